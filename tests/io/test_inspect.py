"""What ``inspect`` says of a table, and that its lines, pasted unchanged into a case, give the right values."""

import json
import random
import re
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command_line import run
from matplotlib.figure import Figure
from pasted_lines import line_with, pasted, series_lines
from random_tables import EXPORTS, damaged, random_table, random_term
from sample_files import put
from time_cases import rows

from mgproblems.io import inspect_table
from mgproblems.model import InputError
from mgproblems.report import plot_table

HOURS = pd.date_range("2021-06-15", periods=48, freq="h")
ZIGZAG = [3.5 + hour % 5 for hour in range(48)]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def columns_of(form):
    form = form if isinstance(form, dict) else {"column": form}
    return [column for term in form["sum"] for column in columns_of(term)] if "sum" in form else [form]


# These have a price, no times that can be read unaided, or a series of another kind than their key's.
UNAIDED = [
    folder
    for folder in EXPORTS
    if (expected := json.loads((folder / "expected.json").read_text(encoding="utf-8")))["values"]
    and expected["role"] != "price"
    and folder.name not in ("skipped-hour-rows-a", "stated-offset-a")
]


@pytest.mark.parametrize("folder", UNAIDED, ids=lambda path: path.name)
def test_the_lines_for_a_sample_give_its_series(folder):
    """The sample's case tells only which series is meant, and the horizon. No key of it reads the file."""
    case = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    device = case["load" if expected["role"] == "load" else "renewable"][0]
    meant = columns_of(device["pv"]["irradiance_w_per_m2"] if "pv" in device else device["power_kw"])
    tables = sorted(file for file in folder.iterdir() if file.suffix not in (".toml", ".json"))
    inspections = [inspect_table(table) for table in tables]
    assert not any(each.fault for each in inspections)
    lines = [line for each in inspections for line in series_lines(each.lines)]
    wanted = {key: value for key, value in meant[0].items() if key in ("column", "where", "across")}
    chosen = [line for line in lines if wanted.items() <= next(iter(tomllib.loads(line).values())).items()]
    assert len(chosen) == len(meant)
    line = chosen[0]
    if len(chosen) > 1:
        assert "Fails as it is" in inspections[0].lines
        line = f"power_kw = {{ sum = [{', '.join(each.partition(' = ')[2] for each in chosen)}] }}"
    start = expected["first_timestamp"].replace(" (any year)", "")[:16]
    horizon = f"steps = {len(expected['values'])}\nstep_minutes = {expected['step_minutes']}\n"
    horizon += f'start = "{"2025-" * (len(start) < 16)}{start}"\n'
    if "timezone" in case["horizon"] and "timezone" not in inspections[0].lines:
        horizon += f'timezone = "{case["horizon"]["timezone"]}"'
    values = pasted(inspections[0].lines, line, horizon)
    assert (values * meant[0].get("scale", 1)).tolist() == pytest.approx(expected["values"], abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_the_lines_for_a_random_table_give_its_numbers(tmp_path, seed):
    content, options, expected = random_table(random.Random(seed))
    options.pop("timezone", None)
    inspection = inspect_table(put(tmp_path, content), **options)
    lines = series_lines(inspection.lines)
    assert len(lines) == 3
    # The numbers have either sign, as a price may.
    forms = ("buy_price_per_kwh = " + re.sub(r', unit = "[^"]*"', "", line.partition(" = ")[2]) for line in lines)
    found = [pasted(inspection.lines, form).tolist() for form in forms]
    assert sorted(found) == sorted(expected.to_dict("list").values())


@pytest.mark.parametrize("seed", range(26))
def test_the_lines_for_a_random_layout_give_its_powers(tmp_path, seed):
    rng = random.Random(seed)
    zone = rng.choice([None, "Europe/Berlin", "Australia/Sydney"])
    first = rng.choice(["2016-03-26", "2016-10-29", "2016-04-02", "2016-10-01", "2016-02-28"])
    keys, expected = random_term(rng, tmp_path / "a.csv", pd.date_range(first, periods=4), zone)
    inspection = inspect_table(
        "a.csv", **{"timezone": zone} | {key: keys[key] for key in keys.keys() & {"fill", "encoding"}}
    )
    lines = series_lines(inspection.lines)
    assert len(lines) == 1 + ("where" in keys)
    (mine,) = [str(label) for label in keys.get("where", {"": ""}).values()]
    (line,) = [line for line in lines if not mine or f'= "{mine}" }}' in line]
    values = pasted(inspection.lines, line, f'start = "{first}"\nsteps = {len(expected)}\nstep_minutes = 15')
    if 'unit = "kW"' in line:
        assert 'Guess: the unit is "kW"' in inspection.lines
        values = values * 60 / float(inspection.facts["Step"].split()[0])
    assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "unit", "written"),
    [
        ("load_kw", "kW", 'power_kw = .*unit = "kW"'),
        ("ImportKWh", "kWh", 'power_kw = .*unit = "kWh"'),
        ("P [MW]", "MW", 'power_kw = .*unit = "MW"'),
        ("Spot (EUR/MWh)", "per MWh", 'buy_price_per_kwh = .*unit = "per MWh"'),
        ("Rate (p/kWh)", "cents per kWh", 'buy_price_per_kwh = .*unit = "per kWh", scale = 0.01'),
        ("Intensity gCO2eq/kWh", "g/kWh", 'emissions_kg_per_kwh = .*unit = "g/kWh"'),
        ("Sun (Wh/m²)", "Wh/m2", 'irradiance_w_per_m2 = .*unit = "Wh/m2"'),
        ("Wind (km/h)", "km/h", 'wind_speed_m_per_s = .*unit = "km/h"'),
        ("Usage", "kWh?", '# Guess: the unit is "kWh".*\npower_kw'),
        ("Workshop", "?", '# Guess: the unit is "kW".*\npower_kw'),
        ("Roof W", "W?", '# Guess: the unit is "W".*\npower_kw'),
        ("Plug (mW)", "mW", "^$"),
        ("Reactive (kvarh)", "kvarh", "^$"),
        ("Yield (kWh/kWp)", "kwh/kwp", "^$"),
        ("Air (°F)", "°f", "^$"),
    ],
)
def test_a_unit_is_stated_or_marked_as_a_guess(tmp_path, name, unit, written):
    inspection = inspect_table(put(tmp_path, rows(f"time,{name}", HOURS, ZIGZAG)))
    assert inspection.columns["unit"].str.casefold().tolist() == [unit.casefold()]
    assert re.search(written, inspection.lines)
    assert ("Guess" in inspection.lines) == unit.endswith("?")


