"""How PPS, CMOEA-MS, MTCMO and IMTCMO treat constraints as a run goes on."""

import math

import numpy as np
import pytest
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from toy_problems import FencedBowls, shown

from algorithms.baselines import CMOEAMS, IMTCMO, MTCMO, PPS


def watched(algorithm, termination, read):
    values = []
    minimize(FencedBowls(), algorithm, termination, seed=1, callback=lambda running: values.append(read(running)))
    return np.array(values)


def test_pps_passes_the_fence_and_is_pulled_back():
    # Without the fence at 3, the best points have a last gene from −2 to 2.
    heights = watched(PPS(12), ("n_gen", 120), lambda running: np.median(running.solutions.X[:, 2]))
    assert heights[15:20].max() < 2.5
    assert 3 <= heights[-1] < 3.3


def test_pps_sets_its_own_rule():
    with pytest.raises(TypeError, match="use MOEADDE"):
        PPS(constraint_rule="feasibility")


@pytest.mark.parametrize(("cls", "cost", "halfway"), [(MTCMO, 20, 50), (IMTCMO, 40, 100)])
def test_the_helpers_tolerance_reaches_exp_minus_6_halfway_through_its_schedule(cls, cost, halfway):
    # Generation g has the time g N / B, and follows the first population and g others.
    budget = 20 * 2 * halfway
    spent, epsilon = watched(cls(20), ("n_eval", budget), lambda running: (running.n_eval, running.epsilon)).T
    assert (spent[0], set(np.diff(spent))) == (40, {cost})
    times = np.arange(len(spent) - 1) * 20 / budget
    expected = epsilon[0] * (1 - times) ** ((math.log(epsilon[0]) + 6) / math.log(2))
    np.testing.assert_allclose(epsilon[3:], expected[2:], rtol=1e-6)


def test_mtcmos_helper_keeps_what_is_within_the_tolerance_and_fills_up_by_violation():
    first, brood = [[5, 5], [6, 6], [7, 7], [8, 8]], [[1, 1], [0, 0], [2, 2]]
    algorithm = shown(MTCMO(2), first, brood, violations=[[0, 0, 9, 10], [4, 50, 11]])
    assert sorted(algorithm.solutions.F.tolist()) == [[5, 5], [6, 6]]
    assert sorted(algorithm.helpers.F.tolist()) == [[1, 1], [7, 7]]


def test_cmoea_ms_first_keeps_an_infeasible_point_that_is_far_ahead():
    first, brood = [[5, 5], [6, 6], [7, 7]], [[0, 0], [8, 8], [9, 9]]
    assert [0, 0] in shown(CMOEAMS(3), first, brood, violations=[[0, 0, 0], [1, 0, 0]]).solutions.F.tolist()
    late = watched(CMOEAMS(20), ("n_gen", 100), lambda running: running.solutions.CV.max())
    assert late[5:9].min() > 0 == late[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("cls", "public"), [(PPS, 0.00627), (CMOEAMS, 0.00557), (MTCMO, 0.00473), (IMTCMO, 0.00484)])
def test_mw3_is_solved_as_by_platemos_version(cls, public):
    """benchmarks/rivals.py has the source, and five more problems."""
    problem = get_problem("mw3")
    F = minimize(problem, cls(), ("n_eval", 100_000), seed=1).F
    assert 2 / 3 < IGD(problem.pareto_front(np.linspace([0, 1], [1, 0], 2000)))(F) / public < 1.25
