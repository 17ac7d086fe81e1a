"""The model's validation, and what it derives from a site."""

import pickle

import numpy as np
import pandas as pd
import pytest
from battery_limits import audited_limits_kwh

from mgproblems.model import Battery, Depreciation, Generator, InputError, Load, Microgrid

LOAD = {"name": "town", "power_kw": [10, 20, 30, 40]}
GENERATOR = {"name": "diesel", "min_kw": 10, "max_kw": 50}
JOB = {"name": "ice", "min_kw": 1, "max_kw": 5, "earliest_h": 1, "latest_h": 4, "duration_h": 2, "energy_kwh": 6}
GRID = {"max_import_kw": 45, "max_export_kw": 0, "buy_price_per_kwh": -0.1, "sell_price_per_kwh": 0.2}
BATTERY = {
    "name": "store",
    "capacity_kwh": 100,
    "min_soc": 0.5,
    "max_soc": 0.6,
    "initial_soc": 0.5,
    "max_charge_kw": 30,
    "max_discharge_kw": 15,
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.5,
}


def site(**keys):
    return Microgrid(**{"loads": [LOAD]} | keys)


def test_series_are_spread_copied_and_frozen():
    power_kw = np.array([1.0, 2.0])
    microgrid = site(loads=[Load(name="town", power_kw=power_kw)], grid=GRID)
    power_kw[0] = 9
    assert microgrid.loads[0].power_kw.tolist() == [1, 2]
    assert microgrid.grid.max_import_kw.tolist() == [45, 45]
    with pytest.raises(ValueError, match="read-only"):
        microgrid.loads[0].power_kw[0] = 5
    with pytest.raises(ValueError, match="frozen"):
        microgrid.steps = 3
    assert pickle.loads(pickle.dumps(microgrid)) == microgrid != site()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lods": []}, "unknown key; did you mean 'loads'"),
        ({"loads": [], "steps": 4}, "no device"),
        ({"loads": [LOAD | {"power_kw": 5}]}, "no length"),
        ({"loads": [LOAD, LOAD]}, "two columns town_kw"),
        ({"loads": [LOAD | {"name": "grid"}]}, "two columns grid_kw"),
        ({"loads": [LOAD, LOAD | {"name": "town_shed"}]}, "two columns town_shed_kw"),
        ({"loads": [LOAD | {"power_kw": [1, -2]}]}, "'town', power_kw.*step 1 is -2"),
        ({"loads": [LOAD | {"power_kw": [1, np.nan]}]}, "step 1 is nan"),
        ({"loads": [LOAD | {"power_kw": [[1, 2]]}]}, "flat list"),
        ({"loads": [LOAD | {"power_kw": "town"}]}, "no table was given"),
        ({"loads": [LOAD | {"max_shed": 20}]}, "max_shed = 20"),
        ({"steps": 5}, "4 values, but the horizon has 5 steps"),
        ({"step_minutes": 0}, "step_minutes = 0"),
        ({"start": "soon"}, "start = 'soon'"),
        ({"objectives": ["cots"]}, "did you mean 'cost'"),
        ({"objectives": ["cost", "cost"]}, "twice"),
        ({"renewables": [{"name": "pv"}]}, "exactly one of power_kw"),
        ({"generators": [GENERATOR | {"min_kw": 60}]}, "min_kw = 60 exceeds max_kw = 50"),
        ({"generators": [GENERATOR | {"max_kw": "50"}]}, "max_kw = '50'"),
        ({"generators": [GENERATOR | {"initial_kw": 5}]}, "use 0 for a unit that is off"),
        ({"generators": [GENERATOR | {"efficiency": [30]}]}, "at most 1"),
        ({"generators": [GENERATOR | {"heat_recovery": 0.5}]}, "need an efficiency"),
        ({"batteries": [BATTERY | {"initial_soc": 50}]}, "write 0.5"),
        ({"batteries": [BATTERY | {"final_soc": "same"}]}, '"initial", "free"'),
        ({"batteries": [BATTERY | {"final_soc": 0.7}]}, "exceeds max_soc"),
        ({"batteries": [BATTERY | {"wear": {"soc": [0, 0.9]}}]}, "must rise from 0 to 1"),
        ({"flexible_loads": [JOB | {"duration_h": 3.5}]}, "does not fit"),
        ({"flexible_loads": [JOB | {"energy_kwh": 11}]}, "take 2 to 10 kWh"),
        ({"heat": {"demand_kw": 5}}, "no generator gives heat"),
        ({"steps": 5_000_001}, "steps = 5000001"),
        ({"steps": 5_000_000, "loads": [{"name": str(n), "power_kw": 1} for n in range(11)]}, "pass the limits"),
        ({"loads": [{"name": str(n), "power_kw": [1]} for n in range(2001)]}, "2,001 devices"),
    ],
)
def test_refusal(keys, message):
    with pytest.raises(InputError, match=message):
        site(**keys)


