"""How near a set of points comes to a reference front.

Every function takes ``F`` and ``front`` as minimised, one row a point. Only feasible points count: pass those
alone, or mark them with ``feasible``. ``None``, which pymoo returns when it found nothing feasible, is an empty
set, and an empty set scores worst: 0 for a hypervolume, infinity for a distance. A table such as ``front.csv``
may stand for either, with each objective in its own sign.
"""

import functools

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mgproblems.model.errors import InputError
from mgproblems.model.objectives import minimised
from mgproblems.model.series import Array

__all__ = [
    "best_gap",
    "epsilon",
    "gd",
    "hypervolume_ratio",
    "igd",
    "igd_plus",
    "knee_excess",
    "platemo_hypervolume",
    "score",
    "spacing",
    "spread",
]

REFERENCE_POINT = 1.1
MOST_EXACT_OBJECTIVES = 5
HYPERVOLUME_SAMPLES = 100_000
_ROUNDING_SHARE = 1e-6


def hypervolume_ratio(
    F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None, *, exact: bool = False
) -> float:
    """Return the hypervolume of ``F`` over that of ``front``; higher is better.

    Both are scaled so that the front's ideal is 0 and its nadir 1, and the reference point is 1.1. A front is a
    finite sample, so a denser set can score a little above 1; and one that beats a best-known front, more.
    Beyond five objectives, unless ``exact``, both are moocore's estimate along the same 100,000 directions.

    Parameters
    ----------
    F
        Minimised objectives, one row a point.
    front
        The reference front, likewise.
    feasible
        Which rows of ``F`` count. Default: all.
    exact
        Whether to compute it exactly beyond five objectives too.

    Returns
    -------
    float
        1 for the reference front itself, and 0 if no point counts.

    Examples
    --------
    >>> from mgproblems.indicators import hypervolume_ratio
    >>> round(hypervolume_ratio([[0, 1]], front=[[0, 1], [1, 0]]), 3)
    0.524
    """
    points, reference = _scaled(F, front, feasible)
    return _hypervolume(points, REFERENCE_POINT, exact) / _front_volume(reference.tobytes(), reference.shape, exact)


