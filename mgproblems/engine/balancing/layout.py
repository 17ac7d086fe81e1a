"""A site as real-time balancing sees it: rows of powers, and what each can do in a step."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from mgproblems.engine.balancing.state import state_of
from mgproblems.engine.balancing.tallies import Tallies
from mgproblems.model import Generator, Microgrid
from mgproblems.model.devices import TOLERANCE, State, by_kind
from mgproblems.model.devices.base import Port, at_step
from mgproblems.model.devices.kind import STORES, Reach, Role
from mgproblems.model.devices.store import idle_energy_kwh, power_to_soc_kw
from mgproblems.model.limits import loss_range_kw, ranges_kw
from mgproblems.model.series import Array

BalanceFirst: TypeAlias = Literal["grid", "battery", "follow-load"]
PROFILED: tuple[Role, ...] = ("demand", "renewable")


def rows_in_role(site: Microgrid, *roles: Role) -> list[int]:
    """Return the rows of a matrix of powers whose devices have one of some roles."""
    return [row for row, (kind, _) in enumerate(by_kind(site)) if kind.role in roles]


def noticed(amount_kw: float) -> float:
    """Return an amount, or 0 if the audit would not see it."""
    return amount_kw if amount_kw > TOLERANCE else 0.0


def clip(value: float, least: float, most: float) -> float:
    """Return the nearest value within two limits."""
    return least if value < least else most if value > most else value


def cost_per_h(unit: Generator, power_kw: float, step: int | None = None) -> Any:
    """Return what a running generator costs in a step, or in each if that differs."""
    prices: list[Any] = [unit.fuel_price_per_kwh, unit.cost_per_kwh]
    fuel, upkeep = prices if step is None else (at_step(price, step) for price in prices)
    return unit.fuel_cost_per_h_at(power_kw, fuel) + power_kw * (upkeep + unit.depreciation_per_kwh)


class Layout:
    """The rows of ``power_columns`` by their role.

    A row whose two directions count differently has a second value, for its negative powers: ``backward`` has its
    place. After those come the values of the batteries' ``reserves``, and ``width`` counts all.
    """

    def __init__(self, site: Microgrid, balance_first: BalanceFirst, live_steps: int | None) -> None:
        self.site, self.devices, self.balance_first = site, list(by_kind(site)), balance_first
        self.network = network = site.network
        self.parts: list[Any] = network.parts
        self.loads, self.renewables, self.generators, self.scheduled, self.heaters, self.links = (
            rows_in_role(site, role) for role in ("demand", "renewable", "dispatchable", "scheduled", "heating", "link")
        )
        self.stores, self.grids = rows_in_role(site, *STORES), range(len(self.devices), len(self.parts))
        self.units, self.power_grids = network.units, network.power_grids()
        self.tallies, self.loss_range_kw = Tallies(site, live_steps), loss_range_kw(site)
        split = [network.rows[link.name] for link in site.links if link.is_two_way and np.min(link.efficiency) < 1]
        split += self.power_grids * (len(self.power_grids) > 1)
        self.backward = {row: place for place, row in enumerate(split, len(self.parts))}
        held = [row for row in rows_in_role(site, "storage") if site.reserve and network.is_on_power(row)]
        self.reserves = {row: place for place, row in enumerate(held, len(self.parts) + len(split))}
        self.width = len(self.parts) + len(split) + len(held)
        self._outlooks = [self._by_step(kind.outlook(device, site)) for kind, device in self.devices]
        self._ties = [self._by_step(limits_kw) for limits_kw in ranges_kw(site)[len(self.devices) :]]

    def _by_step(self, series: Sequence[Array | float]) -> Array:
        return np.column_stack([self.site.each_step(each) for each in series])

    def bus_of(self, row: int) -> str:
        """Return a row's first bus."""
        return self.network.ports[row][0].bus

    def output(self, row: int) -> Port:
        """Return the port through which a heater, a link or a grid delivers."""
        return self.network.ports[row][:2][-1]

    def carrier(self, bus: str) -> str:
        """Return a bus's carrier, in one spelling."""
        return "power" if (own := self.network.buses[bus]).is_power else own.carrier.strip().casefold()

    def is_tie(self, row: int) -> bool:
        """Whether a link's two ends have one carrier. Any other is a converter."""
        return self.carrier(self.bus_of(row)) == self.carrier(self.output(row).bus)

    def reaches(self, step: int, state: State) -> list[Reach]:
        """Return what each row can do in a step, in the sign of its own column."""
        return [
            kind.reach(device, self.site, state_of(state, kind, device) if kind.state_keys else {}, at[step].tolist())
            for (kind, device), at in zip(self.devices, self._outlooks, strict=True)
        ] + [Reach(*limits_kw[step].tolist()) for limits_kw in self._ties]

    @functools.cached_property
    def first_twins(self) -> dict[int, int]:
        """For each unit, the row of the first which differs only in name, and counts alike in all rules."""
        if self.site.losses:
            return {row: row for row in self.units}
        weights = self.tallies.weights.values()
        keys = {row: (self.parts[row].replace(name="twin"), [each[row] for each in weights]) for row in self.units}
        return {row: next(other for other in keys if keys[other] == key) for row, key in keys.items()}

    @functools.cached_property
    def costs_per_kwh(self) -> dict[int, Array]:
        """What a kWh costs that a generator, a heater, a link or a grid delivers, in each step.

        A carrier that one of them draws costs what its cheapest open grid asks. Without one it costs what its
        cheapest generator does at full power, or else its cheapest heater or converter, or else nothing.
        """
        each_step, parts = self.site.each_step, self.parts
        costs = {row: each_step(cost_per_h(u := parts[row], u.max_kw) / u.max_kw) for row in self.generators}
        costs |= {row: np.where(parts[row].max_import_kw, parts[row].buy_price_per_kwh, np.inf) for row in self.grids}
        converters = [row for row in (*self.heaters, *self.links) if row in self.heaters or not self.is_tie(row)]

        def price_of(carrier: str) -> Array:
            price = np.zeros(self.site.steps)
            for rows in (converters, self.generators, self.grids):
                offers = [costs[row] for row in rows if row in costs and self.carrier(self.output(row).bus) == carrier]
                cheapest = np.min(offers, axis=0) if offers else np.inf
                price = np.where(np.isfinite(cheapest), cheapest, price)
            return price

        for _ in range(1 + bool(self.links)):  # A converter may draw what another delivers.
            price = functools.cache(price_of)
            for row in (*self.heaters, *self.links):
                gain, fee = self.output(row).forward, parts[row].cost_per_kwh
                drawn = price(self.carrier(self.bus_of(row))) if len(self.network.ports[row]) > 1 else 0.0
                costs[row] = each_step(drawn / gain + (fee if row in self.heaters else fee / gain))
        return costs

    def losses_kw(self, power_kw: Sequence[float]) -> float:
        """Return what the lines lose in a step with these powers."""
        if self.site.losses is None:
            return 0.0
        return float(self.site.losses.lost_kw(np.array([[power_kw[row]] for row in self.generators]))[0])

    def idle_kwh(self, row: int, step: int, state: State) -> float:
        """Return what a store holds after a step in which it rests."""
        store = self.parts[row]
        drain_kw = store.self_discharge_kw + at_step(store.use_kw, step)
        return idle_energy_kwh(store, state.soc[store.name], drain_kw, self.site.step_h)

    def power_to_kw(self, row: int, step: int, state: State, soc: float) -> float:
        """Return the power, whatever its limits, with which a store ends a step at ``soc``."""
        return power_to_soc_kw(self.parts[row], self.idle_kwh(row, step, state), soc, self.site.step_h)
