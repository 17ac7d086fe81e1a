"""Each row makes a case that is refused, changes a key that the remedy names or the file, and must then be right.

The messages on one topic, such as stacked rows or clock changes, are followed in that topic's tests.
"""

import io
import re
import zipfile

import pandas as pd
import pytest
from format_files import HALF_HOURS, ONE_DAY, TWO_DAYS, channel, day, nem12
from sample_files import CLEAN, LOAD, PV, numbered, put
from time_cases import refusal

from mgproblems.io import load_case, read_schedule, read_table
from mgproblems.model import Microgrid

SITES = {
    "load": ('[[load]]\nname = "a"\npower_kw = {}', lambda site: site.loads[0].power_kw),
    "light": (
        '[[load]]\nname = "a"\npower_kw = 1\n[[renewable]]\nname = "b"\n'
        "pv = {{ rated_kw = 1, irradiance_w_per_m2 = {} }}",
        lambda site: site.renewables[0].pv.irradiance_w_per_m2,
    ),
    "available": (
        '[[load]]\nname = "a"\npower_kw = 1\n[[generator]]\nname = "b"\nmin_kw = 0\nmax_kw = 2\n'
        "fuel_cost_per_h = [0, 1, 0]\navailable = {}",
        lambda site: site.generators[0].available,
    ),
    "when": (
        '[[load]]\nname = "a"\npower_kw = 1\n[grid]\nmax_import_kw = 9\nmax_export_kw = 0\nbuy_price_per_kwh = 1\n'
        "sell_price_per_kwh = 0\n[[demand_charge]]\nname = 'c'\nprice_per_kw = 1\nwhen = {}",
        lambda site: site.demand_charges[0].when,
    ),
}


def read(folder, table=CLEAN, form='"load"', keys="", series='"meter.csv"', site="load", other=CLEAN):
    put(folder, table), put(folder, other, "other.csv")
    template, values_of = SITES[site]
    horizon = f"series = {series}\n" * bool(series) + keys
    return values_of(load_case(put(folder, f"format = 1\n[horizon]\n{horizon}\n{template.format(form)}\n", "a.toml")))


def times(start, count, step="h", form="%Y-%m-%d %H:%M"):
    return pd.date_range(start, periods=count, freq=step).strftime(form).tolist()


def table_of(values, labels=None, header="time,load"):
    labels = labels or times("2016-03-17", len(values))
    return f"{header}\n" + "".join(f"{label},{value}\n" for label, value in zip(labels, values, strict=True))


def one_day(*headers, before="2016-03-17", header="Date"):
    """Return a row a day in which each set of steps counts on from the one before."""
    names = [name for each in headers for name in each]
    return f"{header},{','.join(names)}\n{before},{','.join(f'{n}.5' for n in range(len(names)))}\n"


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inner.csv", content)
    return buffer.getvalue()


def remedy(expected, before, **change):
    return before, change, expected


STARTS, ENDS = times("2016-03-17", 24, form="%H:%M"), [f"{hour:02}:00" for hour in range(1, 25)]
DAY = [hour + 0.5 for hour in range(24)]
ACROSS = "{ across = true }"
TOTAL = '{ column = "load", unit = "kWh", cumulative = true }'
E1_KW = [2 * value for value in HALF_HOURS]
EPW = {"form": '"ghi"', "site": "light", "keys": 'start = "2015-01-01"\nsteps = 3'}
NO_TIMES = "time_column = false\nstep_minutes = 60"
GAP = {
    "table": numbered(times("2016-03-17", 4) + times("2016-03-18", 4)),
    "keys": 'start = "2016-03-17 09:00"\nsteps = 2',
}
LATER = 'start = "2016-03-18"\nsteps = 2'
FEBRUARY = 'start = "2015-02-01"\nsteps = 2'
YEARLESS = times("2015-01-01", 8760, form="%m,%d,%H")
TWO_YEARS = table_of(
    [f"{name},{kw}" for name, kw in ("A1", "B2") for _ in YEARLESS], YEARLESS * 2, "Month,Day,Hour,Plant,load"
)
TO_AND_FRO = table_of([0, 5, 3, 8, 6, 11, 9, 14, 12, 17, 15, 20])
TWO_SERIES = table_of([1, 50, 2, 60, 3, 70], sorted(times("2016-03-17", 3) * 2))

