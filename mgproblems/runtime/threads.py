"""Splitting a batch over threads. Rows are independent, so the split never changes a result."""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numba

Memory = TypeVar("Memory")
Result = TypeVar("Result")

THREAD_NAME = "mgproblems"

# Waking a thread can cost a good part of a millisecond; this many device-steps take about two.
_LEAST_WORK_PER_THREAD = 25_000
# Rows differ in their work, so in a large batch a thread that is done early takes another slice.
_WORK_PER_SLICE, _MOST_SLICES_PER_THREAD = 250_000, 4


def default_threads() -> int:
    """Return numba's limit: ``NUMBA_NUM_THREADS``, which joblib sets for its workers, or else every core."""
    return int(numba.config.NUMBA_NUM_THREADS)


def is_worth_threads(work: float) -> bool:
    """Whether `run_in_slices` may split so many device-steps."""
    return work >= 2 * _LEAST_WORK_PER_THREAD


def run_in_slices(work: Callable[[slice], None], n_rows: int, work_per_row: int, n_threads: int | None) -> None:
    """Call ``work`` on slices that cover the rows, on as many threads as pay."""
    n_worthwhile = min(n_rows, n_rows * work_per_row // _LEAST_WORK_PER_THREAD)
    if (count := min(n_threads or default_threads(), n_worthwhile)) <= 1:
        work(slice(0, n_rows))
        return
    n_slices = min(n_rows, count * min(1 + n_rows * work_per_row // (count * _WORK_PER_SLICE), _MOST_SLICES_PER_THREAD))
    # Taking the next from a list's iterator is atomic.
    slices = iter(
        [slice(*ends) for ends in itertools.pairwise(n_rows * part // n_slices for part in range(n_slices + 1))]
    )

    def drain() -> None:
        for rows in slices:
            work(rows)

    futures = [_pool(os.getpid()).submit(drain) for _ in range(count - 1)]
    try:
        drain()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()


def in_own_thread(work: Callable[[], Result]) -> Result:
    """Call ``work`` in a thread in which none of the user's own work runs: this one, if it is such."""
    if threading.current_thread().name.startswith(THREAD_NAME):
        return work()
    return _pool(os.getpid()).submit(work).result()


@contextmanager
def borrowed(idle: list[Memory], make: Callable[[], Memory]) -> Iterator[Memory]:
    """Lend working memory that no other thread is using, and keep it in ``idle`` afterwards."""
    try:
        memory = idle.pop()  # Atomic, unlike a test of the length before it.
    except IndexError:
        memory = make()
    yield memory
    idle.append(memory)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so gets a pool of its own."""
    return ThreadPoolExecutor(os.cpu_count(), THREAD_NAME)
