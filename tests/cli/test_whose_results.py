"""No command replaces or reports the results of another case, or of another run that is still alive."""

import contextlib
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from command_line import run
from small_sites import write_two_hours

from mgproblems import InputError
from mgproblems.report import save_study
from mgproblems.study import Study, load_results, load_study
from mgproblems.suite import copy_case

pytestmark = pytest.mark.usefixtures("blank_pictures")

STUDY = "format = 1\nproblems = {problems}\nalgorithms = 'NSGA2'\nevaluations = 8\nruns = 1\nparameters.pop_size = 4\n"
COMMANDS = {
    "solve": ("case.toml", "--evaluations", 200, "--no-savings"),
    "front": ("case.toml", "--points", 2, "--no-savings"),
    "operate": ("case.toml", "--policy", "rules", "--no-savings"),
    "interval": ("case.toml", "--algorithm", "milp", "--load", "5%", "--samples", 0),
    "scenarios": ("days.csv", "--days", 1),
    "inspect": ("days.csv",),
    "study": ("study.toml", "--workers", 1),
}
# Runs a command, and waits in the middle of its work for a line of input.
WAITING = """
import sys
from mgproblems import solving
from mgproblems.cli import main

solve_exact = solving.solve_exact
def waiting(*arguments, **settings):
    print("working", flush=True)
    input()
    return solve_exact(*arguments, **settings)
solving.solve_exact = waiting
main()
"""


@pytest.fixture(autouse=True)
def two_sites(tmp_path, monkeypatch):
    """The files in north/ and south/ have the same names, and so have their cases."""
    monkeypatch.chdir(tmp_path)
    for site, load_kw in (("north", 100), ("south", 50)):
        write_two_hours(Path(site), second_kw=load_kw)
        times = pd.date_range("2024-05-01", periods=48, freq="h", name="time")
        pd.DataFrame({"town_kw": load_kw + times.hour}, times).to_csv(Path(site, "days.csv"))
        Path(site, "study.toml").write_text(STUDY.format(problems="'case.toml'"))


def arguments(command, site, *more):
    file, *options = COMMANDS[command]
    return [str(word) for word in (command, f"{site}/{file}", *options, *more)]


def done(command, site, *more):
    outcome = run(*arguments(command, site, *more))
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).glob("[!.]*") if file.is_file()}


def folders():
    return sorted(Path("results").iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_file_has_its_own_default_folder_and_finds_it_again(command):
    done(command, "north")
    (first,) = folders()
    before = contents(first)
    assert f"{first}-2" in done(command, "south")
    assert contents(first) == before
    assert folders() == [first, Path(f"{first}-2")]
    shutil.rmtree(first)
    done(command, Path("north/../south").absolute())
    assert folders() == [Path(f"{first}-2")]


def test_an_edited_case_keeps_its_folder_when_all_is_moved(tmp_path, monkeypatch):
    done("front", "north")
    for name in ("north", "results"):
        shutil.move(name, tmp_path / "south")
    monkeypatch.chdir("south")
    write_two_hours(Path("north"), second_kw=20)
    done("front", "north")
    assert list(Path("results").rglob("front.csv")) == [Path("results/quay-front/front.csv")]
    assert pd.read_csv("results/quay-front/front.csv")["grid_import"].max() == pytest.approx(120)


@pytest.mark.parametrize("command", ["front", "study"])
@pytest.mark.parametrize("was_default", [False, True])
def test_results_that_were_sent_to_a_default_folder_are_kept(command, was_default):
    folder = Path("results", "quay-front" if command == "front" else "study-study")
    if was_default:
        done(command, "north")
    done(command, "south", "--out", folder)
    before = contents(folder)
    assert str(folder / f"previous-{command}") in done(command, "north")
    assert contents(folder / f"previous-{command}") == before != contents(folder)


def test_a_refused_command_leaves_no_folder():
    assert run(*arguments("solve", "north", "--algorithm", "none")).exit_code == 2
    assert not Path("results").exists()


@contextlib.contextmanager
def living_front(*options):
    command = [sys.executable, "-c", WAITING, *arguments("front", "north", *options)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "working\n"
            yield process
        finally:
            process.kill()


def test_no_command_enters_the_folder_of_a_living_one_and_a_killed_one_blocks_none():
    results = load_study("south/study.toml").run(workers=1)
    with living_front("--out", "out"):
        for words in (*(arguments(each, "south", "--out", "out") for each in COMMANDS), ("new", "home", "out")):
            outcome = run(*words)
            assert (outcome.exit_code, "Another run is using out; wait" in outcome.output) == (2, True), words
        with pytest.raises(InputError, match="Another run is using"):
            save_study(results, "out")
        assert not contents("out")
    done("front", "south", "--out", "out")
    assert {file.name for file in Path("out").iterdir()} == contents("out").keys()


def test_a_living_command_keeps_its_default_folder():
    with living_front() as process:
        assert run(*arguments("front", "north", "--choose", "best:cost")).exit_code == 2
        done("front", "south")
        process.communicate("\n")
    assert process.returncode == 0
    assert [pd.read_csv(each / "front.csv")["grid_import"].max() for each in folders()] == pytest.approx([200, 150])


def test_a_study_never_reports_the_runs_of_another():
    ours, theirs = (Study(problem, "NSGA2", 100, 1) for problem in ("zdt1", "zdt2"))

    def intrude(done, total):
        with ThreadPoolExecutor() as pool, pytest.raises(InputError, match="Another run is using"):
            pool.submit(theirs.run, "out", workers=1).result()

    assert ours.run("out", workers=1, progress=intrude).problems == load_results("out").problems == ("zdt1",)
    assert ours.run("out", workers=1, progress=lambda *_: theirs.run("out", workers=1)).problems == ("zdt1",)


SETTINGS = {
    "study": STUDY.format(problems="'storage'"),
    "interval": "format = 1\ncase = 'storage'\nevaluations = 200\nsamples = 0\nload = [0.01]\n",
    "operate": "format = 1\ncase = 'storage'\n[[policy]]\nkind = 'rules'\n",
}


@pytest.mark.parametrize("command", ["check", "solve", "front", "operate", "interval"])
def test_no_command_takes_a_papers_case_for_the_users_copy(command):
    run("new", "storage", "storage")
    outcome = run(command, "storage")
    assert (outcome.exit_code, "write ./storage for yours" in outcome.output) == (2, True)


@pytest.mark.parametrize("command", SETTINGS)
def test_a_file_of_settings_looks_for_a_copy_only_beside_itself(command):
    Path("north/settings.toml").write_text(SETTINGS[command])
    words = (command, "north/settings.toml", "--out", "out", *["--workers", 1] * (command == "study"))
    copy_case("island", "storage")
    assert run(*words).exit_code == 0
    assert "island" not in json.dumps([file.read_text(encoding="utf-8") for file in Path("out").glob("*.json")])
    copy_case("storage", "north/storage")
    outcome = run(*words)
    assert (outcome.exit_code, "write ./storage for yours" in outcome.output) == (2, True)
