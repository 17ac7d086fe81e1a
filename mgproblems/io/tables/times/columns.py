"""Reading the columns that hold a table's times."""

import datetime
import re
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells, Key, Layout
from mgproblems.io.tables.numbers import each_distinct, is_number
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.times.dates import (
    Stamps,
    holds_dates,
    lacks_year,
    read_dates,
    read_texts,
    spelling,
    stamps_at,
)
from mgproblems.io.tables.times.search import (
    DAY_OF_YEAR,
    HALF_OF_DAY,
    HOUR_NAME,
    find_time_columns,
    intervals_an_hour,
    is_time_part,
    named_label,
    periods_a_day,
)
from mgproblems.io.tables.times.stated_zones import stated_zone
from mgproblems.io.tables.times.zones import fixed_zone
from mgproblems.io.tables.timestamps import (
    DAY_MS,
    HOUR_MS,
    LEAP_YEAR,
    MINUTE_MS,
    is_clock,
    is_range,
    read_clock,
    serial_times,
)
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_ZONE_NAME = re.compile(r"(timezone|tz)(name|id|cd|code)?|zeitzone|(utc|gmt|tz|timezone)offset")
# Under another name, such as "Zone", 1 or WEST may be a part of a grid.
_ZONE_CELL = re.compile(r"(UTC|GMT)([+-][\d:]+)?|(A?[ECMP]|AK)[SD]T|[CE]ES?T|MES?Z")
_NO_TIMES = "set time_column = false and step_minutes"


class Times(NamedTuple):
    """A table's times as written. A ``counter`` numbers the rows, and so tells their order but not their length.

    ``label`` is what the columns say of start and end. A range ``states_start`` whatever a name or a key says.
    ``doubt`` is the error that is due if a table with no dates meets a horizon that has one.
    """

    kind: Literal["dated", "yearless", "clock", "counter", "absent"]
    places: tuple[int, ...] = ()
    stamps: Stamps | None = None
    counter: Array | None = None
    counts_hours: bool = False
    label: str = ""
    states_start: bool = False
    zone_label: str = ""
    doubt: str = ""


def read_times(cells: Cells, options: TableOptions, wanted: Collection[Key], known_start: pd.Timestamp | None) -> Times:
    """Read the columns that ``time_column`` names, or else those that look like times and are not ``wanted``."""
    taken = {place for name in wanted for place in cells.lookup.find(name)}
    free = [place for place in cells.places if place not in taken]
    if options.time_column is not None:
        places = tuple(cells.place(name) for name in options.time_column)
    else:
        places = find_time_columns(cells, free, is_zoned=options.timezone is not None)
    half = places[-1:] if len(places) > 1 and cells.mostly(places[-1], HALF_OF_DAY.fullmatch) else ()
    times = _read(cells, places[: len(places) - len(half)], options, known_start) if places else Times("absent")
    unused = [place for place in free if place not in places and cells.sample(place)]
    if times.kind not in ("dated", "yearless") and options.time_column is None:
        times = times._replace(doubt=_ignored_parts(cells, unused, times))
    if not (stamps := times.stamps):
        return times
    stamps = stamps._replace(offset_ms=_true_offsets(stamps))
    if half and not (stamps.clock_ms >= 13 * HOUR_MS).any():
        hours = each_distinct(cells.texts(half[0]), lambda cell: {"a": 0, "p": 12}.get(cell[:1].lower(), np.nan))
        stamps = stamps._replace(clock_ms=stamps.clock_ms % (12 * HOUR_MS) + hours * HOUR_MS)
    last, has_offsets = times.places[-1], stamps.offset_ms is not None
    states_start = times.states_start or cells.mostly(last, lambda cell: is_range(cell, has_offsets))
    label = times.label or ("end" if cells.mostly(last, re.compile("HE").match) else named_label(cells.names[last]))
    times = times._replace(places=places, stamps=stamps, label=label, states_start=states_start)
    return times if has_offsets or times.kind == "clock" else _with_zone_column(cells, times, unused)


