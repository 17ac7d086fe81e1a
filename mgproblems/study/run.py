"""One run, wherever it happens, and the record that it leaves."""

import contextlib
import copy
import functools
import platform
import random
import threading
import time
import traceback
import types
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numba
import numpy as np
from numba.core import event
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.solving import feasible_front
from mgproblems.solving.runner import plain_interrupts

Record = dict[str, Any]

CHECKPOINTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
"""The shares of the budget at which the history notes the front."""
_MOST_HISTORY_POINTS = 100
_ONE_RUN_AT_A_TIME = threading.RLock()
"""The threads of a process share the global generators, the CPU clock and numba's limit on threads."""


class Job(NamedTuple):
    """All that decides a run's record, but for its seed."""

    problem: Problem
    algorithm: Algorithm
    evaluations: int
    keep_genes: bool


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


def perform(job: Job | bytes, seed: int, n_threads: int | None = None) -> Record:
    """Return the record of a run. An error ends the run and goes into its record."""
    with _ONE_RUN_AT_A_TIME, _thread_limit(n_threads):
        watch = _Stopwatch()
        try:
            own_job = cloudpickle.loads(job) if isinstance(job, bytes) else copy.deepcopy(job)
            with plain_interrupts(), _global_seed(seed), event.install_listener("numba:compiler_lock", watch):
                record = _search(own_job, seed, watch)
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


def _search(job: Job, seed: int, watch: "_Stopwatch") -> Record:
    problem, algorithm, budget, keep_genes = job
    watch.restart()
    algorithm.setup(problem, termination=("n_eval", budget), seed=seed)
    due, history = [share * budget for share in CHECKPOINTS], []
    while algorithm.has_next():
        algorithm.next()
        spent = algorithm.evaluator.n_eval
        if due and due[0] <= spent < budget:
            due = [mark for mark in due if mark > spent]
            with watch.paused():
                history.append({"evaluations": spent, "F": _light(feasible_front(algorithm)[1])})
    with watch.paused():
        X, F = feasible_front(algorithm)
        violation = algorithm.pop.get("CV")[:, 0]
    return {
        "status": "feasible" if len(F) else "infeasible",
        "evaluations": algorithm.evaluator.n_eval,
        "feasible_share": float(np.mean(violation <= 0)),
        "least_violation": 0.0 if len(F) else float(np.nan_to_num(violation, nan=np.inf, posinf=np.inf).min()),
        "F": F,
        **({"X": X} if keep_genes else {}),
        "history": history,
    }


def _light(F: Array) -> list[list[float]]:
    rows = np.unique(np.linspace(0, len(F) - 1, min(len(F), _MOST_HISTORY_POINTS)).round().astype(int))
    return [[float(f"{value:.8g}") for value in point] for point in F[rows].tolist()]


@contextlib.contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed the global generators, which code written for an earlier pymoo draws from, and put them back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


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
