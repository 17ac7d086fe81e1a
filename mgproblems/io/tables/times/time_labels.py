"""Whether a row's time is the start of its step, the end, or a moment within it."""

import re

import numpy as np
import pandas as pd

from mgproblems.io.files.text import fold, notify
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import to_numbers
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.times.date_columns import holds_dates, read_dates
from mgproblems.io.tables.times.services import stamps_within_hours, totals_at_ends
from mgproblems.io.tables.times.stated_ends import end_place
from mgproblems.io.tables.times.time_columns import TimeColumns
from mgproblems.io.tables.times.time_zones import to_index
from mgproblems.io.tables.times.timestamps import DAY_MS, HOUR_MS, MINUTE_MS
from mgproblems.model.errors import InputError
from mgproblems.model.horizon import begins_a_day
from mgproblems.model.series import Array

# What goes on with a date, as in "End of period: 31 May", is the end of the export.
_SAYS_END = re.compile(
    r"\b(end of (the |each )?(period|interval)|(hour|period|interval)[ -]ending)\b(?!\W*\w*\W*\d)", re.I
)
_NUMBERS_HOURS = re.compile(r"hour|stunde|heure|hora|^(he?|ora|uur)$|hr$")
_FIRST_ROWS = 200


def with_whole_days(cells: Cells, times: TimeColumns, midnight_ms: Array, options: TableOptions) -> TimeColumns:
    """Return times in which a 00:00 that closes its date is 24:00."""
    if times.kind == "clock" or (closed := _with_closing_midnights(times, midnight_ms)) is None:
        return times
    if not (options.time_label or options.cumulative or times.is_named_end):
        notify(
            f"{cells.path}: 00:00 comes last under each date, so it was taken for 24:00, and each time for the end "
            'of its step; time_label = "end" ends this notice.'
        )
    return closed._replace(is_named_end=True)


def label_of_rows(
    cells: Cells,
    times: TimeColumns,
    options: TableOptions,
    wall_ms: Array,
    step_ms: int,
    is_yearless: bool,
    known_start: pd.Timestamp | None,
) -> str:
    """Return whether a row's time is the start of its step, the end, or within it."""
    label = options.time_label or _start_or_end(cells, times, wall_ms, step_ms, None if is_yearless else known_start)
    # For a running total beside its period's end, "end" says when it was read, and not what the times are.
    if label == "end" and (times.states_start or (options.cumulative and end_place(cells, times) is not None)):
        return "start"
    if options.cumulative or options.time_label in ("start", "within"):
        return label
    if not times.states_start and _are_last_moments(wall_ms, step_ms):
        if label == "start":
            notify(
                f"{cells.path}: each row is stamped in the last minute of a step, and was taken for that step; if its "
                'step begins at the stamp, set time_label = "start". "end" ends this notice.'
            )
        return "within"
    if label == "start" and (is_yearless or stamps_within_hours(cells)):
        return _label_of_hours(cells, wall_ms, step_ms)
    return label


def are_totals_at_ends(cells: Cells, times: TimeColumns, options: TableOptions) -> bool:
    """Whether a running total was read at the end of its row's period, though the times are starts."""
    if totals_at_ends(cells, times.places):
        notify(f"{cells.path} holds Home Assistant's statistics, so each total was taken for that at its hour's end.")
        return True
    if options.time_label == "start" or end_place(cells, times) is None:
        return False
    if not options.time_label:
        notify(
            f"{cells.path}: each row has a start and an end, and its total was taken for that at the end; if it is "
            'that at the start, set time_label = "start". "end" ends this notice.'
        )
    return True


