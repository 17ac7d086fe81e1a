"""Decodes the genes step by step, and repairs infeasible set-points where it can."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.encodings.commitment import (
    MARGIN,
    NEGLIGIBLE_KW,
    ON_FROM,
    UNIT_STATE,
    can_switch,
    cover,
    hold,
    plan_ceilings,
    set_running,
    share_heat,
)
from mgproblems.engine.encodings.economic_dispatch import OFFER, collect_offers, settle
from mgproblems.engine.ledger.physics import clip, fill, power_to_reach_kw, run_job, stored_after_kwh, whole_gene
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.objectives import TERMS
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel

IDLE_UP_TO = 0.1
"""A battery gene this near to 0 means idle, so that a search can find rest."""

RATES = record_type(" ".join(TERMS))
"""The weight of each term."""

_LEAST_WEIGHT = 1e-3
_STORE_STATE = record_type("stored_kwh least_kw most_kw")


class DecodedLayout(NamedTuple):
    """Where the genes lie: a row of steps for each generator, then for each battery, then the rest.

    ``term_weights`` has a row for each objective, scaled to about 1 per kWh; ``tie_break`` is a trace of cost.
    """

    first_battery: int
    job_start: NDArray[np.int64]
    job_shape: NDArray[np.int64]
    first_trade_off: int
    merit_order: NDArray[np.int64]
    term_weights: Array
    tie_break: Array


class Workspace(NamedTuple):
    """One thread's working memory. ``rates`` holds each term's weight in one record, and ``rate_vector`` shows it."""

    rates: Records
    rate_vector: Array
    units: Records
    stores: Records
    margins: Records
    ceiling_kw: Array
    offers: Records


def new_workspace(plant: Plant) -> Workspace:
    rates, units, steps = np.zeros(1, RATES), len(plant.generators), len(plant.steps)
    return Workspace(
        rates=rates,
        rate_vector=rates.view(np.float64),
        units=np.zeros(units, UNIT_STATE),
        stores=np.zeros(len(plant.batteries), _STORE_STATE),
        margins=np.zeros(steps, MARGIN),
        ceiling_kw=np.zeros((units, steps)),
        offers=np.zeros(len(plant.loads) + len(plant.renewables) + units + 4, OFFER),
    )


@inner_kernel
def battery_set_point_kw(battery: Record, gene: float) -> float:
    share = clip((abs(gene) - IDLE_UP_TO) / (1 - IDLE_UP_TO), 0.0, 1.0)
    return share * battery.discharge_kw if gene > 0 else -share * battery.charge_kw


@inner_kernel
def battery_gene(battery: Record, power_kw: float) -> float:
    """Return the gene whose set-point is this power."""
    if abs(power_kw) < NEGLIGIBLE_KW:
        return 0.0
    share = clip(abs(power_kw) / (battery.discharge_kw if power_kw > 0 else battery.charge_kw), 0.0, 1.0)
    return math.copysign(IDLE_UP_TO + share * (1 - IDLE_UP_TO), power_kw)


@inner_kernel
def weigh_terms(layout: DecodedLayout, x: Array, rate_vector: Array) -> None:
    largest = _LEAST_WEIGHT
    for objective in range(len(layout.term_weights)):
        largest = max(largest, x[layout.first_trade_off + objective])
    for term in range(len(rate_vector)):
        rate_vector[term] = layout.tie_break[term]
    for objective in range(len(layout.term_weights)):
        # Squaring lets the genes reach ratios of weights that are far from 1.
        share = clip(x[layout.first_trade_off + objective], _LEAST_WEIGHT * largest, 1.0) / largest
        for term in range(len(rate_vector)):
            rate_vector[term] += max(share * share, _LEAST_WEIGHT) * layout.term_weights[objective, term]


@called_kernel
def begin_decoding(plant: Plant, layout: DecodedLayout, x: Array, workspace: Workspace, power_kw: Array) -> None:
    """Read the trade-off, place the flexible loads, and set every device to its initial state."""
    steps = len(plant.steps)
    weigh_terms(layout, x, workspace.rate_vector)
    most_heat_kw = 0.0
    for index in range(len(plant.generators)):
        most_heat_kw += plant.generators[index].max_heat_kw
    for step in range(steps):
        margin, given = workspace.margins[step], plant.steps[step]
        margin.demand_kw = 0.0 - given.fixed_import_kw
        margin.headroom_kw, margin.footroom_kw = given.headroom_kw, given.footroom_kw
        margin.heat_headroom_kw = most_heat_kw - given.heat_kw
        margin.heat_footroom_kw = most_heat_kw if plant.dumps_heat else given.heat_kw
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        start = whole_gene(x, layout.job_start[index], job.first, job.end - job.duration)
        fill(power_kw[job.row, job.first : job.end], 0.0)
        run_job(job, x[layout.job_shape[index] :], plant.step_h, power_kw[job.row, start : start + job.duration])
        for step in range(start, start + job.duration):
            margin = workspace.margins[step]
            margin.demand_kw += power_kw[job.row, step]
            margin.headroom_kw -= power_kw[job.row, step]
            margin.footroom_kw += power_kw[job.row, step]
    for index in range(len(plant.generators)):
        unit, state = plant.generators[index], workspace.units[index]
        state.before_kw, state.leeway_kw, state.is_on = unit.initial_kw, unit.leeway_kw, unit.initial_kw > TOLERANCE
        hold(unit, state, workspace.margins, 0, unit.held)
        plan_ceilings(unit, x, index * steps, workspace.ceiling_kw[index])
    for index in range(len(plant.batteries)):
        workspace.stores[index].stored_kwh = plant.batteries[index].initial_kwh


@inner_kernel
def fixed_demand_kw(plant: Plant, step: int, power_kw: Array) -> tuple[float, float]:
    """Serve all loads and curtail all that can be; return the demand left, and how much those two can still give."""
    demand_kw = offered_kw = 0.0
    for row in range(len(plant.loads)):
        load = plant.loads[row, step]
        power_kw[row, step] = load.power_kw
        demand_kw += load.power_kw
        offered_kw += load.sheddable_kw
    for index in range(len(plant.renewables)):
        source = plant.renewables[index, step]
        power_kw[len(plant.loads) + index, step] = source.least_kw
        demand_kw -= source.least_kw
        offered_kw += source.available_kw - source.least_kw
    return demand_kw, offered_kw


@inner_kernel
def commit(plant: Plant, layout: DecodedLayout, x: Array, workspace: Workspace, step: int) -> None:
    """Switch the generators as their genes say where they may, and meet the heat demand."""
    for index in range(len(workspace.units)):
        unit, state, gene = plant.generators[index], workspace.units[index], x[index * len(plant.steps) + step]
        is_on = state.before_kw > TOLERANCE
        if is_on != (gene >= ON_FROM or unit.must_run != 0) and can_switch(unit, state, workspace.margins, step):
            is_on = not is_on
        set_running(unit, state, is_on, gene, workspace.ceiling_kw[index, step])
    if plant.peak_heat_kw:
        heat_kw, order = plant.steps[step].heat_kw, layout.merit_order
        cover(
            plant,
            workspace.units,
            order,
            workspace.margins,
            step,
            True,
            heat_kw,
            np.inf if plant.dumps_heat else heat_kw,
        )
        share_heat(plant, workspace.units, order, step)


@inner_kernel
def safe_range_kw(store: Record, limits: Record, stored_kwh: float) -> tuple[float, float]:
    """Return the least and the most power that end a step within a store's safe limits, or nearest to them."""
    to_lower_kw = power_to_reach_kw(store, limits, stored_kwh, limits.safe_lower_kwh)
    to_upper_kw = power_to_reach_kw(store, limits, stored_kwh, limits.safe_upper_kwh)
    most_kw = clip(to_lower_kw, -limits.charge_kw, limits.discharge_kw)
    return clip(to_upper_kw, -limits.charge_kw, most_kw), most_kw


