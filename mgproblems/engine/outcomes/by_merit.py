"""Carrying plans out where only the balances tie devices together: the merit order settles each step."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.encodings.decoding import STORE_STATE
from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.outcomes.plans import Outcome, Plans, begin, end_step, intended_kw, run_units, widest_range_kw
from mgproblems.engine.outcomes.tiers import settle_by_tiers
from mgproblems.engine.physics import heat_kw
from mgproblems.engine.plant import LOAD, RANGE, Plant, Records
from mgproblems.engine.steps.commitment import NEGLIGIBLE_KW, UNIT_STATE, share_heat
from mgproblems.engine.steps.merit_order import BID
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel, lean_kernel
from mgproblems.runtime.lanes import Value, Values, as_values, clip, in_any_lane, new_values, where, width_of


class MeritScratch(NamedTuple):
    """One thread's working memory, with each row's range in the present step. Units give heat in their ``order``."""

    order: Records
    ranges: Records
    units: Records
    stores: Records
    bids: Records
    spare_kw: Values


def new_merit_scratch(plant: Plant, full_load_costs: Array, width: int) -> MeritScratch:
    return MeritScratch(
        order=np.argsort(full_load_costs, kind="stable").astype(np.int64),
        ranges=new_values(plant.columns.shape, width, RANGE),
        units=new_values(plant.units.shape, width, UNIT_STATE),
        stores=new_values(plant.stores.shape, width, STORE_STATE),
        bids=new_values((len(plant.columns) + 1,), width, BID),
        spare_kw=new_values((2, len(plant.columns)), width),
    )


@called_kernel
def _give_heat(plant: Plant, planned_kw: Values, keeps: Value, step: int, scratch: MeritScratch) -> Value:
    """Let the units meet the heat demand, and return what is missing."""
    units, missing_kw = scratch.units, plant.series[plant.sums[1].demand, step]
    for index in range(len(units)):
        unit, state = plant.units[index], units[index]
        if unit.is_heat_led:
            kept_kw = clip(planned_kw[unit.row, step], state.least_kw, state.most_kw)
            state.set_least_kw = where(keeps, kept_kw, state.least_kw)
    share_heat(plant.units, units, scratch.order, plant.series[plant.sums[1].demand, step], plant.sums[1].dumps != 0)
    for index in range(len(units)):
        if plant.units[index].is_heat_led:
            missing_kw -= where(units[index].is_on > 0, heat_kw(plant.units[index], units[index].set_least_kw), 0.0)
    return missing_kw


@inner_kernel
def _move_stores(plant: Plant, stores: Records, step: int, gap_kw: Value, is_last: bool, power_kw: Values) -> Value:
    """Close a gap with the stores in turn, and return how much more they give."""
    moved_kw = 0.0
    for index in range(len(stores)):
        store, state = plant.stores[index], stores[index]
        least_kw, most_kw, before_kw = state.least_kw, state.most_kw, power_kw[store.row, step]
        if is_last:
            least_kw, most_kw = widest_range_kw(store, plant.store_steps[index, step], state.stored_kwh)
        power_kw[store.row, step] = clip(before_kw + (gap_kw - moved_kw), least_kw, most_kw)
        moved_kw += power_kw[store.row, step] - before_kw
    return moved_kw


@inner_kernel
def _keep_powers(
    offers: Records, plans: Plans, group: int, step: int, need_kw: Value, scratch: MeritScratch, power_kw: Values
) -> Value:
    """Let the devices of a plan that keeps its powers leave them only in the direction that the balance needs.

    ``need_kw`` counts from each one's least supply. Return what is left of it above their new least.
    """
    keeps, beyond_kw = plans.keeps_powers[group, 0] > 0, need_kw
    for index in range(len(offers)):
        offer, row = offers[index], offers[index].row
        if offer.side <= 0:
            own, kept_kw = scratch.ranges[row], plans.power_kw[group, row, step]
            if row < plans.unused_kw.shape[1]:
                kept_kw = own.most_kw - plans.unused_kw[group, row, step]
            scratch.spare_kw[0, row] = kept_kw = clip(kept_kw, own.least_kw, own.most_kw)
            beyond_kw -= offer.sign * (kept_kw - power_kw[row, step])
    rises, falls = keeps & (beyond_kw > 0), keeps & (beyond_kw <= 0)
    for index in range(len(offers)):
        offer, row = offers[index], offers[index].row
        if offer.side <= 0:
            own, kept_kw = scratch.ranges[row], scratch.spare_kw[0, row]
            own.least_kw = where(rises if offer.sign > 0 else falls, kept_kw, own.least_kw)
            own.most_kw = where(falls if offer.sign > 0 else rises, kept_kw, own.most_kw)
            power_kw[row, step] = where(rises, kept_kw, power_kw[row, step])
    return where(rises, beyond_kw, need_kw)


@inner_kernel
def _settle_step(
    plant: Plant, outcome: Outcome, plans: Plans, group: int, step: int, scratch: MeritScratch, power_kw: Values
) -> Value:
    """Return what the step is short of."""
    units, stores, ranges, keeps = scratch.units, scratch.stores, scratch.ranges, plans.keeps_powers[group, 0] > 0
    run_units(plant, plans, group, step, units)
    short_kw = _give_heat(plant, plans.power_kw[group], keeps, step, scratch) if plant.n_buses > 1 else 0.0
    # What the jobs and stores leave to the others, and the least and the most that those give without more shedding.
    need_kw, sheddable_kw = 0.0 if outcome.is_outage else plans.jobs_kw[group, step], 0.0
    least_kw = ranges[-1].least_kw = power_kw[-1, step] = outcome.ranges[-1, step].least_kw
    most_kw = ranges[-1].most_kw = outcome.ranges[-1, step].most_kw
    for row in range(plans.unused_kw.shape[1]):
        own = outcome.ranges[row, step]
        ranges[row].least_kw, ranges[row].most_kw = own.least_kw, own.most_kw
        if plant.columns[row].kind == LOAD:
            served_kw = max(own.most_kw - where(keeps, plans.unused_kw[group, row, step], 0.0), own.least_kw)
            power_kw[row, step], least_kw, most_kw = own.most_kw, least_kw - own.most_kw, most_kw - served_kw
            sheddable_kw += served_kw - own.least_kw
        else:
            power_kw[row, step], least_kw, most_kw = own.least_kw, least_kw + own.least_kw, most_kw + own.most_kw
    for index in range(len(units)):
        row, state = plant.units[index].row, units[index]
        ranges[row].least_kw = power_kw[row, step] = state.set_least_kw
        ranges[row].most_kw = state.set_most_kw
        least_kw, most_kw = least_kw + state.set_least_kw, most_kw + state.set_most_kw
    for index in range(len(stores)):
        store_kw = intended_kw(plant, plans, group, index, step, stores[index], outcome.is_outage)
        power_kw[plant.stores[index].row, step], need_kw = store_kw, need_kw - store_kw
    for is_last in (False, True):
        gap_kw = need_kw - clip(need_kw, least_kw, most_kw + sheddable_kw if is_last else most_kw)
        if not in_any_lane(abs(gap_kw) > NEGLIGIBLE_KW):
            break
        gap_kw = where(abs(gap_kw) > NEGLIGIBLE_KW, gap_kw, 0.0)
        need_kw -= _move_stores(plant, stores, step, gap_kw, is_last, power_kw)
    left_kw = need_kw - least_kw
    if in_any_lane(keeps):
        left_kw = _keep_powers(outcome.tiers[step], plans, group, step, left_kw, scratch, power_kw)
    settle_by_tiers(outcome.tiers[step], ranges, scratch.bids, left_kw, scratch.spare_kw, power_kw[:, step])
    end_step(plant, step, power_kw, units, stores)
    return max(short_kw, need_kw - most_kw - sheddable_kw)


@lean_kernel
def carry_out_by_merit(
    plant: Plant, outcome: Outcome, stored: Plans, count: int, first: int, memory: MeritScratch, ledger: Ledger
) -> None:
    """Write the powers of ``count`` plans from the step ``first`` on. The ledger has those of their jobs already."""
    plans, scratch, groups_kw = as_values(stored), as_values(memory), as_values(ledger.power_kw)
    width = width_of(groups_kw)
    for group in range((count + width - 1) // width):
        begin(plant, plans, group, first, scratch.units, scratch.stores)
        for step in range(first, plant.n_steps):
            short_kw = _settle_step(plant, outcome, plans, group, step, scratch, groups_kw[group])
            if outcome.is_outage:
                short_from = where(short_kw > TOLERANCE, min(plans.short_from[group], step), plans.short_from[group])
                plans.short_from[group] = short_from
                if not in_any_lane(short_from > step):
                    break
