"""What units, stores and jobs cost, and how far they break their own rules. ``totals`` holds the ledger's entries.

Genes are shares of each range, so the limits of power hold by construction.
"""

import math

from mgproblems.engine.physics import (
    battery_reserve_kw,
    cold_start_cost,
    cycle_cost,
    exponential_kg_per_h,
    fuel_kw,
    polynomial,
    sheet_value,
    stored_after_kwh,
    valve_cost_per_h,
    wear_integral,
)
from mgproblems.engine.plant import N_TERMS, NONE, RULE, TERM, Plant, Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, in_any_lane, where

# A little tighter than the audit's, so that rounding never lets an accepted schedule fail there.
_SLACK = 0.9 * TOLERANCE


@inner_kernel
def joined(total: Value, excess: Value) -> Value:
    """Add up the excesses that are above 0. While there is none, keep the largest, which is the least margin."""
    return max(total + max(excess, 0.0), excess)


@inner_kernel
def beyond(excess: Value) -> Value:
    """Return by how much an excess passes the tolerance, which is negative within it."""
    return excess - _SLACK


@inner_kernel
def record_rule(totals: Values, rule: int, excess: Value) -> None:
    totals[rule] = joined(totals[rule], excess)


@inner_kernel
def _record_switches(unit: Record, output_kw: Values, ranges: Records, totals: Values) -> None:
    """An outage waives the ramp, the minimum time on and ``must_run``."""
    before_kw = clip(output_kw[0], unit.initial_kw, unit.initial_kw + unit.leeway_kw)
    was_on, free_from = before_kw > TOLERANCE, float(unit.held)
    starts = stops = 0.0
    early_starts = early_stops = over_kw = -math.inf
    for step in range(len(output_kw)):
        is_on, early = output_kw[step] > TOLERANCE, free_from - step
        has_started, has_stopped = is_on & ~was_on, was_on & ~is_on
        starts, stops = where(has_started, starts + 1, starts), where(has_stopped, stops + 1, stops)
        early_starts = where(has_started, joined(early_starts, early), early_starts)
        free_from = where(has_started, step + unit.min_up, where(has_stopped, step + unit.min_down, free_from))
        if ranges[step].most_kw:
            early_stops = where(has_stopped, joined(early_stops, early), early_stops)
            allowed_kw = where(has_started, unit.start_kw, where(has_stopped, unit.stop_kw, unit.ramp_kw))
            over_kw = joined(over_kw, beyond(abs(output_kw[step] - before_kw) - allowed_kw))
        before_kw, was_on = output_kw[step], is_on
    totals[N_TERMS * unit.account + TERM.start_stop] += starts * unit.start_cost + stops * unit.stop_cost
    # A minimum time that cannot be broken has no margin.
    if unit.min_down > 1 or unit.held:
        record_rule(totals, RULE.min_down, early_starts * (1 / max(unit.min_down, 1)))
    if unit.min_up > 1 or unit.held:
        record_rule(totals, RULE.min_up, early_stops * (1 / max(unit.min_up, 1)))
    record_rule(totals, RULE.ramp, over_kw * (1 / unit.max_kw))
    for step in range(len(output_kw) if unit.must_run else 0):
        record_rule(totals, RULE.generator_limits, where(output_kw[step] > TOLERANCE, 0.0, ranges[step].most_kw > 0))


@called_kernel
def _cold_starts_cost(unit: Record, output_kw: Values, step_h: float) -> Value:
    is_off, off_h, cost = unit.initial_kw <= TOLERANCE, unit.initial_state_h + 0.0 * output_kw[0], 0.0
    for step in range(len(output_kw)):
        has_started = is_off & (output_kw[step] > TOLERANCE)
        if in_any_lane(has_started):
            cost += where(has_started, cold_start_cost(unit, off_h), 0.0)
        off_h, is_off = where(is_off, off_h + step_h, step_h), output_kw[step] <= TOLERANCE
    return cost


