"""Heat pumps, boilers and the tanks that they fill."""

from collections.abc import Mapping
from typing import ClassVar

from mgproblems.model.devices.base import HEAT_BUS, Name, OnBus, Port
from mgproblems.model.devices.kind import Column, Kind
from mgproblems.model.devices.store import Store, StoreKind
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive
from mgproblems.model.series import Array, SeriesKey, Varying, VaryingPositive


class Heater(OnBus):
    """A source of up to ``max_heat_kw`` of heat for its ``heat_bus``.

    With a ``cop`` it is a heat pump or an element. Its column ``<name>_kw`` is what it draws from its ``bus``, and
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
    heat_bus: Name = HEAT_BUS

    @property
    def column(self) -> str:
        """The schedule's column for its electric power, or for a boiler's heat."""
        return f"{self.name}_heat_kw" if self.cop is None else f"{self.name}_kw"

    @property
    def heat_per_kw(self) -> Array | float:
        """The heat for each kW of its `column`."""
        return 1.0 if self.cop is None else self.cop


class HeatStore(Store):
    """A `Store` on its ``heat_bus``. Its column ``<name>_heat_kw`` is positive when it gives heat."""

    heat_bus: Name = HEAT_BUS

    @property
    def column(self) -> str:
        """The schedule's column for its heat."""
        return f"{self.name}_heat_kw"


class HeaterKind(Kind[Heater]):
    field, table, sign, role = "heaters", "heater", -1, "heating"
    colours = (("vermilion", 0.7), ("vermilion", -0.25), ("orange", 0.3))
    series: ClassVar = {"cop": SeriesKey("ratio"), "cost_per_kwh": SeriesKey("per kWh", is_signed=True)}
    column_rank = 4

    def ports(self, device: Heater) -> tuple[Port, ...]:
        heat = Port(device.heat_bus, device.heat_per_kw)
        return (heat,) if device.cop is None else (Port(device.bus, -1.0), heat)

    def range_kw(self, device: Heater, horizon: Horizon) -> tuple[float, Array | float]:
        return 0.0, device.max_heat_kw / device.heat_per_kw

    def columns(self, device: Heater) -> Mapping[str, Column]:
        return {} if device.cop is None else {"heat_kw": lambda power_kw, _: power_kw * device.heat_per_kw}

    def reserved_names(self, device: Heater) -> list[str]:
        return [f"{device.name}_heat"]

    def size(self, device: Heater) -> float:
        return device.max_heat_kw


class HeatStoreKind(StoreKind[HeatStore]):
    field, table, role = "heat_stores", "heat_store", "heat_storage"
    colours = (("green", -0.15), ("green", 0.45))

    def ports(self, device: HeatStore) -> tuple[Port, ...]:
        return (Port(device.heat_bus, 1.0, 1.0),)

    def reserved_names(self, device: HeatStore) -> list[str]:
        return [f"{device.name}_heat"]
