"""Balancing, closed loops and savings on buses, links and stores."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from operated_sites import battery, carried_out, diesel, pump, site, tie
from random_networks import network_microgrid, shared_keys_microgrid

from mgproblems import InputError, solve_exact, sweep
from mgproblems.exact import exact_schedule
from mgproblems.model import Microgrid
from mgproblems.operation import MPC, DayAhead, State, compare_policies, next_set_points, operate, savings_of
from mgproblems.report import plot_operation
from mgproblems.uncertainty import Days, replay, solve_days, solve_intervals

EXACT = MPC(algorithm="MILP", gap=0.0)
OF_DEVICES = {"ramp", "min_up", "min_down", "min_charge", "flexible_run", "flexible_energy"}


def load(name, bus, power_kw, **keys):
    return {"name": name, "bus": bus, "power_kw": power_kw} | keys


def neighbours(west_kw, east_kw, east_grid=None, line=None, **parts):
    """West has a grid. The line to the east loses a fifth."""
    link = {"name": "line", "from_bus": "west", "to_bus": "east", "max_kw": 20, "max_back_kw": 20, "efficiency": 0.8}
    grids = [tie(name="west_grid", bus="west")] + (
        [tie(name="east_grid", bus="east", **east_grid)] if east_grid else []
    )
    loads = [load("town", "west", west_kw), load("farm", "east", east_kw, tariff_per_kwh=1)]
    keys = {"buses": [{"name": "west"}, {"name": "east"}], "loads": loads, "links": [link | (line or {})]}
    return Microgrid(**keys | {"grids": grids} | parts)


def hydrogen(town_kw, ferry_kw, pv_kw, tank=None, cell=None, **parts):
    """An island whose electrolyser and fuel cell each pass on half."""
    store = {"name": "tank", "bus": "h2", "capacity_kwh": 100, "initial_soc": 0.5}
    link = {"max_kw": 40, "min_kw": 10, "efficiency": 0.5}
    return Microgrid(
        buses=[{"name": "h2", "carrier": "hydrogen"}],
        loads=[load("town", "main", town_kw), load("ferry", "h2", ferry_kw)],
        renewables=[{"name": "pv", "power_kw": pv_kw}],
        stores=[store | {"max_charge_kw": 40, "max_discharge_kw": 40} | (tank or {})],
        links=[
            {"name": "electrolyser", "from_bus": "main", "to_bus": "h2"} | link,
            {"name": "cell", "from_bus": "h2", "to_bus": "main"} | link | (cell or {}),
        ],
        **parts,
    )


@pytest.mark.parametrize(
    ("east_kw", "east_grid", "expected", "lost_kw"),
    [(12, None, [15, 25], 0), (20, None, [20, 30], 4), (12, {"max_import_kw": 3}, [11.25, 21.25, 3], 0)],
)
def test_a_bus_takes_its_own_grid_and_then_its_neighbour_s(east_kw, east_grid, expected, lost_kw):
    power_kw, misses = carried_out(
        neighbours([10], east_kw, east_grid), [10, east_kw, 10, 20, 0][: 4 + bool(east_grid)]
    )
    assert power_kw[2:] == pytest.approx(expected)
    assert [misses.lost_load_kwh, misses.surplus_kwh] == pytest.approx([lost_kw, 0])


def test_a_line_turns_round_and_burns_no_surplus():
    sun = {"name": "pv", "bus": "east", "power_kw": 15, "curtailable": False}
    microgrid = neighbours([4], 5, renewables=[sun], grids=[tie(name="west_grid", bus="west", max_export_kw=3)])
    power_kw, misses = carried_out(microgrid, [4, 5, 15, 10, 14])
    # Both ways at once, the line could lose the last kW.
    assert [*power_kw[3:], misses.surplus_kwh] == pytest.approx([-10, -3, 1])


def test_a_ring_of_lossy_lines_leaves_a_surplus_to_the_battery():
    ring = [{"name": a + b, "from_bus": a, "to_bus": b, "max_kw": 50, "efficiency": 0.8} for a, b in ("ab", "bc", "ca")]
    sun, store = {"name": "pv", "bus": "a", "power_kw": 15}, battery(bus="a")
    buses = [{"name": name} for name in "abc"]
    microgrid = Microgrid(buses=buses, loads=[load("town", "a", [10])], renewables=[sun], batteries=[store], links=ring)
    assert carried_out(microgrid, [10, 15, 0, 0, 0, 0, 0])[0] == pytest.approx([10, 15, -5, 0, 0, 0, 0])


@pytest.mark.parametrize(("pv_kw", "expected"), [(13, [10, 0]), (22, [22, -12]), (17, [10, 0])])
def test_a_battery_charges_at_its_least_power_or_not_at_all(pv_kw, expected):
    microgrid = site([10], pv_kw, batteries=[battery(min_charge_kw=8)])
    assert carried_out(microgrid, [10, pv_kw, 0, 0])[0][1:3] == pytest.approx(expected)


def test_the_cheapest_generator_of_each_step_is_started_and_within_its_start_limit():
    units = [diesel(name="a", cost_per_kwh=[0, 0, 1]), diesel(name="b", cost_per_kwh=[1, 1, 0], max_start_kw=30)]
    for load_kw, expected in (([20, 0, 20], [[20, 0], [0, 0], [0, 20]]), ([0, 0, 70], [[0, 0], [0, 0], [40, 30]])):
        schedule = operate(site(load_kw, generators=units), "rules").schedule
        assert schedule[["a_kw", "b_kw"]].to_numpy() == pytest.approx(np.array(expected))


def test_the_rules_store_a_surplus_as_hydrogen_and_start_the_fuel_cell_for_a_deficit():
    run = operate(hydrogen([10, 10, 10], [0, 0, 5], [40, 0, 10]), "rules")
    flows_kw = run.schedule[["electrolyser_kw", "cell_kw", "tank_kw"]].to_numpy()
    assert flows_kw == pytest.approx(np.array([[30, 0, -15], [0, 20, 20], [0, 0, 5]]))
    assert run.audit.feasible
    assert [run.summary()[f"tank_{key}_kwh"] for key in ("change", "shortfall")] == pytest.approx([-10, 10])


def test_each_carrier_reports_its_own_loss_and_an_empty_tank_feeds_no_fuel_cell():
    microgrid = hydrogen([6], [7], 0, tank={"initial_soc": 0.02})
    run = operate(microgrid, "rules")
    lost = {key: value for key, value in run.summary().items() if "lost" in key}
    assert lost == pytest.approx({"lost_load_kwh": 6, "main_lost_kwh": 6, "h2_lost_kwh": 5})
    assert run.other_violations == ()
    answer = next_set_points(microgrid, State(), "rules")
    assert (answer.lost_load_kw, answer.missed_kw["h2_lost_kw"]) == pytest.approx((6, 5))
    assert "lost hydrogen at h2: 5.0 kWh" in plot_operation(run, figure=Figure())[0].get_title("right")


def test_only_the_loads_of_a_bus_that_is_short_pay_less():
    assert operate(neighbours([10], 20), "rules").audit.terms["revenue"] == pytest.approx(16)


def test_a_measured_state_holds_a_link_on_and_sets_a_tank():
    microgrid = hydrogen([10] * 3, 0, 10, tank={"final_soc": "free"}, cell={"min_up_h": 2, "cost_per_kwh": 1})
    answer = next_set_points(microgrid, State(soc={"tank": 0.3}, output_kw={"cell": 15}, state_h={"cell": 1}), EXACT)
    assert answer.plan["cell_kw"].tolist() == pytest.approx([10, 0, 0])
    assert answer.state.soc["tank"] == pytest.approx(0.2)


def test_one_grid_s_export_does_not_hide_another_s_import_from_a_peak():
    sun, store = {"name": "pv", "bus": "east", "power_kw": 30}, battery(bus="west", cost_per_kwh=0.5, final_soc="free")
    charge = {"name": "peak", "price_per_kw": 10, "reached_kw": 20}
    parts = {"renewables": [sun], "batteries": [store], "demand_charges": [charge]}
    actual, expected = (neighbours([kw], 0, {"max_import_kw": 0}, {"max_back_kw": 0}, **parts) for kw in (26, 15))
    step = operate(actual, DayAhead(algorithm="MILP"), forecast=expected).schedule.iloc[0]
    assert step[["west_grid_kw", "east_grid_kw", "store_kw"]].tolist() == pytest.approx([20, -30, 6])


def in_pieces(hours=12, **keys):
    job = pump(earliest_h=0, latest_h=hours, interruptible=True, min_up_h=3, start_cost=0.25, **keys)
    return site([1] * hours, flexible_loads=[job], grid=tie(buy_price_per_kwh=np.resize([0.1, 0.9], hours)))


@pytest.mark.parametrize("policy", ["rules", *(EXACT.replace(horizon_h=hours) for hours in (1, 2, 5))])
@pytest.mark.parametrize("closed", [[], [2, 7]])
def test_a_job_s_pieces_last_across_windows_and_each_is_paid(policy, closed):
    run = operate(in_pieces(available=1.0 * ~np.isin(range(12), closed)), policy, forecast="perfect")
    edges = np.flatnonzero(np.diff(run.schedule["pump_kw"] > 0, prepend=False, append=False)).reshape(-1, 2)
    assert np.diff(edges).min() >= 3
    assert run.audit.terms["start_stop"] == pytest.approx(0.25 * len(edges))
    assert run.audit.feasible


def test_two_days_runs_that_touch_are_two_starts():
    job = pump(earliest_h=0, latest_h=24, duration_h=24, energy_kwh=240, interruptible=True, start_cost=2)
    run = operate(site([1] * 4, step_minutes=720, flexible_loads=[job], grid=tie()), "rules")
    assert run.audit.terms["start_stop"] == pytest.approx(4)


def test_a_piece_in_progress_goes_on():
    state = State(jobs={"pump": (1, 10)}, state_h={"pump": 1})
    answer = next_set_points(in_pieces().replace(caps={"cost": 99}), state, EXACT, at=1)
    assert (answer.plan["pump_kw"][:2] > 0).all()
    assert answer.state.state_h["pump"] == 2
    assert answer.state.totals["cost"] == pytest.approx(0.9 * answer.power_kw["grid_kw"])


def test_a_bus_may_serve_nothing_but_a_job():
    job = pump(bus="east", earliest_h=0, latest_h=4, duration_h=1, energy_kwh=8)
    microgrid = neighbours(
        [1] * 4, 0, line={"max_back_kw": 0}, loads=[load("town", "west", [1] * 4)], flexible_loads=[job]
    )
    assert operate(microgrid, EXACT.replace(horizon_h=2)).audit.objectives["cost"] == pytest.approx(0.2 * (4 + 10))


def sharing(**parts):
    """East would pay 3 a step alone. Power from the west is cheaper, but costs it 0.6 on arrival in odd steps."""
    line = {"price_per_kwh": [0.2, 0.6] * 2}
    return neighbours([5] * 4, 10, {"buy_price_per_kwh": 0.3}, line, **{"caps": {"cost@east": "alone"}} | parts)


def test_a_cap_of_alone_holds_over_the_run_and_not_in_each_window():
    run = operate(sharing(), EXACT.replace(horizon_h=1), forecast="perfect")
    assert run.microgrid.caps == pytest.approx({"cost@east": 12})
    assert run.audit.feasible
    # Two steps save east 2, which pays for 6.67 kWh more over the line. Each saves the site 0.05.
    assert run.audit.objectives["cost"] == pytest.approx(16 - 0.05 * (20 + 2 / 0.3), abs=0.05)


def test_a_cap_that_the_state_cannot_follow_is_refused():
    microgrid = sharing(demand_charges=[{"name": "peak", "price_per_kw": 1}])
    with pytest.raises(InputError, match="or operate with perfect-foresight"):
        operate(microgrid, EXACT)
    assert operate(microgrid, "perfect-foresight").audit.feasible
    with pytest.raises(InputError, match="give a number"):
        next_set_points(sharing(), State(), "rules", until=9)


def test_off_grid_cuts_power_and_leaves_other_supplies():
    grids = [tie(name="mains"), tie(name="trailer", bus="h2")]
    schedule = operate(hydrogen([10], 0, 0, {"initial_soc": 0}, grids=grids), "rules", connection="off-grid").schedule
    assert schedule[["mains_kw", "trailer_kw", "cell_kw"]].iloc[0].tolist() == pytest.approx([0, 20, 20])


def test_savings_on_a_network_by_hand():
    grid = tie(name="west_grid", bus="west", buy_price_per_kwh=[0.1, 0.5], sell_price_per_kwh=0)
    microgrid = neighbours([0, 0], 8, batteries=[battery(bus="east")], grids=[grid], objectives=["cost@west"])
    savings = savings_of(solve_exact(microgrid))
    # Without the battery 10 kW enter the line in each step, and with it 20 kW in the cheap one.
    assert savings.table.loc[["plan", "no_battery"], "net_cost"].tolist() == pytest.approx([2, 6])
    assert savings.against_no_battery == pytest.approx(4)
    assert savings.table["import_kwh"]["plan"] == pytest.approx(20)


def test_other_carriers_stay_out_of_the_figures_of_power():
    microgrid = hydrogen([10, 10], 4, 0, grids=[tie(name="mains"), tie(name="trailer", bus="h2")])
    figures = savings_of(solve_exact(microgrid)).table.loc["plan"]
    assert figures[["import_kwh", "peak_import_kw", "trailer_import_kwh"]].tolist() == pytest.approx([20, 10, 8])


def test_sweeps_and_intervals_reach_grids_links_and_owners():
    microgrid = neighbours([10], 8)
    for key, value, cost in (
        ("west_grid.buy_price_per_kwh", 0.5, 10),
        ("line.efficiency", 1, 3.6),
        ("caps.cost@east", 0, 4),
    ):
        assert sweep(microgrid, key, [value], algorithm="milp").fronts()["cost"].tolist() == pytest.approx([cost])
    intervals = solve_intervals(microgrid, load=0.5, samples=3, algorithm="milp")
    assert intervals.chosen()["line_kw"].tolist() == pytest.approx([10, 5, 15])
    assert intervals.replay.holds == 1


def test_each_typical_day_has_its_own_cap_of_alone():
    days = Days([[[10]] * 4, [[5]] * 4], ["farm_kw"])
    solved = solve_days(sharing(step_minutes=360), days, algorithm="milp")
    assert [site.cap_values["cost@east"] for site in solved.cases] == pytest.approx([72, 36])
    assert solved.fronts()["cost"].tolist() == pytest.approx([88, 56], rel=1e-3)


def is_of_devices(violation):
    return violation.rule in OF_DEVICES or violation.rule.endswith(("_limits", "_power"))


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.slow)], ids=str)
def test_the_audit_finds_only_what_a_run_on_a_random_network_reports(seeds):
    for seed in seeds:
        microgrid = (network_microgrid if seed % 4 else shared_keys_microgrid)(seed).replace(caps={})
        if any(
            unit.must_run and not unit.is_initially_on and microgrid.held_steps(unit) for unit in microgrid.generators
        ):
            continue  # Its own keys contradict each other.
        first = ("grid", "battery", "follow-load")[seed // 4 % 3]
        run = operate(microgrid, "rules", daily_jobs=False, balance_first=first)
        assert not [each for each in run.other_violations if is_of_devices(each) or "balance" in each.rule], seed
        own = "^(lost|surplus)" if not microgrid.buses else "_(lost|surplus)_kw$"
        found_kw = sum(each.amount for each in run.audit.violations if "balance" in each.rule)
        assert run.schedule.filter(regex=own).to_numpy().sum() == pytest.approx(found_kw, abs=1e-4), seed


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 24), marks=pytest.mark.slow)], ids=str)
def test_with_perfect_forecasts_a_loop_reaches_the_optimum_and_a_replay_keeps_it(seeds):
    compared = 0
    for microgrid in (network_microgrid(seed, 3).replace(objectives=["cost"]) for seed in seeds):
        try:
            best = exact_schedule(microgrid, gap=1e-6)
        except InputError:  # An owner has no schedule alone.
            continue
        if best.schedule is None:
            continue
        outcome = replay(microgrid, best.schedule, load=0.0, samples=1).outcomes.iloc[0]
        assert (outcome["holds"], outcome["cost"]) == (True, pytest.approx(best.value, abs=1e-3)), microgrid.name
        runs = compare_policies(microgrid, {"mpc": EXACT}, forecast="perfect", daily_jobs=False, regret=True).runs
        assert runs["cost"].item() == pytest.approx(best.value, rel=2e-3, abs=2e-3), microgrid.name
        assert runs["regret"].item() == pytest.approx(0, abs=0.02), microgrid.name
        compared += 1
    assert compared >= len(seeds) // 3


@pytest.mark.slow
def test_a_cap_is_shared_over_many_days_with_a_tank_switched_links_and_a_job_in_pieces():
    pv_kw = np.outer(np.linspace(1, 0.3, 11), [0, 0, 30, 70, 70, 30, 0, 0]).ravel()
    job = pump(earliest_h=0, latest_h=24, duration_h=12, energy_kwh=90, interruptible=True, min_up_h=6, start_cost=1)
    parts = {"flexible_loads": [job], "grid": tie(emissions_kg_per_kwh=0.5), "step_minutes": 180}
    microgrid = hydrogen(15, 1, pv_kw, {"capacity_kwh": 400}, {"min_up_h": 6}, **parts)
    cost = operate(microgrid, "perfect-foresight").audit.objectives["cost"]
    run = operate(
        microgrid.replace(caps={"cost": 1.1 * cost}), DayAhead(algorithm="MILP", replan_h=12), forecast="perfect"
    )
    assert run.audit.feasible
    assert run.audit.terms["start_stop"] >= 11
    assert 0.999 * cost <= run.audit.objectives["cost"] <= 1.1 * cost


@pytest.mark.slow
def test_balancing_gives_the_same_bits_before_and_after_it_is_compiled(tmp_path):
    code = """
from numba.core import event
from random_networks import network_microgrid
from mgproblems.operation import operate

def runs():
    return [operate(network_microgrid(seed, 3).replace(caps={}), "rules").schedule for seed in range(4)]

with event.install_recorder("numba:compile") as compiled:
    first = runs()
    assert not compiled.buffer
    while not compiled.buffer:
        runs()
assert all(one.equals(other) for one, other in zip(first, runs()))
"""
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": paths}
    subprocess.run([sys.executable, "-c", code], env=env, check=True, timeout=120)
