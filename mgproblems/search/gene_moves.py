"""The moves of every site: on runs, starts, cycles and the trade-off."""

import math

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoding import DecodedLayout, read_trade_off, store_gene, store_set_point_kw
from mgproblems.engine.encodings.genome import NO_GENE
from mgproblems.engine.physics import fill, power_to_draw_kw
from mgproblems.engine.plant import Plant, Record
from mgproblems.engine.steps.commitment import FIXED_FROM, ON_FROM, ON_GENE
from mgproblems.engine.steps.offers import Offers, new_offers
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import Caller, inner_kernel, lean_kernel
from mgproblems.runtime.lanes import clip
from mgproblems.search.move import EXPLORE, REFINE, Move
from mgproblems.search.runs import change_run, commit_by_priority, random_length, trade_runs, window_around
from operators.randomness import Stream, below, new_stream, normal, uniform


class GeneMoves(Move):
    """To explore, change runs, starts, cycles or the trade-off, or take a window from the donor. To refine, blend with
    the donor, shift battery energy between steps, or fix a unit's output.
    """

    def __init__(self, coder: DecodedEncoding, n_threads: int | None) -> None:
        super().__init__(coder, n_threads)
        self._memory = (
            new_offers(coder.plant, coder.layout.ranges, coder.accounts.n_entries),
            np.zeros(len(coder.plant.units)),
        )
        self._move_rows = Caller(_move_rows)

    def vary(self, aim: int, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        self._move_rows(
            aim, self.coder.plant, self.coder.layout, moved, donors, *self._memory, new_stream(random_state)
        )
        return moved


@inner_kernel
def _nudge_trade_off(weights: Array, stream: Stream) -> None:
    size, largest = 10 ** (-2.5 * uniform(stream)), 1e-9
    for index in range(len(weights)):
        weights[index] = clip(weights[index] + 0.5 * size * normal(stream), 0.0, 2.0)
        largest = max(largest, weights[index])
    for index in range(len(weights)):
        weights[index] /= largest


@inner_kernel
def _move_job(job: Record, gene: int, x: Array, stream: Stream) -> None:
    if gene != NO_GENE:
        latest = job.end - job.duration
        shift = random_length(stream, latest - job.first) * (1 if uniform(stream) < 0.5 else -1)
        x[gene] = clip(math.floor(x[gene] + 0.5) + shift, float(job.first), float(latest))


@inner_kernel
def _borrow(plant: Plant, layout: DecodedLayout, x: Array, donor: Array, step: int, stream: Stream) -> None:
    """Take the donor's plan for a window, with the flexible loads that either starts in it."""
    steps = plant.n_steps
    first, end = window_around(stream, step, steps)
    for row in range(len(plant.units) + plant.n_batteries):
        for gene in range(row * steps + first, row * steps + end):
            x[gene] = donor[gene]
    for index in range(plant.n_plain_jobs):
        gene = layout.genes[plant.jobs[index].row].load_start
        if gene != NO_GENE and (first <= x[gene] < end or first <= donor[gene] < end):
            x[gene] = donor[gene]
            for shape in range(
                layout.genes[plant.jobs[index].row].load_shape,
                layout.genes[plant.jobs[index].row].load_shape + plant.jobs[index].duration,
            ):
                x[shape] = donor[shape]


@inner_kernel
def _change_cycle(genes: Array, step: int, stream: Stream) -> None:
    first, end = window_around(stream, step, len(genes))
    fill(genes[first:end], 0.0 if uniform(stream) < 0.5 else 2 * uniform(stream) - 1)


@inner_kernel
def _fix_output(genes: Array, step: int, stream: Stream) -> None:
    """Free a window of a running generator, or fix its output: at a limit, anywhere, or near its present one."""
    first, end = window_around(stream, step, max(len(genes), 1)) if uniform(stream) < 0.5 else (step, step + 1)
    kind, level, nudge = (
        uniform(stream),
        clip(1.4 * uniform(stream) - 0.2, 0.0, 1.0),
        10 ** (-1 - 2 * uniform(stream)) * normal(stream),
    )
    for place in range(first, end):
        if genes[place] >= FIXED_FROM and kind < 0.5:
            genes[place] = clip(genes[place] + nudge, FIXED_FROM, 1.0)
        elif genes[place] >= ON_FROM:
            genes[place] = ON_GENE if kind > 0.75 else FIXED_FROM + level * (1 - FIXED_FROM)


@inner_kernel
def _shift_energy(battery: Record, genes: Array, step: int, stream: Stream) -> None:
    """Store more in one step and less in another, or all that the first step now moves."""
    other = int(clip(step + random_length(stream, len(genes)) * (2.0 * below(stream, 2) - 1), 0.0, len(genes) - 1.0))
    gain_kwh = battery.discharge_kw * battery.kwh_per_kw_out * 10 ** (-2 * uniform(stream))
    for turn in range(2):
        place = other if turn else step
        power_kw = store_set_point_kw(battery, genes[place])
        drawn_kwh = power_kw * (battery.kwh_per_kw_out if power_kw > 0 else battery.kwh_per_kw_in)
        if turn == 0 and power_kw and uniform(stream) < 0.3:
            gain_kwh = drawn_kwh
        drawn_kwh += gain_kwh if turn else -gain_kwh
        genes[place] = store_gene(battery, power_to_draw_kw(battery, drawn_kwh))


@inner_kernel
def _blend(plant: Plant, layout: DecodedLayout, x: Array, donor: Array, stream: Stream) -> None:
    """Go part of the way to the donor. Where both run alike the rules are convex, so that fills the front between."""
    steps, share = plant.n_steps, 1.3 * uniform(stream) - 0.3
    for gene in range(len(plant.units) * plant.n_steps):
        if min(x[gene], donor[gene]) >= FIXED_FROM:
            x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), FIXED_FROM, 1.0)
    for index in range(plant.n_batteries):
        battery, first = plant.stores[index], (len(plant.units) + index) * steps
        for gene in range(first, first + steps):
            own_kw = store_set_point_kw(battery, x[gene])
            x[gene] = store_gene(battery, own_kw + share * (store_set_point_kw(battery, donor[gene]) - own_kw))
    for index in range(plant.n_plain_jobs):
        start, first = layout.genes[plant.jobs[index].row].load_start, layout.genes[plant.jobs[index].row].load_shape
        if start == NO_GENE or abs(x[start] - donor[start]) < 0.5:
            for gene in range(first, first + plant.jobs[index].duration):
                x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), 0.0, 1.0)
    for gene in range(layout.first_trade_off, len(x)):
        x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), 0.0, 1.0)


