"""The kernels of the direct encodings, which read eight rows of genes at once."""

from typing import NamedTuple

from mgproblems.engine.encodings.genome import NO_GENE
from mgproblems.engine.encodings.jobs import JobScratch, place_job, whole_gene
from mgproblems.engine.encodings.slack import close_bus
from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.physics import beyond_least_charge_kw, job_stretch
from mgproblems.engine.plant import GRID, JOB, LOAD, RENEWABLE, STORE, UNIT, Plant, Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import (
    Value,
    Values,
    as_values,
    clip,
    from_lanes,
    has_nan,
    in_any_lane,
    to_lanes,
    where,
    width_of,
)


class DirectLayout(NamedTuple):
    """Each row's genes, and the powers at the ends of a signed gene; and the slack units, in their order."""

    genes: Records
    spans: Records
    slacks: Records


class DirectScratch(NamedTuple):
    """``x`` holds a group's genes."""

    x: Values
    jobs: JobScratch


@inner_kernel
def _unit_kw(min_kw: float, max_kw: float, spans_zero: bool, gene: Value, is_on: Value) -> Value:
    """A gene that ``spans_zero`` runs from 0 to the maximum, and snaps out of the gap below the minimum."""
    share = clip(gene, 0.0, 1.0)
    if spans_zero:
        return where(share * max_kw > min_kw / 2, max(share * max_kw, min_kw), 0.0)
    return where(is_on, min_kw + share * (max_kw - min_kw), 0.0)


@inner_kernel
def _read_unit(unit: Record, genes: Record, ranges: Records, x: Values, output_kw: Values) -> None:
    # Locals and slices spare the loop its reloads and its checks for negative indices.
    min_kw, max_kw, has_status = unit.min_kw, unit.max_kw, genes.status != NO_GENE
    shares, statuses, spans_zero = x[genes.power :], x[max(genes.status, 0) :], not (has_status or unit.must_run)
    for step in range(len(output_kw)):
        is_on = (statuses[step] > 0.5) | (not has_status)
        output_kw[step] = min(_unit_kw(min_kw, max_kw, spans_zero, shares[step], is_on), ranges[step].most_kw)


@inner_kernel
def _read_signed(plant: Plant, row: int, genes: Record, span: Record, x: Values, output_kw: Values) -> None:
    column, ranges = plant.columns[row], plant.ranges[row]
    for step in range(len(output_kw)):
        share = clip(x[genes.power + step], -1.0, 1.0)
        if genes.status != NO_GENE:
            share = where(x[genes.status + step] > 0.5, share, where(x[genes.status + step] < -0.5, -share, 0.0))
        power_kw = share * where(share > 0, span.most_kw, -span.least_kw)
        if column.kind == STORE and plant.stores[column.place].min_charge_kw:
            power_kw = beyond_least_charge_kw(plant.stores[column.place], power_kw)
        output_kw[step] = (
            power_kw if column.kind == GRID else clip(power_kw, ranges[step].least_kw, ranges[step].most_kw)
        )


@inner_kernel
def _read_plain_job(job: Record, genes: Record, x: Values, step_h: float, output_kw: Values) -> Value:
    """Run it between its two times. Return its reversal: how far a stop before its start is from the right one."""
    begins = whole_gene(x, genes.load_start, job.first, job.end - job.duration)
    ends = whole_gene(x, genes.load_stop, job.first + job.duration, job.end)
    start, stop, given = min(begins, ends) - job.first, max(begins, ends) - job.first, 0.0
    shares, window_kw, min_kw, range_kw = (
        x[genes.power :],
        output_kw[job.first : job.end],
        job.min_kw,
        job.max_kw - job.min_kw,
    )
    for step in range(len(window_kw)):
        given = where((start <= step) & (stop > step), given + clip(shares[step], 0.0, 1.0), given)
    base, factor = job_stretch(job, stop - start, given, step_h)
    for step in range(len(window_kw)):
        power_kw = min_kw + range_kw * (base + factor * clip(shares[step], 0.0, 1.0))
        window_kw[step] = where((start <= step) & (stop > step), power_kw, 0.0)
    return where(ends < begins, (begins - ends + job.duration) * (1 / job.duration), 0.0)


