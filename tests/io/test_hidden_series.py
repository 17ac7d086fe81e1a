"""Stacked series that could pass for one, falls in running totals, and flags beside the values of a day."""

import re

import numpy as np
import pandas as pd
import pytest
from sample_files import put
from time_cases import proposed, read, refusal, rows, site

from mgproblems.io import inspect_table, read_table

HOURS = pd.date_range("2023-03-14", periods=48, freq="h")
FIRST = [1 + hour % 7 for hour in range(48)]


def plants(late_s, name="Plant", labels=("A", "B"), is_in_blocks=False, more=100):
    """Return a table in which each further plant is stamped later, and gives more, than the first."""
    lines = [
        (time + pd.Timedelta(seconds=late_s * number), label, value + more * number)
        for number, label in enumerate(labels)
        for time, value in zip(HOURS, FIRST, strict=True)
    ]
    lines = lines if is_in_blocks else sorted(lines)
    return rows(f"time,{name},load", (f"{time},{label}" for time, label, _ in lines), (line[2] for line in lines))


def as_one(message):
    return proposed(message.partition("are one series")[2], "where")


@pytest.mark.parametrize("fill", [None, "interpolate"])
@pytest.mark.parametrize("is_in_blocks", [False, True])
@pytest.mark.parametrize("late_s", [2, 60, 420, 900, 1800])
@pytest.mark.parametrize(
    ("name", "labels"),
    [("Plant", "AB"), ("Kennung", ["Roof 1", "Roof 2"]), ("Meter no.", "12"), ("what", "xyz")],
)
def test_plants_with_stamps_of_their_own(tmp_path, name, labels, late_s, is_in_blocks, fill):
    text = plants(min(late_s, 3600 // len(labels)), name, labels, is_in_blocks)
    message = refusal(read, tmp_path, text, fill=fill).rpartition(".csv")[2]
    assert "fill" not in message
    loads, notices = read(tmp_path, text, **proposed(message, "where"))
    assert (loads.tolist(), notices) == (FIRST, "")


def test_series_told_apart_by_two_columns(tmp_path):
    text = plants(2, "place,way", ["A,in", "A,out", "B,in", "B,out"])
    assert read(tmp_path, text, **proposed(refusal(read, tmp_path, text), "where"))[0].tolist() == FIRST


def test_totals_that_take_turns(tmp_path):
    labels = [f"{time + pd.Timedelta(minutes=late)},{name}" for time in HOURS for late, name in ((0, "A"), (30, "B"))]
    text = rows("time,meter,load", labels, [500 + 2 * hour + late for hour in range(48) for late in (0, 0.5)])
    remedy = proposed(refusal(read, tmp_path, text, cumulative=True), "where")
    assert read(tmp_path, text, cumulative=True, **remedy)[0].tolist() == [2] * 47


@pytest.mark.parametrize(("labels", "more"), [("xy", 0), ("12", 100)])
def test_turns_that_may_be_one_series_are_asked(tmp_path, labels, more):
    text = plants(1800, "mark", labels, more=more)
    message = refusal(read, tmp_path, text)
    assert read(tmp_path, text, **proposed(message, "where"))[0].tolist() == FIRST
    assert read(tmp_path, text, **as_one(message))[0].tolist() == [
        value + extra for value in FIRST for extra in (0, more)
    ]


def test_listing_both_does_not_mix_rows_that_are_seconds_apart(tmp_path):
    assert "several series" in refusal(read, tmp_path, plants(2), where={"Plant": ["A", "B"]}, fill="previous")


@pytest.mark.parametrize("is_sorted_by_label", [False, True])
@pytest.mark.parametrize(
    ("step", "name", "label"),
    [
        ("15min", "mark", lambda time: "T1" if 6 <= time.hour < 22 else "T2"),
        ("15min", "mark", lambda time: "E" if time.day_of_year * time.hour * (time.minute + 1) % 7 < 3 else "A"),
        ("15min", "mark", lambda time: "I" if time.minute else "M"),
        ("15min", "mark", lambda time: f"Q{time.minute // 15 + 1}"),
        ("30min", "Quality", lambda time: "I" if time.minute else "M"),
        ("12h", "Tariff", lambda time: "T1" if time.hour else "T2"),
        ("h", "mark", lambda time: f"H{time.hour}"),
        ("D", "mark", lambda time: "LMXJVSD"[time.day_of_week]),
        ("h", "Meter", lambda time: "old" if time.day < 17 else "new"),
    ],
)
def test_a_label_that_changes_over_time_is_one_series(tmp_path, step, name, label, is_sorted_by_label):
    times = pd.date_range("2023-03-14", periods=200, freq=step)
    values = {time: 1 + 50 * (label(time) == label(times[0])) for time in times}
    order = sorted(times, key=label) if is_sorted_by_label else times
    text = rows(f"time,{name},load", (f"{time},{label(time)}" for time in order), map(values.get, order))
    loads, notices = read(tmp_path, text)
    assert (loads.tolist(), notices) == (list(values.values()), "")


def undated(name, labels, spell, is_in_blocks):
    lines = [(hour, number) for number in range(len(labels)) for hour in range(24)]
    lines = lines if is_in_blocks else sorted(lines)
    texts = (f"{spell.format(hour)},{labels[number]}" for hour, number in lines)
    return rows(f"hour,{name},load", texts, (FIRST[hour] + 100 * number for hour, number in lines))


@pytest.mark.parametrize("spell", ["{}", "{:02}:00"])
@pytest.mark.parametrize(
    ("name", "labels", "is_in_blocks"),
    [("Dir", ["In", "Out"], False), ("what", "xyz", False), ("Plant", "AB", True), ("Plant", "123", True)],
)
def test_stacked_rows_without_dates(tmp_path, name, labels, is_in_blocks, spell):
    text = undated(name, labels, spell, is_in_blocks)
    remedy = proposed(refusal(read, tmp_path, text, step_minutes=60), "where")
    loads, notices = read(tmp_path, text, step_minutes=60, **remedy)
    assert (loads.tolist(), notices) == (FIRST[:24], "")


@pytest.mark.parametrize("spell", ["{}", "{:02}:00"])
def test_blocks_that_may_be_days_or_series(tmp_path, spell):
    both = FIRST[:24] + [value + 100 for value in FIRST[:24]]
    loads, notices = read(tmp_path, undated("kind", ["Weekday", "Weekend"], spell, True), step_minutes=60)
    assert (loads.tolist(), notices) == (both, "")
    text = undated("kind", "xy", spell, True)
    message = refusal(read, tmp_path, text, step_minutes=60)
    assert read(tmp_path, text, step_minutes=60, **proposed(message, "where"))[0].tolist() == FIRST[:24]
    assert read(tmp_path, text, step_minutes=60, **as_one(message))[0].tolist() == both


@pytest.mark.parametrize("labels", ["AB" * 6, "A" * 6 + "B" * 6])
def test_plants_with_no_times_at_all_are_asked(tmp_path, labels):
    text = rows("Plant,load", labels, map(ord, labels))
    assert read(tmp_path, text, **proposed(refusal(read, tmp_path, text), "where"))[0].tolist() == [65] * 6


def test_an_hour_that_repeats_with_no_label(tmp_path):
    hours = np.arange(24).repeat(4)
    assert read(tmp_path, rows("hour,load", hours, range(96)), step_minutes=15)[1] == ""
    text = rows("hour,load", hours, [1, 100] * 48)
    loads, notice = read(tmp_path, text, **proposed(refusal(read, tmp_path, text), "time_column"))
    assert (loads.tolist(), notice) == ([1, 100] * 48, "")


@pytest.mark.parametrize(
    "text",
    [plants(2), plants(1800, labels=["Roof 1", "Roof 2"]), undated("Plant", "AB", "{:02}:00", True)],
    ids=["seconds", "turns", "blocks"],
)
def test_inspect_proposes_where(tmp_path, text):
    first, second = re.findall(r"where = \{.*?\}", inspect_table(put(tmp_path, text)).lines)
    assert read(tmp_path, text, **proposed(first, "where"))[0].tolist()[:24] == FIRST[:24]
    assert (read(tmp_path, text, **proposed(second, "where"))[0] - 100).tolist()[:24] == FIRST[:24]


def totals(rises, first=5000, start="2023-03-14"):
    readings = np.round(np.cumsum([first, *rises]), 6)
    return rows("time,load", pd.date_range(start, periods=len(readings), freq="h"), readings)


@pytest.mark.parametrize("first", [50, 5000])
@pytest.mark.parametrize("fall", [0.3, 1.5, 1.8])
def test_a_real_fall_is_not_levelled(tmp_path, fall, first):
    text = totals([2] * 10 + [-fall] + [2] * 10, first)
    remedy = proposed(refusal(read, tmp_path, text, cumulative=True), "fill")
    assert read(tmp_path, text, cumulative=True, **remedy)[0].tolist() == pytest.approx([2] * 21)


def test_a_net_meter_in_two_columns(tmp_path):
    net = np.array([2] * 10 + [-1.5] + [2] * 10)
    assert "import and export as columns" in refusal(read, tmp_path, totals(net), cumulative=True)
    bought, sold = (np.cumsum([900, *np.maximum(sign * net, 0)]) for sign in (1, -1))
    text = rows("time,In,Out", HOURS[:22], (f"{one},{other}" for one, other in zip(bought, sold, strict=True)))
    form = {"sum": ["In", {"column": "Out", "scale": -1}], "cumulative": True}
    assert read_table(put(tmp_path, text), {"net": form})["net"].tolist() == net.tolist()


@pytest.mark.parametrize("dip", [0.001, 0.1, 1])
def test_a_dip_in_the_last_digit_is_levelled(tmp_path, dip):
    assert read(tmp_path, totals([2, 2, 2, -dip, 2 + dip, 2, 2]), cumulative=True)[0].tolist() == [2, 2, 2, 0, 2, 2, 2]
    assert "fill" in refusal(read, tmp_path, totals([2, 2, 2, -0.037, 2.037, 2, 2]), cumulative=True)


@pytest.mark.parametrize("zone", ["", 'timezone = "Asia/Tokyo"'])
@pytest.mark.parametrize("rise", [3.75, 4.125, 41])
def test_one_reset_at_midnight_is_no_roll_over(tmp_path, rise, zone):
    text = rows("time,load", HOURS, [0] + [rise * (1 + hour % 24) for hour in range(47)])
    series = '{ column = "load", unit = "kWh", cumulative = true }'
    case, notices = site(tmp_path, f'series = "a.csv"\n{zone}', [series], a=text)
    assert (list(case.loads[0].power_kw), notices) == ([rise] * 47, "")


@pytest.mark.parametrize(("size", "start"), [(100, "2023-03-14 06:00"), (100_000, "2023-03-14 19:00")])
def test_a_register_still_rolls_over(tmp_path, size, start):
    text = rows("time,load", pd.date_range(start, periods=12, freq="h"), (size - 18 + 4 * np.arange(12)) % size)
    loads, notices = read(tmp_path, text, cumulative=True)
    assert (loads.tolist(), notices) == ([4] * 11, "")


def days(pair, cells):
    header = ",".join(pair.format(hour) for hour in range(1, 25))
    return rows(
        f"Date,{header}", ["2023-03-14", "2023-03-15"], (",".join(map(cells, range(n, n + 24))) for n in (0, 24))
    )


@pytest.mark.parametrize(
    ("pair", "cells"),
    [
        ("H{0:02},V{0:02}", lambda n: f"{n},1"),
        ("Q{0},kWh {0}", lambda n: f"{192 * (n != 5)},{n}"),
        ("H{0},V{0},S{0}", lambda n: f"{n},{n % 3},0"),
    ],
)
def test_a_flag_beside_each_value_of_a_day(tmp_path, pair, cells):
    path, first = put(tmp_path, days(pair, cells)), "kWh 1" if "kWh" in pair else pair.format(1).split(",")[0]
    assert "where = { block" in refusal(read_table, path, across=True)
    assert read_table(path, across=True, where={"block": first})["value"].tolist() == list(range(48))


def test_two_sets_of_values_are_still_refused(tmp_path):
    assert "two sets" in refusal(read_table, put(tmp_path, days("In{0},Out{0}", lambda n: f"{n},{2 * n}")), across=True)


def test_blocks_with_no_label_are_not_filled_into_one(tmp_path):
    text = rows("time,load", [*HOURS, *(HOURS + pd.Timedelta(minutes=15))], FIRST + [100] * 48)
    assert "add a column" in refusal(read, tmp_path, text, fill="interpolate")


def test_a_short_daily_peak_that_is_written_when_it_changes(tmp_path):
    labels = [f"2023-03-{day} {each}" for day in range(14, 22) for each in ("17:00,red", "18:00,green")]
    text = rows("time,band,load", labels, [9, 1] * 8)
    assert read(tmp_path, text, fill="previous", step_minutes=60)[0].tolist()[:48] == ([9] + [1] * 23) * 2


def test_a_new_meter_beside_a_column_that_comes_round(tmp_path):
    times = pd.date_range("2023-03-14", periods=96, freq="15min")
    labels = (f"{time},{'old' if time.hour < 12 else 'new'},{time.minute}" for time in times)
    loads, notices = read(tmp_path, rows("time,Meter,part,load", labels, range(96)))
    assert (loads.tolist(), notices) == (list(range(96)), "")
