"""What all devices share. Units are in the names."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from mgproblems.model.part import NonNegative, Number, Part, Positive, PositiveShare, Share
from mgproblems.model.series import Array

TOLERANCE = 1e-4
"""How far, in kW or kWh, a schedule may miss a rule. A unit whose power is within it is off or idle."""

_HOURS_PER_YEAR = 8760


class Device(Part):
    """Anything with a name, and so with a ``<name>_kw`` column in a schedule."""

    name: Annotated[str, Field(strict=True, min_length=1, max_length=200)]

    @property
    def column(self) -> str:
        """The schedule's column for this device's power."""
        return f"{self.name}_kw"


def at_step(value: Array | float, step: int) -> float:
    """Return a number, or a series' value in a step."""
    return float(value[step] if isinstance(value, np.ndarray) else value)


class Store(Device):
    """A device with a state of charge, and a ``final_soc``."""

    @field_validator("min_soc", "max_soc", "initial_soc", "final_soc", mode="before", check_fields=False)
    @classmethod
    def _is_no_percentage(cls, soc: Any) -> Any:
        if isinstance(soc, int | float) and 1 < soc <= 100:
            raise ValueError(f"a state of charge is a share from 0 to 1; for {soc:g}%, write {soc / 100:g}")
        return soc

    @field_validator("final_soc", mode="before", check_fields=False)
    @classmethod
    def _is_a_policy_or_a_number(cls, value: Any) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 100
        if not is_number and not (isinstance(value, str) and value in ("initial", "free")):
            raise ValueError('use "initial", "free" or a number from 0 to 1')
        return value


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


class Source(Device):
    """A device with upkeep (``cost_per_kwh``) and ``depreciation``, both on the energy that it delivers."""

    cost_per_kwh: Number = 0.0
    depreciation: Depreciation | None = None

    @property
    def depreciation_per_kwh(self) -> float:
        """The depreciation on each kWh, or 0."""
        return self.depreciation.cost_per_kwh if self.depreciation else 0.0
