"""The operating conditions of Zhu, Wang and Zeng (2024), doi:10.1021/acsomega.4c09671, section 2.3."""

import numpy as np

from mgproblems.balancing.balancer import Balancer
from mgproblems.model.devices import State
from mgproblems.model.series import Array
from mgproblems.operation.calendar import Calendar


def tariff_period(price: float, day_prices: Array) -> str:
    """Return ``"valley"``, ``"flat"`` or ``"peak"``: the third of the day's range in which a price lies."""
    low, high = day_prices.min(), day_prices.max()
    third = (high - low) / 3
    return "flat" if not third else "valley" if price < low + third else "peak" if price > high - third else "flat"


def active_condition(surplus_kw: float, import_kw: float, export_kw: float, period: str) -> int:
    """Return the condition for a surplus of renewables over load, the tie's present limits and the tariff."""
    if not import_kw and not export_kw:
        return 6 if surplus_kw >= 0 else 7
    if not export_kw:
        return 4 if surplus_kw >= 0 else 5
    if period == "valley":
        return 1 if import_kw + surplus_kw >= 0 else 5
    if surplus_kw < 0:
        return 5
    return 3 if period == "peak" else 2


def rule_orders(
    balancer: Balancer, calendar: Calendar, step: int, state: State, day_prices: Array | None
) -> tuple[list[float], int]:
    """Return a step's orders and its condition, from the powers measured in that step.

    The rules set the batteries. Balancing then gives the rest to the grid and to curtailment, and starts a
    generator only where load would else be lost.
    """
    site, reaches = balancer.site, balancer.reaches(step, state)
    timed_kw = calendar.steady_kw(step, state)
    fixed_kw = {row: timed_kw.get(row, reaches[row].least_kw) for row in balancer.scheduled}
    units_kw = {row: 0.0 if reaches[row].may_rest else reaches[row].least_kw for row in sorted(balancer.units)}
    surplus_kw = sum(reaches[row].most_kw for row in balancer.renewables) + sum(units_kw.values())
    drawn_kw = sum(-balancer.devices[row][0].sign * power_kw for row, power_kw in fixed_kw.items())
    surplus_kw -= sum(reaches[row].most_kw for row in balancer.loads) + drawn_kw
    import_kw, export_kw, period = 0.0, 0.0, "flat"
    if grid := site.grid:
        import_kw, export_kw = float(grid.max_import_kw[step]), float(grid.max_export_kw[step])
        period = period if day_prices is None else tariff_period(grid.buy_price_per_kwh[step], day_prices)
    condition = active_condition(surplus_kw, import_kw, export_kw, period)
    wanted_kw = {1: -surplus_kw - import_kw, 3: 0.0}.get(condition, -surplus_kw)
    limits_kw = [reaches[row][wanted_kw > 0] for row in balancer.batteries]
    room_kw = np.maximum(np.sign(wanted_kw) * np.array(limits_kw), 0)
    batteries_kw = np.sign(wanted_kw) * room_kw * min(abs(wanted_kw) / (room_kw.sum() or 1), 1)
    grid_kw = min(max(-surplus_kw - float(batteries_kw.sum()), -export_kw), import_kw)
    orders = fixed_kw | units_kw | dict(zip(balancer.batteries, batteries_kw.tolist(), strict=True))
    # The rest are loads and renewables, whose orders are shares.
    return [*(orders.get(row, 1.0) for row in range(balancer.grid)), grid_kw], condition
