"""Carrying plans out on any site: the linear program settles each step."""

import math
from typing import NamedTuple

import numpy as np

from mgproblems.engine.encodings.decoding import STORE_STATE
from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.outcomes.plans import Outcome, Plans, begin, end_step, intended_kw, run_units, widest_range_kw
from mgproblems.engine.physics import fill
from mgproblems.engine.plant import CONVERTER, JOB, LOAD, NONE, RENEWABLE, RULE, UNIT, Plant, Records, record_type
from mgproblems.engine.steps.commitment import NEGLIGIBLE_KW, UNIT_STATE
from mgproblems.engine.steps.offers import Offers
from mgproblems.engine.steps.segments import (
    FIXED_PENALTY,
    Step,
    add_to_budgets,
    new_step,
    write_bounds,
    write_effects,
    write_set_point,
    write_store,
)
from mgproblems.engine.steps.settling import settle
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import as_values, clip, to_lanes

PEAK_PRICE = record_type("price reached_kw", "row calendar")
"""A demand charge on one grid, on the scale of the offers."""

# What gives way first has the lowest penalty. The first three hold only for a plan that keeps its powers.
_CONVERTING, _SUPPLYING, _SHEDDING, _STORING, _FORCED_SHEDDING = 1e2, 3e3, 6e3, FIXED_PENALTY, 5e4
# A heat pump must not run on power that is missing, nor a fuel cell on hydrogen that is.
_RESERVE, _OTHER_DEMAND, _POWER_DEMAND, _NO_DEMAND, _LIMIT = 7e4, 1.5e5, 1e6, 1e7, 1e7


class ProgramScratch(NamedTuple):
    """One thread's working memory for one outcome. ``later`` and ``used_kwh`` are as for the decoder."""

    step: Step
    peaks: Records
    later: Records
    used_kwh: Array
    units: Records
    stores: Records
    group_kw: Array


def new_program_scratch(plant: Plant, peaks: Records, later: Records, group_kw: Array) -> ProgramScratch:
    step, buses, n_limits = new_step(plant, peaks["row"], False), plant.sums[: plant.n_buses], len(plant.limit_steps)
    consumers = plant.columns["bus"][np.isin(plant.columns["kind"], (LOAD, JOB))]
    has_demand = np.isin(np.arange(len(buses)), consumers) | (buses["demand"] != NONE)
    step.program.rows["penalty"] = [
        *np.where(has_demand, np.where(buses["rule"] == RULE.power_balance, _POWER_DEMAND, _OTHER_DEMAND), _NO_DEMAND),
        *[_RESERVE] * bool(len(plant.reserve_kw)),
        *_LIMIT / plant.sums["size_kw"][len(buses) :][:n_limits],
    ]
    states = np.zeros(len(plant.units), UNIT_STATE), np.zeros(len(plant.stores), STORE_STATE)
    return ProgramScratch(step, peaks, later, np.zeros(n_limits), *states, group_kw)


@inner_kernel
def _write_peaks(plant: Plant, planned_kw: Array, step: int, first: int, scratch: ProgramScratch) -> None:
    """Import is free of a charge up to the highest that its period has reached, or that the plan has in it."""
    for index in range(len(scratch.peaks)):
        given, peak = scratch.peaks[index], scratch.step.peaks[index]
        calendar = plant.calendar_steps[given.calendar]
        if step == first or calendar[step - 1].ends_period:
            peak.price, peak.reached_kw = given.price, given.reached_kw * (step == 0)
            for later in range(step, plant.n_steps):
                peak.reached_kw = max(peak.reached_kw, calendar[later].counts * planned_kw[given.row, later])
                if calendar[later].ends_period:
                    break
        else:
            peak.reached_kw = max(peak.reached_kw, calendar[step - 1].counts * scratch.step.power_kw[given.row])
        peak.level_kw = peak.reached_kw if calendar[step].counts else math.inf


