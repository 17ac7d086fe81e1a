"""The key ``across``: from a column for each step of a day, or for each date, to a row for each."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.tables.cells import BLOCK, Cells, Layout, StatedZone, check_size
from mgproblems.io.tables.headings import DAY_MINUTES, STEPS_A_DAY, StepColumns, dated_places, step_columns
from mgproblems.io.tables.numbers import Texts, is_number
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.records.changed_days import steps_of_days
from mgproblems.io.tables.times.columns import read_times
from mgproblems.io.tables.times.dates import has_clock, holds_dates
from mgproblems.io.tables.times.days import with_calendar_days
from mgproblems.io.tables.times.search import is_time_part, named_label, periods_a_day
from mgproblems.io.tables.times.stated_zones import stated_zone
from mgproblems.io.tables.times.zones import fixed_zone, forward
from mgproblems.io.tables.timestamps import is_clock
from mgproblems.model.errors import InputError

VALUE = "value"
"""The name of the one column that the steps' columns become."""


def one_row_a_step(cells: Cells, options: TableOptions) -> Cells:
    """Return the columns that date or label the rows, then the header's times, then `VALUE`."""
    places = dated_places(cells.names)
    # The times of a single day are also the steps of a day.
    if places and all(each.places[0] in places for each in step_columns(cells.names)):
        return _from_dated_columns(cells, places, options)
    steps = _find_steps(cells, options)
    if steps.labels == "ends" and options.time_label == "start":
        label = cells.names[steps.places[0]]
        raise InputError(f"{cells.path}: a day's steps begin with {label!r}, so those are ends; remove time_label.")
    check_size(cells.path, len(cells) * steps.steps, 3)
    is_header = np.logical_and.reduce([cells.texts(place) == cells.names[place] for place in cells.places])
    cells = cells.take(~is_header) if not is_header.all() else cells
    sets = [steps] if Layout.NO_HEADER in cells.layout else step_columns(cells.names)
    others = _other_places(cells, [place for day in sets for place in day.places])
    date_places, midnight_ms, zone = _dates(cells, others, steps.places[0], options)
    cells, dates = cells.take(forward(midnight_ms)), pd.to_datetime(midnight_ms[forward(midnight_ms)], unit="ms")
    is_fixed = zone and isinstance(zone.zone, datetime.timezone) and zone.is_firm
    cells, sources, minutes = steps_of_days(cells, steps, dates, zone.zone if zone and is_fixed else options.timezone)
    if options.cumulative and steps.labels != "starts":
        # A total that is written for a step was read at its end.
        minutes[:, :-1] = np.where(sources[:, 1:] >= 0, minutes[:, 1:], minutes[:, :-1] + steps.step_minutes)
        minutes[:, -1] += steps.step_minutes
    rows, slots = np.nonzero(sources >= 0)
    clocks = np.array([f"{each // 60:02}:{each % 60:02}" for each in range(DAY_MINUTES + 1)], object)
    kept = date_places + [place for place in others if place not in date_places]
    turned = _turned(cells, kept, rows, sources[rows, slots], clocks[minutes[rows, slots]])
    # An export may begin or end in the middle of a day.
    filled = np.flatnonzero(turned.columns[-1] != "")
    is_end = steps.labels == "starts" and options.time_label == "end"
    time_column = (*range(1, len(date_places) + 1), len(kept) + 1)
    return turned.take(slice(filled[0], filled[-1] + 1) if len(filled) else slice(None)).replace(
        settled={"time_column": time_column, "time_label": "end" if is_end else "start"}, zone=zone or cells.zone
    )


def _from_dated_columns(cells: Cells, places: list[int], options: TableOptions) -> Cells:
    kept = _other_places(cells, places)
    clocks = (place for place in kept if _holds_times_of_day(cells, place))
    clock = cells.place(options.time_column[-1]) if options.time_column else next(clocks, None)
    # An empty cell is no row, since the rows of a clock change are empty on every other day.
    is_filled = np.column_stack([cells.texts(place) != "" for place in places])
    is_filled |= not is_filled.any()
    rows, columns = np.nonzero(is_filled.T)[::-1] if clock in kept else np.nonzero(is_filled)
    sources = np.array(places)[columns]
    turned = _turned(cells, kept, rows, sources, np.array(cells.names, object)[sources])
    return turned.replace(settled={"time_column": (len(kept) + 1, *(kept.index(at) + 1 for at in kept if at == clock))})


def _holds_times_of_day(cells: Cells, place: int) -> bool:
    if cells.mostly(place, is_number):
        return is_time_part(cells.names[place]) or bool(periods_a_day(cells.numbers(place)))
    return cells.mostly(place, lambda cell: is_clock(cell) or re.fullmatch(r"\d\d? ?[-–] ?\d\d?", cell))


