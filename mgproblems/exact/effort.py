"""The limits of a solve, and the threads in which it runs."""

import numbers
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from mgproblems.exact.highs import Effort
from mgproblems.model.checks import check_count, check_plain, check_time_limit
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.runtime.threads import THREAD_NAME

T = TypeVar("T")

MAX_NODES = 500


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
        pass
    return future.result()


def run_aside(work: Callable[[], T], effort: Effort) -> T:
    """Do one piece of work in a worker."""
    with workers(1, effort) as pool:
        return result_of(pool.submit(work))
