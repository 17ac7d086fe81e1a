"""Series given as a default and periods of the local clock."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from operated_sites import battery, diesel

from mgproblems.model import Grid, InputError, InputWarning, Load, Microgrid

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
FRIDAY = "2025-05-09"
GRID = {"max_import_kw": 9, "max_export_kw": 0, "buy_price_per_kwh": 1, "sell_price_per_kwh": 0}


def by_clock(default, *periods):
    return {
        "default": default,
        "periods": [dict(zip(("from", "to", "value"), each[:3], strict=True)) | dict(*each[3:]) for each in periods],
    }


def site_with(grid, start=FRIDAY, steps=24, **keys):
    return Microgrid(start=start, steps=steps, loads=[{"name": "house", "power_kw": 1}], grid=GRID | grid, **keys)


def prices(form, *horizon, **keys):
    return site_with({"buy_price_per_kwh": form}, *horizon, **keys).grid.buy_price_per_kwh.tolist()


def test_the_last_match_wins_and_a_cut_step_is_weighed():
    form = by_clock(1, ("01:00", "24:00", 2), (datetime.time(2, 15), "3:00", 6))
    assert prices(form) == [1, 2, 5, *[2] * 21]


def test_a_period_past_midnight_belongs_to_the_day_on_which_it_begins():
    form = by_clock(0, ("22:00", "02:00", 1, {"days": "Friday"}))
    assert np.flatnonzero(prices(form, FRIDAY, 72)).tolist() == [22, 23, 24, 25]
    form = by_clock(0, ("22:00", "02:00", 1, {"months": [5]}))
    assert np.flatnonzero(prices(form, "2025-05-31 12:00", 48)).tolist() == [10, 11, 12, 13]


@pytest.mark.parametrize(("day", "expected"), [("03-30", [0, 0, 0, 0, 0]), ("10-26", [0, 0, 0.5, 0.5, 0])])
def test_the_hour_that_the_clock_skips_or_repeats(day, expected):
    assert prices(by_clock(0, ("02:30", "03:00", 1)), pd.Timestamp(f"2025-{day}", tz="Europe/Berlin"), 5) == expected


@pytest.mark.parametrize("seed", range(12))
def test_against_a_walk_through_every_minute(seed):
    rng = np.random.default_rng(seed)
    day, zone = [
        ("2025-03-29", "Europe/Berlin"),
        ("2025-11-01", "America/Havana"),
        ("2025-10-04", "Australia/Lord_Howe"),
        ("2024-12-31", None),
    ][seed % 4]
    start = pd.Timestamp(day, tz=zone) + pd.Timedelta(minutes=int(rng.integers(600)))
    step_minutes = [15, 50, 1440][seed % 3]
    steps, periods = 3 * 1440 // step_minutes, []
    expected = np.zeros(steps * step_minutes)
    minutes = [
        time.replace(tzinfo=None) for time in pd.date_range(start, periods=len(expected), freq="min").to_pydatetime()
    ]
    for value in (1, 2, 3):
        first, last = (datetime.time(*divmod(int(each), 60)) for each in rng.choice(1440, 2, replace=False))
        days, months = rng.choice(7, 5, replace=False), rng.choice(12, 9, replace=False) + 1
        periods.append((first, last, value, {"days": [DAYS[each] for each in days], "months": months}))
        for index, time in enumerate(minutes):
            is_inside = first <= time.time() < last if first < last else not last <= time.time() < first
            begun = time - datetime.timedelta(days=time.time() < first)
            if is_inside and begun.weekday() in days and begun.month in months:
                expected[index] = value
    form, expected = by_clock(0, *periods), expected.reshape(steps, -1)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        grid = site_with(
            {"buy_price_per_kwh": form, "max_import_kw": form}, start, steps, step_minutes=step_minutes
        ).grid
    assert grid.buy_price_per_kwh == pytest.approx(expected.mean(axis=1))
    assert grid.max_import_kw.tolist() == expected.min(axis=1).tolist()


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2025-05-09 22:30", "2025-05-11 00:00"),
        ("2025-5-9T22:30:00", "2025-05-10 24:00"),
        (datetime.datetime(2025, 5, 9, 22, 30), pd.Timestamp("2025-05-11")),
        (np.datetime64("2025-05-09T22:30"), "2025-05-11 0:00"),
    ],
)
def test_an_event_happens_once(first, last):
    assert prices(by_clock(0, (first, last, 2)), FRIDAY, 240) == [0] * 22 + [1] + [2] * 25 + [0] * 192


def test_an_event_may_begin_with_a_day_or_lie_outside_the_horizon():
    events = (datetime.date(2025, 5, 9), "2025-05-09 02:00", 1), ("1900-01-01", "2025-05-08 24:00", 7)
    assert prices(by_clock(0, *events, ("2025-05-09 03:00", "2100-01-01 00:00", 3)), FRIDAY, 5) == [1, 1, 0, 3, 3]


@pytest.mark.parametrize(
    ("day", "first", "last", "expected"),
    [
        ("07-01", "01:00", "02:00", [0, 1, 0, 0, 0]),
        ("07-01", "01:00Z", "03:30+01:00", [0, 0, 0, 1, 0.5]),
        ("03-30", "02:30", "04:00", [0, 0, 1, 0, 0]),
        ("10-26", "01:00", "03:00", [0, 1, 1, 1, 0]),
        ("10-26", "02:30+01:00", "03:00", [0, 0, 0, 0.5, 0]),
    ],
)
def test_an_event_follows_the_local_clock_or_its_own_offset(day, first, last, expected):
    form = by_clock(0, (f"2025-{day} {first}", f"2025-{day} {last}", 1))
    assert prices(form, pd.Timestamp(f"2025-{day}", tz="Europe/Berlin"), 5) == expected


def test_a_time_that_the_clock_shows_twice_needs_its_offset():
    form = by_clock(0, ("2025-10-26 02:30", "2025-10-26 05:00", 1))
    with pytest.raises(InputError, match=r'twice; write "2025-10-26 02:30\+02:00" or "2025-10-26 02:30\+01:00"'):
        prices(form, pd.Timestamp("2025-10-26", tz="Europe/Berlin"), 5)


def test_holidays_are_the_local_dates_on_which_a_period_begins():
    dates = {"dates": ["2025-05-10", datetime.date(2025, 5, 12), "2024-05-09"]}
    start = pd.Timestamp(FRIDAY, tz="Asia/Tokyo")
    assert prices({"default": 1, "periods": [dates | {"value": 0}]}, start, 5, step_minutes=1440) == [1, 0, 1, 0, 1]
    assert np.flatnonzero(prices(by_clock(0, ("23:00", "01:00", 1, dates)), start, 120)).tolist() == [47, 48, 95, 96]


def test_a_cut_step_counts_for_a_demand_charge_and_says_so():
    charge = {"name": "peak", "price_per_kw": 1, "when": by_clock(False, ("01:30", "03:00", True))}
    with pytest.warns(InputWarning, match="demand_charge 'peak', when: .* step from 2025-05-09 01:00"):
        assert site_with({}, steps=4, demand_charges=[charge]).demand_charges[0].when.tolist() == [0, 1, 1, 0]


@pytest.mark.filterwarnings("ignore::mgproblems.InputWarning")
@pytest.mark.parametrize(
    ("table", "key", "strictest"),
    [
        *(("grid", key, 0.25) for key in ("max_import_kw", "max_export_kw")),
        *(("batteries", key, 0.25) for key in ("max_charge_kw", "max_discharge_kw", "max_soc")),
        ("batteries", "min_soc", 0.75),
        ("generators", "available", 0.25),
        ("limits", "max_kw", 0.25),
        ("limits", "min_kw", 0.75),
        ("reserve", "up_kw", 0.75),
    ],
)
def test_no_limit_is_averaged(table, key, strictest):
    others = {
        "grid": GRID,
        "batteries": battery(min_soc=0, max_soc=1, final_soc="free"),
        "generators": diesel(),
        "limits": {"name": "feeder", "sum": {"grid": 1}},
        "reserve": {},
    }
    part, is_list = others[table] | {key: by_clock(0.75, ("00:30", "01:00", 0.25))}, table.endswith("s")
    keys = {"grid": GRID, "loads": [{"name": "house", "power_kw": 1}], table: [part] if is_list else part}
    read = getattr(Microgrid(start=FRIDAY, steps=2, **keys), table)
    assert getattr(read[0] if is_list else read, key).tolist() == [strictest, 0.75]


def test_the_length_may_come_from_a_list_a_device_or_a_frame():
    grid = GRID | {"buy_price_per_kwh": by_clock(1, ("01:00", "02:00", 2))}
    frame = pd.DataFrame({"kw": [1, 1, 1]}, index=pd.date_range(FRIDAY, periods=3, freq="h"))
    for site in (
        Microgrid(start=FRIDAY, loads=[{"name": "a", "power_kw": [1, 1, 1]}], grid=grid),
        Microgrid(start=FRIDAY, loads=[Load(name="a", power_kw=[1, 1, 1])], grid=grid),
        Microgrid.from_frame(frame, loads=[{"name": "a", "power_kw": "kw"}], grid=grid),
    ):
        assert site.grid.buy_price_per_kwh.tolist() == [1, 2, 1]
    assert isinstance(grid["buy_price_per_kwh"], dict)


def test_the_size_is_checked_before_any_memory_is_taken():
    loads = [{"name": str(index), "power_kw": by_clock(1)} for index in range(2000)]
    with pytest.raises(InputError, match="2,000 series by the clock pass the limit"):
        Microgrid(start=FRIDAY, steps=5_000_000, step_minutes=1, loads=loads)


def test_a_part_on_its_own_says_how():
    with pytest.raises(InputError, match=r"max_import_kw: periods follow the site's clock.* as a dictionary"):
        Grid(**GRID | {"max_import_kw": by_clock(1)})


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"periods": []}, "default is missing"),
        ({"default": 1, "period": []}, "period: unknown key; did you mean 'periods'"),
        ({"default": 1, "from": "01:00", "value": 2}, "from belongs inside a period"),
        ({"default": 1, "periods": {"value": 2}}, "periods is a list of tables"),
        ([{"from": "01:00", "value": 2}], "need a default around them"),
        ({"default": "price"}, "default = 'price': give one number"),
        ({"default": 1, "periods": [{"from": "01:00"}]}, "period 1, value is missing"),
        (by_clock(1, (16, 21, 2)), "period 1, from = 16: give a time of day"),
        (by_clock(1, ("16:00", "24:30", 2)), "to = '24:30': give a time of day"),
        (by_clock(1, ("24:00", "06:00", 2)), 'write "00:00"'),
        (by_clock(1, ("06:00", "06:00", 2)), "the same time"),
        (by_clock(1, ("06:00", "07:00", 2, {"days": "mon-fri"})), "list each day"),
        (by_clock(1, ("06:00", "07:00", 2, {"days": []})), "list each day"),
        (by_clock(1, ("06:00", "07:00", 2, {"months": [0]})), "from 1 to 12"),
        (by_clock(1, ("06:00", "07:00", -2, {"months": [12]})), "value = -2: it must be 0 or more"),
        (by_clock(1, ("2025-05-09 06:00", "07:00", 2)), "from has a date, but to has none"),
        ({"default": 1, "periods": [{"to": "2025-05-09 06:00", "value": 2}]}, "to has a date, but from has none"),
        (by_clock(1, (FRIDAY, datetime.date(2025, 5, 10), 2)), 'whether that day counts; write "2025-05-10 24:00"'),
        (by_clock(1, ("09/05/2025 06:00", "2025-05-09 07:00", 2)), "from = .* with its year first"),
        (by_clock(1, ("2025-02-30 06:00", "2025-05-09 07:00", 2)), "a date of the calendar"),
        (by_clock(1, ("2025-05-09 08:00", "2025-05-09 07:00", 2)), "is not after from"),
        (by_clock(1, (FRIDAY, "2025-05-09 07:00Z", 2)), "the horizon has no time zone"),
        (by_clock(1, (FRIDAY, "2025-06-09 07:00", 2, {"days": "mon"})), "happens once; remove days"),
        (by_clock(1, ("06:00", "07:00", 2, {"dates": ["12-25"]})), "dates = .* with its year first"),
        (by_clock(1, ("06:00", "07:00", 2, {"dates": ["2025-12-25 06:00"]})), "list whole days"),
        (by_clock(1, ("06:00", "07:00", 2, {"dates": []})), "list whole days"),
    ],
)
def test_one_message(form, message):
    with pytest.raises(InputError, match=f"grid, max_import_kw.*{message}"):
        site_with({"max_import_kw": form})


@pytest.mark.parametrize(
    ("horizon", "message"),
    [((None, 2), "give the horizon a start"), (("soon", 2), "start = "), ((FRIDAY, 0), "no length")],
)
def test_a_horizon_without_a_clock(horizon, message):
    with pytest.raises(InputError, match=message):
        prices(by_clock(1), *horizon)
