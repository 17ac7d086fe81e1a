"""One run at a time in a folder of results."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from mgproblems.io.files.output import PathLike, check_outputs, plain_errors
from mgproblems.model.errors import InputError

_LOCK_FILE = ".mgproblems.lock"


class FolderInUseError(InputError):
    """Another process or thread has locked the folder."""


@contextlib.contextmanager
def lock_folder(folder: PathLike) -> Iterator[None]:
    """Keep other processes and threads out of a folder until the block or this process ends. Blocks may be nested.

    A folder that had to be made for this goes again if it stays empty.
    """
    check_outputs(folder)
    path = Path(os.path.realpath(folder))
    lock = filelock.FileLock(path / _LOCK_FILE, blocking=False, is_singleton=True)
    with contextlib.ExitStack() as stack:
        for made in [each for each in (*reversed(path.parents), path) if not each.exists()]:
            stack.callback(_remove_if_empty, made)
        with plain_errors(folder):
            try:
                stack.enter_context(lock.acquire())
            except filelock.Timeout:
                raise FolderInUseError(
                    f"Another run is using {folder}; wait until it ends, or choose another folder (--out DIR)."
                ) from None
        try:
            yield
        finally:
            if lock.lock_counter == 1:
                # filelock notices if it has locked a deleted file. On Windows, it deletes the file itself.
                with contextlib.suppress(OSError):
                    (path / _LOCK_FILE).unlink()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
