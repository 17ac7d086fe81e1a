"""The ``.unfinished-*`` folder in which a run drafts its files, and what becomes of it if the run is killed."""

import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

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
        with _holding(scratch):
            (scratch / DRAFTS).mkdir()
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def clear_abandoned(folder: Path) -> None:
    """Remove those that killed runs left. An exchange of files that was cut short is first undone or completed."""
    for scratch in folder.glob(f"{PREFIX}*"):
        with contextlib.suppress(OSError):
            if _is_scratch(scratch):
                with _holding(scratch) as is_held:
                    if is_held:
                        _settle(scratch, folder)
                if is_held:
                    shutil.rmtree(scratch)


def _is_scratch(path: Path) -> bool:
    if path.is_symlink():
        return False
    names = {entry.name for entry in path.iterdir()}
    if not names:  # Its owner may be about to take hold of it.
        return time.time() - path.stat().st_mtime > _SECONDS_TO_TAKE_HOLD
    return names <= {DRAFTS, LEAVING, REPLACED, _HELD_FILE}


def _settle(scratch: Path, folder: Path) -> None:
    source = scratch / (DRAFTS if (scratch / REPLACED).exists() else LEAVING)
    for file in [file for file in source.rglob("*") if file.is_file()]:
        if not (target := folder / file.relative_to(source)).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)


@contextlib.contextmanager
def _holding(scratch: Path) -> Iterator[bool]:
    """Try to take hold of a folder. That fails if a living process has it, or where the disk knows no locks."""
    with contextlib.ExitStack() as stack:
        try:
            if sys.platform == "win32":
                (scratch / _HELD_FILE).unlink(missing_ok=True)  # Windows deletes no file that is open.
                stack.enter_context((scratch / _HELD_FILE).open("x"))
            else:
                import fcntl

                descriptor = os.open(scratch, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held = True
        except OSError:
            is_held = False
        yield is_held
