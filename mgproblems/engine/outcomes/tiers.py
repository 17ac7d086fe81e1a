"""The merit order where all plans meet the same prices: offers are sorted once, and `clear` sees the marginal ones."""

import numpy as np

from mgproblems.engine.packing import open_grids, rows_of
from mgproblems.engine.plant import GRID, LOAD, RENEWABLE, UNIT, Plant, Record, Records, record_type
from mgproblems.engine.steps.merit_order import FLAT_PRICE_RISE, add_bid, clear
from mgproblems.engine.steps.offers import BACKWARD, FORWARD, Offers
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, in_any_lane, where

OFFER = record_type("price rise sign", "row side ends_tier is_torn")
"""More supply from a row. The grid's ``side`` is −1 for less export, and 1 for more import.

A tier holds the offers whose prices overlap: first those that rise, then the flat ones. A step ``is_torn`` where
selling pays more than buying costs.
"""


def tiers_of(plant: Plant, offers: Offers) -> Records:
    """Return, by step, the offers from the cheapest on."""
    rows = np.array([*rows_of(plant, LOAD, RENEWABLE, UNIT, has_range=True), *rows_of(plant, GRID) * 2])
    table, (rises, least_kw, most_kw) = np.zeros((plant.n_steps, len(rows)), OFFER), np.zeros((3, len(plant.columns)))
    units = plant.units
    rises[units["row"]], least_kw[units["row"]], most_kw[units["row"]] = offers.rises, units["min_kw"], units["max_kw"]
    table["row"], table["sign"], table["rise"], table["side"][:, -2:] = (
        rows,
        plant.columns["sign"][rows],
        rises[rows],
        (-1, 1),
    )
    table["price"] = table["sign"] * offers.prices[rows, FORWARD].T
    table["price"][:, -2] = offers.prices[-1, BACKWARD]
    lowest, highest = (table["price"] + (rises * kw)[rows] for kw in (least_kw, most_kw))
    tie = offers.ranges[-1]
    table["is_torn"].T[:] = (lowest[:, -2] > lowest[:, -1]) & (tie["least_kw"] < 0) & (tie["most_kw"] > 0)
    # The site sells only what it gains by, and sheds only to save.
    nudge = 2 * FLAT_PRICE_RISE * ((table["sign"] < 0) * 1.0 - (table["side"] < 0))
    lowest, highest = lowest + nudge, highest + nudge
    if not open_grids(plant):
        table, lowest, highest = table[:, :-2], lowest[:, :-2], highest[:, :-2]
    order = np.argsort(lowest, axis=1, kind="stable")
    table, lowest, highest = (np.take_along_axis(each, order, axis=1) for each in (table, lowest, highest))
    ends = np.ones(table.shape, bool)
    ends[:, :-1] = np.maximum.accumulate(highest, axis=1)[:, :-1] <= lowest[:, 1:]
    table = np.take_along_axis(table, np.lexsort([table["rise"] == 0, ends.cumsum(axis=1) - ends]), axis=1)
    table["ends_tier"] = ends
    return np.ascontiguousarray(table)


@inner_kernel
def _range_kw(offer: Record, own: Record) -> Value:
    if offer.side < 0:
        return max(min(own.most_kw, 0.0) - own.least_kw, 0.0)
    return max(own.most_kw - (max(own.least_kw, 0.0) if offer.side else own.least_kw), 0.0)


@inner_kernel
def _bid_kw(bid: Record, price: float) -> Value:
    return clip((price - bid.price) * bid.kw_per_price, 0.0, bid.range_kw)


@inner_kernel
def _take_flat(offer: Record, range_kw: Value, bids: Records, need_kw: Value, power_kw: Values) -> Value:
    """Take what the rising ``bids`` do not give for less, and return the need left for them and later offers."""
    beyond_kw = need_kw
    for place in range(len(bids)):
        beyond_kw -= _bid_kw(bids[place], offer.price)
    taken_kw, sets_price = clip(beyond_kw, 0.0, range_kw), (beyond_kw > 0) & (beyond_kw < range_kw)
    power_kw[offer.row] += offer.sign * taken_kw
    for place in range(len(bids)):
        power_kw[bids[place].row] += where(sets_price, _bid_kw(bids[place], offer.price), 0.0)
    return where(sets_price, 0.0, need_kw - taken_kw)