def _read(cells: Cells, places: tuple[int, ...], options: TableOptions, known_start: pd.Timestamp | None) -> Times:
    first = places[0]
    if options.time_column is None and lacks_year(cells, first) and not holds_dates(cells, first):
        raise Undecided(
            f"{cells.describe(0, first)}: {cells.row(0)[first][:60]!r} may be a time without a year; if it is, set "
            f"time_column = {first + 1}, or else {_NO_TIMES}.",
            "the times have no year",
            time_column=first + 1,
        )
    if dates := read_dates(cells, first, options.date_order, known_start):
        count, is_yearless = 1, lacks_year(cells, first)
    elif len(places) > 1 or DAY_OF_YEAR.fullmatch(fold(cells.names[first])):
        dates, count, is_yearless = _calendar_dates(cells, places)
    elif cells.mostly(first, is_clock):
        return Times("clock", places, Stamps(np.zeros(len(cells)), *_clocks(cells, first)))
    elif cells.mostly(first, is_number):
        return Times("counter", places, counter=cells.numbers(first))
    else:
        raise InputError(
            f"{cells.describe(0, first)}: {cells.row(0)[first][:60]!r} is not a time; write times as "
            f"2016-03-17 00:15, name another time_column, or {_NO_TIMES}."
        )
    times = Times("yearless" if is_yearless else "dated", places, dates)
    return _with_clocks(cells, times, dates, places[count:], options) if places[count:] else times


def _calendar_dates(cells: Cells, places: tuple[int, ...]) -> tuple[Stamps, int, bool]:
    """Read the year if there is one, and the month and day or the day of the year. Tell how many columns those are."""
    has_year = cells.mostly(places[0], re.compile(r"(1[789]|2[012])\d\d(\.0+)?").fullmatch)
    day_place = places[min(has_year, len(places) - 1)]
    days, name = cells.numbers(day_place), fold(cells.names[day_place])
    if not (
        DAY_OF_YEAR.fullmatch(name) or (has_year and (name == "day" or np.mean(np.isfinite(days) & (days > 12)) > 0.1))
    ):
        parts = zip(*(cells.texts(place) for place in places[: 2 + has_year]), strict=True)
        year = "" if has_year else f"{LEAP_YEAR}-"
        texts = np.array([year + "-".join(part.strip().removesuffix(".0") for part in row) for row in parts], object)
        return read_texts(cells, places[0], texts, None, None), 2 + has_year, not has_year
    if (is_zero := (days >= 0) & (days < 1)).any():
        where = cells.describe(int(np.argmax(is_zero)), day_place)
        raise InputError(f"{where}: days of the year count from 1; correct it, or {_NO_TIMES}.")
    years = (
        cells.numbers(places[0]) if has_year else np.full(len(days), LEAP_YEAR + 1.0 - (np.floor(days) == 366).any())
    )
    is_known = (years >= 1700) & (years <= 2200) & (days >= 1)
    new_year = (np.where(is_known, years, 1970) - 1970).astype(int).astype("datetime64[Y]")
    first, end = (each.astype("datetime64[D]").astype(float) for each in (new_year, new_year + 1))
    wall_ms = np.where(is_known & (first + days - 1 < end), first + days - 1, np.nan) * DAY_MS
    return stamps_at(np.round(wall_ms, -3)), 1 + has_year, not has_year


