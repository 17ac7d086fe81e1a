"""Input past a stated limit is refused before it is laid out."""

import zipfile

import pandas as pd
import pytest
from format_files import channel, day, nem12
from sample_files import CLEAN, numbered, put
from time_cases import refusal, site

from mgproblems.io import load_case, read_table

DAYS = pd.date_range("2000-01-01", periods=7000)
MINUTES = ",".join(f"{minute // 60}:{minute % 60:02}" for minute in range(1440))
TABLES = {
    "rows": lambda: ("load\n" + "1\n" * 10_000_001, {}),
    "columns": lambda: ("".join(",".join([cell] * 16_385) + "\n" for cell in "a1"), {}),
    "cells": lambda: (",".join(f"c{n}x" for n in range(1000)) + "\n" + "1,2\n" * 100_001, {}),
    "rows of days": lambda: (f"date,{MINUTES}\n" + "".join(f"{date:%F},1\n" for date in DAYS), {"across": True}),
    "NEM12": lambda: (
        nem12(
            channel(minutes=1),
            day(19990101, [1] * 1440),
            channel(minutes=1440),
            *(day(f"{date:%Y%m%d}", [1]) for date in DAYS),
        ),
        {},
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_past_the_limits(tmp_path, kind):
    text, keys = TABLES[kind]()
    assert "10,000,000 rows, 16,384 columns and 100,000,000 cells" in refusal(read_table, put(tmp_path, text), **keys)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := put(tmp_path, CLEAN)).open("ab") as file:
        file.truncate(501_000_000)
    assert "501 MB" in refusal(read_table, path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.infolist()[0].file_size = 1_000_000_001
    assert "1,000 MB" in refusal(read_table, path)


def test_too_many_terms(tmp_path):
    form = "{ sum = [" + '"load", ' * 1001 + "] }"
    assert "1,000" in refusal(site, tmp_path, 'series = "a.csv"', [form], a=CLEAN)


def test_a_horizon_that_would_need_too_many_rows(tmp_path):
    seconds = numbered([*pd.date_range("2016-01-01", periods=9, freq="s"), "2016-10-01 00:00:00"])
    horizon = 'series = "a.csv"\nstep_minutes = 60\nfill = "zero"\nsteps = '
    assert "steps" in refusal(site, tmp_path, horizon + "6000", ['"load"'], a=seconds)
    assert site(tmp_path, horizon + "1", ['"load"'])[0].loads[0].power_kw == pytest.approx([45 / 3600])


def test_a_sum_of_limits_that_would_be_cut_too_finely(tmp_path):
    put(tmp_path, numbered([*pd.date_range("2016-01-01", periods=9, freq="s"), "2016-10-01 00:00:00"]))
    text = 'format = 1\n[horizon]\nseries = "meter.csv"\nstep_minutes = 60\nsteps = 2000\n'
    text += '[[load]]\nname = "a"\npower_kw = 1\n'
    text += '[[generator]]\nname = "b"\nmin_kw = 0\nmax_kw = 2\navailable = { sum = ["load"], scale = 0.01 }'
    assert "lower steps" in refusal(load_case, put(tmp_path, text, "case.toml"))


def test_a_year_that_would_be_repeated_too_often(tmp_path):
    year = numbered(pd.date_range("2001", periods=365 * 288, freq="5min"))
    horizon = 'series = "a.csv"\nany_year = true\nstart = 2001-01-01\nstep_minutes = 1440\nsteps = 40000'
    assert "lower steps" in refusal(site, tmp_path, horizon, ['"load"'], a=year)
