"""Opening a table of which nothing is known: its sheet, its layout, the clock it keeps, and each stacked series."""

import contextlib
import datetime
import re
import types
import warnings
import zoneinfo
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.tables.cells import Cells, Layout
from mgproblems.io.tables.date_labels import dated_places
from mgproblems.io.tables.findings import Findings
from mgproblems.io.tables.layouts.dated_columns import has_dated_columns
from mgproblems.io.tables.layouts.plain import bare_time_columns, describe_bare_times
from mgproblems.io.tables.layouts.workbook import sheet_names
from mgproblems.io.tables.numbers import to_numbers
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.stages import file_cells, open_table, series_cells
from mgproblems.io.tables.step_labels import DAY_MINUTES, step_columns
from mgproblems.io.tables.table import Table
from mgproblems.io.tables.times.timestamps import DAY_MS
from mgproblems.io.tables.values.stacked import each_series
from mgproblems.model.errors import InputError, InputWarning
from mgproblems.model.horizon import begins_a_day

MOST_SERIES = 20
# One zone for each set of days and hours at which clocks change.
_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney")
_ZONES_BY_RULE = tuple(map(zoneinfo.ZoneInfo, (*_ZONES, "Pacific/Auckland", "America/Santiago")))


class Part(NamedTuple):
    """The rows of one series, and the ``where`` that picks them from stacked ones."""

    where: dict[str, list[str]]
    table: Table
    findings: Findings


class Opened(NamedTuple):
    """A table under some keys. It has no ``parts`` if a ``fault`` hides its times.

    ``guesses`` give, for each key that the file does not state, what it rests on.
    """

    cells: Cells
    options: TableOptions
    parts: list[Part]
    stacked_series: int = 0
    notices: tuple[str, ...] = ()
    fault: str = ""
    guesses: Mapping[str, str] = types.MappingProxyType({})


