"""The arithmetic of the decision methods. ``F`` is finite and minimised, with one row a point."""

from typing import Any

import numpy as np

from mgproblems.model.series import Array

# A column that varies by less than this share of its size differs by rounding alone.
_CONSTANT_SPREAD = 1e-12
# Directions with less than this share of the largest variance are left out of the Mahalanobis distance.
_COLLINEAR_VARIANCE = 1e-10


def normalise(F: Array) -> Array:
    """Scale each objective from 0, its best value, to 1, its worst. A constant objective is 0."""
    spread = np.ptp(F, axis=0)
    varies = spread > _CONSTANT_SPREAD * np.abs(F).max(axis=0)
    return np.divide(F - F.min(axis=0), spread, out=np.zeros(F.shape), where=varies)


def equal_weights(F: Array) -> Array:
    """Return the same weight for every objective."""
    return np.full(F.shape[1], 1 / F.shape[1])


def entropy_weights(F: Array) -> Array:
    """Weight each objective by how unevenly its total is shared among the points (Zhang et al. 2021, eq. 28).

    Shares need one sign: an objective that is never positive counts by its size, and one that changes sign by
    its distance from its least value.
    """
    varies = normalise(F).any(axis=0)
    if not varies.any():
        return equal_weights(F)
    changes_sign = (F.min(axis=0) < 0) & (F.max(axis=0) > 0)
    amounts = np.where(changes_sign, F - F.min(axis=0), np.abs(F))[:, varies]
    shares = amounts / amounts.sum(axis=0)
    entropy = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=0) / np.log(len(F))
    return _as_weights(1 - entropy, varies)


def critic_weights(F: Array) -> Array:
    """Weight each objective by its standard deviation and its conflict with the others (CRITIC)."""
    scaled = normalise(F)
    varies = scaled.any(axis=0)
    if not varies.any():
        return equal_weights(F)
    correlation = np.atleast_2d(np.corrcoef(scaled[:, varies], rowvar=False))
    return _as_weights(scaled[:, varies].std(axis=0) * (1 - correlation).sum(axis=0), varies)


def _as_weights(information: Array, varies: Any) -> Array:
    information = np.maximum(information, 0)
    weights = np.zeros(len(varies))
    weights[varies] = information if information.sum() > 1e-14 else 1
    return weights / weights.sum()


def weighted_sum(F: Array, weights: Array) -> Array:
    """Return the weighted sum of the normalised objectives. Less is better."""
    return normalise(F) @ weights


def grey_target_distance(F: Array, weights: Array) -> Array:
    """Return the weighted Mahalanobis distance from the best values (Zhang et al. 2021, eq. 29 to 31).

    Less is better. Eq. 29's scale for each objective cancels against the covariance, so any scale serves.
    """
    scaled = normalise(F)
    if len(F) == 1:  # One point has no covariance, and is its own target.
        return np.zeros(1)
    covariance = np.atleast_2d(np.cov(scaled, rowvar=False))
    precision = np.linalg.pinv(covariance, rcond=_COLLINEAR_VARIANCE, hermitian=True)
    offset = scaled * np.sqrt(weights)
    return np.sqrt(np.maximum(((offset @ precision) * offset).sum(axis=1), 0))


def mabac_score(F: Array, weights: Array) -> Array:
    """Return the summed distance above the border approximation area (Pamučar and Ćirović 2015). More is better."""
    merit = 2 - normalise(F)
    border = np.exp(np.log(merit).mean(axis=0))
    return (merit - border) @ weights


def topsis_closeness(F: Array, weights: Array) -> Array:
    """Return the share of the way from the worst values to the best, on normalised objectives. More is better."""
    weighted = normalise(F) * weights
    to_best = np.linalg.norm(weighted, axis=1)
    to_worst = np.linalg.norm(weighted.max(axis=0) - weighted, axis=1)
    return np.divide(to_worst, to_best + to_worst, out=np.ones(len(F)), where=to_best + to_worst > 0)