def test_a_total_that_is_reset_daily_is_told_from_the_sun(tmp_path):
    sun = np.tile(np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0).round(2), 2)
    today = np.concatenate([np.cumsum(day) - day for day in sun.reshape(2, 24)])
    pd.DataFrame({"Hour kWh": sun, "Today kWh": today}, HOURS).round(2).to_csv("a.csv")
    inspection = inspect_table("a.csv")
    assert inspection.columns["remarks"].tolist() == ["", "running total?"]
    assert pasted(inspection.lines, line_with(inspection.lines, "Today")) == pytest.approx(sun[:-1])
    assert "cumulative = true" not in inspect_table("a.csv", cumulative=False).lines


def test_gaps_words_and_odd_names(tmp_path):
    values = ["ERR" if hour == 3 else 2 * hour % 14 for hour in range(48)]
    table = rows('time,"A ""b"" \\ \x9b(kW)"', HOURS.delete([8, 9]), values[:8] + values[10:])
    result = run("inspect", put(tmp_path, table), "--no-picture")
    assert "1, of 2 h in all: 2021-06-15 08:00 to 2021-06-15 10:00" in result.output
    assert "marker ERR?" in result.output
    assert pasted("", line_with(result.output, "ERR")) == pytest.approx([2 * hour % 14 for hour in range(48)])
    assert not Path("results").exists()


def test_an_ambiguous_file_shows_what_it_can_and_a_flag_settles_it(tmp_path):
    put(tmp_path, rows("time,load", [f"03/04/2016 {hour}:00" for hour in range(6)], ZIGZAG[:6]))
    result = run("inspect", "meter.csv")
    assert result.exit_code == 2
    assert re.search(r"Row 2: +03/04/2016 0:00,3.5(?s:.*)2  load .* 7.5(?s:.*)set date_order", result.output)
    assert not series_lines(result.output)
    result = run("inspect", "meter.csv", "--date-order", "mdy", "--timezone", "Europe/Rome", "--out", "seen")
    assert result.exit_code == 0
    assert "2016-03-04 00:00+0100" in result.output
    assert 'date_order = "mdy"' in line_with(result.output, "load")
    assert sorted(file.name for file in Path("seen").iterdir()) == ["run.json", "table.png"]
    assert sorted(file.name for file in Path().iterdir()) == ["meter.csv", "results", "seen"]


