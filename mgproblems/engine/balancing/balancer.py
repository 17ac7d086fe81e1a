"""Real-time balancing: from set-points to powers that keep the site's rules on the actual series."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import get_args

import numpy as np

from mgproblems.engine.balancing.guide import Guide
from mgproblems.engine.balancing.in_order import OrderSettler
from mgproblems.engine.balancing.layout import Layout
from mgproblems.engine.balancing.losses import settle_with_losses
from mgproblems.engine.balancing.state import next_state
from mgproblems.engine.balancing.trials import PROFILED, BalanceFirst, Misses, Trial, cost_per_h, rows_in_role
from mgproblems.engine.balancing.under_rules import RuleSettler
from mgproblems.model import Generator, InputError, Microgrid
from mgproblems.model.devices import TOLERANCE, State, by_kind
from mgproblems.model.devices.generator import coldness
from mgproblems.model.devices.kind import DeviceState
from mgproblems.model.series import Array

__all__ = ["PROFILED", "BalanceFirst", "Balancer", "Misses", "as_orders", "paid_share", "rows_in_role"]

_MOST_UNITS_TO_SWAP = 12


def as_orders(forecast: Microgrid, planned_kw: Array) -> Array:
    """Return a plan's matrix of powers as a `Balancer` takes it, with loads and renewables as shares of forecasts."""
    orders = planned_kw.copy()
    for row, (kind, device) in zip(rows_in_role(forecast, *PROFILED), by_kind(forecast, *PROFILED), strict=True):
        offer_kw = kind.profile_kw(device)
        orders[row] = np.divide(orders[row], offer_kw, out=np.ones(forecast.steps), where=offer_kw > TOLERANCE / 100)
    return orders


def paid_share(site: Microgrid, power_kw: Array, lost_kw: Array) -> Array:
    """Return the share of each step's demand that was served, the loss being spread over all consumers."""
    consumers = rows_in_role(site, "demand", "scheduled")
    return 1 - np.minimum(lost_kw / np.maximum(power_kw[consumers].sum(axis=0), TOLERANCE), 1)


class Balancer(Layout):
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
        self.needs_program = bool(
            (site.limits or site.demand_charges or site.reserve or "peak_import" in site.caps)
            or (self.heaters or self.tanks or any(self.devices[row][1].has_timetable for row in self.batteries))
            or balance_first == "follow-load"
        )

    def apply(
        self, step: int, state: State, orders: Sequence[float], guide: Guide | None = None
    ) -> tuple[list[float], Misses]:
        """Return the powers that a step really has, and what it misses. ``guide`` is the plan behind the orders."""
        trial = self.best_trial(step, state, orders, guide)
        return trial.power_kw, trial.misses

    def best_trial(self, step: int, state: State, orders: Sequence[float], guide: Guide | None = None) -> Trial:
        """Settle a step with the generators ordered, and start or stop others while that does less harm."""
        reaches = self.reaches(step, state)
        if self.needs_program:
            advice = guide.advice(self.tallies, step, state) if guide else None
            settle_at = RuleSettler(self, step, state, orders, reaches, advice).settle
        else:
            settle_at = OrderSettler(self, step, orders, reaches).settle
        settle = functools.partial(settle_with_losses, self, settle_at, orders)
        may_run = [row for row in self.units if reaches[row].may_run]
        trial = settle(frozenset(row for row in may_run if orders[row] > TOLERANCE or not reaches[row].may_rest))
        free = [row for row in may_run if reaches[row].may_rest]
        while any(trial.harm) and (better := self._recommit(settle, trial, free, state, orders)):
            trial = better
        return trial

    def next_state(
        self, step: int, state: State, power_kw: Sequence[float], progress: Iterable[tuple[str, DeviceState]] = ()
    ) -> State:
        """Return the state after a step, with ``progress`` for the timed devices. Its ``totals`` stay as they are."""
        after = next_state(self.site, step, state, power_kw, progress)
        return dataclasses.replace(after, totals=state.totals, **self.tallies.after(step, state, power_kw))

    def _recommit(
        self,
        settle: Callable[[frozenset[int]], Trial],
        trial: Trial,
        free: list[int],
        state: State,
        orders: Sequence[float],
    ) -> Trial | None:
        """Return the best outcome of starting or stopping one generator, or else two, if it does less harm."""
        is_fleet = len(free) > _MOST_UNITS_TO_SWAP
        free = self._unlike(free, trial, state, orders) if is_fleet else free
        for count in (1,) if is_fleet else (1, 2):
            trials = (settle(trial.running ^ set(rows)) for rows in itertools.combinations(free, count))
            if better := [other for other in trials if other.harm < trial.harm]:
                return min(better, key=lambda other: (other.harm, self._cost(other, state)))
        return None

    def _unlike(self, rows: list[int], trial: Trial, state: State, orders: Sequence[float]) -> list[int]:
        """Return the first of each set of generators that would fare alike."""
        firsts: dict[tuple[float, ...], int] = {}
        for row in rows:
            name = self.units[row].name
            key = self.first_twins[row], row in trial.running, orders[row], state.output_kw[name], state.state_h[name]
            firsts.setdefault(key, row)
        return list(firsts.values())

    def _cost(self, trial: Trial, state: State) -> float:
        units = {row: self.units[row] for row in trial.running}
        starts = sum(_start_cost(unit, state) for unit in units.values() if state.output_kw[unit.name] <= TOLERANCE)
        per_h = sum(cost_per_h(unit, trial.power_kw[row]) for row, unit in units.items())
        return starts + per_h * self.site.step_h


def _start_cost(unit: Generator, state: State) -> float:
    """Return what a start weighs in the choice of a unit. Cooling by degrees is left out."""
    is_cold = unit.cold_after_h is not None and coldness(unit, state.state_h[unit.name])
    return unit.start_cost + unit.cold_start_cost * bool(is_cold)
