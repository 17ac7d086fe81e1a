"""The encoding ``"decoded"``: set-points that the decoder turns into a schedule."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.engine.encodings.base import Encoding
from mgproblems.engine.encodings.commitment import FIXED_FROM, OFF_GENE, ON_GENE
from mgproblems.engine.encodings.decoder import IDLE_UP_TO, DecodedLayout, Workspace, decode, new_workspace
from mgproblems.engine.encodings.genome import Block, Genome, share_of_range
from mgproblems.engine.ledger.accounting import (
    Ledger,
    has_grid,
    keep_powers,
    read_totals,
    record_balances,
    record_devices,
    sum_surplus,
)
from mgproblems.engine.ledger.plant import Plant, Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, term_weights
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import lean_kernel

_TIE_BREAK = 2e-5
_PROHIBITIVE = 1000  # A price so many times the marginal one stands for "never", and sets no scale.


class DecodedEncoding(Encoding):
    """Genes: each generator's commitment, each battery's set-point, each job's start and shape, and the trade-off."""

    def __init__(self, microgrid: Microgrid) -> None:
        super().__init__(microgrid)
        plant = self.plant
        job_names = [self.names[row] for row in plant.jobs["row"]]
        blocks = [self._series_block("commitment", row) for row in plant.generators["row"]]
        blocks += [self._series_block("battery", row, low=-1) for row in plant.batteries["row"]]
        blocks += [self._start_block(job) for job in plant.jobs]
        blocks += [
            Block("load_shape", self.names[job["row"]], "real", int(job["duration"]), 0, 1) for job in plant.jobs
        ]
        blocks += self._further_blocks(microgrid)
        weights = self._traded_weights(microgrid)
        self.genome = Genome([*blocks, Block("trade_off", "", "real", len(weights), 0, 1)])
        units = plant.generators
        full_load_cost = [unit.fuel_cost_per_h_at(unit.max_kw) / unit.max_kw for unit in microgrid.generators]
        cost_per_kwh = np.array(full_load_cost) + units["cost_per_kwh"] + units["depreciation_per_kwh"]
        sizes = _term_sizes(microgrid, plant, cost_per_kwh)
        self._objective_sizes = _objective_sizes(weights, sizes)
        self.layout = DecodedLayout(
            first_battery=len(units) * self.steps,
            job_start=self.genome.starts("load_start", job_names),
            job_shape=self.genome.starts("load_shape", job_names),
            first_trade_off=self.genome.start("trade_off"),
            merit_order=np.argsort(cost_per_kwh, kind="stable").astype(np.int64),
            term_weights=_scaled(weights, sizes),
            tie_break=_TIE_BREAK * _scaled(term_weights(["cost"]), sizes)[0],
        )

    def _further_blocks(self, microgrid: Microgrid) -> list[Block]:
        return []

    def _traded_weights(self, microgrid: Microgrid) -> Array:
        """Return the terms of what each gene of the trade-off weighs."""
        return term_weights(microgrid.objectives)

    def new_scratch(self) -> Any:
        return new_workspace(self.plant)

    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        _evaluate_rows(self.plant, self.layout, X, ledger, scratch, readings, out, power_kw)

    def encode(self, power_kw: Array) -> Array:
        """Fix generators, batteries and jobs. The trade-off decides the rest, so offer a lattice of trade-offs."""
        n_objectives = len(self.layout.term_weights)
        levels = np.linspace(1, 0, {1: 2, 2: 33, 3: 7}.get(n_objectives, 2))
        lattice = [weights for weights in itertools.product(levels, repeat=n_objectives) if max(weights) == 1]
        X = np.tile(self._fixed_genes(power_kw), (len(lattice), 1))
        self.genome.write(X, "trade_off", "", np.array(lattice))
        return X

    def encode_optimum(self, power_kw: Array, weights: Array) -> Array:
        """Return genes for a schedule that is best under these weights on ``F``: with fixed outputs, then free ones.

        The fixed row keeps ramps that the decoder cannot foresee. The free one is the better parent.
        """
        x, scaled = self._fixed_genes(power_kw), weights * self._objective_sizes
        self.genome.write(x, "trade_off", "", np.sqrt(scaled / scaled.max()))
        is_fixed = (np.arange(len(x)) < self.layout.first_battery) & (x >= FIXED_FROM)
        return np.array([x, np.where(is_fixed, ON_GENE, x)] if is_fixed.any() else [x])

    def _fixed_genes(self, power_kw: Array) -> Array:
        x = np.zeros(len(self.genome.lower))
        for unit in self.plant.generators:
            row_kw = power_kw[unit["row"]]
            fixed = FIXED_FROM + (1 - FIXED_FROM) * share_of_range(row_kw, unit["min_kw"], unit["max_kw"])
            self.genome.write(x, "commitment", self.names[unit["row"]], np.where(row_kw > TOLERANCE, fixed, OFF_GENE))
        for battery in self.plant.batteries:
            self.genome.write(x, "battery", self.names[battery["row"]], self._store_genes(battery, power_kw))
        for job in self.plant.jobs:
            start, shares = self._job_run(job, power_kw)
            self.genome.write(x, "load_start", self.names[job["row"]], start)
            self.genome.write(x, "load_shape", self.names[job["row"]], shares)
        return x

    def _store_genes(self, store: Record, power_kw: Array) -> Array:
        share = self._signed_share(store, power_kw)
        return np.sign(share) * IDLE_UP_TO + share * (1 - IDLE_UP_TO)

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return points that range from plain plans to uniform noise. The first is the plainest.

        Differential and swarm moves are differences between members, so they never move a gene that all share.
        """
        X, first = self.steady_points(n_points, random_state), self.layout.first_battery
        plans = np.tile(self._battery_plans(n_points, random_state), len(self.plant.batteries))
        X[1:, first : first + plans.shape[1]] = plans[1:]
        noisy_share = np.linspace(-1, 1.5, n_points)[:, None]
        return np.where(random_state.random(X.shape) < noisy_share, self.genome.sample(n_points, random_state), X)

    def _battery_plans(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return genes that charge where a blend of the price and the net demand is low, and discharge where high."""
        signals = np.array([self.plant.steps[key] for key in ("buy_price_per_kwh", "net_demand_kw")])
        signals = share_of_range(signals, signals.min(axis=1, keepdims=True), signals.max(axis=1, keepdims=True))
        blend = random_state.random((n_points, 1))
        signal = blend * signals[0] + (1 - blend) * signals[1]
        rank = signal.argsort(axis=1, kind="stable").argsort(axis=1) / max(self.steps - 1, 1)
        charging, discharging, strength = random_state.random((3, n_points, 1))
        direction = (rank > 1 - discharging / 2) * 1.0 - (rank < charging / 2)
        return direction * (IDLE_UP_TO + (1 - IDLE_UP_TO) * strength**2)

    def steady_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return steady commitments with idle batteries and flat jobs. The first has every generator on."""
        X = self.genome.sample(n_points, random_state)
        n_units, layout = len(self.plant.generators), self.layout
        is_on = random_state.random((n_points, n_units)) < random_state.random((n_points, 1))
        is_on[:1] = True
        X[:, : layout.first_battery] = np.repeat(np.where(is_on, ON_GENE, OFF_GENE), self.steps, axis=1)
        X[:, layout.first_battery : layout.first_battery + len(self.plant.batteries) * self.steps] = 0
        X[:, layout.job_shape.min(initial=layout.first_trade_off) : layout.first_trade_off] = 0.5
        return X


def _term_sizes(microgrid: Microgrid, plant: Plant, generation_cost_per_kwh: Array) -> Array:
    """Return about how much of each term comes with a kWh."""
    emissions = [float(unit.emissions_kg_per_h_at(unit.max_kw)) / unit.max_kw for unit in microgrid.generators]
    emissions += [heater.emissions_kg_per_kwh for heater in microgrid.heaters]
    batteries, buy_price = plant.batteries, np.abs(plant.steps["buy_price_per_kwh"]) * has_grid(plant)
    ceiling = _PROHIBITIVE * _marginal_price(plant, np.abs(generation_cost_per_kwh), buy_price)

    def dearest(prices: ArrayLike) -> float:
        return float(np.abs(prices).max(initial=0, where=np.abs(prices) <= ceiling))

    cycling = [
        life.replacement_cost_per_kwh / float(life.cycles_at(0.5)) / 0.5
        for battery in microgrid.batteries
        if (life := battery.cycle_life)
    ]
    sizes = {
        "fuel": dearest(generation_cost_per_kwh),
        "grid": buy_price[buy_price <= ceiling].sum() / max((buy_price <= ceiling).sum(), 1),
        "revenue": np.abs(plant.loads["tariff_per_kwh"]).max(initial=0),
        "battery_upkeep": dearest(batteries["cost_per_kwh"]),
        "battery_cycling": dearest(cycling),
        "emissions": np.abs([*emissions, plant.steps["emissions_kg_per_kwh"].mean()]).max(),
        "grid_import": 1,
        "battery_wear": 1,
        "heating": dearest([np.abs(heater.cost_per_kwh).mean() for heater in microgrid.heaters]),
        "stored_value": batteries["final_value_per_kwh"].max(initial=0),
        "peak_import": 1,
    }
    return np.array([sizes.get(term, 0) for term in TERMS], dtype=float)


def _marginal_price(plant: Plant, generation_cost_per_kwh: Array, buy_price: Array) -> float:
    """Return the price of the last supplier that the merit order needs for the mean net demand."""
    prices = np.append(generation_cost_per_kwh, np.median(buy_price[buy_price > 0]) if buy_price.any() else 0)
    capacity_kw = np.append(plant.generators["max_kw"], plant.steps["max_import_kw"].mean())
    order = np.argsort(prices)
    is_enough = (np.cumsum(capacity_kw[order]) >= plant.steps["net_demand_kw"].mean()) & (prices[order] > 0)
    return float(prices[order][is_enough].min(initial=np.inf))


def _objective_sizes(weights: Array, sizes: Array) -> Array:
    size = (np.abs(weights) * sizes).max(axis=1)
    return np.where(size > 0, size, 1)


def _scaled(weights: Array, sizes: Array) -> Array:
    return weights / _objective_sizes(weights, sizes)[:, None]


@lean_kernel
def _evaluate_rows(
    plant: Plant,
    layout: DecodedLayout,
    X: Array,
    ledger: Ledger,
    workspace: Workspace,
    readings: Records,
    out: Array,
    power_kw: Array,
) -> None:
    for row in range(len(X)):
        decode(plant, layout, X[row], workspace, ledger.power_kw)
        sum_surplus(plant, ledger.power_kw, ledger.surplus_kw)
        record_devices(plant, ledger)
        record_balances(plant, ledger)
        read_totals(ledger, readings, out[row])
        keep_powers(ledger, power_kw, row)
