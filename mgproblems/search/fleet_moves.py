"""The moves for a site whose generators need more than marginal costs: valve points, losses, or a fleet to commit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.encodings.commitment import ON_FROM
from mgproblems.engine.encodings.decoder import RATES
from mgproblems.engine.encodings.ruled import RuledEncoding
from mgproblems.engine.ledger.accounting import has_grid
from mgproblems.model.series import Array
from mgproblems.runtime.threads import borrowed, run_in_slices
from mgproblems.search.fleet.annealing import exchange_rows, recommit_rows
from mgproblems.search.fleet.market import movable_traders, new_market
from mgproblems.search.fleet.recommit import new_roster, switchable_units
from mgproblems.search.rule_moves import RuleMoves

_MOST_DEVICE_STEPS = 200_000
_EXCHANGES_PER_POLISH, _REGROUPS_PER_POLISH = 6, 2
_WORK_PER_ROUND = 100  # In device-steps of an evaluation.
_ONLY_TRADE_OFF_SHARE = 0.6
_ROUNDS_PER_EVALUATION = 6
# Each end of the front is annealed at each of these heats, with this share of all rounds.
_HEATS_AT_AN_END, _SHARE_AT_AN_END = (0.2, 0.4, 0.7, 1.0), 0.04
_HEAT_BETWEEN, _POINTS_BETWEEN, _SHARE_BETWEEN = 0.3, 56, 0.68
_ROWS_AT_ONCE = 4


class Fit(NamedTuple):
    """Which of the two methods suit a site, and whether together they know all of its choices and rules."""

    exchanges: bool
    recommits: bool
    is_whole: bool


def fit_of(coder: RuledEncoding) -> Fit:
    plant, rules, units, terms = coder.plant, coder.rules, coder.plant.generators, coder.rules.added_terms
    if coder.steps * plant.n_rows > _MOST_DEVICE_STEPS or len(terms) != len(units):
        return Fit(False, False, False)
    n_plain = len(plant.loads) + len(plant.renewables) + len(units)
    is_alone = plant.n_rows == n_plain + 1 and not (has_grid(plant) or plant.peak_heat_kw or len(rules.limits))
    recommits = is_alone and len(switchable_units(plant)) > 1 and not len(rules.sheets)
    is_curved = terms["valve_cost_per_h"].any() or terms["exp_kg_per_h"].any() or len(rules.loss_per_kw) > 0
    has_ramps = (units["ramp_kw"] < units["max_kw"]).any()
    has_partner = len(movable_traders(plant)) > (0 if len(plant.batteries) else 1)
    exchanges = has_partner and (is_curved or (recommits and has_ramps))
    has_more = (coder.genes.least_kw < coder.genes.most_kw)[: n_plain - len(units)].any() or len(rules.caps) > 0
    is_parabolic = not (units["fuel_price_per_kwh"].any() or units["fuel_cost_per_h"][:, 3:].any())
    is_committed = units["must_run"].all() or (
        recommits and not exchanges and is_parabolic and (plant.available_kw == units["max_kw"][:, None]).all()
    )
    return Fit(bool(exchanges), recommits, bool(is_alone and is_committed and not (has_more or coder.has_functions)))


class FleetMoves(RuleMoves):
    """Polishes generators too, and fixes their outputs. `anneal` does so at length."""

    def __init__(self, coder: RuledEncoding, n_threads: int | None = None) -> None:
        super().__init__(coder, n_threads)
        self.fit = fit_of(coder)
        self._idle: dict[Any, list[Any]] = {new_market: [], new_roster: []}

    def explore(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Often change only the trade-off, toward the donor's or past one's own, and leave the rest to the polish."""
        moved, first = super().explore(X, donors, random_state), self._coder.layout.first_trade_off
        chosen = random_state.random(len(moved)) < _ONLY_TRADE_OFF_SHARE / (1 if self.fit.is_whole else 2)
        moved[chosen] = np.asarray(X)[chosen]
        own, other = moved[chosen, first:], np.asarray(donors)[: len(chosen)][chosen, first:]
        nudge = 10 ** random_state.uniform(-3, -0.5, (len(own), 1)) * random_state.standard_normal(own.shape)
        moved[chosen, first:] = np.clip(
            own + random_state.uniform(-0.3, 1, (len(own), 1)) * (other - own) + nudge, 0, 1
        )
        return moved

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Where other devices have choices, fixed outputs would tie them, so half of the rows keep those genes."""
        if self.fit.is_whole:
            polished, chosen = self._checked(np.array(X, dtype=float)), np.ones(len(X), bool)
        else:
            polished, chosen = super().polish(X, random_state), random_state.random(len(X)) < 0.5
        polished[chosen] = self._improved(
            polished[chosen], _REGROUPS_PER_POLISH, _EXCHANGES_PER_POLISH, np.zeros(chosen.sum()), random_state
        )
        return polished

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels of `polish`."""
        own = [exchange_rows] * self.fit.exchanges + [recommit_rows] * self.fit.recommits
        return own if self.fit.is_whole else own + super().polishing_kernels()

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
        rows = self._coder.with_trade_off(X[(F @ weights.T).argmin(axis=0)], weights)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            if not goes_on(shares[:first].sum() / shares.sum()):
                return rows[:first]
            part, each = slice(first, first + _ROWS_AT_ONCE), int(rounds * shares[first])
            rows[part] = self._improved(rows[part], each, each, heats[part], random_state)
        return rows

    def _improved(
        self, X: Array, regroups: int, exchanges: int, heats: Array, random_state: np.random.Generator
    ) -> Array:
        if self.fit.recommits:
            power_kw = self._committed_kw(X) if self.fit.is_whole else self._decoded_kw(X)
            self._run(recommit_rows, new_roster, X, power_kw, regroups, heats, random_state)
        if self.fit.exchanges:
            self._run(exchange_rows, new_market, X, self._decoded_kw(X), exchanges, heats, random_state)
        return X

    def _committed_kw(self, X: Array) -> Array:
        """Return powers that tell which units the genes turn on. Nothing else is open, so this saves a decoding."""
        coder, units = self._coder, self._coder.plant.generators
        power_kw = np.tile(coder.genes.least_kw, (len(X), 1, 1))
        is_on = X[:, : coder.layout.first_battery].reshape(len(X), len(units), coder.steps) >= ON_FROM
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
        coder, idle, streams = self._coder, self._idle[new_memory], random_state.bit_generator.random_raw(len(X))
        genes = np.maximum(X[:, coder.layout.first_trade_off :], 1e-9)
        rates = np.square(genes / genes.max(axis=1, keepdims=True)) @ coder.layout.term_weights + coder.layout.tie_break
        plant, rules, records = coder.plant, coder.rules, rates.view(RATES)[:, 0]

        def work(rows: slice) -> None:
            with borrowed(idle, lambda: new_memory(plant, rules)) as memory:
                kernel(plant, rules, records[rows], power_kw[rows], X[rows], memory, rounds, heats[rows], streams[rows])

        run_in_slices(work, len(X), rounds * _WORK_PER_ROUND + coder.steps * coder.plant.n_rows, self._n_threads)
