"""Sets of days with probabilities: history, generated days and typical days alike."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from mgproblems.io import read_table
from mgproblems.io.files.output import PathLike
from mgproblems.model import InputError, InputWarning
from mgproblems.model.errors import suggest
from mgproblems.model.series import Array
from mgproblems.suite import YEAR_SERIES

DAY_MINUTES = 1440
SHIPPED_YEAR = "year"
_OWN_COLUMNS = ("day", "probability", "time")
_WEEKS_IN_TURN = 5


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Days:
    """Days from midnight to midnight, each with a probability.

    Parameters
    ----------
    values
        Days × steps × columns.
    columns
        The name of each series.
    probabilities
        They are scaled to add up to 1. Default: all equal.
    """

    values: Array
    columns: tuple[str, ...]
    probabilities: Array

    def __init__(self, values: Any, columns: Sequence[str], probabilities: Any = None) -> None:
        try:
            values = np.array(values, dtype=float, ndmin=1)
            weights = np.ones(len(values)) if probabilities is None else np.array(probabilities, dtype=float)
        except (TypeError, ValueError):
            raise InputError("Days: give values and probabilities as arrays of numbers.") from None
        names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
        if values.ndim != 3 or not values.size or values.shape[2] != len(names) or not np.isfinite(values).all():
            raise InputError(f"Days: give finite values shaped days × steps × {len(names)}, not {values.shape}.")
        if clashes := [name for name in names if name in _OWN_COLUMNS or names.count(name) > 1]:
            raise InputError(f"A table of days would have two columns {clashes[0]!r}; rename it, or leave it out.")
        if weights.shape != values.shape[:1] or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise InputError(f"Days: give {len(values)} probabilities of 0 or more, and not all 0.")
        weights = weights / weights.sum()
        values.flags.writeable = weights.flags.writeable = False
        vars(self).update(values=values, columns=names, probabilities=weights)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        days = f"{len(self):,} day{'s' * (len(self) > 1)}"
        return f"{days} of {', '.join(self.columns)} in steps of {self.step_minutes:g} minutes"

    @property
    def step_minutes(self) -> float:
        """The length of a step."""
        return DAY_MINUTES / self.values.shape[1]

    def take(self, rows: Any) -> Self:
        """Return some of the days, by their numbers or by a mask."""
        return type(self)(self.values[rows], self.columns, self.probabilities[rows])

    def split(self) -> tuple[Self, Self]:
        """Return days to learn from, and every fifth week to test on. Whole weeks keep like days from both sides."""
        is_held_out = np.arange(len(self)) // 7 % _WEEKS_IN_TURN == _WEEKS_IN_TURN // 2
        if len(self) < 7 * _WEEKS_IN_TURN:
            raise InputError(f"{len(self)} days are too few to hold a week out; give at least {7 * _WEEKS_IN_TURN}.")
        return self.take(~is_held_out), self.take(is_held_out)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each ``day`` and ``time`` of day, so that ``.loc[0]`` is the first day."""
        count, steps, _ = self.values.shape
        clock = pd.date_range("2000-01-01", "2000-01-02", periods=steps + 1)[:-1].round("s")
        times = clock.strftime("%H:%M:%S" if self.step_minutes % 1 else "%H:%M")
        index = pd.MultiIndex.from_product([range(count), times], names=["day", "time"])
        return pd.DataFrame(self.values.reshape(count * steps, -1), index, self.columns, copy=True)

    def summary(self) -> pd.DataFrame:
        """Return each day's probability, and the mean and the peak of each column."""
        table = {"probability": self.probabilities}
        for name, values in zip(self.columns, self.values.T, strict=True):
            table |= {f"{name}_mean": values.mean(axis=0), f"{name}_max": values.max(axis=0)}
        return pd.DataFrame(table).rename_axis("day")