@inner_kernel
def _write_set_points(
    plant: Plant, outcome: Outcome, plans: Plans, plan: int, step: int, scratch: ProgramScratch
) -> None:
    set_points, keeps = scratch.step.set_points, plans.keeps_powers[plan, 0]
    run_units(plant, plans, plan, step, scratch.units)
    for row in range(len(set_points)):
        column, own, kept_kw = plant.columns[row], outcome.ranges[row, step], plans.power_kw[plan, row, step]
        least_kw, most_kw = own.least_kw, own.most_kw
        if column.kind == JOB:
            least_kw = most_kw = 0.0 if outcome.is_outage else kept_kw
        elif column.kind == UNIT:
            least_kw, most_kw = scratch.units[column.place].least_kw, scratch.units[column.place].most_kw
        elif column.kind <= RENEWABLE:
            kept_kw = most_kw - keeps * plans.unused_kw[plan, row, step]
        kept_kw = clip(kept_kw, least_kw, most_kw)
        if column.kind == LOAD:
            write_set_point(set_points[row], least_kw, most_kw, kept_kw, most_kw, keeps * _SHEDDING)
        elif keeps:
            penalty = _CONVERTING if column.kind == CONVERTER else _SUPPLYING
            write_set_point(set_points[row], least_kw, most_kw, kept_kw, kept_kw, penalty)
        else:
            write_set_point(set_points[row], least_kw, most_kw, -math.inf, math.inf, 0.0)
    for index in range(len(plant.stores)):
        store, state = plant.stores[index], scratch.stores[index]
        power_kw = intended_kw(plant, plans, plan, index, step, state, outcome.is_outage)
        write_store(store, state.least_kw, state.most_kw, power_kw, _STORING, set_points[store.row])


@inner_kernel
def _can_give_more(plant: Plant, scratch: ProgramScratch) -> bool:
    can = False
    for index in range(len(plant.stores)):
        row = plant.stores[index].row
        can |= scratch.step.power_kw[row] < scratch.step.set_points[row].most_kw - NEGLIGIBLE_KW
    return can


@inner_kernel
def _settle_step(plant: Plant, outcome: Outcome, keeps: float, step: int, scratch: ProgramScratch) -> float:
    """Return the penalty of what is missed.

    Where load is shed, a second solve finds what the stores can avoid of that. A third lets them give up their later
    needs if something is still missed, and leaves the rest to prices again.
    """
    own, penalty = scratch.step, 0.0
    offers = Offers(outcome.ranges, outcome.rises, outcome.ranges, outcome.prices, outcome.rises)
    for turn in range(3 if len(plant.stores) else 1):
        penalty, sheds, row = settle(plant, offers, scratch.units, scratch.stores, step, own), False, 0
        while plant.columns[row].kind == LOAD:
            sheds |= own.power_kw[row] < own.set_points[row].set_least_kw - NEGLIGIBLE_KW
            own.set_points[row].penalty, row = keeps * _SHEDDING if turn else _FORCED_SHEDDING, row + 1
        if turn == 0 and not (penalty or (sheds and _can_give_more(plant, scratch))):
            break
        for index in range(len(plant.stores) if turn == 1 else 0):
            store, limits = plant.stores[index], plant.store_steps[index, step]
            least_kw, most_kw = widest_range_kw(store, limits, scratch.stores[index].stored_kwh)
            write_store(store, least_kw, most_kw, own.power_kw[store.row], _STORING, own.set_points[store.row])
    return penalty


@lean_kernel
def carry_out_by_program(
    plant: Plant, outcome: Outcome, plans: Plans, count: int, first: int, scratch: ProgramScratch, ledger: Ledger
) -> None:
    """Write the powers of ``count`` plans from the step ``first`` on."""
    group_kw = scratch.group_kw
    for plan in range(count):
        lane = plan % len(group_kw)
        power_kw = group_kw[lane]
        begin(plant, plans, plan, first, scratch.units, scratch.stores)
        fill(scratch.used_kwh, 0.0)
        for step in range(first if len(scratch.used_kwh) else 0):
            add_to_budgets(plant, step, plans.power_kw[plan], scratch.used_kwh)
        for step in range(first, plant.n_steps):
            _write_set_points(plant, outcome, plans, plan, step, scratch)
            _write_peaks(plant, plans.power_kw[plan], step, first, scratch)
            write_bounds(plant, scratch.later, scratch.used_kwh, step, scratch.step.program.rows)
            write_effects(plant, step, scratch.step)
            if _settle_step(plant, outcome, plans.keeps_powers[plan, 0], step, scratch) and outcome.is_outage:
                plans.short_from[plan] = step
                break
            for row in range(len(power_kw)):
                power_kw[row, step] = scratch.step.power_kw[row]
            end_step(plant, step, power_kw, scratch.units, scratch.stores)
            add_to_budgets(plant, step, power_kw, scratch.used_kwh)
        if (lane == len(group_kw) - 1 or plan == count - 1) and not outcome.is_outage:
            to_lanes(group_kw[: lane + 1], as_values(ledger.power_kw)[plan // len(group_kw)])
