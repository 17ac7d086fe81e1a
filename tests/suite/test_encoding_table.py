"""The stored sizes and feasible shares that ``mgproblems list`` shows, against fresh problems and samples."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from command_line import run
from PIL import Image
from scipy import stats

from mgproblems import suite
from mgproblems.suite import describe_encodings, get_problem, list_problems

ROOT = Path(__file__).parents[2]
ENCODINGS = ["decoded", "paper", "full"]
QUICK = ("resilient-3", "chp-4", "island", "storage")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case not in QUICK)) for case in list_problems()]
)
def test_the_table_agrees_with_a_fresh_sample(case):
    table, rows = describe_encodings().loc[case], 2000
    assert table.index.tolist() == ENCODINGS
    for encoding, stored in table.iterrows():
        problem = get_problem(case, encoding)
        X = np.random.default_rng(7).uniform(problem.xl, problem.xu, (rows, problem.n_var))
        G, H = problem.evaluate(X, return_values_of=["G", "H"])
        assert [X.shape[1], G.shape[1], H.shape[1]] == stored[["genes", "inequalities", "equalities"]].tolist()
        fresh, before = ((G <= 0).all(axis=1) & (abs(H) <= 1e-4).all(axis=1)).sum(), stored["feasible_share"] * 10_000
        assert stats.fisher_exact([[fresh, rows - fresh], [round(before), 10_000 - round(before)]]).pvalue > 1e-4


def test_the_table_was_measured_on_the_cases_as_they_are():
    stored = json.loads(Path(suite.__file__).with_name("encodings.json").read_text(encoding="utf-8"))
    fingerprints = {case: get_problem(case).microgrid.fingerprint() for case in list_problems()}
    assert {case: each["fingerprint"] for case, each in stored["cases"].items()} == fingerprints


def test_the_command_shows_each_encoding_of_a_family():
    lines = [line.split() for line in run("list", "--family", "standard").output.splitlines()]
    assert [word for line in lines for word in line if word[:-1] in ENCODINGS] == [f"{each}:" for each in ENCODINGS]
    shown, table = [line for line in lines if line[:1] == ["eed-30"]][1], describe_encodings("standard")
    assert [float(cell) for cell in shown[1:]] == pytest.approx(
        (table.loc["eed-30"] * [1, 1, 1, 100]).to_numpy().ravel()
    )
    assert shown[-4:-1] == ["6", "1", "1"]  # Six units in one hour, with one balance.
    assert table.index.unique("case").tolist() == list_problems("standard")


@pytest.mark.slow
def test_the_manuals_picture_has_a_panel_for_every_stored_front(tmp_path):
    count = "import draw_fronts as tool; print(len(tool.draw(tool.references()).axes)); tool.main()"
    command = [sys.executable, "-c", f"import sys; sys.path.append('tools'); {count}", tmp_path / "fronts.png"]
    panels = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert int(panels) == len(list(Path(suite.__file__).with_name("fronts").glob("*.json")))
    with Image.open(tmp_path / "fronts.png") as fresh, Image.open(ROOT / "docs" / "fronts.png") as stored:
        assert fresh.size == stored.size
    assert (ROOT / "docs" / "fronts.png").stat().st_size < 100_000
