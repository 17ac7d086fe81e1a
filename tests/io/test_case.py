"""Case files: their keys, their series, and their round trip."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from random_rules import ruled_microgrid
from sample_files import CLEAN, HARBOUR, LOAD, TIMES, numbered, put, put_case

from mgproblems.io import case_files, load_case, save_case
from mgproblems.model import InputError, Microgrid

PV = '[[renewable]]\nname = "pv"\npower_kw = "pv"'
GRID = "[grid]\nmax_import_kw = 9\nmax_export_kw = 9\nsell_price_per_kwh = 0\nbuy_price_per_kwh = "


def load_kw(path, **overrides):
    return load_case(path, **overrides).loads[0].power_kw.tolist()


def test_harbour():
    site, table = load_case(HARBOUR), pd.read_csv(HARBOUR.with_suffix(".csv"))
    assert (site.name, site.steps, site.step_minutes, str(site.start)) == ("harbour", 24, 60, "2016-03-17 00:00:00")
    assert [device.name for device in site.devices][::3] == ["cold_store", "wind", "battery"]
    assert site.renewables[0].power_kw == pytest.approx(300 * table["pv_pu"])
    assert site.grid.sell_price_per_kwh == pytest.approx(table["price"] / 2)


def test_a_clean_case_imports_nothing_heavy():
    code = f"import sys, mgproblems.io as io; io.load_case({str(HARBOUR)!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pandas" in modules
    assert not {"openpyxl", "matplotlib"} & set(modules)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = 2", "format = 2 is newer.*upgrade"),
        ("format = 1", "format = true", "format = True is no format"),
        ("format = 1", "format = 1\nsteps = 3", r"steps = 3 is outside \[horizon\]"),
        ("[[battery]]", "[[batteries]]", "batteries: unknown key; did you mean 'battery'"),
        ("[[battery]]", "[battery]", r"\[\[battery\]\]"),
        ("[horizon]", "[[horizon]]", "single brackets"),
        ("series =", "serie =", "horizon, serie = 'harbour.csv': unknown key; did you mean 'series'"),
        ('"harbour.csv"', '"harbor.csv"', "harbor.csv: no such file; did you mean 'harbour.csv'"),
        ('"harbour.csv"', r'"data\harbour.csv"', "line 7.*write / instead"),
        ('"harbour.csv"', '"."', "is a folder"),
        ('series = "harbour.csv"', "", r"load 'cold_store', power_kw = 'cold_store_kw'.*add series to \[horizon\]"),
        ("max_kw = 500", "max_kW = 500", "generator 'big', max_kW = 500: unknown key; did you mean 'max_kw'"),
        ("max_kw = 500", "max_kw = 50", "generator 'big': min_kw = 120 exceeds max_kw = 50"),
        ("max_kw = 500", "max_kw = 500 kW", "line 31.*number alone"),
        ("max_kw = 500", "max_kw = 500\nmax_kw = 5", "each key once"),
        ("max_kw = 500", "", "generator 'big', max_kw is missing"),
        ("initial_soc = 0.5", "initial_soc = 50", "battery 'battery', initial_soc = 50: .*write 0.5"),
        ("initial_soc = 0.5", "initial_soc = 0,5", "decimal point"),
        ('"town_kw"', '"twon_kw"', "load 'town', power_kw = 'twon_kw'.*did you mean 'town_kw'"),
        ('"town_kw"', "\"__import__('os').getcwd()\"", "has no column"),
        ('"town_kw"', "“town_kw”", "straight quotes"),
        ('"town_kw"', "[1, 2]", "2 values, but the horizon has 24 steps"),
        ("scale = 300", "scal = 300", "renewable 'pv', power_kw, scal = 300: unknown key; did you mean 'scale'"),
        ("scale = 300", 'unit = "hp"', "unit = 'hp' does not fit power_kw; use one of W, kW, MW"),
        ("scale = 300", "scale = -300", r"row \d+, column 'pv_pu' gives -"),
    ],
)
def test_one_message_names_file_key_value_and_remedy(tmp_path, old, new, message):
    put(tmp_path, HARBOUR.with_suffix(".csv").read_bytes(), "harbour.csv")
    text = HARBOUR.read_text()
    text = text[text.index("format = 1") :].replace(old, new)
    with pytest.raises(InputError, match=f"site.toml.*{message}") as caught:
        load_case(put(tmp_path, "#\n" + text, "site.toml"))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_case_saved_on_windows(tmp_path, encoding, line_end):
    (tmp_path / "data").mkdir()
    put(tmp_path / "data", CLEAN.replace("load", "Süd"), encoding="cp1252")
    text = put_case(tmp_path, r"series = 'data\meter.csv'", '"Süd"').read_text(encoding="utf-8")
    assert load_kw(put(tmp_path, text.replace("\n", line_end), "case.toml", encoding)) == LOAD


def test_a_case_in_a_code_page(tmp_path):
    text = 'format = 1\nname = "{}"  # {}\n[horizon]\nsteps = 1\nstep_minutes = 60\n[[load]]\nname = "a"\npower_kw = 1'
    assert load_case(put(tmp_path, text.format("Süd", "Größe"), "a.toml", "cp1252")).name == "Süd"
    assert load_case(put(tmp_path, text.format("port", "港口"), "a.toml", "gbk")).name == "port"
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_case(put(tmp_path, text.format("港口微电网", ""), "a.toml", "gbk"))


@pytest.mark.parametrize("start", ['"2016-03-17 11:45"', "2016-03-17T11:45:00"])
def test_horizon_and_its_overrides(tmp_path, start):
    path = put_case(tmp_path, f'series = "meter.csv"\nstart = {start}\nsteps = 2')
    assert (load_kw(path), load_case(path).start) == (LOAD[1:3], TIMES[1])
    assert load_kw(path, steps="all") == LOAD[1:]
    assert load_kw(path, start="first", steps="all") == LOAD
    assert load_kw(path, start=TIMES[2]) == LOAD[2:]
    assert load_kw(path, series=put(tmp_path, numbered(TIMES), "forecast.csv")) == [2, 3]


def test_lists_keep_their_place_in_time(tmp_path):
    path = put_case(tmp_path, 'series = "meter.csv"\nsteps = 3', rest=GRID + "[1, 2, 3]")
    later = load_case(path, start=TIMES[1], steps=2)
    assert (later.loads[0].power_kw.tolist(), later.grid.buy_price_per_kwh.tolist()) == (LOAD[1:3], [2, 3])
    with pytest.raises(InputError, match="lists of numbers cover only the 3 steps"):
        load_case(path, start=TIMES[1])


def test_a_case_without_a_table(tmp_path):
    assert load_kw(put_case(tmp_path, "step_minutes = 30", "[1, 2]")) == [1, 2]
    assert load_kw(put_case(tmp_path, "step_minutes = 30\nsteps = 2", "7"), steps=3) == [7, 7, 7]
    with pytest.raises(InputError, match="step_minutes is missing"):
        load_case(put_case(tmp_path, "", "[1, 2]"))


def test_a_table_without_times(tmp_path):
    table = "load\n1\n2\n3\n"
    with pytest.raises(InputError, match="set step_minutes"):
        load_case(put_case(tmp_path, table=table))
    path = put_case(tmp_path, 'series = "meter.csv"\nstep_minutes = 30\nstart = "2016-03-17"', table=table)
    assert load_kw(path, start="2016-03-17 00:30") == [2, 3]


@pytest.mark.parametrize(("unit", "factor"), [("W", 0.001), ("MW", 1000), ("kWh", 4), ("Wh per step", 0.004)])
def test_units(tmp_path, unit, factor):
    path = put_case(tmp_path, load=f'{{ column = "load", unit = "{unit}", scale = 2 }}')
    assert load_kw(path) == pytest.approx([2 * factor * value for value in LOAD])


@pytest.mark.parametrize(
    ("step_minutes", "expected"),
    [(30, [6, 14]), (15, [4, 8, 12, 16]), (20, [5, 10, 15]), (7.5, [4, 4, 8, 8, 12, 12, 16, 16])],
)
def test_energy_per_step_is_conserved_at_any_step(tmp_path, step_minutes, expected):
    horizon = f'series = "meter.csv"\nstep_minutes = {step_minutes}'
    path = put_case(tmp_path, horizon, '{ column = "load", unit = "kWh" }', table=numbered(TIMES))
    assert load_kw(path) == pytest.approx(expected)
    assert sum(expected) * step_minutes / 60 == 1 + 2 + 3 + 4


@pytest.mark.parametrize(
    ("series", "price"),
    [
        ('["meter.csv", { file = "prices.csv", time_label = "end" }]', '{ column = "price", unit = "per MWh" }'),
        ('"meter.csv"', '{ file = "prices.csv", column = "price", unit = "per MWh", time_label = "end" }'),
    ],
)
def test_files_are_aligned_by_time(tmp_path, series, price):
    prices = put(tmp_path, "at;price\n2016-03-17T10:00Z;9\n2016-03-17T11:00Z;80,5\n2016-03-17T12:00Z;-20", "prices.csv")
    path = put_case(tmp_path, f'series = {series}\ntimezone = "Europe/Berlin"', rest=GRID + price)
    site = load_case(path)
    assert site.grid.buy_price_per_kwh == pytest.approx([0.0805, 0.0805, -0.02, -0.02])
    assert (site.loads[0].power_kw.tolist(), site.start.isoformat()) == (LOAD, "2016-03-17T11:30:00+01:00")
    assert case_files(path) == [path, tmp_path / "meter.csv", prices]
    with pytest.raises(InputError, match="set timezone"):
        load_case(put_case(tmp_path, f"series = {series}", rest=GRID + price))


def test_the_default_horizon_is_what_all_files_cover(tmp_path):
    put(tmp_path, numbered(TIMES[1:3]).replace("load", "price"), "prices.csv")
    assert load_kw(put_case(tmp_path, 'series = ["meter.csv", "prices.csv"]', rest=GRID + '"price"')) == LOAD[1:3]


def test_a_column_in_two_files_is_asked(tmp_path):
    put(tmp_path, CLEAN, "other.csv")
    with pytest.raises(InputError, match=r"both have this column.*add the key file"):
        load_case(put_case(tmp_path, 'series = ["meter.csv", "other.csv"]'))


def test_night_draw_is_clipped_but_a_real_negative_is_not(tmp_path):
    night = CLEAN.replace(",0.0\n", ",-0.3\n")
    assert load_case(put_case(tmp_path, rest=PV, table=night), steps=1).renewables[0].power_kw.tolist() == [0]
    with pytest.raises(InputError, match="row 2, column 'pv' gives -3 kW"):
        load_case(put_case(tmp_path, rest=PV, table=night.replace("-0.3", "-3")))
    with pytest.raises(InputError, match=r"row 2, column 'pv' gives -0.3 kW"):
        load_case(put_case(tmp_path, load='"pv"', table=night))


def test_size_limits(tmp_path):
    with pytest.raises(InputError, match="2,001 devices pass the limit"):
        load_case(put_case(tmp_path, rest="[[load]]\n" * 2000))
    with pytest.raises(InputError, match="for their product"):
        load_case(put_case(tmp_path, rest="[[load]]\n" * 20), steps=4_000_000)


@pytest.mark.parametrize("seed", range(12))
def test_every_series_can_be_a_column(tmp_path, seed):
    site = ruled_microgrid(seed)
    save_case(site, path := tmp_path / "case.toml")
    scaled = re.sub(r'(?m)^(?!name|series)(\w+) = ("\w+_\1")', r"\1 = { column = \2, scale = 1 }", path.read_text())
    assert "column" in scaled
    assert load_case(put(tmp_path, scaled, "scaled.toml")).fingerprint() == site.fingerprint()


@pytest.mark.parametrize("start", [None, "2016-03-17 00:20", pd.Timestamp("2016-10-30 01:40", tz="Europe/Berlin")])
@pytest.mark.parametrize("varies", [True, False])
def test_round_trip_with_awkward_names(tmp_path, start, varies):
    names = ["=1+1", "'=1+1", "a", "A", 'q"\\\n;,\t', "负荷 MW", "time", "-5", "😀\x7f"]
    values = np.random.default_rng(1).uniform(0, 2000, (len(names), 71)) if varies else range(len(names))
    site = Microgrid(
        name='"x"',
        start=start,
        step_minutes=20,
        steps=71,
        loads=[{"name": name, "power_kw": value} for name, value in zip(names, values, strict=True)],
        renewables=[{"name": "pv", "pv": {"rated_kw": 5, "irradiance_w_per_m2": values[1]}}],
    )
    save_case(site, tmp_path / "site.toml")
    again = load_case(tmp_path / "site.toml")
    assert again == site
    assert list(map(str, again.times)) == list(map(str, site.times))


def test_saving_replaces_no_file_unasked(tmp_path):
    site = load_case(put_case(tmp_path))
    with pytest.raises(InputError, match=r"meter\.csv exists"):
        save_case(site, tmp_path / "meter.toml")
    assert (tmp_path / "meter.csv").read_text() == CLEAN
    save_case(site, tmp_path / "meter.toml", overwrite=True)
    assert load_case(tmp_path / "meter.toml") == site
