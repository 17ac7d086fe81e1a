"""Running units and the grid as traders of power: their true weighted curves, their limits, and powers worth trying."""

import math
from typing import NamedTuple

import numpy as np

from mgproblems.engine.packing import open_grids
from mgproblems.engine.physics import (
    exponential_kg_per_h,
    fuel_kw,
    polynomial,
    sheet_value,
    stored_after_kwh,
    valve_cost_per_h,
)
from mgproblems.engine.plant import NONE, Plant, Record, Records, record_type
from mgproblems.engine.steps.offers import Offers, new_offers, tie_of, write_prices
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.curves import MOST_COEFFICIENTS
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import clip

_TRADER = record_type(
    "ramp_kw start_kw stop_kw initial_kw leeway_kw range_kw valves_apart_kw valve_cost_per_h "
    "valve_rad_per_kw first_valve_kw exp_kg_per_h exp_per_kw fuel_weight emissions_weight",
    "row fuel_sheet emissions_sheet is_grid",
    weighted=MOST_COEFFICIENTS,
)
_CELL = record_type("power_kw least_kw most_kw buy_price sell_price", "is_on")
_SPLIT = record_type("first_kw second_kw total", "previous")
LONGEST_WINDOW, _MOST_SPLITS = 32, 64
_NEAR_VALVES = 3
_ROUNDING_KW = 1e-8


class Market(NamedTuple):
    """One thread's working memory. Traders are the generators and then the grid; ``movable`` lists those that trade.

    ``cells`` is indexed by step, then trader. ``splits`` has a row for each step of a window and for either side of it.
    ``stores`` lists the batteries that may shift energy, and ``stored_kwh`` is indexed by battery, then step.
    """

    traders: Records
    movable: Records
    cells: Records
    loss_per_kw: Array
    splits: Records
    counts: Records
    stores: Records
    stored_kwh: Array
    offers: Offers


def movable_traders(plant: Plant) -> Records:
    """Return the traders whose power is a choice. Heat decides that of a heat-led unit."""
    units = plant.units
    has_range = (units["max_kw"] > units["min_kw"]) & (units["is_heat_led"] == 0)
    return np.flatnonzero([*has_range, len(open_grids(plant))])


def _shifting_stores(plant: Plant) -> Records:
    """A shift knows no limit, no reserve, and only a battery's cost for each kWh."""
    stores, is_free = (
        plant.stores[: plant.n_batteries],
        not (len(plant.limit_steps) or len(plant.reserve_kw)) and plant.n_steps > 1,
    )
    has_more_costs = (stores["switch_cost"] > 0) | (stores["replacement_cost"] > 0) | (stores["wear_points"] > 0)
    return np.flatnonzero(~has_more_costs & (stores["retention"] > 0.5) & (stores["min_charge_kw"] == 0) & is_free)


def new_market(plant: Plant, n_entries: int) -> Market:
    units = plant.units
    traders, loss_per_kw = np.zeros(len(units) + 1, _TRADER), np.zeros((len(units) + 1,) * 2)
    for key in set(_TRADER.names or ()) & set(units.dtype.names or ()):
        traders[key][:-1] = units[key]
    traders["range_kw"] = [*(units["max_kw"] - units["min_kw"]), plant.peak_kw]
    has_valves, grid = units["valve_cost_per_h"] > 0, traders[-1]
    traders["valves_apart_kw"][:-1][has_valves] = np.pi / units["valve_rad_per_kw"][has_valves]
    grid["row"], grid["is_grid"] = len(plant.columns) - 1, 1
    grid["ramp_kw"] = grid["start_kw"] = grid["stop_kw"] = np.inf
    loss_per_kw[: len(plant.loss_per_kw), : len(plant.loss_per_kw)] = plant.loss_per_kw
    return Market(
        traders,
        movable_traders(plant),
        np.zeros((plant.n_steps, len(traders)), _CELL),
        loss_per_kw,
        np.zeros((LONGEST_WINDOW + 2, _MOST_SPLITS), _SPLIT),
        np.zeros(LONGEST_WINDOW + 2, np.int64),
        _shifting_stores(plant),
        np.zeros(plant.store_steps.shape),
        new_offers(plant, plant.ranges, n_entries),
    )


