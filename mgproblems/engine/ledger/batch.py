"""The ledger of a batch of power matrices."""

import math
from typing import NamedTuple

from mgproblems.engine.ledger.devices import (
    beyond,
    joined,
    record_pieces,
    record_plain_job,
    record_rule,
    record_store,
    record_unit,
)
from mgproblems.engine.ledger.sums import add_up, record_balance, record_limit, record_peak, record_price
from mgproblems.engine.physics import fill
from mgproblems.engine.plant import GRID, RULE, RULES, Plant, Records
from mgproblems.model.rules import CAP_TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import WIDTH, Value, Values, as_values, from_lanes, new_values, width_of

# A batch is handed from the encoding to the ledger in parts that the processor's second cache holds.
_CACHED_VALUES = 64_000
_MOST_DEVICE_STEPS_IN_LANES = 100_000


class Ledger(NamedTuple):
    """One thread's working memory. An encoding fills the first two, for some groups of rows.

    ``power_kw`` is indexed by group, row and step, and ``reversals`` by group and plain job.
    """

    power_kw: Values
    reversals: Values
    sum_kw: Values
    totals: Values


def lanes_for(plant: Plant) -> int:
    """Return how many rows are taken at once: one, where a group's working memory would pass about 40 MB."""
    return WIDTH if plant.ranges.size <= _MOST_DEVICE_STEPS_IN_LANES else 1


def new_ledger(plant: Plant, n_entries: int) -> Ledger:
    width = lanes_for(plant)
    groups = min(max(_CACHED_VALUES // (width * plant.ranges.size), 1), 32)
    shapes = (groups, *plant.ranges.shape), (groups, plant.n_plain_jobs), (plant.n_steps,), (n_entries + len(RULES),)
    return Ledger(*(new_values(shape, width) for shape in shapes))


@inner_kernel
def read_column(readings: Records, first: int, column: int, totals: Values) -> tuple[Value, int]:
    """Return a column's value, and where the next one's readings begin."""
    value = 0.0
    while first < len(readings) and readings[first].column == column:
        value += readings[first].weight * totals[readings[first].entry]
        first += 1
    return value, first


@inner_kernel
def _record_devices(plant: Plant, power_kw: Values, reversals: Values, reserve_kw: Values, totals: Values) -> None:
    fill(reserve_kw[: len(plant.reserve_kw)], 0.0)
    for index in range(len(plant.prices)):
        record_price(plant, plant.prices[index], power_kw, totals)
    for index in range(len(plant.units)):
        record_unit(plant, plant.units[index], power_kw[plant.units[index].row], reserve_kw, totals)
    for index in range(len(plant.stores)):
        record_store(plant, index, power_kw[plant.stores[index].row], reserve_kw, totals)
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        if job.is_plain:
            record_plain_job(job, power_kw[job.row], reversals[index], plant.step_h, totals)
        elif job.min_up or job.start_cost:
            record_pieces(job, power_kw[job.row], totals)
    over_kw, most_kw, short_kw = 0.0, -math.inf, -math.inf
    for row in range(len(power_kw)):
        for step in range(plant.n_steps if plant.columns[row].kind == GRID else 0):
            own = plant.ranges[row, step]
            excess_kw = beyond(max(power_kw[row, step] - own.most_kw, own.least_kw - power_kw[row, step]))
            # In so short a loop, each step would wait for `joined` of the one before.
            over_kw, most_kw = over_kw + max(excess_kw, 0.0), max(most_kw, excess_kw)
    for step in range(len(plant.reserve_kw)):
        short_kw = joined(short_kw, beyond(plant.reserve_kw[step] - reserve_kw[step]))
    record_rule(totals, RULE.grid_limits, (over_kw + min(most_kw, 0.0)) * (1 / plant.peak_kw))
    record_rule(totals, RULE.reserve, short_kw * (1 / plant.peak_kw))


@inner_kernel
def _record_sums(plant: Plant, power_kw: Values, sum_kw: Values, totals: Values, surplus_kw: Array) -> None:
    for target in range(len(plant.sums)):
        own, limit = plant.sums[target], target - plant.n_buses
        if own.is_closed:
            continue
        add_up(plant, target, power_kw, sum_kw)
        if limit < 0:
            record_balance(plant, target, power_kw, sum_kw, totals)
            for step in range(plant.n_steps if surplus_kw.shape[1] else 0):
                from_lanes(sum_kw[step], surplus_kw, target * plant.n_steps + step)
        elif limit < len(plant.limit_steps):
            record_limit(plant.limit_steps[limit], sum_kw, own.size_kw * plant.peak_kw, plant.step_h, totals)
        for index in range(len(plant.peaks)):
            if plant.peaks[index].sum == target:
                record_peak(plant.peaks[index], plant.calendar_steps[plant.peaks[index].calendar], sum_kw, totals)


@lean_kernel
def record_batch(
    plant: Plant, ledger: Ledger, readings: Records, start: int, stop: int, F: Array, G: Array, surplus_kw: Array
) -> None:
    """Write the readings' columns to ``F`` and then ``G``, and each bus's surplus in each step if that has room.

    The ledger holds the powers of their rows from ``start`` to ``stop``.
    """
    groups_kw, reversals = as_values(ledger.power_kw), as_values(ledger.reversals)
    sum_kw, totals = as_values(ledger.sum_kw), as_values(ledger.totals)
    width = width_of(totals)
    for group in range((stop - start + width - 1) // width):
        first, end = start + group * width, min(start + (group + 1) * width, stop)
        fill(totals[: -len(RULES)], 0.0)
        fill(totals[-len(RULES) :], 0.0 - plant.widest_margin)
        _record_devices(plant, groups_kw[group], reversals[group], sum_kw, totals)
        _record_sums(plant, groups_kw[group], sum_kw, totals, surplus_kw[first:end])
        reading = 0
        for column in range(len(plant.caps)):
            cap, (value, reading) = plant.caps[column], read_column(plant.cap_readings, reading, column, totals)
            record_rule(totals, RULE.cap, (value - cap.most) / cap.size - 0.9 * CAP_TOLERANCE)
        reading = 0
        for column in range(F.shape[1] + G.shape[1]):
            value, reading = read_column(readings, reading, column, totals)
            if column < F.shape[1]:
                from_lanes(value, F[first:end], column)
            else:
                from_lanes(value, G[first:end], column - F.shape[1])
