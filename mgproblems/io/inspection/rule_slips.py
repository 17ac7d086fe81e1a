"""Likely slips in limits, demand charges, vehicles, generators, losses and heaters."""

from collections.abc import Iterator

import numpy as np

from mgproblems.model import DataSheet, Limit, Microgrid
from mgproblems.model.devices import by_kind, in_role
from mgproblems.model.limits import ranges_kw
from mgproblems.model.periods import period_spans
from mgproblems.model.rules import RULE_TABLES

_OUT_OF_REACH = 100
_MONTH_H = 31 * 24
_YEAR_H = 8760
_LEAST_VALVE_ANGLE_RAD = 0.05
_LEAST_LOSS_SHARE, _MOST_LOSS_SHARE = 1e-4, 0.25


def rule_slips(microgrid: Microgrid) -> Iterator[str]:
    """Yield a sentence, with its remedy, for each."""
    for field, table in RULE_TABLES.items():
        for rule in getattr(microgrid, field):
            if not np.any(rule.when):
                noun = table.replace("_", " ").capitalize()
                yield f"{noun} {rule.name!r} counts in no step of this horizon; if it should, check its when."
    for limit in microgrid.limits:
        yield from _limit_slips(microgrid, limit)
    for check in (_charge_slips, _vehicle_slips, _data_sheet_slips, _thermal_slips, _start_slips, _heat_slips):
        yield from check(microgrid)


def _limit_slips(microgrid: Microgrid, limit: Limit) -> Iterator[str]:
    network, weights = microgrid.network, microgrid.limit_weights(limit)
    alike: dict[tuple[str, bool], dict[bool, str]] = {}
    for row, (kind, device) in enumerate(by_kind(microgrid)):
        if weights[row] and kind.role != "link":
            port = network.ports[row][0]
            names = alike.setdefault((port.bus, weights[row] > 0), {})
            names[bool(np.max(port.forward) > 0)] = device.name
            if len(names) == 2:
                yield (
                    f"Limit {limit.name!r} adds what {names[True]!r} gives to what {names[False]!r} draws; "
                    "for the flow in a shared cable, give their weights opposite signs."
                )
                return
    weighted = [(weight, ends) for weight, ends in zip(weights, ranges_kw(microgrid), strict=True) if weight]
    ends_kw = np.array([[weight * microgrid.each_step(end) for end in ends] for weight, ends in weighted])
    lowest_kw, highest_kw = ends_kw.min(axis=1).sum(axis=0).min(), ends_kw.max(axis=1).sum(axis=0).max()
    span_h = max(span.stop - span.start for span in period_spans(microgrid, limit.period)) * microgrid.step_h
    period_h = {"day": 24, "month": _MONTH_H}.get(limit.period, span_h)
    sides = [(1, highest_kw, limit.max_kw, 1), (-1, lowest_kw, limit.min_kw, 1)]
    sides += [(1, highest_kw, limit.max_kwh, period_h), (-1, lowest_kw, limit.min_kwh, period_h)]
    if lowest_kw < highest_kw and all(
        np.min(side * bound) > _OUT_OF_REACH * max(side * reach_kw, 0) * hours
        for side, reach_kw, bound, hours in sides
        if bound is not None
    ):
        yield (
            f"Limit {limit.name!r} can never bind: its sum stays between {lowest_kw + 0:,.4g} and "
            f"{highest_kw + 0:,.4g} kW. Check that it is in kW or kWh, and its signs: charging and export are negative."
        )


def _charge_slips(microgrid: Microgrid) -> Iterator[str]:
    grids = [grid for grid in microgrid.network.grids if microgrid.network.buses[grid.bus].is_power]
    for charge in microgrid.demand_charges:
        price = np.abs([grid.buy_price_per_kwh for grid in grids]).max()
        if charge.period == "horizon" and microgrid.steps * microgrid.step_h > _MONTH_H + 1:
            yield f'Demand charge {charge.name!r} is paid once in the whole horizon; if monthly, add period = "month".'
        if charge.price_per_kw > _YEAR_H * price > 0:
            yield (
                f"Demand charge {charge.name!r} costs {charge.price_per_kw:,.6g} per kW, more than a kW drawn for a "
                "whole year; if that is per MW, divide it by 1000."
            )
        if charge.reached_kw > np.max(sum(grid.max_import_kw for grid in grids)) > 0:
            yield (
                f"Demand charge {charge.name!r} has reached_kw = {charge.reached_kw:,.6g}, above max_import_kw, so its "
                "first period costs nothing; check that it is in kW."
            )


