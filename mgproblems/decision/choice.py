"""One entry point for every decision method."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from mgproblems.decision import scores
from mgproblems.model import InputError
from mgproblems.model.errors import suggest
from mgproblems.model.functions import objective_names
from mgproblems.model.objectives import described_in, objective_of
from mgproblems.model.series import Array

Key: TypeAlias = str | int
"""An objective's name, or its column of ``F``."""

_TIE = 1e-9


class _Method(NamedTuple):
    loss: Callable[[Array, Array], Array]
    default_weights: Callable[[Array], Array] = scores.equal_weights
    takes_weights: bool = True


_METHODS = {
    "knee": _Method(scores.weighted_sum, takes_weights=False),
    "grey-target": _Method(scores.grey_target_distance, scores.entropy_weights),
    "mabac": _Method(lambda F, weights: -scores.mabac_score(F, weights), scores.critic_weights),
    "topsis": _Method(lambda F, weights: -scores.topsis_closeness(F, weights)),
    "weighted-sum": _Method(scores.weighted_sum),
    "best": _Method(scores.weighted_sum, takes_weights=False),
}
METHODS = tuple(_METHODS)


def choose(
    F: ArrayLike,
    method: str = "knee",
    *,
    weights: Sequence[float] | Mapping[Key, float] | None = None,
    objective: Key | None = None,
    caps: Mapping[Key, float] | None = None,
    objectives: Sequence[str] | None = None,
) -> int:
    """Return the row of ``F`` that a decision method prefers.

    Rows that are dominated, not finite or beyond a cap are set aside first. Ties go to the most balanced row.

    Parameters
    ----------
    F
        Minimised objectives, one row a point. Or a DataFrame such as ``front.csv``, whose columns are named after
        objectives and hold them with their own sign.
    method
        ``"knee"`` (least Manhattan distance), ``"grey-target"`` (entropy weights), ``"mabac"`` (CRITIC weights),
        ``"topsis"``, ``"weighted-sum"`` (both with equal weights), or ``"best"`` in one ``objective``.
    weights
        Replace the method's own. They apply to objectives scaled from 0 to 1; one left out of a mapping has weight 0.
    objective
        For ``"best"``. Default: the first.
    caps
        The worst value allowed for some objectives, each with its own sign: for income, the least.
    objectives
        The names of the columns, such as ``problem.objectives``. Without them, give column numbers as keys.

    Returns
    -------
    int
        The row's position in ``F``.

    Raises
    ------
    InputError
        Also if no row keeps the caps.

    Examples
    --------
    >>> from mgproblems import choose
    >>> F = [[100, 9], [110, 3], [200, 1]]
    >>> choose(F, "knee")
    1
    >>> choose(F, "best", objective="cost", caps={"emissions": 2}, objectives=["cost", "emissions"])
    2
    """
    values, columns = _read_front(F, objectives)
    preference = read_preference(columns, method, weights, objective, caps)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not len(rows):
        raise InputError("F has no row of finite objectives to choose from.")
    rows = rows[_keeps_caps(values[rows], preference.caps, columns)]
    rows = rows[np.sort(NonDominatedSorting().do(values[rows], only_non_dominated_front=True))]
    front, rule = values[rows], _METHODS[method]
    loss = rule.loss(front, rule.default_weights(front) if preference.weights is None else preference.weights)
    imbalance = np.linalg.norm(scores.normalise(front), axis=1)
    return int(rows[np.argmin(np.where(loss <= loss.min() + _TIE, imbalance, np.inf))])


class Columns(NamedTuple):
    """The columns of ``F``, with their names if known."""

    size: int
    names: tuple[str, ...] = ()

    def find(self, key: Key) -> int:
        """Return the column that a name or a number means."""
        if isinstance(key, Integral) and 0 <= int(key) < self.size:
            return int(key)
        if key in self.names:
            return self.names.index(key)
        if self.names:
            raise InputError(f"{key!r} is not an objective here; {suggest(str(key), self.names)}")
        raise InputError(f"{key!r} is no column of F; use 0 to {self.size - 1}, or give the names as objectives=.")

    def sign(self, column: int) -> float:
        """Return the factor between a column and its objective's own value."""
        return objective_of(self.names[column]).sign if self.names else 1.0


