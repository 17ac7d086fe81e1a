"""In a table of one row a day, the rows of the days on which the clocks change."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.headings import StepColumns
from mgproblems.io.tables.numbers import is_value, to_number
from mgproblems.io.tables.times.zones import ZONE_REMEDY
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_SUNDAY = 6


class _Day(NamedTuple):
    """A row. ``regular`` are the places of an ordinary day's values, and ``excess`` how many cells longer it is."""

    texts: list[str]
    steps: StepColumns
    regular: list[int]
    excess: int

    def numbers(self, places: list[int]) -> Array:
        """Return some cells, only to tell empty ones and zeros from the others."""
        return np.array([to_number(self.texts[place].replace(",", "."), ".") for place in places])


def steps_of_days(
    cells: Cells, steps: StepColumns, dates: pd.DatetimeIndex, zone: datetime.tzinfo | None
) -> tuple[Cells, NDArray[np.intp], NDArray[np.intp]]:
    """Return the cells with their faults, and for each day and step the value's place or -1, and its minute."""
    regular = [steps.places[steps.slots.index(slot)] for slot in range(steps.steps)]
    places = np.tile(regular + [-1] * (steps.steps // 12), (len(dates), 1))
    minutes = np.tile(np.arange(places.shape[1]) * steps.step_minutes, (len(dates), 1))
    is_filled = np.column_stack([cells.texts(place) != "" for place in cells.places])
    lengths = is_filled.shape[1] - np.argmax(is_filled[:, ::-1], axis=1)
    named = max(place for place, name in enumerate(cells.names) if name) + 1
    ordinary = np.sort(lengths[dates.day_of_week != _SUNDAY])
    usual = ordinary[len(ordinary) // 2] if len(ordinary) else named if named > steps.places[-1] + 1 else 0
    spare = sorted({*steps.places, *range(named, len(cells.names))} - set(regular))
    faults = {}
    for row in np.flatnonzero(is_filled[:, spare].any(axis=1)).tolist():
        if any(is_value(cell) and re.search("[1-9]", cell) for cell in map(cells.row(row).__getitem__, spare)):
            faults[cells.row_numbers[row]] = "has more cells than the day has steps; check the row, and timezone"
    if zone is None:
        is_changed = (dates.day_of_week == _SUNDAY) & dates.month.isin((3, 4, 9, 10, 11))
    else:
        midnights = (dates, dates + pd.Timedelta(days=1))
        starts, ends = (
            each.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
            for each in midnights
        )
        is_changed = starts.notna() & (ends - starts != pd.Timedelta(days=1))
    for row in np.flatnonzero(is_changed).tolist():
        day, number = (
            _Day(cells.row(row), steps, regular, lengths[row] - max(usual, regular[-1] + 1)),
            cells.row_numbers[row],
        )
        if zone is None:
            places[
                row, _skipped_without_zone(day, number in faults, f"{cells.describe(row)}: {dates[row]:%d %B %Y}")
            ] = -1
            continue
        clock = pd.date_range(starts[row], ends[row], freq=pd.Timedelta(minutes=steps.step_minutes), inclusive="left")
        slots, rests = np.divmod(np.asarray(clock.hour * 60 + clock.minute), steps.step_minutes)
        read = _longer_day if len(slots) > len(regular) else _shorter_day
        if not rests.any() and 0 < len(slots) <= places.shape[1] and (found := read(day, slots.tolist())) is not None:
            faults.pop(number, None)
            if not found:
                faults[number] = "has 23 hours, but both the skipped hour and the last are 0; empty the cells of one"
                continue
            places[row] = -1
            places[row, : len(found)], minutes[row, : len(found)] = found, slots * steps.step_minutes
    return cells.replace(faults={**cells.faults, **faults}), places, minutes


def _skipped_without_zone(day: _Day, is_longer: bool, where: str) -> NDArray[np.intp]:
    """Return the steps of an empty hour in the night, which as a gap will suggest a zone.

    A row that is an hour longer or shorter is refused, since filling it would leave most of the day shifted.
    """
    hour, empty = day.steps.steps // 24, np.flatnonzero(np.isnan(day.numbers(day.regular)))
    is_hour = 0 < len(empty) == hour and empty[-1] - empty[0] < hour
    if is_longer or (is_hour and empty[-1] == len(day.regular) - 1) or (hour and day.excess == -hour):
        raise InputError(
            f"{where} seems to have {25 if is_longer else 23} hours; {ZONE_REMEDY}, or to an offset such as "
            '"+01:00" if the clocks did not change.'
        )
    return empty if is_hour and empty[0] < 4 * hour else empty[:0]


def _longer_day(day: _Day, slots: list[int]) -> list[int] | None:
    """Return the place of each step's value, if the row has them all."""
    extra, last = len(slots) - len(day.regular), day.regular[-1]
    spare = [place for place in day.steps.places if place not in day.regular]
    if len(spare) == extra and not np.isnan(day.numbers(spare)).all():
        if spare[0] < last or day.steps.slots[-1] >= day.steps.steps:
            return day.steps.places
        # The repeated hour stands at the row's end, under its own time.
        second = next(step for step, slot in enumerate(slots) if slot != step)
        return [*day.regular[:second], *spare, *day.regular[second:]]
    is_longer = day.excess == extra and not spare and last - day.regular[0] < len(day.regular)
    return [*day.regular, *range(last + 1, last + 1 + extra)] if is_longer else None


def _shorter_day(day: _Day, slots: list[int]) -> list[int] | None:
    """An export leaves the skipped hour empty or 0, or closes up the row and leaves its end so. If both: []."""
    numbers, lacking = day.numbers(day.regular), len(day.regular) - len(slots)
    by_clock, closed_up = [day.regular[slot] for slot in slots], day.regular[: len(slots)]
    skipped = sorted(set(range(len(numbers))) - set(slots))
    hole, tail, empty = numbers[skipped], numbers[len(slots) :], np.flatnonzero(np.isnan(numbers))
    if np.isnan(hole).all():
        return by_clock
    if np.isnan(tail).all() or day.excess == -lacking:
        return closed_up
    if len(empty) == lacking and np.abs(empty - skipped).max() <= lacking:
        return np.delete(day.regular, empty).tolist()
    may_be_closed_up = (day.steps.labels == "numbers" or max(day.steps.slots) >= len(numbers)) and not tail.any()
    if not hole.any():
        return [] if may_be_closed_up and numbers.any() else by_clock
    return closed_up if may_be_closed_up else None
