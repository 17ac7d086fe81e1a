"""Settling a step where one move bears on several rules: shared limits, heat from the bus, a reserve or a peak."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mgproblems.engine.balancing.guide import Advice
from mgproblems.engine.balancing.layout import Layout
from mgproblems.engine.balancing.moves import Condition, Ways, cheapest_values
from mgproblems.engine.balancing.tallies import PLAN_SLACK_KWH, Budget
from mgproblems.engine.balancing.trials import PROFILED, Misses, Trial, clip, noticed
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.kind import Reach
from mgproblems.model.series import Array

# These prices of a kW only set an order. Those of heat leave room for the moves of power that follow from it.
_RESTORE, _NEARER_ZERO, _AS_PLANNED, _FIRST, _GRID, _UNIT, _EXPORT = 1.0, 1.4, 1.7, 2.0, 3.0, 4.0, 5.0
_BATTERY, _VEHICLE, _CURTAIL, _FIRST_TANK, _HEATER, _TANK, _DUMP = 6.0, 7.0, 8.0, 9.0, 10.0, 20.0, 25.0
_PEAK, _KEPT_CHARGE, _RECOVERY, _SHED, _RATION, _RESERVE, _CAP, _QUOTA = 3e2, 4e2, 1e3, 2e3, 3e3, 4e3, 5e3, 6e3
_DEPARTURE, _HEAT_BALANCE, _POWER_BALANCE, _MIN_SOC, _LIMIT, _NEVER = 1e4, 1.5e4, 2e5, 5e5, 2e6, 1e7
_RATIONED_SHARE = 0.5  # Assumed.
_HEAT_ROUNDS = 30


class RuleSettler:
    """One step as a linear program. After the site's own columns, its values are the batteries' reserves."""

    def __init__(
        self,
        rows: Layout,
        step: int,
        state: State,
        orders: Sequence[float],
        reaches: list[Reach],
        advice: Advice | None,
    ) -> None:
        self.rows, self.site, self.step, self.state = rows, rows.site, step, state
        self.orders, self.reaches, self.advice = orders, reaches, advice
        self.width = rows.grid + 1 + len(rows.batteries) * bool(rows.site.reserve)
        self.ways = [self._ways(row) for row in range(rows.grid)] + [self._grid_ways()]
        self.bus = self._weights({row: kind.bus_sign(each) for row, (kind, each) in enumerate(rows.devices)})
        self.bus[rows.grid] = 1
        self.reserve_conditions = self._add_reserves()

    def settle(self, running: frozenset[int], losses_kw: float) -> Trial:
        """Keep as many rules as can be kept with these generators on and such losses, by the moves that come first."""
        rows, ways = self.rows, self.ways[:]
        for rank, row in enumerate(rows.units):
            least_kw, most_kw = self.reaches[row][:2] if row in running else (0.0, 0.0)
            merit = 0.5 * rank / len(rows.units)
            start_kw = clip(self.orders[row], least_kw, most_kw)
            ways[row] = Ways(start_kw, [(most_kw, _UNIT + merit)], [(least_kw, _UNIT - merit)])
        rules = [*self._limits(), *self._budgets(running), *self._reserve(running), *self._peaks()]
        unserved = self._weights(dict.fromkeys(rows.consumers, 1))
        # No more load can be lost than there is.
        balances = [Condition(-self.bus, -losses_kw, _POWER_BALANCE), Condition(self.bus, losses_kw, _POWER_BALANCE)]
        balances.append(Condition(-self.bus - unserved, -losses_kw, _NEVER))
        values, heat_short_kw = self._with_heat(ways, [*balances, *rules, *self.reserve_conditions], running)
        short_kw = rows.losses_kw(values.tolist()) - float(self.bus @ values)
        misses = Misses(*map(noticed, (short_kw, -short_kw, heat_short_kw, -heat_short_kw)))
        broken = [(rule.price, noticed(rule.excess(values))) for rule in rules]
        harm = (
            sum(excess for price, excess in broken if price >= _LIMIT),
            misses.lost_load_kw + misses.surplus_kw,
            misses.lost_heat_kw + misses.surplus_heat_kw,
            self._late_kw(values, is_drained=False),
            sum(excess for price, excess in broken if _RATION <= price <= _QUOTA),
            self._shed_kw(values) + self._late_kw(values, is_drained=True),
        )
        return Trial(running, values[: rows.grid + 1].tolist(), misses, tuple(round(each, 5) for each in harm))

    def _weights(self, by_row: dict[int, float]) -> Array:
        weights = np.zeros(self.width)
        weights[list(by_row)] = list(by_row.values())
        return weights

    def _shed_kw(self, values: Array) -> float:
        return noticed(float(sum(max(self.ways[row].start - values[row], 0) for row in self.rows.loads)))

    def _late_kw(self, values: Array, is_drained: bool) -> float:
        """Return what the drained batteries, or the others, lack of the power that their charge asks for."""
        rows = (row for row in self.rows.batteries if self.reaches[row].is_drained == is_drained)
        return noticed(float(sum(abs(values[row] - clip(values[row], *self.reaches[row][:2])) for row in rows)))

    # The moves

    def _ways(self, row: int) -> Ways:
        (kind, device), (least_kw, most_kw, *_) = self.rows.devices[row], self.reaches[row]
        start_kw = clip(self.orders[row] * (most_kw if kind.role in PROFILED else 1), least_kw, most_kw)
        if kind.role == "demand":
            costs = [self.rows.devices[each][1].shed_cost_per_kwh[self.step] for each in self.rows.loads]
            merit = 0.2 * sum(cost < device.shed_cost_per_kwh[self.step] for cost in costs) / len(costs)
            return Ways(start_kw, [(most_kw, _RESTORE * (1 - merit))], [(least_kw, _SHED * (1 + merit))])
        if kind.role == "renewable":
            return Ways(start_kw, [(most_kw, _RESTORE)], [(least_kw, _CURTAIL)])
        if kind.role == "storage":
            return self._battery_ways(row, start_kw)
        if kind.role == "heating":
            merit = 0.5 * self.rows.heaters_by_cost(self.step).index(row) / len(self.rows.heaters)
            heat = at_step(device.heat_per_kw, self.step)
            return Ways(start_kw, [(most_kw, (_HEATER + merit) * heat)], [(least_kw, (_HEATER - merit) * heat)])
        if kind.role == "heat_storage":
            price = _TANK if self.rows.balance_first == "grid" else _FIRST_TANK
            return Ways(start_kw, [(most_kw, price)], [(least_kw, price)])
        return Ways(self.orders[row])

    def _battery_ways(self, row: int, start_kw: float) -> Ways:
        rows, battery, reach = self.rows, self.rows.devices[row][1], self.reaches[row]
        price = _VEHICLE if row in rows.vehicles else _BATTERY if rows.balance_first == "grid" else _FIRST
        price += 0.3 * rows.batteries.index(row) / len(rows.batteries)
        spare_kw = reach.most_kw
        if self.advice and (kept_soc := self.advice.kept_soc[rows.batteries.index(row)]):
            spare_kw = min(spare_kw, rows.power_to_kw(row, self.step, self.state, kept_soc))
        below_minimum = _DEPARTURE if battery.has_timetable else _MIN_SOC
        up = [(spare_kw, price), (reach.most_kw, _KEPT_CHARGE), (0.0, _RECOVERY if reach.is_drained else below_minimum)]
        return Ways(start_kw, up, [(reach.least_kw, price), (0.0, _RECOVERY)])

    def _grid_ways(self) -> Ways:
        least_kw, most_kw = self.rows.tie_kw(self.step)
        start_kw = clip(self.orders[-1], least_kw, most_kw)
        if self.rows.balance_first != "follow-load":
            return Ways(start_kw, [(most_kw, _GRID)], [(0.0, _GRID), (least_kw, _EXPORT)])
        if self.advice and self.advice.is_peak_price:
            start_kw = min(start_kw, 0.0)
        # A plan that buys, or sells, has found that better than to use the battery. So is a little more of it.
        buying = _AS_PLANNED if start_kw > TOLERANCE else _GRID
        selling = _AS_PLANNED if start_kw < -TOLERANCE else _EXPORT
        return Ways(start_kw, [(0.0, _NEARER_ZERO), (most_kw, buying)], [(0.0, _NEARER_ZERO), (least_kw, selling)])

    # The rules

    def _on_sum(self, name: str, direction: int, most_kw: float, price: float) -> Condition:
        """Return a bound on a limit's sum, in kW of the device that weighs least in it."""
        weights = self.rows.tallies.weights[name]
        unit = float(np.abs(weights[weights != 0]).min())
        return Condition(self._weights(dict(enumerate(direction * weights / unit))), most_kw / unit, price)

    def _limits(self) -> Iterator[Condition]:
        for limit in self.site.limits:
            for direction, bound_kw in ((1, limit.max_kw), (-1, limit.min_kw)):
                if bound_kw is not None and at_step(limit.when, self.step):
                    yield self._on_sum(limit.name, direction, direction * at_step(bound_kw, self.step), _LIMIT)

    def _budgets(self, running: frozenset[int]) -> Iterator[Condition]:
        """Leave each budget within reach of the later steps.

        Without a plan, a quota is met evenly, and load is shed to leave later steps a part of their even share.
        """
        can_shed = any(self.rows.devices[row][1].max_shed for row in self.rows.loads)
        for budget in self.rows.tallies.budgets:
            if not budget.periods.counts[self.step]:
                continue
            left_kwh, later = budget.left_kwh(self.state), budget.periods.counted_after(self.step)
            most_kwh = left_kwh + later * budget.refund_kwh - sum(self._committed_kwh(budget, row) for row in running)
            if self.advice:
                most_kwh += PLAN_SLACK_KWH
            elif not budget.is_stock:
                most_kwh = min(most_kwh, left_kwh / (1 + later))
            elif can_shed:
                even_kwh = budget.most_kwh * later / budget.periods.counted(self.step)
                ration_kw = max(most_kwh - _RATIONED_SHARE * even_kwh, 0.0) / self.site.step_h
                yield self._on_sum(budget.limit.name, budget.direction, ration_kw, _RATION)
            price = _LIMIT if budget.is_stock else _QUOTA
            yield self._on_sum(budget.limit.name, budget.direction, most_kwh / self.site.step_h, price)

    def _committed_kwh(self, budget: Budget, row: int) -> float:
        """Return what a running generator must still add to a budget, before it may stop."""
        unit, weight = self.rows.units[row], budget.direction * self.rows.tallies.weights[budget.limit.name][row]
        if weight <= 0:
            return 0.0
        lasted_h = self.state.state_h[unit.name] if self.state.output_kw[unit.name] > TOLERANCE else 0.0
        held = self.site.steps if unit.must_run else self.site.whole_steps(max(unit.min_up_h - lasted_h, 0))
        later = slice(self.step + 1, min(self.step + held, budget.periods.end(self.step), self.site.steps))
        is_on = np.logical_and.accumulate(self.site.each_step(unit.available_kw)[later] > 0)
        return float(weight * unit.lowest_on_kw * np.sum(is_on & budget.periods.counts[later]) * self.site.step_h)

    def _peaks(self) -> Iterator[Condition]:
        grid = self._weights({self.rows.grid: 1})
        if self.advice and self.advice.free_import_kw < math.inf:
            yield Condition(grid, self.advice.free_import_kw, _PEAK)
        if "peak_import" in self.site.caps:
            yield Condition(grid, self.site.caps["peak_import"], _CAP)

    def _add_reserves(self) -> list[Condition]:
        """Add a value for each battery's reserve, and return the conditions that bound them."""
        conditions: list[Condition] = []
        if (reserve := self.site.reserve) is None:
            return conditions
        step_h = self.site.step_h
        for column, row in enumerate(self.rows.batteries, self.rows.grid + 1):
            battery, power_kw = self.rows.devices[row][1], self.ways[row].start
            rated_kw = at_step(battery.max_discharge_kw, self.step)
            kw_per_kwh = battery.discharge_efficiency / (reserve.duration_h or step_h)
            lower_kwh = at_step(battery.min_soc, self.step) * battery.capacity_kwh
            lasting_kw = (self.rows.idle_kwh(row, self.step, self.state) - lower_kwh) * kw_per_kwh
            drawn = (step_h / battery.discharge_efficiency, step_h * battery.charge_efficiency)
            lines = [(1.0, rated_kw), *((kwh_per_kw * kw_per_kwh, lasting_kw) for kwh_per_kw in drawn)]
            start_kw = min(rated_kw, *(most_kw - slope * power_kw for slope, most_kw in lines))
            if start_kw < -TOLERANCE:
                self.ways.append(Ways(0.0))
                continue
            self.ways.append(Ways(start_kw, [(rated_kw, 0.0)], [(-math.inf, 0.0)]))
            conditions += [Condition(self._weights({column: 1, row: slope}), most, 0.0, 0.0) for slope, most in lines]
        return conditions

    def _reserve(self, running: frozenset[int]) -> Iterator[Condition]:
        if self.site.reserve:
            weights = self._weights(dict.fromkeys(running, 1))
            weights[self.rows.grid + 1 :] = -1
            units = (self.rows.units[row] for row in sorted(running))
            capacity_kw = sum(
                max(at_step(unit.available, self.step) * unit.max_kw, unit.lowest_on_kw) for unit in units
            )
            yield Condition(weights, capacity_kw - float(self.rows.reserve_kw[self.step]), _RESERVE)

    def _with_heat(self, ways: list[Ways], conditions: list[Condition], running: frozenset[int]) -> tuple[Array, float]:
        """Return the values, and the heat lacking. A unit's heat is a curve, so its tangent moves until exact."""
        if (heat := self.site.heat) is None:
            return cheapest_values(ways, conditions), 0.0
        rows, demand_kw = self.rows, float(heat.demand_kw[self.step])
        units = {row: unit for row, unit in rows.units.items() if row in running and unit.heat_recovery}
        heaters = {row: at_step(rows.devices[row][1].heat_per_kw, self.step) for row in rows.heaters}
        linear = self._weights(heaters | dict.fromkeys(rows.tanks, 1.0))
        allowed_kw = self.advice.dumped_heat_kw if self.advice else 0.0

        def lacking_kw(values: Array) -> float:
            return demand_kw - float(linear @ values + sum(unit.heat_kw_at(values[row]) for row, unit in units.items()))

        values = np.array([each.start for each in ways])
        for number in range(_HEAT_ROUNDS):
            slopes = {
                row: np.ptp(unit.heat_kw_at([values[row], values[row] + 1e-5])) / 1e-5 for row, unit in units.items()
            }
            weights = linear + self._weights(slopes)
            needed_kw = lacking_kw(values) + float(weights @ values)
            balance = [
                Condition(-weights, -needed_kw, _HEAT_BALANCE),
                Condition(weights, needed_kw + allowed_kw, _DUMP if heat.dump_surplus else _HEAT_BALANCE),
            ]
            before, values = values, cheapest_values(ways, [*conditions, *balance])
            if abs(lacking_kw(values) - needed_kw + weights @ values) <= TOLERANCE / 100:
                break
            if number >= 3:  # The tangents may send two units back and forth; half the last move ends that.
                for row in units:
                    ways[row] = _near(ways[row], values[row], abs(values[row] - before[row]) / 2 + TOLERANCE)
        return values, max(lacking_kw(values), 0.0) if heat.dump_surplus else lacking_kw(values)


def _near(ways: Ways, value: float, distance: float) -> Ways:
    """Return ways that start from a value, and stay near it."""
    up = [(min(end, value + distance), price) for end, price in ways.up]
    return Ways(value, up, [(max(end, value - distance), price) for end, price in ways.down])
