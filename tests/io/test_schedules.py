"""Schedules read from files."""

import pandas as pd
import pytest
from sample_files import HARBOUR, put

from mgproblems.evaluation import audit
from mgproblems.io import load_case, read_schedule
from mgproblems.io.files.output import write_csv
from mgproblems.model import InputError, Microgrid

SCHEDULE = HARBOUR.with_suffix(".schedule.csv")


def small_site(start, steps=3):
    return Microgrid(start=start, steps=steps, loads=[{"name": "=town", "power_kw": 1}])


@pytest.mark.parametrize("is_german", [False, True])
def test_harbour_schedule_has_its_known_cost(tmp_path, is_german):
    site, text = load_case(HARBOUR), SCHEDULE.read_text()
    if is_german:
        text = text.replace(",", ";").replace(".", ",").replace("2016-03-17", "17.03.2016").upper()
    result = audit(site, read_schedule(put(tmp_path, text), site))
    assert result.feasible
    assert result.objectives == pytest.approx({"cost": 2837.204, "grid_import": 3000.3}, abs=1e-3)


@pytest.mark.parametrize("start", [None, "2016-03-17 01:00", pd.Timestamp("2016-10-30 01:00", tz="Europe/Berlin")])
@pytest.mark.parametrize("steps", [1, 24])
def test_one_of_several_written_schedules(tmp_path, start, steps):
    site = small_site(start, steps)
    plans = {n: pd.DataFrame({"=town_kw": range(n, n + steps), "grid_kw": 0}, site.times, dtype=float) for n in (0, 1)}
    write_csv(tmp_path / "all.csv", pd.concat(plans, names=["solution"]), index=True)
    pd.testing.assert_frame_equal(read_schedule(tmp_path / "all.csv", site, solution=1), plans[1])
    with pytest.raises(InputError, match="several schedules; choose a solution from 0 to 1"):
        read_schedule(tmp_path / "all.csv", site)
    with pytest.raises(InputError, match="no solution 2"):
        read_schedule(tmp_path / "all.csv", site, solution=2)


def test_the_case_settles_date_order_and_picks_its_rows(tmp_path):
    path = put(tmp_path, "time,=town_kw\n" + "".join(f"03/04/2016 {hour}:00,{hour}\n" for hour in range(6)))
    for day in ("2016-03-04", "2016-04-03"):
        assert read_schedule(path, small_site(f"{day} 02:00")).to_numpy().T.tolist() == [[2, 3, 4], [0, 0, 0]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("=town_kw\n1\n2\n", "has 2 steps, but the case has 3"),
        ("=twon_kw\n1\n2\n3\n", "no column '=town_kw'"),
        ("time,=town_kw\n0:00,1\n0:30,1\n1:00,1\n", "steps of 30 minutes"),
        ("time,=town_kw\n2016-03-18 00:00,1\n2016-03-18 01:00,1\n2016-03-18 02:00,1\n", "runs from 2016-03-18"),
    ],
)
def test_a_schedule_of_another_case_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read_schedule(put(tmp_path, table), small_site("2016-03-17"))
