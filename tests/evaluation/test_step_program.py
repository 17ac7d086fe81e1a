"""One step under several limits, as the decoder settles it and as SciPy does."""

import numpy as np
import pytest
from scipy.optimize import linprog

from mgproblems import DispatchProblem, Microgrid


def test_it_finds_the_optimum_of_random_programs_with_ties_and_conflicts():
    conflicts = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n_limits, n_units = rng.integers(1, 7), rng.integers(1, 15)
        effects = rng.choice([0, 0, 1, 1, -1, 0.3], (n_limits, n_units))
        effects[~effects.any(axis=1), 0] = 1
        sizes_kw, prices = rng.integers(1, 9, n_units) + 1.0, rng.integers(-3, 4, n_units) * 1.0
        least = effects.sum(axis=1) + rng.integers(-4, 6, n_limits)
        most = least + rng.choice([0, 3, 100], n_limits)
        names = [f"g{number}" for number in range(n_units)]
        site = Microgrid(
            loads=[{"name": "town", "power_kw": [200]}],
            generators=[
                {"name": name, "min_kw": 1, "max_kw": kw, "must_run": True, "fuel_cost_per_h": [0, 5 + price]}
                for name, kw, price in zip(names, sizes_kw, prices, strict=True)
            ],
            grid={"max_import_kw": 200, "max_export_kw": 0, "buy_price_per_kwh": 5, "sell_price_per_kwh": 0},
            limits=[
                {"name": f"l{row}", "sum": dict(zip(names, effects[row], strict=True)), "min_kw": low, "max_kw": high}
                for row, (low, high) in enumerate(zip(least, most, strict=True))
            ],
        )
        problem = DispatchProblem(site)
        # Every unit is on at whatever output is cheapest.
        verdict = problem.audit(problem.schedule(np.full(problem.n_var, 0.5)))
        bounds = [(1, kw) for kw in sizes_kw]
        best = linprog(prices, np.vstack([effects, -effects]), [*most, *-least], bounds=bounds)
        assert verdict.feasible == best.success, seed
        if best.success:
            assert verdict.objectives["cost"] == pytest.approx(200 * 5 + best.fun, abs=1e-6), seed
            continue
        rows = np.block([[effects, -np.eye(n_limits)], [-effects, -np.eye(n_limits)]])
        # Each limit's miss counts in units of its largest weight.
        worth = 1 / np.abs(effects).max(axis=1)
        nearest = linprog([0] * n_units + list(worth), rows, [*most, *-least], bounds=bounds + [(0, None)] * n_limits)
        assert {each.rule for each in verdict.violations} == {"limit"}, seed
        assert sum(each.amount * worth[int(each.device[1:])] for each in verdict.violations) == pytest.approx(
            nearest.fun, abs=1e-6
        ), seed
        conflicts += 1
    assert 50 < conflicts < 250
