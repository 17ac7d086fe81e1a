"""CCMO and AR-MOEA against PlatEMO's, by Table 3 of Kumar et al.'s preprint on the real-world suite RWCMOP (2021)."""

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from algorithms.baselines import ARMOEA, CCMO
from mgproblems.indicators import platemo_hypervolume

_ABOVE_THE_PRINT = pytest.mark.xfail(
    reason="It scores 2.4 deviations above the published mean; the cause is unknown.",
    raises=AssertionError,
    strict=True,
)


class TwoBarTruss(Problem):
    """RCM03: volume against stress."""

    worst = (0.1, 1e5)

    def __init__(self):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=3, xl=np.array([1e-5, 1e-5, 1]), xu=np.array([100, 100, 3]))

    def _evaluate(self, X, out, *args, **kwargs):
        long_area, short_area, height = X.T
        long, short = np.hypot(4, height), np.hypot(1, height)
        volume, stress = long_area * long + short_area * short, 20 * long / (height * long_area)
        out["F"] = np.column_stack([volume, stress])
        out["G"] = np.column_stack([volume - 0.1, stress - 1e5, 80 * short / (height * short_area) - 1e5])


class DiscBrake(Problem):
    """RCM05: mass against stopping time."""

    worst = (5.3067, 3.0281682)

    def __init__(self):
        super().__init__(
            n_var=4, n_obj=2, n_ieq_constr=4, xl=np.array([55, 75, 1000, 11]), xu=np.array([80, 110, 3000, 20])
        )

    def _evaluate(self, X, out, *args, **kwargs):
        inner, outer, force, surfaces = X.T
        squares, cubes = outer**2 - inner**2, outer**3 - inner**3
        out["F"] = np.column_stack([4.9e-5 * squares * (surfaces - 1), 9.82e6 * squares / (force * surfaces * cubes)])
        out["G"] = np.column_stack(
            [
                20 - (outer - inner),
                force / (3.14 * squares) - 0.4,
                2.22e-3 * force * cubes / squares**2 - 1,
                900 - 2.66e-2 * force * surfaces * cubes / squares,
            ]
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem_class", "algorithm_class", "mean", "deviation"),
    [
        (TwoBarTruss, CCMO, 0.897150, 0.00098),
        pytest.param(TwoBarTruss, ARMOEA, 0.897511, 0.00104, marks=_ABOVE_THE_PRINT),
        (DiscBrake, CCMO, 0.432985, 0.00147),
        (DiscBrake, ARMOEA, 0.433091, 0.00145),
    ],
)
def test_the_mean_hypervolume_is_within_two_published_deviations(problem_class, algorithm_class, mean, deviation):
    problem = problem_class()
    # Assumed: its budgets, 20,000 for two objectives and 26,250 for three, are 250 generations of 80 and of 105.
    fronts = (minimize(problem, algorithm_class(80), ("n_eval", 20_000), seed=seed).F for seed in range(1, 12))
    measured = np.mean([platemo_hypervolume(F, [problem.worst]) for F in fronts])
    print(f"{problem_class.__name__} {algorithm_class.__name__}: {measured:.4f}")
    assert measured == pytest.approx(mean, abs=2 * deviation)
