"""What adds up over a day, a month or the run: a demand charge's peak, and a limit's energy."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgproblems.model import DemandCharge, Limit, Microgrid
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.horizon import MOST_STEPS, Horizon
from mgproblems.model.limits import ranges_kw
from mgproblems.model.periods import period_numbers
from mgproblems.model.series import Array

_LONGEST_H = {"horizon": 0.0, "day": 26.0, "month": 31 * 24 + 2.0}
# A plan may pass a budget by half the audit's tolerance, so that the rest of it stays feasible whatever the rounding.
PLAN_SLACK_KWH = TOLERANCE / 2


class Periods:
    """The periods of one rule, and the steps that count in them.

    A live site has ``live_steps``, the length of its run. Its periods may outlast its series, and as many of their
    later steps count as of the known ones. The rule holds in the first ``steps``.
    """

    def __init__(self, site: Microgrid, rule: Limit | DemandCharge, live_steps: int | None = None) -> None:
        self.counts = site.each_step(rule.when) > 0
        steps = site.steps + 1
        if live_steps:
            steps = min(max(site.steps + site.whole_steps(_LONGEST_H[rule.period]), live_steps, steps), MOST_STEPS)
        longer = Horizon(step_minutes=site.step_minutes, steps=steps, start=site.start)
        self.numbers = period_numbers(longer, rule.period)
        self.count = int(self.numbers[-1]) + 1
        self.steps = steps if live_steps and rule.period != "horizon" else live_steps or site.steps
        self._ends = np.minimum(np.searchsorted(self.numbers, self.numbers[: site.steps], side="right"), self.steps)
        self._counted = np.cumsum(np.concatenate([self.counts, np.full(steps - site.steps, self.counts.mean())]))

    def end(self, step: int) -> int:
        """Return the step after the last of a step's period."""
        return int(self._ends[step])

    def counted_after(self, step: int) -> float:
        """Return how many later steps count in a step's period."""
        return float(self._counted[self.end(step) - 1] - self._counted[step])

    def counted(self, step: int) -> float:
        """Return how many steps count in a step's period."""
        first = int(np.searchsorted(self.numbers, self.numbers[step]))
        return self.counted_after(first) + float(self.counts[first])

    def pieces(self, step: int, steps: int) -> Iterator[tuple[int, Array]]:
        """Yield, for each period in which a window counts, its last step there and a 1 in the steps that count."""
        numbers, counts = self.numbers[step : step + steps], self.counts[step : step + steps]
        for number in np.unique(numbers[counts]):
            yield step + int(np.searchsorted(numbers, number, side="right")) - 1, 1.0 * (counts & (numbers == number))

    def are_one(self, step: int, other: int) -> bool:
        """Whether two steps lie in the same period."""
        return bool(self.numbers[step] == self.numbers[other])


class Budget(NamedTuple):
    """One bound on a limit's energy, read as a maximum: ``direction`` × its sum is at most ``most_kwh``.

    ``refund_kwh`` is the most that any one step can take off that sum.
    """

    limit: Limit
    periods: Periods
    direction: int
    most_kwh: float
    refund_kwh: float

    @property
    def is_stock(self) -> bool:
        """Whether doing nothing keeps it, as with fuel. Else it is a quota, which asks for something to be done."""
        return self.most_kwh >= 0

    def name(self, period: int) -> str:
        """Return the name of this bound in one period."""
        return period_name(f"{self.limit.name[:150]}, {'max' if self.direction > 0 else 'min'}_kwh", period)

    def left_kwh(self, state: State) -> float:
        """Return what the present period has left."""
        return self.most_kwh - self.direction * state.used_kwh[self.limit.name]


class Tallies:
    """A site's demand charges and budgets, with their periods."""

    def __init__(self, site: Microgrid, live_steps: int | None = None) -> None:
        self._step_h, self._grids = site.step_h, site.network.power_grids()
        self.charges = [(charge, Periods(site, charge, live_steps)) for charge in site.demand_charges]
        self.weights = {limit.name: site.limit_weights(limit) for limit in site.limits}
        self.budgets: list[Budget] = []
        for limit in (limit for limit in site.limits if limit.bounds_energy):
            periods, sums_kw = Periods(site, limit, live_steps), self.weights[limit.name] * _extremes_kw(site)
            for direction, bound_kwh in ((1, limit.max_kwh), (-1, limit.min_kwh)):
                if bound_kwh is not None:
                    refund_kwh = max(-float((direction * sums_kw).min(axis=0).sum()), 0.0) * site.step_h
                    self.budgets.append(Budget(limit, periods, direction, direction * bound_kwh, refund_kwh))

    def after(self, step: int, state: State, power_kw: Sequence[float]) -> dict[str, Any]:
        """Return a state's ``peak_kw`` and ``used_kwh`` after a step. A new period starts from nothing."""
        peak_kw, used_kwh = {}, {}
        for charge, periods in self.charges:
            import_kw = sum(max(power_kw[row], 0.0) for row in self._grids)
            reached_kw = max(state.peak_kw[charge.name], import_kw if periods.counts[step] else 0.0)
            peak_kw[charge.name] = reached_kw if periods.are_one(step, step + 1) else 0.0
        for limit, periods, *_ in self.budgets:
            added_kwh = float(self.weights[limit.name] @ power_kw) * self._step_h if periods.counts[step] else 0.0
            used_kwh[limit.name] = state.used_kwh[limit.name] + added_kwh if periods.are_one(step, step + 1) else 0.0
        return {"peak_kw": peak_kw, "used_kwh": used_kwh}


def period_name(rule: str, period: int) -> str:
    """Return the name of a rule that holds in one period."""
    return f"{rule[:170]}, period {period + 1}"


def _extremes_kw(site: Microgrid) -> Array:
    """Return the least and the most that each column is in any step, as two rows."""
    return np.array([(np.min(least_kw), np.max(most_kw)) for least_kw, most_kw in ranges_kw(site)]).T
