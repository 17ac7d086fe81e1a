"""Where the runs happen: in this process, in joblib's, or on a Dask cluster. Only this process touches the disk."""

import datetime
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeAlias

from mgproblems.model.checks import whole_number
from mgproblems.model.errors import InputError
from mgproblems.runtime.user_code import user_code
from mgproblems.runtime.workers import in_workers
from mgproblems.solving.runner import Progress
from mgproblems.study.cluster import connected, run_on_cluster
from mgproblems.study.run import Attempt, Cell, OutOfPatience, Record, Run, error_record, perform
from mgproblems.study.store import Store

Finished: TypeAlias = Generator[tuple[Run, Record], None, None]
BackEnd: TypeAlias = Callable[[Sequence[Run]], Finished]

_WORKERS_START_S = 2.5
_WORKER_DIED = "The worker's process died during this run, as it does on a crash or when memory runs out."


def choose_back_end(workers: int | None, scheduler: str | None, root: Path) -> BackEnd:
    """Return what performs runs, and yields each record as soon as there is one."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("A Dask cluster has its own workers; give workers or a scheduler, not both.")
        return functools.partial(_on_cluster, address=scheduler)
    import joblib

    count = joblib.cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)
    spread = _where_quickest if workers is None else _in_processes
    return _in_this_process if count == 1 else functools.partial(spread, workers=count, root=root)


def complete(
    cells: Sequence[Cell], store: Store, back_end: BackEnd, retry_errors: bool, progress: Progress | None
) -> None:
    """Do and store the runs that are missing. Seeds go in order, so an unfinished study is even across its cells."""

    def is_missing(cell: Cell, seed: int) -> bool:
        record = store.read_run(cell.key, seed)
        return record is None or (retry_errors and record["status"] == "error")

    planned = {(cell.key, seed): (cell, seed) for cell in cells for seed in cell.seeds}
    missing = sorted((run for run in planned.values() if is_missing(*run)), key=lambda run: run[1])
    done = len(planned) - len(missing)
    report = progress or (lambda done, total: None)
    report(done, len(planned))
    if not missing:
        return
    with closing(back_end(missing)) as finished:
        for (cell, seed), record in finished:
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
            store.write_run(cell.key, seed, {"settings": cell.settings, "written": now} | record)
            done += 1
            report(done, len(planned))


def _in_this_process(runs: Sequence[Run]) -> Finished:
    for cell, seed in runs:
        yield (cell, seed), perform(cell.job, seed)


def _where_quickest(runs: Sequence[Run], workers: int, root: Path) -> Finished:
    """Stay in this process, on one thread as a worker would, until a run is so long that the rest pay for workers.

    A user's code goes to workers at once, since it might take the process down.
    """
    done = 0
    if not any(cell.has_user_code for cell, _ in runs):
        with suppress(OutOfPatience):
            for done, (cell, seed) in enumerate(runs):
                left = len(runs) - done
                runs_saved = left - math.ceil(left / workers)
                yield (
                    (cell, seed),
                    perform(cell.job, seed, 1, _WORKERS_START_S / runs_saved if runs_saved else math.inf),
                )
            return
    yield from _in_processes(runs[done:], workers, root)


def _in_processes(runs: Sequence[Run], workers: int, root: Path) -> Finished:
    _pack(runs)
    yield from _despite_dying_workers(runs, functools.partial(_until_a_worker_dies, workers=workers, root=root))


def _on_cluster(runs: Sequence[Run], address: str) -> Finished:
    _pack(runs)
    with connected(address) as client:
        yield from _despite_dying_workers(runs, functools.partial(run_on_cluster, client=client))


def _despite_dying_workers(runs: Sequence[Run], attempt: Callable[[Iterator[Run]], Attempt]) -> Finished:
    """A worker that dies takes other runs with it. Each of those is tried alone, to find the one to blame."""
    waiting = iter(runs)
    while suspects := (yield from attempt(waiting)):
        for run in suspects:
            if (yield from attempt(iter([run]))):
                yield run, error_record(_WORKER_DIED)


def _until_a_worker_dies(runs: Iterator[Run], workers: int, root: Path) -> Attempt:
    """Yield records, and return the runs that were handed out but gave none."""
    under_way: dict[int, Run] = {}

    def tasks() -> Iterator[Any]:
        for number, (cell, seed) in enumerate(runs):
            under_way[number] = (cell, seed)
            yield os.getpid(), number, cell.parcel, seed, root

    try:
        with closing(in_workers(_perform_for, tasks(), workers, in_order=False)) as results:
            for number, record in results:
                yield under_way.pop(number), record
    except BrokenExecutor:
        return list(under_way.values())
    return []


def _perform_for(parent: int, number: int, parcel: bytes, seed: int, root: Path) -> tuple[int, Record]:
    if os.getpid() != parent:  # joblib runs tasks in the caller where it may not start processes.
        _end_with(parent)
    with user_code(root):  # joblib keeps its workers for the next study, by when the user's modules may be edited.
        return number, perform(parcel, seed)


@functools.cache
def _end_with(parent: int) -> None:
    """End this worker when the study's process is killed; nobody would store its result."""
    started_by = os.getppid()

    def watch() -> None:
        while os.getppid() == started_by:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _pack(runs: Sequence[Run]) -> list[bytes]:
    """Pack every job now, so that one which cannot travel is refused before any run."""
    return [cell.parcel for cell in dict.fromkeys(cell for cell, _ in runs)]
