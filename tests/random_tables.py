"""Seeded random tables in many forms, with the numbers that they hold."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

NAMES = {"utf-8": "负荷 Süd", "utf-8-sig": "Φορτίο", "utf-16": "Нагрузка", "cp1252": "Wärme", "gbk": "光伏"}
SPELLINGS = [
    ["%Y-%m-%d %H:%M"],
    ["%Y-%m-%dT%H:%M:%S"],
    ["%d.%m.%Y %H:%M"],
    ["%m/%d/%Y %H:%M"],
    ["%d/%m/%Y %I:%M %p"],
    ["%d.%m.%Y", "%H:%M"],
    ["%m/%d/%Y", "%I:%M:%S %p"],
    ["%Y-%m-%dT%H:%M%z"],
]
SCRAPS = ["", *',;"\n\r\t\0:.-/ T9²٣', "1e999", "nan", "24:00", "99:99", "+99:00", "9" * 30, "31.02.2016", "0001", "Z"]
EXPORTS = sorted(Path(__file__).parent.joinpath("io", "exports").iterdir())


def random_table(rng):
    """Return a file's content, the keys that it needs, and the frame that it holds."""
    encoding, spelling = rng.choice(list(NAMES)), rng.choice(SPELLINGS)
    has_offsets = "%z" in spelling[0]
    zone = rng.choice(["Europe/Berlin", "America/New_York"] + [None] * (not has_offsets))
    day = rng.choice(["2016-03-26", "2016-10-29", "2016-03-12", "2016-11-05", "2016-02-28", "2016-12-31"])
    step = pd.Timedelta(minutes=rng.choice([15, 30, 60, 60]))
    times = pd.date_range(f"{day} {rng.randint(18, 22)}:00", periods=rng.randint(26, 45), freq=step, tz=zone)
    digits = rng.choice([0, 1, 2, 4])
    columns = {
        name: [round(rng.uniform(-size / 5, size), digits) for _ in times]
        for name, size in zip([NAMES[encoding], "pv kW", "price"], rng.sample([9, 900, 90_000, 9e6], 3), strict=True)
    }
    options = {"timezone": zone} if zone and not has_offsets else {}
    options |= {"encoding": encoding} if encoding == "gbk" else {}
    if is_end := rng.random() < 0.3:
        options["time_label"] = "end"
    decimal, other = rng.sample(".,", 2)
    thousands = rng.choice(["", "", " ", "'"] + [other] * bool(digits))
    marks = str.maketrans({".": decimal, ",": thousands})
    table = {
        name: (times + step * int(is_end)).strftime(spell)
        for name, spell in zip(["Datum", "at"], spelling, strict=False)
    }
    for name, values in columns.items():
        header = rng.choice([name, name.upper(), f" {name} "])
        table[header] = [f"{value:,.{digits}f}".translate(marks) for value in values]
    if rng.random() < 0.5:
        table["note"] = [rng.choice(["ok", "", "a; b, c", 'so "so"']) for _ in times]
    order = rng.sample(list(table), len(table))
    rows = [list(row) for row in zip(*(table[name] for name in order), strict=True)][:: rng.choice([1, -1])]
    for _ in range(rng.randint(0, 2)):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(order)]))
    titles = rng.sample([["Export of site 7"], ["Meter", "4711"], [], ["From", "17.03.2016"]], rng.randint(0, 3))
    padding = [""] * rng.randint(0, 2)
    rows = [row + padding for row in [*titles, order, *rows]]
    return saved(rng, rows, encoding), options, pd.DataFrame(columns, index=times)


def saved(rng, rows, encoding):
    if rng.random() < 0.08:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    line_end = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator=line_end, quoting=quoting).writerows(rows)
    return text.getvalue().encode(encoding)


