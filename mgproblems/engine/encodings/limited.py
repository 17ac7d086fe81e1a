"""The encoding ``"decoded"`` for a user's own functions: further genes limit what the decoder settles by price.

The decoder chooses the grid's power, shedding and curtailment by marginal cost, and a user's function has none. So each
of those columns that a function reads gets a ceiling, a floor, and a set-point for each step. The decoder and the
polish then work on a plant that is narrowed to these limits, which give way only where the balance would fail.
"""

from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.encodings.commitment import NEGLIGIBLE_KW
from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoder import DecodedLayout, Workspace, decode, new_workspace
from mgproblems.engine.encodings.genome import Block, share_of_range
from mgproblems.engine.ledger.accounting import (
    Ledger,
    keep_powers,
    read_totals,
    record_balances,
    record_devices,
    sum_surplus,
)
from mgproblems.engine.ledger.physics import clip
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.model.limits import most_flows_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, objective_of, term_weights
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.schedules.batch import inputs_of
from mgproblems.schedules.frames import derived_columns

# A ceiling's or a floor's gene does nothing up to LIMIT_FROM, and above that closes in on the other end of the range.
# A set-point's does nothing up to SET_FROM, and above that runs through the step's own range.
LIMIT_FROM, SET_FROM, FREE_GENE = 0.5, 0.75, 0.25

_LIMITED = record_type("least_kw most_kw", "row ceiling floor first_set_point")
_RANGE = record_type("least_kw most_kw")


class Limits(NamedTuple):
    """The limited columns, with their genes' places; and each one's own range, by column and then step."""

    columns: Records
    ranges: Records


