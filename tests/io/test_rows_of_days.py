"""Tables of one row a day."""

import datetime
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from remedies import load_kw, proposed
from sample_files import CLEAN, put, put_case

from mgproblems.io import load_case, read_table
from mgproblems.model import InputError

ACROSS = "{ across = true }"
HOURS = [f"{hour:02}:00" for hour in range(24)]
NUMBERS = [str(hour) for hour in range(1, 25)]
HALVES = pd.date_range("2016-01-01", periods=49, freq="30min")
LABELS = {
    "starts": HOURS,
    "ends": [*HOURS[1:], "24:00"],
    "ends with midnight": [f"{time.hour}:{time.minute:02}" for time in HALVES[1:]],
    "last minutes": [f"{hour:02}:59" for hour in range(24)],
    "ranges": [f"{a:%H:%M} - {b:%H:%M}" for a, b in itertools.pairwise(HALVES)],
    "hour ranges": [f"{hour}-{hour + 1}" for hour in range(24)],
    "am and pm": list(HALVES[:-1].strftime("%I:%M %p")),
    "whole hours, am and pm": [f"{(hour - 1) % 12 + 1} {'am' if hour % 24 < 12 else 'pm'}" for hour in range(1, 25)],
    "four digits": [f"KW_{time:%H%M}" for time in HALVES[1:-1]] + ["KW_2400"],
    "1 to 24": NUMBERS,
    "0 to 23": [f"h{hour}" for hour in range(24)],
    "1 to 48": [f"HH{number:02}" for number in range(1, 49)],
    "1 to 96": [f"Interval {number}" for number in range(1, 97)],
}


def table(header, *rows):
    return "".join(";".join(map(str, row)) + "\n" for row in (header, *rows))


def two_days(labels):
    steps = len(labels)
    return [[f"{17 + day}.03.2016", *range(day * steps + 1, (day + 1) * steps + 1)] for day in range(2)]


