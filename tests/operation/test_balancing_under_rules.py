"""Real-time balancing and the rule-based policy on sites with limits, peaks, heat, vehicles and a reserve."""

import numpy as np
import pytest
from operated_sites import battery, car, carried_out, diesel, heating, pump, site, tie
from random_cases import random_microgrid

from mgproblems.operation import DayAhead, operate

DAY_AHEAD = DayAhead(algorithm="MILP", gap=0.0)
INVERTER = {"name": "inverter", "sum": {"pv": 1, "store": 1}, "max_kw": 25}
NO_GRID_CHARGING = {"name": "ban", "sum": {"pv": 1, "store": 1}, "min_kw": 0}
FEEDER = {"name": "feeder", "sum": {"grid": 1}, "max_kw": 12}


def with_load(microgrid, load_kw):
    return microgrid.replace(loads=[microgrid.loads[0].replace(power_kw=load_kw)])


@pytest.mark.parametrize(
    ("limit", "load_kw", "pv_kw", "store_kw", "expected", "lost_kw"),
    [
        (INVERTER, 30, 35, 0, [35, -10, 5], 0),
        (INVERTER, 30, 60, 0, [45, -20, 5], 0),
        (NO_GRID_CHARGING, 10, 4, -15, [4, -4, 10], 0),
        (FEEDER, 25, 0, 0, [0, 13, 12], 0),
        (FEEDER, 40, 0, 0, [0, 20, 12], 8),
    ],
)
def test_a_limit_holds_whatever_the_orders(limit, load_kw, pv_kw, store_kw, expected, lost_kw):
    microgrid = site([load_kw], pv_kw, batteries=[battery()], grid=tie(), limits=[limit])
    power_kw, misses = carried_out(microgrid, [load_kw, pv_kw, store_kw, 10])
    assert [*power_kw[1:], misses.lost_load_kwh] == pytest.approx([*expected, lost_kw])


@pytest.mark.parametrize(
    ("demand_kw", "first", "soc", "expected", "lost_kw"),
    [
        (9, "grid", 0.5, [3, 0, 13], 0),
        (9, "battery", 0.5, [2, 3, 12], 0),
        (3, "battery", 0.95, [4 / 3, -1, 10 + 4 / 3], 0),
        (16, "grid", 0.5, [4, 4, 14], 0),
        (16, "grid", 0.05, [4, 1, 14], 3),
    ],
)
def test_heaters_and_tanks_follow_the_heat_demand(demand_kw, first, soc, expected, lost_kw):
    power_kw, misses = carried_out(site([10], grid=tie(), **heating(demand_kw, initial_soc=soc)), [10, 2, 0, 12], first)
    assert [*power_kw[1:], misses.lost_heat_kwh] == pytest.approx([*expected, lost_kw])


def test_a_tank_stands_in_for_its_heat_pump_before_load_is_lost():
    power_kw, misses = carried_out(site([10], grid=tie(max_import_kw=10.5), **heating(6)), [10, 2, 0, 10])
    assert power_kw[1:] == pytest.approx([0.5, 4.5, 10.5])
    assert not misses.any()


@pytest.mark.parametrize("first", ["grid", "battery"])
def test_a_limit_that_never_binds_changes_no_step(first):
    compared = 0
    for seed in range(60):
        plain = random_microgrid(seed, 1)
        plain = plain.replace(loads=plain.loads[:1], batteries=plain.batteries[:1], renewables=plain.renewables[:1])
        if plain.heat:
            continue
        limited = plain.replace(limits=[{"name": "wide", "sum": {"load0": 1}, "max_kw": 1e4}])
        orders = np.random.default_rng(seed).uniform(0, 30, len(plain.power_columns))
        (one_kw, one), (other_kw, other) = (carried_out(each, orders, first) for each in (plain, limited))
        assert [*other_kw, *other] == pytest.approx([*one_kw, *one], abs=1e-6), seed
        compared += 1
    assert compared > 30


def test_a_fuel_stock_is_never_overdrawn_nor_a_start_made_that_it_cannot_finish():
    stock = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 75}
    microgrid = site([30, 30, 0, 0, 12, 12, 0], generators=[diesel(min_up_h=2)], limits=[stock])
    run = operate(microgrid, "rules")
    assert run.schedule["diesel_kw"].tolist() == pytest.approx([30, 30, 0, 0, 0, 0, 0])
    assert run.other_violations == ()


def test_an_outage_stops_a_unit_at_once_and_a_derating_is_met_by_the_ramp():
    unit = diesel(available=[1, 1, 0.4, 0, 1], ramp_kw_per_h=15, min_up_h=9, initial_kw=50, initial_state_h=0)
    run = operate(site([50] * 5, generators=[unit]), "rules")
    assert run.schedule["diesel_kw"].tolist() == pytest.approx([50, 35, 20, 0, 15])
    assert run.other_violations == ()


def charged_site(load_kw, **store):
    charge = {"name": "peak", "price_per_kw": 10, "reached_kw": 30}
    return site(load_kw, batteries=[battery(cost_per_kwh=0.5, **store)], grid=tie(), demand_charges=[charge])


def test_a_battery_keeps_an_unforeseen_load_from_raising_the_peak():
    actual = charged_site([20, 28, 42, 60], final_soc="free")
    run = operate(actual, DAY_AHEAD, forecast=with_load(actual, 20))
    assert run.schedule["grid_kw"].tolist() == pytest.approx([20, 28, 30, 42])


