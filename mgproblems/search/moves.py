"""The moves that `DispatchProblem` offers to `DispatchSearch`."""

import math
from typing import Any

import numpy as np

from mgproblems.engine.encodings.commitment import FIXED_FROM, ON_FROM, ON_GENE
from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoder import (
    DecodedLayout,
    Workspace,
    battery_gene,
    battery_set_point_kw,
    new_workspace,
    weigh_terms,
)
from mgproblems.engine.encodings.genome import NO_GENE
from mgproblems.engine.ledger.physics import clip, fill, power_to_draw_kw
from mgproblems.engine.ledger.plant import Plant, Record
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.threads import borrowed, run_in_slices
from mgproblems.search.polish import new_workbench, polish_rows
from mgproblems.search.runs import (
    change_run,
    commit_by_priority,
    random_length,
    trade_runs,
    window_around,
)
from operators.randomness import Stream, below, new_stream, normal, uniform

_CONSTRUCT, _EXPLORE, _REFINE = range(3)
_POLISH_WORK = 2  # Against that of evaluating a row.


class DispatchMoves:
    """A `LocalSearch` on decoded genes."""

    def __init__(self, coder: DecodedEncoding, n_threads: int | None = None) -> None:
        self._coder, self._n_threads = coder, n_threads
        self._workspace, self._keys = new_workspace(coder.plant), np.zeros(len(coder.plant.generators))
        self._idle_benches: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        # Working memory holds two views of one buffer, which a copy would part.
        return type(self), (self._coder, self._n_threads)

    def construct(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return priority-list commitments for trade-offs all along the front, its ends included."""
        X, first = self._coder.steady_points(n_points, random_state), self._coder.layout.first_trade_off
        ends = np.eye(X.shape[1] - first)
        n_at_ends = min(n_points // 5, 4 * len(ends))
        X[:n_at_ends, first:] = ends[np.arange(n_at_ends) % len(ends)]
        return self._move(_CONSTRUCT, X, X, random_state)

    def explore(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Change runs, starts, cycles or the trade-off, or take a window from the donor."""
        return self._move(_EXPLORE, X, donors, random_state)

    def refine(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Blend with the donor, shift battery energy between steps, or fix a generator's output."""
        return self._move(_REFINE, X, donors, random_state)

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Give batteries and flexible loads their best powers under each row's commitment and trade-off."""
        polished = self._checked(np.array(X, dtype=float, order="C"))
        coder, streams = self._coder, random_state.bit_generator.random_raw(len(polished))

        def work(rows: slice) -> None:
            with borrowed(self._idle_benches, self._new_bench) as bench:
                self._polish_rows(polished[rows], bench, streams[rows])

        run_in_slices(work, len(polished), _POLISH_WORK * coder.steps * len(coder.names), self._n_threads)
        return polished

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels of `polish`."""
        return [polish_rows]

    def _new_bench(self) -> Any:
        return new_workbench(self._coder.plant)

    def _polish_rows(self, X: Array, bench: Any, streams: Stream) -> None:
        polish_rows(self._coder.plant, self._coder.layout, X, bench, streams)

    def _move(self, kind: int, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        moved = self._checked(np.array(X, dtype=float, order="C"))
        donors = self._checked(np.require(donors, float, ["C", "W"]))
        if len(donors) < len(moved):
            raise InputError(f"There are {len(moved)} rows but {len(donors)} donors; give each row one.")
        coder = self._coder
        _move_rows(
            kind, coder.plant, coder.layout, moved, donors, self._workspace, self._keys, new_stream(random_state)
        )
        return moved

    def _checked(self, X: Array) -> Array:
        n_genes = len(self._coder.genome.lower)
        if X.ndim != 2 or X.shape[1] != n_genes:
            raise InputError(f"The moves take rows of {n_genes} genes, but got the shape {X.shape}.")
        return X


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
    steps = len(plant.steps)
    first, end = window_around(stream, step, steps)
    for row in range(len(plant.generators) + len(plant.batteries)):
        for gene in range(row * steps + first, row * steps + end):
            x[gene] = donor[gene]
    for index in range(len(plant.jobs)):
        gene = layout.job_start[index]
        if gene != NO_GENE and (first <= x[gene] < end or first <= donor[gene] < end):
            x[gene] = donor[gene]
            for shape in range(layout.job_shape[index], layout.job_shape[index] + plant.jobs[index].duration):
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
        power_kw = battery_set_point_kw(battery, genes[place])
        drawn_kwh = power_kw * (battery.kwh_per_kw_out if power_kw > 0 else battery.kwh_per_kw_in)
        if turn == 0 and power_kw and uniform(stream) < 0.3:
            gain_kwh = drawn_kwh
        drawn_kwh += gain_kwh if turn else -gain_kwh
        genes[place] = battery_gene(battery, power_to_draw_kw(battery, drawn_kwh))


@inner_kernel
def _blend(plant: Plant, layout: DecodedLayout, x: Array, donor: Array, stream: Stream) -> None:
    """Go part of the way to the donor. Where both run alike the rules are convex, so that fills the front between."""
    steps, share = len(plant.steps), 1.3 * uniform(stream) - 0.3
    for gene in range(layout.first_battery):
        if min(x[gene], donor[gene]) >= FIXED_FROM:
            x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), FIXED_FROM, 1.0)
    for index in range(len(plant.batteries)):
        battery = plant.batteries[index]
        for gene in range(layout.first_battery + index * steps, layout.first_battery + (index + 1) * steps):
            own_kw = battery_set_point_kw(battery, x[gene])
            x[gene] = battery_gene(battery, own_kw + share * (battery_set_point_kw(battery, donor[gene]) - own_kw))
    for index in range(len(plant.jobs)):
        start, first = layout.job_start[index], layout.job_shape[index]
        if start == NO_GENE or abs(x[start] - donor[start]) < 0.5:
            for gene in range(first, first + plant.jobs[index].duration):
                x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), 0.0, 1.0)
    for gene in range(layout.first_trade_off, len(x)):
        x[gene] = clip(x[gene] + share * (donor[gene] - x[gene]), 0.0, 1.0)


@inner_kernel
def _explore(
    plant: Plant, layout: DecodedLayout, x: Array, donor: Array, workspace: Workspace, keys: Array, stream: Stream
) -> None:
    """Make one move, and then perhaps more at the same time of day, since one change often calls for another."""
    steps, n_units, n_batteries, n_jobs = len(plant.steps), len(plant.generators), len(plant.batteries), len(plant.jobs)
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
                weigh_terms(layout, x, workspace.rate_vector)
                first, end = window_around(stream, step, steps)
                commit_by_priority(plant, workspace.rates[0], x, first, end, keys, stream)
            elif draw < 0.9 or plant.generators[index].must_run:
                _fix_output(genes, step, stream)
            elif draw < 2.2 and other != index:
                trade_runs(genes, x[other * steps : (other + 1) * steps], step, stream)
            else:
                step = change_run(genes, step, stream)
        elif draw < on_units + on_jobs:
            index = below(stream, n_jobs)
            _move_job(plant.jobs[index], layout.job_start[index], x, stream)
        elif draw < on_units + on_jobs + on_batteries:
            first = layout.first_battery + below(stream, n_batteries) * steps
            _change_cycle(x[first : first + steps], step, stream)
        else:
            _borrow(plant, layout, x, donor, step, stream)
        if uniform(stream) < 0.55:
            return


@inner_kernel
def _refine(plant: Plant, layout: DecodedLayout, x: Array, donor: Array, stream: Stream) -> None:
    steps, n_units, n_batteries = len(plant.steps), len(plant.generators), len(plant.batteries)
    step, draw = below(stream, steps), uniform(stream)
    if draw < 0.25 and n_batteries:
        index = below(stream, n_batteries)
        first = layout.first_battery + index * steps
        _shift_energy(plant.batteries[index], x[first : first + steps], step, stream)
    elif 0.25 <= draw < 0.4 and n_units:
        first = below(stream, n_units) * steps
        _fix_output(x[first : first + steps], step, stream)
    elif 0.4 <= draw < 0.5:
        _nudge_trade_off(x[layout.first_trade_off :], stream)
    else:
        _blend(plant, layout, x, donor, stream)


@lean_kernel
def _move_rows(
    kind: int,
    plant: Plant,
    layout: DecodedLayout,
    X: Array,
    donors: Array,
    workspace: Workspace,
    keys: Array,
    stream: Stream,
) -> None:
    steps = len(plant.steps)
    for row in range(len(X)):
        x = X[row]
        if kind == _EXPLORE:
            _explore(plant, layout, x, donors[row], workspace, keys, stream)
        elif kind == _REFINE:
            _refine(plant, layout, x, donors[row], stream)
        else:
            weigh_terms(layout, x, workspace.rate_vector)
            commit_by_priority(plant, workspace.rates[0], x, 0, steps, keys, stream)
            for first in range(layout.first_battery, layout.first_battery + len(plant.batteries) * steps, steps):
                _change_cycle(x[first : first + steps], below(stream, steps), stream)
