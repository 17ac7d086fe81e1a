"""Batteries and their two models of ageing."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mgproblems.model.devices.base import TOLERANCE, Store, at_step
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Part, Positive, PositiveShare, Share, require_order
from mgproblems.model.series import Array, SeriesKey, VaryingNonNegative, VaryingShare, at_end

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
    """A store with one signed power, measured at the bus and positive when it discharges.

    Each step it first loses its self-discharge, then stores power × ``charge_efficiency`` or gives up power ÷
    ``discharge_efficiency``.

    Parameters
    ----------
    min_soc, max_soc, max_charge_kw, max_discharge_kw
        Each may be a series. The limits of charge hold at the end of their step.
    use_kw
        Drawn from the store and not from the bus, as by driving. It may be a series.
    final_value_per_kwh
        Credits the rise in stored energy to ``battery_cost``, and charges a fall.
    initial_soc
        May lie outside the limits; the plan then recovers as fast as the site allows.
    final_soc, final_soc_tolerance
        The least at the horizon's end: a number, ``"initial"`` or ``"free"``. With a tolerance, the state of
        charge must instead end within that distance of it, on either side.
    cost_per_kwh
        Upkeep on energy in and out.
    self_discharge_per_h, self_discharge_kw
        A share of the stored energy, and a constant drain.
    switch_cost, initial_mode
        Each step costs ``switch_cost`` × (change of mode)², the mode being 1 discharging, 0 idle, −1 charging.
    wear
        Weights discharge in the objective ``battery_wear``. Without it, every kWh counts once.
    cycle_life
        Adds a cost for each cycle.
    """

    capacity_kwh: Positive
    min_soc: VaryingShare
    max_soc: VaryingShare
    initial_soc: Share
    final_soc: Literal["initial", "free"] | float = "initial"
    final_soc_tolerance: Share | None = None
    max_charge_kw: VaryingNonNegative
    max_discharge_kw: VaryingNonNegative
    charge_efficiency: PositiveShare
    discharge_efficiency: PositiveShare
    cost_per_kwh: NonNegative = 0.0
    self_discharge_per_h: Annotated[Share, Field(lt=1)] = 0.0
    self_discharge_kw: NonNegative = 0.0
    switch_cost: NonNegative = 0.0
    initial_mode: Literal[-1, 0, 1] = 0
    wear: Wear | None = None
    cycle_life: CycleLife | None = None
    use_kw: VaryingNonNegative = 0.0
    final_value_per_kwh: NonNegative = 0.0

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        require_order(self, "min_soc", "max_soc")
        if not isinstance(self.final_soc, str) and self.final_soc > (most := np.max(self.max_soc)):
            raise ValueError(f"final_soc = {self.final_soc:g} exceeds max_soc = {most:g}; lower it")
        return self

    @property
    def drain_kw(self) -> Array | float:
        """What leaves the store without reaching the bus, apart from ``self_discharge_per_h``."""
        return self.self_discharge_kw + self.use_kw

    @property
    def is_vehicle(self) -> bool:
        """Whether it has a ``use_kw``. A series counts even where it is all 0, as on a day without a trip."""
        return bool(np.ndim(self.use_kw) or self.use_kw)

    @property
    def has_timetable(self) -> bool:
        """Whether it is a vehicle, or any of its limits is a series."""
        return self.is_vehicle or bool(self.series())

    def retention(self, step_h: float) -> float:
        """Return the share of the stored energy that outlasts a step."""
        return float((1 - self.self_discharge_per_h) ** step_h)

    def final_range_kwh(self) -> tuple[float, float]:
        """Return the least and the most energy allowed at the end, beyond the limits of every step."""
        if self.final_soc == "free":
            return -np.inf, np.inf
        wanted = self.initial_soc if self.final_soc == "initial" else self.final_soc
        if self.final_soc == "initial":
            wanted = min(wanted, at_end(self.max_soc))
        if self.final_soc_tolerance is None:
            return wanted * self.capacity_kwh, np.inf
        centre_kwh = max(wanted, at_end(self.min_soc)) * self.capacity_kwh
        tolerance_kwh = self.final_soc_tolerance * self.capacity_kwh
        return centre_kwh - tolerance_kwh, centre_kwh + tolerance_kwh


def stored_energy_kwh(battery: Battery, power_kw: Array, step_h: float) -> Array:
    """Return what a battery holds at the end of each step. Time is the last axis."""
    drawn_kw = np.where(power_kw > 0, power_kw / battery.discharge_efficiency, power_kw * battery.charge_efficiency)
    stored_kwh = -(drawn_kw + battery.drain_kw) * step_h
    held_kwh, retention = battery.initial_soc * battery.capacity_kwh, battery.retention(step_h)
    if retention == 1:
        stored_kwh[..., 0] += held_kwh
        return np.cumsum(stored_kwh, axis=-1)
    for step, gained_kwh in enumerate(stored_kwh.tolist() if stored_kwh.ndim == 1 else stored_kwh.T):
        stored_kwh[..., step] = held_kwh = held_kwh * retention + gained_kwh
    return stored_kwh


def battery_limits_kw(battery: Battery, step_h: float) -> tuple[Array | float, Array | float]:
    """Return the most discharge and charge. However wide the limits, no step moves more than the capacity."""
    full_kw = battery.capacity_kwh / step_h
    return (
        np.minimum(battery.max_discharge_kw, full_kw * battery.discharge_efficiency),
        np.minimum(battery.max_charge_kw, (full_kw + battery.drain_kw) / battery.charge_efficiency),
    )


def soc_gains(battery: Battery, horizon: Horizon, charge_kw: Array | float) -> Array:
    """Return what each step adds to the state of charge at some charging power, net of the drain."""
    gained_kw = charge_kw * battery.charge_efficiency - battery.drain_kw
    return horizon.each_step(gained_kw * horizon.step_h / battery.capacity_kwh)


def needed_soc(battery: Battery, horizon: Horizon, charge_kw: Array | float, final_soc: float = 0.0) -> Array:
    """Return the least charge after each step from which charging at ``charge_kw`` keeps every later ``min_soc``."""
    min_socs, max_socs = horizon.each_step(battery.min_soc).tolist(), horizon.each_step(battery.max_soc).tolist()
    gains, retention, needed = (
        soc_gains(battery, horizon, charge_kw).tolist(),
        battery.retention(horizon.step_h),
        final_soc,
    )
    for step in reversed(range(horizon.steps)):
        min_socs[step] = min(max(min_socs[step], needed), max_socs[step])
        needed = (min_socs[step] - gains[step]) / retention if retention else 0.0
    return np.array(min_socs)


def _allowed_soc(battery: Battery, horizon: Horizon) -> Array:
    """Return the most charge after each step from which discharging keeps every later ceiling."""
    max_socs, retention = horizon.each_step(battery.max_soc).tolist(), battery.retention(horizon.step_h)
    lost_kw = battery.max_discharge_kw / battery.discharge_efficiency + battery.drain_kw
    losses = horizon.each_step(lost_kw * horizon.step_h / battery.capacity_kwh).tolist()
    for step in range(horizon.steps - 1, 0, -1) if retention else ():
        max_socs[step - 1] = min(max_socs[step - 1], (max_socs[step] + losses[step]) / retention)
    return np.array(max_socs)


def idle_energy_kwh(battery: Battery, soc: float, drain_kw: float, step_h: float) -> float:
    """Return what a battery holds after a step in which it neither charges nor discharges."""
    return soc * battery.capacity_kwh * battery.retention(step_h) - drain_kw * step_h


def power_to_soc_kw(battery: Battery, idle_kwh: float, soc: float, step_h: float) -> float:
    """Return the power, whatever its limits, that ends a step at ``soc`` and not at ``idle_kwh``."""
    drawn_kw = (idle_kwh - soc * battery.capacity_kwh) / step_h
    return drawn_kw * battery.discharge_efficiency if drawn_kw > 0 else drawn_kw / battery.charge_efficiency


class BatteryKind(Kind[Battery]):
    field, table, sign, role = "batteries", "battery", 1, "storage"
    colours = (("blue", 0), ("sky", 0), ("blue", -0.5))
    series: ClassVar = {
        "min_soc": SeriesKey("share"),
        "max_soc": SeriesKey("share"),
        "max_charge_kw": SeriesKey("kW", is_limit=True),
        "max_discharge_kw": SeriesKey("kW", is_limit=True),
        "use_kw": SeriesKey("kW"),
    }
    state_keys: ClassVar = {"soc": StateKey(0, 1, "a share from 0 to 1"), "battery_mode": StateKey(-1, 1, "-1, 0 or 1")}
    restrictions: ClassVar = {"final_soc": {"final_soc": "free", "final_soc_tolerance": None}}
    column_rank = 0

    def range_kw(self, device: Battery, horizon: Horizon) -> tuple[Array | float, Array | float]:
        discharge_kw, charge_kw = battery_limits_kw(device, horizon.step_h)
        return -charge_kw, discharge_kw

    def columns(self, device: Battery) -> Mapping[str, Column]:
        return {"soc": lambda power_kw, step_h: stored_energy_kwh(device, power_kw, step_h) / device.capacity_kwh}

    def size(self, device: Battery) -> float:
        return device.capacity_kwh

    def initial_state(self, device: Battery, measured: DeviceState) -> DeviceState:
        return {
            "soc": float(measured.get("soc", device.initial_soc)),
            "battery_mode": round(measured.get("battery_mode", device.initial_mode)),
        }

    def next_state(self, device: Battery, step: int, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        drawn_kw = power_kw / device.discharge_efficiency if power_kw > 0 else power_kw * device.charge_efficiency
        drain_kw = device.self_discharge_kw + at_step(device.use_kw, step)
        stored_kwh = idle_energy_kwh(device, state["soc"], drain_kw, step_h) - drawn_kw * step_h
        mode = (power_kw > TOLERANCE) - (power_kw < -TOLERANCE)
        return {"soc": stored_kwh / device.capacity_kwh, "battery_mode": mode}

    def started_from(self, device: Battery, state: DeviceState) -> Battery:
        # Read as each window's own, "initial" would let every shortfall become the next target.
        initial_soc = min(device.initial_soc, at_end(device.max_soc))
        final_soc = initial_soc if device.final_soc == "initial" else device.final_soc
        return device.replace(
            initial_soc=min(max(state["soc"], 0.0), 1.0), initial_mode=state["battery_mode"], final_soc=final_soc
        )

    def outlook(self, device: Battery, horizon: Horizon) -> tuple[Array | float, ...]:
        min_soc, max_soc = device.min_soc, device.max_soc
        if device.has_timetable:
            max_soc = _allowed_soc(device, horizon)
            min_soc = np.minimum(needed_soc(device, horizon, device.max_charge_kw), max_soc)
        return device.max_charge_kw, device.max_discharge_kw, device.drain_kw, min_soc, max_soc, np.min(device.min_soc)

    def reach(self, device: Battery, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        """Keep it within its limits of charge, or bring it back fastest."""
        charge_kw, discharge_kw, drain_kw, min_soc, max_soc, lowest_min_soc = outlook
        idle_kwh = idle_energy_kwh(device, state["soc"], drain_kw, horizon.step_h)

        def power_to(soc: float) -> float:
            return min(max(power_to_soc_kw(device, idle_kwh, soc, horizon.step_h), -charge_kw), discharge_kw)

        is_drained = (lowest_min_soc - state["soc"]) * device.capacity_kwh > TOLERANCE
        return Reach(power_to(max_soc), power_to(min_soc), is_drained=is_drained)
