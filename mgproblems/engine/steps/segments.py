"""One step's offers as the segments of a `StepProgram`, whose rows are the buses, the reserve and the limits.

Prices are near 1. Above them, each penalty outranks the one before.
"""

import math
from typing import NamedTuple

import numpy as np

from mgproblems.engine.physics import battery_reserve_kw, beyond_least_charge_kw, heat_kw, stored_after_kwh
from mgproblems.engine.plant import (
    CONVERTER,
    GRID,
    NONE,
    RENEWABLE,
    RULE,
    STORE,
    UNIT,
    Plant,
    Record,
    Records,
    record_type,
)
from mgproblems.engine.steps.offers import BACKWARD, FORWARD, Offers
from mgproblems.engine.steps.program import StepProgram, add_segment, new_program
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import clip

STORE_PENALTY, LEAST_PEAK_PRICE, FIXED_PENALTY, _RESERVE, _LIMIT, _BALANCE = 5.0, 10.0, 1e4, 1e5, 1e6, 1e7
# A start that only moves a lack upstream must count as progress, so that the next start can end it.
_DOWNSTREAM = 4

_TIE_BREAK = 1e-6
_CURVE_PIECES = 4
_SET_POINT = record_type("least_kw most_kw set_least_kw set_most_kw penalty about_kw heat_per_kw", "side back")
"""A row's range, and the part of it that is free of the penalty. A unit's heat is linear about ``about_kw``.

A two-way link's flow back is the program's device ``back``. A ``side`` holds it, or a store, to one direction.
"""
_PEAK = record_type("level_kw price reached_kw", "row")
"""A grid's import above ``level_kw`` costs ``price`` more."""


class Step(NamedTuple):
    """One thread's working memory. ``power_kw`` has the rows of the power matrix, and then the flows back."""

    program: StepProgram
    set_points: Records
    peaks: Records
    power_kw: Array


def new_step(plant: Plant, peak_rows: Records, is_network: bool) -> Step:
    set_points, peaks = np.zeros(len(plant.columns), _SET_POINT), np.zeros(len(peak_rows), _PEAK)
    two_way = np.flatnonzero((plant.columns["kind"] == CONVERTER) & plant.ranges["least_kw"].any(axis=1))
    set_points["back"][two_way], peaks["row"] = len(set_points) + np.arange(len(two_way)), peak_rows
    buses, limits = plant.sums[: plant.n_buses], plant.sums[plant.n_buses :][: len(plant.limit_steps)]
    penalties = _BALANCE * np.where(is_network & (buses["rule"] != RULE.power_balance), _DOWNSTREAM, 1)
    penalties = np.concatenate([penalties, [_RESERVE] * bool(len(plant.reserve_kw)), _LIMIT / limits["size_kw"]])
    effects = np.zeros((len(penalties), len(set_points) + len(two_way)))
    for flow in plant.flows[plant.flows["target"] < len(buses) + len(limits)]:
        row = flow["target"] + (flow["target"] >= len(buses) and len(plant.reserve_kw) > 0)
        devices = [flow["row"]] * int(flow["side"] >= 0)
        devices += [back] if (back := set_points["back"][flow["row"]]) and flow["side"] <= 0 else []
        effects[row, devices] = flow["factor"]
    if len(plant.reserve_kw):
        effects[len(buses), plant.units["row"]] = -plant.units["holds_reserve"]
    # A set-point cuts at most three segments from each piece.
    pieces = 2 * len(set_points) + _CURVE_PIECES * len(plant.units) + len(plant.stores) + len(peaks)
    return Step(new_program(effects, penalties, 3 * pieces), set_points, peaks, np.zeros(effects.shape[1]))


@inner_kernel
def write_set_point(own: Record, least_kw: float, most_kw: float, from_kw: float, to_kw: float, penalty: float) -> None:
    own.least_kw, own.most_kw, own.penalty = least_kw, most_kw, penalty
    own.set_least_kw, own.set_most_kw = from_kw, to_kw


@inner_kernel
def write_store(store: Record, least_kw: float, most_kw: float, power_kw: float, penalty: float, own: Record) -> None:
    """Write a store's range and set-point, of which neither ends between rest and its ``min_charge_kw``."""
    if store.min_charge_kw:
        if least_kw > TOLERANCE / 2 - store.min_charge_kw:
            least_kw, most_kw = max(least_kw, 0.0), max(most_kw, 0.0)
        elif most_kw < -TOLERANCE / 2:
            most_kw = clip(-store.min_charge_kw, least_kw, most_kw)
        power_kw = beyond_least_charge_kw(store, power_kw)
    power_kw = clip(power_kw, least_kw, most_kw)
    write_set_point(own, least_kw, most_kw, power_kw, power_kw, penalty)


