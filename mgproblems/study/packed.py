"""One algorithm's runs in one small file: their facts, their scores at each checkpoint, and their last fronts."""

import gzip
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mgproblems.io.files.output import json_values, write_bytes
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

FORMAT = 1
SUFFIX = ".json.gz"
_LEVELS = 10_000
"""A front's points are rounded to so many steps of its own range in each objective."""


def write_packed(path: Path, runs: Mapping[str, Sequence[Mapping[str, Any]]]) -> None:
    """Write each problem's records. They have ``scores`` for each indicator, and no fronts in their ``history``."""
    content = {
        problem: [{**record, "F": _in_steps(record["F"]), "scores": _in_digits(record["scores"])} for record in records]
        for problem, records in runs.items()
    }
    text = json.dumps(json_values({"format": FORMAT, "runs": content}), separators=(",", ":"), allow_nan=False)
    write_bytes(path, gzip.compress(text.encode(), mtime=0))


def read_packed(path: Path) -> dict[str, dict[int, dict[str, Any]]]:
    """Return the records by problem and seed. A score that is not finite is None."""
    try:
        content = json.loads(gzip.decompress(path.read_bytes()))
        if (found := content["format"]) == FORMAT:
            return {
                problem: {record["seed"]: record | {"F": _points(record["F"])} for record in records}
                for problem, records in content["runs"].items()
            }
    except Exception as error:  # gzip, zlib and json each have their own.
        raise InputError(f"{path} is missing or damaged ({error}); run the benchmark again, or reinstall.") from error
    raise InputError(f"{path} has format {found}, and this version reads {FORMAT}; upgrade mgproblems.")


def _in_digits(scores: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    return {name: [float(f"{value:.6g}") for value in values] for name, values in scores.items()}


def _in_steps(F: Array) -> dict[str, Any] | None:
    """Neighbours on a sorted front differ little, so their differences take few digits."""
    if not len(F):
        return None
    least, step = F.min(axis=0), np.ptp(F, axis=0) / _LEVELS
    counts = np.rint((F - least) / np.where(step > 0, step, 1)).astype(int)
    return {"least": least, "step": step, "differences": np.diff(counts.T, prepend=0)}


def _points(steps: Mapping[str, Any] | None) -> Array:
    if steps is None:
        return np.empty(0)
    return np.asarray(np.cumsum(steps["differences"], axis=1).T * steps["step"] + steps["least"])