@called_kernel
def _curved_rates(unit: Record, sheets: Records, fuel_factors: Array, output_kw: Values) -> tuple[Value, Value]:
    """Return the sums of the hourly cost and emissions that no parabola holds."""
    cost = emissions = 0.0
    for step in range(len(output_kw)):
        power_kw, own_cost, own_kg = output_kw[step], 0.0, 0.0
        if unit.degree > 2:
            own_cost, own_kg = polynomial(unit.fuel_cost_per_h, power_kw), polynomial(unit.emissions_kg_per_h, power_kw)
        if unit.fuel_price_per_kwh:
            own_cost += unit.fuel_price_per_kwh * fuel_factors[step] * fuel_kw(unit, power_kw)
        if unit.valve_cost_per_h:
            own_cost += valve_cost_per_h(unit, power_kw)
        if unit.exp_kg_per_h:
            own_kg += exponential_kg_per_h(unit, power_kw)
        if unit.fuel_sheet != NONE:
            own_cost += sheet_value(sheets[unit.fuel_sheet], power_kw)
        if unit.emissions_sheet != NONE:
            own_kg += sheet_value(sheets[unit.emissions_sheet], power_kw)
        cost += where(power_kw > TOLERANCE, own_cost, 0.0)
        emissions += where(power_kw > TOLERANCE, own_kg, 0.0)
    return cost, emissions


@inner_kernel
def record_unit(plant: Plant, unit: Record, output_kw: Values, reserve_kw: Values, totals: Values) -> None:
    """A stopped unit gives 0, so three sums of its output give both parabolas."""
    own, ranges = N_TERMS * unit.account, plant.ranges[unit.row]
    _record_switches(unit, output_kw, ranges, totals)
    running = first = second = 0.0
    for step in range(len(output_kw)):
        power_kw = output_kw[step]
        running, first, second = (
            where(power_kw > TOLERANCE, running + 1, running),
            first + power_kw,
            second + power_kw * power_kw,
        )
    cost = emissions = 0.0
    is_tabled = max(unit.fuel_sheet, unit.emissions_sheet) != NONE
    if unit.degree > 2 or unit.fuel_price_per_kwh or unit.valve_cost_per_h or unit.exp_kg_per_h or is_tabled:
        cost, emissions = _curved_rates(unit, plant.sheets, plant.series[unit.fuel_series], output_kw)
    if unit.degree <= 2:
        fuel, kg = unit.fuel_cost_per_h, unit.emissions_kg_per_h
        cost += fuel[0] * running + fuel[1] * first + fuel[2] * second
        emissions += kg[0] * running + kg[1] * first + kg[2] * second
    totals[own + TERM.fuel] += cost * plant.step_h
    totals[own + TERM.emissions] += emissions * plant.step_h
    totals[own + TERM.upkeep] += first * (plant.step_h * unit.cost_per_kwh)
    totals[own + TERM.depreciation] += first * (plant.step_h * unit.depreciation_per_kwh)
    if unit.cold_start_cost:
        totals[own + TERM.start_stop] += _cold_starts_cost(unit, output_kw, plant.step_h)
    for step in range(len(output_kw) if unit.holds_reserve else 0):
        reserve_kw[step] += where(output_kw[step] > TOLERANCE, max(ranges[step].most_kw - output_kw[step], 0.0), 0.0)


@inner_kernel
def record_store(plant: Plant, index: int, output_kw: Values, reserve_kw: Values, totals: Values) -> None:
    store, limits = plant.stores[index], plant.store_steps[index]
    own, stored_kwh, mode = N_TERMS * store.account, store.initial_kwh + 0.0 * output_kw[0], float(store.initial_mode)
    moved_kw, switches, outside_kwh = 0.0, 0.0, -math.inf
    for step in range(len(limits)):
        power_kw = output_kw[step]
        stored_kwh = stored_after_kwh(store, limits[step], stored_kwh, power_kw)
        excess_kwh = beyond(max(limits[step].lower_kwh - stored_kwh, stored_kwh - limits[step].upper_kwh))
        outside_kwh = joined(outside_kwh, excess_kwh)
        moved_kw += abs(power_kw)
        change = where(power_kw > TOLERANCE, 1.0, where(power_kw < -TOLERANCE, -1.0, 0.0)) - mode
        mode, switches = mode + change, switches + change * change
        if store.holds_reserve:
            reserve_kw[step] += battery_reserve_kw(store, limits[step], stored_kwh, power_kw, plant.reserve_h)
    upkeep, value = (TERM.battery_upkeep, TERM.stored_value) if store.is_battery else (TERM.upkeep, TERM.fuel)
    totals[own + upkeep] += moved_kw * (plant.step_h * store.cost_per_kwh)
    totals[own + value] -= (stored_kwh - store.initial_kwh) * store.final_value_per_kwh
    totals[own + TERM.battery_switching] += switches * store.switch_cost
    totals[own + TERM.battery_wear] += moved_kw * (plant.step_h * store.is_battery)
    missed_kwh = max(store.final_least_kwh - stored_kwh, stored_kwh - store.final_most_kwh)
    record_rule(totals, RULE.state_of_charge, outside_kwh * (1 / store.capacity_kwh))
    record_rule(totals, RULE.final_soc, beyond(missed_kwh) * (1 / store.capacity_kwh))
    if store.wear_points or store.replacement_cost:
        _record_ageing(store, limits, output_kw, plant.step_h, totals[own:])


