"""Sharing one bus's demand in a step by equal marginal cost."""

from mgproblems.engine.plant import RENEWABLE, Plant, Records, record_type
from mgproblems.engine.steps.offers import FORWARD, Offers, Tie
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, in_any_lane, where

BID = record_type("range_kw price kw_per_price open_kw_per_price taken_kw", "row sign")
"""Up to ``range_kw`` more supply, at a price that starts at ``price`` and rises by 1 every ``kw_per_price``."""

# Prices are near 1. Letting a flat bid's price rise this much over its range makes every split unique.
FLAT_PRICE_RISE = 1e-6


@inner_kernel
def add_bid(bids: Records, count: int, row: int, sign: int, range_kw: Value, price: Value, rise: Value) -> int:
    if not in_any_lane(range_kw > 0):
        return count
    bid, range_kw = bids[count], max(range_kw, 0.0)
    bid.row, bid.sign, bid.range_kw, bid.price = row, sign, range_kw, price
    bid.kw_per_price = range_kw / max(rise * range_kw, FLAT_PRICE_RISE)
    return count + 1


@inner_kernel
def collect_bids(plant: Plant, offers: Offers, units: Records, step: int, bids: Records) -> int:
    """List the bids of shedding, renewables and generators above their least supply; return their number."""
    count = row = 0
    while plant.columns[row].kind <= RENEWABLE:
        own, sign = offers.ranges[row, step], int(plant.columns[row].sign)
        price = sign * offers.prices[row, FORWARD, step]
        count = add_bid(bids, count, row, sign, own.most_kw - own.least_kw, price, 0.0)
        row += 1
    for index in range(len(units)):
        row, least_kw, rise = plant.units[index].row, units[index].set_least_kw, offers.rises[index]
        price = offers.prices[row, FORWARD, step] + rise * least_kw
        count = add_bid(bids, count, row, 1, units[index].set_most_kw - least_kw, price, rise)
    return count


@inner_kernel
def add_grid_bids(tie: Tie, export_kw: Value, import_kw: Value, bids: Records, count: int) -> int:
    """Add exporting less than the most, and importing. A nudge keeps the site from selling what it gains nothing by."""
    count = add_bid(bids, count, -1, 1, export_kw, tie.sell_price - 2 * FLAT_PRICE_RISE, 0.0)
    return add_bid(bids, count, -1, 1, import_kw, tie.buy_price, 0.0)


@called_kernel
def clear(bids: Records, need_kw: Value) -> Value:
    """Take ``need_kw`` from the bids at the least cost, by Bitran and Hax's pegging; return what is left unmet."""
    open_kw, response, weighted_prices = need_kw, 0.0 * need_kw, 0.0 * need_kw
    for index in range(len(bids)):
        bid = bids[index]
        bid.open_kw_per_price, bid.taken_kw = bid.kw_per_price, 0.0
        response, weighted_prices = response + bid.kw_per_price, weighted_prices + bid.price * bid.kw_per_price
    goes_on = response > 0
    while in_any_lane(goes_on):
        price = (open_kw + weighted_prices) / response
        # Summed from what is taken, the surplus has the right sign even where a huge price has rounded this one.
        surplus_kw, is_clipped = -open_kw, False
        for index in range(len(bids)):
            bid = bids[index]
            is_open, unclipped_kw = goes_on & (bid.open_kw_per_price > 0), (price - bid.price) * bid.kw_per_price
            bid.taken_kw = taken_kw = where(is_open, clip(unclipped_kw, 0.0, bid.range_kw), bid.taken_kw)
            surplus_kw = where(is_open, surplus_kw + taken_kw, surplus_kw)
            is_clipped |= is_open & ~(taken_kw == unclipped_kw)
        # Too much supply means that the price must fall, so bids at 0 stay there; and the other way round.
        pegs, goes_on, response, weighted_prices = is_clipped & (abs(surplus_kw) > 0), False, 0.0, 0.0
        for index in range(len(bids)):
            bid = bids[index]
            is_pegged = pegs & (bid.open_kw_per_price > 0) & (bid.taken_kw == where(surplus_kw > 0, 0.0, bid.range_kw))
            bid.open_kw_per_price = kw_per_price = where(is_pegged, 0.0, bid.open_kw_per_price)
            open_kw, goes_on = where(is_pegged, open_kw - bid.taken_kw, open_kw), goes_on | is_pegged
            response, weighted_prices = response + kw_per_price, weighted_prices + bid.price * kw_per_price
        goes_on &= response > 0
    for index in range(len(bids)):
        need_kw -= bids[index].taken_kw
    # Flat bids magnify rounding. Hand the rest to an open bid first, so that none leaves its limit for it.
    for is_last in (False, True):
        is_left = abs(need_kw) > 1e-10
        for index in range(len(bids) if in_any_lane(is_left) else 0):
            bid = bids[index]
            takes = is_left & ((bid.open_kw_per_price > 0) | is_last)
            taken_kw = where(takes, clip(bid.taken_kw + need_kw, 0.0, bid.range_kw), bid.taken_kw)
            need_kw -= taken_kw - bid.taken_kw
            bid.taken_kw = taken_kw
    return need_kw


@called_kernel
def _cost_one_way(tie: Tie, export_kw: Value, import_kw: Value, bids: Records, count: int, need_kw: Value) -> Value:
    count = add_grid_bids(tie, export_kw, import_kw, bids, count)
    unmet_kw, cost = abs(clear(bids[:count], need_kw + export_kw)), 0.0
    for index in range(count):
        bid = bids[index]
        cost += where(bid.range_kw > 0, bid.taken_kw * (bid.price + bid.taken_kw / (2 * bid.kw_per_price)), 0.0)
    return cost - export_kw * tie.sell_price + where(unmet_kw > 1e-7, 1e9 * unmet_kw, 0.0)


@inner_kernel
def settle(tie: Tie, bids: Records, count: int, need_kw: Value, power_kw: Values) -> None:
    """Meet ``need_kw`` from the bids and the grid, adding what is taken to one step's column of powers."""
    export_kw, import_kw = tie.export_kw, tie.import_kw
    is_torn = (import_kw > 0) & (export_kw > 0) & (tie.sell_price > tie.buy_price)
    if in_any_lane(is_torn):
        # Selling pays more than buying costs, but the tie has one direction: try each.
        buying = _cost_one_way(tie, 0.0 * export_kw, import_kw, bids, count, need_kw)
        sells = _cost_one_way(tie, export_kw, 0.0 * import_kw, bids, count, need_kw) < buying
        export_kw, import_kw = where(is_torn & ~sells, 0.0, export_kw), where(is_torn & sells, 0.0, import_kw)
    count = add_grid_bids(tie, export_kw, import_kw, bids, count)
    clear(bids[:count], need_kw + export_kw)
    power_kw[-1] = tie.fixed_kw - export_kw
    for index in range(count):
        power_kw[bids[index].row] += bids[index].sign * bids[index].taken_kw
