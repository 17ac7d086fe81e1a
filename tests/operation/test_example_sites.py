"""The three example sites in closed loop."""

import warnings

import numpy as np
import pytest

from mgproblems import InputError, get_problem, save_case
from mgproblems.operation import MPC, DayAhead, State, next_set_points, operate

DAY_AHEAD = DayAhead(algorithm="MILP")


@pytest.mark.parametrize("policy", ["rules", pytest.param(DAY_AHEAD, marks=pytest.mark.slow)])
def test_a_month_of_the_factory_has_the_bill_that_pandas_works_out(policy):
    run = operate("factory", policy, days=33)
    grid_kw, hour, is_weekday = run.schedule["grid_kw"], run.schedule.index.hour, run.schedule.index.day_of_week < 5
    is_day = (hour >= 7) & (hour < 22)
    price = np.select([is_weekday & (hour >= 16) & (hour < 20), is_day], [0.29, 0.20], 0.13)
    peaks_kw = grid_kw[is_day & is_weekday].resample("MS").max()
    bill = (grid_kw * price).sum() + 9 * peaks_kw.sum()
    engine_kw, is_on = run.schedule["engine_kw"], run.schedule["engine_kw"] > 0
    own = 3 * is_on.sum() + 0.15 * engine_kw.sum() + 6 * (is_on & ~is_on.shift(fill_value=False)).sum()
    assert len(peaks_kw) == 2
    assert run.summary()["cost"] == pytest.approx(bill + own + 0.02 * run.schedule["battery_kw"].abs().sum())
    # Two days more than the permit was written for, so its cap binds.
    emissions_kg = (0.25 * grid_kw + 0.55 * engine_kw).resample("D").sum()
    assert emissions_kg.max() <= 1650 + 1e-3
    assert emissions_kg.sum() <= 43_000 * 1.002
    assert {each.rule for each in run.audit.violations} == ({"cap"} if emissions_kg.sum() > 43_000.05 else set())


@pytest.mark.slow
def test_the_factory_keeps_its_cap_though_the_months_last_day_needs_more_than_the_mean():
    run = operate("factory", MPC(algorithm="MILP", replan_h=12), days=31, forecast="perfect")
    assert 42_900 < run.summary()["emissions"] <= 43_000
    assert run.audit.feasible


@pytest.mark.parametrize("first", ["grid", "follow-load"])
def test_the_home_keeps_its_inverter_and_its_car_under_noisy_forecasts(first):
    run = operate("home", DAY_AHEAD, days=3, forecast_error=0.3, error_growth_h=0, balance_first=first)
    schedule, grid = run.schedule, run.microgrid.grid
    assert (schedule["pv_kw"] + schedule["battery_kw"]).abs().max() == pytest.approx(3.6, abs=1e-4)
    assert schedule["car_soc"].at_time("07:00").iloc[:2].min() >= 0.8 - 1e-6
    assert run.audit.feasible
    is_wasteful = (grid.buy_price_per_kwh == 0.40) & (schedule["battery_soc"] > 0.11) & (schedule["grid_kw"] > 0.01)
    assert is_wasteful.any() == (first == "grid")


@pytest.mark.parametrize(
    ("example", "weights", "most"),
    [("factory", {"grid_kw": 0.25, "engine_kw": 0.55}, 1650), ("minigrid", {"large_kw": 0.29, "small_kw": 0.32}, 300)],
)
def test_the_others_keep_their_daily_budgets_under_noisy_forecasts(example, weights, most):
    run = operate(example, DAY_AHEAD, days=3, forecast_error=0.2, error_growth_h=0)
    daily = sum(weight * run.schedule[column] for column, weight in weights.items()).resample("D").sum()
    assert 0.9 * most < daily.max() <= most + 1e-3
    assert run.other_violations == ()


@pytest.mark.parametrize("example", ["home", "factory", "minigrid"])
def test_the_rules_run_a_week_of_each_without_a_fault(example):
    assert operate(example, "rules", days=7).audit.violations == ()


def test_a_live_cap_needs_its_end_only_where_the_series_outlast_the_horizon(tmp_path):
    with pytest.raises(InputError, match=r"'emissions' may be meant for .* give until"):
        next_set_points("factory", State(), "rules")
    save_case(get_problem("factory").microgrid, case := tmp_path / "day.toml")
    with warnings.catch_warnings(action="error"):
        assert next_set_points(case, State(), "rules").lost_load_kw == 0