def _with_clocks(cells: Cells, times: Times, dates: Stamps, places: tuple[int, ...], options: TableOptions) -> Times:
    """Add a column of times of day or of hours, then perhaps one of intervals, or of minutes and seconds."""
    # A date may stand only in its day's first row, as merged cells leave it.
    dated_rows = np.where(cells.texts(times.places[0]) == "", 0, np.arange(len(cells)))
    hour_ms, offset_ms = _clocks(cells, places[0])
    stamps = Stamps(dates.midnight_ms[np.maximum.accumulate(dated_rows)], hour_ms, offset_ms)
    parts, has_zero = [cells.numbers(place) for place in places[1:3]], (hour_ms == 0).any()
    if len(parts) == 1 and (count := intervals_an_hour(hour_ms, parts[0])):
        given = options.time_label or named_label(cells.names[places[0]])
        if not (label := "start" if has_zero else "end" if (hour_ms >= DAY_MS).any() else given):
            raise hours_from_one(cells, places[0])
        clock_ms = hour_ms + ((parts[0] - np.nanmin(parts[0])) / count - (label == "end")) * HOUR_MS
        return times._replace(stamps=stamps._replace(clock_ms=clock_ms), counts_hours=True, states_start=True)
    clock_ms = hour_ms.copy()
    for numbers, unit_ms in zip(parts, (MINUTE_MS, 1000), strict=False):
        clock_ms += np.where((numbers >= 0) & (numbers <= 60), numbers, np.nan) * unit_ms
    # Beside minutes, hours from 1 to 24 are ordinals: minute 15 of hour 1 is 00:15.
    has_minute_60 = (clock_ms - hour_ms == HOUR_MS).any()
    if not has_zero and (has_minute_60 or ((hour_ms == DAY_MS) & (clock_ms > DAY_MS)).any()):
        clock_ms -= HOUR_MS
    counts_hours = not parts and cells.mostly(places[0], is_number)
    return times._replace(
        stamps=stamps._replace(clock_ms=clock_ms), counts_hours=counts_hours, label="end" * bool(has_minute_60)
    )


def hours_from_one(cells: Cells, place: int) -> Undecided:
    """Return the error for hours that may count from 0 or from 1."""
    return Undecided(
        f"{cells.path}, column {cells.names[place]!r} has neither hour 0 nor a last hour that shows how it counts; "
        'set time_label = "end" if hour 1 begins at midnight, or else "start".',
        "hour 1 begins at midnight",
        time_label="end",
    )


def _clocks(cells: Cells, place: int) -> tuple[Array, Array | None]:
    if cells.mostly(place, is_number) and (hours := _hours(cells, place)) is not None:
        return np.round(np.where((hours >= 0) & (hours <= 25), hours, np.nan) * HOUR_MS, -3), None
    # A spreadsheet takes the zeros from 0015.
    clocks = each_distinct(cells.texts(place), lambda text: read_clock(text.zfill(4) if text.isdigit() else text))
    return clocks[:, 0], clocks[:, 1]


def _hours(cells: Cells, place: int) -> Array | None:
    """Read a column of hours, of numbered periods or of fractions of a day. None if it is written as 0015 or 0.15."""
    numbers = cells.numbers(place).copy()
    marked = np.flatnonzero(np.isinf(numbers))[:1000]  # A repeated hour may be marked, as in 02X.
    numbers[marked] = [read_clock(text)[0] / HOUR_MS for text in cells.texts(place, marked)]
    known = numbers[np.abs(numbers) < 1e6]
    if len(known) and known.max() <= 1 and (known % 1).any() and not HOUR_NAME.fullmatch(fold(cells.names[place])):
        return np.clip(numbers, -1, 2) * 24
    if periods := periods_a_day(known):
        return np.clip(numbers, -1, 1e6) * 24 / periods
    is_past = len(known) and np.mean(known > 25) > 0.1
    if not len(known) or np.isin(np.round(known % 1, 2), (0.15, 0.3, 0.45)).any():
        return None
    if is_past and np.median(known) < 100 and (known % 5).any():
        raise InputError(
            f"{cells.path}, column {cells.names[place]!r} counts past 25, so it holds no hours; "
            f"write times of day there, or {_NO_TIMES}."
        )
    return None if is_past else numbers


def _true_offsets(stamps: Stamps) -> Array | None:
    """Drop what only looks like an offset: the end of a range such as 01:00-02:00, which moves with its start."""
    if stamps.offset_ms is None or not (is_known := np.isfinite(stamps.offset_ms)).any():
        return None
    lengths_ms = (-stamps.offset_ms[is_known] - stamps.clock_ms[is_known]) % DAY_MS
    different = len(pd.unique(stamps.offset_ms[is_known]))
    if different > 1 and np.mean(lengths_ms == np.median(lengths_ms)) > (0.6 if different > 2 else 0.999):
        return None
    is_known &= np.abs(stamps.offset_ms) < 15 * HOUR_MS
    return np.where(is_known, stamps.offset_ms, np.nan) if is_known.any() else None


