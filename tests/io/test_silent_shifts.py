"""Tables that could be misread without a word are read rightly, or refused with a remedy that works."""

import numpy as np
import pandas as pd
import pytest
from sample_files import put
from time_cases import proposed, read, refusal, rows, site

from mgproblems.io import load_case

HOURS = pd.date_range("2021-06-15", periods=12, freq="h")
PERIODS = '{ default = 1, periods = [{ from = "02:00", to = "03:00", value = 5 }] }'
GRID = "[grid]\nmax_import_kw = 99\nmax_export_kw = 0\nsell_price_per_kwh = 0\nbuy_price_per_kwh = "


@pytest.mark.parametrize(
    ("rest", "is_by_clock"),
    [
        (GRID + PERIODS, True),
        (f"{GRID}{{ sum = [0.1, {PERIODS}] }}", True),
        (f'{GRID}1\n[[demand_charge]]\nname = "peak"\nprice_per_kw = 1\nperiod = "month"', True),
        (f'{GRID}1\n[[limit]]\nname = "cap"\nsum = {{ grid = 1 }}\nmax_kwh = 99\nperiod = "day"', True),
        (f"{GRID}1", False),
    ],
)
@pytest.mark.parametrize("header", ["time (UTC),load", "Times in UTC\ntime,load"])
def test_a_table_in_utc_beside_the_local_clock(tmp_path, header, rest, is_by_clock):
    put(tmp_path, rows(header, HOURS, range(12)))
    for zone in ("", 'timezone = "Europe/Berlin"'):
        case = f'format = 1\n[horizon]\nseries = "meter.csv"\n{zone}\n[[load]]\nname = "a"\npower_kw = "load"\n{rest}'
        if is_by_clock and not zone:
            assert "timezone" in refusal(load_case, put(tmp_path, case, "case.toml"))
        else:
            assert load_case(put(tmp_path, case, "case.toml")).start.hour == 2 * bool(zone)


