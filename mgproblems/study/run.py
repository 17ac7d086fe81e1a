"""One run, wherever it happens, and the record that it leaves."""

import contextlib
import copy
import functools
import math
import platform
import threading
import time
import traceback
import types
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numba
import numpy as np
from numba.core import event
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from algorithms.base import ArrayAlgorithm
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.solving import feasible_front
from mgproblems.solving.pymoo_guards import same_warning_filters
from mgproblems.solving.runner import plain_interrupts
from mgproblems.study.evaluated import EvaluatedPoints, thinned_rows
from mgproblems.study.observation import Observer
from mgproblems.study.probing import global_seed
from mgproblems.study.traces import Trace, Traces, violations_of

Record = dict[str, Any]

_CHECKPOINTS = (
    *(0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07),
    *(0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1),
)
_MOST_HISTORY_POINTS = 100
_ONE_RUN_AT_A_TIME = threading.RLock()
"""The threads of a process share the global generators, the CPU clock and numba's limit on threads."""


class Job(NamedTuple):
    """All that decides a run's record, but for its seed."""

    problem: Problem
    algorithm: Algorithm
    evaluations: int
    keep_genes: bool
    score: str = "evaluated"
    stored_points: int | None = None
    traces: Mapping[str, Trace] = {}


@dataclass(eq=False)
class Cell:
    """The runs of one algorithm on one problem. ``key`` is a hash of ``job``."""

    problem: str
    algorithm: str
    key: str
    seeds: range
    settings: dict[str, Any]
    job: Job
    user_modules: set[types.ModuleType]
    has_user_code: bool

    def describe(self) -> dict[str, Any]:
        """Return what the plan of a study says of this cell."""
        return {key: getattr(self, key) for key in ("problem", "algorithm", "key", "settings")} | {
            "seeds": list(self.seeds)
        }

    @functools.cached_property
    def parcel(self) -> bytes:
        """The job for another process. It holds the series and the user's code, so that no file is needed there."""
        modules = [
            each for each in self.user_modules if each.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self.job)
        except Exception as error:  # A user's object may raise anything.
            raise InputError(
                f"{self.algorithm!r} on {self.problem!r} cannot be sent to a worker ({type(error).__name__}: {error}); "
                "use one worker, or open files and connections only where they are used."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


Run: TypeAlias = tuple[Cell, int]
Attempt: TypeAlias = Generator[tuple[Run, Record], None, list[Run]]
"""Yields each record as soon as there is one, and returns the runs that were lost with a worker."""


class OutOfPatience(BaseException):
    """A run has taken longer than it was given. That is no error of the run's."""


def perform(job: Job | bytes, seed: int, n_threads: int | None = None, patience_s: float = math.inf) -> Record:
    """Return the record of a run, or raise `OutOfPatience`. An error ends the run and goes into its record."""
    with _ONE_RUN_AT_A_TIME, _thread_limit(n_threads):
        watch = _Stopwatch()
        try:
            own_job = cloudpickle.loads(job) if isinstance(job, bytes) else copy.deepcopy(job)
            with plain_interrupts(), global_seed(seed), event.install_listener("numba:compiler_lock", watch):
                record = _search(own_job, seed, watch, patience_s)
        except (Exception, SystemExit) as error:
            record = error_record(f"{type(error).__name__}: {error}") | {"traceback": traceback.format_exc()}
        return record | watch.read() | {"versions": versions()}


def error_record(message: str) -> Record:
    """Return the record of a run that gave no result."""
    return {"status": "error", "error": message, "F": [], "history": []}


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of what computes a run."""
    libraries = ("mgproblems", "pymoo", "numpy", "numba", "scipy", "highspy")
    return {"python": platform.python_version()} | {name: version(name) for name in libraries}


def checkpoints(budget: int, shares: Sequence[float] = _CHECKPOINTS) -> list[int]:
    """Return the numbers of evaluations at which the history notes the front. The last is the budget."""
    return sorted({max(1, round(share * budget)) for share in shares})


def _search(job: Job, seed: int, watch: "_Stopwatch", patience_s: float) -> Record:
    problem, algorithm, budget, marks = job.problem, job.algorithm, job.evaluations, checkpoints(job.evaluations)
    by_result = job.score == "result"
    points = EvaluatedPoints(
        problem.n_obj,
        [budget] if by_result else marks,
        _MOST_HISTORY_POINTS,
        job.stored_points,
        keep_genes=job.keep_genes,
    )
    observer, traces, history = Observer(problem, points), Traces(job.traces), []
    watch.restart()
    algorithm.setup(problem, termination=("n_eval", budget), seed=seed)
    spent, generation, is_last = 0, algorithm.n_gen, False
    while not is_last:
        if watch.seconds > patience_s:
            raise OutOfPatience
        with same_warning_filters():
            algorithm.next()
        # What an operator evaluates is spent too, and the algorithm's stages must know of it.
        algorithm.evaluator.n_eval = max(algorithm.evaluator.n_eval, points.count)
        step, spent = algorithm.evaluator.n_eval - spent, algorithm.evaluator.n_eval
        is_last = spent >= budget or not algorithm.has_next()
        if is_last or algorithm.n_gen != generation:
            generation = algorithm.n_gen
            with observer.paused():
                traces.note(algorithm, is_last=is_last)
        if by_result and not is_last and any(spent <= mark < spent + step for mark in marks[:-1]):
            with watch.paused():
                F = feasible_front(algorithm)[1]
                history.append((spent, F[thinned_rows(F, _MOST_HISTORY_POINTS)]))
    with watch.paused(), observer.paused():
        if not (by_result or points.count):
            raise InputError('The problem saw no evaluation, as if they ran in another process; use score = "result".')
        X, F = feasible_front(algorithm) if by_result else points.front()
        rows, violation = thinned_rows(F, job.stored_points), violations_of(algorithm)
        least = np.fmin.reduce(violation, initial=np.inf) if by_result else points.least_violation
        del observer.points  # Caches may keep the problem's class, and through it the observer.
        history = history if by_result else [state for state in points.history if state[0] < budget]
        return {
            "status": "feasible" if len(F) else "infeasible",
            "evaluations": spent,
            "feasible_share": float(np.mean(violation <= 0)) if len(violation) else np.nan,
            "least_violation": 0.0 if len(F) else float(least),
            "first_feasible": points.first_feasible,
            "starting_points": observer.has_starting_points,
            "knowledge": sorted(observer.knowledge),
            "returns_archive": by_result and _returns_archive(algorithm, F),
            "F": F[rows],
            **({"evaluated_F": _evaluated(points, job)} if by_result and points.count else {}),
            **({"X": X[rows]} if job.keep_genes else {}),
            "history": [{"evaluations": count, "F": _rounded(front)} for count, front in history],
            "traces": traces.columns(),
            "trace_errors": traces.errors,
        }


def _evaluated(points: EvaluatedPoints, job: Job) -> Array:
    F = points.front()[1]
    return F[thinned_rows(F, job.stored_points)]


def _returns_archive(algorithm: Algorithm, F: Array) -> bool:
    """Whether an algorithm keeps points beside its population, or has returned one from outside it."""
    if isinstance(algorithm, ArrayAlgorithm):
        return algorithm.remembers_best
    return algorithm.archive is not None or not {*map(tuple, F)} <= {*map(tuple, algorithm.pop.get("F"))}


def _rounded(F: Array) -> list[list[float]]:
    return [[float(f"{value:.8g}") for value in point] for point in F.tolist()]


@contextlib.contextmanager
def _thread_limit(n_threads: int | None) -> Iterator[None]:
    """Do for a running process what ``NUMBA_NUM_THREADS`` does for a new one."""
    before = numba.config.NUMBA_NUM_THREADS
    numba.config.NUMBA_NUM_THREADS = n_threads or before
    try:
        yield
    finally:
        numba.config.NUMBA_NUM_THREADS = before


class _Stopwatch(event.Listener):
    """Times a search. It stands still while numba compiles or loads, which only a worker's first run would pay for."""

    def __init__(self) -> None:
        self._pauses = 0
        self.restart()

    def restart(self) -> None:
        self._origin = self._paused_at = _clocks()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - float(self._origin[0])

    def read(self) -> dict[str, float]:
        seconds, cpu_seconds = (_clocks() - self._origin).round(4).tolist()
        return {"seconds": seconds, "cpu_seconds": cpu_seconds}

    def on_start(self, _: event.Event | None) -> None:
        if not self._pauses:
            self._paused_at = _clocks()
        self._pauses += 1

    def on_end(self, _: event.Event | None) -> None:
        self._pauses -= 1
        if not self._pauses:
            self._origin = self._origin + _clocks() - self._paused_at

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)


def _clocks() -> Array:
    return np.array([time.perf_counter(), time.process_time()])
