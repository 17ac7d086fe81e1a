"""When each row of a table begins."""

import dataclasses
import datetime
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.tables.cells import Cells, StatedZone
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.services import has_totals_at_ends
from mgproblems.io.tables.times.clock_changes import WallClock, in_utc, unclear_clock
from mgproblems.io.tables.times.columns import Times
from mgproblems.io.tables.times.days import positions
from mgproblems.io.tables.times.labels import end_place, label_of_rows, stated_lengths_ms
from mgproblems.io.tables.times.spacing import read_spacing, usual_step, without_jitter
from mgproblems.io.tables.times.stated_zones import STANDARD_TIME, stated_zone
from mgproblems.io.tables.times.zones import fixed_zone, localise, show_offset, standard_zone, to_wall, year_of, zone_of
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, LEAP_YEAR, MINUTE_MS
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array


@dataclasses.dataclass(frozen=True)
class Timeline:
    """When each row begins, and how long it lasts.

    Attributes
    ----------
    starts_ms
        NaN where a time is unreadable. Without dates they count from the first midnight; without times, in steps.
    step_ms
        The usual length of a row, or 0 if nothing tells it.
    stated_zone
        The zone that the table gives in words. Times stay as written unless they meet another zone.
    spacing, lengths_ms
        ``"regular"`` rows follow one another without a fault, and ``"even"`` ones with some. Others have own lengths.
    cell_rows, bounds_ms
        Once a table with no year is placed: the row of cells behind each start, and the part that is in use.
    """

    starts_ms: Array
    step_ms: int = 0
    zone: datetime.tzinfo | None = None
    stated_zone: datetime.tzinfo | None = None
    label: str = "start"
    spacing: Literal["regular", "even", "changing", "irregular"] = "even"
    lengths_ms: Array | None = None
    cell_rows: NDArray[np.intp] | None = None
    bounds_ms: tuple[int, int] | None = None

    def ends_ms(self) -> Array:
        """Return when each row ends."""
        return self.starts_ms + (self.step_ms if self.lengths_ms is None else self.lengths_ms)

    def stamps_ms(self) -> Array:
        """Return the time that each row is labelled with."""
        return self.ends_ms() if self.label == "end" else self.starts_ms

    def in_cells(self, rows: Any) -> Any:
        """Return the rows of cells behind rows of the timeline."""
        return rows if self.cell_rows is None else self.cell_rows[rows]


def read_timeline(
    cells: Cells, times: Times, options: TableOptions, owns_zone: bool, known_start: pd.Timestamp | None
) -> Timeline:
    """Work out step, label and zone. ``known_start``, where the table must begin, settles what is ambiguous."""
    given_ms = round((options.step_minutes or 0) * MINUTE_MS)
    if not (stamps := times.stamps):
        return Timeline(positions(cells, times.counter), given_ms)
    wall_ms, offset_ms = stamps.midnight_ms + stamps.clock_ms, stamps.offset_ms
    if np.isnan(wall_ms).all():
        raise unreadable_time(cells, times, 0, None)
    zone, stated = options.timezone, stated_zone(cells, times.places, times.zone_label)
    if times.kind == "clock":
        zone = stated = offset_ms = None
    if offset_ms is not None or not (step_ms := _regular_step_ms(wall_ms)):
        wall_ms = without_jitter(wall_ms)
        step_ms = round(usual_step(wall_ms if offset_ms is None else wall_ms - offset_ms) or 0)
    if zone and offset_ms is None and len(wall_ms) <= 3:
        # Among a few rows, the clock's jump could pass for the step.
        step_ms = round(min(filter(None, (step_ms, usual_step(localise(wall_ms, zone)))), default=0))
    step_ms = step_ms or given_ms
    label = label_of_rows(cells, times, options, wall_ms, step_ms, known_start)
    if label == "within" and step_ms and not options.cumulative:
        wall_ms = wall_ms - (wall_ms - stamps.midnight_ms) % step_ms
    times_ms, in_words = wall_ms, stated.zone if stated else None
    if zone and stated is STANDARD_TIME:
        stated = StatedZone(standard_zone(zone, year_of(np.nanmin(wall_ms))), stated.words)
    if times.kind == "yearless":
        if zone and stated and stated.is_firm and not stated.zone and not owns_zone:
            raise unclear_clock(cells.path, stated, zone)
        if offset_ms is not None:
            in_words = fixed_zone(standard_ms := np.nanmin(offset_ms))
            times_ms, zone = wall_ms - offset_ms + standard_ms, zone or in_words
    elif offset_ms is not None:
        has_offset, times_ms = np.isfinite(offset_ms + wall_ms), wall_ms - offset_ms
        # Some tables give an offset only around a clock change.
        if own_zone := None if has_offset[np.isfinite(wall_ms)].all() else in_words or zone:
            times_ms = np.where(has_offset, times_ms, localise(wall_ms, own_zone))
        zone, in_words = zone or own_zone or zone_of(times_ms[has_offset], offset_ms[has_offset]), None
    elif zone:
        counts_hours = times.counts_hours or bool((stamps.clock_ms >= DAY_MS).any())
        clock = WallClock(wall_ms, stamps.midnight_ms, step_ms, label == "end", counts_hours)
        times_ms = in_utc(cells.path, clock, zone, stated, owns_zone)
    timeline = _with_lengths(cells, times, options, Timeline(times_ms, step_ms, zone, in_words, label))
    if options.cumulative and _are_totals_at_ends(cells, times, options):
        return dataclasses.replace(timeline, label="end")
    return timeline


