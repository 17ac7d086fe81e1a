import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from pymoo.problems.functional import FunctionalProblem
from study_parts import OWN_CODE, new_runs, untimed, write_study

from algorithms import NSGA2MC
from mgproblems import InputError, InputWarning, get_problem
from mgproblems.indicators import hypervolume_ratio
from mgproblems.study import Study, load_study

HARBOUR = Path(__file__).parents[2] / "configs" / "sites" / "harbour"
OWN_STUDY = """
problems = [{ name = "own.py:Bowls", parameters = { floor = 0.0 } }]
algorithms = [{ name = "own:Flawed", parameters = { pop_size = 6, mutation = { call = "pymoo.operators.mutation.pm:PM", eta = 20 } } }]
evaluations = 18
runs = 2
"""  # noqa: E501


@pytest.mark.parametrize("algorithm", [NSGA2(pop_size=10), NSGA2MC(pop_size=10)], ids=["pymoo", "arrays"])
def test_a_run_is_what_minimize_gives(algorithm):
    problem = pymoo_problem("zdt1", n_var=3)
    results = Study(problem, {"mine": algorithm}, 100, 2, keep_genes=True, score="result").run(workers=1)
    for seed, F in results.fronts("ZDT1", "mine").items():
        expected = np.unique(minimize(problem, algorithm, ("n_eval", 100), seed=seed).F, axis=0)
        assert np.array_equal(F, expected)
        assert np.array_equal(problem.evaluate(results.genes("ZDT1", "mine", seed)), F)
        assert results.runs["hypervolume_ratio"][seed - 1] == hypervolume_ratio(expected, problem.pareto_front())


def test_the_history_is_what_shorter_runs_give():
    problem = pymoo_problem("zdt1", n_var=3)
    curve = (
        Study(problem, NSGA2(pop_size=10), 200, 1, score="result").run(workers=1).convergence("ZDT1", "NSGA2").loc[1]
    )
    assert (curve[:9] == 0).all()
    assert curve[14] == curve[10]
    for evaluations in (10, 60, 200):
        F = minimize(problem, NSGA2(pop_size=10), ("n_eval", evaluations), seed=1).F
        assert curve[evaluations] == pytest.approx(hypervolume_ratio(F, problem.pareto_front()), abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("runs = 2", "runs = 2\nindicators = ['gd']\nname = 'Other'", 0),
        ('"own:Flawed"', '"own:Flawed", label = "renamed"', 0),
        ("import os", "# A remark.\nimport os", 0),
        ("runs = 2", "runs = 3", 1),
        ("runs = 2", "runs = 2\nfirst_seed = 2", 1),
        ("runs = 2", "runs = 2\nkeep_genes = true", 2),
        ("evaluations = 18", "evaluations = 24", 2),
        ("floor = 0.0 }", "floor = 0.1 }", 2),
        ("pop_size = 6", "pop_size = 9", 2),
        ("eta = 20", "eta = 21", 2),
        ("SHIFT = 1.0", "SHIFT = 1.5", 2),
        ("(X**2)", "(X**4)", 2),
        ("bad_seed=2", "bad_seed=3", 2),
        ("return children", "return children[:]", 2),
    ],
)
def test_only_a_change_that_matters_repeats_a_run(tmp_path, old, new, expected):
    assert old in OWN_STUDY + OWN_CODE
    assert new_runs(load_study(write_study(tmp_path, OWN_STUDY)), tmp_path / "out") == 2
    changed = write_study(tmp_path, OWN_STUDY.replace(old, new), OWN_CODE.replace(old, new))
    assert new_runs(load_study(changed), tmp_path / "out") == expected
    assert new_runs(load_study(write_study(tmp_path, OWN_STUDY)), tmp_path / "out") == 0


def test_a_changed_case_series_or_encoding_repeats_the_runs(tmp_path):
    site = shutil.copytree(HARBOUR, tmp_path / "site")

    def count(**options):
        return new_runs(Study(site / "harbour.toml", NSGA2MC(pop_size=6), 12, 1, **options), tmp_path / "out")

    assert [count(), count(), count(encoding="paper")] == [1, 0, 1]
    series = pd.read_csv(site / "harbour.csv")
    series.iloc[3, 1] += 1
    series.to_csv(site / "harbour.csv", index=False)
    assert [count(), count()] == [1, 0]
    case = site / "harbour.toml"
    case.write_text(case.read_text().replace("capacity_kwh = ", "capacity_kwh = 1"))
    assert count() == 1


def test_an_edit_to_an_operator_of_this_project_repeats_only_the_runs_that_use_it(tmp_path, monkeypatch):
    study = Study("zdt1", ["NSGA2", "NSGA2MC"], 12, 1, parameters={"pop_size": 6})
    assert new_runs(study, tmp_path) == 2
    module = sys.modules["operators.ranking"]
    edited = tmp_path / "ranking.py"
    edited.write_bytes(Path(module.__file__).read_bytes() + b"EDITED = True")
    monkeypatch.setattr(module, "__file__", str(edited))
    assert new_runs(study, tmp_path) == 1


