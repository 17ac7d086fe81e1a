"""A few days of a forecast that stand for all the others."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.model import Microgrid
from mgproblems.model.devices import driver
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window

Steps: TypeAlias = NDArray[np.int64]

MOST_DAYS = 6


class Representative(NamedTuple):
    """A day, its first step in the forecast, and the numbers of the days that it stands for."""

    day: Microgrid
    first: int
    members: Steps


def representative_days(forecast: Microgrid, firsts: Steps, ends: Steps) -> list[Representative]:
    """Cluster the days between some steps, and return each cluster's medoid, scaled to its mean load and weather.

    Clusters grow around the days that are farthest apart, so an outage or a rare peak keeps one of its own.
    """
    series = {path: values for path, values in forecast.series().items() if np.ptp(values)}
    edges, lengths = np.column_stack([firsts, ends]).ravel(), ends - firsts

    def daily(operation: np.ufunc, values: Array) -> Array:
        return np.asarray(operation.reduceat(np.append(values, 0), edges)[::2])

    means = {path: daily(np.add, values) / lengths for path, values in series.items()}
    features = [lengths / lengths.max()]
    for path, values in series.items():
        features += [
            each / np.ptp(values) for each in (means[path], daily(np.minimum, values), daily(np.maximum, values))
        ]
    points, found = np.column_stack(features), []
    for members in _clusters(points):
        medoid = members[_distances(points[members], points[members].mean(axis=0)).argmin()]
        factors = {
            path: mean[members].mean() / mean[medoid] for path, mean in means.items() if driver(path) and mean[medoid]
        }
        day = untimed_window(forecast, int(firsts[medoid]), int(lengths[medoid]))
        found.append(Representative(_scaled(day, factors) if len(members) > 1 else day, int(firsts[medoid]), members))
    return found


def _clusters(points: Array) -> list[Steps]:
    distances = [_distances(points, points[_distances(points, points.mean(axis=0)).argmin()])]
    while len(distances) < MOST_DAYS and (nearest := np.min(distances, axis=0)).any():
        distances.append(_distances(points, points[nearest.argmax()]))
    labels = np.argmin(distances, axis=0)
    return [np.flatnonzero(labels == label) for label in range(len(distances))]


def _distances(points: Array, point: Array) -> Array:
    return np.asarray(np.square(points - point).sum(axis=1))


def _scaled(day: Microgrid, factors: dict[SeriesPath, float]) -> Microgrid:
    return day.map_series(lambda path, values: values * factors.get(path, 1.0))
