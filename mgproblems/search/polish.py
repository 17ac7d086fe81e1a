"""Polishing: with the commitment fixed, give each battery and each flexible load its best powers in turn."""

from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoding import DecodedLayout, Workspace, new_workspace, store_gene, store_set_point_kw
from mgproblems.engine.encodings.jobs import whole_gene
from mgproblems.engine.packing import rows_of
from mgproblems.engine.physics import cycle_cost, power_to_draw_kw, stored_after_kwh, wear_weight
from mgproblems.engine.plant import CONVERTER, Plant, Record, Records, record_type
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import Caller, inner_kernel, lean_kernel
from mgproblems.runtime.lanes import clip
from mgproblems.runtime.threads import borrowed, run_in_slices
from mgproblems.search.chain import Chain, new_chain, solve_chain
from mgproblems.search.fleet.moves import fit_of
from mgproblems.search.move import Move
from mgproblems.search.supply import Supply, add_ramps, draw_supply, new_supply
from operators.randomness import Stream, below, uniform

_AGEING = record_type("stored_kwh discharge_price holding_price", "direction")
"""A battery's ageing, as prices about its present plan. ``direction`` 1 only discharges, -1 only charges, 0 is free."""

_KEEP_CYCLES_CHANCE = 0.85
_WORK_PER_EVALUATION = 2


class Workbench(NamedTuple):
    """Working memory for polishing."""

    workspace: Workspace
    supply: Supply
    chain: Chain
    ageing: Records
    power_kw: Array


class StorePolish(Move):
    """It knows one bus and its merit order. Where a site has more, or a function reads what it sets, it takes half of
    the rows. What heaters draw is given, and the import stays within the row's peaks.
    """

    def __init__(self, coder: DecodedEncoding, n_threads: int | None) -> None:
        super().__init__(coder, n_threads)
        plant, self._idle = coder.plant, list[tuple[Workbench, Caller]]()
        is_read = any(
            f"{coder.names[row]}_kw" in coder.read_columns for row in [*plant.stores["row"], *plant.jobs["row"]]
        )
        self._takes_half = coder.uses_program or is_read
        self._drawing = [row for row in rows_of(plant, CONVERTER) if plant.columns["bus"][row] == 0]
        # It would leave all heat to the generators.
        self._gives_heat = (
            plant.n_buses > 1 and not rows_of(plant, CONVERTER) and len(plant.stores) == plant.n_batteries
        )

    @staticmethod
    def applies(coder: DecodedEncoding) -> bool:
        return coder.is_single and not fit_of(coder).is_whole

    def polishing_kernels(self) -> list[Any]:
        return [polish_rows]

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        chosen = random_state.random(len(X)) < 0.5 if self._takes_half else slice(None)
        coder, rows = self.coder, X[chosen]
        streams = random_state.bit_generator.random_raw(len(rows))

        def work(part: slice) -> None:
            with borrowed(self._idle, self._new_bench) as (bench, polish):
                polish(
                    coder.plant,
                    coder.layout,
                    rows[part],
                    self._given_kw(rows[part]),
                    self._gives_heat,
                    bench,
                    streams[part],
                )

        run_in_slices(work, len(rows), _WORK_PER_EVALUATION * coder.plant.ranges.size, self.n_threads)
        X[chosen] = rows
        return X

    def _new_bench(self) -> tuple[Workbench, Caller]:
        plant, steps = self.coder.plant, self.coder.steps
        workspace = new_workspace(plant, self.coder.layout)
        supply = new_supply(plant, len(workspace.bids))
        chain = new_chain(steps, supply.points.shape[1] + 1)
        return Workbench(workspace, supply, chain, np.zeros(steps, _AGEING), np.zeros(plant.ranges.shape)), Caller(
            polish_rows
        )

    def _given_kw(self, X: Array) -> Array:
        """Return, by row, what heaters draw and the most import in each step; or no rows, where neither is given."""
        coder = self.coder
        if not (self._drawing or len(coder.peak_genes)):
            return np.zeros((0, 2, 0))
        given_kw = np.zeros((len(X), 2, coder.steps))
        given_kw[:, 0] = coder.powers_kw(X)[:, self._drawing].sum(axis=1) if self._drawing else 0
        given_kw[:, 1] = coder.layout.ranges["most_kw"][-1]
        for peak in coder.peak_genes:
            level_kw = np.maximum(X[:, [peak["gene"]]] * peak["most_kw"], peak["reached_kw"])
            counts = coder.plant.calendar_steps["counts"][peak["calendar"]]
            given_kw[:, 1] = np.minimum(given_kw[:, 1], np.where(counts, level_kw, np.inf))
        return given_kw


