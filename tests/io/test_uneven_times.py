"""Times that are early, late, uneven or shared by several rows, and running totals."""

import random

import numpy as np
import pandas as pd
import pytest
from sample_files import numbered
from time_cases import proposed, read, refusal, rows, site

START = pd.Timestamp("2024-05-14 06:00")
HOURS = pd.date_range(START, periods=12, freq="h")
TOTAL = '{ column = "load", unit = "kWh", cumulative = true }'


def after(seconds):
    return START + pd.to_timedelta(np.asarray(seconds), unit="s")


def powers(folder, table, series, horizon=""):
    case, notices = site(folder, f'series = "a.csv"\n{horizon}', [series], a=table)
    return list(case.loads[0].power_kw), notices


def hourly(totals):
    return rows("time,load", HOURS[: len(totals)], totals)


@pytest.mark.parametrize(("minutes", "late_s"), [(60, 60), (60, 240), (15, 60), (5, 60), (5, 7), (1, 9)])
@pytest.mark.parametrize("seed", range(4))
def test_times_a_little_early_or_late(tmp_path, minutes, late_s, seed):
    rng = np.random.default_rng(seed)
    lates = rng.choice([-late_s, 0, 0, late_s], 30) if seed % 2 else rng.integers(-late_s, late_s + 1, 30)
    loads, notices = read(tmp_path, numbered(after(60 * minutes * np.arange(30) + lates)))
    assert list(loads.index) == list(pd.date_range(START, periods=30, freq=f"{minutes}min"))
    assert (loads.tolist(), notices) == (list(range(1, 31)), "")


