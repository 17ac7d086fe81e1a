"""Small seeded cases that draw every key of networks, and the keys that like devices share. Not all are feasible."""

from itertools import count

import numpy as np
from random_cases import random_microgrid
from random_rules import ruled_microgrid

from mgproblems.model import Microgrid


class _Draws:
    def __init__(self, seed, steps, step_h):
        self.rng, self.steps, self.step_h = np.random.default_rng(seed), steps, step_h

    def sometimes(self, chance=0.4, **keys):
        return keys if self.rng.random() < chance else {}

    def series(self, low, high):
        return self.rng.uniform(low, high, self.steps if self.rng.random() < 0.6 else None)

    def mostly(self, usual, *others):
        return np.where(self.rng.random(self.steps) < 0.7, usual, self.rng.choice(others, self.steps))

    def hours(self, most_steps):
        return self.step_h * int(self.rng.integers(1, most_steps + 1))

    def store_keys(self, most_kw):
        keys = self.sometimes(min_soc=self.mostly(0.1, 0, 0.35)) | self.sometimes(0.3, max_soc=self.mostly(1, 0.8))
        keys |= self.sometimes(charge_efficiency=0.9) | self.sometimes(discharge_efficiency=0.85)
        keys |= self.sometimes(cost_per_kwh=0.01) | self.sometimes(0.2, final_value_per_kwh=0.05)
        keys |= self.sometimes(0.2, self_discharge_kw=0.1) | self.sometimes(0.2, use_kw=self.mostly(0, 1))
        keys |= self.sometimes(0.3, max_charge_kw=self.mostly(most_kw, 0, most_kw / 2))
        return keys | self.sometimes(0.15, min_charge_kw=most_kw / 4) | self.sometimes(0.1, final_soc_tolerance=0.2)


def with_shared_keys(site, seed):
    """Give a site's devices the keys of their like, each now and then."""
    draws = _Draws([seed, 3], site.steps, site.step_h)
    sometimes, rng = draws.sometimes, draws.rng

    def load(each):
        price = draws.series(0.3, 2)
        return each.replace(**sometimes(max_shed=draws.mostly(0, 0.3, 1), shed_cost_per_kwh=price))

    def generator(unit):
        keys = sometimes(cost_per_kwh=rng.uniform(0, 0.1, site.steps))
        keys |= sometimes(efficiency=unit.efficiency or [0.35], fuel_price_per_kwh=rng.uniform(0, 0.1, site.steps))
        start_kw, stop_kw = rng.uniform(unit.lowest_on_kw, unit.max_kw, 2)
        return unit.replace(**keys | sometimes(max_start_kw=start_kw) | sometimes(max_stop_kw=stop_kw))

    def battery(store):
        return store.replace(**sometimes(min_charge_kw=float(np.max(store.max_charge_kw)) * rng.uniform(0.1, 0.6)))

    def job(each):
        keys = sometimes(0.6, min_up_h=draws.hours(site.job_steps(each)[2])) | sometimes(start_cost=rng.uniform(0, 2))
        keys |= sometimes(0.2, initial_state_h=site.step_h) if site.job_steps(each)[0] == 0 else {}
        return each.replace(**sometimes(0.6, interruptible=True, **keys))

    return site.replace(
        loads=list(map(load, site.loads)),
        generators=list(map(generator, site.generators)),
        batteries=list(map(battery, site.batteries)),
        flexible_loads=list(map(job, site.flexible_loads)),
        heat_stores=[tank.replace(**draws.store_keys(tank.max_charge_kw)) for tank in site.heat_stores],
    )


def shared_keys_microgrid(seed, steps=None):
    """A plain or a ruled case on one bus, with the keys that like devices share."""
    site = ruled_microgrid(seed, steps) if seed % 2 else random_microgrid(seed, steps or 2 + seed % 7)
    return with_shared_keys(site, seed).replace(name=f"shared-{seed}")


