"""Replays, intervals, days and sweeps on sites with the rules of real ones."""

import numpy as np
import pytest
from operated_sites import battery, diesel, site, tie

from mgproblems import get_problem
from mgproblems.exact import exact_schedule
from mgproblems.model import InputWarning
from mgproblems.uncertainty import Days, day_cases, replay, solve_days, solve_intervals, sweep


def stocked(steps=2, **parts):
    """A cheap engine with fuel for 30 kWh, and a dear grid."""
    stock = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 30}
    engine = diesel(min_kw=0, fuel_cost_per_h=[0, 0.1])
    return site([20] * steps, generators=[engine], grid=tie(max_export_kw=0), limits=[stock], **parts)


@pytest.mark.parametrize("example", ["home", "factory", "minigrid"])
def test_a_replay_keeps_an_examples_limits(example):
    microgrid = get_problem(example).microgrid
    schedule = exact_schedule(microgrid, gap=0.01).schedule
    same = replay(microgrid, schedule, load=0.0, samples=1).outcomes.iloc[0]
    assert (same["holds"], same["moved_kwh"]) == (True, pytest.approx(0, abs=1e-2))
    outcomes = replay(microgrid, schedule, weather=0.3, load=0.2, samples=5).outcomes
    assert outcomes["moved_kwh"].min() > 1
    assert set(" ".join(outcomes["broken_rules"]).split()) <= {"final_soc", "reserve", "power_balance"}


def test_a_replay_holds_the_planned_peak_with_the_battery():
    store = battery(cost_per_kwh=10, final_soc="free")
    charges = [{"name": "peak", "price_per_kw": 1}]
    microgrid = site(
        [20] * 3, batteries=[store], grid=tie(), demand_charges=charges, objectives=["cost", "peak_import"]
    )
    outcomes = replay(microgrid, exact_schedule(microgrid).schedule, load=0.3, samples=8).outcomes
    assert outcomes["peak_import"].max() == pytest.approx(20)


def test_an_interval_moves_the_load_and_not_the_stock():
    table = solve_intervals(stocked(), load=0.1, algorithm="milp", samples=0).table()
    assert table["cost_min"].tolist() == pytest.approx([3 + 0.2 * kwh for kwh in (10, 6, 14)], abs=1e-3)


@pytest.mark.parametrize(("key", "values"), [("fuel.max_kwh", [10, 20]), ("caps.emissions", [5, 10])])
def test_a_sweep_reaches_a_rules_keys(key, values):
    microgrid = stocked()
    microgrid = microgrid.replace(generators=[microgrid.generators[0].replace(emissions_kg_per_h=[0, 0.5])])
    assert sweep(microgrid, key, values, algorithm="milp").table()["cost_min"].tolist() == pytest.approx(
        [7, 6], abs=1e-3
    )


def test_a_day_of_a_longer_case_gets_its_part_of_each_rule():
    charges = [{"name": "peak", "price_per_kw": 6}]
    microgrid = stocked(72, caps={"emissions": 90, "peak_import": 50}, demand_charges=charges)
    days = Days(np.full((1, 24, 1), 20.0), ["town_kw"])
    with pytest.warns(InputWarning, match="only its part of emissions, fuel, peak"):
        (day,), solved = day_cases(microgrid, days), solve_days(microgrid, days, algorithm="milp")
    assert day.caps == {"emissions": 30, "peak_import": 50}
    assert 3 * solved.expected["cost"] == pytest.approx(exact_schedule(microgrid).value, abs=1e-2)
