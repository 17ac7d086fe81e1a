"""Times that the names of columns do not explain: calendars by value, bare hours, stated zones and other years."""

import pandas as pd
import pytest
from time_cases import proposed, read, refusal, rows, site

HOUR = pd.Timedelta(hours=1)
YEAR = pd.date_range("2019-01-01", periods=8760, freq="h")
JUNE = pd.date_range("2025-06-21 13:00", periods=24, freq="h")
BOTH = 'series = ["meter.csv", "pv.csv"]\n'


def code(times):
    """Return a number that tells each time's month, day and hour."""
    return (times.month * 10_000 + times.day * 100 + times.hour).tolist()


def coded(header, spell, times=YEAR):
    return rows(f"{header},load", map(spell, times), code(times))


def beside(folder, table, horizon="", keys="", times=JUNE):
    """Return a table's values beside a meter, and the notices."""
    meter = rows("time,kw", times, [1] * len(times))
    found, notices = site(folder, BOTH + horizon, ['"kw"', f'{{ column = "load"{keys} }}'], meter=meter, pv=table)
    return found.loads[1].power_kw.tolist(), notices


def key_of(message, key):
    return f", {key} = {proposed(message, key)[key]!r}".replace("True", "true").replace("False", "false")


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("RW,HW,MM,DD,HH", lambda t: f"1,2,{t.month},{t.day},{t.hour + 1}"),
        ("m,dm,h", lambda t: f"{t.month},{t.day},{t.hour + 1}"),
        ("Miesiąc,Dzień,Godzina", lambda t: f"{t.month},{t.day},{t.hour}"),
        ("a,b,c", lambda t: f"{t.hour},{t.day},{t.month}"),
        ("a,b,c", lambda t: f"{t:%m,%d,%H:%M}"),
        ("a,b,c", lambda t: f"{t:%m,%d,%H%M}"),
        ("a,b,c,d", lambda t: f"2025,{t:%m,%d,%H}"),
        ("Hour of year", lambda t: (t.day_of_year - 1) * 24 + t.hour + 1),
        ("HOY", lambda t: (t.day_of_year - 1) * 24 + t.hour),
    ],
)
def test_a_calendar_under_any_names(tmp_path, header, spell):
    assert beside(tmp_path, coded(header, spell)) == (code(JUNE), "")


@pytest.mark.parametrize("order", [1, -1])
def test_a_few_days_with_minutes(tmp_path, order):
    times = pd.date_range("2025-06-20", periods=96 * 3, freq="15min")[::order]
    assert beside(tmp_path, coded("YY,MM,DD,HH,MI", lambda t: f"{t:%Y,%m,%d,%H,%M}", times))[0] == code(JUNE)


def test_small_whole_readings_are_no_calendar(tmp_path):
    table = rows("units,level,load", [f"2,{1 + step // 24}" for step in range(72)], range(72))
    load, notices = read(tmp_path, table, step_minutes=60)
    assert (load.index.tolist(), notices) == (list(range(72)), "")


def test_days_without_their_hours_are_refused(tmp_path):
    assert "time_column" in refusal(read, tmp_path, coded("a,b", lambda t: f"{t:%m,%d}"), step_minutes=60)


@pytest.mark.parametrize(("first", "days"), [(0, 1), (1, 1), (0, 2), (1, 2)])
def test_hours_of_the_day_beside_a_meter(tmp_path, first, days):
    table = rows("Hour,load", [*range(first, first + 24)] * days, [*range(24)] * days)
    assert beside(tmp_path, table, "step_minutes = 60") == (JUNE.hour.tolist(), "")
    assert beside(tmp_path, table, "step_minutes = 60", ", time_column = false")[0] == list(range(24))
    assert beside(tmp_path, table, "step_minutes = 60", times=JUNE - 13 * HOUR) == (list(range(24)), "")


