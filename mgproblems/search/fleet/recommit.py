"""Giving one generator its best runs while all others keep theirs, and small groups in turn.

Each step has the running units' supply as a table over prices, so what a unit saves there is one search in it. A
dynamic program over starts and stops then keeps its minimum times. Curves count as parabolas, and ramps not at all.
The site must be an island with no store and no heat.
"""

import math
from typing import NamedTuple

import numpy as np

from mgproblems.engine.plant import Plant, Record, Records, record_type
from mgproblems.engine.steps.merit_order import FLAT_PRICE_RISE
from mgproblems.engine.steps.offers import generator_price
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import clip
from mgproblems.search.fleet.best_runs import best_runs, switching_cost
from operators.randomness import Stream, below, uniform

_BID = record_type("idling price rise kw_per_price min_kw switch_weight switching", "cooling_steps")
"""A unit's weighted parabola, and the weighted cost of its present starts and stops."""
_LEVEL = record_type("supply_kw cost")
_HOUR = record_type("need_kw reserve_kw capacity_kw cost short_kw saved_to start stop", "started_from stopped_from")
_MOST_IN_GROUP, _MOST_COOLING_STEPS = 8, 96
_FORBIDDEN_PRICE = 1e4


class Roster(NamedTuple):
    """One thread's working memory. ``levels`` is indexed by step, then by the first ``n_prices[0]`` of ``prices``.

    ``switchable`` lists the units that may start and stop. ``kept`` holds a group's runs, in case it does worse.
    """

    bids: Records
    switchable: Records
    is_on: Records
    prices: Array
    n_prices: Records
    levels: Records
    hours: Records
    proposed: Records
    group: Records
    kept: Records


def switchable_units(plant: Plant) -> Records:
    return np.flatnonzero(plant.units["must_run"] == 0)


