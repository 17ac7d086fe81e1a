"""Moves on whole on/off runs of the generators. ``genes`` is one generator's row of steps."""

import math

import numpy as np

from mgproblems.engine.physics import fill
from mgproblems.engine.plant import NONE, Plant, Record
from mgproblems.engine.steps.commitment import OFF_GENE, ON_FROM, ON_GENE
from mgproblems.engine.steps.offers import Offers, generator_price, tie_of
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel
from operators.randomness import Stream, below, uniform


@inner_kernel
def random_length(stream: Stream, longest: int) -> int:
    """Return 1 to ``longest``, each order of magnitude alike."""
    return min(int(math.exp(uniform(stream) * math.log(longest + 1.0))), longest)


@inner_kernel
def window_around(stream: Stream, step: int, steps: int) -> tuple[int, int]:
    length = random_length(stream, steps)
    first = max(step - below(stream, length), 0)
    return first, min(first + length, steps)


@inner_kernel
def run_around(genes: Array, step: int) -> tuple[int, int]:
    """Return the first step of the on or off run that holds ``step``, and the step after its last."""
    is_on, first, end = genes[step] >= ON_FROM, step, step + 1
    while first > 0 and (genes[first - 1] >= ON_FROM) == is_on:
        first -= 1
    while end < len(genes) and (genes[end] >= ON_FROM) == is_on:
        end += 1
    return first, end


@inner_kernel
def _switch(genes: Array, first: int, end: int, is_on: bool) -> None:
    fill(genes[max(first, 0) : max(end, 0)], ON_GENE if is_on else OFF_GENE)


@inner_kernel
def change_run(genes: Array, step: int, stream: Stream) -> int:
    """Flip, resize, slide or split the run at ``step``. Return a step at which something changed."""
    first, end = run_around(genes, step)
    is_on, kind = genes[step] >= ON_FROM, uniform(stream)
    shift = random_length(stream, max(len(genes) // 6, 1))
    if kind < 0.15:
        _switch(genes, first, end, not is_on)
    elif kind < 0.35 or end - first == len(genes):
        first, end = window_around(stream, step, len(genes))
        _switch(genes, first, end, not is_on)
    elif kind < 0.85:
        edge = end if first == 0 or (end < len(genes) and end - step <= step - first) else first
        moves_later = uniform(stream) < 0.5
        step = edge if moves_later else edge - 1
        _switch(
            genes, edge if moves_later else edge - shift, edge + shift if moves_later else edge, genes[step] < ON_FROM
        )
    else:
        shift *= 1 if uniform(stream) < 0.5 else -1
        _switch(genes, first, end, not is_on)
        _switch(genes, first + shift, end + shift, is_on)
    return step


@inner_kernel
def trade_runs(genes: Array, others: Array, step: int, stream: Stream) -> None:
    """Let two generators change places, for a run of the first or for any window."""
    first, end = run_around(genes, step) if uniform(stream) < 0.5 else window_around(stream, step, len(genes))
    for place in range(first, end):
        is_on, other_is_on = genes[place] >= ON_FROM, others[place] >= ON_FROM
        if is_on != other_is_on:
            genes[place], others[place] = ON_GENE if other_is_on else OFF_GENE, ON_GENE if is_on else OFF_GENE


@inner_kernel
def _mean_price(unit: Record, rates: Record) -> float:
    idling = rates.fuel * unit.fuel_at_zero + rates.emissions * unit.emissions_at_zero
    return generator_price(unit, rates, unit.max_kw / 2) + idling / unit.max_kw


@inner_kernel
def commit_by_priority(
    plant: Plant, net_demand_kw: Array, offers: Offers, x: Array, first: int, end: int, keys: Array, stream: Stream
) -> None:
    """Commit the cheapest units that cover their bus's net demand in a window, with a random reserve and noise."""
    steps, n_units = plant.n_steps, len(plant.units)
    noise, reserve = 0.3 * uniform(stream) ** 2, 0.6 + uniform(stream)
    for index in range(n_units):
        unit = plant.units[index]
        keys[index] = _mean_price(unit, offers.rates[unit.account]) * (1 + noise * (2 * uniform(stream) - 1))
    for index in range(n_units):
        unit, genes, cheaper_kw = plant.units[index], x[index * steps : (index + 1) * steps], 0.0
        job_kw = 0.0
        for job in range(plant.n_plain_jobs):
            job_kw += plant.jobs[job].energy_kwh / (plant.step_h * steps) * (plant.jobs[job].bus == unit.bus)
        for other in range(n_units):
            if keys[other] < keys[index] or (keys[other] == keys[index] and other < index):
                cheaper_kw += plant.units[other].most_supply_kw * (plant.units[other].bus == unit.bus)
        last_on = -np.inf
        for step in range(first, end):
            need_kw = (net_demand_kw[unit.bus, step] + job_kw) * reserve
            if plant.sums[unit.bus].grid != NONE:
                tie = tie_of(offers, plant.sums[unit.bus].grid, step)
                need_kw += tie.export_kw * (tie.sell_price > keys[index])
                need_kw -= tie.import_kw * (tie.buy_price < keys[index])
            genes[step] = OFF_GENE
            if need_kw > cheaper_kw + unit.least_supply_kw / 2:
                # Stay on through a gap that is too short to stop in.
                _switch(genes, int(last_on) if step - last_on <= unit.min_down else step, step + 1, True)
                last_on = step
