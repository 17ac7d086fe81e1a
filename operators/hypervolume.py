"""Survival by hypervolume contribution, as in SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

import numpy as np
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.ranking import REPEAT, rank_and_crowding, sort_rows
from operators.survival import ArraySurvival, Scores

_REFERENCE = 1.1


class HypervolumeSurvival(ArraySurvival):
    """Constrained domination; the first front then loses, one at a time, the point that adds least hypervolume.

    The front is scaled to its own ideal and nadir, the reference point is 1.1, and the best point in each objective
    goes last. Other fronts, and problems with one objective or more than three, use crowding distance.
    """

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Return each row's front, and a key within it that is larger for the rows to keep."""
        rank, keys = rank_and_crowding(scores.F, scores.CV)
        rows = np.flatnonzero((rank == 0) & (keys != REPEAT) & (scores.CV <= 0))
        n_objectives = scores.F.shape[1]
        if n_objectives in (2, 3) and len(rows) > 2:
            F = scores.F[rows]
            ideal, span = F.min(axis=0), np.ptp(F, axis=0)
            points = np.zeros((len(rows), 3))
            points[:, :n_objectives] = (F - ideal) / np.where(span > 0, span, 1)
            is_extreme = np.zeros(len(rows), np.bool_)
            is_extreme[F.argmin(axis=0)] = True
            keys[rows] = removal_order(points, is_extreme, n_objectives == 2)
        return rank, keys


@inner_kernel
def _contribution(points: Floats, count: int, own: int, corners: Floats) -> float:
    """Return the volume that only one point dominates. ``points`` are in order of their third coordinate.

    Going up that axis, the area left to the point is a staircase, whose inner ``corners`` are kept in order of x.
    """
    x, y, height = points[own, 0], points[own, 1], points[own, 2]
    corners[0, 0], corners[0, 1], corners[1, 0], corners[1, 1] = x, _REFERENCE, _REFERENCE, y
    n_corners, area, volume = 2, (_REFERENCE - x) * (_REFERENCE - y), 0.0
    for other in range(count):
        new_x, new_y = max(points[other, 0], x), max(points[other, 1], y)
        if (other == own) | (new_x >= corners[n_corners - 1, 0]) | (new_y >= corners[0, 1]):
            continue
        first = 0
        while corners[first, 0] < new_x:
            first += 1
        if corners[first if corners[first, 0] == new_x else first - 1, 1] <= new_y:
            continue
        if points[other, 2] > height:
            volume += area * (points[other, 2] - height)
            height = points[other, 2]
        end = first
        while end < n_corners and corners[end, 1] >= new_y:
            end += 1
        growth = first + 1 - end
        for turn in range(n_corners - end):
            corner = n_corners - 1 - turn if growth > 0 else end + turn
            corners[corner + growth, 0], corners[corner + growth, 1] = corners[corner, 0], corners[corner, 1]
        corners[first, 0], corners[first, 1] = new_x, new_y
        n_corners, area = n_corners + growth, 0.0
        if n_corners == 1:
            return volume
        for corner in range(n_corners - 1):
            area += (corners[corner + 1, 0] - corners[corner, 0]) * (corners[corner, 1] - y)
    return volume + area * (_REFERENCE - height)


@kernel
def removal_order(points: Floats, is_kept: np.ndarray, is_flat: bool) -> Floats:
    """Return when each point goes, counting from 0, if the least contributor always goes next; kept ones never do.

    Contributions only grow as points go, so a stale one is a lower bound and is renewed only when it is the least.
    """
    count = len(points)
    rows, keys, order = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for row in range(count):
        rows[row], keys[row], order[row] = row, points[row, 0 if is_flat else 2], np.inf
    sort_rows(rows, keys)
    alive, corners, renewed_at = np.empty((count, 3)), np.empty((count + 2, 2)), np.empty(count, np.int64)
    for place in range(count):
        keys[place], renewed_at[place] = np.inf if is_kept[rows[place]] else -1.0, -1
        for axis in range(3):
            alive[place, axis] = points[rows[place], axis]
    n_gone = 0
    while count:
        least = 0
        for place in range(count):
            least = place if keys[place] < keys[least] else least
        if keys[least] == np.inf:
            break
        if renewed_at[least] < n_gone:
            # In two dimensions only the two neighbours matter.
            first, end = (max(least - 1, 0), min(least + 2, count)) if is_flat else (0, count)
            keys[least], renewed_at[least] = _contribution(alive[first:], end - first, least - first, corners), n_gone
            continue
        order[rows[least]] = n_gone
        n_gone, count = n_gone + 1, count - 1
        for place in range(least, count):
            rows[place], keys[place], renewed_at[place] = rows[place + 1], keys[place + 1], renewed_at[place + 1]
            for axis in range(3):
                alive[place, axis] = alive[place + 1, axis]
    return order
