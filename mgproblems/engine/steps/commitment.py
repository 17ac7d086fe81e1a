"""Which units run in a step of the decoder, and within what range."""

import math

from mgproblems.engine.physics import heat_kw, power_for_heat_kw
from mgproblems.engine.plant import Record, Records, record_type
from mgproblems.model.devices import TOLERANCE
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, in_any_lane, where

# A unit's gene: off below ON_FROM; on at the market's output up to FIXED_FROM; above that, on at a fixed
# output that runs from min_kw to max_kw.
ON_FROM = 0.45
FIXED_FROM = 0.9
OFF_GENE = 0.4
ON_GENE = 0.5
NEGLIGIBLE_KW = TOLERANCE / 10

UNIT_STATE = record_type(
    "is_on gene ceiling_kw free_from before_kw leeway_kw least_kw most_kw set_least_kw set_most_kw "
    "least_heat_kw most_heat_kw"
)
"""``least_kw`` and ``most_kw`` are the range that the rules leave; the set-point's range lies inside it.

``ceiling_kw`` is the most from which its next stop is in reach.
"""

MARGIN = record_type("headroom_kw footroom_kw")
"""For a bus in a step: all supply less the least demand, and all demand less the least supply."""


@inner_kernel
def fixed_output_kw(unit: Record, gene: Value) -> Value:
    return unit.min_kw + (gene - FIXED_FROM) / (1 - FIXED_FROM) * (unit.max_kw - unit.min_kw)


@inner_kernel
def set_running(unit: Record, state: Record, is_on: Value, gene: Value, ceiling_kw: Value) -> None:
    """Set a unit's ranges for being on or off."""
    state.is_on, state.gene, state.ceiling_kw = where(is_on, 1.0, 0.0), gene, ceiling_kw
    was_on = state.before_kw > TOLERANCE
    least_kw = where(was_on, max(state.before_kw - unit.ramp_kw, unit.min_kw), unit.min_kw)
    most_kw = where(
        was_on, clip(state.before_kw + unit.ramp_kw + state.leeway_kw, least_kw, unit.max_kw), unit.start_kw
    )
    state.least_kw = least_kw = where(is_on, least_kw, 0.0)
    state.most_kw = most_kw = where(is_on, most_kw, 0.0)
    ceiling_kw = clip(ceiling_kw, least_kw, most_kw)
    fixed_kw = clip(fixed_output_kw(unit, gene), least_kw, ceiling_kw)
    state.set_least_kw = where(gene >= FIXED_FROM, fixed_kw, least_kw)
    state.set_most_kw = where(gene >= FIXED_FROM, fixed_kw, ceiling_kw)
    if unit.is_heat_led:
        state.least_heat_kw = where(is_on, heat_kw(unit, least_kw), 0.0)
        state.most_heat_kw = where(is_on, heat_kw(unit, most_kw), 0.0)


@inner_kernel
def may_switch(unit: Record, state: Record, margins: Records, step: int, asks: Value) -> Value:
    """Whether it ``asks`` to, the rules allow that now, and the site can live with the minimum time that it begins."""
    is_free, is_off = asks & (state.free_from <= step), state.before_kw <= TOLERANCE
    may_start = is_free & is_off
    may_stop = is_free & ~is_off & (state.before_kw <= unit.stop_kw + NEGLIGIBLE_KW) & (unit.must_run == 0)
    if in_any_lane(may_start) and not unit.must_run:
        for later in range(step + 1, min(step + unit.min_up, margins.shape[1])):
            may_start &= margins[unit.bus, later].footroom_kw - unit.least_supply_kw >= -TOLERANCE
            if unit.is_heat_led:
                may_start &= margins[unit.heat_bus, later].footroom_kw - unit.min_heat_kw >= -TOLERANCE
    if in_any_lane(may_stop):
        for later in range(step + 1, min(step + unit.min_down, margins.shape[1])):
            may_stop &= margins[unit.bus, later].headroom_kw - unit.most_supply_kw >= -TOLERANCE
            if unit.is_heat_led:
                may_stop &= margins[unit.heat_bus, later].headroom_kw - unit.max_heat_kw >= -TOLERANCE
    return may_start | may_stop


@inner_kernel
def runs_by_gene(unit: Record, state: Record, margins: Records, step: int, gene: Value) -> Value:
    was_on = state.before_kw > TOLERANCE
    asks = was_on ^ ((gene >= ON_FROM) | (unit.must_run != 0))
    return was_on ^ may_switch(unit, state, margins, step, asks) if in_any_lane(asks) else was_on


