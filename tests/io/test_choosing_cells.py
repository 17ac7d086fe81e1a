"""Positions, chosen rows, markers, running totals and sums. Where a message has a remedy, the test follows it."""

import re

import numpy as np
import pandas as pd
import pytest
from remedies import load_kw, proposed
from sample_files import CLEAN, LOAD, PV, TIMES, numbered, put, put_case

from mgproblems.io import case_files, likely_slips, load_case, read_table
from mgproblems.model import InputError, InputWarning
from mgproblems.uncertainty import day_cases, read_days

BARE = CLEAN.partition("\n")[2]
GRID = "[grid]\nmax_import_kw = 9\nmax_export_kw = 9\nsell_price_per_kwh = 0\nbuy_price_per_kwh = "
UNTIMED = 'series = "meter.csv"\nstep_minutes = 60'
SUN = '[[renewable]]\nname = "pv"\npv = {{ rated_kw = 9, irradiance_w_per_m2 = {} }}'


def with_loads(*loads):
    times = pd.date_range("2016-03-17", periods=len(loads), freq="h")
    return "time;load\n" + "".join(f"{time};{load}\n" for time, load in zip(times, loads, strict=True))


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        BARE,
        BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", "\t"),
        "Export of site 7\n\n" + BARE,
        "Meter,4711\n" + BARE,
        ",0,1\n" + BARE,
        CLEAN.replace("load,pv", ","),
        BARE.replace(",0.0", ",ERR"),
        BARE.replace(",12.5", ",ERR"),
        BARE.replace(",0.0", ",n/a"),
    ],
)
def test_a_position_needs_no_header(tmp_path, table):
    site = load_case(put_case(tmp_path, load="{ column = 2 }", table=table))
    assert (site.loads[0].power_kw.tolist(), list(site.times)) == (LOAD, list(TIMES))


def test_python_reads_positions(tmp_path):
    assert read_table(put(tmp_path, BARE), [3, 2]).to_dict("list") == {3: PV, 2: LOAD}
    assert read_table(put(tmp_path, BARE)).to_dict("list") == {"2": LOAD, "3": PV}
    assert read_table(put(tmp_path, CLEAN), ["3"]).to_dict("list") == {"3": PV}
    parts = put(tmp_path, "2016 3 17 22 5.5\n2016 3 17 23 6.5\n2016 3 18 0 7.5\n")
    frame = read_table(parts, [5], delimiter=" ", time_column=[1, 2, 3, 4])
    assert (frame[5].tolist(), str(frame.index[0])) == ([5.5, 6.5, 7.5], "2016-03-17 22:00:00")


@pytest.mark.parametrize(("table", "row"), [("1\n2\nERR\n4\n5\n", 3), ("n/a\n2\n3\n", 1), ("1\n\n3\n4\n", 2)])
def test_no_row_of_a_bare_column_is_lost_as_a_header(tmp_path, table, row):
    with pytest.raises(InputError, match=f"row {row}, column '1'"):
        load_case(put_case(tmp_path, UNTIMED, "{ column = 1 }", table=table))


@pytest.mark.parametrize(
    ("times", "key"), [(("1700002800", "1700006400"), 1), (("2023,11,14,23", "2023,11,15,0"), [1, 2, 3, 4])]
)
def test_bare_numbers_that_may_be_times_are_asked(tmp_path, times, key):
    path, last = put(tmp_path, f"{times[0]},5.5\n{times[1]},6.5\n"), times[0].count(",") + 2
    with pytest.raises(InputError, match=re.escape(f"time_column = {key}")):
        read_table(path, [last], step_minutes=60)
    assert f"{read_table(path, [last], time_column=key).index[0]:%F %R}" == "2023-11-14 23:00"
    assert read_table(path, [last], time_column=False)[last].tolist() == [5.5, 6.5]


def test_a_bare_comma_is_asked(tmp_path):
    path = put_case(tmp_path, UNTIMED, "{ column = 1 }", table="1,5\n2,25\n3,5\n")
    for key, expected in (("decimal", [1.5, 2.25, 3.5]), ("delimiter", [1, 2, 3])):
        remedy = proposed(path, f'{key} = "."')
        assert load_kw(put(tmp_path, path.read_text().replace("= 1 }", f"= 1, {remedy} }}"), "b.toml")) == expected


