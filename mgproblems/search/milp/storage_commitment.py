"""A commitment for sites where a battery spares generators: a dynamic program over their states and its energy.

An LP runs a fraction of a unit at full load instead of cycling the battery, so there it is a poor guide. This model
knows only minimum times, starts, outages, the reserve, the merit order and one merged store. Jobs, vehicles and heat
pumps keep the powers that they have, the lines their losses, and imports their peak. A start is half cold, and a unit's
prices are their means. It proposes; the formulation decides.
"""

import itertools
import math

import numpy as np

from mgproblems.model.devices import in_role
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.generator import Generator
from mgproblems.model.limits import reserve_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, split_owner, term_weights
from mgproblems.model.series import Array
from mgproblems.search.milp.storage_dp import Fleet, Market, Store, fill_values, follow_values
from mgproblems.search.unit_costs import cost_per_h

_LEVELS = 256
_LEAST_LEVELS = 48
_MOST_CELLS = 12_000_000
_MOST_STATES = 128
_MOST_FREE_UNITS = 5
_PIECES = 3
_CELL_MOVES_PER_WORK = 150_000


def suits(microgrid: Microgrid) -> bool:
    """Whether the model resembles the site: one bus, a store, and units that give no heat and ramp within an hour."""
    if not microgrid.network.is_single or any(split_owner(name)[1] for name in microgrid.objectives):
        return False
    usable_kwh = sum((battery.max_soc - battery.min_soc) * battery.capacity_kwh for battery in _steady(microgrid))
    is_heat_led = microgrid.heat and any(unit.heat_recovery for unit in microgrid.generators)
    return bool(usable_kwh > 0 and not is_heat_led and _candidates(microgrid))


def _steady(microgrid: Microgrid) -> list[Battery]:
    """Return the batteries that have no series and no least charge."""
    return [each for each in microgrid.batteries if not (each.series() or each.min_charge_kw)]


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
    moves = np.empty((2 * n_levels + market.price.shape[1] + 8, 3))
    fill_values(market, fleet, store, values, np.empty((n_states, n_levels)), moves)
    follow_values(market, fleet, store, values, first_state, moves, patterns)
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
    return cost_per_h(unit, rates, power_kw) * microgrid.step_h


def _market(microgrid: Microgrid, rates: dict[str, float], free: list[Generator], now_kw: dict[str, Array]) -> Market:
    need_kw, merged = np.zeros(microgrid.steps), {battery.name for battery in _steady(microgrid)}
    network = microgrid.network
    for each in in_role(microgrid, "scheduled", "heating", "storage"):
        if each.name not in merged and network.is_on_power(row := network.rows[each.name]):
            need_kw -= network.ports[row][0].supply_kw(now_kw[each.column])
    if microgrid.losses:
        need_kw += microgrid.losses.lost_kw(np.array([now_kw[unit.column] for unit in microgrid.generators]))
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
    if network.has_grid:
        (grid,) = network.grids
        need_kw = need_kw + grid.max_export_kw
        price = rates["grid"] * grid.buy_price_per_kwh + rates["emissions"] * grid.emissions_kg_per_kwh
        offers.append((price + rates["grid_import"], _most_import_kw(microgrid, rates, now_kw[grid.column]), 0))
        offers.append((np.minimum(rates["grid"] * grid.sell_price_per_kwh, offers[-1][0]), grid.max_export_kw, 0))
    bits = {unit.name: 1 << bit for bit, unit in enumerate(free)}
    first_of_units, spare_kw = len(offers), np.repeat(-reserve_kw(microgrid)[:, None], 2 ** len(free), axis=1)
    for unit in microgrid.generators:
        available_kw = microgrid.each_step(unit.available_kw)
        is_kept_on = (now_kw[unit.column] > 0) * (unit.name not in bits)
        need_kw = need_kw - unit.lowest_on_kw * is_kept_on
        edges_kw, width_kw = np.linspace(unit.lowest_on_kw, unit.max_kw, _PIECES + 1, retstep=True)
        runs = (np.arange(spare_kw.shape[1]) & bits.get(unit.name, 0) > 0) | is_kept_on[:, None]
        spare_kw += np.where(runs, np.where(available_kw > 0, available_kw - unit.lowest_on_kw, np.nan)[:, None], 0)
        for piece, cost in enumerate(np.diff(_cost_per_step(microgrid, rates, unit, edges_kw)) if width_kw else ()):
            left_kw = width_kw if unit.is_always_available else np.clip(available_kw - edges_kw[piece], 0, width_kw)
            at_hand_kw = left_kw * (unit.name in bits or is_kept_on)
            offers.append((cost / width_kw / microgrid.step_h, at_hand_kw, bits.get(unit.name, 0)))
    prices, widths, owners = (
        np.column_stack([np.broadcast_to(each, microgrid.steps) for each in field])
        for field in zip((0.0, 0.0, 0), *offers, strict=True)
    )
    order = np.argsort(prices, axis=1, kind="stable")
    prices, widths, owners = (
        np.take_along_axis(each, order, 1) for each in (prices * microgrid.step_h, widths, owners)
    )
    is_unit = 1.0 * (order > first_of_units) * bool(microgrid.reserve)
    return Market(need_kw, prices, widths, owners, is_unit, spare_kw)


