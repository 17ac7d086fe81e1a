"""Running tasks in other processes, each of which has one thread."""

import warnings
from collections.abc import Callable, Generator, Iterable
from typing import Any


def in_workers(
    work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], workers: int, *, in_order: bool
) -> Generator[Any, None, None]:
    """Yield ``work(*task)`` for each task. Closing the generator drops those that are left."""
    import joblib

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(workers, return_as="generator" if in_order else "generator_unordered", batch_size=1)
    results = pool(joblib.delayed(work)(*task) for task in tasks)
    try:
        for result in results:  # noqa: UP028 (`yield from` would close the results outside the filter)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # After Ctrl-C, joblib warns of the work that it drops.
            results.close()
