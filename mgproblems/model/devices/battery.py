"""Batteries and their two models of ageing."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mgproblems.model.devices.base import TOLERANCE
from mgproblems.model.devices.kind import DeviceState, StateKey
from mgproblems.model.devices.store import Store, StoreKind
from mgproblems.model.part import NonNegative, Part, Positive, PositiveShare, Share
from mgproblems.model.series import Array, VaryingShare

MOST_WEAR_POINTS = 8


class Wear(Part):
    """The weight λ of discharged energy, by state of charge: straight lines through the points given.

    The defaults are eq. 6 of Zhu, Wang and Zeng (2024), doi:10.1021/acsomega.4c09671. ``lifetime_cycles`` ×
    capacity is the weighted energy that the battery delivers in its life (eq. 4); its default is assumed.
    """

    soc: Annotated[tuple[Share, ...], Field(min_length=2, max_length=MOST_WEAR_POINTS)] = (0.0, 0.5, 1.0)
    weight: tuple[NonNegative, ...] = (1.32, 1.32, 0.42)
    lifetime_cycles: Positive = 4000.0

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if self.soc[0] != 0 or self.soc[-1] != 1 or min(np.diff(self.soc)) <= 0:
            raise ValueError(f"soc = {list(self.soc)} must rise from 0 to 1")
        if len(self.weight) != len(self.soc):
            raise ValueError(f"weight = {list(self.weight)} needs one value for each of the {len(self.soc)} in soc")
        return self


class CycleLife(Part):
    """The cost of a cycle by its depth (Zhang et al. 2021, eq. 14 and 15).

    A cycle is all the discharging between two charges. Its depth d is 1 − the state of charge after its last
    discharging step, and it costs the battery's replacement over a₁ + a₂·exp(−a₃d) + a₄·exp(−a₅d). The default
    ``coefficients`` are assumed: they are often quoted for lead-acid cells.
    """

    replacement_cost_per_kwh: NonNegative
    coefficients: tuple[Positive, NonNegative, NonNegative, NonNegative, NonNegative] = (
        1505.89,
        9687.24,
        4.90,
        9845.09,
        6.59,
    )

    def cycles_at(self, depth: ArrayLike) -> Array:
        """Return how many cycles of this depth the battery lasts."""
        a1, a2, a3, a4, a5 = self.coefficients
        return a1 + a2 * np.exp(np.multiply(-a3, depth)) + a4 * np.exp(np.multiply(-a5, depth))


class Battery(Store):
    """A `Store` of power, whose costs count in ``battery_cost``. Its limits of charge and efficiencies must be given.

    Parameters
    ----------
    switch_cost, initial_mode
        Each step costs ``switch_cost`` × (change of mode)², the mode being 1 discharging, 0 idle, −1 charging.
    wear
        Weights discharge in the objective ``battery_wear``. Without it, every kWh counts once.
    cycle_life
        Adds a cost for each cycle.
    """

    min_soc: VaryingShare
    max_soc: VaryingShare
    charge_efficiency: PositiveShare
    discharge_efficiency: PositiveShare
    switch_cost: NonNegative = 0.0
    initial_mode: Literal[-1, 0, 1] = 0
    wear: Wear | None = None
    cycle_life: CycleLife | None = None


class BatteryKind(StoreKind[Battery]):
    field, table, role = "batteries", "battery", "storage"
    colours = (("blue", 0), ("sky", 0), ("blue", -0.5))
    state_keys: ClassVar = StoreKind.state_keys | {"battery_mode": StateKey(-1, 1, "-1, 0 or 1")}

    def initial_state(self, device: Battery, measured: DeviceState) -> DeviceState:
        mode = round(measured.get("battery_mode", device.initial_mode))
        return {**super().initial_state(device, measured), "battery_mode": mode}

    def next_state(self, device: Battery, step: int, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        mode = (power_kw > TOLERANCE) - (power_kw < -TOLERANCE)
        return {**super().next_state(device, step, state, power_kw, step_h), "battery_mode": mode}

    def started_from(self, device: Battery, state: DeviceState, **changes: Any) -> Battery:
        return super().started_from(device, state, initial_mode=state["battery_mode"])
