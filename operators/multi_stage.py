"""The four stages of constraint handling of NSGA-II-MC."""

from typing import Literal, get_args

import numpy as np

from operators.arrays import Floats
from operators.parameters import Tunable
from operators.survival import ArraySurvival

EpsilonRule = Literal["quantile", "printed", "linear"]

# Where the stages end, as shares of the run.
_FIRST_FREE_STAGE, _EPSILON_STAGE, _SECOND_FREE_STAGE = 1 / 6, 4 / 6, 5 / 6
_EPSILON_SLOPE = 2.5
_NO_LIMIT = float(np.finfo(float).max)  # Finite, so that a row which could not be evaluated never passes.


class MultiStageSurvival(ArraySurvival):
    """Rank and crowding, with a tolerance ε on the violation that changes in four stages (Lv et al., 2024).

    The first sixth of the run ignores constraints. Over the next half, ε falls to zero. The fifth sixth
    ignores constraints again, and the last uses constrained domination.

    Parameters
    ----------
    epsilon
        How ε follows the line ε* of eq. 27, which falls from 1 to 0. With ``"linear"``, ε is ε*.
        ``"printed"`` is eq. 28 as it stands: ε equals the pool's infeasible share. With ``"quantile"``, ε is the
        ε*-quantile of the pool's violations: the share that passes falls along the line, however large the
        violations are. That is not the paper's rule, and it tightens slowly.
    """

    follows_schedule = True
    has_constraint_rule = True

    epsilon = Tunable.choice(get_args(EpsilonRule))

    def __init__(self, *, epsilon: EpsilonRule = "linear") -> None:
        super().__init__()
        self.epsilon = epsilon

    def tolerance(self, CV: Floats, progress: float) -> float:
        """Return the largest violation that counts as feasible, at a ``progress`` from 0 to 1."""
        if progress <= _FIRST_FREE_STAGE or _EPSILON_STAGE < progress <= _SECOND_FREE_STAGE:
            return _NO_LIMIT
        target = 1.0 - _EPSILON_SLOPE * (progress - _FIRST_FREE_STAGE)
        if target <= 0.0:
            return 0.0
        if self.epsilon == "linear":
            return target
        if self.epsilon == "printed":
            return np.count_nonzero(CV) / len(CV)
        return min(float(np.sort(CV)[int(target * (len(CV) - 1))]), _NO_LIMIT)

    def _passing_violation(self, CV: Floats, progress: float) -> float:
        return float(self.tolerance(CV, progress))
