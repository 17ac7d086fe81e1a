"""The rules of real sites in the MILP: answers worked out by hand, and the reason where there is none."""

import numpy as np
import pytest
from operated_sites import battery, diesel, pump, site, tie
from watched_highs import count_integers, let_solves_take, watch_highs

from mgproblems import audit
from mgproblems.exact import diagnose, exact_front, exact_schedule, front_bounds


def unit(name, per_kwh, **changes):
    return {"name": name, "min_kw": 0, "max_kw": 100, "cost_per_kwh": per_kwh} | changes


def store(capacity_kwh, initial_soc, **changes):
    return battery(**{"capacity_kwh": capacity_kwh, "initial_soc": initial_soc, "min_soc": 0, "max_soc": 1} | changes)


def car(**changes):
    away = {"min_soc": [0, 0, 0.8, 0], "max_charge_kw": [7, 7, 7, 0], "use_kw": [0, 0, 0, 10]}
    return store(40, 0.5, **away | {"name": "car", "max_discharge_kw": 0, "final_soc": "free"} | changes)


def prices(buy, sell=0, **changes):
    return tie(buy_price_per_kwh=buy, sell_price_per_kwh=sell, **changes)


def shaped(profile_kw, latest_h, **changes):
    return {"name": "job", "earliest_h": 0, "latest_h": latest_h, "profile_kw": profile_kw} | changes


def limit(weights, **bounds):
    return [{"name": "shared", "sum": weights} | bounds]


TANK = {"name": "tank", "capacity_kwh": 10, "initial_soc": 0, "max_charge_kw": 6, "max_discharge_kw": 6}
HEAT_PUMP = {"name": "pump", "max_heat_kw": 6, "cop": 3}
DIRTY_OR_CLEAN = [unit("dirty", 0.1, emissions_kg_per_h=[0, 1]), unit("clean", 0.3)]
TWO_HOURS = pump(min_kw=2, max_kw=2, earliest_h=0, latest_h=4, duration_h=2, energy_kwh=4)
MIDNIGHT = {"start": "2025-05-31 22:00"}

