"""The encodings ``"paper"`` and ``"full"``, whose genes are the powers themselves, as shares of their ranges."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.encodings.base import Encoding
from mgproblems.engine.encodings.genome import NO_GENE, Block, Genome, share_of_range
from mgproblems.engine.ledger.accounting import (
    Ledger,
    has_grid,
    job_violations,
    keep_powers,
    read_totals,
    record_balances,
    record_devices,
    sum_surplus,
)
from mgproblems.engine.ledger.physics import clip, fill, heat_kw, power_for_heat_kw, run_job, whole_gene
from mgproblems.engine.ledger.plant import Plant, Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel

NO_UNIT = -1


class DirectLayout(NamedTuple):
    """The first gene of each row of the power matrix, by role, and the generators that close the balances."""

    power: NDArray[np.int64]
    status: NDArray[np.int64]
    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    has_slack: bool
    grid_is_slack: bool
    power_slack_unit: int
    heat_slack_unit: int
    import_range_kw: float
    export_range_kw: float


class DirectEncoding(Encoding):
    """With ``has_status_genes``, on/off and charge/discharge are genes of their own. With ``has_slack``, the first
    heat unit closes the heat balance, and the grid, or else the largest generator, closes the power balance.
    """

    def __init__(self, microgrid: Microgrid, *, has_status_genes: bool, has_slack: bool) -> None:
        super().__init__(microgrid)
        plant, units = self.plant, self.plant.generators
        heat_slack = power_slack = NO_UNIT
        if has_slack and units["is_heat_led"].any() and not plant.dumps_heat and not microgrid.heaters:
            heat_slack = int(np.argmax(units["is_heat_led"]))
        if has_slack and not has_grid(plant) and not units["is_heat_led"].all():
            power_slack = int(np.argmax(units["max_kw"] * (1 - units["is_heat_led"])))
        free_units = [unit for index, unit in enumerate(units) if index not in (heat_slack, power_slack)]
        blocks = self._status_blocks(free_units) if has_status_genes else []
        blocks += [self._series_block("power", unit["row"]) for unit in free_units]
        blocks += [self._series_block("power", row, 0 if has_status_genes else -1) for row in plant.batteries["row"]]
        blocks += self._load_blocks() + ([] if has_slack else self._slack_blocks()) + self._times()
        self.genome = Genome(blocks + self._further_blocks(microgrid, has_slack))
        # Limits far beyond anything the site can move would leave the grid's gene no resolution.
        most_use_kw = plant.peak_kw + plant.batteries["charge_kw"].sum() + plant.jobs["max_kw"].sum()
        most_supply_kw = plant.renewables["available_kw"].sum(axis=0).max() + units["max_kw"].sum()
        self.layout = DirectLayout(
            power=self.genome.starts("power", self.names),
            status=self.genome.starts("status", self.names),
            start=self.genome.starts("load_start", self.names),
            stop=self.genome.starts("load_stop", self.names),
            has_slack=has_slack,
            grid_is_slack=has_slack and has_grid(plant),
            power_slack_unit=power_slack,
            heat_slack_unit=heat_slack,
            import_range_kw=min(plant.steps["max_import_kw"].max(), most_use_kw),
            export_range_kw=min(
                plant.steps["max_export_kw"].max(), most_supply_kw + plant.batteries["discharge_kw"].sum()
            ),
        )

    def _further_blocks(self, microgrid: Microgrid, has_slack: bool) -> list[Block]:
        return []

    def _status_blocks(self, free_units: list[Record]) -> list[Block]:
        switched = [unit["row"] for unit in free_units if not unit["must_run"]]
        blocks = [Block("status", self.names[row], "binary", self.steps, 0, 1, 0) for row in switched]
        stores = self.plant.batteries["row"]
        return blocks + [Block("status", self.names[row], "choice", self.steps, -1, 1, 0) for row in stores]

    def _load_blocks(self) -> list[Block]:
        blocks = [
            Block("power", self.names[job["row"]], "real", int(job["end"] - job["first"]), 0, 1, int(job["first"]))
            for job in self.plant.jobs
        ]
        sheddable = np.flatnonzero(self.plant.loads["sheddable_kw"].any(axis=1))
        return blocks + [self._series_block("power", row) for row in sheddable.tolist()]

    def _slack_blocks(self) -> list[Block]:
        renewables = self.plant.renewables
        curtailable = np.flatnonzero((renewables["least_kw"] < renewables["available_kw"]).any(axis=1))
        blocks = [self._series_block("power", len(self.plant.loads) + index) for index in curtailable.tolist()]
        return blocks + [self._series_block("power", -1, low=-1)] * has_grid(self.plant)

    def _times(self) -> list[Block]:
        starts = [self._start_block(job) for job in self.plant.jobs]
        return starts + [
            start._replace(role="load_stop", low=start.low + duration, high=start.high + duration)
            for start, duration in zip(starts, self.plant.jobs["duration"], strict=True)
        ]

    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        _evaluate_rows(self.plant, self.layout, X, ledger, readings, out, surplus_kw, power_kw)

    def repair(self, X: Array) -> None:
        _clamp_ramps(self.plant, self.layout, X)

    def encode(self, power_kw: Array) -> Array:
        plant, layout, x = self.plant, self.layout, np.zeros(len(self.genome.lower))

        def write(role: str, row: int, values: Array | float) -> None:
            self.genome.write(x, role, self.names[row], values)

        for row, load in enumerate(plant.loads):
            write("power", row, share_of_range(load["power_kw"] - power_kw[row], 0, load["sheddable_kw"]))
        for row, source in enumerate(plant.renewables, len(plant.loads)):
            write("power", row, share_of_range(power_kw[row], source["least_kw"], source["available_kw"]))
        for unit in plant.generators:
            row = unit["row"]
            least_kw = unit["min_kw"] if unit["must_run"] or layout.status[row] != NO_GENE else 0
            write("status", row, power_kw[row] > TOLERANCE)
            write("power", row, share_of_range(power_kw[row], least_kw, unit["max_kw"]))
        for battery in plant.batteries:
            share = self._signed_share(battery, power_kw)
            write("status", battery["row"], np.sign(share))
            write("power", battery["row"], share if layout.status[battery["row"]] == NO_GENE else np.abs(share))
        for job in plant.jobs:
            start, shares = self._job_run(job, power_kw)
            write("load_start", job["row"], start)
            write("load_stop", job["row"], start + job["duration"])
            write("power", job["row"], np.concatenate([np.zeros(start - job["first"]), shares]))
        bought = share_of_range(power_kw[-1], 0, layout.import_range_kw)
        write("power", -1, bought - share_of_range(-power_kw[-1], 0, layout.export_range_kw))
        return x[None]


@inner_kernel
def _generator_kw(min_kw: float, max_kw: float, gene: float, status: float) -> float:
    """With no ``status`` (NaN), the gene spans 0 to the maximum and snaps out of the gap below the minimum."""
    share = clip(gene, 0.0, 1.0)
    if math.isnan(status):
        return clip(share * max_kw, min_kw, max_kw) * (share * max_kw > min_kw / 2)
    return (min_kw + share * (max_kw - min_kw)) * (status > 0.5)


@inner_kernel
def _read_generator(unit: Record, layout: DirectLayout, x: Array, output_kw: Array) -> None:
    gene, status, min_kw, max_kw = layout.power[unit.row], layout.status[unit.row], unit.min_kw, unit.max_kw
    shares, statuses, steady = x[gene:], x[status:], 1.0 if unit.must_run else math.nan
    if gene == NO_GENE:
        fill(output_kw, 0.0)
        return
    for step in range(len(output_kw)):
        output_kw[step] = _generator_kw(min_kw, max_kw, shares[step], steady if status == NO_GENE else statuses[step])


@inner_kernel
def read_signed(x: Array, gene: int, status: int, supply_kw: float, intake_kw: float, output_kw: Array) -> None:
    shares, statuses = x[gene:], x[status:]
    for step in range(len(output_kw)):
        share = 0.0 if gene == NO_GENE else clip(shares[step], -1.0, 1.0)
        if status != NO_GENE:
            share *= int(statuses[step] > 0.5) - int(statuses[step] < -0.5)
        output_kw[step] = (abs(share) + share) / 2 * supply_kw - (abs(share) - share) / 2 * intake_kw


@inner_kernel
def _read_times(job: Record, layout: DirectLayout, x: Array) -> tuple[int, int]:
    start = whole_gene(x, layout.start[job.row], job.first, job.end - job.duration)
    return start, whole_gene(x, layout.stop[job.row], job.first + job.duration, job.end)


@inner_kernel
def record_reversed_times(plant: Plant, layout: DirectLayout, x: Array, ledger: Ledger) -> None:
    """Measure a faulty run whose stop comes before its start by |stop − start − duration|.

    Its length alone would lead a search further the wrong way round, until both genes are stuck on their bounds.
    """
    totals = ledger.totals[0]
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        start, stop = _read_times(job, layout, x)
        if stop < start:
            wrong_run, wrong_energy = job_violations(job, ledger.power_kw[job.row, job.first : job.end], plant.step_h)
            wrong_times = (start - stop + job.duration) / job.duration
            if wrong_run:
                totals.flexible_run += wrong_times - wrong_run
            elif wrong_energy:  # A job with no minimum may idle, so a short run shows only in its energy.
                totals.flexible_energy += wrong_times


@inner_kernel
def read_powers(plant: Plant, layout: DirectLayout, x: Array, power_kw: Array) -> None:
    for row in range(len(plant.loads)):
        gene, load, shares = layout.power[row], plant.loads[row], x[layout.power[row] :]
        for step in range(len(load)):
            shed = 0.0 if gene == NO_GENE else clip(shares[step], 0.0, 1.0)
            power_kw[row, step] = load[step].power_kw - shed * load[step].sheddable_kw
    for row in range(len(plant.loads), len(plant.loads) + len(plant.renewables)):
        gene, source, shares = layout.power[row], plant.renewables[row - len(plant.loads)], x[layout.power[row] :]
        for step in range(len(source)):
            used = 1.0 if gene == NO_GENE else clip(shares[step], 0.0, 1.0)
            power_kw[row, step] = used * source[step].available_kw
    for index in range(len(plant.generators)):
        _read_generator(plant.generators[index], layout, x, power_kw[plant.generators[index].row])
    for index in range(len(plant.batteries)):
        battery, row = plant.batteries[index], plant.batteries[index].row
        read_signed(x, layout.power[row], layout.status[row], battery.discharge_kw, battery.charge_kw, power_kw[row])
        for step in range(len(plant.steps) if battery.has_varying_power else 0):
            limits = plant.energy_limits[index, step]
            power_kw[row, step] = clip(power_kw[row, step], -limits.charge_kw, limits.discharge_kw)
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        start, stop = _read_times(job, layout, x)
        start, stop = min(start, stop), max(start, stop)
        fill(power_kw[job.row], 0.0)
        run_job(job, x[layout.power[job.row] + start - job.first :], plant.step_h, power_kw[job.row, start:stop])
    if layout.has_slack:
        fill(power_kw[-1], 0.0)
    else:
        read_signed(x, layout.power[-1], NO_GENE, layout.import_range_kw, layout.export_range_kw, power_kw[-1])


@inner_kernel
def missing_heat_kw(plant: Plant, power_kw: Array, step: int) -> float:
    """Return the heat demand that the generators leave."""
    missing_kw = plant.steps[step].heat_kw
    for index in range(len(plant.generators)):
        unit = plant.generators[index]
        if unit.is_heat_led and power_kw[unit.row, step] > 0:
            missing_kw -= heat_kw(unit, power_kw[unit.row, step])
    return missing_kw


@inner_kernel
def close_heat(plant: Plant, index: int, missing_kw: float, power_kw: Array, step: int) -> None:
    """Let a generator give the missing heat, as nearly as it can."""
    slack = plant.generators[index]
    if slack.must_run or missing_kw > slack.min_heat_kw / 2:
        power_kw[slack.row, step] = min(power_for_heat_kw(slack, missing_kw), plant.available_kw[index, step])


@inner_kernel
def _run_slack_unit(plant: Plant, layout: DirectLayout, power_kw: Array, surplus_kw: Array) -> None:
    if layout.power_slack_unit != NO_UNIT:
        unit, available_kw = plant.generators[layout.power_slack_unit], plant.available_kw[layout.power_slack_unit]
        for step in range(len(surplus_kw)):
            if unit.must_run or -surplus_kw[step] > TOLERANCE / 2:
                power_kw[unit.row, step] = clip(-surplus_kw[step], unit.min_kw, available_kw[step])
                surplus_kw[step] += power_kw[unit.row, step]


@inner_kernel
def close_power(plant: Plant, layout: DirectLayout, power_kw: Array, surplus_kw: Array) -> None:
    """Curtail the surplus that cannot be sold, and leave the rest of the balance to the grid."""
    for index in range(len(plant.renewables)):
        source, used_kw = plant.renewables[index], power_kw[len(plant.loads) + index]
        for step in range(len(surplus_kw)):
            unsold_kw = surplus_kw[step] - plant.steps[step].max_export_kw
            curtailed_kw = clip(unsold_kw, 0.0, source[step].available_kw - source[step].least_kw)
            used_kw[step] -= curtailed_kw
            surplus_kw[step] -= curtailed_kw
    for step in range(len(surplus_kw) if layout.grid_is_slack else 0):
        power_kw[-1, step], surplus_kw[step] = -surplus_kw[step], 0.0


@inner_kernel
def keep_surpluses(ledger: Ledger, out: Array) -> None:
    """Copy each step's surplus of power, and then of heat, as far as ``out`` has room."""
    steps = len(ledger.surplus_kw)
    for column in range(len(out)):
        out[column] = ledger.surplus_kw[column] if column < steps else ledger.surplus_heat_kw[column - steps]


