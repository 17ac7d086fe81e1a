"""Each paper's equations, on its shipped devices over a few steps, against values worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mgproblems import audit
from mgproblems.io import load_case, read_schedule
from mgproblems.model import OBJECTIVES, Wear
from mgproblems.suite import CHPDispatch, DCDispatch, IslandDispatch, StorageDispatch, case_path, get_problem

HARBOUR = Path(__file__).parents[2] / "configs" / "sites" / "harbour"


def shorten(microgrid, steps, series, **changes):
    """Return the first steps of a case with new series, found by "device.key" or by key alone."""
    return microgrid.window(0, steps, **changes).map_series(
        lambda path, old: series.get(f"{path[1]}.{path[-1]}", series.get(path[-1], old))
    )


def table(microgrid, **powers_kw):
    columns = dict.fromkeys(microgrid.power_columns, 0.0) | {f"{name}_kw": kw for name, kw in powers_kw.items()}
    return pd.DataFrame(columns, index=microgrid.times, dtype=float)


def assert_worth(microgrid, schedule, **terms):
    """Check every term in the audit, and every objective in the kernel. A term left out must be 0."""
    result = audit(microgrid, schedule)
    expected = dict.fromkeys(result.terms, 0.0) | {"peak_import": max(schedule["grid_kw"].max(), 0)} | terms
    assert result.feasible, result
    assert result.terms == pytest.approx(expected, abs=1e-3)
    for name, objective in OBJECTIVES.items():
        problem = get_problem(microgrid, "full", [name])
        out = problem.evaluate(problem.encode(schedule), return_as_dictionary=True)
        value = sum(sign * expected[term] for term, sign in objective.terms.items())
        assert out["F"][0] == pytest.approx(objective.sign * value, abs=2e-3), name
        assert (out["G"] <= 0).all()


def broken(microgrid, schedule, rule):
    """Return the steps at which a rule breaks, and by how much. The kernel must see what genes can break."""
    found = {v.step: round(v.amount, 3) for v in audit(microgrid, schedule).violations if v.rule == rule}
    if rule in ("ramp", "min_up", "min_down", "state_of_charge", "final_soc"):
        problem = get_problem(microgrid, "full")
        G = problem.evaluate(problem.encode(schedule), return_values_of=["G"])
        assert (dict(zip(problem.constraints, G, strict=True)).get(rule, 0) > 0) == bool(found)
    return found


@pytest.fixture(scope="module")
def resilient():
    case = load_case(case_path("resilient-4"))
    series = {"switchable.power_kw": 200, "pv.power_kw": 50, "wind.power_kw": 30}
    series |= {"buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0.08}
    site = shorten(case, 3, series, flexible_loads=[case.flexible_loads[3].replace(earliest_h=0, latest_h=3)])
    supply = {"diesel_1": [480, 500, 0], "diesel_2": [0, 100, 300], "diesel_3": [0, 0, 20], "pv": 50, "wind": 30}
    demand = {"critical": 300, "switchable": [200, 200, 170], "device_4": [100, 160, 0]}
    return site, table(site, **supply, **demand, battery=[-50, 40, 0], grid=[90, -60, 70])


def test_resilient_costs_eq_14_to_20(resilient):
    assert_worth(
        *resilient,
        fuel=688.176 + 281.2 + 17.9,
        start_stop=3.1 + 3.36 + 3.52 + 1.1,
        battery_upkeep=0.05 * 90,
        battery_switching=0.15 * (1 + 4 + 1),
        shedding=2.4 * 30,
        grid=0.1 * 160 - 0.08 * 60,
        grid_import=160,
        battery_wear=90,
    )


def test_resilient_stored_energy_eq_3(resilient):
    site, schedule = resilient
    problem = get_problem(site, "full")
    soc = problem.schedule(problem.encode(schedule))["battery_soc"]
    assert_allclose(300 * soc, [147.48, 105.35474, 105.33474], atol=1e-4)


@pytest.mark.parametrize(
    ("equation", "change", "rule", "expected"),
    [
        (1, {"battery_kw": [-110, 0, 0]}, "battery_power", {0: 10}),
        (2, {"battery_kw": [0, 0, 95]}, "state_of_charge", {2: 40.06}),
        (4, {"diesel_1_kw": [20, 600, 300]}, "ramp", {1: 80}),
        (5, {"diesel_2_kw": [0, 15, 20]}, "generator_limits", {1: 5}),
        (6, {"diesel_1_kw": [100, 0, 0]}, "min_up", {1: 1}),
        (8, {"switchable_kw": [200, 200, 150]}, "load_limits", {2: 10}),
        (10, {"device_4_kw": [100, 150, 0]}, "flexible_energy", {2: 10}),
        (11, {"device_4_kw": [60, 200, 0]}, "flexible_run", {0: 5, 1: 5}),
        (12, {"device_4_kw": [160, 0, 100]}, "flexible_run", {1: 65, 2: 100}),
        (13, {"grid_kw": [90, -60, 60]}, "power_balance", {2: 10}),
    ],
)
def test_resilient_rules(resilient, equation, change, rule, expected):
    site, schedule = resilient
    assert broken(site, schedule.assign(**change), rule) == expected


def test_resilient_minimum_down_time_eq_7_rounds_up(resilient):
    site, schedule = resilient
    site = site.replace(generators=[unit.replace(initial_kw=30) for unit in site.generators])
    assert broken(site, schedule, "min_down") == {1: 1}


@pytest.fixture(scope="module")
def chp():
    # Microturbine 1 has the efficiencies 0.29 at 65 kW and 0.27752344 at 48.75 kW; number 2 has 0.26 at 30 kW.
    big_heat_kw = [0.85 * 48.75 * 0.57247656 / 0.27752344, 0.85 * 65 * 0.56 / 0.29]
    series = {"load.power_kw": 100, "demand_kw": big_heat_kw, "irradiance_w_per_m2": 0, "wind_speed_m_per_s": 0}
    site = shorten(CHPDispatch(4).microgrid, 2, series)
    site = site.replace(generators=[unit.replace(initial_state_h=3) for unit in site.generators])
    supply = {"microturbine_1": [48.75, 65], "fuel_cell_1": [0, 10], "battery": [18, -10], "grid": [33.25, 35]}
    return site, table(site, load=100, **supply)


def test_chp_costs_and_emissions_eq_1_to_4(chp):
    assert_worth(
        *chp,
        fuel=0.0382 * (48.75 / 0.27752344 + 65 / 0.29 + 10 / 0.651),
        upkeep=0.0155 * 113.75 + 0.005 * 10,
        # The fuel cell has been off for 4 h, which is its cooling time.
        start_stop=0.3 + 0.6 * 0.632121,
        battery_upkeep=0.005 * 28,
        grid=0.0674 * 68.25,
        emissions=35.21089 + 44.65208 + 3.0702,
        grid_import=68.25,
        battery_wear=28,
    )


@pytest.mark.parametrize(
    ("change", "rule", "expected", "first_scenario"),
    [
        ({"grid_kw": [33.25, 30]}, "power_balance", {1: 5}, 1),
        ({"battery_kw": [27, 27]}, "state_of_charge", {1: 15}, 1),
        ({"microturbine_2_kw": [0, 30]}, "heat_balance", {1: 57.865}, 2),
        ({"grid_kw": [50, -45]}, "grid_limits", {0: 10, 1: 5}, 3),
        ({"battery_kw": [-40, 40]}, "battery_power", {0: 2.5, 1: 2.5}, 4),
        ({"microturbine_1_kw": [40, 65]}, "ramp", {1: 5}, 4),
    ],
)
def test_chp_scenarios_add_rules_eq_5_to_12(chp, change, rule, expected, first_scenario):
    site, schedule = chp
    series = {path[-1]: values for path, values in site.series().items() if path[0] != "grid"}
    for scenario in (1, 2, 3, 4):
        variant = shorten(CHPDispatch(scenario).microgrid, 2, series)
        assert broken(variant, schedule.assign(**change), rule) == (expected if scenario >= first_scenario else {})


@pytest.mark.parametrize("scenario", [1, 2, 3, 4])
def test_chp_emission_curves_follow_the_gas_burnt(scenario):
    for unit in CHPDispatch(scenario).microgrid.generators:
        power_kw = np.linspace(unit.min_kw, unit.max_kw)
        assert_allclose(unit.emissions_kg_per_h_at(power_kw), 0.2 * power_kw / unit.efficiency_at(power_kw), rtol=0.015)


def test_island_weather_eq_1_to_5():
    weather = {"irradiance_w_per_m2": [0, 800, 1200, 500], "air_temperature_c": [5, 21, -11, 10]}
    site = shorten(IslandDispatch().microgrid, 4, weather | {"wind_speed_m_per_s": [1, 7.5, 12, 26]})
    pv, wind, wave = (plant.available_kw for plant in site.renewables)
    assert_allclose(pv, [0, 240 * (1 - 0.0045 * 20), 300, 150])
    assert_allclose(wind, [0, 25, 50, 0])
    # ρg²/64π is 489.605 W/(m³·s), and at 7.5 m/s the waves are 0.78472 m high with a period of 13.0117 s.
    front_kw_per_m = 0.489605 * np.array([0.03**2 * 5.15, 0.78472**2 * 13.0117])
    assert_allclose(wave, [*(15 * 0.4 * front_kw_per_m), 50, 50], rtol=1e-4)


def island(emissions="equivalent"):
    series = {"load.power_kw": 200, "irradiance_w_per_m2": 500, "air_temperature_c": 10, "wind_speed_m_per_s": 12}
    site = shorten(IslandDispatch(emissions).microgrid, 2, series)
    # It holds 210 × 0.99 − 12.9 = 195 kWh, which is a depth of 0.35, then 195 × 0.99 + 18 = 211.05 kWh.
    supply = {"diesel": [100, 60], "pv": [48.39, 60], "wind": [20, 50], "wave": [20, 50], "battery": [11.61, -20]}
    return site, table(site, load=200, **supply)


@pytest.mark.parametrize(("emissions", "kg_per_kwh"), [("equivalent", 3.626), ("co2", 0.647)])
def test_island_costs_eq_6_and_10_to_17(emissions, kg_per_kwh):
    # The annuities at 6% over 20, 15 and 10 years are 0.0871846, 0.1029628 and 0.1358680.
    yearly = [2375 * 0.0871846 / 0.2934, 1200 * 0.1029628 / 0.2213, 1306 * 0.1358680 / 0.5594]
    assert_worth(
        *island(emissions),
        fuel=15.6 + 9.744,
        depreciation=np.dot(yearly, [108.39, 140, 160]) / 8760,
        upkeep=0.0096 * 108.39 + 0.0296 * 140 + 0.088 * 160,
        battery_upkeep=0.0648 * 31.61,
        battery_cycling=300_000 / (1505.89 + 1743.353 + 980.670),
        emissions=160 * kg_per_kwh,
        battery_wear=31.61,
    )


def test_island_emission_factor_is_table_3_weighted_by_penalty():
    factor = (647 + 9.89 * 10.49 / 0.035 + 0.206 * 2.47 / 0.035) / 1000
    assert IslandDispatch().microgrid.generators[0].emissions_kg_per_h_at(1) == pytest.approx(factor, abs=5e-4)


@pytest.mark.parametrize(
    ("change", "rule", "expected"),
    [
        ({"diesel_kw": [80, 0]}, "generator_limits", {1: 60}),
        ({"diesel_kw": [100, 170]}, "ramp", {1: 10}),
        ({"battery_kw": [81, 0]}, "state_of_charge", {0: 2.1, 1: 3.279}),
        ({"battery_kw": [0, 0]}, "final_soc", {1: 1.179}),
        ({"battery_kw": [0, -10]}, "final_soc", {1: 1.821}),
    ],
)
def test_island_rules_eq_7_and_20_to_23(change, rule, expected):
    site, schedule = island()
    assert broken(site, schedule.assign(**change), rule) == expected


def test_pausing_a_discharge_does_not_make_its_cycle_cheaper():
    site = IslandDispatch().microgrid.window(0, 3)
    site = site.replace(batteries=[site.batteries[0].replace(self_discharge_per_h=0.0)])
    at_once, paused, recharged = (
        audit(site, table(site, battery=battery_kw)).terms["battery_cycling"]
        for battery_kw in ([13.5, 0, 0], [4.5, 0, 9], [4.5, -1, 9.81])
    )
    assert at_once == paused == pytest.approx(70.923, abs=1e-3)
    assert recharged > at_once


def dc(initial_soc=0.8, **options):
    case = DCDispatch(**options).microgrid
    battery = case.batteries[0].replace(initial_soc=initial_soc, final_soc="free")
    series = {"load.power_kw": 100, "pv.power_kw": [0, 400], "tariff_per_kwh": [0.0674, 0.1544]}
    series |= {"buy_price_per_kwh": [0.0674, 0.1544], "sell_price_per_kwh": [0.05, 0.12]}
    site = shorten(case, 2, series, batteries=[battery])
    return site, table(site, load=100, pv=[0, 360], battery=[60, -80], grid=[40, -180])


@pytest.mark.parametrize(
    ("initial_soc", "weight"),
    # 15 kWh at the bus lower the state of charge by 0.012474; λ is linear there, so its mean is at the middle.
    [(0.8, 2.22 - 1.8 * (0.8 - 0.006237)), (0.4, 1.32), (0.506237, 1.32 - 1.8 * 0.006237 / 4)],
)
def test_dc_objectives_and_battery_life_eq_4_to_13(initial_soc, weight):
    site, schedule = dc(initial_soc)
    assert_worth(
        site,
        schedule,
        revenue=25 * (0.0674 + 0.1544),
        grid=10 * 0.0674 - 45 * 0.12,
        curtailment=10 * 0.05,
        emissions=10 * 0.6776,
        grid_import=10,
        battery_wear=15 * weight + 20,
    )
    life_years = 4000 * 1265.77 / (15 * weight) * 0.5 / 8760
    assert audit(site, schedule).battery_life_years == {"battery": pytest.approx(life_years, rel=1e-5)}


@pytest.mark.parametrize(
    ("options", "change", "rule", "expected"),
    [
        ({}, {"battery_kw": [230.03, -225.03]}, "battery_power", {0: 10, 1: 5}),
        ({"initial_soc": 0.9}, {"battery_kw": [0, -40]}, "state_of_charge", {1: 9.5}),
        ({"initial_soc": 0.2}, {"battery_kw": [0, 38]}, "state_of_charge", {1: 10}),
        ({}, {"grid_kw": [210, -205]}, "grid_limits", {0: 10, 1: 5}),
        ({"connection": "one-way"}, {}, "grid_limits", {1: 180}),
        ({"connection": "off-grid"}, {}, "grid_limits", {0: 40, 1: 180}),
        ({"connection": "off-grid"}, {"load_kw": 0}, "load_limits", {}),
        ({}, {"load_kw": [100, 90]}, "load_limits", {1: 10}),
    ],
)
def test_dc_rules_eq_14_to_19(options, change, rule, expected):
    site, schedule = dc(**options)
    assert broken(site, schedule.assign(**change), rule) == expected


def test_dc_rated_power_keeps_the_c_rates_of_eq_15():
    battery = DCDispatch().microgrid.batteries[0]
    assert battery.max_charge_kw <= 0.3 * battery.capacity_kwh
    assert battery.max_discharge_kw <= 0.5 * battery.capacity_kwh


@pytest.mark.parametrize(
    ("wear", "weight"), [(None, 2.22 - 1.8 * 0.595), (Wear(soc=[0, 1], weight=[2, 0]), 2 * (1 - 0.595))]
)
def test_storage_objectives(wear, weight):
    series = {"load.power_kw": 50, "pv.power_kw": 0, "wind.power_kw": 10}
    site = shorten(StorageDispatch(wear).microgrid, 2, series | {"buy_price_per_kwh": 0.07, "sell_price_per_kwh": 0.12})
    # The state of charge goes from 0.5 to 0.69 and back.
    schedule = table(site, load=50, wind=10, battery=[-100, 90.25], grid=[140, -50.25])
    assert_worth(site, schedule, grid=140 * 0.07 - 50.25 * 0.12, grid_import=140, battery_wear=100 + 90.25 * weight)


def test_harbour_schedule_has_its_known_values():
    problem = get_problem(HARBOUR / "harbour.toml", "full")
    schedule = read_schedule(HARBOUR / "harbour.schedule.csv", problem.microgrid)
    result = problem.audit(schedule)
    assert result.feasible
    assert result.objectives == pytest.approx({"cost": 2837.204, "grid_import": 3000.300}, abs=5e-4)
    assert_allclose(problem.evaluate(problem.encode(schedule))[0], [2837.204, 3000.300], atol=5e-4)
