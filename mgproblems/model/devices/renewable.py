"""Sources whose power follows the weather."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import StrictBool, model_validator

from mgproblems.model.devices.base import Source
from mgproblems.model.devices.kind import Column, Kind
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import Number
from mgproblems.model.series import Array, NonNegativeSeries, SeriesKey
from mgproblems.model.weather import SolarArray, WaveConverter, WindTurbine


class Renewable(Source):
    """A source whose available power is given: as ``power_kw``, or as weather in ``pv``, ``wind`` or ``wave``."""

    power_kw: NonNegativeSeries | None = None
    pv: SolarArray | None = None
    wind: WindTurbine | None = None
    wave: WaveConverter | None = None
    curtailable: StrictBool = True
    curtail_cost_per_kwh: Number = 0.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in (self.power_kw, self.pv, self.wind, self.wave)) != 1:
            raise ValueError("give exactly one of power_kw, pv, wind and wave")
        return self

    @property
    def available_kw(self) -> Array:
        """The power on offer in each step."""
        if plant := self.pv or self.wind or self.wave:
            return plant.power_kw()
        assert self.power_kw is not None
        return self.power_kw


class RenewableKind(Kind[Renewable]):
    field, table, sign, role = "renewables", "renewable", 1, "renewable"
    colours = (("yellow", 0), ("green", 0), ("green", 0.6))
    series: ClassVar = {
        "power_kw": SeriesKey("kW"),
        "irradiance_w_per_m2": SeriesKey("W/m²"),
        "air_temperature_c": SeriesKey("°C", is_signed=True),
        "wind_speed_m_per_s": SeriesKey("m/s"),
    }
    restrictions: ClassVar = {"curtailable": {"curtailable": True}}
    column_rank = 3

    def range_kw(self, device: Renewable, horizon: Horizon) -> tuple[Array | float, Array]:
        available_kw = device.available_kw
        return 0.0 if device.curtailable else available_kw, available_kw

    def firm_supply_kw(self, device: Renewable, horizon: Horizon, is_heat_led: bool) -> tuple[Array | float, Array]:
        return self.range_kw(device, horizon)

    def columns(self, device: Renewable) -> Mapping[str, Column]:
        return {"curtailed_kw": lambda used_kw, _: device.available_kw - used_kw} if device.curtailable else {}

    def reserved_names(self, device: Renewable) -> list[str]:
        return [f"{device.name}_curtailed"]

    def size(self, device: Renewable) -> float:
        return float(device.available_kw.sum())

    def profile_kw(self, device: Renewable) -> Array:
        return device.available_kw

    def with_profile(self, device: Renewable) -> Renewable:
        return device.replace(power_kw=device.available_kw, pv=None, wind=None, wave=None)

    def driver(self, name: str, key: str) -> tuple[str, str] | None:
        if key == "air_temperature_c":
            return None
        return "weather", f"renewable {name}" if key == "power_kw" else key
