"""A user's table, and its columns over a span of equal steps."""

import dataclasses
import datetime
import functools
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.text import notify
from mgproblems.io.tables.cells import MOST_ROWS, Cells
from mgproblems.io.tables.header import is_value
from mgproblems.io.tables.numbers import evident_decimal, holds, to_number, to_numbers
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.time_columns import read_time_columns
from mgproblems.io.tables.time_zones import to_index
from mgproblems.io.tables.timeline import commonest, read_timeline, unreadable_time
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model.errors import InputError
from mgproblems.model.series import LARGEST_VALUE, Array

_FILL_REMEDY = 'or set fill = "interpolate", "previous" or "zero"'


@dataclasses.dataclass(frozen=True)
class Span:
    """Equal steps from a start, in the milliseconds of `mgproblems.io.tables.time_zones`."""

    start_ms: int
    step_ms: int
    steps: int
    zone: datetime.tzinfo | None
    is_dated: bool

    @property
    def end_ms(self) -> int:
        """When the last step ends."""
        return self.start_ms + self.steps * self.step_ms

    def index(self) -> pd.Index:
        """Return the start of each step, or its number."""
        if not self.is_dated:
            return pd.RangeIndex(self.steps, name="time")
        return to_index(self.start_ms + self.step_ms * np.arange(self.steps), self.zone)

    def show(self, time_ms: float) -> str:
        """Return a time for a message."""
        if self.is_dated:
            return to_index([time_ms], self.zone)[0].isoformat(" ", "seconds" if time_ms % MINUTE_MS else "minutes")
        return f"step {(time_ms - self.start_ms) / self.step_ms:g}"


class _Window(NamedTuple):
    """The table's own steps that touch a span: the first one's start, their count, and the rows with their steps."""

    start_ms: int
    steps: int
    rows: NDArray[np.intp]
    slots: NDArray[np.int64]


