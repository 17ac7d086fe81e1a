"""Tie-lines and converters between buses."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self, cast

import numpy as np
from pydantic import Field, model_validator

from mgproblems.model.devices.base import TOLERANCE, Device, Name, Port
from mgproblems.model.devices.generator import Generator, GeneratorKind
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive, require_order
from mgproblems.model.series import Array, SeriesKey, Varying, VaryingNonNegative, VaryingPositive

_SWITCHING_KEYS = ("min_kw", "min_up_h", "min_down_h", "start_cost")
_MOST_EFFICIENCY = 20  # Above any heat pump's, and below any percentage that is meant.
_UNITS = GeneratorKind()


class Link(Device):
    """A tie-line, converter, electrolyser, fuel cell or chiller.

    Its power, limits and fee are measured where the flow enters it. ``<name>_kw`` is positive from ``from_bus`` to
    ``to_bus``. It never flows both ways in one step.

    Parameters
    ----------
    max_kw, max_back_kw
        The most in each direction. Each may be a series.
    efficiency
        What arrives for each kW, in either direction. It may be a series, and above 1 on a one-way link.
    also
        Further outputs of a one-way link, as shares of its input, by bus.
    min_kw, min_up_h, min_down_h, start_cost, initial_kw, initial_state_h
        For a one-way link, as for a `Generator`. It is off where ``max_kw`` is below ``min_kw``.
    cost_per_kwh, price_per_kwh
        A fee that the sender bears, and a price on what arrives, which the receiver's owner pays to the sender's.
        Each may be a series.

    Examples
    --------
    >>> electrolyser = Link(name="electrolyser", from_bus="main", to_bus="h2", min_kw=35, max_kw=140, efficiency=0.66)
    """

    from_bus: Name
    to_bus: Name
    max_kw: VaryingNonNegative
    max_back_kw: VaryingNonNegative = 0.0
    efficiency: VaryingPositive = 1.0
    also: dict[str, Annotated[Positive, Field(le=_MOST_EFFICIENCY)]] = {}  # noqa: RUF012 (pydantic copies it)
    min_kw: NonNegative = 0.0
    min_up_h: NonNegative = 0.0
    min_down_h: NonNegative = 0.0
    start_cost: NonNegative = 0.0
    initial_kw: NonNegative = 0.0
    initial_state_h: NonNegative | None = None
    cost_per_kwh: Varying = 0.0
    price_per_kwh: Varying = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"from_bus and to_bus are both {self.to_bus!r}; a link joins two buses")
        if twice := self.also.keys() & {self.from_bus, self.to_bus}:
            raise ValueError(f"also names {twice.pop()!r}, which is one of its ends; name only further buses there")
        if self.is_two_way and (keys := [key for key in (*_SWITCHING_KEYS, "also") if getattr(self, key)]):
            raise ValueError(f"{keys[0]} is for one-way links; remove it or max_back_kw, or use a link for each way")
        if (most := np.max(self.efficiency)) > (limit := 1 if self.is_two_way else _MOST_EFFICIENCY):
            where = " where it may flow back" * self.is_two_way
            raise ValueError(f"efficiency = {most:g} must be at most {limit}{where}; give a ratio, as 0.95 for 95%")
        if not np.ndim(self.max_kw):
            require_order(self, "min_kw", "max_kw")
        if TOLERANCE < self.initial_kw < self.min_kw - TOLERANCE:
            raise ValueError(
                f"initial_kw = {self.initial_kw:g} is below min_kw = {self.min_kw:g}; use 0 for a link that is off"
            )
        return self

    @property
    def is_two_way(self) -> bool:
        """Whether it has a ``max_back_kw``. A series counts even where it is all 0."""
        return bool(np.ndim(self.max_back_kw) or self.max_back_kw)

    @property
    def is_switched(self) -> bool:
        """Whether it starts and stops, and so has a `unit`."""
        return any(getattr(self, key) for key in _SWITCHING_KEYS)

    @property
    def unit(self) -> Generator:
        """A generator that starts and stops by the same rules, and has no other cost."""
        if "_unit" not in self.__dict__:
            max_kw = max(float(np.max(self.max_kw)), self.min_kw, 10 * TOLERANCE)
            keys = {key: getattr(self, key) for key in ("name", *_SWITCHING_KEYS, "initial_state_h")}
            keys |= {"bus": self.from_bus, "max_kw": max_kw, "initial_kw": min(self.initial_kw, max_kw)}
            self.__dict__["_unit"] = Generator(**keys, available=self.max_kw / max_kw)
        return cast(Generator, self.__dict__["_unit"])


class LinkKind(Kind[Link]):
    field, table, sign, role = "links", "link", -1, "link"
    colours = (("purple", 0.2), ("purple", -0.35), ("purple", 0.7), ("blue", 0.35))
    series: ClassVar = {
        "max_kw": SeriesKey("kW", is_limit=True),
        "max_back_kw": SeriesKey("kW", is_limit=True),
        "efficiency": SeriesKey("ratio"),
        "cost_per_kwh": SeriesKey("per kWh", is_signed=True),
        "price_per_kwh": SeriesKey("per kWh", is_signed=True),
    }
    state_keys: ClassVar = _UNITS.state_keys
    restrictions: ClassVar = {key: {key: 0.0} for key in ("min_kw", "min_up_h", "min_down_h")}
    column_rank = 1

    def ports(self, device: Link) -> tuple[Port, ...]:
        back = float(device.is_two_way)
        ends = Port(device.from_bus, -1.0, -device.efficiency * back), Port(device.to_bus, device.efficiency, back)
        return (*ends, *(Port(bus, share) for bus, share in device.also.items()))

    def has_choices(self, device: Link) -> bool:
        return device.is_switched

    def range_kw(self, device: Link, horizon: Horizon) -> tuple[Array | float, Array | float]:
        return 0.0 - device.max_back_kw, device.unit.available_kw if device.is_switched else device.max_kw

    def columns(self, device: Link) -> Mapping[str, Column]:
        return _UNITS.columns(device.unit) if device.is_switched else {}

    def size(self, device: Link) -> float:
        return float(np.max(device.max_kw))

    def initial_state(self, device: Link, measured: DeviceState) -> DeviceState:
        return _UNITS.initial_state(device.unit, measured) if device.is_switched else {}

    def next_state(self, device: Link, step: int, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        return _UNITS.next_state(device.unit, step, state, power_kw, step_h) if device.is_switched else {}

    def started_from(self, device: Link, state: DeviceState) -> Link:
        if not device.is_switched:
            return device
        lasted_h = float(state["state_h"]) if np.isfinite(state["state_h"]) else None
        return device.replace(initial_kw=min(state["output_kw"], device.unit.max_kw), initial_state_h=lasted_h)

    def outlook(self, device: Link, horizon: Horizon) -> tuple[Array | float, ...]:
        return _UNITS.outlook(device.unit, horizon) if device.is_switched else self.range_kw(device, horizon)

    def reach(self, device: Link, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        if device.is_switched:
            return _UNITS.reach(device.unit, horizon, state, outlook)
        return super().reach(device, horizon, state, outlook)