@called_kernel
def open_market(plant: Plant, all_rates: Records, power_kw: Array, market: Market) -> None:
    """Take in a schedule, and weigh each trader's curves. The grid stays under its peak, if that has a price."""
    has_peak_price = len(plant.calendar_steps) > 1
    for account in range(len(all_rates)):
        market.offers.rates[account] = all_rates[account]
        has_peak_price |= all_rates[account].peak_import != 0
    write_prices(plant, market.offers)
    for index in range(len(plant.units)):
        unit, trader, rates = plant.units[index], market.traders[index], all_rates[plant.units[index].account]
        trader.fuel_weight, trader.emissions_weight = rates.fuel, rates.emissions
        trader.valve_cost_per_h = rates.fuel * unit.valve_cost_per_h
        trader.exp_kg_per_h = rates.emissions * unit.exp_kg_per_h
        for degree in range(MOST_COEFFICIENTS):
            trader.weighted[degree] = (
                rates.fuel * unit.fuel_cost_per_h[degree] + rates.emissions * unit.emissions_kg_per_h[degree]
            )
        trader.weighted[1] += rates.upkeep * unit.cost_per_kwh + rates.depreciation * unit.depreciation_per_kwh
        for step in range(plant.n_steps):
            cell = market.cells[step, index]
            cell.power_kw, cell.is_on = power_kw[unit.row, step], power_kw[unit.row, step] > TOLERANCE
            cell.least_kw, cell.most_kw = unit.min_kw * cell.is_on, plant.ranges[unit.row, step].most_kw * cell.is_on
    for index in range(plant.n_batteries):
        battery = plant.stores[index]
        stored_kwh = battery.initial_kwh
        for step in range(plant.n_steps):
            limits = plant.store_steps[index, step]
            stored_kwh = stored_after_kwh(battery, limits, stored_kwh, power_kw[battery.row, step])
            market.stored_kwh[index, step] = stored_kwh
    peak_kw = 0.0 if has_peak_price else math.inf
    for step in range(plant.n_steps):
        peak_kw = max(peak_kw, power_kw[-1, step])
    for step in range(plant.n_steps):
        cell, tie = market.cells[step, -1], tie_of(market.offers, len(power_kw) - 1, step)
        cell.power_kw, cell.is_on = power_kw[-1, step], 1
        cell.least_kw, cell.most_kw = -tie.export_kw, min(tie.import_kw, peak_kw)
        cell.buy_price, cell.sell_price = tie.buy_price, tie.sell_price


@called_kernel
def _tabled_rate(unit: Record, trader: Record, sheets: Records, power_kw: float) -> float:
    rate = trader.fuel_weight * unit.fuel_price_per_kwh * fuel_kw(unit, power_kw)
    if trader.fuel_sheet != NONE:
        rate += trader.fuel_weight * sheet_value(sheets[trader.fuel_sheet], power_kw)
    if trader.emissions_sheet != NONE:
        rate += trader.emissions_weight * sheet_value(sheets[trader.emissions_sheet], power_kw)
    return rate


@inner_kernel
def hourly_rate(units: Records, sheets: Records, index: int, trader: Record, cell: Record, power_kw: float) -> float:
    """Return a running trader's weighted cost for an hour."""
    if trader.is_grid:
        return power_kw * (cell.buy_price if power_kw > 0 else cell.sell_price)
    rate = polynomial(trader.weighted, power_kw)
    rate += valve_cost_per_h(trader, power_kw) if trader.valve_cost_per_h else 0.0
    rate += exponential_kg_per_h(trader, power_kw) if trader.exp_kg_per_h else 0.0
    if units[index].fuel_price_per_kwh or max(trader.fuel_sheet, trader.emissions_sheet) != NONE:
        rate += _tabled_rate(units[index], trader, sheets, power_kw)
    return rate


@inner_kernel
def _try(cell: Record, power_kw: float, splits: Records, count: int) -> int:
    """Append a power as ``first_kw``, if it is a change that the limits allow."""
    if cell.least_kw <= power_kw <= cell.most_kw and power_kw != cell.power_kw and count < len(splits):
        splits[count].first_kw = power_kw
        return count + 1
    return count


@called_kernel
def candidate_powers(trader: Record, cells: Records, step: int, nudge_kw: float, splits: Records, count: int) -> int:
    """Append powers worth trying: at the end of a ramp, and a nudge away or else at any limit or valve point.

    It can take two steps to get from one valve point to the next, so the powers a ramp from each count too.
    """
    cell, ramp_kw, apart_kw = cells[step], trader.ramp_kw, trader.valves_apart_kw
    has_ramp, valve_kw = int(ramp_kw < trader.range_kw), cell.power_kw
    if apart_kw:
        valve_kw = trader.first_valve_kw + apart_kw * math.floor(
            (cell.power_kw - trader.first_valve_kw) / apart_kw + 0.5
        )
    for beside in (step - 1, step + 1):
        for sign in range(-1, 2 if has_ramp and 0 <= beside < len(cells) else -1, 2):
            count = _try(cell, cells[beside].power_kw + sign * ramp_kw, splits, count)
    if nudge_kw:
        for times in range(-3, 4, 2):
            count = _try(cell, clip(cell.power_kw + times * nudge_kw, cell.least_kw, cell.most_kw), splits, count)
        return _try(cell, valve_kw, splits, count)
    n_valves = 2 * _NEAR_VALVES + 1 if apart_kw else 0
    for place in range(-2, n_valves):
        power_kw = valve_kw + apart_kw * (place - _NEAR_VALVES)
        if place < 0:
            power_kw = cell.least_kw if place == -2 else cell.most_kw
        elif not cell.least_kw < power_kw < cell.most_kw:
            continue
        for sign in range(-has_ramp, has_ramp + 1):
            count = _try(cell, power_kw + sign * ramp_kw if sign else power_kw, splits, count)
    return count


@inner_kernel
def allowed_change_kw(trader: Record, cells: Records, step: int) -> float:
    """Return how far a trader's power may change into a step. What it does now is always allowed."""
    if step >= len(cells) or (step == 0 and trader.leeway_kw):
        return math.inf
    before_kw = cells[step - 1].power_kw if step else trader.initial_kw
    switch_kw = trader.start_kw if cells[step].is_on else trader.stop_kw
    allowed_kw = trader.ramp_kw if (before_kw > TOLERANCE) == (cells[step].is_on != 0) else switch_kw
    return max(allowed_kw, abs(cells[step].power_kw - before_kw) - _ROUNDING_KW / 2) + _ROUNDING_KW
