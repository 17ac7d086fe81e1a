"""The key ``where``: only the rows that hold given values."""

import decimal
import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mgproblems.io.tables.cells import ENCODING_REMEDY, Cells, Names
from mgproblems.io.tables.headings import step_columns
from mgproblems.model.errors import InputError

_MOST_SHOWN = 20


def chosen_rows(cells: Cells, where: Mapping[str, Sequence[Any]]) -> Cells:
    """Return the rows in which each of some columns holds one of its values."""
    for name, values in where.items():
        codes, labels = cells.labelled(place := cells.place(_key(cells, name)))
        names = Names(labels)
        matches = [_matches(value, labels, names) for value in values]
        chosen = [code for found in matches for code in found]
        others = np.delete(labels, chosen).tolist()
        # A listed value may well be absent, as the day rate is on a weekend, but not one so like another.
        absent = [str(value) for value, found in zip(values, matches, strict=True) if not found]
        if wrong := [each for each in absent if not chosen or difflib.get_close_matches(each, others[:100], 1, 0.82)]:
            shown = ", ".join(f'"{label[:60]}"' for label in labels[:_MOST_SHOWN])
            raise InputError(
                f"{cells.path}: where asks for {wrong[0]!r} in column {cells.key(place)!r}, which holds only "
                f"{shown}{', ...' * (len(labels) > _MOST_SHOWN)}; choose among those."
                + ENCODING_REMEDY
                * (not shown.isascii())
            )
        cells = cells.take(np.isin(codes, chosen))
    return cells


def chosen_places(cells: Cells, where: Mapping[str, Sequence[Any]] | None) -> frozenset[int]:
    """Return the places of the columns that ``where`` names."""
    return frozenset(place for name in where or () for place in cells.lookup.find(_key(cells, name)))


def _key(cells: Cells, name: str) -> str | int:
    """TOML's keys are all text, so a position comes as digits. A step's number names no column of labels."""
    if not re.fullmatch(r"[1-9]\d{0,4}", name):
        return name
    steps = {place for day in step_columns(cells.names) for place in day.places}
    return name if set(cells.lookup.find(name)) - steps else int(name)


def _matches(value: Any, labels: list[str], names: Names) -> list[int]:
    """Return the labels that a value means: as a column's name would, or else as a number, so that 1 finds 0001."""
    text = re.sub(r'^="(.*)"$', r"\1", str(value).strip())
    if isinstance(value, str | bool) and (
        found := names.find(text) if text else [code for code, each in enumerate(labels) if not each]
    ):
        return found
    number = _exact_number(text)
    return [] if number is None else [code for code, label in enumerate(labels) if _exact_number(label) == number]


def _exact_number(text: str) -> decimal.Decimal | None:
    # A meter's number may have more digits than a float.
    is_number = re.fullmatch(r"[+-]?\d{1,40}([.,]\d{0,40})?([eE][+-]?\d{1,3})?", text)
    return decimal.Decimal(text.replace(",", ".")) if is_number else None
