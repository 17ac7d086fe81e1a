"""Small seeded cases that use every key of the papers' devices; `random_rules` adds the rest. Not all are feasible."""

import numpy as np

from mgproblems.evaluation import DispatchProblem
from mgproblems.model import OBJECTIVES, Microgrid

PLAIN_OBJECTIVES = [name for name in OBJECTIVES if name != "peak_import"]


def random_microgrid(seed, steps=None):
    rng = np.random.default_rng(seed)
    steps = steps or int(rng.integers(1, 11))
    step_h = float(rng.choice([0.25, 0.5, 1.0, 2.0]))

    def sometimes(chance=0.5, **keys):
        return keys if rng.random() < chance else {}

    def series(low, high):
        return rng.uniform(low, high, steps)

    def depreciation():
        return sometimes(depreciation={"install_cost_per_kw": 900, "life_years": 12, "capacity_factor": 0.4})

    def load(name):
        keys = {"name": name, "power_kw": series(20, 70)} | sometimes(tariff_per_kwh=series(0.1, 0.3))
        return keys | sometimes(max_shed=rng.uniform(0.1, 1), shed_cost_per_kwh=series(0.3, 2))

    def renewable(name):
        speed = series(0, 16)
        source = [
            {"power_kw": series(0, 40) * (rng.random(steps) < 0.8)},
            {"pv": {"rated_kw": 40, "irradiance_w_per_m2": series(0, 900), "air_temperature_c": series(0, 30)}},
            {"wind": {"rated_kw": 30, "wind_speed_m_per_s": speed}},
            {"wave": {"rated_kw": 30, "wind_speed_m_per_s": speed, "capture_width_m": 3, "efficiency": 0.3}},
        ][rng.integers(4)]
        keys = {"name": name, **source, "cost_per_kwh": rng.uniform(0, 0.03)} | depreciation()
        return keys | sometimes(0.2, curtailable=False) | sometimes(curtail_cost_per_kwh=0.05)

    def generator(name, gives_heat):
        max_kw = rng.uniform(60, 140)
        min_kw = max_kw * rng.choice([0, 0.1, 0.3])
        keys = {"name": name, "min_kw": min_kw, "max_kw": max_kw, "cost_per_kwh": 0.01} | depreciation()
        keys |= {"fuel_cost_per_h": [rng.uniform(0, 4), rng.uniform(0.1, 0.4), rng.choice([0, 0.001])]}
        keys |= {"emissions_kg_per_h": [rng.uniform(0, 5), rng.uniform(0.2, 0.9), rng.choice([0, 0.002])]}
        if gives_heat or rng.random() < 0.3:
            curve = [[0.1068, 0.4174, -0.3095, 0.0753], [0.6, -0.1], [0.3]][rng.integers(3)]
            keys |= {
                "efficiency": curve,
                "fuel_price_per_kwh": 0.04,
                "heat_recovery": 0.7 * gives_heat,
                "heat_loss": 0.03,
            }
        keys |= sometimes(ramp_kw_per_h=max_kw * rng.uniform(0.2, 0.9) / step_h)
        keys |= sometimes(min_up_h=rng.uniform(0, 3) * step_h, min_down_h=rng.uniform(0, 3) * step_h)
        keys |= sometimes(start_cost=3.0, stop_cost=1.0) | sometimes(cold_start_cost=4.0, cooling_h=2.0)
        keys |= sometimes(initial_kw=rng.uniform(min_kw, max_kw / 2)) | sometimes(0.15, must_run=True)
        return keys | sometimes(0.3, initial_state_h=step_h * int(rng.integers(0, 3)))

    def battery(name):
        keys = {"name": name, "capacity_kwh": rng.uniform(40, 160), "min_soc": 0.15, "max_soc": 0.9}
        keys |= {"initial_soc": rng.uniform(0.1, 0.95), "final_soc": ["initial", "free", 0.4][rng.integers(3)]}
        keys |= {"max_charge_kw": rng.uniform(15, 50), "max_discharge_kw": rng.uniform(15, 50), "cost_per_kwh": 0.01}
        keys |= {"charge_efficiency": rng.uniform(0.85, 1), "discharge_efficiency": rng.uniform(0.85, 1)}
        keys |= sometimes(0.25, final_soc_tolerance=0.02) | sometimes(self_discharge_per_h=0.01)
        keys |= sometimes(self_discharge_kw=0.1) | sometimes(switch_cost=0.15, initial_mode=int(rng.integers(-1, 2)))
        return keys | sometimes(wear={}) | sometimes(0.3, cycle_life={"replacement_cost_per_kwh": 300})

    def job(name):
        duration = int(rng.integers(1, min(steps, 3) + 1))
        first = int(rng.integers(0, steps - duration + 1))
        end = int(rng.integers(first + duration, steps + 1))
        min_kw = float(rng.choice([0, 8, 25]))
        keys = {"name": name, "min_kw": min_kw, "max_kw": 25, "energy_kwh": rng.uniform(min_kw, 25) * duration * step_h}
        return keys | {"earliest_h": first * step_h, "latest_h": end * step_h, "duration_h": duration * step_h}

    grid = {"max_import_kw": series(40, 160), "max_export_kw": rng.choice([0, 60]), "emissions_kg_per_kwh": 0.5}
    grid |= {"buy_price_per_kwh": series(-0.05, 0.4), "sell_price_per_kwh": series(-0.05, 0.15)}
    heat = sometimes(0.3, heat={"demand_kw": series(35, 60), "dump_surplus": bool(rng.random() < 0.4)})
    n_generators = int(rng.integers(bool(heat), 4))
    return Microgrid(
        name=f"random-{seed}",
        objectives=[str(name) for name in rng.permutation(PLAIN_OBJECTIVES)[: rng.integers(1, 4)]],
        step_minutes=60 * step_h,
        steps=steps,
        loads=[load(f"load{index}") for index in range(rng.integers(1, 3))],
        renewables=[renewable(f"renewable{index}") for index in range(rng.integers(3))],
        generators=[generator(f"unit{index}", bool(heat) and index < 2) for index in range(n_generators)],
        batteries=[battery(f"battery{index}") for index in range(rng.integers(3))],
        flexible_loads=[job(f"job{index}") for index in range(rng.integers(3))],
        **sometimes(0.7 if n_generators else 1, grid=grid),
        **heat,
    )


def random_genes(problem, seed, rows):
    rng = np.random.default_rng(seed)
    X = rng.uniform(problem.xl, problem.xu, (rows, problem.n_var))
    # Searches push genes onto their bounds, where the special cases are.
    return np.where(rng.random(X.shape) < 0.15, np.where(rng.random(X.shape) < 0.5, problem.xl, problem.xu), X)


def feasible_schedules(microgrid, seed, most):
    problem = DispatchProblem(microgrid)
    X = random_genes(problem, seed, 40)
    return [problem.schedule(x) for x in X[problem.evaluate_arrays(X)[1].sum(axis=1) == 0][:most]]


def objective_signs(names):
    """Return the factors between ``F`` and the objectives' own values."""
    return np.array([OBJECTIVES[name].sign for name in names])


def broken_in_kernel(problem, g, h):
    return {
        rule for rule, excess in zip(problem.constraint_groups(), [*g, *(np.abs(h) - 1e-4)], strict=True) if excess > 0
    }
