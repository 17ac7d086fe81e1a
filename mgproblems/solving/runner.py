"""Running any pymoo algorithm on a budget, and reading its result fairly."""

import contextlib
import copy
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import moocore
import numpy as np
from numba.core import event
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.max_time import TimeBasedTermination

from algorithms.base import ArrayAlgorithm
from algorithms.dispatch_search import DispatchSearch
from mgproblems.model.checks import check_seed, check_time_limit, whole_number
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.solving.pymoo_guards import InGenerations, same_warning_filters
from operators.stock import pymoo_ancestors

Progress: TypeAlias = Callable[[float, float], None]
"""Is told how much is done, and of what total."""

Phases: TypeAlias = Callable[[str, float], None]
"""Is told what is being done, in a word or two, and the share of that which is done."""


def run_algorithm(
    problem: Problem,
    algorithm: Algorithm,
    evaluations: int | None,
    seed: int,
    *,
    progress: Progress | None = None,
    time_limit_s: float | None = None,
    phases: Phases | None = None,
    **options: Any,
) -> Result:
    """Do what ``minimize(problem, algorithm, ("n_eval", evaluations), seed=seed, **options)`` does, with progress.

    ``progress`` gets the evaluations spent and the budget. Unlike a callback, it does not make the array-based
    algorithms build a ``Population`` in each generation. ``time_limit_s`` also ends the run, before the first
    generation that would overrun it; compiling is not counted. With it, ``evaluations`` may be None, and the budget
    that ``progress`` gets is an estimate. ``phases`` also hears of `DispatchSearch`'s solver.
    """
    if evaluations is not None or time_limit_s is None:
        evaluations = whole_number("evaluations", evaluations, 1)
    check_seed(seed)
    if algorithm.problem is not None:
        raise InputError("This algorithm is already set up, so it would ignore the problem and seed; make a new one.")
    algorithm = copy.deepcopy(algorithm)
    termination = get_termination("n_eval", evaluations) if evaluations else None
    if time_limit_s is not None:
        check_time_limit(time_limit_s)
        termination = TerminationCollection(*filter(None, [termination, _Deadline(time_limit_s)]))
        if "RVEA" in pymoo_ancestors(type(algorithm)):
            termination = InGenerations(termination)
    algorithm.setup(problem, termination=termination, seed=seed, **options)
    if phases and isinstance(algorithm, DispatchSearch):
        algorithm.on_solver_progress = functools.partial(phases, "solving LPs and small MILPs")
    clock = contextlib.nullcontext() if time_limit_s is None else _without_compiling(algorithm)
    with plain_interrupts(), clock:
        while algorithm.has_next():
            with same_warning_filters():
                algorithm.next()
            if progress:
                spent = algorithm.evaluator.n_eval
                total = evaluations or round(spent / np.clip(algorithm.termination.perc, 1e-6, 1))
                progress(min(spent, total), total)
            if phases:
                phases("searching", min(algorithm.termination.perc, 1.0))
    vars(algorithm).pop("on_solver_progress", None)  # A result must pickle, and the callback may not.
    result = algorithm.result()
    result.algorithm = algorithm
    return result


class _Deadline(TimeBasedTermination):
    """Ends a run once one more generation would not fit. The quickest so far stands for it."""

    def __init__(self, max_time: float) -> None:
        super().__init__(float(max_time))
        self._spent_s, self._generation_s = 0.0, math.inf

    def _update(self, algorithm: Algorithm) -> float:
        spent_s = time.time() - algorithm.start_time
        self._spent_s, self._generation_s = spent_s, min(self._generation_s, spent_s - self._spent_s)
        return float((spent_s + self._generation_s) / self.max_time)


def _without_compiling(algorithm: Algorithm) -> contextlib.AbstractContextManager[Any]:
    """Move a run's start by the time that numba compiles, since every share of a time limit counts from there."""

    class Listener(event.TimingListener):
        counted_s = 0.0

        def on_end(self, ended: event.Event) -> None:
            super().on_end(ended)
            if self.done and algorithm.start_time is not None:
                algorithm.start_time += self.duration - self.counted_s
                self.counted_s = self.duration

    listening: contextlib.AbstractContextManager[Any] = event.install_listener("numba:compile", Listener())
    return listening


@contextlib.contextmanager
def plain_interrupts() -> Iterator[None]:
    """Let Ctrl-C out as ``KeyboardInterrupt``. In a compiled kernel, it comes wrapped in a ``SystemError``."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def feasible_front(result: Result | Algorithm) -> tuple[Array, Array]:
    """Return ``X`` and ``F`` of the feasible, non-dominated, distinct points of a result or a running algorithm.

    Both are matrices, sorted by the first objective, and have no row if nothing is feasible. ``res.F`` itself
    may be ``None`` or flat, hold infeasible rows (RVEA) or miss feasible ones (C-TAEA).
    """
    X, F, violation = _candidates(result)
    is_usable = (violation <= 0) & np.isfinite(F).all(axis=1)
    X, F = X[is_usable], F[is_usable]
    rows = front_rows(F)
    return X[rows], F[rows]


def least_infeasible(result: Result | Algorithm) -> Array:
    """Return the genes with the smallest constraint violation."""
    X, _, violation = _candidates(result)
    return X[np.argmin(np.nan_to_num(violation, nan=np.inf))]


def front_rows(F: Array) -> Any:
    """Return the numbers of the non-dominated, distinct rows, sorted by the first objective."""
    order = np.lexsort(F.T[::-1])
    if len(F) < 2 or F.shape[1] == 1:
        return order[:1]
    return order[moocore.is_nondominated(F[order])]


def _candidates(result: Result | Algorithm) -> tuple[Array, Array, Array]:
    algorithm = getattr(result, "algorithm", result)
    if isinstance(algorithm, ArrayAlgorithm):
        # Its population would add to the best that it remembers, and so give it more points than a rival has.
        return algorithm.best.X, algorithm.best.F, algorithm.best.CV
    groups = [group for group in (result.opt, result.pop, result.archive) if group is not None and len(group)]
    X, F, violation = (np.concatenate([group.get(key) for group in groups]) for key in ("X", "F", "CV"))
    return X, F, violation[:, 0]