@pytest.mark.parametrize(
    ("table", "expected"), [(CLEAN.replace("pv", "load"), LOAD), (re.sub(r",[^,]+\n", "\n", BARE), LOAD)]
)
def test_a_name_that_cannot_work_gets_a_position(tmp_path, table, expected):
    remedy = proposed(put_case(tmp_path, table=table), r"column = \d")
    assert load_kw(put_case(tmp_path, load=f"{{ {remedy} }}", table=table)) == expected


def test_a_position_means_one_file(tmp_path):
    put(tmp_path, "5\n6\n7\n8\n", "price.txt")
    rest = GRID + '{ file = "price.txt", column = 1, step_minutes = 15 }'
    site = load_case(put_case(tmp_path, rest=rest))
    assert (site.start, site.grid.buy_price_per_kwh.tolist()) == (TIMES[0], [5, 6, 7, 8])
    put(tmp_path, CLEAN, "other.csv")
    with pytest.raises(InputError, match="add the key file"):
        load_case(put_case(tmp_path, 'series = ["meter.csv", "other.csv"]', "{ column = 2 }"))


def stacked(*labels):
    rows = (f"{time};{label};{10 * n + step}\n" for step, time in enumerate(TIMES) for n, label in enumerate(labels, 1))
    return "time;Kanal;load\n" + "".join(rows)


@pytest.mark.parametrize(
    ("labels", "where"),
    [
        (("Out", "In"), 'Kanal = "In"'),
        (("Out", " IN "), 'kanal = ["in"]'),
        (("IN", "In"), '2 = "In"'),
        (('="0002"', '="0001"'), 'Kanal = "0001"'),
        (('="0002"', '="0001"'), "Kanal = 1"),
        (("2", "1"), 'Kanal = "0001"'),
        (("1,25", "1,5"), "Kanal = 1.5"),
        (("1.8.0", "2.8.0"), 'Kanal = "2.8.0"'),
        (("541448820000000001", "541448820000000002"), "Kanal = 541448820000000002"),
        (("estimated", ""), 'Kanal = ""'),
        (("FALSE", "TRUE"), "Kanal = true"),
    ],
)
def test_where(tmp_path, labels, where):
    path = put_case(tmp_path, load=f'{{ column = "load", where = {{ {where} }} }}', table=stacked(*labels))
    assert load_kw(path) == [20, 21, 22, 23]


def test_a_label_with_another_space_is_the_same(tmp_path):
    path = put(tmp_path, stacked("Import day", "Export day").replace("t d", "t\xa0d", 1))
    assert read_table(path, where={"Kanal": "Import day"})["load"].tolist() == [10, 11, 12, 13]


def test_a_value_that_matches_nothing_gets_those_there_are(tmp_path):
    path = put(tmp_path, stacked("Import", "Export"))
    with pytest.raises(InputError, match=r"asks for 'Out' in column 'Kanal'.* only \"Import\", \"Export\""):
        read_table(path, where={"Kanal": "Out"})
    with pytest.raises(InputError, match="asks for 'Exprot'"):
        read_table(path, where={"Kanal": ["Import", "Exprot"]})
    assert read_table(path, where={"Kanal": ["Import", "Import at night"]})["load"].tolist() == [10, 11, 12, 13]
    with pytest.raises(InputError, match="did you mean 'Kanal'"):
        read_table(path, where={"Canal": "Import"})


def test_stacked_rows_get_where_and_a_forecast_takes_it_too(tmp_path):
    table = stacked("Import", "Export")
    remedy = proposed(put_case(tmp_path, table=table), r"where = \{.*?\}")
    path = put_case(tmp_path, load=f'{{ column = "load", {remedy} }}', table=table)
    assert load_kw(path) == [10, 11, 12, 13]
    assert load_kw(path, series=put(tmp_path, stacked("Export", "Import"), "forecast.csv")) == [20, 21, 22, 23]


@pytest.mark.parametrize(
    ("cell", "keys"),
    [("-99", "missing = [-99]"), ("-99,0", "missing = -99"), ("err", 'missing = ["ERR"]'), ("70", "valid = [1, 4.5]")],
)
def test_markers_are_missing(tmp_path, cell, keys):
    load, table = f'{{ column = "load", {keys} }}', with_loads(1, 2, cell, 4, "4,5")
    with pytest.raises(
        InputError, match=f"row 4, column 'load' holds '{cell.removesuffix(',0')}', which by {keys.split()[0]}"
    ):
        load_case(put_case(tmp_path, load=load, table=table))
    with pytest.warns(InputWarning, match="1 of 5 values were missing"):
        assert load_kw(put_case(tmp_path, 'series = "meter.csv"\nfill = "interpolate"', load, table=table))[2] == 3


