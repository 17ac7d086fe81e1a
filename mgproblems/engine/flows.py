"""All that is linear in a row's power, as flows: what it gives to buses, limits and imports, and what it costs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.accounts import Accounts
from mgproblems.engine.plant import FLOW, NONE, RULE, SUM, Records, records_of
from mgproblems.model.devices import Device, FlexibleLoad, Grid, Load, Renewable
from mgproblems.model.devices.generator import Generator
from mgproblems.model.devices.heating import Heater
from mgproblems.model.devices.link import Link
from mgproblems.model.limits import profile_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.network import Network
from mgproblems.model.series import Array


class _Price(NamedTuple):
    """``owner`` is given where it is not the row's own."""

    term: str
    per_kwh: Array | float
    side: int = 0
    is_from_most: bool = False
    owner: str = ""


class Flows:
    """Packs a site's sums and prices, and gathers the ``series`` that they read."""

    def __init__(self, site: Microgrid) -> None:
        self._site, self._network = site, site.network
        self.series: list[Array] = [np.ones(site.steps)]

    def scaled(self, value: Array | float) -> tuple[float, int]:
        """Return a value as a factor on one of the series."""
        if not isinstance(value, np.ndarray) or value.min() == value.max():
            return float(np.ravel(value)[0]), 0
        self.series.append(value)
        return 1.0, len(self.series) - 1

    def _flow(self, row: int, target: int, value: Array | float, side: int = 0, is_from_most: bool = False) -> Any:
        part, (factor, series) = self._network.parts[row], self.scaled(value)
        first, end = part.window_steps(self._site) if isinstance(part, FlexibleLoad) else (0, self._site.steps)
        return factor, row, target, side, series, first, end, is_from_most

    def sums(self, peak_kw: float, importers: list[str]) -> tuple[Records, Records]:
        """Return the sums and their flows. ``importers`` are the owners whose import counts, or ``""`` for all."""
        site, network = self._site, self._network
        targets = {bus: target for target, bus in enumerate(network.buses)}
        flows = []
        for row, ports in enumerate(network.ports):
            for bus, forward, backward in ports:
                is_bent = np.any(backward) and not np.array_equal(forward, backward)
                gains = {1: forward, -1: backward} if is_bent else {0: forward}
                flows += [self._flow(row, targets[bus], gain, side) for side, gain in gains.items()]
        sums = [self._bus(bus, peak_kw) for bus in network.buses]
        for limit in site.limits:
            flows += [self._flow(network.rows[name], len(sums), weight) for name, weight in limit.sum.items() if weight]
            sums.append({"size_kw": max(map(abs, limit.sum.values())), "demand": NONE})
        for owner in importers:
            flows += [self._flow(row, len(sums), 1.0, 1) for row in network.power_grids(owner)]
            sums.append({"demand": NONE})
        records, packed = records_of(SUM, sums), np.array(sorted(flows, key=lambda flow: flow[2:0:-1]), FLOW)
        edges = np.searchsorted(packed["target"], np.arange(len(sums) + 1))
        records["first_flow"], records["end_flow"] = edges[:-1], edges[1:]
        return records, packed

    def _bus(self, name: str, peak_kw: float) -> dict[str, Any]:
        site, network = self._site, self._network
        bus, demand_kw = network.buses[name], network.demand_kw.get(name)
        if demand_kw is not None:
            self.series.append(demand_kw)
        own_peak_kw = np.max(profile_kw(site, "demand", name) + network.demand_kw.get(name, 0.0))
        return {
            "size_kw": peak_kw if bus.is_power or not (own_peak_kw or network.is_single) else max(own_peak_kw, 1e-3),
            "demand": NONE if demand_kw is None else len(self.series) - 1,
            "rule": getattr(RULE, bus.rule),
            "slack": NONE,
            "dumps": bus.dump_surplus,
            "has_heat": name in network.heat_buses.values(),
            "has_losses": bool(site.losses) and name == site.generators[0].bus,
            "grid": next((network.rows[grid.name] for grid in network.grids if grid.bus == name), NONE),
        }

    def prices(self, accounts: Accounts) -> Records:
        """Return the flows into the ledger's entries. Units and stores keep their own upkeep."""
        network = self._network
        flows = [
            self._flow(row, accounts.entry(price.term, price.owner or network.owners[row]), *price[1:4])
            for row, part in enumerate(network.parts)
            for price in _prices_of(network, part)
            if np.any(price.per_kwh)
        ]
        return np.array(flows, FLOW)


def _prices_of(network: Network, part: Device) -> Iterator[_Price]:
    if isinstance(part, Load):
        yield _Price("revenue", part.tariff_per_kwh)
        yield _Price("shedding", -part.shed_cost_per_kwh * part.may_shed, is_from_most=True)
    elif isinstance(part, Renewable):
        yield _Price("upkeep", part.cost_per_kwh)
        yield _Price("depreciation", part.depreciation_per_kwh)
        yield _Price("curtailment", -part.curtail_cost_per_kwh, is_from_most=True)
    elif isinstance(part, Generator):
        yield _Price("upkeep", part.cost_per_kwh - float(np.mean(part.cost_per_kwh)))
    elif isinstance(part, Heater):
        yield _Price("heating", part.cost_per_kwh * part.heat_per_kw)
        yield _Price("emissions", part.emissions_kg_per_kwh * part.heat_per_kw)
    elif isinstance(part, Link):
        ends = network.owner_of(part.from_bus), network.owner_of(part.to_bus)
        for side in (1, -1)[: 1 + part.is_two_way]:
            (sender, receiver), paid = ends[::side], side * part.price_per_kwh * part.efficiency
            yield _Price("upkeep", side * part.cost_per_kwh, side, owner=sender)
            yield _Price("trade", -paid, side, owner=sender)
            yield _Price("trade", paid, side, owner=receiver)
    elif isinstance(part, Grid):
        yield _Price("grid", part.buy_price_per_kwh, 1)
        yield _Price("grid", part.sell_price_per_kwh, -1)
        yield _Price("grid_import", float(network.buses[part.bus].is_power), 1)
        yield _Price("emissions", part.emissions_kg_per_kwh, 1)
