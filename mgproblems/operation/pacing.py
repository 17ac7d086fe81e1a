"""A window's part in the rules that span many windows: budgets, caps and demand charges."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.balancing.balancer import paid_share
from mgproblems.balancing.state import started_from
from mgproblems.balancing.tallies import Budget, Tallies
from mgproblems.model import DemandCharge, Limit, Microgrid
from mgproblems.model.devices import TOLERANCE, State, in_role
from mgproblems.model.limits import profile_kw
from mgproblems.model.objectives import objective_of
from mgproblems.model.rules import CAP_TOLERANCE
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window, with_payments, with_storage, without_functions
from mgproblems.schedules.audit import audit
from mgproblems.schedules.frames import schedule_powers

_PEAK = "peak_import"
# A cap is shared out as if the run were this much longer, since its last day may need more than the mean.
_SPARE_SHARE_OF_LATER, _SPARE_SHARE_OF_WINDOW = 0.1, 0.25


class Allowance(NamedTuple):
    """The most that a window may add to a capped objective, as minimised, or to the sum of a ``limit``.

    ``share`` is its fair part, and ``whole`` what the rule itself allows. A firm one comes before the load.
    """

    name: str
    share: float
    whole: float
    limit: Limit | None = None
    is_firm: bool = False

    def spent(self, window: Microgrid, schedule: pd.DataFrame) -> float:
        """Return what a window's schedule takes of it."""
        if self.limit is None:
            return objective_of(self.name).sign * _value(self.name, audit(window, schedule).terms)
        sum_kw = window.limit_weights(self.limit) @ schedule_powers(window, schedule)
        return float(np.sum(sum_kw * self.limit.when)) * window.step_h


def within(window: Microgrid, allowances: Sequence[Allowance], amounts: Sequence[float]) -> Microgrid:
    """Return a window that may spend an amount of each allowance. An infinite one is no bound."""
    if not allowances:
        return window
    bounds = [(each, float(amount)) for each, amount in zip(allowances, amounts, strict=True) if amount < np.inf]
    limits = [each.limit.replace(max_kwh=amount) for each, amount in bounds if each.limit]
    caps = {each.name: objective_of(each.name).sign * amount for each, amount in bounds if not each.limit}
    return window.replace(limits=[*window.limits, *limits], caps=caps)


