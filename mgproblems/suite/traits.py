"""What makes a site hard for a search. Each trait rewrites the keys of a generated site, so they can be mixed."""

from collections.abc import Callable

import numpy as np

from mgproblems.suite.mixed_traits import Keys, add_batches, add_chp, add_cycles, add_feed_in, add_outage, add_valves
from mgproblems.suite.network_traits import add_cooling, add_hydrogen, add_neighbours
from mgproblems.suite.rule_trait import add_rules

_SMALL = {"step_minutes": 60, "n_generators": 2, "n_batteries": 1}


def _diesels(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """An island whose units cost much just to run, with a battery large enough to spare them."""
    site["grid"] = None
    for unit in site["generators"]:
        no_load, per_kwh, kg_per_cost = rng.uniform(0.06, 0.1), rng.uniform(0.27, 0.36), rng.uniform(1.9, 2.5)
        fuel = np.array([no_load * unit["max_kw"], per_kwh])
        unit |= {"fuel_cost_per_h": fuel.tolist(), "emissions_kg_per_h": (kg_per_cost * fuel).tolist()}
        unit |= {"min_kw": 0.3 * unit["max_kw"], "ramp_kw_per_h": None, "min_up_h": float(rng.integers(3))}
        unit |= {"min_down_h": 0.0, "start_cost": unit["max_kw"] * rng.uniform(0.04, 0.1), "initial_kw": 0.0}
    site["renewables"][0]["power_kw"] *= rng.uniform(1.2, 2)
    for battery in site["batteries"]:
        capacity_kwh = peak_kw * rng.uniform(2, 3.5) / len(site["batteries"])
        battery |= {"capacity_kwh": capacity_kwh, "cost_per_kwh": rng.uniform(0.01, 0.04)}
        battery |= dict.fromkeys(("max_charge_kw", "max_discharge_kw"), capacity_kwh / 3)


def _ramps(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """An island whose units take hours to reach full power, with a small battery."""
    site["grid"] = None
    for unit in site["generators"]:
        unit |= {"ramp_kw_per_h": unit["max_kw"] * rng.uniform(0.2, 0.35), "initial_kw": 0.45 * unit["max_kw"]}
        unit |= {"min_up_h": float(rng.integers(2, 5)), "min_down_h": float(rng.integers(2, 5))}
        unit["start_cost"] = unit["max_kw"] * rng.uniform(0.08, 0.18)
    _shrink_batteries(site, peak_kw * rng.uniform(0.15, 0.3), 0.8)


def _tight(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """High minimum loads, long minimum runs, and renewables that cannot be curtailed."""
    for unit in site["generators"]:
        least_kw = unit["max_kw"] * rng.uniform(0.55, 0.7)
        unit |= {"min_kw": least_kw, "min_up_h": float(rng.integers(3, 7)), "min_down_h": float(rng.integers(3, 7))}
        unit["initial_kw"] = 0.0
    first = site["generators"][0]
    first["initial_kw"] = first["min_kw"]
    for plant in site["renewables"]:
        plant |= {"curtailable": False, "power_kw": 0.35 * plant["power_kw"]}
    _shrink_batteries(site, peak_kw * rng.uniform(0.3, 0.5), 0.45)


def _jobs(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Many jobs of nearly fixed power, which compete for a narrow tie."""
    for job in site["flexible_loads"]:
        mean_kw = peak_kw * rng.uniform(0.02, 0.06)
        job |= {"min_kw": 0.9 * mean_kw, "max_kw": 1.1 * mean_kw, "energy_kwh": mean_kw * job["duration_h"]}
    if site["grid"]:
        site["grid"]["max_import_kw"] = peak_kw * rng.uniform(0.3, 0.5)


def _fleet(site: Keys, peak_kw: float, rng: np.random.Generator) -> None:
    """Many small units with long minimum runs."""
    for unit in site["generators"]:
        least_kw = max(unit["min_kw"], unit["max_kw"] * rng.uniform(0.3, 0.45))
        unit |= {"min_kw": least_kw, "min_up_h": float(rng.integers(2, 8)), "min_down_h": float(rng.integers(2, 8))}
        unit["initial_kw"] = max(unit["initial_kw"], least_kw) * (rng.random() < 0.8)


def _shrink_batteries(site: Keys, total_kwh: float, power_per_kwh: float) -> None:
    for battery in site["batteries"]:
        battery["capacity_kwh"] = capacity_kwh = total_kwh / len(site["batteries"])
        battery |= dict.fromkeys(("max_charge_kw", "max_discharge_kw"), power_per_kwh * capacity_kwh)


TRAITS: dict[str, tuple[Callable[[Keys, float, np.random.Generator], None], dict[str, int]]] = {
    "diesels": (_diesels, {"step_minutes": 60, "n_generators": 2}),
    "ramps": (_ramps, {"step_minutes": 15, "n_generators": 4}),
    "fleet": (_fleet, {"step_minutes": 60, "n_generators": 16}),
    "tight": (_tight, {"step_minutes": 60, "n_generators": 5}),
    "jobs": (_jobs, {"step_minutes": 60, "n_flexible_loads": 20}),
    "chp": (add_chp, _SMALL | {"n_generators": 4}),
    "batches": (add_batches, {"step_minutes": 30, "n_generators": 0, "n_batteries": 1, "n_flexible_loads": 10}),
    "cycles": (add_cycles, _SMALL | {"n_batteries": 2}),
    "valves": (add_valves, _SMALL | {"n_generators": 3}),
    "feed_in": (add_feed_in, {"step_minutes": 30, "n_generators": 0, "n_batteries": 2}),
    "outage": (add_outage, _SMALL | {"n_generators": 3}),
    "hydrogen": (add_hydrogen, _SMALL),
    "cooling": (add_cooling, _SMALL | {"n_generators": 1}),
    "linked": (add_neighbours, _SMALL),
    "rules": (add_rules, {}),
}
"""In the order in which they apply: each trait's rewriting, and the sizes that it has unless they are given."""

WHOLE_KINDS = ("chp", "batches", "cycles", "valves", "feed_in", "outage")
"""The traits that mix with no other."""
