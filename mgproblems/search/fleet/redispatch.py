"""All running units of one step at once, on their valve points: dynamic programming over their total power.

Between two valve points a unit's cost arches, so at the optimum all units but one rest on a valve point or a limit.
Trades between two units cannot lead from one such choice to a distant one.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.generator import valve_points_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, term_weights
from mgproblems.model.series import Array
from mgproblems.search.unit_costs import cost_per_h

_LEAST_UNITS, _MOST_UNIT_STEPS = 3, 400
_MOST_CELLS = 200_000  # Totals times units.
_BUCKETS = 100_000
_SAMPLES = 257
_BISECTIONS = 50


class _Unit(NamedTuple):
    """A running unit's cost, the share of a further kW that the lines deliver, and the powers on which it may rest."""

    row: int
    cost: Callable[[Array], Array]
    delivered: float
    resting_kw: Array


class _Totals(NamedTuple):
    """The cheapest known ways for some units to deliver each of many totals."""

    total_kw: Array
    cost: Array
    power_kw: Array


def suits(microgrid: Microgrid) -> bool:
    """Whether a site has several units with valve points, and few steps that no ramp ties together."""
    units = microgrid.generators
    has_ramps = any(min(unit.step_limits_kw(microgrid.step_h)) < unit.max_kw for unit in units)
    is_small = len(units) * microgrid.steps <= _MOST_UNIT_STEPS and not (has_ramps and microgrid.steps > 1)
    is_plain = not any(unit.heat_recovery for unit in units) and not any("@" in name for name in microgrid.objectives)
    return is_small and is_plain and sum(bool(unit.valve_point) for unit in units) >= _LEAST_UNITS


def redispatch(microgrid: Microgrid, weights: Array, power_kw: Array) -> Array:
    """Return a schedule's powers with the running units' total shared anew in each step, for weights on ``F``."""
    rates = dict(zip(TERMS, weights @ term_weights(microgrid.objectives), strict=True))
    rows, shared_kw = [microgrid.power_columns.index(unit.column) for unit in microgrid.generators], power_kw.copy()
    for step in range(microgrid.steps if rates["fuel"] > 0 else 0):
        if len(units := list(_running(microgrid, rates, step, power_kw[rows, step]))) > 1:
            shared_kw[rows, step] = _best_powers_kw(units, power_kw[rows, step])
    return shared_kw


def _running(microgrid: Microgrid, rates: dict[str, float], step: int, now_kw: Array) -> Iterator[_Unit]:
    losses = 2 * np.array(microgrid.losses.b_per_kw) @ now_kw if microgrid.losses else np.zeros(len(now_kw))
    for row, unit in enumerate(microgrid.generators):
        least_kw, most_kw = unit.lowest_on_kw, microgrid.each_step(unit.available_kw)[step]
        if step == 0 and not unit.has_free_start:
            ramp_kw, start_kw, _ = unit.step_limits_kw(microgrid.step_h)
            least_kw = max(least_kw, unit.before_kw - ramp_kw)
            most_kw = min(most_kw, unit.before_kw + ramp_kw if unit.is_initially_on else start_kw)
        if now_kw[row] > TOLERANCE or unit.must_run:
            resting_kw = np.clip([least_kw, most_kw, now_kw[row], *valve_points_kw(unit)], least_kw, most_kw)
            yield _Unit(row, partial(cost_per_h, unit, rates), 1 - losses[row], np.unique(resting_kw))


def _best_powers_kw(units: list[_Unit], now_kw: Array) -> Array:
    """Count each unit's cost from its own optimum at the marginal price. Then a dear choice ends its branch early."""
    need_kw = sum(unit.delivered * now_kw[unit.row] for unit in units)
    units = _at_marginal_price(units, need_kw)
    least, best_kw = sum(float(unit.cost(now_kw[unit.row])) for unit in units), now_kw
    bucket_kw = sum(np.ptp(unit.resting_kw) for unit in units) / _BUCKETS or 1.0
    # Halving the units that may close the balance tries each of them for n log n additions.
    stack = [(units, _Totals(np.zeros(1), np.zeros(1), now_kw[None]), units[:0])]
    while stack:
        closers, totals, others = stack.pop()
        for unit in others:
            totals = _with_unit(totals, unit, least, bucket_kw)
        if len(closers) > 1:
            first, second = closers[: len(closers) // 2], closers[len(closers) // 2 :]
            stack += [(first, totals, second), (second, totals, first)]
            continue
        (unit,) = closers
        own_kw = (need_kw - totals.total_kw) / unit.delivered
        fits = np.flatnonzero((unit.resting_kw[0] <= own_kw) & (own_kw <= unit.resting_kw[-1]))
        if len(fits) and (costs := totals.cost[fits] + unit.cost(own_kw[fits])).min() < least:
            least, best_kw = costs.min(), totals.power_kw[place := fits[costs.argmin()]].copy()
            best_kw[unit.row] = own_kw[place]
    return best_kw


def _at_marginal_price(units: list[_Unit], need_kw: float) -> list[_Unit]:
    """Take from each cost the worth of its power, and its least value. A unit may also rest where that lies."""
    grids_kw = [np.union1d(kw, np.linspace(kw[0], kw[-1], _SAMPLES)) for kw in (unit.resting_kw for unit in units)]
    curves = [(unit.delivered * kw, unit.cost(kw)) for unit, kw in zip(units, grids_kw, strict=True)]
    high = 2 * max(np.ptp(cost) / (np.ptp(kw) or np.inf) for kw, cost in curves)
    low = -high
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        is_short = sum(kw[(cost - price * kw).argmin()] for kw, cost in curves) < need_kw
        low, high = (price, high) if is_short else (low, price)

    def reduced(unit: _Unit, grid_kw: Array) -> _Unit:
        net = unit.cost(grid_kw) - price * unit.delivered * grid_kw
        return unit._replace(
            cost=lambda power_kw: unit.cost(power_kw) - price * unit.delivered * power_kw - net.min(),
            resting_kw=np.union1d(unit.resting_kw, grid_kw[net.argmin()]),
        )

    return list(map(reduced, units, grids_kw))


def _with_unit(totals: _Totals, unit: _Unit, most_cost: float, bucket_kw: float) -> _Totals:
    """Add a unit, and keep the cheapest way to each total. Where there are too many, totals count as equal sooner."""
    total_kw = np.add.outer(totals.total_kw, unit.delivered * unit.resting_kw).ravel()
    cost = np.add.outer(totals.cost, unit.cost(unit.resting_kw)).ravel()
    kept = np.flatnonzero(cost < most_cost)
    kept = kept[np.argsort(cost[kept], kind="stable")]
    while True:
        kept = kept[np.sort(np.unique((total_kw[kept] // bucket_kw).astype(int), return_index=True)[1])]
        if len(kept) * totals.power_kw.shape[1] <= _MOST_CELLS:
            break
        bucket_kw *= 2
    before, own = np.divmod(kept, len(unit.resting_kw))
    power_kw = totals.power_kw[before]
    power_kw[:, unit.row] = unit.resting_kw[own]
    return _Totals(total_kw[kept], cost[kept], power_kw)