@inner_kernel
def write_bounds(plant: Plant, later: Records, used_kwh: Array, step: int, rows: Records) -> None:
    """Write the rows' bounds. A budget of which ``used_kwh`` is spent stays within reach of what ``later`` adds."""
    n_limits = len(plant.limit_steps)
    for index in range(plant.n_buses):
        bus = plant.sums[index]
        rows[index].least = 0.0 if bus.demand == NONE else plant.series[bus.demand, step]
        rows[index].most = math.inf if bus.dumps else rows[index].least
    if len(plant.reserve_kw):
        rows[plant.n_buses].least, rows[plant.n_buses].most = plant.reserve_kw[step], math.inf
    for index in range(n_limits):
        row, bound = rows[index - n_limits], plant.limit_steps[index, step]
        row.least, row.most = bound.min_kw, bound.max_kw
        if bound.counts and (bound.min_kwh > -math.inf or bound.max_kwh < math.inf):
            needed_kwh = bound.min_kwh - used_kwh[index] - later[index, step].most_kwh
            left_kwh = bound.max_kwh - used_kwh[index] - later[index, step].least_kwh
            row.most = clip(left_kwh / plant.step_h, bound.min_kw, bound.max_kw)
            row.least = clip(needed_kwh / plant.step_h, bound.min_kw, row.most)


@inner_kernel
def add_to_budgets(plant: Plant, step: int, power_kw: Array, used_kwh: Array) -> None:
    """Add a step to each limit's sum. A new period starts from nothing."""
    for index in range(len(plant.limit_steps)):
        bound, own, sum_kw = plant.limit_steps[index, step], plant.sums[plant.n_buses + index], 0.0
        for flow in range(own.first_flow, own.end_flow):
            sum_kw += plant.flows[flow].factor * power_kw[plant.flows[flow].row, step]
        used_kwh[index] = (used_kwh[index] + bound.counts * sum_kw * plant.step_h) * (not bound.ends_period)


@inner_kernel
def write_effects(plant: Plant, step: int, own: Step) -> None:
    """Write the efficiencies that change from step to step."""
    for index in range(plant.sums[plant.n_buses - 1].end_flow):
        flow = plant.flows[index]
        if flow.series:
            gain, back = plant.series[flow.series, step], own.set_points[flow.row].back
            if flow.side >= 0:
                own.program.effects[flow.target, flow.row] = gain
            if flow.side <= 0 and back:
                own.program.effects[flow.target, back] = gain


@inner_kernel
def _add_piece(
    program: StepProgram, set_point: Record, device: int, low_kw: float, high_kw: float, price: float
) -> None:
    if high_kw > low_kw:
        _add_segments(program, set_point, device, low_kw, high_kw, price)


@called_kernel
def _add_segments(
    program: StepProgram, set_point: Record, device: int, low_kw: float, high_kw: float, price: float
) -> None:
    from_kw, to_kw = clip(set_point.set_least_kw, low_kw, high_kw), clip(set_point.set_most_kw, low_kw, high_kw)
    price /= 1 + abs(price) * 4 / FIXED_PENALTY  # Even a huge price on lost load must not outrank a rule.
    add_segment(program, device, from_kw - low_kw, price - set_point.penalty)
    add_segment(program, device, to_kw - from_kw, price)
    add_segment(program, device, high_kw - to_kw, price + set_point.penalty)


@inner_kernel
def _add_unit(plant: Plant, index: int, offers: Offers, step: int, own: Step) -> None:
    unit, program = plant.units[index], own.program
    set_point = own.set_points[unit.row]
    if unit.holds_reserve:
        program.rows[plant.n_buses].offset += plant.ranges[unit.row, step].most_kw
    if unit.is_heat_led:
        program.effects[unit.heat_bus, unit.row] = set_point.heat_per_kw
        program.rows[unit.heat_bus].offset += (
            heat_kw(unit, set_point.about_kw) - set_point.heat_per_kw * set_point.about_kw
        )
    pieces = _CURVE_PIECES if unit.fuel_curvature or unit.emissions_curvature else 1
    size_kw = (set_point.most_kw - set_point.least_kw) / pieces
    for piece in range(pieces):
        low_kw = set_point.least_kw + piece * size_kw
        price = offers.prices[unit.row, FORWARD, step] + offers.rises[index] * (low_kw + size_kw / 2)
        _add_piece(program, set_point, unit.row, low_kw, low_kw + size_kw, price)


