"""A microgrid as buses, and as columns of power that reach them. Names are resolved here, once."""

from collections.abc import Sequence

import numpy as np

from mgproblems.model.devices import NETWORK_SERIES, Bus, Device, Devices, Grid, Heat, by_kind
from mgproblems.model.devices.base import HEAT_BUS, MAIN_BUS, Port
from mgproblems.model.devices.generator import Generator
from mgproblems.model.errors import suggest
from mgproblems.model.series import Array

MOST_BUSES = 200


class Network:
    """What the audit, the ledger, the MILP and real-time balancing know of a site's shape.

    A row is a place in ``power_columns``. Raises ``ValueError`` for a bus that is unknown.

    Attributes
    ----------
    buses
        By name: those declared, and ``"main"`` and ``"heat"`` where they are used.
    grids
        At least one. An island's can carry nothing.
    parts, ports, owners
        For each row: its device or grid, the buses that its power reaches, and who bears its costs.
    rows
        The row of each name.
    heat_buses
        By row, for each generator whose heat is used. That heat is no port, since it follows a curve.
    demand_kw
        By bus, the demand that no column stands for: that of ``heat``.
    units
        By row, all that starts and stops: the generators, and then each switched link's ``unit``.
    is_single
        Whether it is one bus of power with at most one grid, and at most a ``heat`` that heat devices supply.
    """

    def __init__(
        self, site: Devices, declared: Sequence[Bus], grids: Sequence[Grid], heat: Heat | None, steps: int
    ) -> None:
        pairs = list(by_kind(site))
        self.is_declared, self.has_grid = bool(declared), bool(grids)
        self.ports = [kind.ports(device) for kind, device in pairs] + [(Port(grid.bus, 1.0, 1.0),) for grid in grids]
        self.buses = _buses(declared, {port.bus for ports in self.ports for port in ports}, heat)
        if not grids:
            home = next((bus.name for bus in self.buses.values() if bus.is_power), next(iter(self.buses)))
            closed = dict.fromkeys(NETWORK_SERIES["grid"], np.broadcast_to(0.0, steps))
            grids = [Grid.model_construct(None, bus=home, **closed)]
            self.ports.append((Port(home, 1.0, 1.0),))
        self.grids = tuple(grids)
        self.parts: list[Device] = [*(device for _, device in pairs), *grids]
        self.rows = {part.name: row for row, part in enumerate(self.parts)}
        self._check_buses_are_known()
        self.owners = [self.owner_of(ports[0].bus) for ports in self.ports]
        self.heat_buses = {
            self.rows[unit.name]: unit.heat_bus
            for unit in site.generators
            if unit.heat_recovery and unit.heat_bus in self.buses
        }
        self.demand_kw = {HEAT_BUS: heat.demand_kw} if heat else {}
        units = [*site.generators, *(link.unit for link in site.links if link.is_switched)]
        self.units: dict[int, Generator] = {self.rows[unit.name]: unit for unit in units}
        self.is_single = not (site.links or site.stores) and self._has_one_power_bus(site)

    def _check_buses_are_known(self) -> None:
        for part in self.parts:
            named = [(key, getattr(part, key, MAIN_BUS)) for key in ("bus", "heat_bus", "from_bus", "to_bus")]
            for key, bus in [*named, *(("also", bus) for bus in getattr(part, "also", ()))]:
                if bus not in self.buses and bus not in (MAIN_BUS, HEAT_BUS):
                    remedy = f"add a bus of that name, or else {suggest(bus, self.buses)}"
                    raise ValueError(f"{part.name!r}, {key} = {bus!r}: there is no such bus; {remedy}")

    def _has_one_power_bus(self, site: Devices) -> bool:
        power, *others = self.buses.values()
        wanted = [HEAT_BUS] * bool(self.demand_kw)
        if [bus.name for bus in others] != wanted or any(bus.rule != "heat_balance" for bus in others):
            return False
        heating = {self.rows[each.name] for each in site.heaters + site.heat_stores}
        expected = [
            [power.name] * (len(ports) - (row in heating)) + [HEAT_BUS] * (row in heating)
            for row, ports in enumerate(self.ports)
        ]
        is_in_place = expected == [[port.bus for port in ports] for ports in self.ports]
        is_plain = power.is_power and not power.dump_surplus and len(self.grids) == 1
        return is_plain and is_in_place and set(self.heat_buses.values()) <= {*wanted}

    def owner_of(self, bus: str) -> str:
        """Return a bus's owner."""
        return self.buses[bus].owner or bus

    def label(self, bus: str) -> str:
        """Return a bus's name for messages, or ``""`` where the case declares no bus."""
        return bus if self.is_declared else ""

    def is_on_power(self, row: int) -> bool:
        """Whether a row's first bus carries power."""
        return self.buses[self.ports[row][0].bus].is_power

    def power_grids(self, owner: str = "") -> list[int]:
        """Return the rows of the grids on power: all, or one owner's."""
        rows = range(len(self.parts) - len(self.grids), len(self.parts))
        return [row for row in rows if self.is_on_power(row) and owner in ("", self.owners[row])]

    def import_kw(self, power_kw: Array, owner: str = "") -> Array:
        """Return what the grids on power import in each step. The last two axes are the row and the step."""
        return np.asarray(np.maximum(power_kw[..., self.power_grids(owner), :], 0).sum(axis=-2))

    def supplies_kw(self, power_kw: Array) -> dict[str, dict[int, Array]]:
        """Return, by bus and then by row, what a matrix of powers gives to the bus. What it takes is negative."""
        supplies: dict[str, dict[int, Array]] = {bus: {} for bus in self.buses}
        for row, ports in enumerate(self.ports):
            for port in ports:
                supplies[port.bus][row] = port.supply_kw(power_kw[row])
            if bus := self.heat_buses.get(row):
                supplies[bus][row] = self.units[row].given_heat_kw(power_kw[row])
        return supplies


def _buses(declared: Sequence[Bus], used: set[str], heat: Heat | None) -> dict[str, Bus]:
    names = [bus.name for bus in declared]
    if len(names) > MOST_BUSES:
        raise ValueError(f"{len(names):,} buses pass the limit of {MOST_BUSES}; merge some")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"bus {twice[0]!r} is there twice; rename one")
    buses = {MAIN_BUS: Bus(name=MAIN_BUS)} if MAIN_BUS in used or not declared else {}
    buses |= {bus.name: bus for bus in declared}
    if heat or HEAT_BUS in used:
        own = buses.get(HEAT_BUS) or Bus(name=HEAT_BUS)
        carrier = "heat" if own.is_power else own.carrier  # It may be declared for its owner alone.
        buses[HEAT_BUS] = own.replace(
            carrier=carrier, dump_surplus=own.dump_surplus or bool(heat and heat.dump_surplus)
        )
    return buses
