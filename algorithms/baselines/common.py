"""What several baselines share: breeding, constraint rules and care for rows that could not be evaluated."""

from typing import Any, Literal, get_args

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair

from algorithms.adapters import cross, mutate
from algorithms.base import ArrayAlgorithm, Start
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.checks import one_of
from operators.crossover import HybridCrossover
from operators.genes import Genes
from operators.mutation import HybridMutation
from operators.randomness import new_stream
from operators.ranking import tournament
from operators.sampling import GroupedSampling

ConstraintRule = Literal["feasibility", "ignore"]


class BreedingAlgorithm(ArrayAlgorithm):
    """An algorithm that breeds by binary tournament, crossover and mutation, and reports its population."""

    remembers_best = False

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        sampling: Start = GroupedSampling(),
        crossover: Crossover = HybridCrossover(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, repair=repair, **options)
        self.crossover = crossover
        self.mutation = mutation

    def _choose_parents(self, n_matings: int, cost: Floats, merit: Floats | None = None) -> Indices:
        """Return a row of parents for each mating. The lower cost wins a tournament, then the higher merit."""
        rank, merit = np.zeros(len(cost), np.int64), np.zeros(len(cost)) if merit is None else merit
        return tournament(cost, rank, merit, n_matings, self.crossover.n_parents, new_stream(self.random_state))

    def _breed(self, cost: Floats, merit: Floats | None = None) -> Floats:
        """Return ``pop_size`` children of `solutions`."""
        parents = self._choose_parents(-(-self.pop_size // self.crossover.n_offsprings), cost, merit)
        return mutate(self, self.mutation, cross(self, self.crossover, self.solutions.X, parents)[: self.pop_size])


def checked_rule(rule: ConstraintRule) -> ConstraintRule:
    """Return a constraint rule, or raise a ValueError that lists them."""
    one_of("constraint_rule", rule, get_args(ConstraintRule))
    return rule


def violation_under(rule: ConstraintRule, CV: Floats) -> Floats:
    """Return the violations that a rule sees. Under any rule, a row that could not be evaluated loses."""
    return CV if rule == "feasibility" else np.where(np.isinf(CV), np.inf, 0.0)


def cosines(vectors: Floats) -> Floats:
    """Return the cosine of the angle between each two rows. A row of zeros is at right angles to all."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    directions = vectors / np.where(lengths > 0, lengths, 1.0)
    return np.einsum("ik,jk->ij", directions, directions)  # Unlike a matrix product, it is exactly symmetric.


def ideal_point(solutions: Solutions) -> Floats:
    """Return the least value of each objective among the rows that could be evaluated, feasible or not."""
    return solutions.F[np.isfinite(solutions.CV)].min(axis=0, initial=np.inf)


def finite_objectives(F: Floats, CV: Floats) -> Floats:
    """Give rows that could not be evaluated the worst objectives of the others, so that distances exist."""
    failed = np.isinf(CV)
    if not failed.any():
        return F
    return np.where(failed[:, None], 0.0 if failed.all() else F[~failed].max(axis=0), F)


def onto_genes(genes: Genes, whole: np.ndarray, X: Floats, random_state: np.random.Generator) -> Floats:
    """Clip ``X`` to the bounds in place, and round the ``whole`` columns up or down at random, without bias."""
    n_whole = np.count_nonzero(whole)
    if n_whole:
        X[:, whole] = np.floor(X[:, whole] + random_state.random((len(X), n_whole)))
    return np.minimum(np.maximum(X, genes.lower, out=X), genes.upper, out=X)


def check_told(children: Solutions, n_asked: int) -> None:
    """Refuse a batch whose rows cannot be matched with those that were asked for."""
    if len(children) != n_asked:
        raise ValueError(f"{len(children)} solutions were told, but {n_asked} were asked. Tell them all, in order.")