def test_hours_that_may_count_from_start(tmp_path):
    keys = {"step_minutes": 60, "start": "2025-06-21 13:00", "steps": 3}
    table = rows("Hour,load", range(24), range(24))
    assert read(tmp_path, table, **keys, **proposed(refusal(read, tmp_path, table, **keys), "time_column"))[
        0
    ].tolist() == [0, 1, 2]
    load, notices = read(tmp_path, rows("Hour,load", [f"{hour}:00" for hour in range(24)], range(24)), **keys)
    assert (load.tolist(), notices) == ([13, 14, 15], "")


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Hour", lambda t: (t.day_of_year - 1) * 24 + t.hour + 1),
        ("Hour", lambda t: t.hour),
        ("Time", lambda t: f"{t:%H:%M}"),
        ("Time", lambda t: f"{t.hour + 1}:00"),
    ],
)
def test_a_year_of_rows_without_dates(tmp_path, header, spell):
    table = coded(header, spell)
    message = refusal(beside, tmp_path, table, "step_minutes = 60")
    assert beside(tmp_path, table, "step_minutes = 60", key_of(message, "any_year")) == (code(JUNE), "")
    assert beside(tmp_path, table, "step_minutes = 60", ", any_year = false", JUNE - 13 * HOUR)[0] == code(YEAR[:24])
    assert beside(tmp_path, table, "step_minutes = 60", times=YEAR[:24]) == (code(YEAR[:24]), "")


@pytest.mark.parametrize("horizon", ["", 'start = "2025-06-21 13:00"\nsteps = 24'])
def test_a_generic_year(tmp_path, horizon):
    table = coded("date", lambda t: f"{t:%d/%m}/90 {t:%H:%M}")
    message = refusal(beside, tmp_path, table, horizon)
    assert beside(tmp_path, table, horizon, key_of(message, "any_year")) == (code(JUNE), "")


def test_any_year_in_rows_of_days_and_without_times(tmp_path):
    days = [f"{day:%Y-%m-%d}," + ",".join(map(str, code(day + (YEAR[:24] - YEAR[0])))) for day in YEAR[::24]]
    table = "\n".join(["date," + ",".join(f"{hour}:00" for hour in range(24)), *days])
    horizon = 'series = "pv.csv"\nstart = "2025-06-21 13:00"\nsteps = 24'
    found, _ = site(tmp_path, horizon, ["{ across = true, any_year = true }"], pv=table)
    assert found.loads[0].power_kw.tolist() == code(JUNE)
    assert "remove any_year" in refusal(read, tmp_path, "load\n1\n2\n", any_year=True)


def zoned(header, after="", footer=""):
    return coded(header, lambda t: f"{t:%Y-%m-%d %H:%M}{after}", JUNE) + footer


@pytest.mark.parametrize(
    ("table", "hour"),
    [
        (zoned("time,tz_cd", ",UTC"), 7),
        (zoned("time,Zone", ",UTC"), 7),
        (zoned("time,Zone", ",EDT"), 11),
        (zoned("time,tz_name", ",America/New_York"), 11),
        (zoned("time,Zone", ",WEST"), 13),
        (zoned("time,Zone", ",1"), 13),
        (zoned("time", footer="\nAll times are UTC\n"), 7),
        (zoned("time", footer="\nExport time 12:00 UTC\n"), 13),
        (zoned("# HH = time (hour; UT. 12 UT is 13 MET)\ntime"), 7),
        (zoned("Time (UT)"), 7),
        (zoned("Time (UTC),Zone", ",CET").replace(",CET", ",CEST", 5), 7),
        (zoned("Hourly data of Moab UT\ntime"), 13),
        (zoned("Zeit (Normalzeit)"), 14),
        (zoned("Zeit mit Sommer- und Winterzeit\nZeit"), 13),
        (coded("Data,Hora UTC", lambda t: f"{t:%Y/%m/%d,%H%M} UTC", JUNE), 7),
        (coded("Data,Hora (UTC)", lambda t: f"{t:%Y/%m/%d,%H%M}", JUNE), 7),
        (coded("Data,Hora UTC", lambda t: f"{t:%Y/%m/%d,%H%M}", JUNE), 7),
    ],
    ids=lambda each: str(each)[:45],
)
def test_a_zone_stated_anywhere(tmp_path, table, hour):
    load, _ = read(tmp_path, table, timezone="America/Denver")
    assert (load.index[0].hour, load.tolist()) == (hour, code(JUNE))


def test_a_column_of_zones_beside_a_named_time_column(tmp_path):
    load, _ = read(tmp_path, zoned("time,Zone", ",UTC"), timezone="America/Denver", time_column="time")
    assert load.index[0].hour == 7


