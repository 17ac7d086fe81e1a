"""Tables and schedules as DataFrames."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.tables.alignment import common_span
from mgproblems.io.tables.cells import Cells, read_cells
from mgproblems.io.tables.options import Horizon, TableOptions, validated
from mgproblems.io.tables.table import Span, Table
from mgproblems.io.tables.time_zones import to_ms
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_microgrid


def read_table(
    path: PathLike,
    columns: Sequence[str] | None = None,
    *,
    start: str | datetime.date | None = None,
    steps: int | None = None,
    step_minutes: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx table as numbers on equal steps.

    Parameters
    ----------
    columns
        Their names, which the result keeps as given. Default: every column of numbers.
    start, steps, step_minutes
        The part to read, and its step. Default: all of it, at its own step.
    **options
        The keys of docs/data-files.md: ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``header_row``,
        ``time_column``, ``date_order``, ``time_label``, ``timezone`` and ``fill``.

    Returns
    -------
    DataFrame
        Indexed by the start of each step, or by its number if there are no dates.
        ``attrs["step_minutes"]`` is the step, or None if nothing tells it.
    """
    given = validated(TableOptions, options | {"step_minutes": step_minutes}, f"{path}: ")
    horizon = validated(Horizon, dict(given) | {"start": start, "steps": steps}, f"{path}: ")
    wanted = [columns] if isinstance(columns, str) else list(columns or ())
    table = Table(read_cells(Path(path), given, wanted), given, wanted)
    origin = horizon.start if isinstance(horizon.start, pd.Timestamp) else None
    has_step = bool(table.step_ms) or (origin is not None and not table.is_dated)
    span = common_span([table], horizon if has_step else horizon.replace(step_minutes=1), origin)
    names = wanted or table.number_columns()
    if not names:
        raise InputError(f"{path} has no column of numbers; check delimiter and header_row.")
    values = {name: table.resample(table.own_values(table.cells.place(name), span), span) for name in names}
    frame = pd.DataFrame(values, index=span.index(), copy=False)
    frame.attrs["step_minutes"] = span.step_ms / MINUTE_MS if has_step else None
    return frame


def read_schedule(
    path: PathLike, microgrid: Microgrid, *, solution: int | str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a schedule's powers in kW, indexed by the case's times and ready for the audit.

    ``solution`` picks one from a file that holds several, as ``schedules.csv`` does. A file with dates may be
    longer than the horizon. ``options`` are those of `read_table`.
    """
    check_microgrid(microgrid)
    start = microgrid.start
    known = {"step_minutes": microgrid.step_minutes, "timezone": None if start is None else start.tz}
    given = validated(TableOptions, known | options, f"{path}: ")
    names = list(microgrid.power_columns)
    cells = _one_solution(read_cells(Path(path), given, names), solution)
    table = Table(cells, given, [*names, "solution"], start)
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
    is_off_grid = microgrid.grid is None and not cells.lookup.find("grid_kw")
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
    labels = np.strings.strip(cells.texts[:, cells.place("solution")])
    is_chosen = labels == (labels[0] if solution is None else str(solution))
    if not is_chosen.any() or (solution is None and not is_chosen.all()):
        fault = "holds several schedules" if solution is None else f"has no solution {solution!r}"
        raise InputError(f"{cells.path} {fault}; choose a solution from {labels[0]} to {labels[-1]}.")
    return cells.take(is_chosen)
