"""Which units run in a step of the decoder, and within what range."""

import math

from mgproblems.engine.physics import clip, heat_kw, power_for_heat_kw
from mgproblems.engine.plant import Plant, Record, Records, record_type
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel

# A unit's gene: off below ON_FROM; on at the market's output up to FIXED_FROM; above that, on at a fixed
# output that runs from min_kw to max_kw.
ON_FROM = 0.45
FIXED_FROM = 0.9
OFF_GENE = 0.4
ON_GENE = 0.5
NEGLIGIBLE_KW = TOLERANCE / 10

UNIT_STATE = record_type(
    "before_kw leeway_kw least_kw most_kw set_least_kw set_most_kw least_heat_kw most_heat_kw",
    "is_on is_fixed free_from",
)
"""``least_kw`` and ``most_kw`` are the range that the rules leave; the set-point's range lies inside it."""

MARGIN = record_type("headroom_kw footroom_kw")
"""For a bus in a step: all supply less the least demand, and all demand less the least supply."""


@inner_kernel
def fixed_output_kw(unit: Record, gene: float) -> float:
    return unit.min_kw + (gene - FIXED_FROM) / (1 - FIXED_FROM) * (unit.max_kw - unit.min_kw)


@inner_kernel
def set_running(unit: Record, state: Record, is_on: bool, gene: float, ceiling_kw: float) -> None:
    """Set a unit's ranges for being on or off. ``ceiling_kw`` is the most from which its next stop is in reach."""
    state.is_on, state.is_fixed = is_on, gene >= FIXED_FROM
    least_kw = most_kw = 0.0
    if is_on and state.before_kw > TOLERANCE:
        least_kw = max(unit.min_kw, state.before_kw - unit.ramp_kw)
        most_kw = clip(state.before_kw + unit.ramp_kw + state.leeway_kw, least_kw, unit.max_kw)
    elif is_on:
        least_kw, most_kw = unit.min_kw, unit.start_kw
    state.least_kw, state.most_kw = least_kw, most_kw
    state.set_least_kw, state.set_most_kw = least_kw, clip(ceiling_kw, least_kw, most_kw)
    if state.is_fixed:
        state.set_least_kw = state.set_most_kw = clip(fixed_output_kw(unit, gene), least_kw, state.set_most_kw)
    if unit.is_heat_led:
        state.least_heat_kw = heat_kw(unit, least_kw) if is_on else 0.0
        state.most_heat_kw = heat_kw(unit, most_kw) if is_on else 0.0


@inner_kernel
def can_switch(unit: Record, state: Record, margins: Records, step: int) -> bool:
    """Whether the rules allow a switch now, and the site can live with the minimum time that it begins."""
    if step < state.free_from:
        return False
    is_off = state.before_kw <= TOLERANCE
    if not is_off and (unit.must_run or state.before_kw > unit.stop_kw + NEGLIGIBLE_KW):
        return False
    for later in range(step + 1, min(step + (unit.min_up if is_off else unit.min_down), margins.shape[1])):
        own, heat = margins[unit.bus, later], margins[unit.heat_bus, later]
        left_kw = own.footroom_kw - unit.least_supply_kw if is_off else own.headroom_kw - unit.most_supply_kw
        if unit.is_heat_led:
            left_kw = min(
                left_kw, heat.footroom_kw - unit.min_heat_kw if is_off else heat.headroom_kw - unit.max_heat_kw
            )
        if left_kw < -TOLERANCE:
            return is_off and unit.must_run != 0
    return True


@inner_kernel
def runs_by_gene(unit: Record, state: Record, margins: Records, step: int, gene: float) -> bool:
    was_on = state.before_kw > TOLERANCE
    return was_on != (was_on != (gene >= ON_FROM or unit.must_run != 0) and can_switch(unit, state, margins, step))


