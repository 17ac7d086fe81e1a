"""What no schedule can beat, for any front: from weighted sums whose least value is proven."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.effort import plan_effort, workers
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.gaps import relative_gaps, with_margin
from mgproblems.exact.highs import Effort
from mgproblems.exact.relaxed import WORK_FOR_DETAIL, RelaxedFront, formulate
from mgproblems.model.checks import check_microgrid
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.threads import default_threads

WORK_FOR_ONE_LP = 1_500_000  # In simplex steps: about a minute.


@dataclass(frozen=True, eq=False)
class FrontBounds:
    """Proven lower bounds on a case's front: each row of ``weights`` · F is at least its entry in ``least``.

    F is minimised, as in pymoo. With no rows, nothing is proven.
    """

    weights: Array
    least: Array

    def __len__(self) -> int:
        return len(self.least)

    def __or__(self, other: "FrontBounds") -> "FrontBounds":
        return FrontBounds(np.vstack([self.weights, other.weights]), np.append(self.least, other.least))

    @property
    def ideal_bound(self) -> Array:
        """The lower bound of each objective alone, or −∞."""
        is_alone = (np.count_nonzero(self.weights, axis=1) == 1)[:, None] & (self.weights > 0)
        proven = np.divide(self.least[:, None], self.weights, out=np.full(self.weights.shape, -np.inf), where=is_alone)
        return np.asarray(proven.max(axis=0, initial=-np.inf))

    def lower_bounds(self, F: ArrayLike) -> Array:
        """Return, for each row, the least first objective of any schedule that is as good in the others, or −∞.

        The rows must be those of feasible schedules: a bound that one of them lies under is taken for the solver's
        error, and is left out.
        """
        points = self._checked(F)
        sums = points @ self.weights.T
        holds = (sums >= self.least).all(axis=0) & (self.weights[:, 0] > 0)
        slack = (sums - self.least)[:, holds] / self.weights[holds, 0]
        return np.asarray(points[:, 0] - slack.min(axis=1, initial=np.inf))

    def gaps(self, F: ArrayLike) -> Array:
        """Return the most by which each row's first objective could be beaten, as a share of it; ∞ without a bound."""
        return relative_gaps(self._checked(F)[:, 0], self.lower_bounds(F))

    def _checked(self, F: ArrayLike) -> Array:
        points = np.atleast_2d(np.asarray(F, dtype=float))
        if points.shape[1:] != self.weights.shape[1:] or not np.isfinite(points).all():
            raise InputError(f"F needs finite numbers, one row a point, in {self.weights.shape[1]} columns.")
        return points


def gather_bounds(formulation: Formulation, cuts: Iterable[tuple[Array, float]]) -> FrontBounds:
    """Gather a solver's bounds, each `with_margin`."""
    proven = [
        (weights, with_margin(value, formulation.noise(formulation.goal(weights))))
        for weights, value in cuts
        if np.isfinite(value)
    ]
    count, program = len(formulation.microgrid.objectives), formulation.site.program
    for weights in np.eye(count) if proven else ():
        cost = formulation.cost(formulation.goal(weights))
        if (cost >= 0).all() and (program.lower[cost > 0] >= 0).all():
            proven.append((weights, 0.0))  # Or the margin would leave a value of 0 with a gap of 100%.
    return FrontBounds(
        np.reshape([weights for weights, _ in proven], (-1, count)), np.array([value for _, value in proven])
    )


def no_bounds(microgrid: Microgrid) -> FrontBounds:
    """Return bounds that prove nothing."""
    return FrontBounds(np.empty((0, len(microgrid.objectives))), np.empty(0))


def front_bounds(microgrid: Microgrid, *, time_limit_s: float | None = None) -> FrontBounds:
    """Prove lower bounds on a case's whole front from its LP relaxation, mostly in a second or two.

    They say how far any algorithm's front can be from the optimum. Nothing is proven if the case has no feasible
    schedule, is too large for the LP, or the time runs out first. A user's constraints are left out, so the bounds
    hold but may be far below; a user's objectives are refused.
    """
    check_microgrid(microgrid)
    microgrid = microgrid.replace(constraints=()) if microgrid.constraints else microgrid
    return relaxed_bounds(microgrid, plan_effort(microgrid, 0.0, time_limit_s, None), WORK_FOR_ONE_LP)


def relaxed_bounds(
    microgrid: Microgrid, effort: Effort, most_work: float, progress: Callable[[float], None] = lambda share: None
) -> FrontBounds:
    """Do what `front_bounds` does, with at most so much work for one LP."""
    if effort.is_spent or (formulation := formulate(microgrid)) is None:
        return no_bounds(microgrid)
    with workers(default_threads(), effort) as pool:
        nothing = no_bounds(microgrid).weights
        relaxed = RelaxedFront(
            formulation, nothing, effort, most_work, pool, lambda done: progress(min(done / WORK_FOR_DETAIL, 1))
        )
        relaxed.refine(relaxed.bound_error, relaxed.work_for_detail)
    return gather_bounds(formulation, relaxed.cuts)
