"""The merit order where all plans meet the same prices: offers are sorted once, and `clear` sees the marginal ones."""

import numpy as np

from mgproblems.engine.packing import open_grids, rows_of
from mgproblems.engine.plant import GRID, LOAD, RENEWABLE, UNIT, Plant, Record, Records, record_type
from mgproblems.engine.steps.merit_order import FLAT_PRICE_RISE, add_bid, clear, settle
from mgproblems.engine.steps.offers import BACKWARD, FORWARD, Offers, Tie
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, in_any_lane, where

OFFER = record_type("price rise sign", "row side ends_tier")
"""More supply from a row. The grid's ``side`` is −1 for less export, and 1 for more import.

A tier holds the offers whose prices overlap. Where selling pays more than buying costs, the grid's two come last, in
that order, and no tier ends.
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
    is_torn = (lowest[:, -2] > lowest[:, -1]) & (tie["least_kw"] < 0) & (tie["most_kw"] > 0)
    # The site sells only what it gains by, and sheds only to save.
    nudge = 2 * FLAT_PRICE_RISE * ((table["sign"] < 0) * 1.0 - (table["side"] < 0))
    lowest, highest = lowest + nudge, highest + nudge
    if not open_grids(plant):
        table, lowest, highest = table[:, :-2], lowest[:, :-2], highest[:, :-2]
    lowest[is_torn] = 0
    order = np.argsort(lowest, axis=1, kind="stable")
    table, lowest, highest = (np.take_along_axis(each, order, axis=1) for each in (table, lowest, highest))
    table["ends_tier"] = 1
    table["ends_tier"][:, :-1] = np.maximum.accumulate(highest, axis=1)[:, :-1] <= lowest[:, 1:]
    table["ends_tier"][is_torn] = 0
    return np.ascontiguousarray(table)


@inner_kernel
def _range_kw(offer: Record, own: Record) -> Value:
    if offer.side < 0:
        return max(min(own.most_kw, 0.0) - own.least_kw, 0.0)
    return max(own.most_kw - (max(own.least_kw, 0.0) if offer.side else own.least_kw), 0.0)


@inner_kernel
def settle_by_tiers(offers: Records, ranges: Records, bids: Records, need_kw: Value, power_kw: Values) -> None:
    """Add ``need_kw`` at the least cost to one step's column of powers, in which each row supplies its least."""
    count, first, tier_kw, is_torn = 0, 0, 0.0, len(offers) > 0 and not offers[-1].ends_tier
    for index in range(len(offers) - 2 * is_torn):
        offer = offers[index]
        range_kw = _range_kw(offer, ranges[offer.row])
        if index == first and offer.ends_tier:
            taken_kw = clip(need_kw, 0.0, range_kw)
            power_kw[offer.row] += offer.sign * taken_kw
            need_kw, first = need_kw - taken_kw, index + 1
            continue
        if index == first and not is_torn and not in_any_lane(need_kw > 0):
            break
        price, tier_kw = offer.price + offer.rise * ranges[offer.row].least_kw, tier_kw + range_kw
        count = add_bid(bids, count, offer.row, int(offer.sign), range_kw, price, offer.rise)
        if offer.ends_tier:
            is_marginal = (need_kw > 0) & (need_kw < tier_kw)
            if in_any_lane(is_marginal):
                clear(bids[:count], where(is_marginal, need_kw, 0.0))
            for place in range(count):
                bid = bids[place]
                power_kw[bid.row] += bid.sign * where(is_marginal, bid.taken_kw, where(need_kw > 0, bid.range_kw, 0.0))
            need_kw, count, first, tier_kw = need_kw - tier_kw, 0, index + 1, 0.0
    if is_torn:
        own, fixed_kw = ranges[-1], clip(0.0, ranges[-1].least_kw, ranges[-1].most_kw)
        tie = Tie(fixed_kw, own.most_kw - fixed_kw, fixed_kw - own.least_kw, offers[-1].price, offers[-2].price)
        settle(tie, bids, count, need_kw - tie.export_kw, power_kw)
