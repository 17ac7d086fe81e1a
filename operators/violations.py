"""Constraint violations, summed as pymoo sums them or normalised kind by kind."""

import math

import numpy as np

from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.ranking import check_rows

EQUALITY_TOLERANCE = 1e-4
"""How far from zero pymoo lets an equality constraint be."""

_LEAST_VIOLATION = 1e-300


def violations_by_constraint(G: Floats, H: Floats) -> Floats:
    """Return how far each row breaks each inequality, and then each equality."""
    return np.maximum(np.hstack((G, np.abs(H) - EQUALITY_TOLERANCE)), 0.0)


@kernel
def total_violation(F: Floats, G: Floats, H: Floats) -> Floats:
    """Return each row's summed violation: infinite if it has a NaN, or an objective that is not finite."""
    check_rows(len(F), len(G))
    check_rows(len(F), len(H))
    violation = np.empty(len(F))
    for row in range(len(F)):
        total = 0.0
        for column in range(G.shape[1]):
            total += 0.0 if G[row, column] <= 0.0 else G[row, column]
        for column in range(H.shape[1]):
            excess = abs(H[row, column]) - EQUALITY_TOLERANCE
            total += 0.0 if excess <= 0.0 else excess
        for column in range(F.shape[1]):
            total += 0.0 * F[row, column]  # NaN unless the objective is finite.
        violation[row] = np.inf if math.isnan(total) else total
    return violation


@kernel
def weighted_violation(G: Floats, H: Floats, CV: Floats, kinds: Indices, weights: Floats) -> Floats:
    """Scale each kind's violation from 0 to 1 over the rows, and return the weighted sums.

    ``kinds`` gives the kind of each column of ``G``, then of ``H``, as an index of ``weights``. An
    infeasible row stays above zero even if it is the best in every kind.
    """
    count, n_inequalities = G.shape
    check_rows(count, len(H))
    check_rows(count, len(CV))
    if len(kinds) != n_inequalities + H.shape[1]:
        raise ValueError("G and H do not have the problem's constraints. Check n_ieq_constr and n_eq_constr.")
    by_kind, weighted = np.zeros((len(weights), count)), np.empty(count)
    for row in range(count):
        weighted[row] = CV[row] if CV[row] == np.inf else min(CV[row], _LEAST_VIOLATION)
        for column in range(n_inequalities):
            by_kind[kinds[column], row] += max(G[row, column], 0.0)
        for column in range(H.shape[1]):
            by_kind[kinds[n_inequalities + column], row] += max(abs(H[row, column]) - EQUALITY_TOLERANCE, 0.0)
    for kind in range(len(weights)):
        least, most = np.inf, 0.0
        for row in range(count):
            if CV[row] < np.inf:
                least, most = min(least, by_kind[kind, row]), max(most, by_kind[kind, row])
        for row in range(count):
            if CV[row] < np.inf and most > least:
                weighted[row] += weights[kind] * (by_kind[kind, row] - least) / (most - least)
    return weighted
