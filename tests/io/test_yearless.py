"""Tables with no year of their own: months, days and hours, and typical years."""

import random

import pandas as pd
import pytest
from sample_files import put
from time_cases import noting, proposed, read, refusal, rows, site

from mgproblems.io import load_case

HOUR = pd.Timedelta(hours=1)
YEAR = pd.date_range("2001-01-01", periods=8760, freq="h")
YEARS = [2017, 2008, 2012, 2012, 1999, 2005, 2020, 2006, 2007, 2016, 2009, 2011]
FORMS = {
    "PVWatts": ("Month,Day,Hour", lambda t, y: f"{t.month},{t.day},{t.hour}"),
    "hours to 24": ("Day,Month,Hour", lambda t, y: f"{t.day},{t.month},{t.hour + 1}"),
    "minute 60": ("Month,Day,Hour,Minute", lambda t, y: f"{t.month},{t.day},{t.hour + 1},60"),
    "named months": ("Monat,Tag,Uhrzeit", lambda t, y: f"{t:%b,%d,%H:%M}"),
    "EnergyPlus": ("Date/Time", lambda t, y: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
    "SAM": ("Time stamp", lambda t, y: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
    "date and hour": ("Datum,Stunde", lambda t, y: f"{t:%d.%m.},{t.hour}"),
    "PVGIS": ("time", lambda t, y: f"{y}{t:%m%d:%H%M}"),
    "NSRDB": ("Year,Month,Day,Hour,Minute", lambda t, y: f"{y},{t.month},{t.day},{t.hour},30"),
    "TMY3": ("Date (MM/DD/YYYY),Time (HH:MM)", lambda t, y: f"{t:%m/%d}/{y},{t.hour + 1:02}:00"),
    "ends as dates": ("interval end", lambda t, y: t.replace(year=y) + HOUR),
}


def code(times):
    """Return a number that tells each time's month, day and hour."""
    return (times.month * 10_000 + times.day * 100 + times.hour).tolist()


def table(form, times=YEAR, name="load", years=YEARS):
    header, spell = FORMS[form]
    return rows(f"{header},{name}", (spell(time, years[time.month - 1]) for time in times), code(times))


def without_leap_day(codes):
    return [each - 100 if each // 100 == 229 else each for each in codes]


@pytest.mark.parametrize("form", FORMS)
def test_a_whole_year_takes_any_start(tmp_path, form):
    loads, notices = read(tmp_path, table(form), start="2023-06-21 13:00")
    times = pd.date_range("2023-06-21 13:00", "2024-06-21 12:00", freq="h")
    assert loads.index.tolist() == times.tolist()
    assert loads.tolist() == without_leap_day(code(times))
    assert not notices


@pytest.mark.parametrize("seed", range(40))
def test_a_random_part_of_a_year_follows_a_meter(tmp_path, seed):
    rng = random.Random(seed)
    first = pd.Timestamp(rng.choice(["2001-01-29", "2001-02-26", "2001-06-28", "2001-10-29", "2001-12-29"]))
    own = pd.date_range(first, periods=24 * 7, freq="h")
    lines = table(rng.choice(list(FORMS)), own, "pv").splitlines()
    lines = [*rng.choice([[], ["Yield", "Size,5"]]), lines[0], *lines[1:][:: rng.choice([1, -1])]]
    start = first.replace(year=rng.choice([2020, 2023])) + rng.randrange(100) * HOUR
    minutes = rng.choice([15, 60])
    times = pd.date_range(start, periods=40 * 60 // minutes, freq=f"{minutes}min")
    meter = rows("time,load", times, range(len(times)))
    case, _ = site(tmp_path, 'series = ["a.csv", "b.csv"]', ['"load"', '"pv"'], a=meter, b="\n".join(lines))
    assert (case.start, case.steps) == (start, len(times))
    assert list(case.loads[1].power_kw) == without_leap_day(code(times))


def test_a_year_repeats_beside_a_longer_meter_whichever_comes_first(tmp_path):
    times = pd.date_range("2021-12-30 13:00", "2023-01-02", freq="h")
    tables = {"a": rows("time,load", times, range(len(times))), "b": table("PVWatts", name="pv")}
    for series in ('["a.csv", "b.csv"]', '["b.csv", "a.csv"]'):
        case, notices = site(tmp_path, f"series = {series}", ['"load"', '"pv"'], **tables)
        assert (list(case.loads[1].power_kw), notices) == (code(times), "")


def test_the_horizon_can_be_moved(tmp_path):
    site(tmp_path, 'series = "a.csv"\nstart = "2023-06-21"\nsteps = 2', ['"load"'], a=table("PVWatts"))
    assert list(load_case(tmp_path / "case.toml", start="2031-12-31 23:00").loads[0].power_kw) == [123123, 10100]
    whole = load_case(tmp_path / "case.toml", start="first", steps="all")
    assert (str(whole.start), list(whole.loads[0].power_kw)) == ("2023-01-01 00:00:00", code(YEAR))


def test_without_a_start_the_year_is_a_stand_in(tmp_path):
    loads, _ = read(tmp_path, table("PVGIS"))
    assert loads.tolist() == code(YEAR) == code(loads.index)
    weekends = "{ default = 1, periods = [{ days = ['sat', 'sun'], value = 2 }] }"
    assert "set start" in refusal(site, tmp_path, 'series = "meter.csv"', ['"load"', weekends])


def test_its_own_leap_day_is_used_or_left_out(tmp_path):
    text = table("PVWatts", pd.date_range("2004-02-27", periods=120, freq="h"))
    loads, notices = read(tmp_path, text, start="2024-02-28", steps=72)
    assert (loads.tolist(), notices) == (code(loads.index), "")
    loads, notices = read(tmp_path, text, start="2023-02-28", steps=72)
    assert loads.tolist() == code(loads.index)


@pytest.mark.parametrize(("hours", "minutes"), [(0, (0, 30)), (1, (0, 30)), (1, (30, 60))])
def test_minutes_beside_hours_from_0_or_1(tmp_path, hours, minutes):
    labels = [f"6,21,{hour + hours},{minute}" for hour in range(24) for minute in minutes]
    loads, _ = read(tmp_path, rows("Month,Day,Hour,Minute,load", labels, range(48)), start="2023-06-21")
    assert (loads.tolist(), loads.index[1].minute) == (list(range(48)), 30)


def test_stamps_at_the_half_hour_can_be_starts(tmp_path):
    text = table("NSRDB", YEAR[720:770])
    loads, notices = read(tmp_path, text, start="2023-01-31 00:30", time_label="start")
    assert (loads.tolist(), notices) == (code(YEAR[720:770]), "")


def test_hours_are_standard_time(tmp_path):
    text, berlin = table("PVWatts"), {"timezone": "Europe/Berlin", "steps": 2}
    assert read(tmp_path, text, start="2023-01-21 12:00", **berlin)[0].tolist() == [12112, 12113]
    loads, notices = read(tmp_path, text, start="2023-06-21 12:00", **berlin)
    assert loads.tolist() == [62111, 62112]
    for zone, expected in (("+01:00", [62111, 62112]), ("+02:00", [62112, 62113])):
        horizon = 'timezone = "Europe/Berlin"\nstart = "2023-06-21 12:00"\nsteps = 2'
        case, notices = site(tmp_path, horizon, [f'{{ file = "a.csv", column = "load", timezone = "{zone}" }}'], a=text)
        assert (list(case.loads[0].power_kw), str(case.start), notices) == (expected, "2023-06-21 12:00:00+02:00", "")


def test_hours_that_show_the_clock_change_follow_it(tmp_path):
    times = pd.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Berlin")
    loads, notices = read(tmp_path, table("PVWatts", times), start="2023-03-25", timezone="Europe/Berlin")
    assert (loads.tolist(), notices) == (code(times), "")


def test_a_typical_year_in_utc_wraps_round_to_local_midnight(tmp_path):
    text = table("PVGIS").replace("time", "time(UTC)")
    loads, notices = read(tmp_path, text, start="2023-01-01", timezone="Europe/Rome")
    assert (loads.tolist(), notices) == (code(YEAR[-1:]) + code(YEAR[:-1]), "")


def test_beside_times_in_utc_it_needs_a_timezone(tmp_path):
    meter = rows("time,load", pd.date_range("2023-01-05", periods=3, freq="h", tz="UTC"), [1, 2, 3])
    horizon, tables = 'series = ["a.csv", "b.csv"]', {"a": meter, "b": table("PVWatts", YEAR[:200], "pv")}
    assert "set timezone" in refusal(site, tmp_path, horizon, ['"load"', '"pv"'], **tables)
    case, _ = site(tmp_path, f'{horizon}\ntimezone = "Europe/Berlin"', ['"load"', '"pv"'], **tables)
    assert list(case.loads[1].power_kw) == [10501, 10502, 10503]


@pytest.mark.parametrize(
    "parts",
    [
        [("2017-01-30", "2017-02-01"), ("2018-02-01", "2018-02-03")],
        [("2017-01-10", "2017-01-12"), ("2019-01-12", "2019-01-14")],
        [("2017-01-30", "2017-02-01"), ("2019-03-01", "2019-03-03")],
        [("2016-01-01", "2017-02-01"), ("2019-02-01", "2019-02-03")],
    ],
)
def test_a_record_with_long_gaps_keeps_its_years(tmp_path, parts):
    first, second = (pd.date_range(*part, freq="h", inclusive="left") for part in parts)
    text = rows("time,load", first.append(second), code(first) + code(second))
    assert "there is a gap" in refusal(read, tmp_path, text)
    assert "runs from 201" in refusal(read, tmp_path, text, start="2023-01-30", steps=2)
    assert read(tmp_path, text, start=second[0])[0].tolist() == code(second)


def test_faults_name_the_rows_of_the_file(tmp_path):
    text = table("PVWatts").replace("1,1,1,10101\n", "1,1,1,\n").replace("1,1,5,10105\n", "")
    assert "row 3, column 'load' is empty" in refusal(read, tmp_path, text, start="2023-12-31", steps=27)
    assert "row 7, column 'Hour': there is a gap" in refusal(read, tmp_path, text, start="2024-01-01 02:00", steps=9)
    assert read(tmp_path, text, start="2023-12-31", steps=32, fill="interpolate")[0].tolist()[24:] == code(YEAR[:8])


def test_a_start_outside_a_part_of_the_year_is_refused(tmp_path):
    message = refusal(read, tmp_path, table("PVWatts", YEAR[:48]), start="2023-06-21", steps=24)
    assert "runs from 2023-01-01 00:00 to 2023-01-03 00:00" in message


def test_an_unnamed_column_is_asked_about(tmp_path):
    text = rows("read at,load", ["03/17 00:00", "03/17 01:00"], [1, 2])
    remedy = proposed(refusal(read, tmp_path, text), "time_column")
    assert read(tmp_path, text, start="2023-03-17 01:00", **remedy)[0].tolist() == [2]


def test_a_long_horizon_is_refused_before_it_is_laid_out(tmp_path):
    put(tmp_path, table("PVWatts"), "a.csv")
    text = 'format = 1\n[horizon]\nseries = "a.csv"\nstart = 2023-01-01\nsteps = 4000000\n'
    path = put(tmp_path, text + '[[load]]\nname = "a"\npower_kw = "load"', "case.toml")
    assert "year 2200" in refusal(noting, load_case, path)


def test_a_single_year_can_be_freed_of_it(tmp_path):
    text, part = table("NSRDB", years=[1990] * 12), {"start": "2023-06-21 13:00", "steps": 2}
    remedy = proposed(refusal(read, tmp_path, text, **part, time_label="within"), "any_year")
    assert read(tmp_path, text, **part, **remedy)[0].tolist() == [62113, 62114]
