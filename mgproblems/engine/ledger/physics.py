"""Small kernels for one device at one power, shared by the encodings and the ledger."""

import math

from mgproblems.engine.ledger.plant import Record
from mgproblems.model.devices.curves import MOST_COEFFICIENTS
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel


@inner_kernel
def clip(value: float, least: float, most: float) -> float:
    """Return the nearest value in the range; ``most`` wins if the range is empty, and ``least`` over NaN."""
    value = value if value > least else least
    return value if value < most else most


@inner_kernel
def polynomial(coefficients: Array, x: float) -> float:
    value = 0.0
    for power in range(MOST_COEFFICIENTS - 1, -1, -1):
        value = value * x + coefficients[power]
    return value


@inner_kernel
def fuel_kw(unit: Record, power_kw: float) -> float:
    return power_kw / polynomial(unit.efficiency, power_kw / unit.max_kw)


@inner_kernel
def heat_kw(unit: Record, power_kw: float) -> float:
    return unit.heat_recovery * (fuel_kw(unit, power_kw) * (1 - unit.heat_loss) - power_kw)


@inner_kernel
def power_for_heat_kw(unit: Record, wanted_kw: float) -> float:
    """Invert the rising heat curve within the unit's limits, by regula falsi with the Illinois rule."""
    old_kw, old_miss = unit.min_kw, unit.min_heat_kw - wanted_kw
    new_kw, new_miss = unit.max_kw, unit.max_heat_kw - wanted_kw
    if old_miss >= 0:
        return old_kw
    if new_miss <= 0:
        return new_kw
    for _ in range(60):
        trial_kw = new_kw - new_miss * (new_kw - old_kw) / (new_miss - old_miss)
        miss = heat_kw(unit, trial_kw) - wanted_kw
        if abs(miss) < 1e-7:
            return trial_kw
        if miss * new_miss < 0:
            old_kw, old_miss = new_kw, new_miss
        else:
            old_miss /= 2
        new_kw, new_miss = trial_kw, miss
    return new_kw


@inner_kernel
def cold_start_cost(unit: Record, off_h: float) -> float:
    if unit.hot_until_h:
        return unit.cold_start_cost * (off_h > unit.hot_until_h)
    return unit.cold_start_cost * (1 - math.exp(-off_h / unit.cooling_h))


@inner_kernel
def stored_after_kwh(battery: Record, limits: Record, stored_kwh: float, power_kw: float) -> float:
    """``limits`` are those of the step."""
    discharge_kw = (abs(power_kw) + power_kw) / 2
    gained_kwh = (discharge_kw - power_kw) * battery.kwh_per_kw_in - discharge_kw * battery.kwh_per_kw_out
    return stored_kwh * battery.retention + (gained_kwh - limits.drain_kwh)


@inner_kernel
def power_to_draw_kw(battery: Record, drawn_kwh: float) -> float:
    """Return the power that takes this energy out of the store in one step; a negative one puts it in."""
    return drawn_kwh / (battery.kwh_per_kw_out if drawn_kwh > 0 else battery.kwh_per_kw_in)


@inner_kernel
def power_to_reach_kw(battery: Record, limits: Record, stored_kwh: float, wanted_kwh: float) -> float:
    return power_to_draw_kw(battery, stored_kwh * battery.retention - limits.drain_kwh - wanted_kwh)


@inner_kernel
def wear_weight(battery: Record, soc: float) -> float:
    """Return λ at a state of charge."""
    for point in range(1, battery.wear_points):
        low, high = battery.wear_soc[point - 1], battery.wear_soc[point]
        if soc <= high or point == battery.wear_points - 1:
            share = clip((soc - low) / (high - low), 0.0, 1.0)
            return battery.wear_weight[point - 1] * (1 - share) + battery.wear_weight[point] * share
    return 1.0


@inner_kernel
def wear_integral(battery: Record, low_soc: float, high_soc: float) -> float:
    """Return the integral of λ between two states of charge."""
    total = 0.0
    for point in range(battery.wear_points + 1):
        end_soc = min(battery.wear_soc[point], high_soc) if point < battery.wear_points else high_soc
        if end_soc > low_soc:
            total += (end_soc - low_soc) * wear_weight(battery, (low_soc + end_soc) / 2)
            low_soc = end_soc
    return total


@inner_kernel
def cycle_cost(battery: Record, stored_kwh: float) -> float:
    """Return the cost of a cycle that goes down to ``stored_kwh``."""
    depth = clip(1 - stored_kwh / battery.capacity_kwh, 0.0, 1.0)
    fit = battery.cycle_life
    return battery.replacement_cost / (fit[0] + fit[1] * math.exp(-fit[2] * depth) + fit[3] * math.exp(-fit[4] * depth))


@inner_kernel
def run_job(job: Record, shape: Array, step_h: float, run_kw: Array) -> None:
    """Fill a run with the shape of its genes, stretched toward a power limit until it takes the job's energy."""
    length, min_kw, range_kw = len(run_kw), job.min_kw, job.max_kw - job.min_kw
    given = 0.0
    for offset in range(length):
        given += clip(shape[offset], 0.0, 1.0)
    wanted = clip((job.energy_kwh / step_h - length * min_kw) / range_kw, 0.0, float(length))
    is_raised = wanted > given
    factor = clip(abs(length * is_raised - wanted) / abs(length * is_raised - given), 0.0, 1.0)
    for offset in range(length):
        run_kw[offset] = min_kw + range_kw * (is_raised * (1 - factor) + factor * clip(shape[offset], 0.0, 1.0))


@inner_kernel
def fill(values: Array, value: float) -> None:
    """Do ``values[:] = value``, which takes numba much longer to compile."""
    for index in range(len(values)):
        values[index] = value


@inner_kernel
def whole_gene(x: Array, gene: int, least: int, most: int) -> int:
    """Return a gene rounded into its range; ``least`` where there is no gene, because there is no choice."""
    return least if gene < 0 else int(clip(x[gene], float(least), float(most)) + 0.5)
