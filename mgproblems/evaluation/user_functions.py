"""A user's functions as columns of ``F`` and ``G``."""

from collections.abc import Collection

import numpy as np

from mgproblems.model.functions import UserFunction
from mgproblems.model.series import Array
from mgproblems.schedules.batch import (
    CONSTRAINT_TOLERANCE,
    Schedules,
    check_rows_are_apart,
    constraint_values,
    objective_values,
)

_MOST_VALUES_AT_ONCE = 4_000_000


def parts_of_batch(n_rows: int, values_per_row: int) -> list[slice]:
    """Return slices of rows whose powers take a few dozen megabytes at most."""
    size = max(_MOST_VALUES_AT_ONCE // values_per_row, 1)
    return [slice(first, first + size) for first in range(0, n_rows, size)]


def fill_in(
    schedules: Schedules, F: Array, G: Array, unchecked: set[UserFunction], skipped: Collection[int] = ()
) -> None:
    """Write each function's column, but for the ``skipped`` ones of ``F``. The constraints are the last of ``G``.

    A function stays ``unchecked`` until its values differ within a batch, which shows whether it mixes the rows.
    """

    def checked(name: UserFunction, values: Array) -> Array:
        if name in unchecked and len(values) > 1:
            check_rows_are_apart(name, schedules, values)
            if (values != values[0]).any():
                unchecked.discard(name)
        return values

    site = schedules.microgrid
    for column, name in enumerate(site.objectives):
        if isinstance(name, UserFunction) and column not in skipped:
            F[:, column] = name.objective.sign * checked(name, objective_values(name, schedules))
    for column, constraint in enumerate(site.constraints, G.shape[1] - len(site.constraints)):
        values = checked(constraint, constraint_values(constraint, schedules))
        G[:, column] = np.maximum(values - CONSTRAINT_TOLERANCE / 10, 0).sum(axis=1)
