import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_sites import two_hours

from mgproblems import InputError, Microgrid, get_problem
from mgproblems.solving import solve
from mgproblems.uncertainty import replay

IMPORTS = pd.DataFrame({"town_kw": [100.0] * 2, "grid_kw": [100.0] * 2})


def tied(limit_kw, **changes):
    grid = {"max_import_kw": limit_kw, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0}
    return two_hours(generators=[], grid=grid, **changes)


@pytest.mark.parametrize(("correlation_h", "chance"), [(np.inf, 0.75), (0, 0.75**2)])
def test_the_share_that_holds_is_the_one_worked_out_by_hand(correlation_h, chance):
    # The load is uniform from 80 to 120 kW, and the tie gives 110.
    result = replay(tied(110), IMPORTS, load=0.2, samples=300, correlation_h=correlation_h)
    assert stats.binomtest(result.outcomes["holds"].sum(), 300, chance).pvalue > 0.01
    assert result.balanced == result.holds
    assert set(result.outcomes["broken_rules"]) == {"", "power_balance"}
    assert result.outcomes["lost_load_kwh"].mean() == pytest.approx(2 * 0.25 * 5, rel=0.25)


def test_lost_load_earns_nothing():
    outcomes = replay(tied(100, objectives=["net_income", "grid_import"]), IMPORTS, load=0.5, samples=20).outcomes
    assert outcomes["lost_load_kwh"].any()
    assert outcomes["net_income"].to_numpy() == pytest.approx((0.5 - 0.1) * outcomes["grid_import"].to_numpy())


@pytest.mark.parametrize("case", ["resilient-6", "chp-4", "island", "dc-fair", "storage"])
def test_without_errors_a_schedule_is_carried_out_as_planned(case):
    result = solve(case, evaluations=300)
    outcome = replay(case, result.schedule, weather=0, load=0, samples=1).outcomes.iloc[0]
    assert outcome["holds"]
    assert outcome["moved_kwh"] == pytest.approx(0, abs=0.01)
    assert outcome[list(result.objectives)].to_dict() == pytest.approx(result.audit.objectives, rel=1e-4, abs=1e-3)


def test_a_battery_that_covers_the_error_misses_its_final_charge():
    battery = {"name": "store", "capacity_kwh": 1000, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5}
    battery |= {"max_charge_kw": 50, "max_discharge_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}
    plan = IMPORTS.assign(store_kw=0.0)
    result = replay(tied(100, batteries=[battery]), plan, load=0.2, samples=30, correlation_h=np.inf)
    assert result.balanced == 1
    assert 0 < result.holds < 1
    assert result.outcomes["holds"].tolist() == (result.outcomes["final_stored_kwh"] > 500 - 1e-4).tolist()
    assert "final_soc" in result.headline


def test_the_battery_can_take_the_error_before_the_grid():
    battery = {"name": "store", "capacity_kwh": 1000, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5}
    battery |= {"max_charge_kw": 50, "max_discharge_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}
    case, plan = tied(200, batteries=[battery], objectives=["grid_import"]), IMPORTS.assign(store_kw=0.0)
    by_grid, by_battery = (
        replay(case, plan, load=0.2, samples=5, balance_first=first).outcomes for first in ("grid", "battery")
    )
    assert by_battery["grid_import"].tolist() == pytest.approx([200] * 5)
    assert by_grid["grid_import"].std() > 1
    assert (500 - by_battery["final_stored_kwh"]).tolist() == pytest.approx((by_grid["grid_import"] - 200).tolist())
    with pytest.raises(InputError, match='give "grid", "battery" or "follow-load"'):
        replay(case, plan, load=0.2, balance_first="store")


def draw_outcome(site, correlation_h, **ranges):
    """Return the site as a user's function is shown it in a replay's one outcome."""
    seen = []

    def note(schedules):
        seen.append(schedules.microgrid)
        return np.zeros(len(schedules))

    idle = pd.DataFrame(0.0, site.times, site.power_columns)
    replay(
        site.replace(constraints=[note]),
        idle,
        samples=1,
        correlation_h=correlation_h,
        progress=lambda *_: seen.append(None),
        **ranges,
    )
    return seen[seen.index(None) - 1]


def test_errors_fill_their_range_evenly_and_last_as_long_as_asked():
    site = Microgrid(steps=40_000, step_minutes=30, loads=[{"name": "town", "power_kw": 1}])
    errors = draw_outcome(site, 1.0, load=0.2).loads[0].power_kw - 1
    assert stats.kstest(errors[::20], stats.uniform(-0.2, 0.4).cdf).pvalue > 0.01
    normal = stats.norm.ppf((errors + 0.2) / 0.4)
    assert np.corrcoef(normal[2:], normal[:-2])[0, 1] == pytest.approx(1 / np.e, abs=0.02)


def test_turbine_and_waves_meet_the_same_wind():
    site = get_problem("island").microgrid
    _, turbine, waves = draw_outcome(site, 6, weather=0.3).renewables
    assert np.array_equal(turbine.wind.wind_speed_m_per_s, waves.wave.wind_speed_m_per_s)
    assert not np.array_equal(turbine.available_kw, site.renewables[1].available_kw)