@inner_kernel
def _explore(
    plant: Plant, layout: DecodedLayout, x: Array, donor: Array, offers: Offers, keys: Array, stream: Stream
) -> None:
    """Make one move, and then perhaps more at the same time of day, since one change often calls for another."""
    steps, n_units, n_batteries, n_jobs = plant.n_steps, len(plant.units), plant.n_batteries, plant.n_plain_jobs
    step = below(stream, steps)
    if uniform(stream) < 0.4:
        _nudge_trade_off(x[layout.first_trade_off :], stream)
        if uniform(stream) < 0.5:
            return
    while True:
        # Each kind of move gets a share of a line, and none if the site has nothing for it to act on.
        on_units, on_jobs, on_batteries = 6.0 * (n_units > 0), 2.0 * (n_jobs > 0), 0.7 * (n_batteries > 0)
        draw = uniform(stream) * (on_units + on_jobs + on_batteries + 1.5)
        if draw < on_units:
            index, other = below(stream, n_units), below(stream, n_units)
            genes = x[index * steps : (index + 1) * steps]
            if draw < 0.3:
                read_trade_off(plant, layout, x, offers)
                first, end = window_around(stream, step, steps)
                commit_by_priority(plant, layout.net_demand_kw, offers, x, first, end, keys, stream)
            elif draw < 0.9 or plant.units[index].must_run:
                _fix_output(genes, step, stream)
            elif draw < 2.2 and other != index:
                trade_runs(genes, x[other * steps : (other + 1) * steps], step, stream)
            else:
                step = change_run(genes, step, stream)
        elif draw < on_units + on_jobs:
            index = below(stream, n_jobs)
            _move_job(plant.jobs[index], layout.genes[plant.jobs[index].row].load_start, x, stream)
        elif draw < on_units + on_jobs + on_batteries:
            first = (n_units + below(stream, n_batteries)) * steps
            _change_cycle(x[first : first + steps], step, stream)
        else:
            _borrow(plant, layout, x, donor, step, stream)
        if uniform(stream) < 0.55:
            return


@inner_kernel
def _refine(plant: Plant, layout: DecodedLayout, x: Array, donor: Array, stream: Stream) -> None:
    steps, n_units, n_batteries = plant.n_steps, len(plant.units), plant.n_batteries
    step, draw = below(stream, steps), uniform(stream)
    if draw < 0.25 and n_batteries:
        index = below(stream, n_batteries)
        first = (n_units + index) * steps
        _shift_energy(plant.stores[index], x[first : first + steps], step, stream)
    elif 0.25 <= draw < 0.4 and n_units:
        first = below(stream, n_units) * steps
        _fix_output(x[first : first + steps], step, stream)
    elif 0.4 <= draw < 0.5:
        _nudge_trade_off(x[layout.first_trade_off :], stream)
    else:
        _blend(plant, layout, x, donor, stream)


@lean_kernel
def _move_rows(
    aim: int,
    plant: Plant,
    layout: DecodedLayout,
    X: Array,
    donors: Array,
    offers: Offers,
    keys: Array,
    stream: Stream,
) -> None:
    steps = plant.n_steps
    for row in range(len(X)):
        x = X[row]
        if aim == EXPLORE:
            _explore(plant, layout, x, donors[row], offers, keys, stream)
        elif aim == REFINE:
            _refine(plant, layout, x, donors[row], stream)
        else:
            read_trade_off(plant, layout, x, offers)
            commit_by_priority(plant, layout.net_demand_kw, offers, x, 0, steps, keys, stream)
            for first in range(len(plant.units) * steps, (len(plant.units) + plant.n_batteries) * steps, steps):
                _change_cycle(x[first : first + steps], below(stream, steps), stream)
