"""Settling one step of a site with `Rules`, once it is known which generators run."""

from mgproblems.engine.encodings.decoder import Workspace
from mgproblems.engine.encodings.step_offers import POWER_ROW, RESERVE_ROW, Offers, add_offers
from mgproblems.engine.ledger.physics import clip, heat_kw
from mgproblems.engine.ledger.plant import Plant
from mgproblems.engine.ledger.rule_accounting import first_generator, loss_share, lost_kw
from mgproblems.engine.ledger.rules import Rules
from mgproblems.engine.steps.program import KEPT_WITHIN, solve
from mgproblems.model.devices import TOLERANCE
from mgproblems.runtime.compilation import called_kernel, inner_kernel

_ROUNDS, _TANGENT_ROUNDS = 30, 3


@inner_kernel
def _is_bare(plant: Plant, rules: Rules) -> bool:
    """Whether a step has only its balance and the generators' reserve to keep."""
    return not (len(rules.limits) or plant.peak_heat_kw or len(plant.batteries))


@inner_kernel
def _running_capacity_kw(plant: Plant, workspace: Workspace, step: int) -> float:
    capacity_kw = 0.0
    for index in range(len(workspace.units)):
        capacity_kw += plant.available_kw[index, step] * workspace.units[index].is_on
    return capacity_kw


@called_kernel
def _takes_set_points(plant: Plant, rules: Rules, workspace: Workspace, step: int, offers: Offers) -> bool:
    """Write each column's least set-point. Tell whether they decide everything, and keep a bare step's rules."""
    first, is_decided, surplus_kw = first_generator(plant), _is_bare(plant, rules), 0.0
    spare_kw = _running_capacity_kw(plant, workspace, step) - offers.program.rows[RESERVE_ROW].least
    for row in range(len(offers.set_points)):
        set_point = offers.set_points[row]
        offers.power_kw[row] = power_kw = clip(set_point.set_least_kw, set_point.least_kw, set_point.most_kw)
        is_decided &= power_kw >= min(set_point.set_most_kw, set_point.most_kw)
        surplus_kw += rules.bus_signs[row] * power_kw
        spare_kw -= power_kw * (first <= row < first + len(workspace.units))
    if not is_decided or spare_kw < -KEPT_WITHIN:
        return False
    return abs(surplus_kw - lost_kw(rules.loss_per_kw, offers.power_kw[first:])) < KEPT_WITHIN


@called_kernel
def _straighten_heat(plant: Plant, workspace: Workspace, has_new_slopes: bool, offers: Offers) -> float:
    """Take heat curves as straight about the present powers. Return how far the last lines were off there."""
    error_kw = 0.0
    for index in range(len(workspace.units) if plant.peak_heat_kw else 0):
        unit, set_point = plant.generators[index], offers.set_points[plant.generators[index].row]
        if unit.is_heat_led and workspace.units[index].is_on:
            power_kw, small_kw = offers.power_kw[unit.row], 1e-6 * unit.max_kw
            given_kw = heat_kw(unit, power_kw)
            error_kw += abs(
                given_kw - heat_kw(unit, set_point.about_kw) - set_point.heat_per_kw * (power_kw - set_point.about_kw)
            )
            set_point.about_kw = power_kw
            if has_new_slopes:
                set_point.heat_per_kw = (heat_kw(unit, power_kw + small_kw) - given_kw) / small_kw
    return error_kw


@called_kernel
def _straighten_losses(rules: Rules, first: int, has_new_slopes: bool, offers: Offers) -> float:
    """Do likewise for the losses."""
    row, delivered = offers.program.rows[POWER_ROW], offers.program.effects[POWER_ROW, first:]
    generators_kw, error_kw, offset_kw = offers.power_kw[first:], row.offset, 0.0
    for index in range(len(rules.loss_per_kw)):
        share = loss_share(rules.loss_per_kw, index, generators_kw)
        error_kw += (delivered[index] - 1 + share) * generators_kw[index]
        if has_new_slopes:
            delivered[index] = 1 - 2 * share
        offset_kw += (1 - delivered[index] - share) * generators_kw[index]
    row.offset = offset_kw
    return abs(error_kw)


@called_kernel
def settle(plant: Plant, rules: Rules, workspace: Workspace, step: int, offers: Offers) -> float:
    """Solve the step, and return its penalty. Heat and losses are taken as straight, and again about each answer."""
    penalty = 0.0
    for turn in range(0 if _takes_set_points(plant, rules, workspace, step, offers) else _ROUNDS):
        # Slopes that kept changing could make two units take turns for ever.
        error_kw = _straighten_heat(plant, workspace, turn < _TANGENT_ROUNDS, offers)
        error_kw += _straighten_losses(rules, first_generator(plant), turn < _TANGENT_ROUNDS, offers)
        if turn and error_kw < TOLERANCE / 100:
            break
        add_offers(plant, rules, workspace, step, offers)
        penalty = solve(offers.program, offers.power_kw)
    return penalty


@called_kernel
def least_penalty(plant: Plant, rules: Rules, workspace: Workspace, step: int, offers: Offers) -> tuple[float, bool]:
    """Return the penalty that `settle` gives, and whether it had to be called. Sums tell that of a bare step."""
    if not _is_bare(plant, rules) or len(rules.loss_per_kw):
        return settle(plant, rules, workspace, step, offers), True
    first, rows = first_generator(plant), offers.program.rows
    least_kw = most_kw = least_need_kw = most_need_kw = 0.0
    for row in range(len(offers.set_points)):
        set_point, sign = offers.set_points[row], rules.bus_signs[row]
        if first <= row < first + len(workspace.units):
            least_kw, most_kw = least_kw + set_point.least_kw, most_kw + set_point.most_kw
        else:
            least_need_kw -= max(sign * set_point.least_kw, sign * set_point.most_kw)
            most_need_kw -= min(sign * set_point.least_kw, sign * set_point.most_kw)
    unbalanced_kw = max(least_need_kw - most_kw, least_kw - most_need_kw)
    spare_kw = _running_capacity_kw(plant, workspace, step) - clip(least_need_kw, least_kw, most_kw)
    short_kw = rows[RESERVE_ROW].least - spare_kw
    penalty = rows[POWER_ROW].penalty * unbalanced_kw if unbalanced_kw > KEPT_WITHIN else 0.0
    return penalty + (rows[RESERVE_ROW].penalty * short_kw if short_kw > KEPT_WITHIN else 0.0), False