@pytest.mark.filterwarnings("ignore:.*were missing")
@pytest.mark.parametrize(("cell", "key"), [("-999", "missing"), ("ERR", "missing"), ("-7", "valid")])
def test_a_bad_reading_gets_its_key(tmp_path, cell, key):
    table = with_loads(1, 2, cell, 4)
    remedy = proposed(put_case(tmp_path, table=table), rf"{key} = \[.+?\]")
    load = f'{{ column = "load", {remedy}, fill = "interpolate" }}'
    assert load_kw(put_case(tmp_path, load=load, table=table)) == [1, 2, 3, 4]


@pytest.mark.parametrize("marker", [-99, -999.9, -9900, -8888, 9999, 65535])
def test_a_likely_marker_is_asked(tmp_path, marker):
    path = put(tmp_path, with_loads(-3, 2, marker, 14))
    for keys in ({}, {"fill": "zero"}, {"start": "2016-03-17 02:00", "steps": 1}, {"missing": ["ERR"]}):
        with pytest.raises(InputError, match=rf"row 4, column 'load'.*missing = \[.*{marker}\]"):
            read_table(path, **keys)
    assert read_table(path, missing=[])["load"].iloc[2] == marker
    assert len(read_table(path, steps=2)) == 2


@pytest.mark.parametrize("loads", [(800, 999, 950), (-80, -99, 60), (9999, 9999, 9999)])
def test_a_number_among_its_like_is_no_marker(tmp_path, loads):
    assert read_table(put(tmp_path, with_loads(*loads)))["load"].tolist() == list(loads)


def test_a_running_total_beside_a_plain_column(tmp_path):
    table = "time,load,pv\n" + "".join(
        f"{t},{total},{pv}\n" for t, total, pv in zip(TIMES, [7, 8, 10, 15], PV, strict=True)
    )
    remedy = proposed(put_case(tmp_path, load='{ column = "load", cumulative = true }', table=table), 'unit = "kWh"')
    load, rest = f'{{ column = "load", cumulative = true, {remedy} }}', '[[renewable]]\nname = "pv"\npower_kw = "pv"'
    site = load_case(put_case(tmp_path, load=load, rest=rest, table=table))
    assert (site.loads[0].power_kw.tolist(), site.renewables[0].power_kw.tolist()) == ([4, 8, 20], PV[:3])
    assert read_table(tmp_path / "meter.csv", ["load"], cumulative=True)["load"].tolist() == [1, 2, 5]


def test_the_slip_of_a_running_total_gets_its_keys(tmp_path):
    table = with_loads(*range(500, 560, 2))
    (slip,) = likely_slips(load_case(put_case(tmp_path, rest=GRID.replace("9", "999") + "0.2", table=table)))
    keys = ", ".join(re.findall(r'\w+ = [\w"]+', slip))
    assert load_kw(put_case(tmp_path, load=f'{{ column = "load", {keys} }}', table=table)) == [2] * 29


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ('sum = ["load", 0.5]', [1.5, 2.5, 3.5, 4.5]),
        ('sum = ["load", { column = 2, scale = -1 }, [5, 6, 7, 8]]', [5, 6, 7, 8]),
        ('sum = [{ sum = ["load", -1], scale = 2 }, 1], scale = 10', [10, 30, 50, 70]),
        ('sum = ["load", { column = "load", unit = "W" }], unit = "kWh"', [4.001, 8.002, 12.003, 16.004]),
        ('sum = [{ column = "load", scale = -1 }, { file = "roof.csv", column = "P", unit = "kWh" }]', [9, 8, 17, 16]),
        ('sum = ["load", { default = 0, periods = [{ from = "12:00", to = "12:15", value = -3 }] }]', [1, 2, 0, 4]),
        ("sum = [{ column = 2, scale = 0.3 }, { column = 2, scale = -0.1 }, { column = 2, scale = -0.2 }]", [0] * 4),
    ],
)
def test_sum(tmp_path, form, expected):
    put(tmp_path, "time,P\n2016-03-17 11:00,10\n2016-03-17 12:00,20\n", "roof.csv")
    assert load_kw(put_case(tmp_path, load=f"{{ {form} }}", table=numbered(TIMES))) == pytest.approx(expected)


