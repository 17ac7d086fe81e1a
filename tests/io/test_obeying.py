"""Each question about a file is answered by the case, or else by the file, or else refused with its key."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from command_line import run
from pasted_lines import pasted
from sample_files import put, put_case
from time_cases import noting, read, refusal, rows, site

from mgproblems.io import load_case, save_case
from mgproblems.model import Microgrid
from mgproblems.report import save_result
from mgproblems.solving import solve_exact

QUARTERS = pd.date_range("2024-01-10", periods=8, freq="15min")
VALUES = np.array([1.5, 2.25, 3, 4.5, 2, 6.5, 1, 8.5])
HOUR = pd.Timedelta(hours=1)
PEAK = '{ default = 1, periods = [{ from = "01:00", to = "02:00", value = 5 }] }'


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(folder, header, key="power_kw", keys="", suffix=""):
    put(folder, rows(header, QUARTERS, [f"{value}{suffix}" for value in VALUES]))
    return pasted("", f"{key} = {{ column = 2{keys} }}", 'series = "meter.csv"')


@pytest.mark.parametrize(
    ("header", "suffix", "factor"),
    [
        ("time,Use (kWh)", "", 4),
        ("time,Use\n,Wh", "", 0.004),
        ("time,Use,Unit", ",MW", 1000),
        ("time,Use", " kWh", 4),
        ("Unit: kWh\ntime,Use", "", 4),
        ("All values in Wh\ntime,Use,Other", ",7.5", 0.004),
        ("Consumption in kWh per quarter hour\ntime,Use", "", 4),
        ("# Use : what the site draws (in W) over the step\ntime,Use", "", 0.001),
        ("Use = energy drawn [kWh]\nUsed = a rate in MW\ntime,Use", "", 4),
        ("Capacity (kWh),10\ntime,Use", "", 1),
        ("Battery 10 kWh\ntime,Use", "", 1),
        ("time,PV 5 kWp", "", 1),
        ("time,Flat (A)", "", 1),
        ("time,Use (k Wh)", "", 4),
        ("time,Use_M_Wh (M Wh)", "", 4000),
        ("time,WH_kW", "", 1),
    ],
)
def test_a_stated_unit_is_obeyed(tmp_path, header, suffix, factor):
    assert series(tmp_path, header, suffix=suffix) == pytest.approx(VALUES * factor)
    assert series(tmp_path, header, keys=', unit = "kW"', suffix=suffix) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("key", "name", "factor"),
    [
        ("buy_price_per_kwh", "Price (ct/kWh)", 0.01),
        ("buy_price_per_kwh", "Spot [EUR/MWh]", 0.001),
        ("buy_price_per_kwh", "price_kwh", 1),
        ("irradiance_w_per_m2", "Sun (Wh/m²)", 4),
        ("irradiance_w_per_m2", "Sun (J/cm2)", 1e4 / 900),
    ],
)
def test_units_of_other_keys(tmp_path, key, name, factor):
    assert series(tmp_path, f"time,{name}", key) == pytest.approx(VALUES * factor)


@pytest.mark.parametrize(("scale", "factor"), [(0.001, 0.001), (0.00119, 0.00119), (1, 1), (-1, -0.001), (1.19, None)])
def test_a_scale_may_or_may_not_convert(tmp_path, scale, factor):
    arguments = tmp_path, "time,Spot (EUR/MWh)", "buy_price_per_kwh"
    if factor:
        assert series(*arguments, f", scale = {scale}") == pytest.approx(VALUES * factor)
    else:
        unit = re.search(r'unit = "per MWh"', refusal(series, *arguments, f", scale = {scale}"))[0]
        assert series(*arguments, f", scale = {scale}, {unit}") == pytest.approx(VALUES * scale / 1000)


@pytest.mark.parametrize(
    "header",
    [
        "time,Gas (therms)",
        "time,Plug (mW)",
        "time,Q (kvarh)",
        "time,Roof W",
        "time,WH",
        "time,Use M Wh",
        "Export (MWh)\ntime,Use",
    ],
)
def test_a_unit_in_doubt_is_asked(tmp_path, header):
    assert 'unit = "kW"' in refusal(series, tmp_path, header)
    assert series(tmp_path, header, keys=', unit = "kW"').tolist() == VALUES.tolist()


@pytest.mark.parametrize("zone", [None, "UTC", "+01:00", "Europe/Berlin"])
def test_a_saved_case_needs_no_further_key(tmp_path, zone):
    original = Microgrid(
        start=pd.Timestamp("2024-07-01 00:15", tz=zone),
        steps=96,
        step_minutes=15,
        loads=[{"name": "10 MWh hall", "power_kw": [*range(95), 9999]}],
        grid={
            "max_import_kw": 1e4,
            "max_export_kw": 0,
            "buy_price_per_kwh": [-999] + [1] * 95,
            "sell_price_per_kwh": 0,
        },
        demand_charges=[{"name": "peak", "price_per_kw": 1, "period": "month"}],
    )
    save_case(original, "saved.toml")
    assert load_case("saved.toml").fingerprint() == original.fingerprint()


def months(first="time,P\n", second="time,P\n", overlap=0, sizes=(1, 1), spell="%F %R"):
    times = pd.date_range("2024-04-30 20:00", periods=8, freq="h").strftime(spell)
    return {
        "a": rows(first.strip(), times[: 4 + overlap], VALUES[: 4 + overlap] * sizes[0]),
        "b": rows(second.strip(), times[4:], VALUES[4:] * sizes[1]),
    }


@pytest.mark.parametrize("order", ['"a.csv", "b.csv"', '"b.csv", "a.csv"'])
@pytest.mark.parametrize(
    "tables",
    [
        months(),
        months(overlap=2),
        months(spell="%d/%m/%Y %R"),
        months("April\ntime,P", "May\n\ntime,P"),
        months() | {"b": months()["b"].replace(",", ";").replace(".", ",")},
        months() | {"b": months()["b"].replace("\n", ",ok\n").replace("P,ok", "P,Note")},
    ],
    ids=["plain", "overlap", "order of dates from the other", "titles", "other marks", "a further column"],
)
def test_files_that_follow_one_another(tmp_path, tables, order):
    case, _ = site(tmp_path, f"series = [{order}]", ['"P"'], **tables)
    assert (str(case.start), case.loads[0].power_kw.tolist()) == ("2024-04-30 20:00:00", VALUES.tolist())


@pytest.mark.parametrize(
    "tables",
    [
        months(overlap=3, sizes=(2, 1)),
        months("Unit: kW\ntime,P", "Unit: W\ntime,P"),
        months("Times in UTC\ntime,P"),
        {"a": "P\n1\n2\n", "b": "P\n3\n4\n"},
    ],
    ids=["other values", "other unit", "other zone", "no times"],
)
def test_files_that_are_no_parts_of_one_series(tmp_path, tables):
    assert "key file" in refusal(site, tmp_path, 'series = ["a.csv", "b.csv"]\nstep_minutes = 60', ['"P"'], **tables)


def test_a_total_and_a_fault_across_files(tmp_path):
    horizon, times = 'series = ["a.csv", "b.csv"]', pd.date_range("2024-04-30 22:00", periods=4, freq="h")
    tables = {"a": rows("time,kWh", times[:2], [5, 6]), "b": rows("time,kWh", times[2:], [8, 11])}
    assert site(tmp_path, horizon, ['{ column = "kWh", cumulative = true }'], **tables)[0].loads[
        0
    ].power_kw.tolist() == [1, 2, 3]
    assert "b.csv, row 3" in refusal(site, tmp_path, horizon, ['"kWh"'], b=tables["b"].replace("11", "x"))


@pytest.mark.parametrize("zone", ["Europe/Vienna", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("change", [0, 1])
def test_the_moment_of_a_change_on_the_old_clock(tmp_path, zone, minutes, change):
    year = pd.date_range("2022", "2023", freq="h", tz=zone)
    moment = year[1:][np.diff([time.utcoffset() for time in year]).astype(bool)][change]
    step = pd.Timedelta(minutes=minutes)
    times = pd.date_range(moment - 5 * HOUR, periods=600 // minutes, freq=step)
    labels, values = (times - step).tz_localize(None) + step, list(range(len(times)))
    assert "time_label" in refusal(read, tmp_path, rows("time,load", labels, values), timezone=zone, start=times[-3])
    for header, keys, starts in (("time", {"time_label": "end"}, times - step), ("start", {}, times)):
        load, _ = read(tmp_path, rows(f"{header},load", labels, values), timezone=zone, **keys)
        assert (list(load.index), load.tolist()) == (list(starts), values)


@pytest.mark.parametrize("mark", ["", "-", "n/a"])
def test_rows_of_the_skipped_hour_with_no_value(tmp_path, mark):
    table = rows("time,load", pd.date_range("2024-03-31", periods=5, freq="h"), [1, 2, mark, 3, 4])
    assert read(tmp_path, table, timezone="Europe/Paris")[0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "spell", ["%F:%H", "%F %H", "%FT%H", "%F_%H", "%Y/%m/%d-%H", "%d.%m.%Y:%H", "%Y%m%d%H", "%d.%m.%Y %Hh"]
)
def test_a_date_and_an_hour_in_one_cell(tmp_path, spell):
    times = pd.date_range("2021-07-13 18:00", periods=12, freq="h")
    assert list(read(tmp_path, rows("time,load", times.strftime(spell), range(12)))[0].index) == list(times)


@pytest.mark.parametrize("year", [1985, 2031, 2150])
@pytest.mark.parametrize("unit_ns", [10**9, 10**6, 1000, 1])
def test_unix_times_of_any_year(tmp_path, year, unit_ns):
    times = pd.date_range(f"{year}-06-01", periods=3, freq="h", tz="UTC")
    assert list(read(tmp_path, rows("ts,load", [time.value // unit_ns for time in times], range(3)))[0].index) == list(
        times
    )


@pytest.mark.parametrize("fill", ["interpolate", "previous", "zero"])
def test_a_horizon_ends_at_the_last_value(tmp_path, fill):
    table = rows("time,load", pd.date_range("2024-06-11", periods=72, freq="h"), [*range(24), *"-" * 48])
    assert read(tmp_path, table, fill=fill)[0].tolist() == list(range(24))
    assert "steps = 24" in refusal(read, tmp_path, table)


@pytest.mark.parametrize("labels", [("Price", "Volume"), ("A", "B", "A", "B")])
def test_rows_of_quantities_are_no_days(tmp_path, labels):
    table = "," + ",".join(map(str, range(1, 25))) + "\n"
    table += "".join(f"{label}{f',{row}.5' * 24}\n" for row, label in enumerate(labels))
    assert "where" in refusal(site, tmp_path, 'series = "a.csv"', ["{ across = true }"], a=table)
    days = re.sub("Price|A|Volume|B", lambda found: f"Day {found.start()}", table)
    assert site(tmp_path, 'series = "a.csv"', ["{ across = true }"], a=days)[0].steps == 24 * len(labels)


@pytest.mark.parametrize(("suffix", "is_local"), [("+01:00", True), ("+02:00", True), ("+00:00", False), ("Z", False)])
def test_stamps_with_an_offset_under_a_tariff(tmp_path, suffix, is_local):
    table = rows("time,load", [f"{time:%FT%R}{suffix}" for time in QUARTERS], VALUES)
    if is_local:
        assert (
            site(tmp_path, 'series = "a.csv"', ['"load"', PEAK], a=table)[0].loads[1].power_kw.tolist()
            == [1] * 4 + [5] * 4
        )
    else:
        assert "timezone" in refusal(site, tmp_path, 'series = "a.csv"', ['"load"', PEAK], a=table)


def test_two_columns_of_times(tmp_path):
    labels = [f"{time + HOUR / 4},{time}" for time in QUARTERS]
    assert read(tmp_path, rows("b,a,load", labels, VALUES))[0].index[0] == QUARTERS[0]
    assert "time_column" in refusal(read, tmp_path, rows("b,a,load", [f"{t + 3 * HOUR},{t}" for t in QUARTERS], VALUES))


def test_late_cells_that_are_unlike_the_first_rows(tmp_path):
    """pandas reads a long table in chunks, and gives each the type that fits it."""
    times = pd.date_range("2024-01-01", periods=300_000, freq="min")
    values = np.random.default_rng(0).uniform(0, 9, len(times))
    cells = [*map(repr, values[:-2].tolist()), "n/a", '"1,250.5"']
    load, _ = read(tmp_path, rows("time,load", times.astype(str), cells) + "Total,9\n", fill="zero")
    assert load.tolist() == [*values[:-2], 0, 1250.5]


def test_notices_reach_the_record_and_the_page(tmp_path):
    grid = "[grid]\nmax_import_kw = 99\nmax_export_kw = 0\nsell_price_per_kwh = 0\nbuy_price_per_kwh = 1"
    table = rows("time,<b>load", QUARTERS, ["" if value == 3 else value for value in VALUES])
    case = put_case(tmp_path, 'series = "meter.csv"\nfill = "zero"', '"<b>load"', grid, table)
    microgrid, notice = noting(load_case, case)
    save_result(solve_exact(microgrid.replace(objectives=["cost"])), "python")
    assert run("front", case, "--out", "command", "--no-savings").exit_code == 0
    for folder in (tmp_path / "python", tmp_path / "command"):
        assert json.loads((folder / "run.json").read_text())["notices"] == [notice]
        assert html.escape(notice) in next(folder.glob("*.html")).read_text()
    assert "1 of 8" in notice
