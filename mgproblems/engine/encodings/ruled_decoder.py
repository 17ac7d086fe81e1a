"""The decoder of a site with `Rules`: a small linear program settles each step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.encodings.commitment import ON_FROM, ON_GENE, can_switch, set_running
from mgproblems.engine.encodings.decoder import (
    DecodedLayout,
    Workspace,
    battery_set_point_kw,
    begin_decoding,
    end_step,
    new_workspace,
    safe_range_kw,
)
from mgproblems.engine.encodings.limited import SET_FROM, Limits, set_point_range_kw
from mgproblems.engine.encodings.special_jobs import SpecialJobs, place_jobs
from mgproblems.engine.encodings.step_offers import (
    FIRST_LIMIT_ROW,
    FIXED_PENALTY,
    HEAT_ROW,
    LEAST_PEAK_PRICE,
    RESERVE_ROW,
    STORE_PENALTY,
    Offers,
    new_offers,
)
from mgproblems.engine.encodings.step_settling import least_penalty, settle
from mgproblems.engine.ledger.physics import clip, fill, stored_after_kwh
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.engine.ledger.rule_accounting import weighted_sum
from mgproblems.engine.ledger.rules import Rules
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel

PEAK_STEP = record_type("price_per_kw reached_kw", "counts ends_period is_objective")
HIGHEST_BUDGET_PRICE = 30.0


class RuleLayout(NamedTuple):
    """Where the further genes lie, and what `look_ahead` has found.

    ``peaks`` are the demand charges, and then the highest import if an objective or a cap is on it. Ranges are
    indexed by row of the power matrix, and what later steps can add by limit; both then by step.
    """

    first_tank: int
    first_peak: int
    price_genes: NDArray[np.int64]
    set_point_switch: int
    peaks: Records
    most_import_kw: float
    least_kw: Array
    most_kw: Array
    least_later_kwh: Array
    most_later_kwh: Array
    limits: Limits
    special: SpecialJobs


class RuledWorkspace(NamedTuple):
    """One thread's working memory: also what each tank holds, and each limit's sum so far in its period."""

    workspace: Workspace
    offers: Offers
    tank_kwh: Array
    used_kwh: Array


def new_ruled_workspace(plant: Plant, rules: Rules, genes: RuleLayout) -> RuledWorkspace:
    offers = new_offers(plant, rules, len(genes.peaks))
    return RuledWorkspace(new_workspace(plant), offers, np.zeros(len(rules.tanks)), np.zeros(len(rules.limits)))


@called_kernel
def _plan_around_outages(unit: Record, genes: Array, available_kw: Array, ceiling_kw: Array) -> None:
    """Ramp down in time for a planned stop or a lower rating, but not for an outage."""
    most_kw = math.inf
    for step in range(len(ceiling_kw) - 1, -1, -1):
        if not available_kw[step]:
            most_kw = math.inf
        elif genes[step] < ON_FROM and not unit.must_run:
            ceiling_kw[step] = most_kw = unit.start_stop_kw
        else:
            ceiling_kw[step] = min(most_kw, available_kw[step])
            most_kw = ceiling_kw[step] + unit.ramp_kw


@called_kernel
def _widen_margins(plant: Plant, rules: Rules, genes: RuleLayout, x: Array, margins: Records, power_kw: Array) -> None:
    """Count special jobs, heaters and tanks in. A row that follows its set-points may switch whenever it likes."""
    for step in range(len(margins)):
        margin = margins[step]
        for index in range(len(genes.special.jobs)):
            drawn_kw = power_kw[genes.special.jobs[index].row, step]
            margin.headroom_kw, margin.footroom_kw = margin.headroom_kw - drawn_kw, margin.footroom_kw + drawn_kw
        for index in range(len(rules.heaters)):
            margin.heat_headroom_kw += rules.heaters[index, step].most_kw * rules.heaters[index, step].heat_per_kw
        for index in range(len(rules.tanks)):
            margin.heat_headroom_kw += rules.tanks[index].discharge_kw
            margin.heat_footroom_kw += rules.tanks[index].charge_kw
        if x[genes.set_point_switch] >= SET_FROM:
            margin.headroom_kw = margin.footroom_kw = margin.heat_headroom_kw = margin.heat_footroom_kw = math.inf


@called_kernel
def _begin(
    plant: Plant,
    rules: Rules,
    layout: DecodedLayout,
    genes: RuleLayout,
    x: Array,
    state: RuledWorkspace,
    power_kw: Array,
) -> None:
    workspace, steps = state.workspace, len(plant.steps)
    begin_decoding(plant, layout, x, workspace, power_kw)
    place_jobs(genes.special, x, plant.step_h, power_kw)
    _widen_margins(plant, rules, genes, x, workspace.margins, power_kw)
    for index in range(len(plant.generators)):
        unit = plant.generators[index]
        _plan_around_outages(unit, x[index * steps :], plant.available_kw[index], workspace.ceiling_kw[index])
    for index in range(len(rules.tanks)):
        state.tank_kwh[index] = rules.tanks[index].initial_kwh
    for index in range(len(genes.peaks)):
        peak, first, rates = state.offers.peaks[index], genes.peaks[index, 0], workspace.rates[0]
        price = rates.peak_import if first.is_objective else rates.demand_charge * first.price_per_kw
        peak.price, peak.reached_kw = clip(price / plant.step_h, LEAST_PEAK_PRICE, FIXED_PENALTY / 10), first.reached_kw
    fill(state.used_kwh, 0.0)


@inner_kernel
def _write_set_point(
    set_point: Record, least_kw: float, most_kw: float, from_kw: float, to_kw: float, penalty: float
) -> None:
    set_point.least_kw, set_point.most_kw, set_point.penalty = least_kw, most_kw, penalty
    set_point.set_least_kw, set_point.set_most_kw = from_kw, to_kw


@called_kernel
def _write_store_set_point(store: Record, limits: Record, stored_kwh: float, gene: float, set_points: Records) -> None:
    least_kw, most_kw = safe_range_kw(store, limits, stored_kwh)
    set_point_kw = clip(battery_set_point_kw(store, gene), least_kw, most_kw)
    _write_set_point(set_points[store.row], least_kw, most_kw, set_point_kw, set_point_kw, STORE_PENALTY)


@called_kernel
def _write_set_points(
    plant: Plant, rules: Rules, layout: DecodedLayout, genes: RuleLayout, x: Array, state: RuledWorkspace, step: int
) -> None:
    set_points, steps, follows = state.offers.set_points, len(plant.steps), x[genes.set_point_switch] >= SET_FROM
    for row in range(len(set_points)):
        _write_set_point(
            set_points[row], genes.least_kw[row, step], genes.most_kw[row, step], -math.inf, math.inf, FIXED_PENALTY
        )
    for index in range(len(genes.limits.columns) if follows else 0):
        column = genes.limits.columns[index]
        set_point = set_points[column.row]
        set_point.set_least_kw, set_point.set_most_kw = set_point_range_kw(
            column, genes.limits.ranges[index, step], x, step
        )
    for index in range(len(plant.batteries)):
        gene, stored_kwh = x[layout.first_battery + index * steps + step], state.workspace.stores[index].stored_kwh
        _write_store_set_point(plant.batteries[index], plant.energy_limits[index, step], stored_kwh, gene, set_points)
    for index in range(len(rules.tanks)):
        gene = x[genes.first_tank + index * steps + step]
        _write_store_set_point(
            rules.tanks[index], rules.tank_limits[index, step], state.tank_kwh[index], gene, set_points
        )
    for index in range(len(genes.peaks)):
        peak, level_kw = state.offers.peaks[index], clip(x[genes.first_peak + index], 0.0, 1.0) * genes.most_import_kw
        peak.level_kw = max(level_kw, peak.reached_kw) if genes.peaks[index, step].counts else math.inf


@called_kernel
def _set_rows(plant: Plant, rules: Rules, genes: RuleLayout, x: Array, state: RuledWorkspace, step: int) -> None:
    rows = state.offers.program.rows
    rows[HEAT_ROW].least = plant.steps[step].heat_kw
    rows[HEAT_ROW].most = math.inf if plant.dumps_heat else plant.steps[step].heat_kw
    rows[RESERVE_ROW].least = rules.reserve_kw[step] if len(rules.reserve_kw) else -math.inf
    rows[RESERVE_ROW].most = math.inf
    for index in range(len(rules.limits)):
        row, bound = rows[FIRST_LIMIT_ROW + index], rules.limits[index, step]
        row.least, row.most, row.price = bound.min_kw, bound.max_kw, 0.0
        if bound.counts and genes.price_genes[index] >= 0:
            needed_kwh = bound.min_kwh - state.used_kwh[index] - genes.most_later_kwh[index, step]
            left_kwh = bound.max_kwh - state.used_kwh[index] - genes.least_later_kwh[index, step]
            row.most = clip(left_kwh / plant.step_h, bound.min_kw, bound.max_kw)
            row.least = clip(needed_kwh / plant.step_h, bound.min_kw, row.most)
            gene = clip(x[genes.price_genes[index]], -1.0, 1.0)
            row.price = HIGHEST_BUDGET_PRICE * gene * abs(gene) ** 3 / bound.size_kw


@inner_kernel
def _run(plant: Plant, state: RuledWorkspace, index: int, step: int, is_on: bool, gene: float) -> None:
    unit, own, available_kw = plant.generators[index], state.workspace.units[index], plant.available_kw[index, step]
    set_running(unit, own, is_on, gene, state.workspace.ceiling_kw[index, step])
    least_kw, most_kw = min(own.least_kw, available_kw), min(own.most_kw, available_kw)
    _write_set_point(
        state.offers.set_points[unit.row], least_kw, most_kw, own.set_least_kw, own.set_most_kw, FIXED_PENALTY
    )


@called_kernel
def _commit_and_settle(plant: Plant, rules: Rules, order: Records, x: Array, state: RuledWorkspace, step: int) -> None:
    """Follow the genes. While a rule is broken, start the cheapest units and then stop the dearest, if that helps."""
    units, margins = state.workspace.units, state.workspace.margins
    for index in range(len(units)):
        unit, gene = plant.generators[index], x[index * len(plant.steps) + step]
        is_on = units[index].before_kw > TOLERANCE
        if is_on != (gene >= ON_FROM or unit.must_run != 0) and can_switch(unit, units[index], margins, step):
            is_on = not is_on
        _run(plant, state, index, step, is_on and plant.available_kw[index, step] > 0, gene)
    penalty, is_settled = least_penalty(plant, rules, state.workspace, step, state.offers)
    for turn in range(2 * len(units) if penalty else 0):
        starts = turn < len(units)
        index = order[turn] if starts else order[2 * len(units) - 1 - turn]
        unit, own = plant.generators[index], units[index]
        if not penalty or (own.is_on != 0) == starts or not plant.available_kw[index, step]:
            continue
        if (starts != (own.before_kw > TOLERANCE) and not can_switch(unit, own, margins, step)) or unit.must_run:
            continue
        _run(plant, state, index, step, starts, ON_GENE)
        tried, is_settled = least_penalty(plant, rules, state.workspace, step, state.offers)
        if tried < penalty * (1 - 1e-9):
            penalty = tried
        else:
            is_settled = False
            _run(plant, state, index, step, not starts, x[index * len(plant.steps) + step])
    if not is_settled:
        settle(plant, rules, state.workspace, step, state.offers)


@called_kernel
def _carry_over(
    plant: Plant, rules: Rules, genes: RuleLayout, state: RuledWorkspace, step: int, power_kw: Array
) -> None:
    end_step(plant, state.workspace, step, power_kw)
    for index in range(len(rules.tanks)):
        tank, limits = rules.tanks[index], rules.tank_limits[index, step]
        state.tank_kwh[index] = stored_after_kwh(tank, limits, state.tank_kwh[index], power_kw[tank.row, step])
    for index in range(len(rules.limits)):
        bound, sum_kw = rules.limits[index, step], weighted_sum(rules.limit_weights[index], power_kw, step)
        state.used_kwh[index] = (state.used_kwh[index] + bound.counts * sum_kw * plant.step_h) * (not bound.ends_period)
    for index in range(len(genes.peaks)):
        peak, given = state.offers.peaks[index], genes.peaks[index, step]
        peak.reached_kw = max(peak.reached_kw, given.counts * power_kw[-1, step]) * (not given.ends_period)


@called_kernel
def decode_with_rules(
    plant: Plant,
    rules: Rules,
    layout: DecodedLayout,
    genes: RuleLayout,
    x: Array,
    state: RuledWorkspace,
    power_kw: Array,
) -> None:
    """Write the powers that a row of genes stands for."""
    _begin(plant, rules, layout, genes, x, state, power_kw)
    set_points = state.offers.set_points
    first_job = len(plant.loads) + len(plant.renewables) + len(plant.generators) + len(plant.batteries)
    for step in range(len(plant.steps)):
        _write_set_points(plant, rules, layout, genes, x, state, step)
        for row in range(first_job, first_job + len(plant.jobs) + len(genes.special.jobs)):
            set_points[row].least_kw = set_points[row].most_kw = power_kw[row, step]
        _set_rows(plant, rules, genes, x, state, step)
        _commit_and_settle(plant, rules, layout.merit_order, x, state, step)
        for row in range(len(set_points)):
            power_kw[row, step] = state.offers.power_kw[row]
        _carry_over(plant, rules, genes, state, step, power_kw)
