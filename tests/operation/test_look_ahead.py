"""Windows that share a stock, a cap or a peak with the rest of the run, against hindsight and values by hand."""

import numpy as np
import pytest
from marks import slow_where
from operated_sites import QUICK, battery, budgeted_site, diesel, site, tie

from mgproblems.exact import exact_schedule
from mgproblems.operation import MPC, DayAhead, operate

DAY_AHEAD, EVERY_4_H = DayAhead(algorithm="MILP"), MPC(algorithm="MILP", replan_h=4)
ENGINE = diesel(min_kw=0, fuel_cost_per_h=[0, 0.1], emissions_kg_per_h=[0, 0.5])
RULES = {
    "stock": {"limits": [{"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 80}]},
    "cap": {"caps": {"emissions": 40}},
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("policy", [MPC(algorithm="MILP", horizon_h=1), MPC(**QUICK, horizon_h=1)])
def test_fuel_is_kept_for_an_outage_beyond_the_window(rule, policy):
    grid = tie(max_import_kw=[50, 50, 0, 0], max_export_kw=0)
    run = operate(site([40] * 4, generators=[ENGINE], grid=grid, **RULES[rule]), policy, forecast="perfect")
    assert run.schedule["diesel_kw"].tolist() == pytest.approx([0, 0, 40, 40], abs=1e-3)
    assert run.audit.feasible


@pytest.mark.parametrize("rule", RULES)
def test_fuel_goes_where_it_spares_the_most(rule):
    grid = tie(buy_price_per_kwh=[0.2, 0.5, 0.2, 0.4], max_export_kw=0)
    microgrid = site([40] * 4, generators=[ENGINE], grid=grid, **RULES[rule])
    run = operate(microgrid, MPC(algorithm="MILP", horizon_h=1), forecast="perfect")
    assert run.summary()["cost"] == pytest.approx(80 * 0.1 + 80 * 0.2, abs=1e-3)


def test_fuel_is_kept_for_one_outage_in_a_month():
    import_kw = np.where(np.arange(4 * 30) == 4 * 25, 0, 50)
    microgrid = site(10, generators=[ENGINE], grid=tie(max_import_kw=import_kw), step_minutes=360, **RULES["stock"])
    run = operate(microgrid, DAY_AHEAD, forecast="perfect")
    assert run.audit.feasible
    assert 6 * run.schedule["diesel_kw"].sum() == pytest.approx(80, abs=1e-2)


def test_a_peak_that_comes_once_is_shaved_at_its_whole_price():
    # Shaving the first step's 20 kW costs 0.3 a kW and spares 1. Nothing is gained below 40 kW.
    unit, charge = diesel(min_kw=0, fuel_cost_per_h=[0, 0.5]), {"name": "peak", "price_per_kw": 1}
    microgrid = site([60] + [40] * 9, generators=[unit], grid=tie(), demand_charges=[charge])
    run = operate(microgrid, MPC(algorithm="MILP", horizon_h=1), forecast="perfect")
    assert run.schedule["grid_kw"].tolist() == pytest.approx([40] * 10, abs=1e-3)


def test_no_window_pays_to_stay_below_a_peak_that_the_run_has_reached():
    store = battery(charge_efficiency=0.5, max_discharge_kw=10)
    microgrid = site([60, 60, 10, 30], batteries=[store], grid=tie(), objectives=["cost", "peak_import"])
    policy = MPC(algorithm="MILP", horizon_h=2, replan_h=2, weights={"cost": 1, "peak_import": 1})
    run = operate(microgrid, policy, forecast="perfect")
    assert run.summary()["cost"] == pytest.approx(160 * 0.2)


def test_a_job_that_the_next_plan_can_place_raises_no_peak():
    # The first window need not run the oven, whose last hours are the busy ones. The second runs it in time.
    oven = {"name": "oven", "earliest_h": 2, "latest_h": 6, "profile_kw": [30]}
    grid = tie(buy_price_per_kwh=[0.1, 0.3, 0.3, 0.3, 0.3, 0.3])
    parts = {"flexible_loads": [oven], "batteries": [battery(max_discharge_kw=0, final_value_per_kwh=0.2)]}
    microgrid = site([40, 40, 0, 0, 40, 40], grid=grid, demand_charges=[{"name": "peak", "price_per_kw": 5}], **parts)
    run = operate(microgrid, MPC(algorithm="MILP", horizon_h=4, replan_h=2), forecast="perfect")
    assert run.summary()["cost"] == pytest.approx(exact_schedule(microgrid, gap=0.0).value)


def test_a_daily_budget_that_is_spent_to_the_last_costs_no_load():
    # A kWh counts a quarter, so rounding in the budget is four times as much in the balance.
    permit = {"name": "permit", "sum": {"grid": 0.25}, "max_kwh": 20, "period": "day"}
    microgrid = site([40] * 4, generators=[diesel(min_kw=0, available=[1, 1, 1, 0])], grid=tie(), limits=[permit])
    assert operate(microgrid, DAY_AHEAD, forecast="perfect").audit.feasible


@pytest.mark.parametrize("policy", [DAY_AHEAD, EVERY_4_H])
@pytest.mark.parametrize("seed", slow_where(lambda seed: seed not in (0, 2), range(12)))
def test_a_loop_with_perfect_forecasts_beats_the_rules_and_comes_near_hindsight(seed, policy):
    microgrid = budgeted_site(seed, days=4 if seed < 3 else None)
    run, rules, best = (operate(microgrid, each, forecast="perfect") for each in (policy, "rules", "perfect-foresight"))
    assert run.audit.feasible
    assert run.summary()["final_shortfall_kwh"] == 0
    assert run.summary()["cost"] <= min(rules.summary()["cost"], 1.03 * best.bound)


@pytest.mark.parametrize("seed", range(3))
def test_a_loop_with_noisy_forecasts_keeps_every_rule(seed):
    assert operate(budgeted_site(seed, days=4), DAY_AHEAD).audit.feasible
