"""The indicators of a study, and the front that each problem is scored against."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mgproblems import indicators
from mgproblems.exact import FrontBounds
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.solving.runner import front_rows


class Indicator(NamedTuple):
    """A measure of a run's front. A built-in one without a ``function`` needs proven bounds, not a reference front."""

    title: str
    function: Callable[..., float] | None
    higher_is_better: bool = False
    is_own: bool = False

    @property
    def worst(self) -> float:
        """The score of a run that found nothing feasible."""
        return np.inf if not self.higher_is_better else -np.inf if self.is_own else 0.0

    @property
    def needs_reference(self) -> bool:
        """Whether it is measured against the reference front."""
        return self.is_own or self.function is not None

    @property
    def is_hypervolume(self) -> bool:
        """Whether it is estimated where the objectives are many."""
        return self.higher_is_better and not self.is_own


INDICATORS = {
    "hypervolume_ratio": Indicator("Hypervolume ratio", indicators.hypervolume_ratio, higher_is_better=True),
    "igd_plus": Indicator("IGD+", indicators.igd_plus),
    "igd": Indicator("IGD", indicators.igd),
    "gd": Indicator("GD", indicators.gd),
    "epsilon": Indicator("Additive ε", indicators.epsilon),
    "spacing": Indicator("Spacing", indicators.spacing),
    "spread": Indicator("Spread", indicators.spread),
    "knee_excess": Indicator("Knee excess", indicators.knee_excess),
    "best_gap": Indicator("Gap in the first objective", indicators.best_gap),
    "proven_gap": Indicator("Proven gap", None),
    "platemo_hypervolume": Indicator("PlatEMO's hypervolume", indicators.platemo_hypervolume, higher_is_better=True),
}

_MOST_POOLED_POINTS = 2000


def measure(
    indicator: Indicator, F: Array, front: Array, bounds: FrontBounds | None = None, exact: bool = False
) -> float:
    """Return an indicator. Where no run found a front to score against, every run has the worst score."""
    if indicator.function is None:
        return float(np.median(bounds.gaps(F))) if bounds and len(F) else indicator.worst
    if not len(front) or not len(F):
        return indicator.worst
    if not indicator.is_own:
        return indicator.function(F, front, **{"exact": exact} if indicator.is_hypervolume else {})
    try:
        value = float(np.asarray(indicator.function(F.copy(), front.copy())).item())
    except Exception as error:  # A user's function may raise anything.
        raise InputError(
            f"The indicator {indicator.title} failed ({type(error).__name__}: {error}); it takes F and the reference "
            "front, and returns one number. The runs are stored, so mend it and run again."
        ) from error
    return value if np.isfinite(value) else indicator.worst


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
