"""The decoder of a site on which only the balances tie devices together: a merit order settles each step."""

import math

from mgproblems.engine.encodings.decoding import (
    DecodedLayout,
    Workspace,
    begin_decoding,
    end_step,
    safe_range_kw,
    store_set_point_kw,
)
from mgproblems.engine.ledger.batch import Ledger
from mgproblems.engine.plant import LOAD, RENEWABLE, Plant, Records
from mgproblems.engine.steps.commitment import NEGLIGIBLE_KW, cover, runs_by_gene, set_running, share_heat
from mgproblems.engine.steps.merit_order import collect_bids, settle
from mgproblems.engine.steps.offers import tie_of
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
from mgproblems.runtime.lanes import Value, Values, as_values, clip, has_nan, in_any_lane, to_lanes, where, width_of


@inner_kernel
def fixed_demand_kw(plant: Plant, ranges: Records, step: int, power_kw: Values) -> tuple[Value, Value]:
    """Serve all loads and curtail all that can be; return the demand left, and how much those two can still give."""
    demand_kw, offered_kw, row = 0.0, 0.0, 0
    while plant.columns[row].kind <= RENEWABLE:
        own = ranges[row, step]
        power_kw[row, step] = own.most_kw if plant.columns[row].kind == LOAD else own.least_kw
        demand_kw -= plant.columns[row].sign * power_kw[row, step]
        offered_kw += own.most_kw - own.least_kw
        row += 1
    return demand_kw, offered_kw


@inner_kernel
def commit(plant: Plant, layout: DecodedLayout, x: Values, workspace: Workspace, step: int, gives_heat: bool) -> None:
    """Switch the generators as their genes say where they may, and let them meet the heat demand."""
    units, order = workspace.units, layout.merit_order
    for index in range(len(units)):
        unit, gene = plant.units[index], x[index * plant.n_steps + step]
        is_on = runs_by_gene(unit, units[index], workspace.margins, step, gene)
        set_running(unit, units[index], is_on, gene, workspace.ceiling_kw[index, step])
    if gives_heat:
        heat_kw, dumps = plant.series[plant.sums[1].demand, step], plant.sums[1].dumps != 0
        least_kw = (
            heat_kw + 0.0 * workspace.jobs_kw[step]
        )  # In lanes, so that one compiled `cover` serves both balances.
        cover(plant.units, units, order, workspace.margins, step, True, least_kw, math.inf if dumps else least_kw)
        share_heat(plant.units, units, order, heat_kw, dumps)


@inner_kernel
def _follow_set_points(
    plant: Plant, genes: Values, stores: Records, step: int, power_kw: Values
) -> tuple[Value, Value, Value]:
    """Give each battery its set-point within its safe limits; return their sum, and its least and most."""
    total_kw = least_kw = most_kw = 0.0
    for index in range(len(stores)):
        battery, state = plant.stores[index], stores[index]
        state.least_kw, state.most_kw = safe_range_kw(battery, plant.store_steps[index, step], state.stored_kwh)
        set_point_kw = store_set_point_kw(battery, genes[index * plant.n_steps + step])
        power_kw[battery.row, step] = clip(set_point_kw, state.least_kw, state.most_kw)
        total_kw += power_kw[battery.row, step]
        least_kw += state.least_kw
        most_kw += state.most_kw
    return total_kw, least_kw, most_kw


@inner_kernel
def _give_way(plant: Plant, workspace: Workspace, step: int, gap_kw: Value, power_kw: Values) -> Value:
    """Close a gap that the set-points leave: with the batteries, then with the generators.

    Return how much more the batteries now give.
    """
    moved_kw = 0.0
    for index in range(len(workspace.stores)):
        row, store = plant.stores[index].row, workspace.stores[index]
        change_kw = clip(power_kw[row, step] + gap_kw, store.least_kw, store.most_kw) - power_kw[row, step]
        power_kw[row, step] += change_kw
        moved_kw += change_kw
        gap_kw -= change_kw
    for index in range(len(workspace.units)):
        state = workspace.units[index]
        raised_kw = where(gap_kw > 0, min(gap_kw, state.most_kw - state.set_most_kw), 0.0)
        lowered_kw = where(gap_kw < 0, max(gap_kw, state.least_kw - state.set_least_kw), 0.0)
        state.set_most_kw += raised_kw
        state.set_least_kw += lowered_kw
        gap_kw -= raised_kw + lowered_kw
    return moved_kw


