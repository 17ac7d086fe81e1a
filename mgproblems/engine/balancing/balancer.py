"""Real-time balancing: from set-points to powers that keep the site's rules on the actual series."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import get_args

import numpy as np

from mgproblems.engine.balancing.guide import Guide
from mgproblems.engine.balancing.layout import PROFILED, BalanceFirst, cost_per_h, rows_in_role
from mgproblems.engine.balancing.losses import settle_with_losses
from mgproblems.engine.balancing.settler import Program, Settler, Trial
from mgproblems.engine.balancing.state import next_state
from mgproblems.model import Generator, InputError, Microgrid
from mgproblems.model.devices import TOLERANCE, State, by_kind
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.generator import coldness
from mgproblems.model.devices.kind import DeviceState
from mgproblems.model.series import Array

_MOST_UNITS_TO_SWAP = 12


def as_orders(forecast: Microgrid, planned_kw: Array) -> Array:
    """Return a plan's matrix of powers as a `Balancer` takes it, with loads and renewables as shares of forecasts."""
    orders = planned_kw.copy()
    for row, (kind, device) in zip(rows_in_role(forecast, *PROFILED), by_kind(forecast, *PROFILED), strict=True):
        offer_kw = kind.profile_kw(device)
        orders[row] = np.divide(orders[row], offer_kw, out=np.ones(forecast.steps), where=offer_kw > TOLERANCE / 100)
    return orders


class Balancer(Program):
    """Applies orders to a site's actual series, one step at a time.

    Orders follow ``power_columns``. Those of loads and renewables are the shares to serve and to use; the others
    are in kW.

    With ``balance_first="battery"`` the batteries take an imbalance before the grid and the running generators, and
    with ``"grid"`` after them. With ``"follow-load"`` they keep the tie at rest where the plan does, and at the peak
    price. ``live_steps`` is the length of a live run, whose days and months may outlast the series.
    """

    def __init__(self, site: Microgrid, balance_first: BalanceFirst = "grid", live_steps: int | None = None) -> None:
        if balance_first not in get_args(BalanceFirst):
            raise InputError(f'balance_first = {balance_first!r}: give "grid", "battery" or "follow-load".')
        super().__init__(site, balance_first, live_steps)

    def apply(self, step: int, state: State, orders: Sequence[float], guide: Guide | None = None) -> Trial:
        """Settle a step with the units ordered, and start or stop others while that does less harm.

        ``guide`` is the plan behind the orders.
        """
        settler = Settler(self, step, state, orders, guide.advice(self.tallies, step, state) if guide else None)
        reaches = settler.reaches
        settle = functools.partial(settle_with_losses, self, settler.settle, orders)
        may_run = [row for row in self.units if reaches[row].may_run]
        trial = settle(frozenset(row for row in may_run if orders[row] > TOLERANCE or not reaches[row].may_rest))
        free = [row for row in may_run if reaches[row].may_rest]
        while any(trial.harm) and (better := self._recommit(settle, trial, free, step, state, orders)):
            trial = better
        return trial

    def next_state(
        self, step: int, state: State, power_kw: Sequence[float], progress: Iterable[tuple[str, DeviceState]] = ()
    ) -> State:
        """Return the state after a step, with ``progress`` for the timed devices. Its ``totals`` stay as they are."""
        tallies = self.tallies.after(step, state, power_kw)
        return State(
            **next_state(self.devices, self.site.step_h, step, state, power_kw, progress),
            **tallies,
            totals=state.totals,
        )

    def _recommit(
        self,
        settle: Callable[[frozenset[int]], Trial],
        trial: Trial,
        free: list[int],
        step: int,
        state: State,
        orders: Sequence[float],
    ) -> Trial | None:
        """Return the best outcome of starting or stopping one unit, or else two, if it does less harm."""
        is_fleet = len(free) > _MOST_UNITS_TO_SWAP
        free = self._unlike(free, trial, state, orders) if is_fleet else free
        for count in (1,) if is_fleet else (1, 2):
            trials = (settle(trial.running ^ set(rows)) for rows in itertools.combinations(free, count))
            if better := [other for other in trials if other.harm < trial.harm]:
                return min(better, key=lambda other: (other.harm, self._cost(other, step, state)))
        return None

    def _unlike(self, rows: list[int], trial: Trial, state: State, orders: Sequence[float]) -> list[int]:
        """Return the first of each set of units that would fare alike."""
        firsts: dict[tuple[float, ...], int] = {}
        for row in rows:
            name = self.units[row].name
            key = self.first_twins[row], row in trial.running, orders[row], state.output_kw[name], state.state_h[name]
            firsts.setdefault(key, row)
        return list(firsts.values())

    def _cost(self, trial: Trial, step: int, state: State) -> float:
        starts = per_h = 0.0
        for row in trial.running:
            unit, power_kw = self.units[row], trial.power_kw[row]
            starts += _start_cost(unit, state) if state.output_kw[unit.name] <= TOLERANCE else 0.0
            if row in self.links:
                per_h += self.costs_per_kwh[row][step] * at_step(self.output(row).forward, step) * power_kw
            else:
                per_h += float(cost_per_h(unit, power_kw, step))
        return starts + per_h * self.site.step_h


def _start_cost(unit: Generator, state: State) -> float:
    """Return what a start weighs in the choice of a unit. Cooling by degrees is left out."""
    is_cold = unit.cold_after_h is not None and coldness(unit, state.state_h[unit.name])
    return unit.start_cost + unit.cold_start_cost * bool(is_cold)