@inner_kernel
def _follow_battery_set_points(
    plant: Plant, x: Array, first_gene: int, stores: Records, step: int, power_kw: Array
) -> tuple[float, float, float]:
    """Give each battery its set-point within its safe limits; return their sum, and its least and most."""
    total_kw = least_kw = most_kw = 0.0
    for index in range(len(stores)):
        battery, store = plant.batteries[index], stores[index]
        store.least_kw, store.most_kw = safe_range_kw(battery, plant.energy_limits[index, step], store.stored_kwh)
        set_point_kw = battery_set_point_kw(battery, x[first_gene + index * len(plant.steps) + step])
        power_kw[battery.row, step] = clip(set_point_kw, store.least_kw, store.most_kw)
        total_kw += power_kw[battery.row, step]
        least_kw += store.least_kw
        most_kw += store.most_kw
    return total_kw, least_kw, most_kw


@inner_kernel
def _give_way(plant: Plant, workspace: Workspace, step: int, gap_kw: float, power_kw: Array) -> float:
    """Close a gap that the set-points leave: with the batteries, then with the generators.

    Return how much more the batteries now give.
    """
    moved_kw = 0.0
    for index in range(len(workspace.stores)):
        row, store = plant.batteries[index].row, workspace.stores[index]
        change_kw = clip(power_kw[row, step] + gap_kw, store.least_kw, store.most_kw) - power_kw[row, step]
        power_kw[row, step] += change_kw
        moved_kw += change_kw
        gap_kw -= change_kw
    for index in range(len(workspace.units)):
        state = workspace.units[index]
        if gap_kw > 0:
            change_kw = min(gap_kw, state.most_kw - state.set_most_kw)
            state.set_most_kw += change_kw
        else:
            change_kw = max(gap_kw, state.least_kw - state.set_least_kw)
            state.set_least_kw += change_kw
        gap_kw -= change_kw
    return moved_kw