@lean_kernel
def _evaluate_rows(
    plant: Plant,
    layout: DirectLayout,
    X: Array,
    ledger: Ledger,
    readings: Records,
    out: Array,
    surplus_kw: Array,
    power_kw: Array,
) -> None:
    for row in range(len(X)):
        read_powers(plant, layout, X[row], ledger.power_kw)
        for step in range(len(plant.steps) if layout.heat_slack_unit != NO_UNIT else 0):
            missing_kw = missing_heat_kw(plant, ledger.power_kw, step)
            close_heat(plant, layout.heat_slack_unit, missing_kw, ledger.power_kw, step)
        sum_surplus(plant, ledger.power_kw, ledger.surplus_kw)
        if layout.has_slack:
            _run_slack_unit(plant, layout, ledger.power_kw, ledger.surplus_kw)
            close_power(plant, layout, ledger.power_kw, ledger.surplus_kw)
        record_devices(plant, ledger)
        record_balances(plant, ledger)
        record_reversed_times(plant, layout, X[row], ledger)
        read_totals(ledger, readings, out[row])
        keep_powers(ledger, power_kw, row)
        keep_surpluses(ledger, surplus_kw[row])


@lean_kernel
def _clamp_ramps(plant: Plant, layout: DirectLayout, X: Array) -> None:
    """Clamp each output around the repaired one before it. A unit too high to stop stays on and ramps down."""
    for index in range(len(plant.generators)):
        unit = plant.generators[index]
        gene, status = layout.power[unit.row], layout.status[unit.row]
        if gene == NO_GENE or unit.ramp_kw >= unit.max_kw:
            continue
        zero_kw = unit.min_kw if status != NO_GENE or unit.must_run else 0.0
        for row in range(len(X)):
            x, before_kw = X[row], unit.initial_kw
            for step in range(len(plant.steps)):
                state = x[status + step] if status != NO_GENE else 1.0 if unit.must_run else math.nan
                set_point_kw = _generator_kw(unit.min_kw, unit.max_kw, x[gene + step], state)
                set_point_kw = power_kw = min(set_point_kw, plant.available_kw[index, step])
                if before_kw <= TOLERANCE or not plant.available_kw[index, step]:
                    power_kw = min(set_point_kw, unit.start_stop_kw)
                elif set_point_kw > 0 or before_kw > unit.start_stop_kw + TOLERANCE / 2:
                    most_kw = before_kw + unit.ramp_kw + unit.leeway_kw * (step == 0)
                    power_kw = clip(set_point_kw, max(before_kw - unit.ramp_kw, unit.min_kw), most_kw)
                if power_kw != set_point_kw:
                    x[gene + step] = clip((power_kw - zero_kw) / (unit.max_kw - zero_kw), 0.0, 1.0)
                    if status != NO_GENE:
                        x[status + step] = 1.0
                before_kw = min(power_kw, plant.available_kw[index, step])
