"""Real-time balancing: from set-points to powers that keep every device's rules on the actual series."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from mgproblems.balancing.state import state_of
from mgproblems.model import Generator, InputError, Microgrid
from mgproblems.model.devices import TOLERANCE, State, by_kind
from mgproblems.model.devices.kind import Reach, Role
from mgproblems.model.series import Array

BalanceFirst: TypeAlias = Literal["grid", "battery"]
PROFILED: tuple[Role, ...] = ("demand", "renewable")
_MOST_UNITS_TO_SWAP = 12


class Misses(NamedTuple):
    """By how much a step misses its balances."""

    lost_load_kw: float
    surplus_kw: float
    lost_heat_kw: float
    surplus_heat_kw: float


class _Trial(NamedTuple):
    """A step settled for one set of running generators. ``strain_kw`` is unplanned shedding and delayed recovery."""

    running: frozenset[int]
    supply_kw: list[float]
    misses: Misses
    strain_kw: float

    @property
    def harm(self) -> tuple[float, float]:
        return round(sum(self.misses), 6), round(self.strain_kw, 6) if self.strain_kw > TOLERANCE else 0.0


def rows_in_role(site: Microgrid, *roles: Role) -> list[int]:
    """Return the rows of a matrix of powers whose devices have one of some roles."""
    return [row for row, (kind, _) in enumerate(by_kind(site)) if kind.role in roles]


def as_orders(forecast: Microgrid, planned_kw: Array) -> Array:
    """Return a plan's matrix of powers as a `Balancer` takes it, with loads and renewables as shares of forecasts."""
    orders = planned_kw.copy()
    for row, (kind, device) in zip(rows_in_role(forecast, *PROFILED), by_kind(forecast, *PROFILED), strict=True):
        offer_kw = kind.profile_kw(device)
        orders[row] = np.divide(orders[row], offer_kw, out=np.ones(forecast.steps), where=offer_kw > TOLERANCE / 100)
    return orders


def paid_share(site: Microgrid, power_kw: Array, lost_kw: Array) -> Array:
    """Return the share of each step's demand that was served, the loss being spread over all consumers."""
    consumers = [row for row, (kind, _) in enumerate(by_kind(site)) if kind.sign < 0]
    return 1 - np.minimum(lost_kw / np.maximum(power_kw[consumers].sum(axis=0), TOLERANCE), 1)


class Balancer:
    """Applies orders to a site's actual series, one step at a time.

    Orders follow ``power_columns``. Those of loads and renewables are the shares to serve and to use; the others
    are in kW. Inside, every power is signed as supply to the bus.

    With ``balance_first="battery"`` the batteries take an imbalance before the grid and the running generators, and
    else after them.
    """

    def __init__(self, site: Microgrid, balance_first: BalanceFirst = "grid") -> None:
        if balance_first not in get_args(BalanceFirst):
            raise InputError(f'balance_first = {balance_first!r}: give "grid" or "battery".')
        self.site, self.devices = site, list(by_kind(site))
        self.loads, self.renewables, generators, self.batteries, self.scheduled = (
            rows_in_role(site, role) for role in ("demand", "renewable", "dispatchable", "storage", "scheduled")
        )
        self.grid = len(self.devices)
        self.consumers = [row for row in (*self.loads, *self.scheduled) if self.devices[row][0].sign < 0]
        self.first = self.batteries if balance_first == "battery" else []
        units = ((row, self.devices[row][1]) for row in generators)
        self.units = dict(sorted(units, key=lambda entry: _cost_per_h(entry[1], entry[1].max_kw) / entry[1].max_kw))
        self._ranges_kw = np.zeros((site.steps, len(self.devices), 2))
        for row, (kind, device) in enumerate(self.devices):
            self._ranges_kw[:, row, 0], self._ranges_kw[:, row, 1] = kind.range_kw(device, site)

    def reaches(self, step: int, state: State) -> list[Reach]:
        """Return what each device can do in a step, in the sign of its own column."""
        return [
            kind.reach(device, self.site, state_of(state, kind, device), *range_kw)
            for (kind, device), range_kw in zip(self.devices, self._ranges_kw[step].tolist(), strict=True)
        ]

    def apply(self, step: int, state: State, orders: Sequence[float]) -> tuple[list[float], Misses]:
        """Return the powers that a step really has, and what it misses."""
        settler = _Settler(self, step, state, orders)
        trial = settler.settle(settler.ordered_to_run())
        while any(trial.harm) and (better := settler.recommit(trial)):
            trial = better
        power_kw = trial.supply_kw
        for row, (kind, _) in enumerate(self.devices):
            if kind.sign < 0:
                power_kw[row] = 0.0 - power_kw[row]
        return power_kw, trial.misses


