"""Seeded random tables read back their numbers, and damaged files give `InputError` or a result."""

import contextlib
import json
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from random_tables import EXPORTS, damaged, random_table, random_term
from sample_files import HARBOUR, put

from mgproblems.io import likely_slips, load_case, read_schedule, read_table, summarise_series
from mgproblems.model import InputError, InputWarning


@pytest.mark.parametrize("seed", range(120))
def test_a_random_table_reads_back(tmp_path, seed):
    content, options, expected = random_table(random.Random(seed))
    frame = read_table(put(tmp_path, content), list(expected), **options)
    assert frame.to_dict("list") == expected.to_dict("list")
    assert list(map(str, frame.index)) == list(map(str, expected.index))


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


@pytest.mark.filterwarnings("ignore:.*values were missing")
@pytest.mark.parametrize("seed", range(100))
def test_a_random_sum_of_random_layouts_reads_back(tmp_path, seed):
    check_random_sum(tmp_path, seed)


def check_random_sum(folder, seed):
    rng = random.Random(seed)
    zone = rng.choice([None, "Europe/Berlin", "Australia/Sydney"])
    first = rng.choice(["2016-03-26", "2016-10-29", "2016-04-02", "2016-10-01", "2016-02-28"])
    days = pd.date_range(first, periods=4)
    terms, values = zip(
        *(random_term(rng, folder / f"{n}.csv", days, zone) for n in range(rng.randint(1, 3))), strict=True
    )
    form, expected = (terms[0], values[0]) if len(terms) == 1 else ({"sum": [*terms, 0.5]}, sum(values) + 0.5)
    # NEM12 is in market time, which then has to be that of the other tables too.
    zone = zone or "+10:00" * any(term.get("column") == "E1" for term in terms)
    horizon = f'start = "{first}"\nsteps = {len(expected)}\nstep_minutes = 15\n' + f'timezone = "{zone}"' * bool(zone)
    case = f'format = 1\n[horizon]\n{horizon}\n[[load]]\nname = "site"\npower_kw = {toml(form)}'
    assert load_case(put(folder, case, "site.toml")).loads[0].power_kw == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_resampling_agrees_with_a_mean_over_minutes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    own, step, late = (int(minutes) for minutes in rng.choice([1, 5, 7, 10, 15, 45, 60], 3))
    values, times = rng.uniform(0, 99, 400), pd.date_range("2016-03-17", periods=400, freq=f"{own}min")
    pd.DataFrame({"load": values}, times).to_csv(tmp_path / "a.csv")
    frame = read_table(tmp_path / "a.csv", start=times[0] + pd.Timedelta(minutes=late), steps=5, step_minutes=step)
    assert frame["load"].tolist() == pytest.approx(values.repeat(own)[late : late + 5 * step].reshape(5, -1).mean(1))


VALUES = [
    *("0", "-1", "1", "0.5", "1e-300", "1e12", "1e300", "nan", "-inf", "9" * 400, "true", "false", "4999999"),
    *('""', '"x"', '"5"', '"all"', '"first"', '"\\u0000"', '"utf-16"', '"hex"', '"end"', '"zero"', '"time"', '"UTC"'),
    *("[]", "[[]]", "[1, 2]", '["a"]', '["time", "price"]', "[{}]", "[[1], 2]", "[true]", "[1e12, 1e12]", "{}"),
    *("{ column = 5 }", '{ column = "time" }', '{ column = "price", scale = 1e12 }', '{ file = "" }'),
    *("{ across = true }", '{ sum = ["price", [1], {}] }', "{ sum = [{ default = 1 }, -2.5] }", "{ sum = 1 }"),
    *(
        "{ 2 = 1 }",
        '{ time = "x" }',
        "{ column = 2, cumulative = true, unit = 'Wh' }",
        "{ column = 2, valid = [0, 0] }",
    ),
    *("2016-03-17", "00:00:00", "0001-01-01", "2016-03-17T00:00:00+23:59", '"2199-12-31"', '"Europe/Berlin"'),
]
KEYS = "start steps step_minutes timezone fill sheet encoding time_column header_row time_label series decimal"
KEYS += " where across cumulative missing valid"


@contextlib.contextmanager
def input_errors_only():
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            yield
        except InputError as error:
            assert re.search(r"meter\.csv|site\.toml", str(error))


def fuzz_table(folder, seed):
    rng = random.Random(seed)
    content, options, expected = random_table(rng)
    for _ in range(5):
        with input_errors_only():
            path, columns = put(folder, damaged(rng, content)), rng.choice([None, list(expected)])
            frame = read_table(path, columns, fill=rng.choice([None, "interpolate"]), steps=20, **options)
            assert np.isfinite(frame.to_numpy()).all()
    with input_errors_only():
        schedule = damaged(rng, HARBOUR.with_suffix(".schedule.csv").read_bytes())
        assert read_schedule(put(folder, schedule), load_case(HARBOUR)).shape == (24, 10)


def fuzz_case(folder, seed, source=HARBOUR):
    rng = random.Random(seed)
    for table in source.parent.glob("*.csv"):
        put(folder, table.read_bytes(), table.name)
    for _ in range(8):
        lines = source.read_text(encoding="utf-8").splitlines()
        for _ in range(rng.choice([1, 1, 2])):
            at = rng.choice([number for number, line in enumerate(lines) if " = " in line])
            if rng.random() < 0.4:
                lines.insert(lines.index("[horizon]") + 1, f"{rng.choice(KEYS.split())} = {rng.choice(VALUES)}")
            else:
                lines[at] = rng.choice(["", *(f"{lines[at].split(' = ')[0]} = {value}" for value in VALUES)])
        content = "\n".join(lines).encode()
        with input_errors_only():
            site = load_case(put(folder, damaged(rng, content) if rng.random() < 0.15 else content, "site.toml"))
            assert len(site.times) == site.steps
            assert np.isfinite(summarise_series(site)["max"]).all()
            assert all(slip.endswith(".") for slip in likely_slips(site))


def fuzz_export(folder, seed):
    rng, source = random.Random(seed), EXPORTS[seed % len(EXPORTS)]
    case = put(folder, (source / "case.toml").read_bytes(), "site.toml")
    for _ in range(5):
        for table in sorted(source.iterdir()):
            put(folder, damaged(rng, table.read_bytes()), table.name)
        with input_errors_only():
            assert np.isfinite(summarise_series(load_case(case))["max"]).all()


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("fuzz", [fuzz_table, fuzz_case, fuzz_export])
def test_damage_gives_no_traceback(tmp_path, fuzz, seed):
    fuzz(tmp_path, seed)


@pytest.mark.slow
@pytest.mark.parametrize("fuzz", [fuzz_table, fuzz_case, fuzz_export])
def test_much_more_damage_gives_no_traceback(tmp_path, fuzz):
    for seed in range(30, 330):
        fuzz(tmp_path, seed)