FORMS = [
    remedy(
        [kw + 1 for kw in LOAD],
        {"form": '{ sum = ["load", true] }'},
        form='{ sum = ["load", 1] }',
    ),
    remedy(
        [kw + 1 for kw in LOAD],
        {"form": '{ sum = ["load", [1, 1]] }'},
        form='{ sum = ["load", [1, 1, 1, 1]] }',
    ),
    remedy(
        [a + b for a, b in zip(LOAD, PV, strict=True)],
        {"form": '{ column = "load", sum = ["pv"] }'},
        form='{ sum = ["load", "pv"] }',
    ),
    remedy(
        [kw + 1 for kw in LOAD],
        {"form": '{ column = "load", default = 1, periods = [] }'},
        form='{ sum = ["load", { default = 1, periods = [] }] }',
    ),
    remedy(
        [a + b for a, b in zip(LOAD, PV, strict=True)],
        {"form": "{ sum = [2, 3] }"},
        form="{ sum = [{ column = 2 }, { column = 3 }] }",
    ),
    remedy(
        [1.5] * 4,
        {"form": '{ sum = [1000.0, 500.0], unit = "W" }'},
        form="{ sum = [1000.0, 500.0], scale = 0.001 }",
    ),
    remedy(LOAD, {"form": "{ sum = [" * 30 + '"load"' + "] }" * 30}, form='{ sum = ["load"] }'),
    remedy(LOAD, {"form": '{ sum = "load" }'}, form='{ sum = ["load"] }'),
    remedy(LOAD, {"form": "{ column = 0 }"}, form="{ column = 2 }"),
    remedy(
        [a + b for a, b in zip(LOAD, PV, strict=True)],
        {"table": CLEAN.partition("\n")[2], "form": '{ sum = ["load", { column = 3 }] }'},
        form="{ sum = [{ column = 2 }, { column = 3 }] }",
    ),
    remedy(
        [1, 3],
        {
            "table": table_of(["5,6", "5,2", "5,2", "5,2"], header="time,load,pv"),
            "form": '{ sum = ["load", { column = "pv", scale = -1 }] }',
        },
        keys="step_minutes = 120",
    ),
    remedy(
        [0.5, 1],
        {"table": table_of([25, 50]), "site": "available", "form": '{ sum = ["load", "load"] }'},
        form='{ sum = ["load", "load"], unit = "%" }',
    ),
    remedy([0, 1], {"table": table_of([0, 100]), "site": "when"}, table=table_of([0, 1])),
    remedy(
        [0, 1],
        {"table": table_of([0, 1]), "site": "available", "form": '{ column = "load", cumulative = true }'},
        form='"load"',
    ),
    remedy(
        [2, 4],
        {
            "table": table_of(
                ["a,x,1", "a,y,2", "a,x,3", "a,y,4"], sorted(times("2016-03-17", 2) * 2), "time,Way,Way,load"
            ),
            "keys": 'where = { Way = "y" }',
        },
        keys='where = { 3 = "y" }',
    ),
]

