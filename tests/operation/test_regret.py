import numpy as np
import pytest
from operated_sites import battery, pump, site, tie, village

from mgproblems.model import InputError
from mgproblems.operation import DayAhead, PerfectForesight, compare_policies, operate

PRICES = [0.1, 0.3, 0.5]


def trader(prices=PRICES, **changes):
    grid = tie(buy_price_per_kwh=prices, sell_price_per_kwh=0)
    return site([20] * 3, batteries=[battery(max_charge_kw=10, max_discharge_kw=10)], grid=grid, **changes)


@pytest.mark.parametrize("first", ["cost", "net_income"])
def test_regret_at_equal_wear_by_hand(first):
    policies = {"trades": DayAhead(algorithm="MILP"), "rests": DayAhead(algorithm="MILP", weights={"battery_wear": 1})}
    actual, expected = (trader(prices, objectives=[first, "battery_wear"]) for prices in (PRICES, [0.1, 0.5, 0.3]))
    comparison = compare_policies(actual, policies, forecast=expected, regret=True)
    # The same 10 kWh could have saved 0.5 each, not 0.3. Without wear, nothing could have been saved.
    assert comparison.runs["regret"].tolist() == pytest.approx([2, 0], abs=1e-3)
    assert comparison.runs["regret_bound"].tolist() == pytest.approx([2, 0], abs=1e-2)
    assert comparison.differences().loc["rests", "regret"][["better", "worse"]].tolist() == [1, 0]


def test_an_emptied_battery_is_no_gain():
    # The rules charge 10 kWh at 0.1, and then give 10 at 0.3 and 10 at 0.5: the best way to end 10 kWh short.
    run = compare_policies(trader(objectives=["cost"]), ["rules"], regret=True).runs.iloc[0]
    assert run[["cost", "stored_change_kwh", "regret"]].tolist() == pytest.approx([11, -10, 0], abs=1e-3)


def test_hindsight_has_no_regret_with_daily_jobs_and_generators():
    runs = compare_policies(village(), {"best": PerfectForesight(gap=0.0)}, regret=True).runs
    assert runs[["regret", "regret_bound"]].to_numpy() == pytest.approx(0, abs=0.05)


def test_one_run_that_loses_load_leaves_its_policy_without_a_mean():
    microgrid = site([20, 40], batteries=[battery(initial_soc=0.2)], grid=tie(max_import_kw=35), objectives=["cost"])
    microgrid = microgrid.replace(grid=microgrid.grid.replace(buy_price_per_kwh=[0.3, 0.2]))
    policies = {"best": "perfect-foresight", "blind": DayAhead(algorithm="MILP")}
    comparison = compare_policies(microgrid, policies, runs=6, regret=True, error_growth_h=0)
    blind = comparison.runs.loc["blind"]
    assert 0 < blind["regret"].isna().sum() < 6
    assert blind["regret"].isna().equals(blind["lost_load_kwh"] > 0)
    assert np.isnan(comparison.summary().loc["blind", "regret"])
    assert ("blind", "regret") not in comparison.differences().index


def test_regret_is_true_or_false():
    with pytest.raises(InputError, match="regret = 'no'"):
        compare_policies(trader(), ["rules"], regret="no")


def test_an_emptied_tank_is_no_gain_and_no_broken_rule():
    tank = {"name": "tank", "capacity_kwh": 20, "initial_soc": 0.5, "max_charge_kw": 0, "max_discharge_kw": 10}
    boiler = {"name": "boiler", "max_heat_kw": 4, "cost_per_kwh": 0.1}
    microgrid = site([0, 0], grid=tie(), heat={"demand_kw": [4, 7]}, heaters=[boiler], heat_stores=[tank])
    # The boiler lacks 3 kWh, which only the tank can give. No schedule that keeps the other 7 kWh is cheaper.
    row = compare_policies(microgrid, ["milp"], forecast="perfect", regret=True).runs.iloc[0]
    columns = ["cost", "stored_heat_change_kwh", "final_heat_shortfall_kwh", "other_violations", "regret"]
    assert row[columns].tolist() == pytest.approx([0.8, -3, 3, 0, 0], abs=1e-3)


def test_hindsight_keeps_a_limit_on_a_job_and_pays_the_demand_charge():
    job = pump(earliest_h=0, latest_h=2, duration_h=2, min_kw=1, max_kw=9, energy_kwh=10)
    rules = {
        "limits": [{"name": "feeder", "sum": {"pump": 1}, "max_kw": 7}],
        "demand_charges": [{"name": "peak", "price_per_kw": 0.1}],
    }
    microgrid = site([0, 0], flexible_loads=[job], grid=tie(buy_price_per_kwh=[0.1, 0.5]), **rules)
    # The rules run 5 kW twice. Moving 2 kWh saves 0.4 each, and raises the peak by 0.1 each.
    assert compare_policies(microgrid, ["rules"], regret=True).runs["regret"].iloc[0] == pytest.approx(0.6, abs=1e-3)


def test_a_job_does_not_count_as_load_in_a_runs_reserve():
    job = pump(earliest_h=0, latest_h=1, duration_h=1, min_kw=10, max_kw=10, energy_kwh=10)
    store = battery(max_charge_kw=0, max_discharge_kw=10)
    microgrid = site([20], batteries=[store], flexible_loads=[job], grid=tie(), reserve={"share_of_load": 0.5})
    assert operate(microgrid, "milp", forecast="perfect").audit.feasible


def test_hindsight_earns_no_credit_for_a_charge_that_the_case_forbids():
    microgrid = site([20], batteries=[battery(final_value_per_kwh=1, final_soc_tolerance=0.05)], grid=tie())
    row = compare_policies(microgrid, ["perfect-foresight"], regret=True).runs.iloc[0]
    assert row[["cost", "regret"]].tolist() == pytest.approx([25 * 0.2 - 5, 0], abs=1e-3)
