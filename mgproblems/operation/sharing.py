"""One program for a window and the rest of the run, whose solution gives the window its shares.

The window keeps its whole-number choices, and all later steps are relaxed. Every rule may be missed at a price.
"""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.engine.balancing.tallies import Budget, Periods, period_name
from mgproblems.exact.effort import run_aside
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.rows.program import ABSENT, Columns, Linear, Program, scaled
from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, State, in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.limits import profile_kw
from mgproblems.model.objectives import is_peak, objective_of, split_owner
from mgproblems.model.series import Array, at_end
from mgproblems.model.variants import without_functions
from mgproblems.operation.blocks import Aim, Block, Span
from mgproblems.operation.shares import Allowance, Remainders, Shares, value_of
from mgproblems.schedules.audit import audit
from mgproblems.schedules.frames import schedule_frame

# What missing a total by a kWh's worth costs, as a multiple of the price of lost load.
_MISSED_STOCK, _MISSED_OTHER = 10.0, 0.25
# Load that must be lost is lost as late as possible, since the forecast may yet improve.
_LOST_SOONER = 0.01
# As a share of the price of lost load, what a kWh of the margin is worth: more than any ordinary use of it.
_MARGIN_WORTH = 0.002
# As a share of a kWh's usual price, what it costs to leave an even pace.
_UNEVEN_PACE = 1e-3
# The margin lasts this long at the highest demand, and is at most this share of what is left. Both are assumed.
_MARGIN_H, _MARGIN_SHARE = 0.5, 0.1
# How long after the window the powers follow its choices while those are made.
_FREE_H = 8.0
_ROUNDING = 1e-7


class _Total(NamedTuple):
    """The variables by which a total stays below its bound or passes it, its margin, and the window's part of it."""

    room: int
    missed: int
    margin: int
    spent: Linear


