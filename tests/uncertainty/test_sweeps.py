"""Sweeps of the two-hour site, whose cheapest schedule imports all that it may."""

import time

import joblib
import numba
import numpy as np
import pytest
from matplotlib.figure import Figure
from own_rules import peak
from small_sites import two_hours

from mgproblems import InfeasibleError, InputError, get_problem, sweep
from mgproblems.report import plot_sweep


@pytest.mark.parametrize(
    ("key", "values", "scale", "costs"),
    [
        ("grid.max_import_kw", np.array([0, 50, 100]), False, [60, 40, 20]),
        ("grid.buy_price_per_kwh", [0.5, 2, 4], True, [10, 40, 60]),
        ("grid.buy_price_per_kwh", {"flat": 0.2, "dear later": [0.1, 0.9]}, False, [40, 40]),
        ("diesel.fuel_cost_per_h", [0.1], True, [6]),
        (["town.power_kw", "generator.max_kw"], [1, 2], True, [20, 80]),
        ("step_minutes", [30], False, [10]),
    ],
)
def test_the_least_cost_at_each_value_is_that_worked_out_by_hand(key, values, scale, costs):
    swept = sweep(two_hours(), key, values, scale=scale, evaluations=2000)
    assert swept.table()["cost_min"].tolist() == pytest.approx(costs, abs=1e-3)
    assert swept.fronts().groupby(level=0, sort=False)["cost"].min().to_dict() == swept.table()["cost_min"].to_dict()


def test_a_value_without_a_schedule_shows_in_the_table_and_the_plot():
    swept = sweep(two_hours(), "town.power_kw", [100, 300], objectives=["cost", peak], evaluations=300)
    assert swept.table()["status"].to_dict() == {100: "feasible", 300: "proven infeasible"}
    (ax,) = plot_sweep(swept, figure=Figure())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["100", "300: proven infeasible", "chosen"]
    assert ax.get_ylabel() == "Highest import (kW)"
    with pytest.raises(InfeasibleError):
        sweep(two_hours(), "town.power_kw", [300], evaluations=300)


def test_one_objective_is_drawn_against_the_values():
    swept = sweep(two_hours(), "grid.max_import_kw", [100, 0], objectives=["cost"], algorithm="milp")
    (ax,) = plot_sweep(swept, figure=Figure())
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0, 60], [100, 20]]))


def test_a_key_may_lie_in_a_table_within_a_device():
    site = get_problem("island").microgrid
    (battery,) = site.batteries
    (changed,) = (
        sweep(site, "battery.cycle_life.replacement_cost_per_kwh", [2], scale=True, evaluations=200).cases[2].batteries
    )
    assert changed.cycle_life.replacement_cost_per_kwh == 2 * battery.cycle_life.replacement_cost_per_kwh
    assert changed.replace(cycle_life=battery.cycle_life) == battery


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("diesel.max_kv", [1], "did you mean 'max_kw'"),
        ("deisel.max_kw", [1], "did you mean 'diesel'"),
        ("diesel", [1], "is no key"),
        ("battery.capacity_kwh", [1], "the case has none"),
        ("heat.demand_kw", [1], "no table heat"),
        ("diesel.max_kw", [100, -1], "diesel.max_kw = -1: .*greater than or equal to 0.001"),
        ("diesel.max_kw", [1, 1], "there twice"),
        ("diesel.max_kw", 5, "give a list"),
        ("diesel.max_kw", [], "no value"),
        ("town.power_kw", [[1, 2]], "a label"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_any_solving(key, values, words):
    with pytest.raises(InputError, match=words):
        sweep(two_hours(), key, values, progress=lambda *_: pytest.fail("It began to solve."))


@pytest.mark.slow
def test_long_solves_go_to_workers_and_give_the_same(monkeypatch):
    site, values, done = two_hours(generators=[]), [200, 150, 100, 0, *range(110, 118)], []
    here = sweep(site, "grid.max_import_kw", values, evaluations=300)
    clock, pools, parallel = time.perf_counter, [], joblib.Parallel
    monkeypatch.setattr(time, "perf_counter", lambda: 1e6 * clock())
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(joblib, "Parallel", lambda count, **keys: pools.append(count) or parallel(count, **keys))
    there = sweep(site, "grid.max_import_kw", values, evaluations=300, progress=lambda step, _: done.append(step))
    assert pools == [2] and done == sorted(done) and done[-1] == len(values)
    assert there.table().equals(here.table()) and there.chosen().equals(here.chosen())
    assert there.failures[0].is_proven and str(there.failures[0]) == str(here.failures[0])
