"""The moves for a site whose generators need more than marginal costs: valve points, losses, or a fleet to commit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.packing import open_grids, rows_of
from mgproblems.engine.plant import LOAD, RENEWABLE
from mgproblems.engine.steps.commitment import ON_FROM
from mgproblems.engine.steps.offers import RATES
from mgproblems.model.series import Array
from mgproblems.runtime.threads import borrowed, run_in_slices
from mgproblems.search.fleet.annealing import exchange_rows, recommit_rows
from mgproblems.search.fleet.market import movable_traders, new_market
from mgproblems.search.fleet.recommit import new_roster, switchable_units
from mgproblems.search.move import EXPLORE, Move

_MOST_DEVICE_STEPS = 200_000
_EXCHANGES_PER_POLISH, _REGROUPS_PER_POLISH = 6, 2
_WORK_PER_ROUND = 100  # In device-steps of an evaluation.
_ONLY_TRADE_OFF_SHARE = 0.6
_ROUNDS_PER_EVALUATION = 6
# Each end of the front is annealed at each of these heats, with this share of all rounds.
_HEATS_AT_AN_END, _SHARE_AT_AN_END = (0.2, 0.4, 0.7, 1.0), 0.04
_HEAT_BETWEEN, _POINTS_BETWEEN, _SHARE_BETWEEN = 0.3, 56, 0.68
_ROWS_AT_ONCE = 4
_EXCHANGES_TO_SETTLE = 50_000


class Fit(NamedTuple):
    """Which of the two methods suit a site, and whether together they know all of its choices and rules."""

    exchanges: bool
    recommits: bool
    is_whole: bool


def fit_of(coder: DecodedEncoding) -> Fit:
    plant, units = coder.plant, coder.plant.units
    has_price_series = units["fuel_series"].any() or np.isin(plant.prices["row"], units["row"]).any()
    if not (coder.uses_program and coder.is_single) or plant.ranges.size > _MOST_DEVICE_STEPS or has_price_series:
        return Fit(False, False, False)
    is_plain = len(plant.columns) == len(rows_of(plant, LOAD, RENEWABLE)) + len(units) + 1
    is_alone = is_plain and not (open_grids(plant) or plant.n_buses > 1 or len(plant.limit_steps))
    recommits = is_alone and len(switchable_units(plant)) > 1 and not len(plant.sheets)
    is_curved = units["valve_cost_per_h"].any() or units["exp_kg_per_h"].any() or len(plant.loss_per_kw) > 0
    has_ramps = any((units[key] < units["max_kw"]).any() for key in ("ramp_kw", "start_kw", "stop_kw"))
    has_partner = len(movable_traders(plant)) > (0 if plant.n_batteries else 1)
    exchanges = has_partner and (is_curved or (recommits and has_ramps))
    if not (exchanges or recommits):
        return Fit(False, False, False)
    has_more = rows_of(plant, LOAD, RENEWABLE, has_range=True) or len(plant.caps) > 0
    is_parabolic = not (units["fuel_price_per_kwh"].any() or units["fuel_cost_per_h"][:, 3:].any())
    is_available = (plant.ranges["most_kw"][units["row"]] == units["max_kw"][:, None]).all()
    is_committed = units["must_run"].all() or (not exchanges and is_parabolic and is_available)
    return Fit(bool(exchanges), recommits, bool(is_alone and is_committed and not (has_more or coder.has_functions)))


class FleetMoves(Move):
    """Polishes generators, and fixes their outputs. `anneal` does so at length."""

    def __init__(self, coder: DecodedEncoding, n_threads: int | None) -> None:
        super().__init__(coder, n_threads)
        self.fit = fit_of(coder)
        self._idle: dict[Any, list[Any]] = {new_market: [], new_roster: []}

    @staticmethod
    def applies(coder: DecodedEncoding) -> bool:
        return any(fit_of(coder))

    def vary(self, aim: int, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Often change only the trade-off, toward the donor's or past one's own, and leave the rest to the polish."""
        if aim != EXPLORE:
            return moved
        first = self.coder.layout.first_trade_off
        chosen = random_state.random(len(moved)) < _ONLY_TRADE_OFF_SHARE / (1 if self.fit.is_whole else 2)
        moved[chosen] = X[chosen]
        own, other = moved[chosen, first:], donors[chosen, first:]
        nudge = 10 ** random_state.uniform(-3, -0.5, (len(own), 1)) * random_state.standard_normal(own.shape)
        moved[chosen, first:] = np.clip(
            own + random_state.uniform(-0.3, 1, (len(own), 1)) * (other - own) + nudge, 0, 1
        )
        return moved

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Where other devices have choices, fixed outputs would tie them, so half of the rows keep those genes."""
        chosen = np.ones(len(X), bool) if self.fit.is_whole else random_state.random(len(X)) < 0.5
        heats = np.zeros(chosen.sum())
        X[chosen] = self._improved(X[chosen], _REGROUPS_PER_POLISH, _EXCHANGES_PER_POLISH, heats, random_state)
        return X

    def polishing_kernels(self) -> list[Any]:
        return [exchange_rows] * self.fit.exchanges + [recommit_rows] * self.fit.recommits

    def anneal(
        self,
        X: Array,
        F: Array,
        evaluations: float,
        random_state: np.random.Generator,
        goes_on: Callable[[float], bool],
    ) -> Array:
        """Return rows for trade-offs all along a front, each annealed from the row of ``X`` that is best for it.

        ``goes_on`` gets the share that is done, and may end the work.
        """
        n_objectives, rounds = F.shape[1], _ROUNDS_PER_EVALUATION * evaluations
        ends = np.repeat(np.eye(n_objectives), len(_HEATS_AT_AN_END), axis=0)
        between = random_state.dirichlet(np.ones(n_objectives), _POINTS_BETWEEN if n_objectives > 1 else 0)
        if n_objectives == 2:
            between = np.linspace([0, 1], [1, 0], _POINTS_BETWEEN + 2)[1:-1]
        weights = np.vstack([ends, between]) / np.maximum(np.ptp(F, axis=0), 1e-3 * np.abs(F).max(axis=0) + 1e-12)
        heats = np.array([*_HEATS_AT_AN_END * n_objectives, *[_HEAT_BETWEEN] * len(between)])
        shares = np.array([_SHARE_AT_AN_END] * len(ends) + [_SHARE_BETWEEN / _POINTS_BETWEEN] * len(between))
        rows = self.coder.with_trade_off(X[(F @ weights.T).argmin(axis=0)], weights)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            if not goes_on(shares[:first].sum() / shares.sum()):
                return rows[:first]
            part, each = slice(first, first + _ROWS_AT_ONCE), int(rounds * shares[first])
            rows[part] = self._improved(rows[part], each, each, heats[part], random_state)
        return rows

    def settled(self, X: Array, random_state: np.random.Generator) -> Array:
        """Return rows after many exchanges with no noise."""
        return self._improved(X, 0, _EXCHANGES_TO_SETTLE, np.zeros(len(X)), random_state)

    def _improved(
        self, X: Array, regroups: int, exchanges: int, heats: Array, random_state: np.random.Generator
    ) -> Array:
        if self.fit.recommits:
            power_kw = self._committed_kw(X) if self.fit.is_whole else self.coder.powers_kw(X, self.n_threads)
            self._run(recommit_rows, new_roster, X, power_kw, regroups, heats, random_state)
        if self.fit.exchanges:
            self._run(
                exchange_rows, new_market, X, self.coder.powers_kw(X, self.n_threads), exchanges, heats, random_state
            )
        return X

    def _committed_kw(self, X: Array) -> Array:
        """Return powers that tell which units the genes turn on. Nothing else is open, so this saves a decoding."""
        coder, units = self.coder, self.coder.plant.units
        power_kw = np.tile(coder.plant.ranges["least_kw"], (len(X), 1, 1))
        is_on = X[:, : len(units) * coder.steps].reshape(len(X), len(units), coder.steps) >= ON_FROM
        power_kw[:, units["row"][0] : units["row"][-1] + 1] += is_on | (units["must_run"][:, None] > 0)
        return power_kw

    def _run(
        self,
        kernel: Callable[..., None],
        new_memory: Callable[..., Any],
        X: Array,
        power_kw: Array,
        rounds: int,
        heats: Array,
        random_state: np.random.Generator,
    ) -> None:
        coder, idle, streams = self.coder, self._idle[new_memory], random_state.bit_generator.random_raw(len(X))
        genes = np.maximum(X[:, coder.layout.first_trade_off :], 1e-9)
        rates = np.square(genes / genes.max(axis=1, keepdims=True)) @ coder.layout.term_weights + coder.layout.tie_break
        plant, records = coder.plant, rates.view(RATES)

        def work(rows: slice) -> None:
            with borrowed(idle, lambda: new_memory(plant, rates.shape[1])) as memory:
                kernel(plant, records[rows], power_kw[rows], X[rows], memory, rounds, heats[rows], streams[rows])

        run_in_slices(work, len(X), rounds * _WORK_PER_ROUND + plant.ranges.size, self.n_threads)
