"""Whole-number genes stay whole, and within their bounds."""

import numpy as np
import pytest
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize

from algorithms import KBEMO, NSGA2MC
from mgproblems.solving import list_algorithms, make_algorithm
from operators import GeneGroup, GroupedSampling, HybridMutation

OURS = [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]


class Counts(Problem):
    """Keeps every gene that it is given."""

    def __init__(self, n_obj=2, xl=0, xu=1, vtype=int):
        super().__init__(n_var=4, n_obj=n_obj, xl=xl, xu=xu, vtype=vtype)
        self.genes = set()

    def _evaluate(self, X, out, *args, **kwargs):
        self.genes.update(X.ravel().tolist())
        out["F"] = np.column_stack([X @ [4.0, -7, 2, -9], X @ [-6.0, 1, -8, 3]])[:, : self.n_obj]


class Negation(Mutation):
    def _do(self, problem, X, *args, random_state, **kwargs):
        return np.where(random_state.random(X.shape) < 0.3, ~X, X)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(("xl", "xu", "allowed"), [(6.3, 9.7, {7, 8, 9}), (-2.5, 0.5, {-2, -1, 0}), (0.6, 1.4, {1})])
def test_integer_genes_keep_fractional_bounds(name, xl, xu, allowed):
    problem = Counts(1 if name == "APOA" else 2, xl, xu)
    algorithm = make_algorithm(name, problem, pop_size=12, sampling=np.array([[xl] * 4, [xu] * 4]))
    minimize(problem, algorithm, ("n_gen", 10), seed=1)
    assert problem.genes == allowed


@pytest.mark.parametrize("kind", ["integer", "choice"])
def test_the_operators_keep_fractional_bounds_of_gene_groups(kind):
    problem = Counts(2, 6.3, 9.7, vtype=float)
    problem.gene_groups = lambda: (GeneGroup("count", kind, 0, 4),)
    population = GroupedSampling()(problem, 100, seed=1)
    assert set(population.get("X").ravel()) == {7, 8, 9}
    assert set(HybridMutation(prob_var=1, eta=0)(problem, population, seed=1).get("X").ravel()) == {7, 8, 9}


@pytest.mark.parametrize("vtype", [int, float])
def test_pymoos_operators_and_a_repair_keep_fractional_bounds_too(vtype):
    class ToBound(Repair):
        def _do(self, problem, X, **kwargs):
            return np.where([True, False, False, False], problem.xl, X)

    problem = Counts(2, 6.3, 9.7, vtype)
    problem.gene_groups = lambda: (GeneGroup("count", "integer", 0, 4),)
    minimize(problem, KBEMO(12, mutation=PM(eta=1, prob_var=1), repair=ToBound()), ("n_gen", 10), seed=1)
    assert {round(gene) for gene in problem.genes} == {7, 8, 9}


def test_bounds_without_a_whole_number_are_refused():
    with pytest.raises(ValueError, match=r"Gene 0 .* bounds 6\.3 and 6\.7"):
        minimize(Counts(2, 6.3, 6.7), NSGA2MC(), ("n_gen", 1))


@pytest.mark.parametrize("name", [name for name in OURS if "APOA" not in name and name != "AdaptiveSearch"])
@pytest.mark.parametrize(
    "operators",
    [{"mutation": BitflipMutation(prob_var=0.3)}, {"mutation": Negation(), "sampling": BinaryRandomSampling()}],
    ids=["pymoo's", "a user's"],
)
def test_binary_mutations_flip_integers_and_booleans(name, operators):
    problems = Counts(vtype=int), Counts(vtype=bool)
    integers, booleans = (
        minimize(problem, make_algorithm(name, problem, pop_size=12, **operators), ("n_gen", 5), seed=1)
        for problem in problems
    )
    assert problems[0].genes == {0, 1}
    # Clipping -1 and -2 would also give bits, but never turn a 0 into a 1.
    zeros = Counts()
    settings = operators | {"sampling": np.zeros((24, 4), bool)}
    minimize(zeros, make_algorithm(name, zeros, pop_size=12, **settings), ("n_gen", 2), seed=1)
    assert zeros.genes == {0, 1}
    assert (integers.X.dtype, booleans.X.dtype) == (int, bool)


def test_binary_operators_need_no_vtype():
    problem = Counts(vtype=None)
    algorithm = KBEMO(12, sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation())
    minimize(problem, algorithm, ("n_gen", 5), seed=1)
    assert problem.genes == {0, 1}


@pytest.mark.parametrize("problem", [Counts(xu=5), Counts(vtype=float)])
def test_bit_flips_on_other_genes_are_refused(problem):
    with pytest.raises(ValueError, match="vtype=bool"):
        minimize(problem, KBEMO(12, mutation=BitflipMutation()), ("n_gen", 2), seed=1)
