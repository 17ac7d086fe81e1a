import subprocess
import sys

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Real
from pymoo.operators.mutation.pm import PM
from scipy import stats
from toy_problems import MixedGenes

import operators
from algorithms import GeneticAlgorithm
from operators import GeneGroup, GroupedSampling, HybridCrossover, HybridMutation

PROBLEM = MixedGenes()
BINARY, CHOICE, REAL, INTEGER = (slice(group.start, group.stop) for group in PROBLEM.gene_groups())


def genes_of(problem):
    return GeneticAlgorithm().setup(problem).genes


def children_of(mother, father, n_pairs, problem=PROBLEM, **settings):
    parents, X = np.tile([0, 1], (n_pairs, 1)), np.array([mother, father], dtype=float)
    children = HybridCrossover(**settings).cross(genes_of(problem), X, parents, np.random.default_rng(0))
    return children[::2], children[1::2]


def mutants_of(row, count, problem=PROBLEM, **settings):
    X = np.tile(np.asarray(row, dtype=float), (count, 1))
    return HybridMutation(**settings).mutate(genes_of(problem), X, np.random.default_rng(0))


def assert_valid(X):
    assert ((PROBLEM.xl <= X) & (PROBLEM.xu >= X)).all()
    whole = np.delete(X, REAL, axis=1)
    np.testing.assert_array_equal(whole, np.round(whole))


def test_sampling_gives_every_whole_value_the_same_chance():
    X = GroupedSampling()(PROBLEM, 600, seed=0).get("X")
    assert_valid(X)
    np.testing.assert_allclose(np.unique(X[:, CHOICE], return_counts=True)[1] / 6000, 1 / 3, atol=0.02)
    assert set(X[:, INTEGER].ravel()) == set(range(2, 41))
    assert stats.kstest(X[:, REAL].ravel(), "uniform", (-5, 10)).pvalue > 0.01


def test_sampling_begins_with_the_problems_starting_points():
    class Knowing(MixedGenes):
        def starting_points(self, n_points, random_state):
            return np.array([self.xl, self.xu])

    np.testing.assert_array_equal(GroupedSampling()(Knowing(), 5, seed=0).get("X")[:2], [PROBLEM.xl, PROBLEM.xu])
    random = GroupedSampling(starting_points=False)(Knowing(), 5, seed=0).get("X")
    np.testing.assert_array_equal(random, GroupedSampling()(PROBLEM, 5, seed=0).get("X"))


@pytest.mark.parametrize("group", [BINARY, CHOICE])
def test_unordered_genes_swap_one_unbroken_stretch(group):
    daughters, sons = children_of(PROBLEM.xl, PROBLEM.xu, 500)
    assert_valid(np.vstack([daughters, sons]))
    swapped = daughters[:, group] == PROBLEM.xu[group]
    np.testing.assert_array_equal(swapped, sons[:, group] == PROBLEM.xl[group])
    assert (np.abs(np.diff(swapped.astype(int), prepend=0, append=0)).sum(axis=1) <= 2).all()
    assert swapped.any(axis=0).all()


@pytest.mark.parametrize("eta", [2, 20])
def test_sbx_keeps_the_mean_and_spreads_as_equation_24(eta):
    daughters, sons = children_of([1] * 9, [3] * 9, 2000, Problem(n_var=9, xl=-99, xu=99), eta=eta)
    np.testing.assert_allclose(daughters + sons, 4)
    crossed = daughters != 1
    assert crossed.mean() == pytest.approx(0.5, abs=0.02)
    spread = np.abs(daughters - sons)[crossed] / 2
    draws = np.where(spread <= 1, spread ** (eta + 1) / 2, 1 - spread ** -(eta + 1) / 2)
    assert stats.kstest(draws, "uniform").pvalue > 0.01


def test_pairs_are_crossed_with_the_given_probability():
    daughters, _ = children_of(PROBLEM.xl, PROBLEM.xu, 4000, prob=0.3)
    assert (daughters != PROBLEM.xl).any(axis=1).mean() == pytest.approx(0.3, abs=0.03)


def test_each_kind_of_gene_mutates_once_a_child():
    row = np.repeat([0, 0, 0, 20], [10, 10, 10, 4])
    mutants = mutants_of(row, 20_000)
    assert_valid(mutants)
    changed = (mutants != row).mean(axis=0)
    np.testing.assert_allclose(changed[BINARY], 0.1, atol=0.01)
    np.testing.assert_allclose(changed[CHOICE], 0.1 * 2 / 3, atol=0.01)
    np.testing.assert_allclose(changed[REAL], 0.1, atol=0.01)
    # An integer changes when its step passes half a unit of its range of 38.
    np.testing.assert_allclose(changed[INTEGER], 0.25 * (1 - 0.5 / 38) ** 21, atol=0.01)


def test_given_mutation_probabilities():
    assert (mutants_of(PROBLEM.xl, 50, prob_var=0) == PROBLEM.xl).all()
    assert (mutants_of(PROBLEM.xl, 50, prob_var=1)[:, BINARY] == 1).all()
    assert mutants_of(PROBLEM.xl, 4000, prob_var=1, prob=0.3)[:, 0].mean() == pytest.approx(0.3, abs=0.03)


def test_the_quartiles_of_a_polynomial_step_by_hand():
    # A quarter up [0, 8], with eta = 1: sqrt(0.5 + 0.5 * 0.75 ** 2) - 1 down, 1 - sqrt(0.5 + 0.5 * 0.25 ** 2) up.
    problem = Problem(n_var=2, xl=np.array([0, 3]), xu=np.array([8, 3]))
    free, fixed = mutants_of([2, 3], 1_000_000, problem, prob_var=1, eta=1).T
    assert np.quantile(free, [0.25, 0.75]) == pytest.approx([2 - 8 * 0.1161165, 2 + 8 * 0.2711310], abs=0.01)
    assert (fixed == 3).all()


def test_polynomial_mutation_is_distributed_as_pymoos():
    problem = Problem(n_var=20, xl=-2, xu=6)
    theirs = PM(prob=1, prob_var=1, eta=5)(problem, Population.new(X=np.full((300, 20), -1.0)), seed=1).get("X")
    assert stats.ks_2samp(mutants_of([-1] * 20, 300, problem, prob_var=1, eta=5).ravel(), theirs.ravel()).pvalue > 0.01


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(n_var=2), "no bounds"),
        (Problem(n_var=2, xl=0, xu=np.array([1, np.inf])), "Gene 1"),
        (Problem(n_var=2, xl=2, xu=1), "xl <= xu"),
        (Problem(vars={"a": Real(bounds=(0, 1))}), "gene_groups"),
    ],
)
def test_a_problem_that_cannot_be_varied_is_refused(problem, message):
    with pytest.raises(ValueError, match=message):
        genes_of(problem)


@pytest.mark.parametrize("groups", [[("real", 0, 30)], [("real", 0, 9), ("real", 10, 34)], [("float", 0, 34)]])
def test_faulty_gene_groups_are_refused(groups):
    problem = MixedGenes()
    problem.gene_groups = lambda: tuple(GeneGroup("x", *group) for group in groups)
    with pytest.raises(ValueError, match="group"):
        genes_of(problem)


def test_every_export_loads():
    assert [getattr(operators, name).__name__ for name in operators.__all__] == operators.__all__


def test_the_protocols_load_neither_numba_nor_pymoo():
    code = (
        "import sys; from operators import GeneGroup, HasRepair; sys.exit(bool({'numba', 'pymoo'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