FILES = [
    remedy(LOAD, {"series": ""}, series='"meter.csv"'),
    remedy(LOAD, {"series": "[{ sheet = 1 }]"}, series='[{ file = "meter.csv" }]'),
    remedy(
        LOAD,
        {"series": '["meter.csv", "other.csv"]', "form": "{ column = 9 }"},
        form='{ column = 2, file = "meter.csv" }',
    ),
    remedy(LOAD, {"series": '".\\table.csv"'}, series='"./meter.csv"'),
    remedy(LOAD, {"series": '"absent/meter.csv"'}, series='"meter.csv"'),
    remedy(LOAD, {"series": '"."'}, series='"meter.csv"'),
    remedy(LOAD, {"series": '"a.toml"'}, series='"meter.csv"'),
    remedy(LOAD, {"table": bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)}, table=CLEAN),
    remedy(LOAD, {"table": zipped(CLEAN)}, table=CLEAN),
    remedy(
        LOAD,
        {"table": "time,load\nNo data,\nfor this period,\n", "keys": "header_row = 1"},
        table=CLEAN,
    ),
    remedy(
        [1.5, 2.5, 3.5],
        {
            "table": "time;load\n" + "".join(f"{t};{n},5\n" for n, t in enumerate(times("2016-03-17", 3), 1)),
            "keys": 'decimal = "."',
        },
        keys='decimal = ","',
    ),
    remedy(
        [1, 2, 3, 4],
        {"table": "load\n1\n2\n\n4\n", "keys": "step_minutes = 60"},
        table="load\n1\n2\n3\n4\n",
    ),
]

LAYOUTS = [
    remedy(
        DAY,
        {
            "table": "Report of 2016-03-17\n" + one_day(STARTS, before="North", header="Node"),
            "form": ACROSS,
            "keys": 'start = "2016-04-01"',
        },
        keys='time_column = false\nstart = "2016-03-17"',
    ),
    remedy(
        DAY,
        {"table": one_day(ENDS), "form": ACROSS, "keys": 'time_label = "start"'},
        keys="",
    ),
    remedy(
        DAY,
        {"table": one_day(STARTS, [f"Out {time}" for time in STARTS]), "form": ACROSS},
        table=one_day(STARTS),
    ),
    remedy(DAY, {"table": one_day(STARTS, STARTS), "form": ACROSS}, table=one_day(STARTS)),
    remedy(
        DAY,
        {"table": one_day(STARTS, before="2016-03-16 23:00"), "form": ACROSS},
        table=one_day(STARTS),
    ),
    remedy(
        DAY,
        {"table": one_day(STARTS), "form": '{ across = true, column = "Date" }'},
        form=ACROSS,
    ),
    remedy(
        DAY,
        {"table": one_day(STARTS, before="2016-03-19,2016-03-17", header="Read,Used"), "form": ACROSS},
        keys='time_column = "Used"\nstart = "2016-03-17"',
    ),
    remedy(
        E1_KW,
        {
            "table": nem12(channel(), day(20240108, HALF_HOURS), channel("Q1", "kVArh"), day(20240108, [9] * 48)),
            "form": '"Q1"',
        },
        form='"E1"',
    ),
    remedy(E1_KW, {"table": ONE_DAY, "form": '{ column = "E1", unit = "kW" }'}, form='"E1"'),
    remedy(
        [2 * kw for kw in E1_KW],
        {"table": ONE_DAY, "form": '{ column = "E1", scale = 2 }'},
        form='{ column = "E1", scale = 2, unit = "kWh" }',
    ),
    # Perth is two hours behind market time, so its midnight is the fifth half hour.
    remedy(
        E1_KW[4:6],
        {"table": ONE_DAY, "form": '"E1"', "keys": 'timezone = "Australia/Perth"\nstart = "2024-01-08"\nsteps = 2'},
        series='{ file = "meter.csv", timezone = "+10:00" }',
    ),
    remedy(
        E1_KW,
        {"table": ONE_DAY.replace("NEM12", "NEM13"), "form": '"E1"'},
        table=ONE_DAY,
    ),
    remedy(
        E1_KW,
        {"table": nem12(channel()), "form": '"E1"'},
        table=ONE_DAY,
    ),
    remedy(E1_KW, {"table": ONE_DAY[:200], "form": '"E1"'}, table=ONE_DAY),
    remedy(
        E1_KW * 2,
        {
            "table": nem12(channel(), day(20240108, HALF_HOURS), channel(unit="kVArh"), day(20240109, HALF_HOURS)),
            "form": '"E1"',
        },
        table=nem12(channel(), day(20240108, HALF_HOURS), channel(), day(20240109, HALF_HOURS)),
    ),
    remedy([0, 1, 2], EPW | {"table": TWO_DAYS.partition("\n2015")[0]}, table=TWO_DAYS),
    remedy(
        [0, 1, 2],
        EPW | {"table": TWO_DAYS.replace("2015,1,1,1,", "2015,1,1,0,")},
        table=TWO_DAYS,
    ),
    remedy(
        [0, 1, 2],
        EPW | {"table": TWO_DAYS.replace("PERIODS,1,1", "PERIODS,1,")},
        table=TWO_DAYS,
    ),
    remedy(
        [0, 1, 2],
        EPW | {"table": TWO_DAYS.replace(",1.0,10.0", ",CET,10.0")},
        table=TWO_DAYS,
    ),
]

