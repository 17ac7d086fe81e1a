"""The operating conditions of Zhu, Wang and Zeng (2024), doi:10.1021/acsomega.4c09671, section 2.3.

What that paper lacks is run as simple controllers do: a vehicle charges on arrival, and other carriers follow
their demand.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mgproblems.engine.balancing.balancer import Balancer
from mgproblems.engine.balancing.layout import clip
from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.kind import Reach
from mgproblems.model.devices.store import Store, needed_soc
from mgproblems.model.limits import ports_on, profile_kw, ranges_kw
from mgproblems.model.network import Network
from mgproblems.model.series import Array
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.window_ends import UNHURRIED, final_soc_of


def tariff_period(price: float, day_prices: Array) -> str:
    """Return ``"valley"``, ``"flat"`` or ``"peak"``: the third of the day's range in which a price lies."""
    low, high = day_prices.min(), day_prices.max()
    third = (high - low) / 3
    return "flat" if not third else "valley" if price < low + third else "peak" if price > high - third else "flat"


def active_condition(surplus_kw: float, import_kw: float, export_kw: float, period: str) -> int:
    """Return the condition for a surplus of renewables over load, the tie's present limits and the tariff."""
    if not import_kw and not export_kw:
        return 6 if surplus_kw >= 0 else 7
    if not export_kw:
        return 4 if surplus_kw >= 0 else 5
    if period == "valley":
        return 1 if import_kw + surplus_kw >= 0 else 5
    if surplus_kw < 0:
        return 5
    return 3 if period == "peak" else 2


class _Pool(NamedTuple):
    """Buses of power that links join, which the rules treat as one, with the rows of its stores and its grids."""

    buses: set[str]
    batteries: list[int]
    grids: list[int]


class _Orders:
    """A step's orders so far, and the surplus that they leave on each bus."""

    def __init__(self, network: Network, step: int) -> None:
        self._network, self._step, self.kw = network, step, [0.0] * len(network.parts)
        self.surplus_kw = {bus: -at_step(network.demand_kw.get(bus, 0.0), step) for bus in network.buses}

    def add(self, row: int, kw: float) -> None:
        self.kw[row] += kw
        for port in self._network.ports[row] if kw else ():
            self.surplus_kw[port.bus] += kw * at_step(port.forward, self._step)


