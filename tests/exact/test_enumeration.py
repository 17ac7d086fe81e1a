"""Tiny cases whose every schedule on a fine grid goes through the audit."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from mgproblems import audit
from mgproblems.exact import exact_front, exact_schedule
from mgproblems.model import Microgrid

GRID = {"max_import_kw": 60, "max_export_kw": 20, "buy_price_per_kwh": [0.9, 0.1, 0.8, 0.7], "sell_price_per_kwh": 0.05}
UNIT = {"name": "unit", "min_kw": 10, "max_kw": 30, "fuel_cost_per_h": [2, 0.3]}
BATTERY = {
    "name": "battery",
    "capacity_kwh": 40,
    "min_soc": 0.25,
    "max_soc": 1.0,
    "initial_soc": 0.5,
    "max_charge_kw": 10,
    "max_discharge_kw": 10,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
}
JOB = {"name": "job", "min_kw": 10, "max_kw": 20, "earliest_h": 0, "latest_h": 4, "duration_h": 2, "energy_kwh": 30}
LEVELS_KW = {"generators": (0, 10, 20, 30), "batteries": (-10, 0, 10), "flexible_loads": (0, 10, 20)}


def tiny(kind, device, objectives=("cost",), **grid):
    load = {"name": "load", "power_kw": [30, 10, 30, 20]}
    return Microgrid(objectives=objectives, loads=[load], grid=GRID | grid, **{kind: [device]})


def enumerate_objectives(microgrid, kind):
    (load,), (device,) = microgrid.loads, getattr(microgrid, kind)
    # A trickle keeps a battery in its mode, which can save a switch.
    levels_kw = LEVELS_KW[kind] + ((-1.5e-4, 1.5e-4) if getattr(device, "switch_cost", 0) else ())
    for power_kw in map(np.array, product(levels_kw, repeat=microgrid.steps)):
        grid_kw = load.power_kw + (power_kw if kind == "flexible_loads" else -power_kw)
        verdict = audit(
            microgrid, pd.DataFrame({"load_kw": load.power_kw, device.column: power_kw, "grid_kw": grid_kw})
        )
        if verdict.feasible:
            yield list(verdict.objectives.values())


# Every limit is a multiple of 10 kW and no cost is convex, so an optimum lies on the grid.
@pytest.mark.parametrize(
    ("kind", "device", "grid"),
    [
        ("generators", UNIT, {}),
        ("generators", UNIT | {"min_up_h": 2, "start_cost": 1}, {}),
        ("generators", UNIT | {"min_down_h": 2, "stop_cost": 1}, {}),
        ("generators", UNIT | {"ramp_kw_per_h": 10}, {}),
        ("generators", UNIT | {"ramp_kw_per_h": 20, "initial_kw": 30, "min_up_h": 2}, {}),
        ("generators", UNIT | {"min_kw": 20, "ramp_kw_per_h": 10}, {}),
        ("generators", UNIT | {"min_down_h": 2, "initial_state_h": 1}, {}),
        ("generators", UNIT | {"min_up_h": 3, "initial_state_h": 1, "initial_kw": 10}, {}),
        ("generators", UNIT | {"must_run": True}, {}),
        ("generators", UNIT | {"cold_start_cost": 5, "cooling_h": 2}, {}),
        ("generators", UNIT | {"cold_start_cost": 5, "cooling_h": 2, "initial_state_h": 1}, {}),
        ("generators", UNIT | {"fuel_cost_per_h": [2, 0.9, -0.015]}, {}),
        ("generators", UNIT, {"sell_price_per_kwh": [0.05, 0.6, 0.05, 0.9]}),
        ("batteries", BATTERY | {"cost_per_kwh": 0.1}, {}),
        ("batteries", BATTERY | {"final_soc": "free"}, {}),
        ("batteries", BATTERY | {"final_soc_tolerance": 0.0}, {"buy_price_per_kwh": -0.1}),
        ("batteries", BATTERY | {"initial_soc": 0.0, "max_soc": 0.5}, {}),
        ("batteries", BATTERY | {"switch_cost": 0.4, "initial_mode": -1, "final_soc": "free"}, {}),
        ("batteries", BATTERY | {"cycle_life": {"replacement_cost_per_kwh": 300}}, {}),
        ("flexible_loads", JOB, {}),
        ("flexible_loads", JOB | {"earliest_h": 2}, {}),
    ],
)
def test_the_optimum_is_that_of_exhaustive_enumeration(kind, device, grid):
    microgrid = tiny(kind, device, **grid)
    (least,) = min(enumerate_objectives(microgrid, kind))
    result = exact_schedule(microgrid, gap=1e-6)
    assert result.value == pytest.approx(least, abs=1e-3)
    assert least - 1e-3 <= result.lower_bound <= least + 1e-7


def draw_outages(rng):
    steps_h = [0, 2, 3]
    unit = UNIT | {"available": rng.choice([0, 2 / 3, 1, 1], 4), "must_run": bool(rng.random() < 0.2), "stop_cost": 0.5}
    unit |= {"min_up_h": rng.choice(steps_h), "min_down_h": rng.choice(steps_h), "initial_kw": rng.choice([0, 10, 30])}
    unit |= {"ramp_kw_per_h": [None, 10, 10, 20][rng.integers(4)], "initial_state_h": [None, 0, 1][rng.integers(3)]}
    return "generators", unit | {
        "fuel_cost_per_h": {"kw": [10, 20, 30], "value": list(np.cumsum(rng.uniform(1, 6, 3)))}
    }


def draw_job(rng):
    job = JOB | {"min_kw": rng.choice([0, 10])}
    if rng.random() < 0.5:
        job = {"name": "job", "earliest_h": 0, "latest_h": 4, "profile_kw": list(rng.choice([10.0, 20.0], 2))}
    return "flexible_loads", job | {
        "interruptible": bool(rng.random() < 0.6),
        "available": np.arange(4) != rng.integers(6),
    }


def draw_vehicle(rng):
    series = {"min_soc": [0, 0.25, 0.5], "max_soc": [0.75, 1], "use_kw": [0, 0, 10]}
    series |= dict.fromkeys(["max_charge_kw", "max_discharge_kw"], (0, 10, 10))
    car = BATTERY | {key: rng.choice(values, 4) for key, values in series.items()}
    car |= {"cycle_life": {"replacement_cost_per_kwh": 300}} if rng.random() < 0.4 else {}
    return "batteries", car | {"final_soc": "free", "final_value_per_kwh": rng.choice([0, 0.5])}


@pytest.mark.parametrize("draw", [draw_outages, draw_job, draw_vehicle])
@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))])
def test_under_the_rules_of_real_sites_the_optimum_is_that_of_enumeration(draw, seed):
    rng = np.random.default_rng(seed)
    kind, device = draw(rng)
    microgrid = tiny(kind, device, buy_price_per_kwh=rng.uniform(0.05, 0.9, 4))
    if kind != "flexible_loads" and rng.random() < 0.3:
        microgrid = microgrid.replace(reserve={"up_kw": rng.choice([0, 0, 10], 4)})
    (least,) = min(enumerate_objectives(microgrid, kind), default=[np.inf])
    result = exact_schedule(microgrid, gap=1e-6)
    assert result.value == pytest.approx(least, abs=1e-3)
    assert least - 1e-3 <= result.lower_bound <= least + 1e-7


def test_the_front_is_that_of_exhaustive_enumeration():
    unit = UNIT | {"min_kw": 30, "fuel_cost_per_h": [30], "start_cost": 2}
    microgrid = tiny("generators", unit, ("cost", "grid_import"))
    F = np.unique(np.round(list(enumerate_objectives(microgrid, "generators")), 9), axis=0)
    expected = [point for point in F if (point >= F).all(axis=1).sum() == 1]
    assert len(expected) > 3
    np.testing.assert_allclose(exact_front(microgrid, 12).F, expected, atol=1e-6)


def test_no_enumerated_schedule_beats_the_optimum_with_wear():
    microgrid = tiny("batteries", BATTERY | {"wear": {}, "initial_soc": 0.75}, ("cost", "battery_wear"))
    F = np.array(list(enumerate_objectives(microgrid, "batteries")))
    for weights in ([1, 0.1], [1, 0.3], [1, 0.4]):
        result = exact_schedule(microgrid, weights)
        assert result.lower_bound - 1e-9 <= result.value <= (F @ weights).min() * (1 + 1e-6)
        assert result.gap <= 1e-4
