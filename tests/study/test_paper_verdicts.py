"""How benchmarks/experiments turns runs into the verdicts of docs/experiments.md."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def verdicts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return importlib.import_module("benchmarks.experiments.verdicts")


@pytest.mark.parametrize(
    ("outcomes", "verdict", "evidence"),
    [
        ("Holds Holds Holds Holds", "Holds", ""),
        ("Holds Holds Fails Fails", "Depends on the box", "Holds for tight; else fails"),
        ("Unclear Holds Unclear Holds", "Depends on the score", "Holds for evaluated; else unclear"),
        ("Holds Unclear Unclear Unclear", "Depends on the box and score", "Holds for tight/result; else unclear"),
        ("Unclear Unclear Fails Fails", "Fails", "Fails for wide; else unclear"),
    ],
)
def test_a_verdict_names_what_it_depends_on(verdicts, outcomes, verdict, evidence):
    each = iter(outcomes.split())
    claim = verdicts.judge("It is better", lambda **_: next(each), box=verdicts.BOXES, score=verdicts.SCORES)
    assert claim == ("It is better", verdict, evidence)


def test_the_box_can_reverse_a_comparison(verdicts):
    fronts = {"narrow": [[0.9, 0.9]], "broad": [[0, 2], [1.2, 0], [2, 0]]}
    study = SimpleNamespace(
        algorithms=fronts, fronts=lambda problem, name, score: dict.fromkeys(range(5), np.array(fronts[name], float))
    )
    runs = verdicts.Runs("line", study, front=np.array([[0.0, 1], [1, 0]]))
    # Tight: 0.2² over 0.21. Wide, where the corner is at 2.2: 1.3², and 0.2 × 1.2 + 2.2, over 2.2² − 1.
    assert [runs.hypervolume(name) for name in fronts] == pytest.approx([0.04 / 0.21, 0])
    assert [runs.hypervolume(name, "wide") for name in fronts] == pytest.approx([1.69 / 3.84, 2.44 / 3.84])
    assert [runs.beats("narrow", "broad", box=box) for box in verdicts.BOXES] == ["Holds", "Fails"]
