"""A study's folder: its plan in ``study.json``, and one JSON file for each finished run, or packed runs."""

import functools
import json
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mgproblems.io.files.output import PathLike, check_outputs, json_values, safe_name, write_bytes, write_text
from mgproblems.model.errors import InputError, InputWarning
from mgproblems.study import packed

FORMAT = 1
PLAN_FILE = "study.json"
_PLAN_KEYS = {"name", "evaluations", "baseline", "indicators", "choose", "problems", "cells"}
_RUN_KEYS = {"key", "seed", "status", "F", "history"}


class Store:
    """Reads and writes a study's folder. Without a folder it makes one, which goes when the store does."""

    def __init__(self, folder: PathLike | None) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="mgproblems-study-") if folder is None else folder).absolute()
        if folder is None:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._packed: dict[str, dict[str, dict[int, dict[str, Any]]]] = {}

    def write_plan(self, plan: dict[str, Any]) -> None:
        """Say which runs make up the study. The runs of earlier plans stay, and count again if a plan names them."""
        path = self.folder / PLAN_FILE
        check_outputs(self.folder, [PLAN_FILE])
        if path.exists() and _read(path, _PLAN_KEYS) is None:
            raise InputError(f"{path} is no study's plan and would be lost; remove it, or choose another folder.")
        _write(path, plan)

    def read_plan(self) -> dict[str, Any]:
        """Return the plan."""
        plan = _read(self.folder / PLAN_FILE, _PLAN_KEYS)
        if plan is None:
            raise InputError(f"{self.folder} has no readable {PLAN_FILE}; give the folder that a study was run in.")
        return plan

    def write_run(self, key: str, seed: int, record: dict[str, Any]) -> None:
        """Store a finished run, whole or not at all."""
        _write(self._run_file(key, seed), {"key": key, "seed": seed} | record)

    def read_run(self, key: str, seed: int) -> dict[str, Any] | None:
        """Return a run's record, or None if it is missing or damaged."""
        file, _, problem = key.partition("/")
        if file.endswith(packed.SUFFIX):
            if file not in self._packed:
                self._packed[file] = packed.read_packed(self.folder / "runs" / file)
            return self._packed[file].get(problem, {}).get(seed)
        path = self._run_file(key, seed)
        if not path.exists():
            return None
        record = _read(path, _RUN_KEYS)
        if record is None or (record["key"], record["seed"]) != (key, seed):
            warnings.warn(f"{path} is damaged, so its run counts as not done.", InputWarning, stacklevel=2)
            return None
        return record

    def write_packed(self, algorithm: str, runs: Mapping[str, Sequence[Mapping[str, Any]]]) -> dict[str, str]:
        """Store an algorithm's runs on each problem in one file, and return the key of each problem's."""
        file = safe_name(algorithm) + packed.SUFFIX
        packed.write_packed(self.folder / "runs" / file, runs)
        return {problem: f"{file}/{problem}" for problem in runs}

    def copy_packed(self, source: "Store", problems: Collection[str]) -> list[dict[str, Any]]:
        """Take in a store of packed runs, so that this folder needs no other. Return its cells on some problems."""
        cells = [cell for cell in source.read_plan()["cells"] if cell["problem"] in problems]
        for file in {cell["key"].partition("/")[0] for cell in cells}:
            write_bytes(self.folder / "runs" / file, (source.folder / "runs" / file).read_bytes())
        return cells

    def _run_file(self, key: str, seed: int) -> Path:
        return self.folder / "runs" / key / f"seed-{seed}.json"


def _read(path: Path, keys: set[str]) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        return None
    if content["format"] > FORMAT:
        raise InputError(f"{path} has format {content['format']}, and this version reads {FORMAT}; upgrade mgproblems.")
    return content if keys <= content.keys() else None


def _write(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON with one line a key: as easy to search as indented text, at a third of its size."""
    lines = [f'"{key}": {_json(value)}' for key, value in ({"format": FORMAT} | content).items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _json(value: Any) -> str:
    dumps = functools.partial(json.dumps, separators=(",", ":"), allow_nan=False, default=json_values)
    try:
        return dumps(value)
    except (TypeError, ValueError):  # Only then is it worth a look at every number.
        return dumps(json_values(value))
