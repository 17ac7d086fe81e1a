"""By how little a window must pass its shares of budgets and caps."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.operation.pacing import Allowance, within

_HALVINGS = 6
_ROUNDING = 1e-7


class Attempt(NamedTuple):
    """A window's schedule, and the price of the rules that it breaks."""

    schedule: pd.DataFrame
    penalty: float = 0.0


def least_amounts(
    window: Microgrid, allowances: Sequence[Allowance], attempt: Callable[[Microgrid], Attempt | None], gap: float = 0.0
) -> list[float] | None:
    """Return for each allowance its share, or about the least beyond it with which the window fares no worse.

    ``attempt`` solves a window, and its penalties are exact to within ``gap``. The result is None if it finds nothing
    even with all that the firm allowances have left.
    """
    amounts = [each.whole if each.is_firm else np.inf for each in allowances]
    if (best := attempt(within(window, allowances, amounts))) is None:
        return None
    most_penalty = best.penalty * (1 + 2 * gap)
    # A rule that can be kept comes before another's share.
    for goal in ("whole", "share"):
        for index, allowance in enumerate(allowances):
            low = probe = getattr(allowance, goal)
            if goal == "share" and amounts[index] > allowance.whole:
                continue
            for _ in range(1 + _HALVINGS):
                if allowance.spent(window, best.schedule) <= probe:
                    break
                found = attempt(within(window, allowances, [*amounts[:index], probe, *amounts[index + 1 :]]))
                if found is None or found.penalty > most_penalty:
                    low = probe
                else:
                    best = found
                    if probe == low:
                        break
                probe = (low + allowance.spent(window, best.schedule)) / 2
            spent = allowance.spent(window, best.schedule)
            spent += _ROUNDING * abs(spent)
            kept = getattr(allowance, goal)
            amounts[index] = min(amounts[index], kept if spent <= kept + 2 * _ROUNDING * max(abs(kept), 1) else spent)
    return amounts
