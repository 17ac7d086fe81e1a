"""What one window hands on to the next: peaks, budgets, caps, tanks, vehicles and jobs."""

import numpy as np
import pandas as pd
import pytest
from marks import slow_where
from operated_sites import QUICK, battery, car, diesel, heating, pump, site, tie
from random_rules import ruled_microgrid

from mgproblems.exact import exact_schedule
from mgproblems.model import InputError
from mgproblems.operation import MPC, DayAhead, State, next_set_points, operate


def milp(horizon_h, replan_h=None):
    return MPC(algorithm="MILP", horizon_h=horizon_h, replan_h=replan_h, gap=0.0)


def run_of(microgrid, policy, **settings):
    return operate(microgrid, policy, forecast="perfect", **settings)


def engine_site(load_kw, rule, **parts):
    """The engine is the cheap source, but has 80 kWh in all: as a stock, or through a cap on its emissions."""
    engine = diesel(min_kw=0, fuel_cost_per_h=[0, 0.1], emissions_kg_per_h=[0, 0.5])
    rules = {"stock": {"limits": [{"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 80}]}}
    rules["cap"] = {"caps": {"emissions": 40}}
    return site(load_kw, **{"generators": [engine], "grid": tie(max_export_kw=0)} | rules[rule] | parts)


@pytest.mark.parametrize("rule", ["stock", "cap"])
class TestPacing:
    def test_a_window_spends_its_share(self, rule):
        run = run_of(engine_site([40] * 4, rule), milp(1))
        assert run.schedule["diesel_kw"].tolist() == pytest.approx([20] * 4, abs=1e-3)
        assert run.audit.feasible

    def test_what_one_leaves_goes_to_the_later_ones(self, rule):
        grid = tie(max_export_kw=0, buy_price_per_kwh=[0.01, 0.01, 0.2, 0.2])
        run = run_of(engine_site([50] * 4, rule, grid=grid), milp(1))
        assert run.schedule["diesel_kw"].tolist() == pytest.approx([0, 0, 40, 40], abs=1e-3)

    @pytest.mark.parametrize("policy", [milp(1), MPC(**QUICK, horizon_h=1)])
    def test_one_that_must_pass_its_share_takes_little_more_than_it_needs(self, rule, policy):
        run = run_of(engine_site([50] * 4, rule, grid=tie(max_export_kw=0, max_import_kw=[15, 50, 50, 50])), policy)
        assert 35 - 1e-4 <= run.schedule["diesel_kw"].iat[0] <= 35.5
        assert run.audit.feasible

    def test_one_that_cannot_be_kept_costs_load_if_a_stock_and_is_reported_if_a_cap(self, rule):
        run = run_of(engine_site([50] * 4, rule, grid=tie(max_export_kw=0, max_import_kw=25)), milp(2))
        summary = run.summary()
        assert summary["recovery_steps"]
        if rule == "stock":
            assert summary["lost_load_kwh"] == pytest.approx(20, abs=1e-2)
            assert run.other_violations == ()
        else:
            (broken,) = run.audit.violations
            assert (broken.rule, broken.amount) == ("cap", pytest.approx(10, abs=1))


@pytest.mark.parametrize("start", [None, "2024-01-01"])
def test_each_day_has_its_own_budget_in_windows_that_cross_midnight(start):
    limit = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 80, "period": "day"}
    run = run_of(engine_site([40] * 12, "stock", limits=[limit], step_minutes=360, start=start), milp(18, 18))
    assert 6 * run.schedule["diesel_kw"].to_numpy().reshape(3, 4).sum(axis=1) == pytest.approx([80] * 3, abs=1e-3)


@pytest.mark.parametrize("policy", [milp(2, 2), "rules"])
def test_a_quota_is_not_left_to_the_end(policy):
    quota = {"name": "contract", "sum": {"diesel": 1}, "min_kwh": 120}
    run = run_of(site([40] * 6, generators=[diesel(fuel_cost_per_h=[0, 1])], grid=tie(), limits=[quota]), policy)
    assert run.schedule["diesel_kw"].to_numpy().reshape(3, 2).sum(axis=1) == pytest.approx([40] * 3, abs=1e-3)
    assert run.audit.feasible


def test_a_net_budget_may_be_passed_in_the_night_that_the_day_pays_back():
    net = {"name": "net zero", "sum": {"grid": 1}, "max_kwh": 0}
    assert run_of(site([10] * 4, [0, 0, 25, 25], grid=tie(), limits=[net]), milp(1)).audit.feasible


def test_a_cap_on_the_peak_holds_whole_in_every_window():
    run = run_of(site([40] * 4, generators=[diesel(min_kw=0)], grid=tie(), caps={"peak_import": 30}), milp(1))
    assert run.schedule["grid_kw"].tolist() == pytest.approx([30] * 4, abs=1e-3)


def test_a_peak_that_is_paid_for_is_used_until_its_month_ends():
    charge = {"name": "peak", "price_per_kw": 50, "period": "month"}
    unit = diesel(min_kw=0, max_kw=30, fuel_cost_per_h=[0, 0.3])
    microgrid = site([70, 45, 45, 45], generators=[unit], grid=tie(), demand_charges=[charge], start="2024-01-31 22:00")
    run = run_of(microgrid, milp(2))
    assert run.schedule["grid_kw"].tolist() == pytest.approx([40, 40, 15, 15], abs=1e-3)
    assert run.audit.terms["demand_charge"] == pytest.approx(50 * (40 + 15))


@pytest.mark.parametrize("price_per_kw", [0.8, 1.2])
def test_short_windows_weigh_a_demand_charge_as_one_long_one_does(price_per_kw):
    """Shaving a kW costs 0.1 in each of ten steps."""
    charge = {"name": "peak", "price_per_kw": price_per_kw}
    unit = diesel(min_kw=0, max_kw=30, fuel_cost_per_h=[0, 0.3])
    microgrid = site([40] * 10, generators=[unit], grid=tie(), demand_charges=[charge])
    cost = run_of(microgrid, milp(1)).summary()["cost"]
    assert cost == pytest.approx(exact_schedule(microgrid, gap=0.0).value)


def test_a_car_is_charged_for_a_departure_beyond_the_window():
    run = run_of(site([1] * 8, batteries=[car(8, 5)], grid=tie()), milp(2, 2))
    assert run.schedule["car_soc"].iloc[[1, 3, 4]].tolist() == pytest.approx([0.3, 0.6, 0.8], abs=1e-5)
    assert set(run.schedule["status"]) == {"planned"}
    assert np.allclose(run.schedule["car_kw"], run.set_points["car_kw"], atol=1e-4)


def test_a_window_that_ends_on_the_road_is_not_asked_for_the_final_charge():
    vehicle = car(10, 2, initial_soc=0.8, final_soc="initial", max_soc=[1] * 3 + [0.7] * 3 + [1] * 4)
    run = run_of(site([1] * 10, batteries=[vehicle], grid=tie()), milp(2))
    assert set(run.schedule["status"]) == {"planned"}
    assert run.schedule["car_soc"].iat[-1] == pytest.approx(0.8)


def test_a_final_value_is_credited_once_for_the_run():
    store = battery(final_soc="free", final_value_per_kwh=0.3, max_charge_kw=10)
    run = run_of(site([0] * 6, batteries=[store], grid=tie()), milp(1))
    assert run.summary()["cost"] == pytest.approx(40 * (0.2 - 0.3))


def test_a_tank_carries_cheap_heat_from_one_window_to_the_next():
    grid = tie(buy_price_per_kwh=[0.1, 0.5, 0.1, 0.5])
    run = run_of(site(0, grid=grid, **heating([6] * 4)), milp(2))
    assert run.schedule["tank_soc"].tolist() == pytest.approx([0.8, 0.5, 0.8, 0.5])


JOBS = {
    "in pieces": pump(interruptible=True, duration_h=9, energy_kwh=90, earliest_h=3, latest_h=24),
    "with a pause": {"name": "pump", "earliest_h": 3, "latest_h": 24, "profile_kw": [9, 0, 4]},
    "profile in pieces": {"name": "pump", "earliest_h": 3, "latest_h": 24, "profile_kw": [9, 4], "interruptible": True},
}


@pytest.mark.parametrize("policy", [milp(3), milp(9, 6), milp(24), MPC(**QUICK, horizon_h=6), "rules"])
@pytest.mark.parametrize("name", JOBS)
def test_a_job_recurs_in_its_shape_on_the_days_on_which_it_may(name, policy):
    available = np.r_[1, 1, 0, 1, 1, 1, 0, 1, [0] * 8, 1, 1, 1, 1, 0, 1, 1, 1]
    grid = tie(buy_price_per_kwh=np.random.default_rng(0).uniform(0.1, 0.5, 24))
    feeder = {"name": "feeder", "sum": {"pump": 1}, "max_kw": np.full(24, 11)}
    job = JOBS[name] | {"available": available}
    run = run_of(site(5, flexible_loads=[job], grid=grid, limits=[feeder], step_minutes=180), policy)
    power_kw = run.schedule["pump_kw"].to_numpy()
    assert not power_kw[available == 0].any()
    assert power_kw.max() <= 11 + 1e-4
    for day_kw in power_kw.reshape(3, 8)[::2]:
        drawn_kw = day_kw[day_kw > 0] if job.get("interruptible") else np.trim_zeros(day_kw)
        if "profile_kw" in job:
            assert drawn_kw.tolist() == pytest.approx(job["profile_kw"])
        else:
            assert (len(drawn_kw), 3 * drawn_kw.sum()) == (3, pytest.approx(90, abs=1e-3))
    assert run.audit.feasible


def test_a_job_that_has_no_room_on_a_day_is_not_dropped_in_silence():
    job = pump(available=np.r_[[1] * 8, 0, 0, 1, [0] * 5, [1] * 8])
    microgrid = site(5, flexible_loads=[job], grid=tie(), step_minutes=180, steps=24)
    for start in (0, 8):
        with pytest.raises(InputError, match=r"too few steps for the job .* or make it 0 in all of that window"):
            operate(microgrid, "rules", start=start)


def test_the_totals_of_single_steps_are_the_audits_of_the_run():
    for seed in range(12):
        microgrid = ruled_microgrid(seed)
        stores = [each.replace(cycle_life=None) for each in microgrid.batteries]
        caps = {"cost": 1e6, "emissions": 1e6, "net_income": -1e6, "battery_wear": 1e6, "peak_import": 1e6}
        microgrid, state = microgrid.replace(caps=caps, objectives=list(caps), batteries=stores), State()
        for step in range(microgrid.steps):
            state = next_set_points(microgrid, state, "rules", at=step, daily_jobs=False).state
        run = operate(microgrid, "rules", daily_jobs=False)
        assert state.totals == pytest.approx(run.audit.objectives, abs=1e-6), seed


def test_a_cycle_over_two_steps_is_in_the_total_once():
    store = battery(cycle_life={"replacement_cost_per_kwh": 300})
    microgrid = site([10, 10], batteries=[store], caps={"cost": 1000})
    state = next_set_points(microgrid, next_set_points(microgrid, State(), "rules").state, "rules", at=1).state
    assert state.totals["cost"] == pytest.approx(300 * 100 / microgrid.batteries[0].cycle_life.cycles_at(0.7))


def check_ruled_site(seed, policy):
    microgrid = ruled_microgrid(seed)
    best = exact_schedule(microgrid, gap=1e-3)
    run = run_of(microgrid, policy, daily_jobs=False)
    if best.schedule is not None:
        assert run.audit.violations == ()
    else:
        assert not {each.rule for each in run.audit.violations} & {"ramp", "min_up", "min_down", "flexible_run"}
    return best, run


@pytest.mark.parametrize("seed", [*range(9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 50))])
def test_planning_again_in_every_step_keeps_the_optimum_of_a_ruled_site(seed):
    best, run = check_ruled_site(seed, "milp")
    # Each window pays anew for a cycle that is under way.
    if best.schedule is not None and not any(each.cycle_life for each in run.microgrid.batteries):
        name, value = next(iter(run.audit.objectives.items()))
        assert value * (-1 if name == "net_income" else 1) == pytest.approx(best.value, rel=5e-3, abs=1e-2)


@pytest.mark.parametrize("seed", slow_where(lambda seed: seed == 9, range(10)))
def test_a_searched_plan_is_carried_out_within_every_rule_of_a_ruled_site(seed):
    check_ruled_site(seed, DayAhead(**QUICK))


def test_a_live_budget_lasts_to_the_end_of_the_month_beyond_the_forecast():
    limit = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 1000, "period": "month"}
    microgrid = engine_site([40] * 2, "stock", limits=[limit], start="2024-04-29")
    answer = next_set_points(microgrid, State(used_kwh={"fuel": 520}), milp(1))
    assert answer.power_kw["diesel_kw"] == pytest.approx(480 / 48)
    assert answer.state.used_kwh == pytest.approx({"fuel": 530})


@pytest.mark.parametrize(("until", "hours"), [(None, 4), ("2024-01-01 10:00", 10), (2, 2)])
@pytest.mark.parametrize(
    ("rule", "used"), [("cap", {"totals": {"emissions": 10}}), ("stock", {"used_kwh": {"fuel": 20}})]
)
def test_a_live_run_ends_when_it_is_told_to(rule, used, until, hours):
    answer = next_set_points(engine_site([40] * 4, rule, start="2024-01-01"), State(**used), milp(1), until=until)
    assert answer.power_kw["diesel_kw"] == pytest.approx(60 / hours)


def test_a_measured_peak_is_used_and_forgotten_at_the_months_end():
    charge = {"name": "peak", "price_per_kw": 5000, "period": "month", "reached_kw": 35}
    microgrid = site([45], generators=[diesel(min_kw=0)], grid=tie(), demand_charges=[charge], start="2024-01-31 23:00")
    for state, grid_kw in ((State(), 35), (State(peak_kw={"peak": 42}), 42)):
        answer = next_set_points(microgrid, state, "milp")
        assert (answer.power_kw["grid_kw"], answer.state.peak_kw) == (pytest.approx(grid_kw), {"peak": 0})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"state": State(used_kwh={"fule": 1})}, "no such limit on energy as 'fule'; did you mean 'fuel'"),
        ({"state": State(used_kwh={"fuel": float("nan")})}, "the period's sum so far"),
        ({"state": State(peak_kw={"peak": -1})}, "0 kW or more"),
        ({"state": State(peak_kw=30)}, "by the name of each demand charge"),
        ({"state": State(totals={"cost": 3})}, "no such cap as 'cost'; the case has none"),
        ({"state": State(), "at": 2, "until": 2}, "give a time after"),
    ],
)
def test_a_bad_measurement_names_its_cause(keys, message):
    microgrid = engine_site([40] * 4, "stock", demand_charges=[{"name": "peak", "price_per_kw": 1}])
    with pytest.raises(InputError, match=message):
        next_set_points(microgrid, policy="rules", **keys)


