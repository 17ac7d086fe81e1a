"""A sparse mixed-integer linear program, built from arrays of variables."""

import copy
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mgproblems.model.series import Array

Columns: TypeAlias = NDArray[np.int64]
"""Variables, by their column numbers."""

Linear: TypeAlias = list[tuple[Any, Columns]]
"""A sum of coefficient × variable. Its arrays broadcast together."""

ABSENT = -1
"""The column number of a variable that is left out of a sum."""

_UNITS_PER_SIZE = 128
_MOST_OVER_LEAST = 1000


def unit_for(size: float) -> float:
    """Return the unit, a power of two, in which a solver should count an amount of about this size."""
    return float(2.0 ** np.round(np.log2(size / _UNITS_PER_SIZE))) if size > 0 else 1.0


def earlier(columns: Columns, steps: int = 1) -> Columns:
    """Return each step's variable of ``steps`` before, or after if negative; absent beyond the horizon."""
    source = np.arange(len(columns)) - steps
    return np.where((source >= 0) & (source < len(columns)), columns[source % len(columns)], ABSENT)


def scaled(factor: ArrayLike, linear: Linear) -> Linear:
    """Return ``factor`` × a sum."""
    return [(np.multiply(factor, coefficient), columns) for coefficient, columns in linear]


class Rows(NamedTuple):
    """The matrix by its entries, of which those at one place add up, and each row's bounds."""

    values: Array
    rows: Columns
    columns: Columns
    lower: Array
    upper: Array


class Cap(NamedTuple):
    """The variables by which a total stays under its cap, and passes it. The second is fixed at 0, for most solves."""

    room: int
    beyond: int


