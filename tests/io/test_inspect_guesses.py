"""The units, fills and labels that ``inspect`` proposes, each pasted into a case."""

import re

import numpy as np
import pandas as pd
import pytest
from pasted_lines import line_with, pasted, series_lines
from sample_files import put, put_case
from time_cases import refusal, rows

from mgproblems.io import inspect_table, load_case

TIMES = pd.date_range("2021-06-15", periods=192, freq="15min")
VALUES = np.array([20.5 + step % 7 for step in range(192)])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def only_line(folder, table, **options):
    text = inspect_table(put(folder, table), **options).lines
    (line,) = series_lines(text)
    return text, line


POWERS = {
    **dict.fromkeys(["E (kW h)", "E (kW·h)", "E (kW-hr)", "E (kW.h)", "E kWhs", "E (kilowatt-hours)"], 4),
    **dict.fromkeys(["Kilowattstunden", "Расход (кВт·ч)", "kWh per interval", "kWh/15min", "电量kWh"], 4),
    **dict.fromkeys(["E (Watt-hours)", "E (W h)", "watthours"], 0.004),
    **dict.fromkeys(["E kWh/h", "P (kWatts)", "Building W load (kW)", "kW hourly", "L1 kW", "Load kW (A)"], 1),
    **dict.fromkeys(["PV 10 kWp (W)", "Use (Watts)", "PV (5 kW) Watts"], 0.001),
    **{"Load [MWh/h]": 1000, "E (MJ)": 4 / 3.6, "E (GJ)": 4000 / 3.6, "E (0.1 kWh)": 0.4, "実績(万kW)": 1e4},
    **{"E (100 Wh)": 0.4, "P (x1000 kW)": 1000, "PV 10 kW": 1, "P (kW/h)": 1, "Tariff 1 kWh": 4},
    **{"KWH/hh": 2, "CT kWh": 4, "PV_t_MWh": 4000, "MW HE": 1000, "P (kWe)": 1, "Meter 1000 kWh": 4},
}
DOUBTFUL = {
    "Meter 1000 kWh",
    "KWH/hh",
    "E (0.1 kWh)",
    "実績(万kW)",
    "E (100 Wh)",
    "P (x1000 kW)",
    "PV 10 kW",
    "P (kW/h)",
}
PRICES = {
    **dict.fromkeys(["LBMP ($/MWHr)", "price_eur_mwh", "P (EUR/MWhe)", "P (€/MW h)", "Price per MWh"], 0.001),
    **dict.fromkeys(["price_ct_kwh", "Hinta (snt/kWh)", "P (c€/kWh)", "P (pence per kWh)", "P (Ct./kWh)"], 0.01),
    "P (JPY/kWh)": 1,
}
GUESSED_PRICES = {
    **dict.fromkeys(["Preis (Rp./kWh)", "Cena (gr/kWh)", "Unit rate (p)", "P (paise/kWh)", "Price (kWh)"], 0.01),
    **dict.fromkeys(["SpotPriceEUR", "RRP", "total_lmp_da", "NO1 Price (EUR)", "Price (MWh)"], 0.001),
}


@pytest.mark.parametrize(("name", "factor"), [*POWERS.items(), *PRICES.items(), *GUESSED_PRICES.items()])
def test_each_spelling_gives_its_values_and_a_doubt_is_marked(tmp_path, name, factor):
    text, line = only_line(tmp_path, rows(f"time,{name}", TIMES, VALUES))
    assert line.startswith("power_kw" if name in POWERS else "buy_price")
    assert pasted(text, line) == pytest.approx(VALUES * factor)
    assert ("# Guess" in text) == (name in DOUBTFUL or name in GUESSED_PRICES)


@pytest.mark.parametrize(("name", "factor"), POWERS.items())
def test_a_case_obeys_the_same_spellings_or_asks(tmp_path, name, factor):
    table, form = rows(f"time,{name}", TIMES, VALUES), f'"{name}"'
    if name in DOUBTFUL and factor != 1:
        keys = re.search(
            r'unit = "\w+"(, scale = [\d.]+)?', refusal(load_case, put_case(tmp_path, load=form, table=table))
        )
        form = f"{{ column = {form}, {keys[0]} }}"
    assert load_case(put_case(tmp_path, load=form, table=table)).loads[0].power_kw == pytest.approx(VALUES * factor)


def test_small_prices_with_no_unit_are_per_kwh(tmp_path):
    text, line = only_line(tmp_path, rows("time,price", TIMES, VALUES / 100))
    assert ("# Guess" in text, pasted(text, line)) == (True, pytest.approx(VALUES / 100))


