"""Times in each form, clock changes, and faults in their sequence."""

import pandas as pd
import pytest
from sample_files import CLEAN, LOAD, TIMES, numbered, put

from mgproblems.io import read_table
from mgproblems.model import InputError, InputWarning

BERLIN = "Europe/Berlin"
STEP = pd.Timedelta(minutes=15)


def assert_counts(frame, start, steps, freq="h", tz=None):
    assert frame["load"].tolist() == list(range(1, steps + 1))
    expected = pd.date_range(start, periods=steps, freq=freq, tz=tz)
    assert [time.isoformat() for time in frame.index] == [time.isoformat() for time in expected]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", "{0:%Y-%m-%dT%H:%M:%S}"),
        ("time", "{0:%Y-%m-%d %H:%M:%S}.000"),
        ("time", "{0:%Y/%m/%d %H:%M}"),
        ("Zeit", "{0:%d.%m.%Y %H:%M}"),
        ("Zeit", "{0:%d.%m.%y %H.%M} Uhr"),
        ("when", "3/17/2016 {0:%H:%M}"),
        ("when", "{0:%d/%m/%Y %H:%M}"),
        ("when", "{0:%m/%d/%Y %I:%M:%S %p}"),
        ("when", "{0:%d-%b-%y %H:%M}"),
        ("when", '"{0:%A, %B %d, %Y %I:%M %p}"'),
        ("when", "17. März 2016 {0:%H:%M}"),
        ("时间", "2016年3月17日 {0:%H:%M}"),
        ("time", "{0:%Y%m%d:%H%M}"),
        ("time", "{0:%Y%m%d%H%M}"),
        ("MTU", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("date,clock", "{0:%d.%m.%Y,%H:%M}"),
        ("clock,date", "{0:%I:%M %p,%m/%d/%Y}"),
        ("date,time", "{0:%Y%m%d,%H%M}"),
        ("date,slot", "{0:%Y-%m-%d,%H:%M}-{1:%H:%M}"),
        ("Datum,bis,von", "{0:%d.%m.%Y},{1:%H:%M},{0:%H:%M}"),
        ("end,start", "{1},{0}"),
        ("interval end", "{1}"),
        ("exported,read at", "2020-01-01 09:30,{0}"),
        ("date,hour,minute", "{0:%d.%m.%Y,%H,%M}"),
        ("Year,Month,Day,Hour,Minute", "{0:%Y,%m,%d,%H,%M}"),
    ],
)
def test_spelling(tmp_path, header, spell):
    table = numbered([spell.format(time, time + STEP) for time in TIMES], header)
    assert_counts(read_table(put(tmp_path, table)), TIMES[0], 4, "15min")


@pytest.mark.parametrize(("suffix", "zone"), [("Z", "UTC"), (" UTC", "UTC"), ("+05:30", "+05:30"), ("-0800", "-08:00")])
def test_offsets_are_kept(tmp_path, suffix, zone):
    path = put(tmp_path, numbered(time.isoformat() + suffix for time in TIMES))
    assert_counts(read_table(path), TIMES[0], 4, "15min", zone)


def test_a_timezone_converts_offsets(tmp_path):
    path = put(tmp_path, numbered(f"{time.isoformat()}Z" for time in TIMES))
    assert_counts(read_table(path, timezone=BERLIN), "2016-03-17 12:30", 4, "15min", BERLIN)


def test_unix_times_and_spreadsheet_days(tmp_path):
    assert_counts(read_table(put(tmp_path, numbered([1458172800, 1458176400]))), "2016-03-17", 2, tz="UTC")
    assert_counts(read_table(put(tmp_path, numbered([42446.0, 42446.041667, 42446.083333]))), "2016-03-17", 3)


def test_fractions_of_a_day(tmp_path):
    labels = [f"2016-03-17,{hour / 24:.8f}" for hour in range(5)]
    assert_counts(read_table(put(tmp_path, numbered(labels, "date,time"))), "2016-03-17", 5)


def test_twelve_am_is_midnight(tmp_path):
    labels = ["3/16/2016 11:00 PM", "3/17/2016 12:00 AM", "3/17/2016 1:00 a.m."]
    assert_counts(read_table(put(tmp_path, numbered(labels))), "2016-03-16 23:00", 3)


