"""The encoding ``"decoded"``: set-points that a decoder turns into a schedule."""

import itertools
from typing import Any

import numpy as np

from mgproblems.engine.accounts import minimised_terms
from mgproblems.engine.encodings import look_ahead, trade_off
from mgproblems.engine.encodings.base import Encoding, signed_share
from mgproblems.engine.encodings.decoding import (
    FOLLOW_GENE,
    FREE_GENE,
    IDLE_UP_TO,
    LIMIT_FROM,
    LIMITED,
    SET_FROM,
    DecodedLayout,
    new_workspace,
)
from mgproblems.engine.encodings.genome import Block, Genome, share_of_range
from mgproblems.engine.encodings.jobs import encode_job, job_blocks
from mgproblems.engine.encodings.merit_decoder import decode_by_merit
from mgproblems.engine.encodings.plain_plans import plain_plans, steady_points
from mgproblems.engine.encodings.program_decoder import PEAK_GENE, ProgramScratch, decode_by_program
from mgproblems.engine.ledger.batch import lanes_for
from mgproblems.engine.packing import is_plain_job, rows_of
from mgproblems.engine.plant import CONVERTER, GRID, LOAD, RENEWABLE, Records, records_of
from mgproblems.engine.steps.commitment import FIXED_FROM, OFF_GENE, ON_GENE
from mgproblems.engine.steps.segments import new_step
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.limits import loss_range_kw, most_flows_kw, profile_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of, split_owner
from mgproblems.model.series import Array
from mgproblems.schedules.batch import inputs_of
from mgproblems.schedules.frames import derived_columns

_TIE_BREAK = 2e-5


def needs_program(site: Microgrid) -> bool:
    """Whether a merit order cannot settle a site's steps."""
    return bool(
        not site.network.is_single
        or any([site.limits, site.demand_charges, site.caps, site.reserve, site.heaters, site.heat_stores, site.losses])
        or _has_peak_aim(site)
        or not all(map(is_plain_job, site.flexible_loads))
        or any(battery.min_charge_kw for battery in site.batteries)
        or any(unit.valve_point or unit.emissions_exp or np.any(unit.available != 1) for unit in site.generators)
        or any(isinstance(value, DataSheet) for unit in site.generators for _, value in unit)
    )


def _has_peak_aim(site: Microgrid) -> bool:
    return any(split_owner(name)[0] == "peak_import" for name in (*site.objectives, *site.caps))


