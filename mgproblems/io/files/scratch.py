"""The ``.unfinished-*`` folder in which a run drafts its files, and what becomes of it if the run is killed."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

PREFIX = ".unfinished-"
DRAFTS, LEAVING, REPLACED = "new", "old", "replaced"
"""Its folders. Earlier files gather in the second, which takes the third name once the drafts begin to arrive."""

_HELD_FILE = "in-use"
_SECONDS_TO_TAKE_HOLD = 60


@contextlib.contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Give a new one, which the system shows as held for as long as the block and this process last."""
    scratch = Path(tempfile.mkdtemp(prefix=PREFIX, dir=folder))
    try:
        with FileLock(scratch / _HELD_FILE):
            (scratch / DRAFTS).mkdir()
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def clear_abandoned(folder: Path) -> None:
    """Remove those that killed runs left. An exchange of files that was cut short is first undone or completed."""
    for scratch in folder.glob(f"{PREFIX}*"):
        with contextlib.suppress(OSError):  # filelock's Timeout is one: the run is alive.
            if _is_scratch(scratch):
                with FileLock(scratch / _HELD_FILE, blocking=False):
                    _settle(scratch, folder)
                shutil.rmtree(scratch)


def _is_scratch(path: Path) -> bool:
    if path.is_symlink():
        return False
    names = {entry.name for entry in path.iterdir()}
    if names <= {_HELD_FILE}:  # Its owner may be about to take hold of it.
        return time.time() - path.stat().st_mtime > _SECONDS_TO_TAKE_HOLD
    return names <= {DRAFTS, LEAVING, REPLACED, _HELD_FILE}


def _settle(scratch: Path, folder: Path) -> None:
    source = scratch / (DRAFTS if (scratch / REPLACED).exists() else LEAVING)
    for file in [file for file in source.rglob("*") if file.is_file()]:
        if not (target := folder / file.relative_to(source)).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