def test_the_files_of_a_sum_are_the_cases(tmp_path):
    path = put_case(tmp_path, load='{ sum = [{ sum = ["P"], file = "roof.csv" }, "load"] }')
    assert case_files(path) == [path, tmp_path / "meter.csv", tmp_path / "roof.csv"]


def test_a_sum_without_a_table_follows_the_horizon(tmp_path):
    horizon = 'start = "2016-03-17"\nstep_minutes = 60'
    peak = '{ default = 0, periods = [{ from = "01:00", to = "02:00", value = 5 }] }'
    path = put_case(tmp_path, horizon + "\nsteps = 2", f"{{ sum = [1.5, {peak}] }}")
    assert (load_kw(path), load_kw(path, start="2016-03-18 01:00", steps=3)) == ([1.5, 6.5], [6.5, 1.5, 1.5])
    assert load_kw(put_case(tmp_path, horizon, f"{{ sum = [[1, 2, 3], {peak}] }}"), start="2016-03-17 01:00") == [7, 3]


def test_a_limit_gets_the_strictest_value_of_its_sum(tmp_path):
    rest = '[[limit]]\nname = "cap"\nsum = { grid = 1 }\nmax_kw = { sum = ["a", "b"] }\n' + GRID + "1"
    table = "time,a,b\n" + "".join(f"{t},{a},{b}\n" for t, a, b in zip(TIMES, [1, 5, 2, 2], [6, 1, 3, 4], strict=True))
    site = load_case(put_case(tmp_path, 'series = "meter.csv"\nstep_minutes = 30', "1", rest, table))
    assert site.limits[0].max_kw.tolist() == [6, 5]


def test_a_net_meter_gets_a_sum(tmp_path):
    table = "time,Net,PV\n" + "".join(f"{t},{5 - pv},{pv}\n" for t, pv in zip(TIMES, PV, strict=True))
    remedy = proposed(put_case(tmp_path, load='"Net"', table=table), r"\{ sum = .*?\}")
    assert load_kw(put_case(tmp_path, load=remedy, table=table)) == [5] * 4


def test_irradiance_in_three_parts(tmp_path):
    table = (
        "Latitude (decimal degrees):\t45.000\nSlope: 30 deg. \n\ntime,Gb(i),Gd(i),Gr(i),T2m\n"
        "20200601:1000,500.0,100.0,5.0,20.1\n20200601:1100,600.0,110.5,6.0,21.0\n\n"
        "Gb(i): the beam (W/m2)\nT2m: the air (degree Celsius)\n\nSome agency (c) Somewhere, 2001-2024\n"
    )
    remedy = proposed(put_case(tmp_path, load="1", rest=SUN.format('"G(i)"'), table=table), r"\{ sum = .*?\}")
    site = load_case(put_case(tmp_path, load="1", rest=SUN.format(remedy), table=table))
    assert site.renewables[0].pv.irradiance_w_per_m2.tolist() == [605, 716.5]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("column = 0", "position counted from 1"),
        ("column = 4", "no column 4; it has 3"),
        ('unit = "kW"', "column is missing"),
        ('column = "load", where = "In"', "as in { Channel"),
        ('column = "load", valid = [5, 1]', "the least and the greatest"),
        ('column = "load", missing = [[1]]', "stand for no reading"),
        ("across = true", "remove across and name a column"),
        ("sum = []", "give a list of series"),
        ("sum = [2, 3]", "{ column = 2 }"),
        ('sum = ["load"], column = "pv"', "a column or a sum"),
        ('sum = ["load", true]', "True is no series"),
        ('sum = ["load", [1, 2]]', "2 values, but the horizon 4 steps"),
        ('sum = ["load", { colum = "pv" }]', r"sum \(entry 2\), colum = 'pv': unknown key"),
        ('sum = ["load", { default = 1, periods = [{ to = "9" }] }]', "value is missing"),
        ('sum = ["load", -1000]', "the sum is -19.75 at 2016-03-17 11:45, but it must be 0 or more"),
    ],
)
def test_refusal(tmp_path, form, message):
    with pytest.raises(InputError, match=f"case.toml: load 'site', power_kw.*{message}"):
        load_case(put_case(tmp_path, load=f"{{ {form} }}"))