def test_from_frame():
    times = pd.date_range("2016-03-17", periods=3, freq="15min", tz="Europe/Berlin")
    frame = pd.DataFrame({"kw": [1, 2, 3]}, index=times)
    loads = [{"name": "a", "power_kw": "kw"}, {"name": "b", "power_kw": {"column": "kw", "scale": 2}}]
    microgrid = Microgrid.from_frame(frame, loads=loads)
    assert [load.power_kw.tolist() for load in microgrid.loads] == [[1, 2, 3], [2, 4, 6]]
    assert (microgrid.step_minutes, list(microgrid.times)) == (15, list(times))
    assert Microgrid.from_frame(frame.reset_index(), loads=loads, step_minutes=5).start is None


@pytest.mark.parametrize(
    ("index", "power_kw", "message"),
    [
        ([0, 1, 2], "kw", "give step_minutes"),
        (pd.to_datetime([0, 1, 3], unit="h"), "kw", "fill its gaps"),
        (pd.to_datetime([2, 1, 0], unit="h"), "kw", "sort it"),
        (pd.to_datetime([0, 1, 2], unit="h"), "kW", "did you mean 'kw'"),
        (pd.to_datetime([0, 1, 2], unit="h"), {"column": "kw", "factor": 2}, "column and, if needed, scale"),
        (pd.to_datetime([0, 1, 2], unit="h"), {"column": "kw", "scale": None}, "scale"),
        (pd.to_datetime([0, 1, 2], unit="h"), {"column": ["kw"]}, "column"),
    ],
)
def test_from_frame_refusal(index, power_kw, message):
    with pytest.raises(InputError, match=message):
        Microgrid.from_frame(pd.DataFrame({"kw": [1, 2, 3]}, index), loads=[{"name": "a", "power_kw": power_kw}])


def test_window():
    whole = site(start="2016-03-17", grid=GRID)
    part = whole.window(1, 2, name="later")
    assert (part.name, str(part.start), part.steps) == ("later", "2016-03-17 01:00:00", 2)
    assert (part.loads[0].power_kw.tolist(), part.grid.max_import_kw.tolist()) == ([20, 30], [45, 45])
    for first, steps in ((-1, 2), (3, 2), (0, 0)):
        with pytest.raises(InputError, match="do not lie within"):
            whole.window(first, steps)


def test_the_fingerprint_follows_what_decides_the_front():
    base = site(grid=GRID)
    same = [
        site(grid=GRID, name="other", start="2020-01-01"),
        site(grid=GRID | {"max_import_kw": [45.0] * 4, "emissions_kg_per_kwh": 0}),
        site(grid=GRID, loads=[LOAD | {"power_kw": [10 + 1e-13, 20, 30, 40]}]),
    ]
    different = [
        site(),
        site(grid=GRID, step_minutes=30),
        site(grid=GRID, objectives=["cost", "emissions"]),
        site(grid=GRID, loads=[LOAD | {"power_kw": [10.001, 20, 30, 40]}]),
    ]
    assert {microgrid.fingerprint() for microgrid in same} == {base.fingerprint()}
    assert len({microgrid.fingerprint() for microgrid in [base, *different]}) == 5


def test_durations_round_to_whole_steps():
    unit = Generator(**GENERATOR, min_up_h=2, initial_kw=20, initial_state_h=0.4)
    microgrid = site(step_minutes=45, flexible_loads=[JOB | {"earliest_h": 0.5, "duration_h": 1}])
    assert microgrid.job_steps(microgrid.flexible_loads[0]) == (1, 4, 2)
    assert [microgrid.whole_steps(hours) for hours in (0, 0.75, 0.76)] == [0, 1, 2]
    assert microgrid.held_steps(unit) == 3


