"""A commitment for sites where a battery spares generators: a dynamic programme over their states and its energy.

An LP runs a fraction of a unit at full load instead of cycling the battery, so there it is a poor guide. This model
knows only minimum times, starts, the merit order and one merged store. It proposes; the formulation decides.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.model.devices import by_kind
from mgproblems.model.devices.generator import Generator
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, term_weights
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel

_LEVELS = 256
_LEAST_LEVELS = 48
_MOST_CELLS = 12_000_000
_MOST_STATES = 128
_MOST_FREE_UNITS = 5
_PIECES = 3
_OUT_OF_REACH = 1e12
_CELL_MOVES_PER_WORK = 150_000


class _Market(NamedTuple):
    """Each step's offers of supply, cheapest first. ``owner`` is the bit of the unit that must run for one, or 0."""

    need_kw: Array
    price: Array
    width_kw: Array
    owner: NDArray[np.int64]


class _Fleet(NamedTuple):
    """The free units together. A pattern has a bit for each that runs; ``following`` is −1 where a rule forbids it."""

    least_kw: Array
    running_cost: Array
    pattern: NDArray[np.int64]
    following: NDArray[np.int64]
    switch_cost: Array


class _Store(NamedTuple):
    """All batteries as one, with energy counted in levels above the floor."""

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


def suits(microgrid: Microgrid) -> bool:
    """Whether the model resembles the site: it has a store, no heat, and units that follow the load within an hour."""
    if any(np.ndim(value) for battery in microgrid.batteries for _, value in battery if isinstance(value, np.ndarray)):
        return False
    usable_kwh = sum((battery.max_soc - battery.min_soc) * battery.capacity_kwh for battery in microgrid.batteries)
    return usable_kwh > 0 and not microgrid.heat and bool(_candidates(microgrid))


def _candidates(microgrid: Microgrid) -> list[int]:
    return [
        index
        for index, unit in enumerate(microgrid.generators)
        if not unit.must_run and (unit.ramp_kw_per_h or math.inf) >= unit.max_kw - unit.min_kw
    ]


def propose(
    microgrid: Microgrid, weights: Array, power_kw: Array, random_state: np.random.Generator
) -> tuple[Array, float]:
    """Return a schedule's powers with some units planned afresh, and the work done. Those run at their maximum or 0."""
    free: list[int] = []
    n_states = 1
    for index in random_state.permutation(_candidates(microgrid)).tolist():
        grown = n_states * sum(_least_steps(microgrid, microgrid.generators[index]))
        if grown <= min(_MOST_STATES, _MOST_CELLS / _LEAST_LEVELS / microgrid.steps) and len(free) < _MOST_FREE_UNITS:
            free, n_states = [*free, index], grown
    units, proposed_kw = [microgrid.generators[index] for index in sorted(free)], power_kw.copy()
    if not units:
        return proposed_kw, 0.0
    rates = dict(zip(TERMS, weights @ term_weights(microgrid.objectives), strict=True))
    n_levels = int(np.clip(_MOST_CELLS / 4 / (n_states * microgrid.steps), _LEAST_LEVELS, _LEVELS))
    market = _market(microgrid, rates, units, dict(zip(microgrid.power_columns, power_kw, strict=True)))
    (fleet, first_state), store = _fleet(microgrid, rates, units), _store(microgrid, rates, n_levels)
    # Costs near 1 a step leave what is out of reach far above all the rest, in any currency.
    size = np.abs(market.price).max() * microgrid.generators[free[0]].max_kw or 1.0
    market, store = market._replace(price=market.price / size), store._replace(price=store.price / size)
    fleet = fleet._replace(running_cost=fleet.running_cost / size, switch_cost=fleet.switch_cost / size)
    values, patterns = np.empty((microgrid.steps, n_states, n_levels)), np.zeros(microgrid.steps, np.int64)
    moves = np.empty((2 * n_levels + market.price.shape[1] + 8, 2))
    _fill_values(market, fleet, store, values, np.empty((n_states, n_levels)), moves)
    _follow_values(market, fleet, store, values, first_state, moves, patterns)
    for bit, unit in enumerate(units):
        proposed_kw[microgrid.power_columns.index(unit.column)] = unit.max_kw * (patterns >> bit & 1)
    reach = store.charge_kw * store.levels_per_kw_in + store.discharge_kw * store.levels_per_kw_out
    return proposed_kw, values.size * (min(reach, n_levels) + 30) / _CELL_MOVES_PER_WORK