@inner_kernel
def _read_device(plant: Plant, layout: DirectLayout, row: int, x: Values, output_kw: Values) -> None:
    """A load's gene is the share that is shed. Without genes, loads and renewables have their most, and others rest."""
    column, genes, ranges = plant.columns[row], layout.genes[row], plant.ranges[row]
    if genes.power == NO_GENE:
        for step in range(len(output_kw)):
            output_kw[step] = ranges[step].most_kw if column.kind <= RENEWABLE else 0.0
    elif column.kind == UNIT:
        _read_unit(plant.units[column.place], genes, ranges, x, output_kw)
    elif column.kind in (STORE, GRID) or layout.spans[row].least_kw:
        _read_signed(plant, row, genes, layout.spans[row], x, output_kw)
    else:
        for step in range(len(output_kw)):
            own = ranges[step]
            from_kw, to_kw = (own.most_kw, own.least_kw) if column.kind == LOAD else (own.least_kw, own.most_kw)
            output_kw[step] = from_kw + clip(x[genes.power + step], 0.0, 1.0) * (to_kw - from_kw)


@lean_kernel
def write_direct_powers(plant: Plant, layout: DirectLayout, X: Array, scratch: DirectScratch, ledger: Ledger) -> bool:
    x, groups_kw, reversals = as_values(scratch.x), as_values(ledger.power_kw), as_values(ledger.reversals)
    width = width_of(x)
    for group in range((len(X) + width - 1) // width):
        rows, power_kw = X[group * width : (group + 1) * width], groups_kw[group]
        to_lanes(rows, x)
        if has_nan(x):
            return False
        for row in range(len(power_kw)):
            if plant.columns[row].kind != JOB:
                _read_device(plant, layout, row, x, power_kw[row])
        for index in range(len(plant.jobs)):
            job = plant.jobs[index]
            genes, drawn_kw = layout.genes[job.row], power_kw[job.row]
            if job.is_plain:
                reversals[group, index] = _read_plain_job(job, genes, x, plant.step_h, drawn_kw)
            else:
                place_job(job, plant.job_steps[index], genes, rows, plant.step_h, scratch.jobs, drawn_kw)
        for index in range(len(layout.slacks)):
            close_bus(plant, layout.slacks[index], power_kw, as_values(ledger.sum_kw))
    return True


@lean_kernel
def clamp_ramps(plant: Plant, layout: DirectLayout, X: Array, scratch: DirectScratch) -> bool:
    """Clamp each output around the repaired one before it. A unit too high to stop stays on and ramps down."""
    x = as_values(scratch.x)
    width = width_of(x)
    for first in range(0, len(X), width):
        rows = X[first : first + width]
        to_lanes(rows, x)
        if has_nan(x):
            return False
        for index in range(len(plant.units)):
            unit, genes = plant.units[index], layout.genes[plant.units[index].row]
            if genes.power != NO_GENE and min(unit.ramp_kw, unit.start_kw, unit.stop_kw) < unit.max_kw:
                _clamp_unit(unit, genes, plant.ranges[unit.row], x, rows)
    return True


@inner_kernel
def _clamp_unit(unit: Record, genes: Record, ranges: Records, x: Values, rows: Array) -> None:
    has_status, before_kw = genes.status != NO_GENE, unit.initial_kw
    zero_kw = unit.min_kw if has_status or unit.must_run else 0.0
    for step in range(len(ranges)):
        gene, status, available_kw = x[genes.power + step], x[max(genes.status, 0) + step], ranges[step].most_kw
        set_kw = min(
            _unit_kw(unit.min_kw, unit.max_kw, not zero_kw, gene, (status > 0.5) | (not has_status)), available_kw
        )
        most_kw = before_kw + unit.ramp_kw + unit.leeway_kw * (step == 0)
        ramped_kw = clip(set_kw, max(before_kw - unit.ramp_kw, unit.min_kw), most_kw)
        power_kw = where((set_kw > 0) | (before_kw > unit.stop_kw + TOLERANCE / 2), ramped_kw, set_kw)
        power_kw = where((before_kw <= TOLERANCE) | (not available_kw), min(set_kw, unit.start_kw), power_kw)
        is_changed, before_kw = abs(power_kw - set_kw) > 0, min(power_kw, available_kw)
        if in_any_lane(is_changed):
            gene = where(is_changed, clip((power_kw - zero_kw) / (unit.max_kw - zero_kw), 0.0, 1.0), gene)
            from_lanes(gene, rows, genes.power + step)
            if has_status:
                from_lanes(where(is_changed, 1.0, status), rows, genes.status + step)
