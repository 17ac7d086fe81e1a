"""Files as the first release wrote or read them. Never edit ``format_1``; a new format gets a folder beside it.

The samples of the study file, a study's results and the GAN lie with those packages' tests.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from command_line import run
from stored_fronts import look_for_fronts_in

from mgproblems import InputError, audit, get_problem, load_case, read_schedule

SAMPLES = Path(__file__).with_name("format_1")
CASE, RESULT = SAMPLES / "case.toml", SAMPLES / "result"


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def kinds(value, path=()):
    """Return each key of a record, by its path, with the type of its value."""
    inner = value.items() if isinstance(value, dict) else ()
    return {(path, type(value))}.union(*(kinds(item, (*path, key)) for key, item in inner))


def test_the_case_file_gives_the_same_site():
    site = load_case(CASE)
    assert site.loads[0].power_kw.tolist() == [40, 50, 45]
    assert site.grid.buy_price_per_kwh == pytest.approx([0.1, 0.3, 0.2])
    assert site.start == pd.Timestamp("2024-05-01 08:00Z")
    # The hash covers every key, and stored fronts and runs are found by it.
    assert site.fingerprint() == record(RESULT)["case"]["hash"]


def test_stored_schedules_are_worth_what_their_front_says():
    site, front = load_case(CASE), pd.read_csv(RESULT / "front.csv", index_col="solution")
    for solution, objectives in front.iterrows():
        verdict = audit(site, read_schedule(RESULT / "schedules.csv", site, solution=solution))
        assert verdict.feasible
        assert verdict.objectives == pytest.approx(objectives.to_dict())
    chosen = audit(site, read_schedule(RESULT / "schedule.csv", site))
    # The terms that came later: nothing in this case costs what they count.
    later = {"demand_charge": 0, "heating": 0, "stored_value": 0}
    later["peak_import"] = max(pd.read_csv(RESULT / "schedule.csv")["grid_kw"].max(), 0)
    assert chosen.terms == pytest.approx(record(RESULT)["chosen"]["terms"] | later, abs=1e-9)


def test_solve_still_writes_every_key_and_column(tmp_path):
    assert run("solve", CASE, "--out", tmp_path, "--evaluations", 300, "--parameter", "pop_size=10").exit_code == 0
    assert record(tmp_path)["format"] == 1
    assert kinds(record(RESULT)) <= kinds(record(tmp_path))
    for table in RESULT.glob("*.csv"):
        assert list(pd.read_csv(tmp_path / table.name)) == list(pd.read_csv(table))


def test_the_stored_front_is_found_by_its_case(monkeypatch):
    look_for_fronts_in(SAMPLES, monkeypatch)
    front = get_problem(CASE).pareto_front()
    assert front.shape == (3, 2)
    assert front[0].tolist() == [-50.2305625, 7.5]


def test_the_comparison_file_runs(tmp_path):
    assert run("operate", SAMPLES / "comparison.toml", "--out", tmp_path).exit_code == 0
    settings = record(tmp_path)["settings"]
    assert list(settings["policies"]) == ["search", "day-ahead", "rules"]
    assert (settings["runs"], settings["seed"], settings["forecast_error"]) == (2, 3, 0.05)
    assert settings["policies"]["day-ahead"]["weights"] == {"cost": 1, "emissions": 0.1}


def test_the_interval_file_runs(tmp_path):
    assert run("interval", SAMPLES / "interval.toml", "--out", tmp_path).exit_code == 0
    settings = record(tmp_path)["settings"]
    assert (settings["weather"], settings["load"], settings["together"]) == ([0.1, 0.2], [0.05], False)
    assert (settings["algorithm"], settings["evaluations"], settings["seed"]) == ("KBEMO", 30, 3)


@pytest.mark.parametrize(("command", "name"), [("check", "case"), ("operate", "comparison"), ("interval", "interval")])
@pytest.mark.parametrize(("line", "remedy"), [("format = 2", "upgrade mgproblems"), ("", "format is missing")])
def test_a_file_must_state_a_known_format(command, name, line, remedy, tmp_path):
    file = Path(shutil.copytree(SAMPLES, tmp_path / "copy"), f"{name}.toml")
    file.write_text(file.read_text().replace("format = 1", line))
    outcome = run(command, file)
    assert outcome.exit_code == 2
    assert remedy in outcome.output


def test_a_stored_front_of_another_format_is_refused(monkeypatch, tmp_path):
    (file,) = SAMPLES.glob("sample.*.json")
    (tmp_path / file.name).write_text(file.read_text().replace('"format": 1', '"format": 2'))
    look_for_fronts_in(tmp_path, monkeypatch)
    with pytest.raises(InputError, match="format 2"):
        get_problem(CASE).pareto_front()
