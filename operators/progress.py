"""How far a run has come, for operators that follow a schedule.

pymoo's own ``termination.perc`` lags a generation, and falls again under the default termination. Only hard
limits count here: generations, evaluations and time.
"""

import math
import time

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import MultipleCriteria, TerminateIfAll, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination

# The limits of pymoo's default termination.
DEFAULT_GENERATIONS = 1000
DEFAULT_EVALUATIONS = 100_000


def progress_of(algorithm: Algorithm | None) -> float:
    """Return the progress of any pymoo algorithm, from 0 to 1. Outside a run, schedules are at their end."""
    if algorithm is None:
        return 1.0
    progress = getattr(algorithm, "progress", None)
    return budget_spent(algorithm) if progress is None else progress


def budget_spent(algorithm: Algorithm, pending_evaluations: int = 0) -> float:
    """Return the share of the budget that is spent once the current generation ends, from 0 to 1.

    A run without a hard limit is taken to last 1,000 generations.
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


def _parts(termination: Termination) -> list[Termination]:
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
    shares = [share for part in _parts(termination) if (share := _share(part, algorithm, n_eval)) is not None]
    return (min if isinstance(termination, TerminateIfAll) else max)(shares, default=None)


def _share_of_limit(spent: float, limit: float | None) -> float | None:
    if limit is None or limit == math.inf:
        return None
    return spent / limit if limit > 0 else 1.0