@inner_kernel
def _wear_at(battery: Record, stored_kwh: float) -> float:
    soc, point = stored_kwh / battery.capacity_kwh, 1
    while point < battery.wear_points - 1 and soc > battery.wear_soc[point]:
        point += 1
    return wear_weight(battery, point, soc) if battery.wear_points else 1.0


@inner_kernel
def _price_wear(battery: Record, limits: Records, output_kw: Array, rates: Record, ageing: Records) -> None:
    stored_kwh = battery.initial_kwh
    for step in range(len(ageing)):
        before_kwh, link = stored_kwh, ageing[step]
        stored_kwh = stored_after_kwh(battery, limits[step], stored_kwh, output_kw[step])
        stored_kwh = clip(stored_kwh, limits[step].lower_kwh, limits[step].upper_kwh)
        weight = _wear_at(battery, stored_kwh)
        link.stored_kwh, link.holding_price, link.direction = stored_kwh, 0.0, 0
        link.discharge_price = rates.battery_upkeep * battery.cost_per_kwh + rates.battery_wear * weight
        if step and battery.wear_points and output_kw[step] > 0:
            change = _wear_at(battery, before_kwh) - weight
            ageing[step - 1].holding_price = rates.battery_wear * battery.discharge_efficiency * change
    ageing[len(ageing) - 1].holding_price -= rates.stored_value * battery.final_value_per_kwh


@inner_kernel
def _keep_cycles(battery: Record, output_kw: Array, rates: Record, ageing: Records, stream: Stream) -> None:
    """Let no new cycle arise, as each has a fixed cost, and price the depth of those there are."""
    steps, last_active, direction = len(ageing), -1, -1
    for step in range(steps + 1):
        if step < steps and output_kw[step] == 0:
            continue
        next_direction = 1 if step < steps and output_kw[step] > 0 else -1
        turn = last_active + 1 + below(stream, step - last_active)
        for idle in range(last_active + 1, min(step + 1, steps)):
            ageing[idle].direction = direction if idle < turn else next_direction
        if direction > next_direction:
            bottom_kwh, small_kwh = ageing[last_active].stored_kwh, battery.capacity_kwh / 100
            saving = cycle_cost(battery, bottom_kwh - small_kwh) - cycle_cost(battery, bottom_kwh)
            ageing[turn - 1].holding_price -= rates.battery_cycling * saving / small_kwh
        last_active, direction = step, next_direction


@inner_kernel
def _polish_battery(plant: Plant, index: int, genes: Array, bench: Workbench, stream: Stream) -> None:
    """The chain counts energy as it would be worth at the start, so that self-discharge drops out of it."""
    battery, limits = plant.stores[index], plant.store_steps[index]
    rates = bench.workspace.offers.rates[battery.account]
    output_kw, supply, chain, ageing = bench.power_kw[battery.row], bench.supply, bench.chain, bench.ageing
    _price_wear(battery, limits, output_kw, rates, ageing)
    if battery.replacement_cost and uniform(stream) < _KEEP_CYCLES_CHANCE:
        _keep_cycles(battery, output_kw, rates, ageing, stream)
    retention = max(battery.retention, 1e-3 ** (1 / len(genes)))
    kept, holding_price = 1.0, 0.0
    for step in range(len(genes)):
        kept *= retention
        holding_price += ageing[step].holding_price * kept
    charge_price = rates.battery_upkeep * battery.cost_per_kwh + rates.battery_wear
    kept, end_ramp = 1.0, 0
    for step in range(len(genes)):
        kept *= retention
        link, direction, points = chain.links[step], ageing[step].direction, supply.points[step, : supply.counts[step]]
        idle_kw = supply.extra_kw[step] = supply.extra_kw[step] + output_kw[step]
        discharge_kw = limits[step].discharge_kw * (direction >= 0)
        charge_kw = limits[step].charge_kw * (direction <= 0)
        for is_charging in range(2):
            per_kw = (battery.kwh_per_kw_in if is_charging else battery.kwh_per_kw_out) / kept
            low_kw, high_kw = (idle_kw, idle_kw + charge_kw) if is_charging else (idle_kw - discharge_kw, idle_kw)
            price = charge_price if is_charging else -ageing[step].discharge_price
            # The trace of a price keeps the battery at rest where moving gains nothing.
            price += 3e-6 if is_charging else -3e-6
            per_price = plant.step_h / per_kw
            end_ramp = add_ramps(
                points, low_kw, high_kw, per_kw, per_price, price * per_price + holding_price, chain.ramps, end_ramp
            )
        link.least_gain = -(discharge_kw * battery.kwh_per_kw_out + limits[step].drain_kwh) / kept
        link.lower, link.upper = limits[step].safe_lower_kwh / kept, limits[step].safe_upper_kwh / kept
        link.end_ramp = end_ramp
        holding_price -= ageing[step].holding_price * kept
    solve_chain(chain, len(genes), battery.initial_kwh)
    kept = 1.0
    for step in range(len(genes)):
        kept *= retention
        drawn_kwh = -(chain.links[step].gain * kept + limits[step].drain_kwh)
        genes[step] = store_gene(battery, power_to_draw_kw(battery, drawn_kwh))
        output_kw[step] = store_set_point_kw(battery, genes[step])
        supply.extra_kw[step] -= output_kw[step]


