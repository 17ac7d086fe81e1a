"""The operating conditions of Zhu, Wang and Zeng (2024), doi:10.1021/acsomega.4c09671, section 2.3.

What that paper lacks is run as simple controllers do: a vehicle charges on arrival, and heaters follow the demand.
"""

import numpy as np

from mgproblems.engine.balancing.balancer import Balancer
from mgproblems.engine.balancing.trials import clip
from mgproblems.model import Battery, Microgrid
from mgproblems.model.devices import State
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.kind import Reach
from mgproblems.model.devices.store import needed_soc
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


class RuleBook:
    """Gives orders from the powers measured in a step, and from the timetables of the site."""

    def __init__(self, balancer: Balancer, calendar: Calendar) -> None:
        self.balancer, self.calendar, self.site = balancer, calendar, balancer.site
        batteries = {row: balancer.devices[row][1] for row in balancer.batteries}
        self._wanted_soc = {row: _wanted_soc(each, self.site) for row, each in batteries.items() if each.has_timetable}
        self._fills_tanks = bool(balancer.tanks) and _needs_tanks(self.site)

    def orders(self, step: int, state: State, day_prices: Array | None) -> tuple[list[float], int]:
        """Return a step's orders and its condition. A job that can wait does so, if it would break a limit."""
        timed_kw = self.calendar.steady_kw(step, state)
        best = self._orders(step, state, day_prices, timed_kw)
        waiting = [row for row in self.calendar.can_wait(step, state) if timed_kw[row]] if self.site.limits else []
        harm = self.balancer.best_trial(step, state, best[0]).harm if waiting else ()
        for row in reversed(waiting):
            if any(harm):
                other = self._orders(step, state, day_prices, timed_kw | {row: 0.0})
                if (less := self.balancer.best_trial(step, state, other[0]).harm) < harm:
                    best, harm, timed_kw[row] = other, less, 0.0
        return best

    def _orders(
        self, step: int, state: State, day_prices: Array | None, timed_kw: dict[int, float]
    ) -> tuple[list[float], int]:
        """The rules set the batteries.

        Balancing then gives the rest to the grid and to curtailment, and starts a generator only where load would
        else be lost, or a rule broken.
        """
        balancer, grid, reaches = self.balancer, self.site.grid, self.balancer.reaches(step, state)
        for row, wanted_soc in self._wanted_soc.items():
            most_kw = balancer.power_to_kw(row, step, state, float(wanted_soc[step]))
            reaches[row] = reaches[row]._replace(most_kw=clip(most_kw, *reaches[row][:2]))
        units_kw = {row: 0.0 if reaches[row].may_rest else reaches[row].least_kw for row in sorted(balancer.units)}
        fixed_kw = {row: timed_kw.get(row, reaches[row].least_kw) for row in balancer.scheduled}
        fixed_kw |= self._heating_kw(step, state, reaches, units_kw)
        fixed_kw |= {row: max(min(reaches[row].most_kw, 0.0), reaches[row].least_kw) for row in balancer.vehicles}
        surplus_kw = sum(reaches[row].most_kw for row in balancer.renewables) + sum(units_kw.values())
        surplus_kw -= balancer.losses_kw([units_kw.get(row, 0.0) for row in range(balancer.grid)])
        drawn_kw = sum(
            -balancer.devices[row][0].bus_sign(balancer.devices[row][1]) * kw for row, kw in fixed_kw.items()
        )
        surplus_kw -= sum(reaches[row].most_kw for row in balancer.loads) + drawn_kw
        (least_kw, import_kw), period = balancer.tie_kw(step), "flat"
        if grid and day_prices is not None:
            period = tariff_period(grid.buy_price_per_kwh[step], day_prices)
        condition = active_condition(surplus_kw, import_kw, -least_kw, period)
        # Cheap energy is not worth a higher demand charge.
        peaks_kw = (
            state.peak_kw[charge.name]
            for charge, periods in balancer.tallies.charges
            if periods.counts[step] and charge.price_per_kw
        )
        filling_kw = min(-surplus_kw - min([import_kw, *peaks_kw]), 0.0)
        wanted_kw = {1: filling_kw, 3: 0.0}.get(condition, -surplus_kw)
        rows = [row for row in balancer.batteries if row not in balancer.vehicles]
        room_kw = np.maximum(np.sign(wanted_kw) * np.array([reaches[row][wanted_kw > 0] for row in rows]), 0)
        shares_kw = np.sign(wanted_kw) * room_kw * min(abs(wanted_kw) / (room_kw.sum() or 1), 1)
        batteries_kw = [
            min(kw, reaches[row].most_kw) if row in self._wanted_soc else kw
            for row, kw in zip(rows, shares_kw.tolist(), strict=True)
        ]
        grid_kw = min(max(-surplus_kw - float(np.sum(batteries_kw)), least_kw), import_kw)
        orders = fixed_kw | units_kw | dict(zip(rows, batteries_kw, strict=True))
        # The rest are loads and renewables, whose orders are shares.
        return [*(orders.get(row, 1.0) for row in range(balancer.grid)), grid_kw], condition

    def _heating_kw(
        self, step: int, state: State, reaches: list[Reach], units_kw: dict[int, float]
    ) -> dict[int, float]:
        """Meet the demand and top the tanks up, with the cheapest heat first. Balancing draws on a tank if need be."""
        balancer, orders = self.balancer, dict[int, float]()
        if not (self.site.heat and (balancer.heaters or balancer.tanks)):
            return orders
        for row in balancer.tanks:
            tank = balancer.devices[row][1]
            level_kwh = max(tank.final_kwh, (self._fills_tanks or tank.initial_soc) * tank.capacity_kwh)
            held_kwh = state.soc[tank.name] * tank.capacity_kwh * tank.retention(self.site.step_h)
            orders[row] = max(
                min((held_kwh - level_kwh) / self.site.step_h, reaches[row].most_kw), reaches[row].least_kw
            )
        short_kw = float(self.site.heat.demand_kw[step]) - sum(orders.values())
        short_kw -= sum(float(balancer.units[row].heat_kw_at(kw)) for row, kw in units_kw.items() if kw)
        for row in balancer.heaters_by_cost(step):
            heat_per_kw = at_step(balancer.devices[row][1].heat_per_kw, step)
            orders[row] = min(max(short_kw, 0.0) / heat_per_kw, reaches[row].most_kw)
            short_kw -= orders[row] * heat_per_kw
        return orders


def _wanted_soc(battery: Battery, site: Microgrid) -> Array:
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


def _needs_tanks(site: Microgrid) -> bool:
    """Whether the heaters are too small for the highest demand. Tanks are then kept full, and else as they began."""
    return bool(site.heat and site.heat.demand_kw.max() > sum(heater.max_heat_kw for heater in site.heaters) > 0)
