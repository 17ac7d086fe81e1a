"""A file as named columns, each row with the number that the user sees."""

import dataclasses
import datetime
import enum
import functools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.text import fold
from mgproblems.io.tables.headings import ACROSS_REMEDY, dated_places, step_columns
from mgproblems.io.tables.numbers import Texts, each_distinct, evident_decimal, is_missing, to_number
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.series import Array

MOST_TABLE_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000

ROWS_A_FILE = 10 * MOST_ROWS
"""Where files are joined, the rows of each are numbered from a further multiple of this."""

ENCODING_REMEDY = ' If the names look garbled, set encoding, as in "cp1250" or "gbk".'
IRRADIANCE_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
"""Beam, diffuse and reflected light on the panel, as PVGIS names them."""

BLOCK = "block"
"""The name of the column that tells apart blocks with their own headers."""

Key: TypeAlias = str | int
"""A column's name, or its position counted from 1."""


class Layout(enum.StrEnum):
    """What a stage found a file to be, in the words that ``inspect`` shows."""

    NO_HEADER = "no header"
    NEM12 = "NEM12"
    EPW = "EPW"
    ACROSS = "times as headers"
    DATE_ROWS = "a row for each date"
    BLOCKS = "blocks with their own headers"


class StatedZone(NamedTuple):
    """The zone that a file gives for its times, and its words. They give no ``zone`` if they may mean several.

    An offset that is not firm may be that of the site's standard time, and not that of the times.
    """

    zone: datetime.tzinfo | None
    words: str
    is_firm: bool = True


