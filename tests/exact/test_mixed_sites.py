"""`solve` where rules mix: its fronts, the proof of the chosen schedule, time limits and valve points."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from operated_sites import battery, diesel, site
from random_rules import ruled_microgrid

from mgproblems import DispatchProblem, InfeasibleError, InputError, load_case, solve
from mgproblems.exact import exact_schedule, front_bounds
from mgproblems.indicators import hypervolume_ratio
from mgproblems.suite import generate_site

MIXED = Path(__file__).parents[2] / "configs" / "sites" / "mixed"
KINDS = ["chp", "batches", "cycles", "valves", "feed_in", "outage"]
slow = pytest.mark.slow


def known_front(name):
    return pd.read_csv(MIXED / f"{name}.front.csv").to_numpy() * ([-1, 1] if name == "cycles-1" else 1)


def proposed_front(problem, evaluations):
    """Return the feasible objectives of what the solver proposes when no search has run."""
    nothing = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))
    X = problem.front_solver().propose(*nothing, 50, evaluations, np.inf, np.random.default_rng(0), lambda _: None).X
    F, G, _ = problem.evaluate_arrays(X)
    return F[(G <= 0).all(axis=1)]


@slow
@pytest.mark.parametrize("name", ["onoffheat-1", "cycles-1", "valve-1", "feedin-1", "outage-1", "depot-1", "chptank-1"])
def test_a_mixed_sites_front_is_near_the_best_known_and_its_bounds_hold(name):
    result, known = solve(MIXED / f"{name}.toml"), known_front(name)
    assert hypervolume_ratio(result.F, known) > 0.99
    bounds = result.bounds.iloc[:, 0] * (-1 if name == "cycles-1" else 1)
    for (_, second), bound in zip(result.F, bounds, strict=True):
        assert (known[known[:, 1] < second - 1e-3, 0] >= bound - 1e-3).all()


def test_the_solver_finds_schedules_for_a_battery_that_pays_by_the_cycle():
    store = battery(min_soc=0, initial_soc=0, max_charge_kw=40, cycle_life={"replacement_cost_per_kwh": 10})
    unit = diesel(max_kw=40, fuel_cost_per_h=[5, 0.3])
    microgrid = site([10] * 8, generators=[unit], batteries=[store], objectives=["cost", "emissions"])
    least = proposed_front(DispatchProblem(microgrid), 8000)[:, 0].min()
    assert least == pytest.approx(exact_schedule(microgrid).value, rel=1e-3)


def test_an_lp_on_which_a_warm_start_fails_still_gives_its_bounds():
    assert np.isfinite(front_bounds(load_case(MIXED / "feedin-1.toml")).lower_bounds(known_front("feedin-1"))).all()


def test_a_relaxation_cannot_spare_a_battery_with_a_fraction_of_a_diesel():
    # A quarter of the unit would serve each hour's 10 kW for 1 + 3. In the hours that it is off the battery must serve
    # them, at 1 for each kWh in and out, so it is cheapest to run whole: 4 + 3.
    unit, store = diesel(max_kw=40, fuel_cost_per_h=[4, 0.3]), battery(max_charge_kw=40, cost_per_kwh=1)
    microgrid = site([10] * 4, generators=[unit], batteries=[store], objectives=["cost"])
    assert front_bounds(microgrid).ideal_bound[0] == pytest.approx(4 * 7, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["NSGA2MC", pytest.param("DispatchSearch", marks=slow)])
def test_the_chosen_schedule_has_the_bound_of_the_milp_under_its_own_cap(algorithm):
    microgrid = load_case(MIXED / "outage-1.toml")
    result = solve(microgrid, algorithm, evaluations=5000)
    F, bound = result.F[result.chosen], result.bounds["cost_bound"][result.chosen]
    optimum = exact_schedule(microgrid, caps={"emissions": F[1]}).value
    assert 0.997 * optimum < bound <= optimum
    assert front_bounds(microgrid).lower_bounds(F)[0] < 0.97 * optimum


@slow
@pytest.mark.parametrize("seed", range(30))
def test_no_exact_schedule_beats_the_chosen_ones_bound(seed):
    microgrid = ruled_microgrid(seed).replace(objectives=["cost", "emissions"])
    try:
        result = solve(microgrid, evaluations=5000)
    except InfeasibleError:
        assert exact_schedule(microgrid).schedule is None
        return
    best = exact_schedule(microgrid, caps={"emissions": result.F[result.chosen, 1]})
    assert result.bounds["cost_bound"][result.chosen] <= best.value + 1e-6 * abs(best.value)


def test_a_time_limit_alone_is_no_budget_and_a_closed_gap_ends_the_run():
    microgrid = generate_site(4, traits="tight", n_generators=3, hours=8).replace(objectives=["cost"])
    result = solve(microgrid, time_limit_s=3600)
    assert result.settings["evaluations"] is None
    assert result.settings["evaluations_used"] < 30_000
    assert result.F[0, 0] == pytest.approx(exact_schedule(microgrid).value, rel=1e-4)
    assert result.bounds["gap"][0] < 1.1e-4


def test_a_search_with_a_time_limit_alone_goes_on_past_the_usual_budget(monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr("time.time", lambda: next(calls) / 100)
    result = solve("storage", "NSGA2MC", time_limit_s=40, prove=False)
    assert result.settings["evaluations_used"] > 30_000


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=slow) for seed in (2, 3))])
def test_the_published_optimum_of_13_units_with_valve_points_is_reached(seed):
    assert solve(MIXED / "eld-13.toml", evaluations=2000, seed=seed).F[0, 0] == pytest.approx(17963.83, abs=0.005)


def least_cost_by_enumeration(units, load_kw):
    """Try each unit as the one that closes the balance, with all others on a valve point or a limit."""

    def rests(unit):
        return [*np.arange(unit.min_kw, unit.max_kw, math.pi / unit.valve_point.rad_per_kw), unit.max_kw]

    least = np.inf
    for closer in units:
        others = [unit for unit in units if unit is not closer]
        power_kw = np.array(list(itertools.product(*map(rests, others)))).T
        left_kw = load_kw - power_kw.sum(axis=0)
        cost = closer.fuel_cost_per_h_at(left_kw) + sum(map(lambda u, kw: u.fuel_cost_per_h_at(kw), others, power_kw))
        least = cost.min(initial=least, where=(closer.min_kw <= left_kw) & (left_kw <= closer.max_kw))
    return least


@slow
@pytest.mark.parametrize("seed", range(5))
def test_valve_points_are_placed_as_well_as_by_trying_them_all(seed):
    system, rng = load_case(MIXED / "eld-13.toml"), np.random.default_rng(seed)
    units = [system.generators[index] for index in rng.choice(13, 7, replace=False)]
    load_kw = rng.uniform(0.55, 0.9, 3) * sum(unit.max_kw for unit in units)
    microgrid = site(load_kw.tolist(), generators=units, objectives=["cost"])
    expected = sum(least_cost_by_enumeration(units, each) for each in load_kw)
    assert solve(microgrid, evaluations=2000).F[0, 0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_site_has_a_schedule_and_mixes_with_no_other(kind):
    assert len(front_bounds(generate_site(1, traits=kind, hours=12)))
    with pytest.raises(InputError, match="give it alone"):
        generate_site(1, traits=[kind, "jobs"])
