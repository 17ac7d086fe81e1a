"""How far a run has come, for operators that follow a schedule.

pymoo's own ``termination.perc`` lags a generation, and under a tolerance it measures convergence and falls again. So
only limits count here: generations, evaluations, time, and the share that a user's own ``Termination`` reports.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import MultipleCriteria, TerminateIfAll, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.delta import DeltaToleranceTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.termination.robust import RobustTermination

# The limits of pymoo's default termination.
DEFAULT_GENERATIONS = 1000
DEFAULT_EVALUATIONS = 100_000


def progress_of(algorithm: Algorithm | None, operator: Any) -> float:
    """Return the progress of any pymoo algorithm, from 0 to 1. Outside a run, schedules are at their end.

    An operator that follows a schedule refuses a run whose end it cannot foresee, since it cannot hold that end back.
    """
    if algorithm is None:
        return 1.0
    progress: float | None = getattr(algorithm, "progress", None)
    if progress is not None:
        return progress
    # A user's own termination first reports after one generation.
    is_unknown = algorithm.n_iter > 1 and _share(algorithm.termination, algorithm, algorithm.evaluator.n_eval) is None
    if operator.follows_schedule and (is_unknown or has_tolerance(algorithm.termination)):
        raise ValueError(
            f"{type(operator).__name__} follows the share of the budget that is spent, but this termination does not "
            'say when the run will end. Give a limit with no tolerance, such as ("n_gen", 200) or ("n_eval", 20_000).'
        )
    return budget_spent(algorithm)


def budget_spent(algorithm: Algorithm, pending_evaluations: int = 0) -> float:
    """Return the share of the budget that is spent once the current generation ends, from 0 to 1.

    A run without a limit is taken to last 1,000 generations.
    """
    share = _share(algorithm.termination, algorithm, algorithm.evaluator.n_eval + pending_evaluations)
    return min(1.0, algorithm.n_iter / DEFAULT_GENERATIONS if share is None else share)


def seconds_left(algorithm: Algorithm) -> float:
    """Return the time until a limit on time ends the run; infinite if there is none."""

    def limit_s(termination: Termination) -> float:
        if isinstance(termination, TimeBasedTermination):
            return float(termination.max_time)
        combine = max if isinstance(termination, TerminateIfAll) else min
        return combine(map(limit_s, _parts(termination)), default=math.inf)

    return float(limit_s(algorithm.termination) - (time.time() - algorithm.start_time))


def is_limited_by_time_alone(algorithm: Algorithm) -> bool:
    """Say whether a run has a limit on time, and none on anything else."""

    def is_timed(termination: Termination) -> bool:
        parts = _parts(termination)
        return all(map(is_timed, parts)) if parts else isinstance(termination, TimeBasedTermination)

    return is_timed(algorithm.termination) and seconds_left(algorithm) < math.inf


def has_tolerance(termination: Termination) -> bool:
    """Say whether a termination can end a run because it has stalled."""
    if isinstance(termination, DeltaToleranceTermination):
        return not getattr(termination, "terminate_when_feasible", False)  # That one is a target.
    return any(map(has_tolerance, _parts(termination)))


class HeldTolerances(MultipleCriteria):
    """A termination whose tolerances count only when ``may_stall(algorithm)``. Its limits always do."""

    def __init__(self, termination: Termination, may_stall: Callable[[Any], bool]) -> None:
        super().__init__(termination)
        self.may_stall = may_stall

    def _update(self, algorithm: Algorithm) -> float:
        share = float(self.criteria[0].update(algorithm))
        return share if self.may_stall(algorithm) else _without_tolerances(self.criteria[0])


def _without_tolerances(termination: Termination) -> float:
    if termination.force_termination or not has_tolerance(termination):
        return float(termination.perc)
    combine = min if isinstance(termination, TerminateIfAll) else max
    return combine(map(_without_tolerances, _parts(termination)), default=0.0)


def _parts(termination: Termination) -> list[Termination]:
    # The limit that RVEA demands may stand for another termination.
    may_wrap = isinstance(termination, RobustTermination | MaximumGenerationTermination)
    if may_wrap and hasattr(termination, "termination"):
        return [termination.termination]
    if isinstance(termination, TerminationCollection):
        return list(termination.terminations)
    return list(termination.criteria) if isinstance(termination, MultipleCriteria | DefaultTermination) else []


def _share(termination: Termination, algorithm: Algorithm, n_eval: int) -> float | None:
    if isinstance(termination, MaximumFunctionCallTermination):
        return _share_of_limit(n_eval, termination.n_max_evals)
    if isinstance(termination, MaximumGenerationTermination):
        return _share_of_limit(algorithm.n_iter, termination.n_max_gen)
    if isinstance(termination, TimeBasedTermination):
        return _share_of_limit(time.time() - algorithm.start_time, termination.max_time)
    is_users = not type(termination)._update.__module__.startswith("pymoo.")
    if is_users and not has_tolerance(termination) and termination.perc > 0 and algorithm.n_iter > 1:
        # It has reported on the generations before this one. Take this one to add as much as each of them.
        return _share_of_limit(algorithm.n_iter, round((algorithm.n_iter - 1) / termination.perc, 9))
    shares = [share for part in _parts(termination) if (share := _share(part, algorithm, n_eval)) is not None]
    return (min if isinstance(termination, TerminateIfAll) else max)(shares, default=None)


def _share_of_limit(spent: float, limit: float | None) -> float | None:
    if limit is None or limit == math.inf:
        return None
    return spent / limit if limit > 0 else 1.0
