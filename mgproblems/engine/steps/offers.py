"""The table of offers that both solvers of a step read: each row's range, and its prices under a trade-off."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.physics import clip
from mgproblems.engine.plant import N_TERMS, NONE, UNIT, Plant, Record, Records, record_type
from mgproblems.model.objectives import OWNER_TERMS
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel

RATES = record_type(" ".join(OWNER_TERMS))
"""The weight of each term of an account."""
FORWARD, BACKWARD = range(2)


class Offers(NamedTuple):
    """``rates`` has a record for each account, and ``rate_vector`` shows them as entries of the ledger.

    ``prices`` is indexed by row, direction and step. A unit's adds to its `generator_price`.
    """

    rates: Records
    rate_vector: Array
    ranges: Records
    prices: Array


class Tie(NamedTuple):
    """A bus's grid in one step. Its limits count from ``fixed_kw``, which is 0 unless genes have narrowed it."""

    fixed_kw: float
    import_kw: float
    export_kw: float
    buy_price: float
    sell_price: float


def new_offers(ranges: Records, n_entries: int) -> Offers:
    rates = np.zeros(n_entries // N_TERMS, RATES)
    return Offers(rates, rates.view(np.float64), ranges.copy(), np.zeros((len(ranges), 2, ranges.shape[1])))


@inner_kernel
def write_prices(plant: Plant, offers: Offers) -> None:
    """Weigh what a kW of each row adds to the terms. Only the rows that have a price are touched."""
    for index in range(len(plant.units)):
        unit = plant.units[index]
        prices, factors = offers.prices[unit.row, FORWARD], plant.series[unit.fuel_series]
        per_kw = offers.rates[unit.account].fuel * unit.fuel_price_per_kwh * unit.fuel_per_kw
        for step in range(len(prices)):
            prices[step] = per_kw * (factors[step] - 1)
    for index in range(len(plant.prices)):
        flow = plant.prices[index]
        rate, series = offers.rate_vector[flow.target] * flow.factor, plant.series[flow.series]
        is_first = index == 0 or plant.prices[index - 1].row != flow.row
        for direction in range(2):
            prices, own_rate = offers.prices[flow.row, direction], rate * (flow.side != 2 * direction - 1)
            is_kept = not is_first or (direction == FORWARD and plant.columns[flow.row].kind == UNIT)
            for step in range(len(prices)):
                prices[step] = (prices[step] if is_kept else 0.0) + own_rate * series[step]


@inner_kernel
def generator_price(unit: Record, rates: Record, power_kw: float) -> float:
    """Return a unit's weighted marginal cost, at the means of its prices."""
    price = rates.fuel * (unit.fuel_slope + unit.fuel_curvature * power_kw)
    price += rates.emissions * (unit.emissions_slope + unit.emissions_curvature * power_kw)
    return price + rates.upkeep * unit.cost_per_kwh + rates.depreciation * unit.depreciation_per_kwh


@inner_kernel
def tie_of(offers: Offers, row: int, step: int) -> Tie:
    if row == NONE:
        return Tie(0.0, 0.0, 0.0, 0.0, 0.0)
    own, prices = offers.ranges[row, step], offers.prices[row, :, step]
    fixed_kw = clip(0.0, own.least_kw, own.most_kw)
    return Tie(fixed_kw, own.most_kw - fixed_kw, fixed_kw - own.least_kw, prices[FORWARD], prices[BACKWARD])
