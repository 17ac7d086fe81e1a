"""One step of a site with `Rules` as a `StepProgram`: each device's range at its prices, and each rule as a row.

Prices are near 1. Above them, each penalty outranks the one before.
"""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.encodings.decoder import Workspace
from mgproblems.engine.encodings.economic_dispatch import generator_price, import_price
from mgproblems.engine.ledger.physics import clip, heat_kw, stored_after_kwh
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.engine.ledger.rule_accounting import battery_reserve_kw
from mgproblems.engine.ledger.rules import Rules
from mgproblems.engine.steps.program import StepProgram, add_segment, new_program
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel

STORE_PENALTY, LEAST_PEAK_PRICE, FIXED_PENALTY, _RESERVE, _LIMIT, _BALANCE = 5.0, 10.0, 1e4, 1e5, 1e6, 1e7
POWER_ROW, HEAT_ROW, RESERVE_ROW, FIRST_LIMIT_ROW = range(4)

_TIE_BREAK = 1e-6
_CURVE_PIECES = 4
_SET_POINT = record_type("least_kw most_kw set_least_kw set_most_kw penalty about_kw heat_per_kw")
"""A column's range, and the part of it that is free of the penalty. A unit's heat is linear about ``about_kw``."""
_PEAK = record_type("level_kw price reached_kw")
"""Import above ``level_kw`` costs ``price`` more."""


class Offers(NamedTuple):
    """One thread's working memory, with a set-point for each row of the power matrix."""

    program: StepProgram
    set_points: Records
    peaks: Records
    power_kw: Array


def new_offers(plant: Plant, rules: Rules, n_peaks: int) -> Offers:
    effects = np.vstack([rules.bus_signs, np.zeros((2, plant.n_rows)), rules.limit_weights])
    effects[HEAT_ROW, rules.tanks["row"]] = 1
    effects[RESERVE_ROW, plant.generators["row"]] = -1
    penalties = np.array([_BALANCE, _BALANCE, _RESERVE, *(_LIMIT / rules.limits["size_kw"][:, 0])])
    # A set-point cuts at most three segments from each piece.
    pieces = plant.n_rows + _CURVE_PIECES * len(plant.generators) + 2 * len(plant.batteries) + n_peaks + 1
    program = new_program(effects, penalties, 3 * pieces)
    return Offers(program, np.zeros(plant.n_rows, _SET_POINT), np.zeros(n_peaks, _PEAK), np.zeros(plant.n_rows))


@called_kernel
def _add_piece(offers: Offers, row: int, low_kw: float, high_kw: float, price: float) -> None:
    set_point = offers.set_points[row]
    from_kw, to_kw = clip(set_point.set_least_kw, low_kw, high_kw), clip(set_point.set_most_kw, low_kw, high_kw)
    if high_kw > low_kw:
        price /= 1 + abs(price) * 4 / FIXED_PENALTY  # Even a huge price on lost load must not outrank a rule.
        add_segment(offers.program, row, from_kw - low_kw, price - set_point.penalty)
        add_segment(offers.program, row, to_kw - from_kw, price)
        add_segment(offers.program, row, high_kw - to_kw, price + set_point.penalty)


@called_kernel
def _add_range(offers: Offers, row: int, price: float) -> None:
    _add_piece(offers, row, offers.set_points[row].least_kw, offers.set_points[row].most_kw, price)


@called_kernel
def _add_generator(unit: Record, available_kw: float, rates: Record, offers: Offers) -> None:
    set_point, program = offers.set_points[unit.row], offers.program
    program.rows[RESERVE_ROW].offset += available_kw
    if unit.is_heat_led:
        program.effects[HEAT_ROW, unit.row] = set_point.heat_per_kw
        program.rows[HEAT_ROW].offset += heat_kw(unit, set_point.about_kw) - set_point.heat_per_kw * set_point.about_kw
    pieces = _CURVE_PIECES if unit.fuel_curvature or unit.emissions_curvature else 1
    size_kw = (set_point.most_kw - set_point.least_kw) / pieces
    for piece in range(pieces):
        low_kw = set_point.least_kw + piece * size_kw
        _add_piece(offers, unit.row, low_kw, low_kw + size_kw, generator_price(unit, rates, low_kw + size_kw / 2))


