"""Small kernels for one device at one power. Those that take a `Value` serve the ledger and the decoder alike."""

import math

from mgproblems.engine.plant import Record
from mgproblems.model.devices.curves import MOST_COEFFICIENTS
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, abs_sin, clip, exp, in_any_lane, where


@inner_kernel
def fill(values: Values, value: float) -> None:
    """Do ``values[:] = value``, which takes numba much longer to compile."""
    for index in range(len(values)):
        values[index] = value


@inner_kernel
def polynomial(coefficients: Array, x: Value) -> Value:
    value = 0.0
    for power in range(MOST_COEFFICIENTS - 1, -1, -1):
        value = value * x + coefficients[power]
    return value


@inner_kernel
def fuel_kw(unit: Record, power_kw: Value) -> Value:
    return power_kw / polynomial(unit.efficiency, power_kw / unit.max_kw)


@inner_kernel
def heat_kw(unit: Record, power_kw: Value) -> Value:
    return unit.heat_recovery * (fuel_kw(unit, power_kw) * (1 - unit.heat_loss) - power_kw)


@inner_kernel
def power_for_heat_kw(unit: Record, wanted_kw: Value) -> Value:
    """Invert the rising heat curve within the unit's limits, by regula falsi with the Illinois rule."""
    old_kw, old_miss = unit.min_kw, unit.min_heat_kw - wanted_kw
    new_kw, new_miss = where(old_miss >= 0, unit.min_kw, unit.max_kw), unit.max_heat_kw - wanted_kw
    is_open = (old_miss < 0) & (new_miss > 0)
    for _ in range(60):
        if not in_any_lane(is_open):
            break
        trial_kw = where(is_open, new_kw - new_miss * (new_kw - old_kw) / (new_miss - old_miss), new_kw)
        miss = heat_kw(unit, trial_kw) - wanted_kw
        has_crossed = miss * new_miss < 0
        old_kw, old_miss = where(has_crossed, new_kw, old_kw), where(has_crossed, new_miss, old_miss / 2)
        new_kw, new_miss, is_open = trial_kw, miss, is_open & (abs(miss) >= 1e-7)
    return new_kw


@inner_kernel
def cold_start_cost(unit: Record, off_h: Value) -> Value:
    if unit.hot_until_h:
        return where(off_h > unit.hot_until_h, unit.cold_start_cost, 0.0)
    return unit.cold_start_cost * (1 - exp(-off_h / unit.cooling_h))


@inner_kernel
def sheet_value(sheet: Record, power_kw: Value) -> Value:
    low_kw, high_kw, low, high = sheet.kw[0], sheet.kw[1], sheet.value[0], sheet.value[1]
    for point in range(2, sheet.points):
        is_beyond = power_kw > high_kw
        low_kw, high_kw = where(is_beyond, high_kw, low_kw), where(is_beyond, sheet.kw[point], high_kw)
        low, high = where(is_beyond, high, low), where(is_beyond, sheet.value[point], high)
    return low + (high - low) * clip((power_kw - low_kw) / (high_kw - low_kw), 0.0, 1.0)


@inner_kernel
def valve_cost_per_h(unit: Record, power_kw: Value) -> Value:
    return unit.valve_cost_per_h * abs_sin(unit.valve_rad_per_kw * (power_kw - unit.first_valve_kw))


@inner_kernel
def exponential_kg_per_h(unit: Record, power_kw: Value) -> Value:
    return unit.exp_kg_per_h * exp(unit.exp_per_kw * power_kw)


@inner_kernel
def loss_share(loss_per_kw: Array, index: int, generators_kw: Values) -> Value:
    """Return a generator's entry of BP. One more kW of it loses twice this."""
    share = 0.0
    for other in range(len(loss_per_kw)):
        share += loss_per_kw[index, other] * generators_kw[other]
    return share


@inner_kernel
def lost_kw(loss_per_kw: Array, generators_kw: Values) -> Value:
    total_kw = 0.0
    for index in range(len(loss_per_kw)):
        total_kw += generators_kw[index] * loss_share(loss_per_kw, index, generators_kw)
    return total_kw


