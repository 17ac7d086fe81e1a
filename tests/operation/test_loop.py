import numpy as np
import pandas as pd
import pytest
from operated_sites import QUICK, QUICK_MPC, battery, diesel, pump, site, tie, village
from planning_spies import offering
from pymoo.algorithms.moo.nsga2 import NSGA2
from random_cases import random_microgrid

from mgproblems import audit
from mgproblems.evaluation import DispatchProblem
from mgproblems.model import InputError
from mgproblems.operation import (
    MPC,
    DayAhead,
    PerfectForesight,
    Rules,
    State,
    compare_policies,
    next_set_points,
    operate,
)
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.result import audit_run

POLICIES = {
    "mpc": QUICK_MPC,
    "milp": MPC(algorithm="MILP", horizon_h=12),
    "day-ahead": DayAhead(**QUICK),
    "rules": Rules(),
}


def audit_with_a_device_a_day(microgrid, schedule, jobs):
    """Audit a run of three-hour steps with the plain audit, each day's pump as its own flexible load."""
    schedule = schedule.copy()
    for day, job in enumerate(jobs):
        schedule[f"{job['name']}_kw"] = schedule["pump_kw"].where(np.arange(len(schedule)) // 8 == day, 0)
    batteries = [each.replace(final_soc="free") for each in microgrid.batteries]
    return audit(microgrid.replace(flexible_loads=jobs, batteries=batteries), schedule)


@pytest.mark.parametrize("forecast", ["noisy", "persistence"])
@pytest.mark.parametrize("name", POLICIES)
def test_a_run_passes_the_plain_audit_across_windows_but_for_recorded_lost_load(name, forecast):
    microgrid = village()
    run = operate(microgrid, POLICIES[name], forecast=forecast, forecast_error=0.3, error_growth_h=0)
    jobs = [pump(name=f"pump{day}", earliest_h=24 * day + 6, latest_h=24 * day + 18) for day in range(2)]
    verdict = audit_with_a_device_a_day(microgrid, run.schedule, jobs)
    lost_kw = np.zeros(microgrid.steps)
    for violation in verdict.violations:
        assert violation.description == "demand exceeds supply"
        lost_kw[violation.step] = violation.amount
    assert run.schedule["lost_load_kw"].to_numpy() == pytest.approx(lost_kw)
    assert run.audit.objectives == pytest.approx(verdict.objectives)


def check_random_site(seed, policy, **settings):
    run = operate(random_microgrid(seed), policy, forecast_error=0.3, error_growth_h=0, seed=seed, **settings)
    microgrid = run.microgrid
    # Only a battery that starts outside its limits, or drains with nothing to charge it, may stay outside them.
    excused = {
        each.name
        for each in microgrid.batteries
        if not each.min_soc <= each.initial_soc <= each.max_soc or run.schedule["lost_load_kw"].any()
    }
    assert [each for each in run.other_violations if each.rule != "state_of_charge" or each.device not in excused] == []


@pytest.mark.parametrize("seed", range(60))
def test_rules_keep_every_device_rule_on_random_sites(seed):
    check_random_site(seed, Rules())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_plans_keep_every_device_rule_on_random_sites(seed):
    check_random_site(seed, MPC(**QUICK, horizon_h=[1.0, 3.0, 24.0][seed % 3], replan_h=[None, 1.0][seed % 2]))


@pytest.mark.parametrize("seed", range(20))
def test_batteries_that_go_first_keep_every_device_rule_on_random_sites(seed):
    check_random_site(seed, DayAhead(**QUICK), balance_first="battery")


def with_another_future(microgrid, step):
    def change(path, values):
        return np.where(np.arange(len(values)) >= step, values * 0.6, values) if path[-1] == "power_kw" else values

    return microgrid.map_series(change)


@pytest.mark.parametrize("forecast", ["persistence", "own"])
@pytest.mark.parametrize("name", ["mpc", "milp", "day-ahead"])
def test_changing_the_actual_future_leaves_earlier_decisions_unchanged(name, forecast):
    microgrid, step = village(), 5
    forecast = microgrid if forecast == "own" else forecast
    one, other = (
        operate(case, POLICIES[name], forecast=forecast) for case in (microgrid, with_another_future(microgrid, step))
    )
    # The set-points of the changed step itself are fixed before it is seen.
    pd.testing.assert_frame_equal(one.set_points[: step + 1], other.set_points[: step + 1], check_exact=True)
    pd.testing.assert_frame_equal(one.schedule[:step], other.schedule[:step], check_exact=True)
    assert not one.schedule[step:].equals(other.schedule[step:])


def test_a_perfect_forecast_does_let_the_future_change_earlier_set_points():
    one, other = (operate(case, "perfect-foresight") for case in (village(), with_another_future(village(), 5)))
    assert not np.allclose(one.set_points[:5], other.set_points[:5])


def test_unknown_prices_do_not_reach_earlier_decisions():
    microgrid = village()
    prices = np.where(np.arange(16) >= 5, 3.0, microgrid.grid.buy_price_per_kwh)
    dearer = microgrid.replace(grid=microgrid.grid.replace(buy_price_per_kwh=prices))
    one, other = (operate(case, QUICK_MPC, forecast="persistence", grid_known=False) for case in (microgrid, dearer))
    pd.testing.assert_frame_equal(one.set_points[:6], other.set_points[:6])


def test_with_a_perfect_forecast_a_plan_is_followed_exactly():
    run = operate(village(), DayAhead(**QUICK), forecast="perfect")
    assert run.schedule[run.set_points.columns].to_numpy() == pytest.approx(run.set_points.to_numpy(), abs=1e-4)
    assert run.audit.feasible


def test_milp_mpc_that_sees_everything_meets_the_bound_and_no_policy_beats_it():
    policies = {"bound": PerfectForesight(gap=0.0), "milp": MPC(algorithm="MILP", gap=0.0), "mpc": QUICK_MPC}
    runs = compare_policies(village(days=1), policies, forecast="perfect").summary()
    assert runs.loc["milp", "cost"] == pytest.approx(runs.loc["bound", "bound"], rel=1e-4)
    assert runs.loc["mpc", "cost"] >= runs.loc["bound", "bound"] - 1e-6


def test_arbitrage_by_hand():
    microgrid = site([20, 20], batteries=[battery()], grid=tie(buy_price_per_kwh=[0.1, 0.5], sell_price_per_kwh=0))
    run = operate(microgrid, "milp", forecast="perfect")
    assert run.schedule["store_kw"].tolist() == pytest.approx([-20, 20])
    assert run.summary()["cost"] == pytest.approx(4.0)


@pytest.mark.parametrize(("final_soc", "stored_kwh"), [(None, 50), ("free", 20), (0.8, 80)])
def test_the_final_charge_is_the_runs_not_each_windows(final_soc, stored_kwh):
    prices = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4]
    microgrid = site([20] * 6, batteries=[battery()], grid=tie(buy_price_per_kwh=prices))
    summary = operate(microgrid, MPC(algorithm="MILP", horizon_h=3), final_soc=final_soc, forecast="perfect").summary()
    assert summary["final_stored_kwh"] == pytest.approx(stored_kwh)
    assert summary["stored_change_kwh"] == pytest.approx(stored_kwh - 50)


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize(("initial_soc", "expected"), [(0.0, [0.08, 0.16]), (1.0, [0.92])])
def test_a_battery_outside_its_limits_returns_at_full_power(name, initial_soc, expected):
    store = battery(initial_soc=initial_soc, max_charge_kw=8, max_discharge_kw=8)
    run = operate(site([20] * 5, batteries=[store], grid=tie()), POLICIES[name])
    soc = run.schedule["store_soc"].to_numpy()
    assert soc[: len(expected)] == pytest.approx(expected, abs=1e-5)
    assert (soc[len(expected) :] > 0.2 - 1e-5).all()
    assert (soc[len(expected) :] < 0.9 + 1e-5).all()
    assert run.audit.feasible