def _least_steps(microgrid: Microgrid, unit: Generator) -> tuple[int, int]:
    down, up = (
        min(max(microgrid.whole_steps(hours), 1), microgrid.steps) for hours in (unit.min_down_h, unit.min_up_h)
    )
    return down, up


def _cost_per_step(microgrid: Microgrid, rates: dict[str, float], unit: Generator, power_kw: Array) -> Array:
    cost = rates["fuel"] * unit.fuel_cost_per_h_at(power_kw) + rates["emissions"] * unit.emissions_kg_per_h_at(power_kw)
    cost += power_kw * (rates["upkeep"] * unit.cost_per_kwh + rates["depreciation"] * unit.depreciation_per_kwh)
    return np.asarray(cost * microgrid.step_h)


def _market(microgrid: Microgrid, rates: dict[str, float], free: list[Generator], now_kw: dict[str, Array]) -> _Market:
    need_kw = sum(
        (-kind.sign * now_kw[each.column] for kind, each in by_kind(microgrid, "scheduled")), np.zeros(microgrid.steps)
    )
    offers: list[tuple[Array | float, Array | float, int]] = []
    price: Array | float
    for load in microgrid.loads:
        need_kw = need_kw + load.power_kw
        price = rates["shedding"] * load.shed_cost_per_kwh - rates["revenue"] * load.tariff_per_kwh
        offers.append((price, load.max_shed * load.power_kw, 0))
    for plant in microgrid.renewables:
        need_kw = need_kw - plant.available_kw * (not plant.curtailable)
        price = rates["upkeep"] * plant.cost_per_kwh + rates["depreciation"] * plant.depreciation_per_kwh
        offers.append(
            (price - rates["curtailment"] * plant.curtail_cost_per_kwh, plant.available_kw * plant.curtailable, 0)
        )
    if grid := microgrid.grid:
        need_kw = need_kw + grid.max_export_kw
        price = rates["grid"] * grid.buy_price_per_kwh + rates["emissions"] * grid.emissions_kg_per_kwh
        offers.append((price + rates["grid_import"], grid.max_import_kw, 0))
        offers.append((np.minimum(rates["grid"] * grid.sell_price_per_kwh, offers[-1][0]), grid.max_export_kw, 0))
    bits = {unit.name: 1 << bit for bit, unit in enumerate(free)}
    for unit in microgrid.generators:
        is_kept_on = (now_kw[unit.column] > 0) * (unit.name not in bits)
        need_kw = need_kw - unit.lowest_on_kw * is_kept_on
        edges_kw, width_kw = np.linspace(unit.lowest_on_kw, unit.max_kw, _PIECES + 1, retstep=True)
        for cost in np.diff(_cost_per_step(microgrid, rates, unit, edges_kw)) if width_kw else ():
            at_hand_kw = width_kw * (unit.name in bits or is_kept_on)
            offers.append((cost / width_kw / microgrid.step_h, at_hand_kw, bits.get(unit.name, 0)))
    prices, widths, owners = (
        np.column_stack([np.broadcast_to(each, microgrid.steps) for each in field])
        for field in zip((0.0, 0.0, 0), *offers, strict=True)
    )
    order = np.argsort(prices, axis=1, kind="stable")
    return _Market(
        need_kw, *(np.take_along_axis(each, order, 1) for each in (prices * microgrid.step_h, widths, owners))
    )