class RuleBook:
    """Gives orders from the powers measured in a step, and from the timetables of the site."""

    def __init__(self, balancer: Balancer, calendar: Calendar) -> None:
        self.balancer, self.calendar, self.site = balancer, calendar, balancer.site
        stores, network = {row: balancer.parts[row] for row in balancer.stores}, balancer.network
        self._wanted_soc = {row: _wanted_soc(each, self.site) for row, each in stores.items() if each.has_timetable}
        self._vehicles = [row for row, each in stores.items() if each.is_vehicle and network.is_on_power(row)]
        feeders = [*balancer.heaters, *(row for row in balancer.links if not balancer.is_tie(row)), *balancer.grids]
        self._feeders = [row for row in feeders if not network.buses[balancer.output(row).bus].is_power]
        self._levels = {row: self._level(row) for row in stores if not network.is_on_power(row)}
        self._pools = list(self._joined())

    def _joined(self) -> Iterator[_Pool]:
        balancer = self.balancer
        pools = [{name} for name, bus in balancer.network.buses.items() if bus.is_power]
        for ends in (
            {balancer.bus_of(row), balancer.output(row).bus} for row in balancer.links if balancer.is_tie(row)
        ):
            for other in (joined := [pool for pool in pools if pool & ends])[1:]:
                joined[0] |= other
                pools.remove(other)
        for pool in pools:
            stores, grids = (
                [row for row in rows if balancer.bus_of(row) in pool] for rows in (balancer.stores, balancer.grids)
            )
            yield _Pool(pool, [row for row in stores if row not in self._vehicles], grids)

    def _level(self, row: int) -> float:
        """Return the charge that a tank holds: its first or final one, or all if its bus needs it at the peak."""
        balancer, site, tank, bus = self.balancer, self.site, self.balancer.parts[row], self.balancer.bus_of(row)
        demand_kw, ranges = profile_kw(site, "demand", bus) + balancer.network.demand_kw.get(bus, 0.0), ranges_kw(site)
        fed_kw = sum(
            port.forward * ranges[each][1]
            for each, port in ports_on(site, bus).items()
            if each in self._feeders and np.min(port.forward) > 0
        )
        return (
            1.0
            if np.any(fed_kw) and np.any(demand_kw > fed_kw + TOLERANCE)
            else max(final_soc_of(tank), tank.initial_soc)
        )

    def orders(self, step: int, state: State, day_prices: Mapping[int, Array]) -> tuple[list[float], int]:
        """Return a step's orders and its condition. A job that can wait does so, if it would break a limit."""
        timed_kw = self.calendar.steady_kw(step, state)
        best = self._orders(step, state, day_prices, timed_kw)
        waiting = [row for row in self.calendar.can_wait(step, state) if timed_kw[row]] if self.site.limits else []
        harm = self.balancer.apply(step, state, best[0]).harm if waiting else ()
        for row in reversed(waiting):
            if any(harm):
                other = self._orders(step, state, day_prices, timed_kw | {row: 0.0})
                if (less := self.balancer.apply(step, state, other[0]).harm) < harm:
                    best, harm, timed_kw[row] = other, less, 0.0
        return best

    def _orders(
        self, step: int, state: State, day_prices: Mapping[int, Array], timed_kw: dict[int, float]
    ) -> tuple[list[float], int]:
        """The rules set the stores.

        Balancing then gives the rest to the grids, the links and curtailment, and starts a unit only where demand
        would else be lost, or a rule broken.
        """
        balancer, reaches = self.balancer, self.balancer.reaches(step, state)
        orders, profiled = _Orders(balancer.network, step), balancer.renewables + balancer.loads
        for row, wanted_soc in self._wanted_soc.items():
            most_kw = balancer.power_to_kw(row, step, state, float(wanted_soc[step]))
            reaches[row] = reaches[row]._replace(most_kw=clip(most_kw, *reaches[row][:2]))
        for row in profiled:
            orders.add(row, reaches[row].most_kw)
        for row in (row for row in balancer.units if not reaches[row].may_rest):
            orders.add(row, reaches[row].least_kw)
            if bus := balancer.network.heat_buses.get(row):
                orders.surplus_kw[bus] += float(balancer.units[row].heat_kw_at(orders.kw[row]))
        for row in balancer.scheduled:
            orders.add(row, timed_kw.get(row, reaches[row].least_kw))
        for row in self._vehicles:
            orders.add(row, clip(0.0, *reaches[row][:2]))
        if self.site.losses:
            orders.surplus_kw[balancer.bus_of(balancer.generators[0])] -= balancer.losses_kw(orders.kw)
        if self._feeders or self._levels:
            self._serve_other_carriers(step, state, reaches, orders)
        conditions = [self._serve_power(pool, step, state, reaches, orders, day_prices) for pool in self._pools]
        for row in profiled:  # Their orders are shares.
            orders.kw[row] = 1.0
        return orders.kw, conditions[0] if conditions else 0

    def _serve_other_carriers(self, step: int, state: State, reaches: list[Reach], orders: _Orders) -> None:
        """Meet the demand and top the tanks up, the cheapest source first. Balancing draws on a tank if need be."""
        balancer, most_kw = self.balancer, dict[int, float]()
        for row, level in self._levels.items():
            most_kw[row] = clip(balancer.power_to_kw(row, step, state, level), *reaches[row][:2])
            orders.add(row, min(most_kw[row], 0.0))
        for row in sorted(self._feeders, key=lambda row: balancer.costs_per_kwh[row][step]):
            most_kw[row] = reaches[row].most_kw * reaches[row].may_run
        # A converter draws on another bus, which the next round serves.
        for _ in orders.surplus_kw:
            before_kw = orders.kw[:]
            for row in most_kw:
                bus, gain, _ = balancer.output(row)
                wanted_kw = min(orders.kw[row] - orders.surplus_kw[bus] / at_step(gain, step), most_kw[row])
                if wanted_kw > orders.kw[row] and (row not in balancer.units or wanted_kw >= reaches[row].least_kw):
                    orders.add(row, wanted_kw - orders.kw[row])
            if orders.kw == before_kw:
                break

    def _serve_power(
        self,
        pool: _Pool,
        step: int,
        state: State,
        reaches: list[Reach],
        orders: _Orders,
        day_prices: Mapping[int, Array],
    ) -> int:
        """Order a pool's batteries and grids, and return its condition. Its cheapest grid sets the tariff."""
        parts, period = self.balancer.parts, "flat"
        surplus_kw = math.fsum(orders.surplus_kw[bus] for bus in pool.buses)
        export_kw, import_kw = (sum(abs(reaches[row][side]) for row in pool.grids) for side in (0, 1))
        grids = sorted(pool.grids, key=lambda row: (not reaches[row].most_kw, parts[row].buy_price_per_kwh[step]))
        if grids and day_prices:
            period = tariff_period(parts[grids[0]].buy_price_per_kwh[step], day_prices[grids[0]])
        condition = active_condition(surplus_kw, import_kw, export_kw, period)
        # Cheap energy is not worth a higher demand charge.
        others_kw = sum(max(orders.kw[row], 0.0) for row in self.balancer.power_grids)
        peaks_kw = (
            state.peak_kw[charge.name] - others_kw
            for charge, periods in self.balancer.tallies.charges
            if periods.counts[step] and charge.price_per_kw
        )
        filling_kw = min(-surplus_kw - min([import_kw, *peaks_kw]), 0.0)
        wanted_kw = {1: filling_kw, 3: 0.0}.get(condition, -surplus_kw)
        side = math.copysign(1, wanted_kw)
        room_kw = [max(side * reaches[row][side > 0], 0.0) for row in pool.batteries]
        share = side * min(abs(wanted_kw) / (sum(room_kw) or 1), 1)
        for row, kw in zip(pool.batteries, room_kw, strict=True):
            orders.kw[row] = min(share * kw, reaches[row].most_kw) if row in self._wanted_soc else share * kw
            surplus_kw += orders.kw[row]
        for row in grids if surplus_kw < 0 else sorted(grids, key=lambda row: -parts[row].sell_price_per_kwh[step]):
            orders.kw[row] = clip(-surplus_kw, *reaches[row][:2])
            surplus_kw += orders.kw[row]
        if surplus_kw > 0 and self._levels:
            self._start_converters(pool, step, reaches, orders, surplus_kw)
        return condition

    def _start_converters(self, pool: _Pool, step: int, reaches: list[Reach], orders: _Orders, spare_kw: float) -> None:
        """Start those that can store what would be curtailed. Balancing then finds their power."""
        balancer = self.balancer
        for row in (row for row in self._feeders if row in balancer.units and balancer.bus_of(row) in pool.buses):
            (bus, gain, _), least_kw = balancer.output(row), reaches[row].least_kw
            room_kw = sum(
                orders.kw[tank] - reaches[tank].least_kw for tank in self._levels if balancer.bus_of(tank) == bus
            )
            if not orders.kw[row] and least_kw <= min(spare_kw, room_kw / at_step(gain, step)):
                orders.kw[row], spare_kw = least_kw, spare_kw - least_kw


def _wanted_soc(battery: Store, site: Microgrid) -> Array:
    """Return the charge to hold after each step.

    A fixed battery meets a higher minimum without haste. A vehicle wants at once all that it needs until it is next
    plugged in, and its final charge.
    """
    needed = needed_soc(battery, site, UNHURRIED * battery.max_charge_kw, final_soc_of(battery) * battery.is_vehicle)
    if not battery.is_vehicle:
        return needed
    is_plugged = site.each_step(battery.max_charge_kw) > 0
    for step in range(site.steps - 1, 0, -1):
        if is_plugged[step - 1] and is_plugged[step]:
            needed[step - 1] = max(needed[step - 1], needed[step])
    return np.maximum(needed, final_soc_of(battery))
