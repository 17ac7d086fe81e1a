"""A flexible load over many days: when each run is due, and what is left of it."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from mgproblems.model.devices.base import TOLERANCE, Device
from mgproblems.model.devices.kind import DeviceState
from mgproblems.model.horizon import DAY_H, Horizon
from mgproblems.model.series import Array

_HOUR = pd.Timedelta(hours=1)


class _Load(Protocol):
    name: str
    min_kw: float
    max_kw: float
    earliest_h: float
    latest_h: float
    energy_kwh: float

    def replace(self, **changes: object) -> Device: ...


class _Run(NamedTuple):
    """``duration`` steps from ``first`` at the earliest, over before ``end``."""

    first: int
    end: int
    duration: int
    energy_kwh: float


class DailyRuns:
    """A `Recurrence`. A load whose window opens on the first day, and lasts a day at most, may recur."""

    def __init__(
        self, load: _Load, horizon: Horizon, duration: int, is_daily: bool, origin: pd.Timestamp | None
    ) -> None:
        self._load, self._horizon = load, horizon
        origin_h = 0.0 if origin is None else (origin - horizon.start) / _HOUR
        days = np.zeros(1)
        if is_daily and load.earliest_h < DAY_H and load.latest_h - load.earliest_h <= DAY_H:
            days = np.arange(max(-origin_h // DAY_H - 2, 0), (horizon.steps * horizon.step_h - origin_h) / DAY_H + 1)
        opens, closes = (self._steps_to(origin_h, days, hours) for hours in (load.earliest_h, load.latest_h))
        self._runs: list[_Run] = []
        for opening, closing in zip(opens, closes, strict=True):
            # A change of the clock may make two windows overlap, or one too short. The load still runs in full.
            first = max([math.ceil(opening - 1e-9), *(run.end for run in self._runs[-1:])])
            end = min(max(math.floor(closing + 1e-9), first + duration), horizon.steps)
            if end - first >= duration and end > 0:
                self._runs.append(_Run(first, end, duration, load.energy_kwh))

    def due(self, step: int, steps: int, state: DeviceState) -> list[Device]:
        stop, loads = step + steps, []
        for run in self._from(step):
            if run.end - run.duration >= stop:
                break
            if (left := self._left_of(run, step, state)) is None:
                continue
            duration = min(left.duration, stop - left.first)
            cut = _Run(left.first, min(left.end, stop), duration, left.energy_kwh * duration / left.duration)
            # A name that stays the same from window to window lets a warm start find the run's genes.
            loads.append(self._as_device(cut, f"{self._load.name} from step {run.first}", step))
        return loads

    def steady_kw(self, step: int, state: DeviceState) -> float:
        """Start as early as it may, and run evenly."""
        run = next(self._from(step), None)
        left = self._left_of(run, step, state) if run else None
        return left.energy_kwh / (left.duration * self._horizon.step_h) if left and left.first <= step else 0.0

    def next_state(self, step: int, state: DeviceState, power_kw: float) -> DeviceState:
        """Progress is forgotten when a window closes."""
        run, step_h = next(self._from(step), None), self._horizon.step_h
        run_h, taken_kwh = state.get("jobs", (0.0, 0.0))
        if run and run.first <= step < run.end - 1 and (run_h or power_kw > TOLERANCE / 100):
            return {"jobs": (min(run_h + step_h, run.duration * step_h), taken_kwh + power_kw * step_h)}
        return {}

    def tasks(self) -> Iterator[tuple[int, int, Device]]:
        # Each run answers for all the steps up to the next, so power outside every window is seen too.
        edges = [0, *(run.first for run in self._runs[1:]), self._horizon.steps]
        for run, first, end in zip(self._runs, edges, edges[1:], strict=False):
            yield first, end, self._as_device(run, self._load.name, first)

    def _as_device(self, run: _Run, name: str, origin: int) -> Device:
        step_h = self._horizon.step_h
        return self._load.replace(
            name=name,
            earliest_h=(run.first - origin) * step_h,
            latest_h=(run.end - origin) * step_h,
            duration_h=run.duration * step_h,
            energy_kwh=run.energy_kwh,
        )

    def _steps_to(self, origin_h: float, days: Array, hours: float) -> Array:
        """Return the steps from the horizon's start to an hour of each day. After the first, days follow the clock."""
        start, elapsed_h = self._horizon.start, origin_h + days * DAY_H + hours
        if start is not None and start.tz is not None:
            clock = (start + origin_h * _HOUR).tz_localize(None) + pd.to_timedelta(days * DAY_H + hours, unit="h")
            local = clock.round("s").tz_localize(start.tz, ambiguous=days >= 0, nonexistent="shift_forward")
            elapsed_h = np.where(days > 0, (local - start) / _HOUR, elapsed_h)
        return elapsed_h / self._horizon.step_h

    def _from(self, step: int) -> Iterator[_Run]:
        runs = self._runs
        return (runs[index] for index in range(bisect.bisect(runs, step, key=lambda run: run.end), len(runs)))

    def _left_of(self, run: _Run, step: int, state: DeviceState) -> _Run | None:
        """Return what a run has still to do from ``step`` on. One that has begun must go on at once."""
        if run.first > step:
            return run
        run_h, taken_kwh = state.get("jobs", (0.0, 0.0))
        duration = min(run.duration - round(run_h / self._horizon.step_h), run.end - step)
        if duration <= 0 or (run_h and run.energy_kwh - taken_kwh <= TOLERANCE / 10):
            return None
        hours = duration * self._horizon.step_h
        energy_kwh = min(max(run.energy_kwh - taken_kwh, self._load.min_kw * hours), self._load.max_kw * hours)
        return _Run(step, step + duration if run_h else run.end, duration, energy_kwh)
