"""The solver inside DispatchSearch, against the MILP and the best known fronts."""

import contextlib
import multiprocessing
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from operated_sites import battery, diesel, site
from pymoo.optimize import minimize
from random_rules import ruled_microgrid
from small_sites import two_hours
from watched_highs import watch_highs

from algorithms import DispatchSearch
from mgproblems import DispatchProblem, InputError, audit, get_problem, solve
from mgproblems.exact import exact_front, exact_schedule, relaxed
from mgproblems.indicators import hypervolume_ratio
from mgproblems.search.milp import front_solver
from mgproblems.suite import generate_site

HARD = Path(__file__).parents[2] / "configs" / "sites" / "hard"


def test_it_reaches_the_optimum_that_the_search_alone_misses():
    microgrid = generate_site(4, traits="ramps", hours=8).replace(objectives=["cost"])
    optimum = exact_schedule(microgrid).value
    helped, alone = (solve(microgrid, parameters={"solver": each}, evaluations=6000).F[0, 0] for each in (True, False))
    assert helped == pytest.approx(optimum, rel=1e-3)
    assert alone > 1.003 * optimum


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    microgrid = generate_site(4, traits="tight", n_generators=3)
    one, three = (
        minimize(DispatchProblem(microgrid, n_threads=count), DispatchSearch(), ("n_eval", 8000), seed=3)
        for count in (1, 3)
    )
    assert one.algorithm.front_solver.bounds
    np.testing.assert_array_equal(one.X, three.X)


def test_a_run_that_is_pickled_before_or_after_the_solver_goes_on_alike():
    algorithm = DispatchSearch().setup(get_problem("chp-4"), termination=("n_eval", 3000), seed=1)
    copies = []
    while algorithm.has_next():
        algorithm.next()
        copies += [pickle.dumps(algorithm)] if algorithm.n_eval in (500, 1200) else []
    assert len(copies) == 2
    for copy in copies:
        np.testing.assert_array_equal(pickle.loads(copy).run().X, algorithm.result().X)


@pytest.mark.parametrize(
    ("is_large", "is_covered", "is_solved"), [(True, False, False), (True, True, True), (False, False, True)]
)
def test_only_a_large_lp_that_the_budget_cannot_cover_is_left_out(is_large, is_covered, is_solved, monkeypatch):
    monkeypatch.setattr(relaxed, "_ENTRIES_OF_A_GIGABYTE", 0 if is_large else np.inf)
    monkeypatch.setattr(front_solver, "WORK_PER_GENE", 1.0 if is_covered else 1e-9)

    def stop(highs):
        raise InterruptedError

    watch_highs(monkeypatch, stop)
    with pytest.raises(InterruptedError) if is_solved else contextlib.nullcontext():
        assert minimize(get_problem("resilient-3"), DispatchSearch(), ("n_eval", 3000), seed=1).CV.max() == 0


def test_a_linear_site_ends_with_the_lps_front_unless_the_solver_is_off():
    quay = two_hours()
    # A unit that may stop is a whole-number choice, however free.
    problem = get_problem(quay.replace(generators=[quay.generators[0].replace(must_run=True)]))
    helped, alone = (minimize(problem, DispatchSearch(solver=on), ("n_eval", 3000), seed=1) for on in (True, False))
    np.testing.assert_allclose(helped.F[:, 0], 60 - 0.2 * helped.F[:, 1])
    assert np.diff(np.unique([0, *helped.F[:, 1], 200])).max() < 6
    assert helped.algorithm.n_eval < 1000
    assert (alone.algorithm.n_eval, alone.algorithm.front_solver) == (3000, None)


def test_narrowed_genes_hold_for_the_solvers_schedules_too():
    problem = get_problem(two_hours())
    problem.xu = problem.xl + 0.6 * (problem.xu - problem.xl)
    assert (problem.xu >= minimize(problem, DispatchSearch(), ("n_eval", 2000), seed=1).X).all()


def proposed_from_nothing(microgrid):
    """Return the best schedule that the solver proposes when no search has run."""
    problem = DispatchProblem(microgrid)
    nothing = np.empty((0, problem.n_var)), np.empty((0, 1))
    X = problem.front_solver().propose(*nothing, 10, 8000, np.inf, np.random.default_rng(0), lambda share: None).X
    F, G, _ = problem.evaluate_arrays(X)
    schedule = problem.schedule(X[np.where((G <= 0).all(axis=1), F[:, 0], np.inf).argmin()])
    assert audit(microgrid, schedule).feasible
    return schedule


