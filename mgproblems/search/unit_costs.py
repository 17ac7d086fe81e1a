"""What a running generator adds to a weighted sum of the objectives."""

import numpy as np

from mgproblems.model.devices.generator import Generator
from mgproblems.model.series import Array


def cost_per_h(unit: Generator, rates: dict[str, float], power_kw: Array) -> Array:
    """Return a unit's hourly cost, given each term's weight. A price that varies counts by its mean."""
    per_kwh = rates["upkeep"] * np.mean(unit.cost_per_kwh) + rates["depreciation"] * unit.depreciation_per_kwh
    cost = rates["fuel"] * unit.fuel_cost_per_h_at(power_kw) + rates["emissions"] * unit.emissions_kg_per_h_at(power_kw)
    return np.asarray(cost + per_kwh * power_kw)
