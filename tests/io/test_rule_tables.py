"""Limits, demand charges, caps, reserves, vehicles and heat in case files."""

import numpy as np
import pandas as pd
import pytest
from random_rules import ruled_microgrid
from sample_files import put_case

from mgproblems.io import load_case, save_case
from mgproblems.model import InputError, Microgrid

CAR = """[[battery]]
name = "car"
capacity_kwh = 40
initial_soc = 0.5
max_soc = 1
max_discharge_kw = 0
charge_efficiency = 1
discharge_efficiency = 1
"""
QUARTERS = """time,load,floor,plug,trip,window
2016-03-17 00:00,1,20,7,0,0
2016-03-17 00:15,1,80,7,0,1
2016-03-17 00:30,1,20,7,0,0
2016-03-17 00:45,1,20,0,3,0
"""


def test_round_trip_of_random_rules(tmp_path):
    for seed in range(60):
        site, path = ruled_microgrid(seed), tmp_path / f"{seed}.toml"
        save_case(site, path)
        again = load_case(path)
        assert (again.fingerprint(), again) == (site.fingerprint(), site), seed


def test_round_trip_of_a_sum_with_awkward_names(tmp_path):
    names = ["roof pv", "a.b", 'q"\\\n', "负荷", "when"]
    site = Microgrid(
        steps=2,
        loads=[{"name": name, "power_kw": 1} for name in names],
        limits=[{"name": "feeder", "sum": dict.fromkeys(names, 1), "max_kw": 9}],
        reserve={},
    )
    save_case(site, tmp_path / "site.toml")
    assert load_case(tmp_path / "site.toml") == site


def test_finer_columns_give_the_strictest_limit_and_the_whole_energy(tmp_path):
    rest = f"""{CAR}
min_soc = {{ column = "floor", unit = "%" }}
max_charge_kw = "plug"
use_kw = {{ column = "trip", unit = "kWh" }}
[[limit]]
name = "feeder"
sum = {{ car = -1 }}
max_kw = {{ column = "plug", unit = "MW" }}
when = "window"
[reserve]
up_kw = "plug"
"""
    site = load_case(put_case(tmp_path, 'series = "meter.csv"\nstep_minutes = 30', table=QUARTERS, rest=rest))
    [car], [feeder] = site.batteries, site.limits
    assert np.array([car.min_soc, car.max_charge_kw, car.use_kw]).tolist() == [[0.8, 0.2], [7, 0], [0, 6]]
    assert np.array([feeder.max_kw, feeder.when, site.reserve.up_kw]).tolist() == [[7000, 0], [1, 0], [7, 7]]


def test_a_column_in_per_cent_is_not_taken_for_shares(tmp_path):
    with pytest.raises(InputError, match=r"row 2, column 'floor' gives 20, .* add unit = .%"):
        load_case(put_case(tmp_path, table=QUARTERS, rest=f'{CAR}max_charge_kw = 7\nmin_soc = "floor"'))


EVENINGS = '{ default = 1, periods = [{ from = 16:00:00, to = "17:00", days = ["fri"], value = 5 }] }'


@pytest.mark.parametrize("start", ['start = "2025-05-08 15:00"', ""])
def test_periods_recur_in_a_case_without_a_table(tmp_path, start):
    path = put_case(tmp_path, f"{start}\nsteps = 3\nstep_minutes = 60", EVENINGS)
    power_kw = load_case(path, start="2025-05-09 00:00", steps=14 * 24).loads[0].power_kw
    assert np.flatnonzero(power_kw == 5).tolist() == [16, 16 + 7 * 24]


def test_periods_beside_a_table_in_utc(tmp_path):
    table = "time,load\n2025-05-09T14:00Z,1\n2025-05-09T15:00Z,1\n2025-05-09T16:00Z,1\n"
    site = load_case(put_case(tmp_path, 'series = "meter.csv"\ntimezone = "Europe/Berlin"', EVENINGS, table=table))
    assert (site.start, site.loads[0].power_kw.tolist()) == (pd.Timestamp("2025-05-09T14:00Z"), [5, 1, 1])
    with pytest.raises(InputError, match=r"UTC.*set timezone"):
        load_case(put_case(tmp_path, load=EVENINGS, table=table))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("[limit]", r"\[\[limit\]\], in double brackets"),
        ("[[reserve]]", "single brackets"),
        ("[[heat_pump]]", r"write it as a \[\[heater\]\]"),
        ('[[limit]]\nname = "a"\nmax_kw = 1\nsum = ["site"]', "limit 'a', sum = .*a weight for each device"),
        ('[[limit]]\nname = "a"\nmax_kw = 1\nsum = { site = "1" }', "limit 'a', sum, site = '1'"),
        ('[[limit]]\nname = "a"\nmax_kw = 1\nsum = { site_kw = 1 }', "did you mean 'site'"),
        ('[[limit]]\nname = "a"\nmax_kwh = { default = 1 }\nsum = { site = 1 }', "max_kwh: .*takes no series"),
        ('[caps]\nemissions = 1\nperiod = "day"', "for each day or month, use a limit"),
        ('[reserve]\nup_kw = { column = "pv", periods = [] }', "reserve, up_kw: .*remove one"),
        ("[reserve]\nup_kw = { default = 1,\nperiods = [] }", r"break a line only within \[ \]"),
        ("[reserve]\nup_kw = { default = 1, periods = [{ from = 07:00, value = 1 }] }", "time of day in double quotes"),
        ('[[generator]]\nname = "a"\nmin_kw = 1\nmax_kw = 2\nfuel_cost_per_h = [[1, 3], [2, 4]]', r"as \{ kw = "),
    ],
)
def test_one_message(tmp_path, rest, message):
    with pytest.raises(InputError, match=f"case.toml.*{message}"):
        load_case(put_case(tmp_path, rest=rest))