class DecodedEncoding(Encoding):
    """Genes: each unit's commitment, each store's set-point, each job's time and shape, and the trade-off.

    A decoder settles the other rows by price. A user's function has none, so each such row that one reads gets a
    ceiling, a floor and set-points. Where a program settles the steps, all get them, so that genes can stand for any
    schedule; and each charged peak gets a level, and each budget a price.

    Attributes
    ----------
    read_columns
        The columns of power that the functions read, as they are or through a derived column.
    """

    layout: DecodedLayout

    def __init__(self, microgrid: Microgrid, overrules: bool = True) -> None:
        super().__init__(microgrid)
        site, plant = microgrid, self.plant
        self.uses_program = needs_program(site)
        self.is_single, self.work_per_device_step = site.network.is_single, 2 if self.uses_program else 0.2
        inputs = {name for function in site.functions for name in inputs_of(function, site)}
        sources = {name: source for name, (source, _) in derived_columns(site).items()} if inputs else {}
        read_terms = [term for term in site.terms if term in inputs]
        self.read_columns = {sources.get(name, name) for name in inputs.difference(read_terms)}
        self._is_built_in = np.array([bool(objective_of(name).terms) for name in site.objectives])
        self._limits_all = self.uses_program or bool(read_terms)
        ranges, lost_kw = plant.ranges.copy(), loss_range_kw(site)
        for row in site.network.power_grids():
            ranges["most_kw"][row] = np.minimum(
                ranges["most_kw"][row], max(site.cap_values.get("peak_import", np.inf), 0)
            )
        reachable = look_ahead.reachable_kw(plant, ranges, lost_kw)
        for store, limits in zip(plant.stores, plant.store_steps, strict=True):
            look_ahead.set_safe_limits(store, limits, reachable[store["row"]])
        peaks, (limited, limited_ranges) = self._peaks(site, reachable), self._limited(site)
        weights, sizes = self.accounts.weights(trade_off.traded_terms(site, read_terms)), trade_off.term_sizes(site)
        self._objective_sizes, cost = (
            trade_off.sizes_of(weights, sizes),
            self.accounts.weights([minimised_terms("cost")]),
        )
        self.genome = genome = Genome(self._blocks(site, list(peaks), limited["row"], len(weights)))
        self.peak_genes = records_of(
            PEAK_GENE, [peak | {"gene": genome.start("peak", name)} for name, peak in peaks.items()]
        )
        self.switch, self._later = genome.start("gate"), look_ahead.later_kwh(plant, reachable)
        self._price_genes = genome.starts("budget_price", [limit.name for limit in site.limits])
        self.layout = DecodedLayout(
            first_trade_off=genome.start("trade_off"),
            narrows=len(limited) > 0 and not self.uses_program,
            overrules=overrules,
            genes=genome.by_row(self.names),
            merit_order=_merit_order(site),
            term_weights=weights / self._objective_sizes[:, None],
            tie_break=_TIE_BREAK * (cost[0] / trade_off.sizes_of(cost, sizes)),
            ranges=ranges,
            margins=look_ahead.margins_of(plant, reachable, lost_kw),
            net_demand_kw=np.array(
                [profile_kw(site, "demand", bus) - profile_kw(site, "renewable", bus) for bus in site.network.buses]
            ),
            limited=limited,
            limited_ranges=limited_ranges,
        )
        if not overrules:
            self.layout.margins[:] = np.inf, np.inf
        self.buy_price = site.network.grids[0].buy_price_per_kwh

    def _peaks(self, site: Microgrid, reachable: Records) -> dict[str, dict[str, Any]]:
        """Return, by the name of its gene, each price on peaks for each grid of power."""
        prices = [(index, "demand_charge", dict(charge)) for index, charge in enumerate(site.demand_charges)]
        prices += [(len(prices), "peak_import", {"name": "", "price_per_kw": 1})] * _has_peak_aim(site)
        rows = site.network.power_grids()
        return {
            keys["name"] + f"@{self.names[row]}" * (len(rows) > 1): keys
            | {"row": row, "calendar": calendar, "most_kw": max(reachable["most_kw"][row].max(), 0)}
            | {"entry": self.accounts.entry(term, ""), "own_entry": self.accounts.entry(term, site.network.owners[row])}
            | ({"reached_kw": 0} if len(rows) > 1 else {})
            for calendar, term, keys in prices
            for row in rows
        }

    def _limited(self, site: Microgrid) -> tuple[Records, Records]:
        """Return the rows that get limits, and their ranges. Grids come first, as they are the first to give way."""
        plant = self.plant
        rows = [*rows_of(plant, GRID), *reversed(rows_of(plant, LOAD, RENEWABLE)), *rows_of(plant, CONVERTER)]
        rows = [row for row in rows if self._limits_all or site.network.parts[row].column in self.read_columns]
        ranges = plant.ranges[rows]
        for own, row in zip(ranges, rows, strict=True):
            if plant.columns["kind"][row] == GRID:
                use_kw, supply_kw = most_flows_kw(site, site.network.ports[row][0].bus, row)
                own["least_kw"], own["most_kw"] = (
                    np.maximum(own["least_kw"], -supply_kw),
                    np.minimum(own["most_kw"], use_kw),
                )
        ends = zip(ranges["least_kw"].min(axis=1), ranges["most_kw"].max(axis=1), rows, strict=True)
        has_range = (ranges["least_kw"] < ranges["most_kw"]).any(axis=1)
        return np.array(list(ends), LIMITED)[has_range], ranges[has_range]

    def _blocks(self, site: Microgrid, peaks: list[str], limited: Records, n_traded: int) -> list[Block]:
        plant, series, rows = self.plant, self._series_block, site.network.rows
        blocks = [series("commitment", row) for row in plant.units["row"]]
        blocks += [series("battery", rows[each.name], -1) for each in site.batteries]
        for are_plain in (True, False):
            blocks += job_blocks(plant, self.names, site.flexible_loads, are_plain)
        blocks += [series("heat_store", rows[each.name], -1) for each in site.heat_stores]
        blocks += [series("store", rows[each.name], -1) for each in site.stores]
        blocks += [Block("peak", name, "real", 1, 0, 1) for name in peaks]
        blocks += [
            Block("budget_price", limit.name, "real", 1, -(limit.min_kwh is not None), limit.max_kwh is not None)
            for limit in site.limits
        ]
        blocks += [Block("gate", "", "real", 1, 0, 1)] * self.uses_program
        blocks += [Block(role, self.names[row], "real", 1, 0, 1) for role in ("ceiling", "floor") for row in limited]
        return [*blocks, *(series("set_point", row) for row in limited), Block("trade_off", "", "real", n_traded, 0, 1)]

    def kernel(self) -> Any:
        return decode_by_program if self.uses_program else decode_by_merit

    def new_scratch(self) -> Any:
        plant, width = self.plant, lanes_for(self.plant)
        if not self.uses_program:
            return new_workspace(plant, self.layout, width)
        memory = new_workspace(plant, self.layout), new_step(plant, self.peak_genes["row"], not self.is_single)
        sums = np.zeros(len(self._later)), np.zeros((width, *plant.ranges.shape))
        return ProgramScratch(self.switch, self.peak_genes, self._price_genes, self._later, *memory, *sums)

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return points that range from plain plans to uniform noise. The first is the plainest."""
        return plain_plans(
            self.plant,
            self.layout,
            self.genome,
            self.steady_points(n_points, random_state),
            self.buy_price,
            random_state,
        )

    def steady_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return steady commitments with idle stores and flat jobs."""
        X = steady_points(self.plant, self.layout, self.genome, n_points, self.uses_program, random_state)
        self.genome.write(X, "gate", "", FOLLOW_GENE if self.has_functions else FREE_GENE)
        return X

    def encode(self, power_kw: Array) -> Array:
        """Fix all that has genes. Where the trade-off decides the rest, offer a lattice of trade-offs."""
        n_traded = len(self.layout.term_weights)
        levels = np.linspace(1, 0, 1 if self._limits_all else {2: 33, 3: 7}.get(n_traded, 2))
        lattice = [weights for weights in itertools.product(levels, repeat=n_traded) if max(weights) == 1]
        X = np.tile(self._fixed_genes(power_kw[None]), (len(lattice), 1))
        self.genome.write(X, "trade_off", "", np.array(lattice))
        return X

    def encode_optima(self, power_kw: Array, weights: Array) -> Array:
        """Return genes for schedules, each the best under its weights on ``F``: all fixed, and then left to prices.

        The fixed row keeps ramps that the decoder cannot foresee. The free one is the better parent, and keeps only
        each limited row's highest and lowest power.
        """
        fixed, layout = self._fixed_genes(power_kw), self.layout
        scaled, built_in = np.tile(self._objective_sizes, (len(fixed), 1)), weights[:, self._is_built_in]
        if n_built_in := built_in.shape[1]:
            scaled[:, :n_built_in] *= built_in
            scaled[:, n_built_in:] = scaled[:, :n_built_in].max(axis=1, keepdims=True) * self.has_functions
        fixed[:, layout.first_trade_off :] = np.sqrt(scaled / scaled.max(axis=1, keepdims=True))
        free = fixed.copy()
        commitment = free[:, : len(self.plant.units) * self.steps]
        commitment[commitment >= FIXED_FROM] = ON_GENE
        for whole in layout.limited:
            genes = layout.genes[whole["row"]]
            shares = share_of_range(power_kw[:, whole["row"]], whole["least_kw"], whole["most_kw"])
            free[:, genes["set_point"] :][:, : self.steps] = FREE_GENE
            free[:, genes["ceiling"]] = 1 - (1 - LIMIT_FROM) * shares.max(axis=1)
            free[:, genes["floor"]] = LIMIT_FROM + (1 - LIMIT_FROM) * shares.min(axis=1)
        self.genome.write(free, "gate", "", FOLLOW_GENE if self.has_functions else FREE_GENE)
        is_new = np.column_stack([np.ones(len(fixed), bool), (fixed != free).any(axis=1)])
        return np.stack([fixed, free], axis=1)[is_new]

    def with_trade_off(self, X: Array, weights: Array) -> Array:
        """Return rows whose genes of the trade-off stand for these rows of weights on ``F``."""
        scaled, first = weights * self._objective_sizes[: weights.shape[1]], self.layout.first_trade_off
        traded = X.copy()
        traded[:, first : first + weights.shape[1]] = np.sqrt(scaled / scaled.max(axis=1, keepdims=True))
        return traded

    def _fixed_genes(self, power_kw: Array) -> Array:
        plant, genes, X = self.plant, self.layout.genes, np.zeros((len(power_kw), len(self.genome.lower)))

        def write(role: str, row: int, values: Array) -> None:
            X[:, genes[role][row] :][:, : self.steps] = values

        for unit in plant.units:
            row_kw = power_kw[:, unit["row"]]
            fixed = FIXED_FROM + (1 - FIXED_FROM) * share_of_range(row_kw, unit["min_kw"], unit["max_kw"])
            write("commitment", unit["row"], np.where(row_kw > TOLERANCE, fixed, OFF_GENE))
        for store in plant.stores:
            share = signed_share(power_kw[:, store["row"]], store["discharge_kw"], store["charge_kw"])
            write("store", store["row"], np.sign(share) * IDLE_UP_TO + share * (1 - IDLE_UP_TO))
        for job, steps in zip(plant.jobs, plant.job_steps, strict=True):
            for drawn_kw, x in zip(power_kw[:, job["row"]], X, strict=True):
                encode_job(job, steps, genes[job["row"]], drawn_kw, x)
        for row, own in zip(self.layout.limited["row"], self.layout.limited_ranges, strict=True):
            write(
                "set_point",
                row,
                SET_FROM + (1 - SET_FROM) * share_of_range(power_kw[:, row], own["least_kw"], own["most_kw"]),
            )
            X[:, [genes["ceiling"][row], genes["floor"][row]]] = FREE_GENE
        for peak in self.peak_genes:
            peak_kw = (power_kw[:, peak["row"]] * plant.calendar_steps["counts"][peak["calendar"]]).max(
                axis=1, initial=0
            )
            X[:, peak["gene"]] = np.minimum(peak_kw / peak["most_kw"], 1) if peak["most_kw"] else 1
        self.genome.write(X, "gate", "", FOLLOW_GENE)
        return X


def _merit_order(site: Microgrid) -> Records:
    """Return the order in which units start: links away from power, generators by their cost, and links to power."""
    to_power = [site.network.buses[link.to_bus].is_power for link in site.links if link.is_switched]
    costs = np.append(trade_off.full_load_costs(site), np.where(to_power, np.inf, -np.inf))
    return np.argsort(costs, kind="stable").astype(np.int64)