def timetabled_site():
    job = pump(available=np.ones(16), earliest_h=0, latest_h=6, duration_h=3, energy_kwh=30)
    limits = [{"name": "feeder", "sum": {"pump": 1, "grid": 1}, "max_kw": np.full(16, 90), "when": np.ones(16)}]
    parts = {"batteries": [car(16, 9, use_kw=0)], "generators": [diesel(available=np.ones(16))], "limits": limits}
    charges = [{"name": "peak", "price_per_kw": 1, "when": np.ones(16)}]
    return site(5, flexible_loads=[job], grid=tie(), demand_charges=charges, step_minutes=180, **parts, **heating(3))


@pytest.mark.parametrize(
    "settings",
    [
        {"forecast": "noisy", "grid_known": False},
        {"forecast": "persistence", "grid_known": False, "start": 8},
        {"forecast": timetabled_site()},
        {"forecast": lambda past, times: pd.DataFrame({"town_kw": 5, "heat.demand_kw": 3}, times), "start": 8},
        {"connection": "off-grid"},
    ],
)
def test_every_forecast_leaves_timetables_alone(settings):
    run = operate(timetabled_site(), DayAhead(algorithm="MILP"), **settings)
    assert run.other_violations == ()
    assert run.schedule["pump_kw"].sum() == pytest.approx(10 * len(run.schedule) / 8)
