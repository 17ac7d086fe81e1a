"""A tiny case file for each rule, whose least cost was worked out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from command_line import run

from mgproblems import audit, load_case, read_schedule, solve

CASES = sorted((Path(__file__).parents[1] / "worked_cases").iterdir())


@pytest.mark.parametrize("command", [["solve", "--evaluations", 3000], ["front"]], ids=lambda words: words[0])
@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_command_gives_the_answer_worked_out_by_hand(folder, command, tmp_path, request):
    if command[0] == "solve":  # Both commands draw the same pictures.
        request.getfixturevalue("blank_pictures")
    expected, case = json.loads((folder / "expected.json").read_text()), folder / "case.toml"
    outcome = run(*command, case, "--out", tmp_path / "out")
    words = " ".join(outcome.output.split())
    if "message_has" in expected and (command[0] == "solve" or "cost" not in expected):
        assert expected["message_has"] in words and expected["message_lacks"] not in words
    if "cost" not in expected:
        assert outcome.exit_code
        return
    assert outcome.exit_code == 0, words
    site = load_case(case)
    cost = site.objectives[0]  # The site's, or one owner's.
    assert pd.read_csv(tmp_path / "out" / "front.csv")[cost].min() == pytest.approx(expected["cost"], abs=1e-4)
    schedule = read_schedule(tmp_path / "out" / "schedule.csv", site)
    found = audit(site, schedule)
    assert found.feasible and found.objectives[cost] == pytest.approx(expected["cost"], abs=1e-4)
    for column in set(expected) & set(site.power_columns):
        assert list(schedule[column]) == pytest.approx(expected[column], abs=1e-3)


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_search_that_ends_near_the_only_objectives_optimum_is_taken_to_it(seed):
    case = next(folder for folder in CASES if folder.name.startswith("fair-share")) / "case.toml"
    assert solve(case, seed=seed).F[0, 0] == pytest.approx(7.7, abs=1e-5)
