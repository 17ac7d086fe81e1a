import numpy as np
import pandas as pd
import pytest
from operated_sites import battery, diesel, site, tie
from planning_spies import planned_windows

from mgproblems.io import save_case
from mgproblems.model import InputError
from mgproblems.operation import MPC, DayAhead, operate

RISING = site(np.arange(1.0, 13), grid=tie(), step_minutes=360, start="2024-01-01")


def expected_kw(case, step, steps, step_h=6, **settings):
    return planned_windows(case, step + 1, steps * step_h, **settings)[step].loads[0].power_kw.tolist()


@pytest.fixture
def case_file(tmp_path):
    save_case(RISING, tmp_path / "rising.toml")
    return tmp_path / "rising.toml"


def test_persistence_repeats_the_last_day_seen():
    assert expected_kw(RISING, 5, 6, forecast="persistence") == [2, 3, 4, 5, 2, 3]
    assert expected_kw(RISING, 2, 4, forecast="persistence") == [2, 2, 1, 2]
    assert expected_kw(RISING, 0, 3, forecast="persistence") == [1, 1, 1]


def test_persistence_knows_the_day_before_the_run(case_file):
    for case in (RISING, case_file):
        assert expected_kw(case, 0, 4, forecast="persistence", start="2024-01-02", days=1) == [1, 2, 3, 4]


def test_noise_has_the_stated_size_and_follows_the_seed():
    steady = site(100, steps=5000, grid=tie())
    values = np.array(expected_kw(steady, 0, 5000, 1, error_growth_h=0))
    assert (values.mean(), values.std()) == pytest.approx((100, 10), abs=0.4)
    later, other = (expected_kw(steady, 7, 3, 1, seed=seed, error_growth_h=0) for seed in (1, 2))
    assert later == values[7:10].tolist() != other


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_noise_grows_with_the_root_of_the_lead_time_and_each_forecast_revises_the_last(step_minutes):
    loads, step_h = [{"name": f"house{number}", "power_kw": 100} for number in range(40)], step_minutes / 60
    steady = site(1, steps=40, grid=tie(max_import_kw=9000), step_minutes=step_minutes).replace(loads=loads)
    windows = planned_windows(steady, 30, 6 * step_h, error_growth_h=4 * step_h)
    errors = np.array([[load.power_kw - 100 for load in window.loads] for window in windows])
    assert errors.std(axis=(0, 1)) == pytest.approx(10 * np.sqrt([1 / 4, 2 / 4, 3 / 4, 1, 1, 1]), rel=0.07)
    assert errors.mean(axis=(0, 1)) == pytest.approx(0, abs=1)
    # A step nearer, one of the four equal parts is gone; fresh errors would differ by 7 to 14.
    revisions = errors[:-1, :, 1:] - errors[1:, :, :-1]
    assert revisions.std(axis=(0, 1)) == pytest.approx([5, 5, 5, 0, 0], rel=0.07)


def test_a_forecast_depends_on_the_seed_but_not_on_the_horizon():
    assert expected_kw(RISING, 3, 2) == expected_kw(RISING, 3, 9)[:2] != expected_kw(RISING, 3, 2, seed=2)


def test_a_forecast_file_is_aligned_by_time(case_file, tmp_path):
    table = pd.read_csv(case_file.with_suffix(".csv"), index_col=0)
    (table * 10)[2:].to_csv(tmp_path / "forecast.csv")
    assert expected_kw(case_file, 1, 2, forecast=tmp_path / "forecast.csv", start="2024-01-02", days=1) == [60, 70]
    with pytest.raises(InputError, match=r"forecast\.csv"):
        expected_kw(case_file, 0, 2, forecast=tmp_path / "forecast.csv")


def test_a_function_sees_only_the_past():
    seen = []

    def last_value(past, times):
        seen.append((past["town_kw"].tolist(), past.index[-1] < times[0], len(times)))
        return {"town_kw": past["town_kw"].iloc[-1]}

    run = operate(RISING, DayAhead(algorithm="MILP"), forecast=last_value, start=2, steps=6)
    assert seen == [([1, 2], True, 4), ([1, 2, 3, 4, 5, 6], True, 2)]
    assert run.set_points["grid_kw"].tolist() == pytest.approx([2, 2, 2, 2, 6, 6])
    assert run.schedule["grid_kw"].tolist() == pytest.approx([3, 4, 5, 6, 7, 8])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({}, "lacks town_kw"),
        ({"twon_kw": 1}, "did you mean 'town_kw'"),
        ({"town_kw": [1, 2]}, "2 values"),
        ({"town_kw": [1, np.nan, 1, 1]}, "step 1 is nan"),
        (None, "return a DataFrame"),
    ],
)
def test_a_bad_answer_of_a_function_is_named(answer, message):
    with pytest.raises(InputError, match=f"The forecast from 2024-01-01.*{message}"):
        expected_kw(RISING, 0, 4, forecast=lambda past, times: answer)


@pytest.mark.parametrize("forecast", ["noisy", "perfect", "persistence", "table"])
def test_no_plan_charges_for_an_outage_that_it_is_not_told_of(forecast, tmp_path):
    store = battery(capacity_kwh=5, min_soc=0, initial_soc=0, charge_efficiency=0.9)
    case = site(2, batteries=[store], grid=tie(max_import_kw=[20, 20, 0, 20]), start="2024-01-01")
    if forecast == "table":
        save_case(case, case := tmp_path / "case.toml")
        forecast = case.with_suffix(".csv")
    assert operate(case, "milp", forecast=forecast).summary()["lost_load_kwh"] == 0
    assert operate(case, "milp", forecast=forecast, grid_known=False).summary()["lost_load_kwh"] == pytest.approx(2)


@pytest.mark.parametrize("forecast", ["noisy", "perfect", "persistence"])
@pytest.mark.parametrize(
    "policy",
    [pytest.param(MPC(algorithm="MILP", replan_h=12), marks=pytest.mark.slow), DayAhead(algorithm="MILP"), "rules"],
)
def test_nothing_of_an_unknown_grid_reaches_an_earlier_step(policy, forecast):
    random, step, steps = np.random.default_rng(0), 9, 48
    grid = tie(buy_price_per_kwh=random.uniform(0.1, 0.6, steps), emissions_kg_per_kwh=random.uniform(0.2, 0.5, steps))
    microgrid = site(
        random.uniform(20, 40, steps),
        step_minutes=360,
        generators=[diesel(emissions_kg_per_h=[0, 0.7])],
        batteries=[battery(capacity_kwh=400)],
        grid=grid,
        limits=[{"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 900}],
        demand_charges=[{"name": "peak", "price_per_kw": 5}],
        caps={"emissions": 3300},
    )
    factors = np.where(np.arange(steps) < step, 1, random.choice([0, 0.3, 3], steps))
    other = microgrid.map_series(lambda path, values: values * factors if path[0] == "grid" else values)
    one, two = (operate(case, policy, forecast=forecast, grid_known=False) for case in (microgrid, other))
    pd.testing.assert_frame_equal(one.schedule[:step], two.schedule[:step], check_exact=True)


def test_a_lower_limit_is_expected_only_after_two_days_in_a_row():
    limits_kw = [9, 0, 9, 5, 9, 9, 0, 4, 9, 9, 9, 9]
    microgrid = site(1, grid=tie(max_import_kw=limits_kw), step_minutes=360)
    windows = planned_windows(microgrid, 9, 24, grid_known=False)
    assert windows[4].grid.max_import_kw.tolist() == [9, 9, 9, 9]
    assert windows[8].grid.max_import_kw.tolist() == [9, 9, 9, 5]
