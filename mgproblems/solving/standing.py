"""How a result stands against its case's reference front."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.indicators import beaten_ends, beaten_points, hypervolume_ratio
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.objectives import objective_of
from mgproblems.model.series import Array
from mgproblems.suite.fronts import BEST_KNOWN


class Standing(NamedTuple):
    """What ``run.json`` holds of it. Only a best-known front counts as beaten, and only with balances closed."""

    kind: str | None
    hypervolume_ratio: float
    is_beaten: bool
    statement: str


def standing_against(
    F: Array, front: Array, kind: str | None, objectives: Sequence[str], balance_tolerance_kw: float
) -> Standing:
    """Return the hypervolume ratio of ``F`` to a reference front, with what a reader must know of it."""
    ratio = hypervolume_ratio(F, front)
    if kind != BEST_KNOWN:
        return Standing(kind, ratio, False, f"Hypervolume: {ratio:.2%} of the reference front's.")
    words = f"Hypervolume: {ratio:.2%} of the best-known front's, which is not proven optimal."
    gains = " and ".join(_gains(F, front, objectives))
    if gains and balance_tolerance_kw > TOLERANCE:
        return Standing(kind, ratio, False, f"{words} With looser balances, this run's better values beat nothing.")
    verdict = f" This run beats that front{' in places' * (ratio <= 1)}: {gains}."
    return Standing(kind, ratio, bool(gains), words + verdict * bool(gains))


def _gains(F: Array, front: Array, objectives: Sequence[str]) -> list[str]:
    gains = []
    if count := beaten_points(F, front).sum():
        gains.append(f"it dominates {count} of its {len(front)} points")
    for column in np.flatnonzero(beaten_ends(F, front)).tolist():
        objective = objective_of(objectives[column])
        own, known = (objective.sign * points[:, column].min() for points in (F, front))
        gains.append(f"its best in {objective.in_words} is {own:,.8g} against {known:,.8g}")
    return gains
