"""Settling a step whose losses depend on how it is settled."""

import functools
from collections.abc import Callable, Sequence

from mgproblems.engine.balancing.layout import Layout
from mgproblems.engine.balancing.settler import Trial
from mgproblems.model.devices import TOLERANCE

_CLOSE_KW = TOLERANCE / 1000


def settle_with_losses(
    rows: Layout, settle: Callable[[frozenset[int], float], Trial], orders: Sequence[float], running: frozenset[int]
) -> Trial:
    """Return the trial that loses just what it allowed for. ``settle`` takes that allowance as more demand."""
    if rows.site.losses is None:
        return settle(running, 0.0)
    trial_at = functools.cache(functools.partial(settle, running))

    def uncovered_kw(allowed_kw: float) -> float:
        excess_kw = rows.losses_kw(trial_at(allowed_kw).power_kw) - allowed_kw
        return excess_kw if abs(excess_kw) > _CLOSE_KW else 0.0

    allowed_kw = rows.losses_kw([kw * (row in running) for row, kw in enumerate(orders)])
    if excess_kw := uncovered_kw(allowed_kw):
        from scipy.optimize import brentq

        least_kw, most_kw = rows.loss_range_kw
        beyond_kw = most_kw + TOLERANCE if excess_kw > 0 else least_kw - TOLERANCE
        allowed_kw = brentq(uncovered_kw, allowed_kw, beyond_kw, xtol=_CLOSE_KW, disp=False)
    return trial_at(allowed_kw)
