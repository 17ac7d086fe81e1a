"""Opening a table of which nothing is known: its sheet, its layout, the clock it keeps, and each stacked series."""

import contextlib
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.stages import file_cells, series_cells
from mgproblems.io.tables.table import Table
from mgproblems.io.tables.times.zones import SUMMER_ZONES, to_index, to_wall
from mgproblems.io.tables.timestamps import DAY_MS, MINUTE_MS
from mgproblems.io.tables.values.steps import readings_without_time
from mgproblems.model.errors import InputError

MOST_SERIES = 20


class Part:
    """The rows of one series, the ``where`` that picks them from stacked ones, and what their times say.

    Times with no year lie in a stand-in year, and times of day in 1970. Without times, ``start`` and ``end`` are None.
    """

    def __init__(self, cells: Cells, options: TableOptions, where: dict[str, Any]) -> None:
        options = options.replace(where=(options.where or {}) | where) if where else options
        self.where, self.table = where, Table(series_cells(cells, options), options, ())
        table, timeline = self.table, self.table.timeline
        is_known, has_times = np.isfinite(timeline.starts_ms), table.times.stamps is not None
        starts_ms, rows, counts = np.unique(timeline.starts_ms[is_known], return_index=True, return_counts=True)
        zone = timeline.zone if table.times.kind == "dated" else None
        starts, ends = to_index(starts_ms, zone), to_index(timeline.ends_ms()[is_known][rows], zone)
        is_gap = (starts[1:] > ends[:-1]) & has_times
        self.step_minutes = timeline.step_ms / MINUTE_MS
        self.start: pd.Timestamp | None = starts[0] if has_times else None
        self.end: pd.Timestamp | None = ends[-1] if has_times else None
        self.gaps = list(zip(ends[:-1][is_gap], starts[1:][is_gap], strict=True))
        self.repeated_times = int((counts > 1).sum())
        untimed = (readings_without_time(table.rows, table.cells.numbers(at)) for at in table.number_places()[:1])
        self.untimed_rows = [int(table.cells.row_numbers[row]) for each in untimed for row, _, _ in each]
        # A table of days may leave the skipped hour empty.
        empty = np.isnan(table.cells.numbers(-1)) & is_known & (table.cells.headings is not None)
        self.faults_ms = np.concatenate([starts_ms[:-1][is_gap], starts_ms[counts > 1], timeline.starts_ms[empty]])


class Opened(NamedTuple):
    """A table under some keys. It has no ``parts`` if a ``fault`` hides its times.

    ``guesses`` give, for each key that the file does not state, what it rests on.
    """

    cells: Cells
    options: TableOptions
    parts: list[Part]
    guesses: Mapping[str, str]
    stacked_series: int = 0
    fault: str = ""


def open_unknown(path: Path, given: TableOptions) -> Opened:
    """Return the likeliest reading of a file. Its options hold the ``given`` keys and those that were found."""
    try:
        plain = _on_likeliest_clock(file_cells(path, given), given)
    except Undecided as error:
        for guess in (error.guess, {"across": True}):
            if all(getattr(given, key) is None for key in guess):
                with contextlib.suppress(InputError):
                    if (other := open_unknown(path, given.replace(**guess))).parts or "sheet" in guess:
                        return other
        raise
    first = plain.parts[0] if plain.parts else None
    if given.across is None and not (
        first and first.start and 0 < first.step_minutes < 23 * 60 and first.table.is_dated
    ):
        with contextlib.suppress(InputError):
            if (turned := open_unknown(path, given.replace(across=True))).parts:
                # Numbered columns beside many rows with no dates are rather numbered plants.
                is_plain = first and len(plain.cells) > 12 and not turned.parts[0].table.times.places[1:]
                return plain if is_plain and ":" not in "".join(turned.cells.names) else turned
    return plain


def _opened(cells: Cells, options: TableOptions, guesses: Mapping[str, str]) -> Opened:
    try:
        try:
            stacks = (whole := Part(cells, options, {})).table.rows.stacks()
        except Undecided as error:
            if not (blocks := error.guess.get("where")):
                raise
            series = [{name: [label]} for name, labels in blocks.items() for label in labels]
        else:
            stacking = stacks.at_same_times() or stacks.at_other_times()
            if not stacking or set(map(whole.table.cells.key, whole.table.number_places())) <= set(stacking.labels):
                return Opened(cells, options, [whole], guesses)
            series = stacking.series
        return Opened(
            cells, options, [Part(cells, options, where) for where in series[:MOST_SERIES]], guesses, len(series)
        )
    except InputError as error:
        if isinstance(error, Undecided) and all(getattr(options, key) is None for key in error.guess):
            return _opened(
                cells, options.replace(**error.guess), {**guesses, **dict.fromkeys(error.guess, error.reason)}
            )
        return Opened(cells, options, [], guesses, fault=str(error))


def _on_likeliest_clock(cells: Cells, options: TableOptions) -> Opened:
    """Take a zone if its clock changes explain faults in times that tell no zone."""
    plain = _opened(cells, options, {})
    if options.timezone or (plain.fault and "timezone" not in plain.fault):
        return plain
    zones = [zoneinfo.ZoneInfo(name) for name in SUMMER_ZONES[:7]]
    if plain.parts:
        table, times_ms = plain.parts[0].table, plain.parts[0].faults_ms[:2000]
        if table.times.kind != "dated" or table.zone:
            return plain
        zones = [stated] if isinstance(stated := table.timeline.stated_zone, zoneinfo.ZoneInfo) else zones
        zones = [
            each
            for each in zones
            if (to_wall(times_ms + DAY_MS, each) - to_wall(times_ms - DAY_MS, each) != 2 * DAY_MS).any()
        ]
    return min([plain, *(_opened(cells, options.replace(timezone=zone), {}) for zone in zones)], key=_doubt)


def _doubt(opened: Opened) -> tuple[float, int]:
    first = opened.parts[0] if opened.parts else None
    return len(first.faults_ms) + len(first.untimed_rows) if first else np.inf, len(opened.guesses)