def test_midnight_without_a_clock_and_unpadded_hours(tmp_path):
    labels = ["3/16/2016 23:45", "3/17/2016", "3/17/2016 0:15"]
    assert_counts(read_table(put(tmp_path, numbered(labels))), "2016-03-16 23:45", 3, "15min")


@pytest.mark.parametrize(
    ("header", "spell", "first"),
    [("date,hour", "{},{}", 0), ("date,hour", "{},{}", 1), ("date,time", "{},{:02}:00", 1), ("time", "{} {:02}:00", 1)],
)
def test_hours_from_0_start_and_hours_to_24_end(tmp_path, header, spell, first):
    labels = [spell.format(day, first + hour) for day in ("17.03.2016", "18.03.2016") for hour in range(24)]
    assert_counts(read_table(put(tmp_path, numbered(labels, header))), "2016-03-17", 48)


@pytest.mark.parametrize(("periods", "first"), [(24, 0), (24, 1), (48, 1), (96, 0), (96, 1)])
def test_numbered_periods_under_any_name(tmp_path, periods, first):
    labels = [f"2016-03-{day},{first + period}" for day in (17, 18) for period in range(periods)]
    frame = read_table(put(tmp_path, numbered(labels, "Tag,Nr")), ["load"])
    assert_counts(frame, "2016-03-17", 2 * periods, f"{1440 // periods}min")


def test_the_periods_of_one_day(tmp_path):
    path = put(tmp_path, numbered((f"2016-03-17,{period + 1}" for period in range(48)), "date,period"))
    assert_counts(read_table(path, ["load"]), "2016-03-17", 48, "30min")


def test_a_date_only_in_the_first_row_of_its_day(tmp_path):
    labels = ["17.03.2016,22:00", ",23:00", "18.03.2016,00:00", ",01:00"]
    assert_counts(read_table(put(tmp_path, numbered(labels, "date,time"))), "2016-03-17 22:00", 4)


def test_negative_offsets_are_no_ranges(tmp_path):
    times = pd.date_range("2016-11-06 05:00Z", periods=3, freq="h").tz_convert("America/New_York")
    assert_counts(read_table(put(tmp_path, numbered(times))), times[0], 3)


@pytest.mark.parametrize(("clock", "row", "part"), [("11:30", 2, {"start": TIMES[1]}), ("12:15", 5, {"steps": 3})])
def test_a_bad_first_or_last_time_does_not_shorten_the_horizon(tmp_path, clock, row, part):
    path = put(tmp_path, CLEAN.replace(clock, "12:O0"))
    with pytest.raises(InputError, match=f"row {row}, column 'time'"):
        read_table(path)
    assert len(read_table(path, **part)) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_words_in_place_of_a_time_are_a_remark_only_under_the_table(tmp_path, order):
    header, *lines = CLEAN.splitlines()
    assert len(read_table(put(tmp_path, "\n".join([header, *lines[::order], "Rows,4,4"])))) == 4
    with pytest.raises(InputError, match="row 2, column 'time'"):
        read_table(put(tmp_path, "\n".join([header, "unknown?,4,4", *lines[::order]])))


def test_times_that_are_not_understood_are_not_passed_over(tmp_path):
    path = put(tmp_path, numbered(["03/17 01:00", "03/17 00:00"], "read at"))
    with pytest.raises(InputError, match="time_column = false"):
        read_table(path, step_minutes=60)
    assert read_table(path, time_column=False)["load"].tolist() == [1, 2]


def test_end_labels_that_the_file_does_not_mark(tmp_path):
    path = put(tmp_path, numbered(pd.date_range("2016-03-17 01:00", periods=24, freq="h")))
    with pytest.raises(InputError, match='time_label = "end"'):
        read_table(path)
    assert_counts(read_table(path, time_label="start"), "2016-03-17 01:00", 24)
    assert_counts(read_table(path, time_label="end"), "2016-03-17", 24)
    with pytest.raises(InputError, match="time_label"):
        read_table(put(tmp_path, numbered(["2016-03-17,1", "2016-03-17,2"], "date,hour")))


