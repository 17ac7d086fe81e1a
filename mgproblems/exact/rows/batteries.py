"""What a battery has beyond a store: reserve, the cost of switching, wear by state of charge, and cycles."""

import numpy as np

from mgproblems.exact.rows.curves import Curve, Layers
from mgproblems.exact.rows.program import Linear, Program, earlier, scaled
from mgproblems.exact.rows.site import Choice, Site, TwoWay
from mgproblems.exact.rows.stores import Stored, add_store
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.battery import Battery, CycleLife, Wear
from mgproblems.model.devices.store import store_limits_kw
from mgproblems.model.series import Array


def add_battery(site: Site, battery: Battery) -> None:
    """Write a battery's rules and terms. Its forward flow is discharge."""
    flow = site.two_way(*store_limits_kw(battery, site.step_h))
    store = add_store(site, battery, flow.forward, flow.backward)
    if (reserve := site.microgrid.reserve) and site.has_rules and site.network.buses[battery.bus].is_power:
        _add_reserve(site, battery, reserve.duration_h or site.step_h, flow, store)
    if battery.switch_cost and site.counts("battery_switching"):
        _add_switching(site, battery, flow)
    if battery.cycle_life and site.counts("battery_cycling"):
        _add_cycles(site, battery, battery.cycle_life, flow, store)
    site.record_rate("battery_wear", [(1, flow.backward)])
    if battery.wear and site.counts("battery_wear"):
        _add_wear(site, battery, battery.wear, flow, store)
    else:
        site.record_rate("battery_wear", [(1, flow.forward)])


def _add_reserve(site: Site, battery: Battery, duration_h: float, flow: TwoWay, store: Stored) -> None:
    program, kwh_per_kw = site.program, duration_h / battery.discharge_efficiency
    most_kw = np.clip((program.upper[store.after] - store.lower_kwh) / kwh_per_kw, 0, battery.max_discharge_kw)
    held = site.amounts(site.steps, 0, most_kw)
    site.reserve_kw.append((1, held))
    program.require([(1, held), (1, flow.forward)], upper=battery.max_discharge_kw)
    spare_kwh: Linear = [(1, store.after), (-kwh_per_kw, held)]
    if (depth_kwh := store.lower_kwh - program.lower[store.after]).any():
        # Below its lower limit a battery holds no reserve, but takes none away.
        is_below = program.variables(site.steps, 0, depth_kwh > 0, integer=True)
        program.require([(1, held), (most_kw, is_below)], upper=most_kw)
        spare_kwh.append((depth_kwh, is_below))
    program.require(spare_kwh, lower=store.lower_kwh)


def _add_switching(site: Site, battery: Battery, flow: TwoWay) -> None:
    """(Change of mode)² is 1 for each direction that starts or ends, and 2 more for a reversal."""
    program = site.program
    can_run = program.upper[[flow.forward, flow.backward]] > TOLERANCE
    is_discharging, is_charging = program.variables((2, site.steps), 0, can_run, integer=True)
    site.choices.append(Choice(is_discharging, site.each_step, battery.column, lambda power_kw: power_kw > TOLERANCE))
    site.choices.append(Choice(is_charging, site.each_step, battery.column, lambda power_kw: power_kw < -TOLERANCE))
    program.require([(1, is_discharging), (-1, flow.is_forward)], upper=0)
    program.require([(1, is_charging), (1, flow.is_forward)], upper=1)
    reversals = program.variables(site.steps, 0, 1)
    for mode, power, is_running, is_opposed in (
        (1, flow.forward, is_discharging, is_charging),
        (-1, flow.backward, is_charging, is_discharging),
    ):
        program.require([(1, power), (-program.upper[power], is_running)], upper=0)
        program.require([(1, power), (-TOLERANCE, is_running)], lower=0)
        site.modes.append((power, is_running))
        was_running = program.after(battery.initial_mode == mode, is_running)
        begins, ends = program.variables((2, site.steps), 0, 1)
        program.equate([(1, is_running), (-1, was_running), (-1, begins), (1, ends)])
        program.require([(1, was_running), (1, is_opposed), (-1, reversals)], upper=1)
        site.record("battery_switching", [(battery.switch_cost, begins), (battery.switch_cost, ends)])
    site.record("battery_switching", [(2 * battery.switch_cost, reversals)])


