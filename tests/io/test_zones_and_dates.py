"""Zones that a table states in words, dates as digits alone, periods, and a late clock change."""

import random
import re

import pandas as pd
import pytest
from sample_files import numbered, put
from time_cases import proposed, read, refusal, rows, site

from mgproblems.io import inspect_table

BERLIN = "Europe/Berlin"
JULY = pd.date_range("2019-07-04 10:00", periods=4, freq="h")


@pytest.mark.parametrize(
    ("head", "hour"),
    [
        *((f"{name},load", 12) for name in ("time(UTC)", "utc_timestamp", "HourUTC", "Time [GMT]", "Time (Z)")),
        ("Zeit (UTC+1),load", 11),
        ("time UTC-03:30,load", 15.5),
        ("time,load\nUTC,kW", 12),
        ("# All times are in UTC\ntime,load", 12),
        ("Dates (month/day/year): 07/04/2019 through 07/05/2019 in UTC\ntime,load", 12),
        ("Time zone,GMT\ntime,load", 12),
        ("Timezone: America/New_York\ntime,load", 16),
        ("Source,Time Zone,Local Time Zone\nNSRDB,0,1\ntime,load", 12),
        ("name,utc_offset_seconds,timezone\nx,3600,Europe/Berlin\n\ntime,load", 11),
        ("Export time: 2019-08-01 09:00 UTC\ntime,load", 10),
        ("Source: Dutch mgmt times\nDutch time,load", 10),
        ("# time in UTC; local time in Europe/Berlin\nlocal time,load", 10),
    ],
)
def test_a_stated_zone(tmp_path, head, hour):
    text = rows(head, JULY, [1, 2, 3, 4])
    loads, notices = read(tmp_path, text, timezone=BERLIN)
    assert (loads.index[0], notices) == (pd.Timestamp("2019-07-04", tz=BERLIN) + pd.Timedelta(hours=hour), "")
    assert read(tmp_path, text)[0].index.tolist() == JULY.tolist()


@pytest.mark.parametrize(
    "head", ["Time zone: (UTC+01:00) Amsterdam\ntime,load", "Timezone,GMT+1\ntime,load", "Local time (UTC+1),load"]
)
def test_the_sites_own_offset_may_name_its_zone(tmp_path, head):
    text = rows(head, JULY, [1, 2, 3, 4])
    horizon = f'series = "a.csv"\ntimezone = "{BERLIN}"'
    assert "timezone" in refusal(site, tmp_path, horizon, ['"load"'], a=text)
    for zone, hour in ((BERLIN, 10), ("+01:00", 11)):
        assert site(tmp_path, horizon, [f'{{ column = "load", timezone = "{zone}" }}'])[0].start.hour == hour
    assert site(tmp_path, horizon, ['"load"'], a=text.replace("-07-", "-01-"))[0].start.hour == 10


@pytest.mark.parametrize("day", ["2019-03-31", "2019-10-27"])
def test_a_clock_change_in_the_rows_outweighs_the_name(tmp_path, day):
    times = pd.date_range(day, periods=6, freq="h", tz="Europe/London")
    loads, notices = read(tmp_path, numbered(times.tz_localize(None), "Time (GMT)"), timezone="Europe/London")
    assert loads.index.tolist() == times.tolist()
    assert not notices


@pytest.mark.parametrize("header", ["utc,local", "local,utc", "time,local_time", "local_time,time", "HourDK,HourUTC"])
@pytest.mark.parametrize("day", ["2019-07-04", "2019-10-27"])
def test_utc_and_local_side_by_side(tmp_path, header, day):
    times = pd.date_range(day, periods=6, freq="h", tz=BERLIN)
    order = -1 if header.startswith(("local", "HourDK")) else 1
    labels = (",".join([f"{time.tz_convert('UTC'):%F %R}", f"{time:%F %R}"][::order]) for time in times)
    loads, notices = read(tmp_path, numbered(labels, header), timezone=BERLIN)
    assert (loads.index.tolist(), notices) == (times.tolist(), "")


@pytest.mark.parametrize("spell", ["%Z", "%z"])
def test_a_column_of_zones(tmp_path, spell):
    times = pd.date_range("2019-10-27", periods=6, freq="h", tz=BERLIN)
    assert read(tmp_path, numbered(times.strftime(f"%F %R,{spell}"), "time,tz"))[0].index.tolist() == times.tolist()
    loads, _ = read(tmp_path, numbered(JULY.strftime("%F %R,UTC"), "time,Time zone"), timezone=BERLIN)
    assert loads.index[0].hour == 12


