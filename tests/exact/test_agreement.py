"""The MILP, the audit and the kernel are three readings of the rules. They must agree."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from marks import slow_where
from pymoo.optimize import minimize
from random_cases import objective_signs, random_microgrid
from random_networks import network_microgrid, shared_keys_microgrid
from random_rules import ruled_microgrid, thermal_microgrid
from watched_highs import watch_highs

from algorithms import NSGA2MC
from mgproblems import audit
from mgproblems.evaluation import DispatchProblem
from mgproblems.exact import diagnose, exact_front, exact_schedule
from mgproblems.io import load_case

HARBOUR = Path(__file__).parents[2] / "configs" / "sites" / "harbour"


def feasible_F(problem, X):
    out = problem.evaluate(X, return_as_dictionary=True)
    is_feasible = (out["G"] <= 0).all(axis=1) if problem.n_ieq_constr else np.ones(len(X), dtype=bool)
    return out["F"][is_feasible]


@pytest.mark.parametrize("draw", [random_microgrid, ruled_microgrid, thermal_microgrid])
@pytest.mark.parametrize("seed", slow_where(lambda seed: seed in (5, 9) or seed >= 14, range(60)))
def test_milp_audit_and_kernel_agree_on_random_cases(draw, seed):
    check_agreement(draw(seed), np.random.default_rng(seed))


@pytest.mark.parametrize("draw", [shared_keys_microgrid, network_microgrid])
@pytest.mark.parametrize("seed", slow_where(lambda seed: seed >= 5, range(18)))
def test_milp_audit_and_kernel_agree_on_random_networks(draw, seed):
    check_agreement(draw(seed), np.random.default_rng(seed))


def check_agreement(microgrid, rng):
    weights = rng.uniform(0.1, 1, len(microgrid.objectives))
    result = exact_schedule(microgrid, weights, gap=5e-3)
    problem = DispatchProblem(microgrid)
    decoded = feasible_F(problem, rng.uniform(problem.xl, problem.xu, (200, problem.n_var)))
    assert (decoded @ weights >= result.lower_bound - 1e-6).all()
    if result.schedule is None:
        assert result.status == diagnose(microgrid).status == "infeasible"
        return
    verdict = audit(microgrid, result.schedule)
    assert verdict.feasible
    assert list(objective_signs(microgrid.objectives) * result.F) == list(verdict.objectives.values())
    assert -1e-6 <= result.value - result.lower_bound <= 5e-3 * abs(result.value) + 1e-3
    full = DispatchProblem(microgrid, "full")
    np.testing.assert_allclose(feasible_F(full, full.encode(result.schedule)[None]), [result.F], rtol=1e-7, atol=1e-6)


@pytest.mark.slow
def test_a_cap_on_wear_is_used_up_at_the_least_cost():
    result = exact_schedule(ruled_microgrid(314), np.random.default_rng(314).uniform(0.1, 1, 2), gap=5e-3)
    assert 0 <= result.gap <= 5e-3


@pytest.mark.parametrize("seed", [101, 127])
@pytest.mark.slow
def test_sharply_curved_efficiencies_are_solved(seed):
    microgrid = random_microgrid(seed)
    result = exact_schedule(microgrid, np.random.default_rng(seed).uniform(0.1, 1, 3), gap=1e-2)
    assert audit(microgrid, result.schedule).feasible
    assert 0 <= result.gap <= 1e-2


def test_one_harbour_point_agrees_with_a_separate_milp():
    cost, cap = pd.read_csv(HARBOUR / "harbour.front.csv").iloc[10]
    result = exact_schedule(load_case(HARBOUR / "harbour.toml"), caps={"grid_import": cap}, gap=5e-4)
    assert result.value == pytest.approx(cost, rel=5e-4)
    assert result.lower_bound <= cost


@pytest.mark.slow
def test_the_harbour_front_agrees_with_a_separate_milp_and_no_search_beats_it():
    microgrid = load_case(HARBOUR / "harbour.toml")
    front, expected = exact_front(microgrid, 21), pd.read_csv(HARBOUR / "harbour.front.csv").to_numpy()[::-1]
    np.testing.assert_allclose(front.F[:, 1], expected[:, 1], atol=1)
    np.testing.assert_allclose(front.F[:, 0], expected[:, 0], rtol=5e-4)
    assert front.gaps.max() <= 1e-4
    F = minimize(DispatchProblem(microgrid), NSGA2MC(), ("n_gen", 200), seed=1).F
    for cap, bound in zip(front.caps[:, 0], front.lower_bounds, strict=True):
        assert (F[F[:, 1] <= cap, 0] >= bound).all()


@pytest.mark.parametrize(("first_step", "steps", "weight"), [(0, 16, 0.85), (24, 24, 0.85), (16, 24, 0.7)])
def test_presolve_cuts_off_no_optimum_where_units_are_inflexible(first_step, steps, weight, monkeypatch):
    microgrid = load_case(HARBOUR.with_name("hard") / "tight-1.toml").window(first_step, steps)
    presolved = exact_schedule(microgrid, [weight, 1 - weight], gap=1e-3)
    watch_highs(monkeypatch, lambda highs: highs.setOptionValue("presolve", "off"))
    plain = exact_schedule(microgrid, [weight, 1 - weight], gap=1e-3)
    assert -np.inf < presolved.lower_bound <= plain.value * (1 + 1e-7)
