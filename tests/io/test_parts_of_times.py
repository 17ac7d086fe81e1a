"""Times that are spread over several columns, marked, or written by their ends. Each row's load is its number."""

import warnings

import pandas as pd
import pytest
from remedies import load_kw
from sample_files import put, put_case

from mgproblems.io import inspect_table, read_table
from mgproblems.model import InputError

BERLIN = "Europe/Berlin"
QUARTER, HOUR, SECOND = pd.Timedelta("15min"), pd.Timedelta("1h"), pd.Timedelta("1s")


def days(first="2024-06-13", step="15min", zone=None):
    return pd.date_range(first, pd.Timestamp(first) + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")


def written(folder, header, write, starts, order=None):
    rows = [f"{write(start)},{number}.5\n" for number, start in enumerate(starts)]
    return put(folder, f"{header},load\n" + "".join(rows[row] for row in order or range(len(rows))))


def assert_reads(path, starts, **keys):
    load = read_table(path, ["load"], **keys)["load"]
    assert list(load.index) == list(starts)
    assert load.tolist() == [number + 0.5 for number in range(len(starts))]


def hour_of_day(start):
    return int((start - start.normalize()) / HOUR) + 1


FORMS = {
    "Date,End Time": lambda t: f"{t:%F},{t + QUARTER:%H:%M}",
    "End time": lambda t: f"{t + 14 * 60 * SECOND:%F %H:%M}",
    "DeliveryDate,DeliveryHour,DeliveryInterval": lambda t: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1}",
    "Data,Ora,Quarto": lambda t: f"{t:%d/%m/%Y},{t.hour},{t.minute // 15}",
    "Date,Time,AM/PM": lambda t: f"{t:%m/%d/%Y,%I:%M,%p}",
    "Datum,Beginn": lambda t: f"{(t - pd.Timestamp('1899-12-30')).days},{t:%R}",
    "Stamp,Half": lambda t: f"{t:%m/%d/%Y %I:%M,%p}",
    "Date,Time": lambda t: f"{t:%F},1899-12-30 {t:%T}",
    "Day,Period Start,Period End": lambda t: f"{t:%m/%d/%Y},{t:%m/%d/%Y %I:%M%p},{t + QUARTER:%m/%d/%Y %I:%M%p}",
    "created_at,interval_start": lambda t: f"{t + 5 * QUARTER:%F %R},{t:%F %R}",
    "USAGE_DATE,REVISION_DATE,START_TIME,END_TIME": lambda t: (
        f"{t:%m/%d/%Y},{t:%m/%d/%Y} 07:12:01,{t:%R},{t + QUARTER:%R}"
    ),
    "install_date,created_at": lambda t: f"2020-01-01,{t:%F %R}",
}


@pytest.mark.parametrize("header", FORMS)
@pytest.mark.parametrize("is_newest_first", [False, True])
def test_forms_of_local_times(tmp_path, header, is_newest_first):
    starts = days()
    path = written(tmp_path, header, FORMS[header], starts, range(len(starts))[:: -1 if is_newest_first else 1])
    assert_reads(path, starts)
    assert "where" not in inspect_table(path).lines


ZONED = {
    "time": lambda t: t.value,
    "timestamp": lambda t: t.value // 1000,
    "Date & Time": lambda t: t.value // 10**9,
    "created_ts,start_ts": lambda t: f"{t.value / 10**9 + 3610.3},{t.value / 10**9}",
    "JavaScript": lambda t: f"{t:%a %b %d %Y %T GMT%z} (Central European Summer Time)",
    "Java": lambda t: f"{t.isoformat()}[{BERLIN}]",
    "Unix": lambda t: f"{t.tz_convert('UTC'):%a %b %d %T UTC %Y}",
    "utctime": lambda t: f"{t.tz_convert('UTC'):%F %R}",
    "Date (TU)": lambda t: f"{t.tz_convert('UTC'):%F %R}",
    "STATIONS_ID,MESS_DATUM": lambda t: f"1048,{t.tz_convert('UTC'):%Y%m%d%H}",
    "# HH = tijd (uur in UT)\nYYYYMMDD,HH": lambda t: f"{t.tz_convert('UTC'):%Y%m%d},{t.tz_convert('UTC').hour + 1}",
    "Zeit": lambda t: f"{t:%F %T}" + " DST" * bool(t.dst()),
    "fecha,hora": lambda t: f"{t:%Y/%m/%d},{hour_of_day(t):02}:00",
    "Date,Hour": lambda t: f"{t:%F},HE{hour_of_day(t):02}",
    "Date,Hour Ending": lambda t: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}",
    "Datum,Zeit": lambda t: f"{t:%F},{t.hour}{'AB'[t.fold] * (t.day == 27 and t.hour == 2)}:00",
}


@pytest.mark.parametrize("header", ZONED)
@pytest.mark.parametrize("first", ["2024-03-30", "2024-06-13", "2024-10-26"])
def test_forms_across_clock_changes(tmp_path, header, first):
    starts = days(first, "h", BERLIN)
    assert_reads(written(tmp_path, header, ZONED[header], starts), starts, timezone=BERLIN)


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hours_and_quarters_that_count_through_a_changed_day(tmp_path, first):
    starts = days(first, zone=BERLIN)
    path = written(tmp_path, "Date,Hour,Interval", lambda t: f"{t:%F},{hour_of_day(t)},{t.minute // 15 + 1}", starts)
    with pytest.raises(InputError, match="if the clocks changed then, set timezone"):
        read_table(path, ["load"])
    assert_reads(path, starts, timezone=BERLIN)


