"""The decoder's own simplex method, against SciPy's."""

import numba
import numpy as np
import pytest
from scipy.optimize import linprog

from mgproblems.encodings.step_program import add_segment, new_program, solve


@numba.njit(_nrt=False)
def solved(program, sizes_kw, prices, power_kw):
    for device in range(len(sizes_kw)):
        add_segment(program, device, sizes_kw[device], prices[device])
    return solve(program, power_kw)


def test_it_finds_the_optimum_of_random_programs_with_ties_and_conflicts():
    missed = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n_rows, n_devices = rng.integers(1, 7), rng.integers(1, 15)
        effects = rng.choice([0, 0, 1, 1, -1, 0.3], (n_rows, n_devices))
        sizes_kw, prices = rng.integers(1, 9, n_devices) * 1.0, rng.integers(-3, 4, n_devices) * 1.0
        least, penalties = rng.integers(-4, 6, n_rows), rng.choice([50.0, 1e4], n_rows)
        most = least + rng.choice([0, 3, 100], n_rows)
        program, power_kw = new_program(effects, penalties, n_devices), np.zeros(n_devices)
        program.rows["least"], program.rows["most"] = least, most
        penalty = solved(program, sizes_kw, prices, power_kw)
        sums = effects @ power_kw
        assert penalty == pytest.approx(penalties @ np.abs(sums - np.clip(sums, least, most)), abs=1e-6), seed
        rows = np.block([[effects, -np.eye(n_rows)], [-effects, -np.eye(n_rows)]])
        bounds = [(0, size) for size in sizes_kw] + [(0, None)] * n_rows
        best = linprog([*prices, *penalties], rows, [*most, *-least], bounds=bounds)
        assert prices @ power_kw + penalty == pytest.approx(best.fun, abs=1e-6), seed
        missed += penalty > 0
    assert 50 < missed < 250