@pytest.mark.parametrize("day", ["03/04/2016", "03.04.2016", "03/04/16"])
def test_one_ambiguous_day_is_asked(tmp_path, day):
    path = put(tmp_path, numbered(f"{day} {hour}:00" for hour in range(3)))
    with pytest.raises(InputError, match=r'row 2.*date_order = "dmy" for 03 April 2016 or "mdy" for 04 March 2016'):
        read_table(path)
    assert_counts(read_table(path, date_order="dmy"), "2016-04-03", 3)
    assert_counts(read_table(path, date_order="mdy"), "2016-03-04", 3)


@pytest.mark.parametrize("spell", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize("days", [2, 14])
def test_date_order_comes_from_the_whole_column(tmp_path, spell, days):
    path = put(tmp_path, numbered(pd.date_range("2016-03-01", periods=24 * days, freq="h").strftime(spell)))
    assert_counts(read_table(path, steps=24), "2016-03-01", 24)


@pytest.mark.parametrize(("day", "hours"), [("2016-03-27", 23), ("2016-10-30", 25)])
@pytest.mark.parametrize("form", ["offsets", "wall", "newest first", "end instant", "end of wall hour", "market hours"])
def test_clock_change(tmp_path, day, hours, form):
    times, hour = pd.date_range(day, periods=hours, freq="h", tz=BERLIN), pd.Timedelta(hours=1)
    wall = times.tz_localize(None)
    table = {
        "offsets": numbered(times),
        "end instant": numbered((times + hour).tz_localize(None), "end"),
        "end of wall hour": numbered(wall + hour, "end"),
        "market hours": numbered((f"{day},{count + 1}" for count in range(hours)), "date,hour ending"),
    }.get(form, numbered(wall))
    if form == "newest first":
        table = "\n".join([table.splitlines()[0], *table.splitlines()[:0:-1]])
    options = {} if form == "offsets" else {"timezone": BERLIN}
    assert_counts(read_table(put(tmp_path, table), **options), day, hours, tz=BERLIN)


@pytest.mark.parametrize("start", ["2016-03-27 00:00Z", "2016-10-30 00:00Z"])
@pytest.mark.parametrize("rows", [2, 3])
def test_a_clock_change_is_not_the_step_of_a_few_rows(tmp_path, start, rows):
    times = pd.date_range(start, periods=rows, freq="h").tz_convert(BERLIN)
    assert_counts(read_table(put(tmp_path, numbered(times.tz_localize(None))), timezone=BERLIN), times[0], rows)


def test_offsets_of_a_rare_zone_are_kept(tmp_path):
    times = pd.date_range("2016-10-02", periods=6, freq="h", tz="Australia/Adelaide")
    assert_counts(read_table(put(tmp_path, numbered(times))), "2016-10-02", 6, tz="Australia/Adelaide")


@pytest.mark.parametrize("day", ["2016-03-27", "2016-10-30"])
def test_a_clock_change_without_a_zone_names_the_key(tmp_path, day):
    wall = pd.date_range(day, periods=8, freq="h", tz=BERLIN).tz_localize(None)
    with pytest.raises(InputError, match="set timezone"):
        read_table(put(tmp_path, numbered(wall)))


@pytest.mark.parametrize(("day", "message"), [("2016-03-27", "row 4.*does not exist"), ("2016-10-30", "gap")])
def test_24_hours_on_a_day_that_has_not_are_refused(tmp_path, day, message):
    with pytest.raises(InputError, match=message):
        read_table(put(tmp_path, numbered((f"{day},{hour}" for hour in range(24)), "date,hour")), timezone=BERLIN)


def test_no_times(tmp_path):
    path = put(tmp_path, "load\n1\n2\n3\n")
    assert read_table(path).attrs["step_minutes"] is None
    assert_counts(read_table(path, start="2016-03-17", step_minutes=30), "2016-03-17", 3, "30min")


def test_times_of_day_tell_the_step_across_midnight(tmp_path):
    frame = read_table(put(tmp_path, numbered(["23:00", "23:30", "00:00", "00:30"])))
    assert (frame["load"].tolist(), frame.attrs["step_minutes"]) == ([1, 2, 3, 4], 30)


def test_a_counter_tells_order_and_gaps(tmp_path):
    hours = [*range(24), *range(24)]
    assert read_table(put(tmp_path, numbered(hours[::-1], "hour")))["load"].tolist() == list(range(48, 0, -1))
    with pytest.raises(InputError, match=r"row 32.*gap"):
        read_table(put(tmp_path, numbered(hours[:30] + hours[31:], "hour")))


def test_an_empty_row_in_a_single_column_is_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match="row 4, column 'load' is empty"):
        read_table(put(tmp_path, "load\n1\n2\n\n4\n5\n"))