class Preference(NamedTuple):
    """Weights that add up to 1, if given, and the largest value allowed in each column of ``F``."""

    weights: Array | None
    caps: Array


def read_preference(columns: Columns, method: str, weights: Any, objective: Key | None, caps: Any) -> Preference:
    """Check the arguments of `choose` that do not depend on the front."""
    if method not in METHODS:
        raise InputError(f"{method!r} is no decision method; {suggest(method, METHODS)}")
    if weights is not None and not _METHODS[method].takes_weights:
        raise InputError(f"The method {method!r} takes no weights; use 'weighted-sum' or 'topsis'.")
    if method == "best":
        weights = {0 if objective is None else objective: 1.0}
    elif objective is not None:
        raise InputError(f"Only the method 'best' takes an objective ({objective!r}); use it, or give weights.")
    if not isinstance(caps, Mapping | None):
        raise InputError(f"caps = {caps!r}: give a dictionary, as in {{'emissions': 500}}.")
    limits = np.full(columns.size, np.inf)
    for key, cap in (caps or {}).items():
        column = columns.find(key)
        limits[column] = columns.sign(column) * _number(cap, f"The cap on {key}")
    return Preference(None if weights is None else _read_weights(weights, columns), limits)


def _read_weights(given: Any, columns: Columns) -> Array:
    if not hasattr(given, "items"):
        if np.shape(given) != (columns.size,):
            raise InputError(f"weights = {given!r}: give one for each of the {columns.size} objectives.")
        given = dict(enumerate(given))
    weights = np.zeros(columns.size)
    for key, weight in given.items():
        weights[columns.find(key)] = _number(weight, f"The weight of {key}")
    if weights.min() < 0 or not weights.any():
        raise InputError(f"The weights are {weights.tolist()}; none may be negative, and one must be above 0.")
    return weights / weights.sum()


def _number(value: Any, what: str) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{what} is {value!r}; give a finite number.")
    return float(value)


def _read_front(F: Any, objectives: Sequence[str] | None) -> tuple[Array, Columns]:
    if F is None:
        raise InputError("F is None, as it is when a run finds nothing feasible; there is nothing to choose from.")
    is_table, objectives = isinstance(F, pd.DataFrame), objective_names(objectives)
    if is_table:
        F = F.drop(columns="solution", errors="ignore").rename(columns=str)
        objectives = described_in(F, list(objectives or F.columns))
        F = F.iloc[:, [Columns(F.shape[1], tuple(F.columns)).find(name) for name in objectives]]
    try:
        values = np.atleast_2d(np.array(F, dtype=float))
    except (TypeError, ValueError):
        raise InputError("F must be a matrix of numbers, one row a point and one column an objective.") from None
    if values.ndim > 2 or not values.size:
        raise InputError(f"F has the shape {np.shape(F)}; give one row a point and one column an objective.")
    columns = Columns(values.shape[1], () if objectives is None else tuple(objectives))
    if columns.names and len(columns.names) != columns.size:
        raise InputError(f"F has {columns.size} columns, but objectives = {objectives!r}; give one name a column.")
    if is_table:
        values *= [columns.sign(column) for column in range(columns.size)]
    return values, columns


def _keeps_caps(values: Array, caps: Array, columns: Columns) -> Any:
    keeps = (values <= caps + _TIE * np.abs(caps)).all(axis=1)
    if not keeps.any():
        reach = [
            f"{columns.names[column] if columns.names else f'column {column}'} is capped at "
            f"{columns.sign(column) * caps[column]:g} and its best is {columns.sign(column) * best:g}"
            for column, best in enumerate(values.min(axis=0))
            if np.isfinite(caps[column])
        ]
        raise InputError(f"No point keeps every cap: {'; '.join(reach)}. Loosen a cap.")
    return keeps
