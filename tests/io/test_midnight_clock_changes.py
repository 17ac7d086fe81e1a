"""In these zones one midnight a year is skipped, and in Havana another comes twice."""

import pandas as pd
import pytest
from command_line import run

from mgproblems import load_case, save_case
from mgproblems.exact import diagnose
from mgproblems.model import Microgrid

DAYS = [
    ("America/Santiago", "2024-09-08"),
    ("America/Havana", "2024-03-10"),
    ("America/Havana", "2024-11-03"),
    ("Africa/Cairo", "2024-04-26"),
]


@pytest.mark.parametrize(("zone", "day"), DAYS)
@pytest.mark.parametrize("hours_before_noon", range(9, 15))
def test_such_a_day_is_saved_inspected_and_diagnosed(zone, day, hours_before_noon, tmp_path):
    start = pd.Timestamp(f"{day} 12:00", tz=zone) - pd.Timedelta(hours=hours_before_noon)
    site = Microgrid(
        start=start,
        loads=[{"name": "town", "power_kw": [1, 2, 9, 1, 3, 1]}],
        generators=[{"name": "diesel", "min_kw": 0, "max_kw": 5, "cost_per_kwh": 1}],
    )
    save_case(site, tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml") == site
    assert [each.amount for each in diagnose(site).shortfalls] == [pytest.approx(4)]
    assert run("inspect", tmp_path / "case.csv", "--timezone", zone, "--out", tmp_path / "out").exit_code == 0