def test_a_logger_that_is_seconds_off(tmp_path):
    labels = [time + pd.Timedelta(seconds=late) for time, late in zip(TIMES, [1, -2, 0, 3], strict=True)]
    assert_counts(read_table(put(tmp_path, numbered(labels))), TIMES[0], 4, "15min")


LONGER = CLEAN + "".join(f"2016-03-17 {clock},5,5\n" for clock in ("12:30", "12:45", "13:00", "13:15", "13:30"))
FAULTS = {
    "gap": ("2016-03-17 12:45,5,5\n", "", "row 7, column 'time': there is a gap from 2016-03-17 12:45"),
    "duplicate": ("12:45,5,5", "12:45,5,5\n2016-03-17 12:45,7,7", "row 8, column 'time'.*also in row 7"),
    "empty": ("12:45,5", "12:45,", "row 7, column 'load' is empty"),
    "marked missing": ("12:45,5", "12:45,n/a", "row 7, column 'load' holds 'n/a'"),
    "text": ("12:45,5", "12:45,fault", "row 7, column 'load': 'fault'"),
    "bad time": ("12:45", "12:4x", "row 7, column 'time'.*is not a time"),
    "odd time": ("12:45", "12:50", "row 7, column 'time'.*between"),
    "stray delimiter": ("12:45,5", "12:45,5,5", "row 7 has more cells"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_matters_inside_the_horizon_only(tmp_path, fault):
    old, new, message = FAULTS[fault]
    path = put(tmp_path, LONGER.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_table(path)
    assert read_table(path, steps=5)["load"].tolist() == [*LOAD, 5]
    assert read_table(path, start="2016-03-17 13:00")["load"].tolist() == [5, 5, 5]


@pytest.mark.parametrize(("fill", "filled"), [("interpolate", [4, 6]), ("previous", [2, 2]), ("zero", [0, 0])])
def test_filling_reaches_beyond_the_horizon(tmp_path, fill, filled):
    path = put(tmp_path, "time,load\n0:00,1\n1:00,2\n2:00,\n4:00,8\n5:00,9\n")
    with pytest.warns(InputWarning, match="2 of 4 values were missing"):
        assert read_table(path, steps=4, fill=fill)["load"].tolist() == [1, 2, *filled]


def test_filling_averages_duplicates_but_takes_no_text(tmp_path):
    with pytest.warns(InputWarning, match="averaged"):
        assert read_table(put(tmp_path, LONGER.replace(*FAULTS["duplicate"][:2])), fill="zero")["load"].iloc[5] == 6
    with pytest.raises(InputError, match="'fault'"):
        read_table(put(tmp_path, LONGER.replace(*FAULTS["text"][:2])), fill="zero")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2016-03-16"}, "runs from 2016-03-17 11:30 to 2016-03-17 12:30"),
        ({"start": "2017-01-01"}, "runs from 2016-03-17 11:30"),
        ({"steps": 5}, "change start or steps"),
        ({"start": "03/04/2016"}, "year first"),
        ({"start": "2016-03-17 11:30+01:00"}, "set timezone"),
        ({"timezone": "Europe/Berln"}, "did you mean 'Europe/Berlin'"),
        ({"time_colum": "time"}, "did you mean 'time_column'"),
        ({"date_order": "dym"}, "'dmy'"),
    ],
)
def test_bad_keys(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_table(put(tmp_path, CLEAN), **options)


def test_a_mistyped_year_is_refused_before_allocating(tmp_path):
    labels = ["2016-03-17 00:00", "2016-03-17 00:01", "2016-03-17 00:02", "2106-03-17 00:03"]
    with pytest.raises(InputError, match="pass the limit"):
        read_table(put(tmp_path, numbered(labels)), fill="zero")