def new_roster(plant: Plant, n_entries: int) -> Roster:
    units, steps = plant.units, plant.n_steps
    bids = np.zeros(len(units), _BID)
    cooling_h = np.where(units["hot_until_h"] > 0, units["hot_until_h"], 5 * units["cooling_h"])
    bids["cooling_steps"] = np.minimum(cooling_h * (units["cold_start_cost"] > 0) // plant.step_h, _MOST_COOLING_STEPS)
    bids["min_kw"] = units["min_kw"]
    return Roster(
        bids=bids,
        switchable=switchable_units(plant),
        is_on=np.zeros((len(units), steps), np.bool_),
        prices=np.zeros(2 * len(units)),
        n_prices=np.zeros(1, np.int64),
        levels=np.zeros((steps, 2 * len(units)), _LEVEL),
        hours=np.zeros(steps + 1, _HOUR),
        proposed=np.zeros(steps, np.bool_),
        group=np.zeros(_MOST_IN_GROUP, np.int64),
        kept=np.zeros((_MOST_IN_GROUP, steps), np.bool_),
    )


@inner_kernel
def _offered_kw(bid: Record, most_kw: float, price: float) -> float:
    return clip((price - bid.price) * bid.kw_per_price, bid.min_kw, most_kw)


@inner_kernel
def _bid_cost(bid: Record, power_kw: float) -> float:
    return bid.idling + power_kw * (bid.price + bid.rise * power_kw / 2)


@inner_kernel
def _clear(
    prices: Array, levels: Records, hour: Record, bid: Record, most_kw: float, sign: int
) -> tuple[float, float, float]:
    """Return a step's cost, what it is short by, and its price, with a unit added (1), taken away (−1) or neither."""
    low, high = 0, len(prices) - 1
    while high - low > 1:
        middle = (low + high) // 2
        is_enough = levels[middle].supply_kw + sign * _offered_kw(bid, most_kw, prices[middle]) >= hour.need_kw
        low, high = (low, middle) if is_enough else (middle, high)
    own_kw = _offered_kw(bid, most_kw, prices[low])
    low_kw = levels[low].supply_kw + sign * own_kw
    high_kw = levels[high].supply_kw + sign * _offered_kw(bid, most_kw, prices[high])
    price = prices[low] + (prices[high] - prices[low]) * clip((hour.need_kw - low_kw) / (high_kw - low_kw), 0.0, 1.0)
    cost = levels[low].cost + sign * _bid_cost(bid, own_kw) + (hour.need_kw - low_kw) * (prices[low] + price) / 2
    short_kw = max(hour.need_kw + hour.reserve_kw - hour.capacity_kw - sign * most_kw, low_kw - hour.need_kw)
    return cost, short_kw if short_kw > TOLERANCE / 100 else 0.0, price


@inner_kernel
def _add_supply(prices: Array, levels: Records, hour: Record, bid: Record, most_kw: float, sign: int) -> None:
    hour.capacity_kw += sign * most_kw
    for level in range(len(prices)):
        power_kw = _offered_kw(bid, most_kw, prices[level])
        levels[level].supply_kw += sign * power_kw
        levels[level].cost += sign * _bid_cost(bid, power_kw)


@called_kernel
def _take_bids(plant: Plant, rates: Record, roster: Roster) -> None:
    """Weigh each unit's curves, and list the prices at which any unit reaches a limit, rising."""
    prices, count = roster.prices, 0
    for index in range(len(roster.bids)):
        unit, bid = plant.units[index], roster.bids[index]
        bid.idling = rates.fuel * unit.fuel_at_zero + rates.emissions * unit.emissions_at_zero
        bid.price, bid.switch_weight = generator_price(unit, rates, 0.0), rates.start_stop / plant.step_h
        bid.rise = rates.fuel * unit.fuel_curvature + rates.emissions * unit.emissions_curvature
        bid.rise = max(bid.rise, FLAT_PRICE_RISE / unit.max_kw)
        bid.kw_per_price = 1 / bid.rise
        for limit_kw in (unit.min_kw, unit.max_kw):
            price, place = bid.price + bid.rise * limit_kw, count
            while place and prices[place - 1] > price:
                place -= 1
            if not place or prices[place - 1] < price:
                for later in range(count, place, -1):
                    prices[later] = prices[later - 1]
                prices[place], count = price, count + 1
    roster.n_prices[0] = count


@called_kernel
def open_roster(plant: Plant, rates: Record, power_kw: Array, roster: Roster) -> None:
    """Take in a schedule. The generators are to give what all else leaves, and the whole reserve."""
    _take_bids(plant, rates, roster)
    prices = roster.prices[: roster.n_prices[0]]
    for step in range(plant.n_steps):
        hour, levels = roster.hours[step], roster.levels[step]
        surplus_kw = 0.0
        for row in range(len(power_kw)):
            surplus_kw += plant.columns[row].sign * power_kw[row, step]
        hour.need_kw = -min(surplus_kw, 0.0 if len(plant.loss_per_kw) else math.inf)
        hour.capacity_kw = roster.hours[step - 1].capacity_kw if step else 0.0
        hour.reserve_kw = plant.reserve_kw[step] if len(plant.reserve_kw) else 0.0
        for level in range(len(prices)):
            levels[level].supply_kw = roster.levels[step - 1, level].supply_kw if step else 0.0
            levels[level].cost = roster.levels[step - 1, level].cost if step else 0.0
        for index in range(len(roster.bids)):
            unit, bid = plant.units[index], roster.bids[index]
            roster.is_on[index, step] = is_on = power_kw[unit.row, step] > TOLERANCE
            hour.need_kw += power_kw[unit.row, step] * is_on
            before_kw = plant.ranges[unit.row, step - 1].most_kw * roster.is_on[index, step - 1] if step else 0.0
            now_kw = plant.ranges[unit.row, step].most_kw * is_on
            for sign, most_kw in ((-1, before_kw), (1, now_kw)):
                if most_kw and before_kw != now_kw:
                    _add_supply(prices, levels, hour, bid, most_kw, sign)
        hour.cost, hour.short_kw, _ = _clear(prices, levels, hour, roster.bids[0], 0.0, 0)
    for index in range(len(roster.bids)):
        bid = roster.bids[index]
        bid.switching = switching_cost(plant.units[index], bid, roster.is_on[index], plant.step_h)


@called_kernel
def _set_runs(plant: Plant, roster: Roster, index: int, is_on: Records) -> None:
    bid, prices, has_changed = roster.bids[index], roster.prices[: roster.n_prices[0]], False
    for step in range(len(is_on)):
        if is_on[step] != roster.is_on[index, step]:
            hour, levels = roster.hours[step], roster.levels[step]
            _add_supply(
                prices, levels, hour, bid, plant.ranges[plant.units[index].row, step].most_kw, 1 if is_on[step] else -1
            )
            hour.cost, hour.short_kw, _ = _clear(prices, levels, hour, bid, 0.0, 0)
            roster.is_on[index, step], has_changed = is_on[step], True
    if has_changed:
        bid.switching = switching_cost(plant.units[index], bid, is_on, plant.step_h)


@called_kernel
def _recommit(plant: Plant, roster: Roster, index: int, first: int, end: int, short_price: float, bonus: float) -> None:
    """From ``first`` to ``end``, a kW short costs only ``short_price``, and each kW of its rating earns ``bonus``."""
    bid, hours, prices = roster.bids[index], roster.hours, roster.prices[: roster.n_prices[0]]
    for step in range(plant.n_steps):
        hour, most_kw, sign = (
            hours[step],
            plant.ranges[plant.units[index].row, step].most_kw,
            -1 if roster.is_on[index, step] else 1,
        )
        cost, short_kw, _ = _clear(prices, roster.levels[step], hour, bid, most_kw, sign)
        is_inside = first <= step < end
        saved = sign * (
            hour.cost - cost + (hour.short_kw - short_kw) * (short_price if is_inside else _FORBIDDEN_PRICE)
        )
        saved = saved + is_inside * bonus * most_kw if most_kw else -_FORBIDDEN_PRICE * plant.peak_kw
        hours[step + 1].saved_to = hour.saved_to + saved
    best_runs(plant.units[index], bid, hours, plant.step_h, roster.proposed)
    _set_runs(plant, roster, index, roster.proposed)


@inner_kernel
def _cost_of(roster: Roster) -> float:
    cost = 0.0
    for step in range(len(roster.proposed)):
        cost += roster.hours[step].cost + _FORBIDDEN_PRICE * roster.hours[step].short_kw
    for index in roster.switchable:
        cost += roster.bids[index].switching
    return cost


@called_kernel
def mend(plant: Plant, roster: Roster, stream: Stream) -> None:
    """Give new runs to each unit that breaks its minimum times, and to the others in turn while a step is short."""
    switchable = roster.switchable
    first = below(stream, len(switchable))
    for turn in range(2 * len(switchable)):
        index, is_short = switchable[(first + turn) % len(switchable)], False
        for step in range(len(roster.proposed) if turn >= len(switchable) else 0):
            is_short |= roster.hours[step].short_kw > 0
        if is_short or roster.bids[index].switching == math.inf:
            _recommit(plant, roster, index, 0, 0, _FORBIDDEN_PRICE, 0.0)


@called_kernel
def regroup(plant: Plant, roster: Roster, first: int, end: int, noise: float, stream: Stream) -> None:
    """Turn a unit over in a window, and let a few others answer, ever less willing to be short.

    Their runs are put back if they are worse by more than about ``noise``.
    """
    switchable, before = roster.switchable, _cost_of(roster)
    size = min(2 + below(stream, _MOST_IN_GROUP - 1), len(switchable))
    group, short_price = roster.group[:size], 10 ** (-1.7 + 1.7 * uniform(stream))
    for place in range(size):
        is_new = False
        while not is_new:
            group[place], is_new = switchable[below(stream, len(switchable))], True
            for other in range(place):
                is_new &= group[other] != group[place]
        for step in range(len(roster.proposed)):
            roster.kept[place, step] = roster.is_on[group[place], step]
    bonus = (-1 if roster.is_on[group[0], (first + end) // 2] else 1) * 10 ** (1 - 2 * uniform(stream))
    _recommit(plant, roster, group[0], first, end, short_price, bonus)
    for turn in range(1, 3 * size):
        price = short_price * 4 ** (turn // size) if turn < 2 * size else _FORBIDDEN_PRICE
        if turn != size:
            _recommit(plant, roster, group[(turn + turn // (2 * size)) % size], first, end, price, 0.0)
    if _cost_of(roster) > before - noise * math.log(uniform(stream)):
        for place in range(size):
            _set_runs(plant, roster, group[place], roster.kept[place])


@called_kernel
def dispatch(plant: Plant, roster: Roster, power_kw: Array) -> None:
    """Write the powers at which the running units have one marginal cost."""
    prices = roster.prices[: roster.n_prices[0]]
    for step in range(plant.n_steps):
        hour = roster.hours[step]
        price, missing_kw = _clear(prices, roster.levels[step], hour, roster.bids[0], 0.0, 0)[2], hour.need_kw
        for index in range(len(roster.bids)):
            unit, most_kw = (
                plant.units[index],
                plant.ranges[plant.units[index].row, step].most_kw * roster.is_on[index, step],
            )
            power_kw[unit.row, step] = _offered_kw(roster.bids[index], most_kw, price)
            missing_kw -= power_kw[unit.row, step]
        # Flat bids magnify rounding.
        for index in range(len(roster.bids)):
            row, most_kw = plant.units[index].row, plant.ranges[plant.units[index].row, step].most_kw
            if roster.is_on[index, step] and roster.bids[index].min_kw < power_kw[row, step] < most_kw:
                change_kw = (
                    clip(power_kw[row, step] + missing_kw, roster.bids[index].min_kw, most_kw) - power_kw[row, step]
                )
                power_kw[row, step] += change_kw
                missing_kw -= change_kw