def test_a_history_replaces_the_terms_of_a_sum(tmp_path):
    times = pd.date_range("2016-03-17", periods=4, freq="12h")
    rows = [f"{t},{name},{n + 10 * (name == 'Out')},{100 * n}" for n, t in enumerate(times) for name in ("In", "Out")]
    bought, sold = ({"column": "kW", "where": {"Way": way}} for way in ("In", "Out"))
    history = put(tmp_path, "\n".join(["time,Way,kW,PV", *rows]), "history.csv")
    days = read_days(history, {"Net": {"sum": [bought, sold | {"scale": -1}]}, "PV": bought | {"column": 4}})
    assert days.values[1].T.tolist() == [[-10, -10], [200, 300]]
    table = "time,Net,PV,Shed\n2016-01-01 00:00,0,0,20\n2016-01-01 12:00,0,0,30\n"
    path = put_case(tmp_path, load='{ sum = ["Net", { column = 3, scale = 2 }, "Shed"] }', table=table)
    assert [site.loads[0].power_kw.tolist() for site in day_cases(path, days)] == [[10, 220], [410, 620]]


def test_a_history_does_not_replace_two_channels_by_one(tmp_path):
    form = '{{ column = "load", where = {{ Kanal = "{}" }} }}'.format
    rest = f'[[renewable]]\nname = "pv"\npower_kw = {form("Out")}'
    path = put_case(tmp_path, load=form("In"), rest=rest, table=stacked("In", "Out"))
    days = read_days(pd.DataFrame({"load": [7.0, 7.0]}, pd.date_range("2016-03-17", periods=2, freq="12h")))
    with pytest.raises(InputError, match="with use"):
        day_cases(path, days)
    (site,) = day_cases(path, days, use={"site": "load"})
    assert (site.loads[0].power_kw.tolist(), site.renewables[0].power_kw.tolist()) == ([7] * 4, [20, 21, 22, 23])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp437", "Load kW"),
        ("cp850", "Énergie kW"),
        ("cp852", "Obciążenie kW"),
        ("cp866", "Нагрузка kW"),
        ("mac_roman", "P kW"),
    ],
)
def test_no_break_spaces_in_old_code_pages(tmp_path, encoding, name):
    table = with_loads("1 250,5", "980,25", "12 040").replace("load", name).replace(" ", "\xa0")
    path = put(tmp_path, table, encoding=encoding)
    with pytest.raises(InputError, match="encoding"):
        read_table(path, [name])
    assert read_table(path, [name], encoding=encoding)[name].tolist() == [1250.5, 980.25, 12040]


def test_a_window_past_midnight(tmp_path):
    job = '[[flexible_load]]\nname = "car"\nmin_kw = 1\nmax_kw = 1\nduration_h = 2\nenergy_kwh = 2\nearliest_h = 22\n'
    day = 'start = "2016-03-17"\nstep_minutes = 60\n'
    job += proposed(put_case(tmp_path, day + "steps = 24", "1", job + "latest_h = 6"), r"(?<=write )latest_h = \d+")
    (slip,) = likely_slips(load_case(put_case(tmp_path, day + "steps = 24", "1", job)))
    site = load_case(put_case(tmp_path, day + re.search(r"steps = \d+", slip)[0], "1", job))
    assert np.array_equal(site.times[site.flexible_loads[0].open_steps(site)].hour, [22, 23, 0, 1, 2, 3, 4, 5])
    assert not likely_slips(site)


def test_a_history_of_running_totals(tmp_path):
    path = put_case(tmp_path, load='{ column = "load", cumulative = true, unit = "kWh" }', table=with_loads(0, 1, 2))
    history = put(tmp_path, with_loads(*range(100, 247, 3)), "history.csv")
    with pytest.raises(InputError, match="cumulative=True"):
        day_cases(path, read_days(history, steps=48))
    days = read_days(history, cumulative=True, step_minutes=120)
    assert [site.loads[0].power_kw.tolist() for site in day_cases(path, days)] == [[3, 3]] * 2


def test_a_title_of_one_number_is_no_row(tmp_path):
    assert read_table(put(tmp_path, "4711\nload\n1\n2\n")).to_dict("list") == {"load": [1, 2]}