@contextlib.contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Give a list that holds, once the block ends, the notices that it would have shown."""
    notices: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield notices
        finally:
            notices += (str(each.message) for each in caught if issubclass(each.category, InputWarning))


def open_unknown(path: Path, given: TableOptions) -> Opened:
    """Return the likeliest reading of a file. Its options hold the ``given`` keys and those that were found."""
    with collected_notices() as notices:
        cells, options = _first_sheet(path, given)
    opened = _with_bare_times(_on_likeliest_clock(cells, options), options)
    if options.across is None and _may_have_dated_columns(opened):
        with contextlib.suppress(InputError), collected_notices():
            if has_dated_columns(cells := file_cells(path, options.replace(across=True))):
                options = options.replace(across=True)
                opened = _on_likeliest_clock(cells, options)
    if options.across is None and len(opened.cells.names) > 6 and not _has_rows_within_days(opened):
        with contextlib.suppress(InputError), collected_notices():
            options = options.replace(across=True)
            turned = _on_likeliest_clock(file_cells(path, options), options)
            has_dates = bool(turned.parts) and turned.parts[0].findings.kind in ("dated", "yearless")
            if has_dates or any(day.labels != "numbers" for day in step_columns(turned.cells.names)):
                opened = turned
    opened = _with_ends(opened, given)
    return opened._replace(notices=(*notices, *opened.notices))


def _may_have_dated_columns(opened: Opened) -> bool:
    """Without ``across``, a header of dates may have been taken for a title or for the first row."""
    cells = opened.cells
    if opened.parts and opened.parts[0].findings.kind == "dated" and not opened.parts[0].findings.unreadable_rows:
        return False
    rows = (cells.names, cells.texts[0].tolist(), *(title.split("\t") for title in cells.titles))
    return any(map(dated_places, rows))


def _with_guess(opened: Opened, options: TableOptions, key: str, value: Any, words: str) -> Opened:
    other = _on_likeliest_clock(opened.cells, options.replace(**{key: value}))
    return other._replace(guesses={**opened.guesses, key: words}) if other.parts else opened


def _with_bare_times(opened: Opened, options: TableOptions) -> Opened:
    is_open = Layout.NO_HEADER in opened.cells.layout and options.time_column is None and not options.across
    if not is_open or (opened.parts and opened.parts[0].findings.kind == "dated"):
        return opened
    if not (positions := bare_time_columns(opened.cells)):
        return opened
    return _with_guess(opened, options, "time_column", positions, f"rows begin with {describe_bare_times(positions)}")


def _with_ends(opened: Opened, given: TableOptions) -> Opened:
    """Meters whose times run from one step after midnight to midnight label their steps by the ends."""
    if not opened.parts or opened.options.time_label:
        return opened
    table, found = opened.parts[0].table, opened.parts[0].findings
    if found.start is None or found.end is None or found.time_label != "start" or table.options.time_label:
        return opened
    if table.times.states_start or re.search("start|begin|d[eé]but|from|von", " ".join(found.time_columns), re.I):
        return opened
    step = pd.Timedelta(minutes=found.step_minutes or DAY_MINUTES)
    edges = [found.start - step, found.end - step]
    # The days may be those of the file's own zone.
    clocks = [edges]
    if found.stated_zone and found.start.tz:
        clocks.append([edge.tz_convert(found.stated_zone) for edge in edges])
    if step >= pd.Timedelta(days=1) or not any(all(map(begins_a_day, each)) for each in clocks):
        return opened
    words = "each time is the end of its step, since they run from one step after midnight to midnight"
    return _with_guess(opened, opened.options.replace(timezone=given.timezone), "time_label", "end", words)


def _first_sheet(path: Path, options: TableOptions) -> tuple[Cells, TableOptions]:
    try:
        return file_cells(path, options), options
    except InputError:
        others: list[dict[str, Any]] = [{"sheet": name} for name in sheet_names(path) if options.sheet is None]
        others += [
            {key: value} for key, value in (("across", True), ("delimiter", " ")) if getattr(options, key) is None
        ]
        for keys in others:
            with contextlib.suppress(InputError):
                cells = file_cells(path, options.replace(**keys))
                if "across" not in keys or step_columns(cells.names) or has_dated_columns(cells):
                    return cells, options.replace(**keys)
        raise


def _has_rows_within_days(opened: Opened) -> bool:
    found = opened.parts[0].findings if opened.parts else None
    return found is not None and (found.step_minutes or DAY_MINUTES) < DAY_MINUTES - 60 and found.start is not None


def _opened(cells: Cells, options: TableOptions) -> Opened:
    try:
        with collected_notices() as notices:
            whole = _part(cells, options, {})
        if not (stacking := whole.findings.stacking) or set(whole.table.number_columns()) <= set(stacking.labels):
            return Opened(cells, options, [whole], 0, tuple(notices))
        timeline = whole.table.timeline
        choices = each_series(whole.table.cells, stacking, timeline.starts_ms if timeline.spacing == "even" else None)
        with collected_notices() as notices:
            parts = [_part(cells, options, where) for where in choices[:MOST_SERIES]]
        return Opened(cells, options, parts, len(choices), tuple(notices))
    except InputError as error:
        return Opened(cells, options, [], fault=str(error))


def _part(cells: Cells, options: TableOptions, where: dict[str, Any]) -> Part:
    options = options.replace(where=(options.where or {}) | where) if where else options
    table = open_table(series_cells(cells, options), options, ())
    return Part(where, table, table.findings())


def _on_likeliest_clock(cells: Cells, options: TableOptions) -> Opened:
    """Take a zone if its clock changes explain faults in times that tell no zone."""
    plain = _opened(cells, options)
    if options.timezone or (plain.fault and "timezone" not in plain.fault):
        return plain
    zones = _ZONES_BY_RULE
    if plain.parts:
        if (found := plain.parts[0].findings).kind != "dated" or found.zone:
            return plain
        days = np.unique(_faults_ms(plain.parts[0]) // DAY_MS)[:2000].tolist()
        zones = (found.stated_zone,) if isinstance(found.stated_zone, zoneinfo.ZoneInfo) else zones
        zones = tuple(zone for zone in zones if any(_changes_on(zone, day) for day in days))
    return min([plain, *(_opened(cells, options.replace(timezone=zone)) for zone in zones)], key=_doubt)


def _doubt(opened: Opened) -> tuple[float, bool, int]:
    faults = (
        len(_faults_ms(opened.parts[0])) + len(opened.parts[0].findings.unreadable_rows) if opened.parts else np.inf
    )
    return faults, opened.options.timezone is not None, len(opened.notices)


def _faults_ms(part: Part) -> np.ndarray:
    """Return the times of gaps and repeats, and of empty cells where each day has a cell for every hour."""
    timeline, cells = part.table.timeline, part.table.cells
    order = np.argsort(timeline.starts_ms)
    starts_ms, ends_ms = timeline.starts_ms[order], timeline.ends_ms()[order]
    is_fault = np.append(np.abs(starts_ms[1:] - ends_ms[:-1]) > 0, False)
    if Layout.ROWS_OF_DAYS in cells.layout:
        is_fault |= np.isnan(to_numbers(cells.texts[:, -1], "."))[order]
    return np.asarray(starts_ms[is_fault & np.isfinite(starts_ms)])


def _changes_on(zone: datetime.tzinfo, day: float) -> bool:
    noon = datetime.datetime(1970, 1, 1, 12) + datetime.timedelta(days=day)
    return zone.utcoffset(noon - datetime.timedelta(days=1)) != zone.utcoffset(noon + datetime.timedelta(days=1))