def test_utc_beside_other_tables(tmp_path):
    horizon, series = 'series = ["a.csv", "b.csv"]', ['"load"', '"pv"']
    sky = rows("time (UTC),pv", JULY, [5, 6, 7, 8])
    assert "set timezone" in refusal(site, tmp_path, horizon, series, a=numbered(JULY), b=sky)
    for meter, more in (
        (numbered(JULY), f'timezone = "{BERLIN}"'),
        (numbered(JULY.tz_localize(BERLIN)), ""),
        (numbered(JULY, "time (UTC+2)"), ""),
    ):
        case, _ = site(tmp_path, f"{horizon}\n{more}", series, a=meter, b=sky)
        assert [list(load.power_kw) for load in case.loads] == [[3, 4], [5, 6]]


@pytest.mark.parametrize("seed", range(60))
def test_random_compact_dates_read_back(tmp_path, seed):
    rng = random.Random(seed)
    order, spell = rng.choice([("dmy", "%d%m%Y"), ("mdy", "%m%d%Y"), ("dmy", "%d%m%y"), ("mdy", "%m%d%y")])
    zone, day = rng.choice([None, BERLIN]), rng.choice(["2023-03-04", "2023-03-25", "2022-09-29", "2019-12-30"])
    times = pd.date_range(day, periods=96, freq="h", tz=zone)
    dates = [date.lstrip("0") if seed % 2 else date for date in times.strftime(spell)]
    names = ["Datum", "Read date"] + ["Wann"] * ("%Y" in spell)
    more, clock = rng.choice([(",von", ",%H:%M"), (",hour", ",%H"), ("", " %H:%M")])
    text = numbered(
        (date + time.strftime(clock) for date, time in zip(dates, times, strict=True)), rng.choice(names) + more
    )
    loads, _ = read(tmp_path, text, timezone=zone, date_order=rng.choice([order, None]) if "%Y" in spell else order)
    assert (loads.index.tolist(), loads.tolist()) == (times.tolist(), list(range(1, 97)))


@pytest.mark.parametrize("date", ["03042023", "3042023", "03042023.0"])
def test_an_ambiguous_compact_date_is_asked(tmp_path, date):
    text = numbered((f"{date},{hour}:00" for hour in range(3)), "date,from")
    message = refusal(read, tmp_path, text)
    assert '"dmy" for 03 April 2023 or "mdy" for 04 March 2023' in message
    assert str(read(tmp_path, text, **proposed(message, "date_order"))[0].index[0]) == "2023-04-03 00:00:00"


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Datum,time", "Montag 14"),
        ("Month,hour", "3"),
        ("Day,hour", "73"),
        ("x,time", "14032023"),
        ("Year,step", "2023"),
    ],
)
def test_no_part_of_a_time_is_ignored_without_a_word(tmp_path, header, label):
    text = numbered((f"{label},{hour}{':00' * header.endswith('time')}" for hour in range(4)), header)
    first, second = header.split(",")
    assert read(tmp_path, text)[0].tolist() == [1, 2, 3, 4]
    assert re.search(f"{first}.*time_column", refusal(read, tmp_path, text, start="2023-03-14", step_minutes=60))
    loads, notices = read(tmp_path, text, time_column=second)
    assert (loads.tolist(), notices) == ([1, 2, 3, 4], "")


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("period", "{0:%F %R} to {1:%F %R}"),
        ("period", "{0:%m/%d/%Y %I:%M %p} to {1:%m/%d/%Y %I:%M %p}"),
        ("period", "{0:%d.%m.%Y %R} bis {1:%R}"),
        ("period", "{0:%FT%T}/{1:%FT%T}"),
        ("period", "{0:%b %d %Y %R} to {1:%b %d %Y %R}"),
        ("date,period", "{0:%F,%R} to {1:%R}"),
    ],
)
def test_periods(tmp_path, header, spell):
    times = pd.date_range("2025-09-22 22:00", periods=5, freq="h")
    assert list(read(tmp_path, numbered(map(spell.format, times, times[1:]), header))[0].index) == list(times[:-1])


