"""The decoder of any site: a small linear program settles each step."""

import math
from typing import NamedTuple

from mgproblems.engine.encodings.decoding import (
    SET_FROM,
    DecodedLayout,
    Workspace,
    begin_decoding,
    end_step,
    safe_range_kw,
    set_point_range_kw,
    store_set_point_kw,
)
from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.physics import beyond_least_charge_kw, fill
from mgproblems.engine.plant import JOB, NONE, Plant, Record, Records, record_type
from mgproblems.engine.steps.commitment import ON_GENE, may_switch, runs_by_gene, set_running
from mgproblems.engine.steps.segments import FIXED_PENALTY, LEAST_PEAK_PRICE, STORE_PENALTY, Step, write_effects
from mgproblems.engine.steps.settling import bare_penalty, is_bare, settle
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import as_values, clip, has_nan, to_lanes

PEAK_GENE = record_type("price_per_kw reached_kw most_kw", "row gene calendar entry own_entry")
"""A level for one grid's import under one price on peaks, whose weights are the site's ``entry`` and its owner's."""
_HIGHEST_BUDGET_PRICE = 30.0


class ProgramScratch(NamedTuple):
    """The genes that only this decoder has, what later steps can add to each limit, and one thread's memory.

    Set-points count only where the gene ``switch`` is at least ``SET_FROM``. ``used_kwh`` is each limit's sum so far.
    Rows are decoded one by one, each into its lane of ``group_kw``.
    """

    switch: int
    peak_genes: Records
    price_genes: Records
    later: Records
    workspace: Workspace
    step: Step
    used_kwh: Array
    group_kw: Array


@inner_kernel
def _begin(plant: Plant, layout: DecodedLayout, X: Array, scratch: ProgramScratch, power_kw: Array) -> None:
    workspace, x = scratch.workspace, X[0]
    begin_decoding(plant, layout, X, x, workspace, power_kw)
    # A row that follows its set-points may switch whenever it likes.
    for bus in range(plant.n_buses if x[scratch.switch] >= SET_FROM else 0):
        for step in range(plant.n_steps):
            workspace.margins[bus, step].headroom_kw = workspace.margins[bus, step].footroom_kw = math.inf
    for index in range(len(scratch.peak_genes)):
        peak, given, rates = scratch.step.peaks[index], scratch.peak_genes[index], workspace.offers.rate_vector
        price = (rates[given.entry] + rates[given.own_entry] * (given.own_entry != given.entry)) * given.price_per_kw
        peak.price, peak.reached_kw = clip(price / plant.step_h, LEAST_PEAK_PRICE, FIXED_PENALTY / 10), given.reached_kw
    fill(scratch.used_kwh, 0.0)


@inner_kernel
def _write(set_point: Record, least_kw: float, most_kw: float, from_kw: float, to_kw: float, penalty: float) -> None:
    set_point.least_kw, set_point.most_kw, set_point.penalty = least_kw, most_kw, penalty
    set_point.set_least_kw, set_point.set_most_kw = from_kw, to_kw


@inner_kernel
def _write_store(store: Record, limits: Record, stored_kwh: float, gene: float, set_point: Record) -> None:
    least_kw, most_kw = safe_range_kw(store, limits, stored_kwh)
    power_kw = store_set_point_kw(store, gene)
    if store.min_charge_kw:
        if least_kw > TOLERANCE / 2 - store.min_charge_kw:
            least_kw, most_kw = max(least_kw, 0.0), max(most_kw, 0.0)
        elif most_kw < -TOLERANCE / 2:
            most_kw = clip(-store.min_charge_kw, least_kw, most_kw)
        power_kw = beyond_least_charge_kw(store, power_kw)
    power_kw = clip(power_kw, least_kw, most_kw)
    _write(set_point, least_kw, most_kw, power_kw, power_kw, STORE_PENALTY)


@inner_kernel
def _write_set_points(
    plant: Plant, layout: DecodedLayout, x: Array, scratch: ProgramScratch, step: int, power_kw: Array
) -> None:
    set_points = scratch.step.set_points
    for row in range(len(set_points)):
        least_kw, most_kw = layout.ranges[row, step].least_kw, layout.ranges[row, step].most_kw
        if plant.columns[row].kind == JOB:
            least_kw = most_kw = power_kw[row, step]
        _write(set_points[row], least_kw, most_kw, -math.inf, math.inf, FIXED_PENALTY)
    for index in range(len(layout.limited) if x[scratch.switch] >= SET_FROM else 0):
        set_point = set_points[layout.limited[index].row]
        set_point.set_least_kw, set_point.set_most_kw = set_point_range_kw(layout, index, x, step)
    for index in range(len(plant.stores)):
        store, stored_kwh = plant.stores[index], scratch.workspace.stores[index].stored_kwh
        gene = x[layout.genes[store.row].store + step]
        _write_store(store, plant.store_steps[index, step], stored_kwh, gene, set_points[store.row])
    for index in range(len(scratch.peak_genes)):
        peak, given = scratch.step.peaks[index], scratch.peak_genes[index]
        level_kw = max(clip(x[given.gene], 0.0, 1.0) * given.most_kw, peak.reached_kw)
        peak.level_kw = level_kw if plant.calendar_steps[given.calendar, step].counts else math.inf