class Pacing:
    """Shares out a site's rules over a run. It reads the actual demand of past steps only."""

    def __init__(self, site: Microgrid, tallies: Tallies, run_steps: int) -> None:
        self.run_steps = run_steps
        self.site, self.tallies, self._demand_kw = site, tallies, profile_kw(site, "demand")
        self._plain = (
            with_storage(without_functions(site), final_soc="free").replace(limits=(), caps={}) if site.caps else site
        )

    def paced(self, window: Microgrid, step: int, state: State) -> tuple[Microgrid, list[Allowance]]:
        """Return a window without its budgets and caps, and the allowances that take their place."""
        if not (self.tallies.budgets or self.tallies.charges or self.site.caps):
            return window, []
        limits = {limit.name: limit for limit in window.limits}
        allowances = [
            allowance
            for budget in self.tallies.budgets
            if budget.limit.name in limits
            for allowance in self._of_budget(budget, limits[budget.limit.name], window, step, state)
        ]
        allowances += [self._of_cap(name, cap, window, step, state) for name, cap in self.site.caps.items()]
        on_power = [
            limit.replace(min_kwh=None, max_kwh=None, period="horizon") for limit in window.limits if limit.bounds_power
        ]
        charges = list(self._charges(step, window.steps, state))
        return window.replace(limits=on_power, demand_charges=charges, caps={}), allowances

    def totals_after(self, step: int, state: State, power_kw: list[float], lost_kw: float) -> dict[str, float]:
        """Return the capped objectives after one more step."""
        if not self.site.caps:
            return {}
        schedule = pd.DataFrame([power_kw], columns=self.site.power_columns)
        window = untimed_window(self._plain, step, 1)
        charges = [charge.replace(reached_kw=state.peak_kw[charge.name]) for charge in window.demand_charges]
        window = window.replace(**started_from(state, window), demand_charges=charges)
        if lost_kw:
            window = with_payments(window, paid_share(self.site, schedule.to_numpy().T, np.array([lost_kw])))
        terms = audit(window, schedule).terms
        for battery, row in ((each, self.site.power_columns.index(each.column)) for each in in_role(window, "storage")):
            # A discharge that goes on deepens a cycle whose cost so far is booked already.
            if (life := battery.cycle_life) and battery.initial_mode > 0 and power_kw[row] > TOLERANCE:
                booked = life.replacement_cost_per_kwh * battery.capacity_kwh / life.cycles_at(1 - battery.initial_soc)
                terms["battery_cycling"] -= float(booked)
        return {
            name: max(total, terms[_PEAK]) if name == _PEAK else total + _value(name, terms)
            for name, total in state.totals.items()
        }

    def _fraction(self, window: Microgrid, step: int, counts: Array, past: Array, later: float) -> float:
        """Return the part of all remaining demand that lies in a window's counted steps.

        ``later`` more steps are taken to have the mean demand of these and of those that ``past`` marks.
        """
        own_kw = float(profile_kw(window, "demand") @ counts)
        mean_kw = (float(self._demand_kw[:step] @ past) + own_kw) / (past.sum() + counts.sum())
        return float(own_kw / (own_kw + later * mean_kw) if own_kw else counts.sum() / (counts.sum() + later))

    def _of_budget(
        self, budget: Budget, limit: Limit, window: Microgrid, step: int, state: State
    ) -> Iterator[Allowance]:
        periods, weights = budget.periods, {name: budget.direction * weight for name, weight in limit.sum.items()}
        for number, (last, counts) in enumerate(periods.pieces(step, window.steps)):
            left_kwh = budget.left_kwh(state) if periods.are_one(step, last) else budget.most_kwh
            later = periods.counted_after(last)
            # Half the audit's tolerance keeps the rest of the last plan feasible, whatever the rounding.
            whole_kwh = left_kwh + later * budget.refund_kwh + TOLERANCE / 2
            if budget.is_stock:
                fraction = self._fraction(window, step, counts, periods.counts[:step].astype(float), later)
                whole_kwh = max(whole_kwh, -budget.refund_kwh * counts.sum())
            else:
                fraction = counts.sum() / (counts.sum() + later)
            name = f"{limit.name[:150]}, {'max' if budget.direction > 0 else 'min'}_kwh of period {number + 1}"
            bound = Limit(name=name, sum=weights, max_kwh=0.0, when=counts)
            yield Allowance(name, min(left_kwh * fraction, whole_kwh), whole_kwh, bound, budget.is_stock)

    def _of_cap(self, name: str, cap: float, window: Microgrid, step: int, state: State) -> Allowance:
        sign, rounding = objective_of(name).sign, CAP_TOLERANCE / 2 * max(abs(cap), 1)
        if name == _PEAK:
            return Allowance(name, cap, cap + rounding)
        left, later = sign * (cap - state.totals[name]), self.run_steps - step - window.steps
        spare = min(_SPARE_SHARE_OF_LATER * later, _SPARE_SHARE_OF_WINDOW * window.steps)
        even, careful = (
            self._fraction(window, step, np.ones(window.steps), np.ones(step), steps)
            for steps in (later, later + spare)
        )
        share = left * even - abs(left) * (even - careful)
        # Later windows may yet earn what this one spends, so only the last can tell that a cap is lost.
        return Allowance(name, share, np.inf if later else left + rounding)

    def _charges(self, step: int, steps: int, state: State) -> Iterator[DemandCharge]:
        """Yield a charge for each period in the window.

        A higher peak is paid once, and is then of use in all the period's remaining steps. So a window, which sees
        that use in its own steps only, is charged their part of the price.
        """
        for charge, periods in self.tallies.charges:
            counted = periods.counts[step : step + steps].sum()
            for number, (last, counts) in enumerate(periods.pieces(step, steps)):
                part = min(counted / (counts.sum() + periods.counted_after(last)), 1.0)
                keys: dict[str, Any] = {"price_per_kw": float(charge.price_per_kw * part), "when": counts}
                reached_kw = state.peak_kw[charge.name] if periods.are_one(step, last) else 0.0
                yield DemandCharge(name=f"{charge.name[:150]}, period {number + 1}", reached_kw=reached_kw, **keys)


def _value(name: str, terms: dict[str, float]) -> float:
    return sum(sign * terms[term] for term, sign in objective_of(name).terms.items())