@inner_kernel
def _add_store(plant: Plant, index: int, stored_kwh: float, step: int, own: Step) -> None:
    """A battery's reserve is concave in its power, so chords through rest and its set-point never promise too much."""
    store, limits, program = plant.stores[index], plant.store_steps[index, step], own.program
    set_point, row = own.set_points[store.row], store.row
    low_kw = own.power_kw[row] = max(set_point.least_kw, 0.0) if set_point.side > 0 else set_point.least_kw
    most_kw = min(set_point.most_kw, -store.min_charge_kw) if set_point.side < 0 else set_point.most_kw
    if not store.holds_reserve:
        _add_piece(program, set_point, row, low_kw, most_kw, 0.0)
        return
    after_kwh = stored_after_kwh(store, limits, stored_kwh, low_kw)
    low_reserve_kw = battery_reserve_kw(store, limits, after_kwh, low_kw, plant.reserve_h)
    program.rows[plant.n_buses].offset += low_reserve_kw
    for end_kw in (min(set_point.set_most_kw, 0.0), max(set_point.set_most_kw, 0.0), most_kw):
        high_kw = clip(end_kw, low_kw, most_kw)
        if high_kw > low_kw + 1e-9:
            after_kwh = stored_after_kwh(store, limits, stored_kwh, high_kw)
            reserve_kw = battery_reserve_kw(store, limits, after_kwh, high_kw, plant.reserve_h)
            program.effects[plant.n_buses, row] = (reserve_kw - low_reserve_kw) / (high_kw - low_kw)
            _add_piece(program, set_point, row, low_kw, high_kw, 0.0)
            low_kw, low_reserve_kw = high_kw, reserve_kw
    program.effects[plant.n_buses, row] = 0.0


@inner_kernel
def _add_converter(row: int, prices: Array, own: Step) -> None:
    """A trace of a price keeps it at rest where running gains nothing."""
    set_point = own.set_points[row]
    if set_point.back:
        own.power_kw[row], own.power_kw[set_point.back] = 0.0, 0.0 if set_point.side > 0 else set_point.least_kw
        _add_piece(
            own.program, set_point, set_point.back, own.power_kw[set_point.back], 0.0, prices[BACKWARD] - 3 * _TIE_BREAK
        )
    if set_point.side >= 0:
        _add_piece(own.program, set_point, row, 0.0, set_point.most_kw, prices[FORWARD] + 3 * _TIE_BREAK)


@inner_kernel
def _add_grid(row: int, prices: Array, own: Step) -> None:
    set_point, low_kw = own.set_points[row], 0.0
    # The tie has one direction, so selling must not seem to pay more than buying costs.
    _add_piece(
        own.program, set_point, row, set_point.least_kw, 0.0, min(prices[BACKWARD], prices[FORWARD]) - 2 * _TIE_BREAK
    )
    while low_kw < set_point.most_kw:
        high_kw, price = set_point.most_kw, prices[FORWARD]
        for index in range(len(own.peaks)):
            peak = own.peaks[index]
            if peak.row == row and peak.level_kw > low_kw:
                high_kw = min(high_kw, peak.level_kw)
            elif peak.row == row:
                price += peak.price
        _add_piece(own.program, set_point, row, low_kw, high_kw, price)
        low_kw = high_kw


@inner_kernel
def add_segments(plant: Plant, offers: Offers, units: Records, stores: Records, step: int, own: Step) -> None:
    """Start every row from its least power, and offer the rest of its range."""
    for index in range(len(own.program.rows)):
        if index >= plant.n_buses or not plant.sums[index].has_losses:
            own.program.rows[index].offset = 0.0
    for row in range(len(own.set_points)):
        column, set_point, prices = plant.columns[row], own.set_points[row], offers.prices[row, :, step]
        own.power_kw[row] = set_point.least_kw
        if column.kind <= RENEWABLE:
            _add_piece(own.program, set_point, row, set_point.least_kw, set_point.most_kw, prices[FORWARD] - _TIE_BREAK)
        elif column.kind == UNIT and units[column.place].is_on:
            _add_unit(plant, column.place, offers, step, own)
        elif column.kind == STORE:
            _add_store(plant, column.place, stores[column.place].stored_kwh, step, own)
        elif column.kind == CONVERTER:
            _add_converter(row, prices, own)
        elif column.kind == GRID:
            _add_grid(row, prices, own)
