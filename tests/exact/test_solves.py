import signal
import time

import numpy as np
import pandas as pd
import pytest

from mgproblems import audit
from mgproblems.exact import diagnose, exact_front, exact_schedule
from mgproblems.model import InputError, Microgrid

BATTERY = {
    "name": "battery",
    "capacity_kwh": 100,
    "min_soc": 0.0,
    "max_soc": 1.0,
    "initial_soc": 0.5,
    "max_charge_kw": 50,
    "max_discharge_kw": 50,
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.8,
}
FREE_BATTERY = BATTERY | {"final_soc": "free"}
UNIT = {"name": "unit", "min_kw": 0, "max_kw": 100, "fuel_cost_per_h": [0, 0.1, 0.002]}
TURBINE = UNIT | {"efficiency": [0.25], "heat_recovery": 0.5, "min_kw": 20}


def tie(**keys):
    return {"max_import_kw": 100, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0} | keys


def site(load_kw, **keys):
    return Microgrid(loads=[{"name": "load", "power_kw": load_kw}], **keys)


def parabola():
    """The cost is 10 + 0.002 (100 − import)²."""
    return site([100], objectives=["cost", "grid_import"], generators=[UNIT], grid=tie())


def test_a_front_known_in_closed_form():
    calls = []
    front = exact_front(parabola(), 6, progress=lambda done, total: calls.append((done, total)))
    true_cost = 10 + 0.002 * (100 - front.F[:, 1]) ** 2
    assert front.status == "solved"
    np.testing.assert_allclose(front.F[:, 1], [100, 80, 60, 40, 20, 0], atol=0.2)
    np.testing.assert_allclose(front.F[:, 0], true_cost)
    assert (front.lower_bounds <= true_cost + 1e-9).all()
    assert front.gaps.max() <= 1e-4
    np.testing.assert_allclose(front.ideal_bound, [10, 0], atol=1e-3)
    assert calls == sorted(calls)
    assert calls[-1] == (6, 6)


def test_spacing_by_distance_is_even():
    F = exact_front(parabola(), 24, spacing="distance", gap=1e-3).F
    steps = np.linalg.norm(np.diff(F / np.ptp(F, axis=0), axis=0), axis=1)
    assert len(F) == 24
    assert steps.max() < 1.6 * steps.min()


def test_three_objectives_cover_a_known_triangle_whatever_the_threads():
    units = [
        {"name": "dear", "min_kw": 0, "max_kw": 100, "cost_per_kwh": 1},
        {"name": "dirty", "min_kw": 0, "max_kw": 100, "emissions_kg_per_h": [0, 1]},
    ]
    objectives = ["cost", "emissions", "grid_import"]
    microgrid = site([100], objectives=objectives, generators=units, grid=tie(buy_price_per_kwh=0))
    front = exact_front(microgrid, 30, n_threads=1)
    assert len(front) == 30
    np.testing.assert_allclose(front.F.sum(axis=1), 100)
    np.testing.assert_allclose(front.lower_bounds, front.F[:, 0], atol=2e-2)
    anywhere = 100 * np.random.default_rng(0).dirichlet(np.ones(3), 500)
    assert np.linalg.norm(anywhere[:, None] - front.F, axis=2).min(axis=1).max() < 20
    np.testing.assert_array_equal(exact_front(microgrid, 30, n_threads=3).F, front.F)


@pytest.mark.parametrize(
    ("objectives", "n_points"), [(["cost"], 9), (["cost", "grid_cost"], 9), (["cost", "grid_import"], 1)]
)
def test_a_front_of_one_point(objectives, n_points):
    units = [UNIT] * (n_points == 1)
    front = exact_front(site([100], objectives=objectives, generators=units, grid=tie()), n_points)
    assert (len(front), front.F[0, 0]) == (1, pytest.approx(10, rel=1e-4))


def test_ties_in_the_first_objective_are_settled_by_the_second():
    units = [UNIT, UNIT | {"name": "dear", "fuel_cost_per_h": [25, 0.4]}]
    front = exact_front(site([100], objectives=["grid_import", "cost"], generators=units, grid=tie()), 3)
    np.testing.assert_allclose(front.F[0], [0, 30], atol=0.02)


