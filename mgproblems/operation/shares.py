"""A window's share of the rules that span many windows: budgets, caps and peaks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from mgproblems.engine.balancing.misses import with_payments
from mgproblems.engine.balancing.state import started_from
from mgproblems.engine.balancing.tallies import PLAN_SLACK_KWH, Tallies, period_name
from mgproblems.model import DemandCharge, InputError, Limit, Microgrid
from mgproblems.model.devices import TOLERANCE, State, changed_devices, in_role
from mgproblems.model.devices.daily_runs import as_run
from mgproblems.model.devices.kind import STORES
from mgproblems.model.objectives import is_peak, objective_of, split_owner
from mgproblems.model.rules import CAP_TOLERANCE
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window, without_functions
from mgproblems.operation.window_ends import with_free_ends
from mgproblems.schedules.audit import audit


class Allowance(NamedTuple):
    """The ``amount`` that a window may add to a capped objective, as minimised, or to the sum of a ``limit``.

    ``left`` is what the rule has left, for this window's ``steps`` and for ``later`` ones. ``most`` is all that the
    window can take without breaking it. A stock comes before the load, and any other rule after.
    """

    name: str
    amount: float
    left: float
    most: float
    steps: float
    later: float
    limit: Limit | None = None
    is_stock: bool = False

    def stretched(self, stretch: float) -> float:
        """Return the amount, with a part of what is left on top."""
        amount = self.amount + stretch * max(abs(self.left), abs(self.amount))
        return min(amount, self.most) if self.is_stock else amount


class Shares(NamedTuple):
    """What the rest of the run leaves to a window, and asks of it.

    ``charges`` count only the rise above a peak that is reached or planned, and ``peaks_kw`` has each objective's.
    ``final_soc`` replaces the stores' own. ``is_short`` says that the window cannot keep every rule, whatever it gets.
    """

    allowances: Sequence[Allowance] = ()
    charges: Sequence[DemandCharge] = ()
    peaks_kw: Mapping[str, float] = {}
    final_soc: Mapping[str, float] | None = None
    is_short: bool = False

    def applied(self, window: Microgrid, stretch: float = 0.0) -> Microgrid:
        """Return a window that is `without_totals`, with these shares as its rules."""
        bounds = [(each, float(each.stretched(stretch))) for each in self.allowances]
        caps = {each.name: objective_of(each.name).sign * amount for each, amount in bounds if not each.limit}
        limits = [each.limit.replace(max_kwh=amount) for each, amount in bounds if each.limit]
        stores = {}
        if final_soc := self.final_soc:
            stores = changed_devices(
                window,
                lambda kind, each: each.replace(
                    **{**kind.restrictions["final_soc"], "final_soc": final_soc[each.name]}
                ),
                *STORES,
            )
        if not (bounds or self.charges or stores):
            return window
        return window.replace(
            limits=[*window.limits, *limits], caps=window.caps | caps, demand_charges=self.charges, **stores
        )


def without_totals(window: Microgrid) -> Microgrid:
    """Return a window with only the rules that hold in each step."""
    if not (window.caps or window.demand_charges or any(limit.bounds_energy for limit in window.limits)):
        return window
    limits = [each.replace(min_kwh=None, max_kwh=None, period="horizon") for each in window.limits if each.bounds_power]
    caps = {name: cap for name, cap in window.caps.items() if is_peak(name)}
    return window.replace(limits=limits, demand_charges=(), caps=caps)


class Remainders:
    """What a site's budgets and caps have left, and which peaks are reached, as a run of ``run_steps`` goes on."""

    def __init__(self, site: Microgrid, tallies: Tallies, run_steps: int) -> None:
        self.site, self.tallies, self.run_steps = site, tallies, run_steps
        self.caps = {name: cap for name, cap in site.cap_values.items() if not is_peak(name)}
        plain = with_free_ends(without_functions(site)) if self.caps else None
        self._plain = plain and plain.replace(limits=(), caps=dict.fromkeys(self.caps, 0.0))

    def check_can_count(self) -> None:
        """Refuse a cap whose value so far the state does not tell."""
        network = self.site.network
        owners = {network.owners[row] for row in network.power_grids()}
        for name in self.caps if self.site.demand_charges and len(owners) > 1 else ():
            if (owner := split_owner(name)[1]) in owners and f"demand_charge@{owner}" in objective_of(name).terms:
                raise InputError(
                    f"The cap on {name} counts that owner's demand charges, but plans share only the site's peak; "
                    f"cap peak_import@{owner} and remove the demand charge, or operate with perfect-foresight."
                )

    def shares(self, window: Microgrid, step: int, state: State) -> Shares:
        """Return the shares of a window that has all its rules, if what is left is shared out by time."""
        allowances = [*self._of_budgets(window, step, state), *self._of_caps(window.steps, step, state)]
        peaks_kw = {name: peak_kw for name, peak_kw in state.totals.items() if is_peak(name)}
        return Shares(allowances, list(self._charges(window.steps, step, state)), peaks_kw)

    def _of_budgets(self, window: Microgrid, step: int, state: State) -> Iterator[Allowance]:
        limits = {limit.name: limit for limit in window.limits}
        for budget in (each for each in self.tallies.budgets if each.limit.name in limits):
            limit, periods = limits[budget.limit.name], budget.periods
            weights = {name: budget.direction * weight for name, weight in limit.sum.items()}
            for last, counts in periods.pieces(step, window.steps):
                left_kwh, later = (
                    budget.left_kwh(state) if periods.are_one(step, last) else budget.most_kwh,
                    periods.counted_after(last),
                )
                most_kwh = left_kwh + later * budget.refund_kwh + PLAN_SLACK_KWH
                if budget.is_stock:
                    most_kwh = max(most_kwh, -budget.refund_kwh * counts.sum())
                amount_kwh = left_kwh * counts.sum() / (counts.sum() + later) if later else most_kwh
                name = budget.name(int(periods.numbers[last]))
                bound = Limit(name=name, sum=weights, max_kwh=0.0, when=counts)
                yield Allowance(name, amount_kwh, left_kwh, most_kwh, counts.sum(), later, bound, budget.is_stock)

    def _of_caps(self, steps: int, step: int, state: State) -> Iterator[Allowance]:
        later = self.run_steps - step - steps
        for name, cap in self.caps.items():
            # Plans aim a little under the cap, so that their rounding does not show as passing it.
            rounding = CAP_TOLERANCE / 4 * max(abs(cap), 1)
            left = objective_of(name).sign * (cap - state.totals[name]) - rounding
            # Later windows may yet earn what this one spends, so only the last can tell that a cap is lost.
            most = math.inf if later else left + 3 * rounding
            yield Allowance(name, left * steps / (steps + later) if later else most, left, most, steps, later)

    def _charges(self, steps: int, step: int, state: State) -> Iterator[DemandCharge]:
        for charge, periods in self.tallies.charges:
            for last, counts in periods.pieces(step, steps):
                reached_kw = state.peak_kw[charge.name] if periods.are_one(step, last) else 0.0
                name = period_name(charge.name, int(periods.numbers[last]))
                yield DemandCharge(name=name, price_per_kw=charge.price_per_kw, when=counts, reached_kw=reached_kw)

    def totals_after(self, step: int, state: State, power_kw: Array, short_kw: Array) -> dict[str, float]:
        """Return a state's ``totals`` after some steps, whose powers and shortages are the columns of matrices."""
        totals = dict(state.totals)
        for name in filter(is_peak, totals):
            totals[name] = max(totals[name], float(self.site.network.import_kw(power_kw, split_owner(name)[1]).max()))
        if self._plain is None:
            return totals
        window = untimed_window(self._plain, step, power_kw.shape[1])
        charges = [charge.replace(reached_kw=state.peak_kw[charge.name]) for charge in window.demand_charges]
        schedule = pd.DataFrame(power_kw.T, columns=self.site.power_columns)
        jobs = [
            run
            for job in self.site.flexible_loads
            for run in as_run(job, schedule[job.column].to_numpy(), window.step_h, state.state_h.get(job.name, 0.0))
        ]
        window = window.replace(**started_from(state, window) | {"flexible_loads": jobs}, demand_charges=charges)
        window = with_payments(window, self.site, power_kw, short_kw)
        terms = audit(window, schedule).terms
        for battery in in_role(window, "storage"):
            # A discharge that goes on deepens a cycle whose cost so far is counted already.
            if (life := battery.cycle_life) and battery.initial_mode > 0 and schedule[battery.column][0] > TOLERANCE:
                counted = life.replacement_cost_per_kwh * battery.capacity_kwh / life.cycles_at(1 - battery.initial_soc)
                for term in terms.keys() & {
                    "battery_cycling",
                    f"battery_cycling@{window.network.owner_of(battery.bus)}",
                }:
                    terms[term] -= float(counted)
        return totals | {name: totals[name] + value_of(name, terms) for name in self.caps}


def value_of(name: str, terms: Mapping[str, float]) -> float:
    """Return a built-in objective, with its own sign."""
    return sum(sign * terms[term] for term, sign in objective_of(name).terms.items())
