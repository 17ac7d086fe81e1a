"""When each row of a table begins."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.files.text import notify
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.time_columns import TimeColumns
from mgproblems.io.tables.time_zones import fixed_zone, localise, to_index, zone_of
from mgproblems.io.tables.timestamps import DATE_ORDERS, DAY_MS, HOUR_MS, MINUTE_MS, Stamps
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_MOST_JITTER = 0.02
_FEW_ROWS = 3


class Timeline(NamedTuple):
    """The start of each row in ms, NaN where it is unreadable, and the rows' length if the times tell it.

    Without dates, ``starts_ms`` count from the first midnight; without times at all, they count steps.
    """

    starts_ms: Array
    step_ms: int | None
    zone: datetime.tzinfo | None = None


def read_timeline(
    cells: Cells, times: TimeColumns, options: TableOptions, known_start: pd.Timestamp | None
) -> Timeline:
    """Work out order, step, label and zone. ``known_start``, where the table must begin, settles what is ambiguous."""
    if times.stamps is None:
        return Timeline(_positions(cells, times.counter), None)
    clock_ms, offset_ms = times.stamps.clock_ms, times.stamps.offset_ms
    if times.kind == "clock":
        midnight_ms = _running_midnights(clock_ms)
        offset_ms = np.full(len(cells), np.nan)
    else:
        midnight_ms = _midnights(cells, times.places[0], times.stamps, options.date_order, known_start)
    wall_ms = _without_jitter(cells, midnight_ms + clock_ms)
    if np.isnan(wall_ms).all():
        raise unreadable_time(cells, times, 0, None)
    has_offset = np.isfinite(offset_ms + wall_ms)
    step = usual_step(wall_ms - offset_ms if has_offset.any() else wall_ms)
    zone = options.timezone if times.kind == "dated" else None
    if zone and not has_offset.any() and len(wall_ms) <= _FEW_ROWS:
        # Among a few rows, the clock's jump could pass for the step.
        step = min(filter(None, (step, usual_step(localise(wall_ms, zone)))), default=None)
    step_ms = round(step) if step else None
    length_ms = step_ms or round((options.step_minutes or 0) * MINUTE_MS)
    label = options.time_label or _label(cells, times, wall_ms, length_ms, known_start)
    shift_ms = length_ms if label == "end" else 0
    if has_offset.any():
        utc_ms = wall_ms - offset_ms
        if zone and not has_offset.all():
            utc_ms = np.where(has_offset, utc_ms, localise(wall_ms, zone))
        zone = zone or zone_of(utc_ms[has_offset], offset_ms[has_offset])
        if zone is None:
            zone = fixed_zone(offset_ms[has_offset][0])
            notify(f"{cells.path}: no time zone has these offsets, so results are in {zone}; set timezone for another.")
        return Timeline(utc_ms - shift_ms, step_ms, zone)
    if zone:
        return Timeline(
            _local_starts(wall_ms, midnight_ms, shift_ms, length_ms, zone, times.counts_hours), step_ms, zone
        )
    return Timeline(wall_ms - shift_ms, step_ms)


def unreadable_time(cells: Cells, times: TimeColumns, row: int, zone: datetime.tzinfo | None) -> InputError:
    """Return the error for a row whose time cannot be used."""
    text = " ".join(cells.texts[row, place].strip()[:60] for place in times.places)
    where = cells.describe(row, times.places[-1])
    stamps = times.stamps
    if stamps and np.isfinite(stamps.clock_ms[row]) and np.isfinite(stamps.days[stamps.date_codes[row]]).any():
        cause = (
            f", or does not exist in {zone}; correct it, or check timezone and" if zone else "; correct it, or check"
        )
        return InputError(f"{where}: {text!r} is not written like the other times{cause} date_order.")
    return InputError(f"{where}: {text!r} is not a time; correct it, or remove the row.")


def usual_step(times: Array) -> float | None:
    """Return the commonest distance between neighbours in time, and the shortest of several."""
    distances = np.diff(np.sort(times[np.isfinite(times)]))
    return commonest(distances[distances > 0]) if distances.any() else None


def commonest(values: Array) -> float:
    """Return the commonest value, and the least of several."""
    different, counts = np.unique(values, return_counts=True)
    return float(different[np.argmax(counts)])


def _positions(cells: Cells, counter: Array | None) -> Array:
    """Return each row's step: by a column that counts evenly up or down, else by its place in the file."""
    if counter is not None and len(counter) > 1 and (np.abs(counter) < 1e12).all():
        rises = np.round(np.diff(counter), 6)
        rise = commonest(rises)
        if rise and np.mean(rises == rise) >= 0.75:
            # Hours begin anew each day.
            period = np.ptp(counter) + abs(rise)
            rises += np.sign(rise) * period * (rises * np.sign(rise) < -period / 2)
            positions = np.round(np.append(0, np.cumsum(rises)) / abs(rise))
            if np.ptp(positions) < 100 * len(counter):
                return positions - positions.min()
    blank_rows = cells.blank_rows[
        (cells.blank_rows > cells.row_numbers[0]) & (cells.blank_rows < cells.row_numbers[-1])
    ]
    if counter is None and len(blank_rows) and not (np.diff(cells.row_numbers) == 2).all():
        if len(cells.names) == 1:  # In a single column, an empty row is an empty cell.
            return (cells.row_numbers - cells.row_numbers[0]).astype(float)
        notify(f"{cells.path}, row {blank_rows[0]} is empty and, as the table has no times, counts as no step.")
    return np.arange(len(cells), dtype=float)


