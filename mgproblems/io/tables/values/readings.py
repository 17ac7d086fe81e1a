"""A table's cells as readings: which decimal mark they have, and which of them stand for no reading."""

import functools
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from mgproblems.io.files.toml import toml_lines
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import evident_decimal, to_number
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.units.stated import StatedUnits
from mgproblems.model.errors import InputError
from mgproblems.model.series import LARGEST_VALUE, Array

FILL_REMEDY = 'or set fill = "interpolate", "previous" or "zero"'

# Nines and other rows of one digit, and the ends of 16-bit and 32-bit registers.
_USUAL_MARKER = re.compile(
    r"(-9{2,}|9{3,})(\.9+)?|-9{2,}0+|-[67]999|-?([78])\3{3,}|-3276[78]|32767|6553\.?5|-?214748364[78]|4294967295"
)


def is_usual_marker(number: float) -> bool:
    """Whether loggers often write this number where they have no reading."""
    return bool(_USUAL_MARKER.fullmatch(f"{number:.12g}"))


def likely_markers(numbers: Array) -> list[float]:
    """Return the usual markers at either end of some numbers, if they lie far from the others."""
    known, ends = numbers[np.isfinite(numbers)], list[float]()
    while len(known) and (found := {float(end) for end in (known.min(), known.max()) if is_usual_marker(end)}):
        known, ends = known[~np.isin(known, list(found))], ends + sorted(found)
    if not ends or not len(known):
        return [end for end in ends if end < 0]
    least, most = known.min(), known.max()
    return [end for end in ends if end < 0 <= least or max(least - end, end - most) > max(most - least, abs(end)) / 2]


class Readings:
    """The numbers in a table's columns, under its keys ``decimal``, ``missing`` and ``valid``."""

    def __init__(self, cells: Cells, options: TableOptions, time_places: Collection[int], step_minutes: float) -> None:
        self._cells, self._options, self._time_places = cells, options, time_places
        self.units = StatedUnits(cells, step_minutes)
        self.written = functools.cache(self._written)
        self._markers = functools.cache(lambda place: likely_markers(self.written(place)))

    def numbers(self, place: int, rows: Any) -> Array:
        """Return some rows of a column: NaN where there is no reading, and infinity where a cell is no number."""
        numbers = self.written(place)[rows]
        markers = self._markers(place) if self._options.missing != () else []
        if markers and (is_marker := np.isin(numbers, markers)).any():
            row, listed = (
                np.arange(len(self._cells))[rows][np.argmax(is_marker)],
                [*(self._options.missing or ()), *markers],
            )
            raise InputError(
                f"{self._cells.describe(row, place)}: {numbers[is_marker][0]:.12g} lies far from the other numbers. If "
                f"it stands for no reading, add {toml_lines({'missing': listed})[0]} and set fill; if it is one, set "
                "missing = []."
            )
        return self.units.in_one_unit(place, rows, numbers)

    def usable(self, place: int) -> Array:
        """Return a whole column, with NaN for whatever `numbers` would refuse."""
        numbers = self.written(place)
        is_unusable = np.abs(numbers) > LARGEST_VALUE
        is_unusable |= np.isin(numbers, self._markers(place)) & (self._options.missing != ())
        return np.where(is_unusable, np.nan, numbers) * self.units.sizes(place)

    def bad_cell(self, place: int, row: int, remedy: str = FILL_REMEDY) -> InputError:
        """Return the error for a cell that gave no usable number."""
        text, where = self._cells.row(row)[place], self._cells.describe(row, place)
        readings = [to_number(text, mark) for mark in ".,"]
        if np.isnan(readings).any():
            return InputError(f"{where} {f'holds {text!r}' if text else 'is empty'}; give a number, {remedy}.")
        if np.isnan(self.written(place)[row]):
            keys = " or ".join(key for key in ("missing", "valid") if getattr(self._options, key))
            return InputError(f"{where} holds {text!r}, which by {keys} is no reading; give a number, {remedy}.")
        if np.abs(readings).min() <= LARGEST_VALUE:
            return InputError(f"{where}: {text!r} has the other decimal mark; correct it, or set decimal.")
        remedy = "write one alone"
        if re.fullmatch(r'[^"\\]{1,30}', text) and (np.isfinite(readings).any() or re.fullmatch(r"#.*|\D*", text)):
            remedy += f', or if it stands for no reading, add missing = ["{text}"] and set fill'
        return InputError(f"{where}: {text[:60]!r} is not a number of size up to {LARGEST_VALUE:g}; {remedy}.")

    def _written(self, place: int) -> Array:
        """Return a whole column in its own units."""
        decimal = self._decimal(place)
        numbers = self._cells.numbers(place, decimal=decimal)
        if not (self._options.missing or self._options.valid):
            return numbers
        markers, (least, most) = self._options.missing or (), self._options.valid or (-np.inf, np.inf)
        listed = [to_number(each, decimal) if isinstance(each, str) else each for each in markers]
        is_missing = np.isfinite(numbers) & (np.isin(numbers, listed) | (numbers < least) | (numbers > most))
        words, unread = {str(each).strip().casefold() for each in markers}, np.flatnonzero(np.isinf(numbers))
        is_missing[unread] = [text.strip().casefold() in words for text in self._cells.texts(place, unread)]
        return np.where(is_missing, np.nan, numbers)

    def _decimal(self, place: int) -> str:
        cells = self._cells
        if self._options.decimal or cells.columns[place].dtype != object:
            return self._options.decimal or cells.decimal or "."
        others = (cells.texts(other) for other in cells.places if other not in self._time_places)
        if mark := evident_decimal(cells.texts(place)) or cells.decimal:
            return mark
        with_point, with_comma = (cells.numbers(place, decimal=mark) for mark in ".,")
        if not (is_open := np.isfinite(with_point) & (with_point != with_comma)).any():
            return "."
        if len(marks := set(map(evident_decimal, others)) - {None}) == 1:
            return str(marks.pop())
        row = int(np.argmax(is_open))
        raise InputError(
            f"{cells.describe(row, place)}: {cells.row(row)[place]!r} can be read in two ways, and no other cell tells "
            f'which; set decimal = "." for {with_point[row]:g} or decimal = "," for {with_comma[row]:g}.'
        )
