"""A case's limits, demand charges, reserve, caps, losses and valve points, in words."""

import numpy as np

from mgproblems.model import DemandCharge, Limit, Microgrid
from mgproblems.model.devices.generator import valve_points_kw
from mgproblems.model.limits import reserve_kw
from mgproblems.model.objectives import objective_of
from mgproblems.model.periods import period_spans
from mgproblems.model.series import Array


def describe_rules(microgrid: Microgrid) -> list[str]:
    """Return a line for each rule that spans several devices or steps, and for valve points."""
    lines = [f"Limit {limit.name}: {_limit(microgrid, limit)}" for limit in microgrid.limits]
    lines += [f"Demand charge {charge.name}: {_charge(microgrid, charge)}" for charge in microgrid.demand_charges]
    if microgrid.reserve:
        duration_h = microgrid.reserve.duration_h or microgrid.step_h
        lines.append(f"Reserve: {amount(reserve_kw(microgrid))} kW, which a battery must keep up for {duration_h:g} h")
    for name, cap in microgrid.caps.items():
        objective = objective_of(name)
        value = "its optimum without the other owners" if cap == "alone" else f"{amount(cap)} {objective.unit}".rstrip()
        bound = f"at {'least' if objective.is_maximised else 'most'} {value}"
        lines.append(f"Cap: {name} is {bound} over the horizon, or over a whole run of operate")
    if microgrid.losses:
        max_kw = np.array([[unit.max_kw] for unit in microgrid.generators])
        lost_kw = microgrid.losses.lost_kw(max_kw)[0]
        lines.append(f"Losses: {amount(lost_kw)} kW ({lost_kw / max_kw.sum():.2%}) with every generator at max_kw")
    counts = [f"{unit.name} has {len(valve_points_kw(unit))}" for unit in microgrid.generators if unit.valve_point]
    return lines + [f"Valve points from min_kw to max_kw: {', '.join(counts)}"] * bool(counts)


def _limit(microgrid: Microgrid, limit: Limit) -> str:
    weighted = zip(microgrid.limit_weights(limit), microgrid.power_columns, strict=True)
    terms = [
        f"{'+' if weight > 0 else '-'} {f'{abs(weight):g} x ' * int(abs(weight) != 1)}{column}"
        for weight, column in weighted
        if weight
    ]
    bounds = []
    if limit.bounds_power:
        bounds.append(f"is {_between(limit.min_kw, limit.max_kw)} kW in each step")
    if limit.bounds_energy:
        bounds.append(f"adds up to {_between(limit.min_kwh, limit.max_kwh)} kWh {_each_period(microgrid, limit)}")
    return f"{' '.join(terms).removeprefix('+ ')} {', and '.join(bounds)}{_counted(microgrid, limit)}"


def _charge(microgrid: Microgrid, charge: DemandCharge) -> str:
    reached = f"; {charge.reached_kw:,.6g} kW is already reached" * bool(charge.reached_kw)
    price = f"{charge.price_per_kw:,.6g} per kW of the highest import {_each_period(microgrid, charge)}"
    return f"{price}{_counted(microgrid, charge)}{reached}"


def _each_period(microgrid: Microgrid, rule: Limit | DemandCharge) -> str:
    if rule.period == "horizon":
        return "over the horizon"
    count = len(period_spans(microgrid, rule.period))
    return f"in each {rule.period} ({count:,} here, even if covered in part)"


def _counted(microgrid: Microgrid, rule: Limit | DemandCharge) -> str:
    count = int(microgrid.each_step(rule.when).sum())
    return f", counting {count:,} of the {microgrid.steps:,} steps" * (count < microgrid.steps)


def _between(least: Array | float | None, most: Array | float | None) -> str:
    bounds = (("at least", least), ("at most", most))
    return " and ".join(f"{word} {amount(value)}" for word, value in bounds if value is not None)


def amount(value: Array | float, digits: int = 6) -> str:
    """Return a number, or the range of a series."""
    ends = (f"{float(f'{end:.{digits}g}'):,.6g}" for end in (np.min(value), np.max(value)))
    return " to ".join(dict.fromkeys(ends))
