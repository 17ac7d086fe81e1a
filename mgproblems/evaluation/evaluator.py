"""From rows of genes to ``F``, ``G`` and ``H``."""

from typing import TypeAlias

import numpy as np

from mgproblems.engine.accounts import minimised_terms
from mgproblems.engine.encodings.base import Encoding, check_numbers
from mgproblems.engine.packing import breakable_rules
from mgproblems.engine.plant import Records
from mgproblems.evaluation.uncertain import FAILURE, UncertainEvaluator
from mgproblems.evaluation.user_functions import fill_in, parts_of_batch
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.schedules.batch import Schedules

_PYMOO_EQUALITY_TOLERANCE = 1e-4
Names: TypeAlias = tuple[str, ...]


class Evaluator:
    """What the kernels were set up for. Only this sizes their memory, since users rewrite a problem's attributes.

    Attributes
    ----------
    constraints, equalities
        The names of the columns of ``G``, and of the balances in ``H``.
    """

    def __init__(
        self, site: Microgrid, encoding: str, coder: Encoding, uncertain: UncertainEvaluator | None, waived: Names
    ) -> None:
        self.site, self.encoding, self.coder, self.uncertain = site, encoding, coder, uncertain
        self.equalities = tuple(bus.rule for bus in site.network.buses.values() if encoding == "full")
        self._rules = tuple(rule for rule in breakable_rules(coder.plant) if rule not in self.equalities + waived)
        own = tuple(name for name in site.constraints if name not in waived)
        self.constraints = self._rules + own + (FAILURE,) * bool(uncertain)
        self.n_genes, self.n_balances = len(coder.genome.lower), len(self.equalities) * site.steps
        self._n_objectives, self._unchecked = len(site.objectives), set(site.functions)
        self._readings = [self._readings_of()]  # Those with the terms follow when they are first needed.

    def evaluate(self, genes: Array, n_threads: int | None, tolerance_kw: float) -> tuple[Array, Array, Array]:
        """Return ``F``, ``G`` and ``H``."""
        if self.coder.has_functions or self.uncertain:
            check_numbers(genes)
            parts = parts_of_batch(len(genes), self.coder.steps * len(self.coder.names)) or [slice(0)]
            found = [self._evaluate_powers(genes[rows], n_threads) for rows in parts]
            F, G, surplus_kw = map(np.concatenate, zip(*found, strict=True))
        else:
            F, G, surplus_kw = self._run(genes, self._readings[0], 0, n_threads, None)
        return F, G, self._scale_balances(surplus_kw, tolerance_kw) if self.n_balances else surplus_kw

    def _evaluate_powers(self, genes: Array, n_threads: int | None) -> tuple[Array, Array, Array]:
        schedules, F, G, surplus_kw = self.with_functions(genes, n_threads)
        if self.uncertain:
            F, failure = self.uncertain.evaluate(schedules._power_kw, F, n_threads)
            G = np.column_stack([G[:, : len(self.constraints) - 1], failure])
        return F, G, surplus_kw

    def with_functions(self, genes: Array, n_threads: int | None) -> tuple[Schedules, Array, Array, Array]:
        """Return the schedules, and all objectives, rules and balances on the site's own series."""
        schedules, F, G, surplus_kw = self.with_schedules(genes, n_threads)
        G = np.hstack([G, np.empty((len(G), len(self.site.constraints)))])
        if len(genes):
            fill_in(schedules, F, G, self._unchecked)
        return schedules, F, G, surplus_kw

    def with_schedules(self, genes: Array, n_threads: int | None) -> tuple[Schedules, Array, Array, Array]:
        """Return the schedules, the built-in objectives, the rules, and the balances."""
        site, n_rules, terms = self.site, len(self._rules), self.site.terms
        power_kw = np.empty((len(genes), len(self.coder.names), self.coder.steps))
        if len(self._readings) == 1:
            self._readings.append(self._readings_of(*terms))
        F, G, surplus_kw = self._run(genes, self._readings[1], len(terms), n_threads, power_kw)
        return Schedules(site, power_kw, G[:, n_rules:]), F, G[:, :n_rules], surplus_kw

    def _run(
        self, genes: Array, readings: Records, n_more: int, n_threads: int | None, power_kw: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the objectives, the rules and ``n_more`` further readings, and the balances. Fill any ``power_kw``."""
        count = len(genes)
        F, G = np.empty((count, self._n_objectives)), np.empty((count, len(self._rules) + n_more))
        outputs = F, G, np.empty((count, self.n_balances))
        self.coder.evaluate(genes, readings, outputs, n_threads, power_kw)
        return outputs

    def _readings_of(self, *terms: str) -> Records:
        objectives = map(minimised_terms, self.site.objectives)
        return self.coder.accounts.readings([*objectives, *({name: 1.0} for name in (*self._rules, *terms))])

    def _scale_balances(self, surplus_kw: Array, tolerance_kw: float) -> Array:
        """Map the stated tolerance onto pymoo's fixed one, and what lies beyond it onto shares of each bus's peak."""
        plant, tolerance_kw = self.coder.plant, tolerance_kw - TOLERANCE / 10
        peak_kw = np.repeat(plant.sums["size_kw"][: plant.n_buses], plant.n_steps)
        within_kw = np.clip(surplus_kw, -tolerance_kw, tolerance_kw)
        return within_kw / tolerance_kw * _PYMOO_EQUALITY_TOLERANCE + (surplus_kw - within_kw) / peak_kw