def network_microgrid(seed, steps=None):
    """Such a case as the bus "west", with neighbours, hydrogen, gas and cooling now and then."""
    steps = steps or 2 + seed % 5
    site = next(each for each in (shared_keys_microgrid(n, steps) for n in count(7 * seed)) if each.loads)
    draws = _Draws([seed, 4], site.steps, site.step_h)
    sometimes, series, rng = draws.sometimes, draws.series, draws.rng
    keys = dict(site) | {
        "name": f"network-{seed}",
        "grid": None,
        "buses": [{"name": "west"}],
        "stores": [],
        "links": [],
    }
    for field in ("loads", "renewables", "generators", "batteries", "flexible_loads", "heaters"):
        keys[field] = [each.replace(bus="west") for each in getattr(site, field)]
    keys["grids"] = [site.grid.replace(bus="west")] if site.grid else []

    def bus(name, carrier, most_load_kw, **more):
        keys["buses"].append({"name": name, "carrier": carrier} | more)
        if most_load_kw:
            keys["loads"].append({"name": f"{name}_load", "bus": name, "power_kw": series(0, most_load_kw)})

    def grid(name, most_kw, low, high):
        limits = {"max_import_kw": most_kw, "max_export_kw": float(rng.choice([0, 15]))}
        prices = {"buy_price_per_kwh": series(low, high), "sell_price_per_kwh": series(-0.05, 1.2 * low)}
        emissions = sometimes(0.7, emissions_kg_per_kwh=series(0, 0.6))
        keys["grids"].append({"name": f"{name}_grid", "bus": name} | limits | prices | emissions)

    def store(name):
        most_kw = rng.uniform(5, 30)
        own = {"name": f"{name}_store", "bus": name, "capacity_kwh": rng.uniform(20, 90), "max_charge_kw": most_kw}
        own |= {"initial_soc": rng.uniform(0.05, 0.9), "max_discharge_kw": rng.uniform(5, 30)}
        keys["stores"].append(
            own | {"final_soc": ["initial", "free", 0.3][rng.integers(3)]} | draws.store_keys(most_kw)
        )

    def link(name, from_bus, to_bus, most_kw, efficiency, switches=0.0, **more):
        own = {"name": name, "from_bus": from_bus, "to_bus": to_bus, "max_kw": most_kw, "efficiency": efficiency}
        own |= sometimes(0.25, max_kw=draws.mostly(most_kw, 0, most_kw / 2)) | sometimes(cost_per_kwh=series(0, 0.03))
        own |= sometimes(price_per_kwh=series(0, 0.3))
        if rng.random() < switches:
            own |= sometimes(0.8, min_kw=most_kw * rng.uniform(0.05, 0.4)) | sometimes(start_cost=rng.uniform(0, 2))
            own |= sometimes(min_up_h=draws.hours(3)) | sometimes(0.3, min_down_h=draws.hours(2))
            own |= sometimes(0.2, initial_kw=most_kw / 2, initial_state_h=site.step_h)
        keys["links"].append(own | more)

    has_east = seed % 3 != 2
    if has_east:
        bus("east", "power", 25, **sometimes(0.1, dump_surplus=True))
        grid("east", 40, 0.1, 0.4)
        sun = {"name": "east_pv", "bus": "east", "power_kw": series(0, 40)}
        keys["renewables"] += [sun | sometimes(0.3, curtailable=False)] * (rng.random() < 0.7)
        back = sometimes(0.8, max_back_kw=series(5, 30))
        link("tie", "west", "east", rng.uniform(10, 40), series(0.7, 1) if rng.random() < 0.8 else 1, **back)
        if rng.random() < 0.4 and not site.losses:
            unit = {"name": "east_unit", "bus": "east", "min_kw": 8, "max_kw": 30, "fuel_cost_per_h": [1, 0.15, 0.001]}
            keys["generators"].append(unit)
    if not has_east or rng.random() < 0.4:
        bus("h2", "hydrogen", rng.choice([0, 4]), **sometimes(0.7, owner="west"))
        store("h2")
        link("electrolyser", "west", "h2", rng.uniform(15, 40), series(0.5, 0.7), 0.6)
        link("fuel_cell", "h2", "east" if has_east else "west", rng.uniform(10, 30), 0.5, 0.4)
    if rng.random() < 0.4:
        bus("gas", "gas", 0, owner="west")
        bus("steam", "heat", 15, **sometimes(dump_surplus=True))
        grid("gas", 200, 0.03, 0.08)
        link("turbine", "gas", "west", rng.uniform(30, 70), 0.33, 0.7, also={"steam": 0.45})
        keys["heaters"].append({"name": "steam_boiler", "heat_bus": "steam", "max_heat_kw": 20, "cost_per_kwh": 0.1})
        if rng.random() < 0.5:
            store("steam")
    if rng.random() < 0.3:
        bus("cold", "cooling", 20, owner="west")
        link("chiller", "west", "cold", 12, series(2.5, 4), 0.2)
        store("cold")
    if has_east:
        names = ["cost@east", "cost@west", "emissions@west", "net_income@east", "peak_import@east", "grid_cost@west"]
        chosen = [str(name) for name in rng.choice(names, 2, replace=False)]
        keys |= sometimes(objectives=["cost", *chosen[: rng.integers(1, 3)]])
        cap = {"cost@east": "alone"} if rng.random() < 0.5 else {"emissions@east": 8 * site.steps * site.step_h}
        keys["caps"] = site.caps | sometimes(0.2, **cap)
        limit = {"name": "feeder", "sum": {"tie": 1, "east_grid": 1}, "max_kw": 45}
        keys["limits"] = [*site.limits, *[limit] * (rng.random() < 0.2)]
    return Microgrid(**keys)