TIMES = [
    remedy(
        [2, 3],
        {"table": numbered(times("2016-03-17", 3)), "keys": 'start = "2016-03-17T00:00Z"'},
        keys='start = "2016-03-17T00:00Z"\ntimezone = "Europe/Berlin"',
    ),
    remedy(
        [3],
        {
            "table": numbered(["2016-03-27 00:00", "2016-03-27 01:00", "2016-03-27 03:00"]),
            "keys": 'timezone = "Europe/Berlin"\nstart = "2016-03-27 02:00"',
        },
        keys='timezone = "Europe/Berlin"\nstart = "2016-03-27 03:00"',
    ),
    remedy(
        [1, 2, 3, 4],
        {"table": numbered([*times("2016-03-17", 4, "min"), "2106-03-17 00:04"])},
        keys="steps = 4",
    ),
    remedy(
        [1, 2, 3],
        {"table": numbered([f"2016-03-17,{hour}" for hour in (1, 2, 3)], "date,hour")},
        keys='time_label = "end"\nstart = "2016-03-17 00:00"',
    ),
    remedy(
        [1, 2, 3],
        {"table": numbered([f"2016,0,{hour}" for hour in range(3)], "year,doy,hour")},
        keys=f'{NO_TIMES}\nstart = "2016-01-01"',
    ),
    remedy(
        [1, 2, 3],
        {
            "table": numbered([f"2016-03-17,{n}" for n in (61, 67, 73)], "date,hour"),
            "keys": 'time_column = ["date", "hour"]',
        },
        keys=NO_TIMES,
    ),
    remedy(
        [1, 2, 3],
        {"table": "load\n1\n2\n3\n", "keys": "step_minutes = 60\nany_year = true"},
        keys="step_minutes = 60",
    ),
    remedy(
        [25, 26],
        {"table": numbered([time[:5] for time in YEARLESS[720:800]], "a,b"), "keys": f"step_minutes = 60\n{FEBRUARY}"},
        table=numbered(YEARLESS[720:800], "a,b,c"),
    ),
    remedy(
        [1, 2],
        {
            "table": numbered(times("2016-02-29", 24, form="%m,%d,%H"), "Month,Day,Hour"),
            "keys": 'start = "2023-02-28"\nsteps = 2',
        },
        keys='start = "2024-02-29"\nsteps = 2',
    ),
    remedy(
        [2, 2],
        {"table": TWO_YEARS, "keys": 'start = "2023-06-01"\nsteps = 2'},
        form='{ column = "load", where = { Plant = "B" } }',
    ),
    remedy(
        [1, 2],
        {
            "table": numbered(times("2016-01-01", 12, "MS")),
            "keys": 'step_minutes = 1440\nstart = "2016-01-31"\nsteps = 40',
        },
        series="",
        keys='step_minutes = 1440\nstart = "2016-01-31"\nsteps = 2',
        form="{ default = 1, periods = [{ months = [2], value = 2 }] }",
    ),
    remedy(
        [5, 6],
        {"table": numbered(times("2016-03-16", 4) + times("2016-03-18", 4))},
        keys=LATER,
    ),
    remedy(
        [1, 2, 3, 4] + [0] * 44 + [5, 6, 7, 8],
        {"table": numbered(times("2016-03-16", 4) + times("2016-03-18", 4))},
        keys='fill = "zero"',
    ),
    remedy([5, 6], GAP, keys=LATER),
    remedy(
        [50, 60, 70],
        {"table": TWO_SERIES},
        table=table_of(
            ["1,a", "50,b", "2,a", "60,b", "3,a", "70,b"], sorted(times("2016-03-17", 3) * 2), "time,load,meter"
        ),
        keys='where = { meter = "b" }',
    ),
]