def _with_zone_column(cells: Cells, times: Times, places: list[int]) -> Times:
    """Add the offsets of a column such as "UTC offset" or "Time zone", which holds +01:00 or CEST for each row."""
    headed = [place for place in places if _ZONE_NAME.fullmatch(fold(cells.names[place]))]
    found = headed or [place for place in places if cells.mostly(place, _ZONE_CELL.fullmatch)]
    stated = stated_zone(cells, times.places) if found else None
    # Beside times in UTC, the column is about the site.
    if not found or times.stamps is None or (stated and stated.is_firm and stated.zone == datetime.UTC):
        return times
    codes, labels = cells.labelled(found[0])
    offsets_ms = np.array([read_clock(f"00:00 {'+' * label[:1].isdigit()}{label}")[1] for label in labels])
    used_ms = offsets_ms[np.unique(codes[np.isfinite(times.stamps.clock_ms)])]
    if not (np.abs(used_ms) < 15 * HOUR_MS).all() or (len(labels) > 1 and not headed):
        is_named = len(labels) == 1 or all(map(_ZONE_CELL.fullmatch, labels[:3]))
        return times._replace(zone_label=f"Time zone: {' '.join(labels[:3])}" * is_named)
    if len(set(used_ms)) == 1:
        return times._replace(zone_label=f"Time zone: {fixed_zone(used_ms[0])}")
    return times._replace(stamps=times.stamps._replace(offset_ms=offsets_ms[codes]))


def _ignored_parts(cells: Cells, places: list[int], times: Times) -> str:
    """Refuse a column that looks like times but was not read. Return the doubt about one that may be a part of them."""
    remedy = "name the columns of the times in time_column, or set time_column = false if rows are consecutive steps"
    if Layout.NO_HEADER in cells.layout and len(places) > 1 and (positions := _bare_calendar(cells)):
        message = f"{cells.path}: its rows seem to begin with a date in parts; set time_column = {positions}, or false."
        raise Undecided(message, "rows begin with the parts of their times", time_column=positions)
    for place in places:
        numbers = cells.numbers(place, slice(40))
        rises = np.diff(numbers) if np.isfinite(numbers).all() and serial_times(numbers) else np.zeros(0)
        # A meter's total may be of the same size, but does not rise so evenly.
        if rises.any() and np.mean(np.isclose(rises, np.median(rises), rtol=0.02)) > 0.75 and len(cells.names) > 1:
            message = f"{cells.path}: {cells.key(place)!r} may hold times; set time_column = {place + 1}, or false."
            raise Undecided(message, "these numbers are Unix times or a spreadsheet's days", time_column=place + 1)
    within_day = times.stamps.clock_ms if times.stamps else times.counter
    is_new_day = None if within_day is None else np.diff(within_day[:3000]) < 0
    for place in places:
        rises = np.diff(np.clip(cells.numbers(place, slice(3000)), 0, 1e6))
        counts_days = is_new_day is not None and (rises == 1).any() and np.array_equal(rises != 0, is_new_day)
        if counts_days or is_time_part(cells.names[place]) or spelling(cells, place):
            return f"{cells.path}: {cells.key(place)!r} may be part of the times, but gives no dates; {remedy}."
    return ""


def _bare_calendar(cells: Cells) -> list[int]:
    """Return the positions of first columns that run like year, month, day, hour and minute."""
    parts = [cells.numbers(place, slice(50)) for place in cells.places[: min(5, len(cells.names) - 1)]]
    if len(parts) < 3 or not (np.isin(parts[0], range(1900, 2101)).all() and np.isin(parts[1], range(1, 13)).all()):
        return []
    # The parts go on for as long as they leave rows with the same time.
    counts = range(3 + (len(cells) < 4 <= len(parts)), len(parts) + 1)
    count = next((each for each in counts if len(set(zip(*parts[:each], strict=True))) > 0.9 * len(parts[0])), 4)
    return list(range(1, count + 1))
