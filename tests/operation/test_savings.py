"""Savings and key figures, on sites whose answers are worked out by hand."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from command_line import run
from matplotlib.figure import Figure
from operated_sites import battery, diesel, site, tie

from mgproblems import InputError, Microgrid, audit, get_problem, operate, save_case, solve_exact
from mgproblems.exact import exact_schedule
from mgproblems.operation import MPC, DayAhead, PerfectForesight, compare_policies, savings_of
from mgproblems.report import plot_operation, plot_policies, save_result
from mgproblems.solving import DispatchResult

PRICES = [0.1, 0.3, 0.5]
TANK = {"name": "tank", "capacity_kwh": 20, "initial_soc": 0.5, "max_charge_kw": 10, "max_discharge_kw": 10}
PUMP = {"name": "pump", "max_heat_kw": 20, "cop": 4}


def trader(store=None, **changes):
    """Return a site that pays 18 without its battery.

    The best plan moves 10 kWh from 0.1 to 0.5, and pays 14. The rules also give 10 kWh at 0.3: they pay 11, and end
    10 kWh short, which would have saved the plan 3 too.
    """
    stores = [battery(max_charge_kw=10, max_discharge_kw=10) | (store or {})]
    return site(
        [20] * 3, **{"batteries": stores, "grid": tie(buy_price_per_kwh=PRICES, sell_price_per_kwh=0)} | changes
    )


def result_of(microgrid, choose="knee", **columns_kw):
    schedule = pd.DataFrame(columns_kw)
    verdict = audit(microgrid, schedule)
    assert verdict.feasible, verdict
    return DispatchResult(microgrid, (schedule,), (verdict,), {"choose": choose}, chosen=0)


def test_an_emptied_battery_is_no_saving():
    savings = savings_of(solve_exact(trader()))
    assert savings.table["net_cost"].to_dict() == pytest.approx({"plan": 14, "rules": 11, "no_battery": 18})
    assert savings.table["stored_allowance"].tolist() == pytest.approx([0, -3, 0], abs=1e-5)
    assert (savings.against_rules, savings.against_no_battery) == pytest.approx((0, 4), abs=1e-5)
    assert "saves 4.00 (22.2%)" in savings.statements["no_battery"]
    assert (
        "costs the same. This includes a credit of 3.00 for ending with more stored energy"
        in savings.statements["rules"]
    )


def test_a_stated_final_value_counts_once():
    # At 0.4 a kWh the plan charges twice and gives once: 18 + 1 + 3 − 5 − 4. The rules pay 11 + 4.
    savings = savings_of(solve_exact(trader({"final_value_per_kwh": 0.4, "final_soc": "free"})))
    assert savings.table["net_cost"].tolist() == pytest.approx([13, 15, 18])
    assert (savings.against_rules, savings.against_no_battery) == pytest.approx((2, 5))


def test_heat_left_in_a_tank_is_worth_what_it_costs_to_make():
    # The plan takes 4 kWh from the tank. The rules leave them there, and they cost 0.1 ÷ 4 each in the first hour.
    grid, tank = tie(buy_price_per_kwh=PRICES), TANK | {"final_soc": "free"}
    heated = site([0] * 3, grid=grid, heat={"demand_kw": [0, 0, 4]}, heaters=[PUMP], heat_stores=[tank])
    savings = savings_of(solve_exact(heated))
    assert savings.table.at["rules", "stored_allowance"] == pytest.approx(4 * 0.1 / 4)
    assert savings.against_rules == pytest.approx(4 * (0.5 - 0.1) / 4)


def house(seed, days=1):
    """Return a house with sun, a battery and a cheap night, in which the rules fill the battery."""
    random, hour = np.random.default_rng(seed), np.arange(24 * days) % 24
    store = battery(capacity_kwh=random.uniform(4, 15), min_soc=0.1, initial_soc=random.uniform(0.1, 0.9))
    store |= {"max_charge_kw": 5, "max_discharge_kw": 5, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    ends = [{}, {"final_soc": "free"}, {"final_soc": 0.8}, {"final_soc_tolerance": 0.1}, {"final_value_per_kwh": 0.2}]
    price = np.select([(hour < 6) | (hour >= random.integers(21, 25)), hour >= 16], [0.12, 0.45], 0.27)
    sun_kw = random.uniform(0, 4) * np.maximum(np.sin((hour - 6) / 12 * np.pi), 0)
    grid = tie(buy_price_per_kwh=price, sell_price_per_kwh=0.07)
    return site(random.uniform(0.3, 1.4, len(hour)), sun_kw, batteries=[store | ends[seed % 5]], grid=grid)


@pytest.mark.parametrize("seed", range(20))
def test_a_least_cost_plan_loses_to_no_baseline(seed):
    microgrid = house(seed)
    closed_loop = operate(microgrid, DayAhead(algorithm="MILP", gap=0.0), forecast="perfect", savings=True)
    for savings in (savings_of(solve_exact(microgrid)), closed_loop.savings):
        assert min(savings.against_rules, savings.against_no_battery) >= -1e-6
        assert not savings.table["saving"].iloc[1:].isna().any()


@pytest.mark.parametrize("days", [1, 45])
def test_the_saving_is_that_of_a_plan_which_ends_as_the_rules_do(days):
    microgrid = house(0, days)
    rules = operate(microgrid, "rules")
    alike = microgrid.batteries[0].replace(final_soc=round(rules.schedule["store_soc"].iat[-1], 9))
    assert abs(alike.final_soc - alike.initial_soc) > 0.1
    saving = rules.summary()["cost"] - exact_schedule(microgrid.replace(batteries=[alike]), gap=0.0).value
    assert savings_of(solve_exact(microgrid)).against_rules == pytest.approx(saving, abs=1e-3)


def test_a_battery_that_starts_below_its_floor_is_credited_for_its_recovery():
    low = battery(initial_soc=0.1)
    savings = savings_of(solve_exact(site([10] * 3, batteries=[low], grid=tie())))
    assert savings.table["net_cost"][["plan", "no_battery"]].tolist() == pytest.approx([8, 6])
    assert savings.against_no_battery == pytest.approx(0, abs=1e-5)


def test_what_a_battery_leaks_is_a_loss():
    leaky = battery(self_discharge_kw=1, final_soc="free", initial_soc=0.3)
    savings = savings_of(solve_exact(site([10] * 3, batteries=[leaky], grid=tie())))
    assert savings.against_no_battery == pytest.approx(-3 * 0.2, abs=1e-5)


def savings_of_plan(microgrid, schedule):
    return savings_of(DispatchResult(microgrid, (schedule,), (audit(microgrid, schedule),), {}, chosen=0))


def test_key_figures():
    microgrid = Microgrid(
        step_minutes=30,
        loads=[{"name": "town", "power_kw": [20, 20, 30, 40], "max_shed": 0.5}],
        renewables=[{"name": "pv", "power_kw": [0, 50, 30, 0]}],
        generators=[diesel(initial_kw=10), diesel(name="spare")],
        grid=tie(),
    )
    powers = {"town_kw": [20, 20, 30, 34], "pv_kw": [0, 40, 30, 0], "grid_kw": [0, -20, -10, 14]}
    schedule = pd.DataFrame(powers | {"diesel_kw": [10, 0, 10, 10], "spare_kw": [10, 0, 0, 10]})
    expected = {
        "self_consumption": (20 + 20) / 80,
        "curtailed_kwh": 5,
        "import_kwh": 7,
        "export_kwh": 15,
        "peak_import_kw": 14,
        "shed_kwh": 3,
        "lost_load_kwh": 0,
        "diesel_hours": 1.5,
        "diesel_starts": 1,
        "spare_hours": 1,
        "spare_starts": 2,
    }
    assert savings_of_plan(microgrid, schedule).table.loc["plan", list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("choose", "cost", "import_kwh"),
    [("knee", 18 + 15 * 0.1 + 5 * 0.3, 40), ("best:cost", 18, 60), ("best:cost,grid_import<=50", 18 + 1, 50)],
)
def test_the_site_without_batteries_has_the_aim_of_the_choice(choose, cost, import_kwh):
    # Each kWh of the diesel costs 0.6, up to 15 kW. It replaces 15 kWh at 0.5, and then 5 at 0.3.
    unit = diesel(min_kw=0, max_kw=15, fuel_cost_per_h=[0, 0.6])
    microgrid = trader(generators=[unit], objectives=["cost", "grid_import"])
    result = result_of(microgrid, choose, town_kw=20, diesel_kw=[0, 10, 10], store_kw=[-10, 0, 10], grid_kw=[30, 10, 0])
    bare = savings_of(result).table.loc["no_battery"]
    assert bare[["cost", "grid_import"]].tolist() == pytest.approx([cost, import_kwh], abs=0.01)


def test_an_objective_out_of_reach_is_said_beside_the_saving():
    microgrid = trader(objectives=["cost", "peak_import"]).replace(loads=[{"name": "town", "power_kw": [10, 20, 30]}])
    savings = savings_of(result_of(microgrid, town_kw=[10, 20, 30], store_kw=[-10, 0, 10], grid_kw=20))
    assert savings.against_no_battery == pytest.approx(22 - 18)
    assert "with 10.00 kW less peak import" in savings.statements["no_battery"]
    assert "no schedule matches the plan in peak import" in savings.statements["no_battery"]


def test_a_vehicle_stays_and_a_limit_is_mended():
    car = battery(name="car", use_kw=[0, 0, 10], max_charge_kw=[10, 10, 0], max_discharge_kw=0)
    feeder = {"name": "feeder", "sum": {"car": -1, "store": -1}, "max_kw": 6}
    savings = savings_of(solve_exact(trader(batteries=[battery(), car], limits=[feeder])))
    assert savings.table.at["no_battery", "cost"] == pytest.approx(18 + 6 * 0.1 + 4 * 0.3)
    assert "no_battery" not in savings_of(solve_exact(trader(batteries=[car]))).statements


def test_a_vehicle_stays_on_a_day_without_a_trip():
    car = battery(name="car", use_kw=[0, 0, 0], min_soc=[0, 0, 0.8], max_discharge_kw=0)
    parked = trader(batteries=[battery(max_charge_kw=10, max_discharge_kw=10), car])
    assert savings_of(solve_exact(parked)).against_no_battery == pytest.approx(4, abs=1e-4)
    assert operate(parked, "milp", forecast="perfect", savings=True).savings.against_no_battery == pytest.approx(4)


def test_a_battery_that_can_only_charge_stays():
    car = battery(name="car", min_soc=[0, 0, 0.8], max_discharge_kw=0)
    assert "no_battery" not in savings_of(solve_exact(trader(batteries=[car]))).statements


def test_a_heat_pump_may_not_hide_a_column_of_the_results():
    heated = trader(heat={"demand_kw": 4}, heaters=[PUMP | {"name": "lost"}])
    assert "own column lost_heat_kw; rename" in savings_of(solve_exact(heated)).statements["rules"]
    with pytest.raises(InputError, match="own column lost_heat_kw; rename"):
        operate(heated, "rules")


def test_a_demand_charge_is_part_of_the_saving():
    microgrid = trader(demand_charges=[{"name": "peak", "price_per_kw": 2}], grid=tie())
    savings = savings_of(solve_exact(microgrid.replace(loads=[{"name": "town", "power_kw": [10, 20, 30]}])))
    assert savings.against_no_battery == pytest.approx(2 * (30 - 20), abs=1e-3)
    assert "each counted for a whole period, are 20.00 lower" in savings.statements["no_battery"]
    assert savings.table["peak_import_kw"][["plan", "no_battery"]].tolist() == pytest.approx([20, 30], abs=1e-3)


def test_a_battery_that_only_trades_is_compared_with_nothing():
    grid = tie(buy_price_per_kwh=PRICES, sell_price_per_kwh=PRICES)
    microgrid = Microgrid(batteries=[battery(max_charge_kw=10, max_discharge_kw=10)], grid=grid)
    assert savings_of(solve_exact(microgrid)).against_no_battery == pytest.approx(4)
    assert operate(microgrid, "milp", savings=True).savings.against_no_battery == pytest.approx(4)


def test_a_baseline_that_loses_load_or_has_no_schedule_gives_no_figure():
    # The rules spend the battery's 10 kWh at once, and lack them when the tie is too weak.
    microgrid = site([20, 40], batteries=[battery(initial_soc=0.3, final_soc="free")], grid=tie(max_import_kw=30))
    savings = savings_of(solve_exact(microgrid))
    assert math.isnan(savings.against_rules) and math.isnan(savings.against_no_battery)
    assert "it loses 10.00 kWh of load" in savings.statements["rules"]
    assert "no feasible schedule" in savings.statements["no_battery"]
    assert savings.table["lost_load_kwh"].to_dict() == {"plan": 0, "rules": 10}


def test_a_baseline_that_breaks_a_rule_gives_no_figure():
    savings = savings_of(solve_exact(trader(caps={"battery_wear": 20})))
    assert math.isnan(savings.against_rules)
    assert "battery_wear exceeds its cap" in savings.statements["rules"]


@pytest.mark.slow
def test_the_baselines_compile_nothing(tmp_path):
    code = """
