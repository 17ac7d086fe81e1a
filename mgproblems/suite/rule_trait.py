"""The trait that gives a generated site the rules of real ones: vehicles, heat, shared limits, charges and caps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mgproblems.model.series import Array

_CHANCE = 0.6


class _Draft(NamedTuple):
    """A site's keys so far, with each step's hour of the day."""

    keys: dict[str, Any]
    peak_kw: float
    step_h: float
    hour: Array
    rng: np.random.Generator

    def between(self, from_h: float, to_h: float) -> Array:
        return ((self.hour >= from_h) & (self.hour < to_h)).astype(float)

    def net_load_kw(self) -> Array:
        loads_kw, offered_kw = (sum(each["power_kw"] for each in self.keys[field]) for field in ("loads", "renewables"))
        return np.maximum(np.subtract(loads_kw, offered_kw), 0)


def add_rules(site: dict[str, Any], peak_kw: float, rng: np.random.Generator) -> None:
    """Draw each rule in turn. Each is sized to bind now and then, and yet to leave a way to serve the loads."""
    step_h = site["step_minutes"] / 60
    draft = _Draft(site, peak_kw, step_h, np.arange(len(site["loads"][0]["power_kw"])) * step_h % 24, rng)
    site |= {"limits": [], "demand_charges": []}
    for rule, draw in zip(_RULES, rng.random(len(_RULES)), strict=True):
        if draw < _CHANCE:
            rule(draft)


def _data_sheets(site: _Draft) -> None:
    """Points near each unit's own curve, so that some are not convex."""
    for unit in site.keys["generators"]:
        kw = np.linspace(unit["min_kw"], unit["max_kw"], 4)
        cost = np.polynomial.polynomial.polyval(kw, unit["fuel_cost_per_h"]) * site.rng.uniform(0.95, 1.05, 4)
        unit["fuel_cost_per_h"] = {"kw": kw.tolist(), "value": cost.tolist()}


def _outage(site: _Draft) -> None:
    """The smallest unit is serviced before the evening's peak."""
    if len(units := site.keys["generators"]) > 1:
        first_h = int(site.rng.integers(9, 12))
        min(units, key=lambda unit: unit["max_kw"])["available"] = 1 - site.between(first_h, first_h + 4)


def _inverter(site: _Draft) -> None:
    pv, batteries = site.keys["renewables"][0], site.keys["batteries"]
    if batteries and pv["power_kw"].any():
        rated_kw = pv["power_kw"].max() * (site.rng.uniform(0.6, 0.85) if pv.get("curtailable", True) else 1)
        weights = {pv["name"]: 1, batteries[0]["name"]: 1}
        site.keys["limits"].append({"name": "inverter", "sum": weights, "min_kw": -rated_kw, "max_kw": rated_kw})


def _vehicles(site: _Draft) -> None:
    for index in range(site.rng.integers(1, 4)):
        capacity_kwh = site.peak_kw * site.rng.uniform(0.15, 0.3)
        leaves_h, returns_h = int(site.rng.integers(6, 9)), int(site.rng.integers(15, 20))
        is_away = site.between(leaves_h, returns_h)
        plug_kw = 0.2 * capacity_kwh * (1 - is_away)
        vehicle = {
            "name": f"vehicle_{index + 1}",
            "capacity_kwh": capacity_kwh,
            "min_soc": 0.15 + 0.65 * site.between(leaves_h - site.step_h, leaves_h),
            "max_soc": 0.95,
            "initial_soc": site.rng.uniform(0.35, 0.55),
            "max_charge_kw": plug_kw,
            "max_discharge_kw": plug_kw * (site.rng.random() < 0.5),
            "charge_efficiency": 0.92,
            "discharge_efficiency": 0.92,
            "use_kw": is_away * capacity_kwh * site.rng.uniform(0.25, 0.45) / (returns_h - leaves_h),
        }
        site.keys["batteries"].append(vehicle)


def _shaped_jobs(site: _Draft) -> None:
    for job in site.keys["flexible_loads"]:
        if site.rng.random() < 0.5:
            job["interruptible"] = True
        else:
            shape_kw = job["energy_kwh"] / job["duration_h"] * site.rng.uniform(0.4, 1.6, job["duration_h"])
            job["profile_kw"] = shape_kw[
                (np.arange(job["duration_h"] / site.step_h) * site.step_h).astype(int)
            ].tolist()
            job |= dict.fromkeys(("min_kw", "max_kw", "duration_h", "energy_kwh"))


