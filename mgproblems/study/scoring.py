"""The indicators of a study, and the front that each problem is scored against."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mgproblems import indicators
from mgproblems.exact import FrontBounds
from mgproblems.model.series import Array
from mgproblems.solving.runner import front_rows


class Indicator(NamedTuple):
    """A measure of a run's front. One without a ``function`` needs the case's proven bounds, not a reference front."""

    title: str
    function: Callable[[Array, Array], float] | None
    higher_is_better: bool = False


INDICATORS = {
    "hypervolume_ratio": Indicator("Hypervolume ratio", indicators.hypervolume_ratio, higher_is_better=True),
    "igd_plus": Indicator("IGD+", indicators.igd_plus),
    "gd": Indicator("GD", indicators.gd),
    "best_gap": Indicator("Gap in the first objective", indicators.best_gap),
    "proven_gap": Indicator("Proven gap", None),
    "platemo_hypervolume": Indicator("PlatEMO's hypervolume", indicators.platemo_hypervolume, higher_is_better=True),
}

_MOST_POOLED_POINTS = 2000


def measure(name: str, F: Array, front: Array, bounds: FrontBounds | None = None) -> float:
    """Return an indicator. Where no run found a front to score against, every run has the worst score."""
    indicator = INDICATORS[name]
    if indicator.function is None:
        return float(np.median(bounds.gaps(F))) if bounds and len(F) else np.inf
    if not len(front):
        return 0.0 if indicator.higher_is_better else np.inf
    return indicator.function(F, front)


def pooled_front(fronts: Iterable[Array], n_objectives: int) -> Array:
    """Return the non-dominated points of all ``fronts``, evenly thinned if there are very many."""
    pool = np.empty((0, n_objectives))
    for F in fronts:
        pool = np.vstack([pool, F])
        pool = pool[front_rows(pool)]
    if len(pool) <= _MOST_POOLED_POINTS:
        return pool
    even = np.linspace(0, len(pool) - 1, _MOST_POOLED_POINTS).round().astype(int)
    return pool[np.unique([*even, *pool.argmin(axis=0), *pool.argmax(axis=0)])]
