"""The ledger: from a matrix of powers to its terms, and to how far it breaks each kind of rule.

It checks the rules that some encoding can break. Genes are shares of each device's range, so the limits of loads,
renewables and battery power hold by construction.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.engine.ledger.physics import (
    clip,
    cold_start_cost,
    cycle_cost,
    fuel_kw,
    heat_kw,
    stored_after_kwh,
    wear_integral,
)
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.objectives import TERMS, term_weights
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel

RULES = (
    "power_balance",
    "heat_balance",
    "generator_limits",
    "ramp",
    "min_up",
    "min_down",
    "state_of_charge",
    "final_soc",
    "flexible_run",
    "flexible_energy",
    "grid_limits",
    "limit",
    "limit_energy",
    "reserve",
    "cap",
)
_ENTRIES = TERMS + RULES
_TOTALS = record_type(" ".join(_ENTRIES))
_READING = record_type("weight", "column entry")

# A little tighter than the audit's, so that rounding never lets an accepted schedule fail there.
_SLACK = 0.9 * TOLERANCE


class Ledger(NamedTuple):
    """One thread's working memory. ``totals`` holds one record, whose fields ``entries`` shows as a vector."""

    power_kw: Array
    surplus_kw: Array
    surplus_heat_kw: Array
    reserve_kw: Array
    totals: Records
    entries: Array


def new_ledger(plant: Plant) -> Ledger:
    steps, totals = len(plant.steps), np.zeros(1, _TOTALS)
    power_kw = np.zeros((plant.n_rows, steps))
    return Ledger(power_kw, np.zeros(steps), np.zeros(steps), np.zeros(steps), totals, totals.view(np.float64))


def plan_readings(objectives: Sequence[str], rules: Sequence[str]) -> Records:
    """Return which of the totals, with which weights, make up each objective and then each rule."""
    weights = term_weights(objectives)
    readings = [(weights[column, entry], column, entry) for column, entry in np.argwhere(weights)]
    readings += [(1.0, column, _ENTRIES.index(rule)) for column, rule in enumerate(rules, len(objectives))]
    return np.array(readings, _READING)


def with_terms(readings: Records, first_column: int) -> Records:
    """Return readings that also give every term, from ``first_column`` on."""
    extended = np.ones(len(readings) + len(TERMS), _READING)
    extended[: len(readings)], terms = readings, extended[len(readings) :]
    terms["entry"] = np.arange(len(TERMS))
    terms["column"] = first_column + terms["entry"]
    return extended


def breakable_rules(plant: Plant) -> tuple[str, ...]:
    """Return the kinds of rule that this plant has."""
    units, batteries = plant.generators, plant.batteries
    applies = {
        "power_balance": True,
        "heat_balance": plant.peak_heat_kw > 0,
        "generator_limits": units["must_run"].any(),
        "ramp": (units["ramp_kw"] < units["max_kw"]).any(),
        "min_up": ((units["min_up"] > 1) | (units["held"] > 0) & (units["initial_kw"] > TOLERANCE)).any(),
        "min_down": ((units["min_down"] > 1) | (units["held"] > 0) & (units["initial_kw"] <= TOLERANCE)).any(),
        "state_of_charge": len(batteries),
        "final_soc": np.isfinite(batteries["final_least_kwh"]).any(),
        "flexible_run": len(plant.jobs),
        "flexible_energy": len(plant.jobs),
        "grid_limits": has_grid(plant),
    }
    return tuple(rule for rule in RULES if applies.get(rule))


def has_grid(plant: Plant) -> bool:
    return bool(plant.steps["max_import_kw"].any() or plant.steps["max_export_kw"].any())


@inner_kernel
def beyond(excess: float) -> float:
    return clip(excess - _SLACK, 0.0, math.inf)


@inner_kernel
def before_first_kw(unit: Record, output_kw: Array) -> float:
    """Return the output from which the first step's ramp counts."""
    return clip(output_kw[0], unit.initial_kw, unit.initial_kw + unit.leeway_kw)


# The loops over steps below avoid branches on the powers, which a processor cannot predict, and add up in local
# variables, which it keeps in registers.


