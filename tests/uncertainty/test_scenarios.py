import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from small_sites import two_hours, write_two_hours

from mgproblems import InputError, InputWarning, get_problem, load_case
from mgproblems.uncertainty import Days, day_cases, read_days, solve_days

QUICK = {"objectives": ["cost"], "evaluations": 300}


def steady(column, levels, probabilities=None):
    return Days(np.multiply.outer(levels, np.ones((24, 1))), [column], probabilities)


def test_a_day_of_the_year_gives_back_the_case_made_from_it():
    adverse_day = pd.Timestamp("2016-06-06").day_of_year - 1
    (placed,) = day_cases("dc-fair", read_days().take([adverse_day]))
    for path, values in get_problem("dc-adverse").microgrid.series().items():
        assert placed.series()[path] == pytest.approx(values, abs=1e-9)


def test_steps_are_matched_by_time_of_day_and_keep_the_energy(tmp_path):
    quarters = Days(np.arange(96.0)[None, :, None], ["town_kw"])
    (evening,) = day_cases(write_two_hours(tmp_path), quarters)
    assert evening.loads[0].power_kw == pytest.approx([69.5, 73.5])
    halves = Days([[[10], [30]]], ["town_kw"])
    (midnight,) = day_cases(two_hours(start="2024-01-01 22:30"), halves)
    assert midnight.loads[0].power_kw == pytest.approx([30, 20])


def test_the_cases_own_unit_and_scale_apply(tmp_path):
    path = write_two_hours(tmp_path)
    path.write_text(path.read_text().replace('"town_kw"', '{ column = "Town kW", unit = "MW", scale = 2 }'))
    assert day_cases(path, steady("town_kw", [0.05]))[0].loads[0].power_kw == pytest.approx([100, 100])


def test_links_reach_weather_prices_and_the_power_of_a_weather_driven_plant():
    days = Days(np.ones((1, 24, 2)) * [0.5, 7], ["sun", "wind_m_per_s"])
    (site,) = day_cases("island", days, {"pv": "sun * 300"})
    assert site.renewables[0].available_kw == pytest.approx([150] * 24)
    assert site.renewables[1].available_kw == pytest.approx([50 * 4 / 9] * 24)
    (site,) = day_cases(two_hours(), days, {"grid.buy_price_per_kwh": "sun"})
    assert site.grid.buy_price_per_kwh.tolist() == [0.5, 0.5]


def test_a_long_case_is_cut_to_a_day_and_an_inverters_night_draw_to_zero():
    site = two_hours(loads=[], steps=72, renewables=[{"name": "pv", "power_kw": 1}])
    (day,) = day_cases(site, Days([[[-0.1], [50]]], ["pv_kw"]))
    assert day.renewables[0].power_kw == pytest.approx([0] * 12 + [50] * 12)
    with pytest.raises(InputError, match="Day 0 does not fit"):
        day_cases(site, Days([[[-40], [50]]], ["pv_kw"]))


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (None, "takes none of the days' columns"),
        ({"twon": "load"}, "did you mean 'town'"),
        ({"town": "laod*3"}, "did you mean 'load'"),
        ({"town": "load*much"}, "a number after the star"),
        ({"town": "load*nan"}, "does not fit"),
    ],
)
def test_a_bad_link_is_explained(use, words):
    with pytest.raises(InputError, match=words):
        day_cases(two_hours(), steady("load", [1]), use)


def test_objectives_are_weighted_by_probability():
    solved = solve_days(two_hours(), steady("town_kw", [50, 150], [3, 1]), **QUICK)
    assert solved.table()["cost"].tolist() == pytest.approx([10, 2 * (10 + 15)], abs=1e-3)
    assert solved.expected == {"cost": pytest.approx(0.75 * 10 + 0.25 * 50, abs=1e-3)}


def test_a_day_without_a_schedule_is_named_and_leaves_no_expected_value():
    days = steady("town_kw", [500, 50, 150, 80], [2, 3, 4, 1])
    with pytest.warns(InputWarning, match="2 of 4 days, with 60.0%"), pytest.warns(InputWarning, match="cost"):
        solved = solve_days(two_hours(), days, choose="best:cost,cost<=20", **QUICK)
    assert solved.table()["status"].tolist() == ["proven infeasible", "feasible", "beyond the caps", "feasible"]
    assert solved.covered == pytest.approx(0.4)
    assert np.isnan(solved.expected["cost"])
    assert solved.summary().loc["mean", "cost"] == pytest.approx(0.75 * 10 + 0.25 * 16, abs=1e-3)


@pytest.fixture
def history(tmp_path):
    index = pd.date_range("2023-01-01", periods=96, freq="h", name="time")
    pd.DataFrame({"town_kw": np.repeat([50, 50, 150, 50], 24)}, index).to_csv(tmp_path / "history.csv")
    return tmp_path / "history.csv"


