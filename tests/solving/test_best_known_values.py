"""The search reaches the field's best known values, at less than the budget of the benchmark."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from mgproblems import get_problem, solve

KG_PER_LB = 0.45359237


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "evaluations", "most_cost", "most_kg"),
    [
        ("uc-10", 10_000, 563_937.69 * 1.0001, np.inf),
        ("uc-100", 10_000, 5_597_777 * 1.002, np.inf),
        ("eed-30", 10_000, 600.12, 194.21),
        ("deed-5", 30_000, 43_200, 17_862 * KG_PER_LB),
        ("deed-10", 30_000, 2_465_000, 291_962 * KG_PER_LB),
    ],
)
def test_solve_reaches_the_best_known_values_above_its_own_bounds(case, evaluations, most_cost, most_kg):
    result = solve(case, evaluations=evaluations)
    assert result.front.cost.min() <= most_cost
    assert result.front.emissions.min() <= most_kg
    assert (result.bounds.gap >= 0).all() and result.bounds.gap.median() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "encoding", "evaluations"),
    [("deed-10", "decoded", 1000), ("uc-10", "decoded", 1000), ("eed-30", "paper", 1000), ("deed-5", "paper", 20_000)],
)
def test_stock_nsga2_finds_a_feasible_front(case, encoding, evaluations):
    problem = get_problem(case, encoding)
    X = minimize(problem, NSGA2(), ("n_eval", evaluations), seed=1).X
    assert len(X) > 2
    assert all(problem.audit(problem.schedule(x)).feasible for x in X)


@pytest.mark.slow
def test_units_with_valve_points_that_may_stop_are_committed_as_well_as_by_branching():
    morning = get_problem("deed-5").microgrid.window(0, 12)
    site = morning.replace(generators=[unit.replace(must_run=False, start_cost=50) for unit in morning.generators])
    by_exact_schedule = 20_654.16
    assert solve(site, evaluations=10_000).front.cost.min() <= by_exact_schedule * 1.0002
