"""Settling a step by moving one device after another, where nothing ties them together but the balances."""

import math
from collections.abc import Iterable, Sequence

from mgproblems.engine.balancing.layout import Layout
from mgproblems.engine.balancing.trials import PROFILED, Misses, Trial, clip, noticed
from mgproblems.model import Generator
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.kind import Reach


class OrderSettler:
    """One step's limits, and the search for powers within them. Inside, every power is signed as supply to the bus."""

    def __init__(self, rows: Layout, step: int, orders: Sequence[float], reaches: list[Reach]) -> None:
        self.rows, self.step = rows, step
        self.first = rows.batteries if rows.balance_first == "battery" else []
        self.reach = {row: reaches[row] for row in rows.units}
        self.drained = [row for row in rows.batteries if reaches[row].is_drained]
        self.least_kw, self.most_kw, self.wanted_kw = [0.0] * len(orders), [0.0] * len(orders), list(orders)
        for row, ((kind, _), reach) in enumerate(zip(rows.devices, reaches, strict=True)):
            self.wanted_kw[row] *= kind.sign * (reach.most_kw if kind.role in PROFILED else 1)
            if kind.role in (*PROFILED, "storage"):
                self._limit(row, *sorted(kind.sign * limit_kw for limit_kw in reach[:2]))
        self._limit(rows.grid, *rows.tie_kw(step))

    def _limit(self, row: int, least_kw: float, most_kw: float) -> None:
        self.least_kw[row], self.most_kw[row] = least_kw, most_kw
        self.wanted_kw[row] = clip(self.wanted_kw[row], least_kw, most_kw)

    def settle(self, running: frozenset[int], losses_kw: float) -> Trial:
        """Close the heat balance, then the power balance, with these generators on and such losses allowed for."""
        rows, supply_kw, least_kw, most_kw = self.rows, self.wanted_kw[:], self.least_kw[:], self.most_kw[:]
        units = [row for row in rows.units if row in running]
        for row, reach in self.reach.items():
            least_kw[row], most_kw[row] = reach[:2] if row in running else (0.0, 0.0)
            supply_kw[row] = clip(supply_kw[row], least_kw[row], most_kw[row])
        heat_short_kw = self._meet_heat(units, supply_kw, least_kw, most_kw)
        idle_kw, short_kw = [0.0] * len(supply_kw), losses_kw - math.fsum(supply_kw)
        side = 1.0 if short_kw > 0 else -1.0

        def move(movers: Iterable[int], limit_kw: list[float]) -> float:
            nonlocal short_kw
            moved_kw = 0.0
            for row in movers:
                change_kw = max(min(side * (limit_kw[row] - supply_kw[row]), side * short_kw), 0.0)
                supply_kw[row] += side * change_kw
                short_kw -= side * change_kw
                moved_kw += change_kw
            return moved_kw

        if side > 0:
            move([*rows.renewables, *self.first, rows.grid, *units, *rows.batteries], most_kw)
            strain_kw = move(self.drained, idle_kw) + move(rows.loads, most_kw)
            # Load gives way to a battery's min_soc, but no more can be lost than there is.
            demand_kw = -sum(supply_kw[row] for row in rows.consumers)
            short_kw -= demand_kw
            strain_kw += move(rows.batteries, idle_kw)
            short_kw += demand_kw
        else:
            move([*rows.loads, *self.first], least_kw)
            move([rows.grid], idle_kw)
            move([*reversed(units), rows.grid, *rows.batteries, *rows.renewables], least_kw)
            strain_kw = move(rows.batteries, idle_kw)
        short_kw += rows.losses_kw(supply_kw) - losses_kw
        misses = Misses(*map(noticed, (short_kw, -short_kw, heat_short_kw, -heat_short_kw)))
        for row in rows.consumers:
            supply_kw[row] = 0.0 - supply_kw[row]
        # The strain is unplanned shedding and delayed recovery.
        return Trial(running, supply_kw, misses, (round(sum(misses), 6), round(noticed(strain_kw), 6)))

    def _meet_heat(
        self, units: list[int], supply_kw: list[float], least_kw: list[float], most_kw: list[float]
    ) -> float:
        """Move the heat units to the actual demand, and narrow their limits to keep it. Return the heat lacking."""
        heat = self.rows.site.heat
        if heat is None:
            return 0.0
        heaters = {row: self.rows.units[row] for row in units if self.rows.units[row].heat_recovery}
        short_kw = float(
            heat.demand_kw[self.step] - sum(unit.heat_kw_at(supply_kw[row]) for row, unit in heaters.items())
        )
        for row in reversed(heaters) if short_kw < 0 else heaters:
            needed_kw = supply_kw[row]
            if abs(short_kw) > TOLERANCE:
                wanted_kw = float(heaters[row].heat_kw_at(needed_kw)) + short_kw
                needed_kw = _power_for_heat(heaters[row], wanted_kw, least_kw[row], most_kw[row])
                short_kw = wanted_kw - float(heaters[row].heat_kw_at(needed_kw))
            least_kw[row] = needed_kw
            if heat.dump_surplus:
                supply_kw[row] = max(supply_kw[row], needed_kw)
            else:
                supply_kw[row] = most_kw[row] = needed_kw
        return max(short_kw, 0.0) if heat.dump_surplus else short_kw


def _power_for_heat(unit: Generator, heat_kw: float, least_kw: float, most_kw: float) -> float:
    if unit.heat_kw_at(least_kw) >= heat_kw:
        return least_kw
    if unit.heat_kw_at(most_kw) <= heat_kw:
        return most_kw
    from scipy.optimize import brentq

    return float(brentq(lambda power_kw: unit.heat_kw_at(power_kw) - heat_kw, least_kw, most_kw))
