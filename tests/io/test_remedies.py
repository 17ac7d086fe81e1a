"""The keys that messages on units, signs and forms of files propose give the right values."""

import re

import openpyxl
import pytest
from remedies import load_kw, proposed
from sample_files import CLEAN, LOAD, TIMES, put, put_case

from mgproblems.io import likely_slips, load_case

SITE = """format = 1
[horizon]
series = "meter.csv"
[[load]]
name = "site"
power_kw = { column = "load" }
[[renewable]]
name = "pv"
power_kw = { column = "pv" }
[[renewable]]
name = "wind"
wind = { rated_kw = 20, wind_speed_m_per_s = { column = "wind" } }
[[generator]]
name = "diesel"
min_kw = 0
max_kw = 200
fuel_cost_per_h = [0, 0.3, 0]
available = { column = "ready" }
[grid]
max_import_kw = 100
max_export_kw = 100
sell_price_per_kwh = 0
buy_price_per_kwh = { column = "price" }
emissions_kg_per_kwh = { column = "carbon" }
"""
COLUMNS = {"load": 150, "pv": 80, "wind": 15, "ready": 0.5, "price": 0.25, "carbon": 0.4}


def put_site(folder, name="load", factor=1, keys="", unit_row=""):
    cells = ",".join(str(value * (factor if key == name else 1)) for key, value in COLUMNS.items())
    put(folder, f"time,{','.join(COLUMNS)}\n{unit_row}" + "".join(f"{time},{cells}\n" for time in TIMES))
    return put(folder, SITE.replace(f'column = "{name}"', f'column = "{name}"{keys and ", "}{keys}'), "case.toml")


def assert_is_right(path):
    site = load_case(path)
    expected = load_case(put_site(path.parent)).series()
    assert {key: pytest.approx(values) for key, values in site.series().items()} == expected
    assert not likely_slips(site)


@pytest.mark.parametrize(
    ("name", "factor", "pattern"),
    [
        ("load", 1000, 'unit = "W"'),
        ("load", 0.001, 'unit = "MW"'),
        ("pv", 1000, 'unit = "W"'),
        ("pv", 0.001, 'unit = "MW"'),
        ("wind", 3.6, 'unit = "km/h"'),
        ("price", 1000, 'unit = "per MWh"'),
        ("price", 100, "scale = 0.01"),
        ("carbon", 1000, 'unit = "g/kWh"'),
    ],
)
def test_a_slip_in_a_unit(tmp_path, name, factor, pattern):
    keys = re.search(pattern, " ".join(likely_slips(load_case(put_site(tmp_path, name, factor)))))[0]
    assert_is_right(put_site(tmp_path, name, factor, keys))


@pytest.mark.parametrize(
    ("name", "factor", "keys"), [("load", -1, ""), ("pv", -1, ""), ("pv", -0.5, "scale = 2"), ("ready", 100, "")]
)
def test_a_value_past_its_keys_limits(tmp_path, name, factor, keys):
    remedy = proposed(put_site(tmp_path, name, factor, keys), r'scale = -\d|unit = "%"')
    assert_is_right(put_site(tmp_path, name, factor, remedy))


def test_a_unit_under_the_header(tmp_path):
    assert_is_right(put_site(tmp_path, "load", 0.25, unit_row=",kWh,kW,m/s,,,\n"))


@pytest.mark.parametrize(("mark", "expected"), [(".", 1.25), (",", 1250)])
def test_the_decimal_mark(tmp_path, mark, expected):
    table = "time;load\n" + "".join(f"{time};1.250\n" for time in TIMES)
    remedy = proposed(put_case(tmp_path, table=table), re.escape(f'decimal = "{mark}" for {expected}')).split(" for")[0]
    assert load_kw(put_case(tmp_path, f'series = "meter.csv"\n{remedy}', table=table)) == [expected] * 4


def test_spaces_between_bare_columns(tmp_path):
    table, horizon = "1  5.5\n2  6.5\n3  7.5\n", 'series = "meter.csv"\nstep_minutes = 60\n'
    remedy = proposed(put_case(tmp_path, horizon, "{ column = 2 }", table=table), 'delimiter = " "')
    assert load_kw(put_case(tmp_path, horizon + remedy, "{ column = 2 }", table=table)) == [5.5, 6.5, 7.5]


def test_the_nearest_name_and_the_key_file(tmp_path):
    assert load_kw(put_case(tmp_path, load=proposed(put_case(tmp_path, load='"loda"'), "(?<=mean )'.*'"))) == LOAD
    put(tmp_path, CLEAN.replace("load,pv", "pv,load"), "other.csv")
    both = 'series = ["other.csv", "meter.csv"]'
    key = proposed(put_case(tmp_path, both), "(?<=add the key )\\w+")
    assert load_kw(put_case(tmp_path, both, f'{{ column = "load", {key} = "meter.csv" }}')) == LOAD


def test_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    for sheet, loads in ((book.active, [0] * 4), (book.create_sheet("New"), LOAD)):
        for row in [("time", "load"), *zip(TIMES, loads, strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    key = proposed(put_case(tmp_path, 'series = "a.xlsx"'), "(?<=with the key )\\w+")
    assert load_kw(put_case(tmp_path, f'series = "a.xlsx"\n{key} = "New"')) == LOAD


def test_quotes_around_a_stray_delimiter(tmp_path):
    assert proposed(put_case(tmp_path, table=CLEAN.replace("1250.5", "1,250.5")), "put quotes around")
    assert load_kw(put_case(tmp_path, table=CLEAN.replace("1250.5", '"1,250.5"'))) == LOAD