from numba.core import event
from mgproblems import solve_exact
from mgproblems.operation import savings_of

for name in ("resilient-3", "home"):
    result = solve_exact(name, 2, gap=0.01)
    with event.install_recorder("numba:compile") as compiled:
        assert len(savings_of(result).table) == 3
    assert not compiled.buffer
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)


def test_the_effort_is_bounded():
    result = solve_exact(trader(generators=[diesel()]))
    assert savings_of(result).against_no_battery > 0
    hurried = savings_of(result, time_limit_s=1e-9)
    assert list(hurried.table.index) == ["plan"]
    assert all("not worked out in 1e-09 s" in words for words in hurried.statements.values())
    loads = [{"name": f"house{number}", "power_kw": [0.5] * 150} for number in range(100)]
    large = Microgrid(loads=loads, generators=[diesel()], batteries=[battery()], grid=tie())
    plan = pd.DataFrame(0.5, large.times, large.power_columns).assign(diesel_kw=0, store_kw=0, grid_kw=50)
    assert "too long" in savings_of_plan(large, plan).statements["no_battery"]


def test_a_function_that_reads_the_battery_leaves_that_baseline_out():
    def effort(schedules):
        return abs(schedules["store_kw"]).sum(axis=1)

    microgrid = trader(objectives=["cost", effort])
    planned = savings_of(result_of(microgrid, town_kw=20, store_kw=[-10, 0, 10], grid_kw=[30, 20, 10]))
    assert "cannot read effort" in planned.statements["no_battery"]
    assert "10.00 less effort" in planned.statements["rules"]
    assert "no column 'store_kw'" in operate(microgrid, "rules", savings=True).savings.statements["no_battery"]


