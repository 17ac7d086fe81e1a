"""The steps over which a microgrid is planned."""

import functools
import math
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator

from mgproblems.model.part import Part, Positive
from mgproblems.model.series import Array

MOST_STEPS = 5_000_000
DAY_H = 24.0


def _to_time(value: Any) -> pd.Timestamp | None:
    try:
        time = None if value is None else pd.Timestamp(value)
    except (TypeError, ValueError):
        time = pd.NaT
    if time is pd.NaT or isinstance(value, int | float):
        raise ValueError('give a time such as "2016-03-17 00:00"')
    return time


def begins_a_day(time: pd.Timestamp) -> bool:
    """Whether a time is the first of its date. Where clocks change at midnight, that may be 01:00."""
    return bool((time - pd.Timedelta(microseconds=1)).date() < time.date())


class Horizon(Part):
    """All that a device needs to know of its site."""

    step_minutes: Annotated[Positive, Field(ge=1 / 60, le=366 * 1440)] = 60.0
    steps: Annotated[int, Field(ge=0, le=MOST_STEPS)] = 0
    start: Annotated[Any, PlainValidator(_to_time)] = None

    @property
    def step_h(self) -> float:
        """The length of a step in hours."""
        return self.step_minutes / 60

    @property
    def times(self) -> pd.Index:
        """The start of each step, or its number where ``start`` is unknown: a schedule's index."""
        if self.start is None:
            return pd.RangeIndex(self.steps, name="time")
        return _times(self.start, str(self.start.tz), self.steps, self.step_minutes).copy()

    def each_step(self, value: Array | float) -> Array:
        """Return a number or a series as a read-only array with one value a step."""
        return np.broadcast_to(np.asarray(value, dtype=float), self.steps)

    def whole_steps(self, hours: float) -> int:
        """Return a duration in steps, rounded up."""
        return max(0, math.ceil(hours / self.step_h - 1e-9))


@functools.lru_cache(maxsize=8)
def _times(start: pd.Timestamp, zone: str, steps: int, step_minutes: float) -> pd.DatetimeIndex:
    """Every schedule and every audit asks for these. ``zone`` is in the key since one instant is equal in all zones."""
    return pd.date_range(start, periods=steps, freq=pd.Timedelta(minutes=step_minutes).round("ms"), name="time")