@pytest.mark.parametrize(
    ("header", "suffix", "factor"),
    [
        ("PRM;Unite;Pas\n0123;W;\n".replace(";", ",") + "time,Valeur", "", 0.001),
        ("Meter,7\nUOM,Wh\ntime,Value", "", 0.004),
        ("Unit: MW\ntime,Value", "", 1000),
        ("# 2. Feed. What the site draws (Wh)\n# time,Feed", "", 0.004),
        ("time,System [0]\nEurope/Berlin (+02:00),AC Consumption\n,W", "", 0.001),
        ("time,Määrä,Yksikkötyyppi", ",kWh", 4),
        ("time,Value,Unit,Cost", ",W,0.5", 0.001),
    ],
)
def test_a_unit_that_stands_elsewhere_in_the_file(tmp_path, header, suffix, factor):
    text, line = only_line(tmp_path, rows(header, TIMES, [f"{value}{suffix}" for value in VALUES]))
    assert ("Guess" in text, pasted(text, line)) == (False, pytest.approx(VALUES * factor))


def test_a_loggers_row_of_units_is_no_header(tmp_path):
    header = "TOA5,Site,CR1000,1,OS,CPU:a,1,T\nTIMESTAMP,RECORD,P_Avg,Batt\nTS,RN,W,Volts\n,,Avg,Smp"
    text, line = only_line(tmp_path, rows(header, TIMES, [f"{n},{value},12.5" for n, value in enumerate(VALUES)]))
    assert ("Guess" in text, pasted(text, line)) == (False, pytest.approx(VALUES / 1000))


def test_a_markets_price_under_mw_and_no_line_for_identifiers(tmp_path):
    cells = [f"{time.hour + 1},0,10307857139,LMP,{value},1" for time, value in zip(TIMES, VALUES, strict=True)]
    text, line = only_line(tmp_path, rows("time,OPR_HR,OPR_INTERVAL,Point,LMP_TYPE,MW,GROUP", TIMES, cells))
    assert line.startswith("buy_price")
    assert ("# Guess" in text, pasted(text, line)) == (True, pytest.approx(VALUES / 1000))


@pytest.mark.parametrize("shift_hours", [0, 9])
@pytest.mark.parametrize("is_blank", [False, True])
def test_a_plant_that_sleeps_is_filled_with_zero(tmp_path, shift_hours, is_blank):
    sun = np.maximum(np.sin((TIMES.hour + TIMES.minute / 60 - 7) * np.pi / 10), 0).to_numpy().round(2)
    sun[(TIMES.hour < 7) | (TIMES.hour > 17)] = 0
    kept = slice(None) if is_blank else sun > 0
    times = (TIMES + pd.Timedelta(hours=shift_hours))[kept]
    text, line = only_line(tmp_path, rows("time,kW", times, [value or "" for value in sun[kept]]))
    assert pasted(text, line) == pytest.approx(sun if is_blank else np.trim_zeros(sun))


def test_a_load_that_lacks_a_night_is_no_plant(tmp_path):
    kept = np.r_[:90, 120:192]
    assert 'fill = "interpolate"' in only_line(tmp_path, rows("time,kW", TIMES[kept], VALUES[kept]))[1]


def test_most_of_a_series_is_never_invented(tmp_path):
    times = TIMES[:96].append(TIMES[96:] + pd.Timedelta(days=30))
    text, line = only_line(tmp_path, rows("time,kW", times, VALUES))
    assert ("fill" in line, "too much to fill" in text) == (False, True)
    assert pasted(text, line, 'start = "2021-06-15"\nsteps = 96') == pytest.approx(VALUES[:96])


@pytest.mark.parametrize(("name", "is_end"), [("time", True), ("Start time", False)])
def test_times_up_to_midnight_are_guessed_to_be_ends(tmp_path, name, is_end):
    text, line = only_line(tmp_path, rows(f"{name},kW", TIMES + pd.Timedelta(minutes=15), VALUES))
    assert ("# Guess: each time is the end" in text) == is_end
    assert pasted(text, line, f'start = "2021-06-15 00:{15 * (not is_end):02}"') == pytest.approx(VALUES)


def test_bare_parts_of_a_time_under_a_reports_name(tmp_path):
    body = "".join(f"2021;6;{15 + n // 24};{n % 24 + 1};{VALUES[n]};{VALUES[n] + 1};\n" for n in range(48))
    text = inspect_table(put(tmp_path, f"MARGINALPDBC;\n{body}*\n")).lines
    assert len(series_lines(text)) == text.count("# Guess") == text.count("time_column = [1, 2, 3, 4]") == 2
    assert pasted(text, line_with(text, "column = 5"), 'start = "2021-06-16"') == pytest.approx(VALUES[24:48] / 1000)
