"""A battery shifts energy between two steps, so that a generator can reach a valve point or a limit in the first."""

import math

from mgproblems.engine.physics import change_to_deliver_kw, loss_share, power_to_draw_kw, stored_after_kwh
from mgproblems.engine.plant import Plant, Record, Records
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.search.fleet.market import LONGEST_WINDOW, Market, allowed_change_kw, candidate_powers, hourly_rate
from mgproblems.search.runs import random_length
from operators.randomness import Stream, below, uniform

_ROUNDING_KWH = 1e-7


@called_kernel
def _added_cost(units: Records, sheets: Records, market: Market, index: int, step: int, power_kw: float) -> float:
    """Return what another power in one step adds to a trader's cost; infinity if its limits or ramps forbid it."""
    trader, cells = market.traders[index], market.cells[:, index]
    cell, before_kw = cells[step], cells[step - 1].power_kw if step else trader.initial_kw
    if (
        not (cell.is_on and cell.least_kw <= power_kw <= cell.most_kw)
        or abs(power_kw - before_kw) > allowed_change_kw(trader, cells, step)
        or abs(power_kw - cells[min(step + 1, len(cells) - 1)].power_kw) > allowed_change_kw(trader, cells, step + 1)
    ):
        return math.inf
    present = hourly_rate(units, sheets, index, trader, cell, cell.power_kw)
    return hourly_rate(units, sheets, index, trader, cell, power_kw) - present


@inner_kernel
def _carries(battery: Record, limits: Records, stored_kwh: Array, first: int, end: int, more_kwh: float) -> bool:
    """Whether a battery can hold ``more_kwh`` after the step ``first``, and what is left of it up to ``end``."""
    for step in range(first, end):
        if (
            not limits[step].lower_kwh - _ROUNDING_KWH
            <= stored_kwh[step] + more_kwh
            <= limits[step].upper_kwh + _ROUNDING_KWH
        ):
            return False
        more_kwh *= battery.retention
    return True


@called_kernel
def shift(plant: Plant, market: Market, power_kw: Array, noise: float, stream: Stream) -> None:
    """Try a random shift, which the cheapest trader answers in the second step. Keep it if it costs under the noise."""
    store, mover = market.stores[below(stream, len(market.stores))], market.movable[below(stream, len(market.movable))]
    battery, limits, loss_per_kw = plant.stores[store], plant.store_steps[store], market.loss_per_kw
    sheets, rates = plant.sheets, market.offers.rates[battery.account]
    output_kw, trader, step = power_kw[battery.row], market.traders[mover], below(stream, len(limits))
    other = step + random_length(stream, LONGEST_WINDOW) * (2 * below(stream, 2) - 1)
    nudge_kw = below(stream, 2) * trader.range_kw * 10 ** (-0.8 - 2.7 * uniform(stream))
    count = candidate_powers(trader, market.cells[:, mover], step, nudge_kw, market.splits[0], 0)
    if not count or not 0 <= other < len(limits):
        return
    cell, own_kw = market.cells[step, mover], market.splits[0, below(stream, count)].first_kw
    present_kw, share = cell.power_kw, loss_share(loss_per_kw, mover, market.cells[step].power_kw)
    first_kw = output_kw[step] - (own_kw - present_kw) * (
        1 - 2 * share - loss_per_kw[mover, mover] * (own_kw - present_kw)
    )
    gained_kwh = stored_after_kwh(battery, limits[step], 0.0, first_kw)
    gained_kwh -= stored_after_kwh(battery, limits[step], 0.0, output_kw[step])
    returned_kwh = gained_kwh * battery.retention ** float(other - step)
    drawn_kwh = -stored_after_kwh(battery, limits[other], 0.0, output_kw[other]) - limits[other].drain_kwh
    second_kw = power_to_draw_kw(battery, drawn_kwh + returned_kwh)
    first, end, more_kwh = (step, other, gained_kwh) if step < other else (other, step, -returned_kwh)
    if not (
        -limits[step].charge_kw <= first_kw <= limits[step].discharge_kw
        and -limits[other].charge_kw <= second_kw <= limits[other].discharge_kw
        and _carries(battery, limits, market.stored_kwh[store], first, end, more_kwh)
    ):
        return
    moved_kw = abs(first_kw) + abs(second_kw) - abs(output_kw[step]) - abs(output_kw[other])
    least = -noise * math.log(uniform(stream)) - _added_cost(plant.units, sheets, market, mover, step, own_kw)
    least -= moved_kw * (rates.battery_upkeep * battery.cost_per_kwh + rates.battery_wear)
    cell.power_kw, closer, closing_kw = own_kw, -1, 0.0
    for index in market.movable:
        share = loss_share(loss_per_kw, index, market.cells[other].power_kw)
        tried_kw = change_to_deliver_kw(loss_per_kw[index, index], share, output_kw[other] - second_kw)
        tried_kw += market.cells[other, index].power_kw
        cost = _added_cost(plant.units, sheets, market, index, other, tried_kw)
        if cost < least:
            least, closer, closing_kw = cost, index, tried_kw
    if closer < 0:
        cell.power_kw = present_kw
        return
    market.cells[other, closer].power_kw, output_kw[step], output_kw[other] = closing_kw, first_kw, second_kw
    for between in range(first, end):
        market.stored_kwh[store, between] += more_kwh
        more_kwh *= battery.retention