BY_HAND = {
    "cap": (site([10, 10], generators=DIRTY_OR_CLEAN, caps={"emissions": 5}), 5 * 0.1 + 15 * 0.3),
    "cap on a curve": (
        site(
            [10, 10],
            generators=[unit("a", 0.1, max_kw=12, emissions_kg_per_h=[0, 0, 0.1]), unit("b", 0.3)],
            caps={"emissions": 5},
        ),
        10 * 0.1 + 10 * 0.3,
    ),
    "cap on a concave curve": (  # 5 kW emit 10 − 2.5 kg.
        site(
            [8],
            generators=[unit("a", 0.1, max_kw=8, emissions_kg_per_h=[0, 2, -0.1]), unit("b", 0.3)],
            caps={"emissions": 7.5},
        ),
        5 * 0.1 + 3 * 0.3,
    ),
    "cap on the peak": (site([8, 2], generators=[unit("a", 0.5)], grid=tie(), caps={"peak_import": 5}), 1.5 + 7 * 0.2),
    "data sheet": (
        site(
            [40, 75],
            generators=[diesel(min_kw=25, max_kw=100, fuel_cost_per_h={"kw": [25, 50, 100], "value": [12, 18, 36]})],
        ),
        15.6 + 27,
    ),
    "concave data sheet": (  # Its chord would run it at 30 kW too.
        site(
            [30, 100],
            generators=[diesel(min_kw=0, max_kw=100, fuel_cost_per_h={"kw": [0, 50, 100], "value": [0, 15, 18]})],
            grid=prices(0.2),
        ),
        30 * 0.2 + 18,
    ),
    "final value": (
        site(
            [0, 0], batteries=[store(5, 1, final_soc="free", final_value_per_kwh=0.25)], grid=prices(0.3, [0.04, 0.29])
        ),
        5 * (0.25 - 0.29),
    ),
    "fuel stock": (
        site([10] * 4, generators=[unit("a", 0.3), unit("b", 2)], limits=limit({"a": 1}, max_kwh=25)),
        25 * 0.3 + 15 * 2,
    ),
    "daily fuel": (
        site(
            [10] * 3,
            generators=[unit("a", 0.3), unit("b", 2)],
            limits=limit({"a": 1}, max_kwh=15, period="day"),
            **MIDNIGHT,
        ),
        25 * 0.3 + 5 * 2,
    ),
    "a day in which no step counts": (
        site(
            [10] * 3,
            generators=[unit("a", 0.3), unit("b", 2)],
            limits=limit({"b": 1}, min_kwh=4, period="day", when=[0, 1, 0]),
            **MIDNIGHT,
        ),
        26 * 0.3 + 4 * 2,
    ),
    "outage": (site([50] * 3, generators=[unit("a", 0.1, available=[1, 0, 0.4]), unit("b", 0.3)]), 5 + 15 + 4 + 3),
    "no grid charging": (
        site(
            [0, 0],
            [2, 0],
            batteries=[store(5, 0)],
            grid=prices([0.1, 0.5], [0.05, 0.4]),
            limits=limit({"pv": 1, "store": 1}, min_kw=0),
        ),
        -2 * 0.4,
    ),
    "inverter": (
        site(
            [7, 7],
            [5, 5],
            batteries=[store(6, 1, final_soc="free")],
            grid=prices(0.3),
            limits=limit({"pv": 1, "store": 1}, max_kw=5),
        ),
        4 * 0.3,
    ),
    "heat pump and tank": (
        site([0, 0], heat={"demand_kw": [0, 6]}, heaters=[HEAT_PUMP], heat_stores=[TANK], grid=prices([0.1, 0.4])),
        6 / 3 * 0.1,
    ),
    "boiler": (
        site(
            [0, 0],
            heat={"demand_kw": 6},
            heaters=[HEAT_PUMP, {"name": "boiler", "max_heat_kw": 4, "cost_per_kwh": 0.1}],
            grid=prices([0.15, 0.6]),
        ),
        2 * 0.15 + 4 * 0.1 + 2 / 3 * 0.6,
    ),
    "pieces": (
        site([0] * 4, flexible_loads=[TWO_HOURS | {"interruptible": True}], grid=prices([0.1, 0.5, 0.2, 0.5])),
        2 * 0.1 + 2 * 0.2,
    ),
    "profile": (site([0] * 4, flexible_loads=[shaped([3, 0, 1], 4)], grid=prices([0.3, 0.2, 0.1, 0.5])), 0.9 + 0.1),
    "pieces in order": (
        site([0] * 4, flexible_loads=[shaped([3, 1], 4, interruptible=True)], grid=prices([0.2, 0.9, 0.1, 0.5])),
        0.6 + 0.1,
    ),
    "demand charge": (
        site(
            [2, 2, 8, 2],
            batteries=[store(6, 0.5)],
            grid=prices(0.2),
            demand_charges=[{"name": "peak", "price_per_kw": 5}],
        ),
        14 * 0.2 + 5 * 3.5,
    ),
    "monthly demand charge": (
        site(
            [9, 6, 3, 8],
            grid=prices(0),
            demand_charges=[
                {"name": "peak", "price_per_kw": 5, "period": "month", "reached_kw": 4, "when": [0, 1, 1, 0]}
            ],
            **MIDNIGHT,
        ),
        5 * (6 - 4 + 3),
    ),
    "reserve": (
        site([80, 80], generators=[unit("a", 0.1), unit("b", 0.3, min_kw=10)], reserve={"up_kw": [10, 40]}),
        8 + 70 * 0.1 + 10 * 0.3,
    ),
    "a battery's reserve": (  # 3 kW for 2 hours keep 7.5 kWh in store, and the other 2.5 give 2.
        site(
            [5],
            batteries=[store(10, 1, final_soc="free", discharge_efficiency=0.8)],
            grid=prices(1),
            reserve={"up_kw": 3, "duration_h": 2},
        ),
        3,
    ),
    "vehicle": (site([0] * 4, batteries=[car()], grid=prices([0.3, 0.1, 0.2, 0.05])), 7 * 0.1 + 5 * 0.2),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_the_least_cost_is_the_one_worked_out_by_hand(name):
    microgrid, cost = BY_HAND[name]
    front = exact_front(microgrid, n_threads=1)
    assert audit(microgrid, front.schedules[0]).feasible
    assert front.F[0, 0] == pytest.approx(cost, abs=1e-3)
    assert cost - 2e-3 <= front.lower_bounds[0] <= cost + 1e-6
    floors = front_bounds(microgrid)
    assert (floors.least / floors.weights[:, 0]).max() <= cost + 1e-6


def test_a_cap_on_income_is_a_floor():
    microgrid = site(
        [10], generators=[unit("clean", 0.3)], grid=prices(0.1, emissions_kg_per_kwh=1), objectives=["emissions"]
    )
    assert exact_schedule(microgrid.replace(caps={"net_income": -2})).value == pytest.approx(5)


def test_the_front_of_cost_and_peak_is_a_line():
    microgrid = site([8, 2], generators=[unit("a", 0.5)], grid=tie(), objectives=["cost", "peak_import"])
    cost, peak_kw = exact_front(microgrid, 5).F.T
    np.testing.assert_allclose(peak_kw, [8, 6, 4, 2, 0], atol=1e-6)
    np.testing.assert_allclose(cost, 5 - 0.3 * (peak_kw + np.minimum(peak_kw, 2)))


def test_a_limit_is_not_kept_by_charging_and_discharging_at_once():
    full = store(10, 1, charge_efficiency=0.5, discharge_efficiency=0.5, final_soc="free")
    microgrid = site([1, 1], batteries=[full], grid=tie(), limits=limit({"grid": 1}, min_kw=2))
    assert exact_schedule(microgrid).status == "infeasible"


def test_a_data_sheet_has_binaries_only_where_its_slope_falls(monkeypatch):
    counts = []
    watch_highs(monkeypatch, lambda highs: counts.append(count_integers(highs)))

    def binaries(value, **parts):
        counts.clear()
        exact_schedule(
            site([20], generators=[diesel(fuel_cost_per_h={"kw": [10, 20, 30, 50], "value": value})], **parts)
        )
        return max(counts)

    assert [binaries([1, 2, 3, 9]), binaries([1, 3, 4, 9]), binaries([1, 3, 4, 9], objectives=["emissions"])] == [
        1,
        2,
        1,
    ]


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "parts", "store_kw"),
    [
        ([1] * 6, [6] * 5 + [0], {"grid": prices(0.3, -0.1)}, [0] * 5 + [1]),
        ([1] * 6, [6] * 5 + [0], {"grid": prices(0.3, -0.1), "objectives": ["cost", "grid_import"]}, [0] * 5 + [1]),
        ([1] * 3, [0, 6, 0], {"grid": prices(0)}, [0] * 3),
        ([1] * 3, [0, 6, 0], {"grid": prices(0.3), "objectives": ["emissions"]}, [0] * 3),
        *(
            ([0] * 4, np.eye(4)[sunny] * 6, {"flexible_loads": [shaped([1], 4)], "grid": prices(0.3, -0.1)}, [0] * 4)
            for sunny in range(4)
        ),
    ],
)
def test_a_battery_does_not_cycle_for_nothing(load_kw, pv_kw, parts, store_kw):
    full = store(5, 1, final_soc=0.5, charge_efficiency=0.95, discharge_efficiency=0.95)
    (schedule,) = exact_front(site(load_kw, pv_kw, batteries=[full], **parts), 3).schedules
    np.testing.assert_allclose(schedule["store_kw"], store_kw, atol=1e-6)