@pytest.mark.parametrize(
    ("table", "offset"),
    [
        (zoned("Time (PST)"), "-08:00"),
        (zoned("All times are EST\ntime"), "-05:00"),
        (zoned("Time (CST)"), "-06:00"),
        (zoned("time,Zone", ",CST"), "-06:00"),
        (zoned("time,Season", ",EST").replace("EST", "EDT", 5), "-04:00"),
        (zoned("Time zone: Pacific Standard Time\ntime"), "-08:00"),
    ],
    ids=lambda each: each[:30],
)
def test_an_ambiguous_name_of_a_clock_is_asked(tmp_path, table, offset):
    message = refusal(site, tmp_path, 'timezone = "America/Denver"', ['{ file = "a.csv", column = "load" }'], a=table)
    own = '{{ file = "a.csv", column = "load", timezone = "{timezone}" }}'.format(**proposed(message, "timezone"))
    assert str(site(tmp_path, 'timezone = "America/Denver"', [own])[0].start) == "2025-06-21 13:00:00-06:00"
    load, notices = read(tmp_path, table, timezone=offset)
    assert (str(load.index[0]), notices) == (f"2025-06-21 13:00:00{offset}", "")
    assert read(tmp_path, zoned("Time (CST/CDT)"), timezone="America/Chicago")[1] == ""


def test_an_offset_that_may_be_summer_time(tmp_path):
    table = coded("Month,Day,Hour", lambda t: f"{t:%m,%d,%H}")
    summer = JUNE.tz_localize("America/Denver")
    assert "timezone" in refusal(beside, tmp_path, table, times=summer)
    assert beside(tmp_path, table, 'timezone = "America/Denver"', times=summer)[0] == code(JUNE - HOUR)
    assert beside(tmp_path, table, keys=', timezone = "-06:00"', times=summer) == (code(JUNE), "")
    assert beside(tmp_path, table, times=YEAR[:24].tz_localize("America/Denver")) == (code(YEAR[:24]), "")


@pytest.mark.parametrize(
    ("zone", "step", "year"),
    [("Europe/Berlin", "h", 2025), ("America/Denver", "30min", 2023), ("Australia/Sydney", "h", 2022)],
)
def test_the_local_clock_of_another_year(tmp_path, zone, step, year):
    written, wanted = (pd.date_range(f"{y}", f"{y + 1}", freq=step, tz=zone, inclusive="left") for y in (2019, year))
    table = coded("Month,Day,Hour,Minute", lambda t: f"{t:%m,%d,%H,%M}", written)
    assert "fill" in refusal(read, tmp_path, table, timezone=zone, start=f"{year}-01-01")
    load, _ = read(tmp_path, table, timezone=zone, start=f"{year}-01-01", fill="previous")
    known = set(code(written))
    assert load.index.tolist() == wanted.tolist()
    # Of the hour that comes twice, the table has only the first pass.
    expected = pd.Series(code(wanted)).where(lambda each: each.isin(known)).ffill()
    assert load.tolist() == expected.tolist()
    load, notices = read(tmp_path, table, timezone=zone, start="2019-01-01")
    assert (load.tolist(), notices) == (code(written), "")


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("{}", lambda t: f"{t:%Y-%m-%d %H:%M} to {t + HOUR:%Y-%m-%d %H:%M}"),
        ("{}", lambda t: f"{t:%Y-%m-%dT%H:%M}/{t + HOUR:%Y-%m-%dT%H:%M}"),
        ("Date,{}", lambda t: f"{t:%Y-%m-%d,%H:%M} - {t + HOUR:%H:%M}"),
        ("Date,{}", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M}"),
    ],
)
@pytest.mark.parametrize(("name", "keys"), [("Period", {"time_label": "end"}), ("Hour ending", {})])
def test_a_range_states_its_own_start(tmp_path, header, spell, name, keys):
    load, _ = read(tmp_path, coded(header.format(name), spell, JUNE), **keys)
    assert (load.index.tolist(), load.tolist()) == (JUNE.tolist(), code(JUNE))


def test_an_offset_is_no_range(tmp_path):
    load, _ = read(tmp_path, coded("time", lambda t: f"{t:%Y-%m-%d %H:%M}-05:00", JUNE), time_label="end")
    assert load.index[0].hour == 12


@pytest.mark.parametrize(
    ("header", "form"),
    [("Date,Time", "%d%b%Y,%H:%M"), ("x", "%d%b%Y:%H:%M:%S"), ("x", "%d%b%y:%H:%M"), ("x", "%Y%b%d %H:%M")],
)
def test_a_month_named_between_digits(tmp_path, header, form):
    load, _ = read(tmp_path, coded(header, lambda t: t.strftime(form).upper(), JUNE))
    assert load.index.tolist() == JUNE.tolist()
