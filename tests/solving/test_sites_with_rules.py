"""Searches on sites with limits, charges, caps, reserves and heat, held against the MILP."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from random_cases import objective_signs, random_genes
from random_rules import ruled_microgrid

from mgproblems import DispatchProblem, exact_schedule, get_problem, solve
from mgproblems.suite import generate_site


def test_genes_can_stand_for_the_optimum_and_none_beat_its_bound():
    checked = 0
    for seed in range(50):
        site = ruled_microgrid(seed)
        problem = DispatchProblem(site, objectives=site.objectives[:1])
        F, G, _ = problem.evaluate_arrays(random_genes(problem, seed, 200))
        sampled, optimum = F[G.sum(axis=1) == 0], exact_schedule(problem.microgrid)
        if optimum.schedule is None:
            assert not len(sampled), seed
            continue
        (best,) = objective_signs(problem.objectives) * list(problem.audit(optimum.schedule).objectives.values())
        f, g, _ = problem.evaluate_arrays(problem.encode(optimum.schedule)[None])
        assert not g.any() and f[0, 0] == pytest.approx(best, rel=1e-4, abs=1e-4), seed
        assert sampled.min(initial=np.inf) >= best - 2e-3 * max(abs(best), 1), seed
        checked += 1
    assert checked > 30


@pytest.mark.parametrize("case", ["home", "factory", "minigrid", 0, 7, 9])
def test_stock_nsga2_finds_schedules_that_pass_the_audit(case):
    problem = get_problem(case if isinstance(case, str) else generate_site(case, traits="rules"))
    result = minimize(problem, NSGA2(eliminate_duplicates=False), ("n_gen", 40), seed=1)
    assert result.X is not None
    assert all(problem.audit(problem.schedule(x)).feasible for x in result.X[:5])


@pytest.mark.slow
def test_a_function_of_ones_own_does_what_the_same_limit_does():
    site = get_problem("home", objectives=["cost"]).microgrid
    feeder = {"name": "feeder", "sum": {"grid": 1}, "max_kw": 3}
    free, limited = (
        solve(each, evaluations=5000).F[0, 0] for each in (site, site.replace(limits=[*site.limits, feeder]))
    )
    own = solve(site, constraints=[lambda schedules: schedules["grid_kw"] - 3], evaluations=5000)
    assert limited > 1.05 * free
    assert own.F[0, 0] == pytest.approx(limited, rel=3e-3)