@inner_kernel
def _record_loads(plant: Plant, ledger: Ledger) -> None:
    shedding = revenue = 0.0
    for row in range(len(plant.loads)):
        for step in range(len(plant.steps)):
            load, served_kw = plant.loads[row, step], ledger.power_kw[row, step]
            shedding += (load.power_kw - served_kw) * load.shed_cost_per_kwh
            revenue += served_kw * load.tariff_per_kwh
    ledger.totals[0].shedding = shedding * plant.step_h
    ledger.totals[0].revenue = revenue * plant.step_h


@inner_kernel
def _record_renewables(plant: Plant, ledger: Ledger) -> None:
    totals = ledger.totals[0]
    for index in range(len(plant.renewables)):
        output_kw, used_kw, curtailed_kw = ledger.power_kw[len(plant.loads) + index], 0.0, 0.0
        for step in range(len(output_kw)):
            used_kw += output_kw[step]
            curtailed_kw += plant.renewables[index, step].available_kw - output_kw[step]
        source = plant.renewables[index, 0]
        totals.upkeep += used_kw * plant.step_h * source.cost_per_kwh
        totals.depreciation += used_kw * plant.step_h * source.depreciation_per_kwh
        totals.curtailment += curtailed_kw * plant.step_h * source.curtail_cost_per_kwh


@inner_kernel
def _record_switches(unit: Record, output_kw: Array, totals: Record) -> None:
    starts = switches = early_starts = early_switches = 0
    ramp_kw, before_kw, free_from = 0.0, before_first_kw(unit, output_kw), unit.held
    for step in range(len(output_kw)):
        is_on = int(output_kw[step] > TOLERANCE)
        switched = is_on ^ int(before_kw > TOLERANCE)
        early = switched * max(free_from - step, 0)
        switches, early_switches = switches + switched, early_switches + early
        starts, early_starts = starts + switched * is_on, early_starts + early * is_on
        free_from += switched * (step + unit.min_down + is_on * (unit.min_up - unit.min_down) - free_from)
        allowed_kw = unit.ramp_kw + switched * (unit.start_stop_kw - unit.ramp_kw)
        ramp_kw += beyond(abs(output_kw[step] - before_kw) - allowed_kw)
        before_kw = output_kw[step]
    totals.start_stop += starts * unit.start_cost + (switches - starts) * unit.stop_cost
    totals.min_down += early_starts / max(unit.min_down, 1)
    totals.min_up += (early_switches - early_starts) / max(unit.min_up, 1)
    totals.ramp += ramp_kw / unit.max_kw


@inner_kernel
def _record_cold_starts(unit: Record, output_kw: Array, step_h: float, totals: Record) -> None:
    is_off, off_h = unit.initial_kw <= TOLERANCE, unit.initial_state_h
    for power_kw in output_kw:
        if is_off and power_kw > TOLERANCE:
            totals.start_stop += cold_start_cost(unit, off_h)
        off_h = off_h + step_h if is_off else step_h
        is_off = power_kw <= TOLERANCE


@inner_kernel
def _record_output(unit: Record, output_kw: Array, step_h: float, ledger: Ledger) -> None:
    """Sum the powers of the output once; both polynomials are then one product each. A stopped unit gives 0."""
    running, first, second, third, fourth, fifth = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for power_kw in output_kw:
        square = power_kw * power_kw
        running, first, second = running + (power_kw > TOLERANCE), first + power_kw, second + square
        third, fourth, fifth = third + square * power_kw, fourth + square * square, fifth + square * square * power_kw
    totals = ledger.totals[0]
    for degree, moment in enumerate((running, first, second, third, fourth, fifth)):
        totals.fuel += unit.fuel_cost_per_h[degree] * moment * step_h
        totals.emissions += unit.emissions_kg_per_h[degree] * moment * step_h
    totals.upkeep += first * step_h * unit.cost_per_kwh
    totals.depreciation += first * step_h * unit.depreciation_per_kwh
    totals.generator_limits += unit.must_run * (len(output_kw) - running)
    if unit.fuel_price_per_kwh or unit.is_heat_led:
        for step in range(len(output_kw)):
            if output_kw[step] > TOLERANCE:
                totals.fuel += unit.fuel_price_per_kwh * fuel_kw(unit, output_kw[step]) * step_h
                ledger.surplus_heat_kw[step] += heat_kw(unit, output_kw[step]) * unit.is_heat_led


