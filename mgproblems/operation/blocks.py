"""Some steps of a site as one block of a larger program."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.balancing.tallies import Periods
from mgproblems.exact.formulation import Formulation, Penalty
from mgproblems.exact.rows.program import ABSENT, Linear, Program, scaled
from mgproblems.model import Microgrid
from mgproblems.model.objectives import is_peak, objective_of
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.operation.shares import without_totals

_CURVE_TOLERANCE = 1e-3


class Span(NamedTuple):
    """A site over some steps. They count once from each step in ``starts``, with that one's weight."""

    site: Microgrid
    starts: NDArray[np.int64]
    weights: Array


class Aim(NamedTuple):
    """The price of each objective, as minimised, and in the same unit that of a kWh of lost load."""

    weights: Mapping[str, float]
    lost_per_kwh: float


class Block:
    """The rules of a span's devices, relaxed and each with a price for missing it. Totals are left to the caller."""

    def __init__(self, span: Span, program: Program, aim: Aim, capped: Iterable[str]) -> None:
        self.site, self.starts, self.weights = span
        plain = without_totals(without_functions(self.site))
        counted = {term for name in capped for term in objective_of(name).terms}
        self.formulation = Formulation(plain, Penalty(aim.lost_per_kwh, True), also_counted=counted)
        own, _ = self.formulation.relaxation(self.formulation.loosest, _CURVE_TOLERANCE)
        self.columns, rows = program.variables(len(own.lower), own.lower, own.upper), own.rows()
        program.units[self.columns] = own.units
        program.add_rows(rows._replace(columns=self.columns[rows.columns]))
        weights = np.array([aim.weights.get(name, 0.0) * (not is_peak(name)) for name in plain.objectives])
        cost = self.formulation.cost(self.formulation.goal(weights))
        self.cost: Linear = [(cost * self.weights.sum(), self.columns[: len(cost)])]
        self._is_integer = own.is_integer

    def choices(self, steps: int) -> NDArray[np.int64]:
        """Return the whole-number variables of its first steps, but for those that only place a unit on its curve."""
        found = [each.columns[each.steps < steps] for each in self.formulation.site.choices if not each.is_segment]
        columns = np.concatenate([np.zeros(0, np.int64), *found])
        return self.columns[columns[self._is_integer[columns]]]

    def powers(self, first: int) -> NDArray[np.int64]:
        """Return the variables of its powers from a step on."""
        found = [columns[first:] for power_kw in self.formulation.site.power_kw.values() for _, columns in power_kw]
        return self.columns[np.setdiff1d(np.concatenate([np.zeros(0, np.int64), *found]), ABSENT)]

    def in_program(self, linear: Linear) -> Linear:
        """Return a sum of the formulation's variables as one of the program's."""
        return [(factor, np.where(columns == ABSENT, ABSENT, self.columns[columns])) for factor, columns in linear]

    def sum_kw(self, weights: Iterable[float]) -> Linear:
        """Return a sum of its powers in each step, with a weight for each of ``power_columns``."""
        powers = (self.formulation.site.power_kw.get(column, []) for column in self.site.power_columns)
        pairs = zip(weights, powers, strict=True)
        return self.in_program([part for weight, power_kw in pairs if weight for part in scaled(weight, power_kw)])

    def objective(self, name: str) -> Linear:
        """Return a capped objective as it is minimised, without demand charges."""
        objective, terms = objective_of(name), self.formulation.site.terms
        signs = objective.terms.items()
        return self.in_program([part for term, sign in signs for part in scaled(objective.sign * sign, terms[term])])

    def pieces(self, periods: Periods, when: Array | float) -> Iterator[tuple[Array, Array]]:
        """Yield, for each period in it, a 1 in the steps that count, and how often they do in each of the run's."""
        is_counted = self.starts < periods.steps
        if not (starts := self.starts[is_counted]).size:
            return
        numbers = periods.numbers[starts[0] :][: self.site.steps]
        # A representative day lies in one period, also where it is longer than a day that it stands for.
        offsets = numbers - numbers[0] if len(self.starts) == 1 and self.weights[0] == 1 else np.zeros(1, int)
        for offset in np.unique(offsets):
            if (counts := self.site.each_step(when) * (offsets == offset)).any():
                repeats = np.bincount(periods.numbers[starts] + offset, self.weights[is_counted], periods.count)
                yield counts, repeats.astype(float)
