"""What each column of numbers holds: its range, its markers, and whether it is a running total."""

import dataclasses
from collections.abc import Collection

import numpy as np
import pandas as pd

from mgproblems.io.inspection.column_units import unit_of
from mgproblems.io.inspection.opening import Part
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.times.search import is_time_part
from mgproblems.io.tables.times.zones import to_index
from mgproblems.io.tables.units.spellings import AIR, LIGHT, POWER, Unit
from mgproblems.io.tables.values.readings import Readings, likely_markers
from mgproblems.model.errors import InputError
from mgproblems.model.series import LARGEST_VALUE

_LEAST_RISES = 5
_MOST_WORDS = 3


@dataclasses.dataclass
class NumberColumn:
    """A column, or one series of a stacked column.

    Attributes
    ----------
    values
        In the file's own unit and in the order of time, with NaN for no reading. Without times, by row.
    markers
        The numbers and words that seem to stand for no reading.
    """

    name: str
    position: int | None
    values: pd.Series
    unit: Unit | None
    markers: list[float | str]
    part: Part | None
    is_total: bool = False
    fault: str = ""

    @property
    def label(self) -> str:
        """Its name, with the labels of its rows if they are stacked."""
        labels = [" + ".join(each) for each in (self.part.where.values() if self.part else ())]
        return f"{self.name} ({', '.join(labels)})" if labels else self.name

    @property
    def key(self) -> str:
        """The key of a case that could take it, or nothing."""
        return POWER if self.unit is None else self.unit.key

    @property
    def follows_the_sun(self) -> bool:
        """Whether it is about 0 for a part of the time, and never much less."""
        known = self.values.dropna()
        return bool(known.min() >= -0.02 * known.max() < 0 and 0.25 <= np.mean(known <= 0) <= 0.8)


def number_columns(cells: Cells, options: TableOptions, part: Part | None) -> list[NumberColumn]:
    """Return the columns of numbers among some cells. A ``part`` gives their times."""
    times = part.table.times.places if part else ()
    readings = Readings(cells, options.replace(missing=options.missing or []), times, part.step_minutes if part else 0)
    columns = [
        _column(cells, place, readings, part)
        for place in cells.places
        if place not in times
        and not {cells.names[place], str(place + 1)} & {*cells.labels, *(options.where or ())}
        and cells.mostly(place, is_number)
        and not (times and is_time_part(cells.names[place]))
    ]
    _find_totals(columns, options)
    _find_weather(columns)
    return columns


def _column(cells: Cells, place: int, readings: Readings, part: Part | None) -> NumberColumn:
    fault = ""
    try:
        numbers = readings.numbers(place, slice(None))
    except InputError as error:
        numbers, fault = np.full(len(cells), np.nan), str(error)
    is_word = np.abs(numbers) > LARGEST_VALUE
    words = cells.labelled(place, is_word)[1]
    if len(words) > _MOST_WORDS or any(character.isdigit() for word in words for character in word):
        words = []
    markers = likely_markers(numbers)
    values = pd.Series(np.where(is_word | np.isin(numbers, markers), np.nan, numbers))
    if part:
        starts_ms = part.table.timeline.starts_ms
        values, starts_ms = values[np.isfinite(starts_ms)], starts_ms[np.isfinite(starts_ms)]
        values.index = pd.Index(starts_ms) if part.start is None else to_index(starts_ms, part.start.tz)
        values = values.sort_index(kind="stable")
    unit = unit_of(cells, readings.units, place, [each[0] for each in part.where.values()] if part else [], values)
    position = place + 1 if cells.headings is None else None
    return NumberColumn(cells.names[place], position, values, unit, [*markers, *words], part, fault=fault)


def _find_totals(columns: list[NumberColumn], options: TableOptions) -> None:
    """Beside a running total, an energy that never falls is one too, however seldom it moves."""
    energies = [column for column in columns if column.unit is None or column.unit.is_energy]
    for column in energies:
        column.is_total = _rises_like_a_total(column) if options.cumulative is None else options.cumulative
    units = {column.unit.name for column in energies if column.is_total and column.unit}
    for column in energies:
        if column.unit and column.unit.name in units and column.values.max() > 0:
            column.is_total |= column.values.dropna().is_monotonic_increasing


def _rises_like_a_total(column: NumberColumn) -> bool:
    totals = column.values.dropna().to_numpy()
    changes = np.diff(totals)
    rises, is_fall = changes[changes > 0], changes < 0
    if len(rises) < _LEAST_RISES or (column.unit is None and (changes == 1).all()):
        return False
    # A reset ends near 0, or near one step's rise.
    is_reset = is_fall & (totals[1:] <= np.maximum(0.02 * totals[:-1], np.minimum(rises.max(), 0.2 * totals[:-1])))
    return bool((is_fall & ~is_reset).sum() <= 0.03 * len(rises) and is_reset.sum() <= 0.2 * len(rises))


def _find_weather(columns: Collection[NumberColumn]) -> None:
    """In a table of weather, a column with no unit is light if it looks so, and else no power."""
    keys = {column.key for column in columns if column.unit}
    for column in (column for column in columns if column.unit is None):
        if AIR in keys and not keys & {LIGHT, POWER} and column.follows_the_sun and 50 < column.values.max() < 1500:
            column.unit = Unit("W/m2", LIGHT)
        elif LIGHT in keys and AIR in keys and len(columns) > 8:
            column.unit = Unit("")
