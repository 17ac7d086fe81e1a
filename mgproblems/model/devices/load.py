"""Demand that may be shed in part."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mgproblems.model.devices.base import OnBus
from mgproblems.model.devices.kind import Column, Kind
from mgproblems.model.horizon import Horizon
from mgproblems.model.series import Array, NonNegativeSeries, Series, SeriesKey, VaryingShare, constant


class Load(OnBus):
    """A demand of which up to the share ``max_shed`` may go unserved, at ``shed_cost_per_kwh``.

    A load that may be shed needs that price, even if it is 0, unless an objective counts its loss in another way,
    or ``max_shed`` is a series that is 0 wherever the grid can supply.
    ``tariff_per_kwh`` is what its served energy earns; only the objective ``net_income`` counts that.
    """

    power_kw: NonNegativeSeries
    max_shed: VaryingShare = 0.0
    shed_cost_per_kwh: NonNegativeSeries = constant(0)
    tariff_per_kwh: Series = constant(0)

    _KEPT_IF_GIVEN = ("shed_cost_per_kwh", "tariff_per_kwh")

    @property
    def may_shed(self) -> bool:
        """Whether it has a ``max_shed``. A series counts even where it is all 0, as on a day without an outage."""
        return bool(np.ndim(self.max_shed) or self.max_shed)


class LoadKind(Kind[Load]):
    field, table, sign, role = "loads", "load", -1, "demand"
    series: ClassVar = {
        "power_kw": SeriesKey("kW"),
        "max_shed": SeriesKey("share"),
        "shed_cost_per_kwh": SeriesKey("per kWh"),
        "tariff_per_kwh": SeriesKey("per kWh", is_signed=True),
    }
    column_rank = 2

    def range_kw(self, device: Load, horizon: Horizon) -> tuple[Array, Array]:
        return device.power_kw * (1 - device.max_shed), device.power_kw

    def firm_supply_kw(self, device: Load, horizon: Horizon, is_heat_led: bool) -> tuple[Array, Array]:
        return -device.power_kw, -device.power_kw

    def columns(self, device: Load) -> Mapping[str, Column]:
        return {"shed_kw": lambda served_kw, _: device.power_kw - served_kw} if device.may_shed else {}

    def reserved_names(self, device: Load) -> list[str]:
        return [f"{device.name}_shed"]

    def size(self, device: Load) -> float:
        return float(device.power_kw.sum())

    def profile_kw(self, device: Load) -> Array:
        return device.power_kw

    def driver(self, name: str, key: str) -> tuple[str, str] | None:
        return ("load", "power") if key == "power_kw" else None
