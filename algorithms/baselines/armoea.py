"""AR-MOEA: selection by the IGD-NS indicator, with reference points that adapt to the front."""

import math
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from algorithms.baselines.common import BreedingAlgorithm
from algorithms.baselines.directions import LEAST_WEIGHT, lattice, split_fronts
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.ranking import best_rows, rank_and_crowding

_FLOOR = 1e-6
_ARCHIVE_PER_DIRECTION = 3


class ARMOEA(BreedingAlgorithm):
    """The indicator-based algorithm with reference point adaptation of Tian et al. (2018). Feasibility comes first.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept. There are at most as many reference points.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.

    Attributes
    ----------
    ref_points : numpy.ndarray
        The current reference points, measured from the ideal point. Only their directions matter.
    """

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.ref_points = self._directions = np.maximum(lattice(problem.n_obj, self.pop_size)[0], LEAST_WEIGHT)
        self._archived = np.empty((0, problem.n_obj))
        self._lower, self._upper = np.full(problem.n_obj, np.inf), np.full(problem.n_obj, np.inf)

    def _start(self, first: Solutions) -> None:
        self.solutions = first
        self._adapt(first)

    def _propose(self) -> Floats:
        feasible, merit = self.solutions.CV <= 0, np.zeros(len(self.solutions))
        if feasible.sum() > 1:
            merit[feasible] = removal_losses(self._distances(self.solutions.F[feasible]))
        return self._breed(self.solutions.CV, merit)

    def _absorb(self, children: Solutions) -> None:
        self._adapt(children)
        pool = self.solutions.scores(children)
        feasible = np.flatnonzero(pool.CV <= 0)
        if len(feasible) > self.pop_size:
            F = pool.F[feasible]
            safe, contested = split_fronts(rank_and_crowding(F, np.zeros(len(F)))[0], self.pop_size)
            kept = contested[thin(self._distances(F[contested]), self.pop_size - len(safe))]
            rows = feasible[np.concatenate((safe, kept))]
            self._upper = pool.F[rows].max(axis=0)
        else:
            rows = np.argsort(pool.CV, kind="stable")[: self.pop_size]
        self.solutions = self.solutions.merge(children, rows)

    def _distances(self, F: Floats) -> Floats:
        return adjusted_distances(np.maximum(F - self._lower, _FLOOR), self.ref_points)

    def _adapt(self, batch: Solutions) -> None:
        """Take the feasible rows into the archive, and choose the reference points anew."""
        F = np.concatenate((self._archived, batch.F[batch.CV <= 0]))
        if len(F) == 0:
            return
        F = F[best_rows(F, np.zeros(len(F)), len(F))]
        if len(self._archived) == 0:
            self._upper = F.max(axis=0)
        self._lower = np.minimum(self._lower, F.min(axis=0))
        if len(F) == 1:
            self._archived, self.ref_points = F, self._directions
            return
        span = self._upper - self._lower
        directions = self._directions * np.where(span < _FLOOR, 1.0, span)
        points = np.maximum(F - self._lower, _FLOOR)
        distances = adjusted_distances(points, directions)
        contributing = np.unique(distances.argmin(axis=1))
        valid = np.unique(distances[:, contributing].argmin(axis=0))
        kept = _widen(points, contributing, _ARCHIVE_PER_DIRECTION * len(directions))
        candidates = np.concatenate((directions[valid], points[kept]))
        self._archived = F[kept]
        self.ref_points = candidates[_widen(candidates, np.arange(len(valid)), len(directions))]


def _widen(points: Floats, chosen: Indices, size: int) -> Indices:
    """Add to the ``chosen`` rows, one at a time, the point at the widest angle from all of them."""
    if len(points) <= size:
        return np.arange(len(points))
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    return _farthest_first(np.ascontiguousarray(units.T), chosen, size)


@kernel
def _farthest_first(columns: Floats, chosen: Indices, size: int) -> Indices:
    n_obj, count = columns.shape
    rows, closest, cosines = np.empty(size, np.int64), np.zeros(count), np.zeros(count)
    for place in range(size):
        pick, least = 0, np.inf
        if place < len(chosen):
            pick = chosen[place]
        else:
            for row in range(count):
                if closest[row] < least:
                    pick, least = row, closest[row]
        for objective in range(n_obj):
            component = columns[objective, pick]
            for row in range(count):
                cosines[row] += component * columns[objective, row]
        for row in range(count):
            closest[row], cosines[row] = max(closest[row], cosines[row]), 0.0
        rows[place], closest[pick] = pick, np.inf
    return rows