def igd_plus(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the mean distance from each point of the front to the region that ``F`` dominates, on the same scale."""
    points, reference = _scaled(F, front, feasible)
    return float(moocore.igd_plus(*_two_wide(points, reference))) if len(points) else np.inf


def igd(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the mean distance from each point of the front to the nearest non-dominated point, on the same scale."""
    points, reference = _scaled(F, front, feasible)
    return float(_nearest(reference, points).mean()) if len(points) else np.inf


def gd(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the mean distance from each non-dominated point to the nearest of the front, on the same scale."""
    points, reference = _scaled(F, front, feasible)
    return float(_nearest(points, reference).mean()) if len(points) else np.inf


def epsilon(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the additive ε: by how much ``F`` must gain in every objective to cover the front, on the same scale."""
    points, reference = _scaled(F, front, feasible)
    if not len(points):
        return np.inf
    return float(
        points.min() - reference.min() if points.shape[1] == 1 else moocore.epsilon_additive(points, reference)
    )


def spacing(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the standard deviation of each point's city-block distance to its nearest neighbour, on the same scale.

    It divides by the number of points, as pymoo's does. It says nothing of convergence, and one point scores worst.
    """
    points, _ = _scaled(F, front, feasible)
    return float(_nearest(points, points, rank=2, norm=1).std()) if len(points) > 1 else np.inf


def spread(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the generalised spread Δ, which is 0 for even points that reach the front's ends. One point scores worst.

    Δ = (e + Σ |d − mean d|) ÷ (e + Σ d). Here d is a point's distance to its nearest neighbour, and e sums, for each
    objective, the distance from the front's worst point in it to the nearest point. The scale is the same.
    """
    points, reference = _scaled(F, front, feasible)
    if len(points) < 2:
        return np.inf
    to_ends, gaps = _nearest(reference[reference.argmax(axis=0)], points).sum(), _nearest(points, points, rank=2)
    return float((to_ends + np.abs(gaps - gaps.mean()).sum()) / (to_ends + gaps.sum()))


def knee_excess(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> float:
    """Return the least sum of the scaled objectives, less the front's: how far the best point is from the knee."""
    points, reference = _scaled(F, front, feasible)
    return float(points.sum(axis=1).min() - reference.sum(axis=1).min()) if len(points) else np.inf


def best_gap(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None, *, column: int = 0) -> float:
    """Return how far the best point in one objective lies above the optimum, as a share of the optimum's size.

    The default column is the first, which is the cost in every built-in case. An optimum of 0 has no size, so the
    front's span takes its place. The gap is negative where a best-known front is beaten.
    """
    points, reference = _counted(F, front, feasible)
    if not len(points):
        return np.inf
    optimum = reference[:, column].min()
    span = _spans(reference)[column]
    return float((points[:, column].min() - optimum) / (abs(optimum) if abs(optimum) > 1e-9 * span else span))


def platemo_hypervolume(
    F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None, *, exact: bool = False
) -> float:
    """Return the hypervolume as PlatEMO scales it, for comparison with papers that used it.

    The scale runs from min(0, the set's own minimum) to 1.1 times the way to the front's maximum. An empty set
    scores 0 here, where PlatEMO gives NaN and leaves the run out of its tables. ``exact`` is as for the ratio.
    """
    points, reference = _counted(F, front, feasible)
    if not len(points):
        return 0.0
    lowest = np.minimum(points.min(axis=0), 0)
    span = REFERENCE_POINT * (reference.max(axis=0) - lowest)
    return _hypervolume((points - lowest) / span, 1.0, exact) if (span > 0).all() else 0.0


def score(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None = None) -> dict[str, float]:
    """Return both hypervolumes, IGD+, GD and the gap, each by the name of its function."""
    indicators = (hypervolume_ratio, igd_plus, gd, best_gap, platemo_hypervolume)
    return {indicator.__name__: indicator(F, front, feasible) for indicator in indicators}


def beaten_points(F: Array, front: Array) -> NDArray[np.bool_]:
    """Return which points of a front some row of ``F`` dominates, by more than rounding and tolerances could."""
    margin = _ROUNDING_SHARE * np.abs(front)
    return np.asarray(((F[:, None] <= front).all(axis=2) & (F[:, None] < front - margin).any(axis=2)).any(axis=0))


def beaten_ends(F: Array, front: Array) -> NDArray[np.bool_]:
    """Return in which objectives ``F`` has a better value than any of the front's, by the same margin."""
    ideal = front.min(axis=0)
    return np.asarray(F.min(axis=0, initial=np.inf) < ideal - _ROUNDING_SHARE * np.abs(ideal))


@functools.lru_cache(maxsize=64)
def _front_volume(content: bytes, shape: tuple[int, ...], exact: bool) -> float:
    return _hypervolume(np.frombuffer(content).reshape(shape), REFERENCE_POINT, exact)


def _hypervolume(points: Array, corner: float, exact: bool) -> float:
    inside = points[(points < corner).all(axis=1)]
    if not len(inside):
        return 0.0
    if inside.shape[1] == 1:
        return float(corner - inside.min())
    corners = np.full(inside.shape[1], corner)
    if exact or inside.shape[1] <= MOST_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(inside, ref=corners))
    return float(moocore.hv_approx(inside, ref=corners, nsamples=HYPERVOLUME_SAMPLES, seed=1, method="DZ2019-MC"))


def _two_wide(*sets: Array) -> list[Array]:
    """moocore wants two objectives, and a column of zeros changes no distance."""
    return [np.pad(each, ((0, 0), (0, 1))) if each.shape[1] == 1 else each for each in sets]


def _nearest(points: Array, others: Array, rank: int = 1, norm: int = 2) -> Array:
    """Return each point's distance to the nearest of ``others``, or with ``rank`` 2 to the second nearest."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(others).query(points, [rank], p=norm)[0][:, 0])


def _spans(front: Array) -> Array:
    """Return nadir − ideal; where the front is flat, its size or else 1 stands in."""
    span, size = np.ptp(front, axis=0), np.abs(front).max(axis=0)
    return np.where(span > 1e-9 * size, span, np.where(size > 0, size, 1.0))


def _scaled(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None) -> tuple[Array, Array]:
    points, reference = _counted(F, front, feasible)
    ideal, span = reference.min(axis=0), _spans(reference)
    return (points - ideal) / span, (reference - ideal) / span


def _counted(F: ArrayLike | None, front: ArrayLike, feasible: ArrayLike | None) -> tuple[Array, Array]:
    """Return the feasible, finite, non-dominated points of ``F``, and the front as a matrix."""
    reference = np.atleast_2d(minimised(front))
    if reference.ndim != 2 or not reference.size or not np.isfinite(reference).all():
        raise InputError("There is no reference front to score against; compute one with exact_front.")
    points = np.atleast_2d(minimised([] if F is None else F))
    if not points.size:
        return reference[:0], reference
    if points.shape[1:] != reference.shape[1:]:
        raise InputError(
            f"F has the shape {points.shape}, but the front has {reference.shape[1]} objectives; "
            "give one row a point and one column an objective."
        )
    counts = np.isfinite(points).all(axis=1)
    if feasible is not None:
        marks = np.ravel(feasible)
        if marks.dtype != bool or len(marks) != len(points):
            raise InputError(f"feasible needs one True or False for each of the {len(points)} points, as in CV <= 0.")
        counts &= marks
    points = points[counts]
    if len(points) < 2:
        return points, reference
    return (points.min(axis=0)[None] if points.shape[1] == 1 else points[moocore.is_nondominated(points)]), reference


def spread_rows(points: Array, count: int) -> list[int]:
    """Return rows, the best in each objective first, then always the one furthest from those before."""
    chosen: list[int] = []
    room = np.full(len(points), np.inf)
    while len(chosen) < count and room.max(initial=0) > 1e-9:
        is_end = len(chosen) < points.shape[1]
        chosen.append(int(points[:, len(chosen)].argmin() if is_end else room.argmax()))
        room = np.minimum(room, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return list(dict.fromkeys(chosen))