@inner_kernel
def end_step(plant: Plant, workspace: Workspace, step: int, power_kw: Array) -> None:
    """Carry the generators' and batteries' states into the next step."""
    for index in range(len(workspace.units)):
        unit, state = plant.generators[index], workspace.units[index]
        if (state.is_on != 0) != (state.before_kw > TOLERANCE):
            hold(unit, state, workspace.margins, step, step + (unit.min_up if state.is_on else unit.min_down))
        state.before_kw, state.leeway_kw = power_kw[unit.row, step], 0.0
    for index in range(len(workspace.stores)):
        battery, limits, store = plant.batteries[index], plant.energy_limits[index, step], workspace.stores[index]
        store.stored_kwh = stored_after_kwh(battery, limits, store.stored_kwh, power_kw[battery.row, step])


@called_kernel
def decode(plant: Plant, layout: DecodedLayout, x: Array, workspace: Workspace, power_kw: Array) -> None:
    """Write the powers that a row of genes stands for."""
    begin_decoding(plant, layout, x, workspace, power_kw)
    steps, units, rates, order = len(plant.steps), workspace.units, workspace.rates[0], layout.merit_order
    for step in range(steps):
        tie = plant.steps[step]
        demand_kw, offered_kw = fixed_demand_kw(plant, step, power_kw)
        demand_kw += workspace.margins[step].demand_kw
        commit(plant, layout, x, workspace, step)
        stores_kw, least_stores_kw, most_stores_kw = _follow_battery_set_points(
            plant, x, layout.first_battery, workspace.stores, step, power_kw
        )
        # Generators and batteries together must give something between these two.
        least_need_kw, most_need_kw = demand_kw - offered_kw - tie.max_import_kw, demand_kw + tie.max_export_kw
        cover(
            plant,
            units,
            order,
            workspace.margins,
            step,
            False,
            least_need_kw - most_stores_kw,
            most_need_kw - least_stores_kw,
        )
        least_kw = most_kw = stores_kw
        for index in range(len(units)):
            least_kw += units[index].set_least_kw
            most_kw += units[index].set_most_kw
        gap_kw = max(least_need_kw - most_kw, 0.0) + min(most_need_kw - least_kw, 0.0)
        if gap_kw:
            stores_kw += _give_way(plant, workspace, step, gap_kw, power_kw)
        need_kw = demand_kw - stores_kw
        for index in range(len(units)):
            power_kw[plant.generators[index].row, step] = units[index].set_least_kw
            need_kw -= units[index].set_least_kw
        count = collect_offers(plant, step, rates, units, workspace.offers)
        settle(tie, rates, workspace.offers, count, need_kw, power_kw[:, step])
        end_step(plant, workspace, step, power_kw)