def test_a_closed_loop_states_its_savings():
    comparison = compare_policies(trader(), ["milp", "rules"], forecast="perfect", savings=True)
    assert comparison.runs["saving_against_no_battery"].tolist() == pytest.approx([4, 18 - 11 - 3], abs=1e-5)
    assert comparison.runs["saving_against_rules"].tolist() == pytest.approx([0, math.nan], abs=1e-5, nan_ok=True)
    assert comparison.savings.loc[("milp", 1), "peak_import_kw"].tolist() == pytest.approx([30, 30, 20])


def test_the_loop_without_batteries_meets_the_same_forecast_errors():
    microgrid, policy = trader(generators=[diesel(min_kw=0, fuel_cost_per_h=[0, 0.2])]), DayAhead(algorithm="MILP")
    worth = operate(microgrid, policy, seed=5, error_growth_h=0, savings=True).savings
    costs = [
        operate(microgrid.replace(batteries=[]), policy, seed=n, error_growth_h=0).summary()["cost"] for n in (5, 6)
    ]
    assert costs[0] == worth.table.at["no_battery", "cost"] != costs[1]


def test_a_run_that_loses_load_claims_no_saving():
    savings = operate(site([20, 70], batteries=[battery()], grid=tie(max_import_kw=30)), "milp", savings=True).savings
    assert math.isnan(savings.against_no_battery)
    assert "it loses 40.00 kWh of load, and the plan loses 20.00 kWh" in savings.statements["no_battery"]