@called_kernel
def _record_ageing(battery: Record, limits: Records, output_kw: Values, step_h: float, totals: Values) -> None:
    """Reweight the discharge that was counted once, and price each cycle by its depth."""
    stored_kwh, bottom_kwh = battery.initial_kwh + 0.0 * output_kw[0], math.inf + 0.0 * output_kw[0]
    kwh_per_soc = battery.capacity_kwh * battery.discharge_efficiency
    for step in range(len(limits) + 1):
        power_kw = output_kw[step] if step < len(limits) else -1.0  # A last charge ends the last cycle.
        has_ended = (bottom_kwh < math.inf) & (power_kw < -TOLERANCE)
        if battery.replacement_cost and in_any_lane(has_ended):
            totals[TERM.battery_cycling] += where(has_ended, cycle_cost(battery, bottom_kwh), 0.0)
        stored_kwh = stored_after_kwh(battery, limits[min(step, len(limits) - 1)], stored_kwh, power_kw)
        bottom_kwh = where(power_kw > TOLERANCE, stored_kwh, where(has_ended, math.inf, bottom_kwh))
        if battery.wear_points:
            soc, given_kwh = stored_kwh * (1 / battery.capacity_kwh), max(power_kw, 0.0) * step_h
            weighted_kwh = kwh_per_soc * wear_integral(battery, soc, soc + given_kwh * (1 / kwh_per_soc))
            totals[TERM.battery_wear] += weighted_kwh - given_kwh


@inner_kernel
def record_plain_job(job: Record, drawn_kw: Values, reversal: Value, step_h: float, totals: Values) -> None:
    """Where its genes put its stop before its start, a faulty run is measured by that ``reversal``.

    Its length alone would lead a search further the wrong way round, until both genes are stuck on their bounds.
    """
    total_kw, first, end = 0.0, math.inf, 0.0
    for step in range(job.first, job.end):
        is_running = drawn_kw[step] > TOLERANCE
        first, end = where(is_running, min(first, float(step)), first), where(is_running, step + 1, end)
        total_kw += drawn_kw[step]
    longer = max(end - first, 0.0) - job.duration
    # A job with no minimum may idle within its run, so a short one shows only in its energy.
    wrong_run = (abs(longer) if job.min_kw > TOLERANCE else max(longer, 0.0)) * (1 / job.duration)
    wrong_energy = max(beyond(abs(total_kw * step_h - job.energy_kwh)), 0.0) * (
        1 / (job.max_kw * job.duration * step_h)
    )
    record_rule(totals, RULE.flexible_run, where((wrong_run > 0) & (reversal > 0), reversal, wrong_run))
    wrong_energy += where((wrong_run <= 0) & (wrong_energy > 0), reversal, 0.0)
    record_rule(totals, RULE.flexible_energy, wrong_energy)


@called_kernel
def record_pieces(job: Record, drawn_kw: Values, totals: Values) -> None:
    was_on, free_from, starts, early = job.has_begun != 0, float(job.held), 0.0, 0.0
    for step in range(len(drawn_kw) + 1):
        is_on = (drawn_kw[min(step, len(drawn_kw) - 1)] > TOLERANCE) & (step < len(drawn_kw))
        early += where(was_on & ~is_on, max(free_from - step, 0.0), 0.0)
        starts += where(is_on & ~was_on, 1.0, 0.0)
        free_from, was_on = where(is_on & ~was_on, step + job.min_up, free_from), is_on
    totals[N_TERMS * job.account + TERM.start_stop] += starts * job.start_cost
    record_rule(totals, RULE.min_up, early * (1 / max(job.min_up, 1)))
