import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import run
from study_parts import write_study

from mgproblems import InputError
from mgproblems.study import Study, load_results, load_study

STUDIES = sorted((Path(__file__).parents[2] / "configs" / "studies").glob("*.toml"))
SAMPLE = Path(__file__).with_name("format_1")
GOOD = {"problems": '["zdt1"]', "algorithms": '["NSGA2"]', "evaluations": "40"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evaluations": None}, "evaluations is missing"),
        ({"evaluations": '"many"'}, "evaluations = 'many': give a whole number"),
        ({"evaluations": "10.5"}, "whole number"),
        ({"evaluations": "inf"}, "whole number"),
        ({"runs": "0"}, "runs = 0"),
        ({"runs": "true"}, "runs = True"),
        ({"algorithm": '["GA"]'}, "did you mean 'algorithms'"),
        ({"problems": "[]"}, "problems is empty"),
        ({"problems": "[3]"}, "entry 1 needs a name"),
        ({"problems": '[{ label = "a" }]'}, "entry 1 needs a name"),
        ({"problems": '["iland"]'}, "did you mean 'island'"),
        ({"problems": '["absent.toml"]'}, "absent.toml"),
        ({"problems": '["own.py:Bowl"]'}, "cannot import 'own.py:Bowl'"),
        ({"problems": '["own.py:SHIFT"]'}, "gives a float"),
        ({"problems": '["zdt1", "zdt1"]'}, "Two problems are called 'zdt1'"),
        ({"problems": '[{ name = "zdt1", parameters = { nvar = 3 } }]'}, "nvar"),
        ({"problems": '[{ name = "zdt1", objectives = ["cost"] }]'}, "only a dispatch case"),
        ({"problems": '[{ name = "zdt1", front = [[1, 2, 3]] }]'}, "columns f1, f2"),
        ({"problems": '[{ name = "island", encoding = "papr" }]'}, "did you mean 'paper'"),
        ({"algorithms": '["NSGA9"]'}, "is no algorithm"),
        ({"algorithms": '["GA"]'}, "Algorithm 'GA' on 'zdt1'.*one objective"),
        ({"algorithms": '[{ name = "NSGA2", pop_size = 8 }]'}, "goes in parameters"),
        ({"parameters": "{ popsize = 8 }"}, "did you mean 'pop_size'"),
        ({"parameters": '{ crossover = { call = "SBX" } }'}, "no import path"),
        ({"parameters": "3"}, "give a table"),
        ({"baseline": '"NSGA"'}, "did you mean 'NSGA2'"),
        ({"indicators": '["igdx"]'}, "is no indicator"),
        ({"indicators": "[]"}, "indicators is empty"),
        ({"indicators": '["own.py:missing"]'}, "has no function 'missing'"),
        ({"traces": '["epsilon"]'}, "is no trace"),
        ({"starts": '"same"'}, "starts = 'same' is unknown"),
        ({"score": '"results"'}, "did you mean 'result'"),
        ({"max_points": "0"}, "max_points = 0"),
        ({"problems": '[{ name = "zdt1", evaluations = 0 }]'}, "evaluations = 0"),
        ({"algorithms": '[{ name = "KBEMO", grid = { radius = 0.1 } }]'}, "grid.radius = 0.1: give a list"),
        ({"algorithms": '[{ name = "KBEMO", grid = { radus = [1] } }]'}, "did you mean 'radius'"),
        ({"algorithms": '[{ name = "KBEMO", grid.reward = [1], parameters.reward = 1 }]'}, "in both"),
        ({"choose": '"nee"'}, "knee"),
        ({"quick": "{ run = 2 }"}, "did you mean 'runs'"),
        ({"horizon": "{ steps = 2 }"}, "is a case file"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, changes, message):
    file = write_study(tmp_path, "\n".join(f"{key} = {value}" for key, value in (GOOD | changes).items() if value))
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        load_study(file).run(tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()


def test_the_command_ends_with_code_2_on_a_mistake(tmp_path):
    file = write_study(tmp_path, "\n".join(f"{key} = {value}" for key, value in GOOD.items()))
    for arguments in ([tmp_path / "absent.toml"], [file, "--workers", 0], [file, "--workers", 2, "--scheduler", "x"]):
        outcome = run("study", *arguments, "--out", tmp_path / "out")
        assert (outcome.exit_code, outcome.output.count("Error: ")) == (2, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    write_study(tmp_path / "code", "")
    text = "format = 1\nname = 'Küste'\nproblems = ['code\\own.py:Bowls']\nalgorithms = 'NSGA-II'\nevaluations = 1e2\n"
    (tmp_path / "s.toml").write_text(f"{text}runs = 1\n", encoding=encoding, newline="\r\n")
    results = load_study(tmp_path / "s.toml").run(workers=1)
    assert (results.name, results.problems, results.runs["evaluations"][0]) == ("Küste", ("Bowls",), 100)


def test_quick_and_runs_override_every_algorithm(tmp_path):
    text = 'problems = "zdt1"\nalgorithms = [{ name = "MOEA/D-DE", runs = 9 }]\nevaluations = 5000\n[quick]\nruns = 2'
    file = write_study(tmp_path, text)
    assert (load_study(file).algorithms[0].runs, load_study(file).baseline) == (9, "MOEA/D-DE")
    quick = load_study(file, quick=True)
    assert (quick.evaluations, quick.runs, quick.algorithms[0].runs) == (2000, 2, None)
    assert (load_study(file, runs=4).runs, load_study(file, runs=4).evaluations) == (4, 5000)


def test_a_foreign_study_json_is_not_replaced(tmp_path):
    (tmp_path / "study.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="would be lost"):
        Study("zdt1", "NSGA2", 10).run(tmp_path, workers=1)
    assert (tmp_path / "study.json").read_text() == '{"mine": 1}'


def test_the_first_format_of_the_study_file_still_runs():
    results = load_study(SAMPLE / "study.toml").run(workers=1)
    assert results.runs[["algorithm", "seed"]].to_numpy().tolist() == [["small", 3], ["NSGA2", 3], ["NSGA2", 4]]
    assert (results.runs["status"] == "feasible").all()


def test_the_first_format_of_stored_runs_still_reads():
    results = load_results(SAMPLE / "results")
    F = results.fronts("two genes", "small")[3]
    assert F.shape == (2, 2)
    assert results.genes("two genes", "small", 3)[:, 0] == pytest.approx(F[:, 0])  # ZDT1's first objective
    distances = [np.linalg.norm(np.maximum(F - target, 0), axis=1).min() for target in ([0, 1], [0.25, 0.5], [1, 0])]
    assert results.summary()["igd_plus_mean"].iloc[0] == pytest.approx(np.mean(distances))
    assert results.convergence("two genes", "NSGA2").shape[0] == 2


def test_a_newer_format_is_refused(tmp_path):
    plan = Path(shutil.copytree(SAMPLE / "results", tmp_path / "copy"), "study.json")
    plan.write_text(plan.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(InputError, match="upgrade mgproblems"):
        load_results(plan.parent)


def test_an_unfinished_study_says_so(tmp_path):
    folder = shutil.copytree(SAMPLE / "results", tmp_path / "copy")
    next(folder.rglob("seed-4.json")).unlink()
    assert any("Only 2 of 3 runs" in note for note in load_results(folder).notes())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning:pymoo")
@pytest.mark.parametrize("file", STUDIES, ids=lambda file: file.stem)
def test_each_experiment_runs(file):
    study = load_study(file, quick=True, runs=1)
    study.evaluations = 300
    runs = study.run(workers=1).runs
    assert len(runs) == len(study.problems) * len(study.algorithms)
    assert set(runs["error"]) == {""}


def test_a_study_by_result_also_has_the_fronts_of_one_by_evaluated():
    returned, evaluated = (
        Study(["zdt1"], ["NSAPOA"], evaluations=600, runs=2, score=score).run(workers=1)
        for score in ("result", "evaluated")
    )
    for seed, F in evaluated.fronts("zdt1", "NSAPOA").items():
        assert returned.fronts("zdt1", "NSAPOA", score="evaluated")[seed].tolist() == F.tolist()
    with pytest.raises(InputError, match="run the study with that key"):
        evaluated.fronts("zdt1", "NSAPOA", score="result")
