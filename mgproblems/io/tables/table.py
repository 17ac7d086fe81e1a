"""A user's table, and its columns over a span of equal steps."""

import dataclasses
import datetime
from collections.abc import Collection

import numpy as np
import pandas as pd

from mgproblems.io.tables.cells import Cells, Key
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.records.where import chosen_places
from mgproblems.io.tables.times.columns import read_times
from mgproblems.io.tables.times.days import with_calendar_days
from mgproblems.io.tables.times.placement import in_horizon
from mgproblems.io.tables.times.timeline import read_timeline, unreadable_time
from mgproblems.io.tables.times.yearless import is_whole_year
from mgproblems.io.tables.times.zones import Span, forward, localise
from mgproblems.io.tables.timestamps import HOUR_MS, MINUTE_MS
from mgproblems.io.tables.values.readings import Readings
from mgproblems.io.tables.values.steps import ColumnInSpan, readings_without_time
from mgproblems.io.tables.values.windows import TimedRows, Window
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_NIGHT_MS = 18 * HOUR_MS


class Table:
    """A table whose times are understood. Its faults are errors only where a span touches them.

    It ``owns_zone`` if its ``timezone`` was given for this file, and not for the site. ``known_start`` is where it
    must begin. Where its steps differ in length, amounts are scaled as if each step were ``step_ms`` long.
    """

    def __init__(
        self,
        cells: Cells,
        options: TableOptions,
        wanted: Collection[Key],
        owns_zone: bool = True,
        known_start: pd.Timestamp | None = None,
    ) -> None:
        self.cells, self.path, self.given = cells, cells.path, options
        self.options = options = options.replace(
            **{"time_label": options.time_label or cells.time_label, **cells.settled}
        )
        if cells.headings is not None:
            wanted = [len(cells.names)]
        self.times = with_calendar_days(cells, read_times(cells, options, wanted, known_start), options)
        self.timeline = self._written = read_timeline(cells, self.times, options, owns_zone, known_start)
        if np.isnan(self.timeline.starts_ms).all():
            raise unreadable_time(cells, self.times, 0, self.zone)
        self.readings = Readings(cells, options, self.times.places, self.step_ms / MINUTE_MS)
        self._wanted = sorted({place for name in wanted for place in cells.lookup.find(name)} - {*self.times.places})
        self._windows: dict[Span, Window] = {}

    @property
    def zone(self) -> datetime.tzinfo | None:
        """The zone in which the times are shown."""
        return self.timeline.zone

    @property
    def step_ms(self) -> int:
        """The usual length of a row, or 0 if nothing tells it."""
        return self.timeline.step_ms

    @property
    def is_dated(self) -> bool:
        """Whether the rows have dates with years: their own, or those that `place` gave them."""
        return self.times.kind == "dated" or self.timeline.cell_rows is not None

    @property
    def has_offsets(self) -> bool:
        """Whether the times come with their offsets from UTC."""
        return self.times.stamps is not None and self.times.stamps.offset_ms is not None

    @property
    def rows(self) -> TimedRows:
        """The cells with their times."""
        return TimedRows(
            self.cells, self.times, self.timeline, self._wanted, chosen_places(self.cells, self.options.where)
        )

    def adopt_stated_zone(self) -> None:
        """Read times without a zone in the one that the table states, because they meet those of another."""
        if self.is_dated and not self.zone and (zone := self.timeline.stated_zone):
            self.move(localise(self.timeline.starts_ms, zone), zone=zone)

    def place(self, zone: datetime.tzinfo | None, start_ms: int | None, end_ms: int | None) -> None:
        """Give a table that has no year the years of a horizon."""
        self.timeline = in_horizon(self.path, self._written, zone, start_ms, end_ms)

    def anchor(self, origin_ms: int, midnight_ms: int, step_ms: int) -> None:
        """Give a table what it lacks: its step, the date of its times of day, or the time of its first row."""
        self.timeline = dataclasses.replace(self.timeline, step_ms=self.step_ms or step_ms)
        if self.times.kind == "clock":
            self.move(self._written.starts_ms + midnight_ms)
        elif self.times.stamps is None:
            self.move(origin_ms + self._written.starts_ms * self.step_ms)

    def move(self, starts_ms: Array, zone: datetime.tzinfo | None = None) -> None:
        """Give the rows other starts."""
        spacing = "even" if self.timeline.lengths_ms is None else self.timeline.spacing
        self.timeline = dataclasses.replace(self.timeline, starts_ms=starts_ms, spacing=spacing, zone=zone or self.zone)

    def extent_ms(self, place: int | None = None) -> tuple[int, int]:
        """Return when the first row begins and the last one ends; of running totals, the first and last reading.

        With ``fill``, a column extends only from its first to its last value, as where prices are not yet published.
        """
        timeline, fill = self.timeline, self.options.fill
        starts_ms = timeline.stamps_ms() if self.options.cumulative else timeline.starts_ms
        if timeline.spacing == "regular" and not fill:
            return int(starts_ms[0]), int(starts_ms[-1]) + self.step_ms * (not self.options.cumulative)
        is_used = np.isfinite(starts_ms)
        if place is not None and fill and timeline.cell_rows is None:
            valued_ms = np.sort(starts_ms[is_used & ~np.isnan(self.readings.written(place))])
            # A stretch at an end is filled if it is like those within, or may be a plant's night.
            most_ms = np.diff(valued_ms).max(initial=_NIGHT_MS if fill == "zero" else self.step_ms)
            for beyond_ms in (valued_ms[0] - starts_ms, starts_ms - valued_ms[-1]) if len(valued_ms) else ():
                is_used &= (beyond_ms <= 0) | (np.nanmax(beyond_ms) <= most_ms)
        ends_ms = starts_ms if self.options.cumulative else timeline.ends_ms()
        return timeline.bounds_ms or (int(starts_ms[is_used].min()), int(ends_ms[is_used].max()))

    def check_edge(self, place: int, is_last: bool) -> None:
        """Refuse a reading without a time before the first row or after the last, which would shorten the horizon."""
        for row, before_ms, after_ms in readings_without_time(self.rows, self.readings.written(place)):
            text = "".join(self.cells.row(row)[each] for each in self.times.places)
            is_remark = np.isnan(after_ms) and text and not any(map(str.isdigit, text))
            is_beyond = np.isnan(after_ms if is_last == (forward(self.timeline.starts_ms).step > 0) else before_ms)
            if is_beyond and not is_remark:
                raise unreadable_time(self.cells, self.times, row, self.zone)

    def number_places(self) -> list[int]:
        """Return the named columns that hold numbers, times and labels aside."""
        cells = self.cells
        places = (
            at for at in cells.places if at not in self.times.places and cells.names[at] not in ("", *cells.labels)
        )
        return [place for place in places if cells.mostly(place, is_number)]

    def own_values(self, place: int, span: Span, is_energy: bool = False) -> Array:
        """Return a column in each of the table's own steps that touch a span, filled if that was asked for.

        Energies, and the rises of a running total, are scaled to the table's usual step.
        """
        column = ColumnInSpan(self.rows, self.readings, place, span, self._window(span), self.options)
        if self.options.cumulative:
            return column.rises()
        lengths_ms = self.timeline.lengths_ms
        return column.means(self.step_ms / lengths_ms if is_energy and lengths_ms is not None else None)

    def resample(self, values: Array, span: Span, extreme: np.ufunc | None = None) -> Array:
        """Return the mean of `own_values` over each step of a span, which conserves energy; or their ``extreme``."""
        own_ms, edges_ms = self._window(span).edges_ms, span.edges_ms()
        if np.array_equal(own_ms, edges_ms):
            return values
        cuts_ms = np.union1d(edges_ms, own_ms[1:-1])
        held = values[np.searchsorted(own_ms, cuts_ms[:-1], "right") - 1]
        if extreme is not None:
            return np.asarray(extreme.reduceat(held, np.searchsorted(cuts_ms, edges_ms[:-1])))
        pieces = held * (np.diff(cuts_ms) / span.step_ms)
        return np.bincount((cuts_ms[:-1] - span.start_ms) // span.step_ms, pieces, span.steps).astype(np.float64)

    def locate(self, place: int, span: Span, slot: int) -> str:
        """Return where one of `own_values` comes from, as an error begins."""
        window = self._window(span)
        row = window.rows[min(int(np.searchsorted(window.slots, slot)), len(window.rows) - 1)]
        return self.cells.describe(int(self.timeline.in_cells(row)), place)

    def any_year_hint(self) -> str:
        """Return the remedy for a horizon outside a table of one whole year."""
        is_whole = self.times.kind == "dated" and is_whole_year(np.ptp(self.extent_ms()), self.step_ms)
        return f" If {self.path} stands for any year, as a simulated one does, set any_year = true for it." * is_whole

    def _window(self, span: Span) -> Window:
        if span not in self._windows:
            first_ms, end_ms = self.extent_ms()
            if span.start_ms < first_ms or span.end_ms > end_ms:
                raise InputError(
                    f"{self.path} runs from {span.show(first_ms)} to {span.show(end_ms)}, but the horizon from "
                    f"{span.show(span.start_ms)} to {span.show(span.end_ms)}; change start or steps, or add rows."
                    + self.any_year_hint()
                )
            self._windows[span] = self.rows.window(span, bool(self.options.fill), bool(self.options.cumulative))
        return self._windows[span]
