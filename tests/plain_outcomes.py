"""The rules for carrying a plan out, in plain Python: one bus, linear costs, no ramps, and no final charge."""

import numpy as np

from mgproblems import Microgrid


def simple_site(seed, **changes):
    """Its loads may all be shed at one price, or none at all, so that no plan needs to keep its powers."""
    rng = np.random.default_rng(seed)
    steps, shed = int(rng.integers(2, 9)), {"max_shed": 1, "shed_cost_per_kwh": 3.0} if seed % 2 else {}
    units = [
        {"name": f"unit{number}", "min_kw": rng.uniform(5, 30), "max_kw": rng.uniform(40, 90), "start_cost": 2.0}
        | {"fuel_cost_per_h": [rng.uniform(0, 4), rng.uniform(0.1, 0.5)]}
        for number in range(rng.integers(1, 4))
    ]
    battery = {"name": "battery", "capacity_kwh": rng.uniform(30, 120), "min_soc": 0.1, "max_soc": 0.9}
    battery |= {"initial_soc": 0.5, "final_soc": "free", "max_charge_kw": 25, "max_discharge_kw": 35}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "cost_per_kwh": 0.01}
    grid = {"max_import_kw": 50, "max_export_kw": 20, "buy_price_per_kwh": rng.uniform(0.1, 0.6, steps)}
    job = {"name": "job", "min_kw": 10, "max_kw": 10, "energy_kwh": 5, "duration_h": 0.5}
    keys = {
        "step_minutes": 30,
        "loads": [{"name": "town", "power_kw": rng.uniform(30, 110, steps), **shed}],
        "renewables": [{"name": "pv", "power_kw": rng.uniform(0, 60, steps), "cost_per_kwh": 0.02}],
        "generators": units,
        "batteries": [battery],
        "flexible_loads": [job | {"earliest_h": 0, "latest_h": steps / 2}] * (seed % 3 == 0),
        "grid": grid | {"sell_price_per_kwh": rng.uniform(0, 0.09, steps)} if seed % 4 < 2 else None,
    }
    return Microgrid(**keys | changes)


def battery_range_kw(battery, stored_kwh, hours):
    room_kwh = battery.max_soc * battery.capacity_kwh - stored_kwh
    left_kwh = stored_kwh - battery.min_soc * battery.capacity_kwh
    return (
        -min(battery.max_charge_kw, room_kwh / battery.charge_efficiency / hours),
        min(battery.max_discharge_kw, left_kwh * battery.discharge_efficiency / hours),
    )


def stored_after_kwh(battery, stored_kwh, power_kw, hours):
    return stored_kwh - hours * power_kw * (
        1 / battery.discharge_efficiency if power_kw > 0 else battery.charge_efficiency
    )


def carried_out(site, plan):
    """Return the cost, the lost kWh, and whether the outcome fails."""
    (load,), (pv,), (battery,), grid, hours = site.loads, site.renewables, site.batteries, site.grid, site.step_h
    cost = lost_kwh = surplus_kwh = 0.0
    stored_kwh, was_on = battery.initial_soc * battery.capacity_kwh, []
    for step, (_, planned) in enumerate(plan.iterrows()):
        running = [unit for unit in site.generators if planned[f"{unit.name}_kw"] > 1e-4]
        cost += sum(unit.start_cost for unit in running if unit.name not in was_on)
        was_on = [unit.name for unit in running]
        # Each offer is its price, its least and its most.
        offers = [(pv.cost_per_kwh, 0, pv.power_kw[step])]
        offers += [(unit.fuel_cost_per_h[1], unit.min_kw, unit.max_kw) for unit in running]
        if grid:
            offers.append((grid.sell_price_per_kwh[step], -grid.max_export_kw[step], 0))
            offers.append((grid.buy_price_per_kwh[step], 0, grid.max_import_kw[step]))
        demand_kw = load.power_kw[step] + planned.get("job_kw", 0)
        least_kw, most_kw = sum(offer[1] for offer in offers), sum(offer[2] for offer in offers)
        battery_kw = min(max(planned["battery_kw"], demand_kw - most_kw), demand_kw - least_kw)
        battery_kw = np.clip(battery_kw, *battery_range_kw(battery, stored_kwh, hours))
        stored_kwh = stored_after_kwh(battery, stored_kwh, battery_kw, hours)
        offers.append((load.shed_cost_per_kwh[step], 0, load.max_shed * load.power_kw[step]))
        left_kw = demand_kw - battery_kw - least_kw
        per_h = battery.cost_per_kwh * abs(battery_kw) + sum(unit.fuel_cost_per_h[0] for unit in running)
        for price, low_kw, high_kw in sorted(offers):
            taken_kw = np.clip(left_kw, 0, high_kw - low_kw)
            per_h, left_kw = per_h + price * (low_kw + taken_kw), left_kw - taken_kw
        cost += per_h * hours
        lost_kwh, surplus_kwh = lost_kwh + max(left_kw, 0) * hours, surplus_kwh + max(-left_kw, 0) * hours
    return cost, lost_kwh, lost_kwh + surplus_kwh > 1e-4


def survival_h(site, plan):
    """Return how long the load lasts after a loss of the grid at each step."""
    (load,), (pv,), (battery,), hours, found = site.loads, site.renewables, site.batteries, site.step_h, []
    for first, soc in enumerate([battery.initial_soc, *plan["battery_soc"][:-1]]):
        stored_kwh, step = soc * battery.capacity_kwh, first
        while step < site.steps:
            units_kw = sum(unit.max_kw for unit in site.generators if plan[f"{unit.name}_kw"].iloc[step] > 1e-4)
            short_kw = load.power_kw[step] * (1 - load.max_shed) - pv.power_kw[step] - units_kw
            least_kw, most_kw = battery_range_kw(battery, stored_kwh, hours)
            if short_kw > most_kw + 1e-4:
                break
            stored_kwh, step = stored_after_kwh(battery, stored_kwh, max(short_kw, least_kw), hours), step + 1
        found.append((step - first) * hours)
    return found
