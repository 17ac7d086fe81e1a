"""Entering an algorithm, and the shipped runs that it meets."""

import gzip
import importlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from scipy import stats

from mgproblems import DispatchProblem, InputError, get_problem, list_problems
from mgproblems.benchmark import baseline_results, baseline_runs, run_benchmark, standings
from mgproblems.indicators import hypervolume_ratio, igd_plus
from mgproblems.study import load_results

ROOT = Path(__file__).parents[2]
NAMES = list_problems("benchmark")


@pytest.fixture(scope="module")
def shipped():
    return baseline_results()


@pytest.fixture(scope="module")
def entered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("entered")
    return run_benchmark({"mine": "KBEMO"}, folder, instances=["mg06-shedding"], runs=2, workers=1)


def test_every_algorithm_has_every_seed_under_the_protocol(shipped):
    runs = shipped.runs
    assert {"NSGA2", "NSGA3", "NSGA2MC", "HCHSNSGA2", "KBEMO", "NSAPOA"} <= set(shipped.algorithms)
    assert len(shipped.algorithms) >= 16
    assert shipped.problems == tuple(NAMES)
    assert runs["seed"].tolist() == list(range(1, 22)) * len(NAMES) * len(shipped.algorithms)
    assert (shipped.evaluations, shipped.score, shipped.max_points) == (100_000, "evaluated", 100)
    assert (runs["evaluations"] >= 100_000).all()
    assert runs["first_feasible"].between(1, 100_000).equals(runs["status"] == "feasible")
    assert "uses" not in runs
    for (name, _), cell in shipped.cells.items():
        assert cell["settings"]["starts_alike"], name
    assert sum(file.stat().st_size for file in shipped.folder.rglob("*.*")) < 6e6


@pytest.mark.slow
def test_the_shipped_scores_are_those_of_the_shipped_points_against_todays_fronts(shipped):
    runs = baseline_runs().set_index(["problem", "algorithm", "seed"])
    for name in NAMES:
        problem = get_problem(name)
        front = problem.pareto_front()
        assert shipped.cells[name, "NSGA2MC"]["settings"]["problem"]["hash"] == problem.microgrid.fingerprint()
        assert sorted(shipped.reference_front(name).tolist()) == sorted(front.tolist())
        for algorithm in shipped.algorithms:
            F, row = shipped.fronts(name, algorithm)[7], runs.loc[name, algorithm, 7]
            assert row["hypervolume_ratio"] == pytest.approx(hypervolume_ratio(F, front), abs=1e-3)
            assert row["igd_plus"] == pytest.approx(igd_plus(F, front), rel=1e-3, abs=1e-3)
            curve = shipped.convergence(name, algorithm, "igd_plus").loc[7]
            assert np.isfinite(curve).tolist() == (curve.index >= row["first_feasible"]).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "name"),
    [
        ("NSAPOA", "mg07-storage"),
        ("NSGA2MC", "mg17-resilient"),
        ("KBEMO", "mg10-dc"),
        ("AdaptiveSearch", "mg08-chp"),
        ("MTCMO", "mg05-home"),
    ],
)
def test_fresh_seeds_fall_within_the_shipped_runs(algorithm, name):
    runs = run_benchmark(algorithm, instances=[name], runs=11, first_seed=101, workers=1).runs
    fresh, stored = (runs["hypervolume_ratio"][runs["algorithm"] == each] for each in (f"{algorithm} (new)", algorithm))
    assert stored.min() < fresh.median() < stored.max()
    assert stats.mannwhitneyu(fresh, stored).pvalue > 0.01


def test_the_results_hold_the_newcomer_and_the_shipped_runs(entered, shipped):
    assert entered.algorithms == (*shipped.algorithms, "mine")
    assert (entered.baseline, entered.objectives("mg06-shedding")) == ("mine", ["cost", "peak_import"])
    runs, columns = entered.runs, ["algorithm", "seed", "hypervolume_ratio", "igd_plus", "first_feasible"]
    rivals = shipped.runs.query("problem == 'mg06-shedding'")
    assert runs[columns][:-2].to_numpy().tolist() == rivals[columns].to_numpy().tolist()
    F = entered.fronts("mg06-shedding", "mine")[2]
    assert len(F) <= 100
    assert runs["hypervolume_ratio"].iloc[-1] == hypervolume_ratio(F, get_problem("mg06-shedding").pareto_front())
    assert standings(entered)["mean_ratio"]["mine"] == runs["hypervolume_ratio"][-2:].mean()


def test_the_folder_opens_on_its_own_and_resumes(entered, tmp_path):
    copy = shutil.copytree(entered.folder, tmp_path / "copy")
    pd.testing.assert_frame_equal(load_results(copy).runs, entered.runs)
    counts = []
    options = {"instances": "mg06-shedding", "runs": 3, "workers": 1, "progress": lambda *pair: counts.append(pair)}
    run_benchmark({"mine": "KBEMO"}, copy, **options)
    assert counts == [(2, 3), (3, 3)]