TOTALS = [
    remedy(
        [0, 5, 3, 8, 6, 11, 9, 14, 12, 17, 15, 20],
        {"table": TO_AND_FRO, "form": TOTAL},
        form='{ column = "load", unit = "kWh" }',
    ),
    remedy(
        [1, 1],
        GAP | {"form": TOTAL},
        keys=LATER,
    ),
    remedy(
        [2, 2],
        {
            "table": table_of([*range(500, 520, 2), *range(400, 420, 2)]),
            "form": TOTAL,
            "keys": 'fill = "interpolate"\nstart = "2016-03-17 09:00"\nsteps = 1',
        },
        keys='start = "2016-03-17 10:00"\nsteps = 2',
    ),
    remedy(
        [1, 1, 1],
        {"table": numbered(YEARLESS, "Month,Day,Hour"), "form": TOTAL, "keys": 'start = "2015-12-31 22:00"\nsteps = 3'},
        table=numbered(times("2015-12-31", 48)),
    ),
]


def words_of(settings):
    """Return the keys that some settings of `read` write, each with the start of its value."""
    texts = (f"series = {settings.get('series', '')}", settings.get("form", ""), settings.get("keys", ""))
    return {found for text in texts for found in re.findall(r"(\w+) = ([^,\n}]*)", text)}


@pytest.mark.filterwarnings('ignore:.*were filled by "zero"')
@pytest.mark.parametrize(("before", "change", "expected"), FORMS + FILES + LAYOUTS + TIMES + TOTALS)
def test_doing_as_a_message_says(tmp_path, before, change, expected):
    # The message begins with the place, which quotes the keys as they are.
    message = refusal(read, tmp_path, **before).replace(str(tmp_path), "")
    assert message.startswith("/a.toml: ")
    advice = message.split(": ", 2)[-1]
    changed = {key for key, _ in words_of(before) ^ words_of(before | change)} - {"series", "sum"}
    if changed and "table" not in change:
        assert changed & set(re.findall(r"\w+", advice))
    assert read(tmp_path, **before | change).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("before", "after", "factor"),
    [
        ({"sum": [1.5]}, {"sum": ["load"]}, 1),
        ({"column": "load", "unit": "W"}, {"column": "load", "scale": 0.001}, 0.001),
    ],
)
def test_forms_in_read_table(tmp_path, before, after, factor):
    path = put(tmp_path, CLEAN)
    assert "meter.csv" in refusal(read_table, path, {"a": before})
    assert read_table(path, {"a": after})["a"].tolist() == pytest.approx([factor * kw for kw in LOAD])


@pytest.mark.parametrize("labels", [times("2016-03-17", 6, "30min"), times("2016-03-16 23:30", 4), range(2)])
def test_the_rows_of_a_schedule(tmp_path, labels):
    site = Microgrid(start="2016-03-17", steps=3, loads=[{"name": "a", "power_kw": 1}])
    path = put(tmp_path, table_of(range(len(labels)), labels, "time,a_kw" if isinstance(labels, list) else "step,a_kw"))
    assert "the case" in refusal(read_schedule, path, site)
    assert read_schedule(put(tmp_path, table_of([4, 5, 6], header="time,a_kw")), site)["a_kw"].tolist() == [4, 5, 6]
