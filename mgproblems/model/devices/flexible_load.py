"""Loads that run once within a window of time."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import StrictBool, model_validator

from mgproblems.model.devices.base import TOLERANCE, OnBus
from mgproblems.model.horizon import DAY_H, Horizon
from mgproblems.model.part import NonNegative, Positive, require_order
from mgproblems.model.series import Array, Switch

_REPLACED_BY_PROFILE = ("min_kw", "max_kw", "duration_h", "energy_kwh")


class FlexibleLoad(OnBus):
    """A job that runs once for ``duration_h`` and takes exactly ``energy_kwh``.

    It lies inside ``[earliest_h, latest_h)``, counted from the horizon's start, and draws between ``min_kw``
    and ``max_kw`` while it runs.

    Parameters
    ----------
    available
        1 in the steps in which it may run, and 0 in the others.
    interruptible
        Whether it may run in pieces.
    min_up_h, start_cost
        The least length of each of those pieces, and its cost.
    initial_state_h
        For how long a piece has run before the first step.
    profile_kw
        One fixed power for each running step, in place of ``min_kw``, ``max_kw``, ``duration_h`` and ``energy_kwh``.
    """

    min_kw: NonNegative | None = None
    max_kw: Positive | None = None
    earliest_h: NonNegative
    latest_h: Positive
    duration_h: Positive | None = None
    energy_kwh: NonNegative | None = None
    available: Switch = 1.0
    interruptible: StrictBool = False
    profile_kw: tuple[NonNegative, ...] = ()
    min_up_h: NonNegative = 0.0
    start_cost: NonNegative = 0.0
    initial_state_h: NonNegative = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in _REPLACED_BY_PROFILE:
            if self.profile_kw and getattr(self, key) is not None:
                raise ValueError(f"profile_kw takes the place of {key}; remove one of them")
            if not self.profile_kw and getattr(self, key) is None:
                raise ValueError(f"{key} is missing; add it, or give a profile_kw")
        if self.profile_kw and min(self.profile_kw[0], self.profile_kw[-1]) <= 10 * TOLERANCE:
            raise ValueError("profile_kw begins or ends with no power; leave those steps out")
        if self.interruptible and min(self.profile_kw, default=1) <= 10 * TOLERANCE:
            raise ValueError("in an interruptible job, a step of profile_kw with no power is a pause; leave it out")
        if self.counts_pieces and not self.interruptible:
            raise ValueError(
                "min_up_h and start_cost are for each piece of a job; set interruptible = true, or remove them"
            )
        require_order(self, "min_kw", "max_kw")
        if self.latest_h < self.earliest_h <= DAY_H:
            raise ValueError(
                f"earliest_h = {self.earliest_h:g} exceeds latest_h = {self.latest_h:g}; for a window past midnight, "
                f"write latest_h = {self.latest_h + DAY_H:g}, and let the horizon reach that far. Both count from the "
                "horizon's start, so if that is not midnight, take its hour off both"
            )
        require_order(self, "earliest_h", "latest_h")
        return self

    @property
    def highest_kw(self) -> float:
        """The most that it draws in any step."""
        return self.max_kw or max(self.profile_kw)

    @property
    def counts_pieces(self) -> bool:
        """Whether its pieces have a least length or a cost."""
        return bool(self.min_up_h or self.start_cost)

    @property
    def lowest_on_kw(self) -> float:
        """``min_kw``; where pieces count, enough to tell one from a pause by its power alone."""
        return max(self.min_kw or 0.0, min(10 * TOLERANCE, self.highest_kw) * self.counts_pieces)

    def held_steps(self, horizon: Horizon) -> int:
        """Return for how many steps a piece that has begun must go on."""
        left_h = self.min_up_h - self.initial_state_h if self.initial_state_h else 0.0
        return min(horizon.whole_steps(left_h), self.running_steps(horizon))

    def running_steps(self, horizon: Horizon) -> int:
        """Return for how many steps it runs."""
        return len(self.profile_kw) or max(1, horizon.whole_steps(self.duration_h or 0))

    def running_limits_kw(self, horizon: Horizon) -> tuple[Array, Array]:
        """Return the least and the most power in each of its running steps, in their order."""
        if self.profile_kw:
            return np.array(self.profile_kw), np.array(self.profile_kw)
        steps = self.running_steps(horizon)
        return np.full(steps, self.lowest_on_kw), np.full(steps, self.max_kw)

    def needed_kwh(self, horizon: Horizon) -> float:
        """Return the energy that it takes."""
        return sum(self.profile_kw) * horizon.step_h if self.energy_kwh is None else self.energy_kwh

    def window_steps(self, horizon: Horizon) -> tuple[int, int]:
        """Return the first step of its window, and the step after its last."""
        end = min(horizon.steps, math.floor(self.latest_h / horizon.step_h + 1e-9))
        return horizon.whole_steps(self.earliest_h), end

    def open_steps(self, horizon: Horizon) -> NDArray[np.int64]:
        """Return the steps in which it may run."""
        first, end = self.window_steps(horizon)
        return first + np.flatnonzero(horizon.each_step(self.available)[first:end])

    def start_steps(self, horizon: Horizon) -> NDArray[np.int64]:
        """Return the steps from which it can run to its end without a break."""
        return unbroken_starts(self.open_steps(horizon), self.running_steps(horizon))


def unbroken_starts(open_steps: NDArray[np.int64], duration: int) -> NDArray[np.int64]:
    """Return those of some rising steps from which ``duration`` of them follow one another."""
    firsts = open_steps[: max(len(open_steps) - duration + 1, 0)]
    return firsts[open_steps[duration - 1 :] - firsts == duration - 1]
