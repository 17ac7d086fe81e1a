"""Placing a table that has no year in the years and the zone of a horizon."""

import dataclasses
import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from mgproblems.io.tables.cells import MOST_ROWS
from mgproblems.io.tables.times.timeline import Timeline
from mgproblems.io.tables.times.yearless import is_whole_year, placed, years_later
from mgproblems.io.tables.times.zones import forward, localise, standard_zone, to_wall, year_of
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, YEAR_MS
from mgproblems.model.errors import InputError


def in_horizon(
    path: Path, timeline: Timeline, zone: datetime.tzinfo | None, start_ms: int | None, end_ms: int | None
) -> Timeline:
    """Return a yearless timeline with dates, shown in ``zone``.

    A whole year repeats from ``start_ms`` to ``end_ms``, by default for one year. A part of a year comes once: the
    first time that it ends after ``start_ms``. Without a start, the table keeps its stand-in year.
    """
    first_ms, last_ms = float(np.nanmin(timeline.starts_ms)), float(np.nanmax(timeline.starts_ms))
    length_ms = last_ms + timeline.step_ms - first_ms
    from_ms = first_ms if start_ms is None else float(to_wall([start_ms], zone)[0])
    shift = year_of(from_ms) - year_of(first_ms)
    if is_whole := is_whole_year(length_ms, timeline.step_ms):
        to_ms = from_ms + YEAR_MS + DAY_MS if end_ms is None else max(from_ms, end_ms)
        shifts = range(shift - 1, year_of(to_ms + DAY_MS) - year_of(first_ms) + 1)
    else:
        # 29 February has no date a year earlier, but the day before it has.
        earlier_ms = np.nanmax(years_later(np.array([last_ms, last_ms - DAY_MS]), shift - 1))
        shift -= int(year_of(last_ms) == year_of(first_ms) + 1 and earlier_ms >= from_ms and length_ms < YEAR_MS)
        shifts = range(shift, shift + 1)
    if (len(shifts) - 2) * len(timeline.starts_ms) > MOST_ROWS or shifts.stop + year_of(last_ms) > 2250:
        raise InputError(f"{path} would need more than {MOST_ROWS:,} rows, or pass the year 2200; lower steps.")
    rows, wall_ms = placed(timeline.starts_ms, shifts)
    if not len(rows):
        raise InputError(f"{path} has only 29 February, which {year_of(from_ms)} lacks; set start in a leap year.")
    starts_ms = wall_ms
    if zone and _shows_clock_change(timeline, own_zone := timeline.stated_zone or timeline.zone or zone):
        # Each row keeps its time of day, though this year's clocks change on other days.
        starts_ms = localise(wall_ms, own_zone)
        is_kept = np.isfinite(starts_ms) & ~pd.Index(starts_ms).duplicated()
        rows, wall_ms, starts_ms = rows[is_kept], wall_ms[is_kept], starts_ms[is_kept]
    elif zone:
        starts_ms = localise(wall_ms, standard_zone(own_zone, year_of(from_ms)))
    lengths_ms = None if timeline.lengths_ms is None else timeline.lengths_ms[rows]
    spacing = "even" if lengths_ms is None else timeline.spacing
    dated = Timeline(starts_ms, timeline.step_ms, zone, timeline.stated_zone, timeline.label, spacing, lengths_ms, rows)
    if not is_whole:
        return dated
    if start_ms is None:
        start_ms = int(np.nanmin(starts_ms[wall_ms >= first_ms]))
    if end_ms is None:
        next_year_ms = np.nanmax(years_later(np.array([from_ms, from_ms - DAY_MS]), 1) + np.array([0, DAY_MS]))
        end_ms = start_ms + int(next_year_ms - from_ms)
    return dataclasses.replace(dated, bounds_ms=(start_ms, max(start_ms, end_ms)))


def _shows_clock_change(timeline: Timeline, zone: datetime.tzinfo) -> bool:
    """Whether rows skip or repeat an hour only in nights about a change of the zone's clocks."""
    starts_ms = timeline.starts_ms[forward(timeline.starts_ms)]
    jumps_ms = starts_ms[:-1][np.abs(np.diff(starts_ms) - timeline.step_ms) == HOUR_MS]
    before_ms, after_ms = (to_wall(jumps_ms + days * DAY_MS, zone) for days in (-8, 8))
    is_change = (after_ms - before_ms != 16 * DAY_MS) & ((jumps_ms + HOUR_MS) % DAY_MS <= 4 * HOUR_MS)
    return timeline.step_ms <= HOUR_MS and 0 < len(jumps_ms) < 2 * is_change.sum() + 1 and bool(is_change.any())
