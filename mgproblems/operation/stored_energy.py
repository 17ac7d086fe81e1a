"""What a difference in the final stored energy is worth: the least that it costs the site to make it up."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mgproblems.exact import exact_schedule
from mgproblems.exact.effort import meanwhile
from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, changed_devices, in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.horizon import DAY_H
from mgproblems.model.series import at_end
from mgproblems.model.variants import untimed_window, without_functions
from mgproblems.operation.figures import money_objective
from mgproblems.operation.planner import lost_load_price
from mgproblems.operation.shares import without_totals
from mgproblems.operation.window_ends import with_free_ends

# A larger horizon is cut to its last steps, and to a day at the least.
_MOST_DEVICE_STEPS = 3_000
_NODES, _MOST_DEVICE_STEPS_TO_BRANCH = 50, 1_000


class Ending(NamedTuple):
    """The charge with which a schedule leaves each store, and its net cost. A store that it lacks stays as it began."""

    final_soc: Mapping[str, float]
    net_cost: float


class Allowance(NamedTuple):
    """What one ending is worth beyond another, and by how much the solver's gaps may have moved that."""

    worth: float = 0.0
    doubt: float = 0.0


class StoredEnergy:
    """Prices the endings of a site's schedules, each by the cheapest schedule that ends with as much.

    So the saving against a baseline is how much nearer the plan comes to that optimum, and a least-cost plan cannot
    lose. ``tasks`` are the keys that give the site all its timed devices over a closed loop.
    """

    def __init__(self, site: Microgrid, tasks: Mapping[str, Any] | None = None, time_limit_s: float = math.inf) -> None:
        self._stores, self._time_limit_s = in_role(site, *STORES), time_limit_s
        plain, money = without_functions(site), money_objective(site)
        plain = plain.replace(objectives=list(dict.fromkeys([money, *plain.objectives])), caps=site.cap_values)
        steps = max(_MOST_DEVICE_STEPS // len(site.devices), site.whole_steps(DAY_H))
        self._is_whole = site.steps <= steps
        if self._is_whole:
            self._site = plain.replace(**tasks or {})
        else:
            self._site = without_totals(untimed_window(with_free_ends(plain), site.steps - steps, steps))
        self._solved: dict[tuple[tuple[float, float], ...], tuple[float, float] | None] = {}

    def allowance(self, ending: Ending, beyond: Ending) -> Allowance:
        """Return how much more it costs to end in one way than in the other. `TimeoutError` says that none is known."""
        ranges = [tuple(self._range(store, each) for store in self._stores) for each in (ending, beyond)]
        if np.allclose(ranges[0], ranges[1], rtol=0, atol=TOLERANCE / 100):
            return Allowance()
        with meanwhile(lambda: self._priced(ranges[1])) as second:
            prices = self._priced(ranges[0]), second()
        costs, doubts = [], []
        for each, (cost, doubt) in zip((ending, beyond), prices, strict=True):
            # The schedule is itself such a one, and may be cheaper than that at which the solver stopped.
            least = min(cost, each.net_cost) if self._is_schedule(each) else cost
            costs.append(least)
            doubts.append(max(doubt - (cost - least), 0.0))
        return Allowance(costs[0] - costs[1], max(doubts))

    def _priced(self, ranges: tuple[tuple[float, float], ...]) -> tuple[float, float]:
        if ranges not in self._solved:
            try:
                self._solved[ranges] = self._least_cost(ranges)
            except TimeoutError:
                self._solved[ranges] = None
        if (price := self._solved[ranges]) is None:
            raise TimeoutError
        return price

    def _is_schedule(self, ending: Ending) -> bool:
        """Whether it is a schedule of the priced site, if the batteries that it lacks stand idle."""
        lacked = (store for store in self._stores if store.name not in ending.final_soc)
        return self._is_whole and not any(
            each.has_timetable or each.self_discharge_per_h or each.self_discharge_kw for each in lacked
        )

    def _range(self, store: Any, ending: Ending) -> tuple[float, float]:
        """Return the least and the most final charge that count as ending alike."""
        soc = min(max(ending.final_soc.get(store.name, store.initial_soc), 0.0), 1.0)
        least, most = (kwh / store.capacity_kwh for kwh in store.final_range_kwh())
        # A stated value has priced all that lies within the case's own range.
        return min(max(least, 0.0), soc) if store.final_value_per_kwh else soc, min(max(most, soc), 1.0)

    def _least_cost(self, ranges: tuple[tuple[float, float], ...]) -> tuple[float, float]:
        """Return the net cost of the cheapest schedule found that ends so, or nearest, and the solver's gap."""
        by_name = {store.name: each for store, each in zip(self._stores, ranges, strict=True)}
        site = self._site
        site = site.replace(**changed_devices(site, lambda _, each: _ending(each, *by_name[each.name]), *STORES))
        nodes = _NODES * (site.steps * len(site.devices) <= _MOST_DEVICE_STEPS_TO_BRANCH)
        deadline = time.monotonic() + self._time_limit_s
        for penalty in (None, lost_load_price(site)):
            left_s = max(deadline - time.monotonic(), 1e-3) if deadline < math.inf else None
            best = exact_schedule(site, max_nodes=nodes, time_limit_s=left_s, penalty_per_kwh=penalty)
            if best.schedule is not None:
                return float(best.F[0]), best.value - best.lower_bound
        raise TimeoutError


def _ending(store: Any, least: float, most: float) -> Any:
    # A store that began outside its limits is not charged for coming back within them.
    limits = {"max_soc": np.maximum(store.max_soc, least)} if least > at_end(store.max_soc) + TOLERANCE else {}
    if store.initial_soc == least < at_end(store.min_soc):
        limits["min_soc"] = np.minimum(store.min_soc, least)
    top = at_end(limits.get("max_soc", store.max_soc))
    if most >= top:
        return store.replace(final_soc=min(least, top), final_soc_tolerance=None, **limits)
    least = max(least, at_end(limits.get("min_soc", store.min_soc)))
    return store.replace(final_soc=(least + most) / 2, final_soc_tolerance=max(most - least, 0.0) / 2, **limits)