class LimitedEncoding(DecodedEncoding):
    """Decoded genes for a microgrid that has functions of a user's own.

    Attributes
    ----------
    read_columns
        The columns of power that the functions read, as they are or through a derived column.
    """

    def __init__(self, microgrid: Microgrid) -> None:
        inputs = {name for function in microgrid.functions for name in inputs_of(function, microgrid)}
        sources = {name: source for name, (source, _) in derived_columns(microgrid).items()}
        self.read_terms = [term for term in TERMS if term in inputs]
        self.read_columns = {sources.get(name, name) for name in inputs - set(TERMS)}
        self._is_built_in = np.array([bool(objective_of(name).terms) for name in microgrid.objectives])
        super().__init__(microgrid)
        columns = np.zeros(len(self._ranges_kw), _LIMITED)
        ranges = np.zeros((len(columns), self.steps), _RANGE)
        for index, (row, (least_kw, most_kw)) in enumerate(self._ranges_kw.items()):
            genes = (self.genome.start(role, self.names[row]) for role in ("ceiling", "floor", "set_point"))
            columns[index] = (least_kw.min(), most_kw.max(), row, *genes)
            ranges["least_kw"][index], ranges["most_kw"][index] = least_kw, most_kw
        self.limits = Limits(columns, ranges)

    def _further_blocks(self, microgrid: Microgrid) -> list[Block]:
        self._ranges_kw = {
            row: (least_kw, most_kw)
            for row, (least_kw, most_kw) in self._settled_ranges_kw(microgrid).items()
            if (least_kw < most_kw).any() and self._is_limited(microgrid.power_columns[row])
        }
        levels = [
            Block(role, self.names[row], "real", 1, 0, 1) for role in ("ceiling", "floor") for row in self._ranges_kw
        ]
        return levels + [self._series_block("set_point", row) for row in self._ranges_kw]

    def _is_limited(self, column: str) -> bool:
        return bool(self.read_terms) or column in self.read_columns

    def _settled_ranges_kw(self, microgrid: Microgrid) -> dict[int, tuple[Array, Array]]:
        """Return, by row, the range of each column that the decoder settles by price."""
        plant, (most_use_kw, most_supply_kw) = (
            self.plant,
            most_flows_kw(microgrid, next(iter(microgrid.network.buses)), len(microgrid.devices)),
        )
        ranges_kw = [(load["power_kw"] - load["sheddable_kw"], load["power_kw"]) for load in plant.loads]
        ranges_kw += [(source["least_kw"], source["available_kw"]) for source in plant.renewables]
        grid_kw = (
            -np.minimum(plant.steps["max_export_kw"], most_supply_kw),
            np.minimum(plant.steps["max_import_kw"], most_use_kw),
        )
        # The grid comes first, as it is the first to give way.
        return dict([(len(self.names) - 1, grid_kw), *reversed(list(enumerate(ranges_kw)))])

    def _traded_weights(self, microgrid: Microgrid) -> Array:
        """Trade the built-in objectives and the terms that the functions read; without either, go by cost."""
        signs = np.diag([-1.0 if term == "revenue" else 1.0 for term in TERMS])
        weights = np.vstack(
            [term_weights(microgrid.objectives)[self._is_built_in], signs[[*map(TERMS.index, self.read_terms)]]]
        )
        return weights if len(weights) else term_weights(["cost"])

    def new_scratch(self) -> Any:
        return new_workspace(self.plant), narrowable(self.plant)

    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        workspace, narrowed = scratch
        _evaluate_rows(self.plant, narrowed, self.layout, self.limits, X, ledger, workspace, readings, out, power_kw)

    def encode_optimum(self, power_kw: Array, weights: Array) -> Array:
        """Return genes with every set-point, and genes that keep only each column's highest and lowest power."""
        traded = np.ones(len(self.layout.term_weights))
        if (built_in := weights[self._is_built_in]).size:
            traded *= np.max(built_in * self._objective_sizes[: built_in.size]) / self._objective_sizes
            traded[: built_in.size] = built_in
        fixed, *_, free = super().encode_optimum(power_kw, traded)[[0, -1]]
        for column in self.limits.columns:
            free[column["first_set_point"] :][: self.steps] = FREE_GENE
            shares = share_of_range(power_kw[column["row"]], column["least_kw"], column["most_kw"])
            free[column["ceiling"]] = 1 - (1 - LIMIT_FROM) * shares.max()
            free[column["floor"]] = LIMIT_FROM + (1 - LIMIT_FROM) * shares.min()
        return np.array([fixed] if np.array_equal(fixed, free) else [fixed, free])

    def _fixed_genes(self, power_kw: Array) -> Array:
        x = super()._fixed_genes(power_kw)
        for column, ranges in zip(*self.limits, strict=True):
            shares = share_of_range(power_kw[column["row"]], ranges["least_kw"], ranges["most_kw"])
            x[column["first_set_point"] :][: self.steps] = SET_FROM + (1 - SET_FROM) * shares
            x[[column["ceiling"], column["floor"]]] = FREE_GENE
        return x

    def steady_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return steady plans with no set-point. Most have a ceiling, and a few a floor; the first has neither."""
        X = super().steady_points(n_points, random_state)
        for column in self.limits.columns:
            X[:, column["first_set_point"] :][:, : self.steps] = FREE_GENE
            for gene, chance in ((column["ceiling"], 0.7), (column["floor"], 0.2)):
                is_limited = (random_state.random(n_points) < chance) & (np.arange(n_points) > 0)
                X[:, gene] = np.where(is_limited, random_state.uniform(LIMIT_FROM, 1, n_points), FREE_GENE)
        return X


def narrowable(plant: Plant) -> Plant:
    """Return a plant that one thread may narrow, row after row."""
    return plant._replace(loads=plant.loads.copy(), renewables=plant.renewables.copy(), steps=plant.steps.copy())


@inner_kernel
def set_point_range_kw(column: Record, own: Record, x: Array, step: int) -> tuple[float, float]:
    per_gene_kw = (column.most_kw - column.least_kw) / (1 - LIMIT_FROM)
    most_kw = column.most_kw - per_gene_kw * clip(x[column.ceiling] - LIMIT_FROM, 0.0, 1.0)
    most_kw = clip(most_kw, own.least_kw, own.most_kw)
    least_kw = column.least_kw + per_gene_kw * clip(x[column.floor] - LIMIT_FROM, 0.0, 1.0)
    least_kw = clip(least_kw, own.least_kw, most_kw)
    gene = x[column.first_set_point + step]
    if gene >= SET_FROM:
        set_kw = own.least_kw + (gene - SET_FROM) / (1 - SET_FROM) * (own.most_kw - own.least_kw)
        least_kw = most_kw = clip(set_kw, least_kw, most_kw)
    return least_kw, most_kw


@inner_kernel
def narrow(plant: Plant, limits: Limits, x: Array, narrowed: Plant) -> None:
    """Write the limits that a row of genes sets into ``narrowed``."""
    n_loads, n_renewables = len(plant.loads), len(plant.renewables)
    for step in range(len(plant.steps)):
        tie = narrowed.steps[step]
        tie.headroom_kw, tie.footroom_kw = plant.steps[step].headroom_kw, plant.steps[step].footroom_kw
        for index in range(len(limits.columns)):
            column, own = limits.columns[index], limits.ranges[index, step]
            least_kw, most_kw = set_point_range_kw(column, own, x, step)
            lowered_kw, raised_kw = own.most_kw - most_kw, least_kw - own.least_kw
            if column.row < n_loads:
                load = narrowed.loads[column.row, step]
                load.power_kw, load.sheddable_kw = most_kw, most_kw - least_kw
                lowered_kw, raised_kw = raised_kw, lowered_kw
            elif column.row < n_loads + n_renewables:
                source = narrowed.renewables[column.row - n_loads, step]
                source.least_kw, source.available_kw = least_kw, most_kw
            else:
                tie.fixed_import_kw = clip(0.0, least_kw, most_kw)
                tie.max_import_kw, tie.max_export_kw = most_kw - tie.fixed_import_kw, tie.fixed_import_kw - least_kw
            tie.headroom_kw -= lowered_kw
            tie.footroom_kw -= raised_kw


@inner_kernel
def _restore_balance(plant: Plant, limits: Limits, power_kw: Array, surplus_kw: Array) -> None:
    for step in range(len(surplus_kw)):
        for index in range(len(limits.columns) if abs(surplus_kw[step]) > NEGLIGIBLE_KW else 0):
            row, own = limits.columns[index].row, limits.ranges[index, step]
            sign, before_kw = -1.0 if row < len(plant.loads) else 1.0, power_kw[row, step]
            power_kw[row, step] = clip(before_kw - sign * surplus_kw[step], own.least_kw, own.most_kw)
            surplus_kw[step] += sign * (power_kw[row, step] - before_kw)


@lean_kernel
def _evaluate_rows(
    plant: Plant,
    narrowed: Plant,
    layout: DecodedLayout,
    limits: Limits,
    X: Array,
    ledger: Ledger,
    workspace: Workspace,
    readings: Records,
    out: Array,
    power_kw: Array,
) -> None:
    for row in range(len(X)):
        narrow(plant, limits, X[row], narrowed)
        decode(narrowed, layout, X[row], workspace, ledger.power_kw)
        for step in range(len(plant.steps)):
            ledger.power_kw[-1, step] += narrowed.steps[step].fixed_import_kw
        sum_surplus(plant, ledger.power_kw, ledger.surplus_kw)
        _restore_balance(plant, limits, ledger.power_kw, ledger.surplus_kw)
        record_devices(plant, ledger)
        record_balances(plant, ledger)
        read_totals(ledger, readings, out[row])
        keep_powers(ledger, power_kw, row)