class Table:
    """A table whose times are understood. Its faults are errors only where a span touches them."""

    def __init__(
        self, cells: Cells, options: TableOptions, wanted: Collection[str], known_start: pd.Timestamp | None = None
    ) -> None:
        self.cells, self.options, self.path = cells, options, cells.path
        self.times = read_time_columns(cells, options, wanted)
        self._timeline = read_timeline(cells, self.times, options, known_start)
        self.zone = self._timeline.zone
        self.is_dated = self.times.kind == "dated"
        self.step_ms = self._timeline.step_ms or round((options.step_minutes or 0) * MINUTE_MS)
        self._starts_ms = self._timeline.starts_ms
        self._windows: dict[Span, _Window] = {}
        self._decimals: dict[int, str | None] = {}
        if np.isnan(self._starts_ms).all():
            raise unreadable_time(cells, self.times, 0, self.zone)

    def anchor(self, origin_ms: int, midnight_ms: int, step_ms: int) -> None:
        """Give a table what it lacks: its step, the date of its times of day, or the time of its first row."""
        self.step_ms = self.step_ms or step_ms
        if self.times.kind == "clock":
            self._starts_ms = self._timeline.starts_ms + midnight_ms
        elif not self.is_dated:
            self._starts_ms = origin_ms + self._timeline.starts_ms * self.step_ms

    def extent_ms(self) -> tuple[int, int]:
        """Return when the first row begins and the last one ends."""
        return int(np.nanmin(self._starts_ms)), int(np.nanmax(self._starts_ms)) + self.step_ms

    def check_edge(self, edge_ms: int) -> None:
        """Refuse a row without a time beyond the first or last start, where that would shorten the horizon."""
        for row, before_ms, after_ms in self._unreadable_rows():
            if np.isnan(before_ms + after_ms) and edge_ms in (before_ms, after_ms):
                text = " ".join(self.cells.texts[row, place][:60] for place in self.times.places).strip()
                if text[:1].isdigit():
                    raise unreadable_time(self.cells, self.times, row, self.zone)
                notify(f"{self._time_cell(row)}: {text!r} is not a time, so the row was left out.")
                return

    def number_columns(self) -> list[str]:
        """Return the names of the columns that hold numbers, times aside."""

        def holds_numbers(place: int) -> bool:
            sample = self.cells.sample(place)
            return 2 * sum(any(np.isfinite(to_number(cell, mark)) for mark in ".,") for cell in sample) > len(sample)

        places = (place for place in range(len(self.cells.names)) if place not in self.times.places)
        return [self.cells.names[place] for place in places if self.cells.names[place] and holds_numbers(place)]

    def own_values(self, place: int, span: Span) -> Array:
        """Return a column's value in each of the table's own steps that touch a span, filled if that was asked for."""
        window = self._window(span)
        numbers = self._numbers(place, window.rows)
        is_empty = np.isnan(numbers)
        is_bad = np.abs(numbers) > LARGEST_VALUE
        if (is_fault := is_bad if self.options.fill else is_bad | is_empty).any():
            raise self._bad_cell(place, int(window.rows[np.argmax(is_fault)]))
        counts = np.bincount(window.slots[~is_empty], minlength=window.steps)
        values = np.bincount(window.slots[~is_empty], numbers[~is_empty], window.steps) / np.maximum(counts, 1)
        if len(missing := np.flatnonzero(counts == 0)):
            missing_ms = window.start_ms + missing * self.step_ms
            values[missing] = self._filling(place, missing_ms)
            notify(
                f"{self.path}, column {self.cells.names[place]!r}: {len(missing):,} of {window.steps:,} values were "
                f'missing, the first at {span.show(missing_ms[0])}, and were filled by "{self.options.fill}".'
            )
        return values

    def resample(self, values: Array, span: Span, extreme: np.ufunc | None = None) -> Array:
        """Return the mean of `own_values` over each step of a span, which conserves energy; or their ``extreme``."""
        first_ms = self._window(span).start_ms
        if (first_ms, self.step_ms) == (span.start_ms, span.step_ms):
            return values
        edges = span.start_ms + span.step_ms * np.arange(span.steps + 1)
        cuts = np.sort(np.concatenate([edges, first_ms + self.step_ms * np.arange(1, len(values))]), kind="stable")
        if extreme is not None:
            starts = np.unique(cuts)[:-1]
            held = values[(starts - first_ms) // self.step_ms]
            return np.asarray(extreme.reduceat(held, np.searchsorted(starts, edges[:-1])))
        pieces = values[(cuts[:-1] - first_ms) // self.step_ms] * (np.diff(cuts) / span.step_ms)
        return np.bincount((cuts[:-1] - span.start_ms) // span.step_ms, pieces, span.steps).astype(np.float64)

    def locate(self, place: int, span: Span, slot: int) -> str:
        """Return where one of `own_values` comes from, as an error begins."""
        window = self._window(span)
        if not len(rows := window.rows[window.slots >= slot]):
            return f"{self.path}, column {self.cells.names[place]!r}"
        return self.cells.describe(int(rows[0]), place)

    def peak(self, place: int) -> float:
        """Return the greatest size of a number anywhere in a column."""
        sizes = np.abs(self._numbers(place, slice(None)))
        return float(sizes.max(initial=0, where=sizes <= LARGEST_VALUE))

    def _window(self, span: Span) -> _Window:
        if span not in self._windows:
            self._windows[span] = self._cut(span)
        return self._windows[span]

    def _cut(self, span: Span) -> _Window:
        first_ms, end_ms = self.extent_ms()
        for row, *neighbours_ms in self._unreadable_rows():
            if np.max(neighbours_ms) > span.start_ms and np.min(neighbours_ms) + self.step_ms < span.end_ms:
                raise unreadable_time(self.cells, self.times, row, self.zone)
        if span.start_ms < first_ms or span.end_ms > end_ms:
            raise InputError(
                f"{self.path} runs from {span.show(first_ms)} to {span.show(end_ms)}, but the horizon from "
                f"{span.show(span.start_ms)} to {span.show(span.end_ms)}; change start or steps, or add rows."
            )
        starts_ms, step_ms = self._starts_ms, self.step_ms
        rows = np.flatnonzero((starts_ms > span.start_ms - step_ms) & (starts_ms < span.end_ms))
        rows = rows[np.argsort(starts_ms[rows], kind="stable")]
        times_ms = starts_ms[rows].astype(np.int64)
        phase_ms = int(commonest(starts_ms[rows] % step_ms)) if len(rows) else first_ms
        start_ms = span.start_ms - (span.start_ms - phase_ms) % step_ms
        count = -((start_ms - span.end_ms) // step_ms)
        if count > MOST_ROWS:
            raise InputError(f"{self.path} would need {count:,} rows for this horizon; lower steps.")
        slots, excess_ms = np.divmod(times_ms - start_ms, step_ms)
        is_inside = (excess_ms == 0) | (times_ms >= span.start_ms)
        rows, slots, excess_ms = rows[is_inside], slots[is_inside], excess_ms[is_inside]
        if excess_ms.any():
            row = int(rows[np.argmax(excess_ms > 0)])
            raise InputError(
                f"{self._time_cell(row)}: {span.show(starts_ms[row])} lies between the table's steps of "
                f"{step_ms / MINUTE_MS:g} minutes; correct or remove the row."
            )
        if (is_overfull := self.cells.is_overfull[rows]).any():
            raise InputError(
                f"{self.path}, row {self.cells.row_numbers[rows[np.argmax(is_overfull)]]} has more cells than the "
                f"header has names; put quotes around any number or text that holds {self.cells.delimiter!r}."
            )
        window = _Window(start_ms, count, rows, slots)
        self._check_sequence(window, span)
        return window

    def _time_cell(self, row: int) -> str:
        return self.cells.describe(row, (self.times.places or (0,))[-1])

    def _unreadable_rows(self) -> Iterator[tuple[int, float, float]]:
        """Give each row that has numbers but no time, and the times of the rows before and after it."""
        if not len(unread := np.flatnonzero(np.isnan(self._starts_ms))):
            return
        starts = pd.Series(self._starts_ms)
        for row, before, after in zip(unread, starts.ffill().iloc[unread], starts.bfill().iloc[unread], strict=True):
            cells = self.cells.texts[row].tolist()
            if any(is_value(cell) for place, cell in enumerate(cells) if place not in self.times.places):
                yield int(row), before, after

    def _check_sequence(self, window: _Window, span: Span) -> None:
        counts = np.bincount(window.slots, minlength=window.steps)
        is_fault = counts > 1 if self.options.fill else counts != 1
        if not is_fault.any():
            return
        slot = int(np.argmax(is_fault))
        time_ms = window.start_ms + slot * self.step_ms
        hint = ""
        if self.is_dated and not self.zone:
            time = to_index([time_ms], None)[0]
            if counts[slot] > 2:
                hint = " If another column holds the time of day, name both in time_column."
            elif time.month in (3, 4, 9, 10, 11) and time.day_of_week >= 3 and not 4 < time.hour < 23:
                hint = ' If the clocks changed then, set timezone, as in "Europe/Berlin".'
        if counts[slot] > 1:
            first, second = window.rows[window.slots == slot][:2].tolist()
            fault = f"{self._time_cell(second)}: {span.show(time_ms)} is also in row {self.cells.row_numbers[first]}"
            if self.options.fill:
                notify(f"{fault}; the rows of {is_fault.sum():,} such times were averaged.{hint}")
                return
            raise InputError(f"{fault}; remove one, {_FILL_REMEDY} to average them.{hint}")
        if not self.times.places:
            row_number = self.cells.row_numbers[0] + (time_ms - self.extent_ms()[0]) // self.step_ms
            where = f"{self.path}, row {row_number}, column {self.cells.names[0]!r}"
            raise InputError(f"{where} is empty; give a number, {_FILL_REMEDY}.")
        row = int(np.argmin(np.where(self._starts_ms > time_ms, self._starts_ms, np.inf)))
        raise InputError(
            f"{self._time_cell(row)}: there is a gap from {span.show(time_ms)} to this row's "
            f"{span.show(self._starts_ms[row])}; add the missing rows, {_FILL_REMEDY}.{hint}"
        )

    def _filling(self, place: int, missing_ms: NDArray[np.int64]) -> Array:
        if self.options.fill == "zero":
            return np.zeros(len(missing_ms))
        numbers = self._numbers(place, slice(None))
        is_known = (np.abs(numbers) <= LARGEST_VALUE) & np.isfinite(self._starts_ms) & ~self.cells.is_overfull
        if not is_known.any():
            raise InputError(f"{self.path}, column {self.cells.names[place]!r} has no numbers to fill from; add some.")
        known = pd.Series(numbers[is_known]).groupby(self._starts_ms[is_known]).mean()
        if self.options.fill == "interpolate":
            return np.interp(missing_ms, known.index, known.to_numpy())
        return known.to_numpy()[np.maximum(np.searchsorted(known.index, missing_ms) - 1, 0)]

    def _numbers(self, place: int, rows: NDArray[np.intp] | slice) -> Array:
        texts = self.cells.texts[:, place][rows]
        decimal = self.options.decimal or self._evident_decimal(place)
        if decimal is None and (is_marked := holds(texts, ".") | holds(texts, ",")).any():
            decimal = self._table_decimal
            if decimal is None and (self.cells.delimiter != "," or holds(texts, ",").any()):
                self._refuse_ambiguous(place, np.arange(len(self.cells))[rows][is_marked])
        return to_numbers(texts, decimal or ".")

    def _evident_decimal(self, place: int) -> str | None:
        if place not in self._decimals:
            self._decimals[place] = evident_decimal(self.cells.texts[:, place])
        return self._decimals[place]

    @functools.cached_property
    def _table_decimal(self) -> str | None:
        """The decimal mark on which all columns that show one agree."""
        places = (place for place in range(len(self.cells.names)) if place not in self.times.places)
        marks = {self._evident_decimal(place) for place in places} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _refuse_ambiguous(self, place: int, rows: NDArray[np.intp]) -> None:
        for row in rows.tolist():
            text = self.cells.texts[row, place].strip()
            if np.isfinite(with_point := to_number(text, ".")) and with_point != (with_comma := to_number(text, ",")):
                raise InputError(
                    f"{self.cells.describe(row, place)}: {text!r} can be read in two ways, and no other cell tells "
                    f'which; set decimal = "." for {with_point:g} or decimal = "," for {with_comma:g}.'
                )

    def _bad_cell(self, place: int, row: int) -> InputError:
        text, where = self.cells.texts[row, place].strip(), self.cells.describe(row, place)
        readings = [to_number(text, mark) for mark in ".,"]
        if np.isnan(readings).any():
            return InputError(f"{where} {f'holds {text!r}' if text else 'is empty'}; give a number, {_FILL_REMEDY}.")
        if np.abs(readings).min() <= LARGEST_VALUE:
            return InputError(f"{where}: {text!r} has the other decimal mark; correct it, or set decimal.")
        return InputError(f"{where}: {text[:60]!r} is not a number of size up to {LARGEST_VALUE:g}; write one alone.")
