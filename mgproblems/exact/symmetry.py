"""A program with one variable for the sum of each set of interchangeable ones, such as those of identical units.

The mean of an LP's optimum over such sets is an optimum too, so an LP loses nothing. Sums of whole numbers are whole,
so a MILP keeps a true bound, and need not branch on which of two twins runs. The sets are found by colour
refinement (Grohe, Kersting, Mladenov and Selman, 2014), which needs to know nothing about the devices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Outcome, Solver
from mgproblems.exact.rows.program import Columns, Program, Rows
from mgproblems.model.series import Array

_MOST_ROUNDS = 60
_MANY_TWINS = 8


class Folded(NamedTuple):
    """A smaller program, and for each variable of the whole one, the sum of which it is a part."""

    program: Program
    places: Columns


class FoldedSolver(Solver):
    """Solves a folded program in the terms of the whole one. Twins share their sum equally."""

    def __init__(self, folded: Folded) -> None:
        super().__init__(folded.program)
        self._places, self._counts = folded.places, np.bincount(folded.places)

    def solve(
        self, cost: Array, effort: Effort, start: Array | None = None, basis: Any = None, tie_break: Array | None = None
    ) -> Outcome:
        """Do as `Solver.solve` does, but take no ``start``."""
        outcome = super().solve(
            self._means(cost), effort, basis=basis, tie_break=None if tie_break is None else self._means(tie_break)
        )
        return outcome._replace(
            values=None if outcome.values is None else (outcome.values / self._counts)[self._places]
        )

    def _means(self, cost: Array) -> Array:
        return np.asarray(np.bincount(self._places[: len(cost)], cost, len(self._counts)) / self._counts)


def fold(formulation: Formulation, program: Program) -> Folded | None:
    """Return a relaxation folded for any weights, if the site has enough identical units for that to pay."""
    microgrid = formulation.microgrid
    if len(microgrid.generators) - len({(each.min_kw, each.max_kw) for each in microgrid.generators}) < _MANY_TWINS:
        return None
    goals = [formulation.goal(weights) for weights in np.eye(len(microgrid.objectives))]
    costs = np.array([*map(formulation.cost, goals), formulation.tie_break(goals[0])])
    entries = program.rows()
    values, rows, columns, lower, upper = entries
    costs = np.pad(costs, ((0, 0), (0, len(program.lower) - costs.shape[1])))
    of_columns = _classes(program.lower, program.upper, program.units, program.is_integer, *costs)
    of_rows, of_values = _classes(lower, upper), _classes(values)
    for _ in range(_MOST_ROUNDS):
        count = of_columns.max()
        of_rows = _refined(of_rows, rows, of_columns[columns], of_values)
        of_columns = _refined(of_columns, columns, of_rows[rows], of_values)
        if of_columns.max() == count:
            is_smaller = count + 1 < len(of_columns)
            return Folded(_quotient(program, entries, of_rows, of_columns), of_columns) if is_smaller else None
    return None


def _classes(*keys: NDArray[Any]) -> Columns:
    """Number the places, alike where they are equal in every key."""
    classes = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        classes = np.unique(classes * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    return classes


def _refined(classes: Columns, owners: Columns, neighbours: Columns, values: Columns) -> Columns:
    """Part the members of each class by a hash of their entries, in any order."""
    hashes = _hashed(-1 - classes)
    np.add.at(hashes, owners, _hashed(neighbours * len(values) + values))
    return np.unique(hashes, return_inverse=True)[1]


def _hashed(numbers: Columns) -> NDArray[np.uint64]:
    """SplitMix64."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits


def _quotient(program: Program, entries: Rows, of_rows: Columns, of_columns: Columns) -> Program:
    first_rows, first_columns = (np.unique(classes, return_index=True)[1] for classes in (of_rows, of_columns))
    small, counts = program.with_variables(first_columns), np.bincount(of_columns)
    small.lower, small.upper = small.lower * counts, small.upper * counts
    is_kept = np.isin(entries.rows, first_rows)
    rows, columns = of_rows[entries.rows[is_kept]], of_columns[entries.columns[is_kept]]
    copies = np.bincount(of_rows)
    values = entries.values[is_kept] * copies[rows] / counts[columns]
    small.add_rows(Rows(values, rows, columns, entries.lower[first_rows] * copies, entries.upper[first_rows] * copies))
    return small
