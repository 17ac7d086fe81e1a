"""What a closed loop has done so far, kept on disk so that it can go on. The files hold numbers and JSON only."""

import contextlib
import dataclasses
import io
import json
import os
import re
import time
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.files.output import PathLike, check_outputs, write_bytes
from mgproblems.io.files.text import notify
from mgproblems.model import InputError
from mgproblems.model.part import Part
from mgproblems.model.series import Array
from mgproblems.runtime.identity import Identity

FORMAT = 1
_FILE = re.compile(r"(?P<work>[0-9a-f]{16})-[0-9a-f]{16}\.npz")
_DRAFT = re.compile(r"\.[0-9a-f]{12}\.part")
_LIBRARIES = ("pymoo", "numpy", "numba", "highspy")
_LEAST_PAUSE_S, _PAUSE_OVER_WRITING = 1.0, 50


class Snapshot(NamedTuple):
    """Plain values, and arrays by name."""

    values: dict[str, Any]
    arrays: dict[str, Array]


class Checkpoints:
    """A folder with one file for each run of a piece of work. Its name is a hash of all that decides the run."""

    def __init__(self, folder: PathLike) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint = {folder!r}: give the path of a folder.")
        self.folder, self._work = Path(folder), ""
        self._next_write_s = 0.0
        self._has_failed = False

    def begin(self, *deciding: Any) -> None:
        """Name the work by its case, settings and code. Checkpoints of other work stay, and are not read."""
        check_outputs(self.folder)
        self._work = _digest([*deciding, *map(version, _LIBRARIES)])
        self._next_write_s = time.monotonic() + _LEAST_PAUSE_S
        if self.has_any:
            notify(f"Resuming from the checkpoint in {self.folder}.")
        elif self._works():
            notify(
                f"{self.folder} holds the checkpoint of another case, other settings or another version, which is not "
                "used. Repeat that run to finish it, or remove the folder."
            )

    def path(self, *run: Any) -> Path:
        """Return the file of one run of the work."""
        return self.folder / f"{self._work}-{_digest(run)}.npz"

    def read(self, path: Path) -> Snapshot | None:
        """Return what a file holds, or None if it is missing or of no use."""
        if not path.exists():
            return None
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                arrays = dict(stored)
            values = json.loads(arrays.pop("values").tobytes())
            if values["format"] != FORMAT or values["file"] != path.name:
                raise ValueError("it has another format, or belongs to another run")
        except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
            notify(f"{path} is damaged or of another format, so its run begins again.")
            return None
        return Snapshot(values, arrays)

    @property
    def is_due(self) -> bool:
        """Whether enough time has passed for writing to cost next to nothing."""
        return time.monotonic() >= self._next_write_s

    def write(self, path: Path, snapshot: Snapshot) -> None:
        """Replace a file, whole or not at all. A run goes on even if that fails."""
        started_s, content = time.monotonic(), io.BytesIO()
        text = json.dumps({"format": FORMAT, "file": path.name} | snapshot.values, default=_plain)
        arrays: dict[str, Any] = snapshot.arrays | {"values": np.frombuffer(text.encode(), np.uint8)}
        np.savez(content, **arrays)
        try:
            write_bytes(path, content.getvalue())
        except InputError as error:
            if not self._has_failed:
                self._has_failed = True
                notify(f"The run goes on without a new checkpoint. {error}")
        now_s = time.monotonic()
        self._next_write_s = now_s + max(_LEAST_PAUSE_S, _PAUSE_OVER_WRITING * (now_s - started_s))

    @property
    def has_any(self) -> bool:
        """Whether some of this work is on disk."""
        return self._work in self._works()

    def clear(self) -> None:
        """Remove this work's files, and the folder if that leaves nothing of use."""
        with contextlib.suppress(OSError):
            is_alone = self._works() <= {self._work}
            for file in self.folder.iterdir():
                if file.name.startswith(f"{self._work}-") or (is_alone and _DRAFT.fullmatch(file.name)):
                    file.unlink()
            self.folder.rmdir()

    def _works(self) -> set[str]:
        return {found["work"] for file in self.folder.glob("*.npz") if (found := _FILE.fullmatch(file.name))}


class _Identity(Identity):
    """Passes over what pandas and pydantic cache, which differs between two processes."""

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, Part):
            return [type(value).__name__, dict(value)]
        if isinstance(value, pd.Index):
            return ["index", value.astype(str).tolist()]
        return [repr(value)] if isinstance(value, pd.Timestamp) else super()._parts(value)


def _digest(parts: Any) -> str:
    return _Identity().of(list(parts))[:16]


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else dict(value)
