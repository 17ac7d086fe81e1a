"""Whether a row's time is the start of its step, the end, or a moment within it."""

import datetime
import re

import numpy as np
import pandas as pd

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import each_distinct
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.times.columns import Times, hours_from_one
from mgproblems.io.tables.times.dates import Stamps, has_clock, holds_dates, read_dates
from mgproblems.io.tables.times.search import named_label
from mgproblems.io.tables.times.zones import forward, is_night_of_change, localise, to_ms, to_wall
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, MINUTE_MS, is_clock, read_clock, read_date
from mgproblems.model.series import Array

# What goes on with a date, as in "End of period: 31 May", is the end of the export.
_SAYS_END = re.compile(
    r"\b(end of (the |each )?(period|interval)|(hour|period|interval)[ -]ending)\b(?!\W*\w*\W*\d)", re.I
)
_NUMBERS_HOURS = re.compile(r"hour|stunde|heure|hora|^(he?|ora|uur)$|hr$")
_CLOCK = re.compile(r"(?<![\d:+])\d\d?:\d\d(?::\d\d)?(?:\s?[ap]\.?m)?", re.I)
_OFFSET = re.compile(r"(?<=:\d\d:\d\d)(?:\.\d+)?[+-]\d\d:\d\d")


def label_of_rows(
    cells: Cells, times: Times, options: TableOptions, wall_ms: Array, step_ms: int, known_start: pd.Timestamp | None
) -> str:
    """Return whether a row's time is the start of its step, the end, or within it."""
    label = options.time_label or _stated_label(cells, times, step_ms)
    # For a running total beside its period's end, "end" says when it was read, and not what the times are.
    if times.states_start or (options.cumulative and end_place(cells, times) is not None):
        return "start"
    if options.cumulative or options.time_label in ("start", "within") or not 0 < step_ms < DAY_MS:
        return label or "start"
    phases_ms = wall_ms[:: len(wall_ms) // 1000 + 1] % step_ms
    if step_ms >= 5 * MINUTE_MS and not DAY_MS % step_ms and np.fmin.reduce(phases_ms) >= step_ms - MINUTE_MS:
        return "within"
    # Weather and yields of no year are stamped at some minute of each hour.
    if not label and times.kind == "yearless" and step_ms == HOUR_MS and np.fmin.reduce(phases_ms) > 0:
        return "within"
    return label or _unstated_label(cells, times, options.timezone, wall_ms, step_ms, known_start)


def _stated_label(cells: Cells, times: Times, step_ms: int) -> str:
    assert times.stamps is not None
    clock_ms = times.stamps.clock_ms
    if times.label == "end" or ((clock_ms >= DAY_MS).any() and not (clock_ms == 0).any()):
        return "end"
    if times.label or end_place(cells, times) is not None:
        return "start"
    if any(map(_SAYS_END.search, (*cells.titles, *cells.footers))):
        return "end"
    others = (place for place in cells.places if place not in times.places and step_ms == HOUR_MS)
    for place in (place for place in others if _NUMBERS_HOURS.search(fold(cells.names[place]))):
        # Hour 24 is stamped 00:00. The hours are local, and so may go with another column than one in UTC.
        hours = np.clip(cells.numbers(place, slice(200)), 0, 99)
        stamped = (cells.texts(at, slice(200)) for at in cells.places if holds_dates(cells, at))
        for each in (clock_ms[:200], *([read_date(cell)[3] for cell in texts] for texts in stamped)):
            if (hours == 24).any() and np.mean(hours % 24 * HOUR_MS == each) > 0.75:
                return "end"
    return ""


def _unstated_label(
    cells: Cells, times: Times, zone: datetime.tzinfo | None, wall_ms: Array, step_ms: int, start: pd.Timestamp | None
) -> str:
    """Times are starts, unless they run as ends do."""
    assert times.stamps is not None
    first_ms, last_ms = np.nanmin(wall_ms), np.nanmax(wall_ms)
    is_late = first_ms % DAY_MS == step_ms
    if start is not None and times.kind == "dated":
        return "end" if is_late and first_ms - step_ms == to_ms(start, None) and not last_ms % DAY_MS else "start"
    if is_late and times.counts_hours and step_ms == HOUR_MS and not (times.stamps.clock_ms == 0).any():
        raise hours_from_one(cells, times.places[-1])
    # Days that begin at a local midnight may be written in UTC.
    edges_ms = np.array([first_ms - step_ms, last_ms])
    is_utc = zone and times.stamps.offset_ms is not None and not times.stamps.offset_ms.any()
    if not ((to_wall(edges_ms, zone) if is_utc else edges_ms) % DAY_MS).any():
        sign = "the times run from one step after midnight to midnight"
    elif (first_ms % DAY_MS or (last_ms + step_ms) % DAY_MS) and _changes_late(wall_ms, step_ms, zone):
        sign = "the time at which the clocks change is written on the old clock"
    else:
        return "start"
    raise Undecided(
        f"{cells.describe(0, times.places[-1])}: {sign}, as the ends of steps do. If they are ends, set "
        'time_label = "end", and else "start".',
        f"each time is the end of its step, since {sign}",
        time_label="end",
    )


def _changes_late(wall_ms: Array, step_ms: int, zone: datetime.tzinfo | None) -> bool:
    wall_ms = wall_ms[forward(wall_ms)]
    before_ms = wall_ms[:-1][np.abs(np.diff(wall_ms) - step_ms) == HOUR_MS]
    if zone and zone.utcoffset(None) is None:
        return bool((np.abs(to_wall(localise(before_ms - 1, zone) + 1, zone) - before_ms) > 0).any())
    return step_ms < HOUR_MS and any(map(is_night_of_change, before_ms[before_ms % HOUR_MS == 0][:100]))


def end_place(cells: Cells, times: Times) -> int | None:
    """Return the column that has the time of day at which each row ends, where the times are its start."""
    if times.states_start:
        return times.places[-1] if cells.mostly(times.places[-1], lambda cell: len(_clocks(cell)) == 2) else None
    named = (at for at in cells.places if at not in times.places and named_label(cells.names[at]) == "end")
    timed = (at for at in named if cells.mostly(at, is_clock) or (holds_dates(cells, at) and has_clock(cells, at)))
    return next((at for at in timed if times.label != "end" and len(set(cells.sample(at))) > 1), None)


def stated_lengths_ms(cells: Cells, place: int, starts: Stamps, date_order: str | None) -> Array:
    """Return how long each row lasts by its own word, in the column that `end_place` found."""
    ends_ms = each_distinct(cells.texts(place), lambda cell: read_clock("".join(_clocks(cell)[-1:]))[0])
    lengths_ms = (ends_ms - starts.clock_ms) % DAY_MS
    if (
        holds_dates(cells, place)
        and len(_clocks(cells.sample(place)[0])) == 1
        and (ends := read_dates(cells, place, date_order))
    ):
        lengths_ms = ends.midnight_ms + ends_ms - starts.midnight_ms - starts.clock_ms
    # An end may be the step's last minute or second, as in 00:00 to 00:14.
    short_ms = -ends_ms % (5 * MINUTE_MS)
    return np.asarray(lengths_ms + short_ms * ((lengths_ms >= 4 * MINUTE_MS) & (short_ms <= MINUTE_MS)))


def _clocks(cell: str) -> list[str]:
    return _CLOCK.findall(_OFFSET.sub("", cell[:100]))