def test_periods_of_whole_days(tmp_path):
    loads, _ = read(tmp_path, numbered(["2025-09-22 to 2025-09-23", "2025-09-23 to 2025-09-24"], "period"))
    assert loads.index.day.tolist() == [22, 23]


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_spring_change_with_0200_and_no_0300(tmp_path, freq, order):
    times = pd.date_range("2025-03-09", periods=20, freq=freq, tz="America/Los_Angeles")
    labels = [f"{time:%F %R}".replace("09 03:", "09 02:") for time in times]
    loads, notices = read(tmp_path, rows("start,load", labels[::order], range(20)[::order]), timezone=times.tz)
    assert (loads.index.tolist(), loads.tolist(), notices) == (times.tolist(), list(range(20)), "")


def test_the_offset_proposed_for_a_clock_that_never_changes(tmp_path):
    times = pd.date_range("2016-03-27", periods=6, freq="h", tz="+01:00")
    text = numbered(times.tz_localize(None))
    remedy = proposed(refusal(read, tmp_path, text, timezone=BERLIN), "timezone")
    assert read(tmp_path, text, **remedy)[0].index.tolist() == times.tolist()


@pytest.mark.parametrize("day", ["2016-03-27", "2016-10-30"])
def test_a_clock_change_is_told_before_filling_or_choosing_rows(tmp_path, day):
    times = pd.date_range(day, periods=24, freq="15min", tz=BERLIN)
    text = numbered(times.strftime("%F %R,%Z"), "time,season")
    message = refusal(read, tmp_path, text)
    assert message.index("set timezone") < message.index("fill")
    assert read(tmp_path, text, timezone=BERLIN)[0].index.tolist() == times.tolist()


def test_inspect_tells_what_the_times_are(tmp_path):
    labels = [f"6,21,{hour}" for hour in (0, 1, 1, 2, 5, 6)]
    facts = inspect_table(put(tmp_path, numbered(labels, "Month,Day,Hour (UTC)"))).facts
    assert re.match(r"21 June 00:00 to 21 June 07:00.*no year.*'Month', 'Day', 'Hour \(UTC\)'", facts["Times"])
    assert (facts["Step"][:3], facts["Repeats"][:2], "UTC" in facts["Zone"]) == ("60 ", "1 ", True)
    assert facts["Gaps"].endswith("21 June 03:00 to 21 June 05:00")


@pytest.mark.parametrize(("header", "spell"), [("Giorno,Time", "%F,%R"), ("Year,Month,Day,Hour", "%Y,%m,%d,%H")])
def test_digits_under_a_loose_name_yield_to_plain_dates(tmp_path, header, spell):
    text = numbered(JULY.strftime(f"20230401,{spell}"), f"Invoice date,{header}")
    assert list(read(tmp_path, text)[0].index) == list(JULY)


@pytest.mark.parametrize("first", ["2020-03-27", "2020-10-23"])
@pytest.mark.parametrize("form", ["local", "offsets", "UTC", "ends"])
def test_a_days_energy_is_spread_over_its_own_hours(tmp_path, first, form):
    edges = pd.date_range(first, periods=6, tz=BERLIN)
    hours = ((edges[1:] - edges[:-1]) / pd.Timedelta(hours=1)).astype(int)
    labels = {
        "local": edges[:-1].date,
        "offsets": edges[:-1],
        "UTC": edges[:-1].tz_convert("UTC"),
        "ends": edges[1:].date,
    }[form]
    table = rows(f"{'end' if form == 'ends' else 'day'},kWh", labels, hours * [1, 2, 3, 4, 5])
    case, _ = site(tmp_path, f'series = "a.csv"\ntimezone = "{BERLIN}"\nstep_minutes = 60', ['"kWh"'], a=table)
    assert (case.start, case.loads[0].power_kw.tolist()) == (
        edges[0],
        pytest.approx(pd.Series(range(1, 6)).repeat(hours).tolist()),
    )


def test_a_spreadsheets_times_under_any_name(tmp_path):
    text = numbered((f"{42_446 + hour / 24:.6f}" for hour in range(5)), "When")
    assert str(read(tmp_path, text)[0].index[1]) == "2016-03-17 01:00:00"
    text = numbered((f"42446,{hour}:00" for hour in range(5)), "DAY,FROM")
    assert str(read(tmp_path, text)[0].index[1]) == "2016-03-17 01:00:00"
    assert "time_column" in refusal(read, tmp_path, numbered(range(42_446, 42_450), "When"))