@pytest.mark.parametrize("command", [("front",), ("operate", "--policy", "milp", "--forecast", "perfect")])
def test_the_commands_print_and_write_the_savings(command, tmp_path):
    save_case(trader(), case := tmp_path / "case.toml")
    out = tmp_path / "out"
    assert "saves 4.00 (22.2%)" in run(*command, case, "--out", out).output
    table = pd.read_csv(out / "savings.csv", index_col="operation")
    assert table["saving"].tolist()[1:] == pytest.approx([0, 4], abs=1e-5)
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))["savings"]
    assert record.get("milp", record)["against_no_battery"] == pytest.approx(4)
    assert "saves" not in run(*command, case, "--out", out, "--no-savings").output
    assert not (out / "savings.csv").exists()


def test_savings_belong_to_one_result(tmp_path):
    result = solve_exact(trader(objectives=["cost", "battery_wear"]), 3, choose="best:cost")
    with pytest.raises(InputError, match="not the savings of this result"):
        save_result(result.choose("best:battery_wear"), tmp_path, savings=savings_of(result))
    with pytest.raises(InputError, match="savings=True"):
        savings_of(operate(trader(), "rules"))


def test_a_comparison_says_what_each_policy_optimised():
    policies = {
        "milp": "milp",
        "knee": DayAhead(algorithm="MILP", choose="knee", points=3),
        "gentle": MPC(algorithm="MILP", choose="best:battery_wear", points=2),
        "priced": PerfectForesight(weights={"net_income": 1, "battery_wear": 0.1}),
        "rules": "rules",
    }
    comparison = compare_policies(trader(objectives=["net_income", "battery_wear"]), policies)
    assert list(comparison.settings["aims"].values()) == [
        "most net income",
        "knee of net income and battery wear",
        "least battery wear",
        "least − 1 × net income + 0.1 × battery wear",
        "fixed rules, no objective",
    ]
    assert "most net income" in repr(comparison)
    assert plot_policies(comparison, figure=Figure())[0].get_yticklabels()[0].get_text() == "milp\n(most net income)"
    assert plot_operation(operate(trader(), "milp"), figure=Figure())[0].get_title("left").endswith("milp (least cost)")


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, RuntimeError])
def test_the_front_is_written_whatever_stops_the_savings(mishap, tmp_path, monkeypatch):
    def stop(*_, **__):
        raise mishap

    monkeypatch.setattr("mgproblems.operation.savings_of", stop)
    save_case(trader(), case := tmp_path / "case.toml")
    assert "savings are left out" in run("front", case, "--out", tmp_path).output
    assert (tmp_path / "front.csv").exists()


