"""How far a value is from its proven bound, and when a bound cannot be believed."""

import math

import numpy as np

from mgproblems.model.series import Array

# By this share, the audit's allowance and the solver's tolerances may put a schedule under a true bound.
_OVERSHOOT = 1e-6


class BoundedFront:
    """Points with a lower bound for each, whether they were just solved or are stored."""

    F: Array
    lower_bounds: Array

    @property
    def gaps(self) -> Array:
        """For each row, (first objective − its bound) ÷ |first objective|."""
        return relative_gaps(self.F[:, 0], np.minimum(self.lower_bounds, self.F[:, 0]))

    def _in_words(self) -> str:
        count = f"{len(self.F)} point{'s' * (len(self.F) != 1)}"
        if not len(gaps := self.gaps):
            return count
        return (
            f"{count}, widest proven gap {gaps.max():.3%}"
            if np.isfinite(gaps).all()
            else f"{count}, not all with a bound"
        )


def relative_gaps(values: Array, bounds: Array) -> Array:
    """Return each `relative_gap`."""
    return np.array([relative_gap(*pair) for pair in zip(values, bounds, strict=True)])


def relative_gap(value: float, bound: float) -> float:
    """Return (value − bound) ÷ |value|. For a value of 0 that is 1, unless the bound is 0 too."""
    if not math.isfinite(value - bound):
        return math.inf
    return (value - bound) / (abs(value) or abs(bound) or 1.0)


def highest_credible(value: float, noise: float) -> float:
    """Return the bound above which an audited value shows that the solver has erred."""
    return value + _OVERSHOOT * abs(value) + 10 * noise


def with_margin(bound: float, noise: float) -> float:
    """Return a solver's finite bound, lowered by what its tolerances and the audit's could be worth."""
    return 2 * bound - highest_credible(bound, noise)


def checked_bound(bound: float, value: float, noise: float) -> float:
    """Return a bound as it may stand beside an audited value: never above it, and −∞ if the value refutes it."""
    if bound > highest_credible(value, noise):
        return -math.inf
    return value if bound >= value - noise / 10 else bound
