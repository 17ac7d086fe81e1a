"""A flexible load's start and stop on the resilient paper's genes."""

import itertools

import numpy as np
import pytest

from mgproblems import DispatchProblem, Microgrid


def pump_problem(min_kw):
    """Return a 6 h job between 5:00 and 21:00: it may start from 5 to 15, and stop from 11 to 21."""
    pump = {"name": "pump", "min_kw": min_kw, "max_kw": 20, "earliest_h": 5, "latest_h": 21, "duration_h": 6}
    grid = {"max_import_kw": 100, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0}
    site = Microgrid(
        steps=24, loads=[{"name": "town", "power_kw": 1}], flexible_loads=[pump | {"energy_kwh": 110}], grid=grid
    )
    return DispatchProblem(site, "paper")


def violations(problem, start, stop):
    x = np.append(np.full(problem.n_var - 2, 0.5), [start, stop])
    return dict(zip(problem.constraints, problem.evaluate_arrays([x])[1][0], strict=True))


@pytest.mark.parametrize(("start", "stop", "wrong_steps"), [(15, 11, 10), (13, 12, 7), (10, 14, 2), (10, 16, 0)])
def test_a_run_is_measured_by_equation_9(start, stop, wrong_steps):
    assert violations(pump_problem(10), start, stop)["flexible_run"] == pytest.approx(wrong_steps / 6)


@pytest.mark.parametrize("min_kw", [0, 10])
def test_no_pair_of_times_is_a_trap(min_kw):
    problem = pump_problem(min_kw)
    total = {
        times: sum(violations(problem, *times).values()) for times in itertools.product(range(5, 16), range(11, 22))
    }
    for (start, stop), here in total.items():
        toward = 1 if stop - start < 6 else -1
        nearer = [total.get(times, np.inf) for times in ((start - toward, stop), (start, stop + toward))]
        assert here == 0 if stop - start == 6 else min(nearer) <= here + 1e-12
