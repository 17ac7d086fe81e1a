import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from small_sites import two_hours

from mgproblems import audit
from mgproblems.model import InputError, InputWarning
from mgproblems.solving import InfeasibleError, solve, solve_exact
from mgproblems.suite import get_problem


@pytest.fixture(scope="module")
def result():
    return solve(two_hours(), evaluations=2000)


def test_the_front_is_the_line_worked_out_by_hand(result):
    front = result.front
    np.testing.assert_allclose(front["cost"], 60 - 0.2 * front["grid_import"], atol=1e-6)
    assert front["cost"].iloc[[0, -1]].tolist() == pytest.approx([20, 60], abs=0.5)
    assert front["cost"].is_monotonic_increasing
    assert front["cost"].is_unique
    assert all(audit(two_hours(), schedule).feasible for schedule in result.schedules)
    np.testing.assert_allclose(get_problem(two_hours()).evaluate(result.X)[0], result.F, atol=1e-6)


def test_income_keeps_its_own_sign():
    result = solve(two_hours(), objectives=["net_income"], evaluations=500)
    assert result.front["net_income"].tolist() == pytest.approx([0.5 * 200 - 20])
    assert result.F[0, 0] == pytest.approx(-80)


def test_choosing_again(result):
    assert result.choose("best:grid_import").audit.objectives["grid_import"] == result.front["grid_import"].min()
    assert result.choose("best:grid_import,cost<=40").audit.objectives["cost"] <= 40
    with pytest.warns(InputWarning, match="No point keeps every cap"):
        unchosen = result.choose("best:grid_import,cost<=10")
    assert unchosen.chosen is None
    with pytest.raises(InputError, match="none keeps the caps"):
        _ = unchosen.schedule


def test_a_bad_choice_is_refused_before_the_search():
    with pytest.raises(InputError, match="topsis"):
        solve(two_hours(), choose="topsys", progress=lambda *_: pytest.fail("The search began."))


def test_any_pymoo_algorithm_serves():
    assert solve(get_problem(two_hours()), NSGA2(pop_size=10), evaluations=25).settings["evaluations_used"] == 30


def test_a_schedule_that_fails_the_audit_is_never_returned(monkeypatch):
    problem = get_problem(two_hours())
    honest = problem.schedule
    monkeypatch.setattr(problem, "schedule", lambda x: honest(x).assign(town_kw=90.0))
    with pytest.raises(
        InfeasibleError, match=r"(?s)but the case has one.*town is shed beyond its limit by 10 kW"
    ) as info:
        solve(problem, evaluations=200)
    assert not info.value.is_proven


@pytest.mark.parametrize("solver", [lambda site: solve(site, evaluations=200), solve_exact])
def test_an_infeasible_case_is_proven_so(solver):
    with pytest.raises(InfeasibleError, match="by 42 kW") as info:
        solver(two_hours(second_kw=242))
    assert info.value.is_proven


def test_bounds_have_the_objectives_own_signs():
    result = solve_exact(two_hours(objectives=["net_income", "grid_import"]), 3)
    np.testing.assert_allclose(result.front, [[80, 200], [60, 100], [40, 0]], atol=0.01)
    np.testing.assert_allclose(result.bounds["net_income_bound"], [80, 60, 40], atol=0.02)


def test_it_displays_names_as_text():
    shown = solve(two_hours(name="<b>quay"), evaluations=200)
    assert "&lt;b&gt;quay" in shown._repr_html_()
    assert "least grid import" in repr(shown)
