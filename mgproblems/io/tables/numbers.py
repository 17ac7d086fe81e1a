"""Numbers as people write them: with either decimal mark, and with thousands separators."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Texts: TypeAlias = NDArray[np.object_]

MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "nan", "null", "none", "#n/a", "#nv"])
MISSING |= {"missing", "unavailable", "unknown"}

_ENOUGH_VOTES = 100
_GAPS = " \xa0\u2009\u202f'’"
_PLAIN_SIGNS = str.maketrans("−–－．，０１２３４５６７８９", "---.,0123456789", "€$£¥")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    separator = f"[{thousands}{_GAPS}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", "," + _GAPS), ",": str.maketrans(",", ".", "." + _GAPS)}
_VALUE = re.compile(r"[-+−(€$£¥ ]*[.,]?\d[\d\s.,:/'’+\-−eETZ)€$£¥%]*(?:[AaPp]\.?[Mm]\.?)?|.*\d:\d\d.*")


def each_distinct(texts: Texts, read: Callable[[str], Any], dtype: Any = float) -> NDArray[Any]:
    """Return what a function gives for each cell. It is called once for each different text."""
    codes, distinct = pd.factorize(texts)
    return np.array([read(text) for text in distinct], dtype)[codes]


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time rather than a name."""
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return any(abs(to_number(cell, mark)) < np.inf for mark in ".,")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no reading."""
    return cell.strip().casefold() in MISSING


def to_number(cell: str, decimal: str) -> float:
    """Return a cell's number: NaN if it is empty or marked as missing, infinity if it is no number."""
    text = cell.strip()
    if not _PATTERNS[decimal].fullmatch(text):
        if text.casefold() in MISSING:
            return np.nan
        # Accountants write a negative number as (1.5) or 1.5-.
        text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text.translate(_PLAIN_SIGNS).strip())
        if not _PATTERNS[decimal].fullmatch(text):
            return np.inf
    try:
        return float(text.translate(_TO_PYTHON[decimal]))
    except ValueError:
        return np.inf


def evident_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that a column shows, by cells such as 0,5 that are numbers with that mark only."""
    votes: Counter[str] = Counter()
    for cell in (cell for cell in cells if "." in cell or "," in cell):
        if len(marks := [mark for mark in _PATTERNS if abs(to_number(cell, mark)) < np.inf]) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__, default=None)