@pytest.mark.parametrize("name", ["mpc", "milp", "day-ahead"])
def test_a_window_without_a_feasible_plan_loses_the_least_load_and_goes_on(name):
    microgrid = site([30, 30, 85, 30], generators=[diesel()], batteries=[battery(initial_soc=0.2)])
    run = operate(microgrid, POLICIES[name], forecast="perfect")
    assert run.schedule["lost_load_kw"].tolist() == pytest.approx([0, 0, 85 - 50 - 20, 0], abs=1e-3)
    assert run.schedule["status"].iloc[0] == "recovery"
    assert run.other_violations == ()


def test_a_standby_generator_covers_what_the_forecast_missed():
    actual = site([20, 70, 20], generators=[diesel(min_up_h=2)], grid=tie(max_import_kw=40))
    expected = actual.replace(loads=[{"name": "town", "power_kw": 20}])
    run = operate(actual, DayAhead(algorithm="MILP"), forecast=expected)
    assert run.set_points["diesel_kw"].tolist() == [0, 0, 0]
    assert run.schedule[["diesel_kw", "grid_kw"]].to_numpy().tolist() == [[0, 20], [30, 40], [10, 10]]


def test_lost_load_earns_no_tariff():
    microgrid = site([100], grid=tie(max_import_kw=60), objectives=["net_income"])
    microgrid = microgrid.replace(loads=[microgrid.loads[0].replace(tariff_per_kwh=0.5)])
    assert operate(microgrid, "rules").summary()["net_income"] == pytest.approx(60 * (0.5 - 0.2))


