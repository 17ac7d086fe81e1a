"""CCMO: one population that respects the constraints, and a helper that ignores them."""

import math

import numpy as np

from algorithms.adapters import cross, mutate
from algorithms.baselines.common import BreedingAlgorithm, ConstraintRule, finite_objectives, violation_under
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.crossover import HybridCrossover
from operators.ranking import check_rows


class CCMO(BreedingAlgorithm):
    """Coevolutionary constrained multi-objective optimisation (Tian et al., 2021).

    Parameters
    ----------
    pop_size
        The size of each population. The first generation costs twice as many evaluations, the others as many.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`. The first ``pop_size`` rows of ``sampling`` go to the main population.

    Attributes
    ----------
    helpers : Solutions
        The population that ignores constraints. It is never reported.
    """

    def _first_size(self) -> int:
        return 2 * self.pop_size

    def _start(self, first: Solutions) -> None:
        rows, nobody = np.arange(len(first)), first.take(np.arange(0))
        self.solutions, self.helpers = first.take(rows[: self.pop_size]), first.take(rows[-self.pop_size :])
        self._absorb(nobody)

    def _propose(self) -> Floats:
        half = self.pop_size // 2
        broods = [(self.solutions, self._fitness, self.pop_size - half), (self.helpers, self._helper_fitness, half)]
        return mutate(self, self.mutation, np.concatenate([self._brood(*brood) for brood in broods if brood[2]]))

    def _brood(self, population: Solutions, fitness: Floats, n_children: int) -> Floats:
        """Return one child of each mating."""
        children = cross(self, self.crossover, population.X, self._choose_parents(n_children, fitness))
        # Our crossover puts siblings side by side; through pymoo, all first children come first.
        return children[::2] if type(self.crossover) is HybridCrossover else children[:n_children]

    def _absorb(self, children: Solutions) -> None:
        self.solutions, self._fitness = self._select(self.solutions, children, "feasibility")
        self.helpers, self._helper_fitness = self._select(self.helpers, children, "ignore")

    def _select(self, parents: Solutions, children: Solutions, rule: ConstraintRule) -> tuple[Solutions, Floats]:
        F, CV = np.concatenate((parents.F, children.F)), np.concatenate((parents.CV, children.CV))
        rows, fitness = spea2_survivors(finite_objectives(F, CV), violation_under(rule, CV), self.pop_size)
        return parents.merge(children, rows), fitness[rows]


def spea2_survivors(F: Floats, violation: Floats, n_survive: int) -> tuple[Indices, Floats]:
    """Return SPEA2's survivors and the fitness of every row, which is below 1 for non-dominated ones."""
    squares = _squared_distances(F)
    k = math.isqrt(len(F)) - 1
    fitness = _dominators_strength(F, violation) + 1 / (np.sqrt(np.partition(squares, k, axis=1)[:, k]) + 2)
    alive = fitness < 1
    if alive.sum() <= n_survive:
        return np.argsort(fitness, kind="stable")[:n_survive], fitness
    return _truncate(squares, np.flatnonzero(alive), n_survive), fitness


@kernel
def _squared_distances(F: Floats) -> Floats:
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
