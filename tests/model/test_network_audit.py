"""The audit of each key of networks, and of those that like devices share, against values by hand."""

import pandas as pd
import pytest
from small_networks import filling, grid, hydrogen, link, neighbours, store, trade

from mgproblems import InputError, Microgrid, audit

BATTERY = store("battery", min_soc=0, max_soc=1, charge_efficiency=1, discharge_efficiency=1, final_soc="free")


def broken(site, schedule):
    return {(each.rule, each.device, each.step): round(each.amount, 9) for each in audit(site, schedule).violations}


def one_bus(columns, **keys):
    """Return a site whose free grid takes or gives whatever is left, and its schedule."""
    free = grid("grid", "main", 0, max_export_kw=100)
    site = Microgrid(steps=len(next(iter(columns.values()))), grid=free, **keys)
    schedule, drawing = pd.DataFrame(columns), {each.column for each in site.loads + site.flexible_loads}
    return site, schedule.assign(grid_kw=sum(schedule[name] * (1 if name in drawing else -1) for name in columns))


def test_each_owner_bears_its_grid_its_fees_and_the_price_of_what_arrives():
    names = ["cost", "cost@north", "cost@south", "emissions@north", "emissions@south", "grid_import", "grid_cost@south"]
    found = audit(neighbours(objectives=names), trade())
    assert found.feasible
    # South gets 20 kWh and north 8, each at 0.2.
    north, south = 5.7 + 0.25 - 4 + 1.6, 9 + 0.1 + 4 - 1.6
    assert list(found.objectives.values()) == pytest.approx([15.05, north, south, 57, 0, 87, 9])


def test_buses_of_one_owner_do_not_trade():
    site = neighbours(buses=[{"name": name, "owner": "both"} for name in ("north", "south")], objectives=["cost@both"])
    assert audit(site, trade()).objectives == pytest.approx({"cost@both": 15.05})


def test_the_peak_is_of_all_grids_together_and_an_owners_of_its_own():
    names = ["peak_import", "peak_import@south", "grid_cost", "grid_cost@south"]
    site = neighbours(objectives=names, demand_charges=[{"name": "peak", "price_per_kw": 2, "when": [0, 1]}])
    assert list(audit(site, trade()).objectives.values()) == pytest.approx([45, 30, 14.7 + 2 * 42, 9 + 2 * 30])


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ({"tie": {"max_kw": [21, 50]}}, {("link_limits", "tie", 0): 4}),
        ({"tie": {"max_back_kw": [10, 7]}}, {("link_limits", "tie", 1): 3}),
        ({"tie": {"efficiency": [0.6, 0.9]}}, {("power_balance", "south", 0): 5, ("power_balance", "north", 1): 1}),
        ({"caps": {"cost@south": 11, "cost@north": 4}}, {("cap", "", 1): 0.5}),
        ({"limits": [{"name": "feeder", "sum": {"tie": -1, "dear": 1}, "max_kw": 34}]}, {("limit", "feeder", 1): 6}),
        (
            {"grids": [grid("cheap", "north", 0), grid("dear", "south", 0, max_import_kw=28)]},
            {("grid_limits", "dear", 1): 2},
        ),
    ],
)
def test_what_a_trade_breaks(site, expected):
    assert broken(neighbours(**site), trade()) == expected


def test_a_cap_of_alone_is_the_owners_cost_without_the_tie():
    site = neighbours(caps={"cost@north": "alone", "cost@south": "alone"})
    assert site.cap_values == pytest.approx({"cost@north": 4, "cost@south": 12}, rel=1e-5)
    # North pays 2.4 + 3.2, and south 18 + 0.2 - 3.2.
    buying = trade(tie_kw=[-10, -10], cheap_kw=[12, 12], dear_kw=[30, 30])
    assert sorted(each.amount for each in audit(site, buying).violations) == pytest.approx([1.6, 3], rel=1e-4)


def test_a_store_is_no_battery_and_hydrogen_is_no_import():
    names = ["economic_cost", "battery_cost", "battery_wear", "grid_import", "peak_import"]
    found = audit(hydrogen({"start_cost": 3}, {"cost_per_kwh": 0.05}, objectives=names), filling())
    assert found.feasible
    assert list(found.objectives.values()) == pytest.approx([4 + 5 + 3 + 2, 0, 0, 40, 40])


@pytest.mark.parametrize(
    ("electrolyser", "tank", "expected"),
    [
        ({"min_kw": 45}, {}, {("link_limits", "electrolyser", 0): 5}),
        ({"min_up_h": 2}, {}, {("min_up", "electrolyser", 1): 1}),
        ({"min_up_h": 2, "initial_kw": 40, "initial_state_h": 1}, {}, {}),
        ({"min_down_h": 3, "initial_state_h": 1}, {}, {("min_down", "electrolyser", 0): 2}),
        ({}, {"max_soc": [0.6, 1]}, {("state_of_charge", "tank", 0): 10}),
        ({}, {"charge_efficiency": 0.9}, {("final_soc", "tank", 1): 2}),
        ({}, {"discharge_efficiency": 0.8}, {("final_soc", "tank", 1): 5}),
        ({}, {"max_discharge_kw": 17}, {("store_power", "tank", 1): 3}),
    ],
)
def test_what_filling_a_tank_breaks(electrolyser, tank, expected):
    assert broken(hydrogen(electrolyser, tank), filling()) == expected


