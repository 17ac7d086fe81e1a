"""The traits that make a generated site a network. Each adds to the bus "main", so they can be mixed."""

from typing import Any, TypeAlias

import numpy as np

from mgproblems.model.series import Array

_Keys: TypeAlias = dict[str, Any]


def add_neighbours(site: _Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Two more owners on a ring of tie-lines: a works with sun and a grid, and a farm with wind and an engine."""
    hour, (sun, wind) = _hours(site), (plant["power_kw"] for plant in site["renewables"])
    works_kw, farm_kw = peak_kw * rng.uniform(0.4, 0.8), peak_kw * rng.uniform(0.2, 0.35)
    shift = _between(hour, rng.integers(6, 9), rng.integers(16, 20))
    _add(site, "buses", {"name": "east"}, {"name": "west"})
    _add(site, "loads", _on("east", "works", power_kw=works_kw * (0.35 + 0.65 * shift)))
    _add(site, "loads", _on("west", "farm", power_kw=farm_kw * (0.6 + 0.4 * _between(hour, 4, 9))))
    _add(site, "renewables", _on("east", "east_pv", power_kw=sun * rng.uniform(0.1, 0.4)))
    gusts = np.roll(wind, rng.integers(len(wind))) / max(wind.max(), 1e-9)
    _add(site, "renewables", _on("west", "west_wind", power_kw=farm_kw * rng.uniform(1, 2.5) * gusts))
    max_kw = farm_kw * rng.uniform(1.1, 1.6)
    engine = _on("west", "biogas", min_kw=0.3 * max_kw, max_kw=max_kw, min_up_h=3.0, start_cost=0.05 * max_kw)
    curves = {"fuel_cost_per_h": [0.04 * max_kw, rng.uniform(0.3, 0.4)], "emissions_kg_per_h": [0.0, 0.05]}
    _add(site, "generators", engine | curves)
    cells = {"min_soc": 0.1, "max_soc": 0.9, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    _add(site, "batteries", _store("west", "west_battery", farm_kw * rng.uniform(1.5, 3), 3, rng) | cells)
    price = rng.uniform(0.1, 0.15) + rng.uniform(0.05, 0.15) * _between(hour, 16, 21)
    _add(site, "grids", _supply("east", "east_grid", works_kw * rng.uniform(1, 1.4), price, rng.uniform(0.5, 0.8)))
    for ends in (("main", "east"), ("west", "east"), ("west", "main")):
        tie = _link("_".join(ends), *ends, peak_kw * rng.uniform(0.1, 0.3), rng.uniform(0.93, 0.98))
        _add(site, "links", tie | {"max_back_kw": tie["max_kw"], "price_per_kwh": rng.uniform(0.12, 0.2)})


def add_hydrogen(site: _Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """An island that turns its surplus into hydrogen, for a ferry and a fuel cell. More can be delivered, dearly."""
    site["grid"], hour = None, _hours(site)
    for plant in site["renewables"]:
        plant["power_kw"] = plant["power_kw"] * rng.uniform(1.2, 1.6)
    ferry_kw = peak_kw * rng.uniform(0.15, 0.35)
    _add(site, "buses", {"name": "h2", "carrier": "hydrogen", "owner": "main"})
    _add(site, "loads", _on("h2", "ferry", power_kw=ferry_kw * (_between(hour, 7, 8) + _between(hour, 17, 18))))
    _add(site, "stores", _store("h2", "h2_tank", peak_kw * rng.uniform(3, 6), 4, rng) | {"charge_efficiency": 0.94})
    _add(site, "grids", _supply("h2", "trailer", ferry_kw * rng.uniform(1, 1.5), rng.uniform(0.3, 0.5), 0.03))
    electrolyser = _link("electrolyser", "main", "h2", peak_kw * rng.uniform(0.4, 0.8), rng.uniform(0.6, 0.7))
    fuel_cell = _link("fuel_cell", "h2", "main", peak_kw * rng.uniform(0.5, 0.9), rng.uniform(0.48, 0.56))
    _add(site, "links", _switched(electrolyser, 0.25, 2, rng), _switched(fuel_cell, 0.2, 0, rng))


def add_cooling(site: _Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Heat from a gas turbine or a boiler, and cold from power or from that heat."""
    hour = _hours(site)
    warmth = np.exp(-0.5 * ((hour - rng.uniform(14, 16)) / 3) ** 2)
    heat_kw, cold_kw = peak_kw * rng.uniform(0.4, 0.8), peak_kw * rng.uniform(0.8, 1.4)
    carriers = {"gas": "gas", "hot": "heat", "cold": "cooling"}
    for name, carrier in carriers.items():
        _add(site, "buses", {"name": name, "carrier": carrier, "owner": "main", "dump_surplus": name == "hot"})
    _add(site, "loads", _on("hot", "hot_water", power_kw=heat_kw * (0.35 + 0.65 * _between(hour, 6, 11))))
    _add(site, "loads", _on("cold", "rooms", power_kw=cold_kw * (0.15 + 0.85 * warmth)))
    _add(site, "stores", _store("hot", "hot_tank", heat_kw * rng.uniform(1, 3), 2.5, rng))
    _add(site, "stores", _store("cold", "ice", cold_kw * rng.uniform(1, 2.5), 4, rng) | {"charge_efficiency": 0.85})
    _add(site, "grids", _supply("gas", "gas_pipe", 6 * peak_kw, rng.uniform(0.05, 0.09), 0.2))
    turbine = _link("turbine", "gas", "main", peak_kw * rng.uniform(1.5, 2.5), rng.uniform(0.3, 0.36))
    cop = rng.uniform(3.8, 4.5) - 1.2 * warmth
    _add(
        site,
        "links",
        _switched(turbine | {"also": {"hot": 0.45}}, 0.4, 4, rng),
        _link("gas_boiler", "gas", "hot", 1.5 * heat_kw, 0.9),
        _link("chiller", "main", "cold", cold_kw * rng.uniform(0.22, 0.3), cop),
        _switched(_link("absorber", "hot", "cold", cold_kw * rng.uniform(0.6, 0.9), 0.72), 0.2, 0, rng),
    )


def _add(site: _Keys, field: str, *tables: _Keys) -> None:
    site.setdefault(field, []).extend(tables)


def _hours(site: _Keys) -> Array:
    return np.asarray(np.arange(len(site["loads"][0]["power_kw"])) * site["step_minutes"] / 60 % 24)


def _between(hour: Array, from_h: Any, to_h: Any) -> Array:
    return np.asarray((hour >= from_h) & (hour < to_h), dtype=float)


def _on(bus: str, name: str, **keys: Any) -> _Keys:
    return {"name": name, "bus": bus} | keys


def _store(bus: str, name: str, capacity_kwh: float, hours: float, rng: np.random.Generator) -> _Keys:
    limits = dict.fromkeys(("max_charge_kw", "max_discharge_kw"), capacity_kwh / hours)
    return _on(bus, name, capacity_kwh=capacity_kwh, initial_soc=rng.uniform(0.25, 0.5), **limits)


def _supply(bus: str, name: str, max_kw: float, price: Array | float, kg_per_kwh: float) -> _Keys:
    prices = {"buy_price_per_kwh": price, "sell_price_per_kwh": 0.0}
    return _on(bus, name, max_import_kw=max_kw, max_export_kw=0.0, emissions_kg_per_kwh=kg_per_kwh, **prices)


def _link(name: str, from_bus: str, to_bus: str, max_kw: float, efficiency: Array | float) -> _Keys:
    return {"name": name, "from_bus": from_bus, "to_bus": to_bus, "max_kw": max_kw, "efficiency": efficiency}


def _switched(link: _Keys, least_share: float, min_up_h: float, rng: np.random.Generator) -> _Keys:
    start_cost = link["max_kw"] * rng.uniform(0.005, 0.02)
    return link | {"min_kw": least_share * link["max_kw"], "min_up_h": float(min_up_h), "start_cost": start_cost}