def _running_midnights(clock_ms: Array) -> Array:
    """Count the days of a column that has only times of day."""
    is_known = np.isfinite(clock_ms)
    rises = np.diff(clock_ms[is_known])
    direction = -1 if (rises < 0).sum() > (rises > 0).sum() else 1
    days = np.full(len(clock_ms), np.nan)
    if is_known.any():
        days[is_known] = direction * np.cumsum(np.append(0, direction * rises <= -DAY_MS / 2))
        days -= np.nanmin(days)
    return days * DAY_MS


def _midnights(cells: Cells, place: int, stamps: Stamps, order: str | None, known_start: pd.Timestamp | None) -> Array:
    """Return the start of each row's day, in the one order of day, month and year that fits the whole column."""
    orders = [DATE_ORDERS.index(order)] if order else list(range(len(DATE_ORDERS)))
    unread = np.isnan(stamps.days).sum(axis=0)
    orders = [index for index in orders if unread[index] == unread[orders].min()]

    def is_settled() -> bool:
        return all(np.array_equal(stamps.days[:, index], stamps.days[:, orders[0]], equal_nan=True) for index in orders)

    if not is_settled():
        # Days that follow one another in one order lie months apart in the others.
        days = {index: np.unique(stamps.days[np.isfinite(stamps.days[:, index]), index]) for index in orders}
        fitting = [index for index in orders if len(days[index]) > 1 and np.median(np.diff(days[index])) == 1]
        if not fitting and known_start is not None:
            known_day = (known_start.tz_localize(None) - pd.Timestamp(0)).days
            fitting = [index for index in orders if known_day in days[index]]
        orders = fitting or orders
    if not is_settled():
        readings = stamps.days[:, orders]
        code = int(np.argmax(np.nan_to_num(np.ptp(readings, axis=1))))
        row = int(np.argmax(stamps.date_codes == code))
        choices = " or ".join(
            f'"{DATE_ORDERS[index]}" for {to_index([day * DAY_MS], None)[0]:%d %B %Y}'
            for index, day in zip(orders, readings[code], strict=True)
            if np.isfinite(day)
        )
        raise InputError(
            f"{cells.describe(row, place)}: {cells.texts[row, place].strip()!r} can be read in more than one way, "
            f"and no other row tells which; set date_order = {choices}."
        )
    return stamps.days[stamps.date_codes, orders[0]] * DAY_MS


def _without_jitter(cells: Cells, wall_ms: Array) -> Array:
    """Round the times of a logger that writes each a moment early or late."""
    is_known = np.isfinite(wall_ms)
    if is_known.sum() < 3 or not np.ptp(wall_ms[is_known] % MINUTE_MS):
        return wall_ms
    distances = np.abs(np.diff(wall_ms[is_known]))
    rounded_ms = np.round(wall_ms / MINUTE_MS) * MINUTE_MS
    moved_ms = np.nanmax(np.abs(rounded_ms - wall_ms))
    if moved_ms > _MOST_JITTER * np.median(distances) or not np.ptp(distances):
        return wall_ms
    if moved_ms > 1000:
        notify(f"{cells.path}: times were rounded to whole minutes, by up to {moved_ms / 1000:g} s.")
    return rounded_ms


def _label(cells: Cells, times: TimeColumns, wall_ms: Array, step_ms: int, known_start: pd.Timestamp | None) -> str:
    """Return whether a row's time is the start or the end of its step."""
    assert times.stamps is not None
    clock_ms = times.stamps.clock_ms
    if times.is_named_end or ((clock_ms >= DAY_MS).any() and not (clock_ms == 0).any()):
        return "end"
    first_ms, last_ms = np.nanmin(wall_ms), np.nanmax(wall_ms)
    if known_start is not None and times.kind == "dated":
        is_late = to_index([first_ms - step_ms], None)[0] == known_start.tz_localize(None)
        return "end" if is_late and last_ms % DAY_MS == 0 and known_start == known_start.normalize() else "start"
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


def _local_starts(
    wall_ms: Array, midnight_ms: Array, shift_ms: int, step_ms: int, zone: datetime.tzinfo, counts_hours: bool
) -> Array:
    """Return the UTC of each row's start, by whichever way of labelling a clock change leaves the fewest faults."""
    known = wall_ms[np.isfinite(wall_ms)]
    forward = slice(None, None, -1 if known[0] > known[-1] else 1)
    wall_ms, midnight_ms = wall_ms[forward], midnight_ms[forward]
    readings = [localise(wall_ms - shift_ms, zone)]
    if shift_ms:
        readings.append(localise(wall_ms, zone) - shift_ms)
    if counts_hours:
        # Markets number a day's hours 1 to 23, 24 or 25, whatever the clock shows.
        days, codes = np.unique(midnight_ms, return_inverse=True)
        counted_ms = localise(days, zone)[codes] + wall_ms - midnight_ms - shift_ms
        if np.isfinite(counted_ms).any() and to_index([np.nanmax(counted_ms) + step_ms], zone)[0].hour == 0:
            readings.append(counted_ms)
    return min(readings, key=lambda starts_ms: np.sum(np.diff(starts_ms) != step_ms))[forward]