@called_kernel
def _add_reserving_battery(battery: Record, limits: Record, stored_kwh: float, lasts_h: float, offers: Offers) -> None:
    """Its reserve is concave in its power, so chords through rest and its set-point never promise too much."""
    set_point, program, row = offers.set_points[battery.row], offers.program, battery.row
    low_kw = set_point.least_kw
    low_reserve_kw = battery_reserve_kw(
        battery, limits, stored_after_kwh(battery, limits, stored_kwh, low_kw), low_kw, lasts_h
    )
    program.rows[RESERVE_ROW].offset += low_reserve_kw
    for end_kw in (min(set_point.set_most_kw, 0.0), max(set_point.set_most_kw, 0.0), set_point.most_kw):
        high_kw = clip(end_kw, low_kw, set_point.most_kw)
        if high_kw > low_kw + 1e-9:
            after_kwh = stored_after_kwh(battery, limits, stored_kwh, high_kw)
            reserve_kw = battery_reserve_kw(battery, limits, after_kwh, high_kw, lasts_h)
            program.effects[RESERVE_ROW, row] = (reserve_kw - low_reserve_kw) / (high_kw - low_kw)
            _add_piece(offers, row, low_kw, high_kw, 0.0)
            low_kw, low_reserve_kw = high_kw, reserve_kw
    program.effects[RESERVE_ROW, row] = 0.0


@called_kernel
def _add_grid(tie: Record, rates: Record, offers: Offers) -> None:
    row, buy_price = len(offers.set_points) - 1, import_price(tie, rates)
    # The tie has one direction, so selling must not seem to pay more than buying costs.
    sell_price = min(rates.grid * tie.sell_price_per_kwh, buy_price) - 2 * _TIE_BREAK
    low_kw, most_kw = 0.0, offers.set_points[row].most_kw
    _add_piece(offers, row, offers.set_points[row].least_kw, 0.0, sell_price)
    while low_kw < most_kw:
        high_kw, price = most_kw, buy_price
        for index in range(len(offers.peaks)):
            peak = offers.peaks[index]
            if peak.level_kw > low_kw:
                high_kw = min(high_kw, peak.level_kw)
            else:
                price += peak.price
        _add_piece(offers, row, low_kw, high_kw, price)
        low_kw = high_kw


@called_kernel
def add_offers(plant: Plant, rules: Rules, workspace: Workspace, step: int, offers: Offers) -> None:
    """Start every device from its least power, and offer the rest of its range."""
    rates, program = workspace.rates[0], offers.program
    program.rows[HEAT_ROW].offset = program.rows[RESERVE_ROW].offset = 0.0
    for row in range(len(offers.set_points)):
        offers.power_kw[row] = offers.set_points[row].least_kw
    for row in range(len(plant.loads)):
        load = plant.loads[row, step]
        price = rates.revenue * load.tariff_per_kwh - rates.shedding * load.shed_cost_per_kwh
        _add_range(offers, row, price - _TIE_BREAK)
    for index in range(len(plant.renewables)):
        source = plant.renewables[index, step]
        price = rates.upkeep * source.cost_per_kwh + rates.depreciation * source.depreciation_per_kwh
        price -= rates.curtailment * source.curtail_cost_per_kwh
        _add_range(offers, len(plant.loads) + index, price - _TIE_BREAK)
    for index in range(len(plant.generators)):
        if workspace.units[index].is_on:
            _add_generator(plant.generators[index], plant.available_kw[index, step], rates, offers)
    for index in range(len(plant.batteries)):
        battery, limits = plant.batteries[index], plant.energy_limits[index, step]
        if len(rules.reserve_kw):
            _add_reserving_battery(battery, limits, workspace.stores[index].stored_kwh, rules.reserve_h, offers)
        else:
            _add_range(offers, battery.row, 0.0)
    for index in range(len(rules.heaters)):
        heater = rules.heaters[index, step]
        program.effects[HEAT_ROW, heater.row] = heater.heat_per_kw
        price = rates.heating * heater.cost_per_kwh + rates.emissions * heater.emissions_kg_per_kwh
        _add_range(offers, heater.row, price * heater.heat_per_kw + 3 * _TIE_BREAK)
    for index in range(len(rules.tanks)):
        _add_range(offers, rules.tanks[index].row, 0.0)
    _add_grid(plant.steps[step], rates, offers)
