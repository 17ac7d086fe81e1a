"""The ledger of a site that has `Rules`.

Every encoding keeps the limits of heaters, of tanks' power and of generators' availability by construction, and so
those of any job that is not a plain one.
"""

import math

from mgproblems.engine.ledger.accounting import Ledger, before_first_kw, beyond, record_balances, record_devices
from mgproblems.engine.ledger.physics import clip, fill, stored_after_kwh
from mgproblems.engine.ledger.plant import Plant, Record, Records
from mgproblems.engine.ledger.rules import Rules
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.rules import CAP_TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel


@called_kernel
def weighted_sum(weights: Array, power_kw: Array, step: int) -> float:
    total_kw = 0.0
    for row in range(len(weights)):
        total_kw += weights[row] * power_kw[row, step]
    return total_kw


@inner_kernel
def loss_share(loss_per_kw: Array, index: int, generators_kw: Array) -> float:
    """Return a generator's entry of BP. One more kW of it loses twice this."""
    share = 0.0
    for other in range(len(loss_per_kw)):
        share += loss_per_kw[index, other] * generators_kw[other]
    return share


@inner_kernel
def lost_kw(loss_per_kw: Array, generators_kw: Array) -> float:
    total_kw = 0.0
    for index in range(len(loss_per_kw)):
        total_kw += generators_kw[index] * loss_share(loss_per_kw, index, generators_kw)
    return total_kw


@inner_kernel
def change_to_deliver_kw(own_loss_per_kw: float, share: float, missing_kw: float) -> float:
    """Return by how much a generator with this `loss_share` must rise to deliver ``missing_kw`` more."""
    delivered = 1 - 2 * share
    return 2 * missing_kw / (delivered + math.sqrt(max(delivered**2 - 4 * own_loss_per_kw * missing_kw, 0.0)))


@inner_kernel
def first_generator(plant: Plant) -> int:
    """Return the row from which the generators follow each other."""
    return len(plant.loads) + len(plant.renewables)


@called_kernel
def sum_bus(plant: Plant, rules: Rules, ledger: Ledger) -> None:
    """Write supply less demand and losses for each step."""
    for step in range(len(ledger.surplus_kw)):
        ledger.surplus_kw[step] = weighted_sum(rules.bus_signs, ledger.power_kw, step)
        ledger.surplus_kw[step] -= lost_kw(rules.loss_per_kw, ledger.power_kw[first_generator(plant) :, step])


@called_kernel
def battery_reserve_kw(battery: Record, limits: Record, stored_kwh: float, power_kw: float, lasts_h: float) -> float:
    """Return the reserve of a battery that runs at a power in a step, and holds ``stored_kwh`` after it."""
    lasting_kw = (stored_kwh - limits.lower_kwh) * battery.discharge_efficiency / lasts_h
    return max(min(limits.rated_kw - max(power_kw, 0.0), lasting_kw), 0.0)


@inner_kernel
def sheet_value(sheet: Record, power_kw: float) -> float:
    point = 1
    while point < sheet.points - 1 and sheet.kw[point] < power_kw:
        point += 1
    share = clip((power_kw - sheet.kw[point - 1]) / (sheet.kw[point] - sheet.kw[point - 1]), 0.0, 1.0)
    return sheet.value[point - 1] * (1 - share) + sheet.value[point] * share


@inner_kernel
def valve_cost_per_h(terms: Record, power_kw: float) -> float:
    return abs(terms.valve_cost_per_h * math.sin(terms.valve_rad_per_kw * (power_kw - terms.min_kw)))


@inner_kernel
def exponential_kg_per_h(terms: Record, power_kw: float) -> float:
    return terms.exp_kg_per_h * math.exp(terms.exp_per_kw * power_kw)


@called_kernel
def _record_added_terms(terms: Record, output_kw: Array, step_h: float, totals: Record) -> None:
    for step in range(len(output_kw) if terms.valve_cost_per_h or terms.exp_kg_per_h else 0):
        if output_kw[step] > TOLERANCE:
            totals.fuel += valve_cost_per_h(terms, output_kw[step]) * step_h
            totals.emissions += exponential_kg_per_h(terms, output_kw[step]) * step_h


@called_kernel
def _record_sheet(sheet: Record, output_kw: Array, step_h: float, totals: Record) -> None:
    total = 0.0
    for power_kw in output_kw:
        if power_kw > TOLERANCE:
            total += sheet_value(sheet, power_kw)
    if sheet.is_emissions:
        totals.emissions += total * step_h
    else:
        totals.fuel += total * step_h


@called_kernel
def _record_stops_again(plant: Plant, power_kw: Array, totals: Record) -> None:
    """Record again the three rules that an outage waives."""
    totals.ramp = totals.min_up = totals.generator_limits = 0.0
    for index in range(len(plant.generators)):
        unit = plant.generators[index]
        before_kw, on_until = before_first_kw(unit, power_kw[unit.row]), unit.held
        for step in range(len(plant.steps)):
            now_kw, was_on = power_kw[unit.row, step], before_kw > TOLERANCE
            is_on = now_kw > TOLERANCE
            if plant.available_kw[index, step]:
                allowed_kw = unit.ramp_kw if is_on == was_on else unit.start_stop_kw
                totals.ramp += beyond(abs(now_kw - before_kw) - allowed_kw) / unit.max_kw
                if not is_on:
                    totals.generator_limits += unit.must_run
                    totals.min_up += was_on * max(on_until - step, 0) / max(unit.min_up, 1)
            if is_on and not was_on:
                on_until = step + unit.min_up
            before_kw = now_kw


