"""A run that starts at another time than its case."""

import numpy as np
import pandas as pd
import pytest
from command_line import run as run_command
from operated_sites import battery, car, diesel, site, tie

from mgproblems import InputError, load_case, operate
from mgproblems.operation import DayAhead, State, compare_policies, next_set_points, read_comparison

SAW = {"name": "saw", "earliest_h": 8, "latest_h": 17, "profile_kw": [5, 5]}
WORKSHOP = """format = 1
horizon = {{ series = "meter.csv", {horizon} }}
load = [{{ name = "shop", power_kw = {load} }}]
flexible_load = [{{ name = "saw", earliest_h = 8, latest_h = 17, profile_kw = [5, 5] {job} }}]
[grid]
max_import_kw = 200
max_export_kw = 0
sell_price_per_kwh = 0
buy_price_per_kwh = {{ default = 0.4, periods = [
    {{ from = "22:00", to = "06:00", value = 0.1 }}, {{ from = "09:00", to = "11:00", value = 0.2 }},
    {{ from = "14:00", to = "16:00", value = 0.3 }},
] }}
"""


@pytest.fixture
def workshop(tmp_path):
    """Write a case on five days from a Monday, whose load is the number of its hour."""
    times = pd.date_range("2024-01-01", periods=120, freq="h")
    pd.DataFrame({"time": times, "kW": range(120)}).to_csv(tmp_path / "meter.csv", index=False)

    def write(horizon="steps = 24", load='"kW"', job=""):
        (tmp_path / "case.toml").write_text(WORKSHOP.format(horizon=horizon, load=load, job=job))
        return tmp_path / "case.toml"

    return write


def saw_times(run):
    return run.schedule.index[run.schedule["saw_kw"] > 0].strftime("%d %H").tolist()


@pytest.mark.parametrize("form", ["table", "later case", "list", "microgrid"])
def test_a_job_keeps_its_hours_on_the_clock(workshop, form):
    case = {
        "table": workshop,
        "later case": lambda: workshop('start = "2024-01-05", steps = 24'),
        "list": lambda: workshop("steps = 120", list(range(120))),
        "microgrid": lambda: load_case(workshop("steps = 120")),
    }[form]()
    run = operate(case, "milp", start="2024-01-02 12:00", days=2, forecast="perfect", savings=True)
    assert saw_times(run) == ["02 14", "02 15", "03 09", "03 10", "04 09", "04 10"]
    assert run.schedule["shop_kw"].tolist() == list(range(36, 84))
    assert run.audit.feasible


def test_a_window_that_the_start_cuts_too_short_has_no_run(workshop):
    assert saw_times(operate(workshop(), "rules", start="2024-01-02 16:00", days=1)) == ["03 08", "03 09"]
    assert "saw_kw" not in operate(workshop(), "rules", start="2024-01-02 16:00", steps=12).schedule


def test_a_run_may_start_on_a_day_without_the_job(workshop):
    case = workshop(job=', available = { default = 1, periods = [{ days = ["tue"], value = 0 }] }')
    assert saw_times(operate(case, "rules", start="2024-01-02", days=2)) == ["03 08", "03 09"]


@pytest.mark.parametrize(("start", "steps"), [(0, [56, 57]), (30, [26, 27]), (60, [0, 1]), (70, [])])
def test_a_job_that_runs_once_keeps_its_day(start, steps):
    microgrid = site([1] * 96, flexible_loads=[SAW | {"earliest_h": 56, "latest_h": 65}], grid=tie())
    schedule = operate(microgrid, "rules", start=start).schedule
    assert np.flatnonzero(schedule["grid_kw"] > 1).tolist() == steps


def test_a_comparisons_file_and_a_table_of_forecasts_follow_the_start(workshop):
    path = workshop().with_name("comparison.toml")
    settings = 'start = 2024-01-02T18:00:00\ndays = 1\nforecast = "meter.csv"'
    path.write_text(f'format = 1\ncase = "case.toml"\n{settings}\n[[policy]]\nkind = "milp"')
    assert saw_times(compare_policies(**read_comparison(path)).operations["milp"]) == ["03 09", "03 10"]


def test_the_command_runs_a_part_of_the_cases_own_horizon(workshop, tmp_path):
    options = ("--policy", "rules", "--start", "2024-01-04 00:00", "--days", 1, "--out", tmp_path / "out")
    run_command("operate", workshop("steps = 120"), *options)
    assert pd.read_csv(tmp_path / "out" / "schedule.csv")["shop_kw"].tolist() == list(range(72, 96))


def test_a_vehicle_keeps_its_timetable():
    microgrid = site([1] * 12, batteries=[car(12, 8)], grid=tie(), start="2024-01-01")
    assert operate(microgrid, "milp", start="2024-01-01 03:00").schedule["car_soc"].at_time("07:00").item() > 0.8 - 1e-6


@pytest.mark.parametrize(("start", "charged_kw"), [("2024-01-31 12:00", 0), ("2024-02-01", 4)])
def test_a_peak_so_far_stays_in_its_own_month(start, charged_kw):
    charge = {"name": "peak", "price_per_kw": 10, "period": "month", "reached_kw": 100}
    microgrid = site([4] * 72, grid=tie(), start="2024-01-30", demand_charges=[charge])
    assert operate(microgrid, "rules", start=start, steps=12).audit.terms["demand_charge"] == 10 * charged_kw


def test_days_without_dates_cannot_begin_at_another_hour():
    limit = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 80, "period": "day"}
    with pytest.raises(InputError, match="give it a start, or begin at a whole day"):
        operate(site([40] * 72, generators=[diesel()], limits=[limit]), "rules", start=30)


@pytest.mark.parametrize(
    ("zone", "eve"),
    [
        ("America/Santiago", "2024-09-07"),
        ("America/Santiago", "2024-04-06"),
        ("America/Havana", "2024-03-09"),
        ("America/Havana", "2024-11-02"),
        ("Africa/Cairo", "2024-04-25"),
    ],
)
def test_a_run_crosses_a_clock_that_changes_at_midnight(zone, eve):
    limit = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 30, "period": "day"}
    parts = {"generators": [diesel(min_kw=0, fuel_cost_per_h=[0, 0.1])], "batteries": [battery()], "limits": [limit]}
    start = pd.Timestamp(eve, tz=zone)
    microgrid = site([10] * 72, flexible_loads=[SAW | {"latest_h": 10}], grid=tie(), start=start, **parts)
    run = operate(microgrid, DayAhead(algorithm="MILP"), start=f"{eve} 12:00", days=2, forecast="perfect", savings=True)
    schedule = run.schedule
    assert schedule.index.hour[schedule["saw_kw"] > 0].tolist() == [8, 9, 8, 9]
    assert schedule["diesel_kw"].groupby(schedule.index.date).sum().tolist() == pytest.approx([30] * 3, abs=1e-3)
    assert run.audit.feasible
    morning = f"{pd.Timestamp(eve) + pd.Timedelta(days=1, hours=8)}"
    assert next_set_points(microgrid, State(), "milp", at=morning).power_kw["saw_kw"] == pytest.approx(5)