@inner_kernel
def _write_bounds(plant: Plant, x: Array, scratch: ProgramScratch, step: int) -> None:
    rows, n_limits = scratch.step.program.rows, len(plant.limit_steps)
    for index in range(plant.n_buses):
        bus = plant.sums[index]
        rows[index].least = 0.0 if bus.demand == NONE else plant.series[bus.demand, step]
        rows[index].most = math.inf if bus.dumps else rows[index].least
    if len(plant.reserve_kw):
        rows[plant.n_buses].least, rows[plant.n_buses].most = plant.reserve_kw[step], math.inf
    for index in range(n_limits):
        row, bound, later = rows[index - n_limits], plant.limit_steps[index, step], scratch.later[index, step]
        row.least, row.most, row.price = bound.min_kw, bound.max_kw, 0.0
        if bound.counts and scratch.price_genes[index] >= 0:
            needed_kwh = bound.min_kwh - scratch.used_kwh[index] - later.most_kwh
            left_kwh = bound.max_kwh - scratch.used_kwh[index] - later.least_kwh
            row.most = clip(left_kwh / plant.step_h, bound.min_kw, bound.max_kw)
            row.least = clip(needed_kwh / plant.step_h, bound.min_kw, row.most)
            gene = clip(x[scratch.price_genes[index]], -1.0, 1.0)
            row.price = _HIGHEST_BUDGET_PRICE * gene * abs(gene) ** 3 / plant.sums[plant.n_buses + index].size_kw


@inner_kernel
def _run(plant: Plant, scratch: ProgramScratch, index: int, step: int, is_on: bool, gene: float) -> None:
    unit, own = plant.units[index], scratch.workspace.units[index]
    set_running(unit, own, is_on, gene, scratch.workspace.ceiling_kw[index, step])
    available_kw = plant.ranges[unit.row, step].most_kw
    least_kw, most_kw = min(own.least_kw, available_kw), min(own.most_kw, available_kw)
    _write(scratch.step.set_points[unit.row], least_kw, most_kw, own.set_least_kw, own.set_most_kw, FIXED_PENALTY)


@inner_kernel
def _commit_and_settle(plant: Plant, order: Records, x: Array, scratch: ProgramScratch, step: int) -> None:
    """Follow the genes. While a rule is broken, start the cheapest units and then stop the dearest, if that helps."""
    workspace, has_sums = scratch.workspace, is_bare(plant) and not len(plant.loss_per_kw)
    units, margins = workspace.units, workspace.margins
    for index in range(len(units)):
        unit, gene = plant.units[index], x[index * plant.n_steps + step]
        is_on = runs_by_gene(unit, units[index], margins, step, gene) and plant.ranges[unit.row, step].most_kw > 0
        _run(plant, scratch, index, step, is_on, gene)
    penalty, is_settled, index, starts = math.inf, False, 0, False
    for turn in range(-1, 2 * len(units)):
        if turn >= 0:
            starts = turn < len(units)
            index = order[turn] if starts else order[2 * len(units) - 1 - turn]
            unit, own = plant.units[index], units[index]
            if (own.is_on != 0) == starts or not plant.ranges[unit.row, step].most_kw or unit.must_run:
                continue
            if starts != (own.before_kw > TOLERANCE) and not may_switch(unit, own, margins, step, True):
                continue
            _run(plant, scratch, index, step, starts, ON_GENE)
        if has_sums:
            tried = bare_penalty(plant, units, step, scratch.step)
        else:
            tried = settle(plant, workspace.offers, units, workspace.stores, step, scratch.step)
        if turn < 0 or tried < penalty * (1 - 1e-9):
            penalty, is_settled = tried, not has_sums
        else:
            is_settled = False
            _run(plant, scratch, index, step, not starts, x[index * plant.n_steps + step])
        if not penalty:
            break
    if not is_settled:
        settle(plant, workspace.offers, units, workspace.stores, step, scratch.step)


@inner_kernel
def _carry_over(plant: Plant, scratch: ProgramScratch, step: int, power_kw: Array) -> None:
    for row in range(len(power_kw)):
        power_kw[row, step] = scratch.step.power_kw[row]
    end_step(plant, scratch.workspace, step, power_kw)
    for index in range(len(plant.limit_steps)):
        bound, own, sum_kw = plant.limit_steps[index, step], plant.sums[plant.n_buses + index], 0.0
        for flow in range(own.first_flow, own.end_flow):
            sum_kw += plant.flows[flow].factor * power_kw[plant.flows[flow].row, step]
        scratch.used_kwh[index] = (scratch.used_kwh[index] + bound.counts * sum_kw * plant.step_h) * (
            not bound.ends_period
        )
    for index in range(len(scratch.peak_genes)):
        peak, day = scratch.step.peaks[index], plant.calendar_steps[scratch.peak_genes[index].calendar, step]
        peak.reached_kw = max(peak.reached_kw, day.counts * power_kw[peak.row, step]) * (not day.ends_period)


@lean_kernel
def decode_by_program(plant: Plant, layout: DecodedLayout, X: Array, scratch: ProgramScratch, ledger: Ledger) -> bool:
    group_kw = scratch.group_kw
    for row in range(len(X)):
        x, lane = X[row], row % len(group_kw)
        if has_nan(x):
            return False
        _begin(plant, layout, X[row : row + 1], scratch, group_kw[lane])
        for step in range(plant.n_steps):
            _write_set_points(plant, layout, x, scratch, step, group_kw[lane])
            _write_bounds(plant, x, scratch, step)
            write_effects(plant, step, scratch.step)
            _commit_and_settle(plant, layout.merit_order, x, scratch, step)
            _carry_over(plant, scratch, step, group_kw[lane])
        if lane == len(group_kw) - 1 or row == len(X) - 1:
            to_lanes(group_kw[: lane + 1], as_values(ledger.power_kw)[row // len(group_kw)])
    return True
