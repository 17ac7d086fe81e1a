"""Settling one step by its linear program, once it is known which units run."""

import math

from mgproblems.engine.physics import heat_kw, loss_share, lost_kw
from mgproblems.engine.plant import UNIT, Plant, Records
from mgproblems.engine.steps.offers import Offers
from mgproblems.engine.steps.program import KEPT_WITHIN, solve
from mgproblems.engine.steps.segments import Step, add_segments
from mgproblems.model.devices import TOLERANCE
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import clip

_ROUNDS, _TANGENT_ROUNDS = 30, 3


@inner_kernel
def is_bare(plant: Plant) -> bool:
    """Whether a step has only one balance and the generators' reserve to keep."""
    return plant.n_buses == 1 and not (len(plant.limit_steps) or len(plant.stores) or plant.sums[0].dumps)


@inner_kernel
def _spare_kw(plant: Plant, units: Records, step: int) -> float:
    """Return the running capacity less the reserve."""
    capacity_kw = 0.0
    for index in range(len(units)):
        capacity_kw += plant.ranges[plant.units[index].row, step].most_kw * units[index].is_on
    return capacity_kw - plant.reserve_kw[step] if len(plant.reserve_kw) else math.inf


@inner_kernel
def _takes_set_points(plant: Plant, units: Records, step: int, own: Step) -> bool:
    """Write each row's least set-point. Tell whether they decide everything, and keep a bare step's rules."""
    is_decided, surplus_kw, generated_kw = is_bare(plant), 0.0, 0.0
    for row in range(len(own.set_points)):
        set_point = own.set_points[row]
        set_point.side = 0
        own.power_kw[row] = power_kw = clip(set_point.set_least_kw, set_point.least_kw, set_point.most_kw)
        is_decided &= power_kw >= min(set_point.set_most_kw, set_point.most_kw)
        surplus_kw += plant.columns[row].sign * power_kw
        generated_kw += power_kw * (plant.columns[row].kind == UNIT)
    if not is_decided or _spare_kw(plant, units, step) - generated_kw < -KEPT_WITHIN:
        return False
    return (
        abs(surplus_kw - lost_kw(plant.loss_per_kw, own.power_kw[plant.units[0].row if len(units) else 0 :]))
        < KEPT_WITHIN
    )


@inner_kernel
def _straighten_heat(plant: Plant, units: Records, has_new_slopes: bool, own: Step) -> float:
    """Take heat curves as straight about the present powers. Return how far the last lines were off there."""
    error_kw = 0.0
    for index in range(len(units) if plant.n_buses > 1 else 0):
        unit, set_point = plant.units[index], own.set_points[plant.units[index].row]
        if unit.is_heat_led and units[index].is_on:
            power_kw, small_kw = own.power_kw[unit.row], 1e-6 * unit.max_kw
            given_kw = heat_kw(unit, power_kw)
            error_kw += abs(
                given_kw - heat_kw(unit, set_point.about_kw) - set_point.heat_per_kw * (power_kw - set_point.about_kw)
            )
            set_point.about_kw = power_kw
            if has_new_slopes:
                set_point.heat_per_kw = (heat_kw(unit, power_kw + small_kw) - given_kw) / small_kw
    return error_kw


@inner_kernel
def _straighten_losses(plant: Plant, has_new_slopes: bool, own: Step) -> float:
    """Do likewise for the losses."""
    if not len(plant.loss_per_kw):
        return 0.0
    first, bus = plant.units[0].row, plant.units[0].bus
    row, delivered = own.program.rows[bus], own.program.effects[bus, first:]
    generators_kw, error_kw, offset_kw = own.power_kw[first:], row.offset, 0.0
    for index in range(len(plant.loss_per_kw)):
        share = loss_share(plant.loss_per_kw, index, generators_kw)
        error_kw += (delivered[index] - 1 + share) * generators_kw[index]
        if has_new_slopes:
            delivered[index] = 1 - 2 * share
        offset_kw += (1 - delivered[index] - share) * generators_kw[index]
    row.offset = offset_kw
    return abs(error_kw)


@inner_kernel
def _choose_sides(plant: Plant, own: Step) -> bool:
    """Hold to one side each link that flows both ways, and each store that charges too slowly. Tell if there is any."""
    has_chosen = False
    for row in range(len(own.set_points) if len(own.power_kw) > len(own.set_points) else 0):
        set_point = own.set_points[row]
        if set_point.back:
            is_both = own.power_kw[row] > KEPT_WITHIN and own.power_kw[set_point.back] < -KEPT_WITHIN
            own.power_kw[row] += own.power_kw[set_point.back]
            if is_both:
                set_point.side, has_chosen = 1 if own.power_kw[row] > 0 else -1, True
    for index in range(len(plant.stores)):
        store = plant.stores[index]
        set_point, power_kw = own.set_points[store.row], own.power_kw[store.row]
        if TOLERANCE / 2 - store.min_charge_kw < power_kw < -TOLERANCE / 2:
            # It was pushed from its set-point, and must go further that way.
            set_point.side, has_chosen = 1 if power_kw > set_point.set_most_kw else -1, True
    return has_chosen


@called_kernel
def settle(plant: Plant, offers: Offers, units: Records, stores: Records, step: int, own: Step) -> float:
    """Solve the step, and return its penalty. Heat and losses are taken as straight, and again about each answer."""
    penalty, turn, is_open = 0.0, 0, not _takes_set_points(plant, units, step, own)
    while is_open or turn:
        # Slopes that kept changing could make two units take turns for ever.
        error_kw = _straighten_heat(plant, units, turn < _TANGENT_ROUNDS, own)
        error_kw += _straighten_losses(plant, turn < _TANGENT_ROUNDS, own)
        if not is_open and (error_kw < TOLERANCE / 100 or turn >= _ROUNDS):
            break
        add_segments(plant, offers, units, stores, step, own)
        penalty, turn = solve(own.program, own.power_kw), turn + 1
        is_open = _choose_sides(plant, own)
    return penalty


@inner_kernel
def bare_penalty(plant: Plant, units: Records, step: int, own: Step) -> float:
    """Return the penalty that `settle` would give a bare step without losses."""
    least_kw = most_kw = least_need_kw = most_need_kw = 0.0
    for row in range(len(own.set_points)):
        set_point, sign = own.set_points[row], plant.columns[row].sign
        if plant.columns[row].kind == UNIT:
            least_kw, most_kw = least_kw + set_point.least_kw, most_kw + set_point.most_kw
        else:
            least_need_kw -= max(sign * set_point.least_kw, sign * set_point.most_kw)
            most_need_kw -= min(sign * set_point.least_kw, sign * set_point.most_kw)
    unbalanced_kw = max(least_need_kw - most_kw, least_kw - most_need_kw)
    short_kw = clip(least_need_kw, least_kw, most_kw) - _spare_kw(plant, units, step)
    penalty = own.program.rows[0].penalty * unbalanced_kw if unbalanced_kw > KEPT_WITHIN else 0.0
    return penalty + (own.program.rows[1].penalty * short_kw if short_kw > KEPT_WITHIN else 0.0)
