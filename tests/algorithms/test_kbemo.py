import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from toy_problems import Bowls, FencedBowls, shown

from algorithms import KBEMO
from mgproblems import choose
from mgproblems.suite import DEB2DK, DEB3DK, DO2DK
from operators import HybridCrossover, HybridMutation, KneeSurvival, Scores

# Scaled, these are (0, 1), (0.2, 0.35), (0.25, 0.28), (0.6, 0.1), (1, 0) and a dominated point.
F = np.array([[10, 300], [12, 170], [12.5, 156], [16, 120], [20, 100], [90, 900]])

# Each problem with its deepest knees, and the least value of each objective on its front.
KNEE_PROBLEMS = [
    (DO2DK(), [[1.7222, 0.84952]], [0.5978, 0]),
    (DEB2DK(), [[2.80464, 4.00396], [4.00396, 2.80464]], [0, 0]),
    (DEB3DK(), [[3.73399, 1.74992, 1.93256], [1.74992, 3.73399, 1.93256]], [0, 0, 0]),
]


def share_near(points, knee, distance):
    return (np.linalg.norm(points - knee, axis=1) < distance).mean()


def test_the_knee_is_found_on_the_scaled_first_front():
    result = shown(KBEMO(6), F).result()
    assert result.F[result.knee].tolist() == [12.5, 156]


def test_only_the_knee_region_is_rewarded():
    scores = Scores.of(F, np.empty((6, 0)), np.empty((6, 0)))
    crowding = KneeSurvival(radius=0.1).rank(None, scores, 1.0)[1]
    np.testing.assert_allclose(crowding[:5], [np.inf, 3 + (0.25 + 0.72) / 2, np.inf, (0.75 + 0.28) / 2, np.inf])


@pytest.mark.parametrize(("problem", "knees", "ideal"), KNEE_PROBLEMS, ids=["DO2DK", "DEB2DK", "DEB3DK"])
def test_it_gathers_at_a_listed_knee_and_keeps_the_boundary(problem, knees, ideal):
    def share(result):
        return share_near(result.F, knees[np.linalg.norm(knees - result.F[result.knee], axis=1).argmin()], 1.0)

    # The median run counts, since on DEB3DK about one in twelve reports a lesser knee.
    result = sorted((minimize(problem, KBEMO(), ("n_gen", 250), seed=seed) for seed in range(5)), key=share)[2]
    distances = np.linalg.norm(knees - result.F[result.knee], axis=1)
    assert distances.min() < (0.1 if problem.n_obj == 2 else 0.4)
    assert share(result) > 0.85
    np.testing.assert_allclose(result.F.min(axis=0), ideal, atol=0.02)
    np.testing.assert_allclose(result.F.max(axis=0), problem.pareto_front().max(axis=0), rtol=0.25)
    spread = minimize(problem, KBEMO(reward=0), ("n_gen", 250), seed=1).F
    assert share_near(spread, knees[distances.argmin()], 1.0) < 0.4


def test_the_radius_sets_the_size_of_the_region():
    def share(radius):
        results = (minimize(Bowls(), KBEMO(40, radius=radius), ("n_gen", 60), seed=seed) for seed in range(5))
        return np.median([share_near(result.F, result.F[result.knee], 1.5) for result in results])

    assert share(0.05) > 0.8 > 0.5 > share(0.3)


@pytest.mark.parametrize("knee_mating", [0.0, 0.5, 1.0])
def test_the_knee_and_the_boundary_share_their_genes(knee_mating):
    copying = {"crossover": HybridCrossover(prob=0), "mutation": HybridMutation(prob=0)}
    algorithm = KBEMO(2000, knee_mating=knee_mating, **copying).setup(DEB2DK(n_var=2), seed=1)
    algorithm.next()
    first = algorithm.solutions
    knees = first.X[[choose(first.F, "knee"), *first.F.argmin(axis=0)]]
    algorithm.next()
    copies = (algorithm.children.X[:, None] == knees).all(axis=2)
    np.testing.assert_allclose(copies.mean(axis=0), knee_mating / 2 / 3, atol=0.025)


def test_the_survival_stands_alone_in_stock_nsga2():
    result = minimize(DEB2DK(n_var=3), NSGA2(30, survival=KneeSurvival()), ("n_gen", 40), seed=1)
    assert share_near(np.sort(result.F, axis=1), [2.80464, 4.00396], 1.0) > 0.8


def test_there_is_no_knee_without_a_result():
    assert minimize(FencedBowls(fence=9.0), KBEMO(10), ("n_gen", 3), seed=1).knee is None