@pytest.mark.parametrize("minute", [10, 30])
@pytest.mark.parametrize("meter_minutes", [15, 60])
@pytest.mark.parametrize("series", ['["meter.csv", "sky.csv"]', '["sky.csv", "meter.csv"]'])
def test_stamps_within_the_hour_beside_a_meter(tmp_path, minute, meter_minutes, series):
    quarters = pd.date_range(HOURS[0], periods=12 * 60 // meter_minutes, freq=f"{meter_minutes}min")
    tables = {
        "meter": rows("time,load", quarters, [1] * len(quarters)),
        "sky": rows("time,sun", HOURS + pd.Timedelta(minutes=minute), range(12)),
    }
    horizon = f"series = {series}\nstep_minutes = 60"
    message = refusal(site, tmp_path, horizon, ['"load"', '"sun"'], **tables)
    assert "sky.csv" in message
    sun = '{{ column = "sun", time_label = "{time_label}" }}'.format
    found, after = site(tmp_path, horizon, ['"load"', sun(**proposed(message, "time_label"))], **tables)
    assert (found.start, found.loads[1].power_kw.tolist(), after) == (HOURS[0], list(range(12)), "")
    assert site(tmp_path, horizon, ['"load"', sun(time_label="start")], **tables)[0].steps == 11


def test_stamps_off_the_hour_stay_where_nothing_speaks_against_them(tmp_path):
    late = HOURS + pd.Timedelta(minutes=30)
    load, notices = read(tmp_path, rows("time,load", late, range(12)))
    assert (load.index[0], notices) == (late[0], "")
    tables = {"meter": rows("time,load", HOURS, range(12)), "sky": rows("time (UTC),sun", HOURS, range(12))}
    horizon = 'series = ["meter.csv", "sky.csv"]\ntimezone = "Asia/Kolkata"'
    assert site(tmp_path, horizon, ['"load"', '"sun"'], **tables)[0].loads[1].power_kw.tolist() == [
        0.5,
        1.5,
        2.5,
        3.5,
        4.5,
        5.5,
    ]


@pytest.mark.parametrize(
    ("header", "spell", "options"),
    [
        ("YEAR,DOY,HR", lambda t: f"{t.year},{t.day_of_year},{t.hour}", {}),
        ("Year,Day,Hour,Minute", lambda t: f"{t.year},{t.day_of_year},{t.hour},0", {}),
        ("Day of Year,year,time", lambda t: f"{t:%j,%Y,%H:%M}", {}),
        ("Year,Julian day,HHMM", lambda t: f"{t.year},{t.day_of_year},{t.hour * 100}", {}),
        ("year,doy", lambda t: f"{t.year},{t.day_of_year + t.hour / 24:.6f}", {}),
        ("a,b,c", lambda t: f"{t.year},{t.day_of_year},{t.hour}", {"time_column": [1, 2, 3]}),
    ],
)
@pytest.mark.parametrize("first", ["2020-02-28", "2020-12-31", "2021-03-01"])
def test_a_year_and_its_days(tmp_path, header, spell, options, first):
    times = pd.date_range(first, periods=72, freq="h")
    load, notices = read(tmp_path, rows(f"{header},load", map(spell, times), range(72)), **options)
    assert (load.index.tolist(), load.tolist(), notices) == (times.tolist(), list(range(72)), "")


def test_days_of_no_year_and_days_that_no_year_has(tmp_path):
    table = rows("doy,hour,load", [f"{day},{hour}" for day in (172, 173) for hour in range(24)], range(48))
    assert read(tmp_path, table, start="2024-06-22")[0].tolist() == list(range(24, 48))
    assert "count from 1" in refusal(read, tmp_path, rows("year,doy,load", ["2021,0", "2021,1"], [1, 2]))
    assert "row 4" in refusal(read, tmp_path, rows("year,doy,load", ["2021,364", "2021,365", "2021,366"], [1, 2, 3]))


@pytest.mark.parametrize("fill", [None, "interpolate"])
@pytest.mark.parametrize("order", ["in turns", "in blocks", "in part", "uneven"])
def test_series_that_no_column_tells_apart_are_never_mixed(tmp_path, order, fill):
    rng = np.random.default_rng(0)
    first, second = (pd.Series(rng.uniform(low, low + 1, 12).round(2), HOURS) for low in (5, 0))
    if order == "uneven":
        first.index, second.index = (HOURS + pd.to_timedelta(rng.integers(0, 3000, 12), "s") for _ in range(2))
    both = pd.concat([first, second[: 5 if order == "in part" else None]])
    both = both.sort_index(kind="stable") if order == "in turns" else both
    message = refusal(read, tmp_path, rows("time,load", both.index, both), fill=fill)
    assert "no column tells their rows apart" in message
    assert "fill" not in message.replace(str(tmp_path), "")


def test_copies_and_finer_readings_are_still_averaged(tmp_path):
    assert read(tmp_path, rows("time,load", [*HOURS] * 2, [*range(12)] * 2), fill="zero")[0].tolist() == [*range(12)]
    load, notices = read(tmp_path, rows("time,load", HOURS.repeat(2), range(24)), fill="zero")
    assert (load.tolist(), "averaged" in notices) == ([0.5 + 2 * hour for hour in range(12)], True)


def test_an_hourly_energy_among_quarters_is_not_counted_four_times(tmp_path):
    quarters = pd.date_range(HOURS[0], periods=12, freq="15min")
    table = rows("time,load", quarters, [each for kwh in (2, 3, 5) for each in (kwh, "-", "-", "-")])
    horizon = 'series = "meter.csv"\nstep_minutes = 60'
    message = refusal(site, tmp_path, horizon, ['{ column = "load", unit = "kWh" }'], meter=table)
    keys = ", ".join(message[message.index(key) :].split(";")[0].rstrip(".") for key in ("fill =", "scale ="))
    found, _ = site(tmp_path, horizon, [f'{{ column = "load", unit = "kWh", {keys} }}'], meter=table)
    assert found.loads[0].power_kw.tolist() == [2, 3, 5]


def test_periods_follow_the_sites_clock_and_not_that_of_the_first_file(tmp_path):
    horizon = 'series = [{ file = "meter.csv", timezone = "+01:00" }]\ntimezone = "Europe/Berlin"'
    found, _ = site(tmp_path, horizon, ['"load"', PERIODS], meter=rows("time,load", HOURS, range(12)))
    assert str(found.start) == "2021-06-15 01:00:00+02:00"
    assert found.loads[1].power_kw[:3].tolist() == [1, 5, 1]


@pytest.mark.parametrize(
    ("title", "hours_later"),
    [
        ("Averaging Method: End of Period / TD: No", 1),
        ("Values are hour-ending", 1),
        ("End of period:,30 June 2021", 2),
        ("Period ending June 30", 2),
        ("# Time reference: Universal time (UT)", 4),
    ],
)
def test_a_title_that_says_what_the_times_are(tmp_path, title, hours_later):
    load, _ = read(tmp_path, rows(f"{title}\ntime,load", HOURS[2:], range(10)), timezone="Europe/Berlin")
    assert load.index[0].hour == hours_later


def test_a_heading_that_names_winter_time_in_summer(tmp_path):
    table = rows("Year,DOY,MST,load", [f"2021,166,{hour * 100}" for hour in range(12)], range(12))
    horizon = 'series = "meter.csv"\ntimezone = "America/Denver"'
    assert "timezone" in refusal(site, tmp_path, horizon, ['"load"'], meter=table)
    found, after = site(tmp_path, horizon, ['{ column = "load", timezone = "-07:00" }'])
    assert (str(found.start), after) == ("2021-06-15 01:00:00-06:00", "")
    assert site(tmp_path, horizon, ['"load"'], meter=table.replace(",166,", ",16,"))[0].start.hour == 0


THREE_DAYS = pd.date_range("2023-03-14", periods=72, freq="h")
HOUR = pd.Timedelta(hours=1)
SECOND_DAY = {"start": "2023-03-15", "steps": 24}


@pytest.mark.parametrize(
    ("header", "label", "zone"),
    [
        ("time,Hour", lambda t: f"{t + HOUR},{t.hour + 1}", None),
        ("UTC time,Hour Number,Local time", lambda t: f"{t + 5 * HOUR},{t.hour + 1},{t + HOUR}", "America/New_York"),
    ],
)
def test_numbered_hours_show_that_stamps_are_ends(tmp_path, header, label, zone):
    table = rows(f"{header},load", map(label, THREE_DAYS[3:]), range(3, 72))
    load, notices = read(tmp_path, table, timezone=zone, **SECOND_DAY)
    assert (load.tolist(), notices) == (list(range(24, 48)), "")


@pytest.mark.parametrize("first", [0, 1])
def test_numbered_hours_beside_starts(tmp_path, first):
    table = rows("time,Hour,load", (f"{time},{time.hour + first}" for time in THREE_DAYS), range(72))
    load, notices = read(tmp_path, table, **SECOND_DAY)
    assert (load.tolist(), notices) == (list(range(24, 48)), "")


@pytest.mark.parametrize(("name", "form"), [("C", "%H:%M"), ("hour", "%H")])
def test_days_under_any_name_are_not_ignored(tmp_path, name, form):
    table = rows(f"A,B,{name},load", THREE_DAYS.strftime(f"%m,%d,{form}"), range(72))
    assert "time_column" in refusal(read, tmp_path, table, step_minutes=60, **SECOND_DAY)
    assert read(tmp_path, table, time_column=["A", "B", name], **SECOND_DAY)[0].tolist() == list(range(24, 48))


def test_a_date_of_another_calendar_is_no_time_of_day(tmp_path):
    table = rows("Date,load", THREE_DAYS.strftime("%d/%m/2566 %H:%M"), range(72))
    assert "'14/03/2566 00:00' is not a time" in refusal(read, tmp_path, table)


@pytest.mark.parametrize(
    ("zone", "first"), [("+0000 UTC", 24), ("+0100 CET", 25), ("+0400 +04", 28), ("-0600 CST", 18)]
)
def test_an_offset_and_then_its_name(tmp_path, zone, first):
    table = rows("time,load", (f"{time} {zone}" for time in THREE_DAYS), range(72))
    assert read(tmp_path, table, timezone="UTC", **SECOND_DAY)[0].tolist() == list(range(first, first + 24))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("End Date,End Time,Start Date,Start Time", lambda t: f"{t + HOUR:%F,%R},{t:%F,%R}"),
        ("Start Date,Start Time", lambda t: f"{44_999 + t.day - 14},{t:%R}"),
        ("Bill Date,Usage Date,Time", lambda t: f"2023-04-01,{t:%F,%R}"),
        ("Date (local),Date (UTC),Time (UTC),Time (local)", lambda t: f"{t + HOUR:%F},{t:%F,%R},{t + HOUR:%R}"),
        ("UTC_DATE,UTC_TIME,LST_DATE,LST_TIME", lambda t: f"{t:%Y%m%d,%H%M},{t + HOUR:%Y%m%d,%H%M}"),
        ("Read Date,Klokke", lambda t: f"{t:%Y%m%d},{t.hour * 100}"),
        ("Date,Hora,Minuto", lambda t: f"{t:%F},{t.hour},0"),
    ],
)
def test_a_time_of_day_goes_with_its_own_date(tmp_path, header, label, order):
    load, notices = read(tmp_path, rows(f"{header},load", map(label, THREE_DAYS[::order]), range(72)[::order]))
    assert (list(load.index), load.tolist(), notices) == (list(THREE_DAYS), list(range(72)), "")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [30, 60])
