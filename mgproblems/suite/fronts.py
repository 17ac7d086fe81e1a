"""The stored fronts of the built-in cases. Each is tied to the fingerprint of its case and objectives.

A front is proven unless its ``kind`` says otherwise. Any schedules lie beside it, in a ``.npz`` file.
"""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mgproblems.exact.gaps import BoundedFront
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.schedules.frames import schedule_frame

FORMAT = 1
FOLDER = Path(__file__).with_name("fronts")
INSTANCE_FRONTS = FOLDER / "benchmark"
ReferenceKind: TypeAlias = Literal["proven", "best known"]
PROVEN: ReferenceKind = "proven"
BEST_KNOWN: ReferenceKind = "best known"

# Rounded to this, a hundred powers still keep a balance to the audit's 1e-4 kW. Whole watts would not.
_MILLIWATTS_PER_KW = 1e6


@dataclass(frozen=True, eq=False, repr=False)
class StoredReference(BoundedFront):
    """The front that a built-in case is scored against.

    Attributes
    ----------
    kind
        ``"proven"``, to within its small `gaps`; or ``"best known"``, which a search may yet beat.
    F
        The objectives as minimised, one row a point.
    lower_bounds
        No schedule that is as good as a row in the later objectives is below its bound in the first. −∞ if unknown.
    ideal_bound
        No schedule at all is below this, in any objective.
    """

    microgrid: Microgrid
    kind: ReferenceKind
    F: Array
    lower_bounds: Array
    ideal_bound: Array

    @functools.cached_property
    def schedules(self) -> tuple[pd.DataFrame, ...]:
        """The schedule of each row. The families ``"papers"`` and ``"networks"`` store none; use `exact_front`."""
        for path in _stored_files(self.microgrid, "npz"):
            with np.load(path, allow_pickle=False) as stored:
                return tuple(schedule_frame(self.microgrid, power_kw) for power_kw in unpacked(stored["milliwatts"]))
        return ()

    def __repr__(self) -> str:
        return f"StoredReference({self.microgrid.name}: {self.kind}, {self._in_words()})"


def packed(powers_kw: ArrayLike) -> NDArray[np.int64]:
    """Return powers by point, column and step as whole milliwatts. Points go last, as neighbours share the most."""
    return np.ascontiguousarray(np.moveaxis(np.rint(np.multiply(powers_kw, _MILLIWATTS_PER_KW)), 0, -1), np.int64)


def unpacked(milliwatts: NDArray[np.int64]) -> Array:
    """Return the powers in kW that `packed` stands for."""
    return np.moveaxis(milliwatts, -1, 0) / _MILLIWATTS_PER_KW


def find_reference(microgrid: Microgrid) -> StoredReference | None:
    """Return what is stored for this very case, if anything."""
    if (record := stored_record(microgrid)) is None:
        return None
    points = record["points"]
    return StoredReference(
        microgrid,
        record.get("kind", PROVEN),
        np.array([point["F"] for point in points]),
        _bounds([point["lower_bound"] for point in points]),
        _bounds(record["ideal_bound"]),
    )


def _bounds(stored: list[float | None]) -> Array:
    return np.array([-np.inf if bound is None else bound for bound in stored])


def kind_of(front: ArrayLike | None, microgrid: Microgrid) -> ReferenceKind | None:
    """Return the kind of a front, in any order of its rows, if it is the one stored for a case."""
    if front is None or (stored := find_reference(microgrid)) is None:
        return None
    return stored.kind if sorted(np.asarray(front).tolist()) == sorted(stored.F.tolist()) else None


def stored_front(microgrid: Microgrid) -> Array | None:
    """Return the stored front as minimised, one row a point, or None if this very case has none."""
    reference = find_reference(microgrid)
    return None if reference is None else reference.F


def _stored_files(microgrid: Microgrid, suffix: str) -> list[Path]:
    """An instance of the benchmark keeps its own front, also where a built-in case has the same values."""
    pattern = f"*.{microgrid.fingerprint()}.{suffix}"
    own = [path for path in INSTANCE_FRONTS.glob(pattern) if path.name.partition(".")[0] == microgrid.name]
    return own or list(FOLDER.glob(pattern))


def stored_record(microgrid: Microgrid) -> dict[str, Any] | None:
    """Return the file of a case's front as plain values, or None."""
    for path in _stored_files(microgrid, "json"):
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] != FORMAT:
            raise InputError(f"{path} has format {record['format']}, not {FORMAT}; reinstall mgproblems.")
        return record
    return None
