"""SPEA2's fitness and truncation, on any measure of distance."""

import math

import numpy as np

from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.ranking import check_rows


def spea2_survivors(F: Floats, violation: Floats, n_survive: int) -> tuple[Indices, Floats]:
    """Return SPEA2's survivors and the fitness of every row, which is below 1 for non-dominated ones."""
    squares = squared_distances(F)
    fitness = spea2_fitness(F, violation, squares)
    return fill_or_truncate(fitness, squares, n_survive), fitness


def spea2_fitness(F: Floats, violation: Floats, squares: Floats) -> Floats:
    """Return the strength of each row's dominators plus its density. ``squares`` has an infinite diagonal."""
    if not len(F):
        return np.empty(0)
    k = math.isqrt(len(F)) - 1
    return _dominators_strength(F, violation) + 1 / (np.sqrt(np.partition(squares, k, axis=1)[:, k]) + 2)


def fill_or_truncate(fitness: Floats, squares: Floats, n_survive: int) -> Indices:
    """Return the non-dominated rows, filled up with the next fittest, or thinned where they lie closest."""
    alive = fitness < 1
    if alive.sum() <= n_survive or n_survive == 0:
        return np.argsort(fitness, kind="stable")[:n_survive]
    return _truncate(squares, np.flatnonzero(alive), n_survive)


@kernel
def squared_distances(F: Floats) -> Floats:
    count, n_obj = F.shape
    squares, column = np.zeros((count, count)), np.empty(count)
    for objective in range(n_obj):
        for row in range(count):
            column[row] = F[row, objective]
        for row in range(count):
            for other in range(count):
                squares[row, other] += (F[row, objective] - column[other]) ** 2
    for row in range(count):
        squares[row, row] = np.inf
    return squares


@kernel
def _dominators_strength(F: Floats, violation: Floats) -> Floats:
    """Return, for each row, how many rows its dominators dominate, summed."""
    count, n_obj = F.shape
    check_rows(count, len(violation))
    columns, total = np.empty((n_obj, count)), np.zeros(count)
    better, worse = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for row in range(count):
        for objective in range(n_obj):
            columns[objective, row] = F[row, objective]
    for row in range(count):
        for other in range(count):
            better[other] = worse[other] = False
        for objective in range(n_obj):
            value = F[row, objective]
            for other in range(count):
                better[other] |= value < columns[objective, other]
                worse[other] |= value > columns[objective, other]
        strength, own = 0, violation[row]
        for other in range(count):
            better[other] = (own < violation[other]) | ((own == violation[other]) & better[other] & ~worse[other])
            strength += better[other]
        for other in range(count):
            total[other] += strength * better[other]
    return total


@kernel
def _truncate(squares: Floats, rows: Indices, n_survive: int) -> Indices:
    """Drop, one at a time, the row whose sorted distances to the others come first. ``rows`` is overwritten."""
    size, nearest = len(rows), np.empty(len(squares))
    for row in rows:
        nearest[row] = _next_distance(squares, rows, size, row, -1.0)[0]
    while size > n_survive:
        least, worst = np.inf, -1
        for place in range(size):
            least = min(least, nearest[rows[place]])
        for place in range(size):
            if nearest[rows[place]] == least and (worst < 0 or _closer(squares, rows, size, rows[place], rows[worst])):
                worst = place
        dropped, size = rows[worst], size - 1
        for place in range(worst, size):
            rows[place] = rows[place + 1]
        for place in range(size):
            if squares[dropped, rows[place]] == nearest[rows[place]]:
                nearest[rows[place]] = _next_distance(squares, rows, size, rows[place], -1.0)[0]
    return rows[:size]


@inner_kernel
def _closer(squares: Floats, rows: Indices, size: int, row: int, rival: int) -> bool:
    """Compare two rows' sorted distances without sorting them: the first few nearly always decide."""
    floor = np.inf if squares[row, rival] == 0.0 else -1.0
    while floor < np.inf:
        distance, times = _next_distance(squares, rows, size, row, floor)
        floor, rival_times = _next_distance(squares, rows, size, rival, floor)
        if distance != floor:
            return distance < floor
        if times != rival_times:
            return times > rival_times
    return False


@inner_kernel
def _next_distance(squares: Floats, rows: Indices, size: int, row: int, floor: float) -> tuple[float, int]:
    """Return a row's least squared distance above ``floor``, and how often it occurs."""
    least, times = np.inf, 0
    for place in range(size):
        square = squares[row, rows[place]]
        if floor < square <= least:
            least, times = square, times + 1 if square == least else 1
    return least, times
