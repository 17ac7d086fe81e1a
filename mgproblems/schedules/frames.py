"""Schedules as DataFrames, one row a step, and as matrices, one row a power column."""

from typing import Any

import numpy as np
import pandas as pd

from mgproblems.model.devices import by_kind
from mgproblems.model.devices.kind import Column
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

LOSSES_COLUMN = "losses_kw"
"""The last column of a schedule whose site has losses. It follows from all the generators' powers."""


def derived_columns(microgrid: Microgrid) -> dict[str, tuple[str, Column]]:
    """Return, for each of the devices' derived columns in order, the column that it follows from, and how."""
    return {
        f"{device.name}_{suffix}": (device.column, derive)
        for kind, device in sorted(by_kind(microgrid), key=lambda pair: pair[0].column_rank)
        for suffix, derive in kind.columns(device).items()
    }


def schedule_frame(microgrid: Microgrid, power_kw: Array) -> pd.DataFrame:
    """Return the schedule, with its derived columns, of a matrix whose rows follow ``power_columns``."""
    columns: dict[str, Any] = dict(zip(microgrid.power_columns, power_kw + 0.0, strict=True))
    for name, (source, derive) in derived_columns(microgrid).items():
        columns[name] = derive(columns[source], microgrid.step_h)
    if microgrid.losses:
        columns[LOSSES_COLUMN] = microgrid.losses.lost_kw(np.array([columns[g.column] for g in microgrid.generators]))
    return pd.DataFrame(columns, index=microgrid.times)


def schedule_powers(microgrid: Microgrid, schedule: pd.DataFrame) -> Array:
    """Return a schedule's powers as a matrix whose rows follow ``power_columns``.

    An island's schedule may leave ``grid_kw`` out.
    """
    if not isinstance(schedule, pd.DataFrame):
        raise InputError(f"A schedule is a DataFrame, not {type(schedule).__name__}; for genes, use schedule(x).")
    if len(schedule) != microgrid.steps:
        raise InputError(f"The schedule has {len(schedule)} rows, but the case has {microgrid.steps} steps.")
    _check_times(microgrid.times, schedule.index)
    columns = microgrid.power_columns
    if schedule.columns.is_unique and tuple(schedule.columns.tolist()[: len(columns)]) == columns:
        # The project's own schedules, of which a front has hundreds, need no reading column by column.
        table = schedule.to_numpy()
        if table.dtype == np.float64 and np.isfinite(table).all():
            return np.array(table.T[: len(columns)], order="C")
    power_kw = np.zeros((len(columns), microgrid.steps))
    for row, column in enumerate(columns):
        if column not in schedule:
            if column == "grid_kw" and not microgrid.network.has_grid:
                continue
            raise InputError(f"The schedule has no column {column!r}; it needs {', '.join(columns)}.")
        if schedule[column].ndim > 1:
            raise InputError(f"The schedule has two columns {column!r}; remove one.")
        power_kw[row] = pd.to_numeric(schedule[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if not (is_number := np.isfinite(power_kw[row])).all():
            step = int(np.argmin(is_number))
            value = schedule[column].iloc[step]
            raise InputError(f"The schedule's column {column!r} holds '{value}' at step {step}; give a power in kW.")
    return power_kw


def _check_times(expected: pd.Index, given: pd.Index) -> None:
    if not isinstance(expected, pd.DatetimeIndex) or not isinstance(given, pd.DatetimeIndex):
        return
    if expected.equals(given):
        return
    if (expected.tz is None) != (given.tz is None):
        expected, given = expected.tz_localize(None), given.tz_localize(None)
    if (differs := expected != given).any():
        step = int(np.argmax(differs))
        raise InputError(
            f"Step {step} of the schedule is at {given[step]}, but the case's is at {expected[step]}; "
            "use the case's times, or drop the schedule's."
        )