def assert_counts_from(frame, start, steps, step_minutes=60):
    assert frame["value"].tolist() == list(range(1, steps + 1))
    assert list(frame.index) == list(pd.date_range(start, periods=steps, freq=f"{step_minutes}min"))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels(tmp_path, labels):
    rows = [["M7", *row, sum(row[1:]), "ok"] for row in two_days(labels)]
    path = put(tmp_path, "Meter;4711\n" + table(["Meter", "Day", *labels, "Total", "Quality"], *rows[::-1]))
    assert_counts_from(read_table(path, across=True), "2016-03-17", 2 * len(labels), 1440 // len(labels))


DAYS = two_days(HOURS)
SHAPES = {
    "no header": table(*(["1200001", *row] for row in DAYS)),
    "no header, compact dates": table(*([f"201603{17 + day}", *row[1:]] for day, row in enumerate(DAYS))),
    "no name for the date": table(["", *NUMBERS], *DAYS),
    "a total first": table(["Date", "Total", *NUMBERS], *([row[0], 300, *row[1:]] for row in DAYS)),
    "year, month and day": table(["Year", "Month", "Day", *NUMBERS], *([2016, 3, r[0][:2], *r[1:]] for r in DAYS)),
    "a status beside each": table(
        ["Date", *(name for hour in HOURS for name in (hour, f"{hour} status"))],
        *([row[0], *(cell for value in row[1:] for cell in (value, "A"))] for row in DAYS),
    ),
    "dates of export and update": table(
        ["Exported", "Date", *HOURS, "Updated"],
        *(["01.04.2016", *row, f"2{day}.03.2016 03:11"] for day, row in enumerate(DAYS)),
    ),
    "header repeated": table(["Date", *HOURS], DAYS[0], ["Date", *HOURS], DAYS[1]),
}


@pytest.mark.parametrize("content", SHAPES.values(), ids=SHAPES)
def test_shapes(tmp_path, content):
    assert_counts_from(read_table(put(tmp_path, content), across=True), "2016-03-17", 48)


def test_a_workbook_with_true_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", *(datetime.time(hour % 24) for hour in range(1, 25))])
    for day, row in enumerate(DAYS):
        book.active.append([datetime.datetime(2016, 3, 17 + day), *map(float, row[1:])])
    book.save(tmp_path / "meter.xlsx")
    assert_counts_from(read_table(tmp_path / "meter.xlsx", across=True), "2016-03-17", 48)


@pytest.mark.parametrize(
    ("name", "form", "hour"), [("Date", "T00:00Z", 1), ("Date (UTC)", "", 1), ("Date", "T00:00+01:00", 0)]
)
def test_dates_with_a_zone(tmp_path, name, form, hour):
    rows = ([f"2016-03-{17 + day}{form}", *row[1:]] for day, row in enumerate(DAYS))
    frame = read_table(put(tmp_path, table([name, *HOURS], *rows)), across=True, timezone="Europe/Berlin")
    assert_counts_from(frame, f"2016-03-17 {hour:02}:00+01:00", 48)


def test_a_date_that_is_not_a_midnight_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2, column 'Date': with across, a row begins at midnight"):
        read_table(put(tmp_path, table(["Date", *HOURS], ["2016-03-16T23:00Z", *DAYS[0][1:]])), across=True)


@pytest.mark.parametrize(("labels", "hour"), [("starts", 0), ("ends", 1), ("1 to 24", 1), ("hour ranges", 1)])
def test_running_totals_count_from_when_they_were_read(tmp_path, labels, hour):
    rows = ([row[0], *(number * (number - 1) // 2 for number in row[1:])] for row in DAYS)
    frame = read_table(put(tmp_path, table(["Date", *LABELS[labels]], *rows)), across=True, cumulative=True)
    assert_counts_from(frame, f"2016-03-17 {hour:02}:00", 47)


def test_a_last_day_that_is_not_over(tmp_path):
    path = put(tmp_path, table(["Date", *HOURS], DAYS[0], DAYS[1][:7]))
    assert_counts_from(read_table(path, across=True), "2016-03-17", 30)


def test_days_with_no_year_take_any_start(tmp_path):
    path = put(tmp_path, table(["Month", "Day", *NUMBERS], *([3, 26 + day, *row[1:]] for day, row in enumerate(DAYS))))
    assert_counts_from(read_table(path, across=True, start="2031-03-26"), "2031-03-26", 48)


@pytest.mark.parametrize("load", ['"load"', '{ unit = "kW" }'])
@pytest.mark.parametrize("first", ["Date", ""])
def test_across_is_proposed(tmp_path, load, first):
    content = table([first, *HOURS], *DAYS)
    remedy = proposed(put_case(tmp_path, load=load, table=content), "across = true")
    assert load_kw(put_case(tmp_path, load=f"{{ {remedy} }}", table=content)) == list(range(1, 49))


def test_stacked_days_get_where(tmp_path):
    rows = [
        [way, row[0], *(sign * value for value in row[1:])] for row in DAYS for way, sign in (("In", 1), ("Out", 2))
    ]
    content = table(["Way", "Date", *HOURS], *rows)
    remedy = proposed(put_case(tmp_path, load=ACROSS, table=content), r"where = \{.*?\}")
    assert load_kw(put_case(tmp_path, load=f"{{ across = true, {remedy} }}", table=content)) == list(range(1, 49))


def test_the_file_of_days_is_found_among_several(tmp_path):
    put(tmp_path, table(["Date", *HOURS], *DAYS), "days.csv")
    path = put_case(tmp_path, 'series = ["meter.csv", "days.csv"]', '{ sum = [{ across = true }, "pv"] }', table=CLEAN)
    assert load_kw(path) == [12, 24.5, 43.75, 21]


def test_a_fault_names_its_own_cell(tmp_path):
    content = table(["Date", *HOURS], *DAYS)
    with pytest.raises(InputError, match="row 3, column '05:00' is empty"):
        read_table(put(tmp_path, content.replace(";30;", ";;")), across=True)
    with pytest.raises(InputError, match="row 3 has more cells"):
        read_table(put(tmp_path, content.replace(";30;", ";30;5;")), across=True)
    with pytest.raises(InputError, match="remove column"):
        load_case(put_case(tmp_path, load='{ across = true, column = "05:00" }', table=content))


COUNT = list(range(25, 50))
AB = [*NUMBERS[:2], "3A", "3B", *NUMBERS[3:]]
# The header, the changed day's cells, and where an ordinary day has an empty cell.
CHANGED_DAYS = {
    "23, a hole": (HOURS, [*COUNT[:2], "", *COUNT[2:23]], None),
    "23, a zero": (HOURS, [*COUNT[:2], 0, *COUNT[2:23]], None),
    "23, a hole under its end": (LABELS["ends"], [COUNT[0], "-", *COUNT[1:23]], None),
    "23, closed up": (NUMBERS, COUNT[:23], None),
    "23, closed up with zeros": ([*NUMBERS, "25"], [*COUNT[:23], 0, 0], 24),
    "23, A and B": (AB, [*COUNT[:2], "", "", *COUNT[2:23]], 3),
    "25, counted": ([*NUMBERS, "25"], COUNT, 24),
    "25, past the header": (HOURS, COUNT, None),
    "25, A and B": (AB, COUNT, 3),
    "25, twice": ([*HOURS[:3], *HOURS[2:]], COUNT, 3),
    "25, at the end": ([*HOURS, "02:00 (2)"], [*COUNT[:3], *COUNT[4:], COUNT[3]], 24),
}


def changed_table(form, has_total):
    labels, changed, spare = CHANGED_DAYS[form]
    hours = int(form[:2])
    days = pd.date_range("2016-03-26" if hours == 23 else "2016-10-29", periods=3).strftime("%d.%m.%Y")
    before, after = list(range(1, 25)), list(range(25 + hours, 49 + hours))
    for row in (before, after) if spare else ():
        row.insert(spare, "")
    rows = [[day, *row, *[777] * has_total] for day, row in zip(days, (before, changed, after), strict=True)]
    return table(["Date", *labels, *["Total"] * has_total], *rows[:: -1 if has_total else 1]), 48 + hours


@pytest.mark.parametrize("has_total", [False, True])
@pytest.mark.parametrize("form", CHANGED_DAYS)
def test_days_of_23_and_25_hours(tmp_path, form, has_total):
    content, steps = changed_table(form, has_total)
    frame = read_table(put(tmp_path, content), across=True, timezone="Europe/Berlin")
    assert_counts_from(frame, frame.index[0].normalize(), steps)


@pytest.mark.parametrize("form", [form for form in CHANGED_DAYS if "zero" not in form])
def test_a_changed_day_gets_a_zone(tmp_path, form):
    content, steps = changed_table(form, False)
    remedy = proposed(put_case(tmp_path, load=ACROSS, table=content), '(?<=set timezone, as in )"Europe/Berlin"')
    path = put_case(tmp_path, f'series = "meter.csv"\ntimezone = {remedy}', ACROSS, table=content)
    assert load_kw(path) == list(range(1, steps + 1))


def test_zeros_that_leave_a_short_day_open_are_refused(tmp_path):
    values = np.isin(range(24), [11, 12]).astype(int).tolist()
    with pytest.raises(InputError, match="row 2 has 23 hours"):
        read_table(
            put(tmp_path, table(["Date", *NUMBERS], ["27.03.2016", *values])), across=True, timezone="Europe/Berlin"
        )
    path = put(tmp_path, table(["Date", *NUMBERS], ["27.03.2016", 0, 0, "", *values[3:]]))
    frame = read_table(path, across=True, timezone="Europe/Berlin")
    assert list(frame.index[frame["value"] > 0].hour) == [11, 12]
