"""From many days to a few typical ones, by K-means."""

import contextlib

import numpy as np

from mgproblems.model import InputError
from mgproblems.model.checks import check_count, check_seed
from mgproblems.model.errors import suggest
from mgproblems.model.series import Array
from mgproblems.uncertainty.days import Days, check_days, standardise

REPRESENTATIVES = ("mean", "member")
MOST_TYPICAL_DAYS = 1000
_RESTARTS = 10
_ROUNDS = 50


def typical_days(days: Days, count: int = 5, *, representative: str = "mean", seed: int = 1) -> Days:
    """Group days by K-means, and return one for each group with the group's probability, the likeliest first.

    Every column has the same say, whatever its unit. The days' own probabilities weight the means, not the grouping.

    Parameters
    ----------
    representative
        ``"mean"`` is the group's mean: it keeps the expected energy, but is smoother than any real day.
        ``"member"`` is the group's day nearest to that mean: it keeps real ramps and peaks, but not the energy.
    """
    from scipy.cluster.vq import ClusterError, kmeans2

    check_days(days)
    check_reduction(count, representative, seed)
    days = days.take(days.probabilities > 0)
    points = standardise(days)[0].reshape(len(days), -1)
    if count > (distinct := len(np.unique(points, axis=0))):
        raise InputError(f"{count} typical days cannot come from {distinct} different ones; ask for fewer.")
    random, attempts = np.random.default_rng(seed), []
    for _ in range(_RESTARTS):
        with contextlib.suppress(ClusterError):
            centres, labels = kmeans2(points, count, _ROUNDS, minit="++", missing="raise", seed=random)
            attempts.append((np.square(points - centres[labels]).sum(), labels))
    if not attempts:
        raise InputError(f"K-means left one of {count} groups empty in every attempt; ask for fewer typical days.")
    _, labels = min(attempts, key=lambda attempt: attempt[0])
    probabilities = np.bincount(labels, days.probabilities)
    order = np.argsort(-probabilities, kind="stable")
    groups = [np.flatnonzero(labels == label) for label in order]
    if representative == "mean":
        values = [np.average(days.values[rows], axis=0, weights=days.probabilities[rows]) for rows in groups]
    else:
        values = [days.values[rows[_nearest_to_mean(points[rows], days.probabilities[rows])]] for rows in groups]
    return Days(values, days.columns, probabilities[order])


def _nearest_to_mean(points: Array, weights: Array) -> int:
    return int(np.square(points - np.average(points, axis=0, weights=weights)).sum(axis=1).argmin())


def check_reduction(count: int, representative: str, seed: int) -> None:
    """Refuse bad settings, which is worth doing before a GAN is trained."""
    check_count("The number of typical days", count, 1, MOST_TYPICAL_DAYS)
    check_seed(seed)
    if representative not in REPRESENTATIVES:
        raise InputError(f"representative = {representative!r}: {suggest(representative, REPRESENTATIVES)}")