@inner_kernel
def change_to_deliver_kw(own_loss_per_kw: float, share: Value, missing_kw: Value) -> Value:
    """Return by how much a generator with this `loss_share` must rise to deliver ``missing_kw`` more."""
    delivered = 1 - 2 * share
    return 2 * missing_kw / (delivered + math.sqrt(max(delivered * delivered - 4 * own_loss_per_kw * missing_kw, 0.0)))


@inner_kernel
def stored_after_kwh(store: Record, limits: Record, stored_kwh: Value, power_kw: Value) -> Value:
    """``limits`` are those of the step."""
    drawn_kwh = power_kw * where(power_kw > 0, store.kwh_per_kw_out, store.kwh_per_kw_in)
    return stored_kwh * store.retention - (drawn_kwh + limits.drain_kwh)


@inner_kernel
def power_to_draw_kw(store: Record, drawn_kwh: Value) -> Value:
    """Return the power that takes this energy out of the store in one step; a negative one puts it in."""
    return drawn_kwh / where(drawn_kwh > 0, store.kwh_per_kw_out, store.kwh_per_kw_in)


@inner_kernel
def beyond_least_charge_kw(store: Record, power_kw: Value) -> Value:
    """Return the nearest power at which a store does not charge, or charges at its ``min_charge_kw`` or more."""
    return where(power_kw < -store.min_charge_kw / 2, min(power_kw, -store.min_charge_kw), max(power_kw, 0.0))


@inner_kernel
def battery_reserve_kw(battery: Record, limits: Record, stored_kwh: Value, power_kw: Value, lasts_h: float) -> Value:
    """Return the reserve of a battery that runs at a power in a step, and holds ``stored_kwh`` after it."""
    lasting_kw = (stored_kwh - limits.lower_kwh) * battery.discharge_efficiency / lasts_h
    return max(min(limits.rated_kw - max(power_kw, 0.0), lasting_kw), 0.0)


@inner_kernel
def wear_weight(battery: Record, point: int, soc: Value) -> Value:
    """Return λ at a state of charge between a point of its curve and the one before."""
    low, high = battery.wear_soc[point - 1], battery.wear_soc[point]
    share = clip((soc - low) * (1 / (high - low)), 0.0, 1.0)
    return battery.wear_weight[point - 1] * (1 - share) + battery.wear_weight[point] * share


@inner_kernel
def wear_integral(battery: Record, low_soc: Value, high_soc: Value) -> Value:
    """Return the integral of λ between two states of charge. It is level beyond its curve."""
    total, last = 0.0, battery.wear_points - 1
    for point in range(last + 2):
        end_soc = max(min(battery.wear_soc[point], high_soc) if point <= last else high_soc, low_soc)
        total += (end_soc - low_soc) * wear_weight(battery, min(max(point, 1), last), (low_soc + end_soc) / 2)
        low_soc = end_soc
    return total


@called_kernel
def cycle_cost(battery: Record, stored_kwh: Value) -> Value:
    """Return the cost of a cycle that goes down to ``stored_kwh``."""
    depth, fit = clip(1 - stored_kwh / battery.capacity_kwh, 0.0, 1.0), battery.cycle_life
    return battery.replacement_cost / (fit[0] + fit[1] * exp(-fit[2] * depth) + fit[3] * exp(-fit[4] * depth))


@inner_kernel
def job_stretch(job: Record, steps: Value, given: Value, step_h: float) -> tuple[Value, Value]:
    """Return the base and the factor that take shares of a job's range, whose sum is ``given``, to its energy."""
    wanted = clip((job.energy_kwh / step_h - steps * job.min_kw) / (job.max_kw - job.min_kw), 0.0, steps)
    toward = where(wanted > given, 1.0, 0.0)
    factor = clip(abs(steps * toward - wanted) / abs(steps * toward - given), 0.0, 1.0)
    return toward * (1 - factor), factor
