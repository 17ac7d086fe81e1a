"""Plans under outcomes, against values worked out by hand, a reading in plain Python, and the audit."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from marks import slow_where
from plain_outcomes import carried_out, simple_site, survival_h
from random_cases import random_genes, random_microgrid
from random_networks import network_microgrid, shared_keys_microgrid
from random_rules import ruled_microgrid, thermal_microgrid

from mgproblems import InputError, Microgrid, get_problem, objective
from mgproblems.uncertainty import Outcomes, cvar, outage_survival, replay, sample_outcomes

DIESEL = {"name": "diesel", "min_kw": 10, "max_kw": 100, "fuel_cost_per_h": [10, 0.5]}
BATTERY = {"name": "battery", "capacity_kwh": 100, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5, "final_soc": "free"}
BATTERY |= {"max_charge_kw": 50, "max_discharge_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}
# A limit that never binds hands the same site to the LP.
BY_PROGRAM = {"limits": [{"name": "far", "sum": {"town": 1}, "max_kw": 1e5}]}
BOTH_SOLVERS = pytest.mark.parametrize("solver", [{}, BY_PROGRAM], ids=["merit order", "LP"])


def town(load_kw, tie_kw=100, *, shed=None, price=0.1, **keys):
    load = {"name": "town", "power_kw": load_kw} | ({"max_shed": shed, "shed_cost_per_kwh": 2} if shed else {})
    grid = {"max_import_kw": tie_kw, "max_export_kw": 0, "buy_price_per_kwh": price, "sell_price_per_kwh": 0}
    return Microgrid(step_minutes=60, loads=[load], grid=grid, **keys)


def plan_of(site, **powers_kw):
    """The grid gives the rest."""
    plan = pd.DataFrame({f"{name}_kw": np.array(kw, float) for name, kw in powers_kw.items()}, range(site.steps))
    return plan.assign(grid_kw=site.loads[0].power_kw - plan.sum(axis=1), town_kw=site.loads[0].power_kw)


def table_of(site, outcomes, plan, **options):
    problem = get_problem(site, outcomes=outcomes, **options)
    return problem.outcome_table(problem.encode(plan))


@BOTH_SOLVERS
@pytest.mark.parametrize(
    ("diesel_kw", "values"),
    # Off: 8 when calm, and 10 + 60 × 2 when stormy. On: 15 + 7, and 40 + 10.
    [(0, [0.8 * 8 + 0.2 * 130, 130, (0.2 * 130 + 0.3 * 8) / 0.5]), (10, [0.8 * 22 + 0.2 * 50, 50, 33.2])],
)
def test_the_mean_and_the_worst_are_those_worked_out_by_hand(solver, diesel_kw, values):
    calm, stormy = (town([kw], shed=1, generators=[DIESEL], **solver) for kw in (80, 160))
    objectives = ["cost", cvar("cost", 0.9), "cvar(cost, 0.5)"]
    problem = get_problem(calm, outcomes=Outcomes([calm, stormy], [0.8, 0.2]), objectives=objectives)
    F, G = problem.evaluate(problem.encode(plan_of(calm, diesel=[diesel_kw])))
    assert problem.objectives == ("cost", "cost_cvar90", "cost_cvar50")
    assert F.tolist() == pytest.approx(values)
    assert not G.any()


@BOTH_SOLVERS
@pytest.mark.parametrize(("max_failure", "is_feasible"), [(None, False), (0.19, False), (0.2, True), (1, True)])
def test_a_plan_may_fail_only_as_often_as_allowed(solver, max_failure, is_feasible):
    calm, stormy = (town([kw], shed=0.25, generators=[DIESEL], **solver) for kw in (80, 160))
    problem = get_problem(calm, outcomes=Outcomes([calm, stormy], [0.8, 0.2]), max_failure=max_failure)
    x = problem.encode(plan_of(calm, diesel=[0]))
    assert (not problem.evaluate(x)[1].any()) == is_feasible
    assert problem.outcome_table(x).iloc[1].tolist() == [0.2, pytest.approx(10 + 40 * 2), pytest.approx(20), True]


@BOTH_SOLVERS
def test_with_lost_load_as_an_objective_no_unit_is_started_even_for_the_cases_own_series(solver):
    site = town([160], generators=[DIESEL], **solver)
    problem = get_problem(site, outcomes=[site], objectives=["cost", "lost_load"])
    F, G = problem.evaluate(problem.encode(plan_of(site, diesel=[0])))
    assert F.tolist() == pytest.approx([10, 60])
    assert not G.any()


@BOTH_SOLVERS
@pytest.mark.parametrize(
    ("own_kw", "chances", "diesel_kw", "max_failure", "cost"),
    [
        (160, {50: 1}, 0, 0, 5),
        (260, {50: 1}, 0, 0, 5),
        (160, {160: 0.04, 50: 0.96}, 0, 0.05, 0.04 * 10 + 0.96 * 5),
        (5, {170: 1}, 10, 0, 45 + 10),
    ],
    ids=["harder", "impossible", "rare", "too light for the unit"],
)
def test_only_the_outcomes_decide_whether_a_plan_is_feasible(solver, own_kw, chances, diesel_kw, max_failure, cost):
    site, *others = (town([kw], generators=[DIESEL], **solver) for kw in (own_kw, *chances))
    problem = get_problem(site, outcomes=Outcomes(others, list(chances.values())), max_failure=max_failure)
    F, G = problem.evaluate(x := problem.encode(plan_of(site, diesel=[diesel_kw])))
    assert problem.schedule(x)["diesel_kw"].gt(0).tolist() == [diesel_kw > 0]
    assert F.tolist() == pytest.approx([cost])
    assert not G.any()


@pytest.mark.parametrize(
    "rule", [{"caps": {"grid_import": 60}}, {"constraints": [lambda schedules: schedules["grid_kw"] - 60]}]
)
@pytest.mark.parametrize(("load_kw", "is_feasible"), [(50, True), (70, False)])
def test_a_rule_binds_in_the_outcomes_and_not_on_series_that_are_none_of_them(rule, load_kw, is_feasible):
    problem = get_problem(town([90], **rule), outcomes=[town([load_kw], **rule)])
    assert (not problem.evaluate(problem.xl)[1].any()) == is_feasible


@pytest.mark.parametrize(
    ("buy", "sell", "load_kw", "cost"),
    # The unit's kWh costs 0.1 + 0.004 P, so it gives 50 kW at 0.3, and 10 kW for 1.2, 50 for 10, 75 for 18.75.
    [
        (0.3, 0, 30, 3 + 1.8),
        (0.3, 0, 80, 10 + 9),
        (0.3, 0, 125, 18.75 + 15),
        (0.3, 0.4, 30, 18.75 - 0.4 * 45),
        (0.05, 0.3, 50, 1.2 + 2),
        (0.05, 0.3, 20, 10 - 0.3 * 30),
        (0.05, 0.3, 120, 16.8 + 2.5),
    ],
)
def test_a_rising_cost_meets_the_grids_price_in_the_cheaper_direction(buy, sell, load_kw, cost):
    grid = {"max_import_kw": 50, "max_export_kw": 50, "buy_price_per_kwh": buy, "sell_price_per_kwh": sell}
    site = town([load_kw], generators=[DIESEL | {"fuel_cost_per_h": [0, 0.1, 0.002], "must_run": True}])
    site = site.replace(grid=grid)
    assert table_of(site, [site], plan_of(site, diesel=[70]))["cost"].tolist() == pytest.approx([cost])


@BOTH_SOLVERS
def test_a_store_leaves_its_plan_for_a_shortage_without_foresight_and_never_for_a_price(solver):
    def site(load_kw, price=0.1):
        return town(load_kw, shed=1, price=price, batteries=[BATTERY], **solver)

    outcomes = [site([140, 140]), site([80, 80], [1.5, 0.1]), site([80, 10])]
    table = table_of(site([80, 80]), outcomes, plan_of(site([80, 80]), battery=[0, 50]))
    assert table["cost"].tolist() == pytest.approx([20 + 30 * 2, 120 + 3, 8])
    assert not table["fails"].any()


@BOTH_SOLVERS
@pytest.mark.parametrize(("shed", "cost", "fails"), [(1, 10 + 30 * 2, False), (0.1, 10 + 13 * 2, True), (0, 10, True)])
def test_a_store_gives_up_its_final_charge_only_for_load_that_would_be_lost(solver, shed, cost, fails):
    calm, stormy = (town([kw], shed=shed, batteries=[BATTERY | {"final_soc": 0.5}], **solver) for kw in (80, 130))
    row = table_of(calm, [stormy], plan_of(calm, battery=[0])).iloc[0]
    assert (row["cost"], row["lost_load"], row["fails"]) == (pytest.approx(cost), 0, fails)


@BOTH_SOLVERS
def test_a_unit_that_must_ramp_up_ahead_keeps_its_planned_powers(solver):
    def site(load_kw):
        return town(load_kw, shed=1, generators=[DIESEL | {"ramp_kw_per_h": 30, "initial_kw": 30}], **solver)

    plan = plan_of(site([80, 190]), diesel=[60, 90])
    table = table_of(site([80, 190]), [site([80, 190]), site([90, 170])], plan)
    assert table["cost"].tolist() == pytest.approx([40 + 2 + 55 + 10, 40 + 3 + 45 + 10])


@BOTH_SOLVERS
def test_a_unit_rejoins_its_run_after_an_outage_once_its_time_off_is_over(solver):
    def site(available):
        unit = DIESEL | {"available": available, "min_down_h": 2, "start_cost": 1, "initial_kw": 50}
        return town([150] * 4, shed=1, generators=[unit], **solver)

    row = table_of(site(1), [site([1, 0, 1, 1])], plan_of(site(1), diesel=[50] * 4)).iloc[0]
    assert (row["cost"], row["fails"]) == (pytest.approx(4 * 10 + 2 * 35 + 2 * 100 + 1), False)


@BOTH_SOLVERS
def test_the_worst_income_is_the_lowest_and_lost_load_earns_nothing(solver):
    def site(load_kw):
        plain = town([load_kw], **solver)
        return plain.replace(loads=[plain.loads[0].replace(tariff_per_kwh=0.3)])

    problem = get_problem(site(50), outcomes=[site(50), site(150)], objectives=["net_income", cvar("net_income", 0.5)])
    assert problem.evaluate(problem.xl)[0].tolist() == pytest.approx([-15, -10])


def test_selling_that_pays_more_than_buying_costs_is_one_way_only():
    grid = {"max_import_kw": 100, "max_export_kw": 100, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": [0.6, 1.0]}
    site = town([50, 50], generators=[DIESEL]).replace(grid=grid)
    assert table_of(site, [site], plan_of(site, diesel=[20, 20]))["cost"][0] == pytest.approx(15 + 4 + 60 - 50)


def test_a_heat_pump_does_not_run_on_power_that_is_missing():
    def site(tie_kw):
        pump = {"name": "pump", "max_heat_kw": 90, "cop": 3}
        return town([20], tie_kw, heat={"demand_kw": [60]}, heaters=[pump])

    problem = get_problem(site(100), outcomes=[site(0), site(30)], objectives="lost_load")
    assert problem.outcome_table(problem.xl)["lost_load"].tolist() == pytest.approx([20 + 60, 30])


def test_a_users_functions_are_read_in_each_outcome():
    @objective(maximise=True)
    def headroom(schedules):
        return (schedules.microgrid.grid.max_import_kw - schedules["grid_kw"]).min(axis=1)

    def at_most_70(schedules):
        return schedules["grid_kw"] - 70

    outcomes = Outcomes([town([60]), town([80], 90)], [0.75, 0.25])
    options = {"objectives": [headroom, cvar(headroom, 0.8)], "constraints": [at_most_70]}
    problem = get_problem(town([60]), outcomes=outcomes, **options)
    assert problem.evaluate(problem.xl)[0].tolist() == pytest.approx([-32.5, -10])
    assert problem.outcome_table(problem.xl)["fails"].tolist() == [False, True]


def test_a_plan_keeps_its_powers_for_a_users_constraint_too():
    site = town([80], generators=[DIESEL], constraints=[lambda schedules: schedules["grid_kw"] - 50])
    table = table_of(site, [site, town([70], generators=[DIESEL])], plan_of(site, diesel=[30]))
    assert table["cost"].tolist() == pytest.approx([25 + 5, 20 + 5])
    assert not table["fails"].any()


@BOTH_SOLVERS
@pytest.mark.parametrize("seed", slow_where(lambda seed: seed >= 8, range(60)))
def test_the_kernels_agree_with_plain_python(solver, seed):
    site = simple_site(seed, **solver)
    errors = {"errors": {"grid.buy_price_per_kwh": 0.1}, "outages": 0.5, "outage_h": 1} if site.grid else {}
    outcomes = sample_outcomes(site, weather=0.8, load=0.6, count=4, seed=seed, correlation_h=0.5, **errors)
    problem = get_problem(site, outcomes=outcomes, objectives=["cost", "lost_load", cvar("cost", 0.5)])
    X = random_genes(problem, seed, 11)
    for x, f in zip(X, problem.evaluate_arrays(X)[0], strict=True):
        plan = problem.schedule(x)
        costs, lost_kwh, fails = np.transpose([carried_out(each, plan) for each in outcomes])
        assert f.tolist() == pytest.approx([costs.mean(), lost_kwh.mean(), np.sort(costs)[2:].mean()], abs=1e-5)
        assert problem.outcome_table(x)["fails"].tolist() == fails.tolist()
        assert outage_survival(site, plan).tolist() == survival_h(site, plan)


KINDS = (random_microgrid, ruled_microgrid, thermal_microgrid, shared_keys_microgrid, network_microgrid)
RANDOM_SITES = pytest.mark.parametrize("seed", slow_where(lambda seed: seed >= 15, range(300)))


def random_site(seed):
    site = KINDS[seed % len(KINDS)](seed // len(KINDS))
    return site.replace(objectives=["cost"], caps={name: cap for name, cap in site.caps.items() if cap != "alone"})


@RANDOM_SITES
def test_with_the_case_as_its_one_outcome_a_feasible_plan_holds_and_costs_no_more(seed):
    site = random_site(seed)
    plain, problem = get_problem(site), get_problem(site, outcomes=[site])
    X = np.vstack([random_genes(plain, seed, 30), plain.starting_points(30, np.random.default_rng(seed))])
    (own_F, own_G, _), (F, G, _) = plain.evaluate_arrays(X), problem.evaluate_arrays(X)
    is_feasible = ~own_G.any(axis=1)
    assert (~G.any(axis=1)).tolist() == is_feasible.tolist()
    assert (own_F + 1e-6 * (1 + np.abs(own_F)) >= F)[is_feasible].all()


@RANDOM_SITES
def test_the_audit_agrees_on_what_each_outcome_costs_and_whether_it_fails(seed):
    site = random_site(seed)
    outcomes = sample_outcomes(site, load=0.3, weather=0.5 * bool(site.renewables), count=3, seed=seed)
    problem = get_problem(site, outcomes=outcomes)
    X = problem.starting_points(6, np.random.default_rng(seed))
    for x in X[~problem.evaluate_arrays(X)[1][:, :-1].any(axis=1)][:2]:
        table = problem.outcome_table(x)
        audited = replay(site, problem.schedule(x), outcomes=outcomes, balance_first="least-cost").outcomes
        assert table["cost"].tolist() == pytest.approx(audited["cost"].tolist(), abs=1e-6)
        assert table["fails"].tolist() == (~audited["holds"]).tolist(), audited["broken_rules"]


@pytest.mark.parametrize("case", ["resilient-6", "chp-4", "home", "hydrogen"])
def test_values_depend_on_neither_the_batch_nor_threads_nor_a_copy(case):
    outcomes = sample_outcomes(case, count=9)
    problem = get_problem(case, outcomes=outcomes, objectives=["cost", cvar("emissions", 0.7)], n_threads=2)
    X = random_genes(problem, 1, 300 if case in ("resilient-6", "chp-4") else 12)
    whole = np.hstack(problem.evaluate_arrays(X))
    for other in (problem, pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert np.array_equal(np.hstack(other.evaluate_arrays(X[-1:])), whole[-1:])
        assert np.array_equal(np.hstack(other.evaluate_arrays(X[:9])), whole[:9])
    assert problem.evaluate(problem.encode(problem.schedule(X[0])))[0] == pytest.approx(whole[0, :2], rel=1e-4)
    assert problem.evaluate_arrays(X[:0])[0].shape == (0, 2)


@pytest.mark.parametrize("encoding", ["paper", "full"])
def test_every_encoding_gives_a_plan_the_same_values(encoding):
    calm, stormy = (town([kw], shed=1, generators=[DIESEL]) for kw in (80, 160))
    table = table_of(calm, [calm, stormy], plan_of(calm, diesel=[10]), encoding=encoding)
    assert table["cost"].tolist() == pytest.approx([22, 50])


@BOTH_SOLVERS
def test_survival_times_are_those_worked_out_by_hand(solver):
    pv = {"name": "pv", "power_kw": [0, 0, 0, 60, 0, 0]}
    site = town([40] * 6, shed=0.5, batteries=[BATTERY], renewables=[pv], generators=[DIESEL], **solver)
    plan = plan_of(site, battery=[30, -50, 0, 0, 40, 30], pv=[0, 0, 0, 40, 0, 0], diesel=[0] * 6)
    # It needs 20 kW, and holds 50, 20, 70, 70, 70 and 30 kWh.
    assert outage_survival(site, plan).tolist() == [2, 1, 4, 3, 2, 1]
    assert outage_survival(site, plan.assign(diesel_kw=[0, 0, 10, 0, 0, 0])).tolist() == [6, 5, 4, 3, 2, 1]
    for named in ("outage_survival", outage_survival):
        problem = get_problem(site, objectives=["cost", named])
        assert problem.audit(plan).objectives["outage_survival"] == 1
        assert problem.evaluate(problem.encode(plan))[0][1] == -1
    problem = get_problem(site, objectives=["cost", "outage_survival"], outcomes=sample_outcomes(site, count=2))
    assert problem.evaluate(problem.encode(plan))[0][1] == -1
    assert problem.audit(plan.assign(diesel_kw=10.0)).objectives["outage_survival"] == 6


def test_a_fuel_stock_ends_survival():
    stock = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 100}
    site = town([40] * 4, generators=[DIESEL], limits=[stock])
    assert outage_survival(site, plan_of(site, diesel=[10] * 4)).tolist() == [2, 2, 2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["cost", "lost_load"], "outcomes": None}, "lost_load needs outcomes"),
        ({"objectives": ["cost_cvar90"], "outcomes": None}, "cost_cvar90 needs outcomes"),
        ({"max_failure": 0.1, "outcomes": None}, "give outcomes too"),
        ({"max_failure": 5}, "give a probability from 0 to 1"),
        ({"max_failure": float("nan")}, "give a probability from 0 to 1"),
        ({"objectives": ["cvar(cost, 90)"]}, "give a share from 0 to below 1"),
        ({"objectives": ["cvar(kost, 0.9)"]}, "did you mean 'cost'"),
        ({"objectives": ["lost_load", "lost_load"]}, "there twice"),
        ({"objectives": ["lost_load", 3]}, "no objective"),
        ({"outcomes": [town([1, 2])]}, "differ from the case 'microgrid' in steps"),
        ({"outcomes": 32}, "give Outcomes"),
        ({"outcomes": []}, "no outcomes"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        get_problem(town([80]), **{"outcomes": [town([90])]} | options)


@pytest.mark.parametrize(("key", "value"), [("outcomes", None), ("max_failure", 0.5)])
def test_setting_an_attribute_does_not_pass_for_a_new_problem(key, value):
    problem = get_problem(town([80]), outcomes=[town([90])])
    setattr(problem, key, value)
    with pytest.raises(InputError, match=f"Setting {key}"):
        problem.evaluate(problem.xl)
