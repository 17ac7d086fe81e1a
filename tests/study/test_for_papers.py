"""What a paper needs of a study: repeatable scores, honest ranks, grids, traces and its methods."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from scipy import stats
from small_sites import two_hours
from study_parts import OWN_CODE, new_runs, write_study

from algorithms import NSGA2MC
from mgproblems import InputError, __version__
from mgproblems.report import save_study
from mgproblems.study import Study, load_results, load_study

SMALL = {"parameters": {"pop_size": 10}}


class Unreachable(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = np.hstack([X, -X]), 1 + X


def test_runs_with_nothing_feasible_rank_by_their_least_violation(tmp_path):
    rivals = {name: NSGA2MC(2, sampling=[[x], [0.9]]) for name, x in (("far", 0.8), ("near", 0.25), ("base", 0.5))}
    results = Study({"p": Unreachable()}, rivals, 2, 5).run(workers=1)
    assert results.ranks()["p"].tolist() == [3, 1, 2]
    assert results.summary()["least_violation"].tolist() == [1.8, 1.25, 1.5]
    assert results.table()["p"].tolist()[:2] == ["0.000 (0), violation 1.8 −", "0.000 (0), violation 1.25 +"]
    save_study(results, tmp_path)
    assert "0/5 (0%), violation 1.25" in (tmp_path / "report.md").read_text(encoding="utf-8")


class Drawn(Unreachable):
    def _calc_pareto_front(self):
        return np.random.default_rng().dirichlet([1, 1], 5) + np.random.random()  # noqa: NPY002


@pytest.mark.parametrize(
    "problem", [Drawn(), pytest.param(pymoo_problem("wfg4", n_var=8, n_obj=2), marks=pytest.mark.slow)]
)
def test_a_reference_front_that_is_drawn_is_the_same_each_time(problem):
    first, second = (Study({"p": problem}, NSGA2MC(4), 4, 1).run(workers=1).reference_front("p") for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert np.random.default_rng().random() != np.random.default_rng().random()


class FromFile(Unreachable):
    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["G"] *= float(Path("factor.txt").read_text())


def carbon(schedules):
    return schedules["grid_import"] * float(Path("factor.txt").read_text())


@pytest.mark.parametrize("problem", [FromFile(), two_hours(objectives=["cost", carbon])], ids=["class", "function"])
def test_a_changed_file_that_a_users_code_reads_repeats_the_runs(problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = []
    for factor in (1, 1, 2, 1):
        Path("factor.txt").write_text(str(factor))
        counts.append(new_runs(Study(problem, NSGA2MC(4), 4, 1), "out"))
    assert counts == [1, 0, 1, 0]


def test_a_noisy_problem_still_resumes(tmp_path):
    class Noisy(Unreachable):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = np.random.Generator(np.random.PCG64()).random((len(X), 2)), -X

    assert [new_runs(Study(Noisy(), NSGA2MC(4), 4, 1), tmp_path) for _ in range(2)] == [1, 0]


def test_a_larger_rival_or_another_max_points_repeats_no_run(tmp_path):
    assert new_runs(Study("zdt1", [NSGA2MC(4)], 40, 1), tmp_path) == 1
    assert new_runs(Study("zdt1", [NSGA2MC(4), NSGA2(20)], 40, 1), tmp_path) == 1
    assert new_runs(Study("zdt1", [NSGA2MC(4), NSGA2(20)], 40, 1, max_points=2), tmp_path) == 0
    assert load_results(tmp_path).runs["points"].tolist() == [2, 2]


def test_fifteen_objectives_are_scored_and_the_notes_say_how():
    results = Study(pymoo_problem("dtlz2", n_obj=15, n_var=20), ["NSGA2", "NSGA2MC"], 200, 2).run(workers=1)
    assert results.runs["hypervolume_ratio"].between(0.01, 1).all()
    assert any("hypervolume is approximated on DTLZ2" in note for note in results.notes())


def test_near_copies_count_once_in_friedmans_test():
    problems = [
        "resilient-3",
        "resilient-4",
        "resilient-5",
        "zdt1",
        {"name": "zdt2", "group": "own"},
        {"name": "zdt3", "group": "own"},
    ]
    results = Study(problems, ["NSGA2", "NSGA2MC", "KBEMO"], 60, 2, **SMALL, indicators="igd_plus").run(workers=1)
    assert results.groups() == [["resilient-3", "resilient-4", "resilient-5"], ["zdt1"], ["zdt2", "zdt3"]]
    ranks, means = results.ranks(), results.mean_ranks()
    places = np.array([stats.rankdata(ranks[group].sum(axis=1)) for group in results.groups()])
    test = stats.permutation_test(
        places.T,
        lambda *columns: np.square(np.sum(columns, axis=1)).sum(),
        permutation_type="samples",
        alternative="greater",
    )
    assert ranks.attrs["friedman_p"] == means.attrs["friedman_p"] == pytest.approx(test.pvalue)
    assert means.tolist() == pytest.approx(places.mean(axis=0))
    # Demšar's table has q = 2.343 for three algorithms.
    assert means.attrs["critical_difference"] == pytest.approx(2.343 * np.sqrt(3 * 4 / (6 * 3)), rel=1e-3)
    assert results.table()["By group"].tolist() == [f"{mean:.2f}" for mean in means]


def test_a_grid_gives_an_entry_and_a_column_and_a_problem_its_own_budget(tmp_path):
    text = """
    problems = ["zdt1", { name = "zdt2", evaluations = 50 }]
    evaluations = 20
    runs = 1
    indicators = ["epsilon"]
    parameters.pop_size = 10
    quick.evaluations = 30
    algorithms = [
    { name = "KBEMO", grid = { radius = [0.05, 0.1], reward = [1, 3] } },
    { name = "NSGA2MC", grid.epsilon = ["printed"], grid.mutation = [{ call = "operators:HybridMutation", eta = 5 }] },
    { name = "KBEMO", parameters = { radius = 0.1, reward = 1 } },
    ]
    """
    results = load_study(write_study(tmp_path, text)).run(workers=1)
    runs = results.runs.set_index(["problem", "algorithm"])
    assert runs.groupby("problem")["evaluations"].unique().map(list).to_dict() == {"zdt1": [20], "zdt2": [50]}
    assert results.convergence("zdt2", "KBEMO").columns[-1] == 50
    assert runs.loc["zdt1", ["radius", "reward"]].values.tolist()[:4] == [[0.05, 1], [0.05, 3], [0.1, 1], [0.1, 3]]
    assert runs.loc["zdt1"].index[4] == "NSGA2MC epsilon=printed, mutation=HybridMutation(eta=5)"
    assert runs["epsilon_parameter"].iloc[4] == "printed"
    assert runs["epsilon"]["zdt2", "KBEMO radius=0.1, reward=1"] == runs["epsilon"]["zdt2", "KBEMO"]
    assert load_study(tmp_path / "study.toml", quick=True).run(workers=1).runs["evaluations"].max() == 30


OWN_MEASURES = """
def count(F, reference):
    return len(F)