@inner_kernel
def _take_in_turn(offers: Records, ranges: Records, bids: Records, need_kw: Value, power_kw: Values) -> None:
    count, first, tier_kw = 0, 0, 0.0
    for index in range(len(offers)):
        offer = offers[index]
        range_kw = _range_kw(offer, ranges[offer.row])
        if index == first and offer.ends_tier:
            taken_kw = clip(need_kw, 0.0, range_kw)
            power_kw[offer.row] += offer.sign * taken_kw
            need_kw, first = need_kw - taken_kw, index + 1
            continue
        if offer.rise == 0:
            need_kw = _take_flat(offer, range_kw, bids[:count], need_kw, power_kw)
        elif index == first and not in_any_lane(need_kw > 0):
            break
        else:
            price, tier_kw = offer.price + offer.rise * ranges[offer.row].least_kw, tier_kw + range_kw
            count = add_bid(bids, count, offer.row, int(offer.sign), range_kw, price, offer.rise)
        if offer.ends_tier:
            is_marginal = (need_kw > 0) & (need_kw < tier_kw)
            if count and in_any_lane(is_marginal):
                clear(bids[:count], where(is_marginal, need_kw, 0.0))
            for place in range(count):
                bid = bids[place]
                power_kw[bid.row] += where(is_marginal, bid.taken_kw, where(need_kw > 0, bid.range_kw, 0.0))
            need_kw, count, first, tier_kw = need_kw - tier_kw, 0, index + 1, 0.0


@inner_kernel
def _cost(offers: Records, ranges: Records, need_kw: Value, before_kw: Values, power_kw: Values) -> Value:
    """Return what the rise from ``before_kw`` costs, but for a constant. Missing ``need_kw`` is dearest."""
    cost, need_kw = 0.0, need_kw - (power_kw[-1] - before_kw[-1])
    for index in range(len(offers)):
        offer = offers[index]
        if offer.side:
            cost += offer.price * offer.side * max(offer.side * power_kw[-1], 0.0)
        else:
            more_kw = offer.sign * (power_kw[offer.row] - before_kw[offer.row])
            cost += more_kw * (offer.price + offer.rise * (ranges[offer.row].least_kw + 0.5 * more_kw))
            need_kw -= more_kw
    return cost + where(abs(need_kw) > 1e-7, 1e9 * abs(need_kw), 0.0)


@inner_kernel
def settle_by_tiers(
    offers: Records, ranges: Records, bids: Records, need_kw: Value, spare_kw: Values, power_kw: Values
) -> None:
    """Add ``need_kw`` at the least cost to one step's column of powers, in which each row supplies its least.

    A torn grid has one direction, so selling and then buying are tried, with two such columns in ``spare_kw``.
    """
    grid, before_kw, sold_kw, is_torn = ranges[-1], spare_kw[0], spare_kw[1], len(offers) > 0 and offers[0].is_torn > 0
    least_kw, most_kw, selling = grid.least_kw, grid.most_kw, 0.0
    rest_kw = clip(0.0, least_kw, most_kw)
    for buys in range(1 + is_torn):
        for row in range(len(power_kw) if is_torn else 0):
            spare_kw[buys, row], power_kw[row] = power_kw[row], before_kw[row] if buys else power_kw[row]
        if buys:
            grid.least_kw, grid.most_kw, power_kw[-1] = rest_kw, most_kw, rest_kw
        elif is_torn:
            grid.most_kw = rest_kw
        _take_in_turn(offers, ranges, bids, need_kw - (grid.least_kw - least_kw), power_kw)
        cost = _cost(offers, ranges, need_kw, before_kw, power_kw) if is_torn else 0.0
        for row in range(len(power_kw) if buys else 0):
            power_kw[row] = where(selling < cost, sold_kw[row], power_kw[row])
        selling = cost