@inner_kernel
def hold(unit: Record, state: Record, margins: Records, step: int, until: int, is_on: bool, applies: Value) -> None:
    """Where it ``applies``, bind a unit to its state up to the step ``until``, and take that from the margins."""
    if not in_any_lane(applies):
        return
    state.free_from = where(applies, float(until), state.free_from)
    own_kw = where(applies, unit.least_supply_kw if is_on else unit.most_supply_kw, 0.0)
    given_kw = where(applies, unit.min_heat_kw if is_on else unit.max_heat_kw, 0.0)
    for later in range(step, min(until, margins.shape[1])):
        own, heat = margins[unit.bus, later], margins[unit.heat_bus, later]  # Without heat, nothing is taken there.
        if is_on:
            own.footroom_kw -= own_kw
            heat.footroom_kw -= given_kw
        else:
            own.headroom_kw -= own_kw
            heat.headroom_kw -= given_kw


@inner_kernel
def _range_kw(state: Record, is_heat: bool) -> tuple[Value, Value]:
    return (state.least_heat_kw, state.most_heat_kw) if is_heat else (state.least_kw, state.most_kw)


@called_kernel
def cover(
    plant_units: Records,
    units: Records,
    order: Records,
    margins: Records,
    step: int,
    is_heat: bool,
    least_need_kw: Value,
    most_need_kw: Value,
) -> None:
    """Overrule the genes until the running units can give some power, or heat, between the two needs.

    Units start in ``order``, cheapest first, and stop in reverse.
    """
    least_kw = most_kw = 0.0
    for index in range(len(units)):
        own_least_kw, own_most_kw = _range_kw(units[index], is_heat)
        least_kw, most_kw = least_kw + own_least_kw, most_kw + own_most_kw
    for starts in (True, False):
        for turn in range(len(units)):
            is_needed = most_kw < least_need_kw - NEGLIGIBLE_KW if starts else least_kw > most_need_kw + NEGLIGIBLE_KW
            if not in_any_lane(is_needed):
                break
            index = order[turn if starts else len(units) - 1 - turn]
            unit, state = plant_units[index], units[index]
            is_on, (own_least_kw, own_most_kw) = state.is_on > 0, _range_kw(state, is_heat)
            turns = is_needed & (is_on ^ starts) & (starts | (most_kw - own_most_kw >= least_need_kw - NEGLIGIBLE_KW))
            if (unit.is_heat_led != 0) != is_heat or not in_any_lane(turns):
                continue
            is_switch = (state.before_kw > TOLERANCE) ^ starts
            turns &= ~is_switch | may_switch(unit, state, margins, step, turns & is_switch)
            gene, ceiling_kw = where(turns, ON_GENE, state.gene), where(turns, unit.stop_kw, state.ceiling_kw)
            set_running(unit, state, is_on ^ turns, gene, ceiling_kw)
            new_least_kw, new_most_kw = _range_kw(state, is_heat)
            least_kw, most_kw = least_kw + (new_least_kw - own_least_kw), most_kw + (new_most_kw - own_most_kw)


@called_kernel
def share_heat(plant_units: Records, units: Records, order: Records, needed_kw: float, dumps: bool) -> None:
    """Fix the heat units' outputs to give the heat that is needed. Those that have no fixed output give way first."""
    missing_kw = needed_kw
    for index in range(len(units)):
        if plant_units[index].is_heat_led:
            missing_kw -= where(units[index].is_on > 0, heat_kw(plant_units[index], units[index].set_least_kw), 0.0)
    for is_last in (False, True):
        for turn in range(len(units)):
            unit, state = plant_units[order[turn]], units[order[turn]]
            is_unmet = (missing_kw >= 1e-6) | ((missing_kw <= -1e-6) & (not dumps))
            moves = is_unmet & (state.is_on > 0) & ((state.gene < FIXED_FROM) | is_last)
            if unit.is_heat_led and in_any_lane(moves):
                wanted_kw = where(moves, missing_kw + heat_kw(unit, state.set_least_kw), 0.0)
                most_kw = state.most_kw if is_last else state.set_most_kw
                power_kw = clip(power_for_heat_kw(unit, wanted_kw), state.least_kw, most_kw)
                state.set_least_kw = where(moves, power_kw, state.set_least_kw)
                missing_kw = where(moves, wanted_kw - heat_kw(unit, power_kw), missing_kw)
    for index in range(len(units)):
        state = units[index]
        if plant_units[index].is_heat_led:
            state.least_kw = state.set_least_kw
            state.set_most_kw = max(state.set_most_kw, state.least_kw)
            if not dumps:
                state.most_kw = state.set_most_kw = state.least_kw


@inner_kernel
def plan_ceilings(unit: Record, genes: Values, ranges: Records, ceiling_kw: Values) -> None:
    """Write the most from which a unit can ramp down to its next planned stop or lower rating. An outage needs none."""
    most_kw = math.inf
    for step in range(len(ceiling_kw) - 1, -1, -1):
        is_off = (genes[step] < ON_FROM) & (unit.must_run == 0)
        ceiling_kw[step] = where(is_off, unit.stop_kw, min(most_kw, ranges[step].most_kw))
        most_kw = where(is_off, unit.stop_kw, ceiling_kw[step] + unit.ramp_kw) if ranges[step].most_kw else math.inf
