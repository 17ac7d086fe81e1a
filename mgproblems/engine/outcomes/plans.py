"""A batch of plans, and what a plan leaves to each unit and store in a step of an outcome."""

import math
from typing import NamedTuple

from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.physics import fill, stored_after_kwh
from mgproblems.engine.plant import JOB, RENEWABLE, Plant, Record, Records, record_type
from mgproblems.engine.steps.commitment import ON_GENE, plan_ceilings, set_running
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import Value, Values, as_values, clip, new_values, to_lanes, where, width_of

_STORE_PLAN = record_type("before_kwh lower_kwh upper_kwh")
"""What a store holds before a step, and the limits after it within which the plan can still keep its later ones."""


class Plans(NamedTuple):
    """Each array is indexed by group of plans first, and by step last. All follow from the case's own series.

    ``unused_kw`` is what a plan sheds or curtails. A unit's planned run ends at the step ``run_end``. A plan that
    ``keeps_powers`` holds every device to its planned power where it can. ``short_from`` is an outage's result.
    """

    power_kw: Values
    unused_kw: Values
    jobs_kw: Values
    ceiling_kw: Values
    run_end: Values
    stores: Records
    keeps_powers: Values
    short_from: Values


class Outcome(NamedTuple):
    """What the step solvers need beside an outcome's plant: ``tiers``, and the rest as in `Offers`.

    In an ``outage``, jobs pause, stores gain all that they can, and the run ends at the first step that is short.
    """

    ranges: Records
    prices: Array
    rises: Array
    tiers: Records
    is_outage: bool


def new_plans(plant: Plant, n_groups: int, width: int) -> Plans:
    def by_step(*counts: int) -> Values:
        return new_values((n_groups, *counts, plant.n_steps), width)

    n_units, n_profiles = len(plant.units), int((plant.columns["kind"] <= RENEWABLE).sum())
    stores = new_values((n_groups, *plant.store_steps.shape), width, _STORE_PLAN)
    series = by_step(len(plant.columns)), by_step(n_profiles), by_step(), by_step(n_units), by_step(n_units)
    return Plans(*series, stores, new_values((n_groups, 1), width), new_values((n_groups,), width))


@inner_kernel
def _read_unit(unit: Record, ranges: Records, output_kw: Values, ceiling_kw: Values, run_end: Values) -> None:
    end = math.inf
    for step in range(len(output_kw) - 1, -1, -1):
        ceiling_kw[step] = where(output_kw[step] > TOLERANCE, ON_GENE, 0.0)
        run_end[step] = end = where(output_kw[step] > TOLERANCE, end, step if ranges[step].most_kw else math.inf)
    plan_ceilings(unit, ceiling_kw, ranges, ceiling_kw)


@inner_kernel
def _read_store(store: Record, limits: Records, output_kw: Values, own: Records) -> None:
    """Work back from the end. A later discharge can be left out, but no charge can be added; and the reverse."""
    stored_kwh, lower_kwh, upper_kwh = store.initial_kwh, store.final_least_kwh, store.final_most_kwh
    for step in range(len(limits)):
        own[step].before_kwh = stored_kwh
        stored_kwh = stored_after_kwh(store, limits[step], stored_kwh, output_kw[step])
    retention = max(store.retention, 1e-12)
    for step in range(len(limits) - 1, -1, -1):
        own[step].lower_kwh = lower_kwh = max(lower_kwh, limits[step].lower_kwh)
        own[step].upper_kwh = upper_kwh = min(upper_kwh, limits[step].upper_kwh)
        lower_kwh = (lower_kwh - stored_after_kwh(store, limits[step], 0.0, min(output_kw[step], 0.0))) / retention
        upper_kwh = (upper_kwh - stored_after_kwh(store, limits[step], 0.0, max(output_kw[step], 0.0))) / retention


