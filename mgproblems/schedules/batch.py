"""Many schedules as arrays, and what a user's functions make of them."""

import contextlib
import copy
import functools
import reprlib
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from mgproblems.model.devices import by_kind
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import Function, UserFunction
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import is_built_in, objective_of
from mgproblems.model.series import Array
from mgproblems.schedules.frames import LOSSES_COLUMN, derived_columns

CONSTRAINT_TOLERANCE = 1e-6
"""How far above 0 the audit lets a user's constraint be, in its own unit. ``G`` allows a tenth of that."""

_PROBED_ROWS = 3


class _UnknownColumn(KeyError, InputError):
    def __str__(self) -> str:
        return str(self.args[0])


class Schedules:
    """A batch of schedules, as a user's objective or constraint receives it.

    ``schedules["grid_kw"]`` is an array with a row for each schedule and a column for each step; so is every other
    column of a schedule. The name of a term or of a built-in objective, as in ``schedules["fuel"]`` or
    ``schedules["cost"]``, gives one value for each schedule. Every array is a copy. ``len`` counts the schedules.

    Attributes
    ----------
    microgrid
        The site, with its series.
    """

    def __init__(self, microgrid: Microgrid, power_kw: Array, terms: Array) -> None:
        self.microgrid, self._power_kw, self._terms = microgrid, power_kw, terms
        self._rows = {column: [row] for row, column in enumerate(microgrid.power_columns)}
        self._given: Mapping[str, Array] = {}
        self._read: dict[str, None] = {}

    @functools.cached_property
    def _derived(self) -> dict[str, Any]:
        return derived_columns(self.microgrid)

    @functools.cached_property
    def _term_columns(self) -> dict[str, int]:
        return {term: column for column, term in enumerate(self.microgrid.terms)}

    @functools.cached_property
    def time(self) -> pd.Index:
        """When each step begins; or its number, if the case has no start."""
        return self.microgrid.times

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return self.microgrid.step_h

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a schedule's columns."""
        return (*self._rows, *self._derived, *[LOSSES_COLUMN] * bool(self.microgrid.losses))

    @property
    def terms(self) -> Mapping[str, Array]:
        """What `Audit.terms` holds, with one value for each schedule."""
        return _Terms(self)

    def keys(self) -> tuple[str, ...]:
        """Return `columns`."""
        return self.columns

    def __len__(self) -> int:
        return len(self._power_kw)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getitem__(self, name: str) -> Array:
        if not isinstance(name, str):
            raise _UnknownColumn(f'Give one column\'s name, as in schedules["grid_kw"], not {reprlib.repr(name)}.')
        if name not in self._term_columns and self._knows(name):
            return np.sum([sign * self[term] for term, sign in objective_of(name).terms.items()], axis=0)
        if name == LOSSES_COLUMN and (losses := self.microgrid.losses):
            # Read like this, they tell a search that the function depends on the generators.
            return losses.lost_kw(np.stack([self[unit.column] for unit in self.microgrid.generators], axis=1))
        values = self._given[name].copy() if name in self._given else self._work_out(name)
        self._read[name] = None
        return values

    def _knows(self, name: str) -> bool:
        """Whether a name is a term, or a built-in objective of the site or of one of its owners."""
        known = self._term_columns
        return name in known or (is_built_in(name) and next(iter(objective_of(name).terms)) in known)

    def _work_out(self, name: str) -> Array:
        if name in self._rows:
            return np.asarray(self._power_kw[:, self._rows[name]].sum(axis=1) + 0.0)
        if name in self._term_columns:
            return self._terms[:, self._term_columns[name]].copy()
        if name not in self._derived:
            raise _UnknownColumn(f"The schedules have no column {name!r}; {suggest(name, self.columns)}")
        source, derive = self._derived[name]
        return np.asarray(derive(self._work_out(source), self.step_h))

    def __repr__(self) -> str:
        return f"<{len(self)} schedules of {self.microgrid.steps} steps: {', '.join(self.columns)}>"

    def _alone(self, row: int) -> Self:
        batch = copy.copy(self)
        batch._power_kw, batch._terms = self._power_kw[row : row + 1], self._terms[row : row + 1]
        return batch

    def _made_up(self, given: Mapping[str, Array]) -> Self:
        """Return copies of the first schedule in which ``given`` arrays stand for columns or terms."""
        batch, count = copy.copy(self), len(next(iter(given.values())))
        batch._power_kw = np.broadcast_to(self._power_kw[0], (count, *self._power_kw.shape[1:]))
        batch._terms, batch._given = np.broadcast_to(self._terms[0], (count, self._terms.shape[1])), given
        return batch

    def _as_part_of(self, columns: Sequence[str], owners: Mapping[str, str], time: pd.Index) -> Self:
        """Return a window's schedules under its site's ``columns``. ``owners`` says which of them a task adds to."""
        batch, own = copy.copy(self), self.microgrid.power_columns
        batch._rows = {
            name: [row for row, each in enumerate(own) if owners.get(each, each) == name] for name in columns
        }
        batch.time = time
        return batch