@pytest.mark.parametrize("seed", range(60))
def test_uneven_rows_agree_with_a_sum_over_seconds(tmp_path, seed):
    rng, kind = random.Random(seed), ("power", "energy", "total")[seed % 3]
    if seed % 2:
        lengths_s = [
            60 * minutes for minutes in rng.sample([1, 5, 10, 15, 30, 60], 3) for _ in range(60 // minutes * 4)
        ]
    else:
        lengths_s = [rng.randint(5, 900) for _ in range(120)]
    is_end, zone = rng.random() < 0.4, rng.choice([None, "Europe/Berlin"])
    start = pd.Timestamp(rng.choice(["2024-03-30 20:00", "2024-10-26 21:00"]), tz=zone)
    edges = start + pd.to_timedelta(np.cumsum([0, *lengths_s]), unit="s")
    power_kw = np.array([rng.uniform(1, 9) for _ in lengths_s])
    energy_kwh = power_kw * lengths_s / 3600
    times = edges if kind == "total" else edges[1:] if is_end else edges[:-1]
    values = {"power": power_kw, "energy": energy_kwh, "total": 500 + np.cumsum([0, *energy_kwh])}[kind]
    has_offsets = zone and rng.random() < 0.3
    order = rng.choice([1, -1])
    table = rows("time,load", (times if has_offsets else times.tz_localize(None))[::order], values[::order])
    minutes, first = rng.choice([5, 20, 60]), start + pd.Timedelta(hours=1)
    horizon = f'start = "{first:%F %R}"\nstep_minutes = {minutes}\nsteps = {540 // minutes}\n'
    horizon += f'time_label = "{"end" if is_end else "start"}"\n' + f'timezone = "{zone}"' * bool(zone)
    series = {"power": '"load"', "energy": '{ column = "load", unit = "kWh" }', "total": TOTAL}[kind]
    expected = power_kw.repeat(lengths_s)[3600:36_000].reshape(-1, 60 * minutes).mean(axis=1)
    assert powers(tmp_path, table, series, horizon)[0] == pytest.approx(expected)


def test_irregular_times_get_round_steps(tmp_path):
    loads, notices = read(tmp_path, numbered(after([100, 500, 700, 1150, 1300, 1630, 1850])))
    assert loads.index[:2].tolist() == after([300, 600]).tolist()
    assert loads.tolist()[:2] == pytest.approx([(200 * 1 + 100 * 2) / 300, (100 * 2 + 200 * 3) / 300])
    assert not notices


def test_irregular_whole_minutes_are_no_gaps(tmp_path):
    lengths = np.random.default_rng(3).integers(1, 9, 60)
    text = rows("time,load", after(60 * (np.cumsum(lengths) - lengths)), lengths / 10)
    found, _ = powers(tmp_path, text, '{ column = "load", unit = "kWh" }', "step_minutes = 60")
    assert found == pytest.approx([6] * 4)


def test_a_long_silence_is_a_gap(tmp_path):
    text = numbered(after([0, 410, 700, 1150, 1300, 1800, 21_600, 21_900, 22_350, 25_100, 25_300]))
    remedy = proposed(refusal(read, tmp_path, text, step_minutes=60), "fill")
    assert read(tmp_path, text, step_minutes=60, **remedy)[0].tolist()[1:6] == pytest.approx([6] * 5)


def test_a_gap_stays_a_gap_where_the_step_changes(tmp_path):
    minutes = [*range(0, 60, 10), *range(70, 120, 10), *range(120, 130)]
    text = rows("time,load", after(60 * np.array(minutes)), [1] * 11 + [0.1] * 10)
    series = '{ column = "load", unit = "kWh" }'
    assert "gap from 2024-05-14 07:00" in refusal(powers, tmp_path, text, series)
    assert powers(tmp_path, text, series, 'fill = "previous"\nstep_minutes = 10')[0] == pytest.approx([6] * 13)


def test_rows_lost_at_random_are_no_change_of_step(tmp_path):
    kept = np.flatnonzero(np.random.default_rng(0).random(2000) > 0.3)
    assert "there is a gap" in refusal(read, tmp_path, numbered(after(900 * kept)))


@pytest.mark.parametrize(
    ("totals", "rises"),
    [
        ([50, 51, 53, 53, 56], [1, 2, 0, 3]),
        ([0, 2, 5, 5, 0, 0, 2, 5], [2, 3, 0, 0, 0, 2, 3]),
        ([99_995, 99_997, 99_999, 1, 4], [2, 2, 2, 3]),
        ([65_530, 65_532, 65_535, 2, 4], [2, 3, 3, 2]),
        ([500, 501, 503, 502.9, 505], [1, 2, 0, 2]),
    ],
)
def test_running_totals(tmp_path, totals, rises):
    assert powers(tmp_path, hourly(totals), TOTAL) == (pytest.approx(rises), "")


def test_a_true_leap(tmp_path):
    assert powers(tmp_path, hourly([500, 501, 502, 9000, 9001]), TOTAL, "missing = []")[0] == [1, 1, 8498, 1]


@pytest.mark.parametrize(
    ("totals", "message", "rises"),
    [
        ([50, 51, "", 55, 56], "is empty", [1, 2, 2, 1]),
        ([5000, 5001, 5002, 800, 803, 806], "rise is unknown", [1, 1, 2, 3, 3]),
        ([0, 5000, 5001, 5003], "rise is unknown", [1, 1, 2]),
        ([50, 51, 53, 2, 6, 7], "reset", [1, 2, 3, 4, 1]),
        ([0, 2, 5, 0, 1, 3], "reset", [2, 3, 2, 1, 2]),
        ([500, 501, 0, 505, 507], "glitch", [1, 2, 2, 2]),
        ([500, 501, 0, 0, 0, 509, 511], "glitch", [1, 2, 2, 2, 2, 2]),
        ([500, 501, 90_000, 505, 507], "glitch", [1, 2, 2, 2]),
        ([500, 501, 502, 9000, 9001, 9002], "leap", [1] * 5),
    ],
)
def test_what_a_total_does_not_tell_needs_fill(tmp_path, totals, message, rises):
    refused = refusal(powers, tmp_path, hourly(totals), TOTAL)
    assert message in refused
    assert powers(tmp_path, hourly(totals), TOTAL, f'fill = "{proposed(refused, "fill")["fill"]}"')[0] == rises


@pytest.mark.parametrize("fill", ["interpolate", "previous", "zero"])
def test_the_rise_in_a_gap_is_kept(tmp_path, fill):
    text = rows("time,load", HOURS[[0, 1, 2, 5, 6, 7]], [50, 51, 52, 58, 59, 60])
    assert "readings at 2024-05-14 08:00 and" in refusal(powers, tmp_path, text, TOTAL)
    assert powers(tmp_path, text, TOTAL, f'fill = "{fill}"')[0] == [1, 1, 2, 2, 2, 1, 1]


def test_a_total_that_is_written_when_it_changes(tmp_path):
    seconds = [0, 500, 1300, 1700, 2900, 3600, 4000, 30_000, 30_700, 31_100, 32_400]
    totals = [7.0, 7.1, 7.2, "unavailable", 7.4, 7.5, 7.6, 7.7, 7.8, 7.9, 8.0]
    found, _ = powers(tmp_path, rows("time,load", after(seconds), totals), TOTAL, "step_minutes = 60")
    assert (len(found), found[0], sum(found)) == pytest.approx((9, 0.5, 1))


def test_readings_are_instants_whatever_their_label(tmp_path):
    text = rows("interval end,load", HOURS[:5], [50, 51, 53, 56, 60])
    loads, _ = read(tmp_path, text, cumulative=True)
    assert (loads.index[0], loads.tolist()) == (START, [1, 2, 3, 4])
    assert "runs from 2024-05-14 06:00 to 2024-05-14 10:00" in refusal(read, tmp_path, text, cumulative=True, steps=5)


def test_powers_are_no_running_total(tmp_path):
    assert "remove cumulative" in refusal(powers, tmp_path, hourly([5, 3, 6, 2, 7, 4, 8, 3]), TOTAL)


@pytest.mark.parametrize("fill", [None, "interpolate"])
@pytest.mark.parametrize("seed", range(15))
def test_stacked_rows_are_never_averaged(tmp_path, seed, fill):
    rng = random.Random(seed)
    header, labels = rng.choice(
        [
            ("Channel", ["In", "Out"]),
            ("Plant id", ["4135001", "4136001", "7"]),
            ("Zähler Nr.", ['="001"', '="002"']),
            ("site,way", ["A,in", "A,out", "B,in", "B,out"]),
        ]
    )
    times, spell = pd.date_range("2024-05-14", periods=48, freq="h"), rng.choice(["%F %R", "%m,%d,%H"])
    lines = [(time, number, label) for time in times for number, label in enumerate(labels)]
    lines.sort(key=lambda line: line[seed % 2])
    header = f"{'time' if '%F' in spell else 'month,day,hour'},unit,{header},load"
    texts = [f"{time:{spell}},kW,{label}" for time, _, label in lines]
    text = rows(header, texts, [100 * number + time.hour for time, number, _ in lines])
    message = refusal(read, tmp_path, text, fill=fill, start="2024-05-14")
    assert "fill" not in message.rpartition(".csv")[2]
    loads, notices = read(tmp_path, text, start="2024-05-14", **proposed(message, "where"))
    assert (loads.tolist(), notices) == (times.hour.tolist(), "")


def test_labels_that_take_turns_are_proposed_together(tmp_path):
    labels = [f"{time},{way} {'day' if time.hour > 8 else 'night'}" for time in HOURS for way in ("Import", "Export")]
    text = numbered(labels, "time,Register")
    remedy = proposed(refusal(read, tmp_path, text), "where")
    assert read(tmp_path, text, **remedy)[0].tolist() == list(range(1, 24, 2))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_sensors_with_times_of_their_own_are_not_mixed(tmp_path, is_sorted):
    rng = np.random.default_rng(1)
    lines = [
        (time, name) for name in ("a", "b") for time in after(np.cumsum(rng.integers(9, 900, 40)) + (name == "a") / 2)
    ]
    lines = sorted(lines) if is_sorted else lines
    text = rows(
        "last_changed,entity_id,load",
        (f"{time},sensor.{name}" for time, name in lines),
        [ord(name) for _, name in lines],
    )
    remedy = proposed(refusal(read, tmp_path, text, fill="previous"), "where")
    assert read(tmp_path, text, **remedy)[0].round(6).unique().tolist() == [ord(lines[0][1])]


@pytest.mark.parametrize("days", [[14], [14, 15]])
def test_an_unknown_time_of_day_is_not_advised_to_be_averaged(tmp_path, days):
    text = numbered((f"2024-05-{day},{clock}" for day in days for clock in (0, 800, 1600)), "date,at")
    message = refusal(read, tmp_path, text).rpartition(".csv")[2]
    assert "in time_column" in message
    assert "fill" not in message
    assert read(tmp_path, text, time_column=["date", "at"])[0].index.hour.tolist() == [0, 8, 16] * len(days)


@pytest.mark.parametrize("fill", [None, "interpolate", "previous", "zero"])
@pytest.mark.parametrize("is_total", [False, True])
def test_a_whole_horizon_is_never_filled(tmp_path, fill, is_total):
    options = {"start": HOURS[4], "steps": 3, "fill": fill, "cumulative": is_total}
    for text in (numbered(HOURS.delete([3, 4, 5, 6, 7])), hourly([1, 2, 3, "", "", "", "", "", 9, 10])):
        assert "whole horizon" in refusal(read, tmp_path, text, **options)


def test_exports_that_overlap_a_little_are_one_series(tmp_path):
    times = pd.date_range(START, periods=60, freq="h")
    labels = [f"{time},old" for time in times[:32]] + [f"{time},new" for time in times[30:]]
    text = rows("time,export,load", labels, [*range(32), *range(30, 60)])
    remedy = proposed(refusal(read, tmp_path, text), "fill")
    assert read(tmp_path, text, **remedy)[0].tolist() == list(range(60))


def test_a_daily_counter_near_a_round_number_does_not_roll_over(tmp_path):
    text = rows("time,load", pd.date_range("2024-05-14 01:00", periods=72, freq="h"), list(range(410, 9841, 410)) * 3)
    assert powers(tmp_path, text, TOTAL)[0] == [410] * 71


def test_hourly_statistics_and_then_every_change(tmp_path):
    seconds = np.append(3600 * np.arange(100), 356_400 + np.cumsum(np.random.default_rng(0).integers(2, 90, 99)))
    text = rows("time,load", after(seconds), 50 + seconds / 3600)
    assert powers(tmp_path, text, TOTAL, "step_minutes = 60")[0] == pytest.approx([1] * 100)


def test_a_drifting_logger_gets_round_steps(tmp_path):
    loads, _ = read(tmp_path, numbered(after(np.cumsum(np.random.default_rng(0).integers(300, 304, 900)))))
    assert list(loads.index[:2]) == list(after([600, 900]))