def _regular_step_ms(times_ms: Array) -> int:
    """Return the step of times that run forward without a fault, or else 0."""
    rises_ms = np.diff(times_ms)
    return round(rises_ms[0]) if len(rises_ms) and rises_ms[0] > 0 and (rises_ms == rises_ms[0]).all() else 0


def _with_lengths(cells: Cells, times: Times, options: TableOptions, stamped: Timeline) -> Timeline:
    """Turn each row's time into its start, and give uneven rows their own lengths."""
    times_ms, step_ms, zone, way = stamped.starts_ms, stamped.step_ms, stamped.zone, -1 if stamped.label == "end" else 1
    if _regular_step_ms(times_ms) == step_ms > 0:
        return dataclasses.replace(stamped, starts_ms=times_ms - step_ms * (way < 0), spacing="regular")
    kind, step_ms, lengths_ms = read_spacing(times_ms, step_ms, stamped.label, options.fill)
    if zone and times.kind == "dated" and stamped.step_ms > HOUR_MS:
        # Days, and other long steps that keep to the wall clock, last an hour more or less when it changes.
        wall_ms = to_wall(times_ms, zone)
        if np.nanstd(wall_ms % stamped.step_ms) == 0 < np.nanstd(times_ms % stamped.step_ms):
            kind, step_ms = "changing", stamped.step_ms
            lengths_ms = np.nan_to_num(way * (localise(wall_ms + way * step_ms, zone) - times_ms), nan=step_ms)
    elif lengths_ms is not None and way > 0 and times.stamps and (place := end_place(cells, times)) is not None:
        # Rows last only as long as they say, so what lies between them is a gap.
        stated_ms = stated_lengths_ms(cells, place, times.stamps, options.date_order)
        different_ms = np.append(np.unique(times_ms[np.isfinite(times_ms)]), [np.inf, np.inf])
        to_next_ms = different_ms[np.searchsorted(different_ms[:-2], times_ms) + 1] - times_ms
        kind, lengths_ms = "changing", np.where(stated_ms > 0, np.minimum(stated_ms, to_next_ms), lengths_ms)
    starts_ms = times_ms - (step_ms if lengths_ms is None else lengths_ms) * (way < 0)
    return dataclasses.replace(stamped, starts_ms=starts_ms, step_ms=step_ms, spacing=kind, lengths_ms=lengths_ms)


def _are_totals_at_ends(cells: Cells, times: Times, options: TableOptions) -> bool:
    """Whether a running total was read at the end of its row's period, though the times are starts."""
    if has_totals_at_ends(cells, cells.names[times.places[0]]):
        return True
    if end_place(cells, times) is not None and not options.time_label:
        raise Undecided(
            f"{cells.path}: each row has a start and an end; say at which its total was read, with "
            'time_label = "end" or "start".',
            "each total was read at its row's end",
            time_label="end",
        )
    return options.time_label == "end" and end_place(cells, times) is not None


def unreadable_time(cells: Cells, times: Times, row: int, zone: datetime.tzinfo | None) -> InputError:
    """Return the error for a row whose time cannot be used."""
    text = " ".join(cells.row(row)[place][:60] for place in times.places)
    where = cells.describe(row, times.places[-1])
    if zone and times.stamps and np.isfinite(times.stamps.midnight_ms[row] + times.stamps.clock_ms[row]):
        return InputError(
            f"{where}: {text!r} is not written like the other times, or does not exist in {zone}; correct it. For a "
            f'clock that never changes, set timezone = "{show_offset(standard_zone(zone, LEAP_YEAR))}".'
        )
    return InputError(f"{where}: {text!r} is not a time; correct it, check date_order, or remove the row.")