def random_term(rng, path, days, zone):
    """Write a table in a random layout. Return the keys that read it, and its kW in each quarter of an hour."""
    layout, minutes = rng.choice(["rows", "rows", "total", "across", "across", "NEM12"]), rng.choice([15, 30, 60])
    edges = pd.date_range(days[0], days[-1], freq=f"{minutes}min", tz=zone)
    kwh = np.array([rng.randint(1, 400) / 8 for _ in edges[1:]])
    keys = {"file": path.name, "unit": "kWh"}
    # A lone marker, in the place of a zero.
    marked = rng.randrange(1, len(kwh) - 1) if layout != "total" and rng.random() < 0.4 else None
    if marked:
        kwh[marked] = 0
        keys |= {"fill": "zero"} | rng.choice([{"missing": [-99]}, {"valid": [0, 50]}])
    numbers = np.cumsum([1000, *kwh]) if layout == "total" else np.where(np.arange(len(kwh)) == marked, -99, kwh)
    decimal, encoding = rng.choice(".,"), rng.choice(list(NAMES))
    keys |= {"encoding": encoding} if encoding == "gbk" else {}
    cells = [f"{number:.4f}".replace(".", decimal) for number in numbers]
    if layout == "NEM12" and (zone is None or minutes < 60):
        rows = nem12_rows(cells, edges, minutes)
        keys["column"] = "E1"
    else:
        header, rows = (day_rows if layout == "across" else step_rows)(rng, cells, edges, keys, NAMES[encoding])
        if layout == "total":
            keys["cumulative"] = True
        is_bare = layout != "across" and rng.random() < 0.3
        if "column" in keys and (is_bare or rng.random() < 0.3):
            keys["column"] = len(header)
        if rng.random() < 0.4:
            mine, other = rng.choice([("In", "Out"), ("0001", "0002"), (7, 70)])
            keys["where"] = {str(len(header) + 1) if is_bare else "Kanal": mine}
            header = [*header, "Kanal"]
            decoys = [[*(cell and "1" if cell in cells else cell for cell in row), other] for row in rows]
            rows = [row for pair in zip(decoys, ([*row, mine] for row in rows), strict=True) for row in pair]
        titles = rng.sample([["Export of site 7"], []], rng.randint(0, 2))
        rows = [*titles, *[header] * (not is_bare), *rows[:: rng.choice([1, -1])]]
    path.write_bytes(saved(rng, rows, encoding))
    return keys, (kwh * 60 / minutes).repeat(minutes // 15)


def step_rows(rng, cells, edges, keys, name):
    spelling = rng.choice(SPELLINGS[: None if edges.tz else -1])
    keys["column"] = name
    columns = [*(edges[: len(cells)].strftime(spell) for spell in spelling), cells]
    return [*["Datum", "at"][: len(spelling)], name], [list(row) for row in zip(*columns, strict=True)]


def day_rows(rng, cells, edges, keys, _):
    """Days are counted through, in a header with room for 25 hours, or else go by the clock with a hole."""
    step, spell = edges[1] - edges[0], rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y"])
    days = pd.Series(cells, edges[:-1]).groupby(edges[:-1].date)
    clock = pd.date_range("2000-01-01", "2000-01-02", freq=step).strftime("%H:%M")
    keys["across"] = True
    if max(len(day) for _, day in days) >= len(clock) or rng.random() < 0.3:
        labels = [f"P{number + 1}" for number in range(pd.Timedelta(hours=25) // step)]
        rows = [[f"{date:{spell}}", *day, *[""] * (len(labels) - len(day))] for date, day in days]
    else:
        labels = rng.choice([clock[:-1], clock[1:], clock[:-1] + "-" + clock[1:]])
        by_clock = ((date, dict(zip(day.index.strftime("%H:%M"), day, strict=True))) for date, day in days)
        rows = [[f"{date:{spell}}", *(day.get(time, "") for time in clock[:-1])] for date, day in by_clock]
    total = ["Total"] * rng.randint(0, 1)
    return ["Datum", *labels, *total], [row + ["777"] * len(total) for row in rows]


def nem12_rows(cells, edges, minutes):
    market = edges[:-1].tz_convert("+10:00").tz_localize(None) if edges.tz else edges[:-1]
    whole = pd.date_range(market[0].floor("D"), market[-1].floor("D") + pd.Timedelta(days=1), freq=f"{minutes}min")[:-1]
    days = pd.Series(cells, market).reindex(whole, fill_value="5").groupby(whole.strftime("%Y%m%d"))
    records = [["300", date, *day, "A"] for date, day in days]
    return [["100", "NEM12"], ["200", "61", "E1", "E1", "E1", "", "", "kWh", str(minutes)], *records, ["900"]]


def damaged(rng, content):
    for _ in range(rng.choice([1, 1, 3, 20])):
        at = rng.randrange(min(len(content), rng.choice([200, 10**6])) + 1)
        scrap = rng.choice([rng.choice(SCRAPS).encode(), rng.randbytes(1), content[at // 2 : at // 2 + 40]])
        content = content[:at] + scrap + content[at + rng.choice([0, 1, 1, 5, 60]) :]
    return content[: rng.choice([None, None, None, rng.randrange(200)])]