@pytest.mark.parametrize("policy", [MPC(**QUICK, horizon_h=3), DayAhead(**QUICK), Rules()])
def test_an_overnight_job_runs_unbroken_every_night(policy):
    job = pump(earliest_h=21, latest_h=30, duration_h=9, energy_kwh=90)
    power_kw = operate(village(days=3, flexible_loads=[job]), policy).schedule["pump_kw"].to_numpy()
    assert np.flatnonzero(power_kw).tolist() == [7, 8, 9, 15, 16, 17]
    assert [3 * power_kw[7:10].sum(), 3 * power_kw[15:18].sum()] == pytest.approx([90, 90], abs=1e-3)


def test_jobs_can_run_once():
    assert 3 * operate(village(), "rules", daily_jobs=False).schedule["pump_kw"].sum() == pytest.approx(60)


def test_daily_jobs_follow_the_clock_when_it_changes():
    start = pd.Timestamp("2024-03-30", tz="Europe/Paris")
    schedule = operate(site([20] * 71, start=start, flexible_loads=[pump()], grid=tie()), "rules").schedule
    assert schedule.index[schedule["pump_kw"].diff() > 0].hour.tolist() == [6, 6, 6]


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_a_window_that_a_change_of_the_clock_cuts_still_holds_its_job(start):
    job = pump(earliest_h=1, latest_h=4, duration_h=3, energy_kwh=30)
    run = operate(
        site([20] * 70, start=pd.Timestamp(start, tz="Europe/Paris"), flexible_loads=[job], grid=tie()), "rules"
    )
    assert run.schedule["pump_kw"].sum() == pytest.approx(90)
    assert run.audit.feasible


def test_the_runs_audit_sees_a_job_outside_its_window_on_a_later_day():
    run = operate(village(), "rules")
    moved = run.schedule.assign(pump_kw=np.r_[run.schedule["pump_kw"][:8], [0] * 6, 10, 10])
    steps = {each.step for each in audit_run(Calendar(run.microgrid), moved).violations if each.rule == "flexible_run"}
    assert {14, 15} <= steps