@pytest.mark.parametrize("begin_h", [6, 4, -1, -6])
@pytest.mark.parametrize("first", ["2023-03-14 00:00", "2023-03-14 06:00", "2023-10-27 23:00"])
def test_a_trading_day(tmp_path, first, begin_h, minutes, order):
    times = pd.date_range(first, periods=150, freq=f"{minutes}min", tz="Europe/London")
    labels = [f"{time.tz_localize(None) - begin_h * HOUR:%F},{time:%R}" for time in times]
    load, notices = read(
        tmp_path, rows("Date,Time,load", labels[::order], range(150)[::order]), timezone="Europe/London"
    )
    assert (list(load.index), load.tolist()) == (list(times), list(range(150)))
    assert not notices


@pytest.mark.parametrize("name", ["Zeit (Weltzeit)", "Heure (temps universel)"])
def test_utc_in_other_words(tmp_path, name):
    load, _ = read(tmp_path, rows(f"{name},load", THREE_DAYS, range(72)), timezone="Europe/Paris", **SECOND_DAY)
    assert load.tolist() == list(range(23, 47))


def test_one_date_that_runs_through_midnight(tmp_path):
    hours = np.roll(np.arange(24), -6)
    table = rows("Date,Time,load", (f"2023-03-14,{hour}:00" for hour in hours), hours)
    assert "time_column" in refusal(read, tmp_path, table)
    assert read(tmp_path, table, time_column="Time", start="2023-03-14 06:00")[0].tolist() == hours.tolist()
    load, notices = read(tmp_path, rows("Date,Time,load", THREE_DAYS[6:30].strftime("%F,%R"), hours))
    assert (load.tolist(), notices) == (hours.tolist(), "")
