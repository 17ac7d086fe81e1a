"""Numbers that describe a running algorithm after each generation."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.algorithm import Algorithm

from algorithms.base import ArrayAlgorithm
from mgproblems.model.series import Array

Trace: TypeAlias = Callable[[Algorithm], Any]

COLUMNS = ("generation", "evaluations", "feasible_share", "least_violation")
_MOST_ROWS = 2000


class Traces:
    """A table with a row for each generation; of a long run, for every second, fourth and so on, and the last.

    Attributes
    ----------
    errors
        Why a function gave no number, as one does that reads what only a rival has. That must not cost the run.
    """

    def __init__(self, functions: Mapping[str, Trace]) -> None:
        self._functions, self._stride, self._generation = functions, 1, 0
        self._rows: list[tuple[float, ...]] = []
        self.errors: dict[str, str] = {}

    def note(self, algorithm: Algorithm, *, is_last: bool) -> None:
        """Add the row of a generation that has just ended."""
        self._generation += 1
        if (self._generation - 1) % self._stride and not is_last:
            return
        if len(self._rows) == _MOST_ROWS:
            self._rows, self._stride = self._rows[::2], 2 * self._stride
        violation = violations_of(algorithm)
        n_feasible = np.count_nonzero(violation <= 0)
        least = 0.0 if n_feasible else np.fmin.reduce(violation, initial=np.inf)
        own = (self._value(name, algorithm) for name in self._functions)
        share = n_feasible / len(violation) if len(violation) else math.nan
        self._rows.append((self._generation, algorithm.evaluator.n_eval, share, float(least), *own))

    def columns(self) -> dict[str, tuple[float, ...]]:
        """Return the table by columns."""
        return dict(zip((*COLUMNS, *self._functions), zip(*self._rows, strict=True), strict=False))

    def _value(self, name: str, algorithm: Algorithm) -> float:
        try:
            value = self._functions[name](algorithm)
            return math.nan if value is None else float(np.asarray(value).item())
        except Exception as error:  # A user's function may raise anything.
            self.errors.setdefault(name, f"{type(error).__name__}: {error}")
            return math.nan


def violations_of(algorithm: Algorithm) -> Array:
    """Return the summed violation of each member of the population."""
    if isinstance(algorithm, ArrayAlgorithm):
        return algorithm.solutions.CV
    return np.array([member.CV[0] for member in (() if algorithm.pop is None else algorithm.pop)], dtype=float)