@inner_kernel
def hold(unit: Record, state: Record, margins: Records, step: int, until: int) -> None:
    """Bind a unit to its state up to the step ``until``, and take that from the margins of the steps between."""
    state.free_from = until
    for later in range(step, min(until, margins.shape[1])):
        own, heat = margins[unit.bus, later], margins[unit.heat_bus, later]  # Without heat, nothing is taken there.
        if state.is_on:
            own.footroom_kw -= unit.least_supply_kw
            heat.footroom_kw -= unit.min_heat_kw
        else:
            own.headroom_kw -= unit.most_supply_kw
            heat.headroom_kw -= unit.max_heat_kw


@inner_kernel
def cover(
    plant: Plant,
    units: Records,
    order: Records,
    margins: Records,
    step: int,
    is_heat: bool,
    least_need_kw: float,
    most_need_kw: float,
) -> None:
    """Overrule the genes until the running units can give some power, or heat, between the two needs.

    Units start in ``order``, cheapest first, and stop in reverse.
    """
    least_kw = most_kw = 0.0
    for index in range(len(units)):
        least_kw += units[index].least_heat_kw if is_heat else units[index].least_kw
        most_kw += units[index].most_heat_kw if is_heat else units[index].most_kw
    for turn in range(2 * len(units)):
        starts = turn < len(units)
        if (most_kw >= least_need_kw - NEGLIGIBLE_KW) if starts else (least_kw <= most_need_kw + NEGLIGIBLE_KW):
            continue
        index = order[turn] if starts else order[2 * len(units) - 1 - turn]
        unit, state = plant.units[index], units[index]
        if (unit.is_heat_led != 0) != is_heat or (state.is_on != 0) == starts:
            continue
        if starts != (state.before_kw > TOLERANCE) and not can_switch(unit, state, margins, step):
            continue
        if not starts:
            own_most_kw = state.most_heat_kw if is_heat else state.most_kw
            if most_kw - own_most_kw < least_need_kw - NEGLIGIBLE_KW:
                continue
            least_kw -= state.least_heat_kw if is_heat else state.least_kw
            most_kw -= own_most_kw
        set_running(unit, state, starts, ON_GENE, unit.stop_kw)
        least_kw += state.least_heat_kw if is_heat else state.least_kw
        most_kw += state.most_heat_kw if is_heat else state.most_kw


@inner_kernel
def share_heat(plant: Plant, units: Records, order: Records, missing_kw: float, dumps: bool) -> None:
    """Fix the heat units' outputs to give the heat that is missing. Those that have no fixed output give way first."""
    for index in range(len(units)):
        if plant.units[index].is_heat_led and units[index].is_on:
            missing_kw -= heat_kw(plant.units[index], units[index].set_least_kw)
    for sweep in range(2):
        for turn in range(len(units)):
            unit, state = plant.units[order[turn]], units[order[turn]]
            is_met = missing_kw < 1e-6 and (dumps or missing_kw > -1e-6)
            if unit.is_heat_led and state.is_on and not is_met and (sweep or not state.is_fixed):
                wanted_kw = missing_kw + heat_kw(unit, state.set_least_kw)
                most_kw = state.most_kw if sweep else state.set_most_kw
                state.set_least_kw = clip(power_for_heat_kw(unit, wanted_kw), state.least_kw, most_kw)
                missing_kw = wanted_kw - heat_kw(unit, state.set_least_kw)
    for index in range(len(units)):
        state = units[index]
        if plant.units[index].is_heat_led:
            state.least_kw = state.set_least_kw
            state.set_most_kw = max(state.set_most_kw, state.least_kw)
            if not dumps:
                state.most_kw = state.set_most_kw = state.least_kw


@inner_kernel
def plan_ceilings(unit: Record, genes: Array, ranges: Records, ceiling_kw: Array) -> None:
    """Write the most from which a unit can ramp down to its next planned stop or lower rating. An outage needs none."""
    most_kw = math.inf
    for step in range(len(ceiling_kw) - 1, -1, -1):
        if genes[step] < ON_FROM and not unit.must_run:
            ceiling_kw[step] = most_kw = unit.stop_kw
        else:
            ceiling_kw[step] = min(most_kw, ranges[step].most_kw)
            most_kw = ceiling_kw[step] + unit.ramp_kw
        most_kw = most_kw if ranges[step].most_kw else math.inf