def _vehicle_slips(microgrid: Microgrid) -> Iterator[str]:
    for battery in in_role(microgrid, "storage"):
        is_used, can_charge = microgrid.each_step(battery.use_kw) > 0, microgrid.each_step(battery.max_charge_kw) > 0
        if np.ptp(battery.use_kw) and can_charge.all():
            yield (
                f"Battery {battery.name!r} can charge while its use_kw is drawn; "
                "if it is a vehicle, set max_charge_kw and max_discharge_kw to 0 while it is away."
            )
        is_leaving = np.diff((is_used & ~can_charge).astype(int), prepend=1) > 0
        if (is_late := is_leaving & (np.diff(microgrid.each_step(battery.min_soc), prepend=1) > 0)).any():
            yield (
                f"Battery {battery.name!r} has its min_soc raised at {microgrid.times[int(is_late.argmax())]}, when it "
                "has left. That holds at the step's end; for the charge on leaving, raise it in the step before."
            )


def _data_sheet_slips(microgrid: Microgrid) -> Iterator[str]:
    for unit in in_role(microgrid, "dispatchable"):
        for key in ("fuel_cost_per_h", "emissions_kg_per_h"):
            if isinstance(sheet := getattr(unit, key), DataSheet) and 0 < sheet.value[-1] <= sheet.value[0]:
                yield (
                    f"Generator {unit.name!r} has a {key} that does not rise with power; "
                    "if the values are per kWh, multiply each by its kw."
                )


def _thermal_slips(microgrid: Microgrid) -> Iterator[str]:
    for unit in microgrid.generators:
        if unit.cold_after_h is not None and not unit.cold_start_cost:
            yield f"Generator {unit.name!r} has cold_after_h, but a cold start costs no more; add cold_start_cost."
        elif unit.cold_after_h is not None and unit.cold_after_h < unit.min_down_h:
            yield (
                f"Generator {unit.name!r} has cold_after_h below min_down_h, so every start is cold; "
                "if those hours count from the end of min_down_h, add the two."
            )
        if (valve := unit.valve_point) and valve.rad_per_kw * unit.max_kw < _LEAST_VALVE_ANGLE_RAD:
            yield (
                f"Generator {unit.name!r} has a valve_point that makes no ripple up to max_kw; "
                "check that rad_per_kw is per kW, and the unit's powers in kW."
            )
    if microgrid.losses:
        max_kw = np.array([[unit.max_kw] for unit in microgrid.generators])
        share = microgrid.losses.lost_kw(max_kw)[0] / max_kw.sum()
        if 0 < share < _LEAST_LOSS_SHARE or share > _MOST_LOSS_SHARE:
            yield (
                f"At full output, the losses are {100 * share:.2g}% of the generators' power; check that b_per_kw is "
                "per kW. Divide a matrix per MW by 1000, and one per unit by the base in kW."
            )


def _start_slips(microgrid: Microgrid) -> Iterator[str]:
    slow = [
        unit
        for unit in microgrid.generators
        if unit.must_run
        and not unit.is_initially_on
        and max((unit.ramp_kw_per_h or np.inf) * microgrid.step_h, unit.min_kw) < unit.max_kw
    ]
    if slow:
        others = f", like {len(slow) - 1} more," * (len(slow) > 1)
        yield (
            f"Generator {slow[0].name!r}{others} must run, but is off before the first step and has to ramp up; "
            'if it is running already, give its initial_kw, or "free" for any power.'
        )


def _heat_slips(microgrid: Microgrid) -> Iterator[str]:
    for heater in in_role(microgrid, "heating"):
        if heater.cop is None and not np.any(heater.cost_per_kwh):
            yield f"Heater {heater.name!r} gives heat at no cost; add cop if it is electric, or else cost_per_kwh."
        elif heater.cop is not None and np.max(heater.cop) > 15:
            yield f"Heater {heater.name!r} has a cop up to {np.max(heater.cop):,.4g}; give a ratio, such as 3 for 300%."
        if heater.emissions_kg_per_kwh > 5:
            yield (
                f"Heater {heater.name!r} emits {heater.emissions_kg_per_kwh:,.4g} kg per kWh, and a gas boiler about "
                "0.2; if that is in grams, divide it by 1000."
            )
