"""Runs on a Dask cluster. A worker gets none unless it would compute what this process does."""

import contextlib
import gc
import itertools
from collections.abc import Iterator
from typing import Any

from mgproblems.model.errors import InputError
from mgproblems.runtime.identity import source_hash
from mgproblems.study.run import Attempt, Record, Run, perform, versions

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 120


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """Give a Dask client, once its scheduler has workers and all of them are checked."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask; install it with: pip install 'mgproblems[cluster]'") from None
    # An earlier client that is collected while this one starts its thread waits for a lock that the start holds.
    gc.collect()
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}); give the address that 'dask scheduler' printed."
        ) from None
    with client:
        _check_workers(client, address)
        try:
            yield client
        except (OSError, distributed.CancelledError) as error:
            raise InputError(
                f"The scheduler at {address} was lost ({type(error).__name__}); finished runs are stored, so run again."
            ) from None


def run_on_cluster(runs: Iterator[Run], client: Any) -> Attempt:
    """Yield records, and return the runs that Dask gave up on because their workers kept dying."""
    import distributed

    under_way: dict[str, Run] = {}
    wanted, finishing, lost = _software(), distributed.as_completed(loop=client.loop), []

    def top_up() -> None:
        # A short queue keeps the scheduler's memory flat; asking each time lets new workers join in.
        room = 2 * max(1, len(client.nthreads())) - len(under_way)
        for cell, seed in itertools.islice(runs, max(0, room)):
            future = client.submit(_perform_if_alike, wanted, cell.parcel, seed, pure=False)
            under_way[future.key] = (cell, seed)
            finishing.add(future)

    top_up()
    for future in finishing:
        run = under_way.pop(future.key)
        try:
            yield run, future.result()
        except distributed.KilledWorker:
            lost.append(run)
        top_up()
    return lost


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"The scheduler at {address} has no workers; start some: dask worker {address}") from None
    for worker, found in client.run(_software, on_error="return").items():
        _check_alike(f"The worker at {worker}", found, _software())


def _perform_if_alike(wanted: dict[str, str], parcel: bytes, seed: int) -> Record:
    """A worker may join after the others were checked, so each checks itself before it unpacks a run."""
    _check_alike("A worker that joined during the study", _software(), wanted)
    return perform(parcel, seed, n_threads=1)


def _software() -> dict[str, str]:
    return versions() | {"source": source_hash()}


def _check_alike(worker: str, found: object, wanted: dict[str, str]) -> None:
    if not isinstance(found, dict) or _must_match(found) != _must_match(wanted):
        raise InputError(f"{worker} reports {found!r}; install {_must_match(wanted)} there, and restart it.")


def _must_match(found: dict[str, str]) -> str:
    """A run carries the user's code as bytecode, which crashes another minor version of Python."""
    python = ".".join(found["python"].split(".")[:2])
    return (
        f"Python {python}, pymoo {found['pymoo']}, highspy {found['highspy']} "
        f"and this copy of mgproblems {found['mgproblems']} (source {found['source']})"
    )
