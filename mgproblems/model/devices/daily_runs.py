"""A flexible load over many days: when each run is due, and what is left of it."""

import bisect
import math
from collections.abc import Iterator, Sequence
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
    """``duration`` steps from ``first`` at the earliest, over before ``end``. ``done`` steps came before them.

    Each piece lasts ``min_up_h``, and one has run for ``piece_h`` before ``first``. ``only`` may narrow its steps.
    """

    first: int
    end: int
    duration: int
    energy_kwh: float
    done: int = 0
    min_up_h: float = 0.0
    piece_h: float = 0.0
    only: tuple[int, ...] = ()

    def shortened(self, first: int, end: int, duration: int) -> "_Run":
        return self._replace(
            first=first, end=end, duration=duration, energy_kwh=self.energy_kwh * duration / self.duration
        )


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
            run = _Run(
                first if timing.is_live else max(first, 0),
                min(end, horizon.steps),
                duration,
                energy_kwh,
                0,
                load.min_up_h,
            )
            if run.end - run.first < duration or run.end <= 0:
                continue
            if self._fits(run) or self._fits(run._replace(piece_h=load.initial_state_h * (run.first <= 0))):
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
                rest = left.shortened(max(left.first, first), end, steps_left)._replace(
                    done=left.done + done, piece_h=0.0
                )
                if part := self._part_before(self._eased(rest), stop + later):
                    loads += self._as_devices(part, f"{name}, later", step, stop + later)
        return loads

    def steady_kw(self, step: int, state: DeviceState) -> float:
        """Start as early as it may, and run evenly or by its profile."""
        left = self._present(step, state)
        if left is None or not self._can_run(left):
            return 0.0
        if self._load.profile_kw:
            return self._load.profile_kw[left.done]
        return left.energy_kwh / (left.duration * self._horizon.step_h)

    def can_wait(self, step: int, state: DeviceState) -> bool:
        left = self._present(step, state)
        return left is None or self._can_rest(left)

    def next_state(self, step: int, state: DeviceState, power_kw: float) -> DeviceState:
        """Progress is forgotten when a window closes."""
        run, step_h = next(self._from(step), None), self._horizon.step_h
        run_h, taken_kwh = state.get("jobs", (0.0, 0.0))
        piece = {"state_h": 0.0} if self._load.counts_pieces else {}
        if run and run.first <= step < run.end - 1 and (run_h or taken_kwh or power_kw > TOLERANCE / 100):
            run_h += step_h * (power_kw > TOLERANCE or not self._load.interruptible)
            if piece and power_kw > TOLERANCE:
                piece["state_h"] = state.get("state_h", 0.0) + step_h
            return {"jobs": (min(run_h, run.duration * step_h), taken_kwh + power_kw * step_h), **piece}
        return piece

    def tasks(self) -> Iterator[tuple[int, int, Device]]:
        # Each run answers for all the steps up to the next, so power outside every window is seen too.
        edges = [0, *(run.first for run in self._runs[1:]), self._horizon.steps]
        for run, first, end in zip(self._runs, edges, edges[1:], strict=False):
            run = run._replace(piece_h=0.0 if first else self._load.initial_state_h)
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
        if run.only:
            keys["available"] = 1.0 * np.isin(np.arange(origin, stop), run.only)
        elif isinstance(load.available, np.ndarray):
            keys["available"] = load.available[origin:stop]
        keys |= {"min_up_h": run.min_up_h, "initial_state_h": run.piece_h}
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
        """Return the steps in which an unbroken run can begin, and still end in time."""
        return unbroken_starts(self._open(run), run.duration)

    def _totals(self, run: _Run) -> set[int]:
        """Return the numbers of steps that whole pieces can add up to, in the steps that are open to a run."""
        steps, whole_steps = self._open(run), self._horizon.whole_steps
        stretches = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
        totals = {0}
        if run.piece_h:
            going_on = len(stretches.pop(0)) if run.first in steps[:1] else 0
            totals = set(range(min(whole_steps(max(run.min_up_h - run.piece_h, 0)), run.duration), going_on + 1))
        for stretch in stretches:
            lengths = range(max(whole_steps(run.min_up_h), 1), min(len(stretch), run.duration) + 1)
            totals |= {total + length for total in totals for length in lengths if total + length <= run.duration}
        return totals

    def _fits(self, run: _Run) -> bool:
        return run.duration in self._totals(run) if self._load.interruptible else bool(len(self._starts(run)))

    def _eased(self, run: _Run) -> _Run:
        """Return a run without its least length of a piece, if it cannot keep that, as after a measured state."""
        return run._replace(min_up_h=0.0) if run.min_up_h and not self._fits(run) else run

    def _after(self, run: _Run, runs: bool) -> _Run:
        """Return a run in pieces after its first step."""
        piece_h = (run.piece_h + self._horizon.step_h) * runs
        return run._replace(first=run.first + 1, duration=run.duration - runs, piece_h=piece_h)

    def _can_run(self, run: _Run) -> bool:
        if not self._load.interruptible:
            return bool(self._starts(run)[0] == run.first)
        return bool(self._is_open[run.first]) and self._fits(self._after(run, True))

    def _can_rest(self, run: _Run) -> bool:
        is_held = run.piece_h and run.duration and self._horizon.whole_steps(max(run.min_up_h - run.piece_h, 0))
        return not is_held and self._fits(self._after(run, False))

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
        energy_kwh = min(max(owed_kwh, load.lowest_on_kw * hours), load.highest_kw * hours)
        return self._eased(_Run(step, end, duration, energy_kwh, done, run.min_up_h, state.get("state_h", 0.0)))

    def _part_before(self, run: _Run, stop: int) -> _Run | None:
        """Return what a window that ends before ``stop`` must do of a run."""
        if self._load.interruptible:
            return self._pieces_before(run, stop)
        starts = self._starts(run).tolist()
        if starts[-1] >= stop:
            return None
        if starts[0] + run.duration > stop:
            return run.shortened(starts[0], stop, stop - starts[0])
        return run.shortened(run.first, min(run.end, stop), run.duration)

    def _pieces_before(self, run: _Run, stop: int) -> _Run | None:
        """Left to the last, a run in pieces would lose its choice of hours. So a window does its share."""
        steps, end = self._open(run), min(run.end, stop)
        share = run.duration * int(np.sum(steps < stop)) // len(steps)
        later = self._totals(run._replace(first=max(stop, run.first), piece_h=0.0))
        if durations := [total for total in self._totals(run._replace(end=end)) if run.duration - total in later]:
            duration = min(durations, key=lambda total: (abs(total - share), total))
            return run.shortened(run.first, end, duration) if duration else None
        # A piece must outlast the window, which cannot see that. So it gets the latest steps that will do.
        only, left = [], run
        while left.first < end:
            only += [left.first] * (runs := not self._can_rest(left))
            left = self._after(left, runs)
        return run.shortened(run.first, end, len(only))._replace(min_up_h=0.0, only=tuple(only))


def as_run(
    job: FlexibleLoad, power_kw: Array, step_h: float, piece_h: float, firsts: Sequence[int] = ()
) -> list[FlexibleLoad]:
    """Return a job that is due to draw just these powers, if its pieces have a cost and it draws any.

    A piece has run for ``piece_h`` before them. One that goes on into any of the steps ``firsts`` pays again.
    """
    if not job.start_cost or not (is_on := power_kw > TOLERANCE).any():
        return []
    pieces = int(np.sum(is_on & np.diff(is_on, prepend=False)))
    starts = pieces - bool(piece_h and is_on[0]) + sum(is_on[step - 1 : step + 1].all() for step in firsts)
    keys: dict[str, Any] = {"name": job.name, "bus": job.bus, "start_cost": float(job.start_cost * starts / pieces)}
    profile_kw = tuple(np.maximum(power_kw[is_on], 10.01 * TOLERANCE).tolist())
    return [
        FlexibleLoad(**keys, interruptible=True, earliest_h=0, latest_h=len(power_kw) * step_h, profile_kw=profile_kw)
    ]