def test_four_numbered_plants_are_no_quarters_unless_named_so(tmp_path):
    path = written(tmp_path, "Date,Hour,No", lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}", days())
    with pytest.raises(InputError, match=r"several series.*name all parts in time_column"):
        read_table(path, ["load"])
    assert_reads(path, days(), time_column=["Date", "Hour", "No"])


@pytest.mark.parametrize(
    "name",
    [
        "Intervallende",
        "Endzeit",
        "Hasta",
        "Eindtijd",
        "Datum tot",
        "Sluttid",
        "Til",
        "Data fine",
        "enddate",
        "validTo",
        "INTERVALENDTIME",
    ],
)
def test_names_of_ends(tmp_path, name):
    starts = days("2024-06-13 05:00")
    assert_reads(written(tmp_path, name, lambda t: f"{t + QUARTER:%F %R}", starts), starts)


@pytest.mark.parametrize(
    "name", ["Kalender", "Weekend time", "Tijd van tot", "Total time", "Stunde", "Today", "trendtime"]
)
def test_names_of_no_ends(tmp_path, name):
    starts = days("2024-06-13 05:00")
    assert_reads(written(tmp_path, name, lambda t: f"{t:%F %R}", starts), starts)


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("Datum,Uhrzeit", lambda t: f"{t:%d.%m.%Y},{t + QUARTER:%R}"),
        ("Time", lambda t: f"{t + QUARTER - SECOND:%F %T}"),
    ],
)
def test_ends_that_only_the_stamps_show(tmp_path, header, write):
    path = written(tmp_path, header, write, days())
    assert_reads(path, days())
    assert_reads(path, days(), time_label="end")


def test_steps_that_do_begin_at_minute_59(tmp_path):
    starts = days("2024-06-13 00:59", "h")
    assert_reads(written(tmp_path, "Time", lambda t: f"{t:%F %R}", starts), starts, time_label="start")


def test_a_midnight_that_was_added_at_the_end_of_its_day_stays(tmp_path):
    order = [*range(96), *range(97, 192), 96, *range(192, 288)]
    assert_reads(written(tmp_path, "Time", lambda t: f"{t:%F %R}", days(), order), days())


def test_days_newest_first_with_rising_times(tmp_path):
    starts = days("2024-10-26", zone=BERLIN)
    order = sorted(range(len(starts)), key=lambda row: -starts[row].day)
    assert_reads(written(tmp_path, "Time", lambda t: f"{t:%F %R}", starts, order), starts, timezone=BERLIN)


def test_a_large_total_is_no_unix_time(tmp_path):
    path = written(tmp_path, "hour,Lifetime (Wh)", lambda t: f"{t},{500_000_000 + t**2}", range(24))
    assert_reads(path, range(24), step_minutes=60)


PERIODS = {
    "Start,End": lambda t: f"{t:%F %R},{t + QUARTER:%F %R}",
    "Date,From,To": lambda t: f"{t:%F,%R},{t + QUARTER - 60 * SECOND:%R}",
    "Period": lambda t: f"{t:%F %R} - {t + QUARTER:%F %R}",
    "From,Until": lambda t: f"{t:%FT%T}+00:00,{t + QUARTER:%FT%T}+00:00",
}


@pytest.mark.parametrize("header", PERIODS)
def test_a_total_beside_a_start_and_an_end(tmp_path, header):
    path = written(tmp_path, header, PERIODS[header], days())
    with pytest.raises(InputError, match="time_label"):
        read_table(path, ["load"], cumulative=True)
    for label, first in (("end", "00:15"), ("start", "00:00")):
        rises = read_table(path, ["load"], cumulative=True, time_label=label)
        assert (f"{rises.index[0]:%R}", rises["load"].tolist()) == (first, [1] * 287)


@pytest.mark.parametrize("header", PERIODS)
def test_a_row_lasts_no_longer_than_it_says(tmp_path, header):
    kept = [*range(8), *range(8, 48, 4), *range(48, 60)]
    path = written(tmp_path, header, PERIODS[header], days(), kept)
    with pytest.raises(InputError, match="there is a gap from 2024-06-13 02:15"):
        read_table(path, ["load"])
    with warnings.catch_warnings(action="ignore"):
        load = read_table(path, ["load"], fill="zero")["load"]
    assert load.tolist() == [(row + 0.5) * (row in kept) for row in range(60)]


def test_sessions_spread_their_energy_over_their_own_hours(tmp_path):
    sessions = [
        ("01", 18, "01", 20, 8),
        ("02", 7, "03", 9, 52),
        ("05", 1, "05", 2, 3),
        ("05", 6, "05", 10, 4),
        ("05", 23, "06", 1, 10),
    ]
    table = "Start,End,load\n" + "".join("{}/06/2024 {}:00,{}/06/2024 {}:00,{}\n".format(*row) for row in sessions)
    horizon = 'series = "meter.csv"\nstep_minutes = 60\nfill = "zero"\ndate_order = "dmy"'
    with warnings.catch_warnings(action="ignore"):
        kw = load_kw(put_case(tmp_path, horizon, '{ column = "load", unit = "kWh" }', table=table))
    assert kw == pytest.approx([4] * 2 + [0] * 11 + [2] * 26 + [0] * 40 + [3] + [0] * 4 + [1] * 4 + [0] * 13 + [5] * 2)
