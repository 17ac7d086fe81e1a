"""A search's schedules in place of the MILP's. Under valve points it finds better ones than branching does."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mgproblems.evaluation import DispatchProblem
from mgproblems.exact.gaps import checked_bound
from mgproblems.model import Microgrid
from mgproblems.solving import precompilation
from mgproblems.solving.result import DispatchResult, InfeasibleError
from mgproblems.solving.runner import front_rows
from mgproblems.solving.search import DEFAULT_EVALUATIONS, solve

if TYPE_CHECKING:
    from mgproblems.exact import ExactFront

_ROUNDING = 1e-9


def with_second_opinion(front: "ExactFront", microgrid: Microgrid, gap: float, deadline: float) -> "ExactFront":
    """Return a front improved by a search, if valve points have left it wider than ``gap`` and there is time."""
    has_valves = any(unit.valve_point and unit.valve_point.cost_per_h for unit in microgrid.generators)
    if not has_valves or front.status != "solved" or front.gaps.max() <= gap:
        return front
    problem = DispatchProblem(microgrid)
    left_s = None if deadline == np.inf else deadline - time.monotonic()
    if left_s is not None and (left_s <= 0 or precompilation.needs_compiling(problem)):
        return front
    try:
        return merged(front, solve(problem, evaluations=DEFAULT_EVALUATIONS, prove=False, time_limit_s=left_s))
    except InfeasibleError:
        return front
    except KeyboardInterrupt:
        return replace(front, status="interrupted")


def merged(front: "ExactFront", found: DispatchResult) -> "ExactFront":
    """Give each point the best schedule that is as good in the later objectives, and the first point the best of all.

    A bound under some caps also holds under tighter ones, so each schedule takes the highest of those that admit it.
    """
    F, schedules = np.vstack([front.F, found.F]), front.schedules + found.schedules
    is_admitted = (F[None, :, 1:] <= front.F[:, None, 1:]).all(axis=2)
    values = F[:, 0] + _ROUNDING * np.abs(F[:, 0]) * (np.arange(len(F)) >= len(front))
    best = np.unique([values.argmin(), *np.where(is_admitted, values, np.inf).argmin(axis=1)[1:]])
    rows = best[front_rows(F[best])]
    bounds = np.where(is_admitted, front.lower_bounds[:, None], front.ideal_bound[0]).max(axis=0)
    return replace(
        front,
        F=F[rows],
        schedules=tuple(schedules[row] for row in rows),
        lower_bounds=np.array([checked_bound(float(bounds[row]), F[row, 0], 0.0) for row in rows]),
    )
