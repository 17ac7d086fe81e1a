"""The audit of limits, charges, caps, reserves, outages, vehicles, jobs and heat, against values worked out by hand."""

import pandas as pd
import pytest
from battery_limits import audited_limits_kwh

from mgproblems import InputError, Microgrid, audit, sweep

GRID = {"max_import_kw": 100, "max_export_kw": 100, "buy_price_per_kwh": 0, "sell_price_per_kwh": 0}
STORE = {"name": "store", "capacity_kwh": 10, "min_soc": 0.2, "max_soc": 1, "initial_soc": 0.5, "final_soc": "free"}
STORE |= {"max_charge_kw": 4, "max_discharge_kw": 4, "charge_efficiency": 1, "discharge_efficiency": 1}


def site_of(demand_kw, **keys):
    return Microgrid(**{"loads": [{"name": "house", "power_kw": demand_kw}], "grid": GRID} | keys)


def audited(site, **powers_kw):
    """The grid takes what the other columns leave."""
    schedule = pd.DataFrame({"house_kw": site.loads[0].power_kw} | powers_kw)
    signs = {"house_kw": 1, "job_kw": 1, "pump_kw": 1, "store_kw": -1, "unit_kw": -1}
    return audit(site, schedule.assign(grid_kw=sum(schedule[name] * signs.get(name, 0) for name in schedule)))


def broken(found):
    return [(each.rule, each.step, pytest.approx(each.amount)) for each in found.violations]


def test_a_demand_charge_goes_by_the_month_and_spares_what_was_reached():
    charge = {"name": "peak", "price_per_kw": 2, "period": "month", "reached_kw": 6, "when": [1, 1, 0, 1]}
    site = site_of([7, 4, 9, 3], start="2025-01-31 22:00", demand_charges=[charge], objectives=["grid_cost"])
    assert audited(site).objectives == {"grid_cost": 2 * (7 - 6) + 2 * 3}
    assert audited(site).terms["peak_import"] == 9


def test_days_follow_the_local_clock():
    nothing = {"name": "nothing", "sum": {"grid": 1}, "max_kwh": 0, "period": "day"}
    site = site_of(1, steps=50, start=pd.Timestamp("2025-10-25 23:00", tz="Europe/Berlin"), limits=[nothing])
    assert [each.amount for each in audited(site).violations] == [1, 25, 24]


def test_where_the_days_begin_is_part_of_the_fingerprint():
    limit = {"name": "quota", "sum": {"grid": 1}, "max_kwh": 5, "period": "day"}
    prints = [
        site_of([1] * 4, start=start, limits=[limit]).fingerprint()
        for start in ("2025-01-01 22:00", "2025-03-05 22:00", "2025-01-01 21:00")
    ]
    assert prints[0] == prints[1] != prints[2]


def test_a_limit_bounds_each_step_and_each_day():
    limit = {"name": "feeder", "sum": {"grid": 2}, "max_kw": [9, 9, 9, 5], "max_kwh": 13, "period": "day"}
    found = audited(site_of([4, 3, 1, 3], start="2025-01-01 22:00", limits=[limit]))
    assert broken(found) == [("limit_energy", 1, 1), ("limit", 3, 1)]


def test_a_cap_is_a_floor_on_what_is_maximised():
    loads = [{"name": "house", "power_kw": [2, 2], "tariff_per_kwh": 1}]
    assert audited(site_of(0, loads=loads, caps={"net_income": 4, "grid_import": 4})).feasible
    assert broken(audited(site_of(0, loads=loads, caps={"net_income": 5}))) == [("cap", 1, 1)]
    assert broken(audited(site_of(0, loads=loads, caps={"grid_import": 3.5}))) == [("cap", 1, 0.5)]


def test_a_battery_holds_reserve_as_far_as_its_power_and_its_energy_go():
    unit = {"name": "unit", "min_kw": 1, "max_kw": 10, "available": 0.5}
    reserve = {"up_kw": 6, "share_of_load": 0.5, "duration_h": 0.5}
    site = site_of([4, 4], batteries=[STORE], generators=[unit], reserve=reserve)
    # Needed: 8. First 3 from the unit and 4 - 1 of power; then no unit, and 0.5 kWh over half an hour.
    found = audited(site, unit_kw=[2, 0], store_kw=[1, 1.5])
    assert broken(found) == [("reserve", 0, 2), ("reserve", 1, 7)]


