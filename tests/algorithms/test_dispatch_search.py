import pickle

import numpy as np
import pytest
from marks import slow_where
from pymoo.optimize import minimize

from algorithms import DispatchSearch
from mgproblems import DispatchProblem, get_problem, list_problems
from mgproblems.indicators import hypervolume_ratio
from mgproblems.suite import generate_site


class Watched(DispatchProblem):
    """Counts the rows that it evaluates, and has no front to read."""

    rows = 0

    def evaluate_arrays(self, X):
        self.rows += len(X)
        return super().evaluate_arrays(X)

    def pareto_front(self, *args, **kwargs):
        pytest.fail("The search read the stored front.")


ONE_OF_EACH_PAPER = ("resilient-6", "chp-4", "island", "dc-fair", "storage")


@pytest.mark.parametrize("name", slow_where(lambda name: name not in ONE_OF_EACH_PAPER, list_problems("papers")))
def test_a_short_run_is_near_the_exact_front(name):
    problem = get_problem(name)
    result = minimize(problem, DispatchSearch(), ("n_eval", 15_000), seed=1)
    assert hypervolume_ratio(result.F, problem.pareto_front()) > 0.96
    assert all(problem.audit(problem.schedule(x)).feasible for x in result.X[::20])


@pytest.mark.parametrize("seed", range(12))
def test_generated_sites_get_audited_schedules(seed):
    problem = DispatchProblem(generate_site(seed))
    result = minimize(problem, DispatchSearch(), ("n_eval", 1000), seed=1)
    assert problem.audit(problem.schedule(result.X[0])).feasible


def test_every_evaluation_counts_and_no_front_is_read():
    problem = Watched(get_problem("resilient-3").microgrid)
    result = minimize(problem, DispatchSearch(), ("n_eval", 1000), seed=1)
    assert problem.rows == result.algorithm.n_eval == 1000


def test_a_pickled_run_resumes_with_the_problem_s_own_moves():
    algorithm = DispatchSearch(20).setup(get_problem("chp-4"), termination=("n_gen", 12), seed=1)
    for _ in range(5):
        algorithm.next()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(algorithm)).run().X, algorithm.run().X)


def test_a_warm_start_is_evaluated_as_given():
    problem = get_problem("resilient-3")
    given = problem.starting_points(3, np.random.default_rng(1))
    result = minimize(problem, DispatchSearch(sampling=given), ("n_gen", 1), seed=1)
    np.testing.assert_array_equal(result.algorithm.children.X[:3], given)


def test_shares_beyond_one_are_refused():
    with pytest.raises(ValueError, match="refine_share"):
        DispatchSearch(refine_share=0.8, breed_share=0.3)


def test_bounds_that_a_user_narrowed_hold():
    problem = get_problem("storage")
    problem.xl[:6] = problem.xu[:6] = 0
    assert not minimize(problem, DispatchSearch(20), ("n_gen", 5), seed=1).pop.get("X")[:, :6].any()
