"""Adding up flows, and the rules on their sums: balances, limits and peaks."""

import math

from mgproblems.engine.ledger.devices import beyond, joined, record_rule
from mgproblems.engine.physics import fill, heat_kw, lost_kw
from mgproblems.engine.plant import NONE, RENEWABLE, RULE, Plant, Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import Value, Values, where


@inner_kernel
def _counted_kw(flow: Record, power_kw: Value) -> Value:
    return power_kw if not flow.side else max(power_kw, 0.0) if flow.side > 0 else min(power_kw, 0.0)


@inner_kernel
def add_up(plant: Plant, target: int, power_kw: Values, sum_kw: Values) -> None:
    """Write a sum's value in each step. That of a bus is its surplus."""
    own = plant.sums[target]
    fill(sum_kw, 0.0)
    for index in range(own.first_flow, own.end_flow):
        flow = plant.flows[index]
        factor, row_kw, into_kw = flow.factor, power_kw[flow.row, flow.first : flow.end], sum_kw[flow.first : flow.end]
        if flow.side or flow.series:
            series = plant.series[flow.series, flow.first :]
            for step in range(len(row_kw)):
                into_kw[step] += factor * series[step] * _counted_kw(flow, row_kw[step])
        else:
            for step in range(len(row_kw)):
                into_kw[step] += factor * row_kw[step]
    for step in range(len(sum_kw) if own.demand != NONE else 0):
        sum_kw[step] -= plant.series[own.demand, step]
    for index in range(len(plant.units) if own.has_heat else 0):
        unit = plant.units[index]
        for step in range(len(sum_kw) if unit.heat_bus == target else 0):
            sum_kw[step] += where(power_kw[unit.row, step] > TOLERANCE, heat_kw(unit, power_kw[unit.row, step]), 0.0)
    for step in range(len(sum_kw) if own.has_losses else 0):
        sum_kw[step] -= lost_kw(plant.loss_per_kw, power_kw[plant.units[0].row :, step])


@inner_kernel
def record_price(plant: Plant, price: Record, power_kw: Values, totals: Values) -> None:
    row_kw, ranges, series, total = power_kw[price.row], plant.ranges[price.row], plant.series[price.series], 0.0
    for step in range(len(row_kw)):
        total += series[step] * (
            row_kw[step] - ranges[step].most_kw if price.is_from_most else _counted_kw(price, row_kw[step])
        )
    totals[price.target] += total * (price.factor * plant.step_h)


@inner_kernel
def _slack_margin_kw(plant: Plant, target: int, power_kw: Values) -> Value:
    """Return by how little, in any step, a bus's slack unit could still rise, or it and the renewables fall."""
    bus, margin_kw = plant.sums[target], math.inf
    for step in range(plant.n_steps):
        own, slack_kw = plant.ranges[bus.slack, step], power_kw[bus.slack, step]
        down_kw = slack_kw - (-math.inf if bus.dumps else own.least_kw)
        for row in range(len(power_kw)):
            if plant.columns[row].kind == RENEWABLE and plant.columns[row].bus == target:
                down_kw += power_kw[row, step] - plant.ranges[row, step].least_kw
        margin_kw = min(margin_kw, min(own.most_kw - slack_kw, down_kw))
    return max(margin_kw, 0.0)


@inner_kernel
def record_balance(plant: Plant, target: int, power_kw: Values, surplus_kw: Values, totals: Values) -> None:
    """Leave in ``surplus_kw`` what is not dumped. A balance that holds has the margin of its slack unit."""
    bus, unbalanced_kw = plant.sums[target], 0.0
    for step in range(len(surplus_kw)):
        if bus.dumps:
            surplus_kw[step] = min(surplus_kw[step], 0.0)
        unbalanced_kw += max(beyond(abs(surplus_kw[step])), 0.0)
    if plant.widest_margin and bus.slack != NONE:
        unbalanced_kw = where(unbalanced_kw > 0, unbalanced_kw, -_slack_margin_kw(plant, target, power_kw))
    record_rule(totals, bus.rule, unbalanced_kw * (1 / bus.size_kw))


@inner_kernel
def record_limit(bounds: Records, sum_kw: Values, size_kw: float, step_h: float, totals: Values) -> None:
    sum_kwh, over_kw = 0.0, -math.inf
    for step in range(len(bounds)):
        bound = bounds[step]
        over_kw = joined(over_kw, beyond(max(bound.min_kw - sum_kw[step], sum_kw[step] - bound.max_kw)))
        sum_kwh += bound.counts * step_h * sum_kw[step]
        if bound.ends_period:
            over_kwh = beyond(max(bound.min_kwh - sum_kwh, sum_kwh - bound.max_kwh))
            record_rule(totals, RULE.limit_energy, over_kwh / (size_kw * step_h))
            sum_kwh = 0.0
    record_rule(totals, RULE.limit, over_kw / size_kw)


@inner_kernel
def record_peak(peak: Record, calendar: Records, import_kw: Values, totals: Values) -> None:
    paid_kw = peak_kw = peak.reached_kw
    for step in range(len(calendar)):
        if calendar[step].counts:
            peak_kw = max(peak_kw, import_kw[step])
        if calendar[step].ends_period:
            totals[peak.entry] += peak.price_per_kw * (peak_kw - paid_kw)
            paid_kw = peak_kw = 0.0