class Sharing:
    """The program for one window. The first of ``spans`` begins with it, and its ``shares`` are those by time."""

    def __init__(self, spans: Iterable[Span], remainders: Remainders, shares: Shares, steps: int, aim: Aim) -> None:
        self._program, self._remainders = Program(), remainders
        self._shares, self._steps, self._aim = shares, steps, aim
        self._blocks = [Block(span, self._program, aim, remainders.caps) for span in spans]
        self._first = first = self._blocks[0]
        self._step, self._site = int(first.starts[0]), first.formulation.site
        # A peak is only a price, so any plan can meet it. Allowances and the stores' ends are bounds.
        self._program.is_integer[first.choices(steps)] = bool(shares.allowances)
        self._in_window = 1.0 * (np.arange(first.site.steps) < steps)
        self._cost: Linear = [part for block in self._blocks for part in block.cost]
        slacks = [(price * self._in_window, self._site.slacks[key]) for key, price in first.formulation.prices.items()]
        self._cost += scaled(_LOST_SOONER, first.in_program(slacks))
        self._usual_price, self._margin_price = self._prices()
        self._peaks: dict[str, int] = {}
        self._totals: dict[str, _Total] = {}

    def solved(self, window: Microgrid, state: State, is_sure: bool, effort: Effort) -> Shares:
        """Return a window's shares. If its forecast ``is_sure``, a period that ends in it needs no margin."""
        self._is_sure = is_sure
        charged = self._add_charges(state)
        for name, price in self._aim.weights.items():
            if price and is_peak(name):
                self._add_peak(name, price)
        for budget in self._remainders.tallies.budgets:
            self._add_budget(budget, state)
        for allowance in (each for each in self._shares.allowances if not each.limit):
            self._add_cap(allowance, charged)
        cost = self._program.coefficients(self._cost)
        values = run_aside(lambda: self._optimum(cost, effort), effort)
        return self._shares if values is None else self._read(window, values)

    def _optimum(self, cost: Array, effort: Effort) -> Array | None:
        """Branch with the later powers held where the relaxation has them, which is several times as fast.

        If they then gain more than the gap by moving, they may have swayed the choices, so branch on the whole too.
        """
        program, choices = self._program, np.flatnonzero(self._program.is_integer)
        held = [self._first.powers(self._steps + self._first.site.whole_steps(_FREE_H))]
        later = np.concatenate(held + [block.columns for block in self._blocks[1:]])
        if not (len(choices) and len(later)):
            return Solver(program).solve(cost, effort).values
        whole, near = Solver(program.without_choices()), Solver(program)
        if (values := whole.solve(cost, effort).values) is not None:
            near.fix(later, values[later])
            found = near.solve(cost, effort)
            if (values := found.values) is not None:
                whole.fix(choices, values[choices].round())
                freed = whole.solve(cost, effort)
                if freed.ending == "optimal" and found.objective - freed.objective <= effort.gap * abs(freed.objective):
                    return freed.values
        best = Solver(program).solve(cost, dataclasses.replace(effort, doubts_start=True), values).values
        return values if best is None else best

    def _per_kwh(self, linear: Linear) -> Array:
        """Return what a kWh's worth of each amount adds to a sum, where it adds anything."""
        program = self._program
        rates = np.abs(program.coefficients(linear)) * program.units * (program.lower < program.upper)
        return np.asarray(rates[rates > 0] / (self._site.unit_kw * self._site.step_h))

    def _prices(self) -> tuple[float, float]:
        """Return a kWh's usual price, and that of the margin, for which no load is shed."""
        first, cost = self._first, self._program.coefficients(self._first.cost)
        cost[self._program.coefficients(first.in_program([(1, each) for each in self._site.slacks.values()])) > 0] = 0
        shed = first.in_program(
            [part for load in first.site.loads for part in self._site.derived[f"{load.name}_shed_kw"]]
        )
        prices = self._per_kwh([(cost, np.arange(len(cost)))])
        usual = float(np.quantile(prices, 0.25)) if len(prices) else self._aim.lost_per_kwh / 1000
        shedding = self._per_kwh([(cost[columns], columns) for _, columns in shed])
        return usual, min(_MARGIN_WORTH * self._aim.lost_per_kwh, shedding.min(initial=np.inf) / 2)

    # Peaks

    def _add_peaks(self, reached_kw: Array, pieces: Iterable[tuple[Block, Array, Array]], owner: str = "") -> Columns:
        """Add each period's rise above its peak so far."""
        program = self._program
        rises = program.variables(len(reached_kw), unit=self._site.unit_kw)
        for block, counts, repeats in pieces:
            peak = program.variables(1, unit=self._site.unit_kw)
            import_kw: Linear = []
            for row in (grids := block.site.network.power_grids(owner)):
                power_kw = block.sum_kw(np.arange(len(block.site.power_columns)) == row)
                if len(grids) > 1:  # One grid's export does not offset another's import.
                    bought = program.variables(block.site.steps, unit=self._site.unit_kw)
                    program.require([*power_kw, (-1, bought)], upper=0)
                    power_kw = [(1, bought)]
                import_kw += power_kw
            if not import_kw:
                continue
            program.require([*import_kw, (-1, peak)], upper=np.where(counts > 0, 0, np.inf))
            program.require([(1, peak), (-1, rises[repeats > 0])], upper=reached_kw[repeats > 0])
        return rises

    def _add_charges(self, state: State) -> Linear:
        """Return the sum of all demand charges."""
        charged: Linear = []
        weight = sum(price * self._weight_of_charges(name) for name, price in self._aim.weights.items())
        for index, (charge, periods) in enumerate(self._remainders.tallies.charges):
            pieces = (
                (block, *piece)
                for block in self._blocks
                for piece in block.pieces(periods, block.site.demand_charges[index].when)
            )
            rises = self._add_peaks(self._in_present(periods) * state.peak_kw[charge.name], pieces)
            charged.append((charge.price_per_kw, rises))
            if weight * charge.price_per_kw:
                self._peaks |= {period_name(charge.name, number): rise for number, rise in enumerate(rises.tolist())}
        self._cost += scaled(weight, charged)
        return charged

    def _add_peak(self, name: str, price: float) -> None:
        pieces = ((block, np.ones(block.site.steps), np.ones(1)) for block in self._blocks)
        (self._peaks[name],) = rise = self._add_peaks(
            np.array([self._shares.peaks_kw[name]]), pieces, split_owner(name)[1]
        )
        self._cost.append((price, rise))

    def _weight_of_charges(self, name: str) -> float:
        """Return how much the site's demand charges add to an objective, as it is minimised."""
        objective, network, owner = objective_of(name), self._first.site.network, split_owner(name)[1]
        is_whole = network.power_grids(owner) == network.power_grids()
        return (
            objective.sign * is_whole * objective.terms.get(f"demand_charge@{owner}" if owner else "demand_charge", 0.0)
        )

    def _in_present(self, periods: Periods) -> Array:
        return 1.0 * (np.arange(periods.count) == periods.numbers[self._step])

    # Budgets and caps

    def _add_budget(self, budget: Budget, state: State) -> None:
        program, periods, unit = self._program, budget.periods, self._site.unit_kw
        totals: Linear = []
        in_window: dict[str, Linear] = {}
        for block in self._blocks:
            for limit in (each for each in block.site.limits if each.name == budget.limit.name):
                sum_kwh = scaled(budget.direction * block.site.step_h, block.sum_kw(block.site.limit_weights(limit)))
                for counts, repeats in block.pieces(periods, limit.when):
                    spent = program.variables(1, -np.inf, unit=unit)
                    program.require_total([*scaled(counts, sum_kwh), (-1, spent)], 0, 0)
                    totals.append((repeats, spent))
                    if block is self._first:
                        in_window[budget.name(int(repeats.argmax()))] = scaled(counts * self._in_window, sum_kwh)
        if not totals:
            return
        numbers = np.flatnonzero(np.any([repeats for repeats, _ in totals], axis=0))
        used_kwh = self._in_present(periods) * (budget.most_kwh - budget.left_kwh(state))
        weights = np.abs([weight for weight in budget.limit.sum.values() if weight])
        price = _MISSED_STOCK / weights.min() if budget.is_stock else _MISSED_OTHER / weights.max()
        room, missed, margins = program.variables((3, len(numbers)), 0, np.array([[np.inf], [np.inf], [0]]), unit=unit)
        self._cost.append((price * self._aim.lost_per_kwh, missed))
        totals = [(repeats[numbers], spent) for repeats, spent in totals]
        program.equate([*totals, (1, room), (1, margins), (-1, missed)], budget.most_kwh - used_kwh[numbers])
        for allowance in (each for each in self._shares.allowances if each.name in in_window):
            place = list(in_window).index(allowance.name)
            total = _Total(room[place], missed[place], margins[place], in_window[allowance.name])
            self._add_caution(allowance, total, weights)

    def _add_cap(self, allowance: Allowance, charged: Linear) -> None:
        program, name, run_steps = self._program, allowance.name, self._remainders.run_steps
        own = self._first.objective(name)
        total = scaled(self._weight_of_charges(name), charged)
        for block in self._blocks:
            total += scaled(block.weights[block.starts < run_steps].sum(), block.objective(name))
        rates = rates if len(rates := self._per_kwh(own)) else np.ones(1)
        unit = self._site.unit_kw * float(np.median(rates))
        room, missed, margin = program.variables(3, 0, [np.inf, np.inf, 0], unit=unit)[:, None]
        self._cost.append((_MISSED_OTHER / rates.max() * self._aim.lost_per_kwh, missed))
        program.require_total([*total, (1, room), (1, margin), (-1, missed)], allowance.left, allowance.left)
        by_step = [(factor, columns) for factor, columns in own if np.shape(columns) == self._in_window.shape]
        self._add_caution(allowance, _Total(room[0], missed[0], margin[0], scaled(self._in_window, by_step)), rates)

    def _add_caution(self, allowance: Allowance, total: _Total, rates: Array) -> None:
        """Keep a margin against what the forecast and the relaxation miss, and an even pace where that costs nothing.

        ``rates`` are what a kWh from each device takes of the allowance.
        """
        program, (_, _, margin, spent) = self._program, total
        self._totals[allowance.name] = total
        if allowance.later or not self._is_sure:
            demand_kw = max(profile_kw(block.site, "demand").max() for block in self._blocks)
            program.upper[margin] = min(_MARGIN_H * demand_kw * rates.max(), _MARGIN_SHARE * abs(allowance.left))
            self._cost.append((-self._margin_price / rates.max(), np.array([margin])))
        if allowance.later:
            off_pace = program.variables(2, unit=program.units[margin])
            program.require_total([*spent, ([1, -1], off_pace)], allowance.amount, allowance.amount)
            self._cost.append((_UNEVEN_PACE * self._usual_price / rates.max(), off_pace))

    # The solution

    def _read(self, window: Microgrid, values: Array) -> Shares:
        first, steps, shares = self._first, self._steps, self._shares
        own = values[first.columns]
        planned = pd.DataFrame(first.formulation.powers_kw(own).T[:steps], columns=first.site.power_columns)

        def risen(name: str, reached_kw: float) -> float:
            return reached_kw + (max(float(values[self._peaks[name]]), 0.0) if name in self._peaks else 0.0)

        charges = [each.replace(reached_kw=risen(each.name, each.reached_kw)) for each in shares.charges]
        spent = {name: float(self._program.coefficients(each.spent) @ values) for name, each in self._totals.items()}
        if caps := self._remainders.caps:
            # The audit knows the true curves, which the program only encloses.
            terms = audit(without_functions(window).replace(demand_charges=charges), planned).terms
            spent |= {name: objective_of(name).sign * value_of(name, terms) for name in caps}
        allowances = [self._granted(each, spent[each.name], values) for each in shares.allowances]
        slacks = (columns[:steps] for columns in self._site.slacks.values())
        is_short = any((own[columns[columns != ABSENT]] > TOLERANCE).any() for columns in slacks)
        final_soc = None
        if first.site.steps > steps and allowances:
            ends = schedule_frame(first.site, first.formulation.powers_kw(own)).iloc[steps - 1]
            final_soc = {
                store.name: float(np.clip(ends[f"{store.name}_soc"] - _ROUNDING, 0, at_end(store.max_soc)))
                for store in in_role(window, *STORES)
            }
        peaks_kw = {name: risen(name, peak_kw) for name, peak_kw in shares.peaks_kw.items()}
        return Shares(allowances, charges, peaks_kw, final_soc, is_short)

    def _granted(self, allowance: Allowance, spent: float, values: Array) -> Allowance:
        """Return what the window spends in the solution, and by time its part of what nothing needs."""
        room, missed, margin = values[list(self._totals[allowance.name][:3])]
        spent += _ROUNDING * max(abs(spent), 1)
        if not allowance.later and missed <= allowance.most - allowance.left:
            return allowance._replace(amount=min(max(allowance.left - margin, spent), allowance.most))
        return allowance._replace(amount=spent + room * allowance.steps / (allowance.steps + allowance.later))
