"""The kinds of device, and the place of each in a microgrid and in its state."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mgproblems.model.devices.base import TOLERANCE, Depreciation, Device
from mgproblems.model.devices.battery import Battery, BatteryKind
from mgproblems.model.devices.flexible_load import FlexibleLoad
from mgproblems.model.devices.flexible_load_kind import FlexibleLoadKind
from mgproblems.model.devices.generator import Generator, GeneratorKind
from mgproblems.model.devices.heating import Heater, HeaterKind, HeatStore, HeatStoreKind
from mgproblems.model.devices.kind import Kind, Role
from mgproblems.model.devices.link import Link, LinkKind
from mgproblems.model.devices.load import Load, LoadKind
from mgproblems.model.devices.networks import NETWORK_SERIES, Bus, Grid, Heat
from mgproblems.model.devices.renewable import Renewable, RenewableKind
from mgproblems.model.devices.store import Store, StoreKind
from mgproblems.model.part import Part, SeriesPath

__all__ = [
    "NETWORK_SERIES",
    "TOLERANCE",
    "Bus",
    "Depreciation",
    "Device",
    "FlexibleLoad",
    "Grid",
    "Heat",
    "Load",
    "Renewable",
]

KINDS: tuple[Kind[Any], ...] = (
    LoadKind(),
    RenewableKind(),
    GeneratorKind(),
    BatteryKind(),
    FlexibleLoadKind(),
    HeaterKind(),
    HeatStoreKind(),
    StoreKind(),
    LinkKind(),
)
"""In the order of a schedule's columns."""

KIND_OF_FIELD = {kind.field: kind for kind in KINDS}


class Devices(Part):
    """A list for each kind."""

    loads: tuple[Load, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    generators: tuple[Generator, ...] = ()
    batteries: tuple[Battery, ...] = ()
    flexible_loads: tuple[FlexibleLoad, ...] = ()
    heaters: tuple[Heater, ...] = ()
    heat_stores: tuple[HeatStore, ...] = ()
    stores: tuple[Store, ...] = ()
    links: tuple[Link, ...] = ()


@dataclass(frozen=True)
class State:
    """A site at the start of a step, by name. What is left out is as the case has it at its start.

    Attributes
    ----------
    soc
        Each store's state of charge, from 0 to 1. It may lie outside its limits.
    battery_mode
        1 if the battery discharged in the last step, −1 if it charged, else 0.
    output_kw
        Each generator's output, and each switched link's input. Below half its ``min_kw`` it counts as off; else it is
        brought within its limits.
    state_h
        For how long each of those has been on, or off. For a job whose pieces count: for how long its present piece has
        run, or 0.
    jobs
        For each flexible load that has begun in its present window: the hours that it has run, and the kWh taken.
    peak_kw
        For each demand charge: the highest import that has counted in the present period.
    used_kwh
        For each limit on energy: its sum so far in the present period.
    totals
        For each objective with a cap, and for each ``peak_import``: its value so far, with its own sign.
    """

    soc: Mapping[str, float] = field(default_factory=dict)
    battery_mode: Mapping[str, int] = field(default_factory=dict)
    output_kw: Mapping[str, float] = field(default_factory=dict)
    state_h: Mapping[str, float] = field(default_factory=dict)
    jobs: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    peak_kw: Mapping[str, float] = field(default_factory=dict)
    used_kwh: Mapping[str, float] = field(default_factory=dict)
    totals: Mapping[str, float] = field(default_factory=dict)


def by_kind(site: Devices, *roles: Role) -> Iterator[tuple[Kind[Any], Any]]:
    """Yield each device, or each that has one of some roles, with its kind."""
    return ((kind, device) for kind in KINDS if not roles or kind.role in roles for device in getattr(site, kind.field))


def in_role(site: Devices, *roles: Role) -> list[Any]:
    """Return the devices that have one of some roles."""
    return [device for _, device in by_kind(site, *roles)]


def changed_devices(site: Devices, change: Callable[[Kind[Any], Any], Any], *roles: Role) -> dict[str, list[Device]]:
    """Return keywords for ``replace`` that put ``change(kind, device)`` in place of each device; None drops one."""
    return {
        kind.field: [new for device in getattr(site, kind.field) if (new := change(kind, device)) is not None]
        for kind in KINDS
        if not roles or kind.role in roles
    }


def driver(path: SeriesPath) -> tuple[str, str] | None:
    """Return whether ``"weather"`` or ``"load"`` moves a series, and the cause; None for one that is known ahead."""
    if kind := KIND_OF_FIELD.get(path[0]):
        return kind.driver(path[1], path[-1])
    return ("load", "heat") if path == ("heat", "demand_kw") else None
