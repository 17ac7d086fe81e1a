"""Slack units, which close each bus's balance in the encoding ``"paper"``."""

import math

import numpy as np

from mgproblems.engine.ledger.sums import add_up
from mgproblems.engine.packing import open_grids
from mgproblems.engine.physics import change_to_deliver_kw, loss_share, power_for_heat_kw
from mgproblems.engine.plant import GRID, NONE, RENEWABLE, UNIT, Plant, Record, Records, record_type
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Values, clip, where

SLACK = record_type("", "bus row")
"""``row`` is NONE on a bus that only curtailment can close."""


def slack_units(site: Microgrid, plant: Plant) -> Records:
    """Return the buses in an order in which closing one upsets only later ones, each with its slack unit."""
    network = site.network
    reached = [{port.bus for port in ports} for ports in network.ports]
    for row, bus in network.heat_buses.items():
        reached[row].add(bus)
    candidates = {bus: _candidates(site, plant, bus) for bus in network.buses}
    closed = {bus: NONE for bus, rows in candidates.items() if not rows}
    while open_buses := [bus for bus in network.buses if bus not in closed]:
        found = (
            (rank, bus, row) for bus in open_buses for rank, row in candidates[bus] if reached[row] <= {*closed, bus}
        )
        _, bus, row = min(found, key=lambda each: each[0], default=(0, open_buses[0], NONE))
        closed[bus] = row
    return np.array([(list(network.buses).index(bus), row) for bus, row in reversed(closed.items())], SLACK)


def _candidates(site: Microgrid, plant: Plant, bus: str) -> list[tuple[int, int]]:
    """Return the rows that could close a bus, each after its rank. Of a kind, the largest comes first."""
    network, dumps = site.network, site.network.buses[bus].dump_surplus
    heaters = sorted((each for each in site.heaters if each.heat_bus == bus), key=lambda each: -each.max_heat_kw)
    generators = sorted((each for each in site.generators if each.bus == bus), key=lambda each: -each.max_kw)
    links = [each for each in site.links if bus in (each.to_bus, each.from_bus)[: 1 + each.is_two_way]]
    kinds = [
        [row for row in open_grids(plant) if network.ports[row][0].bus == bus],
        [row for each in generators if (row := network.rows[each.name]) not in network.heat_buses],
        [network.rows[each.name] for each in heaters],
        [row for row, heat_bus in network.heat_buses.items() if heat_bus == bus and not dumps],
        [network.rows[each.name] for each in links if not each.is_switched],
        [network.rows[each.name] for each in site.stores if each.bus == bus and not each.min_charge_kw],
    ]
    return [(rank, row) for rank, rows in enumerate(kinds) for row in rows]


@called_kernel
def _run_unit(plant: Plant, unit: Record, bus: int, power_kw: Values, surplus_kw: Values) -> None:
    """Let a generator give the missing heat, or the missing power and the losses that it adds, as nearly as it can."""
    index, ranges = unit.row - plant.units[0].row, plant.ranges[unit.row]
    own_per_kw = plant.loss_per_kw[index, index] if len(plant.loss_per_kw) else 0.0
    for step in range(len(surplus_kw)):
        missing_kw = -surplus_kw[step]
        if unit.heat_bus == bus:
            is_on = (missing_kw > unit.min_heat_kw / 2) | (unit.must_run != 0)
            power_kw[unit.row, step] = where(is_on, min(power_for_heat_kw(unit, missing_kw), ranges[step].most_kw), 0.0)
        else:
            share = loss_share(plant.loss_per_kw, index, power_kw[plant.units[0].row :, step])
            wanted_kw = change_to_deliver_kw(own_per_kw, share, missing_kw) if len(plant.loss_per_kw) else missing_kw
            is_on = (missing_kw > TOLERANCE / 2) | (unit.must_run != 0)
            power_kw[unit.row, step] = given_kw = where(is_on, clip(wanted_kw, unit.min_kw, ranges[step].most_kw), 0.0)
            surplus_kw[step] += given_kw * (1 - 2 * share - own_per_kw * given_kw)


@called_kernel
def _run_within_range(plant: Plant, row: int, bus: Record, output_kw: Values, surplus_kw: Values) -> None:
    """A two-way link has a flow for each direction, of which only one finds anything to do."""
    for index in range(bus.first_flow, bus.end_flow):
        flow = plant.flows[index]
        for step in range(len(surplus_kw) if flow.row == row else 0):
            own, gain = plant.ranges[row, step], flow.factor * plant.series[flow.series, step]
            least_kw, most_kw = 0.0 if flow.side > 0 else own.least_kw, 0.0 if flow.side < 0 else own.most_kw
            change_kw = clip(-surplus_kw[step] / gain, least_kw, most_kw)
            output_kw[step] += change_kw
            surplus_kw[step] += gain * change_kw


@inner_kernel
def close_bus(plant: Plant, slack: Record, power_kw: Values, surplus_kw: Values) -> None:
    """Run the slack unit, which has been at rest. Curtail the surplus that is left, or that the grid cannot take."""
    bus, kind = plant.sums[slack.bus], NONE if slack.row == NONE else plant.columns[slack.row].kind
    add_up(plant, slack.bus, power_kw, surplus_kw)
    if kind == UNIT:
        _run_unit(plant, plant.units[plant.columns[slack.row].place], slack.bus, power_kw, surplus_kw)
    elif kind not in (NONE, GRID):
        _run_within_range(plant, slack.row, bus, power_kw[slack.row], surplus_kw)
    for row in range(0 if bus.dumps else len(power_kw)):
        column = plant.columns[row]
        for step in range(len(surplus_kw) if column.kind == RENEWABLE and column.bus == slack.bus else 0):
            own, sold_kw = plant.ranges[row, step], -plant.ranges[slack.row, step].least_kw if kind == GRID else 0.0
            curtailed_kw = clip(surplus_kw[step] - sold_kw, 0.0, own.most_kw - own.least_kw)
            power_kw[row, step] -= curtailed_kw
            surplus_kw[step] -= curtailed_kw
    for step in range(len(surplus_kw) if kind == GRID else 0):
        power_kw[slack.row, step] = max(
            -surplus_kw[step], plant.ranges[slack.row, step].least_kw if bus.dumps else -math.inf
        )