@inner_kernel
def _record_battery(battery: Record, output_kw: Array, limits: Records, step_h: float, totals: Record) -> None:
    stored_kwh, mode, switches = battery.initial_kwh, battery.initial_mode, 0
    moved_kw = outside_kwh = 0.0
    for step in range(len(limits)):
        power_kw = output_kw[step]
        stored_kwh = stored_after_kwh(battery, limits[step], stored_kwh, power_kw)
        outside_kwh += beyond(limits[step].lower_kwh - stored_kwh) + beyond(stored_kwh - limits[step].upper_kwh)
        moved_kw += abs(power_kw)
        change = int(power_kw > TOLERANCE) - int(power_kw < -TOLERANCE) - mode
        mode, switches = mode + change, switches + change * change
    totals.battery_upkeep += moved_kw * step_h * battery.cost_per_kwh
    totals.battery_switching += switches * battery.switch_cost
    totals.battery_wear += moved_kw * step_h
    totals.stored_value -= (stored_kwh - battery.initial_kwh) * battery.final_value_per_kwh
    totals.state_of_charge += outside_kwh / battery.capacity_kwh
    missed_kwh = max(battery.final_least_kwh - stored_kwh, stored_kwh - battery.final_most_kwh)
    totals.final_soc += beyond(missed_kwh) / battery.capacity_kwh


@inner_kernel
def _record_ageing(battery: Record, output_kw: Array, limits: Records, step_h: float, totals: Record) -> None:
    """Reweight the discharge that `_record_battery` counted once, and price each cycle by its depth."""
    stored_kwh, bottom_kwh = battery.initial_kwh, math.inf
    kwh_per_soc = battery.capacity_kwh * battery.discharge_efficiency
    for step in range(len(limits)):
        power_kw = output_kw[step]
        stored_kwh = stored_after_kwh(battery, limits[step], stored_kwh, power_kw)
        if battery.wear_points and power_kw > 0:
            soc, given_kwh = stored_kwh / battery.capacity_kwh, power_kw * step_h
            totals.battery_wear += kwh_per_soc * wear_integral(battery, soc, soc + given_kwh / kwh_per_soc) - given_kwh
        if battery.replacement_cost and power_kw > TOLERANCE:
            bottom_kwh = stored_kwh
        elif bottom_kwh < math.inf and power_kw < -TOLERANCE:
            totals.battery_cycling += cycle_cost(battery, bottom_kwh)
            bottom_kwh = math.inf
    if bottom_kwh < math.inf:
        totals.battery_cycling += cycle_cost(battery, bottom_kwh)


@inner_kernel
def job_violations(job: Record, drawn_kw: Array, step_h: float) -> tuple[float, float]:
    """Return how far a job misses its run and its energy. ``drawn_kw`` is its window, outside which nothing runs it."""
    total_kw, has_started, span, length = 0.0, 0, 0, 0
    for power_kw in drawn_kw:
        is_running = int(power_kw > TOLERANCE)
        has_started |= is_running
        length += has_started
        span = max(span, is_running * length)
        total_kw += power_kw
    # A job with no minimum may idle within its run.
    wrong_steps = abs(span - job.duration) if job.min_kw > TOLERANCE else max(span - job.duration, 0)
    wrong_kwh = beyond(abs(total_kw * step_h - job.energy_kwh))
    return wrong_steps / job.duration, wrong_kwh / (job.max_kw * job.duration * step_h)


