import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from toy_problems import Points, shown

from algorithms import GeneticAlgorithm
from operators import ArraySurvival, HybridCrossover, HybridMutation, Scores, fittest, rank_and_crowding


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
@pytest.mark.parametrize("levels", [4, 10**9])
def test_fronts_are_pymoos_within_each_level_of_violation(n_obj, levels):
    random = np.random.default_rng(n_obj)
    for _ in range(10):
        F, violation = random.integers(0, levels, (80, n_obj)).astype(float), random.choice([0, 0, 0.5, 2.0], 80)
        expected, first = np.empty(80, int), 0
        for level in np.unique(violation):
            rows = violation == level
            expected[rows] = first + NonDominatedSorting().do(F[rows], return_rank=True)[1]
            first = expected[rows].max() + 1
        np.testing.assert_array_equal(rank_and_crowding(F, violation)[0], expected)


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_crowding_is_pymoos(n_obj):
    F = np.random.default_rng(0).random((150, n_obj))
    rank, crowding = rank_and_crowding(F, np.zeros(150))
    for front in range(3):
        np.testing.assert_allclose(crowding[rank == front], calc_crowding_distance(F[rank == front]))


def test_a_repeated_point_is_dropped_first_and_the_later_copy_stays():
    F = np.array([[0, 4], [1, 1], [4, 0], [1, 1], [2, 0.5]])
    rank, crowding = rank_and_crowding(F, np.zeros(5))
    assert crowding[1] < 0
    np.testing.assert_allclose(np.delete(crowding, 1), [np.inf, np.inf, (2 / 4 + 3.5 / 4) / 2, (3 / 4 + 1 / 4) / 2])
    assert sorted(fittest(rank, crowding, 4)) == [0, 2, 3, 4]
    assert sorted(fittest(rank, crowding, 3)) == [0, 2, 3]
    assert sorted(fittest(rank, crowding, 99)) == [0, 1, 2, 3, 4]


def test_copies_of_a_good_point_do_not_push_out_distinct_ones():
    population = Population.new(F=np.array([[0.0, 0], [0, 0], [1, 1], [1, 1], [2, 2]]), row=np.arange(5))
    for count, rows in ((3, [1, 3, 4]), (4, [0, 1, 3, 4])):
        assert sorted(ArraySurvival().do(Points(2), population, n_survive=count).get("row")) == rows


def test_rows_that_could_not_be_evaluated_come_last():
    F = np.array([[np.nan, 0], [5, 5], [-np.inf, 0], [1, 1]])
    rank, crowding = rank_and_crowding(F, Scores.of(F, np.array([[0], [9.0], [0], [0]]), np.empty((4, 0))).CV)
    assert rank.tolist() == [2, 1, 2, 0]
    assert not np.isnan(crowding).any()


def test_the_best_rows_are_feasible_distinct_and_non_dominated():
    class Remembering(GeneticAlgorithm):
        remembers_best = True

    def best(violations, count):
        F = np.array([[0, 0], [1, 4], [2, 2], [2, 2], [3, 3], [4, 1.0]])
        return sorted(shown(Remembering(count), F, violations=[violations]).best.F.tolist())

    assert best([1, 0, 0, 0, 0, 0], 10) == [[1, 4], [2, 2], [4, 1]]
    assert best([1, 0, 0, 0, 0, 0], 2) == [[1, 4], [4, 1]]
    assert best([3, 2, 4, 4, 1, 5], 10) == [[3, 3]]


def test_tournaments_favour_rank_then_crowding():
    copying = {"crossover": HybridCrossover(prob=0), "mutation": HybridMutation(prob=0)}
    algorithm = shown(GeneticAlgorithm(3, n_offsprings=900, **copying), [[0], [1], [2]])
    first, winners = algorithm.solutions, []
    for _ in range(100):
        algorithm.solutions, algorithm.rank, algorithm.crowding = (
            first,
            np.array([1, 0, 0]),
            np.array([np.inf, 0.1, 0.2]),
        )
        algorithm.next()
        winners.append(algorithm.children.F == first.F.T)
    np.testing.assert_allclose(np.vstack(winners).mean(axis=0), [1 / 9, 3 / 9, 5 / 9], atol=0.01)


def test_the_total_violation_is_pymoos():
    random = np.random.default_rng(0)
    F, G, H = random.random((40, 2)), random.normal(-1, 1, (40, 3)), random.normal(0, 1e-4, (40, 2))
    np.testing.assert_allclose(Scores.of(F, G, H).CV, Population.new(G=G, H=H).get("CV")[:, 0])