def _most_import_kw(microgrid: Microgrid, rates: dict[str, float], now_kw: Array) -> Array:
    """Where a peak has a price, it stays as it is."""
    most_kw = microgrid.each_step(microgrid.network.grids[0].max_import_kw)
    priced = [(charge.when, charge.reached_kw) for charge in microgrid.demand_charges if rates["demand_charge"]]
    for when, reached_kw in priced + [(1.0, 0.0)] * bool(rates["peak_import"] or "peak_import" in microgrid.caps):
        most_kw = np.where(when, np.minimum(most_kw, max((now_kw * when).max(), reached_kw)), most_kw)
    return most_kw


def _fleet(microgrid: Microgrid, rates: dict[str, float], units: list[Generator]) -> tuple[Fleet, int]:
    """A unit's state is whether it runs, and for how many more steps it must stay so. Also return the first state."""
    least_steps = [_least_steps(microgrid, unit) for unit in units]
    own_states = [[(is_on, held) for is_on in (0, 1) for held in range(least[is_on])] for least in least_steps]
    numbers = {state: number for number, state in enumerate(itertools.product(*own_states))}
    runs = np.arange(2 ** len(units))[:, None] >> np.arange(len(units)) & 1
    following = np.full((len(numbers), len(runs)), -1, np.int64)
    for (state, number), (pattern, wanted) in itertools.product(numbers.items(), enumerate(runs.tolist())):
        if all(is_on == turns_on or not held for (is_on, held), turns_on in zip(state, wanted, strict=True)):
            after = zip(state, wanted, least_steps, strict=True)
            following[number, pattern] = numbers[
                tuple(
                    (turns_on, max(held - 1, 0) if is_on == turns_on else least[turns_on] - 1)
                    for (is_on, held), turns_on, least in after
                )
            ]
    starts, stops = np.array([(unit.start_cost + unit.cold_start_cost / 2, unit.stop_cost) for unit in units]).T
    change = runs[None] - runs[:, None]
    first = tuple(
        (int(unit.is_initially_on), min(microgrid.held_steps(unit), least[unit.is_initially_on] - 1))
        for unit, least in zip(units, least_steps, strict=True)
    )
    fleet = Fleet(
        least_kw=runs @ [unit.lowest_on_kw for unit in units],
        running_cost=runs @ [_cost_per_step(microgrid, rates, unit, np.array(unit.lowest_on_kw)) for unit in units],
        pattern=np.array([sum(is_on << bit for bit, (is_on, _) in enumerate(state)) for state in numbers], np.int64),
        following=following,
        switch_cost=rates["start_stop"] * ((change > 0) @ starts + (change < 0) @ stops),
    )
    return fleet, numbers[first]


def _store(microgrid: Microgrid, rates: dict[str, float], n_levels: int) -> Store:
    batteries, step_h = _steady(microgrid), microgrid.step_h

    def each(key: str) -> Array:
        return np.array([getattr(battery, key) for battery in batteries])

    capacity_kwh = each("capacity_kwh")
    lower_kwh, usable_kwh = each("min_soc") * capacity_kwh, (each("max_soc") - each("min_soc")) * capacity_kwh
    share, level_kwh = usable_kwh / usable_kwh.sum(), usable_kwh.sum() / (n_levels - 1)
    ends_kwh = np.array(
        [[battery.initial_soc * battery.capacity_kwh, *battery.final_range_kwh()] for battery in batteries]
    )
    initial, final_least, final_most = np.clip(ends_kwh.T - lower_kwh, 0, usable_kwh).sum(axis=1) / level_kwh
    retention = float(share @ [battery.retention(step_h) for battery in batteries])
    lasts_h = microgrid.reserve and microgrid.reserve.duration_h
    return Store(
        charge_kw=float(each("max_charge_kw").sum()),
        discharge_kw=float(each("max_discharge_kw").sum()),
        levels_per_kw_in=step_h * (share @ each("charge_efficiency")) / level_kwh,
        levels_per_kw_out=step_h / (share @ each("discharge_efficiency")) / level_kwh,
        price=step_h * (rates["battery_upkeep"] * (share @ each("cost_per_kwh")) + rates["battery_wear"]),
        retention=retention,
        drain=(each("drain_kw").sum() * step_h + (1 - retention) * lower_kwh.sum()) / level_kwh,
        initial=initial,
        final_least=final_least,
        final_most=final_most,
        levels_per_reserve_kw=(lasts_h or step_h) / (share @ each("discharge_efficiency")) / level_kwh,
    )
