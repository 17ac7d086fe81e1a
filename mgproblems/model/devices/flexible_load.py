"""Loads that run once within a window of time."""

import math
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from mgproblems.model.devices.base import TOLERANCE, Device
from mgproblems.model.devices.daily_runs import DailyRuns
from mgproblems.model.devices.kind import Kind, Recurrence, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive
from mgproblems.model.series import Array


class FlexibleLoad(Device):
    """A job that runs once, unbroken, for ``duration_h`` and takes exactly ``energy_kwh``.

    It lies inside ``[earliest_h, latest_h)``, counted from the horizon's start, and draws between ``min_kw``
    and ``max_kw`` while it runs.
    """

    min_kw: NonNegative
    max_kw: Positive
    earliest_h: NonNegative
    latest_h: Positive
    duration_h: Positive
    energy_kwh: NonNegative

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        self._require_order("min_kw", "max_kw")
        self._require_order("earliest_h", "latest_h")
        return self


class FlexibleLoadKind(Kind[FlexibleLoad]):
    field, table, sign, role = "flexible_loads", "flexible_load", -1, "scheduled"
    colours = tuple(("purple", lightness) for lightness in (0, -0.5, 0.7, -0.25, 0.35, -0.75))
    state_keys: ClassVar = {"jobs": StateKey(0, math.inf, "the hours run and the kWh taken", length=2)}
    is_timed = has_choices = True

    def range_kw(self, device: FlexibleLoad, horizon: Horizon) -> tuple[float, float]:
        return 0.0, device.max_kw

    def firm_supply_kw(self, device: FlexibleLoad, horizon: Horizon, has_heat: bool) -> tuple[float, Array]:
        (first, end, duration), most_kw = self.task_steps(device, horizon), np.zeros(horizon.steps)
        most_kw[first:end] = -device.energy_kwh / (duration * horizon.step_h)
        return 0.0, most_kw

    def check(self, device: FlexibleLoad, horizon: Horizon) -> None:
        first, end, duration = self.task_steps(device, horizon)
        if end - first < duration:
            raise ValueError(
                f"flexible_load {device.name!r}, duration_h = {device.duration_h:g}: it does not fit between "
                f"earliest_h = {device.earliest_h:g} and latest_h = {device.latest_h:g} in a horizon of "
                f"{horizon.steps} steps of {horizon.step_minutes:g} minutes; widen the window or shorten the job"
            )
        least_kwh, most_kwh = (limit * duration * horizon.step_h for limit in (device.min_kw, device.max_kw))
        if not least_kwh - TOLERANCE / 10 <= device.energy_kwh <= most_kwh + TOLERANCE / 10:
            raise ValueError(
                f"flexible_load {device.name!r}, energy_kwh = {device.energy_kwh:g}: between min_kw and max_kw, its "
                f"{duration} whole steps take {least_kwh:g} to {most_kwh:g} kWh; choose an energy in that range"
            )

    def size(self, device: FlexibleLoad) -> float:
        return device.energy_kwh

    def task_steps(self, device: FlexibleLoad, horizon: Horizon) -> tuple[int, int, int]:
        end = min(horizon.steps, math.floor(device.latest_h / horizon.step_h + 1e-9))
        return horizon.whole_steps(device.earliest_h), end, max(1, horizon.whole_steps(device.duration_h))

    def recurrence(
        self, device: FlexibleLoad, horizon: Horizon, is_daily: bool, origin: pd.Timestamp | None
    ) -> Recurrence:
        return DailyRuns(device, horizon, self.task_steps(device, horizon)[2], is_daily, origin)
