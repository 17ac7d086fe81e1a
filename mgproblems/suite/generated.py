"""Seeded, varied, invented sites, for judging an algorithm on more than the built-in cases."""

import itertools
from collections.abc import Collection
from typing import Any

import numpy as np

from mgproblems.model.errors import InputError, suggest
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.suite.mixed_traits import Keys
from mgproblems.suite.traits import TRAITS, WHOLE_KINDS

_PEAK_KW_PER_GENERATOR = 150.0


def generate_site(
    seed: int,
    *,
    hours: int = 24,
    step_minutes: int | None = None,
    n_generators: int | None = None,
    n_batteries: int | None = None,
    n_flexible_loads: int | None = None,
    traits: str | Collection[str] = (),
) -> Microgrid:
    """Return an invented site with two objectives. The seed decides whatever is not given.

    Traits take turns, so that a few seeds in a row cover them all: every third site is islanded, every third sees
    negative prices, every fourth has long minimum runs, and every fifth has 15-minute steps. The generators can carry
    the peak, and a tenth of the demand may be shed at a high cost.

    ``traits`` make it hard for a search, alone or mixed: ``"ramps"``, ``"diesels"``, ``"jobs"``, ``"tight"`` and
    ``"fleet"``. Such a site has cost and emissions as its objectives, and may have no feasible schedule.

    Six more each make one kind of site on which rules meet: ``"chp"``, ``"batches"`` (jobs under a peak), ``"cycles"``,
    ``"valves"``, ``"feed_in"`` and ``"outage"``. They mix with no other trait, and some have other objectives.

    The trait ``"rules"`` draws a mix of vehicles, a heat pump with a boiler and a tank, a shared inverter, data sheets,
    an outage, a reserve, shaped jobs, a demand charge, and a fuel stock or a cap. Its second objective may be
    ``peak_import``. On its own it is sized to be feasible.

    Three traits make a network. ``"linked"`` adds the neighbours ``east`` and ``west``, with tie-lines and prices
    between their owners. ``"hydrogen"`` makes an island with an electrolyser, a tank and a fuel cell. ``"cooling"``
    adds gas, heat and cold, with a turbine, a boiler, two chillers and two stores.

    Examples
    --------
    >>> from mgproblems.suite import generate_site
    >>> generate_site(1, traits="linked").owners
    ('main', 'east', 'west')
    """
    chosen = _read_traits(traits)
    sizes = {key: size for name in chosen for key, size in TRAITS[name][1].items()}
    rng = np.random.default_rng(seed)
    drawn: tuple[int, ...] = (
        15 if seed % 5 == 3 else 60,
        int(rng.integers(2, 5)),
        int(rng.integers(1, 4)),
        int(rng.integers(4)),
    )
    keys = "step_minutes", "n_generators", "n_batteries", "n_flexible_loads"
    drawn = tuple(sizes.get(key, draw) for key, draw in zip(keys, drawn, strict=True))
    given = step_minutes, n_generators, n_batteries, n_flexible_loads
    minutes, n_units, n_stores, n_jobs = (draw if own is None else own for own, draw in zip(given, drawn, strict=True))
    is_islanded, has_long_runs, has_negative_prices = seed % 3 == 0, seed % 4 == 1, seed % 3 == 1
    hour = np.arange(hours * 60 // minutes) * minutes / 60
    peak_kw = _PEAK_KW_PER_GENERATOR * max(n_units, 1)
    daily = 0.55 + 0.25 * _bump(hour, rng.uniform(8, 13), 3) + 0.35 * _bump(hour, rng.uniform(17, 20), 2)
    demand_kw = peak_kw * daily * (1 + 0.08 * _wander(hour, rng))
    sun = np.maximum(np.sin((hour % 24 - 6) * np.pi / 12), 0) * np.clip(0.8 + 0.2 * _wander(hour, rng), 0, 1)
    names = ["cost", "emissions", "battery_wear", "grid_import"]
    names = [
        name for name in names if (name != "grid_import" or not is_islanded) and (name != "battery_wear" or n_stores)
    ]
    pairs = list(itertools.combinations(names, 2))
    objectives = pairs[(seed // 3 if is_islanded else seed - seed // 3 - 1) % len(pairs)]
    site: Keys = dict(  # noqa: C408
        name="-".join(["generated", *chosen, str(seed)]),
        objectives=("cost", "emissions") if chosen else objectives,
        step_minutes=minutes,
        loads=[
            {"name": "essential", "power_kw": demand_kw / 2},
            {"name": "other", "power_kw": demand_kw / 2, "max_shed": 0.2, "shed_cost_per_kwh": 2.0},
        ],
        renewables=[
            {"name": "pv", "power_kw": peak_kw * rng.uniform(0.5, 1.4) * sun},
            {"name": "wind", "power_kw": peak_kw * rng.uniform(0, 0.4) * np.clip(0.5 + 0.3 * _wander(hour, rng), 0, 1)},
        ],
        generators=_generators(n_units, peak_kw, has_long_runs, rng),
        batteries=[_battery(f"battery_{index + 1}", peak_kw / n_stores, rng) for index in range(n_stores)],
        flexible_loads=[
            _job(f"job_{index + 1}", hours, peak_kw / max(n_jobs * 24 / hours, 3), rng) for index in range(n_jobs)
        ],
        grid=None if is_islanded else _grid(hour, peak_kw, has_negative_prices, rng),
    )
    for name in chosen:
        TRAITS[name][0](site, peak_kw, rng)
    if site.get("grids") and site["grid"]:
        site |= {"grid": None, "grids": [site["grid"], *site["grids"]]}
    return Microgrid(**site)


def _read_traits(traits: str | Collection[str]) -> list[str]:
    names = [traits] if isinstance(traits, str) else list(traits)
    for name in names:
        if name not in TRAITS:
            raise InputError(f"There is no trait {name!r}; {suggest(name, TRAITS)}")
    if (kinds := [name for name in names if name in WHOLE_KINDS]) and len(set(names)) > 1:
        raise InputError(f"The trait {kinds[0]!r} makes a whole kind of site, and mixes with no other; give it alone.")
    return [name for name in TRAITS if name in names]


def _bump(hour: Array, centre_h: float, width_h: float) -> Array:
    return np.exp(-0.5 * ((hour % 24 - centre_h) / width_h) ** 2)


def _wander(hour: Array, rng: np.random.Generator) -> Array:
    """Return smooth noise of about unit size."""
    knots = np.arange(0, hour[-1] + 2, 2)
    return np.interp(hour, knots, np.clip(rng.normal(size=len(knots)), -2, 2))


def _generators(count: int, peak_kw: float, has_long_runs: bool, rng: np.random.Generator) -> list[dict[str, Any]]:
    sizes = rng.uniform(1, 2.5, count)
    units = []
    for index, max_kw in enumerate(1.5 * peak_kw * sizes / sizes.sum()):
        # Clean fuel is dear, so that cost and emissions conflict.
        cleanness = (index + rng.random()) / count
        min_kw, longest_h = max_kw * rng.uniform(0.1, 0.3), 9 if has_long_runs else 3
        units.append(
            {
                "name": f"unit_{index + 1}",
                "min_kw": min_kw,
                "max_kw": max_kw,
                "ramp_kw_per_h": max_kw * rng.uniform(0.5, 2),
                "min_up_h": float(rng.integers(longest_h // 2, longest_h)),
                "min_down_h": float(rng.integers(longest_h // 3, longest_h - 1)),
                "fuel_cost_per_h": [
                    max_kw * rng.uniform(0.01, 0.04),
                    0.18 + 0.2 * cleanness,
                    rng.uniform(0.02, 0.1) / max_kw,
                ],
                "emissions_kg_per_h": [max_kw * rng.uniform(0.02, 0.06), 0.85 - 0.7 * cleanness],
                "start_cost": max_kw * rng.uniform(0.01, 0.08),
                "initial_kw": max(min_kw, 0.3 * max_kw),
            }
        )
    return units


def _battery(name: str, share_of_peak_kw: float, rng: np.random.Generator) -> dict[str, Any]:
    capacity_kwh = share_of_peak_kw * rng.uniform(0.5, 2)
    return {
        "name": name,
        "capacity_kwh": capacity_kwh,
        "min_soc": 0.1,
        "max_soc": 0.9,
        "initial_soc": rng.uniform(0.3, 0.7),
        "max_charge_kw": capacity_kwh * rng.uniform(0.2, 0.5),
        "max_discharge_kw": capacity_kwh * rng.uniform(0.2, 0.5),
        "charge_efficiency": rng.uniform(0.9, 0.98),
        "discharge_efficiency": rng.uniform(0.9, 0.98),
        "cost_per_kwh": rng.uniform(0, 0.02),
    }


def _job(name: str, hours: int, room_kw: float, rng: np.random.Generator) -> dict[str, Any]:
    duration_h = int(rng.integers(1, min(hours, 5) + 1))
    earliest_h, mean_kw = int(rng.integers(hours - duration_h + 1)), room_kw * rng.uniform(0.2, 0.5)
    return {
        "name": name,
        "min_kw": 0.5 * mean_kw,
        "max_kw": 1.5 * mean_kw,
        "earliest_h": earliest_h,
        "latest_h": min(earliest_h + duration_h + int(rng.integers(2, 12)), hours),
        "duration_h": duration_h,
        "energy_kwh": mean_kw * duration_h,
    }


def _grid(hour: Array, peak_kw: float, has_negative_prices: bool, rng: np.random.Generator) -> dict[str, Any]:
    price = 0.12 + 0.1 * _bump(hour, 8, 2) + 0.25 * _bump(hour, 19, 2) + 0.02 * _wander(hour, rng)
    price -= 0.3 * _bump(hour, 13, 1.5) * has_negative_prices
    return {
        "max_import_kw": peak_kw * rng.uniform(0.2, 0.8),
        "max_export_kw": peak_kw * rng.uniform(0, 0.4),
        "buy_price_per_kwh": price,
        "sell_price_per_kwh": price * rng.uniform(0.4, 0.9),
        "emissions_kg_per_kwh": rng.uniform(0.1, 0.7),
    }
