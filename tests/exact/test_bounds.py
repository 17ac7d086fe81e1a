"""Bounds on a whole front: right by hand, and never beaten by an audited schedule."""

import numpy as np
import pytest
from marks import slow_where
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.optimize import minimize
from random_cases import random_microgrid
from small_sites import two_hours

from algorithms import DispatchSearch
from mgproblems import DispatchProblem, InputError, get_problem, list_problems, solve, solve_exact
from mgproblems.exact import FrontBounds, exact_schedule, front_bounds
from mgproblems.solving import feasible_front, proven_bounds
from mgproblems.study import Study, load_results


def test_a_linear_front_is_its_own_bound():
    # The front is cost = 60 - 0.2 x import.
    bounds = front_bounds(two_hours())
    F = [[50, 100], [60, 0], [25, 200], [30, 500]]
    np.testing.assert_allclose(bounds.lower_bounds(F), [40, 60, 20, 20], rtol=0.01)
    assert bounds.gaps([[50, 100]]) == pytest.approx([0.2], abs=0.01)


def test_a_floor_that_a_schedule_beats_is_dropped():
    bounds = FrontBounds(np.array([[1.0, 0], [1, 1]]), np.array([2.0, 10]))
    assert bounds.lower_bounds([[8, 3]]).tolist() == [7]
    assert bounds.lower_bounds([[8, 3], [4, 4]]).tolist() == [2, 2]
    assert bounds.gaps([[1, 1]]).tolist() == [np.inf]
    with pytest.raises(InputError, match="2 columns"):
        bounds.gaps([[1, 2, 3]])


def test_an_optimum_of_zero_has_no_gap():
    assert solve(two_hours(objectives=["grid_import"])).bounds.to_numpy().tolist() == [[0, 0]]


def test_an_infeasible_case_has_no_bound():
    assert not front_bounds(two_hours(second_kw=300))


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))])
def test_no_audited_schedule_beats_a_floor(seed):
    microgrid = random_microgrid(seed)
    result = minimize(DispatchProblem(microgrid), DispatchSearch(20), ("n_eval", 4000), seed=seed)
    found = feasible_front(result)[1]
    for bounds in (front_bounds(microgrid), result.algorithm.front_solver.bounds):
        assert bounds or not len(found)
        assert (found @ bounds.weights.T >= bounds.least).all()
        # The MILP's optimum for a floor's own weights is the schedule most likely to beat it.
        for weights, least in list(zip(bounds.weights, bounds.least, strict=True))[-3:]:
            assert exact_schedule(microgrid, weights, gap=5e-3).value >= least


@pytest.mark.parametrize("name", list_problems("papers"))
def test_no_stored_front_beats_a_floor(name):
    problem = get_problem(name)
    bounds, front = front_bounds(problem.microgrid), problem.pareto_front()
    assert len(bounds) > len(problem.objectives)
    assert (front @ bounds.weights.T >= bounds.least).all()


def test_any_algorithms_result_gets_bounds_with_the_objectives_own_signs():
    problem = get_problem(two_hours(objectives=["net_income", "grid_import"]))
    table = proven_bounds(minimize(problem, NSGA2(10), ("n_gen", 3), seed=1))
    assert list(table) == ["net_income", "grid_import", "net_income_bound", "gap"]
    np.testing.assert_allclose(table["net_income_bound"], 40 + 0.2 * table["grid_import"], rtol=0.01)
    assert (table["net_income_bound"] >= table["net_income"]).all()


def test_a_changed_problem_gets_neither_the_solver_nor_its_bounds():
    class Taxed(DispatchProblem):
        def evaluate_arrays(self, X):
            F, G, H = super().evaluate_arrays(X)
            return F + 1, G, H

    for problem in (Taxed(two_hours()), ConstraintsAsPenalty(get_problem("resilient-3", objectives=["cost"]))):
        result = minimize(problem, DispatchSearch(10), ("n_eval", 2000), seed=1)
        assert (result.algorithm.front_solver, result.algorithm.n_eval) == (None, 2000)
        with pytest.raises(InputError, match="bounds do not apply"):
            proven_bounds(result)
    with pytest.raises(InputError, match="Taxed computes objectives of its own"):
        solve(Taxed(two_hours()), evaluations=200)


@pytest.mark.parametrize("evaluations", slow_where(lambda count: count in (2000, 5000), [1000, 2000, 3000, 5000]))
@pytest.mark.parametrize(("name", "widest"), [("storage", 0.01), ("chp-1", 0.1), ("resilient-3", 0.1)])
def test_no_budget_costs_the_proof(name, widest, evaluations):
    result = solve(name, evaluations=evaluations)
    alone = front_bounds(result.microgrid).gaps(result.F)
    assert result.bounds["gap"].median() <= min(np.median(alone) + 1e-3, widest)


@pytest.mark.parametrize("algorithm", ["DispatchSearch", "NSGA2", "milp"])
def test_every_objective_has_a_bound_with_its_own_sign(algorithm):
    site = two_hours(objectives=["net_income", "grid_import", "emissions"], second_kw=150)
    result = solve_exact(site, 4) if algorithm == "milp" else solve(site, algorithm, evaluations=2000)
    # The diesel must give 50 kWh, and so must the grid.
    by_hand = {"net_income": 250 * 0.5 - 200 * 0.1 - 50 * 0.3, "grid_import": 50, "emissions": 50 * 0.7}
    assert result.end_bounds.to_dict() == pytest.approx(by_hand, rel=1e-3)
    assert "least grid import " in result.proof


def test_an_end_that_falls_short_of_its_bound_is_named():
    job = {"name": "kiln", "profile_kw": [60], "earliest_h": 0, "latest_h": 2}
    site = two_hours(objectives=["cost", "peak_import"], generators=[], flexible_loads=[job])
    result = solve(site.replace(grid=site.grid.replace(max_import_kw=200)), "NSGA2", evaluations=200)
    # The relaxation runs half of the kiln in each hour.
    assert "least peak import 160 kW, but 130 kW is not ruled out" in result.proof


def test_the_proof_in_words_never_understates():
    result = solve(two_hours(), "NSGA2", evaluations=200)
    result.bounds.loc[:] = np.column_stack([result.front["cost"] - 1.201, np.full(len(result.F), 0.00601)])
    assert "in cost by more than 0.61% (1.3) without being worse in grid import" in result.proof
    unproven = solve(two_hours(), evaluations=200, prove=False)
    assert unproven.bounds is None
    assert unproven.proof.startswith("There is no proven bound")


def test_a_study_reports_the_proven_gap_and_keeps_what_that_needs(tmp_path):
    unit = {"name": "diesel", "min_kw": 0, "max_kw": 100, "fuel_cost_per_h": [0, 0.1, 0.002]}
    Study([two_hours(generators=[unit])], ["NSGA2MC"], 300, 2, indicators=["proven_gap"]).run(tmp_path, workers=1)
    assert load_results(tmp_path).runs["proven_gap"].between(0, 0.02, inclusive="neither").all()
    with pytest.raises(InputError, match="proven_gap needs a dispatch case"):
        Study(["zdt1"], ["NSGA2MC"], 300, 2, indicators=["proven_gap"]).run(tmp_path / "other", workers=1)