def test_the_command_writes_days_that_a_case_can_read(tmp_path, history):
    case, out = write_two_hours(tmp_path), tmp_path / "out"
    solving = ("--case", case, "--objectives", "cost", "--evaluations", 300)
    assert run("scenarios", history, "--days", 2, *solving, "--out", out).exit_code == 0
    assert json.loads((out / "run.json").read_text())["expected"] == {"cost": pytest.approx(20, abs=1e-3)}
    assert pd.read_csv(out / "probabilities.csv")["probability"].tolist() == [0.75, 0.25]
    assert load_case(out / "cases" / "day-1.toml").loads[0].power_kw.tolist() == [150, 150]
    assert load_case(case, series=out / "days" / "day-1.csv").loads[0].power_kw.tolist() == [150] * 24

    (out / "days" / "notes.txt").write_text("mine")
    assert run("scenarios", history, "--days", 1, "--out", out).exit_code == 0
    left = {file.relative_to(out).as_posix() for file in out.rglob("*.*")}
    assert left == {"days.csv", "probabilities.csv", "scenarios.png", "run.json", "days/day-0.csv", "days/notes.txt"}


def test_a_column_that_the_case_ignores_is_pointed_out(tmp_path, history):
    pd.read_csv(history).assign(air_c=3).to_csv(history, index=False)
    solving = ("--case", write_two_hours(tmp_path), "--evaluations", 200)
    outcome = run("scenarios", history, "--days", 1, *solving, "--out", tmp_path / "out")
    assert (outcome.exit_code, "does not use the columns air_c" in outcome.output) == (0, True)


def test_the_days_are_kept_when_none_is_feasible(tmp_path, history):
    solving = ("--case", write_two_hours(tmp_path), "--use", "town=town_kw*10", "--evaluations", 200)
    assert run("scenarios", history, "--days", 2, *solving, "--out", tmp_path / "out").exit_code == 3
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["covered"], record["expected"]["cost"]) == (0, None)


def test_the_history_is_never_overwritten(tmp_path, history):
    before = history.rename(tmp_path / "days.csv").read_bytes()
    assert run("scenarios", tmp_path / "days.csv", "--days", 2, "--out", tmp_path).exit_code == 2
    assert (tmp_path / "days.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--days", 0], "whole number"),
        (["--columns", "town_kv"], "town_kw"),
        (["--iterations", 5], "without --gan"),
        (["--use", "town=town_kw"], "without --case"),
        (["--hold-out"], "train one"),
        (["--gan", "--model", "old.safetensors"], "not both"),
        (["--gan"], "too few"),
        (["--gan", "--case", "island"], "--use"),
        (["--read", "colour=red"], "colour"),
        (["--read", "columns=town_kw"], "unknown setting"),
    ],
)
def test_bad_options_are_explained(tmp_path, history, arguments, words):
    outcome = run("scenarios", history, *arguments, "--out", tmp_path / "out")
    assert (outcome.exit_code, words in outcome.output) == (2, True), outcome.output


def test_a_file_holds_the_settings_and_options_replace_them(tmp_path, blank_pictures):
    write_two_hours(tmp_path / "site")
    times = pd.date_range("2024-01-01", periods=72, freq="h", name="time")
    pd.DataFrame({"meter": np.repeat([10.0, 10, 40], 24)}, times).to_csv(tmp_path / "history.csv")
    (tmp_path / "chain.toml").write_text(
        'format = 1\nseries = "history.csv"\ndays = 1\ncase = "site/case.toml"\nuse = { town = "meter*2" }\n'
        'objectives = ["cost"]\nevaluations = 300\n'
    )
    assert run("scenarios", tmp_path / "chain.toml", "--days", 2, "--out", tmp_path / "out").exit_code == 0
    # Two hours of 20 or 80 kW from the grid, at 0.1.
    assert pd.read_csv(tmp_path / "out" / "objectives.csv")["cost"].tolist() == pytest.approx([4, 16, 8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days = 2", "give series as"),
        ('series = "year"\ndais = 2', "did you mean 'days'"),
        ('series = "year"\ngan = "yes"', "give gan as true or false"),
        ('series = "year"\nchoose = "knee"', "no effect without --case"),
    ],
)
def test_a_wrong_file_of_settings_names_the_key(tmp_path, text, message):
    (tmp_path / "chain.toml").write_text(f"format = 1\n{text}\n")
    result = run("scenarios", tmp_path / "chain.toml", "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in " ".join(result.output.split())


@pytest.mark.slow
def test_the_dc_papers_chain_runs_from_its_file(tmp_path, blank_pictures):
    pytest.importorskip("torch")
    chain = Path(__file__).parents[2] / "configs" / "scenarios" / "dc-chain.toml"
    assert run("scenarios", chain, "--iterations", 20, "--evaluations", 10_000, "--out", tmp_path).exit_code == 0
    text = (tmp_path / "run.json").read_text()
    assert all(f'"{word}"' in text for word in ("gan", "NSAPOA", "paper", "mabac"))
    assert pd.read_csv(tmp_path / "probabilities.csv")["probability"].sum() == pytest.approx(1)
