"""The rules of generators and switched links: commitment with three variables a step, ramps, starts and curves."""

import numpy as np

from mgproblems.exact.rows.curves import Curve
from mgproblems.exact.rows.data_sheets import add_data_sheets
from mgproblems.exact.rows.program import ABSENT, Columns, earlier, scaled
from mgproblems.exact.rows.site import Choice, Site
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.devices.generator import Generator, coldness, must_run_steps, valve_points_kw
from mgproblems.model.series import Array

_MOST_COOLING_STEPS = 96
_COOLING_TIMES_UNTIL_COLD = 12
_MOST_HOT_PAIRS = 12
_FADED = 40  # exp(−40) is lost in rounding.


class _Outages:
    """The steps in which a unit cannot run. No minimum time on and no ramp reaches across one."""

    def __init__(self, available_kw: Array) -> None:
        self.is_out = available_kw == 0
        self._so_far = np.cumsum(self.is_out)
        self.is_before_all = self._so_far == 0

    def earlier(self, columns: Columns, steps: int) -> Columns:
        """Return what `earlier` does, but absent where an outage follows the first of the two steps up to the last."""
        return np.where(earlier(self._so_far, steps) == self._so_far, earlier(columns, steps), ABSENT)


def add_generator(site: Site, unit: Generator) -> None:
    """Write a generator's rules and terms."""
    power, is_on = add_unit(site, unit)
    site.connect(unit, [(1, power)])
    if site.network.buses[unit.bus].is_power:
        site.reserve_kw += [(site.microgrid.each_step(unit.available_kw), is_on), (-1, power)]
    site.record_rate("upkeep", [(unit.cost_per_kwh, power)])
    site.record_rate("depreciation", [(unit.depreciation_per_kwh, power)])
    _add_curves(site, unit, _bare_curve(site, unit, power, is_on))


def add_unit(site: Site, unit: Generator, most_kw: Array | float = np.inf) -> tuple[Columns, Columns]:
    """Write how a unit starts, ramps and stops, given the most that can flow. Return its power and whether it is on."""
    program, most_kw = site.program, np.maximum(most_kw, unit.lowest_on_kw)
    available_kw = np.minimum(site.microgrid.each_step(unit.available_kw), most_kw)
    power, outages = site.amounts(site.steps, 0, available_kw), _Outages(available_kw)
    is_on, starts, stops = _add_commitment(site, unit, outages)
    program.require([(1, power), (-unit.lowest_on_kw, is_on)], lower=0)
    if has_ramps := min(unit.step_limits_kw(site.step_h)) < unit.max_kw:
        _add_ramps(site, unit, outages, power, is_on, starts, stops)
    if not (has_ramps and unit.is_always_available):
        program.require([(1, power), (-available_kw, is_on)], upper=0)
    site.derived[f"{unit.name}_on"] = [(1, is_on)]
    site.record("start_stop", [(unit.start_cost, starts), (unit.stop_cost, stops)])
    if unit.cold_start_cost and site.counts("start_stop"):
        _add_cold_starts(site, unit, starts, stops)
    return power, is_on


def _add_commitment(site: Site, unit: Generator, outages: _Outages) -> tuple[Columns, Columns, Columns]:
    program, microgrid = site.program, site.microgrid
    is_on = program.variables(site.steps, must_run_steps(unit, microgrid), ~outages.is_out, integer=True)
    site.choices.append(Choice(is_on, site.each_step, unit.column, lambda power_kw: power_kw > TOLERANCE))
    # These two are whole wherever is_on is.
    starts, stops = program.variables((2, site.steps), 0, 1)
    program.equate([(1, is_on), (-1, program.after(unit.is_initially_on, is_on)), (-1, starts), (1, stops)])
    is_held = (site.each_step < microgrid.held_steps(unit)) & (outages.is_before_all | (not unit.is_initially_on))
    program.equate([(1, is_on[is_held])], float(unit.is_initially_on))
    up, down = (np.clip(microgrid.whole_steps(hours), 1, site.steps) for hours in (unit.min_up_h, unit.min_down_h))
    program.require([(-1, is_on), *((1, outages.earlier(starts, lag)) for lag in range(up))], upper=0)
    program.require([(1, is_on), *((1, earlier(stops, lag)) for lag in range(down))], upper=1)
    return is_on, starts, stops