def test_it_does_not_spend_on_a_small_rise_what_the_plan_needs_against_a_large_one():
    actual = charged_site([35, 35, 50], initial_soc=0.4, final_soc="free")
    run = operate(actual, DAY_AHEAD, forecast=with_load(actual, [30, 30, 50]))
    # Both early rises shaved would leave 10 kWh for the 20 kW, and a peak of 40 kW.
    assert run.schedule["grid_kw"].max() == pytest.approx(35)


@pytest.mark.parametrize(
    ("first", "expected_kw"), [("grid", [22, 4, 4]), ("battery", [18, 0, 0]), ("follow-load", [22, 0, 0])]
)
def test_a_battery_follows_the_load_at_the_peak_price_and_not_in_the_valley(first, expected_kw):
    grid = tie(buy_price_per_kwh=[0.1, 0.5, 0.5], sell_price_per_kwh=0)
    actual = site([10, 10, 10], batteries=[battery(cost_per_kwh=0.01)], grid=grid)
    expected = with_load(actual, 6)
    run = operate(actual, DAY_AHEAD, forecast=expected, balance_first=first)
    assert run.set_points["grid_kw"].tolist() == pytest.approx([18, 0, 0])
    assert run.schedule["grid_kw"].tolist() == pytest.approx(expected_kw)


def test_following_the_load_sells_less_before_it_discharges_and_never_charges_from_the_grid_unplanned():
    microgrid = site([10], 12, batteries=[battery()], grid=tie())
    assert carried_out(microgrid, [10, 12, 0, -8], "follow-load")[0][2:] == pytest.approx([0, -2])
    assert carried_out(microgrid, [10, 12, 0, 5], "follow-load")[0][2:] == pytest.approx([-2, 0])


def test_the_rules_charge_a_car_on_arrival_and_no_further_than_it_needs():
    run = operate(site([1] * 8, batteries=[car(8, 5)], grid=tie()), "rules")
    assert run.schedule["car_kw"].tolist() == pytest.approx([-8, -8, -4, 0, 0, 0, 0, 0])
    assert run.audit.feasible


def test_a_car_gives_way_to_the_load_and_its_missed_charge_is_reported():
    run = operate(site([5] * 5, batteries=[car(5, 3)], grid=tie(max_import_kw=10)), "rules")
    assert not run.schedule["lost_load_kw"].any()
    first = run.other_violations[0]
    assert (first.rule, first.step, first.amount) == ("state_of_charge", 2, pytest.approx(32 - 12 - 15))


def test_the_rules_meet_a_rising_floor_through_a_narrow_tie():
    store = battery(min_soc=[0.2] * 3 + [0.6], initial_soc=0.2)
    assert operate(site([10] * 4, batteries=[store], grid=tie(max_import_kw=20)), "rules").audit.feasible


def test_the_rules_take_the_cheapest_heat_and_fill_a_tank_that_the_heaters_will_need():
    keys = heating([6, 6, 30])
    keys["heaters"].append({"name": "boiler", "max_heat_kw": 10, "cost_per_kwh": 0.1})
    run = operate(site(1, grid=tie(buy_price_per_kwh=[0.15, 0.6, 0.15]), **keys), "rules")
    heat_kw = run.schedule[["heat_pump_heat_kw", "boiler_heat_kw", "tank_heat_kw"]].to_numpy()
    assert heat_kw == pytest.approx(np.array([[12, 4, -10], [0, 6, 0], [12, 10, 8]]))


def test_the_rules_start_a_generator_for_the_reserve():
    microgrid = site([15] * 2, generators=[diesel()], batteries=[battery(initial_soc=0.9)], reserve={"up_kw": [5, 6]})
    run = operate(microgrid, "rules")
    assert run.schedule["diesel_kw"].tolist() == pytest.approx([0, 10])
    assert run.audit.feasible


def test_the_rules_shed_the_cheapest_load_to_make_a_stock_last():
    loads = [
        {"name": name, "power_kw": 10, "max_shed": share, "shed_cost_per_kwh": cost}
        for name, share, cost in (("clinic", 0, 0), ("homes", 1, 2), ("ice", 1, 1))
    ]
    stock = {"name": "fuel", "sum": {"diesel": 1}, "max_kwh": 80}
    run = operate(site([1] * 4, generators=[diesel()], limits=[stock]).replace(loads=loads), "rules")
    served_kw = run.schedule[["homes_kw", "ice_kw"]].to_numpy()
    assert served_kw == pytest.approx(np.array([[10, 10], [10, 10], [0, 0], [0, 0]]))
    assert run.audit.feasible


def test_the_rules_do_not_raise_a_charged_peak_to_fill_the_battery():
    microgrid = charged_site([22, 22]).replace(grid=tie(buy_price_per_kwh=[0.1, 0.5]))
    assert operate(microgrid, "rules").schedule["store_kw"].tolist() == pytest.approx([-8, 20])


def test_the_rules_let_one_job_wait_for_another_on_their_feeder():
    jobs = [pump(name=name, earliest_h=0, latest_h=5, duration_h=2, energy_kwh=20) for name in ("one", "two")]
    feeder = {"name": "feeder", "sum": {"one": 1, "two": 1}, "max_kw": 15}
    run = operate(site([1] * 5, flexible_loads=jobs, grid=tie(), limits=[feeder]), "rules")
    assert run.schedule["two_kw"].tolist() == pytest.approx([0, 0, 10, 10, 0])
    assert run.audit.feasible