def test_a_second_run_replaces_its_picture_and_keeps_a_users(tmp_path):
    put(tmp_path, rows("time,负荷", HOURS, ZIGZAG))
    put(tmp_path, "mine", "table.png")
    outputs = [run("inspect", "meter.csv", "--out", ".").output for _ in range(2)]
    assert ["previous-files" in output for output in outputs] == [True, False]
    assert Path("previous-files/table.png").read_text() == "mine"
    assert "Warning" not in outputs[1]


def test_a_workbook_shows_its_first_table_and_names_the_others():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name in ("2021", "2022"):
        sheet = book.create_sheet(name)
        for row in [("time", "kW"), *((time, int(name)) for time in HOURS.to_pydatetime()[:4])]:
            sheet.append(row)
    book.save("a.xlsx")
    for flags, value in (((), 2021), (("--sheet", "2022"), 2022), (("--sheet", "3"), 2022)):
        output = run("inspect", "a.xlsx", "--no-picture", *flags).output
        assert "it has 'Sheet', '2021', '2022'" in output
        assert pasted("", line_with(output, "kW")).tolist() == [value] * 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["none.csv"], "no such file"),
        (["meter.csv"], "Row 1:   only words"),
        (["meter.csv", "--read", "sheat=1"], "did you mean 'sheet'"),
        (["meter.csv", "--timezone", "Berlin"], "time zone"),
        (["meter.csv", "--sheet", "a", "--read", "sheet=b"], "remove one"),
    ],
)
def test_bad_input_has_its_cause(tmp_path, arguments, words):
    put(tmp_path, "only words\n")
    result = run("inspect", *arguments)
    assert (result.exit_code, words in result.output) == (2, True)


def check_damaged(folder, seed):
    rng = random.Random(seed)
    tables = [file for each in EXPORTS for file in sorted(each.iterdir()) if file.suffix not in (".toml", ".json")]
    content = rng.choice(tables).read_bytes() if seed % 2 else random_table(rng)[0]
    try:
        inspection = inspect_table(put(folder, damaged(rng, content)))
    except InputError:
        return None
    assert repr(inspection)
    for line in series_lines(inspection.lines):
        assert len(tomllib.loads(line)) == 1
    return inspection


def test_a_damaged_file_gives_an_inspection_or_an_input_error(tmp_path):
    inspections = [check_damaged(tmp_path, seed) for seed in range(20)]
    assert sum(bool(each and each.lines) for each in inspections) >= 10


@pytest.mark.parametrize(
    ("flags", "bad"), [(["OK", "Invalid"], 1), (["0", "1"], 1), (["Measured", "Checked", "Estimated"], 2)]
)
def test_rows_with_a_bad_flag_are_left_out(tmp_path, flags, bad):
    cells = [f"70.5,{flags[bad]}" if hour in (7, 30) else f"{hour}.5,{flags[hour % bad]}" for hour in range(48)]
    text = inspect_table(put(tmp_path, rows("time,kW,Quality", HOURS, cells))).lines
    assert "where" in (line := line_with(text, '"kW"'))
    assert pasted(text, line).tolist() == [hour + 0.5 for hour in range(48)]


def test_cells_that_spaces_split(tmp_path):
    lines = inspect_table(
        put(tmp_path, "hour  kW  flag\n" + "".join(f"{n}  {ZIGZAG[n]}  ok\n" for n in range(24)))
    ).lines
    assert pasted(lines, line_with(lines, '"kW"')).tolist() == ZIGZAG[:24]


def test_the_picture_has_each_days_range_and_a_totals_rise_by_the_hour():
    times = pd.date_range("2021-01-01", periods=200 * 24, freq="h")
    pd.DataFrame({"kW": times.hour, "kWh": np.cumsum(times.hour) - times.hour}, times).to_csv("a.csv")
    over_time, _, _, rises = plot_table(inspect_table("a.csv"), figure=Figure())
    assert over_time.lines[0].get_ydata().tolist() == [11.5] * 200
    assert rises.patches[-1].get_data().values.tolist() == list(range(24))