@called_kernel
def _record_heat(rules: Rules, step_h: float, ledger: Ledger) -> None:
    totals, steps = ledger.totals[0], len(ledger.surplus_heat_kw)
    for index in range(len(rules.heaters)):
        for step in range(steps):
            heater = rules.heaters[index, step]
            heat_kw = ledger.power_kw[heater.row, step] * heater.heat_per_kw
            totals.heating += heat_kw * heater.cost_per_kwh * step_h
            totals.emissions += heat_kw * heater.emissions_kg_per_kwh * step_h
            ledger.surplus_heat_kw[step] += heat_kw
    for index in range(len(rules.tanks)):
        tank = rules.tanks[index]
        stored_kwh = tank.initial_kwh
        for step in range(steps):
            heat_kw = ledger.power_kw[tank.row, step]
            stored_kwh = stored_after_kwh(tank, rules.tank_limits[index, step], stored_kwh, heat_kw)
            totals.state_of_charge += beyond(max(-stored_kwh, stored_kwh - tank.capacity_kwh)) / tank.capacity_kwh
            ledger.surplus_heat_kw[step] += heat_kw
        totals.final_soc += beyond(tank.final_least_kwh - stored_kwh) / tank.capacity_kwh


@called_kernel
def _record_limit(plant: Plant, weights: Array, bounds: Records, power_kw: Array, totals: Record) -> None:
    sum_kwh = 0.0
    for step in range(len(bounds)):
        bound, sum_kw = bounds[step], weighted_sum(weights, power_kw, step)
        size_kw = bound.size_kw * plant.peak_kw
        totals.limit += beyond(max(bound.min_kw - sum_kw, sum_kw - bound.max_kw)) / size_kw
        sum_kwh += bound.counts * sum_kw * plant.step_h
        if bound.ends_period:
            missed_kwh = max(bound.min_kwh - sum_kwh, sum_kwh - bound.max_kwh)
            totals.limit_energy += beyond(missed_kwh) / (size_kw * plant.step_h)
            sum_kwh = 0.0


@called_kernel
def _record_charge(charge: Records, grid_kw: Array, totals: Record) -> None:
    paid_kw = peak_kw = charge[0].reached_kw
    for step in range(len(charge)):
        peak_kw = max(peak_kw, charge[step].counts * grid_kw[step])
        if charge[step].ends_period:
            totals.demand_charge += charge[step].price_per_kw * (peak_kw - paid_kw)
            paid_kw = peak_kw = 0.0


@called_kernel
def _record_reserve(plant: Plant, rules: Rules, ledger: Ledger) -> None:
    held_kw = ledger.reserve_kw
    fill(held_kw, 0.0)
    for index in range(len(plant.generators)):
        output_kw = ledger.power_kw[plant.generators[index].row]
        for step in range(len(held_kw)):
            held_kw[step] += (output_kw[step] > TOLERANCE) * max(plant.available_kw[index, step] - output_kw[step], 0.0)
    for index in range(len(plant.batteries)):
        battery = plant.batteries[index]
        stored_kwh = battery.initial_kwh
        for step in range(len(held_kw)):
            limits, power_kw = plant.energy_limits[index, step], ledger.power_kw[battery.row, step]
            stored_kwh = stored_after_kwh(battery, limits, stored_kwh, power_kw)
            held_kw[step] += battery_reserve_kw(battery, limits, stored_kwh, power_kw, rules.reserve_h)
    for step in range(len(held_kw)):
        ledger.totals[0].reserve += beyond(rules.reserve_kw[step] - held_kw[step]) / plant.peak_kw


@called_kernel
def _record_cap(cap: Record, ledger: Ledger) -> None:
    value = 0.0
    for term in range(len(cap.weights)):
        value += cap.weights[term] * ledger.entries[term]
    ledger.totals[0].cap += clip((value - cap.most) / cap.size - 0.9 * CAP_TOLERANCE, 0.0, math.inf)


@called_kernel
def record_with_rules(plant: Plant, rules: Rules, ledger: Ledger) -> None:
    """Fill the totals, and each step's surplus of heat, from ``ledger.power_kw`` and ``ledger.surplus_kw``."""
    totals, power_kw = ledger.totals[0], ledger.power_kw
    record_devices(plant, ledger)
    for index in range(len(rules.sheets)):
        _record_sheet(rules.sheets[index], power_kw[rules.sheets[index].row], plant.step_h, totals)
    for index in range(len(rules.added_terms)):
        _record_added_terms(rules.added_terms[index], power_kw[plant.generators[index].row], plant.step_h, totals)
    if rules.has_outages:
        _record_stops_again(plant, power_kw, totals)
    _record_heat(rules, plant.step_h, ledger)
    record_balances(plant, ledger)
    for index in range(len(rules.limits)):
        _record_limit(plant, rules.limit_weights[index], rules.limits[index], power_kw, totals)
    for index in range(len(rules.charges)):
        _record_charge(rules.charges[index], power_kw[-1], totals)
    if len(rules.reserve_kw):
        _record_reserve(plant, rules, ledger)
    for index in range(len(rules.caps)):
        _record_cap(rules.caps[index], ledger)