def _add_ramps(
    site: Site, unit: Generator, outages: _Outages, power: Columns, is_on: Columns, starts: Columns, stops: Columns
) -> None:
    program, lowest_kw = site.program, unit.lowest_on_kw
    ramp_kw, start_kw, stop_kw = unit.step_limits_kw(site.step_h)
    before = program.after(unit.before_kw * unit.is_initially_on, power)
    lowest_before_kw = np.append(min(lowest_kw, unit.before_kw), np.full(site.steps - 1, lowest_kw))
    while_running = [(-ramp_kw, is_on), (ramp_kw, starts)]
    program.require(
        [(1, power), (-1, before), *while_running, (-start_kw, starts), (lowest_before_kw, stops)],
        upper=np.where((site.each_step == 0) & unit.has_free_start, np.inf, 0),
    )
    program.require(
        [(1, before), (-1, power), *while_running, (-stop_kw, stops), (lowest_kw, starts)],
        upper=np.where(outages.is_out, np.inf, 0),
    )
    # Some steps after a start, or before a stop, a unit is still this far from its maximum.
    up = int(np.clip(site.microgrid.whole_steps(unit.min_up_h), 1, site.steps))
    rising_kw, falling_kw = (
        [kw for lag in range(up) if (kw := unit.max_kw - switch_kw - lag * ramp_kw) > 0]
        for switch_kw in (start_kw, stop_kw)
    )
    # A start and a stop may share a row if they are too near to belong to one run.
    rises, falls = len(rising_kw), len(falling_kw)
    for after_start, before_stop in sorted({(rises, min(falls, up - rises)), (min(rises, up - falls), falls)}):
        at_starts = [(kw, outages.earlier(starts, lag)) for lag, kw in enumerate(rising_kw[:after_start])]
        at_stops = [(kw, outages.earlier(stops, -1 - lag)) for lag, kw in enumerate(falling_kw[:before_stop])]
        program.require([(1, power), (-unit.max_kw, is_on), *at_starts, *at_stops], upper=0)
    if unit.is_initially_on:
        is_too_high_to_stop = unit.before_kw - ramp_kw * np.arange(site.steps) > stop_kw + TOLERANCE
        program.equate([(1, is_on[is_too_high_to_stop & outages.is_before_all])], 1)


def _add_cold_starts(site: Site, unit: Generator, starts: Columns, stops: Columns) -> None:
    """Charge each start by the time since the stop with which it is paired, and one without a stop as cold.

    A start further from its stop than the pairs reach is charged as if just beyond them, which keeps the bound true.
    With ``cold_after_h`` that is exact.
    """
    program, step = site.program, np.arange(site.steps)
    if unit.cold_after_h is None:
        cooling_steps = np.ceil(_COOLING_TIMES_UNTIL_COLD * unit.cooling_h / site.step_h)
        reach = int(min(site.steps, _MOST_COOLING_STEPS, cooling_steps))
    else:
        reach = int((coldness(unit, (step + 1) * site.step_h) == 0).sum())
    off_before_h = np.inf if unit.initial_state_h is None or unit.is_initially_on else unit.initial_state_h
    longest_off_h = np.where(step <= reach, step * site.step_h + off_before_h, (reach + 1) * site.step_h)
    most_cost = unit.cold_start_cost * coldness(unit, longest_off_h)
    cold = program.variables(site.steps, 0, 1)
    site.record("start_stop", [(most_cost, cold)])
    lags = range(max(1, site.microgrid.whole_steps(unit.min_down_h)), min(reach + 1, site.steps))
    if unit.cold_after_h is not None and len(lags) > _MOST_HOT_PAIRS:
        program.equate([(-1, starts), (1, cold), (1, _hot_starts(site, lags, stops))])
        return
    by_start, by_stop = [], []
    for lag in lags:
        pairs = program.variables(site.steps - lag, 0, 1)
        site.record("start_stop", [(unit.cold_start_cost * coldness(unit, lag * site.step_h), pairs)])
        by_start.append(np.append(np.full(lag, ABSENT), pairs))
        by_stop.append(np.append(pairs, np.full(lag, ABSENT)))
    program.equate([(-1, starts), (1, cold), *((1, pairs) for pairs in by_start)])
    program.require([(-1, stops), *((1, pairs) for pairs in by_stop)], upper=0)


