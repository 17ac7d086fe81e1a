"""PPS: MOEA/D-DE that pushes past the constraints, and then pulls back to them."""

from collections import deque
from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair

from algorithms.base import Start
from algorithms.baselines.moead_de import MOEADDE
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.mutation import HybridMutation
from operators.sampling import GroupedSampling

_MEMORY = 20  # In generations.
_STALLED_CHANGE = 0.1
_END_OF_TOLERANCE = 0.9  # As a share of the budget.
_ENOUGH_FEASIBLE, _SHRINKING = 0.95, 0.95
_TINY = 1e-6


class PPS(MOEADDE):
    """Push and pull search (Fan et al., 2019).

    It ignores the constraints until the ideal and nadir points stall, and then tolerates ever less violation. The
    result is an archive of the feasible, non-dominated members of each generation.

    Parameters
    ----------
    pop_size
        Lowered at setup to the size of the largest lattice of weights.
    mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `MOEADDE`, except ``constraint_rule``, which follows the stage.
    """

    remembers_best = True
    follows_schedule = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        sampling: Start = GroupedSampling(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        if "constraint_rule" in options:
            raise TypeError("PPS sets its constraint_rule by the stage. Leave it out, or use MOEADDE.")
        super().__init__(
            pop_size, constraint_rule="ignore", sampling=sampling, mutation=mutation, repair=repair, **options
        )

    def _relaxes_constraints(self) -> bool:
        return True

    def _start(self, first: Solutions) -> None:
        super()._start(first)
        self._corners: deque[np.ndarray] = deque(maxlen=_MEMORY)
        super()._remember(first)

    def _remember(self, batch: Solutions) -> None:
        """Do nothing, since only those who live to the end of a generation enter the archive."""

    def _absorb(self, children: Solutions) -> bool:
        if generation_is_over := super()._absorb(children):
            super()._remember(self.solutions)
        return generation_is_over

    def _begin_generation(self) -> None:
        super()._begin_generation()
        is_evaluated, elapsed = np.isfinite(self.solutions.CV), self.progress / _END_OF_TOLERANCE
        if is_evaluated.any():
            self._corners.append(np.concatenate([self._ideal, self.solutions.F[is_evaluated].max(axis=0)]))
        if self.constraint_rule == "ignore" and elapsed < 1 and self._has_stalled():
            self.constraint_rule = "feasibility"
            self._tolerance = self._widest = float(self.solutions.CV[is_evaluated].max(initial=0.0))
        if self.constraint_rule == "ignore" or elapsed >= 1:
            self._tolerance = 0.0
        elif np.mean(self.solutions.CV <= _TINY) < _ENOUGH_FEASIBLE:
            self._tolerance *= _SHRINKING
        else:
            self._tolerance = self._widest * (1 - elapsed) ** 2

    def _has_stalled(self) -> bool:
        if len(self._corners) < _MEMORY:
            return False
        then, now = self._corners[0], self._corners[-1]
        return bool((np.abs(now - then) / np.maximum(np.abs(then), _TINY)).max() <= _STALLED_CHANGE)