def test_ctrl_c_returns_what_is_solved():
    def interrupt(done, total):
        if done >= 3:
            signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        front = exact_front(parabola(), 50, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (front.status, len(front)) == ("interrupted", 3)
    assert all(audit(parabola(), schedule).feasible for schedule in front.schedules)


def test_a_time_out_returns_what_is_solved(monkeypatch):
    clock, late_s = time.monotonic, [0]
    monkeypatch.setattr(time, "monotonic", lambda: clock() + late_s[0])

    def run_out_of_time(done, total):
        late_s[0] = 1e6 * (done >= 3)

    front = exact_front(parabola(), 50, time_limit_s=1e5, progress=run_out_of_time)
    assert front.status == "time_limit"
    assert 3 <= len(front) < 50
    assert np.ptp(front.F[:, 1]) > 99


def test_no_time_at_all_proves_nothing():
    front = exact_front(parabola(), time_limit_s=1e-9)
    assert (front.status, front.F.shape, len(front.gaps)) == ("time_limit", (0, 2), 0)
    assert diagnose(site([300], generators=[UNIT]), time_limit_s=1e-9).status != "feasible"


def test_a_battery_cannot_burn_energy_by_running_both_ways():
    """Paid to import, a full battery can only give 32 kWh to the load and take 50 back."""
    microgrid = site([50, 50], batteries=[BATTERY | {"initial_soc": 1.0}], grid=tie(buy_price_per_kwh=-1))
    result = exact_schedule(microgrid)
    assert (result.value, result.lower_bound) == pytest.approx((-118, -118))
    np.testing.assert_allclose(result.schedule["battery_kw"], [32, -50])


def test_a_long_job_takes_the_cheapest_window():
    price = np.ones(60)
    price[17:37], price[20] = 0.5, 0.1
    job = {"name": "job", "min_kw": 1, "max_kw": 5, "earliest_h": 2, "latest_h": 58, "duration_h": 20, "energy_kwh": 24}
    result = exact_schedule(site(0, flexible_loads=[job], grid=tie(buy_price_per_kwh=price)))
    assert result.value == pytest.approx(19 * 0.5 + 5 * 0.1)


def test_a_penalty_serves_the_load_before_the_final_charge():
    microgrid = site([150, 100], batteries=[BATTERY], grid=tie())
    assert exact_schedule(microgrid).status == "infeasible"
    result = exact_schedule(microgrid, penalty_per_kwh=10)
    assert result.lost_load_kw.sum() == pytest.approx(10)
    assert result.missed_charge_kwh == pytest.approx({"battery": 50})
    assert result.value == pytest.approx(20 + 10 * 10 + 50 * 10 * 0.8 / 2)
    assert result.gap == 0


def test_a_penalty_covers_surplus_and_heat():
    microgrid = site([10, 100], generators=[TURBINE | {"must_run": True}], heat={"demand_kw": [30, 170]})
    result = exact_schedule(microgrid, penalty_per_kwh=10)
    np.testing.assert_allclose([result.surplus_kw, result.lost_heat_kw], [[10, 0], [0, 20]], atol=1e-4)


def test_an_unreachable_cap_is_proven_so():
    result = exact_schedule(parabola(), caps={"cost": 9})
    assert (result.status, result.schedule, result.gap) == ("infeasible", None, np.inf)


EVENING = {"start": "2026-01-05 17:00"}
PV = {"name": "pv", "power_kw": [0, 30], "curtailable": False}


@pytest.mark.parametrize(
    ("microgrid", "expected"),
    [
        (site([90, 142, 142, 50], grid=tie(), **EVENING), "18:00 to 20:00: demand exceeds all supply by 42 kW"),
        (
            site([0] * 6 + [105, 110], grid=tie(), **EVENING),
            "2026-01-05 23:00 to 2026-01-06 01:00: demand exceeds all supply by up to 10 kW",
        ),
        (site([0] * 6 + [105], grid=tie(), **EVENING), "23:00 to 24:00: demand exceeds all supply by 5 kW"),
        (
            site([0, 25], renewables=[PV]),
            "step 1: supply that cannot be turned down exceeds all demand by 5 kW, because of pv's curtailable = false",
        ),
        (
            site([150], batteries=[BATTERY], grid=tie()),
            'step 0: supply falls short of demand by 50 kW, because of battery\'s final_soc = "initial"',
        ),
        (
            site([0], batteries=[BATTERY | {"final_soc": 1.0}], grid=tie()),
            "step 0: battery ends below its final charge by 10 kWh",
        ),
        (
            site([0], batteries=[BATTERY | {"min_soc": 0.5, "final_soc": "free", "self_discharge_kw": 2}]),
            "step 0: battery is below its least charge by 2 kWh",
        ),
        (
            site([50], batteries=[FREE_BATTERY], step_minutes=120),
            "step 0: the stored energy falls short by 60 kWh",
        ),
        (
            site([60], batteries=[FREE_BATTERY]),
            "step 0: demand exceeds all supply by 10 kW, and the stored energy falls short by 10 kWh",
        ),
        (
            site([60], batteries=[FREE_BATTERY | {"initial_soc": 1.0}]),
            "step 0: demand exceeds all supply by 10 kW",
        ),
        (
            site([1, 1, 9], grid=tie(max_import_kw=5), start=pd.Timestamp("2024-09-07 21:00", tz="America/Santiago")),
            "23:00 to 24:00: demand exceeds all supply by 4 kW",
        ),
        (
            site([100], generators=[TURBINE], heat={"demand_kw": 160}),
            "step 0: heat demand exceeds all heat supply by 10 kW",
        ),
        (
            site([5] * 3, generators=[UNIT | {"must_run": True, "min_down_h": 2, "initial_state_h": 0}]),
            "steps 0 to 1: unit must run, but min_down_h keeps it off",
        ),
    ],
)
def test_an_infeasible_case_is_explained(microgrid, expected):
    diagnosis = diagnose(microgrid)
    assert list(map(str, diagnosis.shortfalls)) == [expected]
    assert diagnosis.status == exact_front(microgrid).status == "infeasible"
    assert "proven infeasible" in str(diagnosis)


def test_a_feasible_case_comes_with_a_schedule():
    diagnosis = diagnose(parabola())
    assert diagnosis.status == "feasible"
    assert audit(parabola(), diagnosis.schedule).feasible


@pytest.mark.parametrize(
    ("solve", "settings", "message"),
    [
        (exact_front, {"n_points": 0}, "n_points"),
        (exact_front, {"n_points": 2.5}, "whole number"),
        (exact_front, {"gap": 5}, "share"),
        (exact_front, {"time_limit_s": 0}, "seconds"),
        (exact_front, {"spacing": "even"}, "distance"),
        (exact_schedule, {"weights": [1, -1]}, "0 or more"),
        (exact_schedule, {"weights": [1]}, "each of cost, grid_import"),
        (exact_schedule, {"caps": {"import": 1}}, "did you mean 'grid_import'"),
        (exact_schedule, {"caps": [np.nan, 1]}, "infinity"),
        (exact_schedule, {"penalty_per_kwh": 0}, "above 0"),
    ],
)
def test_bad_settings_are_named(solve, settings, message):
    with pytest.raises(InputError, match=message):
        solve(parabola(), **settings)