class Program:
    """Variables with bounds, and rows that bound sums of them.

    A solver's tolerances are absolute, so each amount (of power, energy, money) has a unit that suits its size.
    ``units`` is 0 for a count or a share.
    """

    def __init__(self) -> None:
        self.lower: Array = np.empty(0)
        self.upper: Array = np.empty(0)
        self.units: Array = np.empty(0)
        self.is_integer = np.empty(0, dtype=bool)
        self._row_count = 0
        self._row_bounds: list[tuple[Array, Array]] = []
        self._entries: list[tuple[Array, Columns, Columns]] = []

    @property
    def has_choices(self) -> bool:
        """Whether any whole-number variable is free."""
        return bool((self.is_integer & (self.lower < self.upper)).any())

    def copy(self) -> Self:
        """Return a program that can grow and change without touching this one."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def without_choices(self) -> Self:
        """Return a copy that is an LP."""
        twin = self.copy()
        twin.is_integer[:] = False
        return twin

    def with_variables(self, columns: Columns) -> "Program":
        """Return a program of some of the variables, with no rows."""
        part = Program()
        part.lower, part.upper = self.lower[columns], self.upper[columns]
        part.units, part.is_integer = self.units[columns], self.is_integer[columns]
        return part

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
        unit: float = 0.0,
    ) -> Columns:
        """Add an array of variables."""
        columns = len(self.lower) + np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.units = np.append(self.units, np.full(shape, unit))
        self.is_integer = np.append(self.is_integer, np.full(shape, integer))
        return columns

    def after(self, initial: float, columns: Columns) -> Columns:
        """Return each step's variable of the step before, the first being fixed at ``initial``."""
        return np.append(self.variables(1, initial, initial, unit=self.units[columns[0]]), columns[:-1])

    def fix(self, columns: ArrayLike, values: ArrayLike) -> None:
        """Leave variables no choice."""
        self.lower[np.asarray(columns)] = self.upper[np.asarray(columns)] = values

    def require(self, linear: Linear, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Add one row for each element of the broadcast sum."""
        shape = np.broadcast(lower, upper).shape
        shape = np.broadcast_shapes(shape, *{np.shape(array) for term in linear for array in term})
        self._add_rows(linear, shape, lower, upper)

    def equate(self, linear: Linear, value: ArrayLike = 0.0) -> None:
        """Add one equation for each element of the broadcast sum."""
        self.require(linear, value, value)

    def require_total(self, linear: Linear, lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add one row, on the total of all elements."""
        self._add_rows(linear, (), lower, upper)

    def define_totals(self, totals: Columns, linear: Linear, groups: Columns) -> None:
        """Make each variable the total of those elements of a sum whose entry in ``groups`` is its place."""
        first_row = self._row_count
        self.equate([(-1, totals)])
        self._add_entries(linear, first_row + groups)

    def add_rows(self, rows: Rows) -> None:
        """Add rows that are numbered from 0."""
        self._entries.append((rows.values, self._row_count + rows.rows, rows.columns))
        self._row_bounds.append((rows.lower, rows.upper))
        self._row_count += len(rows.lower)

    def coefficients(self, linear: Linear) -> Array:
        """Return what each variable adds to the total of a sum."""
        total = np.zeros(len(self.lower))
        for coefficient, columns in linear:
            np.add.at(total, columns, np.where(columns == ABSENT, 0.0, coefficient))
        return total

    def sizes(self, costs: Array) -> Array:
        """Return the most that one unit of an amount adds to each cost, or one of a count where only those do.

        A prohibitive cost counts only as the `ceiling`, since it may stand for "never".
        """
        per_unit = self._per_unit(costs, only_free=True)
        by_amounts = (per_unit * (self.units[: costs.shape[-1]] > 0)).max(axis=-1)
        return np.minimum(np.where(by_amounts > 0, by_amounts, per_unit.max(axis=-1)), self.ceiling(costs))

    def ceiling(self, costs: Array) -> Array:
        """Return the cost of a unit beyond which it is prohibitive: a thousand times the least."""
        per_unit = self._per_unit(costs, only_free=True)
        return np.asarray(_MOST_OVER_LEAST * per_unit.min(axis=-1, where=per_unit > 0, initial=np.inf))

    def is_prohibitive(self, costs: Array) -> NDArray[np.bool_]:
        """Return which costs are above the `ceiling`."""
        return self._per_unit(costs) > self.ceiling(costs)[..., None]

    def _per_unit(self, costs: Array, *, only_free: bool = False) -> Array:
        units = np.where(self.units > 0, self.units, 1) * (self.lower < self.upper if only_free else 1)
        return np.asarray(np.abs(costs) * units[: costs.shape[-1]])

    def cap_total(self, costs: Array, most: float, excess: Linear | None = None) -> Cap:
        """Add a row that keeps ``costs`` · x within ``most`` and any ``excess``, beside prohibitive costs too.

        Those would hide the others from a solver. So their variables are narrowed to what the cap leaves them, which
        is then their unit. Where the cap may be exceeded, they are cut to the `ceiling` instead.
        """
        costs = np.pad(costs, (0, len(self.lower) - len(costs)))
        per_unit, ceiling, unit = self._per_unit(costs), self.ceiling(costs), float(self.sizes(costs)) or 1.0
        if len(dear := np.flatnonzero(self.is_prohibitive(costs) & (costs > 0) & (self.lower == 0))) and excess:
            costs[dear] *= ceiling / per_unit[dear]
        elif len(dear):
            priced = np.flatnonzero(costs)
            room = max(most - float(costs[priced] @ np.where(costs > 0, self.lower, self.upper)[priced]), 0.0)
            dear = dear[(per_unit[dear] > room) | (self.upper[dear] == 0)]
            self.upper[dear] = np.minimum(self.upper[dear], room / costs[dear]) * ~self.is_integer[dear]
            self.units[dear], costs[dear] = 0, costs[dear] * (self.upper[dear] > 0)
            unit = max(unit, room / _MOST_OVER_LEAST) if costs[dear].any() else unit
        under, beyond = self.variables((2, 1), 0, [[np.inf], [0.0]], unit=unit)
        priced = np.flatnonzero(costs)
        self.require_total([(costs[priced], priced), (1, under), (-1, beyond), *scaled(-1, excess or [])], most, most)
        return Cap(under.item(), beyond.item())

    def _add_rows(self, linear: Linear, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> None:
        zeros = np.zeros(shape)
        rows = self._row_count + np.arange(zeros.size, dtype=np.int64).reshape(shape)
        self._row_count += zeros.size
        self._row_bounds.append((np.ravel(np.add(zeros, lower)), np.ravel(np.add(zeros, upper))))
        self._add_entries(linear, rows)

    def _add_entries(self, linear: Linear, rows: Columns) -> None:
        for coefficient, columns in linear:
            spread = 0 * (rows + columns)
            self._entries.append(((spread + coefficient).ravel(), (spread + rows).ravel(), (spread + columns).ravel()))

    def compact(self) -> None:
        """Join the pieces added so far, so that copies and solves need not."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        counts = (columns != ABSENT) & (values != 0)
        self._entries = [(values[counts].astype(float), rows[counts], columns[counts])]
        lower, upper = map(np.concatenate, zip(*self._row_bounds, strict=True))
        self._row_bounds = [(lower, upper)]

    def rows(self) -> Rows:
        """Return all rows."""
        self.compact()
        return Rows(*self._entries[0], *self._row_bounds[0])
