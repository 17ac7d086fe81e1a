"""CMOEA-MS: objectives and constraints count alike until most of the pool is feasible."""

import math

import numpy as np

from algorithms.baselines.common import (
    BreedingAlgorithm,
    cosines,
    finite_objectives,
    violation_under,
)
from algorithms.baselines.spea2 import fill_or_truncate, spea2_fitness
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats
from operators.survival import Scores
from operators.violations import violations_by_constraint

_LEAST_FEASIBLE_SHARE = 0.5
_FIRST_STAGE = 0.1  # As a share of the budget.


class CMOEAMS(BreedingAlgorithm):
    """Constrained multi-objective evolution in two stages, CMOEA-MS (Tian et al., 2022).

    Stage A ranks by shifted density and violation, as two objectives. Stage B is constrained domination. It applies
    whenever over half of the pool is feasible, once a tenth of the budget is spent.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.
    """

    follows_schedule = True

    def _start(self, first: Solutions) -> None:
        self.solutions, self._fitness = first, _fitness(first.scores(), is_stage_b=False)[0]

    def _propose(self) -> Floats:
        return self._breed(self._fitness)

    def _absorb(self, children: Solutions) -> None:
        pool = self.solutions.scores(children)
        is_stage_b = np.mean(pool.CV <= 0) > _LEAST_FEASIBLE_SHARE and self.progress >= _FIRST_STAGE
        fitness, squares = _fitness(pool, is_stage_b=bool(is_stage_b))
        rows = fill_or_truncate(fitness, squares, self.pop_size)
        self.solutions, self._fitness = self.solutions.merge(children, rows), fitness[rows]


def _fitness(pool: Scores, *, is_stage_b: bool) -> tuple[Floats, Floats]:
    """Return each row's fitness, and the squared cosine distances between the objectives."""
    F, failure = finite_objectives(pool.F, pool.CV), violation_under("ignore", pool.CV)
    violations = np.where(failure[:, None] > 0, 0.0, violations_by_constraint(pool.G, pool.H))
    largest, squares = violations.max(axis=0), _squared_cosine_distances(F)
    violation = (violations / np.where(largest > 0, largest, 1.0)).sum(axis=1) / max(len(largest), 1)
    if is_stage_b:
        return spea2_fitness(F, violation + failure, squares), squares
    span, k = np.ptp(F, axis=0), min(math.isqrt(len(F)), len(F) - 1)
    shifted = _squared_shifted_distances(np.ascontiguousarray((F / np.where(span > 0, span, 1.0)).T))
    pairs = np.column_stack([1 / (np.sqrt(np.partition(shifted, k, axis=1)[:, k]) + 2), violation])
    return spea2_fitness(pairs, failure, _squared_cosine_distances(pairs)), squares


def _squared_cosine_distances(vectors: Floats) -> Floats:
    squares = np.square(1 - cosines(vectors))
    np.fill_diagonal(squares, np.inf)
    return squares


@kernel
def _squared_shifted_distances(columns: Floats) -> Floats:
    """Only the objectives in which the other row is worse count."""
    count = columns.shape[1]
    squares = np.zeros((count, count))
    for objective in range(len(columns)):
        for row in range(count):
            own = columns[objective, row]
            for other in range(count):
                squares[row, other] += max(columns[objective, other] - own, 0.0) ** 2
    return squares