def _start_or_end(
    cells: Cells, times: TimeColumns, wall_ms: Array, step_ms: int, known_start: pd.Timestamp | None
) -> str:
    """Return whether a row's time is the start or the end of its step."""
    assert times.stamps is not None
    clock_ms = times.stamps.clock_ms
    if times.states_start:
        return "start"
    if times.is_named_end or ((clock_ms >= DAY_MS).any() and not (clock_ms == 0).any()):
        return "end"
    says_end = next(filter(None, map(_SAYS_END.search, (*cells.titles, *cells.footers))), None)
    if says_end and not any(re.search("start|begin|from", cells.names[place], re.I) for place in times.places):
        notify(f"{cells.path} says {says_end[0]!r}, so each time was taken as an end; time_label ends this notice.")
        return "end"
    if step_ms == HOUR_MS and (name := _hours_ending_at_stamps(cells, times)):
        notify(
            f"{cells.path}: hour 1 of {name!r} is stamped 01:00 and hour 24 at midnight, so each time was taken as an "
            'end; time_label = "end" ends this notice.'
        )
        return "end"
    first_ms, last_ms = np.nanmin(wall_ms), np.nanmax(wall_ms)
    if known_start is not None and times.kind == "dated":
        is_late = to_index([first_ms - step_ms], None)[0] == known_start.tz_localize(None)
        return "end" if is_late and last_ms % DAY_MS == 0 and begins_a_day(known_start) else "start"
    if 0 < step_ms < DAY_MS and first_ms % DAY_MS == step_ms:
        if times.counts_hours and step_ms == HOUR_MS and not (clock_ms == 0).any():
            raise InputError(
                f"{cells.path}, column {cells.names[times.places[-1]]!r}: the hours begin at 1 and never reach 24; "
                'set time_label = "end" if hour 1 begins at midnight, or else "start".'
            )
        if last_ms % DAY_MS == 0:
            notify(
                f"{cells.path}: the times run from one step after midnight to midnight, and were taken as the starts "
                'of their steps. If they are the ends, set time_label = "end"; "start" ends this notice.'
            )
    return "start"


def _hours_ending_at_stamps(cells: Cells, times: TimeColumns) -> str | None:
    """Return the name of a further column that numbers the hours from 1 to 24, each stamped with its own number."""
    others = (place for place in range(len(cells.names)) if place not in times.places)
    if not (places := [place for place in others if _NUMBERS_HOURS.search(fold(cells.names[place]))]):
        return None
    assert times.stamps is not None
    some = cells.take(slice(_FIRST_ROWS))
    # The hours are local, and so may go with another column of times than one in UTC.
    stamps = [read_dates(some, place) for place in range(len(cells.names)) if holds_dates(some, place)]
    clocks_h = [each.clock_ms[:_FIRST_ROWS] / HOUR_MS for each in (times.stamps, *stamps) if each]
    for place in places:
        hours = to_numbers(some.texts[:, place], ".")
        if (hours == 24).any() and any(np.mean(np.where(hours == 24, 0, hours) == each) > 0.75 for each in clocks_h):
            return cells.names[place]
    return None


def _with_closing_midnights(times: TimeColumns, midnight_ms: Array) -> TimeColumns | None:
    """Return times with 24:00 for each 00:00 that closes a day under that day's date, or None if none does."""
    assert times.stamps is not None
    wall_ms = midnight_ms + times.stamps.clock_ms
    # Stacked series give a time several rows.
    firsts = np.flatnonzero(np.diff(wall_ms, prepend=np.nan) != 0)
    run_ms = wall_ms[firsts]
    forward = slice(None, None, -1 if np.nansum(np.sign(np.diff(run_ms))) < 0 else 1)
    run_ms, is_closing = run_ms[forward], np.zeros(len(firsts), bool)
    is_closing[2:] = (run_ms[2:] % DAY_MS == 0) & (2 * run_ms[1:-1] - run_ms[:-2] == run_ms[2:] + DAY_MS)
    is_closing[2:] &= run_ms[1:-1] > run_ms[2:]
    # Where that date's small hours follow, midnight closes nothing.
    is_closing[:-1] &= ~((np.diff(run_ms) > 0) & (np.diff(run_ms) < DAY_MS))
    if not is_closing.any() or np.isin(run_ms[is_closing] + DAY_MS, run_ms[~is_closing]).any():
        return None
    is_closing = np.repeat(is_closing[forward], np.diff(firsts, append=len(wall_ms)))
    return times._replace(stamps=times.stamps._replace(clock_ms=times.stamps.clock_ms + DAY_MS * is_closing))


def _are_last_moments(wall_ms: Array, step_ms: int) -> bool:
    """Whether every row is stamped in the last minute of a step, as 00:14 or 00:14:59 is."""
    if step_ms < 5 * MINUTE_MS or DAY_MS % step_ms:
        return False
    return bool(np.nanmin(wall_ms % step_ms) >= step_ms - MINUTE_MS)


def _label_of_hours(cells: Cells, wall_ms: Array, step_ms: int) -> str:
    """Take hourly rows of weather that are all stamped at one minute for their whole hours."""
    phases_ms = np.unique(wall_ms[np.isfinite(wall_ms)] % HOUR_MS)
    if step_ms != HOUR_MS or len(phases_ms) > 1 or not phases_ms[0]:
        return "start"
    notify(
        f"{cells.path}: each row, stamped at minute {phases_ms[0] / MINUTE_MS:g}, was taken for the whole hour "
        'that it lies in; if its step begins at the stamp, set time_label = "start". "within" ends this notice.'
    )
    return "within"