@pytest.mark.parametrize(
    ("initial_soc", "floor_kwh", "ceiling_kwh"),
    [
        (0.55, [50] * 4, [60] * 4),
        # The grid spares 35, 25, 15 kW; at most 30 kW go in, of which 80% is stored.
        (0.0, [24, 44, 50, 50], [60] * 4),
        # The load takes 10, then the battery's most of 15 kW, and each kW draws 2.
        (1.0, [50] * 4, [80, 60, 60, 60]),
    ],
)
def test_a_battery_outside_its_limits_has_a_way_back(initial_soc, floor_kwh, ceiling_kwh):
    battery = Battery(**BATTERY | {"initial_soc": initial_soc})
    limits_kwh = audited_limits_kwh(site(grid=GRID, batteries=[battery]))
    np.testing.assert_allclose(limits_kwh, [floor_kwh, ceiling_kwh])


def test_depreciation_is_an_annuity():
    # At 10% over two years, 1000 costs 576.19 a year.
    loan = Depreciation(install_cost_per_kw=1000, life_years=2, capacity_factor=0.5, interest_rate=0.1)
    assert loan.cost_per_kwh == pytest.approx(576.19 / 4380, rel=1e-5)


@pytest.mark.parametrize("as_device", [dict, Load])
def test_a_dated_series_is_never_read_at_another_step(as_device):
    quarters = pd.Series([10.0, 20.0, 30.0], pd.date_range("2024-05-01", periods=3, freq="15min"))
    loads = [as_device(name="town", power_kw=quarters)]
    with pytest.raises(InputError, match="15 minutes apart, but step_minutes = 60"):
        Microgrid(loads=loads)
    right = Microgrid(loads=loads, step_minutes=15)
    plain = Microgrid(loads=[Load(name="town", power_kw=[10, 20, 30])], step_minutes=15)
    assert right == plain == pickle.loads(pickle.dumps(right))
    assert right.fingerprint() == plain.fingerprint()


def test_a_dated_series_must_begin_at_the_horizons_time_of_day():
    def dated(start, zone=None):
        return pd.Series([1.0, 2.0, 3.0], pd.date_range(start, periods=3, freq="h", tz=zone))

    def built(sun, **keys):
        town = Load(name="town", power_kw=dated("2024-01-10", "Europe/Berlin"))
        return Microgrid(loads=[town], renewables=[{"name": "pv", "power_kw": sun}], **keys)

    with pytest.raises(InputError, match=r"begins at 2024-01-10 00:00:00\+00:00, but another at .*to_numpy"):
        built(dated("2024-01-10", "UTC"))
    with pytest.raises(InputError, match="but the horizon at 2024-01-10 06:00"):
        built(dated("2024-01-10"), start="2024-01-10 06:00")
    for sun in (dated("2024-01-09 23:00", "UTC"), dated("2016-07-01"), dated("2016-07-01 05:00").to_numpy()):
        assert built(sun).replace(start="2024-01-10 06:00").renewables[0].power_kw.tolist() == [1, 2, 3]


def test_a_plant_given_by_weather_differs_from_one_given_by_power():
    by_weather = site(renewables=[{"name": "pv", "pv": {"rated_kw": 5, "irradiance_w_per_m2": 500}}])
    by_power = site(renewables=[{"name": "pv", "power_kw": 2}])
    assert by_weather != by_power
    assert by_power != by_weather


def test_slips_in_python_are_named():
    for keys in ({"loads": Load(**LOAD)}, {"objectives": {"cost", "emissions"}}):
        with pytest.raises(InputError, match="it should be a list"):
            site(**keys)
    with pytest.raises(TypeError, match="Load takes keywords only, as in name="):
        Load("town", 5)
    with pytest.raises(InputError, match="do not lie within"):
        site().window(0.5, 2)


def test_a_microgrid_prints_the_range_of_a_series_and_leaves_out_defaults():
    site = Microgrid(loads=[{"name": "town", "power_kw": range(1000), "tariff_per_kwh": 0.2}])
    expected = "Load(name='town', power_kw=<1000 values, 0 to 999>, tariff_per_kwh=0.2)"
    assert repr(site) == f"Microgrid(steps=1000, loads=({expected},))"
