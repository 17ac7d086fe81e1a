"""A folder never mixes two commands' results, loses no file of the user's, and keeps nothing of a killed run."""

import errno
import json
import os
import subprocess
import sys

import pytest
from command_line import run
from matplotlib.figure import Figure
from small_sites import two_hours, write_two_hours

from mgproblems import Study, solve_exact
from mgproblems.io.files.output import publish
from mgproblems.model import InputWarning
from mgproblems.report import save_result, save_study

pytestmark = pytest.mark.usefixtures("blank_pictures")

FRONT, OPERATE = ("front", "--points", 2), ("operate", "--policy", "rules")
# Replaces a and b, and waits before the given move of a file until it is killed.
WRITER = """
import pathlib, sys
from mgproblems.io.files.output import publish

replace, moves = pathlib.Path.replace, []
def stalling(source, target):
    moves.append(source)
    if len(moves) == int(sys.argv[2]):
        print(flush=True)
        input()
    return replace(source, target)
pathlib.Path.replace = stalling
with publish(sys.argv[1]) as drafts:
    for name in "ab":
        (drafts / name).write_text("new")
"""


@pytest.fixture
def case(tmp_path):
    return write_two_hours(tmp_path / "site")


@pytest.fixture(scope="module")
def result():
    return solve_exact(two_hours(), 2)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def listed(folder):
    return {*json.loads((folder / "run.json").read_text(encoding="utf-8"))["files"], "run.json"}


def test_another_commands_results_move_aside_whole(case, tmp_path):
    out = tmp_path / "out"
    run(*FRONT, case, "--out", out)
    before = contents(out)
    (out / "notes.txt").write_text("mine")
    outcome = run(*OPERATE, case, "--out", out)
    assert f"results of front that were in this folder are now in {out / 'previous-front'}" in outcome.output
    assert contents(out).keys() == listed(out) | {"notes.txt"}
    assert contents(out / "previous-front") == before
    before = contents(out)
    assert run(*FRONT, write_two_hours(case.parent, second_kw=242), "--out", out).exit_code == 3
    assert contents(out).keys() == {"run.json", "notes.txt"}
    assert contents(out / "previous-operate") | {"notes.txt": b"mine"} == before


def put_record(folder, command, *files):
    (folder / "run.json").write_text(json.dumps({"command": command, "files": files}))


def test_a_users_file_with_a_results_name_is_kept(result, tmp_path):
    for round_number, aside in enumerate(["previous-files", "previous-files-2"]):
        if not round_number:
            put_record(tmp_path, "solve", "front.csv")
        for name in ("front.csv", "savings.csv"):
            (tmp_path / name).write_text(f"{round_number}")
        with pytest.warns(InputWarning, match="No run had written savings.csv"):
            save_result(result, tmp_path)
        assert contents(tmp_path).keys() == listed(tmp_path) - {"savings.csv"}
        assert contents(tmp_path)["front.csv"].startswith(b"solution")
        assert contents(tmp_path / aside) == {"savings.csv": b"%d" % round_number}


def test_neither_an_input_nor_a_file_outside_the_folder_moves(result, tmp_path):
    (out := tmp_path / "out").mkdir()
    for file in (tmp_path / "outside", out / "days.csv"):
        file.write_text("mine")
    put_record(out, "scenarios", "../outside", "days.csv")
    with pytest.warns(InputWarning):
        save_result(result, out, inputs=[out / "days.csv"])
    assert (contents(tmp_path), contents(out)["days.csv"]) == ({"outside": b"mine"}, b"mine")
    assert contents(out / "previous-scenarios").keys() == {"run.json"}


def test_a_studys_report_and_a_record_part_too(result, tmp_path):
    for name in ("study.json", "points.csv"):
        (tmp_path / name).write_text("{}")
    with pytest.warns(InputWarning, match="of study"):
        save_result(result, tmp_path)
    assert contents(tmp_path).keys() == {"study.json", *listed(tmp_path)}
    with pytest.warns(InputWarning, match="of front"):
        save_study(Study("zdt1", "NSGA2", 100, 1).run(workers=1), tmp_path)
    assert contents(tmp_path).keys() & {"study.json", "points.csv", "run.json", "front.csv"} == {
        "study.json",
        "points.csv",
    }


@pytest.mark.parametrize(("move", "left"), [(2, b"old"), (5, b"new")])
def test_a_rerun_clears_up_after_a_killed_run_but_not_after_a_living_one(move, left, tmp_path):
    def rerun():
        with publish(tmp_path):
            pass
        return list(tmp_path.glob(".unfinished-*"))

    for name in "ab":
        (tmp_path / name).write_text("old")
    command = [sys.executable, "-c", WRITER, tmp_path, str(move)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert len(contents(tmp_path)) == len(rerun()) == 1
        process.kill()
    assert not rerun()
    assert contents(tmp_path) == {"a": left, "b": left}


def test_a_users_folder_is_no_scratch(result, tmp_path):
    (mine := tmp_path / ".unfinished-novel").mkdir()
    (mine / "chapter").write_text("mine")
    save_result(result, tmp_path)
    assert contents(mine) == {"chapter": b"mine"}


@pytest.mark.parametrize(
    ("owner", "writer", "command"),
    [(os, "fsync", FRONT), (os, "mkdir", FRONT), (Figure, "savefig", FRONT), (Figure, "savefig", OPERATE)],
)
def test_a_full_disk_is_called_one(owner, writer, command, case, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, writer, full)
    outcome = run(*command, case, "--out", tmp_path / "out")
    assert outcome.exit_code == 2
    assert f"Cannot write {tmp_path / 'out'}" in outcome.output
    assert "the disk is full" in outcome.output
    assert ".unfinished" not in outcome.output
    assert {entry.name for entry in tmp_path.glob("out/*")} <= {"checkpoint"}