def test_a_tank_does_not_cycle_for_nothing():
    heat = {"heat": {"demand_kw": 3}, "heaters": [HEAT_PUMP], "heat_stores": [TANK | {"initial_soc": 0.5}]}
    schedule = exact_schedule(site([0] * 4, grid=tie(), **heat)).schedule
    np.testing.assert_allclose(schedule["tank_heat_kw"], 0, atol=1e-6)


INFEASIBLE = {
    "step 1: limit 'shared' exceeds its max_kw by 2 kW; raise its max_kw": site(
        [3, 7], [9, 9], limits=limit({"pv": 1}, max_kw=5)
    ),
    "steps 0 to 1: limit 'shared' is below its min_kwh by 5 kWh; lower its min_kwh": site(
        [3, 7], [9, 9], limits=limit({"pv": 1}, min_kwh=15)
    ),
    "2025-06-01 00:00 to 02:00: limit 'shared' exceeds its max_kwh by 4 kWh; raise its max_kwh": site(
        [1, 1, 7, 7], grid=tie(), limits=limit({"grid": 1}, max_kwh=10, period="month"), **MIDNIGHT
    ),
    "step 1: the reserve falls short by 5 kW; lower the reserve, or add a generator or a battery": site(
        [20, 45], generators=[diesel()], reserve={"up_kw": 10}
    ),
    "steps 0 to 1: emissions exceeds its cap by 15 kg; raise the cap to 20": site(
        [10, 10], generators=DIRTY_OR_CLEAN[:1], caps={"emissions": 5}
    ),
    "step 0: net_income is below its cap by 3; lower the cap to -2": site([10], grid=tie(), caps={"net_income": 1}),
    "step 0: emissions exceeds its cap by 3 kg, because of limit 'shared'; raise the cap to 8, or widen 'shared'": site(
        [10], generators=DIRTY_OR_CLEAN, caps={"emissions": 5}, limits=limit({"clean": 1}, max_kw=2)
    ),
    "step 1: demand exceeds all supply by 10 kW": site([20, 60], generators=[diesel()], caps={"cost": 1}),
    "step 1: supply falls short of demand by 20 kW, because of diesel's available; raise available": site(
        [20, 20], generators=[diesel(available=[1, 0])]
    ),
    "step 1: supply falls short of demand by 10 kW, because of diesel's min_kw = 30": site(
        [50, 10, 50], generators=[diesel(min_kw=30)], grid=tie(max_import_kw=[100, 0, 100], max_export_kw=0)
    ),
    "step 0: diesel exceeds what is available by 20 kW, as it cannot come down from initial_kw = 50 in time; "
    "raise available or ramp_kw_per_h, or lower initial_kw": site(
        [20], generators=[diesel(available=0.4, initial_kw=50, ramp_kw_per_h=10)], grid=tie()
    ),
    "step 2: car is below its least charge by 5 kWh, because of car's min_soc or car's max_charge_kw; "
    "lower min_soc, or raise max_charge_kw": site([0] * 4, batteries=[car(max_charge_kw=[7, 0, 0, 0])], grid=tie()),
    "step 3: car is below its least charge by 10 kWh, because of car's use_kw or car's max_charge_kw; "
    "lower use_kw, or raise max_charge_kw": site([0] * 4, batteries=[car(use_kw=[0, 0, 0, 50])], grid=tie()),
    "step 1: store exceeds its greatest charge by 3 kWh, because of store's max_soc; raise max_soc": site(
        [1, 1], batteries=[store(10, 1, max_soc=[1, 0.5], max_discharge_kw=1, final_soc="free")], grid=tie()
    ),
    "step 1: supply falls short of demand by 2 kW, because of pump's interruptible = false; "
    "set interruptible = true": site([0] * 3, [2, 0, 2], flexible_loads=[TWO_HOURS]),
    "step 0: supply falls short of demand by 2 kW, because of job's available; widen available": site(
        [0, 0], [0, 2], flexible_loads=[shaped([2], 2, available=[1, 0])]
    ),
    "step 0: supply falls short of demand by 1 kW, because of job's profile_kw; flatten profile_kw": site(
        [0, 0], [2, 2], flexible_loads=[shaped([3, 1], 2)]
    ),
    "step 0: heat falls short of the heat demand by 2 kW, because of pump's max_heat_kw = 6; raise max_heat_kw": site(
        [0], heat={"demand_kw": 8}, heaters=[HEAT_PUMP], grid=tie()
    ),
    "step 0: supply falls short of demand by 1 kW, because of the power that pump draws; add a boiler": site(
        [0], [1], heat={"demand_kw": 6}, heaters=[HEAT_PUMP]
    ),
    "step 0: tank ends below its final charge by 4 kWh, because of tank's max_charge_kw = 6; raise max_charge_kw": site(
        [0],
        heat={"demand_kw": 0},
        heaters=[HEAT_PUMP | {"max_heat_kw": 20}],
        heat_stores=[TANK | {"final_soc": 1}],
        grid=tie(),
    ),
}


