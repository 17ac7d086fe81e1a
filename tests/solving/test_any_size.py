"""Time limits, progress, and the files and pictures of long horizons."""

import itertools
import json
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from command_line import run
from matplotlib.figure import Figure
from numba.core import event
from operated_sites import battery, diesel, site, tie
from pictures import legend, lines, stacked
from small_sites import two_hours, write_two_hours
from toy_problems import Bowls

from algorithms import DispatchSearch, GeneticAlgorithm
from mgproblems import InputError, get_problem, solve
from mgproblems.report import files, plot_schedule, save_result
from mgproblems.solving import run_algorithm, solve_exact


def test_a_run_ends_before_the_generation_that_would_overrun(monkeypatch):
    batches = []
    monkeypatch.setattr(time, "time", lambda: 1000 + 3 * len(batches))
    problem = Bowls(callback=lambda X, out: batches.append(X))
    run_algorithm(problem, GeneticAlgorithm(10), 1000, 1, time_limit_s=10)
    assert len(batches) == 3


@pytest.mark.parametrize("algorithm", ["NSGA2", "NSGA2MC"])
def test_compiling_is_not_counted_against_a_time_limit(algorithm, monkeypatch):
    skipped_s, real_time = [], time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + sum(skipped_s))
    monkeypatch.setattr(event, "timer", time.time)

    def compiling_for_a_day(schedules):
        if len(schedules) > 10 and not skipped_s:
            with event.trigger_event("numba:compile"):
                skipped_s.append(86_400)
        return -schedules["cost"]

    result = solve(two_hours(), algorithm, constraints=[compiling_for_a_day], evaluations=500, time_limit_s=3600)
    assert (skipped_s, result.settings["evaluations_used"]) == ([86_400], 500)
    assert result.bounds is not None


def test_with_no_time_left_there_is_a_front_and_word_that_nothing_is_proven():
    result = solve("resilient-3", time_limit_s=1e-6)
    assert (result.settings["evaluations_used"], result.bounds) == (100, None)
    assert "no proven bound" in result.proof
    assert "time limit" in result.proof
    with pytest.raises(InputError, match="time_limit_s = 0"):
        solve("resilient-3", time_limit_s=0)


@pytest.mark.parametrize(
    ("case", "algorithm", "expected"),
    [
        (two_hours(), "DispatchSearch", ["searching", "solving LPs and small MILPs", "searching", "auditing"]),
        ("chp-1", "DispatchSearch", ["searching", "solving LPs and small MILPs", "searching", "auditing", "proving"]),
        ("chp-1", "NSGA2MC", ["searching", "auditing", "proving"]),
    ],
)
def test_every_phase_is_reported(case, algorithm, expected):
    told = []
    solve(case, algorithm, evaluations=3000, phases=lambda *report: told.append(report))
    assert [phase for phase, _ in itertools.groupby(phase for phase, _ in told) if phase != "compiling"] == expected
    assert all(0 <= share <= 1 for _, share in told)


def test_a_result_pickles_although_its_progress_does_not():
    result = run_algorithm(get_problem("chp-1"), DispatchSearch(), 2000, 1, phases=lambda phase, share: None)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).F, result.F)


def test_the_proof_reaches_the_summary_the_record_and_the_page(tmp_path):
    outcome = run("solve", write_two_hours(tmp_path / "site"), "--out", tmp_path / "out", "--time-limit", 600)
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (record["command"], record["settings"]["time_limit_s"]) == ("solve", 600)
    assert 0 <= record["proof"]["median_gap"] < 1e-3
    assert record["proof"]["end_bounds"] == pytest.approx({"cost": 20, "grid_import": 0}, abs=1e-2)
    assert record["proof"]["statement"] in outcome.output
    assert record["proof"]["statement"] in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    front, bounds = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("front", "bounds"))
    np.testing.assert_allclose(bounds["cost_bound"], 60 - 0.2 * front["grid_import"], rtol=1e-3)


def test_a_large_front_keeps_the_chosen_schedule_and_the_ends(tmp_path, monkeypatch):
    result = solve(two_hours())
    monkeypatch.setattr(files, "_MOST_SCHEDULE_BYTES", 1000)
    save_result(result, tmp_path / "few")
    saved = pd.read_csv(tmp_path / "few" / "schedules.csv")["solution"].unique().tolist()
    assert {0, result.chosen, len(result.F) - 1} <= set(saved)
    assert len(saved) < 20
    assert json.loads((tmp_path / "few" / "run.json").read_text(encoding="utf-8"))["schedules_saved"] == saved
    save_result(result, tmp_path / "all", all_schedules=True)
    assert pd.read_csv(tmp_path / "all" / "schedules.csv")["solution"].nunique() == len(result.F)


def test_the_front_of_a_long_horizon_comes_from_the_search_with_its_bounds():
    # What counts is steps times devices. These 100 hours have 100 kW each.
    loads = [{"name": f"house{number}", "power_kw": [0.625] * 100} for number in range(160)]
    result = solve_exact(two_hours(loads=loads), 5)
    assert (result.settings["status"], len(result.F)) == ("searched", 5)
    np.testing.assert_allclose(result.F[[0, -1]] / 50, [[20, 200], [60, 0]], atol=0.01)
    assert result.bounds["gap"].max() < 0.02


def test_days_follow_the_sites_clock_and_keep_both_directions():
    start = pd.Timestamp("2024-03-30 12:00", tz="Europe/Berlin")
    microgrid = site([2] * 1600, batteries=[battery()], grid=tie(), start=start)
    store_kw = np.resize([2.0, -1.0], 1600)
    schedule = pd.DataFrame({"town_kw": 2, "store_kw": store_kw, "grid_kw": 0}, microgrid.times)
    ax = plot_schedule(microgrid, schedule, figure=Figure())[0]
    assert (ax.get_ylabel(), legend(ax)[-2]) == ("Energy to the bus (kWh a day)", "store, charging")
    assert lines(ax)["demand"][:3] == [2 * 12, 2 * 23, 2 * 24]
    assert [heights[:2] for heights in stacked(ax)] == [[12, 24], [-6, -11]]


def test_short_steps_of_a_few_days_are_averaged():
    load_kw = [1, 3, 5, 7] * 400 + [10]
    microgrid = site(load_kw, grid=tie(), step_minutes=1)
    ax = plot_schedule(microgrid, pd.DataFrame({"town_kw": load_kw, "grid_kw": load_kw}), figure=Figure())[0]
    assert (ax.get_ylabel(), lines(ax)["demand"][-4:-1]) == ("Power to the bus (kW)", [2, 6, 10])


def test_a_year_is_drawn_by_month():
    microgrid = site([10] * 8760, generators=[diesel()], batteries=[battery()], start="2025-01-01")
    schedule = pd.DataFrame({"town_kw": 10, "diesel_kw": 10, "store_kw": 0}, microgrid.times)
    ax = plot_schedule(microgrid, schedule, figure=Figure())[0]
    assert ax.get_ylabel() == "Energy to the bus (kWh a month)"
    assert ax.lines[0].get_ydata()[:3].tolist() == [7440, 6720, 7440]