def test_an_emptied_battery_is_charged_what_it_costs_to_keep_it_full():
    """The plan spends its 10 kWh to spare 0.1 each. At the mean price, it would seem to lose 2."""
    store = {"name": "store", "capacity_kwh": 10, "min_soc": 0, "max_soc": 1, "initial_soc": 1, "final_soc": "free"}
    store |= {"max_charge_kw": 10, "max_discharge_kw": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
    grid = tie(buy_price_per_kwh=[0.1, 0.5], sell_price_per_kwh=0)
    savings = savings_of(solve_exact(site([10, 0], batteries=[store], grid=grid)))
    assert savings.against_no_battery == pytest.approx(0, abs=1e-6)
    assert "This includes a charge of 1.00 for ending with less stored energy" in savings.statements["no_battery"]


def test_a_sign_that_the_stored_energy_decides_is_named():
    # The plan gives 10 kWh at 0.3, and they are worth 0.5.
    microgrid = trader({"final_soc": "free", "max_charge_kw": 0})
    savings = savings_of(result_of(microgrid, town_kw=20, store_kw=[0, 10, 0], grid_kw=[20, 10, 20]))
    assert savings.against_no_battery == pytest.approx(3 - 5)
    assert "Without that, the plan costs 3.00 less" in savings.statements["no_battery"]


def test_the_factory_without_its_battery_is_solved_to_its_optimum():
    factory = get_problem("factory", objectives=["cost"]).microgrid
    bare = solve_exact(factory.replace(batteries=[])).F[0, 0]
    assert savings_of(solve_exact(factory)).table.loc["no_battery", "cost"] == pytest.approx(bare, rel=2e-3)


def test_the_savings_do_not_depend_on_the_threads(monkeypatch):
    result, tables = solve_exact(trader()), []
    for count in (1, 2):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", count)
        tables.append(savings_of(result).table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)
