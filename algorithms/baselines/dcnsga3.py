"""DCNSGA-III: NSGA-III with constraints that tighten, and violation as a further objective."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from algorithms.base import Start
from algorithms.baselines.common import BreedingAlgorithm
from algorithms.baselines.directions import lattice, niche_survivors
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats
from operators.crossover import HybridCrossover
from operators.mutation import HybridMutation
from operators.parameters import Tunable
from operators.ranking import rank_and_crowding
from operators.sampling import GroupedSampling
from operators.violations import violations_by_constraint

_DELTA = 1e-8


class DCNSGA3(BreedingAlgorithm):
    """Dynamic constrained NSGA-III (Jiao et al., 2021).

    The tolerances reach zero in the last generation. A run that ends earlier reports the best feasible solutions seen.

    Parameters
    ----------
    pop_size
        Lowered at setup to the size of the largest lattice of directions: 91 for 100 and three objectives.
    cp
        The exponent of the schedule. The larger it is, the longer the tolerances stay wide.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.

    Attributes
    ----------
    epsilon : numpy.ndarray
        The current tolerance of each inequality, then of each equality, in the constraint's own unit.
    """

    follows_schedule = True

    cp = Tunable.real((1, 10))

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        cp: float = 5.0,
        sampling: Start = GroupedSampling(),
        crossover: Crossover = HybridCrossover(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, crossover=crossover, mutation=mutation, sampling=sampling, repair=repair, **options)
        self.cp = cp

    def _relaxes_constraints(self) -> bool:
        return True

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.ref_dirs, _ = lattice(problem.n_obj, self.pop_size)
        self.pop_size = len(self.ref_dirs)

    def _start(self, first: Solutions) -> None:
        self.solutions = first
        largest = violations_by_constraint(first.G, first.H)[np.isfinite(first.CV)].max(axis=0, initial=0.0)
        self.epsilon = self._widest = np.where(largest > 0, largest, 1.0)
        self._first_progress = self.progress

    def _propose(self) -> Floats:
        elapsed = 1.0 if self.progress >= 1 else (self.progress - self._first_progress) / (1 - self._first_progress)
        shrunk = self._widest * np.exp(-(elapsed**self.cp) * np.log1p(self._widest / _DELTA)) - _DELTA
        self.epsilon = np.maximum(shrunk, 0.0) * (elapsed < 1)  # Rounding must not leave a tolerance at the end.
        excess = np.maximum(violations_by_constraint(self.solutions.G, self.solutions.H) - self.epsilon, 0.0).sum(
            axis=1
        )
        return self._breed(np.where(np.isfinite(self.solutions.CV), excess, np.inf))

    def _absorb(self, children: Solutions) -> None:
        pool = self.solutions.scores(children)
        violations, evaluated = violations_by_constraint(pool.G, pool.H), np.isfinite(pool.CV)
        # The paper's mean over the constraints gives the same order as this sum.
        scaled = np.where(evaluated, (violations / self._widest).sum(axis=1), np.inf)
        tolerated = np.flatnonzero(evaluated & (violations <= self.epsilon).all(axis=1))
        if len(tolerated) > self.pop_size:
            F = pool.F[tolerated]
            rank, _ = rank_and_crowding(np.column_stack((F, scaled[tolerated])), np.zeros(len(F)))
            kept, _ = niche_survivors(F - F.min(axis=0), rank, self.ref_dirs, self.pop_size, self.random_state)
            rows = tolerated[kept]
        else:
            rows = np.argsort(scaled, kind="stable")[: self.pop_size]
        self.solutions = self.solutions.merge(children, rows)