@inner_kernel
def _record_grid(plant: Plant, grid_kw: Array, totals: Record) -> None:
    cost = emissions = import_kw = peak_kw = over_kw = 0.0
    for step in range(len(grid_kw)):
        tie, bought_kw = plant.steps[step], (abs(grid_kw[step]) + grid_kw[step]) / 2
        sold_kw = bought_kw - grid_kw[step]
        cost += bought_kw * tie.buy_price_per_kwh - sold_kw * tie.sell_price_per_kwh
        emissions += bought_kw * tie.emissions_kg_per_kwh
        import_kw += bought_kw
        peak_kw = peak_kw if peak_kw > bought_kw else bought_kw
        over_kw += beyond(bought_kw - tie.max_import_kw) + beyond(sold_kw - tie.max_export_kw)
    totals.grid = cost * plant.step_h
    totals.emissions += emissions * plant.step_h
    totals.grid_import = import_kw * plant.step_h
    totals.peak_import = peak_kw
    totals.grid_limits = over_kw / plant.peak_kw


@inner_kernel
def sum_surplus(plant: Plant, power_kw: Array, surplus_kw: Array) -> None:
    """Write supply less demand for each step, on a plant that has no `Rules`."""
    first_source, first_job = len(plant.loads), len(power_kw) - 1 - len(plant.jobs)
    for step in range(len(surplus_kw)):
        surplus_kw[step] = power_kw[-1, step]
    for row in range(len(power_kw) - 1):
        sign = 1.0 if first_source <= row < first_job else -1.0
        for step in range(len(surplus_kw)):
            surplus_kw[step] += sign * power_kw[row, step]


@inner_kernel
def record_balances(plant: Plant, ledger: Ledger) -> None:
    unbalanced_kw = 0.0
    for surplus_kw in ledger.surplus_kw:
        unbalanced_kw += beyond(abs(surplus_kw))
    ledger.totals[0].power_balance = unbalanced_kw / plant.peak_kw
    for step in range(len(plant.steps) if plant.peak_heat_kw else 0):
        if plant.dumps_heat:
            ledger.surplus_heat_kw[step] = min(ledger.surplus_heat_kw[step], 0.0)
        ledger.totals[0].heat_balance += beyond(abs(ledger.surplus_heat_kw[step])) / plant.peak_heat_kw


@inner_kernel
def record_devices(plant: Plant, ledger: Ledger) -> None:
    """Fill the totals, and each step's surplus of heat, from ``ledger.power_kw``. `record_balances` completes it."""
    totals, power_kw, step_h = ledger.totals[0], ledger.power_kw, plant.step_h
    for entry in range(len(ledger.entries)):
        ledger.entries[entry] = 0.0
    for step in range(len(plant.steps) if plant.peak_heat_kw else 0):
        ledger.surplus_heat_kw[step] = -plant.steps[step].heat_kw
    _record_loads(plant, ledger)
    _record_renewables(plant, ledger)
    for index in range(len(plant.generators)):
        unit = plant.generators[index]
        _record_switches(unit, power_kw[unit.row], totals)
        _record_output(unit, power_kw[unit.row], step_h, ledger)
        if unit.cold_start_cost:
            _record_cold_starts(unit, power_kw[unit.row], step_h, totals)
    for index in range(len(plant.batteries)):
        battery = plant.batteries[index]
        _record_battery(battery, power_kw[battery.row], plant.energy_limits[index], step_h, totals)
        if battery.wear_points or battery.replacement_cost:
            _record_ageing(battery, power_kw[battery.row], plant.energy_limits[index], step_h, totals)
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        wrong_run, wrong_energy = job_violations(job, power_kw[job.row, job.first : job.end], step_h)
        totals.flexible_run += wrong_run
        totals.flexible_energy += wrong_energy
    _record_grid(plant, power_kw[-1], totals)


@inner_kernel
def read_totals(ledger: Ledger, readings: Records, out: Array) -> None:
    """Add up the totals into a row of objectives and constraints."""
    for column in range(len(out)):
        out[column] = 0.0
    for index in range(len(readings)):
        reading = readings[index]
        out[reading.column] += reading.weight * ledger.entries[reading.entry]


@inner_kernel
def keep_powers(ledger: Ledger, power_kw: Array, row: int) -> None:
    """Copy the powers into a row of a batch, unless the batch has no rows."""
    for device in range(len(ledger.power_kw) if len(power_kw) else 0):
        for step in range(ledger.power_kw.shape[1]):
            power_kw[row, device, step] = ledger.power_kw[device, step]