def _add_cycles(site: Site, battery: Battery, life: CycleLife, flow: TwoWay, store: Stored) -> None:
    """A cycle ends where the direction turns from forward. Idling on only deepens it, so no optimum does."""
    program, least_kwh, most_kwh = site.program, store.least_kwh, store.most_kwh
    # Branching on how many cycles have begun and ended by a step settles far more than on one step's direction.
    begun, ended = program.variables((2, site.steps), 0, site.steps, integer=True)
    begins, ends = program.variables((2, site.steps), 0, 1)
    program.equate([(1, begun), (-1, earlier(begun)), (-1, begins)])
    program.equate([(1, ended), (-1, earlier(ended)), (-1, ends)])
    program.equate([(1, begun), (-1, earlier(ended)), (-1, flow.is_forward)])
    program.equate([(1, begun[-1:]), (-1, ended[-1:])])
    program.is_integer[flow.is_forward] = True
    site.choices.append(Choice(flow.is_forward, site.each_step, battery.column, _is_in_cycle))
    # The store is split by where in a cycle it is. Each part is within the limits or else 0, which needs no big M.
    at_begin, left, in_cycle = site.amounts((3, site.steps), -np.inf)
    goes_on: Linear = [(1, flow.is_forward), (-1, ends)]
    is_out: Linear = [(1, site.always), (-1, flow.is_forward)]
    parts: list[tuple[Linear, Linear]] = [
        ([(1, at_begin)], [(1, begins)]),
        ([(1, left)], [(1, ends)]),
        ([(1, in_cycle)], goes_on),
        ([(1, store.after), (-1, left), (-1, in_cycle)], is_out),
        ([(1, store.before), (-1, at_begin), (-1, earlier(in_cycle))], is_out),
    ]
    for held_kwh, applies in parts:
        program.require([*held_kwh, *scaled(-least_kwh, applies)], lower=0)
        program.require([*held_kwh, *scaled(-most_kwh, applies)], upper=0)
    program.require(goes_on, lower=0)
    program.require([(1, earlier(ends)), (1, flow.is_forward)], upper=1)
    kept = scaled(battery.retention(site.step_h), [(1, at_begin), (1, earlier(in_cycle))])
    lost = scaled(site.step_h, [(1 / battery.discharge_efficiency, flow.forward), (battery.drain_kw, flow.is_forward)])
    program.equate([(1, left), (1, in_cycle), *lost, *scaled(-1, kept)])

    def cycle_cost(left_kwh: Array) -> Array:
        depth = np.clip(1 - left_kwh / battery.capacity_kwh, 0, 1)
        return life.replacement_cost_per_kwh * battery.capacity_kwh / life.cycles_at(depth)

    curve = Curve(left, ends, least_kwh, most_kwh, knots=(0.0,))
    site.record("battery_cycling", curve.follow(program, cycle_cost))
    site.add_curve(curve)


def _is_in_cycle(power_kw: Array) -> Array:
    """Return whether each step discharges, or idles between two that do."""
    active = np.flatnonzero(np.abs(power_kw) > TOLERANCE)
    return np.interp(np.arange(len(power_kw)), active, power_kw[active] > 0, 0, 0) == 1 if len(active) else 0 * power_kw


def _add_wear(site: Site, battery: Battery, wear: Wear, flow: TwoWay, store: Stored) -> None:
    """A discharge wears by the fall of the potential ∫λ, so only the potential is curved."""
    program, efficiency = site.program, battery.discharge_efficiency
    retention, drain_kwh = battery.retention(site.step_h), np.multiply(battery.drain_kw, site.step_h)
    knots_kwh, weights = np.array(wear.soc) * battery.capacity_kwh, np.array(wear.weight) * efficiency
    at_knots = np.append(0, np.cumsum(np.diff(knots_kwh) * (weights[:-1] + weights[1:]) / 2))

    def potential(held_kwh: Array) -> Array:
        knot = np.maximum(np.searchsorted(knots_kwh, held_kwh) - 1, 0)
        mean_weight = (weights[knot] + np.interp(held_kwh, knots_kwh, weights)) / 2
        return np.asarray(at_knots[knot] + mean_weight * (held_kwh - knots_kwh[knot]))

    def least_weight(low_kwh: float, high_kwh: float) -> float:
        return float(np.interp(np.clip(knots_kwh, low_kwh, high_kwh), knots_kwh, weights).min())

    if retention == 1 and not drain_kwh.any():
        held, least_kwh = np.append(store.before[0], store.after), store.least_kwh
    else:
        leaked = site.amounts(site.steps, -np.inf)
        program.equate([(1, leaked), (-retention, store.before)], -drain_kwh)
        held = np.append(leaked, store.after)
        least_kwh = min(store.least_kwh, store.least_kwh * retention) - drain_kwh.max()
    before, after = slice(site.steps), slice(-site.steps, None)
    curve = Curve(held, np.resize(site.always, len(held)), least_kwh, store.most_kwh, knots=tuple(knots_kwh))
    level = curve.follow(program, potential, is_two_sided=True)
    worn = site.amounts(site.steps)
    fall = [(sign * np.asarray(factor), at[when]) for factor, at in level for sign, when in ((1, before), (-1, after))]
    program.require([*fall, (-1, worn)], upper=0)
    least_per_kw = least_weight(least_kwh, store.most_kwh) * site.step_h / efficiency
    program.require([(least_per_kw, flow.forward), (-1, worn)], upper=0)
    site.record("battery_wear", [(1, worn)])

    def wear_each_layer(relaxed: Program, layers_by_curve: dict[int, Layers]) -> None:
        """Keep the relaxation from hiding a fall in one layer behind a rise in another."""
        edges, _, filled, (gain,) = layers_by_curve[id(curve)]
        drawn, layer_worn = relaxed.variables((2, len(filled), site.steps), unit=site.unit_kw)
        least = np.array([[least_weight(*edges[layer : layer + 2])] for layer in range(len(filled))])
        relaxed.require([(1, filled[:, before]), (-1, filled[:, after]), (-1, drawn)], upper=0)
        relaxed.equate([(-site.step_h / efficiency, flow.forward), *((1, layer) for layer in drawn)])
        relaxed.require([(1, gain[:, before]), (-1, gain[:, after]), (-1, layer_worn)], upper=0)
        relaxed.require([(least, drawn), (-1, layer_worn)], upper=0)
        relaxed.require([(-1, worn), *((1, layer) for layer in layer_worn)], upper=0)

    site.add_curve(curve)
    if curve.outputs:
        site.layer_rules.append(wear_each_layer)