class Names:
    """Names to look up: exactly, then in any letter case, then as `fold` leaves them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._count = len(names)
        self._places: dict[tuple[int, str], list[int]] = {}
        for place, name in enumerate(names):
            for spelling in self._spellings(name):
                self._places.setdefault(spelling, []).append(place)

    def find(self, name: Key) -> list[int]:
        """Return the places of the names that match most closely, or the place at a position."""
        if not isinstance(name, str):
            return [name - 1] if name <= self._count else []
        return next((self._places[spelling] for spelling in self._spellings(name) if spelling in self._places), [])

    @staticmethod
    def _spellings(name: str) -> list[tuple[int, str]]:
        return [spelling for spelling in enumerate((name.strip(), name.strip().casefold(), fold(name))) if spelling[1]]


@dataclasses.dataclass(frozen=True)
class Cells:
    """The rows under a header.

    Attributes
    ----------
    columns
        Each holds text, or the numbers or times that pandas has made of all of it.
    decimal
        The decimal mark that the first rows show.
    faults
        What is wrong with some rows, by their numbers. It is an error only inside the horizon.
    titles, footers
        The rows above the header and the remarks under the table, each with its cells joined by tabs.
    settled, zone, time_label
        The keys of `TableOptions` that the layout settles; and the zone and the label that the file's source uses.
    headings
        Where columns were turned into rows: the name of the column that each row was.
    labels
        The columns that by the file's format hold no readings, though they may hold numbers.
    blocks
        The names and units of each label in the column `BLOCK`.
    """

    path: Path
    names: list[str]
    units: list[str]
    columns: list[NDArray[Any]]
    row_numbers: NDArray[np.int64]
    decimal: str | None = None
    faults: Mapping[int, str] = dataclasses.field(default_factory=dict)
    layout: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    footers: tuple[str, ...] = ()
    settled: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    zone: StatedZone | None = None
    time_label: str | None = None
    headings: Texts | None = None
    labels: tuple[str, ...] = ()
    blocks: Mapping[str, tuple[Sequence[str], Sequence[str]]] = dataclasses.field(default_factory=dict)
    further_paths: tuple[Path, ...] = ()
    _samples: dict[int, list[str]] = dataclasses.field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def places(self) -> range:
        """The place of each column, from 0."""
        return range(len(self.names))

    @functools.cached_property
    def lookup(self) -> Names:
        """The header's names, for finding a column."""
        return Names(self.names)

    def place(self, name: Key) -> int:
        """Return the place of the one column that a name or a position means."""
        if len(places := self.lookup.find(name)) > 1:
            positions = [str(place + 1) for place in places[:5]]
            raise InputError(
                f"{self.path}: columns {' and '.join(positions)} are all called {name!r}; give a position in place of "
                f"the name, as in column = {positions[0]} or where = {{ {positions[0]} = ... }}."
            )
        if not places:
            raise InputError(f"{self.path} has no column {name!r}; {self.other_column(name)}")
        return places[0]

    def other_column(self, name: Key) -> str:
        """Return the remedy for a column that is not there."""
        if not isinstance(name, str):
            return f'it has {len(self.names)}, counted from 1. If spaces split its cells, set delimiter = " ".'
        if Layout.NO_HEADER in self.layout:
            return (
                f"it has no header, so give a position from 1 to {len(self.names)}, as in column = {len(self.names)}."
            )
        if step_columns(self.names) or (dated_places(self.names) and not name[:1].isdigit()):
            return f"{ACROSS_REMEDY}."
        if labels := [label for label, (names, _) in self.blocks.items() if Names(names).find(name)]:
            return f'it heads another block, so set where = {{ {BLOCK} = "{labels[0]}" }}.'
        if name.startswith("G") and all(map(self.lookup.find, IRRADIANCE_PARTS)):
            return f"it has the irradiance in three parts, so write {{ sum = {json.dumps(IRRADIANCE_PARTS)} }}."
        remedy = suggest(name, [known[:60] for known in self.names if known])
        return remedy + ENCODING_REMEDY * (not "".join([name, *self.names]).isascii())

    def key(self, place: int) -> str:
        """Return a column's name, or its position if the name does not single it out."""
        return self.names[place] if self.lookup.find(self.names[place]) == [place] else str(place + 1)

    def texts(self, place: int, rows: Any = slice(None)) -> Texts:
        """Return a column, or some of its rows, as text."""
        return as_texts(self.columns[place][rows], self.decimal)

    def row(self, row: int) -> list[str]:
        """Return one row as text."""
        return [self.texts(place, [row])[0].strip() for place in self.places]

    def numbers(self, place: int, rows: Any = slice(None), decimal: str | None = None) -> Array:
        """Return a column's numbers: NaN where there is none, and infinity where a cell is no number."""
        if (column := self.columns[place][rows]).dtype.kind in "if":
            return column.astype(float, copy=False)
        texts = self.texts(place, rows)
        mark = decimal or evident_decimal(texts[:1000]) or self.decimal or "."
        return each_distinct(texts, lambda cell: to_number(cell, mark))

    def labelled(self, place: int, rows: Any = slice(None)) -> tuple[NDArray[np.intp], list[str]]:
        """Return a code for each cell, and the label of each code, in the order in which they first come."""
        codes, distinct = pd.factorize(self.columns[place][rows], use_na_sentinel=False)
        # Exports write ="0001" or '0001 to keep a spreadsheet from taking a label for a number.
        bare = [
            re.sub(r'^="(.*)"$|^\'(?=\d)', r"\1", " ".join(cell.split())) for cell in as_texts(distinct, self.decimal)
        ]
        merged, labels = pd.factorize(np.array(bare, object))
        return merged[codes], list(labels)

    def sample(self, place: int) -> list[str]:
        """Return some of a column's filled cells, from its start and from all along it."""
        if place not in self._samples:
            rows = slice(None) if len(self) <= 40 else np.r_[:20, 20 : len(self) : len(self) // 20]
            self._samples[place] = [cell.strip() for cell in self.texts(place, rows) if not is_missing(cell)]
        return self._samples[place]

    def mostly(self, place: int, test: Callable[[str], object]) -> bool:
        """Whether most of a column's cells pass a test."""
        sample = self.sample(place)
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    def describe(self, row: int, place: int | None = None) -> str:
        """Return where a row or a cell is, as an error begins."""
        file, number = divmod(self.row_numbers[row], ROWS_A_FILE)
        where = f"{(self.path, *self.further_paths)[file]}, row {number}"
        if place is None:
            return where
        name = self.headings[row] if self.headings is not None and place >= len(self.names) - 2 else self.names[place]
        return f"{where}, column {name or place + 1!r}"

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def take(self, rows: Any) -> Self:
        """Return some of the rows."""
        headings = None if self.headings is None else self.headings[rows]
        columns = [column[rows] for column in self.columns]
        return self.replace(columns=columns, row_numbers=self.row_numbers[rows], headings=headings)


def as_texts(column: NDArray[Any], decimal: str | None) -> Texts:
    """Write out a column of numbers or times again."""
    if column.dtype == object:
        return column
    if column.dtype.kind == "M":
        return np.array([str(time or "") for time in column.astype("M8[us]").tolist()], object)
    texts = ("" if number != number else repr(number).removesuffix(".0") for number in column.tolist())
    return np.array([text.replace(".", decimal or ".") for text in texts], object)


def check_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a table that is too large, as it is written or as a stage would lay it out."""
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{path} passes the limits of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells; "
            "split it, or remove what is not needed."
        )