def _heat(site: _Draft) -> None:
    """A heat pump that is too small for the morning, a tank, and a boiler."""
    most_kw = site.peak_kw * site.rng.uniform(0.25, 0.45)
    site.keys["heat"] = {"demand_kw": most_kw * (0.4 + 0.6 * site.between(6, 9) + 0.4 * site.between(17, 22))}
    cop = site.rng.uniform(2.6, 3.4) + 0.5 * np.cos((site.hour - 15) * np.pi / 12)
    boiler = {"cost_per_kwh": site.rng.uniform(0.06, 0.12), "emissions_kg_per_kwh": 0.23}
    site.keys["heaters"] = [
        {"name": "heat_pump", "max_heat_kw": 0.7 * most_kw, "cop": cop},
        {"name": "boiler", "max_heat_kw": most_kw} | boiler,
    ]
    tank = {"name": "tank", "capacity_kwh": most_kw * site.rng.uniform(1.5, 4), "initial_soc": 0.4}
    limits = dict.fromkeys(("max_charge_kw", "max_discharge_kw"), 0.6 * most_kw)
    site.keys["heat_stores"] = [tank | limits | {"self_discharge_per_h": 0.01}]


def _reserve(site: _Draft) -> None:
    if site.keys["generators"]:
        shares = {"share_of_load": site.rng.uniform(0.05, 0.12), "share_of_renewables": site.rng.uniform(0.1, 0.2)}
        site.keys["reserve"] = shares | {"duration_h": 1.0}


def _demand_charge(site: _Draft) -> None:
    if site.keys["grid"]:
        charge = {"name": "peak", "price_per_kw": site.rng.uniform(0.3, 1.2), "when": site.between(7, 22)}
        reached_kw = site.keys["grid"]["max_import_kw"] * site.rng.uniform(0, 0.4)
        site.keys["demand_charges"].append(charge | {"period": "day", "reached_kw": reached_kw})
        if site.rng.random() < 0.3:
            site.keys["objectives"] = ("cost", "peak_import")


def _budget(site: _Draft) -> None:
    """Either a fuel stock for the cheapest and dirtiest unit, or a cap that cuts off the front's cheap end."""
    units = site.keys["generators"]
    if len(units) < 2:
        return
    dirty, *others = units
    # The stock covers what the other units leave of the load with a tenth of the peak to spare, and a minimum run.
    left_kw = np.maximum(site.net_load_kw() + 0.1 * site.peak_kw - sum(unit["max_kw"] for unit in others), 0)
    needed_kw = np.where(left_kw > 0, np.maximum(left_kw, dirty["min_kw"]), 0) + 0.5 * dirty["min_kw"]
    if site.rng.random() < 0.5:
        stock_kwh = needed_kw.sum() * site.step_h + dirty["initial_kw"] * 2
        site.keys["limits"].append({"name": "fuel_stock", "sum": {dirty["name"]: 1}, "max_kwh": stock_kwh})
    else:
        tie = [_as_unit(site.keys["grid"])] if site.keys["grid"] else []
        cleanest_first = sorted(tie + units, key=lambda unit: unit["emissions_kg_per_h"][1])
        clean_kg, cheap_kg = _merit_order_kg(site, cleanest_first), _merit_order_kg(site, tie + units)
        site.keys["caps"] = {"emissions": 0.7 * clean_kg + 0.3 * cheap_kg}


def _as_unit(grid: dict[str, Any]) -> dict[str, Any]:
    return {"min_kw": 0, "max_kw": grid["max_import_kw"], "emissions_kg_per_h": [0, grid["emissions_kg_per_kwh"]]}


def _merit_order_kg(site: _Draft, units: list[dict[str, Any]]) -> float:
    """Estimate the emissions if units are loaded in an order, with no help from storage."""
    keys, steps = site.keys, len(site.hour)
    jobs_kwh = sum(job["energy_kwh"] or sum(job["profile_kw"]) * site.step_h for job in keys["flexible_loads"])
    driving_kw = sum(battery.get("use_kw", np.zeros(1)).mean() for battery in keys["batteries"])
    left_kw = site.net_load_kw() + jobs_kwh / (steps * site.step_h) + 1.1 * driving_kw
    kg_per_h = 0.23 * keys["heat"]["demand_kw"] if "heat" in keys else np.zeros(steps)
    for unit in units:
        power_kw = np.where(left_kw > 0, np.maximum(left_kw, unit["min_kw"]), 0)
        power_kw = np.minimum(power_kw, unit["max_kw"] * unit.get("available", 1))
        kg_per_h = kg_per_h + (power_kw > 0) * np.polynomial.polynomial.polyval(power_kw, unit["emissions_kg_per_h"])
        left_kw = left_kw - power_kw
    return float(kg_per_h.sum() * site.step_h)


_RULES: tuple[Callable[[_Draft], None], ...] = (
    _data_sheets,
    _outage,
    _inverter,
    _vehicles,
    _shaped_jobs,
    _heat,
    _reserve,
    _demand_charge,
    _budget,
)
