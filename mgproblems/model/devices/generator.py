"""Dispatchable generators and their fuel, emission and heat curves."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, StrictBool, model_validator

from mgproblems.model.devices.base import TOLERANCE, Source
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Number, Positive, Share
from mgproblems.model.series import Array

MOST_COEFFICIENTS = 6
Polynomial: TypeAlias = Annotated[tuple[Number, ...], Field(max_length=MOST_COEFFICIENTS)]


class Generator(Source):
    """A unit that is off, or runs between ``min_kw`` and ``max_kw``.

    Parameters
    ----------
    ramp_kw_per_h
        Also binds at a start or a stop, but is then never less than ``min_kw``. Default: no limit.
    min_up_h, min_down_h
        Rounded up to whole steps. A run cut short by the horizon's end is no violation.
    must_run
        The unit is never off.
    fuel_cost_per_h, emissions_kg_per_h
        Polynomials in kW, constant first, counted while on.
    efficiency, fuel_price_per_kwh
        Electric efficiency as a polynomial in the load share (power ÷ ``max_kw``), and the price of a kWh of
        fuel. Their cost adds to ``fuel_cost_per_h``.
    heat_recovery, heat_loss
        Useful heat is ``heat_recovery`` × power × (1 − efficiency − ``heat_loss``) ÷ efficiency.
    start_cost, cold_start_cost, cooling_h
        A start costs ``start_cost`` + ``cold_start_cost`` × (1 − exp(−hours off ÷ ``cooling_h``)).
    initial_kw, initial_state_h
        The output before the first step, and for how long the unit has been on or off. Default: for ever.
    """

    min_kw: NonNegative
    max_kw: Annotated[Positive, Field(ge=10 * TOLERANCE)]
    ramp_kw_per_h: Positive | None = None
    min_up_h: NonNegative = 0.0
    min_down_h: NonNegative = 0.0
    must_run: StrictBool = False
    fuel_cost_per_h: Polynomial = ()
    emissions_kg_per_h: Polynomial = ()
    efficiency: Polynomial = ()
    fuel_price_per_kwh: NonNegative = 0.0
    heat_recovery: NonNegative = 0.0
    heat_loss: Share = 0.0
    start_cost: NonNegative = 0.0
    cold_start_cost: NonNegative = 0.0
    cooling_h: Positive = 1.0
    stop_cost: NonNegative = 0.0
    initial_kw: NonNegative = 0.0
    initial_state_h: NonNegative | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._require_order("min_kw", "max_kw")
        self._require_order("initial_kw", "max_kw")
        if TOLERANCE < self.initial_kw < self.min_kw - TOLERANCE:
            raise ValueError(
                f"initial_kw = {self.initial_kw:g} is below min_kw = {self.min_kw:g}; use 0 for a unit that is off"
            )
        if self.efficiency:
            self._check_curves()
        elif self.fuel_price_per_kwh or self.heat_recovery:
            raise ValueError("fuel_price_per_kwh and heat_recovery need an efficiency; add one, as in [0.3]")
        return self

    def _check_curves(self) -> None:
        power_kw = np.linspace(self.lowest_on_kw, self.max_kw, 257)
        efficiency = self.efficiency_at(power_kw)
        if efficiency.min() <= 0 or efficiency.max() > 1:
            raise ValueError(
                f"efficiency = {list(self.efficiency)} runs from {efficiency.min():.3g} to {efficiency.max():.3g} "
                "between min_kw and max_kw; it must stay above 0 and at most 1"
            )
        heat_kw = self.heat_kw_at(power_kw)
        is_rising = self.lowest_on_kw == self.max_kw or (np.diff(heat_kw) > 0).all()
        if self.heat_recovery and (heat_kw[0] <= 0 or not is_rising):
            raise ValueError(
                f"with efficiency = {list(self.efficiency)} and heat_loss = {self.heat_loss:g}, heat is not "
                "positive and rising between min_kw and max_kw; lower one of them"
            )

    @property
    def lowest_on_kw(self) -> float:
        """``min_kw``, but enough to tell a running unit from a stopped one by its power alone."""
        return max(self.min_kw, 10 * TOLERANCE)

    @property
    def is_initially_on(self) -> bool:
        """Whether the unit runs before the first step."""
        return self.initial_kw > TOLERANCE

    def efficiency_at(self, power_kw: ArrayLike) -> Array:
        """Return the electric efficiency; 1 where none was given."""
        return np.asarray(polyval(np.divide(power_kw, self.max_kw), self.efficiency or (1.0,)))

    def fuel_cost_per_h_at(self, power_kw: ArrayLike) -> Array:
        """Return the hourly fuel cost of a running unit."""
        fuel_kw = np.divide(power_kw, self.efficiency_at(power_kw))
        return polyval(np.asarray(power_kw), self.fuel_cost_per_h or (0.0,)) + self.fuel_price_per_kwh * fuel_kw

    def emissions_kg_per_h_at(self, power_kw: ArrayLike) -> Array:
        """Return the hourly emissions of a running unit."""
        return np.asarray(polyval(np.asarray(power_kw), self.emissions_kg_per_h or (0.0,)))

    def heat_kw_at(self, power_kw: ArrayLike) -> Array:
        """Return the useful heat of a running unit."""
        efficiency = self.efficiency_at(power_kw)
        return self.heat_recovery * np.multiply(power_kw, 1 - efficiency - self.heat_loss) / efficiency


def held_steps(unit: Generator, horizon: Horizon) -> int:
    """Return for how many steps its minimum up or down time keeps a generator in its initial state."""
    if unit.initial_state_h is None:
        return 0
    least_h = unit.min_up_h if unit.is_initially_on else unit.min_down_h
    return horizon.whole_steps(least_h - unit.initial_state_h)


class GeneratorKind(Kind[Generator]):
    field, table, sign, role = "generators", "generator", 1, "dispatchable"
    colours = (
        ("vermilion", 0),
        ("orange", 0),
        ("vermilion", -0.45),
        ("orange", 0.6),
        ("orange", -0.3),
        ("vermilion", 0.5),
    )
    state_keys: ClassVar = {
        "output_kw": StateKey(-math.inf, math.inf, "a power in kW"),
        "state_h": StateKey(0, math.inf, "hours, 0 or more"),
    }
    restrictions: ClassVar = {
        "min_kw": {"min_kw": 0.0},
        "ramp_kw_per_h": {"ramp_kw_per_h": None},
        "min_up_h": {"min_up_h": 0.0},
        "min_down_h": {"min_down_h": 0.0},
        "must_run": {"must_run": False},
    }
    has_choices = True
    column_rank = 1

    def range_kw(self, device: Generator, horizon: Horizon) -> tuple[float, float]:
        return 0.0, device.max_kw

    def firm_supply_kw(self, device: Generator, horizon: Horizon, has_heat: bool) -> tuple[Array, Array]:
        ramp_kw = device.ramp_kw_per_h * horizon.step_h if device.ramp_kw_per_h else device.max_kw
        start_stop_kw = max(ramp_kw, device.lowest_on_kw)
        steps, held = np.arange(horizon.steps), held_steps(device, horizon)
        if device.is_initially_on:
            most_kw = device.initial_kw + ramp_kw * (steps + 1)
            before_kw = np.maximum(device.initial_kw - ramp_kw * steps, device.lowest_on_kw)
            is_on = (steps < held) | (before_kw > start_stop_kw) | device.must_run
            least_kw = np.where(is_on, np.maximum(before_kw - ramp_kw, device.lowest_on_kw), 0.0)
        else:
            most_kw = np.where(steps < held, 0.0, start_stop_kw + ramp_kw * (steps - held))
            least_kw = np.full(horizon.steps, device.lowest_on_kw * device.must_run)
        most_kw = np.minimum(most_kw, device.max_kw)
        # The heat demand, not the battery, decides what a heat-led unit gives.
        return (most_kw, least_kw) if has_heat and device.heat_recovery else (least_kw, most_kw)

    def columns(self, device: Generator) -> Mapping[str, Column]:
        def is_on(power_kw: Array, step_h: float) -> NDArray[np.int64]:
            return (power_kw > TOLERANCE).astype(np.int64)

        def heat_kw(power_kw: Array, step_h: float) -> Array:
            return device.heat_kw_at(np.where(power_kw > TOLERANCE, power_kw, device.max_kw)) * (power_kw > TOLERANCE)

        return {"on": is_on, "heat_kw": heat_kw} if device.heat_recovery else {"on": is_on}

    def size(self, device: Generator) -> float:
        return device.max_kw

    def initial_state(self, device: Generator, measured: DeviceState) -> DeviceState:
        output_kw, lasted_h = device.initial_kw, device.initial_state_h
        if "output_kw" in measured:
            is_off, lasted_h = measured["output_kw"] < device.lowest_on_kw / 2, None
            output_kw = 0.0 if is_off else float(min(max(measured["output_kw"], device.lowest_on_kw), device.max_kw))
        return {"output_kw": output_kw, "state_h": measured.get("state_h", math.inf if lasted_h is None else lasted_h)}

    def next_state(self, device: Generator, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        has_switched = (power_kw > TOLERANCE) != (state["output_kw"] > TOLERANCE)
        return {"output_kw": power_kw, "state_h": step_h + (0.0 if has_switched else state["state_h"])}

    def started_from(self, device: Generator, state: DeviceState) -> Generator:
        lasted_h = None if math.isinf(state["state_h"]) else float(state["state_h"])
        return device.replace(initial_kw=state["output_kw"], initial_state_h=lasted_h)

    def reach(self, device: Generator, horizon: Horizon, state: DeviceState, least_kw: float, most_kw: float) -> Reach:
        last_kw, lowest_kw = state["output_kw"], device.lowest_on_kw
        is_on = last_kw > TOLERANCE
        is_free = not horizon.whole_steps(max((device.min_up_h if is_on else device.min_down_h) - state["state_h"], 0))
        ramp_kw = device.ramp_kw_per_h * horizon.step_h if device.ramp_kw_per_h else math.inf
        switch_kw = max(ramp_kw, lowest_kw)
        if not is_on:
            return Reach(lowest_kw, min(switch_kw, most_kw), is_free, not (device.must_run and is_free))
        least_kw = max(last_kw - ramp_kw, lowest_kw)
        may_rest = is_free and last_kw <= switch_kw + TOLERANCE and not device.must_run
        return Reach(least_kw, max(min(last_kw + ramp_kw, most_kw), least_kw), True, may_rest)
