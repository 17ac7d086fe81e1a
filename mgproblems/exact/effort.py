"""The limits of a solve, and the threads in which it runs."""

import numbers
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from mgproblems.exact.highs import Effort
from mgproblems.model.checks import check_count, check_plain, check_time_limit
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.runtime.threads import THREAD_NAME, default_threads

T = TypeVar("T")

MAX_NODES = 500

_second_core = threading.Lock()
_is_unwanted: ContextVar[Callable[[], bool]] = ContextVar("is_unwanted", default=lambda: False)


def plan_effort(microgrid: Microgrid, gap: float, time_limit_s: float | None, max_nodes: int | None) -> Effort:
    """Check what every public solve takes, and start its clock."""
    check_plain(microgrid)
    if not isinstance(gap, numbers.Real) or not 0 <= gap < 1:
        raise InputError(f"gap = {gap!r}: give a share from 0 to below 1, such as 0.001 for 0.1%.")
    check_time_limit(time_limit_s)
    if max_nodes is not None:
        check_count("max_nodes", max_nodes, 0)
    return Effort(gap, max_nodes, deadline=time.monotonic() + (time_limit_s or np.inf))


@contextmanager
def workers(count: int, effort: Effort) -> Iterator[ThreadPoolExecutor]:
    """Yield threads for HiGHS, which leave the caller's free to hear Ctrl-C. Leaving the block stops their work."""
    pool = ThreadPoolExecutor(count, THREAD_NAME)
    try:
        yield pool
    finally:
        effort.stop.set()
        pool.shutdown(cancel_futures=True)


def result_of(future: Future[T]) -> T:
    """Wait for a worker, in short spells since a long one is deaf to Ctrl-C on Windows."""
    while not wait([future], timeout=0.2).done:
        if _is_unwanted.get()():
            raise CancelledError
    return future.result()


def run_aside(work: Callable[[], T], effort: Effort) -> T:
    """Do one piece of work in a worker."""
    with workers(1, effort) as pool:
        return result_of(pool.submit(work))


@contextmanager
def meanwhile(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Begin some solves on a second core, and yield a function that gives their result. Leaving the block stops them.

    With no core to spare, that function does the work itself, so that none is slowed down while its clock runs.
    """
    if default_threads() < 2 or not _second_core.acquire(blocking=False):
        yield work
        return
    effort = Effort()

    def run() -> T:
        _is_unwanted.set(effort.stop.is_set)
        return work()

    with workers(1, effort) as pool:
        future = pool.submit(run)
        future.add_done_callback(lambda _: _second_core.release())
        yield lambda: result_of(future)