def test_an_outage_waives_the_ramp_and_the_least_run_but_not_the_rest_after_it():
    unit = {"name": "unit", "min_kw": 4, "max_kw": 10, "ramp_kw_per_h": 1, "min_up_h": 9, "min_down_h": 2}
    unit |= {"must_run": True, "initial_kw": 9, "initial_state_h": 1, "available": [1, 0.3, 1, 1]}
    site = site_of([0] * 4, generators=[unit])
    assert audited(site, unit_kw=[10, 0, 0, 4]).feasible
    assert broken(audited(site, unit_kw=[10, 0, 4, 4])) == [("min_down", 2, 1)]
    assert broken(audited(site, unit_kw=[10, 0, 0, 0])) == [("generator_limits", 3, 4)]


def test_driving_drains_the_store_and_the_fall_is_charged():
    car = STORE | {"use_kw": [0, 6], "max_charge_kw": [4, 0], "final_value_per_kwh": 0.5}
    found = audited(site_of([0, 0], batteries=[car]), store_kw=[-2, 0])
    assert broken(found) == [("state_of_charge", 1, 1)]
    assert found.terms["stored_value"] == 0.5 * (5 - 1)


def test_a_flat_battery_need_not_recover_faster_than_a_limit_allows():
    ban = {"name": "no_grid_charging", "sum": {"pv": 1, "store": 1}, "min_kw": 0}
    pv = {"name": "pv", "power_kw": [0, 0.5, 3]}
    site = site_of(1, renewables=[pv], batteries=[STORE | {"initial_soc": 0.05}], limits=[ban])
    assert audited_limits_kwh(site)[0] == pytest.approx([0.5, 1, 2])


@pytest.mark.parametrize(
    ("keys", "job_kw", "is_kept"),
    [
        ({}, [3, 1, 0, 0], True),
        ({}, [1, 3, 0, 0], False),
        ({}, [3, 0, 1, 0], False),
        ({"interruptible": True}, [3, 0, 1, 0], True),
        ({"interruptible": True}, [1, 0, 3, 0], False),
        ({"interruptible": True, "available": [1, 1, 0, 1]}, [3, 0, 1, 0], False),
        ({"available": [1, 0, 1, 1]}, [3, 1, 0, 0], False),
        ({"available": [1, 0, 1, 1]}, [0, 0, 3, 1], True),
    ],
)
def test_a_profile_runs_in_order_and_only_where_it_may(keys, job_kw, is_kept):
    job = {"name": "job", "earliest_h": 0, "latest_h": 4, "profile_kw": [3, 1]} | keys
    assert audited(site_of([0] * 4, flexible_loads=[job]), job_kw=job_kw).feasible == is_kept


def test_a_pump_a_boiler_and_a_tank_share_the_heat():
    boiler = {"name": "boiler", "max_heat_kw": 5, "cost_per_kwh": 0.1, "emissions_kg_per_kwh": 0.2}
    tank = {"name": "tank", "capacity_kwh": 8, "initial_soc": 0.5, "max_charge_kw": 9, "max_discharge_kw": 9}
    heaters = [{"name": "pump", "max_heat_kw": 6, "cop": [3, 2]}, boiler]
    site = site_of(0, heat={"demand_kw": [2, 9]}, heaters=heaters, heat_stores=[tank | {"self_discharge_per_h": 0.5}])
    # The tank holds 2 + 4, then 3 - 2, and must end with 4.
    found = audited(site, pump_kw=[2, 1], boiler_heat_kw=[0, 5], tank_heat_kw=[-4, 2])
    assert broken(found) == [("final_soc", 1, 3)]
    assert (found.terms["heating"], found.terms["emissions"], found.terms["grid_import"]) == (0.5, 1, 3)


def test_rules_have_dotted_keys():
    unit = {"name": "unit", "min_kw": 1, "max_kw": 2, "fuel_cost_per_h": {"kw": [1, 2], "value": [3, 4]}}
    limit = {"name": "stock", "sum": {"unit": 1}, "max_kwh": 5}
    site = site_of([1], generators=[unit], limits=[limit], caps={"emissions": 7})
    keys = ["stock.max_kwh", "limit.sum.unit", "caps.emissions", "unit.fuel_cost_per_h"]
    doubled = sweep(site, keys, [2], scale=True, algorithm="milp").cases[2]
    assert (doubled.limits[0].max_kwh, doubled.limits[0].sum, doubled.caps) == (10, {"unit": 2}, {"emissions": 14})
    assert doubled.generators[0].fuel_cost_per_h.value == (6, 8)
    assert site.caps == {"emissions": 7}
    with pytest.raises(InputError, match="did you mean 'emissions'"):
        sweep(site, "caps.emision", [2], scale=True)