def _hot_starts(site: Site, lags: range, stops: Columns) -> Columns:
    """Return the starts that follow a stop by one of ``lags``. Pairs are a little tighter, but grow with the lags."""
    program = site.program
    hot, stops_so_far = program.variables(site.steps, 0, 1), program.variables(site.steps, 0, site.steps)
    program.equate([(1, stops_so_far), (-1, earlier(stops_so_far)), (-1, stops)])
    program.require([(1, hot), (-1, earlier(stops_so_far, lags.start)), (1, earlier(stops_so_far, lags.stop))], upper=0)
    return hot


def _bare_curve(site: Site, unit: Generator, power: Columns, is_on: Columns) -> Curve:
    """Return a unit's curve, with kinks where it bends too sharply for samples to follow it across."""
    has_ripple = bool(unit.valve_point and unit.valve_point.cost_per_h and site.counts("fuel"))
    kinks_kw, margin_kw = valve_points_kw(unit).tolist() if has_ripple else [], 1e-9 * unit.max_kw
    if unit.emissions_exp and unit.emissions_exp.per_kw < 0 and site.counts("emissions"):
        kinks_kw.append(unit.lowest_on_kw - _FADED / unit.emissions_exp.per_kw)
    inner_kw = sorted(kw for kw in kinks_kw if unit.lowest_on_kw + margin_kw < kw < unit.max_kw - margin_kw)
    return Curve(power, is_on, unit.lowest_on_kw, unit.max_kw, kinks=tuple(inner_kw), has_ripple=has_ripple)


def _add_curves(site: Site, unit: Generator, curve: Curve) -> None:
    keys = {"fuel": "fuel_cost_per_h", "emissions": "emissions_kg_per_h"}
    sheets = {term: each for term, key in keys.items() if isinstance(each := getattr(unit, key), DataSheet)}
    if counted := {term: sheet for term, sheet in sheets.items() if site.counts(term)}:
        add_data_sheets(site, unit, counted, curve.argument, curve.is_on)
    unit = unit.replace(**{keys[term]: () for term in sheets}) if sheets else unit
    price, fuel_per_heat = unit.fuel_price_per_kwh, 0.0
    if heat_bus := site.network.heat_buses.get(site.network.rows[unit.name]):
        heat_kw = curve.follow(site.program, unit.heat_kw_at, is_two_sided=True)
        site.supply_kw[heat_bus] += heat_kw
        # Heat and fuel bend alike. Pricing the one by the other keeps a relaxation from getting heat for nothing.
        fuel_per_heat = 1 / unit.heat_recovery
        site.record_rate("fuel", scaled(price * fuel_per_heat, heat_kw))
    # A steady price is a part of the one curve of cost. One that varies needs the fuel as a curve of its own.
    steady_price = 0.0 if np.ndim(price) else price

    def other_fuel_cost_per_h(power_kw: Array) -> Array:
        for_heat_per_h = steady_price * fuel_per_heat * unit.heat_kw_at(power_kw)
        return unit.fuel_cost_per_h_at(power_kw, steady_price) - for_heat_per_h

    def other_fuel_kw(power_kw: Array) -> Array:
        return unit.fuel_kw_at(power_kw) - fuel_per_heat * unit.heat_kw_at(power_kw)

    for term, factor, function in (
        ("fuel", 1.0, other_fuel_cost_per_h),
        ("fuel", price - steady_price, other_fuel_kw),
        ("emissions", 1.0, unit.emissions_kg_per_h_at),
    ):
        if site.counts(term) and np.any(factor):
            site.record_rate(term, scaled(factor, curve.follow(site.program, function)))
    site.add_curve(curve)
