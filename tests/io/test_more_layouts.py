"""Dates as headers or in rows of their own, totals among the rows, blocks, and units that change."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pasted_lines import line_with, pasted, series_lines
from sample_files import put, put_case
from time_cases import noting, refusal, rows

from mgproblems.io import inspect_table, load_case, read_table

HOURS = pd.date_range("2021-06-15", periods=72, freq="h")
KW = np.array([0.5 + hour % 7 * 0.25 for hour in range(72)])
DAYS = [slice(first, first + 24) for first in (0, 24, 48)]
STAMPS = "entity,unit," + ",".join(f"{time:%FT%T}.000Z" for time in HOURS) + "\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(path, column, expected=KW, **options):
    frame, notices = noting(read_table, path, [column], **options)
    assert frame.index.tz_localize(None).tolist() == HOURS.tolist()
    assert frame[column].tolist() == pytest.approx(expected)
    return notices


def proposed_where(message):
    return tomllib.loads(re.search(r"where = \{.*?\}", message)[0])["where"]


def load_kw(folder, form, table):
    return noting(load_case, put_case(folder, load=form, table=table))[0].loads[0].power_kw


def test_a_row_for_each_series_under_full_times(tmp_path):
    table = STAMPS + "".join(f"{name},kWh,{','.join(map(str, KW * size))}\n" for name, size in (("in", 1), ("pv", 2)))
    path = put(tmp_path, table)
    assert "across = true" in refusal(read_table, path, ["in"])
    assert_reads(path, "value", across=True, where=proposed_where(refusal(read_table, path, across=True)))
    text = inspect_table(path).lines
    assert ("Guess" in text, pasted(text, line_with(text, '"pv"'))) == (False, pytest.approx(2 * KW))


@pytest.mark.parametrize(
    ("name", "label"),
    [("Time", "{start:02}:00"), ("Hour", "{end}"), ("Time", "{clock_end:02}:00"), ("", "{start:02}:00-{end:02}:00")],
)
def test_a_column_for_each_day(tmp_path, name, label):
    labels = [label.format(start=hour, end=hour + 1, clock_end=(hour + 1) % 24) for hour in range(24)]
    cells = [",".join(map(str, [*KW[hour::24], KW[hour::24].sum()])) for hour in range(24)]
    path = put(tmp_path, "Use in kWh\n" + rows(f"{name},15.06.2021,16.06.2021,17.06.2021,Total", labels, cells))
    assert_reads(path, "value", across=True)
    text = inspect_table(path).lines
    (line,) = series_lines(text)
    assert pasted(text, line, 'start = "2021-06-16"') == pytest.approx(KW[24:])


def test_a_bad_cell_under_a_date_is_named_by_it(tmp_path):
    path = put(tmp_path, "Time,2021-06-15,2021-06-16\n00:00,1,2\n08:00,1,3\n16:00,1,x\n")
    assert "row 4, column '2021-06-16'" in refusal(read_table, path, across=True)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("form", ["time,kW\n{days}", "{days}"])
def test_a_date_above_its_times(tmp_path, order, shift, form):
    head = "{:%d/%m/%Y}," if "time" in form else "Day of {:%Y-%m-%d}\ntime,kW"
    clocks = [f"{(hour + shift) % 24:02}:00:00" for hour in range(24)]
    days = [rows(head.format(HOURS[day][0]), clocks[::order], KW[day][::order]) for day in DAYS[::order]]
    assert_reads(put(tmp_path, form.format(days="".join(days))), "kW")


def test_times_that_pass_midnight_under_one_date(tmp_path):
    table = "time,kW\n2021-06-15,\n12:00,1\n18:00,2\n{}00:00,3\n06:00,4\n"
    assert "pass midnight" in refusal(read_table, put(tmp_path, table.format("")))
    assert read_table(put(tmp_path, table.format("2021-06-16,\n")), start="2021-06-16")["kW"].tolist() == [3, 4]


def test_a_date_in_a_title_dates_no_rows_that_have_their_own(tmp_path):
    table = rows("Made on 01/02/24\ntime,kW\n,", [f"{time:%d/%m/%y %H:%M}" for time in HOURS], KW)
    assert not assert_reads(put(tmp_path, table + "Valid until 01/03/24,,\n"), "kW")


@pytest.mark.parametrize("total", ["{},Total", "{},", "Tagessumme,", "{} Total,", ",Subtotal"])
def test_a_total_after_each_day(tmp_path, total):
    days = (
        rows("", [f"{time:%F,%R}" for time in HOURS[day]], KW[day])[1:]
        + f"{total.format(HOURS[day][0].date())},{KW[day].sum()}\n"
        for day in DAYS
    )
    assert not assert_reads(put(tmp_path, "Date,Time,kWh\n" + "".join(days)), "kWh")


def test_a_reading_without_a_time_is_no_total(tmp_path):
    labels = [f"{time:%F},{'' if time.hour == 12 else time.time()}" for time in HOURS]
    assert "is not a time" in refusal(read_table, put(tmp_path, rows("Date,Time,kWh", labels, KW)))


@pytest.mark.parametrize(
    "heads",
    [("time,In (kW)", "time,Out (W)"), ("Site 4\nMeter,A\ntime,P (kW)", "Site 4\nMeter,B\ntime,P (W)")],
)
@pytest.mark.parametrize("parts", [DAYS, [slice(None)]])
def test_where_chooses_a_block(tmp_path, heads, parts):
    blocks = (
        rows(head, HOURS[part], KW[part] * size) for part in parts for head, size in zip(heads, (1, 2000), strict=True)
    )
    path = put(tmp_path, "\n".join(blocks))
    assert_reads(path, 2, where=proposed_where(refusal(read_table, path, [2], fill="zero")))
    text = inspect_table(path).lines
    assert "Guess" not in text
    assert [pasted(text, line) for line in series_lines(text)] == [pytest.approx(KW), pytest.approx(2 * KW)]


def test_a_name_from_a_later_header_gets_its_block(tmp_path):
    path = put(tmp_path, rows("time,Import", HOURS, 2 * KW) + "\n" + rows("time,Export", HOURS, KW))
    message = refusal(read_table, path, ["Import", "Export"], where={"block": "Import"})
    assert_reads(path, "Export", where=proposed_where(message))


def test_a_second_line_of_the_header_is_no_block(tmp_path):
    assert_reads(put(tmp_path, rows("Date,Price\nDate,Number", HOURS, KW)), "Price")


def test_blocks_of_one_series_need_no_key(tmp_path):
    table = "".join(rows(f"Day {day.start}\ntime,kW", HOURS[day], KW[day]) for day in DAYS)
    assert not assert_reads(put(tmp_path, table), "kW")
    table = "".join(rows(f"Day {day.start}\ntime,kW", HOURS[day].time, KW[day]) for day in DAYS)
    assert read_table(put(tmp_path, table))["kW"].tolist() == KW.tolist()


def test_a_later_header_in_another_order_or_with_another_name(tmp_path):
    first = rows("time,kW,PV", HOURS[:24], [f"{value},9" for value in KW[:24]])
    assert_reads(put(tmp_path, first + rows("time,PV,kW", HOURS[24:], [f"9,{value}" for value in KW[24:]])), "kW")
    path = put(tmp_path, rows("time,Load", HOURS[:24], KW[:24]) + rows("time,Demand", HOURS[24:], KW[24:]))
    assert 'block = ["Load", "Demand"]' in refusal(read_table, path, [2])
    assert not assert_reads(path, 2, where={"block": ["Load", "Demand"]})


def in_two_units(form):
    return [form.format(value, "kW") if value >= 1 else form.format(round(value * 1000), "W") for value in KW]


MIXED = {
    "column": rows("time,P,Unit", HOURS, in_two_units("{},{}")),
    "column among others": rows("time,Meter no,P,Temp,Unit", HOURS, in_two_units("7,{},20.5,{}")),
    "cells": rows("time,P", HOURS, in_two_units("{} {}")),
    "decimal commas": rows("time;P", HOURS, in_two_units("{}\xa0{}")).replace(",", ";").replace(".", ","),
    "rows of units": rows("time,P\n,kW", HOURS[:9], KW[:9]) + rows("time,P\n,W", HOURS[9:], KW[9:] * 1000),
    "headers": rows("time,P (W)", HOURS[:9], KW[:9] * 1000) + rows("time,P (MW)", HOURS[9:], KW[9:] / 1000),
}


@pytest.mark.parametrize("kind", MIXED)
def test_a_unit_that_changes_is_converted(tmp_path, kind):
    path, name = put(tmp_path, MIXED[kind]), "P (W)" if kind == "headers" else "P"
    assert not assert_reads(path, name)
    for keys in ("", ', unit = "W"'):
        assert load_kw(tmp_path, f'{{ column = "{name}"{keys} }}', MIXED[kind]) == pytest.approx(KW)
    text = inspect_table(path).lines
    assert pasted(text, line_with(text, f'"{name}"')) == pytest.approx(KW)


def test_a_unit_that_changes_between_rows_of_days(tmp_path):
    sizes = zip(DAYS, ("kWh", "Wh", "kWh"), (1, 1000, 1), strict=True)
    body = "".join(f"{HOURS[day][0]:%F},{unit},{','.join(map(str, KW[day] * size))}\n" for day, unit, size in sizes)
    table = f"date,unit,{','.join(f'H{hour}' for hour in range(1, 25))}\n{body}"
    assert load_kw(tmp_path, "{ across = true }", table) == pytest.approx(KW)


@pytest.mark.parametrize(
    "table",
    [
        rows("time,P,Unit", HOURS, [f"{value},{'kW' if hour < 24 else 'kWh'}" for hour, value in enumerate(KW)]),
        rows("time,P", HOURS, [f"{value} {'kW' if hour < 24 else 'MJ'}" for hour, value in enumerate(KW)]),
        rows("time,P (kWh)", HOURS[:24], KW[:24]) + rows("time,P (MJ)", HOURS[24:], KW[24:]),
    ],
    ids=["column", "cells", "headers"],
)
def test_units_of_different_kinds_are_refused_with_a_remedy(tmp_path, table):
    path = put(tmp_path, table)
    where = proposed_where(refusal(read_table, path, [2]))
    assert read_table(path, [2], where=where)[2].tolist() == KW[24:].tolist()
    assert read_table(path, [2], steps=24)[2].tolist() == KW[:24].tolist()


def test_cells_in_one_unit_keep_their_numbers_and_ratings_stay_labels(tmp_path):
    path = put(tmp_path, rows("time,P,Size", HOURS, [f"{value} W,10 kW" for value in KW]))
    assert not assert_reads(path, "P", where={"Size": "10 kW"})
    text = inspect_table(path).lines
    (line,) = series_lines(text)
    assert pasted(text, line) == pytest.approx(KW / 1000)
