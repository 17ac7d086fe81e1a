"""What all devices share. Units are in the names."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from mgproblems.model.part import NonNegative, Number, Part, Positive, PositiveShare, Share
from mgproblems.model.series import Array

TOLERANCE = 1e-4
"""How far, in kW or kWh, a schedule may miss a rule. A unit whose power is within it is off or idle."""

MAIN_BUS, HEAT_BUS = "main", "heat"
"""The two buses that need no table."""

Name: TypeAlias = Annotated[str, Field(strict=True, min_length=1, max_length=200)]

_HOURS_PER_YEAR = 8760


class Port(NamedTuple):
    """A bus gets ``forward`` times a positive power of a column, and ``backward`` times a negative one."""

    bus: str
    forward: Array | float
    backward: Array | float = 0.0

    def supply_kw(self, power_kw: Array | float) -> Array:
        """Return what the bus gets at some powers, whose last axis is time."""
        return np.asarray(power_kw * np.where(np.greater(power_kw, 0), self.forward, self.backward))


class Device(Part):
    """Anything with a name, and so with a ``<name>_kw`` column in a schedule."""

    name: Name

    @property
    def column(self) -> str:
        """The schedule's column for this device's power."""
        return f"{self.name}_kw"


def at_step(value: Array | float, step: int) -> float:
    """Return a number, or a series' value in a step."""
    return float(value[step] if isinstance(value, np.ndarray) else value)


class OnBus(Device):
    """A device whose power flows to or from one ``bus``."""

    bus: Name = MAIN_BUS


class Depreciation(Part):
    """Capital cost spread over a lifetime's output (Zhang et al. 2021, eq. 10)."""

    install_cost_per_kw: NonNegative
    life_years: Annotated[Positive, Field(ge=0.01)]
    capacity_factor: PositiveShare
    interest_rate: Share = 0.0

    @property
    def cost_per_kwh(self) -> float:
        """The annuity per kW over the energy that a kW gives in a year."""
        rate = self.interest_rate
        annuity = rate / (1 - (1 + rate) ** -self.life_years) if rate > 1e-9 else 1 / self.life_years
        return self.install_cost_per_kw * annuity / (_HOURS_PER_YEAR * self.capacity_factor)


class Source(OnBus):
    """A device with upkeep (``cost_per_kwh``) and ``depreciation``, both on the energy that it delivers."""

    cost_per_kwh: Number = 0.0
    depreciation: Depreciation | None = None

    @property
    def depreciation_per_kwh(self) -> float:
        """The depreciation on each kWh, or 0."""
        return self.depreciation.cost_per_kwh if self.depreciation else 0.0