def test_a_further_output_must_be_used_or_dumped():
    ferry, h2, warm = *hydrogen().loads, *hydrogen().buses
    loads = [ferry, {"name": "pool", "bus": "warm", "power_kw": [10, 1]}]
    schedule = filling(pool_kw=[10, 1], trailer_kw=[0, 2])
    short = {("heat_balance", "warm", 1): 1, ("bus_balance", "h2", 1): 3}
    assert broken(hydrogen(loads=loads), schedule) == short
    exact = hydrogen(loads=loads, buses=[h2, warm.replace(dump_surplus=False)])
    assert broken(exact, schedule) == short | {("heat_balance", "warm", 0): 2}


def test_a_load_may_be_shed_in_some_steps_only():
    load = {"name": "town", "power_kw": 10, "max_shed": [0.5, 0], "shed_cost_per_kwh": 1}
    assert broken(*one_bus({"town_kw": [6, 6]}, loads=[load])) == {("load_limits", "town", 1): 4}


def test_a_generators_prices_follow_the_step():
    prices = {"efficiency": [0.25], "fuel_price_per_kwh": [0.1, 0.2], "cost_per_kwh": [0.01, 0.03]}
    unit = {"name": "unit", "min_kw": 0, "max_kw": 50} | prices
    terms = audit(*one_bus({"unit_kw": [10, 20]}, generators=[unit])).terms
    assert (terms["fuel"], terms["upkeep"]) == pytest.approx((4 + 16, 0.1 + 0.6))


def test_the_power_after_a_start_and_before_a_stop():
    unit = {"name": "unit", "min_kw": 5, "max_kw": 50, "max_start_kw": 10, "max_stop_kw": 15}
    found = broken(*one_bus({"unit_kw": [12, 50, 18, 0]}, generators=[unit]))
    assert found == {("ramp", "unit", 0): 2, ("ramp", "unit", 3): 3}


def test_a_battery_charges_at_its_minimum_or_not_at_all():
    found = broken(*one_bus({"battery_kw": [-10, -8, 0, 3]}, batteries=[BATTERY | {"min_charge_kw": 10}]))
    assert found == {("min_charge", "battery", 1): 2}


def test_each_piece_of_a_job_has_a_cost_and_a_least_length():
    job = {"name": "pump", "min_kw": 2, "max_kw": 2, "duration_h": 3, "energy_kwh": 6, "earliest_h": 0, "latest_h": 5}
    job |= {"interruptible": True, "min_up_h": 2, "start_cost": 1.5}
    site, schedule = one_bus({"pump_kw": [2, 0, 2, 2, 0]}, flexible_loads=[job])
    assert broken(site, schedule) == {("min_up", "pump", 1): 1}
    assert audit(site, schedule).terms["start_stop"] == 3


def test_a_heat_store_has_a_floor():
    heating = {"heat": {"demand_kw": 10}, "heaters": [{"name": "boiler", "max_heat_kw": 30}]}
    site = Microgrid(steps=2, heat_stores=[store("tank", min_soc=[0.45, 0])], **heating)
    schedule = pd.DataFrame({"boiler_heat_kw": [0, 20], "tank_heat_kw": [10, -10]})
    assert broken(site, schedule) == {("state_of_charge", "tank", 0): 5}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": [link("tie", "north", "suoth")]}, "'tie', to_bus = 'suoth': there is no such bus.*mean 'south'"),
        ({"links": [link("tie", "north", "south", also={"steam": 0.1})]}, "also = 'steam': there is no such bus"),
        ({"stores": [store("tank", bus="h2")]}, "'tank', bus = 'h2': there is no such bus; add a bus"),
        ({"grids": [grid("dear", "south", 1)], "tie": {"max_back_kw": 0}}, "'north', which nothing can supply; add"),
        ({"loads": [{"name": "shop", "power_kw": 1}]}, "a device without a bus is on 'main', so give it one"),
        ({"renewables": [{"name": "pv", "power_kw": 1}]}, "'pv' supplies the bus 'main', from which nothing takes"),
        (
            {
                "links": [
                    link("up", "north", "south", efficiency=[1, 3]),
                    link("down", "south", "north", efficiency=0.4),
                ]
            },
            "'up' and 'down' form a loop that makes energy from nothing",
        ),
        ({"objectives": ["cost@nort"]}, "no bus has the owner 'nort'; did you mean 'north'"),
        ({"caps": {"emissions@west": 1}}, "no bus has the owner 'west'; use one of north, south"),
        ({"objectives": ["cots@north"]}, "is no objective"),
        ({"caps": {"cost": "alone"}}, "is for one owner; name it"),
        ({"caps": {"cost@north": "solo"}}, 'give a number, or "alone"'),
        ({"buses": [{"name": "north"}] * 2}, "bus 'north' is there twice"),
        ({"grid": grid("third", "north", 1)}, "either grid or grids"),
        ({"grids": [grid("tie", "north", 1)]}, "two columns tie_kw"),
        ({"tie": {"min_kw": 5}}, "min_kw is for one-way links"),
        ({"tie": {"efficiency": 95}}, "at most 1 where it may flow back; give a ratio"),
        ({"links": [link("tie", "north", "north")]}, "a link joins two buses"),
    ],
)
def test_a_network_that_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        neighbours(**keys)


def test_a_loop_that_loses_in_every_step_is_allowed():
    links = [link("up", "north", "south", efficiency=[1, 3]), link("down", "south", "north", efficiency=[0.9, 0.3])]
    assert neighbours(links=links).power_columns[2:4] == ("up_kw", "down_kw")
