"""The days and months of a horizon, by its local calendar."""

import itertools
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.model.horizon import DAY_H, Horizon

Period: TypeAlias = Literal["horizon", "day", "month"]


def period_numbers(horizon: Horizon, period: Period) -> NDArray[np.int64]:
    """Return, from 0, the period in which each step begins. Without dates, a day is each 24 hours from the start."""
    if period == "horizon":
        return np.zeros(horizon.steps, np.int64)
    if isinstance(times := horizon.times, pd.DatetimeIndex):
        labels = times.tz_localize(None).to_numpy().astype("M8[D]" if period == "day" else "M8[M]").astype(np.int64)
    elif period == "day":
        labels = np.floor(np.arange(horizon.steps) * horizon.step_h / DAY_H + 1e-9)
    else:
        raise ValueError('period = "month" needs dates; give the horizon a start')
    # Where the clock goes back over midnight, the new day has begun all the same.
    return np.cumsum(np.diff(np.maximum.accumulate(labels), prepend=labels[0]) > 0, dtype=np.int64)


def period_spans(horizon: Horizon, period: Period) -> list[slice]:
    """Return the steps of each period. The first and the last may be only part of one."""
    edges = [*np.flatnonzero(np.diff(period_numbers(horizon, period), prepend=-1)).tolist(), horizon.steps]
    return [slice(first, end) for first, end in itertools.pairwise(edges)]
