"""The files of the kernel cache. No state of the disk may stop a run: at worst, a kernel is compiled again."""

import contextlib
import functools
import glob
import hashlib
import logging
import os
import pickle
import re
import time
import uuid
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

UNUSED_DAYS = 30

_FOLDER = re.compile(r"(mgproblems|algorithms|operators)\.[\w.]+-[0-9a-f]{16}")
# A killed process may leave a temporary file.
_FILE = re.compile(r".+\.nbc(\.tmp\.[0-9a-f]+)?")
_DIGEST_SIZE = hashlib.sha256().digest_size


class KernelFiles:
    """Stands in for numba's index and data files, with one file for each signature of a function.

    Each file starts with its checksum, as damaged machine code would load and then crash. With no index, there
    is nothing that two processes or a full disk could leave pointing at the wrong code.
    """

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: Any) -> Any:
        """Return what was saved under ``key``, or None if it is missing or damaged."""
        if (payload := _read(self._path(key))) is None:
            return None
        with contextlib.suppress(OSError):
            os.utime(self._folder)  # This tells `prune` that the folder is in use.
        saved_key, data = pickle.loads(payload)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        """Write a file whole or not at all."""
        _prune_once(self._folder.parent)
        payload, path = dumps((key, data)), self._path(key)
        temporary = path.with_name(f"{path.name}.tmp.{uuid.uuid4().hex[:8]}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
            temporary.replace(path)
        except OSError as error:
            _say_once(self._folder.parent, error.strerror)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()

    def has_any(self) -> bool:
        """Whether the code of some signature is there and undamaged."""
        return any(map(_read, self._paths()))

    def flush(self) -> None:
        """Forget every signature."""
        for path in self._paths():
            with contextlib.suppress(OSError):
                path.unlink()

    def _paths(self) -> list[Path]:
        names = glob.glob(f"{self._stem}.*.nbc", root_dir=self._folder)  # noqa: PTH207 (Path.glob may raise)
        return [self._folder / name for name in names]

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc"


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    return payload if hashlib.sha256(payload).digest() == digest else None


def prune(root: Path) -> None:
    """Remove the project's folders that nothing has used for `UNUSED_DAYS`.

    Age decides, and not the key, because another installed version may share the cache. A process that loses a
    folder only compiles again.
    """
    oldest_s = time.time() - UNUSED_DAYS * 86_400
    with contextlib.suppress(OSError):
        for folder in list(root.iterdir()):
            with contextlib.suppress(OSError):
                if _FOLDER.fullmatch(folder.name) and not folder.is_symlink():
                    _remove_if_unused(folder, oldest_s)


def _remove_if_unused(folder: Path, oldest_s: float) -> None:
    if folder.stat().st_mtime < oldest_s:
        for path in [path for path in folder.iterdir() if _FILE.fullmatch(path.name)]:
            path.unlink()
        folder.rmdir()


_prune_once = functools.cache(prune)


@functools.cache
def _say_once(root: Path, reason: str | None) -> None:
    # Not a Python warning, which some programs turn into an error.
    logging.getLogger(__name__).warning(
        "Compiled kernels cannot be saved in %s (%s), so the next run compiles again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        root,
        reason,
    )
