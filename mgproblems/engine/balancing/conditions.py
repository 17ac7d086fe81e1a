"""What a step's powers must keep: each bus's balance, limits, budgets, peaks and the reserve."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from mgproblems.engine.balancing import prices
from mgproblems.engine.balancing.guide import Advice
from mgproblems.engine.balancing.layout import Layout
from mgproblems.engine.balancing.stepwise import Stepwise
from mgproblems.engine.balancing.tallies import PLAN_SLACK_KWH, Budget
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.devices.base import at_step
from mgproblems.model.limits import ports_on, reserve_kw
from mgproblems.model.objectives import is_peak, split_owner
from mgproblems.model.series import Array

LACK, SURPLUS, OVERDRAFT = range(3)
"""Each bus's conditions, from its place in ``buses``. The last says that no more demand is lost than there is."""
BUS_SIGNS = -1, 1, -1
_RATIONED_SHARE = 0.5  # Assumed.


class Conditions:
    """Each says that a weighted sum of the values is at most some amount, and has a price for being missed."""

    def __init__(self, rows: Layout) -> None:
        self._rows, self._site = rows, rows.site
        self._weights, self._most = dict[tuple[int, ...], Any](), dict[tuple[int, ...], Any]()
        self._prices: list[float] = []
        self.buses = {bus: self._add_bus(bus) for bus in rows.network.buses}
        self._add_limits()
        self._budgets = [(budget, *self._add_budget(budget)) for budget in rows.tallies.budgets]
        self._peak = self._add_peak("", inf, prices.PEAK) if rows.site.demand_charges else None
        for name in filter(is_peak, rows.site.caps):
            self._add_peak(split_owner(name)[1], rows.site.cap_values[name], prices.CAP)
        self._reserving = [row for row in rows.generators if rows.site.reserve and rows.network.is_on_power(row)]
        self._reserve = self._add_reserve() if rows.site.reserve else None
        self.hard = [place for place, price in enumerate(self._prices) if price == prices.LIMIT]
        self.soft = [place for place, price in enumerate(self._prices) if prices.RATION <= price <= prices.QUOTA]
        self._lines = {row: self._add_lines(row) for row in rows.reserves}
        self.prices, count = np.array(self._prices), len(self._prices)
        self.weights, self._amounts = Stepwise((count, rows.width), self._weights), Stepwise((count,), self._most)
        self._can_shed = any(rows.parts[row].may_shed for row in rows.loads)

    def _add(self, weights: Mapping[int, Any], most: Array | float, price: float) -> int:
        place = len(self._prices)
        self._weights |= {(place, value): weight for value, weight in weights.items()}
        self._most[place,] = most
        self._prices.append(price)
        return place

    def _add_bus(self, name: str) -> int:
        rows, bus, ports = self._rows, self._rows.network.buses[name], ports_on(self._site, name)
        gains = {row: port.forward for row, port in ports.items()}
        gains |= {rows.backward[row]: port.backward for row, port in ports.items() if row in rows.backward}
        demand_kw, price = rows.network.demand_kw.get(name, 0.0), prices.POWER_BALANCE
        price, consumers = price if bus.is_power else prices.OTHER_BALANCE, {*rows.loads, *rows.scheduled}
        first = self._add({value: -gain for value, gain in gains.items()}, -demand_kw, price)
        self._add(gains, demand_kw, prices.DUMP if bus.dump_surplus else price)
        self._add({value: -gain for value, gain in gains.items() if value not in consumers}, 0.0, prices.NEVER)
        return first

    def _on_sum(self, name: str, direction: int) -> tuple[dict[int, float], float]:
        """Return a limit's weights in kW of the device that weighs least in it, and that device's weight."""
        weights, backward = self._rows.tallies.weights[name], self._rows.backward
        unit = float(np.abs(weights[weights != 0]).min())
        scaled = {row: direction * weight / unit for row, weight in enumerate(weights.tolist()) if weight}
        return scaled | {backward[row]: weight for row, weight in scaled.items() if row in backward}, unit

    def _add_limits(self) -> None:
        for limit in self._site.limits:
            for direction, bound_kw in ((1, limit.max_kw), (-1, limit.min_kw)):
                if bound_kw is not None:
                    weights, unit = self._on_sum(limit.name, direction)
                    self._add(weights, np.where(limit.when, direction * bound_kw / unit, inf), prices.LIMIT)

    def _add_budget(self, budget: Budget) -> tuple[int, int, float]:
        weights, unit = self._on_sum(budget.limit.name, budget.direction)
        price = prices.LIMIT if budget.is_stock else prices.QUOTA
        return self._add(weights, inf, price), self._add(weights, inf, prices.RATION), unit * self._site.step_h

    def _add_peak(self, owner: str, most_kw: float, price: float) -> int:
        return self._add(dict.fromkeys(self._rows.network.power_grids(owner), 1.0), most_kw, price)

    def _add_reserve(self) -> int:
        weights = dict.fromkeys(self._reserving, 1.0) | dict.fromkeys(self._rows.reserves.values(), -1.0)
        return self._add(weights, -reserve_kw(self._site), prices.RESERVE)

    def _add_lines(self, row: int) -> tuple[float, dict[int, float]]:
        """Bound a battery's reserve by its power and its energy. Return its kW for each kWh, and each bound's slope."""
        battery, step_h, reserve = self._rows.parts[row], self._site.step_h, self._site.reserve
        kw_per_kwh = battery.discharge_efficiency / ((reserve and reserve.duration_h) or step_h)
        drawn = (step_h / battery.discharge_efficiency, step_h * battery.charge_efficiency)
        slopes, place = (1.0, *(kwh_per_kw * kw_per_kwh for kwh_per_kw in drawn)), self._rows.reserves[row]
        return kw_per_kwh, {self._add({place: 1.0, row: slope}, inf, prices.NEVER): slope for slope in slopes}

    def at(self, step: int, state: State, advice: Advice | None, starts: list[float], bounds: Array) -> Array:
        """Return a step's amounts, and set the starts and bounds of the batteries' reserves."""
        rows, most = self._rows, self._amounts.at(step)
        if advice:
            for bus, dumped_kw in advice.dumped_kw.items():
                most[self.buses[bus] + SURPLUS] += dumped_kw
            if self._peak is not None:
                most[self._peak] = advice.free_import_kw
        for row, (kw_per_kwh, slopes) in self._lines.items():
            battery, place = rows.parts[row], rows.reserves[row]
            rated_kw, min_soc = at_step(battery.max_discharge_kw, step), at_step(battery.min_soc, step)
            lasting_kw = (rows.idle_kwh(row, step, state) - min_soc * battery.capacity_kwh) * kw_per_kwh
            lines = dict(zip(slopes, (rated_kw, lasting_kw, lasting_kw), strict=True))
            start_kw = min(rated_kw, *(lines[line] - slope * starts[row] for line, slope in slopes.items()))
            if start_kw >= -TOLERANCE:
                starts[place], bounds[place], most[list(lines)] = start_kw, (-inf, rated_kw), list(lines.values())
        return most

    def commit(self, most: Array, step: int, state: State, running: frozenset[int], has_plan: bool) -> None:
        """Set the amounts that depend on which units run.

        Each budget stays within reach of the later steps. Without a plan, a quota is met evenly, and load is shed
        to leave later steps a part of their even share.
        """
        if self._reserve is not None:
            units = (self._rows.units[row] for row in self._reserving if row in running)
            most[self._reserve] += sum(max(at_step(u.available, step) * u.max_kw, u.lowest_on_kw) for u in units)
        for budget, bound, ration, kwh_per_kw in self._budgets:
            if not budget.periods.counts[step]:
                continue
            left_kwh, later = budget.left_kwh(state), budget.periods.counted_after(step)
            committed_kwh = sum(self._committed_kwh(budget, row, step, state) for row in running)
            most_kwh = left_kwh + later * budget.refund_kwh - committed_kwh
            if has_plan:
                most_kwh += PLAN_SLACK_KWH
            elif not budget.is_stock:
                most_kwh = min(most_kwh, left_kwh / (1 + later))
            elif self._can_shed:
                even_kwh = budget.most_kwh * later / budget.periods.counted(step)
                most[ration] = max(most_kwh - _RATIONED_SHARE * even_kwh, 0.0) / kwh_per_kw
            most[bound] = most_kwh / kwh_per_kw

    def _committed_kwh(self, budget: Budget, row: int, step: int, state: State) -> float:
        """Return what a running unit must still add to a budget, before it may stop."""
        site, unit = self._site, self._rows.units[row]
        if (weight := budget.direction * self._rows.tallies.weights[budget.limit.name][row]) <= 0:
            return 0.0
        lasted_h = state.state_h[unit.name] if state.output_kw[unit.name] > TOLERANCE else 0.0
        held = site.steps if unit.must_run else site.whole_steps(max(unit.min_up_h - lasted_h, 0))
        later = slice(step + 1, min(step + held, budget.periods.end(step), site.steps))
        is_on = np.logical_and.accumulate(site.each_step(unit.available_kw)[later] > 0)
        return float(weight * unit.lowest_on_kw * np.sum(is_on & budget.periods.counts[later]) * site.step_h)
