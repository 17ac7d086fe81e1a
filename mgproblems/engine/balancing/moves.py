"""The cheapest way from some values to others that meet a few linear conditions: a small linear program."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.rows.program import Program
from mgproblems.model.series import Array

_ROUNDING = 1e-9

Way: TypeAlias = Sequence[tuple[float, float]]
"""The stages of a move in one direction: to where each leads, and its price for each unit. The prices rise."""


class Ways(NamedTuple):
    """Where a value starts, and how it may rise and fall."""

    start: float
    up: Way = ()
    down: Way = ()


class Condition(NamedTuple):
    """``weights`` · values is at most ``most``. It may be missed at a ``price`` for each unit, by up to ``leeway``."""

    weights: Array
    most: float
    price: float
    leeway: float = np.inf

    def excess(self, values: Array) -> float:
        """Return by how much it is missed."""
        return max(float(self.weights @ values) - self.most, 0.0)


def cheapest_values(ways: Sequence[Ways], conditions: Sequence[Condition]) -> Array:
    """Return the values for which the moves and the missed conditions cost least."""
    starts = np.array([each.start for each in ways])
    stages = [(index, *stage) for index, each in enumerate(ways) for stage in _stages(each)]
    if not stages or all(condition.excess(starts) <= _ROUNDING for condition in conditions):
        return starts
    indices, origins, ends, prices = np.array(stages).T
    owners, signs, lengths = indices.astype(int), np.sign(ends - origins), np.abs(ends - origins)
    weights = np.array([condition.weights for condition in conditions])
    program = Program()
    moved = program.variables(len(stages), 0.0, lengths, unit=1.0)
    missed = program.variables(len(conditions), 0.0, [condition.leeway for condition in conditions], unit=1.0)
    for row, condition, slack in zip(weights, conditions, missed, strict=True):
        program.require_total([(row[owners] * signs, moved), (-1.0, slack)], upper=condition.most - row @ starts)
    cost = np.append(prices, [condition.price for condition in conditions])
    for presolve in (False, True):
        outcome = Solver(program, presolve=presolve).solve(cost, Effort())
        if (found := outcome.values) is not None:
            values = starts + np.bincount(owners, signs * found[moved], len(ways))
            lowest, highest = starts.copy(), starts.copy()
            np.minimum.at(lowest, owners, ends)
            np.maximum.at(highest, owners, ends)
            return np.clip(values, lowest, highest)
    if outcome.ending != "infeasible":
        raise RuntimeError("HiGHS failed on the linear program that balances a step.")
    # The starts keep each device's own rules, and the caller reports what they miss.
    return starts


def _stages(ways: Ways) -> Iterable[tuple[float, float, float]]:
    """Yield the beginning, the end and the price of each stage that leads further than those before it."""
    for sign, way in ((1, ways.up), (-1, ways.down)):
        reached = ways.start
        for end, price in way:
            if sign * (end - reached) > 0:
                yield reached, end, price
                reached = end