class _Terms(Mapping[str, Array]):
    def __init__(self, schedules: Schedules) -> None:
        self._schedules = schedules

    def __getitem__(self, term: str) -> Array:
        if not isinstance(term, str) or not self._schedules._knows(term):
            raise _UnknownColumn(f"There is no term {term!r}; {suggest(term, list(self))}")
        return self._schedules[term]

    def __iter__(self) -> Iterator[str]:
        return iter(self._schedules._term_columns)

    def __len__(self) -> int:
        return len(self._schedules._term_columns)

    def __repr__(self) -> str:
        return repr(dict(self))


def objective_values(name: UserFunction, schedules: Schedules) -> Array:
    """Return an objective's own value for each schedule."""
    subject, count = f"The objective {name}", len(schedules)
    values = _numbers(subject, name, schedules)
    if values.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{subject} returned the shape {values.shape} for {count} schedule{'s' * (count != 1)}; "
            "return one value for each, as .sum(axis=1) or .max(axis=1) does."
        )
    _check_finite(subject, values, np.isfinite(values))
    return values.reshape(count).astype(float)


def constraint_values(name: UserFunction, schedules: Schedules) -> Array:
    """Return a constraint's values as a matrix with a row for each schedule. They hold where they are 0 or less."""
    subject, count = f"The constraint {name}", len(schedules)
    values = _numbers(subject, name, schedules)
    if values.dtype == bool:
        raise InputError(
            f"{subject} returned True and False; return by how much it is broken, which is 0 or less where it holds: "
            "x - limit in place of x <= limit."
        )
    if values.ndim not in (1, 2) or len(values) != count:
        raise InputError(
            f"{subject} returned the shape {values.shape} for {count} schedule{'s' * (count != 1)}; "
            "return one value for each, or a matrix with a row for each."
        )
    # −∞ is what an infinite limit gives, in the steps that have none.
    _check_finite(subject, values, values < np.inf)
    return (values[:, None] if values.ndim == 1 else values).astype(float)


def _numbers(subject: str, name: UserFunction, schedules: Schedules) -> Array:
    try:
        result = name.function(schedules)
    except Exception as error:  # A user's function may raise anything.
        frames = [each for each in traceback.extract_tb(error.__traceback__) if not _is_ours(each.filename)]
        place = f" at line {frames[0].lineno} of {frames[0].filename}" if frames else ""
        what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{subject} failed{place}. {what}") from error
    with contextlib.suppress(ValueError, TypeError):
        values = np.asarray(np.ma.filled(result.astype(float), np.nan) if np.ma.isMaskedArray(result) else result)
        if values.dtype.kind in "biuf":
            return values
    raise InputError(f"{subject} returned {reprlib.repr(result)}; return an array of real numbers.")


def _is_ours(file: str) -> bool:
    return file in (__file__, UserFunction.__new__.__code__.co_filename)


def _check_finite(subject: str, values: Array, is_valid: Any) -> None:
    if not is_valid.all():
        value = "NaN" if np.isnan(values).any() else "an infinite value"
        raise InputError(
            f"{subject} returned {value}; return a finite number for every schedule, feasible or not. "
            "Look for a division by 0, or the root or logarithm of a negative number."
        )


def check_rows_are_apart(name: UserFunction, schedules: Schedules, values: Array) -> None:
    """Refuse a function whose ``values`` for a batch are not what it gives its extreme schedules alone."""
    finite = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
    totals = finite.sum(axis=1)
    for row in {int(totals.argmin()), int(totals.argmax())}:
        alone = _numbers(f"The function {name}", name, schedules._alone(row)).astype(float).ravel()
        within, size = np.ravel(values[row]), np.abs(finite).max(initial=0)
        if alone.shape != within.shape or not np.allclose(alone, within, rtol=1e-6, atol=1e-6 * size):
            raise InputError(
                f"{name} gives a schedule another value alone than in a batch, so its results cannot be compared. "
                "Look for a sum, mean or maximum without axis=1, or for random numbers, which must be drawn once."
            )


def inputs_of(name: UserFunction, microgrid: Microgrid) -> tuple[str, ...]:
    """Return the columns and terms that a function reads of some made-up schedules. They only guide a search."""
    random_state = np.random.default_rng(0)
    power_kw = random_state.random((_PROBED_ROWS, len(microgrid.power_columns), microgrid.steps))
    for row, (kind, device) in enumerate(by_kind(microgrid)):
        least_kw, most_kw = kind.range_kw(device, microgrid)
        power_kw[:, row] = least_kw + power_kw[:, row] * np.subtract(most_kw, least_kw)
    schedules = Schedules(microgrid, power_kw, 1 + random_state.random((_PROBED_ROWS, len(microgrid.terms))))
    # Its faults are reported when it meets real schedules.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        name.function(schedules)
    return tuple(schedules._read)


def for_window(name: str, columns: Sequence[str], owners: Mapping[str, str], time: pd.Index) -> str:
    """Return an objective or a constraint that sees a window's schedules with its site's columns and times."""
    if not isinstance(name, UserFunction):
        return name
    return UserFunction(name, name.objective, functools.partial(_in_window, name.function, columns, owners, time))


def _in_window(
    function: Function, columns: Sequence[str], owners: Mapping[str, str], time: pd.Index, schedules: Schedules
) -> Any:
    return function(schedules._as_part_of(columns, owners, time))