def test_using_a_problem_does_not_change_it_but_its_data_does(tmp_path):
    dispatch, weights = get_problem("storage"), np.ones(2)
    own = FunctionalProblem(2, [lambda x: x @ weights, lambda x: -x[0]], xl=0, xu=1)
    study = Study([dispatch, own], NSGA2MC(pop_size=6), 12, 1)
    assert new_runs(study, tmp_path) == 2
    dispatch.pareto_front()
    minimize(dispatch, NSGA2MC(pop_size=6), ("n_gen", 2))
    assert new_runs(study, tmp_path) == 0
    weights[0] = 2
    assert new_runs(study, tmp_path) == 1


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_edit_counts_in_a_module_that_is_imported_only_while_evaluating(workers, tmp_path):
    code = OWN_CODE.replace('out["G"] =', 'import tariff; out["F"] += tariff.FEE; out["G"] =')
    study = load_study(write_study(tmp_path, OWN_STUDY, code), runs=4)
    (tmp_path / "tariff.py").write_text("from fees import FEE\n")

    def fronts(fee):
        (tmp_path / "fees.py").write_text(f"FEE = {fee}\n")
        results = study.run(tmp_path / "out", workers=workers)
        return np.vstack(list(results.fronts(*results.problems, *results.algorithms).values()))

    assert fronts(100).max() < 200 <= fronts(200).min()


def test_a_study_keeps_the_order_in_which_modules_are_found(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Study("zdt1", NSGA2(pop_size=4), 4, 1, root=tmp_path).run(workers=1)
    assert sys.path[0] == str(tmp_path)


def test_a_moved_study_resumes_in_a_new_process(tmp_path):
    file = write_study(tmp_path / "here", OWN_STUDY.replace("problems = [", 'problems = ["storage", '))
    load_study(file).run(tmp_path / "here" / "out", workers=1)
    moved = (tmp_path / "here").rename(tmp_path / "there")
    code = "from mgproblems.study import load_study; load_study('study.toml').run('out', workers=1, progress=print)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=moved, text=True) == "4 4\n"


def test_a_damaged_run_is_done_again(tmp_path):
    study = load_study(write_study(tmp_path, OWN_STUDY))
    expected = untimed(study.run(tmp_path, workers=1).runs)
    next(tmp_path.rglob("seed-2.json")).write_text('{"format": 1, "ke')
    with pytest.warns(InputWarning, match="damaged"):
        assert new_runs(study, tmp_path) == 1
    assert untimed(study.run(tmp_path, workers=1).runs).equals(expected)


def test_an_error_is_recorded_scored_worst_and_retried_on_request(tmp_path):
    switch = tmp_path / "mended"
    text = OWN_STUDY.replace("pop_size = 6", f"pop_size = 6, flaw = 'raises', switch = '{switch}'")
    study = load_study(write_study(tmp_path, text), runs=3)
    results = study.run(tmp_path, workers=1)
    assert list(results.runs["status"]) == ["feasible", "error", "feasible"]
    assert results.runs.loc[1, ["hypervolume_ratio", "igd_plus"]].tolist() == [0, np.inf]
    assert results.summary()["hypervolume_ratio_mean"].item() == results.runs["hypervolume_ratio"].sum() / 3
    assert any("(seed 2): RuntimeError: lost <its> way" in note for note in results.notes())
    switch.touch()
    assert [new_runs(study, tmp_path), new_runs(study, tmp_path, retry_errors=True)] == [0, 1]
    assert set(study.run(tmp_path, workers=1).runs["status"]) == {"feasible"}


def test_ctrl_c_in_a_kernel_stops_the_study_and_is_no_error_of_the_run(tmp_path):
    def interrupted(x):
        raise SystemError from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        Study(FunctionalProblem(1, [interrupted], xl=0, xu=1), NSGA2(pop_size=4), 8, 1).run(tmp_path, workers=1)
    assert not list(tmp_path.rglob("seed-*"))


def test_a_study_of_nothing_but_errors_reports_them_and_ends_with_code_2(tmp_path):
    file = write_study(tmp_path, OWN_STUDY.replace("pop_size = 6", "pop_size = 6, flaw = 'raises', bad_seed = 1"))
    outcome = run("study", file, "--out", tmp_path / "out", "--workers", 1, "--runs", 1)
    assert outcome.exit_code == 2
    assert "lost &lt;its&gt; way" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_code_that_draws_from_the_global_generator_repeats_and_leaves_it_alone(tmp_path):
    study = load_study(write_study(tmp_path, OWN_STUDY.replace("pop_size = 6", "pop_size = 6, flaw = 'global'")))
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = untimed(study.run(workers=1).runs)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    np.random.random()  # noqa: NPY002
    assert untimed(study.run(workers=1).runs).equals(first)


def test_what_cannot_travel_runs_here_and_is_refused_for_workers():
    lock = threading.Lock()
    study = Study(FunctionalProblem(1, [lambda x: x[0] + lock.locked()], xl=0, xu=1), NSGA2(pop_size=4), 8, 1)
    assert study.run(workers=1).runs["status"].item() == "feasible"
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        study.run(workers=2)


def test_a_front_that_pymoo_would_download_is_pooled_instead(monkeypatch):
    asked = []
    monkeypatch.setattr("pymoo.util.remote.Remote.load", lambda *arguments, **options: asked.append(arguments))
    results = Study(["tnk", "ctp1", "kursawe"], NSGA2(pop_size=10), 10, 1).run(workers=1)
    assert not asked
    assert "No front is known for tnk, ctp1, kursawe" in results.notes()[0]


def test_unequal_starts_and_budgets_are_pointed_out():
    def notes(**keys):
        return " ".join(
            Study("storage", ["NSGA2", "NSGA2MC"], 10, 1, parameters={"pop_size": 6}, **keys).run(workers=1).notes()
        )

    as_the_papers = notes(starts="own", score="result")
    assert "all but NSGA2 begin" in as_the_papers
    assert "spent 12 evaluations, not 10" in as_the_papers
    assert "not by a last population: NSGA2MC." in as_the_papers
    assert not any(word in notes() for word in ("starts differ", "spent", "archive"))
