"""Stores of energy on any carrier. Batteries and heat stores are two kinds of them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, field_validator, model_validator

from mgproblems.model.devices.base import TOLERANCE, OnBus, Port, at_step
from mgproblems.model.devices.kind import Column, DeviceState, Kind, Reach, Role, StateKey
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import NonNegative, Positive, PositiveShare, Share, require_order
from mgproblems.model.series import Array, SeriesKey, VaryingNonNegative, VaryingShare, at_end


class Store(OnBus):
    """A store with one signed power, measured at its bus and positive when it discharges.

    Each step it first loses its self-discharge, then stores power × ``charge_efficiency`` or gives up power ÷
    ``discharge_efficiency``. Its costs count in ``economic_cost``, unless it is a `Battery`.

    Parameters
    ----------
    min_soc, max_soc, max_charge_kw, max_discharge_kw
        Each may be a series. The limits of charge hold at the end of their step.
    min_charge_kw
        It charges at this or more, or not at all.
    use_kw
        Drawn from the store and not from the bus, as by driving. It may be a series.
    final_value_per_kwh
        Credits the rise in stored energy, and charges a fall.
    initial_soc
        May lie outside the limits; the plan then recovers as fast as the site allows.
    final_soc, final_soc_tolerance
        The least at the horizon's end: a number, ``"initial"`` or ``"free"``. With a tolerance, the state of
        charge must instead end within that distance of it, on either side.
    cost_per_kwh
        Upkeep on energy in and out.
    self_discharge_per_h, self_discharge_kw
        A share of the stored energy, and a constant drain.

    Examples
    --------
    >>> tank = Store(name="tank", bus="h2", capacity_kwh=900, initial_soc=0.4, max_charge_kw=90, max_discharge_kw=90)
    """

    capacity_kwh: Positive
    min_soc: VaryingShare = 0.0
    max_soc: VaryingShare = 1.0
    initial_soc: Share
    final_soc: Literal["initial", "free"] | float = "initial"
    final_soc_tolerance: Share | None = None
    max_charge_kw: VaryingNonNegative
    max_discharge_kw: VaryingNonNegative
    min_charge_kw: NonNegative = 0.0
    charge_efficiency: PositiveShare = 1.0
    discharge_efficiency: PositiveShare = 1.0
    cost_per_kwh: NonNegative = 0.0
    self_discharge_per_h: Annotated[Share, Field(lt=1)] = 0.0
    self_discharge_kw: NonNegative = 0.0
    use_kw: VaryingNonNegative = 0.0
    final_value_per_kwh: NonNegative = 0.0

    @field_validator("min_soc", "max_soc", "initial_soc", "final_soc", mode="before")
    @classmethod
    def _is_no_percentage(cls, soc: Any) -> Any:
        if isinstance(soc, int | float) and 1 < soc <= 100:
            raise ValueError(f"a state of charge is a share from 0 to 1; for {soc:g}%, write {soc / 100:g}")
        return soc

    @field_validator("final_soc", mode="before")
    @classmethod
    def _is_a_policy_or_a_number(cls, value: Any) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 100
        if not is_number and not (isinstance(value, str) and value in ("initial", "free")):
            raise ValueError('use "initial", "free" or a number from 0 to 1')
        return value

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        require_order(self, "min_soc", "max_soc")
        if not np.ndim(self.max_charge_kw):
            require_order(self, "min_charge_kw", "max_charge_kw")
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

    @property
    def final_kwh(self) -> float:
        """The least that it may hold at the end."""
        return max(self.final_range_kwh()[0], 0.0)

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


def stored_energy_kwh(store: Store, power_kw: Array, step_h: float) -> Array:
    """Return what a store holds at the end of each step. Time is the last axis."""
    drawn_kw = np.where(power_kw > 0, power_kw / store.discharge_efficiency, power_kw * store.charge_efficiency)
    stored_kwh = -(drawn_kw + store.drain_kw) * step_h
    held_kwh, retention = store.initial_soc * store.capacity_kwh, store.retention(step_h)
    if retention == 1:
        stored_kwh[..., 0] += held_kwh
        return np.cumsum(stored_kwh, axis=-1)
    for step, gained_kwh in enumerate(stored_kwh.tolist() if stored_kwh.ndim == 1 else stored_kwh.T):
        stored_kwh[..., step] = held_kwh = held_kwh * retention + gained_kwh
    return stored_kwh


def store_limits_kw(store: Store, step_h: float) -> tuple[Array | float, Array | float]:
    """Return the most discharge and charge. However wide the limits, no step moves more than the capacity."""
    full_kw = store.capacity_kwh / step_h
    charge_kw = np.minimum(store.max_charge_kw, (full_kw + store.drain_kw) / store.charge_efficiency)
    discharge_kw = np.minimum(store.max_discharge_kw, full_kw * store.discharge_efficiency)
    return discharge_kw, charge_kw * (charge_kw >= store.min_charge_kw)


def soc_gains(store: Store, horizon: Horizon, charge_kw: Array | float) -> Array:
    """Return what each step adds to the state of charge at some charging power, net of the drain."""
    gained_kw = charge_kw * store.charge_efficiency - store.drain_kw
    return horizon.each_step(gained_kw * horizon.step_h / store.capacity_kwh)


def needed_soc(store: Store, horizon: Horizon, charge_kw: Array | float, final_soc: float = 0.0) -> Array:
    """Return the least charge after each step from which charging at ``charge_kw`` keeps every later ``min_soc``."""
    min_socs, max_socs = horizon.each_step(store.min_soc).tolist(), horizon.each_step(store.max_soc).tolist()
    gains, retention, needed = (
        soc_gains(store, horizon, charge_kw).tolist(),
        store.retention(horizon.step_h),
        final_soc,
    )
    for step in reversed(range(horizon.steps)):
        min_socs[step] = min(max(min_socs[step], needed), max_socs[step])
        needed = (min_socs[step] - gains[step]) / retention if retention else 0.0
    return np.array(min_socs)


def _allowed_soc(store: Store, horizon: Horizon) -> Array:
    """Return the most charge after each step from which discharging keeps every later ceiling."""
    max_socs, retention = horizon.each_step(store.max_soc).tolist(), store.retention(horizon.step_h)
    lost_kw = store.max_discharge_kw / store.discharge_efficiency + store.drain_kw
    losses = horizon.each_step(lost_kw * horizon.step_h / store.capacity_kwh).tolist()
    for step in range(horizon.steps - 1, 0, -1) if retention else ():
        max_socs[step - 1] = min(max_socs[step - 1], (max_socs[step] + losses[step]) / retention)
    return np.array(max_socs)


def idle_energy_kwh(store: Store, soc: float, drain_kw: float, step_h: float) -> float:
    """Return what a store holds after a step in which it neither charges nor discharges."""
    return soc * store.capacity_kwh * store.retention(step_h) - drain_kw * step_h


def power_to_soc_kw(store: Store, idle_kwh: float, soc: float, step_h: float) -> float:
    """Return the power, whatever its limits, that ends a step at ``soc`` and not at ``idle_kwh``."""
    drawn_kw = (idle_kwh - soc * store.capacity_kwh) / step_h
    return drawn_kw * store.discharge_efficiency if drawn_kw > 0 else drawn_kw / store.charge_efficiency


S = TypeVar("S", bound=Store)


class StoreKind(Kind[S]):
    field, table, sign = "stores", "store", 1
    role: ClassVar[Role] = "store"
    colours: ClassVar[tuple[tuple[str, float], ...]] = (("yellow", -0.35), ("sky", 0.3), ("green", -0.45))
    series: ClassVar = {
        "min_soc": SeriesKey("share"),
        "max_soc": SeriesKey("share"),
        "max_charge_kw": SeriesKey("kW", is_limit=True),
        "max_discharge_kw": SeriesKey("kW", is_limit=True),
        "use_kw": SeriesKey("kW"),
    }
    state_keys: ClassVar = {"soc": StateKey(0, 1, "a share from 0 to 1")}
    restrictions: ClassVar = {
        "final_soc": {"final_soc": "free", "final_soc_tolerance": None},
        "min_charge_kw": {"min_charge_kw": 0.0},
    }
    column_rank = 0

    def ports(self, device: S) -> tuple[Port, ...]:
        return (Port(device.bus, 1.0, 1.0),)

    def has_choices(self, device: S) -> bool:
        return device.min_charge_kw > 0

    def range_kw(self, device: S, horizon: Horizon) -> tuple[Array | float, Array | float]:
        discharge_kw, charge_kw = store_limits_kw(device, horizon.step_h)
        return -charge_kw, discharge_kw

    def columns(self, device: S) -> Mapping[str, Column]:
        return {"soc": lambda power_kw, step_h: stored_energy_kwh(device, power_kw, step_h) / device.capacity_kwh}

    def size(self, device: S) -> float:
        return device.capacity_kwh

    def initial_state(self, device: S, measured: DeviceState) -> DeviceState:
        return {"soc": float(measured.get("soc", device.initial_soc))}

    def next_state(self, device: S, step: int, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        drawn_kw = power_kw / device.discharge_efficiency if power_kw > 0 else power_kw * device.charge_efficiency
        drain_kw = device.self_discharge_kw + at_step(device.use_kw, step)
        stored_kwh = idle_energy_kwh(device, state["soc"], drain_kw, step_h) - drawn_kw * step_h
        return {"soc": stored_kwh / device.capacity_kwh}

    def started_from(self, device: S, state: DeviceState, **changes: Any) -> S:
        # Read as each window's own, "initial" would let every shortfall become the next target.
        initial_soc = min(device.initial_soc, at_end(device.max_soc))
        final_soc = initial_soc if device.final_soc == "initial" else device.final_soc
        return device.replace(initial_soc=min(max(state["soc"], 0.0), 1.0), final_soc=final_soc, **changes)

    def outlook(self, device: S, horizon: Horizon) -> tuple[Array | float, ...]:
        min_soc, max_soc = device.min_soc, device.max_soc
        if device.has_timetable:
            max_soc = _allowed_soc(device, horizon)
            min_soc = np.minimum(needed_soc(device, horizon, device.max_charge_kw), max_soc)
        return device.max_charge_kw, device.max_discharge_kw, device.drain_kw, min_soc, max_soc, np.min(device.min_soc)

    def reach(self, device: S, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        """Keep it within its limits of charge, or bring it back fastest."""
        charge_kw, discharge_kw, drain_kw, min_soc, max_soc, lowest_min_soc = outlook
        idle_kwh = idle_energy_kwh(device, state["soc"], drain_kw, horizon.step_h)

        def power_to(soc: float) -> float:
            return min(max(power_to_soc_kw(device, idle_kwh, soc, horizon.step_h), -charge_kw), discharge_kw)

        is_drained = (lowest_min_soc - state["soc"]) * device.capacity_kwh > TOLERANCE
        return Reach(power_to(max_soc), power_to(min_soc), is_drained=is_drained)
