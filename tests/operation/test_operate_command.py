import json
from pathlib import Path

import pandas as pd
import pytest
from command_line import run
from operated_sites import site, tie

from mgproblems.io import save_case
from mgproblems.operation import compare_policies, read_comparison

CONFIGS = sorted((Path(__file__).parents[2] / "configs" / "operation").glob("*.toml"))


def test_the_command_writes_a_schedule_that_check_accepts(tmp_path):
    done = run(
        "operate", "storage", "--out", tmp_path, "--policy", "day-ahead,rules", "--evaluations", 200, "--runs", 2
    )
    assert done.exit_code == 0, done.output
    record = json.loads((tmp_path / "run.json").read_text())
    assert {"schedule.png", "comparison.png", "summary.csv", "schedules.csv"} <= set(record["files"])
    assert record["settings"]["policies"]["day-ahead"]["evaluations"] == 200
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 4
    assert run("check", "storage", "--schedule", tmp_path / "schedule.csv").exit_code == 0


def test_the_forecast_the_balancing_and_the_scales_reach_the_run_and_its_record(tmp_path):
    flags = ["--error-growth-h", 6, "--balance-first", "battery", "--no-hold-scales", "--regret"]
    flags += ["--first-evaluations", 300]
    done = run("operate", "storage", "--out", tmp_path, "--steps", 4, "--evaluations", 200, *flags)
    assert done.exit_code == 0, done.output
    settings = json.loads((tmp_path / "run.json").read_text())["settings"]
    assert (settings["error_growth_h"], settings["balance_first"], settings["regret"]) == (6, "battery", True)
    assert settings["policies"]["mpc"]["hold_scales"] is False
    assert settings["policies"]["mpc"]["first_evaluations"] == 300
    schedule, set_points = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("schedule", "set_points"))
    assert schedule["grid_kw"].tolist() == pytest.approx(set_points["grid_kw"].tolist())
    assert len(pd.read_csv(tmp_path / "plans.csv")) == 4
    assert "regret" in done.output


def test_lost_load_is_told_and_is_no_failure(tmp_path):
    done = run("operate", "dc-adverse", "--out", tmp_path, "--policy", "rules", "--connection", "off-grid")
    schedule = pd.read_csv(tmp_path / "schedule.csv")
    assert done.exit_code == 0
    assert f"lost load: {schedule['lost_load_kw'].sum() / 4:,.1f} kWh" in done.output
    assert set(schedule["condition"]) <= {6, 7}


def test_a_comparisons_paths_count_from_its_folder(tmp_path):
    save_case(site([5.0, 7.0], grid=tie(), start="2024-01-01"), tmp_path / "case.toml")
    (tmp_path / "mine.py").write_text("def guess(past, times):\n    return {'town_kw': 3.0}\n")
    text = 'format = 1\ncase = "case.toml"\nforecast = "mine.py:guess"\n[[policy]]\nkind = "milp"\n'
    (tmp_path / "compare.toml").write_text(text)
    operation = compare_policies(**read_comparison(tmp_path / "compare.toml")).operations["milp"]
    assert operation.set_points["grid_kw"].tolist() == pytest.approx([3, 3])


def test_differences_pair_runs_by_seed_and_respect_an_objectives_sign():
    table = compare_policies("storage", ["rules", "perfect-foresight"], objectives=["net_income"], runs=3).differences()
    row = table.loc["perfect-foresight", "net_income"]
    assert row["difference"] > 0
    assert (row["better"], row["worse"], row["p_value"]) == (3, 0, pytest.approx(2 / 2**3))


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_each_shipped_comparison_runs(path):
    arguments = read_comparison(path) | {"days": None, "steps": 2, "runs": 1}
    runs = compare_policies(**arguments).runs
    assert len(runs) == len(arguments["policies"]) > 1
    assert not runs["other_violations"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["storage", "--policy", "rule"], "did you mean 'rules'"),
        (["storage", "--policy", "rules", "--evaluations", "9"], "evaluations: of no use"),
        (["storage", "--balance-first", "diesel"], "'grid', 'battery' or 'follow-load'"),
        (["storage", "--error-growth-h", "-1"], "error_growth_h"),
        (["storage", "--days", "99"], "storage.csv"),
        (["storage", "--steps", "many"], "whole number"),
        (["storage", "--final-soc", "50"], "write 0.5"),
        (["storage", "--forecast", "missing.py:guess"], "no file"),
        ([CONFIGS[0], "--algorithm", "NSGA2"], "its own policies"),
    ],
)
def test_mistakes_end_with_2_and_write_nothing(tmp_path, arguments, message):
    done = run("operate", *arguments, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.output
    assert not (tmp_path / "out").exists()
