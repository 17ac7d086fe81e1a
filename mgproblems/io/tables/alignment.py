"""One span of steps for several tables."""

import dataclasses
import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mgproblems.io.files.text import fold
from mgproblems.io.tables.options import Horizon
from mgproblems.io.tables.records.date_rows import date_in
from mgproblems.io.tables.table import Table
from mgproblems.io.tables.times.search import HOUR_NAME
from mgproblems.io.tables.times.yearless import is_whole_year
from mgproblems.io.tables.times.zones import ZONE_REMEDY, Span, show_offset, summer_shifts_h, to_index, to_ms, to_wall
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, LAST_MS, MINUTE_MS, read_date
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import MOST_STEPS


def common_span(columns: Sequence[tuple[Table, int]], horizon: Horizon, origin: pd.Timestamp | None) -> Span:
    """Return a horizon's span. By default it has the first table's step and covers what all the columns cover.

    ``origin`` dates the tables that have no dates.
    """
    tables = list(dict.fromkeys(table for table, _ in columns))
    zone, has_start = _common_zone(tables, horizon, origin), isinstance(horizon.start, pd.Timestamp)
    step_ms = round((horizon.step_minutes or 0) * MINUTE_MS) or tables[0].step_ms
    if untimed := [table for table in tables if not table.step_ms and not horizon.step_minutes]:
        raise InputError(
            f"{untimed[0].path} has no times that tell the step; set step_minutes, or name its time_column."
        )
    _place_yearless(tables, horizon, origin, zone, step_ms)
    dated = [table for table in tables if table.is_dated]
    origin_ms = to_ms(origin, zone) if origin is not None else dated[0].extent_ms()[0] if dated else 0
    wall = to_index([origin_ms], zone)[0].tz_localize(None)
    for table in tables:
        table.anchor(origin_ms, origin_ms - to_ms(wall, None) % DAY_MS, step_ms)
        if not table.is_dated and (dated or origin is not None):
            _date_rows(table, wall, is_start_given=origin is not None)
    firsts_ms, ends_ms = zip(*(table.extent_ms(place) for table, place in columns), strict=True)
    if has_start and horizon.start.tz and dated and not zone:
        raise InputError(f"start = '{horizon.start}' has an offset, but {dated[0].path} has none; set timezone.")
    start_ms = max(firsts_ms) + (_first_step(tables[0], zone, step_ms) - max(firsts_ms)) % step_ms
    start_ms = to_ms(horizon.start, zone) if has_start else start_ms
    is_open = not isinstance(horizon.steps, int)
    for (table, place), first_ms, end_ms in zip(columns, firsts_ms, ends_ms, strict=True):
        for is_last, is_edge in enumerate(
            (not has_start and first_ms == max(firsts_ms), is_open and end_ms == min(ends_ms))
        ):
            if is_edge:
                table.check_edge(place, bool(is_last))
    steps = (min(ends_ms) - start_ms) // step_ms if is_open else horizon.steps
    span = Span(start_ms, step_ms, steps, zone, bool(dated) or origin is not None)
    if steps > MOST_STEPS or max(span.end_ms, *ends_ms) > LAST_MS:
        raise InputError(
            f"{tables[0].path}: {steps:,} steps of {step_ms / MINUTE_MS:g} minutes pass the limit of {MOST_STEPS:,} "
            "steps or the year 2200; check the first and last times, or set steps and step_minutes."
        )
    if steps < 1:
        show = dataclasses.replace(span, start_ms=min(firsts_ms)).show
        extents = " and ".join(f"{each.path} runs from {' to '.join(map(show, each.extent_ms()))}" for each in tables)
        hints = "".join(table.any_year_hint() for table in tables)
        raise InputError(f"No whole step from {show(start_ms)} has data: {extents}; change start or add rows.{hints}")
    _refuse_unknown_clocks(tables, span)
    _refuse_odd_stamps(tables, span, has_start)
    return span


