"""Heat pumps, boilers and the tanks that they fill."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mgproblems.model.devices.base import Device, Store
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive, Share
from mgproblems.model.series import Array, SeriesKey, Varying, VaryingPositive


class Heater(Device):
    """A source of up to ``max_heat_kw`` of heat.

    With a ``cop`` it is a heat pump or an element. Its column ``<name>_kw`` is what it draws from the bus, and
    ``<name>_heat_kw`` is ``cop`` times that. Without, it is a boiler, whose only column is ``<name>_heat_kw``.

    Parameters
    ----------
    cop
        Heat ÷ electric power. It may be a series.
    cost_per_kwh, emissions_kg_per_kwh
        On the heat. The cost may be a series.
    """

    max_heat_kw: Positive
    cop: VaryingPositive | None = None
    cost_per_kwh: Varying = 0.0
    emissions_kg_per_kwh: NonNegative = 0.0

    @property
    def column(self) -> str:
        """The schedule's column for its electric power, or for a boiler's heat."""
        return f"{self.name}_heat_kw" if self.cop is None else f"{self.name}_kw"

    @property
    def heat_per_kw(self) -> Array | float:
        """The heat for each kW of its `column`."""
        return 1.0 if self.cop is None else self.cop


class HeatStore(Store):
    """A tank in the heat balance. Its column ``<name>_heat_kw`` is positive when it gives heat.

    Each step it first loses the share ``self_discharge_per_h`` an hour, then takes or gives heat without loss.

    Parameters
    ----------
    final_soc
        The least at the horizon's end: a number, ``"initial"`` or ``"free"``.
    """

    capacity_kwh: Positive
    initial_soc: Share
    max_charge_kw: NonNegative
    max_discharge_kw: NonNegative
    self_discharge_per_h: Annotated[Share, Field(lt=1)] = 0.0
    final_soc: Literal["initial", "free"] | float = "initial"

    @property
    def column(self) -> str:
        """The schedule's column for its heat."""
        return f"{self.name}_heat_kw"

    @property
    def final_kwh(self) -> float:
        """The least that it may hold at the end."""
        if isinstance(self.final_soc, str):
            return self.initial_soc * self.capacity_kwh * (self.final_soc == "initial")
        return self.final_soc * self.capacity_kwh

    def retention(self, step_h: float) -> float:
        """Return the share of the stored heat that outlasts a step."""
        return float((1 - self.self_discharge_per_h) ** step_h)


def stored_heat_kwh(tank: HeatStore, heat_kw: Array, step_h: float) -> Array:
    """Return what a tank holds at the end of each step. Time is the last axis."""
    stored_kwh, retention = np.empty(heat_kw.shape), tank.retention(step_h)
    held_kwh = np.full(heat_kw.shape[:-1], tank.initial_soc * tank.capacity_kwh)
    for step in range(heat_kw.shape[-1]):
        stored_kwh[..., step] = held_kwh = held_kwh * retention - heat_kw[..., step] * step_h
    return stored_kwh


class HeaterKind(Kind[Heater]):
    field, table, sign, role = "heaters", "heater", -1, "heating"
    colours = (("vermilion", 0.7), ("vermilion", -0.25), ("orange", 0.3))
    series: ClassVar = {"cop": SeriesKey("ratio"), "cost_per_kwh": SeriesKey("per kWh", is_signed=True)}
    column_rank = 4

    def bus_sign(self, device: Heater) -> int:
        return 0 if device.cop is None else -1

    def range_kw(self, device: Heater, horizon: Horizon) -> tuple[float, Array | float]:
        return 0.0, device.max_heat_kw / device.heat_per_kw

    def firm_supply_kw(self, device: Heater, horizon: Horizon, has_heat: bool) -> tuple[float, Array | float]:
        return 0.0, self.bus_sign(device) * self.range_kw(device, horizon)[1]

    def heat_kw(self, device: Heater, power_kw: Array) -> Array:
        return power_kw * device.heat_per_kw

    def columns(self, device: Heater) -> Mapping[str, Column]:
        return {} if device.cop is None else {"heat_kw": lambda power_kw, _: self.heat_kw(device, power_kw)}

    def reserved_names(self, device: Heater) -> list[str]:
        return [f"{device.name}_heat"]

    def size(self, device: Heater) -> float:
        return device.max_heat_kw


class HeatStoreKind(Kind[HeatStore]):
    field, table, sign, role = "heat_stores", "heat_store", 1, "heat_storage"
    colours = (("green", -0.15), ("green", 0.45))
    state_keys: ClassVar = {"soc": StateKey(0, 1, "a share from 0 to 1")}
    restrictions: ClassVar = {"final_soc": {"final_soc": "free"}}
    column_rank = 0

    def bus_sign(self, device: HeatStore) -> int:
        return 0

    def range_kw(self, device: HeatStore, horizon: Horizon) -> tuple[float, float]:
        full_kw = device.capacity_kwh / horizon.step_h
        return -min(device.max_charge_kw, full_kw), min(device.max_discharge_kw, full_kw)

    def heat_kw(self, device: HeatStore, power_kw: Array) -> Array:
        return power_kw

    def columns(self, device: HeatStore) -> Mapping[str, Column]:
        return {"soc": lambda heat_kw, step_h: stored_heat_kwh(device, heat_kw, step_h) / device.capacity_kwh}

    def reserved_names(self, device: HeatStore) -> list[str]:
        return [f"{device.name}_heat"]

    def size(self, device: HeatStore) -> float:
        return device.capacity_kwh

    def initial_state(self, device: HeatStore, measured: DeviceState) -> DeviceState:
        return {"soc": float(measured.get("soc", device.initial_soc))}

    def next_state(
        self, device: HeatStore, step: int, state: DeviceState, power_kw: float, step_h: float
    ) -> DeviceState:
        return {"soc": state["soc"] * device.retention(step_h) - power_kw * step_h / device.capacity_kwh}

    def started_from(self, device: HeatStore, state: DeviceState) -> HeatStore:
        final_soc = device.initial_soc if device.final_soc == "initial" else device.final_soc
        return device.replace(initial_soc=min(max(state["soc"], 0.0), 1.0), final_soc=final_soc)

    def reach(self, device: HeatStore, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        full_kw = device.capacity_kwh / horizon.step_h
        held_kw = min(max(state["soc"] * device.retention(horizon.step_h), 0.0), 1.0) * full_kw
        return Reach(max(outlook[0], held_kw - full_kw), min(outlook[1], held_kw))
