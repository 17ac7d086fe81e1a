"""A column's value in each of a table's own steps: a mean or a rise, filled where that was asked for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.text import notify
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.times.spacing import LEAST_SILENCE_MS
from mgproblems.io.tables.times.timeline import unreadable_time
from mgproblems.io.tables.times.zones import Span
from mgproblems.io.tables.timestamps import HOUR_MS
from mgproblems.io.tables.values.readings import FILL_REMEDY, Readings
from mgproblems.io.tables.values.running_totals import falls_too_often, rises_of, without_glitches
from mgproblems.io.tables.values.windows import TimedRows, Window
from mgproblems.model.errors import InputError
from mgproblems.model.series import LARGEST_VALUE, Array

_OWN_COLUMNS = "if the meter also runs backwards, give its import and export as columns of their own"


def readings_without_time(table: TimedRows, numbers: Array) -> Iterator[tuple[int, float, float]]:
    """Give each row that has a number but no time, and the times before and after it. A sum of rows is no reading."""
    if table.timeline.cell_rows is not None or not (is_unread := np.isnan(table.timeline.starts_ms)).any():
        return
    starts, runs = pd.Series(table.timeline.starts_ms), np.cumsum(is_unread)
    sums = np.bincount(runs, np.where(is_unread | ~np.isfinite(numbers), 0, numbers))
    sums[np.bincount(runs, ~is_unread) < 3] = np.nan
    before_ms, after_ms = starts.ffill().to_numpy(), starts.bfill().to_numpy()
    for row in np.flatnonzero(is_unread & np.isfinite(numbers)).tolist():
        is_blank = not table.cells.row(row)[table.times.places[-1]]
        if not (is_blank and np.isclose(numbers[row], sums[runs[row] - 1 : runs[row] + 1], 0.005, 0).any()):
            yield row, before_ms[row], after_ms[row]


class ColumnInSpan(NamedTuple):
    """One column of a table, over the window of a span."""

    table: TimedRows
    readings: Readings
    place: int
    span: Span
    window: Window
    options: TableOptions

    def __str__(self) -> str:
        return f"{self.table.cells.path}, column {self.table.cells.names[self.place]!r}"

    def means(self, weights: Array | None = None) -> Array:
        """Return the mean of the rows in each step. Each row's number is first multiplied by its weight."""
        window, fill = self.window, self.options.fill
        numbers = self._numbers(may_be_empty=bool(fill))
        numbers = numbers if weights is None else numbers * weights[window.rows]
        if (is_known := ~np.isnan(numbers)).all() and self.table.timeline.spacing == "regular":
            return numbers
        counts = np.bincount(window.slots[is_known], minlength=window.steps)
        values = np.bincount(window.slots[is_known], numbers[is_known], window.steps) / np.maximum(counts, 1)
        if len(missing := np.flatnonzero(counts == 0)):
            missing_ms = window.edges_ms[missing]
            values[missing] = _filling(self._known(self.table.timeline.starts_ms, weights), missing_ms, fill)
            notify(
                f"{self}: {len(missing):,} of {window.steps:,} values were missing, the first at "
                f'{self.span.show(missing_ms[0])}, and were filled by "{fill}".'
            )
        return values

    def rises(self) -> Array:
        """Return a running total's rise in each step, scaled to the table's usual step."""
        timeline, edges_ms, fill = self.table.timeline, self.window.edges_ms, self.options.fill
        self._numbers(may_be_empty=bool(fill) or timeline.spacing == "irregular")
        if falls_too_often((known := self._known(timeline.stamps_ms())).to_numpy()):
            raise InputError(f"{self} falls too often for a running total; remove cumulative, or {_OWN_COLUMNS}.")
        if timeline.cell_rows is not None and (np.diff(timeline.in_cells(self.window.rows)) ** 2 > 1).any():
            raise InputError(
                f"{self}: a running total without years cannot be repeated for this horizon; add the years."
            )
        known = pd.Series(without_glitches(known.to_numpy()), known.index).dropna()
        times_ms, totals = known.index.to_numpy(), known.to_numpy()
        is_on_change = self._check_gaps(times_ms, totals)
        rises = rises_of(times_ms, totals, self.span.zone, is_on_change, may_leap=self.options.missing == ())
        rates = pd.Series(rises * (timeline.step_ms / np.diff(times_ms)), times_ms[:-1])
        values = np.concatenate([[np.nan], rates, [np.nan]])[np.searchsorted(times_ms, edges_ms[:-1], "right")]
        if len(missing := np.flatnonzero(np.isnan(values))):
            fault = f"{self}: after {self.span.show(edges_ms[missing[0]])} the total is reset, falls, leaps or ends"
            if len(missing) == len(values):
                raise InputError(f"{fault}, and a whole horizon is never filled; change start or add readings.")
            if not fill:
                raise Undecided(
                    f'{fault}, so its rise is unknown; set fill = "interpolate" to estimate it. For a true leap set '
                    f"missing = [], and {_OWN_COLUMNS}.",
                    "the rise at a reset or a fall may be estimated",
                    fill="interpolate",
                )
            values[missing] = _filling(rates.dropna(), edges_ms[missing], fill)
            notify(f'{fault}; {len(missing):,} such rises were filled by "{fill}".')
        return values

    def _numbers(self, may_be_empty: bool) -> Array:
        """Return the numbers in the window's rows, or refuse the first fault."""
        table, span, window = self.table, self.span, self.window
        for row, *neighbours_ms in readings_without_time(table, self.readings.written(self.place)):
            if np.max(neighbours_ms) > span.start_ms and np.min(neighbours_ms) + table.timeline.step_ms < span.end_ms:
                raise unreadable_time(table.cells, table.times, row, table.timeline.zone)
        has_gap = not self.options.cumulative and len(window.rows) < window.steps
        if has_gap and not (may_be_empty and len(window.rows)):
            raise table.gap_error(window, span)
        numbers = self.readings.numbers(self.place, rows := table.timeline.in_cells(window.rows))
        if (is_good := np.abs(numbers) <= LARGEST_VALUE).all():
            return numbers
        if (is_empty := np.isnan(numbers)).all():
            raise InputError(
                f"{table.cells.describe(rows[0], self.place)} is empty, with no number from {span.show(span.start_ms)} "
                f"to {span.show(span.end_ms)}, and a whole horizon is never filled; change start or add some."
            )
        if not (is_good | is_empty).all():
            raise self.readings.bad_cell(self.place, rows[np.argmin(is_good | is_empty)])
        if not may_be_empty:
            raise self._empty_cell(rows, np.flatnonzero(is_good))
        return numbers

    def _empty_cell(self, rows: NDArray[np.intp], filled: NDArray[np.intp]) -> InputError:
        every, is_plain = np.diff(filled), self.table.timeline.label != "end" and not self.options.cumulative
        if (
            is_plain
            and len(every) > 1
            and not np.ptp(every)
            and max(filled[0] + 1, len(rows) - filled[-1], 2) <= every[0]
        ):
            # Filling alone would count an hour's energy again in each of its quarters.
            return InputError(
                f"{self} has a number only in one row of {every[0]}, like a series with a longer step. If each holds "
                f'from its row on, set fill = "previous"; if it is an energy, also add scale = {1 / every[0]:.12g}.'
            )
        first, remedy = np.setdiff1d(np.arange(len(rows)), filled)[0], FILL_REMEDY
        if first > filled[-1]:
            steps = (self.window.edges_ms[first] - self.span.start_ms) // self.span.step_ms
            remedy = f"end the horizon with steps = {steps}, {remedy}"
        return self.readings.bad_cell(self.place, rows[first], remedy)

    def _known(self, times_ms: Array, weights: Array | None = None) -> pd.Series:
        """Return the whole column's usable numbers by their times, in order."""
        cells, rows = self.table.cells, self.table.timeline.in_cells(slice(None))
        numbers = self.readings.usable(self.place)[rows] * (1 if weights is None else weights)
        is_known = np.isfinite(numbers + times_ms) & ~np.isin(cells.row_numbers[rows], list(cells.faults))
        return pd.Series(numbers[is_known]).groupby(times_ms[is_known]).mean()

    def _check_gaps(self, times_ms: Array, totals: Array) -> bool:
        """Refuse a gap in which the total moved, unless it is filled. Tell if the meter writes only on change."""
        timeline, span = self.table.timeline, self.span
        distances_ms, changes = np.diff(times_ms), np.abs(np.diff(totals))
        longest_ms, least_change = np.full(len(changes), 1.5 * timeline.step_ms), 0.0
        if timeline.lengths_ms is not None:
            lengths = pd.Series(timeline.lengths_ms).groupby(timeline.stamps_ms()).max()
            longest_ms = 1.5 * lengths.loc[times_ms[1:] if timeline.label == "end" else times_ms[:-1]].to_numpy()
        if is_on_change := bool(
            len(changes) and (timeline.spacing == "irregular" or np.mean(distances_ms > longest_ms) > 0.5)
        ):
            # After a silence, such a total has moved by little.
            longest_ms, least_change = np.maximum(longest_ms, LEAST_SILENCE_MS), 2 * np.median(changes)
        is_inside = (times_ms[1:] > span.start_ms) & (times_ms[:-1] < span.end_ms) & ~(is_on_change & (totals[1:] == 0))
        if len(gaps := np.flatnonzero(is_inside & (distances_ms > longest_ms) & (changes > least_change))):
            first_ms, last_ms = times_ms[gaps[0] : gaps[0] + 2]
            fault = f"{self}: a gap or glitch parts the readings at {span.show(first_ms)} and {span.show(last_ms)}"
            if first_ms <= span.start_ms and span.end_ms <= last_ms:
                raise InputError(f"{fault}; the whole horizon lies in it, so change start or add rows.")
            if not self.options.fill:
                hint = self.table.clock_hint(first_ms) * bool(last_ms - first_ms <= HOUR_MS + timeline.step_ms)
                remedy = 'correct the rows, or set fill = "interpolate" to spread the rise evenly'
                raise Undecided(f"{fault}; {hint}{remedy}.", "a rise may be spread over a gap", fill="interpolate")
            notify(f"{fault}; the rise in {len(gaps):,} such gaps was spread evenly.")
        return is_on_change


def _filling(known: pd.Series, missing_ms: NDArray[np.int64], fill: str | None) -> Array:
    if fill == "interpolate":
        return np.interp(missing_ms, known.index, known.to_numpy())
    return known.to_numpy()[np.maximum(np.searchsorted(known.index, missing_ms) - 1, 0)] * (fill != "zero")