def adjusted_distances(points: Floats, references: Floats) -> Floats:
    """Return the distances from each reference point (rows) to each point (columns).

    Each reference point first slides along its ray, to the foot of the point that is nearest to that ray.
    """
    units = references / np.linalg.norm(references, axis=1, keepdims=True)
    return _distances_from_feet(np.ascontiguousarray(points.T), units)


@kernel
def _distances_from_feet(columns: Floats, units: Floats) -> Floats:
    n_obj, count = columns.shape
    if len(units) == 0 or units.shape[1] != n_obj:
        raise ValueError("ref_points needs at least one row, and one column for each objective.")
    distances, along, aside = np.zeros((len(units), count)), np.empty(count), np.empty(count)
    for ray in range(len(units)):
        for row in range(count):
            along[row] = aside[row] = 0.0
        for objective in range(n_obj):
            component = units[ray, objective]
            for row in range(count):
                along[row] += component * columns[objective, row]
        for objective in range(n_obj):
            component = units[ray, objective]
            for row in range(count):
                aside[row] += (columns[objective, row] - along[row] * component) ** 2
        foot, least = 0.0, np.inf
        for row in range(count):
            if aside[row] < least:
                foot, least = along[row], aside[row]
        for row in range(count):
            distances[ray, row] = math.sqrt(aside[row] + (along[row] - foot) ** 2)
    return distances


def removal_losses(distances: Floats) -> Floats:
    """Return how much IGD-NS rises when each of two or more points is removed."""
    return _remove_points(distances, distances.min(axis=0), distances.shape[1])[1]


def thin(distances: Floats, n_survive: int) -> np.ndarray:
    """Remove, one at a time, the point whose loss leaves the least IGD-NS. Return a mask of the others."""
    return _remove_points(distances, distances.min(axis=0), n_survive)[0]


@kernel
def _remove_points(distances: Floats, convergence: Floats, n_survive: int) -> tuple[np.ndarray, Floats]:
    """Return which points survive, and the losses that were last worked out."""
    n_references, count = distances.shape
    alive, losses = np.ones(count, np.bool_), np.zeros(count)
    first, second = np.empty(n_references, np.int64), np.empty(n_references, np.int64)
    newest, previous = np.empty(count, np.int64), np.empty(n_references, np.int64)
    size, dropped = count, -1
    while size > 1:
        for point in range(count):
            newest[point] = -1
        for reference in range(n_references):
            if dropped < 0 or dropped == first[reference] or dropped == second[reference]:
                first[reference], second[reference] = _two_nearest(distances, alive, reference)
            # The references that a point serves form a linked list.
            previous[reference], newest[first[reference]] = newest[first[reference]], reference
        for point in range(count):
            losses[point] = -convergence[point] if newest[point] < 0 else 0.0
        for reference in range(n_references):
            point, heir = first[reference], second[reference]
            losses[point] += distances[reference, heir] - distances[reference, point]
            if newest[heir] < 0:  # The heir starts to contribute, which lifts its penalty, once.
                earlier = previous[reference]
                while earlier >= 0 and second[earlier] != heir:
                    earlier = previous[earlier]
                losses[point] -= convergence[heir] if earlier < 0 else 0.0
        if size <= n_survive:
            break
        dropped = -1
        for point in range(count):
            if alive[point] and (dropped < 0 or losses[point] < losses[dropped]):
                dropped = point
        alive[dropped], size = False, size - 1
    return alive, losses


@inner_kernel
def _two_nearest(distances: Floats, alive: np.ndarray, reference: int) -> tuple[int, int]:
    first, second, least, next_least = -1, -1, np.inf, np.inf
    for point in range(len(alive)):
        distance = distances[reference, point]
        if (distance < next_least or second < 0) and alive[point]:
            if distance < least or first < 0:
                first, second, least, next_least = point, first, distance, least
            else:
                second, next_least = point, distance
    return first, second
