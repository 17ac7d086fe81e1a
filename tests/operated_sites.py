"""Small sites for closed-loop tests, whose answers can be worked out by hand."""

import numpy as np
import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.operation import MPC, operate
from mgproblems.uncertainty import replay

QUICK = {"algorithm": "KBEMO", "evaluations": 200, "parameters": {"pop_size": 20}}
QUICK_MPC = MPC(**QUICK)


def battery(**changes):
    limits = {"min_soc": 0.2, "max_soc": 0.9, "initial_soc": 0.5, "max_charge_kw": 20, "max_discharge_kw": 20}
    return {"name": "store", "capacity_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1} | limits | changes


def diesel(**changes):
    return {"name": "diesel", "min_kw": 10, "max_kw": 50, "fuel_cost_per_h": [1, 0.3]} | changes


def tie(**changes):
    return {"max_import_kw": 100, "max_export_kw": 100, "buy_price_per_kwh": 0.2, "sell_price_per_kwh": 0.1} | changes


def pump(**changes):
    window = {"earliest_h": 6, "latest_h": 18, "duration_h": 6, "energy_kwh": 60}
    return {"name": "pump", "min_kw": 5, "max_kw": 15} | window | changes


def site(load_kw, pv_kw=None, **parts):
    renewables = [] if pv_kw is None else [{"name": "pv", "power_kw": pv_kw}]
    return Microgrid(loads=[{"name": "town", "power_kw": load_kw}], renewables=renewables, **parts)


def carried_out(microgrid, planned_kw, balance_first="grid"):
    """Return the powers and the energy missed, once real-time balancing has met a plan for one step."""
    columns, seen = list(microgrid.power_columns), []

    def note(schedules):
        seen.append([schedules[column].item() for column in columns])
        return np.zeros(len(schedules))

    plan = pd.DataFrame([planned_kw], columns=columns)
    watched = microgrid.replace(constraints=[note])
    # The outcome is audited just before its progress is told.
    outcomes = replay(
        watched, plan, load=0.0, samples=1, balance_first=balance_first, progress=lambda *_: seen.append(None)
    ).outcomes
    return seen[seen.index(None) - 1], outcomes.filter(regex="^(lost|surplus)").iloc[0]


def village(days=2, **changes):
    """Return a site with every kind of carried state, in steps of three hours."""
    rng, steps = np.random.default_rng(0), 8 * days
    parts = {
        "objectives": ("cost", "grid_import"),
        "step_minutes": 180,
        "start": "2024-01-01",
        "generators": [diesel(min_up_h=9, min_down_h=6, ramp_kw_per_h=6, start_cost=2)],
        "batteries": [battery(charge_efficiency=0.9, discharge_efficiency=0.95)],
        "flexible_loads": [pump()],
        "grid": tie(max_import_kw=45, buy_price_per_kwh=np.resize([0.1, 0.1, 0.5, 0.2, 0.1, 0.6, 0.5, 0.1], steps)),
    }
    return site(rng.uniform(20, 50, steps), rng.uniform(0, 25, steps), **parts | changes)


def car(steps, leaves, **changes):
    """Return a car of 40 kWh that must hold 80% when it leaves at a step, and then uses 10 kWh in each of two."""
    away = np.isin(np.arange(steps), [leaves, leaves + 1])
    timetable = {
        "min_soc": np.where(np.arange(steps) == leaves - 1, 0.8, 0.1),
        "max_charge_kw": np.where(away, 0, 8),
        "use_kw": np.where(away, 10, 0),
    }
    keys = {"name": "car", "capacity_kwh": 40, "initial_soc": 0.3, "max_soc": 1, "max_discharge_kw": 0}
    return battery(**keys | {"final_soc": "free"} | timetable | changes)


def heating(demand_kw, **tank):
    """Return the keys of a heat demand, a heat pump of 12 kW with a COP of 3, and a tank of 20 kWh."""
    keys = {"name": "tank", "capacity_kwh": 20, "initial_soc": 0.5, "max_charge_kw": 10, "max_discharge_kw": 10}
    heat_pump = {"name": "heat_pump", "max_heat_kw": 12, "cop": 3}
    return {"heat": {"demand_kw": demand_kw}, "heaters": [heat_pump], "heat_stores": [keys | tank]}


def budgeted_site(seed, days=None):
    """Return a site with outages, whose fuel stock or cap on emissions is a little above what the rules use."""
    random = np.random.default_rng(seed)
    days, step_h = days or int(random.choice([3, 4, 6, 12])), int(random.choice([1, 1, 2]))
    hour = np.arange(0, 24 * days, step_h) % 24

    def by_day(least, most):
        return np.repeat(random.uniform(least, most, days), 24 // step_h) * random.uniform(0.9, 1.1, len(hour))

    load_kw = (50 + 35 * np.exp(-(((hour - random.uniform(8, 20)) / 3) ** 2))) * by_day(0.8, 1.2)
    pv_kw = random.uniform(20, 90) * np.maximum(np.sin((hour - 6) / 12 * np.pi), 0) * by_day(0.2, 1)
    import_kw = np.full(len(hour), 200.0)
    for first in random.integers(24 // step_h, len(hour) - 3, random.integers(1, 3)):
        import_kw[first : first + random.integers(3, 9) // step_h] = 0
    unit = diesel(min_kw=float(random.choice([10, 30])), max_kw=150, min_up_h=int(random.integers(1, 6)), start_cost=4)
    unit |= {"fuel_cost_per_h": [2, 0.17, random.choice([0, 2e-4])], "emissions_kg_per_h": [5, 0.7]}
    price = np.where((hour >= 16) & (hour < 21), random.uniform(0.25, 0.5), 0.15) * by_day(0.8, 1.3)
    grid = tie(max_import_kw=import_kw, max_export_kw=import_kw / 10, buy_price_per_kwh=price, sell_price_per_kwh=0.04)
    store = battery(capacity_kwh=random.uniform(40, 200), max_charge_kw=40, max_discharge_kw=40, charge_efficiency=0.9)
    microgrid = Microgrid(
        start="2024-01-27",
        step_minutes=60 * step_h,
        loads=[{"name": "town", "power_kw": load_kw, "max_shed": random.choice([0, 0.1]), "shed_cost_per_kwh": 2}],
        renewables=[{"name": "pv", "power_kw": pv_kw}],
        generators=[unit | ({"ramp_kw_per_h": 100} if random.random() < 0.5 else {})],
        batteries=[store],
        flexible_loads=[pump(interruptible=bool(random.integers(2)))] * int(random.integers(2)),
        grid=grid | {"emissions_kg_per_kwh": 0.35 + 0.1 * np.cos(hour / 12 * np.pi)},
        demand_charges=[{"name": "peak", "price_per_kw": 3, "period": "month"}] * int(random.integers(2)),
    )
    rules = operate(microgrid, "rules")
    fuel = {"name": "fuel", "sum": {"diesel": 0.3}}
    fuel["max_kwh"] = 0.3 * step_h * rules.schedule["diesel_kw"].sum() * random.uniform(1.02, 1.6)
    caps = {"emissions": rules.audit.terms["emissions"] * random.uniform(1, 1.04)}
    return microgrid.replace(**[{"limits": [fuel]}, {"caps": caps}, {"limits": [fuel], "caps": caps}][seed % 3])
