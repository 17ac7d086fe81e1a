"""Reference directions, and NSGA-III's survival along them (Deb and Jain, 2014)."""

import contextlib
import math

import numpy as np
from pymoo.util.reference_direction import das_dennis

from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.randomness import Stream, below, new_stream

LEAST_WEIGHT = 1e-6


def lattice(n_obj: int, pop_size: int) -> tuple[Floats, float]:
    """Return the largest Das-Dennis lattice of at most ``pop_size`` directions, and its spacing.

    A lattice with fewer divisions than objectives lies wholly on the boundary, so it gets an inner layer.
    """
    if n_obj == 1:
        return np.ones((pop_size, 1)), 1.0
    if pop_size < n_obj:
        raise ValueError(f"pop_size is {pop_size}, but {n_obj} objectives need at least {n_obj} directions. Raise it.")
    divisions = _most_divisions(n_obj, pop_size)
    directions = das_dennis(divisions, n_obj)
    inner_divisions = _most_divisions(n_obj, pop_size - len(directions))
    if divisions < n_obj and inner_divisions > 0:
        directions = np.vstack([directions, (das_dennis(inner_divisions, n_obj) + 1 / n_obj) / 2])
    return np.ascontiguousarray(directions, dtype=float), 1 / divisions


def _most_divisions(n_obj: int, n_points: int) -> int:
    divisions = 0
    while math.comb(divisions + n_obj, n_obj - 1) <= n_points:
        divisions += 1
    return divisions


def split_fronts(rank: Indices, n_survive: int) -> tuple[Indices, Indices]:
    """Return the rows of the fronts that survive whole, and those of the last front that is needed."""
    last = np.sort(rank)[min(n_survive, len(rank)) - 1]
    return np.flatnonzero(rank < last), np.flatnonzero(rank == last)


def niche_survivors(
    translated: Floats, rank: Indices, directions: Floats, n_survive: int, random_state: np.random.Generator
) -> tuple[Indices, Floats]:
    """Return NSGA-III's survivors and their normalised objectives, given objectives less the ideal point."""
    safe, contested = split_fronts(rank, n_survive)
    rows = np.concatenate((safe, contested))
    normalised = translated[rows] / intercepts(translated[rows])
    niche, distance = associate(normalised, directions)
    kept = _fill_niches(niche, distance, len(directions), len(safe), n_survive, new_stream(random_state))
    return rows[kept], normalised[kept]


def intercepts(translated: Floats) -> Floats:
    """Return where the plane through the extreme points cuts each axis, or the maxima if there is no such cut."""
    n_obj = translated.shape[1]
    weights = np.maximum(np.eye(n_obj), LEAST_WEIGHT)
    extremes = (translated.T[:, None, :] / weights[:, :, None]).max(axis=0).argmin(axis=1)
    with contextlib.suppress(np.linalg.LinAlgError):
        plane = np.linalg.solve(translated[extremes], np.ones(n_obj))
        if np.isfinite(plane).all() and plane.min() > np.finfo(float).tiny:
            return 1 / plane
    maxima = translated.max(axis=0)
    return np.where(maxima > 0, maxima, 1.0)


@kernel
def associate(points: Floats, directions: Floats) -> tuple[Indices, Floats]:
    """Return each point's nearest direction, and the square of its perpendicular distance from it."""
    count, n_obj = points.shape
    if len(directions) == 0 or directions.shape[1] != n_obj:
        raise ValueError("ref_dirs needs at least one row, and one column for each objective.")
    niche, distance = np.empty(count, np.int64), np.empty(count)
    for row in range(count):
        niche[row], distance[row] = 0, -1.0
    for line in range(len(directions)):
        length = 0.0
        for objective in range(n_obj):
            length += directions[line, objective] ** 2
        for row in range(count):
            along = 0.0
            for objective in range(n_obj):
                along += points[row, objective] * directions[line, objective]
            if along * along > distance[row] * length:  # The longest projection has the shortest perpendicular.
                niche[row], distance[row] = line, along * along / length
    for row in range(count):
        distance[row] = -distance[row]
        for objective in range(n_obj):
            distance[row] += points[row, objective] ** 2
    return niche, distance


@kernel
def _fill_niches(
    niche: Indices, distance: Floats, n_niches: int, n_safe: int, n_survive: int, stream: Stream
) -> np.ndarray:
    """Keep the first ``n_safe`` rows, then give one row at a time to an emptiest niche. Return a mask."""
    count = len(niche)
    kept = np.zeros(count, np.bool_)
    members, waiting = np.zeros(n_niches, np.int64), np.zeros(n_niches, np.int64)
    choices = np.empty(max(count, n_niches), np.int64)
    for row in range(count):
        kept[row] = row < n_safe
        members[niche[row]] += kept[row]
        waiting[niche[row]] += not kept[row]
    for _ in range(min(n_survive, count) - n_safe):
        fewest, n_choices = count, 0
        for line in range(n_niches):
            if waiting[line] > 0 and members[line] <= fewest:
                if members[line] < fewest:
                    fewest, n_choices = members[line], 0
                choices[n_choices], n_choices = line, n_choices + 1
        emptiest, nearest, n_choices = choices[below(stream, n_choices)], -1, 0
        for row in range(n_safe, count):
            if niche[row] == emptiest and not kept[row]:
                choices[n_choices], n_choices = row, n_choices + 1
                if nearest < 0 or distance[row] < distance[nearest]:
                    nearest = row
        kept[nearest if fewest == 0 else choices[below(stream, n_choices)]] = True
        members[emptiest] += 1
        waiting[emptiest] -= 1
    return kept
