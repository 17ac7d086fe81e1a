"""A ratio against a best-known front says so wherever it is shown, and such a front can be beaten."""

import json
from dataclasses import replace

import numpy as np
import pytest
from command_line import run
from matplotlib.figure import Figure
from stored_fronts import look_for_fronts_in, shipped_record

from mgproblems import InputError, Study, audit, get_problem, list_problems, load_study
from mgproblems.indicators import score
from mgproblems.report import plot_boxes, plot_front, plot_study_fronts, save_result, save_study
from mgproblems.solving import DispatchResult
from mgproblems.suite import copy_case, stored_reference

BEST_KNOWN = "best-known front"


@pytest.fixture
def weaken(tmp_path, monkeypatch):
    """Store a front for ``jobs-1`` whose every value is some times the true one."""
    site = get_problem("jobs-1").microgrid
    record = shipped_record("jobs-1")

    def weaken(factor):
        points = [point | {"F": [factor * value for value in point["F"]]} for point in record["points"]]
        (tmp_path / f"jobs-1.{site.fingerprint()}.json").write_text(json.dumps(record | {"points": points}))
        look_for_fronts_in(tmp_path, monkeypatch)
        return stored_reference(site).F

    return weaken


@pytest.fixture(scope="module")
def result():
    known = stored_reference("jobs-1")
    schedules = known.schedules[::33]
    audits = tuple(audit(known.microgrid, schedule) for schedule in schedules)
    return DispatchResult(known.microgrid, schedules, audits, {}, reference=known.F).choose("knee")


def test_the_files_of_a_result_say_best_known(result, tmp_path):
    save_result(result, tmp_path)
    standing = json.loads((tmp_path / "run.json").read_text())["reference"]
    assert (standing["kind"], standing["is_beaten"]) == ("best known", False)
    assert 0.5 < standing["hypervolume_ratio"] < 1
    assert BEST_KNOWN in standing["statement"]
    assert f"Small black dots are the {BEST_KNOWN}" in (tmp_path / "report.html").read_text()
    assert BEST_KNOWN in plot_front(result, ax=Figure().add_subplot()).get_legend_handles_labels()[1]


def test_a_front_of_ones_own_is_not_called_best_known(result):
    assert replace(result, reference=result.F).reference_kind is None
    ax = plot_front(result, reference=result.F, ax=Figure().add_subplot())
    assert "reference front" in ax.get_legend_handles_labels()[1]


def test_only_a_real_gain_with_closed_balances_beats_it(result, weaken):
    assert "beats that front" not in repr(replace(result, reference=weaken(1 + 1e-8)))
    beaten = replace(result, reference=weaken(1.01))
    assert f"its best in cost is {result.F[0, 0]:,.8g} against {1.01 * result.F[0, 0]:,.8g}" in repr(beaten)
    assert "beats that front" not in repr(replace(beaten, settings={"balance_tolerance_kw": 0.1}))
    scores = score(beaten.F, beaten.reference)
    assert scores["hypervolume_ratio"] > 1
    assert scores["best_gap"] == pytest.approx(1 / 1.01 - 1)


def test_solve_says_that_it_beat_the_front(weaken, tmp_path):
    weaken(1.5)
    options = ["--algorithm", "NSGA2", "--evaluations", 300, "--no-prove", "--no-savings"]
    outcome = run("solve", "jobs-1", *options, "--out", tmp_path / "out")
    assert f"of the {BEST_KNOWN}'s, which is not proven optimal. This run beats that front" in outcome.output
    assert json.loads((tmp_path / "out" / "run.json").read_text())["reference"]["is_beaten"]


def test_every_table_and_picture_of_a_study_says_best_known(weaken, tmp_path):
    weaken(1.5)
    results = Study(["jobs-1", "zdt1"], ["NSGA2"], 200, 2).run(workers=1)
    note = f"Scored against a {BEST_KNOWN}, which is not proven optimal and can be beaten: jobs-1."
    assert note in results.notes()
    assert note in repr(results)
    assert results.summary()["reference"].tolist() == ["best known", "known"]
    assert np.all(results.runs["hypervolume_ratio"][:2] > 1)
    save_study(results, tmp_path / "report")
    captions = [line for line in (tmp_path / "report" / "report.tex").read_text().splitlines() if r"\caption" in line]
    assert [note in caption for caption in captions[:3]] == [True, True, False]
    for problem in results.problems:
        boxes, points = (
            plot(results, problem, "igd_plus", figure=Figure()) for plot in (plot_boxes, plot_study_fronts)
        )
        labels = [boxes.axes[0].get_xlabel(), points.legends[0].get_texts()[-1].get_text()]
        assert [BEST_KNOWN in label for label in labels] == [problem == "jobs-1"] * 2


@pytest.mark.parametrize("problems", ['"hard"', '["hard"]', '{ family = "hard" }', '[{ family = "hard" }]'])
def test_a_study_can_name_a_family(problems, tmp_path):
    (tmp_path / "study.toml").write_text(f'format = 1\nproblems = {problems}\nalgorithms = ["NSGA2"]\nevaluations = 9')
    assert [entry.label for entry in load_study(tmp_path / "study.toml").problems] == list_problems("hard")


def test_a_family_passes_its_keys_on_and_its_cases_are_the_built_in_ones(tmp_path):
    copy_case("storage", tmp_path / "jobs-1")
    copy_case("storage", tmp_path / "standard")
    problems = [{"family": "hard", "label": "full", "encoding": "full"}, "jobs-1", "standard"]
    results = Study(problems, [{"name": "NSGA2", "parameters": {"pop_size": 4}}], 4, 1, root=tmp_path).run(workers=1)
    assert results.problems == (*(f"{name} full" for name in list_problems("hard")), "jobs-1", "standard")
    assert results.reference_kind("jobs-1 full") == "best known"
    assert (results.runs["status"][:4] != "feasible").all()
    assert [results.reference_kind(label) for label in ("jobs-1", "standard")] == ["proven", "proven"]
    assert results.objectives("jobs-1") == results.objectives("standard") == ["grid_cost", "battery_wear"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"family": "hrad"}, "did you mean 'hard'"), ({"family": "hard", "front": "f.csv"}, "remove front")],
)
def test_a_wrong_family_names_its_remedy(entry, message):
    with pytest.raises(InputError, match=message):
        Study([entry], ["NSGA2"], 100)
