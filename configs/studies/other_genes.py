"""Two built-in cases on other genes, to show how much of a figure comes from this project's encoding."""

from typing import Any

import numpy as np

from mgproblems import CHPDispatch, IslandDispatch
from mgproblems.model.series import Array

IDLE_SHARE = 0.1  # Assumed: that of the decoded encoding.
USEFUL_BATTERY_KW = 37.5  # The battery's limit in scenario 4.


class IslandWithIdleBand(IslandDispatch):
    """A battery gene near 0 means rest, so that a trickle need not pay for a whole cycle."""

    def __init__(self) -> None:
        super().__init__(encoding="paper")

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        # The diesel closes the balance, so every gene is the battery's.
        shares = np.sign(X) * np.maximum(np.abs(X) - IDLE_SHARE, 0) / (1 - IDLE_SHARE)
        super()._evaluate(shares, out, *args, **kwargs)


def chp_1_with_narrow_genes() -> CHPDispatch:
    """Return ``chp-1`` with its battery's genes kept within the useful power. The case and its front stay."""
    problem = CHPDispatch(1, encoding="paper")
    is_battery, share = problem.xl < 0, USEFUL_BATTERY_KW / problem.microgrid.batteries[0].max_discharge_kw
    problem.xl[is_battery], problem.xu[is_battery] = -share, share
    return problem
