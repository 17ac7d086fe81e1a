"""Where the runs happen: in this process, in joblib's, or on a Dask cluster. Only this process touches the disk."""

import datetime
import functools
import gc
import itertools
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import Any, TypeAlias

from mgproblems.model.checks import whole_number
from mgproblems.model.errors import InputError
from mgproblems.solving.runner import Progress
from mgproblems.study.run import Cell, Record, error_record, perform, versions
from mgproblems.study.store import Store

Run: TypeAlias = tuple[Cell, int]
Finished: TypeAlias = Generator[tuple[Run, Record], None, None]
BackEnd: TypeAlias = Callable[[Sequence[Run]], Finished]

_WORKER_DIED = "The worker's process died during this run, as it does on a crash or when memory runs out."
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 120


def choose_back_end(workers: int | None, scheduler: str | None) -> BackEnd:
    """Return what performs runs, and yields each record as soon as there is one."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("A Dask cluster has its own workers; give workers or a scheduler, not both.")
        return functools.partial(_on_cluster, address=scheduler)
    import joblib

    count = joblib.cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)
    return _in_this_process if count == 1 else functools.partial(_in_processes, workers=count)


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


def _in_processes(runs: Sequence[Run], workers: int) -> Finished:
    """A worker that dies takes the pool with it. The runs then under way are tried alone, to find the one to blame."""
    _pack(runs)
    waiting = iter(runs)
    while True:
        suspects = yield from _until_a_worker_dies(waiting, workers)
        if not suspects:
            return
        for run in suspects:
            if (yield from _until_a_worker_dies(iter([run]), workers)):
                yield run, error_record(_WORKER_DIED)


def _until_a_worker_dies(runs: Iterator[Run], workers: int) -> Generator[tuple[Run, Record], None, list[Run]]:
    """Yield records, and return the runs that were handed out but gave none."""
    import joblib

    under_way: dict[int, Run] = {}

    def tasks() -> Iterator[Any]:
        for number, (cell, seed) in enumerate(runs):
            under_way[number] = (cell, seed)
            yield joblib.delayed(_perform_for)(os.getpid(), number, cell.parcel, seed)

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    results = None
    try:
        results = pool(tasks())
        for number, record in results:
            yield under_way.pop(number), record
    except BrokenExecutor:
        return list(under_way.values())
    finally:
        if results is not None:
            with warnings.catch_warnings(action="ignore"):  # After Ctrl-C, joblib warns of the runs that it drops.
                results.close()
    return []


def _perform_for(parent: int, number: int, parcel: bytes, seed: int) -> tuple[int, Record]:
    if os.getpid() != parent:  # joblib runs tasks in the caller where it may not start processes.
        _end_with(parent)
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


def _on_cluster(runs: Sequence[Run], address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask; install it with: pip install 'mgproblems[cluster]'") from None
    _pack(runs)
    # An earlier client that is collected while this one starts its thread waits for a lock that the start holds.
    gc.collect()
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}); give the address that 'dask scheduler' printed."
        ) from None
    with client:
        wanted = versions()
        _check_workers(client, address, wanted)
        under_way: dict[str, Run] = {}
        waiting, finishing = iter(runs), distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            # A short queue keeps the scheduler's memory flat; asking each time lets new workers join in.
            room = 2 * max(1, sum(client.nthreads().values())) - len(under_way)
            for cell, seed in itertools.islice(waiting, max(0, room)):
                future = client.submit(_perform_if_alike, wanted, cell.parcel, seed, pure=False)
                under_way[future.key] = (cell, seed)
                finishing.add(future)

        try:
            top_up()
            for future in finishing:
                try:
                    record = future.result()
                except distributed.KilledWorker:
                    record = error_record(_WORKER_DIED)
                yield under_way.pop(future.key), record
                top_up()
        except (OSError, distributed.CancelledError) as error:
            raise InputError(
                f"The scheduler at {address} was lost ({type(error).__name__}); finished runs are stored, so run again."
            ) from None


def _check_workers(client: Any, address: str, wanted: dict[str, str]) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"The scheduler at {address} has no workers; start some: dask worker {address}") from None
    for worker, found in client.run(versions, on_error="return").items():
        _check_alike(f"The worker at {worker}", found, wanted)


def _perform_if_alike(wanted: dict[str, str], parcel: bytes, seed: int) -> Record:
    """A worker may join after the others were checked, so each checks itself before it unpacks a run."""
    _check_alike("A worker that joined during the study", versions(), wanted)
    return perform(parcel, seed)


def _check_alike(worker: str, found: object, wanted: dict[str, str]) -> None:
    if not isinstance(found, dict) or _must_match(found) != _must_match(wanted):
        raise InputError(f"{worker} reports {found}; install {_must_match(wanted)} there.")


def _must_match(found: dict[str, str]) -> str:
    """A run carries the user's code as bytecode, which crashes another minor version of Python."""
    python = ".".join(found["python"].split(".")[:2])
    return f"Python {python}, mgproblems {found['mgproblems']} and pymoo {found['pymoo']}"


def _pack(runs: Sequence[Run]) -> list[bytes]:
    """Pack every job now, so that one which cannot travel is refused before any run."""
    return [cell.parcel for cell in dict.fromkeys(cell for cell, _ in runs)]