def read_days(
    series: PathLike | pd.DataFrame = SHIPPED_YEAR, columns: Sequence[str] | None = None, **options: Any
) -> Days:
    """Cut a history into days.

    Days that are not whole (at its ends, with a gap, or with a change of the clock) are left out, with a warning.

    Parameters
    ----------
    series
        A table's path, a DataFrame with a ``DatetimeIndex``, or ``"year"``: the shipped load and PV of 2016.
        A table without dates begins at midnight.
    columns
        Default: every column of numbers.
    **options
        Those of `read_table`, such as ``step_minutes`` and ``timezone``.
    """
    if isinstance(series, pd.DataFrame):
        if options:
            raise InputError(f"{min(options)} is for reading a file; leave it out for a DataFrame.")
        return _cut(_numbers_of(series, columns), "The frame")
    if not isinstance(series, str | os.PathLike):
        raise InputError(f"Give a history as a path or a DataFrame, not as {type(series).__name__}.")
    frame = read_table(series_path(series), columns, **options)
    if not isinstance(frame.index, pd.DatetimeIndex):
        if (step_minutes := frame.attrs["step_minutes"]) is None:
            raise InputError(f"{series} has no times; add a column of them, or give step_minutes.")
        frame.index = pd.date_range("2000-01-01", periods=len(frame), freq=pd.Timedelta(minutes=step_minutes))
    return _cut(frame, str(series))


def series_path(series: PathLike) -> PathLike:
    """Return the file behind a history's name."""
    return YEAR_SERIES if series == SHIPPED_YEAR else series


def _numbers_of(frame: pd.DataFrame, columns: Sequence[str] | None) -> pd.DataFrame:
    numbers = frame.select_dtypes("number")
    if not isinstance(frame.index, pd.DatetimeIndex) or numbers.empty or not frame.index.is_unique:
        raise InputError("Give the frame a DatetimeIndex in which no time repeats, and a column of numbers.")
    wanted = [columns] if isinstance(columns, str) else list(columns or numbers.columns)
    for name in wanted:
        if name not in numbers:
            raise InputError(f"The frame has no column of numbers {name!r}; {suggest(name, numbers.columns)}")
    return numbers[wanted].astype(float).sort_index()


def _cut(frame: pd.DataFrame, source: str) -> Days:
    gaps = frame.index.to_series().diff().dropna()
    step, day = gaps.mode().min() if len(gaps) else pd.Timedelta(days=1), pd.Timedelta(days=1)
    if step > day / 2 or day % step:
        minutes = step.total_seconds() / 60
        raise InputError(f"{source} has steps of {minutes:g} minutes; use a step that divides a day, such as 15 or 60.")
    clock, values, steps = frame.index.tz_localize(None), frame.to_numpy(), day // step
    dates = clock.normalize()
    slots = np.asarray((clock - dates) // step)
    by_date = list(pd.Series(slots).groupby(dates).indices.values())
    whole = [rows for rows in by_date if np.array_equal(slots[rows], range(steps)) and np.isfinite(values[rows]).all()]
    if not whole:
        raise InputError(f"{source} has no whole day from midnight to midnight; give a longer history.")
    if left_out := len(by_date) - len(whole):
        reason = "they are incomplete, or the clock changes in them"
        warnings.warn(f"{source}: {left_out} of {len(by_date)} days are left out; {reason}.", InputWarning, 3)
    return Days(values[np.array(whole)], list(frame.columns))


def check_days(days: Any) -> None:
    """Refuse what is no `Days`."""
    if not isinstance(days, Days):
        raise InputError(f"Give Days, not {type(days).__name__}; read_days makes them from a table or a DataFrame.")


def standardise(days: Days) -> tuple[Array, Array, Array]:
    """Return how each day departs from the mean day, on one scale for all columns; the mean day; and the scales."""
    mean = days.values.mean(axis=0)
    scale = (days.values - mean).std(axis=(0, 1))
    # A column that is the same every day, such as a tariff, departs by rounding alone.
    scale = np.where(scale > 1e-12 * np.abs(mean).max(axis=0), scale, np.abs(mean).max(axis=0) + 1)
    return (days.values - mean) / scale, mean, scale
