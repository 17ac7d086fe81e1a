"""Traits in which several rules meet. Each replaces much of a generated site, so it mixes with no other."""

from typing import Any, TypeAlias

import numpy as np

from mgproblems.model.series import Array

Keys: TypeAlias = dict[str, Any]


def _hours(site: Keys) -> Array:
    return np.arange(len(site["loads"][0]["power_kw"])) * site["step_minutes"] / 60


def _resize(battery: Keys, capacity_kwh: float, power_kw: float) -> None:
    battery |= {"capacity_kwh": capacity_kwh, "max_charge_kw": power_kw, "max_discharge_kw": power_kw}


def _forbid_shedding(site: Keys) -> None:
    """Its long, straight stretch of front would dwarf the part that is hard."""
    for load in site["loads"]:
        load["max_shed"] = 0.0


def _make_diesels(site: Keys, rng: np.random.Generator) -> None:
    for unit in site["generators"]:
        size_kw = unit["max_kw"]
        unit |= {"min_kw": 0.3 * size_kw, "ramp_kw_per_h": None, "initial_kw": 0.0, "min_up_h": 2.0, "min_down_h": 1.0}
        unit["fuel_cost_per_h"] = [size_kw * rng.uniform(0.06, 0.1), rng.uniform(0.24, 0.29)]
        unit["emissions_kg_per_h"] = [size_kw * rng.uniform(0.1, 0.2), rng.uniform(0.6, 0.68)]


def _tie(site: Keys, most_kw: float, rng: np.random.Generator) -> Keys:
    """Give the site a grid whose price and emissions vary from step to step."""
    hour = _hours(site) % 24
    price = 0.13 + 0.06 * np.sin((hour - 12) * np.pi / 12) + 0.04 * np.sin(hour * np.pi / 6) ** 2
    grid: Keys = {"max_import_kw": most_kw, "max_export_kw": 0.0, "sell_price_per_kwh": 0.0}
    grid["buy_price_per_kwh"] = price + rng.normal(0, 0.015, len(hour))
    grid["emissions_kg_per_kwh"] = 0.5 + 0.25 * np.cos((hour - rng.uniform(0, 6)) * np.pi / 12)
    site["grid"] = grid
    return grid


