"""Decoded genes for a first population."""

import numpy as np

from mgproblems.engine.encodings.decoding import FREE_GENE, IDLE_UP_TO, LIMIT_FROM, DecodedLayout
from mgproblems.engine.encodings.genome import Genome, share_of_range
from mgproblems.engine.plant import Plant
from mgproblems.engine.steps.commitment import OFF_GENE, ON_GENE
from mgproblems.model.series import Array

_AT_REST = {"battery": 0.0, "heat_store": 0.0, "store": 0.0, "load_shape": 0.5, "set_point": FREE_GENE}


def steady_points(
    plant: Plant,
    layout: DecodedLayout,
    genome: Genome,
    n_points: int,
    has_prices: bool,
    random_state: np.random.Generator,
) -> Array:
    """Return steady commitments with idle stores and flat jobs. Most have a ceiling on each limited row, a few a floor.

    The first has every generator on and every link off, and limits and prices nothing.
    """
    X, n_units = genome.sample(n_points, random_state), len(plant.units)
    is_on = random_state.random((n_points, n_units)) < random_state.random((n_points, 1))
    is_on[:1] = plant.columns["sign"][plant.units["row"]] > 0
    X[:, : n_units * plant.n_steps] = np.repeat(np.where(is_on, ON_GENE, OFF_GENE), plant.n_steps, axis=1)
    for genes in layout.genes[layout.limited["row"]]:
        for gene, chance in ((genes["ceiling"], 0.7), (genes["floor"], 0.2)):
            is_limited = (random_state.random(n_points) < chance) & (np.arange(n_points) > 0)
            X[:, gene] = np.where(is_limited, random_state.uniform(LIMIT_FROM, 1, n_points), FREE_GENE)
    drawn = genome.sample(n_points, random_state) if has_prices else X
    for block in genome.blocks:
        own = slice(start := genome.start(block.role, block.device), start + block.size)
        if block.role in ("load_start", "load_priority", "peak", "budget_price"):
            X[:, own] = drawn[:, own]
        if block.role in ("peak", "budget_price"):
            X[:1, own] = block.role == "peak"
        if block.role in _AT_REST:
            X[:, own] = _AT_REST[block.role]
    return X


def plain_plans(
    plant: Plant, layout: DecodedLayout, genome: Genome, X: Array, buy_price: Array, random_state: np.random.Generator
) -> Array:
    """Return steady points whose batteries charge where a blend of price and net demand is low, with ever more noise.

    Differential and swarm moves are differences between members, so they never move a gene that all share.
    """
    signals = np.array([buy_price, layout.net_demand_kw[0]])
    signals = share_of_range(signals, signals.min(axis=1, keepdims=True), signals.max(axis=1, keepdims=True))
    blend = random_state.random((len(X), 1))
    signal = blend * signals[0] + (1 - blend) * signals[1]
    rank = signal.argsort(axis=1, kind="stable").argsort(axis=1) / max(plant.n_steps - 1, 1)
    charging, discharging, strength = random_state.random((3, len(X), 1))
    direction = (rank > 1 - discharging / 2) * 1.0 - (rank < charging / 2)
    plans = np.tile(direction * (IDLE_UP_TO + (1 - IDLE_UP_TO) * strength**2), plant.n_batteries)
    X[1:, len(plant.units) * plant.n_steps :][:, : plans.shape[1]] = plans[1:]
    noisy_share = np.linspace(-1, 1.5, len(X))[:, None]
    return np.where(random_state.random(X.shape) < noisy_share, genome.sample(len(X), random_state), X)
