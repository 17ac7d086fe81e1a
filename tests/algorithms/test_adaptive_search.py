"""AdaptiveSearch, and its mating and survival."""

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from toy_problems import MixedGenes, Points

from algorithms import HCHSNSGA2, AdaptiveSearch
from mgproblems import get_problem
from mgproblems.indicators import hypervolume_ratio
from operators import EpsilonSurvival, Scores, SegmentMating

LINE = Problem(n_var=40, n_obj=2, xl=-1.0, xu=3.0)


def children_of(X, F=None, **options):
    pop = Population.new(X=X, F=np.zeros((len(X), 2)) if F is None else F)
    return SegmentMating(repeat=0, **options)(LINE, pop, 2000, random_state=np.random.default_rng(0)).get("X")


@pytest.mark.parametrize("move", ["add", "set"])
def test_a_move_gives_one_new_value_to_one_segment_of_a_flat_parent(move):
    for child in children_of(np.full((2, 40), 0.5), moves=move)[:200]:
        changed = np.flatnonzero(child != 0.5)
        assert 1 <= len(changed) == np.ptp(changed) + 1 <= 12
        assert np.ptp(child[changed]) == 0 and -1 <= child[changed[0]] <= 3


def test_a_transfer_keeps_the_sum_even_at_the_bounds():
    parent = np.random.default_rng(1).choice([-1, 0.3, 3], 40)
    children = children_of(np.tile(parent, (2, 1)), moves="transfer")
    np.testing.assert_allclose(children.sum(axis=1), parent.sum())
    assert (children != parent).any(axis=1).mean() > 0.99 and (children.min(), children.max()) == (-1, 3)


def test_a_copy_has_one_segment_of_the_other_parent():
    children = children_of(np.array([[0.0] * 40, [1.0] * 40]), moves="copy")
    assert set(children.flat) == {0, 1} and np.count_nonzero(np.diff(children), axis=1).max() == 2


def test_the_outer_genes_are_changed_as_often_as_the_inner():
    shares = (children_of(np.full((2, 40), 0.5), moves="add") != 0.5).mean(axis=0)
    assert shares[[0, -1]].mean() == pytest.approx(shares[15:25].mean(), rel=0.2)


def test_weighted_sums_choose_no_parent_from_a_dent_but_tournaments_do():
    X, F = np.repeat([[0.0], [1], [2]], 40, axis=1), np.array([[0.0, 10], [7, 7], [10, 0]])
    shares = [(np.median(children_of(X, F, moves="add", best_share=share), axis=1) == 1).mean() for share in (1, 0)]
    assert shares == [0, pytest.approx(1 / 9, abs=0.03)]


def test_whole_genes_stay_whole():
    X = minimize(MixedGenes(), AdaptiveSearch(20), ("n_gen", 30), seed=1).algorithm.children.X
    assert (X[:, [*range(20), *range(30, 34)]] % 1 == 0).all() and (X[:, 20:30] % 1 != 0).any()


def test_an_unknown_move_is_named():
    with pytest.raises(ValueError, match="'swap'"):
        SegmentMating(moves=["add", "swap"])


def ranks(survival, problem, G, progress):
    """Each row is worse in the objective than the one before."""
    G = np.array(G, dtype=float).reshape(len(G), -1)
    return survival.rank(problem, Scores.of(np.arange(len(G))[:, None], G, G[:, :0]), progress)[0].tolist()


def test_the_tolerance_falls_from_the_first_median_and_starts_anew_with_a_run():
    survival, problem = EpsilonSurvival(until=0.5), Points(1)
    assert ranks(survival, problem, [192, 64, 0], 0) == [2, 0, 1]
    assert ranks(survival, problem, [1.01, 0.99, 0], 0.25) == [2, 0, 1]  # 64 × (1/2)⁶ = 1.
    assert ranks(survival, problem, [2e-9, 1e-9, 0], 0.5) == [2, 1, 0]
    assert ranks(survival, problem, [3, 1, 0], 0) == [2, 0, 1]


def test_no_constraint_outweighs_another_by_its_unit():
    G = [[0, 1000], [3, 0], [1, 3000]]  # The means of the violations are 2 and 2,000.
    assert ranks(EpsilonSurvival(until=0), Points(1), G, 0) == [0, 1, 2]
    assert ranks(EpsilonSurvival(until=0, normalize=False), Points(1), G, 0) == [1, 0, 2]


@pytest.mark.parametrize("case", ["resilient-6", "dc-fair"])
def test_it_comes_far_nearer_the_proven_front_than_a_papers_algorithm(case):
    problem = get_problem(case, "paper")
    ours, theirs = (minimize(problem, cls(), ("n_eval", 100_000), seed=1) for cls in (AdaptiveSearch, HCHSNSGA2))
    front = problem.pareto_front()
    assert hypervolume_ratio(ours.F, front) > max(0.6, hypervolume_ratio(theirs.F, front) + 0.2)
    assert problem.audit(problem.schedule(ours.X[0])).feasible
