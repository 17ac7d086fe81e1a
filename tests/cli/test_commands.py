import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from command_line import run
from small_sites import write_two_hours

from mgproblems.io import load_case
from mgproblems.suite import list_problems

QUICK = ("--evaluations", 200, "--parameter", "pop_size=10")
SOLVE_FILES = {
    "front.csv",
    "bounds.csv",
    "schedules.csv",
    "schedule.csv",
    "savings.csv",
    "front.png",
    "schedule.png",
    "report.html",
    "run.json",
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_two_hours(tmp_path / "site")


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    case = write_two_hours(tmp_path_factory.mktemp("site"))
    outcome = run("solve", case, "--out", case.parent / "out", "--seed", 4, "--choose", "best:cost", *QUICK)
    assert outcome.exit_code == 0, outcome.output
    return case, case.parent / "out"


@pytest.fixture
def earlier(solved, tmp_path):
    (tmp_path / "out").mkdir()
    for name, content in contents(solved[1]).items():
        (tmp_path / "out" / name).write_bytes(content)
    return tmp_path / "out"


def test_solve_writes_what_it_promises(solved):
    case, out = solved
    assert {file.name for file in out.iterdir()} == SOLVE_FILES
    front, schedules, chosen = (pd.read_csv(out / f"{name}.csv") for name in ("front", "schedules", "schedule"))
    assert list(front) == ["solution", "cost", "grid_import"]
    assert list(schedules)[:5] == ["solution", "time", "town_kw", "diesel_kw", "grid_kw"]
    np.testing.assert_allclose(schedules.groupby("solution")["grid_kw"].sum(), front["grid_import"])
    np.testing.assert_allclose(front["cost"], 60 - 0.2 * front["grid_import"], atol=1e-6)
    pd.testing.assert_frame_equal(chosen, schedules.drop(columns="solution").head(2))
    run_json = record(out)
    assert (run_json["format"], run_json["settings"]["seed"], run_json["chosen"]["solution"]) == (1, 4, 0)
    assert run_json["case"]["hash"] == load_case(case).fingerprint()
    assert set(run_json["files"]) == SOLVE_FILES - {"run.json"}


def test_check_passes_what_solve_wrote(solved):
    case, out = solved
    assert "is feasible" in run("check", case, "--schedule", out / "schedule.csv").output
    assert run("check", case, "--schedule", out / "schedules.csv", "--solution", 1).exit_code == 0


def test_results_keep_the_users_clock_across_a_change(case, tmp_path):
    case.write_text(case.read_text().replace("[horizon]", '[horizon]\ntimezone = "Europe/Berlin"'))
    rows = [f"2024-03-31 0{hour}:00,100\n" for hour in (0, 1, 3, 4)]
    case.with_name("series.csv").write_text("time,town_kw\n" + "".join(rows))
    assert run("solve", case, "--out", "out", *QUICK).exit_code == 0
    assert pd.read_csv("out/schedule.csv")["time"][1:3].tolist() == [
        "2024-03-31 01:00:00+01:00",
        "2024-03-31 03:00:00+02:00",
    ]
    assert run("check", case, "--schedule", "out/schedules.csv", "--solution", 0).exit_code == 0


def test_a_looser_balance_is_stated(case, tmp_path):
    outcome = run(
        "solve", case, "--out", "out", "--encoding", "full", "--algorithm", "NSGA2MC", "--evaluations", 20_000
    )
    assert "balances held only to 0.1 kW" in outcome.output
    assert run("check", case, "--schedule", "out/schedule.csv", "--balance-tolerance", 0.1).exit_code == 0


def test_check_names_a_broken_rule(case):
    (plan := case.with_name("plan.csv")).write_text("town_kw,diesel_kw,grid_kw\n100,50,50\n100,50,43\n")
    outcome = run("check", case, "--schedule", plan)
    assert outcome.exit_code == 3
    assert "step 1 (2024-05-01 18:00): demand exceeds supply by 7 kW" in outcome.output


def test_check_shows_what_was_understood(case):
    outcome = run("check", case)
    assert outcome.exit_code == 0
    assert "2 steps of 60 minutes (2 h), from 2024-05-01 17:00 to 2024-05-01 19:00" in outcome.output
    assert "load town power_kw kW 100.00 100.00 100.00 200.00" in " ".join(outcome.output.split())


def test_check_warns_of_watts_and_proves_the_shortfall(case):
    outcome = run("check", write_two_hours(case.parent, second_kw=100_000))
    assert outcome.exit_code == 3
    assert 'add unit = "W"' in outcome.output
    assert "18:00 to 19:00" in outcome.output


def test_front_writes_bounds_into_the_default_folder(case, tmp_path):
    outcome = run("front", case, "--points", 3)
    out = tmp_path / "results" / "quay-front"
    assert outcome.exit_code == 0
    assert "widest proven gap" in outcome.output
    assert pd.read_csv(out / "front.csv")["cost"].tolist() == pytest.approx([20, 40, 60], abs=0.01)
    assert pd.read_csv(out / "bounds.csv")["cost_bound"].tolist() == pytest.approx([20, 40, 60], abs=0.02)


@pytest.mark.parametrize("command", [("solve", *QUICK), ("front",)])
def test_an_infeasible_run_leaves_no_result_and_loses_none(command, case, earlier):
    before = contents(earlier)
    for _ in range(2):
        outcome = run(*command, write_two_hours(case.parent, second_kw=242), "--out", earlier)
        assert outcome.exit_code == 3
        assert "by 42 kW" in outcome.output
        assert list(contents(earlier)) == ["run.json"]
        assert record(earlier)["outcome"] == "proven infeasible"
        assert contents(earlier / "previous") == before


def test_an_interrupted_run_leaves_earlier_results_whole(case, earlier, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    before = contents(earlier)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", interrupt)
    assert run("solve", case, "--out", earlier, *QUICK).exit_code == 130
    assert contents(earlier) == before
    assert len(list(earlier.iterdir())) == len(before)


def test_a_cap_that_nothing_keeps_leaves_the_front_but_no_chosen_schedule(case, earlier):
    outcome = run("solve", case, "--out", earlier, "--choose", "best:grid_import,cost<=5", *QUICK)
    assert outcome.exit_code == 2
    assert "Loosen a cap" in outcome.output
    assert set(contents(earlier)) == SOLVE_FILES - {"schedule.csv", "schedule.png", "savings.csv"}


def test_output_never_replaces_an_input(tmp_path):
    case = write_two_hours(tmp_path, series="schedule.csv")
    before = contents(tmp_path)
    outcome = run("solve", case, "--out", tmp_path)
    assert outcome.exit_code == 2
    assert "is an input" in outcome.output
    assert contents(tmp_path) == before


def test_names_stay_text(case, tmp_path):
    name = "=柴油 $\\x$ [red]"
    write_two_hours(case.parent, name="../[bold]$_$", generator=name)
    outcome = run("solve", case, *QUICK)
    (out,) = (tmp_path / "results").iterdir()
    assert outcome.exit_code == 0
    assert "../[bold]$_$:" in outcome.output
    assert "Warning" not in outcome.output
    assert f"'{name}_kw" in pd.read_csv(out / "schedule.csv")
    assert run("check", case, "--schedule", out / "schedule.csv").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve resilient6", "did you mean 'resilient-"),
        ("solve missing.toml", "missing.toml"),
        ("solve do2dk", "test function"),
        ("solve site --algorithm nsga22", "did you mean 'NSGA2'"),
        ("solve site --encoding papr", "paper"),
        ("solve site --objectives cost,emission", "did you mean 'emissions'"),
        ("solve site --objectives ,", "objective"),
        ("solve site --evaluations 0", "evaluations = 0"),
        ("solve site --seed -1", "seed = -1"),
        ("solve site --parameter pop_size", "NAME=VALUE"),
        ("solve site --parameter popsize=4", "did you mean 'pop_size'"),
        ("solve site --algorithm nsga2 --parameter crossover=fast", "crossover"),
        ("solve site --algorithm nsga2 --parameter n_offsprings=few", "check these parameters"),
        ("solve site --choose topsys", "topsis"),
        ("solve site --out site/case.toml", "not a writable folder"),
        ("front site --points 0", "points"),
        ("front site --gap -1", "gap"),
        ("front site --time-limit -1", "time_limit"),
        ("check site/series.csv", "series.csv"),
        ("check site --schedule missing.csv", "missing.csv"),
        ("check site --solution 1", "--schedule"),
        ("new islnd copy", "did you mean 'island'"),
        ("new island site", "would be lost"),
    ],
)
def test_a_mistake_gets_a_message_and_code_2(arguments, message, case, tmp_path):
    outcome = run(*arguments.split())
    assert outcome.exit_code == 2
    assert message in outcome.output
    assert not (tmp_path / "results").exists()


def test_every_listed_case_can_be_copied_and_checked(tmp_path):
    listed = run("list").output
    for name in (*list_problems(), "home", "factory", "minigrid"):
        assert f"  {name} " in listed
        assert run("new", name, tmp_path / name).exit_code == 0
        assert run("check", tmp_path / name / "case.toml", "--time-limit", 0).exit_code == 0


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mgproblems", "--help"], capture_output=True, text=True, check=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "matplotlib", "pymoo", "pydantic"}
