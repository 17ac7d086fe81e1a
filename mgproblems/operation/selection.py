"""Picking a point of each window's front, with the same preference from one window to the next."""

import numpy as np

from mgproblems.decision import choose, parse_choice
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

# The other methods draw their weights or their metric from each front, or need none.
_METHODS_WITH_SCALES = ("knee", "weighted-sum", "topsis")
# A range below this share of an objective's size is a solver's noise, and must not set a whole run's preference.
_LEAST_RANGE = 1e-4


class Chooser:
    """Applies one decision to front after front.

    A decision scales each objective by the front's range, so the ranges set what one objective is worth in another.
    They move with the window and the state of charge: energy stored at one rate is then not worth using at the next.
    With ``holds_scales``, the first front with a real trade-off sets ``scales`` for all that follow.
    """

    def __init__(self, text: str, objectives: tuple[str, ...], holds_scales: bool) -> None:
        self.objectives, self.choice = objectives, parse_choice(text, objectives)
        if self.choice["caps"]:
            raise InputError(
                f"choose = {text!r}: a cap would hold for each window, not for the run; "
                "steer with weights instead, as in weighted-sum:cost=1,emissions=2."
            )
        self.holds_scales = holds_scales and self.choice["method"] in _METHODS_WITH_SCALES
        self.scales: dict[str, float] = {}

    def prices(self) -> dict[str, float]:
        """Return the price of each objective that the choice implies, or none while that depends on the front."""
        if self.choice["method"] == "best":
            return {self.choice["objective"] or self.objectives[0]: 1.0}
        weights = self.choice["weights"] or dict.fromkeys(self.objectives, 1.0)
        return {name: weights.get(name, 0.0) / scale for name, scale in self.scales.items()}

    def pick(self, F: Array) -> int:
        """Return the preferred row of a front."""
        if not self.holds_scales:
            return choose(F, **self.choice)
        ranges = dict(zip(self.objectives, np.ptp(F, axis=0).tolist(), strict=True))
        sizes = dict(zip(self.objectives, np.abs(F).max(axis=0), strict=True))
        varying = {name: size for name, size in ranges.items() if size > _LEAST_RANGE * sizes[name]}
        if len(varying) > 1:
            self.scales = varying | self.scales
        weights = self.choice["weights"] or dict.fromkeys(self.objectives, 1.0)
        # `choose` divides by this front's range, which these weights undo.
        weights = {
            name: weight * (ranges[name] / self.scales[name] if ranges[name] and name in self.scales else 1.0)
            for name, weight in weights.items()
        }
        method = "weighted-sum" if self.choice["method"] == "knee" else self.choice["method"]
        return choose(F, method, weights=weights, objectives=self.objectives)
