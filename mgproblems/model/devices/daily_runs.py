"""A flexible load over many days: when each run is due, and what is left of it."""

import bisect
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.model.devices.base import TOLERANCE, Device
from mgproblems.model.devices.flexible_load import FlexibleLoad, unbroken_starts
from mgproblems.model.devices.kind import Beyond, DeviceState, Timing
from mgproblems.model.errors import InputError
from mgproblems.model.horizon import DAY_H, Horizon
from mgproblems.model.series import Array

_HOUR = pd.Timedelta(hours=1)


class _Run(NamedTuple):
    """``duration`` steps from ``first`` at the earliest, over before ``end``. ``done`` steps came before them."""

    first: int
    end: int
    duration: int
    energy_kwh: float
    done: int = 0

    def shortened(self, first: int, end: int, duration: int) -> "_Run":
        return _Run(first, end, duration, self.energy_kwh * duration / self.duration, self.done)


class DailyRuns:
    """A `Recurrence`. A load whose window opens on the first day, and lasts a day at most, may recur.

    A day on which ``available`` is 0 all through its window has no run. Nor has a window that the horizon cuts too
    short, unless a live run began in it.
    """

    def __init__(self, load: FlexibleLoad, horizon: Horizon, timing: Timing) -> None:
        self._load, self._horizon, self._is_open = load, horizon, horizon.each_step(load.available) > 0
        duration, energy_kwh, origin_h = load.running_steps(horizon), load.needed_kwh(horizon), timing.origin_h
        days = np.zeros(1)
        if timing.is_daily and load.earliest_h < DAY_H and load.latest_h - load.earliest_h <= DAY_H:
            days = np.arange(-origin_h // DAY_H - 2, (horizon.steps * horizon.step_h - origin_h) / DAY_H + 1)
            # An overnight window of the day before belongs to no run that starts on this one.
            days = days[days >= 0] if timing.is_live else days[self._steps_to(origin_h, days + 1, 0) > 1e-9]
        opens, closes = (self._steps_to(origin_h, days, hours) for hours in (load.earliest_h, load.latest_h))
        self._runs: list[_Run] = []
        for opening, closing in zip(opens, closes, strict=True):
            # A change of the clock may make two windows overlap, or one too short. The load still runs in full.
            first = max([math.ceil(opening - 1e-9), *(run.end for run in self._runs[-1:])])
            end = max(math.floor(closing + 1e-9), first + duration)
            run = _Run(first if timing.is_live else max(first, 0), min(end, horizon.steps), duration, energy_kwh)
            if run.end - run.first < duration or run.end <= 0:
                continue
            if len(self._starts(run)):
                self._runs.append(run)
            elif first >= 0 and end <= horizon.steps and len(self._open(run)):
                raise InputError(
                    f"flexible_load {load.name!r}, available: it leaves too few steps for the job in its window from "
                    f"{horizon.times[first]}; widen it, or make it 0 in all of that window to leave the day out."
                )

    def first(self) -> Device | None:
        if not self._runs:
            return None
        (first, end, *_), step_h = self._runs[0], self._horizon.step_h
        if (first, end) == self._load.window_steps(self._horizon):
            return self._load
        return self._load.replace(earliest_h=first * step_h, latest_h=end * step_h)

    def due(self, step: int, steps: int, state: DeviceState, beyond: Beyond) -> list[Device]:
        loads, stop, later = [], step + steps, beyond.steps
        for run in self._from(step):
            if run.first >= stop + later:
                break
            if (left := self._left_of(run, step, state)) is None:
                continue
            # A name that stays the same from window to window lets a warm start find the run's genes.
            name = f"{self._load.name} from step {run.first}"
            if part := run.first < stop and self._part_before(left, stop):
                loads += self._as_devices(part, name, step, stop + later)
            done = part.duration if part else 0
            if later and (steps_left := left.duration - done):
                end = stop + steps_left if done and not self._load.interruptible else left.end
                # A run that this window leaves whole may begin as soon as the next plan does.
                first = stop if done else step + beyond.replan_steps
                rest = left.shortened(max(left.first, first), end, steps_left)._replace(done=left.done + done)
                if part := self._part_before(rest, stop + later):
                    loads += self._as_devices(part, f"{name}, later", step, stop + later)
        return loads

    def steady_kw(self, step: int, state: DeviceState) -> float:
        """Start as early as it may, and run evenly or by its profile."""
        left = self._present(step, state)
        if left is None or self._starts(left)[0] > step:
            return 0.0
        if self._load.profile_kw:
            return self._load.profile_kw[left.done]
        return left.energy_kwh / (left.duration * self._horizon.step_h)

    def can_wait(self, step: int, state: DeviceState) -> bool:
        left = self._present(step, state)
        return left is None or bool(self._starts(left)[-1] > step)

    def next_state(self, step: int, state: DeviceState, power_kw: float) -> DeviceState:
        """Progress is forgotten when a window closes."""
        run, step_h = next(self._from(step), None), self._horizon.step_h
        run_h, taken_kwh = state.get("jobs", (0.0, 0.0))
        if run and run.first <= step < run.end - 1 and (run_h or taken_kwh or power_kw > TOLERANCE / 100):
            run_h += step_h * (power_kw > TOLERANCE or not self._load.interruptible)
            return {"jobs": (min(run_h, run.duration * step_h), taken_kwh + power_kw * step_h)}
        return {}

    def tasks(self) -> Iterator[tuple[int, int, Device]]:
        # Each run answers for all the steps up to the next, so power outside every window is seen too.
        edges = [0, *(run.first for run in self._runs[1:]), self._horizon.steps]
        for run, first, end in zip(self._runs, edges, edges[1:], strict=False):
            yield first, end, self._as_devices(run, self._load.name, first, end)[0]

    def _as_devices(self, run: _Run, name: str, origin: int, stop: int) -> list[Device]:
        """Return the load that does a run in the steps from ``origin`` to ``stop``, or none if it only pauses."""
        load, step_h, first, end = self._load, self._horizon.step_h, run.first, run.end
        keys: dict[str, Any] = {"duration_h": run.duration * step_h, "energy_kwh": run.energy_kwh}
        if load.profile_kw:
            profile_kw = load.profile_kw[run.done :][: run.duration]
            drawing = np.flatnonzero(np.array(profile_kw) > 10 * TOLERANCE).tolist()
            if not drawing:
                return []
            first, end = first + drawing[0], end - (run.duration - 1 - drawing[-1])
            keys = {"profile_kw": profile_kw[drawing[0] : drawing[-1] + 1]}
        if isinstance(load.available, np.ndarray):
            keys["available"] = load.available[origin:stop]
        return [load.replace(name=name, earliest_h=(first - origin) * step_h, latest_h=(end - origin) * step_h, **keys)]

    def _steps_to(self, origin_h: float, days: Array, hours: float) -> Array:
        """Return the steps from the horizon's start to an hour of each day. All but day 0 follow the clock."""
        start, elapsed_h = self._horizon.start, origin_h + days * DAY_H + hours
        if start is not None and start.tz is not None:
            clock = (start + origin_h * _HOUR).tz_localize(None) + pd.to_timedelta(days * DAY_H + hours, unit="h")
            is_first_pass = np.ones(len(days), bool)
            local = clock.round("s").tz_localize(start.tz, ambiguous=is_first_pass, nonexistent="shift_forward")
            elapsed_h = np.where(days != 0, (local - start) / _HOUR, elapsed_h)
        return elapsed_h / self._horizon.step_h

    def _from(self, step: int) -> Iterator[_Run]:
        runs = self._runs
        return (runs[index] for index in range(bisect.bisect(runs, step, key=lambda run: run.end), len(runs)))

    def _open(self, run: _Run) -> NDArray[np.int64]:
        """Return the steps in which a run may draw. Of those before the horizon, nothing says that it may not."""
        steps = np.arange(run.first, run.end, dtype=np.int64)
        return steps[(steps < 0) | self._is_open[np.maximum(steps, 0)]]

    def _starts(self, run: _Run) -> NDArray[np.int64]:
        """Return the steps in which a run can begin, and still end in time."""
        steps = self._open(run)
        if self._load.interruptible:
            return steps[: max(len(steps) - run.duration + 1, 0)]
        return unbroken_starts(steps, run.duration)

    def _present(self, step: int, state: DeviceState) -> _Run | None:
        run = next(self._from(step), None)
        return self._left_of(run, step, state) if run and run.first <= step else None

    def _left_of(self, run: _Run, step: int, state: DeviceState) -> _Run | None:
        """Return what a run has still to do from ``step`` on. An unbroken one that has begun must go on at once."""
        if run.first > step:
            return run
        load, (run_h, taken_kwh) = self._load, state.get("jobs", (0.0, 0.0))
        done, owed_kwh = round(run_h / self._horizon.step_h), run.energy_kwh - taken_kwh
        rest = run._replace(first=step)
        steps, end, duration = self._open(rest), run.end, run.duration - done
        if load.interruptible:
            duration = min(duration, len(steps))
        elif run_h or not len(self._starts(rest)):
            duration = min(duration, int(np.sum(steps - step == np.arange(len(steps)))))
            end = step + duration
        if duration <= 0 or (run_h and owed_kwh <= TOLERANCE / 10 and not load.profile_kw):
            return None
        hours = duration * self._horizon.step_h
        return _Run(step, end, duration, min(max(owed_kwh, (load.min_kw or 0) * hours), load.highest_kw * hours), done)

    def _part_before(self, run: _Run, stop: int) -> _Run | None:
        """Return what a window that ends before ``stop`` must do of a run."""
        if self._load.interruptible:
            steps = self._open(run)
            within = int(np.sum(steps < stop))
            # Left to the last, it would lose its choice of hours. So a window does its share.
            duration = run.duration * within // len(steps)
            duration = max(duration, run.duration - (len(steps) - within))
            return run.shortened(run.first, min(run.end, stop), duration) if duration > 0 else None
        starts = self._starts(run).tolist()
        if starts[-1] >= stop:
            return None
        if starts[0] + run.duration > stop:
            return run.shortened(starts[0], stop, stop - starts[0])
        return run.shortened(run.first, min(run.end, stop), run.duration)
