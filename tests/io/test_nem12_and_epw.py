"""The two formats that have no header, by hand and against nemreader and pvlib."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from format_files import HALF_HOURS, ONE_DAY, TWO_DAYS, YEAR, channel, day, epw, nem12
from remedies import load_kw, proposed
from sample_files import put, put_case

from mgproblems.io import load_case, read_table
from mgproblems.model import InputError, InputWarning

E1 = '{ column = "E1", unit = "kWh" }'


@pytest.mark.parametrize("minutes", [5, 15, 30])
@pytest.mark.parametrize(("unit", "kwh"), [("WH", 0.001), ("kWh", 1), ("MWh", 1000)])
def test_a_channel_states_its_unit(tmp_path, minutes, unit, kwh):
    values = np.arange(1440 // minutes)
    table = nem12(channel("B1"), day(20240108, HALF_HOURS), channel("E1", unit, minutes), day(20240108, values))
    for load in ('"E1"', E1, f'{{ column = "e1", unit = "{unit}" }}'):
        site = load_case(put_case(tmp_path, load=load, table=table))
        assert site.loads[0].power_kw == pytest.approx(values * kwh * 60 / minutes)
        assert (str(site.start), site.step_minutes) == ("2024-01-08 00:00:00", minutes)


@pytest.mark.parametrize(
    "content",
    [
        ONE_DAY.partition("\n")[2],
        "\n" + ONE_DAY.replace(",", ";"),
        ONE_DAY.replace("\r\n", ",,,\n"),
        "sep=,\nYour meter's data\n" + ONE_DAY,
        ONE_DAY.replace("900", "500,O,S01,20240109000000,\r\n900") + ONE_DAY,
    ],
)
def test_forms_of_nem12(tmp_path, content):
    assert read_table(put(tmp_path, content)).to_dict("list") == {"E1": HALF_HOURS}


def test_a_meter_that_changes_its_interval(tmp_path):
    table = nem12(channel(), day(20240108, HALF_HOURS), channel(unit="Wh", minutes=5), day(20240109, [500] * 288))
    path = put_case(tmp_path, 'series = "meter.csv"\nstep_minutes = 30', E1, table=table)
    assert load_kw(path) == pytest.approx([2 * value for value in HALF_HOURS] + [6] * 48)


def test_several_meters_get_where(tmp_path):
    table = nem12(channel(), day(20240108, HALF_HOURS), channel(meter="6002"), day(20240108, [9] * 48))
    remedy = proposed(put_case(tmp_path, load=E1, table=table), r"where = \{.*?\}")
    assert load_kw(put_case(tmp_path, load=f'{{ column = "E1", {remedy} }}', table=table))[:2] == [2, 4]
    assert read_table(tmp_path / "meter.csv", where={"NMI": 6002})["E1"].tolist() == [9] * 48


def test_null_quality_is_no_reading(tmp_path):
    events = ["400,1,2,A,,", "400,3,4,N,,", "400,5,48,S14,0,"]
    varied = day(20240108, [1, 2, 0, 0, *HALF_HOURS[4:]], "V")
    path = put(tmp_path, nem12(channel(), varied, *events, day(20240109, [0] * 48, "N")))
    with pytest.raises(InputError, match="row 3, column 'E1' is empty"):
        read_table(path)
    with pytest.warns(InputWarning, match="2 of 48 values were missing"):
        assert read_table(path, fill="interpolate")["E1"].tolist() == HALF_HOURS


def test_the_last_update_of_a_day_wins(tmp_path):
    path = put(tmp_path, nem12(channel(), day(20240108, HALF_HOURS), day(20240108, [0] * 48, "E", "20240201000000")))
    assert read_table(path)["E1"].tolist() == HALF_HOURS


@pytest.mark.parametrize(("zone", "first"), [("Sydney", "01:00"), ("Brisbane", "00:00"), ("Adelaide", "00:30")])
def test_market_time_has_no_summer(tmp_path, zone, first):
    frame = read_table(put(tmp_path, ONE_DAY), timezone=f"Australia/{zone}")
    assert f"{frame.index[0]:%d %H:%M}" == f"08 {first}"


def test_periods_beside_market_time_get_a_zone(tmp_path):
    load = '{ sum = ["E1", { default = 0, periods = [{ from = "01:00", to = "01:30", value = 100 }] }] }'
    with pytest.raises(InputError, match=r"UTC\+10:00.*set timezone"):
        load_case(put_case(tmp_path, load=load, table=ONE_DAY))
    path = put_case(tmp_path, 'series = "meter.csv"\ntimezone = "Australia/Sydney"', load, table=ONE_DAY)
    assert load_kw(path)[:2] == [102, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NEM12", "NEM13", "ask for interval data"),
        (",30,\r", ",15,\r", "row 3: intervals of 15 minutes need 96 numbers"),
        (",30,\r", ",60,\r", "row 3: intervals of 60 minutes need 24 numbers"),
        (",30,\r", ",,\r", "row 2: the ninth cell"),
        ("20240108", "2024018", "row 3: '2024018' is no date"),
        ("900", "400,1,49,N", "row 4: a 400 record needs"),
        ("kWh", "kVArh", "is in 'kvarh', which does not fit"),
        ("E1", "E2", "no column 'E1'.*E2"),
    ],
)
def test_a_faulty_nem12(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_case(put_case(tmp_path, load=E1, table=ONE_DAY.replace(old, new)))


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "meter.zip", "w") as archive:
        archive.writestr("inner.csv", ONE_DAY)
    with pytest.raises(InputError, match=r"unpack it, and name 'inner\.csv'"):
        read_table(tmp_path / "meter.zip")


def test_a_typical_year_takes_any_start(tmp_path):
    path = put(tmp_path, epw(YEAR, years={month: 2005 - month for month in range(1, 13)}), "site.epw")
    frame = read_table(path, ["ghi", "temp_air", "wind_speed"], start="2031-06-21 05:00", steps=2)
    assert frame.to_numpy().tolist() == [[(171 * 24 + hour) % 1000, 0.06, 0.21] for hour in (5, 6)]


@pytest.mark.parametrize(("zone", "offset", "hour"), [("Europe/Berlin", "1.0", 11), ("Asia/Kolkata", "5.5", 12)])
def test_epw_keeps_standard_time(tmp_path, zone, offset, hour):
    path = put(tmp_path, epw(YEAR[4344:4392], zone=offset), "site.epw")
    assert read_table(path, ["ghi"], start="2023-07-01 12:00", steps=1, timezone=zone)["ghi"].tolist() == [hour]


@pytest.mark.parametrize(("year", "first_of_march"), [(2024, 24), (2023, 48)])
def test_a_leap_year(tmp_path, year, first_of_march):
    path = put(tmp_path, epw(pd.date_range("2016-02-28", periods=72, freq="h")), "site.epw")
    frame = read_table(path, ["ghi"], start=f"{year}-02-28 23:00", steps=2)
    assert frame["ghi"].tolist() == [23, first_of_march]


@pytest.mark.parametrize(("per_hour", "old", "new"), [(4, "", ""), (1, ",60,?", ",0,?"), (1, ",", "\t")])
def test_forms_of_epw(tmp_path, per_hour, old, new):
    times = pd.date_range("2015-01-01", periods=30, freq=f"{60 // per_hour}min")
    frame = read_table(put(tmp_path, epw(times, per_hour).replace(old, new)), ["ghi"], start="2015-01-01")
    assert (frame["ghi"].tolist(), list(frame.index)) == (list(range(30)), list(times))


@pytest.mark.parametrize(
    ("name", "value", "marker"), [("ghi", 5, 9999), ("temp_air", 0.06, 99.9), ("wind_speed", 0.21, 999)]
)
def test_epws_markers(tmp_path, name, value, marker):
    lines = TWO_DAYS.splitlines()
    lines[13] = lines[13].replace(f",{value},", f",{marker},")
    path = put(tmp_path, "\n".join(lines))
    with pytest.raises(InputError, match=f"row 14, column '{name}' holds 'missing'"):
        read_table(path, [name], start="2015-01-01")
    with pytest.warns(InputWarning, match="1 of 48 values were missing"):
        assert read_table(path, [name], start="2015-01-01", fill="interpolate")[name].iloc[5] == value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_nemreader_agrees(tmp_path):
    from nemreader import NEMFile

    rng, records = np.random.default_rng(1), []
    for meter, minutes in (("6001", 30), ("6002", 5), ("6003", 15)):
        for name in ("E1", "B1"):
            records.append(channel(name, "kWh", minutes, meter))
            for date in pd.date_range("2024-04-05", periods=4):
                records += [day(f"{date:%Y%m%d}", rng.uniform(0, 3, 1440 // minutes).round(3), "V"), "400,1,9,S14,0,"]
    path = put(tmp_path, nem12(*records))
    theirs = NEMFile(path).get_data_frame().groupby(["nmi", "suffix"])
    assert len(theirs) == 6
    for (meter, name), rows in theirs:
        ours = read_table(path, [name], where={"NMI": meter})[name]
        assert (list(ours.index), ours.tolist()) == (list(rows["t_start"]), rows["value"].tolist())


@pytest.mark.slow
def test_pvlib_agrees(tmp_path):
    import pvlib

    path = put(tmp_path, epw(YEAR, zone="-5.0", years={month: 1990 + month % 5 for month in range(1, 13)}), "a.epw")
    theirs, _ = pvlib.iotools.read_epw(path, coerce_year=2023)
    ours = read_table(path, start="2023-01-01", timezone="America/New_York")
    assert list(ours) == [name for name in theirs.columns[6:] if not name.startswith("present_weather")]
    assert list(ours.index) == list(theirs.index)
    assert np.array_equal(ours, theirs[ours.columns])
