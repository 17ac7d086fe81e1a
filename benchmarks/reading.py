"""Time the reading of tables against pandas, and check that time and memory grow in line with the table.

    python benchmarks/reading.py [--years 4]

Each table has a time and four series at one minute. First, `load_case` and `read_table` take turns with
`pandas.read_csv(parse_dates=...)` on a plain year. Then each form is loaded whole in a new process. Times are CPU
times, and memory is the rise of the process's peak, on Linux. The exit code is 1 if a median ratio to pandas passes 3,
or a row of the largest table of any form costs more than 1.5 times a row of one a quarter its size.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from mgproblems.io import load_case, read_table

MOST_GROWTH = 1.5
MOST_RATIO = 3
TURNS = 11  # One pair's ratio can be 20% off on a shared machine.
ROWS_PER_YEAR = 525_600
NAMES = ("a", "b", "c", "d")
# Each form's share of the rows: a workbook holds about a million at most, and is far slower.
FORMS = {"plain CSV": 1.0, "German CSV": 0.5, "xlsx": 1 / 30}
LAYOUTS = {"stacked": 0.125, "days": 0.5, "NEM12": 0.5}


def write_case(folder: Path, form: str, rows: int) -> Path:
    """Write a table and a case that reads all of it. The German form has local times and thousands separators."""
    zone = "Europe/Berlin" if form == "German CSV" else None
    times = pd.date_range("2016-01-01", periods=rows, freq="min", tz=zone).tz_localize(None)
    day = np.random.default_rng(1).uniform(0, 5000, (1440, len(NAMES))).round(2).tolist()
    table = folder / ("meter.xlsx" if form == "xlsx" else "meter.csv")
    if form == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(["time", *NAMES])
        for row, stamp in enumerate(times.to_pydatetime()):
            sheet.append([stamp, *day[row % 1440]])
        book.save(table)
    else:
        stamps = np.datetime_as_string(times.to_numpy(), "m").tolist()
        cells = [",".join(map(str, values)) for values in day]
        if zone:
            stamps = [f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]}" for stamp in stamps]
            swap = str.maketrans(",.", ".,")
            cells = [";".join(f"{value:,.2f}".translate(swap) for value in values) for values in day]
        delimiter = ";" if zone else ","
        with table.open("w") as file:
            file.write(delimiter.join(["time", *NAMES]) + "\n")
            file.writelines(f"{stamp}{delimiter}{cells[row % 1440]}\n" for row, stamp in enumerate(stamps))
    lines = ["format = 1", "[horizon]", f'series = "{table.name}"', f'timezone = "{zone}"' if zone else ""]
    lines += [f'[[load]]\nname = "{name}"\npower_kw = "{name}"' for name in NAMES]
    (folder / "case.toml").write_text("\n".join(lines))
    return table


def write_layout(folder: Path, form: str, rows: int) -> Path:
    """Write the four series one under the other: a row a minute, a row a day, or as a meter's channels."""
    days = pd.date_range("2016-01-01", periods=rows // 1440).strftime("%Y%m%d")
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)]
    values = np.random.default_rng(1).uniform(0, 5000, 1440).round(2).astype(str)
    with (table := folder / "meter.csv").open("w") as file:
        file.write(
            {"stacked": "date,time,name,kW", "days": f"name,date,{','.join(clock)}"}.get(form, "100,NEM12") + "\n"
        )
        for name in NAMES:
            if form == "stacked":
                file.writelines(
                    f"{day},{at},{name},{kw}\n" for day in days for at, kw in zip(clock, values, strict=True)
                )
            else:
                file.write(f"200,1,,,{name},,,kWh,1\n" * (form == "NEM12"))
                file.writelines(f"{300 if form == 'NEM12' else name},{day},{','.join(values)}\n" for day in days)
    keys = {"stacked": 'column = "kW", where = { name = "?" }', "days": 'across = true, where = { name = "?" }'}
    lines = ["format = 1", "[horizon]", f'series = "{table.name}"']
    for name in NAMES:
        lines += [
            "[[load]]",
            f'name = "{name}"',
            "power_kw = { " + keys.get(form, 'column = "?"').replace("?", name) + " }",
        ]
    (folder / "case.toml").write_text("\n".join(lines))
    return table


def peak_mb() -> float:
    """Return this process's peak memory. Unlike getrusage's, this figure is not inherited from the parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def measure(case: Path) -> tuple[int, float, float]:
    """Return the steps read, the seconds and the megabytes."""
    before_mb, before_s = peak_mb(), time.process_time()
    steps = load_case(case).steps
    return steps, time.process_time() - before_s, peak_mb() - before_mb


def measure_anew(folder: str) -> list[float]:
    """Return `measure` of a folder's case, from a new process."""
    command = [sys.executable, __file__, "--measure", str(Path(folder, "case.toml"))]
    return list(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def grows_in_line(most_rows: float) -> bool:
    is_linear = True
    print(f"{'form':<12}{'steps':>11}{'file MB':>9}{'seconds':>9}{'peak MB':>9}")
    for form, share in (FORMS | LAYOUTS).items():
        costs = []
        for rows in (int(most_rows * share / 4), int(most_rows * share)):
            with tempfile.TemporaryDirectory() as folder:
                file_mb = (write_case if form in FORMS else write_layout)(Path(folder), form, rows).stat().st_size / 1e6
                steps, seconds, memory_mb = measure_anew(folder)
            print(f"{form:<12}{steps:>11,}{file_mb:>9.1f}{seconds:>9.2f}{memory_mb:>9.0f}", flush=True)
            costs.append(np.array([seconds, memory_mb]) / steps)
        growth = costs[1] / costs[0]
        print(f"  per row, at four times the size: time × {growth[0]:.2f}, memory × {growth[1]:.2f}")
        is_linear &= bool(growth.max() <= MOST_GROWTH)
    return is_linear


def keeps_up_with_pandas() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        table = write_case(Path(folder), "plain CSV", ROWS_PER_YEAR)
        readers = {
            "pandas": lambda: pd.read_csv(table, parse_dates=["time"]),
            "read_table": lambda: read_table(table),
            "load_case": lambda: load_case(Path(folder, "case.toml")),
        }
        turns = [
            {name: timeit.timeit(read, number=1, timer=time.process_time) for name, read in readers.items()}
            for _ in range(TURNS)
        ]
    seconds = pd.DataFrame(turns)
    ratios = seconds.div(seconds["pandas"], axis=0).median()
    print(pd.DataFrame({"seconds": seconds.median(), "times pandas": ratios}).round(3), end="\n\n")
    return bool(ratios.max() <= MOST_RATIO)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=4)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure)))
        return 0
    return 0 if keeps_up_with_pandas() & grows_in_line(arguments.years * ROWS_PER_YEAR) else 1


if __name__ == "__main__":
    sys.exit(main())