def _fleet(microgrid: Microgrid, rates: dict[str, float], units: list[Generator]) -> tuple[_Fleet, int]:
    """A unit's state is whether it runs, and for how many more steps it must stay so. Also return the first state."""
    least_steps = [_least_steps(microgrid, unit) for unit in units]
    own_states = [[(is_on, held) for is_on in (0, 1) for held in range(least[is_on])] for least in least_steps]
    numbers = {state: number for number, state in enumerate(itertools.product(*own_states))}
    runs = np.arange(2 ** len(units))[:, None] >> np.arange(len(units)) & 1
    following = np.full((len(numbers), len(runs)), -1, np.int64)
    for (state, number), (pattern, wanted) in itertools.product(numbers.items(), enumerate(runs.tolist())):
        if all(is_on == wish or not held for (is_on, held), wish in zip(state, wanted, strict=True)):
            after = zip(state, wanted, least_steps, strict=True)
            following[number, pattern] = numbers[
                tuple(
                    (wish, max(held - 1, 0) if is_on == wish else least[wish] - 1)
                    for (is_on, held), wish, least in after
                )
            ]
    starts, stops = np.array([(unit.start_cost + unit.cold_start_cost / 2, unit.stop_cost) for unit in units]).T
    change = runs[None] - runs[:, None]
    first = tuple(
        (int(unit.is_initially_on), min(microgrid.held_steps(unit), least[unit.is_initially_on] - 1))
        for unit, least in zip(units, least_steps, strict=True)
    )
    fleet = _Fleet(
        least_kw=runs @ [unit.lowest_on_kw for unit in units],
        running_cost=runs @ [_cost_per_step(microgrid, rates, unit, np.array(unit.lowest_on_kw)) for unit in units],
        pattern=np.array([sum(is_on << bit for bit, (is_on, _) in enumerate(state)) for state in numbers], np.int64),
        following=following,
        switch_cost=rates["start_stop"] * ((change > 0) @ starts + (change < 0) @ stops),
    )
    return fleet, numbers[first]


def _store(microgrid: Microgrid, rates: dict[str, float], n_levels: int) -> _Store:
    batteries, step_h = microgrid.batteries, microgrid.step_h

    def each(key: str) -> Array:
        return np.array([getattr(battery, key) for battery in batteries])

    capacity_kwh = each("capacity_kwh")
    floor_kwh, usable_kwh = each("min_soc") * capacity_kwh, (each("max_soc") - each("min_soc")) * capacity_kwh
    share, level_kwh = usable_kwh / usable_kwh.sum(), usable_kwh.sum() / (n_levels - 1)
    ends_kwh = np.array(
        [[battery.initial_soc * battery.capacity_kwh, *battery.final_range_kwh()] for battery in batteries]
    )
    initial, final_least, final_most = np.clip(ends_kwh.T - floor_kwh, 0, usable_kwh).sum(axis=1) / level_kwh
    retention = float(share @ [battery.retention(step_h) for battery in batteries])
    return _Store(
        charge_kw=float(each("max_charge_kw").sum()),
        discharge_kw=float(each("max_discharge_kw").sum()),
        levels_per_kw_in=step_h * (share @ each("charge_efficiency")) / level_kwh,
        levels_per_kw_out=step_h / (share @ each("discharge_efficiency")) / level_kwh,
        price=step_h * (rates["battery_upkeep"] * (share @ each("cost_per_kwh")) + rates["battery_wear"]),
        retention=retention,
        drain=(each("self_discharge_kw").sum() * step_h + (1 - retention) * floor_kwh.sum()) / level_kwh,
        initial=initial,
        final_least=final_least,
        final_most=final_most,
    )


@inner_kernel
def _list_moves(
    market: _Market, fleet: _Fleet, store: _Store, step: int, pattern: int, level: float, top: int, moves: Array
) -> int:
    """List the store's gains with their costs: each that ends on a whole level, and each where the price changes."""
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
                count += 1
                if gain >= high:
                    break
                gain = min(math.floor(level + gain + 1e-9) + 1 - level, high)
        taken_kw, cost = taken_kw + width_kw, cost + width_kw * price
    return count


@inner_kernel
def _value_at(values: Array, level: float) -> float:
    if not -1e-6 <= level <= len(values) - 1 + 1e-6:
        return _OUT_OF_REACH
    below = min(int(level), len(values) - 2)
    return values[below] + min(max(level - below, 0.0), 1.0) * (values[below + 1] - values[below])


@lean_kernel
def _fill_values(market: _Market, fleet: _Fleet, store: _Store, values: Array, best: Array, moves: Array) -> None:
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
def _follow_values(
    market: _Market, fleet: _Fleet, store: _Store, values: Array, state: int, moves: Array, patterns: NDArray[np.int64]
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
                if value < least:
                    least, chosen, gain = value, pattern, moves[move, 0]
        patterns[step], state, level = chosen, fleet.following[state, chosen], min(max(level + gain, 0.0), top - 1.0)
