"""What the genes of the trade-off weigh, on a scale of about 1 for a kWh."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.engine.accounts import minimised_terms
from mgproblems.model.limits import profile_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import OWNER_TERMS, split_owner
from mgproblems.model.series import Array

_PROHIBITIVE = 1000  # A price so many times the marginal one stands for "never", and sets no scale.


def traded_terms(site: Microgrid, read_terms: Sequence[str]) -> list[Mapping[str, float]]:
    """Return the built-in objectives and the terms that functions read, or else cost; and then what is capped."""
    traded = [terms for name in site.objectives if (terms := minimised_terms(name))]
    traded += [{term: -1.0 if split_owner(term)[0] == "revenue" else 1.0} for term in read_terms]
    capped = [minimised_terms(name) for name in site.caps if name not in site.objectives]
    return [*(traded or [minimised_terms("cost")]), *capped]


def full_load_costs(site: Microgrid) -> Array:
    """Return what a kWh of each generator costs at its maximum."""
    fuel = np.array([unit.fuel_cost_per_h_at(unit.max_kw) / unit.max_kw for unit in site.generators])
    return (
        fuel
        + [np.mean(unit.cost_per_kwh) for unit in site.generators]
        + [unit.depreciation_per_kwh for unit in site.generators]
    )


def term_sizes(site: Microgrid) -> Array:
    """Return about how much of each of an account's terms comes with a kWh."""
    grids, costs = site.network.grids, np.abs(full_load_costs(site))
    emissions = [float(unit.emissions_kg_per_h_at(unit.max_kw)) / unit.max_kw for unit in site.generators]
    emissions += [heater.emissions_kg_per_kwh for heater in site.heaters]
    emissions += [float(grid.emissions_kg_per_kwh.mean()) for grid in grids]
    buy_prices = [np.abs(grid.buy_price_per_kwh) * np.any(grid.max_import_kw + grid.max_export_kw) for grid in grids]
    ceiling = _PROHIBITIVE * _marginal_price(site, costs, buy_prices)

    def dearest(prices: ArrayLike) -> float:
        return float(np.abs(prices).max(initial=0, where=np.abs(prices) <= ceiling))

    cycling = [
        life.replacement_cost_per_kwh / float(life.cycles_at(0.5)) / 0.5
        for battery in site.batteries
        if (life := battery.cycle_life)
    ]
    sizes = {
        "fuel": dearest(costs),
        "grid": max(price[price <= ceiling].sum() / max((price <= ceiling).sum(), 1) for price in buy_prices),
        "revenue": max((np.abs(load.tariff_per_kwh).max() for load in site.loads), default=0),
        "upkeep": dearest([np.abs(link.cost_per_kwh).mean() for link in site.links]),
        "trade": dearest([np.abs(link.price_per_kwh).mean() for link in site.links]),
        "battery_upkeep": dearest([battery.cost_per_kwh for battery in site.batteries]),
        "battery_cycling": dearest(cycling),
        "emissions": np.abs(emissions).max(),
        "heating": dearest([np.abs(heater.cost_per_kwh).mean() for heater in site.heaters]),
        "stored_value": max((battery.final_value_per_kwh for battery in site.batteries), default=0),
    } | dict.fromkeys(("grid_import", "battery_wear", "peak_import"), 1)
    return np.array([sizes.get(term, 0) for term in OWNER_TERMS], dtype=float)


def _marginal_price(site: Microgrid, costs: Array, buy_prices: list[Array]) -> float:
    """Return the price of the last supplier that the merit order needs for the mean net demand."""
    prices = np.append(costs, [np.median(price[price > 0]) if price.any() else 0 for price in buy_prices])
    capacity_kw = [
        *(unit.max_kw for unit in site.generators),
        *(grid.max_import_kw.mean() for grid in site.network.grids),
    ]
    order, net_demand_kw = np.argsort(prices), profile_kw(site, "demand") - profile_kw(site, "renewable")
    is_enough = (np.cumsum(np.array(capacity_kw)[order]) >= net_demand_kw.mean()) & (prices[order] > 0)
    return float(prices[order][is_enough].min(initial=np.inf))


def sizes_of(weights: Array, sizes: Array) -> Array:
    """Return the size of each row of weights on the ledger's entries."""
    size = (np.abs(weights) * np.resize(sizes, weights.shape[1])).max(axis=1)
    return np.where(size > 0, size, 1)