class _Settler:
    """One step's limits, and the search for powers within them."""

    def __init__(self, rows: Balancer, step: int, state: State, orders: Sequence[float]) -> None:
        self.rows, self.step, self.state, self.orders = rows, step, state, orders
        reaches, grid = rows.reaches(step, state), rows.site.grid
        self.reach = {row: reaches[row] for row in rows.units}
        self.drained = [row for row in rows.batteries if reaches[row].is_drained]
        self.least_kw, self.most_kw, self.wanted_kw = [0.0] * len(orders), [0.0] * len(orders), list(orders)
        for row, ((kind, _), reach) in enumerate(zip(rows.devices, reaches, strict=True)):
            self.wanted_kw[row] *= kind.sign * (reach.most_kw if kind.role in PROFILED else 1)
            if kind.role in (*PROFILED, "storage"):
                self._limit(row, *sorted(kind.sign * limit_kw for limit_kw in reach[:2]))
        tie_kw = (-float(grid.max_export_kw[step]), float(grid.max_import_kw[step])) if grid else (0.0, 0.0)
        self._limit(rows.grid, *tie_kw)

    def _limit(self, row: int, least_kw: float, most_kw: float) -> None:
        self.least_kw[row], self.most_kw[row] = least_kw, most_kw
        self.wanted_kw[row] = _clip(self.wanted_kw[row], least_kw, most_kw)

    def ordered_to_run(self) -> frozenset[int]:
        return frozenset(
            row
            for row, reach in self.reach.items()
            if reach.may_run and (self.orders[row] > TOLERANCE or not reach.may_rest)
        )

    def recommit(self, trial: _Trial) -> _Trial | None:
        """Return the best outcome of starting or stopping one generator, or else two, if it does less harm."""
        free = [row for row, reach in self.reach.items() if reach.may_run and reach.may_rest]
        for count in (1, 2) if len(free) <= _MOST_UNITS_TO_SWAP else (1,):
            trials = (self.settle(trial.running ^ set(rows)) for rows in itertools.combinations(free, count))
            if better := [other for other in trials if other.harm < trial.harm]:
                return min(better, key=lambda other: (other.harm, self._cost(other)))
        return None

    def _cost(self, trial: _Trial) -> float:
        units = {row: self.rows.units[row] for row in trial.running}
        starts = sum(unit.start_cost for unit in units.values() if self.state.output_kw[unit.name] <= TOLERANCE)
        per_h = sum(_cost_per_h(unit, trial.supply_kw[row]) for row, unit in units.items())
        return starts + per_h * self.rows.site.step_h

    def settle(self, running: frozenset[int]) -> _Trial:
        """Close the heat balance, then the power balance, with these generators on."""
        rows, supply_kw, least_kw, most_kw = self.rows, self.wanted_kw[:], self.least_kw[:], self.most_kw[:]
        units = [row for row in rows.units if row in running]
        for row, reach in self.reach.items():
            least_kw[row], most_kw[row] = reach[:2] if row in running else (0.0, 0.0)
            supply_kw[row] = _clip(supply_kw[row], least_kw[row], most_kw[row])
        heat_short_kw = self._meet_heat(units, supply_kw, least_kw, most_kw)
        idle_kw, short_kw = [0.0] * len(supply_kw), -math.fsum(supply_kw)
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
            move([*rows.renewables, *rows.first, rows.grid, *units, *rows.batteries], most_kw)
            strain_kw = move(self.drained, idle_kw) + move(rows.loads, most_kw)
            # Load gives way to a battery's floor, but no more can be lost than there is.
            demand_kw = -sum(supply_kw[row] for row in rows.consumers)
            short_kw -= demand_kw
            strain_kw += move(rows.batteries, idle_kw)
            short_kw += demand_kw
        else:
            move([*rows.loads, *rows.first], least_kw)
            move([rows.grid], idle_kw)
            move([*reversed(units), rows.grid, *rows.batteries, *rows.renewables], least_kw)
            strain_kw = move(rows.batteries, idle_kw)
        misses_kw = (short_kw, -short_kw, heat_short_kw, -heat_short_kw)
        return _Trial(running, supply_kw, Misses(*(kw if kw > TOLERANCE else 0.0 for kw in misses_kw)), strain_kw)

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


def _cost_per_h(unit: Generator, power_kw: float) -> float:
    return float(unit.fuel_cost_per_h_at(power_kw)) + power_kw * (unit.cost_per_kwh + unit.depreciation_per_kwh)


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
