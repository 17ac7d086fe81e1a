"""The day of each row, where the dates do not tell it alone or there are none."""

import datetime

import numpy as np

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.times.columns import Times, hours_from_one
from mgproblems.io.tables.times.dates import Stamps, stamps_at
from mgproblems.io.tables.times.search import HOUR_OF_YEAR
from mgproblems.io.tables.times.spacing import commonest
from mgproblems.io.tables.times.yearless import in_stand_in_year, is_typical_year
from mgproblems.io.tables.times.zones import forward
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, LEAP_YEAR, MINUTE_MS, YEAR_MS
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array


def with_calendar_days(cells: Cells, times: Times, options: TableOptions) -> Times:
    """Return times whose midnights are those of the calendar. Times of day alone count their days from the first."""
    if not (stamps := times.stamps):
        return _counted_in_year(cells, times, options)
    if times.kind == "clock":
        stamps = stamps._replace(midnight_ms=_running_midnights(stamps.clock_ms))
        return _from_new_year(times, stamps) if options.any_year else times._replace(stamps=stamps)
    if ((np.abs(np.diff(stamps.clock_ms)) > DAY_MS / 2) & (np.diff(stamps.midnight_ms) == 0)).any():
        if (is_closing := _closing_midnights(stamps.midnight_ms + stamps.clock_ms)).any():
            stamps, times = stamps._replace(clock_ms=stamps.clock_ms + DAY_MS * is_closing), times._replace(label="end")
        elif len(times.places) > 1:
            stamps = stamps._replace(midnight_ms=_of_trading_days(cells, stamps))
    if times.kind == "yearless" or options.any_year or is_typical_year(stamps.midnight_ms):
        return times._replace(kind="yearless", stamps=stamps._replace(midnight_ms=in_stand_in_year(stamps.midnight_ms)))
    return times._replace(stamps=stamps)


def positions(cells: Cells, counter: Array | None) -> Array:
    """Return each row's step: by a column that counts evenly up or down, else by its place in the file."""
    if counter is not None and len(counter) > 1 and (np.abs(counter) < 1e12).all():
        rise = commonest(rises := np.round(np.diff(counter), 6))
        if rise and np.mean(rises == rise) >= 0.75:
            # Hours begin anew each day.
            period = np.ptp(counter) + abs(rise)
            rises += np.sign(rise) * period * (rises * np.sign(rise) < -period / 2)
            if np.ptp(steps := np.round(np.append(0, np.cumsum(rises)) / abs(rise))) < 100 * len(counter):
                return steps - steps.min()
    # In a single column, an empty row is an empty cell, unless every other row is empty.
    if counter is None and len(cells.names) == 1 and not (np.diff(cells.row_numbers) == 2).all():
        return (cells.row_numbers - cells.row_numbers[0]).astype(float)
    return np.arange(len(cells), dtype=float)


def _running_midnights(clock_ms: Array) -> Array:
    known_ms = clock_ms[is_known := np.isfinite(clock_ms)]
    days, order = np.full(len(clock_ms), np.nan), forward(known_ms)
    days[is_known] = np.cumsum(np.diff(known_ms[order], prepend=0) <= -DAY_MS / 2)[order]
    return days * DAY_MS


def _closing_midnights(wall_ms: Array) -> Array:
    """Mark each 00:00 that comes last under its date, and so is 24:00."""
    firsts = np.flatnonzero(np.diff(wall_ms, prepend=np.nan) != 0)  # Stacked series give a time several rows.
    run_ms, is_closing = wall_ms[firsts][order := forward(wall_ms[firsts])], np.zeros(len(firsts), bool)
    is_closing[2:] = (run_ms[2:] % DAY_MS == 0) & (2 * run_ms[1:-1] - run_ms[:-2] == run_ms[2:] + DAY_MS)
    # Where that date's small hours follow, or the next date has its own 00:00, midnight closes nothing.
    is_closing[:-1] &= ~((np.diff(run_ms) > 0) & (np.diff(run_ms) < DAY_MS))
    is_closing &= not np.isin(run_ms[is_closing] + DAY_MS, run_ms[~is_closing]).any()
    return np.repeat(is_closing[order], np.diff(firsts, append=len(wall_ms)))


def _of_trading_days(cells: Cells, stamps: Stamps) -> Array:
    """Where the rows run on through midnight under one date, that is the date on which most of them lie."""
    wall_ms = stamps.midnight_ms + stamps.clock_ms
    rows = np.flatnonzero(np.isfinite(wall_ms))[forward(wall_ms)]
    midnight_ms, clock_ms = stamps.midnight_ms[rows], stamps.clock_ms[rows]
    is_turn, is_midnight = np.diff(midnight_ms) == DAY_MS, np.diff(clock_ms) < -DAY_MS / 2
    begin_ms = commonest(clock_ms[1:][is_turn]) if is_turn.any() else float(clock_ms[0])
    rises_ms = np.abs(np.diff(midnight_ms + clock_ms + DAY_MS * (clock_ms < begin_ms)))
    is_running_on = rises_ms <= max(3 * HOUR_MS, np.median(rises_ms))
    fits = all(is_running_on[each].mean() > 0.6 for each in (is_turn, is_midnight) if each.any())
    if not (begin_ms and fits and is_midnight.any() and is_running_on.mean() > 0.9):
        return stamps.midnight_ms
    if not is_turn.any():
        raise InputError(
            f"{cells.describe(rows[np.argmax(is_midnight) + 1])}: the times pass midnight under one date, so their day "
            "is in doubt; give each row its own date, or name only the time of day in time_column and set start."
        )
    return np.asarray(
        stamps.midnight_ms + DAY_MS * ((stamps.clock_ms < begin_ms).astype(int) - (begin_ms > DAY_MS / 2))
    )


def _counted_in_year(cells: Cells, times: Times, options: TableOptions) -> Times:
    """Date rows from 1 January where ``any_year``, or their column's name, says that they count through a year."""
    counter = times.counter
    if (
        counter is not None
        and options.any_year is not False
        and HOUR_OF_YEAR.fullmatch(fold(cells.names[times.places[0]]))
    ):
        hours = np.where((counter >= 0) & (counter <= 366 * 24), counter, np.nan)
        if (first := np.fmin.reduce(hours)) > 1 and not options.time_label:
            raise hours_from_one(cells, times.places[0])
        first = min(first, 1) * (options.time_label != "start")
        return _from_new_year(times._replace(states_start=True), stamps_at(np.round((hours - first) * HOUR_MS, -3)))
    if not options.any_year:
        return times
    steps = positions(cells, counter)
    for step_ms in (YEAR_MS / (steps.max() + 1), (YEAR_MS + DAY_MS) / (steps.max() + 1)):
        if times.places and not step_ms % MINUTE_MS and not DAY_MS % step_ms:
            return _from_new_year(times._replace(states_start=True), stamps_at(steps * step_ms))
    raise InputError(
        f"{cells.path} has no dates, nor a column that counts the steps of a whole year; name its time_column, or "
        "remove any_year."
    )


def _from_new_year(times: Times, since: Stamps) -> Times:
    has_leap_day = bool((since.midnight_ms + since.clock_ms > YEAR_MS + HOUR_MS).any())
    new_year = (datetime.date(LEAP_YEAR + 1 - has_leap_day, 1, 1) - datetime.date(1970, 1, 1)).days
    stamps = Stamps(since.midnight_ms + new_year * DAY_MS, since.clock_ms)
    return times._replace(kind="yearless", stamps=stamps, counter=None, doubt="")