def test_the_solver_runs_a_unit_hard_and_then_rests_it():
    # An hour at 40 kW carries four hours of 10 kW for one hour's running cost.
    unit = diesel(max_kw=40, fuel_cost_per_h=[5, 0.3])
    store = battery(min_soc=0, initial_soc=0, max_charge_kw=40)
    microgrid = site([10] * 8, generators=[unit], batteries=[store], objectives=["cost"])
    hours_on = np.flatnonzero(proposed_from_nothing(microgrid)["diesel_on"]).tolist()
    assert (len(hours_on), hours_on[0]) == (2, 0)
    assert hours_on[1] <= 4


@pytest.mark.parametrize(
    ("unit", "reserve", "hours_on"),
    [({"available": [1, 1, 1, 0, 0, 1, 1, 1]}, None, 2), ({}, {"up_kw": 15}, 3)],
    ids=["outage", "reserve"],
)
def test_the_solver_proposes_what_an_outage_or_a_reserve_allows(unit, reserve, hours_on):
    units = [diesel(max_kw=40, fuel_cost_per_h=[5, 0.3], **unit)]
    store = battery(min_soc=0, initial_soc=0, max_charge_kw=40, max_discharge_kw=40)
    microgrid = site([10] * 8, generators=units, batteries=[store], reserve=reserve, objectives=["cost"])
    is_on = proposed_from_nothing(microgrid)["diesel_on"]
    assert is_on.sum() == exact_schedule(microgrid).schedule["diesel_on"].sum() == hours_on


def capped_near_its_least(seed):
    microgrid = ruled_microgrid(seed).replace(objectives=["cost"], caps={})
    least = exact_schedule(microgrid.replace(objectives=["emissions"]), gap=1e-3).value
    most = audit(microgrid, exact_schedule(microgrid, gap=1e-3).schedule).terms["emissions"]
    return microgrid.replace(caps={"emissions": 0.9 * least + 0.1 * most})


@pytest.mark.parametrize("seed", [10, 57, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (12, 40, 47))])
def test_with_no_feasible_start_it_reaches_the_optimum_under_a_tight_cap_on_curves(seed):
    microgrid = capped_near_its_least(seed)
    least = audit(microgrid, proposed_from_nothing(microgrid)).objectives["cost"]
    assert least == pytest.approx(exact_schedule(microgrid, gap=1e-3).value, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["home", "factory", "minigrid"])
def test_an_example_sites_front_is_the_milps(name):
    microgrid = get_problem(name).microgrid
    result, known = solve(microgrid), exact_front(microgrid, 11, gap=1e-3).F
    assert (result.F.min(axis=0) <= 1.003 * known.min(axis=0) + 1e-6).all()
    assert hypervolume_ratio(result.F, known) > 0.99
    for (_, second), bound in zip(result.F, result.bounds["cost_bound"], strict=True):
        assert -np.inf < bound <= known[known[:, 1] <= second, 0].min(initial=np.inf) + 1e-3


def test_traits_mix_and_leave_plain_sites_alone():
    mixed = generate_site(1, traits=["jobs", "ramps"], n_generators=2)
    assert (mixed.name, mixed.grid, len(mixed.generators)) == ("generated-ramps-jobs-1", None, 2)
    assert len(mixed.flexible_loads) == 20
    assert generate_site(1).fingerprint().startswith("ba810b40d56d")
    with pytest.raises(InputError, match="did you mean 'ramps'"):
        generate_site(1, traits="ramp")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ramps-4", "diesels-1", "jobs-1", "tight-1", "fleet-1", "month-1"])
def test_the_ends_of_a_hard_site_are_near_the_best_known(name):
    result, known = solve(HARD / f"{name}.toml"), pd.read_csv(HARD / f"{name}.front.csv").to_numpy()
    assert (result.F.min(axis=0) <= 1.003 * known.min(axis=0)).all()
    assert hypervolume_ratio(result.F, known) > 0.99
    for (_, emissions), bound in zip(result.F, result.bounds["cost_bound"], strict=True):
        assert (known[known[:, 1] <= emissions, 0] >= bound - 1e-3).all()


def _front_on_two_threads():
    problem = DispatchProblem(generate_site(0, hours=96), n_threads=2)
    return minimize(problem, DispatchSearch(), ("n_eval", 200), seed=1).F


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_gets_threads_of_its_own():
    expected, context = _front_on_two_threads(), multiprocessing.get_context("fork")
    fronts = context.SimpleQueue()
    child = context.Process(target=lambda: fronts.put(_front_on_two_threads()))
    child.start()
    child.join(300)
    child.kill()
    assert child.exitcode == 0
    np.testing.assert_array_equal(fronts.get(), expected)
