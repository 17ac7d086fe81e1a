"""Sharing one step's demand by equal marginal cost, under a trade-off between the objectives."""

from mgproblems.engine.ledger.physics import clip
from mgproblems.engine.ledger.plant import Plant, Record, Records, record_type
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel

OFFER = record_type("range_kw price kw_per_price taken_kw", "row sign is_open")
"""Up to ``range_kw`` more supply, at a price that starts at ``price`` and rises by 1 every ``kw_per_price``."""

# Prices are near 1. Letting a flat offer's price rise this much over its range makes every split unique.
FLAT_PRICE_RISE = 1e-6


@inner_kernel
def _offer(offers: Records, count: int, row: int, sign: int, range_kw: float, price: float, rise: float) -> int:
    if range_kw <= 0:
        return count
    offer = offers[count]
    offer.row, offer.sign, offer.range_kw, offer.price = row, sign, range_kw, price
    offer.kw_per_price = range_kw / max(rise * range_kw, FLAT_PRICE_RISE)
    return count + 1


@inner_kernel
def generator_price(unit: Record, rates: Record, power_kw: float) -> float:
    """Return a generator's weighted marginal cost."""
    price = rates.fuel * (unit.fuel_slope + unit.fuel_curvature * power_kw)
    price += rates.emissions * (unit.emissions_slope + unit.emissions_curvature * power_kw)
    return price + rates.upkeep * unit.cost_per_kwh + rates.depreciation * unit.depreciation_per_kwh


@inner_kernel
def import_price(tie: Record, rates: Record) -> float:
    return rates.grid * tie.buy_price_per_kwh + rates.grid_import + rates.emissions * tie.emissions_kg_per_kwh


@inner_kernel
def collect_offers(plant: Plant, step: int, rates: Record, units: Records, offers: Records) -> int:
    """List the offers of shedding, renewables and generators above their least output; return their number."""
    count = 0
    for row in range(len(plant.loads)):
        load = plant.loads[row, step]
        price = rates.shedding * load.shed_cost_per_kwh - rates.revenue * load.tariff_per_kwh
        count = _offer(offers, count, row, -1, load.sheddable_kw, price, 0.0)
    for index in range(len(plant.renewables)):
        source = plant.renewables[index, step]
        price = rates.upkeep * source.cost_per_kwh + rates.depreciation * source.depreciation_per_kwh
        price -= rates.curtailment * source.curtail_cost_per_kwh
        count = _offer(offers, count, len(plant.loads) + index, 1, source.available_kw - source.least_kw, price, 0.0)
    for index in range(len(units)):
        unit, least_kw = plant.generators[index], units[index].set_least_kw
        rise = rates.fuel * unit.fuel_curvature + rates.emissions * unit.emissions_curvature
        price = generator_price(unit, rates, least_kw)
        count = _offer(offers, count, unit.row, 1, units[index].set_most_kw - least_kw, price, rise)
    return count


@inner_kernel
def add_grid_offers(tie: Record, rates: Record, sells: bool, buys: bool, offers: Records, count: int) -> int:
    """Add exporting less than the most, and importing, as offers."""
    if sells:
        # The nudge keeps the site from selling what it gains nothing by.
        price = rates.grid * tie.sell_price_per_kwh - 2 * FLAT_PRICE_RISE
        count = _offer(offers, count, -1, 1, tie.max_export_kw, price, 0.0)
    if buys:
        count = _offer(offers, count, -1, 1, tie.max_import_kw, import_price(tie, rates), 0.0)
    return count


@called_kernel
def clear(offers: Records, count: int, need_kw: float) -> float:
    """Take ``need_kw`` from the offers at the least cost, by Bitran and Hax's pegging; return what is left unmet."""
    for index in range(count):
        offers[index].is_open = 1
    open_kw, open_count = need_kw, count
    while open_count:
        response = weighted_prices = 0.0
        for index in range(count):
            offer = offers[index]
            response += offer.kw_per_price * offer.is_open
            weighted_prices += offer.price * offer.kw_per_price * offer.is_open
        price = (open_kw + weighted_prices) / response
        # Summed from what is taken, the surplus has the right sign even where a huge price has rounded this one.
        surplus_kw, is_clipped = -open_kw, False
        for index in range(count):
            offer = offers[index]
            if offer.is_open:
                unclipped_kw = (price - offer.price) * offer.kw_per_price
                offer.taken_kw = clip(unclipped_kw, 0.0, offer.range_kw)
                surplus_kw += offer.taken_kw
                is_clipped |= offer.taken_kw != unclipped_kw
        was_open = open_count
        # Too much supply means that the price must fall, so offers at 0 stay there; and the other way round.
        for index in range(count if is_clipped and abs(surplus_kw) > 0 else 0):
            offer = offers[index]
            if offer.is_open and offer.taken_kw == (0.0 if surplus_kw > 0 else offer.range_kw):
                offer.is_open = 0
                open_kw -= offer.taken_kw
                open_count -= 1
        if open_count == was_open:
            break
    for index in range(count):
        need_kw -= offers[index].taken_kw
    # Flat offers magnify rounding. Hand the rest to an open offer first, so that none leaves its limit for it.
    for sweep in range(2):
        for index in range(count if abs(need_kw) > 1e-10 else 0):
            offer = offers[index]
            if offer.is_open or sweep:
                taken_kw = clip(offer.taken_kw + need_kw, 0.0, offer.range_kw)
                need_kw -= taken_kw - offer.taken_kw
                offer.taken_kw = taken_kw
    return need_kw


@inner_kernel
def _cost_of_taken(offers: Records, count: int) -> float:
    cost = 0.0
    for index in range(count):
        offer = offers[index]
        cost += offer.taken_kw * (offer.price + offer.taken_kw / (2 * offer.kw_per_price))
    return cost


@inner_kernel
def settle(tie: Record, rates: Record, offers: Records, count: int, need_kw: float, power_kw: Array) -> None:
    """Meet ``need_kw`` from the offers and the grid, adding what is taken to one step's column of powers."""
    sells = buys = True
    if (
        tie.max_import_kw > 0
        and tie.max_export_kw > 0
        and rates.grid * tie.sell_price_per_kwh > import_price(tie, rates)
    ):
        # Selling pays more than buying costs, but the tie has one direction: try each.
        best = 0.0
        for selling in range(2):
            total = add_grid_offers(tie, rates, selling == 1, selling == 0, offers, count)
            unmet_kw = abs(clear(offers, total, need_kw + selling * tie.max_export_kw))
            cost = _cost_of_taken(offers, total) - selling * tie.max_export_kw * rates.grid * tie.sell_price_per_kwh
            cost += 1e9 * unmet_kw if unmet_kw > 1e-7 else 0.0
            if selling == 0 or cost < best:
                best, sells, buys = cost, selling == 1, selling == 0
    count = add_grid_offers(tie, rates, sells, buys, offers, count)
    power_kw[-1] = -tie.max_export_kw if sells else 0.0
    clear(offers, count, need_kw - power_kw[-1])
    for index in range(count):
        power_kw[offers[index].row] += offers[index].sign * offers[index].taken_kw