@inner_kernel
def _restore_balance(plant: Plant, layout: DecodedLayout, power_kw: Values) -> None:
    """Let the limits that genes have set give way where the balance would fail."""
    for step in range(plant.n_steps):
        surplus_kw = 0.0
        for row in range(len(power_kw)):
            surplus_kw += plant.columns[row].sign * power_kw[row, step]
        fails = abs(surplus_kw) > NEGLIGIBLE_KW
        for index in range(len(layout.limited) if in_any_lane(fails) else 0):
            row, own = layout.limited[index].row, layout.limited_ranges[index, step]
            sign, before_kw = plant.columns[row].sign, power_kw[row, step]
            power_kw[row, step] = where(
                fails, clip(before_kw - sign * surplus_kw, own.least_kw, own.most_kw), before_kw
            )
            surplus_kw += sign * (power_kw[row, step] - before_kw)


@inner_kernel
def _decode_step(plant: Plant, layout: DecodedLayout, workspace: Workspace, step: int, power_kw: Values) -> None:
    units, offers, store_genes = workspace.units, workspace.offers, workspace.x[len(plant.units) * plant.n_steps :]
    tie = tie_of(offers, len(power_kw) - 1, step)
    demand_kw, offered_kw = fixed_demand_kw(plant, offers.ranges, step, power_kw)
    demand_kw += workspace.jobs_kw[step] - tie.fixed_kw
    commit(plant, layout, workspace.x, workspace, step, plant.n_buses > 1)
    stores_kw, least_stores_kw, most_stores_kw = _follow_set_points(
        plant, store_genes, workspace.stores, step, power_kw
    )
    # Generators and batteries together must give something between these two.
    least_need_kw, most_need_kw = demand_kw - offered_kw - tie.import_kw, demand_kw + tie.export_kw
    low_kw, high_kw = least_need_kw - most_stores_kw, most_need_kw - least_stores_kw
    if layout.overrules:
        cover(plant.units, units, layout.merit_order, workspace.margins, step, False, low_kw, high_kw)
    least_kw = most_kw = stores_kw
    for index in range(len(units)):
        least_kw += units[index].set_least_kw
        most_kw += units[index].set_most_kw
    gap_kw = max(least_need_kw - most_kw, 0.0) + min(most_need_kw - least_kw, 0.0)
    if in_any_lane(abs(gap_kw) > 0):
        stores_kw += _give_way(plant, workspace, step, gap_kw, power_kw)
    need_kw = demand_kw - stores_kw
    for index in range(len(units)):
        power_kw[plant.units[index].row, step] = units[index].set_least_kw
        need_kw -= units[index].set_least_kw
    settle(tie, workspace.bids, collect_bids(plant, offers, units, step, workspace.bids), need_kw, power_kw[:, step])
    end_step(plant, workspace, step, power_kw)


@lean_kernel
def decode_by_merit(plant: Plant, layout: DecodedLayout, X: Array, scratch: Workspace, ledger: Ledger) -> bool:
    workspace, groups_kw = as_values(scratch), as_values(ledger.power_kw)
    width = width_of(workspace.x)
    for group in range((len(X) + width - 1) // width):
        rows, power_kw = X[group * width : (group + 1) * width], groups_kw[group]
        to_lanes(rows, workspace.x)
        if has_nan(workspace.x):
            return False
        begin_decoding(plant, layout, rows, workspace.x, workspace, power_kw)
        for step in range(plant.n_steps):
            _decode_step(plant, layout, workspace, step, power_kw)
        if layout.narrows:
            _restore_balance(plant, layout, power_kw)
    return True
