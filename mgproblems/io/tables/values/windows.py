"""The rows of a table that a span touches, and the faults in their sequence."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.io.files.text import notify
from mgproblems.io.tables.cells import MOST_ROWS, Cells
from mgproblems.io.tables.times.columns import Times
from mgproblems.io.tables.times.spacing import commonest
from mgproblems.io.tables.times.timeline import Timeline
from mgproblems.io.tables.times.zones import ZONE_REMEDY, Span, is_night_of_change
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, MINUTE_MS
from mgproblems.io.tables.values.readings import FILL_REMEDY
from mgproblems.io.tables.values.stacked import Stacks, are_overlapping_blocks, are_several_series
from mgproblems.model.errors import InputError

_UNLABELLED = (
    "the table seems to hold several series, but no column tells their rows apart. If another column holds a part of "
    "the time, name all in time_column; otherwise add a column that names each row's series and choose one with where"
)


class Window(NamedTuple):
    """The table's own steps that touch a span: their edges, and the rows of the timeline with the step of each."""

    edges_ms: NDArray[np.int64]
    rows: NDArray[np.intp]
    slots: NDArray[np.int64]

    @property
    def steps(self) -> int:
        """How many steps there are."""
        return len(self.edges_ms) - 1


class TimedRows(NamedTuple):
    """A table's cells with their times. ``wanted`` and ``chosen`` are the places that series and ``where`` name."""

    cells: Cells
    times: Times
    timeline: Timeline
    wanted: list[int]
    chosen: frozenset[int]

    def describe(self, row: int) -> str:
        """Return where a row of the timeline has its time, as an error begins."""
        return self.cells.describe(int(self.timeline.in_cells(row)), (self.times.places or (0,))[-1])

    def stacks(self) -> Stacks:
        """Return the columns that may tell several series apart."""
        return Stacks(self.cells, self.times, self.timeline, self.wanted, self.chosen)

    def clock_hint(self, time_ms: float) -> str:
        """Return the remedy for a fault at a time without a zone, if clocks change somewhere in that night."""
        is_likely = self.times.kind == "dated" and not self.timeline.zone and is_night_of_change(time_ms)
        return f"if the clocks changed then, {ZONE_REMEDY}; otherwise " * is_likely

    def window(self, span: Span, is_filled: bool, is_cumulative: bool) -> Window:
        """Return the steps that touch a span. Of running totals, they lie between the readings."""
        self._refuse_hidden_series()
        if is_cumulative:
            times_ms = self.timeline.stamps_ms()
            first_ms, last_ms = times_ms[times_ms <= span.start_ms].max(), times_ms[times_ms >= span.end_ms].min()
            rows = self._in_order((times_ms >= first_ms) & (times_ms <= last_ms))
            edges_ms, slots = np.unique(times_ms[rows].astype(np.int64), return_inverse=True)
            window = Window(edges_ms, rows, slots)
        else:
            window = self._even_window(span) if self.timeline.lengths_ms is None else self._uneven_window(span)
        rows = self.timeline.in_cells(window.rows)
        if self.cells.faults and len(faulty := rows[np.isin(self.cells.row_numbers[rows], list(self.cells.faults))]):
            raise InputError(
                f"{self.cells.describe(faulty[0])} {self.cells.faults[self.cells.row_numbers[faulty[0]]]}."
            )
        if self.timeline.spacing != "regular" and (np.diff(window.slots) == 0).any():
            self._check_repeats(window, span, is_filled)
        return window

    def gap_error(self, window: Window, span: Span) -> InputError:
        """Return the error for the first step of a window that has no row."""
        is_empty, starts_ms = np.bincount(window.slots, minlength=window.steps) == 0, self.timeline.starts_ms
        time_ms = int(window.edges_ms[np.argmax(is_empty)])
        row = int(np.argmin(np.where(starts_ms > time_ms, starts_ms, np.inf)))
        if not self.times.places:
            number = self.cells.row_numbers[0] + (time_ms - int(starts_ms[0])) // self.timeline.step_ms
            where = f"{self.cells.path}, row {number}, column {self.cells.names[0]!r}"
            return InputError(f"{where} is empty; give a number, {FILL_REMEDY}.")
        remedy = (
            self.clock_hint(time_ms) * bool(starts_ms[row] - time_ms <= HOUR_MS)
            + f"add the missing rows, {FILL_REMEDY}"
        )
        if is_empty.all():
            remedy = "the whole horizon lies in it, so change start or add rows"
        elif self.timeline.spacing == "irregular":
            remedy = 'add the missing rows, or if a row is written only when the value changes, set fill = "previous"'
        elif is_empty.mean() > 0.75:
            remedy = (
                f"{is_empty.mean():.0%} of the horizon has no rows, so check the dates and date_order, or choose a "
                'part with start and steps. If rows are left out where the value is 0, set fill = "zero"'
            )
        return InputError(
            f"{self.describe(row)}: there is a gap from {span.show(time_ms)} to this row's "
            f"{span.show(starts_ms[row])}; {remedy}."
        )

    def _refuse_hidden_series(self) -> None:
        """Refuse several series whose times do not repeat."""
        stacks, timeline, counter = self.stacks(), self.timeline, self.times.counter
        if stacking := (timeline.lengths_ms is not None and stacks.at_same_times()) or stacks.at_other_times():
            raise InputError(f"{self.cells.path}: {stacking.advice()}.")
        if timeline.spacing != "regular" and self.times.stamps and are_overlapping_blocks(timeline.starts_ms):
            is_sparse = (
                np.nanmax(timeline.starts_ms) - np.nanmin(timeline.starts_ms) > 1.5 * len(self.cells) * timeline.step_ms
            )
            if is_sparse or timeline.lengths_ms is not None:
                raise InputError(f"{self.cells.path}: its times begin anew, so {_UNLABELLED}.")
        if counter is not None and self._differ_like_series(np.cumsum(np.diff(counter, prepend=np.nan) != 0.0)):
            raise InputError(f"{self.describe(0)} repeats, so {_UNLABELLED}. For one series, set time_column = false.")

    def _differ_like_series(self, times: NDArray[np.float64]) -> bool:
        places = self.wanted or [place for place in self.cells.places if place not in self.times.places][:20]
        rows = self.timeline.in_cells(slice(None))
        return not np.diff(np.sort(times)).all() and any(
            are_several_series(times, self.cells.numbers(at, rows)) for at in places
        )

    def _in_order(self, is_inside: NDArray[np.bool_]) -> NDArray[np.intp]:
        rows = np.flatnonzero(is_inside)
        return rows[np.argsort(self.timeline.starts_ms[rows], kind="stable")]

    def _even_window(self, span: Span) -> Window:
        starts_ms, step_ms = self.timeline.starts_ms, self.timeline.step_ms
        if self.timeline.spacing == "regular":
            first, end = int((span.start_ms - starts_ms[0]) // step_ms), -int((starts_ms[0] - span.end_ms) // step_ms)
            edges_ms = np.arange(int(starts_ms[first]), int(starts_ms[end - 1]) + step_ms + 1, step_ms)
            return Window(edges_ms, np.arange(first, end), np.arange(end - first))
        rows = self._in_order((starts_ms > span.start_ms - step_ms) & (starts_ms < span.end_ms))
        phase_ms = int(commonest(starts_ms[rows] % step_ms) if len(rows) else np.nanmin(starts_ms))
        start_ms = span.start_ms - (span.start_ms - phase_ms) % step_ms
        if (count := -((start_ms - span.end_ms) // step_ms)) > MOST_ROWS:
            raise InputError(f"{self.cells.path} would need {count:,} rows for this horizon; lower steps.")
        slots, excess_ms = np.divmod(starts_ms[rows].astype(np.int64) - start_ms, step_ms)
        if len(odd := rows[(excess_ms > 0) & (starts_ms[rows] >= span.start_ms)]):
            by_month = "months differ in length, so give a row a day, or values by month as periods"
            remedy = by_month if step_ms >= 28 * DAY_MS else "correct or remove the row"
            raise InputError(
                f"{self.describe(odd[0])}: {span.show(starts_ms[odd[0]])} lies between the table's steps of "
                f"{step_ms / MINUTE_MS:g} minutes; {remedy}."
            )
        return Window(start_ms + step_ms * np.arange(count + 1), rows[excess_ms == 0], slots[excess_ms == 0])

    def _uneven_window(self, span: Span) -> Window:
        """Give each row a step of its own length, and cut the gaps between rows at the span's steps."""
        starts_ms, ends_ms, cuts_ms = self.timeline.starts_ms, self.timeline.ends_ms(), span.edges_ms()
        rows = self._in_order((ends_ms > span.start_ms) & (starts_ms < span.end_ms))
        starts_ms, ends_ms = starts_ms[rows], ends_ms[rows]
        is_in_gap = cuts_ms >= np.append(-np.inf, ends_ms)[np.searchsorted(starts_ms, cuts_ms, "right")]
        edges_ms = np.unique(np.concatenate([starts_ms, ends_ms, cuts_ms[is_in_gap]])).astype(np.int64)
        return Window(edges_ms, rows, np.searchsorted(edges_ms, starts_ms))

    def _check_repeats(self, window: Window, span: Span, is_filled: bool) -> None:
        """Refuse stacked rows always, and other repeated times unless they are to be averaged."""
        counts = np.bincount(window.slots)
        repeated_ms = window.edges_ms[np.flatnonzero(counts > 1)]
        first, second = window.rows[window.slots == np.argmax(counts > 1)][:2].tolist()
        earlier = self.cells.describe(self.timeline.in_cells(first)).removeprefix(f"{self.cells.path}, ")
        fault = f"{self.describe(second)}: {span.show(repeated_ms[0])} is also in {earlier}"
        since_ms, is_usual = (
            repeated_ms - repeated_ms[0],
            len(np.unique(self.timeline.starts_ms)) <= 0.6 * len(self.cells),
        )
        is_one_hour = ((since_ms < HOUR_MS) | (since_ms > 300 * DAY_MS)).all() and counts.max() == 2 and not is_usual
        hint = self.clock_hint(repeated_ms[0]) if is_one_hour else ""
        if not hint and (stacking := self.stacks().at_same_times()):
            raise InputError(f"{fault}, as {stacking.advice()}.")
        if not hint and ((is_usual and not is_filled) or self._differ_like_series(self.timeline.starts_ms)):
            raise InputError(f"{fault}: {_UNLABELLED}.")
        if not is_filled:
            raise InputError(f"{fault}; {hint}remove one, {FILL_REMEDY} to average them.")
        notify(f"{fault}; {hint}the rows of {len(repeated_ms):,} such times were averaged.")
