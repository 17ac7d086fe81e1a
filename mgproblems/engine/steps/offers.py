"""The table of offers that both solvers of a step read: each row's range, and its prices under a trade-off."""

from typing import NamedTuple

from mgproblems.engine.plant import N_TERMS, RANGE, UNIT, Plant, Record, Records, record_type
from mgproblems.model.objectives import OWNER_TERMS
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, flat_view, new_values

RATES = record_type(" ".join(OWNER_TERMS))
"""The weight of each term of an account."""
FORWARD, BACKWARD = range(2)


class Offers(NamedTuple):
    """``rates`` has a record for each account, and ``rate_vector`` shows them as entries of the ledger.

    ``prices`` is indexed by row, direction and step. A unit's is that at no output, and ``rises`` with each kW.
    """

    rates: Records
    rate_vector: Values
    ranges: Records
    prices: Values
    rises: Values


class Tie(NamedTuple):
    """A grid in one step. Its limits count from ``fixed_kw``, which is 0 unless genes have narrowed it."""

    fixed_kw: Value
    import_kw: Value
    export_kw: Value
    buy_price: Value
    sell_price: Value


def new_offers(plant: Plant, ranges: Records, n_entries: int, width: int = 1) -> Offers:
    rates, own = new_values((n_entries // N_TERMS,), width, RATES), new_values(ranges.shape, width, RANGE)
    own["least_kw"].T[:], own["most_kw"].T[:] = ranges["least_kw"].T, ranges["most_kw"].T
    prices, rises = new_values((len(ranges), 2, plant.n_steps), width), new_values((len(plant.units),), width)
    return Offers(rates, flat_view(rates, width), own, prices, rises)


@inner_kernel
def generator_price(unit: Record, rates: Record, power_kw: float) -> Value:
    """Return a unit's weighted marginal cost, at the means of its prices."""
    price = rates.fuel * (unit.fuel_slope + unit.fuel_curvature * power_kw)
    price += rates.emissions * (unit.emissions_slope + unit.emissions_curvature * power_kw)
    return price + rates.upkeep * unit.cost_per_kwh + rates.depreciation * unit.depreciation_per_kwh


@inner_kernel
def write_prices(plant: Plant, offers: Offers) -> None:
    """Weigh what a kW of each row adds to the terms. Only the rows that have a price are touched."""
    for index in range(len(plant.units)):
        unit = plant.units[index]
        prices, factors, rates = (
            offers.prices[unit.row, FORWARD],
            plant.series[unit.fuel_series],
            offers.rates[unit.account],
        )
        offers.rises[index] = rates.fuel * unit.fuel_curvature + rates.emissions * unit.emissions_curvature
        price, for_fuel = generator_price(unit, rates, 0.0), rates.fuel * (unit.fuel_price_per_kwh * unit.fuel_per_kw)
        for step in range(len(prices)):
            prices[step] = price + for_fuel * (factors[step] - 1)
    for index in range(len(plant.prices)):
        flow = plant.prices[index]
        rate, series = offers.rate_vector[flow.target] * flow.factor, plant.series[flow.series]
        kind = plant.columns[flow.row].kind
        is_first = kind != UNIT and (index == 0 or plant.prices[index - 1].row != flow.row)
        for direction in range(1 if kind <= UNIT else 2):
            prices, own_rate = offers.prices[flow.row, direction], rate * (flow.side != 2 * direction - 1)
            for step in range(len(prices)):
                prices[step] = own_rate * series[step] if is_first else prices[step] + own_rate * series[step]


@inner_kernel
def tie_of(offers: Offers, row: int, step: int) -> Tie:
    own, prices = offers.ranges[row, step], offers.prices[row, :, step]
    fixed_kw = clip(0.0, own.least_kw, own.most_kw)
    return Tie(fixed_kw, own.most_kw - fixed_kw, fixed_kw - own.least_kw, prices[FORWARD], prices[BACKWARD])
