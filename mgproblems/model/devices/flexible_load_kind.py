"""The `Kind` of flexible loads: their checks, their state, and their daily runs."""

import math
from typing import ClassVar

import numpy as np

from mgproblems.model.devices.base import TOLERANCE
from mgproblems.model.devices.daily_runs import DailyRuns
from mgproblems.model.devices.flexible_load import FlexibleLoad
from mgproblems.model.devices.kind import DeviceState, Kind, Recurrence, StateKey, Timing
from mgproblems.model.horizon import Horizon
from mgproblems.model.series import Array, SeriesKey

MOST_PIECE_STATES = 1_000_000


class FlexibleLoadKind(Kind[FlexibleLoad]):
    field, table, sign, role = "flexible_loads", "flexible_load", -1, "scheduled"
    colours = tuple(("purple", lightness) for lightness in (0, -0.5, 0.7, -0.25, 0.35, -0.75))
    series: ClassVar = {"available": SeriesKey("share")}
    state_keys: ClassVar = {
        "jobs": StateKey(0, math.inf, "the hours run and the kWh taken", length=2),
        "state_h": StateKey(0, math.inf, "hours, 0 or more"),
    }
    restrictions: ClassVar = {"min_up_h": {"min_up_h": 0.0}}
    is_timed = True

    def has_choices(self, device: FlexibleLoad) -> bool:
        return True

    def range_kw(self, device: FlexibleLoad, horizon: Horizon) -> tuple[float, float]:
        return 0.0, device.highest_kw

    def firm_supply_kw(self, device: FlexibleLoad, horizon: Horizon, is_heat_led: bool) -> tuple[float, Array]:
        steady_kw = device.needed_kwh(horizon) / (device.running_steps(horizon) * horizon.step_h)
        most_kw = np.zeros(horizon.steps)
        most_kw[device.open_steps(horizon)] = -max(device.profile_kw, default=steady_kw)
        return 0.0, most_kw

    def check(self, device: FlexibleLoad, horizon: Horizon) -> None:
        first, end, duration = self.task_steps(device, horizon)
        if end - first < duration:
            length = f"duration_h = {device.duration_h:g}" if device.duration_h else f"profile_kw of {duration} steps"
            raise ValueError(
                f"flexible_load {device.name!r}, {length}: it does not fit between "
                f"earliest_h = {device.earliest_h:g} and latest_h = {device.latest_h:g} in a horizon of "
                f"{horizon.steps} steps of {horizon.step_minutes:g} minutes; widen the window or shorten the job"
            )
        if len(device.open_steps(horizon)) < duration or not (device.interruptible or len(device.start_steps(horizon))):
            raise ValueError(
                f"flexible_load {device.name!r}, available: between earliest_h and latest_h it is not 1 for the "
                f"{duration} steps{' in a row' * (not device.interruptible)} that the job needs; widen either"
            )
        if horizon.whole_steps(device.min_up_h) > duration and not device.initial_state_h:
            raise ValueError(
                f"flexible_load {device.name!r}, min_up_h = {device.min_up_h:g}: the whole job is shorter; lower it"
            )
        if device.min_up_h > horizon.step_h and (end - first) * duration > MOST_PIECE_STATES:
            raise ValueError(
                f"flexible_load {device.name!r}, min_up_h: its {end - first:,} steps of window times its "
                f"{duration:,} of running pass the limit of {MOST_PIECE_STATES:,}; split it into shorter jobs"
            )
        least_kwh, most_kwh = (limit.sum() * horizon.step_h for limit in device.running_limits_kw(horizon))
        if (
            device.energy_kwh is not None
            and not least_kwh - TOLERANCE / 10 <= device.energy_kwh <= most_kwh + TOLERANCE / 10
        ):
            raise ValueError(
                f"flexible_load {device.name!r}, energy_kwh = {device.energy_kwh:g}: between min_kw and max_kw, its "
                f"{duration} whole steps take {least_kwh:g} to {most_kwh:g} kWh; choose an energy in that range"
            )

    def size(self, device: FlexibleLoad) -> float:
        return device.energy_kwh or sum(device.profile_kw)

    def initial_state(self, device: FlexibleLoad, measured: DeviceState) -> DeviceState:
        return {"state_h": device.initial_state_h, **measured} if device.counts_pieces else measured

    def task_steps(self, device: FlexibleLoad, horizon: Horizon) -> tuple[int, int, int]:
        return *device.window_steps(horizon), device.running_steps(horizon)

    def recurrence(self, device: FlexibleLoad, horizon: Horizon, timing: Timing) -> Recurrence:
        return DailyRuns(device, horizon, timing)
