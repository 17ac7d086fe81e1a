"""The search for fleets, against dense grids, enumeration and the audit."""

import itertools

import numpy as np
import pandas as pd
import pytest
from random_rules import thermal_microgrid

from mgproblems import get_problem
from mgproblems.evaluation import DispatchProblem
from mgproblems.model import Microgrid


def annealed_cost(site, seed, evaluations=3000):
    problem, rng = DispatchProblem(site), np.random.default_rng(seed)
    moves = problem.local_search()
    X = np.vstack([moves.construct(30, rng), problem.starting_points(30, rng)])
    F, G, _ = problem.evaluate_arrays(X)
    is_feasible = ~G.any(axis=1)
    rows = moves.fleet.anneal(X[is_feasible], F[is_feasible], evaluations, rng, lambda share: True)
    audits = [problem.audit(problem.schedule(x)) for x in rows]
    assert all(audit.feasible for audit in audits)
    return min(audit.objectives["cost"] for audit in audits)


def valved(rng, name):
    valves = {"cost_per_h": rng.uniform(2, 6), "rad_per_kw": rng.uniform(0.08, 0.2)}
    keys = {"name": name, "min_kw": 10, "max_kw": 100, "must_run": True, "initial_kw": "free", "ramp_kw_per_h": 25}
    return keys | {"fuel_cost_per_h": [3, rng.uniform(0.2, 0.3), 4e-4], "valve_point": valves}


@pytest.mark.parametrize("partner", ["unit", "grid"])
@pytest.mark.parametrize("seed", range(4))
def test_exchanges_do_as_well_as_a_dense_grid(seed, partner):
    rng = np.random.default_rng(seed)
    demand_kw, price = 110 + np.cumsum(rng.uniform(-15, 15, 5)), rng.uniform(0.2, 0.4, 5)
    units = [valved(rng, name) for name in ("a", "b")[: 1 + (partner == "unit")]]
    grid = {"max_import_kw": 200, "max_export_kw": 0, "buy_price_per_kwh": price, "sell_price_per_kwh": 0}
    site = Microgrid(
        step_minutes=60,
        loads=[{"name": "town", "power_kw": demand_kw}],
        generators=units,
        grid=grid if partner == "grid" else None,
        losses={"b_per_kw": np.diag([3e-4, 0][: len(units)])},
    )
    first_kw, least = np.linspace(10, 100, 901), None
    rest_kw = demand_kw[:, None] - first_kw + 3e-4 * first_kw**2
    for step, other_kw in enumerate(rest_kw):
        cost = site.generators[0].fuel_cost_per_h_at(first_kw)
        may_follow = np.abs(first_kw[:, None] - first_kw) <= 25 + 1e-9
        if partner == "unit":
            cost += np.where(
                (other_kw >= 10) & (other_kw <= 100), site.generators[1].fuel_cost_per_h_at(other_kw), np.inf
            )
            may_follow &= np.abs(other_kw[:, None] - rest_kw[step - 1]) <= 25
        else:
            cost += np.where(other_kw >= 0, price[step] * other_kw, np.inf)
        least = cost + (np.where(may_follow, least, np.inf).min(axis=1) if step else 0)
    assert least.min() - 0.5 < annealed_cost(site, seed) <= least.min() + 1e-3


def test_a_battery_lets_a_unit_stay_on_its_valve_points():
    # They are at 10, 50 and 90 kW. A battery that loses a fifth takes 25 kW, and gives 20.
    unit = {
        "name": "a",
        "min_kw": 10,
        "max_kw": 100,
        "must_run": True,
        "initial_kw": "free",
        "fuel_cost_per_h": [0, 0.1],
    }
    store = {"name": "store", "capacity_kwh": 60, "initial_soc": 0.5, "min_soc": 0, "max_soc": 1, "max_charge_kw": 30}
    site = Microgrid(
        step_minutes=60,
        loads=[{"name": "town", "power_kw": [70, 50, 25]}],
        generators=[unit | {"valve_point": {"cost_per_h": 9, "rad_per_kw": np.pi / 40}}],
        batteries=[store | {"max_discharge_kw": 30, "charge_efficiency": 0.8, "discharge_efficiency": 1}],
    )
    assert annealed_cost(site, 1) == pytest.approx(15, abs=1e-3)


def small_fleet(seed):
    rng = np.random.default_rng(seed)

    def unit(name):
        keys = {
            "name": name,
            "min_kw": 10,
            "max_kw": 100,
            "fuel_cost_per_h": [rng.uniform(2, 9), rng.uniform(0.2, 0.3)],
        }
        keys |= {key: int(rng.integers(4)) for key in ("min_up_h", "min_down_h")}
        keys |= {key: rng.uniform(0, 4) for key in ("start_cost", "cold_start_cost", "stop_cost")}
        keys |= {"cold_after_h": int(rng.integers(3))} if rng.random() < 0.6 else {"cooling_h": 2}
        return keys | {"initial_kw": "free" if name == "a" or rng.random() < 0.4 else 0, "initial_state_h": 2}

    loads = [{"name": "town", "power_kw": [60, *rng.uniform(35, 210, 3)]}]
    return Microgrid(step_minutes=60, loads=loads, generators=list(map(unit, "abc")), reserve={"up_kw": 30})


@pytest.mark.parametrize("seed", range(8))
def test_new_runs_find_the_best_of_all_commitments(seed):
    site, costs = small_fleet(seed), []
    problem, demand_kw = DispatchProblem(site), site.loads[0].power_kw
    order = np.argsort([unit.fuel_cost_per_h[1] for unit in site.generators])
    choices = [[on for on in itertools.product([0, 1], repeat=3) if 100 * sum(on) >= kw + 30] for kw in demand_kw]
    for commitment in itertools.product(*choices):
        power_kw = 10.0 * np.transpose(commitment)
        for row in order:
            power_kw[row] += np.clip(demand_kw - power_kw.sum(axis=0), 0, 90) * (power_kw[row] > 0)
        audit = problem.audit(
            pd.DataFrame(dict(zip(["town_kw", "a_kw", "b_kw", "c_kw"], [demand_kw, *power_kw], strict=True)))
        )
        costs += [audit.objectives["cost"]] * audit.feasible
    assert annealed_cost(site, seed) == pytest.approx(min(costs), rel=1e-6)


def test_the_polish_makes_any_wishes_of_a_fleet_feasible():
    problem, rng = get_problem("uc-10"), np.random.default_rng(1)
    X = rng.uniform(problem.xl, problem.xu, (50, problem.n_var))
    assert not problem.evaluate_arrays(problem.local_search().polish(X, rng))[1].any()


def test_annealing_suits_any_site_and_any_number_of_threads():
    n_better = 0
    for seed in range(0, 80, 2):
        site, rows = thermal_microgrid(seed).replace(objectives=["cost"]), []
        if DispatchProblem(site).local_search().fleet is None:
            continue
        for n_threads in (1, 2):
            problem, rng = DispatchProblem(site, n_threads=n_threads), np.random.default_rng(seed)
            X = problem.starting_points(20, rng)
            F, G, _ = problem.evaluate_arrays(X)
            X, F = X[~G.any(axis=1)], F[~G.any(axis=1)]
            rows.append(problem.local_search().fleet.anneal(X, F, 3000, rng, lambda share: True) if len(X) else X)
        np.testing.assert_array_equal(*rows)
        if len(X):
            found_F, G, _ = problem.evaluate_arrays(rows[0])
            assert not G.any(), seed
            assert found_F.min() <= F.min() + 1e-6, seed
            n_better += found_F.min() < F.min() - 1e-6
    assert n_better > 5
