"""The base of survivals that work on arrays, and NSGA-II's own."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival

from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.parameters import ShowsParameters
from operators.progress import progress_of
from operators.ranking import REPEAT, check_rows, fittest, rank_and_crowding
from operators.stock import check_survival
from operators.violations import total_violation


class Scores(NamedTuple):
    """What is known of some solutions, one row each. ``CV`` has one dimension."""

    F: Floats
    G: Floats
    H: Floats
    CV: Floats

    @classmethod
    def of(cls, F: np.ndarray, G: np.ndarray, H: np.ndarray) -> "Scores":
        """Work out ``CV`` as pymoo does, except that a row with a NaN or an infinite objective gets infinity."""
        F = np.ascontiguousarray(F, dtype=float)
        F = F[:, None] if F.ndim == 1 else F  # ConstraintsAsObjective(append=False) gives a flat one.
        G = np.ascontiguousarray(G, dtype=float)
        H = np.ascontiguousarray(H, dtype=float)
        return cls(F, G, H, total_violation(F, G, H))


@kernel
def survivors(rank: Indices, crowding: Floats, n_survive: int) -> Indices:
    """Return the fittest rows, putting those that repeat another's objectives behind all distinct ones.

    Otherwise copies of one good point could fill the population. This stands in for duplicate elimination.
    """
    count = len(rank)
    check_rows(count, len(crowding))
    demoted, merit = np.empty(count, np.int64), np.empty(count)
    for row in range(count):
        repeats = crowding[row] == REPEAT
        demoted[row] = count if repeats else rank[row]
        merit[row] = -rank[row] if repeats else crowding[row]
    return fittest(demoted, merit, n_survive)


@kernel
def rank_beyond(F: Floats, CV: Floats, tolerance: float) -> tuple[Indices, Floats]:
    """Rank by constrained domination, taking violations within the tolerance as none."""
    violation = np.empty(len(CV))
    for row in range(len(CV)):
        violation[row] = CV[row] if CV[row] > tolerance else 0.0
    return rank_and_crowding(F, violation)


def ranks_of(population: Population, scores: Scores) -> tuple[Indices, Floats]:
    """Return the rank and crowding distance that a survival has left on individuals, or else NSGA-II's."""
    own, rank, crowding = (np.array(each, dtype=float) for each in population.get("survival_rank", "rank", "crowding"))
    rank = np.where(np.isnan(own), rank, own)
    unranked = np.isnan(rank)
    if unranked.all():
        return rank_and_crowding(scores.F, scores.CV)
    by_violation = np.unique(scores.CV, return_inverse=True)[1]  # pymoo's survivals rank only feasible individuals.
    rank = np.where(unranked, rank[~unranked].max() + 1 + by_violation, rank).astype(np.int64)
    return rank, np.where(np.isnan(crowding), 0.0, crowding)


class ArraySurvival(ShowsParameters, Survival):
    """NSGA-II's survival: constrained domination, then crowding distance.

    A subclass overrides `rank`. It then works both in the array-based algorithms and in pymoo's own, where
    it sets ``rank`` and ``crowding`` on each individual.
    """

    follows_schedule: ClassVar[bool] = False
    """Whether `rank` depends on ``progress``, so that it needs a known budget and may lose feasible rows on the way."""

    has_constraint_rule: ClassVar[bool] = False
    """Whether `rank` compares violations in another way than by their sum."""

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Return each row's front (0 is best) and crowding distance, at a ``progress`` from 0 to 1."""
        return rank_beyond(scores.F, scores.CV, self._passing_violation(scores.CV, progress))

    def _passing_violation(self, CV: Floats, progress: float) -> float:
        return 0.0

    def _do(
        self, problem: Problem, pop: Population, *args: Any, n_survive: int, algorithm: Any = None, **kwargs: Any
    ) -> Population:
        check_survival(self, algorithm)
        scores = Scores.of(*pop.get("F", "G", "H"))
        rank, crowding = self.rank(problem, scores, progress_of(algorithm, self))
        rows = survivors(rank, crowding, int(n_survive))
        pop.set(rank=rank, survival_rank=rank, crowding=crowding, is_relaxed=self.follows_schedule)
        if scores.CV[rows].any() and not hasattr(algorithm, "progress"):
            # pymoo's algorithms report whatever has rank 0, so there it must mean feasible and non-dominated.
            pop[rows].set(rank=rank_and_crowding(scores.F[rows], scores.CV[rows])[0])
        return pop[rows]