@inner_kernel
def _polish_job(job: Record, start: int, shape: Array, step_h: float, bench: Workbench) -> None:
    supply, chain, run_kw, end_ramp = bench.supply, bench.chain, bench.power_kw[job.row, start:], 0
    for offset in range(job.duration):
        step, link = start + offset, chain.links[offset]
        others_kw = supply.extra_kw[step] = supply.extra_kw[step] - run_kw[offset]
        points = supply.points[step, : supply.counts[step]]
        end_ramp = add_ramps(
            points, others_kw + job.min_kw, others_kw + job.max_kw, 1.0, 1.0, 0.0, chain.ramps, end_ramp
        )
        link.least_gain, link.lower, link.upper, link.end_ramp = job.min_kw, -np.inf, np.inf, end_ramp
    last = chain.links[job.duration - 1]
    last.lower = last.upper = job.energy_kwh / step_h
    solve_chain(chain, job.duration, 0.0)
    for offset in range(job.duration):
        run_kw[offset] = chain.links[offset].gain
        supply.extra_kw[start + offset] += run_kw[offset]
        shape[offset] = clip((run_kw[offset] - job.min_kw) / (job.max_kw - job.min_kw), 0.0, 1.0)


@lean_kernel
def polish_rows(
    plant: Plant, layout: DecodedLayout, X: Array, given_kw: Array, gives_heat: bool, bench: Workbench, streams: Stream
) -> None:
    """Polish each row in place. Each has a word of ``streams`` to itself, so any split over threads gives the same."""
    steps, n_batteries, n_jobs = plant.n_steps, plant.n_batteries, plant.n_plain_jobs
    for row in range(len(X)):
        x, stream = X[row], streams[row : row + 1]
        for step in range(given_kw.shape[2]):
            bench.workspace.offers.ranges[-1, step].most_kw = given_kw[row, 1, step]
        draw_supply(plant, layout, X[row : row + 1], gives_heat, bench.workspace, bench.supply, bench.power_kw)
        for step in range(given_kw.shape[2]):
            bench.supply.extra_kw[step] += given_kw[row, 0, step]
        for index in range(n_batteries):
            battery = plant.stores[index]
            for step in range(steps):
                bench.power_kw[battery.row, step] = store_set_point_kw(
                    battery, x[layout.genes[battery.row].store + step]
                )
                bench.supply.extra_kw[step] -= bench.power_kw[battery.row, step]
        # Starting anywhere in the round, and going past its end, lets each device answer the others.
        n_devices = n_batteries + n_jobs
        first = below(stream, n_devices) if uniform(stream) < 0.5 else 0
        for turn in range(first, 2 * n_devices if n_devices > 1 else n_devices):
            index = turn % n_devices
            if index < n_batteries:
                first_gene = layout.genes[plant.stores[index].row].store
                _polish_battery(plant, index, x[first_gene : first_gene + steps], bench, stream)
            elif turn < n_devices + first:
                job = plant.jobs[index - n_batteries]
                start = int(whole_gene(x, layout.genes[job.row].load_start, job.first, job.end - job.duration))
                _polish_job(job, start, x[layout.genes[job.row].load_shape :], plant.step_h, bench)
