"""Two running units trade power, in the best way over many steps at once, on their true curves.

A dynamic program picks one of a few splits in each step, so that both keep their ramps. One unit goes to a candidate
power, such as a valve point, and the other closes the balance with its losses. The grid can be one of the two.
"""

import math

from mgproblems.engine.physics import change_to_deliver_kw, loss_share
from mgproblems.engine.plant import Plant, Records
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import clip
from mgproblems.search.fleet.market import LONGEST_WINDOW, Market, allowed_change_kw, candidate_powers, hourly_rate
from mgproblems.search.runs import random_length
from operators.randomness import Stream, below, uniform


@called_kernel
def _list_splits(
    units: Records, sheets: Records, market: Market, pair: tuple[int, int], step: int, nudge_kw: float, splits: Records
) -> int:
    """Append to the present split those in which either of the two goes to a candidate power. Count them."""
    cells, loss_per_kw, count = market.cells[step], market.loss_per_kw, 1
    for turn in range(2):
        mover, closer = pair[turn], pair[1 - turn]
        own, other = cells[mover], cells[closer]
        own_share = loss_share(loss_per_kw, mover, cells.power_kw)
        other_share = loss_share(loss_per_kw, closer, cells.power_kw)
        first, end = (
            count,
            candidate_powers(market.traders[mover], market.cells[:, mover], step, nudge_kw, splits, count),
        )
        for place in range(first, end):
            own_kw = splits[place].first_kw
            change_kw = own_kw - own.power_kw
            missing_kw = -change_kw * (1 - 2 * own_share - loss_per_kw[mover, mover] * change_kw)
            share = other_share + loss_per_kw[closer, mover] * change_kw
            other_kw = other.power_kw + change_to_deliver_kw(loss_per_kw[closer, closer], share, missing_kw)
            if other.least_kw <= other_kw <= other.most_kw:
                splits[count].first_kw = other_kw if turn else own_kw
                splits[count].second_kw = own_kw if turn else other_kw
                count += 1
    first_trader, second_trader = market.traders[pair[0]], market.traders[pair[1]]
    for place in range(count):
        split = splits[place]
        split.total = hourly_rate(units, sheets, pair[0], first_trader, cells[pair[0]], split.first_kw)
        split.total += hourly_rate(units, sheets, pair[1], second_trader, cells[pair[1]], split.second_kw)
    return count


@inner_kernel
def _link(before: Records, splits: Records, first_ramp_kw: float, second_ramp_kw: float) -> None:
    """Add to each split the least total of those before it from which both ramps reach it."""
    for place in range(len(splits)):
        split, least, previous = splits[place], math.inf, 0
        first_kw, second_kw = split.first_kw, split.second_kw
        for other in range(len(before)):
            earlier = before[other]
            is_near = (abs(earlier.first_kw - first_kw) <= first_ramp_kw) & (
                abs(earlier.second_kw - second_kw) <= second_ramp_kw
            )
            if is_near & (earlier.total < least):
                least, previous = earlier.total, other
        split.total, split.previous = split.total + least, previous


@called_kernel
def exchange(plant: Plant, market: Market, is_fine: bool, noise: float, stream: Stream) -> None:
    """Let a random pair trade over a random window. With ``noise`` on each split's cost, they may end up worse."""
    movable, steps, splits, counts = market.movable, plant.n_steps, market.splits, market.counts
    place = below(stream, len(movable))
    pair = movable[place], movable[(place + 1 + below(stream, len(movable) - 1)) % len(movable)]
    first_trader, second_trader = market.traders[pair[0]], market.traders[pair[1]]
    first_cells, second_cells = market.cells[:, pair[0]], market.cells[:, pair[1]]
    nudge_kw = is_fine * min(first_trader.range_kw, second_trader.range_kw) * 10 ** (-0.8 - 2.7 * uniform(stream))
    length = min(steps, 4 + random_length(stream, LONGEST_WINDOW - 4))
    start = int(clip(float(below(stream, steps + length - 1) - length + 1), 0.0, float(steps - length))) - 1
    for slot in range(length + 2):
        step, present = start + slot, splits[slot, 0]
        present.first_kw, present.second_kw = first_trader.initial_kw, second_trader.initial_kw
        present.total, counts[slot] = 0.0, 1
        if 0 <= step < steps:
            present.first_kw, present.second_kw = first_cells[step].power_kw, second_cells[step].power_kw
        if 0 < slot <= length and first_cells[step].is_on and second_cells[step].is_on:
            counts[slot] = _list_splits(plant.units, plant.sheets, market, pair, step, nudge_kw, splits[slot])
            for place in range(counts[slot] if noise else 0):
                splits[slot, place].total += noise * math.log(uniform(stream))
        if slot:
            first_ramp_kw = allowed_change_kw(first_trader, first_cells, step)
            second_ramp_kw = allowed_change_kw(second_trader, second_cells, step)
            _link(splits[slot - 1, : counts[slot - 1]], splits[slot, : counts[slot]], first_ramp_kw, second_ramp_kw)
    place = 0
    for slot in range(length, 0, -1):
        place = splits[slot + 1, place].previous
        first_cells[start + slot].power_kw = splits[slot, place].first_kw
        second_cells[start + slot].power_kw = splits[slot, place].second_kw