def add_chp(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Units with high minimum loads whose heat may not be dumped, a small tank, and on an island a clean diesel."""
    hour, (*heat_led, diesel) = _hours(site) % 24, site["generators"]
    for unit, share in zip(heat_led, np.geomspace(0.55, 0.22, len(heat_led)), strict=True):
        size_kw = peak_kw * share * rng.uniform(0.9, 1.1)
        unit |= {"min_kw": size_kw / 2, "max_kw": size_kw, "ramp_kw_per_h": None, "initial_kw": 0.0}
        unit |= {"min_up_h": 4.0, "min_down_h": 3.0, "start_cost": 0.08 * size_kw, "fuel_cost_per_h": ()}
        unit |= {"efficiency": [0.2, 0.25, -0.1], "fuel_price_per_kwh": rng.uniform(0.055, 0.062)}
        unit |= {"heat_recovery": 0.85, "heat_loss": 0.08, "emissions_kg_per_h": [0.08 * size_kw, 0.5]}
    diesel |= {"min_kw": 0.2 * peak_kw, "max_kw": 0.5 * peak_kw, "ramp_kw_per_h": None, "initial_kw": 0.0}
    diesel |= {"min_up_h": 2.0, "min_down_h": 0.0}
    site["generators"] = heat_led if site["grid"] else [*heat_led, diesel]
    if site["grid"]:
        site["grid"]["max_import_kw"], site["objectives"] = 1.2 * peak_kw, ("cost", "grid_import")
    site["renewables"][0]["power_kw"] *= 0.4
    _forbid_shedding(site)
    shape = 0.55 + 0.4 * np.exp(-(((hour - 7) / 2) ** 2)) + 0.3 * np.exp(-(((hour - 19) / 3) ** 2))
    site["heat"] = {"demand_kw": peak_kw * shape * rng.uniform(0.92, 1.08, len(hour))}
    site["heaters"] = [
        {"name": "boiler", "max_heat_kw": 1.2 * peak_kw, "cost_per_kwh": 0.07, "emissions_kg_per_kwh": 0.22},
        {"name": "heat_pump", "max_heat_kw": peak_kw * rng.uniform(0.15, 0.4), "cop": 2.9},
    ]
    site["heat_stores"] = [tank := {"name": "tank", "initial_soc": 0.4, "self_discharge_per_h": 0.01}]
    _resize(tank, peak_kw * rng.uniform(0.5, 1.5), 0.55 * peak_kw)
    for battery in site["batteries"]:
        _resize(battery, 0.35 * peak_kw, 0.18 * peak_kw)


def add_batches(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Large jobs of fixed shape on two feeders, judged by cost and by the peak."""
    site["objectives"], site["generators"], hours = ("cost", "peak_import"), [], _hours(site)[-1]
    _tie(site, 6 * peak_kw, rng)
    _forbid_shedding(site)
    for job in (jobs := site["flexible_loads"]):
        job |= dict.fromkeys(("min_kw", "max_kw", "duration_h", "energy_kwh"))
        job |= {"earliest_h": int(hours * rng.uniform(0, 0.3)), "latest_h": int(hours * rng.uniform(0.75, 1))}
        job["profile_kw"] = (peak_kw * rng.uniform(0.3, 1.3, rng.integers(3, 7))).tolist()
    feeders = {f"feeder_{side + 1}": {job["name"]: 1 for job in jobs[side::2]} for side in (0, 1)}
    site["limits"] = [{"name": name, "sum": own, "max_kw": 1.8 * peak_kw} for name, own in feeders.items() if own]
    for battery in site["batteries"]:
        _resize(battery, 0.6 * peak_kw, 0.3 * peak_kw)


def add_cycles(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """A diesel island that sells its power, with a battery that pays for each cycle by its depth."""
    site["grid"], site["objectives"] = None, ("net_income", "emissions")
    _make_diesels(site, rng)
    for load in site["loads"]:
        load["tariff_per_kwh"] = 0.55
    site["loads"][-1]["shed_cost_per_kwh"] = 0.1
    site["renewables"][0]["power_kw"] *= 1.4
    for battery in site["batteries"][:1]:
        _resize(battery, peak_kw * rng.uniform(1.8, 2.6), 0.55 * peak_kw)
        battery |= {"cost_per_kwh": 0.0, "cycle_life": {"replacement_cost_per_kwh": rng.uniform(140, 220)}}


def add_valves(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """An island of slow steam units with valve points, under a reserve."""
    site["grid"], site["reserve"] = None, {"share_of_load": 0.08}
    _forbid_shedding(site)
    for unit in site["generators"]:
        size_kw = unit["max_kw"]
        unit |= {"ramp_kw_per_h": 0.35 * size_kw, "initial_kw": "free", "min_up_h": 3.0, "min_down_h": 3.0}
        ripple = {"cost_per_h": size_kw * rng.uniform(0.03, 0.06), "rad_per_kw": rng.uniform(9, 12) / size_kw}
        unit["valve_point"] = ripple


def add_feed_in(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Selling pays more than buying costs at times, batteries pay for switching, and the peak has a price."""
    site["objectives"], site["generators"] = ("cost", "grid_import"), []
    grid = _tie(site, 1.5 * peak_kw, rng)
    _forbid_shedding(site)
    grid |= {"max_export_kw": 0.7 * peak_kw, "sell_price_per_kwh": rng.uniform(0.13, 0.19)}
    for battery in site["batteries"]:
        _resize(battery, peak_kw * rng.uniform(1.5, 3.5), peak_kw * rng.uniform(0.5, 1))
        battery["switch_cost"] = peak_kw * rng.uniform(0.002, 0.004)
    site["demand_charges"] = [{"name": "peak", "price_per_kw": 0.15}]


def add_outage(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """The grid fails for hours. The diesels have data sheets and one stock of fuel, and must hold a reserve."""
    hour, first_h = _hours(site), rng.uniform(0.3, 0.6) * _hours(site)[-1]
    grid = _tie(site, peak_kw, rng)
    grid["max_import_kw"] *= (hour < first_h) | (hour >= first_h + 8)
    grid["emissions_kg_per_kwh"] = grid["emissions_kg_per_kwh"] + 0.2
    _make_diesels(site, rng)
    for unit in site["generators"]:
        kw = unit["max_kw"] * np.array([0.3, 0.5, 0.75, 1])
        cost = np.polynomial.polynomial.polyval(kw, unit["fuel_cost_per_h"]) * [1, 1.02, 0.98, 1]
        unit["fuel_cost_per_h"] = {"kw": kw.tolist(), "value": cost.tolist()}
    site["loads"][-1]["shed_cost_per_kwh"] = 0.7
    site["reserve"] = {"share_of_load": 0.2, "share_of_renewables": 0.3, "duration_h": 1.0}
    fuel = {unit["name"]: 1 for unit in site["generators"]}
    site["limits"] = [{"name": "fuel", "sum": fuel, "max_kwh": peak_kw * rng.uniform(7.5, 9)}]
