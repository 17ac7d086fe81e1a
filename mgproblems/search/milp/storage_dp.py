"""The kernels of `storage_commitment`'s dynamic program, and what they read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel

_OUT_OF_REACH = 1e12


class Market(NamedTuple):
    """Each step's offers of supply, cheapest first. ``owner`` is the bit of the unit that must run for one, or 0.

    ``spare_kw`` is, by step and pattern, the reserve beyond the need while all running units are at their minimum;
    NaN if one is out. An offer that ``is_unit`` eats into it.
    """

    need_kw: Array
    price: Array
    width_kw: Array
    owner: NDArray[np.int64]
    is_unit: Array
    spare_kw: Array


class Fleet(NamedTuple):
    """The free units together. A pattern has a bit for each that runs; ``following`` is −1 where a rule forbids it."""

    least_kw: Array
    running_cost: Array
    pattern: NDArray[np.int64]
    following: NDArray[np.int64]
    switch_cost: Array


class Store(NamedTuple):
    """All batteries as one, with energy counted in levels above their minimum."""

    charge_kw: float
    discharge_kw: float
    levels_per_kw_in: float
    levels_per_kw_out: float
    price: float
    retention: float
    drain: float
    initial: float
    final_least: float
    final_most: float
    levels_per_reserve_kw: float


@inner_kernel
def _list_moves(
    market: Market, fleet: Fleet, store: Store, step: int, pattern: int, level: float, top: int, moves: Array
) -> int:
    """List the store's gains: each that ends on a whole level, and each where the price changes.

    Each has its cost, and the least level after it at which the reserve is kept.
    """
    spare_kw = market.spare_kw[step, pattern]
    if math.isnan(spare_kw):
        return 0
    count, cost, widest = 0, fleet.running_cost[pattern], top - 1.0
    taken_kw = fleet.least_kw[pattern] - market.need_kw[step]
    for offer in range(market.price.shape[1]):
        price, owner = market.price[step, offer], market.owner[step, offer]
        width_kw = market.width_kw[step, offer] if owner == 0 or owner & pattern else 0.0
        low_kw, high_kw = max(taken_kw, -store.discharge_kw), min(taken_kw + width_kw, store.charge_kw)
        if low_kw <= high_kw and (width_kw > 0 or count == 0):
            low = max(low_kw * (store.levels_per_kw_in if low_kw > 0 else store.levels_per_kw_out), -widest)
            high = min(high_kw * (store.levels_per_kw_in if high_kw > 0 else store.levels_per_kw_out), widest)
            gain = low if count == 0 else min(math.floor(level + low) + 1 - level, high)
            while low <= high and count < len(moves):
                power_kw = gain / (store.levels_per_kw_in if gain > 0 else store.levels_per_kw_out)
                moves[count, 0], moves[count, 1] = (
                    gain,
                    cost + (power_kw - taken_kw) * price + abs(power_kw) * store.price,
                )
                short_kw = (power_kw - taken_kw) * market.is_unit[step, offer] - spare_kw
                is_within_power = short_kw <= max(store.discharge_kw + min(power_kw, 0.0), 0.0)
                moves[count, 2] = max(short_kw, 0.0) * store.levels_per_reserve_kw if is_within_power else top
                count += 1
                if gain >= high:
                    break
                gain = min(math.floor(level + gain + 1e-9) + 1 - level, high)
        taken_kw, cost = taken_kw + width_kw, cost + width_kw * price
        spare_kw -= width_kw * market.is_unit[step, offer]
    return count


@inner_kernel
def _value_at(values: Array, level: float) -> float:
    if not -1e-6 <= level <= len(values) - 1 + 1e-6:
        return _OUT_OF_REACH
    below = min(int(level), len(values) - 2)
    return values[below] + min(max(level - below, 0.0), 1.0) * (values[below + 1] - values[below])


@lean_kernel
def fill_values(market: Market, fleet: Fleet, store: Store, values: Array, best: Array, moves: Array) -> None:
    """Write the least cost from the end of each step on, by state and level."""
    steps, n_states, top = values.shape
    for state in range(n_states):
        for level in range(top):
            missed = max(store.final_least - level - 0.5, level - store.final_most - 0.5, 0.0)
            values[steps - 1, state, level] = 1e3 * missed
    for step in range(steps - 1, 0, -1):
        for state in range(n_states):
            for level in range(top):
                best[state, level] = values[step - 1, state, level] = _OUT_OF_REACH
        for pattern in range(len(fleet.least_kw)):
            count = _list_moves(market, fleet, store, step, pattern, 0.0, top, moves)
            for state in range(n_states):
                for move in range(count if fleet.pattern[state] == pattern else 0):
                    whole = math.floor(moves[move, 0])
                    part, cost = moves[move, 0] - whole, moves[move, 1]
                    first, end = max(-whole, 0), min(top, top - whole - (part > 0))
                    first = min(max(first, math.ceil(moves[move, 2] - moves[move, 0])), top)
                    own, lower = best[state, first:], values[step, state, first + whole :]
                    upper = values[step, state, first + whole + (part > 0) :]
                    for place in range(end - first):
                        value = cost + lower[place] + part * (upper[place] - lower[place])
                        own[place] = value if value < own[place] else own[place]
        for state in range(n_states):
            for pattern in range(len(fleet.least_kw)):
                after, cost = fleet.following[state, pattern], fleet.switch_cost[fleet.pattern[state], pattern]
                for level in range(top if after >= 0 else 0):
                    value = cost + _value_at(best[after], max(level * store.retention - store.drain, 0.0))
                    values[step - 1, state, level] = min(value, values[step - 1, state, level])


@lean_kernel
def follow_values(
    market: Market, fleet: Fleet, store: Store, values: Array, state: int, moves: Array, patterns: NDArray[np.int64]
) -> None:
    """Write the pattern of each step, going forward with the store's true content."""
    level, top = store.initial, values.shape[2]
    for step in range(len(patterns)):
        level = max(level * store.retention - store.drain, 0.0)
        least, chosen, gain = np.inf, fleet.pattern[state], 0.0
        for pattern in range(len(fleet.least_kw)):
            after, cost = fleet.following[state, pattern], fleet.switch_cost[fleet.pattern[state], pattern]
            for move in range(_list_moves(market, fleet, store, step, pattern, level, top, moves) if after >= 0 else 0):
                value = cost + moves[move, 1] + _value_at(values[step, after], level + moves[move, 0])
                if value < least and (moves[move, 2] == 0 or level + moves[move, 0] >= moves[move, 2]):
                    least, chosen, gain = value, pattern, moves[move, 0]
        patterns[step], state, level = chosen, fleet.following[state, chosen], min(max(level + gain, 0.0), top - 1.0)
