"""The ε-constraint method, with a tolerance and scales that come from the first population."""

import numpy as np
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.hypervolume import HypervolumeSurvival
from operators.parameters import Tunable
from operators.ranking import check_rows
from operators.survival import Scores, rank_beyond
from operators.violations import EQUALITY_TOLERANCE, violations_by_constraint

_FIRST_QUANTILE = 0.5
_EXPONENT = 6


class EpsilonSurvival(HypervolumeSurvival):
    """Rank and crowding, with a tolerance ε on the violation that shrinks to zero.

    ε begins at the first pool's median violation, and falls with the sixth power of the time that is left to it.

    Parameters
    ----------
    until
        The share of the budget at which ε reaches zero. With 0, constraints hold from the start.
    normalize
        Whether each constraint's violation counts in units of its mean in the first pool, so that no unit outweighs
        another.
    hypervolume_from
        The share of the budget from which `HypervolumeSurvival` thins the first front, which is slower than crowding.
    """

    follows_schedule = True
    has_constraint_rule = True

    until = Tunable.real((0, 0.9), most=1)
    hypervolume_from = Tunable.real((0, 1), most=1)

    def __init__(self, *, until: float = 0.5, normalize: bool = True, hypervolume_from: float = 0.85) -> None:
        super().__init__()
        self.until, self.normalize, self.hypervolume_from = until, normalize, hypervolume_from
        self._run: tuple[Problem | None, float] = None, np.inf

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Rank by constrained domination, taking scaled violations within ε as none."""
        if problem is not self._run[0] or progress < self._run[1]:
            self._take_scales(scores)
        self._run, until = (problem, progress), self.until
        violation = _scaled_violation(scores.G, scores.H, scores.CV, self._weights)
        epsilon = self._widest * (1 - progress / until) ** _EXPONENT if progress < until else 0.0
        if progress <= self.hypervolume_from:
            return rank_beyond(scores.F, violation, epsilon)
        return super().rank(problem, scores._replace(CV=np.where(violation > epsilon, violation, 0.0)), progress)

    def _take_scales(self, first: Scores) -> None:
        violations = violations_by_constraint(first.G, first.H)[np.isfinite(first.CV)]
        means = violations.sum(axis=0) / np.maximum(np.count_nonzero(violations, axis=0), 1)
        scales = np.where(means > 0, means, means.max(initial=0) or 1.0)
        self._weights = 1 / scales if self.normalize else np.ones(len(scales))
        self._widest = float(np.quantile(violations @ self._weights, _FIRST_QUANTILE)) if len(violations) else 0.0


@kernel
def _scaled_violation(G: Floats, H: Floats, CV: Floats, weights: Floats) -> Floats:
    check_rows(len(CV), len(G))
    check_rows(len(CV), len(H))
    if len(weights) != G.shape[1] + H.shape[1]:
        raise ValueError("G and H do not have the problem's constraints. Check n_ieq_constr and n_eq_constr.")
    violation = np.empty(len(CV))
    for row in range(len(CV)):
        total = 0.0
        for column in range(G.shape[1]):
            total += weights[column] * max(G[row, column], 0.0)
        for column in range(H.shape[1]):
            total += weights[G.shape[1] + column] * max(abs(H[row, column]) - EQUALITY_TOLERANCE, 0.0)
        violation[row] = total if CV[row] < np.inf else np.inf
    return violation