@lean_kernel
def read_plans(plant: Plant, power_kw: Array, keeps_powers: Array, stored: Plans, ledger: Ledger) -> None:
    """Take in a matrix of powers for each plan. The ledger gets them too."""
    plans, groups_kw = as_values(stored), as_values(ledger.power_kw)
    width = width_of(groups_kw)
    for first in range(0, len(power_kw), width):
        to_lanes(power_kw[first : first + width], groups_kw[first // width])
    width = width_of(plans.power_kw)
    for group in range((len(power_kw) + width - 1) // width):
        planned_kw, jobs_kw = plans.power_kw[group], plans.jobs_kw[group]
        to_lanes(power_kw[group * width : (group + 1) * width], planned_kw)
        to_lanes(keeps_powers[group * width : (group + 1) * width], plans.keeps_powers[group])
        fill(jobs_kw, 0.0)
        for row in range(len(planned_kw)):
            for step in range(plant.n_steps if plant.columns[row].kind == JOB else 0):
                jobs_kw[step] += planned_kw[row, step]
            for step in range(plant.n_steps if row < plans.unused_kw.shape[1] else 0):
                plans.unused_kw[group, row, step] = plant.ranges[row, step].most_kw - planned_kw[row, step]
        for index in range(len(plant.units)):
            unit, ceiling_kw = plant.units[index], plans.ceiling_kw[group, index]
            _read_unit(unit, plant.ranges[unit.row], planned_kw[unit.row], ceiling_kw, plans.run_end[group, index])
        for index in range(len(plant.stores)):
            store = plant.stores[index]
            _read_store(store, plant.store_steps[index], planned_kw[store.row], plans.stores[group, index])


@inner_kernel
def begin(plant: Plant, plans: Plans, group: int, first: int, units: Records, stores: Records) -> None:
    """Give the units and stores the state in which the plan has them before the step ``first``."""
    for index in range(len(units)):
        unit, state = plant.units[index], units[index]
        state.before_kw = plans.power_kw[group, unit.row, first - 1] if first else unit.initial_kw
        state.leeway_kw, state.free_from = unit.leeway_kw * (first == 0), float(unit.held)
    for index in range(len(stores)):
        stores[index].stored_kwh = plans.stores[group, index, first].before_kwh
    plans.short_from[group] = float(plant.n_steps)


@inner_kernel
def run_units(plant: Plant, plans: Plans, group: int, step: int, units: Records) -> None:
    """Set each unit's range. One that an outage has stopped rejoins its run once its minimum times allow."""
    for index in range(len(units)):
        unit, state = plant.units[index], units[index]
        available_kw, was_on = plant.ranges[unit.row, step].most_kw, state.before_kw > TOLERANCE
        may_start = (state.free_from <= step) & (plans.run_end[group, index, step] >= step + unit.min_up)
        is_on = (plans.power_kw[group, unit.row, step] > TOLERANCE) & (was_on | may_start) & (available_kw > 0)
        state.free_from = where(was_on, step + unit.min_down, state.free_from)
        set_running(unit, state, is_on, ON_GENE, plans.ceiling_kw[group, index, step])
        state.most_kw = state.set_most_kw = min(state.set_most_kw, available_kw)
        state.least_kw = state.set_least_kw = min(state.least_kw, available_kw)


@inner_kernel
def _to_draw_kw(store: Record, drawn_kwh: Value) -> Value:
    """Do as `power_to_draw_kw`, but divide no vector, which is slow."""
    return drawn_kwh * where(drawn_kwh > 0, 1 / store.kwh_per_kw_out, 1 / store.kwh_per_kw_in)


@inner_kernel
def _own_range_kw(store: Record, limits: Record, idle_kwh: Value) -> tuple[Value, Value]:
    most_kw = clip(_to_draw_kw(store, idle_kwh - limits.lower_kwh), -limits.charge_kw, limits.discharge_kw)
    return clip(_to_draw_kw(store, idle_kwh - limits.upper_kwh), -limits.charge_kw, most_kw), most_kw


@inner_kernel
def widest_range_kw(store: Record, limits: Record, stored_kwh: Value) -> tuple[Value, Value]:
    """Return the least and the most power of a store that gives up its later needs. It may always rest."""
    least_kw, most_kw = _own_range_kw(store, limits, stored_kwh * store.retention - limits.drain_kwh)
    return min(least_kw, 0.0), max(most_kw, 0.0)


@inner_kernel
def intended_kw(plant: Plant, plans: Plans, group: int, index: int, step: int, state: Record, is_outage: bool) -> Value:
    """Return a store's power, and set the range in which it may leave that without missing a later limit."""
    store, limits, own = plant.stores[index], plant.store_steps[index, step], plans.stores[group, index, step]
    idle_kwh, planned_kw = state.stored_kwh * store.retention - limits.drain_kwh, plans.power_kw[group, store.row, step]
    least_kw, most_kw = _own_range_kw(store, limits, idle_kwh)
    if is_outage:
        state.least_kw, state.most_kw = least_kw, clip(0.0, least_kw, most_kw)
        return least_kw
    most_kw = clip(max(_to_draw_kw(store, idle_kwh - own.lower_kwh), min(planned_kw, 0.0)), least_kw, most_kw)
    least_kw = clip(min(_to_draw_kw(store, idle_kwh - own.upper_kwh), max(planned_kw, 0.0)), least_kw, most_kw)
    state.least_kw, state.most_kw = least_kw, most_kw
    return clip(planned_kw, least_kw, most_kw)


@inner_kernel
def end_step(plant: Plant, step: int, power_kw: Values, units: Records, stores: Records) -> None:
    """Carry the states into the next step."""
    for index in range(len(units)):
        units[index].before_kw, units[index].leeway_kw = power_kw[plant.units[index].row, step], 0.0
    for index in range(len(stores)):
        store, limits, state = plant.stores[index], plant.store_steps[index, step], stores[index]
        state.stored_kwh = stored_after_kwh(store, limits, state.stored_kwh, power_kw[store.row, step])