def _common_zone(tables: Sequence[Table], horizon: Horizon, origin: pd.Timestamp | None) -> datetime.tzinfo | None:
    """Return the zone of the results. Zones that tables state in words count once two clocks meet."""
    timed = [table for table in tables if table.times.kind in ("dated", "yearless")]
    stated = list(dict.fromkeys(table.timeline.stated_zone for table in timed if table.timeline.stated_zone))
    own = origin.tz if origin is not None else None
    if own or any(table.zone for table in timed) or len(stated) > 1:
        for table in timed:
            table.adopt_stated_zone()
    # The horizon's zone is the site's. A file's own says only how to read that file.
    if dated := [table for table in timed if table.is_dated]:
        return next((horizon.timezone or table.zone for table in dated if table.zone), None)
    zones = [horizon.timezone, own, *(table.zone for table in timed), *stated * (len(stated) > 1)]
    return next(filter(None, zones), None) if timed or origin is not None else None


def _refuse_unknown_clocks(tables: Sequence[Table], span: Span) -> None:
    """Refuse times that tell no zone beside times that do, unless they must be on the same clock."""
    timed = [table for table in tables if table.is_dated]
    naive = [each for each in timed if not (each.timeline.stated_zone or each.options.timezone or each.has_offsets)]
    if not naive or not (known := [table for table in timed if table not in naive]):
        return
    zone = span.zone or known[0].timeline.stated_zone
    assert zone is not None
    # Weather and yields of no year are in the site's standard time.
    if span.zone and all(table.times.kind == "yearless" for table in naive):
        is_same = zone.utcoffset(None) is None or 1 not in summer_shifts_h(zone, span)
    else:
        is_same = (
            not span.zone
            and all(each.times.kind == "yearless" for each in known)
            and 0 not in summer_shifts_h(zone, span)
        )
    if not is_same or show_offset(zone) == "UTC":
        raise InputError(
            f"{known[0].path} has its times in {zone}, but {naive[0].path} tells no zone; to align them, {ZONE_REMEDY}."
        )


def _refuse_odd_stamps(tables: Sequence[Table], span: Span, has_start: bool) -> None:
    """Refuse hourly rows that are stamped within the hour, where they meet times on the hour."""
    even = [table for table in tables if table.is_dated and table.timeline.lengths_ms is None]
    *phases_ms, start_phase_ms = (
        to_wall([*(table.extent_ms()[0] for table in even), span.start_ms], span.zone) % HOUR_MS
    )
    is_round = [not phase_ms % min(table.step_ms, HOUR_MS) for table, phase_ms in zip(even, phases_ms, strict=True)]
    if not (any(is_round) or (has_start and not start_phase_ms)):
        return
    for table, phase_ms in zip(even, phases_ms, strict=True):
        is_settled = table.options.time_label or table.options.cumulative or table.timeline.label == "within"
        if is_settled or table.step_ms != HOUR_MS or not phase_ms or not table.times.stamps:
            continue
        # A zone that is half an hour from the table's moves round stamps off the hour, and rightly so.
        if minute := np.nanmedian(table.times.stamps.clock_ms % HOUR_MS) / MINUTE_MS:
            raise InputError(
                f"{table.path}: its hourly rows are stamped at minute {minute:g}. If each stands for the whole hour "
                'that it lies in, set time_label = "within" for this file, and else "start" or "end".'
            )


