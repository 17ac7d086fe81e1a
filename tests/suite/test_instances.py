"""The benchmark's instances: frozen, varied, signed, and with genes for their fronts."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from command_line import run
from marks import slow_where

from mgproblems import InputError, Study, exact_schedule, get_problem, list_problems, load_case, solve
from mgproblems.suite import case_path, copy_case, describe_encodings, stored_reference

NAMES = list_problems("benchmark")
PINNED = json.loads(Path(__file__).with_name("instances.json").read_text(encoding="utf-8"))
QUICK = ("mg01-eed", "mg05-home", "mg12-blocks")

instance = functools.cache(get_problem)


def fixed_rows(problem):
    """Two rows all over the box, from no random generator."""
    shares = np.arange(1, 2 * problem.n_var + 1).reshape(2, -1) * 0.6180339887498949 % 1
    return problem.xl + shares * (problem.xu - problem.xl)


def test_no_instance_is_added_or_dropped_unnoticed():
    assert list(PINNED) == NAMES
    assert not set(NAMES) & set(list_problems())


@pytest.mark.parametrize("name", NAMES)
def test_the_values_are_frozen(name):
    """Never edit an entry of ``instances.json``: the shipped and the published runs rest on it."""
    problem, pinned = instance(name), PINNED[name]
    assert problem.microgrid.fingerprint() == pinned["fingerprint"]
    assert [[group.kind, group.stop] for group in problem.gene_groups()] == pinned["genes"]
    assert list(problem.constraints) == pinned["constraints"]
    F, G, H = problem.evaluate_arrays(fixed_rows(problem))
    np.testing.assert_allclose(np.hstack([F, G, H]), pinned["values"], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", slow_where(lambda name: name not in QUICK, NAMES))
def test_the_genes_of_the_front_reach_it_and_pass_the_audit(name):
    problem = instance(name)
    X, front = problem.pareto_set(), problem.pareto_front()
    F, G = problem.evaluate(X)
    assert ((problem.xl <= X) & (problem.xu >= X)).all()
    assert (G <= 0).all()
    assert (np.abs(F - front) <= 1e-4 * np.ptp(front, axis=0)).all()
    for x, f in zip(X[::20], F[::20], strict=True):
        report = problem.audit(problem.schedule(x))
        assert report.feasible
        assert np.abs([*report.objectives.values()]) == pytest.approx(np.abs(f), rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("name", slow_where(lambda name: name not in QUICK, NAMES))
def test_the_sign_of_each_rule_is_the_audits_verdict(name):
    problem, random = instance(name), np.random.default_rng(1)
    X = problem.pareto_set()[random.integers(len(problem.pareto_front()), size=20)]
    X += np.geomspace(1e-4, 1, len(X))[:, None] * (random.uniform(problem.xl, problem.xu, X.shape) - X)
    X[:, :] = np.where(random.random(X.shape) < 0.02, random.uniform(problem.xl, problem.xu, X.shape), X)
    for x, g in zip(X, problem.evaluate(X)[1], strict=True):
        broken = {violation.rule for violation in problem.audit(problem.schedule(x)).violations}
        assert {rule for rule, value in zip(problem.constraints, g, strict=True) if value > 0} == broken


def test_the_margin_of_a_balance_is_that_of_its_slack_unit():
    problem = instance("mg01-eed")  # g4 closes 283.4 MW, and gives 5 to 120.
    others_mw, least_mw, most_mw = np.array([[40], [50], [30], [56]]), 5, np.array([50, 60, 100, 100, 60])
    others_mw = np.minimum(others_mw, most_mw)
    G = problem.evaluate((others_mw - least_mw) / (most_mw - least_mw))[1]
    assert G.ravel() * 283.4 == pytest.approx([83.4 - 120, 5 - 33.4, 133.4 - 120, -4.4])


def test_the_margins_of_a_battery_and_a_grid_are_those_of_the_schedule():
    problem = instance("mg07-storage")
    x = np.zeros(problem.n_var)
    x[0] = -0.5  # 50 kW at 95% take 500 kWh from 0.5 to 0.595, between 0.2 and 0.9.
    margins = dict(zip(problem.constraints, -problem.evaluate(x)[1], strict=True))
    grid_kw, peak_kw = problem.schedule(x)["grid_kw"], problem.microgrid.loads[0].power_kw.max()
    expected = {"state_of_charge": 0.305, "final_soc": 0.095, "grid_limits": (180 - grid_kw.abs().max()) / peak_kw}
    assert margins == pytest.approx(expected, abs=1e-6)


def test_the_margin_of_a_minimum_time_is_the_shortest_runs():
    problem = instance("mg12-blocks")  # Its units stay on for 4 hours and off for 3.
    x = np.zeros(problem.n_var)
    x[2:7] = x[12:18] = 1
    assert problem.evaluate(x)[1][:2] == pytest.approx([-(5 - 4) / 4, -(5 - 3) / 3])
    x[4:7] = 0
    assert problem.evaluate(x)[1][0] == pytest.approx((4 - 2) / 4)


def test_sizes_and_feasible_shares_vary():
    table = describe_encodings("benchmark")
    assert table["genes"].tolist() == [instance(name).n_var for name in NAMES]
    assert table["genes"].min() <= 30 and table["genes"].max() >= 600
    assert {instance(name).n_obj for name in NAMES} == {2, 3, 4, 5}
    assert (table["feasible_share"] < 0.01).sum() == 15
    for name, share in table["feasible_share"].droplevel("encoding").items():
        problem = instance(name)
        G = problem.evaluate_arrays(np.random.default_rng(3).uniform(problem.xl, problem.xu, (1000, problem.n_var)))[1]
        assert (G <= 0).all(axis=1).mean() == pytest.approx(share, abs=0.05 if share > 0.01 else 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if name != "mg15-deed"])
def test_a_fresh_solve_confirms_a_point_and_its_bound(name):
    reference = stored_reference(name)
    f, bound = reference.F[len(reference.F) // 3], reference.lower_bounds[len(reference.F) // 3]
    found = exact_schedule(reference.microgrid, caps=[np.inf, *f[1:] + 1e-6], gap=1e-3, max_nodes=100)
    assert bound <= found.value + 1e-6 * abs(found.value)
    assert found.lower_bound <= f[0] + 1e-6 * abs(found.value)


def test_every_point_has_a_close_bound():
    for name in NAMES:
        gaps = stored_reference(instance(name).microgrid).gaps
        assert np.median(gaps) < 1e-3 and gaps.max() < 0.01, name


def test_an_instance_has_no_other_genes_or_objectives_but_its_copy_has(tmp_path):
    for changes in ({"encoding": "full"}, {"objectives": "cost"}, {"constraints": np.abs}):
        with pytest.raises(InputError, match=r"frozen instance.*mgproblems new mg05-home"):
            get_problem("mg05-home", **changes)
    copy = copy_case("mg05-home", tmp_path)
    assert load_case(copy) == load_case(case_path("mg05-home"))
    assert get_problem(copy, "full").n_eq_constr


@pytest.mark.slow
def test_solve_takes_the_site_with_any_objectives():
    assert solve("mg01-eed", objectives="cost", evaluations=300).audit.objectives["cost"] == pytest.approx(600.11, 1e-4)


def test_a_study_takes_the_instances():
    assert [entry.label for entry in Study("benchmark", "NSGA2", 1).problems] == NAMES
    results = Study("mg01-eed", "KBEMO", 200, 1, keep_genes=True).run(workers=1)
    assert results.genes("mg01-eed", "KBEMO", 1).shape[1] == 5
    assert results.reference_kind("mg01-eed") == "proven"


@pytest.mark.slow
def test_the_command_lists_them():
    output = run("list", "--family", "benchmark").output
    assert [output.count(name) for name in NAMES] == [2] * len(NAMES)
