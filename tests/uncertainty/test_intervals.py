import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from small_sites import two_hours, write_two_hours

from mgproblems import InputError, get_problem
from mgproblems.decision import choose
from mgproblems.solving import InfeasibleError
from mgproblems.uncertainty import solve_intervals

PAPER_FILE = Path(__file__).parents[2] / "configs" / "intervals" / "island-tables-5-6.toml"
QUICK = {"evaluations": 1000, "samples": 0}


@pytest.mark.parametrize("algorithm", ["DispatchSearch", "milp"])
def test_intervals_are_those_worked_out_by_hand(algorithm):
    # Each hour has 100 kW of load and 20 kW of PV; the grid gives up to 100 kW at 0.1, the diesel at 0.3.
    site = two_hours(renewables=[{"name": "pv", "power_kw": 20}], objectives=["cost"])
    intervals = solve_intervals(site, weather=0.5, load=0.2, algorithm=algorithm, **QUICK)
    assert intervals.table()["cost_chosen"].to_dict() == pytest.approx(
        {
            "forecast": 16,
            "weather -50%": 18,
            "weather +50%": 14,
            "load -20%": 12,
            "load +20%": 20,
            "weather -50%, load +20%": 2 * (10 + 0.3 * 10),
            "weather +50%, load -20%": 10,
        },
        abs=0.01,
    )
    assert intervals.summary().loc["cost"].tolist() == pytest.approx([10, 26, 10, 16, 26], abs=0.01)


def test_an_interval_spans_the_front_and_the_choice_is_the_grey_target():
    intervals = solve_intervals(two_hours(), load=0.2, **QUICK)
    row = intervals.table().loc["load +20%"]
    assert row[["cost_min", "cost_max"]].tolist() == pytest.approx([2 * (10 + 6), 2 * (30 + 2)], abs=0.01)
    assert row[["grid_import_min", "grid_import_max"]].tolist() == pytest.approx([40, 200], abs=0.05)
    for result in intervals.results.values():
        assert result.chosen == choose(result.F, "grey-target")


def test_weather_moves_before_the_power_curves_and_nothing_else_moves():
    site = get_problem("island").microgrid
    changed = solve_intervals(site, weather=0.3, **QUICK | {"evaluations": 200}).results["weather +30%"].microgrid
    moved = {path[1:] for path, values in changed.series().items() if not np.array_equal(values, site.series()[path])}
    wind = "wind_speed_m_per_s"
    assert moved == {("pv", "pv", "irradiance_w_per_m2"), ("wind", "wind", wind), ("wave", "wave", wind)}
    # The first hour's 5 m/s becomes 6.5, on a line from 0 kW at 3 m/s to 50 kW at 12.
    assert changed.renewables[1].available_kw[0] == pytest.approx(50 * 3.5 / 9)


def test_heat_moves_with_the_load():
    site = get_problem("chp-4").microgrid
    changed = solve_intervals(site, load=0.01, **QUICK | {"evaluations": 200}).results["load -1%"].microgrid
    assert changed.heat.demand_kw == pytest.approx(0.99 * site.heat.demand_kw)


def test_an_infeasible_end_is_reported_and_the_others_are_kept(tmp_path):
    outcome = run("interval", write_two_hours(tmp_path, second_kw=190), "--evaluations", 500, "--out", tmp_path / "out")
    assert outcome.exit_code == 0
    assert "by 9 kW" in outcome.output
    table = pd.read_csv(tmp_path / "out" / "intervals.csv", index_col="variation")
    assert table["status"].to_dict() == {
        "forecast": "feasible",
        "load -10%": "feasible",
        "load +10%": "proven infeasible",
    }
    assert table.loc["load +10%"].iloc[3:].isna().all()
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert list(record["failures"]) == ["load +10%"]
    assert {"intervals.png", "fronts.png", "replay.png", "replay.csv", "schedule.csv"} < set(record["files"])


def test_a_case_that_is_infeasible_throughout_raises():
    with pytest.raises(InfeasibleError):
        solve_intervals(two_hours(second_kw=500), evaluations=200)


def test_progress_rises_to_its_end_and_a_seed_repeats():
    seen, settings = [], {"evaluations": 400, "samples": 5}
    first = solve_intervals(two_hours(), progress=lambda done, total: seen.append(done / total), **settings)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)
    again = solve_intervals(two_hours(), **settings)
    pd.testing.assert_frame_equal(first.table(), again.table())
    pd.testing.assert_frame_equal(first.replay.outcomes, again.replay.outcomes)