FORMAT_1 = b"""{"format": 1, "runs": {"mg06-shedding": [{
"seed": 1, "status": "feasible", "evaluations": 100000, "first_feasible": 150,
"F": {"least": [1500, 450], "step": [0.04, 0.02], "differences": [[0, 2500, 7500], [10000, -5000, -5000]]},
"history": [{"evaluations": 100}, {"evaluations": 200}],
"scores": {"hypervolume_ratio": [0, 0.25, 0.75], "igd_plus": [null, 0.5, 0.125]}}]}}"""


def test_the_first_format_of_packed_runs_opens(entered, tmp_path):
    copy = shutil.copytree(entered.folder, tmp_path / "copy")
    (copy / "runs" / "NSGA2MC.json.gz").write_bytes(gzip.compress(FORMAT_1))
    results, cell = load_results(copy), ("mg06-shedding", "NSGA2MC")
    assert results.fronts(*cell)[1].tolist() == [[1500, 650], [1600, 550], [1900, 450]]
    assert results.convergence(*cell, "igd_plus").loc[1, [100, 200, 100_000]].tolist() == [np.inf, 0.5, 0.125]


@pytest.mark.parametrize(("content", "remedy"), [(b"cut", "damaged"), (gzip.compress(b'{"format": 2}'), "upgrade")])
def test_packed_runs_that_cannot_be_read_are_refused(content, remedy, entered, tmp_path):
    copy = shutil.copytree(entered.folder, tmp_path / "copy")
    (copy / "runs" / "NSGA2MC.json.gz").write_bytes(content)
    with pytest.raises(InputError, match=remedy):
        load_results(copy).table()


def test_an_algorithm_sees_only_bounds_kinds_f_and_g():
    seen, instance = [], get_problem("mg11-factory")
    X = np.array([instance.xl, instance.xu, instance.pareto_set()[0]])

    class Spy(Algorithm):
        def _initialize_infill(self):
            seen.append(self.problem)
            self.termination.terminate()
            return Population.new(X=X)

        def _initialize_advance(self, infills, **kwargs):
            seen.append(infills.get("F", "G"))

    runs = run_benchmark(Spy, instances=["mg11-factory"], runs=1, workers=1).runs
    problem, values = seen
    assert runs.iloc[-1][["status", "first_feasible"]].tolist() == ["feasible", 3]
    np.testing.assert_array_equal(np.hstack(values), np.hstack(instance.evaluate(X)))
    np.testing.assert_array_equal(problem.bounds(), instance.bounds())
    assert not isinstance(problem, DispatchProblem)
    assert problem.pareto_front() is problem.pareto_set() is None
    offers = ("microgrid", "repair", "starting_points", "local_search", "front_solver", "constraint_groups", "encode")
    assert [name for name in offers if hasattr(problem, name)] == []
    groups = [("binary", 0, 24), ("choice", 24, 48), ("real", 48, 96), ("integer", 96, 98)]
    assert problem.gene_groups() == tuple((kind, kind, start, stop) for kind, start, stop in groups)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"instances": ["mg01"]}, "mg01-eed"), ({"instances": ["island"]}, "no instance"), ({"runs": 0}, "runs = 0")],
)
def test_a_mistake_is_named_before_any_run(options, remedy, tmp_path):
    with pytest.raises(InputError, match=remedy):
        run_benchmark(NSGA2, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


MINE = """
from pymoo.algorithms.moo.nsga2 import NSGA2

from algorithms import GeneticAlgorithm


def Mine(size):
    return GeneticAlgorithm(pop_size=size)


class Broken(NSGA2):
    def _infill(self):
        raise RuntimeError("no children")
"""


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_the_command_runs_a_file_on_workers_and_reports_against_the_rivals(shipped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.py").write_text(MINE)
    outcome = run("benchmark", "my.py:Mine", "--quick", "--parameter", "size=200", "--workers", 2)
    assert outcome.exit_code == 0
    assert "Of 9 runs, 0 were stored already" in outcome.output
    folder = Path("results/Mine-benchmark")
    counts = pd.read_csv(folder / "runs.csv")["algorithm"].value_counts().to_dict()
    assert counts == dict.fromkeys(shipped.algorithms, 63) | {"Mine": 9}
    assert "pop_size = 200" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_the_command_fails_if_every_new_run_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.py").write_text(MINE)
    outcome = run("benchmark", "my.py:Broken", "--instances", "mg01-eed", "--runs", 1, "--workers", 1)
    assert outcome.exit_code == 2
    assert "no children" in outcome.output


@pytest.mark.slow
def test_the_manuals_tables_are_those_of_the_shipped_runs(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    page = (ROOT / "docs" / "benchmark.md").read_text(encoding="utf-8")
    assert "| `NSGA2MC` |" in page
    assert importlib.import_module("benchmark_tables").updated(page) == page
