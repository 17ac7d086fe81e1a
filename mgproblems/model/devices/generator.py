"""Dispatchable generators and their fuel, emission and heat curves."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, StrictBool, WrapValidator, model_validator

from mgproblems.model.devices.base import HEAT_BUS, TOLERANCE, Name, Source
from mgproblems.model.devices.curves import Curve, DataSheet, ExponentialEmissions, Polynomial, ValvePoint, value_at
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive, Share, require_order
from mgproblems.model.series import ANY_FORM, LARGEST_VALUE, Array, SeriesKey, Varying, VaryingNonNegative, VaryingShare

MOST_VALVE_POINTS = 60
SAME_TIME_H = 1e-7
"""Hours that differ by less are equal, since steps of 20 minutes do not add up exactly."""


def _power_or_free(value: Any, validate: Any) -> Any:
    if isinstance(value, str) and value != "free":
        raise ValueError('give a power, or "free" for a unit that is on at any power')
    return value if isinstance(value, str) else validate(value)


if TYPE_CHECKING:
    InitialPower: TypeAlias = float | Literal["free"]
else:
    InitialPower = Annotated[NonNegative, WrapValidator(_power_or_free), ANY_FORM]


class Generator(Source):
    """A unit that is off, or runs between ``min_kw`` and ``max_kw``.

    Parameters
    ----------
    ramp_kw_per_h
        Also binds at a start or a stop, but is then never less than ``min_kw``. Default: no limit.
    max_start_kw, max_stop_kw
        The most in the first step after a start, and in the last before a stop, in place of what the ramp allows.
    min_up_h, min_down_h
        Rounded up to whole steps. A run cut short by the horizon's end is no violation.
    must_run
        The unit is never off.
    fuel_cost_per_h, emissions_kg_per_h
        Counted while on. A polynomial in kW, constant first; or a `DataSheet` that covers ``min_kw`` to ``max_kw``.
    available
        The share of ``max_kw`` at hand; it may be a series. Where that is below ``min_kw`` the unit is off, whatever
        its ramp, ``min_up_h`` or ``must_run``. It then stays off for its ``min_down_h``.
    efficiency, fuel_price_per_kwh
        Electric efficiency as a polynomial in the load share (power ÷ ``max_kw``), and the price of a kWh of
        fuel. Their cost adds to ``fuel_cost_per_h``. The price may be a series, and so may ``cost_per_kwh``.
    heat_recovery, heat_loss, heat_bus
        Useful heat is ``heat_recovery`` × power × (1 − efficiency − ``heat_loss``) ÷ efficiency.
    start_cost, cold_start_cost, cooling_h
        A start costs ``start_cost`` + ``cold_start_cost`` × (1 − exp(−hours off ÷ ``cooling_h``)).
    cold_after_h
        In place of ``cooling_h``: a start after more hours off than this costs the whole ``cold_start_cost``, and an
        earlier one none of it.
    initial_kw, initial_state_h
        The output before the first step, and for how long the unit has been on or off. Default: for ever.
        With ``"free"`` the unit is on, and the first step has no ramp limit.
    valve_point, emissions_exp
        A `ValvePoint` adds to the fuel cost, and `ExponentialEmissions` to the emissions.
    """

    cost_per_kwh: Varying = 0.0  # type: ignore[assignment]
    min_kw: NonNegative
    max_kw: Annotated[Positive, Field(ge=10 * TOLERANCE)]
    ramp_kw_per_h: Positive | None = None
    min_up_h: NonNegative = 0.0
    min_down_h: NonNegative = 0.0
    must_run: StrictBool = False
    fuel_cost_per_h: Curve = ()
    emissions_kg_per_h: Curve = ()
    efficiency: Polynomial = ()
    fuel_price_per_kwh: VaryingNonNegative = 0.0
    heat_recovery: NonNegative = 0.0
    heat_loss: Share = 0.0
    start_cost: NonNegative = 0.0
    cold_start_cost: NonNegative = 0.0
    cooling_h: Positive = 1.0
    stop_cost: NonNegative = 0.0
    initial_kw: InitialPower = 0.0
    initial_state_h: NonNegative | None = None
    available: VaryingShare = 1.0
    cold_after_h: NonNegative | None = None
    valve_point: ValvePoint | None = None
    emissions_exp: ExponentialEmissions | None = None
    max_start_kw: Positive | None = None
    max_stop_kw: Positive | None = None
    heat_bus: Name = HEAT_BUS

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_order(self, "min_kw", "max_kw")
        require_order(self, "min_kw", "max_start_kw")
        require_order(self, "min_kw", "max_stop_kw")
        if not self.has_free_start:
            require_order(self, "initial_kw", "max_kw")
        if self.cold_after_h is not None and self.cooling_h != 1:
            raise ValueError("cold_after_h and cooling_h are two ways for a start to be cold; remove one")
        self._check_added_terms()
        for key in ("fuel_cost_per_h", "emissions_kg_per_h"):
            sheet = getattr(self, key)
            if isinstance(sheet, DataSheet) and (sheet.kw[0] > self.min_kw or sheet.kw[-1] < self.max_kw):
                raise ValueError(
                    f"{key} has points from {sheet.kw[0]:g} to {sheet.kw[-1]:g} kW, but the unit runs from "
                    f"min_kw = {self.min_kw:g} to max_kw = {self.max_kw:g}; add a point, or narrow those"
                )
        if TOLERANCE < self.before_kw < self.min_kw - TOLERANCE:
            raise ValueError(
                f"initial_kw = {self.initial_kw:g} is below min_kw = {self.min_kw:g}; use 0 for a unit that is off"
            )
        if self.efficiency:
            self._check_curves()
        elif np.any(self.fuel_price_per_kwh) or self.heat_recovery:
            raise ValueError("fuel_price_per_kwh and heat_recovery need an efficiency; add one, as in [0.3]")
        return self

    def _check_added_terms(self) -> None:
        if (valve := self.valve_point) and valve.rad_per_kw * (self.max_kw - self.min_kw) > MOST_VALVE_POINTS * math.pi:
            raise ValueError(
                f"valve_point, rad_per_kw = {valve.rad_per_kw:g} gives more than {MOST_VALVE_POINTS} valve points "
                "between min_kw and max_kw; if it is per MW, divide it by 1000"
            )
        if (term := self.emissions_exp) and term.per_kw * self.max_kw > math.log(LARGEST_VALUE / max(term.kg_per_h, 1)):
            raise ValueError(
                f"emissions_exp, per_kw = {term.per_kw:g} gives {term.kg_per_h:g} × exp({term.per_kw * self.max_kw:g}) "
                "kg an hour at max_kw; if it is per MW, divide it by 1000"
            )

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
    def has_free_start(self) -> bool:
        """Whether ``initial_kw`` is ``"free"``."""
        return self.initial_kw == "free"

    @property
    def before_kw(self) -> float:
        """``initial_kw``; for ``"free"``, the least output, from which no ramp binds downward."""
        return self.lowest_on_kw if self.initial_kw == "free" else self.initial_kw

    @property
    def is_initially_on(self) -> bool:
        """Whether the unit runs before the first step."""
        return self.before_kw > TOLERANCE

    @property
    def is_always_available(self) -> bool:
        """Whether ``available`` is the plain number 1."""
        return isinstance(self.available, float) and self.available == 1

    @property
    def available_kw(self) -> Array | float:
        """The most that it can give in each step, which is 0 in an outage."""
        most_kw = np.multiply(self.available, self.max_kw)
        return np.where(most_kw < self.lowest_on_kw * (1 - 1e-9), 0.0, np.maximum(most_kw, self.lowest_on_kw))[()]

    def step_limits_kw(self, step_h: float) -> tuple[float, float, float]:
        """Return the most change in a step while it runs, the most after a start, and the most before a stop."""
        ramp_kw = min(self.ramp_kw_per_h * step_h, self.max_kw) if self.ramp_kw_per_h else self.max_kw
        start_kw, stop_kw = (
            min(max(limit_kw or ramp_kw, self.lowest_on_kw), self.max_kw)
            for limit_kw in (self.max_start_kw, self.max_stop_kw)
        )
        return ramp_kw, start_kw, stop_kw

    def efficiency_at(self, power_kw: ArrayLike) -> Array:
        """Return the electric efficiency; 1 where none was given."""
        return np.asarray(polyval(np.divide(power_kw, self.max_kw), self.efficiency or (1.0,)))

    def fuel_kw_at(self, power_kw: ArrayLike) -> Array:
        """Return the fuel that a running unit burns."""
        return np.asarray(np.divide(power_kw, self.efficiency_at(power_kw)))

    def fuel_cost_per_h_at(self, power_kw: ArrayLike, price_per_kwh: Array | float | None = None) -> Array:
        """Return the hourly fuel cost of a running unit, by default at the mean of ``fuel_price_per_kwh``."""
        price_per_kwh = float(np.mean(self.fuel_price_per_kwh)) if price_per_kwh is None else price_per_kwh
        cost_per_h = value_at(self.fuel_cost_per_h, power_kw) + price_per_kwh * self.fuel_kw_at(power_kw)
        if valve := self.valve_point:
            cost_per_h += np.abs(valve.cost_per_h * np.sin(valve.rad_per_kw * np.subtract(self.min_kw, power_kw)))
        return cost_per_h

    def emissions_kg_per_h_at(self, power_kw: ArrayLike) -> Array:
        """Return the hourly emissions of a running unit."""
        kg_per_h = value_at(self.emissions_kg_per_h, power_kw)
        if term := self.emissions_exp:
            kg_per_h += term.kg_per_h * np.exp(np.multiply(term.per_kw, power_kw))
        return kg_per_h

    def heat_kw_at(self, power_kw: ArrayLike) -> Array:
        """Return the useful heat of a running unit."""
        efficiency = self.efficiency_at(power_kw)
        return self.heat_recovery * np.multiply(power_kw, 1 - efficiency - self.heat_loss) / efficiency

    def given_heat_kw(self, power_kw: Array) -> Array:
        """Return the useful heat at any powers, which is 0 where it is off."""
        return self.heat_kw_at(np.where(power_kw > TOLERANCE, power_kw, self.max_kw)) * (power_kw > TOLERANCE)


def valve_points_kw(unit: Generator) -> Array:
    """Return the powers from ``min_kw`` to ``max_kw`` at which a unit's valves add nothing to its cost."""
    if unit.valve_point is None:
        return np.zeros(0)
    apart_kw = math.pi / unit.valve_point.rad_per_kw
    return unit.min_kw + apart_kw * np.arange((unit.max_kw - unit.min_kw) // apart_kw + 1)


def coldness(unit: Generator, off_h: ArrayLike) -> Array:
    """Return the share of ``cold_start_cost`` that a start costs after so many hours off."""
    if unit.cold_after_h is None:
        return np.asarray(1 - np.exp(np.negative(off_h) / unit.cooling_h))
    return np.asarray(np.greater(off_h, unit.cold_after_h + SAME_TIME_H), dtype=float)


def held_steps(unit: Generator, horizon: Horizon) -> int:
    """Return for how many steps its minimum up or down time keeps a generator in its initial state."""
    if unit.initial_state_h is None:
        return 0
    least_h = unit.min_up_h if unit.is_initially_on else unit.min_down_h
    return horizon.whole_steps(least_h - unit.initial_state_h)


def must_run_steps(unit: Generator, horizon: Horizon) -> NDArray[np.bool_]:
    """Return where ``must_run`` holds: everywhere, but for outages and the minimum time off that follows a stop."""
    if not unit.must_run or unit.is_always_available:
        return np.full(horizon.steps, unit.must_run)
    return _can_run(unit, horizon)


def _can_run(unit: Generator, horizon: Horizon) -> NDArray[np.bool_]:
    """Return where a unit is on if it runs whenever it may."""
    is_on = horizon.each_step(unit.available_kw) > 0
    was_on, free_from = unit.is_initially_on, 0 if unit.is_initially_on else held_steps(unit, horizon)
    for step in range(horizon.steps):
        is_on[step] &= step >= free_from
        if was_on and not is_on[step]:
            free_from = step + horizon.whole_steps(unit.min_down_h)
        was_on = is_on[step]
    return is_on


def _most_around_outages_kw(unit: Generator, horizon: Horizon, most_kw: Array, ramp_kw: float) -> Array:
    """Lower a unit's highest outputs to what it has at hand, and to what its ramp allows on either side."""
    most_kw = np.minimum(most_kw, unit.available_kw) * _can_run(unit, horizon)
    start_kw = unit.step_limits_kw(horizon.step_h)[1]
    for step in range(1, horizon.steps):
        most_kw[step] = min(most_kw[step], most_kw[step - 1] + ramp_kw if most_kw[step - 1] else start_kw)
    return _ramping_down_in_time(most_kw, ramp_kw)


def _ramping_down_in_time(most_kw: Array, ramp_kw: float) -> Array:
    """Lower highest outputs, in place, to those from which the next can be reached. An outage needs no ramp."""
    for step in range(len(most_kw) - 1, 0, -1):
        if most_kw[step]:
            most_kw[step - 1] = min(most_kw[step - 1], most_kw[step] + ramp_kw)
    return most_kw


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
    series: ClassVar = {
        "available": SeriesKey("share"),
        "cost_per_kwh": SeriesKey("per kWh", is_signed=True),
        "fuel_price_per_kwh": SeriesKey("per kWh"),
    }
    state_keys: ClassVar = {
        "output_kw": StateKey(-math.inf, math.inf, "a power in kW"),
        "state_h": StateKey(0, math.inf, "hours, 0 or more"),
    }
    restrictions: ClassVar = {
        "min_kw": {"min_kw": 0.0},
        "ramp_kw_per_h": {"ramp_kw_per_h": None},
        "max_start_kw": {"max_start_kw": None},
        "max_stop_kw": {"max_stop_kw": None},
        "min_up_h": {"min_up_h": 0.0},
        "min_down_h": {"min_down_h": 0.0},
        "must_run": {"must_run": False},
    }
    column_rank = 1

    def has_choices(self, device: Generator) -> bool:
        return True

    def range_kw(self, device: Generator, horizon: Horizon) -> tuple[float, Array | float]:
        return 0.0, device.available_kw

    def firm_supply_kw(self, device: Generator, horizon: Horizon, is_heat_led: bool) -> tuple[Array, Array]:
        ramp_kw, start_kw, stop_kw = device.step_limits_kw(horizon.step_h)
        steps, held = np.arange(horizon.steps), held_steps(device, horizon)
        if device.is_initially_on:
            most_kw = device.before_kw + ramp_kw * (steps + 1) + device.has_free_start * device.max_kw
            before_kw = np.maximum(device.before_kw - ramp_kw * steps, device.lowest_on_kw)
            is_on = (steps < held) | (before_kw > stop_kw) | device.must_run
            least_kw = np.where(is_on, np.maximum(before_kw - ramp_kw, device.lowest_on_kw), 0.0)
        else:
            most_kw = np.where(steps < held, 0.0, start_kw + ramp_kw * (steps - held))
            least_kw = np.full(horizon.steps, device.lowest_on_kw * device.must_run)
        most_kw = np.minimum(most_kw, device.max_kw)
        if not device.is_always_available:
            most_kw = _most_around_outages_kw(device, horizon, most_kw, ramp_kw)
            least_kw = np.minimum(least_kw, most_kw)
        # The heat demand, not the battery, decides what a heat-led unit gives.
        return (most_kw, least_kw) if is_heat_led else (least_kw, most_kw)

    def columns(self, device: Generator) -> Mapping[str, Column]:
        def is_on(power_kw: Array, step_h: float) -> NDArray[np.int64]:
            return (power_kw > TOLERANCE).astype(np.int64)

        def heat_kw(power_kw: Array, step_h: float) -> Array:
            return device.given_heat_kw(power_kw)

        return {"on": is_on, "heat_kw": heat_kw} if device.heat_recovery else {"on": is_on}

    def size(self, device: Generator) -> float:
        return device.max_kw

    def initial_state(self, device: Generator, measured: DeviceState) -> DeviceState:
        """An infinite output stands for ``"free"``."""
        output_kw, lasted_h = math.inf if device.has_free_start else device.before_kw, device.initial_state_h
        if "output_kw" in measured:
            is_off, lasted_h = measured["output_kw"] < device.lowest_on_kw / 2, None
            output_kw = 0.0 if is_off else float(min(max(measured["output_kw"], device.lowest_on_kw), device.max_kw))
        return {"output_kw": output_kw, "state_h": measured.get("state_h", math.inf if lasted_h is None else lasted_h)}

    def next_state(
        self, device: Generator, step: int, state: DeviceState, power_kw: float, step_h: float
    ) -> DeviceState:
        has_switched = (power_kw > TOLERANCE) != (state["output_kw"] > TOLERANCE)
        return {"output_kw": power_kw, "state_h": step_h + (0.0 if has_switched else state["state_h"])}

    def started_from(self, device: Generator, state: DeviceState) -> Generator:
        lasted_h = None if math.isinf(state["state_h"]) else float(state["state_h"])
        initial_kw = "free" if math.isinf(state["output_kw"]) else state["output_kw"]
        return device.replace(initial_kw=initial_kw, initial_state_h=lasted_h)

    def outlook(self, device: Generator, horizon: Horizon) -> tuple[Array | float, ...]:
        most_kw = device.available_kw
        if device.ramp_kw_per_h and isinstance(most_kw, np.ndarray):
            return most_kw, _ramping_down_in_time(most_kw.copy(), device.ramp_kw_per_h * horizon.step_h)
        return most_kw, most_kw

    def reach(self, device: Generator, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        available_kw, most_kw = outlook
        if not available_kw:
            return Reach(0.0, 0.0, may_run=False)
        last_kw, lowest_kw = state["output_kw"], device.lowest_on_kw
        is_on = last_kw > TOLERANCE
        is_free = not horizon.whole_steps(max((device.min_up_h if is_on else device.min_down_h) - state["state_h"], 0))
        ramp_kw, start_kw, stop_kw = device.step_limits_kw(horizon.step_h)
        if math.isinf(last_kw):
            last_kw, ramp_kw = lowest_kw, math.inf
        if not is_on:
            return Reach(lowest_kw, min(start_kw, most_kw), is_free, not (device.must_run and is_free))
        least_kw = min(max(last_kw - ramp_kw, lowest_kw), available_kw)
        may_rest = is_free and last_kw <= stop_kw + TOLERANCE and not device.must_run
        return Reach(least_kw, max(min(last_kw + ramp_kw, most_kw), least_kw), True, may_rest)