def test_the_papers_genes_stay_the_papers():
    problem = get_problem("island", encoding="paper")
    intervals = solve_intervals(problem, load=0, algorithm="NSGA2MC", evaluations=20_000, samples=0)
    assert intervals.results["forecast"].X.shape[1] == problem.n_var


def test_the_papers_corners_pair_low_with_low():
    site = two_hours(renewables=[{"name": "pv", "power_kw": 20}], objectives=["cost"])
    costs = solve_intervals(site, weather=0.5, load=0.2, corners="matching", **QUICK).table()["cost_chosen"]
    # For two hours, the grid gives 80 − 10 kW at 0.1, or 120 − 30 kW.
    assert costs[5:].to_dict() == pytest.approx({"weather -50%, load -20%": 14, "weather +50%, load +20%": 18})
    with pytest.raises(InputError, match="did you mean 'matching'"):
        solve_intervals(site, corners="matched")
    with pytest.raises(InputError, match="no effect"):
        solve_intervals(site, corners="all", together=False)


def test_the_papers_file_has_the_rows_of_its_tables(tmp_path, blank_pictures):
    assert run("interval", PAPER_FILE, "--evaluations", 200, "--samples", 0, "--out", tmp_path).exit_code == 0
    table = pd.read_csv(tmp_path / "intervals.csv", index_col=0)
    assert sorted(zip(table["weather"], table["load"], strict=True)) == sorted(
        [(share / 10, 0) for share in range(-3, 4)]
        + [(0, share / 10) for share in (-2, -1, 1, 2)]
        + [(weather, load) for weather in (-0.3, 0.3) for load in (-0.2, 0.2)]
    )
    cheapest = table["economic_cost_min"]
    assert cheapest["weather -30%"] > cheapest["forecast"] > cheapest["load -20%"]


def test_a_file_finds_its_case_and_options_replace_its_keys(tmp_path):
    write_two_hours(tmp_path / "site")
    (tmp_path / "ranges.toml").write_text('format = 1\ncase = "site/case.toml"\nload = 0.3\nevaluations = 300\n')
    (tmp_path / "plan.csv").write_text("town_kw,diesel_kw,grid_kw\n100,50,50\n100,50,50\n")
    arguments = ("--load", "5%", "--objectives", "cost", "--schedule", tmp_path / "plan.csv", "--samples", 4)
    assert run("interval", tmp_path / "ranges.toml", *arguments, "--out", tmp_path / "out").exit_code == 0
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["settings"]["load"], record["settings"]["evaluations"]) == ([0.05], 300)
    assert record["replay"]["planned"] == {"cost": pytest.approx(40)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('format = 2\ncase = "island"', "format"),
        ('format = 1\ncase = "island"\nwether = 0.1', "did you mean 'weather'"),
        ("format = 1\ncase = 3", "a name or a path"),
        ('format = 1\ncase = "island"\nweather = "much"', "shares from 0 to 1"),
        ('format = 1\ncase = "island"\nparameters = 3', "parameters = 3"),
        ('format = 1\ncase = "island"\nalgorithm = 3', "algorithm"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    outcome = run("interval", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert (outcome.exit_code, words in outcome.output) == (2, True), outcome.output


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"load": 20}, "0.2 for ±20%"),
        ({"load": float("nan")}, "shares from 0 to 1"),
        ({"weather": 0.1}, "no renewable"),
        ({"samples": -1}, "samples"),
        ({"seed": -1}, "seed"),
        ({"correlation_h": -1}, "hours"),
        ({"evaluation": 5}, "did you mean 'evaluations'"),
        ({"choose": "gray-target"}, "grey-target"),
        ({"schedule": pd.DataFrame({"town_kw": [1]})}, "1 rows"),
    ],
)
def test_bad_settings_are_refused_before_any_work(settings, words):
    with pytest.raises(InputError, match=words):
        solve_intervals(two_hours(), progress=lambda *_: pytest.fail("work began"), **settings)


def test_an_algorithms_file_is_found_beside_the_interval_file(tmp_path):
    (tmp_path / "ranges.toml").write_text('format = 1\ncase = "island"\nalgorithm = "mine.py:Mine"')
    (tmp_path / "mine.py").write_text("raise ValueError('Found beside it.')")
    assert "Found beside it." in run("interval", tmp_path / "ranges.toml", "--out", tmp_path / "out").output