count.higher_is_better = True

def least_f1(algorithm):
    return algorithm.pop.get("F")[:, 0].min()

def stage(algorithm):
    return algorithm.progress
"""


def test_own_indicators_and_traces_open_without_their_code(tmp_path):
    text = """
    problems = ["own.py:Bowls"]
    algorithms = ["NSGA2", "NSGA2MC"]
    evaluations = 40
    runs = 2
    indicators = ["own.py:count", "igd"]
    traces = ["own.py:least_f1", "own.py:stage"]
    parameters.pop_size = 10
    """
    load_study(write_study(tmp_path / "code", text, OWN_CODE + OWN_MEASURES)).run(tmp_path / "out", workers=1)
    shutil.rmtree(tmp_path / "code")
    results = load_results(tmp_path / "out")
    assert results.runs["count"].tolist() == results.runs["points"].tolist()
    assert results.measures["count"].higher_is_better
    assert results.traces("Bowls", "NSGA2MC")["stage"].tolist() == [0.25, 0.5, 0.75, 1] * 2
    assert results.traces("Bowls", "NSGA2")["stage"].isna().all()
    assert any("stage has gaps for NSGA2" in note for note in results.notes())
    assert save_study(results, tmp_path / "out").is_file()


def test_traces_are_what_a_callback_sees():
    def least_f1(algorithm):
        return algorithm.pop.get("F")[:, 0].min()

    def note(algorithm):
        violation = algorithm.pop.get("CV")
        seen.append(
            [
                2,
                algorithm.n_gen,
                algorithm.evaluator.n_eval,
                (violation <= 0).mean(),
                violation.min(),
                least_f1(algorithm),
            ]
        )

    seen, problem = [], pymoo_problem("tnk")
    minimize(problem, NSGA2(6), ("n_eval", 60), seed=2, callback=note)
    results = Study({"p": problem}, NSGA2(6), 60, 1, first_seed=2, traces=[least_f1], starts="own").run(workers=1)
    np.testing.assert_allclose(results.traces("p", "NSGA2"), seen)
    assert seen[0][3] < seen[-1][3]


def test_a_long_run_keeps_evenly_fewer_rows_of_its_traces():
    generations = Study("zdt1", NSGA2MC(2), 9000, 1).run(workers=1).traces("zdt1", "NSGA2MC")["generation"]
    assert generations.tolist() == [*range(1, 4500, 4), 4500]


def test_a_faulty_indicator_is_named_and_costs_no_run(tmp_path):
    with pytest.raises(InputError, match=r"indicator_1 failed \(ValueError"):
        Study("zdt1", NSGA2MC(10), 20, 1, indicators=[lambda F, reference: reference]).run(tmp_path, workers=1)
    assert new_runs(Study("zdt1", NSGA2MC(10), 20, 1), tmp_path) == 0


def test_the_methods_state_every_setting_in_every_form(tmp_path):
    rivals = [
        NSGA2(10),
        {"name": "DispatchSearch", "runs": 3},
        {"name": "KBEMO", "parameters": {"radius": 0.25}, "encoding": "paper"},
    ]
    results = Study("chp-1", rivals, 20, 2, first_seed=5, **SMALL).run(workers=1)
    for words in (
        '"decoded" for NSGA2 and DispatchSearch, and "paper" for KBEMO',
        "the problem's starting points for NSGA2 and DispatchSearch, and drawn uniformly for each kind of gene",
        "the 2 seeds 5 to 6 for NSGA2 and KBEMO, and the 3 seeds 5 to 7 for DispatchSearch",
        "20 evaluations, counted at the problem",
        "among all that it evaluated within the budget, thinned to at most 10",
        "SBX (prob_var = 0.5, eta = 15, ",
        "KneeSurvival (radius = 0.25, reward = 3)",
        "refine_share = 0.3",
        f"mgproblems {__version__}, pymoo",
    ):
        assert words in results.methods()
    save_study(results, tmp_path)
    for end in ("md", "html", "tex"):
        assert "counted at the problem" in (tmp_path / f"report.{end}").read_text(encoding="utf-8")
    rows = re.findall(r"^\|.*DispatchSearch.*", (tmp_path / "report.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) >= 6
    assert all(re.search(r"DispatchSearch† \([\d.e-]+ s CPU\)", row) for row in rows)
    for name in ("runs", "summary", "ranks", "points"):
        assert "moves, solver" in (tmp_path / f"{name}.csv").read_text(encoding="utf-8")
