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
from mgproblems.engine.physics import fill
from mgproblems.engine.plant import JOB, Plant, Records, record_type
from mgproblems.engine.steps.commitment import ON_GENE, may_switch, runs_by_gene, set_running
from mgproblems.engine.steps.segments import (
    FIXED_PENALTY,
    LEAST_PEAK_PRICE,
    STORE_PENALTY,
    Step,
    add_to_budgets,
    write_bounds,
    write_effects,
    write_set_point,
    write_store,
)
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
def _write_set_points(
    plant: Plant, layout: DecodedLayout, x: Array, scratch: ProgramScratch, step: int, power_kw: Array
) -> None:
    set_points = scratch.step.set_points
    for row in range(len(set_points)):
        least_kw, most_kw = layout.ranges[row, step].least_kw, layout.ranges[row, step].most_kw
        if plant.columns[row].kind == JOB:
            least_kw = most_kw = power_kw[row, step]
        write_set_point(set_points[row], least_kw, most_kw, -math.inf, math.inf, FIXED_PENALTY)
    for index in range(len(layout.limited) if x[scratch.switch] >= SET_FROM else 0):
        set_point = set_points[layout.limited[index].row]
        set_point.set_least_kw, set_point.set_most_kw = set_point_range_kw(layout, index, x, step)
    for index in range(len(plant.stores)):
        store, stored_kwh = plant.stores[index], scratch.workspace.stores[index].stored_kwh
        gene = x[layout.genes[store.row].store + step]
        least_kw, most_kw = safe_range_kw(store, plant.store_steps[index, step], stored_kwh)
        write_store(store, least_kw, most_kw, store_set_point_kw(store, gene), STORE_PENALTY, set_points[store.row])
    for index in range(len(scratch.peak_genes)):
        peak, given = scratch.step.peaks[index], scratch.peak_genes[index]
        level_kw = max(clip(x[given.gene], 0.0, 1.0) * given.most_kw, peak.reached_kw)
        peak.level_kw = level_kw if plant.calendar_steps[given.calendar, step].counts else math.inf


@inner_kernel
def _price_budgets(plant: Plant, x: Array, scratch: ProgramScratch, step: int) -> None:
    n_limits = len(plant.limit_steps)
    for index in range(n_limits):
        row, size_kw = scratch.step.program.rows[index - n_limits], plant.sums[plant.n_buses + index].size_kw
        row.price = 0.0
        if plant.limit_steps[index, step].counts and scratch.price_genes[index] >= 0:
            gene = clip(x[scratch.price_genes[index]], -1.0, 1.0)
            row.price = _HIGHEST_BUDGET_PRICE * gene * abs(gene) ** 3 / size_kw


@inner_kernel
def _run(plant: Plant, scratch: ProgramScratch, index: int, step: int, is_on: bool, gene: float) -> None:
    unit, own = plant.units[index], scratch.workspace.units[index]
    set_running(unit, own, is_on, gene, scratch.workspace.ceiling_kw[index, step])
    available_kw = plant.ranges[unit.row, step].most_kw
    least_kw, most_kw = min(own.least_kw, available_kw), min(own.most_kw, available_kw)
    set_point = scratch.step.set_points[unit.row]
    write_set_point(set_point, least_kw, most_kw, own.set_least_kw, own.set_most_kw, FIXED_PENALTY)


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
    for turn in range(-1, 2 * len(order)):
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
    add_to_budgets(plant, step, power_kw, scratch.used_kwh)
    for index in range(len(scratch.peak_genes)):
        peak, day = scratch.step.peaks[index], plant.calendar_steps[scratch.peak_genes[index].calendar, step]
        peak.reached_kw = max(peak.reached_kw, day.counts * power_kw[peak.row, step]) * (not day.ends_period)


@lean_kernel
def decode_by_program(plant: Plant, layout: DecodedLayout, X: Array, scratch: ProgramScratch, ledger: Ledger) -> bool:
    group_kw, order = scratch.group_kw, layout.merit_order[: len(plant.units) if layout.overrules else 0]
    for row in range(len(X)):
        x, lane = X[row], row % len(group_kw)
        if has_nan(x):
            return False
        _begin(plant, layout, X[row : row + 1], scratch, group_kw[lane])
        for step in range(plant.n_steps):
            _write_set_points(plant, layout, x, scratch, step, group_kw[lane])
            write_bounds(plant, scratch.later, scratch.used_kwh, step, scratch.step.program.rows)
            _price_budgets(plant, x, scratch, step)
            write_effects(plant, step, scratch.step)
            _commit_and_settle(plant, order, x, scratch, step)
            _carry_over(plant, scratch, step, group_kw[lane])
        if lane == len(group_kw) - 1 or row == len(X) - 1:
            to_lanes(group_kw[: lane + 1], as_values(ledger.power_kw)[row // len(group_kw)])
    return True