def _date_rows(table: Table, origin: pd.Timestamp, is_start_given: bool) -> None:
    """Put hours that have no dates at their time on the clock, or refuse rows that may not begin at ``origin``."""
    first_ms, end_ms = table.extent_ms()
    consecutive = f"if its first row is that of {origin:%Y-%m-%d %H:%M}, set time_column = false for it"
    if table.times.doubt:
        raise InputError(table.times.doubt)
    if table.cells.headings is not None and table.given.time_column is None:
        title = next(filter(None, (date_in([title]) for title in table.cells.titles)), "")
        if title and to_ms(origin, None) // DAY_MS not in read_date(title)[:3]:
            raise InputError(f"{table.path} has no date but {title!r} in its title; change start, or {consecutive}.")
    if not table.times.places or table.options.any_year is False:
        return
    if is_whole_year(end_ms - first_ms, table.step_ms) and origin.day_of_year != 1:
        raise InputError(
            f"{table.path} has a year of rows but no dates; set any_year = true for it if the first is 1 January, or "
            f"false if it is {origin:%Y-%m-%d}."
        )
    name, hours = table.cells.names[table.times.places[0]], table.times.counter
    if hours is None or not HOUR_NAME.fullmatch(fold(name)) or not np.isfinite(hours).all():
        return
    hours, clock_ms = hours[np.argsort(table.timeline.starts_ms, kind="stable")], to_ms(origin, None) % DAY_MS
    # Hours that reach 24 and lack 0 are the ends of their steps.
    own_ms = (hours[0] - min(hours.min(), 1) * (hours.max() == 24)) * HOUR_MS
    if clock_ms in (own_ms, hours[0] * HOUR_MS) or (hours[0] == 1 and not clock_ms):
        return
    is_of_clock = hours.min() >= 0 and 23 <= hours.max() <= 24
    is_of_day = (np.diff(hours) < -12).any() or "day" in fold(name) or table.options.time_label or not is_start_given
    if is_of_clock and is_of_day and np.isclose(np.median(np.diff(np.unique(hours))) * HOUR_MS, table.step_ms):
        since_ms = table.timeline.starts_ms - first_ms + round(own_ms - clock_ms)
        is_one_day = end_ms - first_ms == DAY_MS and not table.options.cumulative
        table.move(first_ms + (since_ms % DAY_MS if is_one_day else since_ms))
    elif is_of_clock or (hours[0] in (0, 1) and hours.max() > 24 and not is_start_given):
        raise InputError(
            f"{table.path} has no dates, and {name!r} does not begin with the horizon; {consecutive}. If those are "
            "hours on the clock, write them as times of day, such as 13:00."
        )


def _place_yearless(
    tables: Sequence[Table], horizon: Horizon, origin: pd.Timestamp | None, zone: datetime.tzinfo | None, step_ms: int
) -> None:
    """Give the tables that have no year the years of ``start``, of the dated tables, or else a stand-in."""
    if not (yearless := [table for table in tables if table.times.kind == "yearless"]):
        return
    extents_ms = [table.extent_ms() for table in tables if table.times.kind == "dated"]
    start_ms = max((first_ms for first_ms, _ in extents_ms), default=None)
    end_ms = min((end_ms for _, end_ms in extents_ms), default=None)
    if has_start := isinstance(horizon.start, pd.Timestamp):
        start_ms = to_ms(horizon.start, zone)
    # A part of a year goes first, so that a whole year can follow its start.
    for table in sorted(yearless, key=lambda table: np.ptp(table.extent_ms())):
        if start_ms is None:
            table.place(zone, None if origin is None else to_ms(origin, zone), None)
            start_ms = table.extent_ms()[0]
            if origin is not None and table.timeline.bounds_ms:
                start_ms = to_ms(pd.Timestamp(origin.year, 1, 1), zone)
        if isinstance(horizon.steps, int) and (has_start or not extents_ms):
            end_ms = min(start_ms + horizon.steps * step_ms, LAST_MS)
        table.place(zone, start_ms, end_ms)


def _first_step(table: Table, zone: datetime.tzinfo | None, step_ms: int) -> int:
    """Return a time at which a step begins: the table's first, or a round one if its own times are not."""
    first_ms = table.extent_ms()[0]
    is_own = table.timeline.spacing != "irregular" and table.timeline.bounds_ms is None
    return first_ms if is_own else first_ms - int(to_wall([first_ms], zone)[0] % min(step_ms, DAY_MS))
