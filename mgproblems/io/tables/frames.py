"""Tables and schedules as DataFrames."""

import datetime
import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.tables.alignment import common_span
from mgproblems.io.tables.cells import Cells, Key
from mgproblems.io.tables.options import Column, Horizon, TableOptions, validated
from mgproblems.io.tables.sources import Source, Sources
from mgproblems.io.tables.stages import file_cells, series_cells
from mgproblems.io.tables.table import Table
from mgproblems.io.tables.terms import Term, terms_of
from mgproblems.io.tables.times.zones import Span, to_ms
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_microgrid
from mgproblems.model.series import Array

_Term: TypeAlias = tuple[Source | None, float]
"""A column and the factor on it. With no column, the factor is the value."""


def read_table(
    path: PathLike,
    columns: Sequence[str | int] | Mapping[str, Any] | None = None,
    *,
    start: str | datetime.date | None = None,
    steps: int | None = None,
    step_minutes: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, NEM12 or EPW table as numbers on equal steps.

    Parameters
    ----------
    columns
        Their names or positions from 1, which the result keeps as given. Default: every column of numbers.
        A dictionary gives each column of the result as a case file would, but without ``unit``:
        ``{"load": {"sum": ["Net", "PV"]}, "sold": {"column": 3, "where": {"Channel": "Out"}}}``.
    start, steps, step_minutes
        The part to read, and its step. Default: all of it, at its own step.
    **options
        The keys of docs/data-files.md: ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``header_row``,
        ``time_column``, ``date_order``, ``time_label``, ``any_year``, ``timezone``, ``fill``, ``where``,
        ``across``, ``cumulative``, ``missing`` and ``valid``.

    Returns
    -------
    DataFrame
        Indexed by the start of each step, or by its number if there are no dates.
        ``attrs["step_minutes"]`` is the step, or None if nothing tells it.
        The numbers are in the file's own unit.

    Raises
    ------
    InputError
        Where the file can be read in more than one way, with the key that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "meter.csv")
    ...     _ = path.write_text("Zeit;kW\\n17.03.2016 12:00;1,5\\n17.03.2016 13:00;2")
    ...     read_table(path)["kW"].tolist()
    [1.5, 2.0]
    """
    given = validated(TableOptions, options | {"step_minutes": step_minutes}, f"{path}: ")
    horizon = validated(Horizon, dict(given) | {"start": start, "steps": steps}, f"{path}: ")
    if isinstance(columns, Mapping) and columns:
        series = _described(Path(path), columns, horizon)
    else:
        series = _listed(Path(path), columns, given)
    sources = [source for terms in series.values() for source, _ in terms if source]
    sources.sort(key=lambda source: source.table.path != Path(path))
    origin = horizon.start if isinstance(horizon.start, pd.Timestamp) else None
    has_step = any(table.step_ms or (origin is not None and not table.is_dated) for table, _ in sources)
    span = common_span(sources, horizon if has_step else horizon.replace(step_minutes=1), origin)
    values = {
        name: functools.reduce(np.add, (_values(*term, span) for term in terms)) for name, terms in series.items()
    }
    frame = pd.DataFrame(values, index=span.index(), copy=False)
    frame.attrs["step_minutes"] = span.step_ms / MINUTE_MS if has_step else None
    return frame


def _values(source: Source | None, factor: float, span: Span) -> Array:
    if source is None:
        return np.full(span.steps, factor)
    table, place = source
    factor *= span.step_ms / table.step_ms if table.options.cumulative else 1
    return table.resample(table.own_values(place, span), span) * factor


def _listed(path: Path, columns: Any, options: TableOptions) -> dict[Key, list[_Term]]:
    keys = [columns] if isinstance(columns, str | int) else [] if columns is None else list(columns)
    wanted = [validated(Column, {"column": key}, f"{path}: ").column for key in keys]
    cells = series_cells(file_cells(path, options, wanted), options)
    # The command line has only text for a position.
    if not any(name.isdigit() for name in cells.names):
        wanted = [int(key) if re.fullmatch("[1-9][0-9]{0,4}", str(key)) else key for key in wanted]
    places = [cells.place(key) for key in wanted]
    table = Table(cells, options, wanted)
    if not keys and not (places := [cells.place(cells.names[place]) for place in table.number_places()]):
        raise InputError(f"{path} has no column of numbers; check delimiter and header_row.")
    names = keys or [cells.names[place] for place in places]
    return {name: [(Source(table, place), 1.0)] for name, place in zip(names, places, strict=True)}


def _described(path: Path, columns: Mapping[str, Any], horizon: Horizon) -> dict[Key, list[_Term]]:
    series = {
        name: terms_of(form if isinstance(form, dict) else {"column": form}, f"{path}: {name}")
        for name, form in columns.items()
    }
    if not (named := [term.column for terms in series.values() for term in terms if term.column]):
        raise InputError(f"{path}: none of the series is a column; name one.")
    sources = Sources(path.parent, horizon.replace(series={"file": path.name, "timezone": horizon.timezone}), named)

    def found(name: str, term: Term) -> _Term:
        if term.column is None and type(term.written) in (int, float):
            return None, term.written * term.scale
        if term.column is None or term.column.unit:
            raise InputError(f"{path}: {name}: unit, lists and periods are for a case's series; use scale and numbers.")
        return sources.source_of(term.column), term.scale * (1 if term.column.scale is None else term.column.scale)

    return {name: [found(name, term) for term in terms] for name, terms in series.items()}


def read_schedule(
    path: PathLike, microgrid: Microgrid, *, solution: int | str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a schedule's powers in kW, indexed by the case's times and ready for the audit.

    ``solution`` picks one from a file that holds several, as ``schedules.csv`` does. A file with dates may be
    longer than the horizon. ``options`` are those of `read_table`.
    """
    check_microgrid(microgrid)
    start = microgrid.start
    known: dict[str, Any] = {
        "step_minutes": microgrid.step_minutes,
        "timezone": None if start is None else start.tz,
        "missing": [],
    }
    given = validated(TableOptions, known | options, f"{path}: ")
    names = list(microgrid.power_columns)
    cells = _one_solution(series_cells(file_cells(Path(path), given, names), given), solution)
    table = Table(cells, given, [*names, "solution"], known_start=start)
    step_ms = round(microgrid.step_minutes * MINUTE_MS)
    if table.step_ms != step_ms:
        raise InputError(
            f"{path} has steps of {table.step_ms / MINUTE_MS:g} minutes, but the case's are "
            f"{microgrid.step_minutes:g}; give one row for each step of the case."
        )
    table.anchor(0, 0, step_ms)
    first_ms, end_ms = table.extent_ms()
    if table.is_dated and start is not None:
        first_ms = to_ms(start, table.zone)
    elif (steps := (end_ms - first_ms) // step_ms) != microgrid.steps:
        raise InputError(f"{path} has {steps:,} steps, but the case has {microgrid.steps:,}; give one row for each.")
    span = Span(first_ms, step_ms, microgrid.steps, table.zone, table.is_dated)
    is_off_grid = not microgrid.network.has_grid and not cells.lookup.find("grid_kw")
    powers = {
        name: np.zeros(span.steps) if name == "grid_kw" and is_off_grid else table.own_values(cells.place(name), span)
        for name in names
    }
    if len(powers[names[0]]) != span.steps:
        raise InputError(f"{path} has no row at {span.show(first_ms)}, where the case begins; use the case's times.")
    return pd.DataFrame(powers, index=microgrid.times)


def _one_solution(cells: Cells, solution: int | str | None) -> Cells:
    if solution is None and not cells.lookup.find("solution"):
        return cells
    codes, labels = cells.labelled(cells.place("solution"))
    is_chosen = np.array(labels)[codes] == (labels[0] if solution is None else str(solution))
    if not is_chosen.any() or (solution is None and not is_chosen.all()):
        fault = "holds several schedules" if solution is None else f"has no solution {solution!r}"
        raise InputError(f"{cells.path} {fault}; choose a solution from {labels[0]} to {labels[-1]}.")
    return cells.take(is_chosen)