def test_the_elite_is_the_choice_its_neighbours_and_the_ends():
    F = np.column_stack([np.arange(41.0), 40 - np.arange(41.0)])
    chosen, (_, rows) = offering([F, F], warm_start=True)
    assert rows[:3] == [chosen[0], 0, 40] == [20, 0, 40]
    assert set(range(16, 25)) <= set(rows[:1] + rows[3:]) <= set(range(15, 26))


@pytest.mark.parametrize("warm_start", [True, False])
@pytest.mark.parametrize(
    ("name", "parameters"), [("KBEMO", {}), ("NSGA2", {}), ("DispatchSearch", {"polish": False, "solver": False})]
)
def test_the_last_choice_moved_on_a_step_is_in_the_next_first_population(name, parameters, warm_start, monkeypatch):
    def off_the_mark(schedules):
        """No rule of thumb hits on these powers."""
        return np.abs(schedules["store_kw"] - 1.234).sum(axis=1)

    store = battery(final_soc="free")
    microgrid, batches = site([20, 30, 10, 40], batteries=[store], grid=tie(), objectives=[off_the_mark]), []
    policy = MPC(algorithm=name, parameters=parameters, evaluations=900, horizon_h=3, warm_start=warm_start)
    first, evaluate = next_set_points(microgrid, State(), policy), DispatchProblem.evaluate_arrays

    def noting(problem, X):
        batches.append(problem.schedules(X)["store_kw"])
        return evaluate(problem, X)

    monkeypatch.setattr(DispatchProblem, "evaluate_arrays", noting)
    next_set_points(microgrid, first.state, policy, at=1, previous=first)
    assert np.isclose(batches[0][:, :2], first.plan["store_kw"][1:]).all(axis=1).any() == warm_start


@pytest.mark.slow
def test_a_warm_start_carries_progress_from_window_to_window():
    settings = {"algorithm": "KBEMO", "evaluations": 400, "choose": "best", "parameters": {"pop_size": 20}}
    policies = {"warm": MPC(**settings), "cold": MPC(**settings, warm_start=False)}
    costs = compare_policies("storage", policies, forecast="perfect", runs=3).summary()["grid_cost"]
    assert costs["warm"] < costs["cold"]


@pytest.mark.parametrize(
    "policy",
    [
        MPC(algorithm=NSGA2(pop_size=10), evaluations=20),
        MPC(algorithm="MOPSO", evaluations=40, parameters={"pop_size": 10}, choose="topsis:cost=2,grid_import=1"),
        MPC(**QUICK, encoding="paper"),
        MPC(evaluations=200),
        DayAhead(algorithm="milp", choose="knee", points=3),
    ],
)
def test_any_algorithm_and_decision_runs_and_repeats(policy):
    one, other = (operate(village(), policy, steps=6, seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(one.schedule, other.schedule)
    assert one.other_violations == ()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: operate(village(), "mcp"), "did you mean 'mpc'"),
        (lambda: operate(village(), "rules", forcast="perfect"), "did you mean 'forecast'"),
        (lambda: operate(village(), "rules", forecast="persistance"), "did you mean 'persistence'"),
        (lambda: operate(village(), "rules", forecast_error=10), "forecast_error"),
        (lambda: operate(village(), "rules", days=3), "do not lie within"),
        (lambda: operate(village(), "rules", days=1, steps=3), "remove one"),
        (lambda: operate(village(), "rules", seed=-1), "seed"),
        (lambda: operate(village(), "rules", start="2031-01-01"), "outside the series"),
        (lambda: operate(village(), MPC(choose="best:cost,grid_import<=9")), "each window, not for the run"),
        (lambda: operate(village(), MPC(algorithm="MILP", weights={"cots": 1})), "did you mean 'cost'"),
        (lambda: operate(site([1], generators=[diesel(name="surplus")]), "rules"), "rename"),
        (lambda: MPC(horizon_h=6, replan_h=12), "exceeds horizon_h"),
        (lambda: MPC(algorithm="MILP", evaluations=5), "not for the algorithm"),
        (lambda: MPC(weights={"cost": 1}), "only for the algorithm"),
    ],
)
def test_bad_settings_name_their_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
