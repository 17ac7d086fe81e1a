"""The encodings ``"paper"`` and ``"full"``, whose genes are the powers themselves, as shares of their ranges."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.base import Encoding, check_numbers, signed_share
from mgproblems.engine.encodings.direct_powers import DirectLayout, DirectScratch, clamp_ramps, write_direct_powers
from mgproblems.engine.encodings.genome import NO_GENE, Block, Genome, share_of_range
from mgproblems.engine.encodings.jobs import encode_job, job_blocks, new_job_scratch, plain_run
from mgproblems.engine.encodings.slack import SLACK, slack_units
from mgproblems.engine.ledger.batch import lanes_for
from mgproblems.engine.packing import open_grids, rows_of
from mgproblems.engine.plant import CONVERTER, JOB, LOAD, RANGE, RENEWABLE, UNIT, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.limits import most_flows_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import Caller
from mgproblems.runtime.lanes import new_values


class DirectEncoding(Encoding):
    """With ``has_status_genes``, on/off and charge/discharge are genes of their own. With ``has_slack``, each bus has
    a slack unit, and renewables are curtailed as needed. With ``is_signed``, a rule that holds reads minus its margin.
    """

    layout: DirectLayout
    work_per_device_step = 0.05

    def __init__(self, microgrid: Microgrid, *, has_status_genes: bool, has_slack: bool, is_signed: bool) -> None:
        super().__init__(microgrid)
        self.plant = self.plant._replace(widest_margin=float(is_signed))
        plant, series = self.plant, self._series_block
        slacks = slack_units(microgrid, plant) if has_slack else np.zeros(0, SLACK)
        spans, batteries = self._spans(microgrid), plant.stores["row"][: plant.n_batteries]

        plant.sums["slack"][slacks["bus"]] = slacks["row"]
        plant.sums["is_closed"][slacks["bus"]] = np.isin(slacks["row"], open_grids(plant))

        def free(rows: Any) -> list[int]:
            return [row for row in rows if row not in slacks["row"]]

        def powers(rows: Any) -> list[Block]:
            return [series("power", row, -int(plant.ranges["least_kw"][row].min() < 0)) for row in free(rows)]

        switched = free(plant.units["row"][plant.units["must_run"] == 0])
        blocks = [series("status", row)._replace(kind="binary") for row in switched if has_status_genes]
        blocks += [series("status", row, -1)._replace(kind="choice") for row in batteries if has_status_genes]
        blocks += powers(plant.units["row"]) + [series("power", row, has_status_genes - 1) for row in batteries]
        jobs = [(self.names[job["row"]], *job[["first", "end", "duration"]].tolist()) for job in self._plain_jobs]
        blocks += [Block("power", name, "real", end - first, 0, 1, first) for name, first, end, _ in jobs]
        blocks += powers(rows_of(plant, LOAD, *[RENEWABLE] * (not has_slack), has_range=True))
        blocks += [series("power", row, -1) for row in free(open_grids(plant))]
        blocks += [Block("load_start", name, "integer", 1, first, end - steps) for name, first, end, steps in jobs]
        blocks += [Block("load_stop", name, "integer", 1, first + steps, end) for name, first, end, steps in jobs]
        blocks += powers(rows_of(plant, CONVERTER, has_range=True))
        blocks += [series("power", row, -1) for row in free(plant.stores["row"][plant.n_batteries :])]
        self.genome = Genome(blocks + job_blocks(plant, self.names, microgrid.flexible_loads, are_plain=False))
        self.layout = DirectLayout(self.genome.by_row(self.names), spans, slacks)
        self._clamp_ramps = Caller(clamp_ramps)

    @property
    def _plain_jobs(self) -> Records:
        return self.plant.jobs[: self.plant.n_plain_jobs]

    def _spans(self, microgrid: Microgrid) -> Records:
        """Return the powers for which a signed gene's ends stand. Those of a row that has no such gene are equal."""
        plant, spans = self.plant, np.zeros(len(self.names), RANGE)
        least_kw, most_kw = plant.ranges["least_kw"], plant.ranges["most_kw"]
        signed = [*plant.stores["row"], *(row for row in rows_of(plant, CONVERTER) if least_kw[row].any())]
        signed += open_grids(plant)
        spans["least_kw"][signed], spans["most_kw"][signed] = least_kw[signed].min(axis=1), most_kw[signed].max(axis=1)
        # Limits far beyond anything the site can move would leave a grid's gene no resolution.
        for row in open_grids(plant):
            if microgrid.network.is_single:
                batteries = plant.stores[: plant.n_batteries]
                use_kw = plant.peak_kw + batteries["charge_kw"].sum() + self._plain_jobs["max_kw"].sum()
                supply_kw = most_kw[rows_of(plant, RENEWABLE)].sum(axis=0).max() + plant.units["max_kw"].sum()
                supply_kw += batteries["discharge_kw"].sum()
            else:
                use_kw, supply_kw = map(np.max, most_flows_kw(microgrid, microgrid.network.ports[row][0].bus, row))
            spans[row] = max(spans["least_kw"][row], -supply_kw), min(spans["most_kw"][row], use_kw)
        return spans

    def kernel(self) -> Any:
        return write_direct_powers

    def new_scratch(self) -> DirectScratch:
        width = lanes_for(self.plant)
        return DirectScratch(new_values(self.genome.lower.shape, width), new_job_scratch(self.plant, width))

    def repair(self, X: Array) -> None:
        memory = self._borrow()
        if not self._clamp_ramps(self.plant, self.layout, X, memory.scratch):
            check_numbers(X)
        self._idle.append(memory)

    def encode(self, power_kw: Array) -> Array:
        plant, x = self.plant, np.zeros(len(self.genome.lower))
        for row, (column, genes, span) in enumerate(zip(plant.columns, *self.layout[:2], strict=True)):
            row_kw, own, place = power_kw[row], plant.ranges[row], column["place"]
            values: dict[str, Any] = {"power": share_of_range(row_kw, own["least_kw"], own["most_kw"])}
            if column["kind"] == LOAD:
                values["power"] = share_of_range(own["most_kw"] - row_kw, 0, own["most_kw"] - own["least_kw"])
            elif column["kind"] == UNIT:
                unit = plant.units[place]
                least_kw = unit["min_kw"] if unit["must_run"] or genes["status"] != NO_GENE else 0
                values = {"status": row_kw > TOLERANCE, "power": share_of_range(row_kw, least_kw, unit["max_kw"])}
            elif column["kind"] == JOB and place < plant.n_plain_jobs:
                start, shares = plain_run(job := plant.jobs[place], row_kw)
                values = {"load_start": start, "load_stop": start + job["duration"]}
                values["power"] = np.concatenate([np.zeros(start - job["first"]), shares])
            elif column["kind"] == JOB:
                encode_job(plant.jobs[place], plant.job_steps[place], genes, row_kw, x)
            elif span["least_kw"] < span["most_kw"]:
                share = signed_share(row_kw, span["most_kw"], -span["least_kw"])
                values = {"status": np.sign(share), "power": share if genes["status"] == NO_GENE else np.abs(share)}
            for role, value in values.items():
                self.genome.write(x, role, self.names[row], value)
        return x[None]
