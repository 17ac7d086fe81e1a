"""Refusing a network whose shape cannot be meant. The checks read no series but efficiencies, so windows pass too."""

import graphlib
from typing import TypeAlias

import numpy as np

from mgproblems.model.devices import Device, Grid
from mgproblems.model.devices.base import HEAT_BUS, MAIN_BUS
from mgproblems.model.devices.heating import HeatStore
from mgproblems.model.devices.link import Link
from mgproblems.model.devices.store import Store
from mgproblems.model.network import Network
from mgproblems.model.series import Array

_LEAST_GAIN = 1e-7

_Way: TypeAlias = tuple[int, dict[str, Array | float]]
"""A converter's row, and what each bus gets for a kW through it in one direction. Its source comes first."""


def check_network(network: Network) -> None:
    """Raise ``ValueError`` for a bus that nothing can supply or that leads nowhere, and for energy from nothing."""
    if not network.is_declared and len(network.buses) == 1:
        return
    givers: dict[str, list[int]] = {bus: [] for bus in network.buses}
    takers: dict[str, list[int]] = {bus: [] for bus in network.buses}
    for row, ports in enumerate(network.ports[: len(network.ports) - (not network.has_grid)]):
        for port in ports:
            givers[port.bus] += [row] * bool(np.any(port.backward) or np.max(port.forward) > 0)
            takers[port.bus] += [row] * bool(np.any(port.backward) or np.max(port.forward) < 0)
        if len({*(buses := [port.bus for port in ports]), network.heat_buses.get(row)}) <= len(buses):
            raise ValueError(f"{network.parts[row].name!r}: bus and heat_bus are the same; give heat a bus of its own")
    for row, bus in network.heat_buses.items():
        givers[bus].append(row)
    # A plain site without a supply gets a diagnosis instead, with the steps that fall short.
    checked, supplied = [bus for bus in givers if network.is_declared or bus != MAIN_BUS], _supplied(network, givers)
    for bus in checked:
        needing = [network.parts[row] for row in takers[bus] if not isinstance(network.parts[row], Grid)]
        if bus not in supplied and (needing or np.any(network.demand_kw.get(bus, 0))):
            raise ValueError(_unsupplied(network, bus, needing))
    for bus in checked:
        has_taker = takers[bus] and len({*givers[bus], *takers[bus]}) > 1
        # A two-way line to a bus with nothing else on it does no harm.
        is_spare = takers[bus] and bus != MAIN_BUS and isinstance(network.parts[takers[bus][0]], Link)
        if givers[bus] and not (has_taker or is_spare or bus in network.demand_kw or network.buses[bus].dump_surplus):
            raise ValueError(_unused(bus, network.parts[givers[bus][0]]))
    _check_loops(network)


def _supplied(network: Network, givers: dict[str, list[int]]) -> set[str]:
    def can_give(row: int, bus: str) -> bool:
        part, ports = network.parts[row], network.ports[row]
        if isinstance(part, Store):
            return part.final_soc != "initial" or isinstance(part, HeatStore)
        return len(ports) == 1 or ports[ports[0].bus == bus].bus in supplied

    supplied = set() if network.is_declared else {MAIN_BUS}
    while more := {bus for bus in givers.keys() - supplied if any(can_give(row, bus) for row in givers[bus])}:
        supplied |= more
    return supplied


def _unsupplied(network: Network, bus: str, needing: list[Device]) -> str:
    if not needing:
        return "there is a heat demand, but no generator gives heat; give one a heat_recovery, or add a heater"
    remedy = "add a grid, a generator or a link that leads there"
    if bus == MAIN_BUS:
        remedy = f"a device without a bus is on {bus!r}, so give it one, or {remedy}"
    return f"{needing[0].name!r} draws on the bus {bus!r}, which nothing can supply; {remedy}"


def _unused(bus: str, giver: Device) -> str:
    if bus == HEAT_BUS:
        return f"{giver.name!r} gives heat, but nothing needs any; add heat, with a demand_kw"
    remedy = "add a load or a link there, or give the bus dump_surplus = true"
    if bus == MAIN_BUS:
        remedy = f"a device without a bus is on {bus!r}, so give it one, or add a load or a link there"
    return f"{giver.name!r} supplies the bus {bus!r}, from which nothing takes; {remedy}"


def _check_loops(network: Network) -> None:
    """Look for flows through the converters alone that leave no bus short, and one with more."""
    ways: list[_Way] = []
    for row, ports in enumerate(network.ports):
        if len(ports) > 1:
            ways.append((row, {port.bus: port.forward for port in ports}))
            ways += [(row, {port.bus: -port.backward for port in reversed(ports)})] * bool(np.any(ports[0].backward))
    if all(np.max(sum(gains.values())) <= _LEAST_GAIN for _, gains in ways) or not _has_cycle(ways):
        return
    from scipy.optimize import linprog

    columns = np.broadcast_arrays(*(np.atleast_1d(gain) for _, gains in ways for gain in gains.values()))
    places = [(list(network.buses).index(bus), way) for way, (_, gains) in enumerate(ways) for bus in gains]
    matrix = np.zeros((len(network.buses), len(ways)))

    def gaining_flows(steps: Array) -> Array | None:
        """Try the best efficiencies of some steps together, and halve the steps only if those gain."""
        matrix[tuple(zip(*places, strict=True))] = steps.max(axis=0)
        found = linprog(-matrix.sum(axis=0), -matrix, np.zeros(len(matrix)), bounds=(0, 1))
        if -found.fun <= _LEAST_GAIN or len(steps) == 1:
            return found.x if -found.fun > _LEAST_GAIN else None
        return next((x for half in np.array_split(steps, 2) if (x := gaining_flows(half)) is not None), None)

    if (flows := gaining_flows(np.unique(np.column_stack(columns), axis=0))) is not None:
        names = {network.parts[row].name: None for (row, _), flow in zip(ways, flows, strict=True) if flow > 1e-9}
        raise ValueError(
            f"{' and '.join(map(repr, names))} form a loop that makes energy from nothing; lower an efficiency, or "
            "give what one of them delivers a bus of its own"
        )


def _has_cycle(ways: list[_Way]) -> bool:
    graph: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for _, gains in ways:
        graph.add(*gains)
    try:
        graph.prepare()
    except graphlib.CycleError:
        return True
    return False