@pytest.mark.parametrize("message", INFEASIBLE)
def test_the_diagnosis_names_the_rule_and_its_remedy(message):
    diagnosis = diagnose(INFEASIBLE[message])
    assert (diagnosis.status, list(map(str, diagnosis.shortfalls))) == ("infeasible", [message])
    assert exact_schedule(INFEASIBLE[message]).status == "infeasible"


@pytest.mark.parametrize(("most_kw", "hurried"), [(20, ("undecided", None)), (0.005, ("infeasible", 200))])
def test_a_beginning_has_no_total_that_later_steps_could_make_good(most_kw, hurried, monkeypatch):
    rules = {"limits": limit({"town": 1}, min_kwh=5.9, max_kw=most_kw), "caps": {"cost": -1}}
    tank = TANK | {"initial_soc": 0, "final_soc": 1, "max_charge_kw": TANK["capacity_kwh"] / 400}
    heat = {"heat": {"demand_kw": 0}, "heaters": [HEAT_PUMP], "heat_stores": [tank]}
    microgrid = site([0.01] * 600, [0] * 599 + [50], grid=prices(0.1, [0] * 599 + [1]), **rules, **heat)
    assert (diagnose(microgrid, time_limit_s=None).status == "feasible") == (most_kw == 20)
    let_solves_take(monkeypatch, [200])
    found = diagnose(microgrid, time_limit_s=600)
    assert (found.status, found.steps_examined) == hurried


def test_with_a_penalty_the_reserve_and_caps_give_way_before_the_load_and_limits_after():
    def broken(**parts):
        result = exact_schedule(site([10] * 3, **parts), penalty_per_kwh=100)
        return {each.rule for each in result.violations}, result.lost_load_kw.sum().round(6)

    assert broken(batteries=[store(30, 1, final_soc="free")], reserve={"up_kw": 5}) == ({"reserve"}, 0)
    assert broken(generators=DIRTY_OR_CLEAN[:1], caps={"emissions": 5}) == ({"cap"}, 0)
    assert broken(grid=tie(), limits=limit({"grid": 0.25}, max_kwh=5)) == ({"power_balance"}, 10)
    assert broken(grid=tie(), limits=limit({"town": 1}, max_kw=5)) == ({"limit"}, 0)