def _other_places(cells: Cells, values: list[int]) -> list[int]:
    return [place for place in sorted(set(cells.places) - set(values)) if cells.names[place] or place < values[0]]


def _turned(cells: Cells, kept: list[int], rows: NDArray[Any], sources: NDArray[Any], times: Texts) -> Cells:
    check_size(cells.path, len(rows), len(kept) + 2)
    used, first = np.unique(sources), int(sources[0])
    values = np.column_stack([cells.texts(place) for place in used])[rows, np.searchsorted(used, sources)]
    names = [
        f"{name} of the day" if (name := cells.names[place]) == VALUE else name or str(place + 1) for place in kept
    ]
    return cells.replace(
        names=[*names, "time", VALUE],
        units=[
            *(cells.units[place] for place in kept),
            "",
            cells.units[first] or re.sub(r"[\d:]", "", cells.names[first]),
        ],
        columns=[*(cells.columns[place][rows] for place in kept), times, values],
        row_numbers=cells.row_numbers[rows],
        layout=(*cells.layout, Layout.ACROSS),
        headings=np.array(cells.names, object)[sources],
        labels=tuple(names),
    )


def _find_steps(cells: Cells, options: TableOptions) -> StepColumns:
    found = _unlabelled_steps(cells) if Layout.NO_HEADER in cells.layout else step_columns(cells.names)
    if len(found) > 1:
        found = [each for each in found if any(cells.mostly(place, is_number) for place in each.places)]
    chosen = [place for name in (options.where or {}).get(BLOCK, ()) for place in cells.lookup.find(str(name))]
    found = [each for each in found if each.places[0] in chosen] or found
    if len(found) > 1:
        names = [cells.names[each.places[0]] for each in found]
        raise Undecided(
            f"{cells.path} has two sets of steps, from {names[0]!r} and {names[1]!r}; choose one, as with "
            f'where = {{ {BLOCK} = "{names[0]}" }}.',
            where={BLOCK: names},
        )
    if not found:
        raise InputError(
            f"{cells.path}: across needs one column for each step from midnight to midnight, headed like 00:00, "
            "00:00-00:30 or 1 to 24; correct the header, or remove across and name a column."
        )
    return found[0]


def _unlabelled_steps(cells: Cells) -> list[StepColumns]:
    """Return the longest run of numbers, if it has as many as a day has steps. A date before it may be a number too."""
    is_reading = (
        cells.mostly(at, is_number) and not cells.mostly(at, re.compile(r"\d{8}").fullmatch) for at in cells.places
    )
    marks = "".join("n" if name and fits else " " for name, fits in zip(cells.names, is_reading, strict=True))
    places = max((range(*run.span()) for run in re.finditer("n+", marks)), key=len, default=range(0))
    if len(places) not in STEPS_A_DAY:
        return []
    return [StepColumns(list(places), list(range(len(places))), DAY_MINUTES // len(places), "numbers")]


def _dates(
    cells: Cells, others: list[int], first_step: int, options: TableOptions
) -> tuple[list[int], NDArray[Any], StatedZone | None]:
    """Return the columns that date the rows, each row's midnight if it has a year, and their zone if it is stated."""
    # Dates with a time of day, after the steps, or the same in each row, tell of updates and exports.
    ranks = {
        place: (
            has_clock(cells, place),
            place > first_step,
            len(set(cells.sample(place))) == 1 < len(cells),
            named_label(cells.names[place]) == "end",
        )
        for place in others
        if options.time_column is None and holds_dates(cells, place)
    }
    best, *rivals = sorted(ranks, key=ranks.__getitem__) or [0]
    if rivals and ranks[best] == ranks[rivals[0]] and (cells.texts(best) != cells.texts(rivals[0])).any():
        message = (
            f'{cells.path} has several columns of dates; say which to use, as with time_column = "{cells.key(best)}".'
        )
        raise Undecided(message, "these are the dates that count", time_column=best + 1)
    unwanted = [place + 1 for place in cells.places if place not in others or place in rivals]
    times = read_times(cells, options, unwanted, None)
    if times.kind not in ("dated", "yearless") or not (
        stamps := (times := with_calendar_days(cells, times, options)).stamps
    ):
        return [], np.full(len(cells), np.nan), None
    if (stamps.clock_ms > 0).any():
        raise InputError(
            f"{cells.describe(int(np.argmax(stamps.clock_ms > 0)), times.places[-1])}: with across, a row begins at "
            "midnight, but this has another time of day; write its local date alone, or name another time_column."
        )
    zone = stated_zone(cells, times.places, times.zone_label)
    if stamps.offset_ms is not None and np.nanstd(stamps.offset_ms) == 0:
        zone = StatedZone(fixed_zone(np.nanmin(stamps.offset_ms)), "an offset")
    return list(times.places), np.where(times.kind == "dated", stamps.midnight_ms, np.nan), zone
