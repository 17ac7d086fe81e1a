"""Sharing one bus's demand in a step by equal marginal cost."""

from mgproblems.engine.physics import clip
from mgproblems.engine.plant import RENEWABLE, Plant, Records, record_type
from mgproblems.engine.steps.offers import FORWARD, Offers, Tie, generator_price
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel

BID = record_type("range_kw price kw_per_price taken_kw sign", "row is_open")
"""Up to ``range_kw`` more supply, at a price that starts at ``price`` and rises by 1 every ``kw_per_price``."""

# Prices are near 1. Letting a flat bid's price rise this much over its range makes every split unique.
FLAT_PRICE_RISE = 1e-6


@inner_kernel
def _add_bid(bids: Records, count: int, row: int, sign: float, range_kw: float, price: float, rise: float) -> int:
    if range_kw <= 0:
        return count
    bid = bids[count]
    bid.row, bid.sign, bid.range_kw, bid.price = row, sign, range_kw, price
    bid.kw_per_price = range_kw / max(rise * range_kw, FLAT_PRICE_RISE)
    return count + 1


@inner_kernel
def collect_bids(plant: Plant, offers: Offers, units: Records, step: int, bids: Records) -> int:
    """List the bids of shedding, renewables and generators above their least supply; return their number."""
    count = row = 0
    while plant.columns[row].kind <= RENEWABLE:
        own, sign = offers.ranges[row, step], plant.columns[row].sign
        count = _add_bid(
            bids, count, row, sign, own.most_kw - own.least_kw, sign * offers.prices[row, FORWARD, step], 0.0
        )
        row += 1
    for index in range(len(units)):
        unit, least_kw = plant.units[index], units[index].set_least_kw
        rates = offers.rates[unit.account]
        rise = rates.fuel * unit.fuel_curvature + rates.emissions * unit.emissions_curvature
        price = generator_price(unit, rates, least_kw) + offers.prices[unit.row, FORWARD, step]
        count = _add_bid(bids, count, unit.row, 1.0, units[index].set_most_kw - least_kw, price, rise)
    return count


@inner_kernel
def add_grid_bids(tie: Tie, sells: bool, buys: bool, bids: Records, count: int) -> int:
    """Add exporting less than the most, and importing."""
    if sells:
        # The nudge keeps the site from selling what it gains nothing by.
        count = _add_bid(bids, count, -1, 1.0, tie.export_kw, tie.sell_price - 2 * FLAT_PRICE_RISE, 0.0)
    if buys:
        count = _add_bid(bids, count, -1, 1.0, tie.import_kw, tie.buy_price, 0.0)
    return count


@called_kernel
def clear(bids: Records, count: int, need_kw: float) -> float:
    """Take ``need_kw`` from the bids at the least cost, by Bitran and Hax's pegging; return what is left unmet."""
    for index in range(count):
        bids[index].is_open = 1
    open_kw, open_count = need_kw, count
    while open_count:
        response = weighted_prices = 0.0
        for index in range(count):
            bid = bids[index]
            response += bid.kw_per_price * bid.is_open
            weighted_prices += bid.price * bid.kw_per_price * bid.is_open
        price = (open_kw + weighted_prices) / response
        # Summed from what is taken, the surplus has the right sign even where a huge price has rounded this one.
        surplus_kw, is_clipped = -open_kw, False
        for index in range(count):
            bid = bids[index]
            if bid.is_open:
                unclipped_kw = (price - bid.price) * bid.kw_per_price
                bid.taken_kw = clip(unclipped_kw, 0.0, bid.range_kw)
                surplus_kw += bid.taken_kw
                is_clipped |= bid.taken_kw != unclipped_kw
        was_open = open_count
        # Too much supply means that the price must fall, so bids at 0 stay there; and the other way round.
        for index in range(count if is_clipped and abs(surplus_kw) > 0 else 0):
            bid = bids[index]
            if bid.is_open and bid.taken_kw == (0.0 if surplus_kw > 0 else bid.range_kw):
                bid.is_open = 0
                open_kw -= bid.taken_kw
                open_count -= 1
        if open_count == was_open:
            break
    for index in range(count):
        need_kw -= bids[index].taken_kw
    # Flat bids magnify rounding. Hand the rest to an open bid first, so that none leaves its limit for it.
    for sweep in range(2):
        for index in range(count if abs(need_kw) > 1e-10 else 0):
            bid = bids[index]
            if bid.is_open or sweep:
                taken_kw = clip(bid.taken_kw + need_kw, 0.0, bid.range_kw)
                need_kw -= taken_kw - bid.taken_kw
                bid.taken_kw = taken_kw
    return need_kw


@inner_kernel
def _cost_of_taken(bids: Records, count: int) -> float:
    cost = 0.0
    for index in range(count):
        bid = bids[index]
        cost += bid.taken_kw * (bid.price + bid.taken_kw / (2 * bid.kw_per_price))
    return cost


@inner_kernel
def settle(tie: Tie, bids: Records, count: int, need_kw: float, power_kw: Array) -> None:
    """Meet ``need_kw`` from the bids and the grid, adding what is taken to one step's column of powers."""
    sells = buys = True
    if tie.import_kw > 0 and tie.export_kw > 0 and tie.sell_price > tie.buy_price:
        # Selling pays more than buying costs, but the tie has one direction: try each.
        best = 0.0
        for selling in range(2):
            total = add_grid_bids(tie, selling == 1, selling == 0, bids, count)
            unmet_kw = abs(clear(bids, total, need_kw + selling * tie.export_kw))
            cost = _cost_of_taken(bids, total) - selling * tie.export_kw * tie.sell_price
            cost += 1e9 * unmet_kw if unmet_kw > 1e-7 else 0.0
            if selling == 0 or cost < best:
                best, sells, buys = cost, selling == 1, selling == 0
    count = add_grid_bids(tie, sells, buys, bids, count)
    clear(bids, count, need_kw + sells * tie.export_kw)
    power_kw[-1] = tie.fixed_kw - sells * tie.export_kw
    for index in range(count):
        power_kw[bids[index].row] += bids[index].sign * bids[index].taken_kw
