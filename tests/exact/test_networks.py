"""The MILP on buses, links and stores, and on the keys that like devices share."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from mgproblems import InputError, Microgrid, audit, get_problem, solve
from mgproblems.exact import diagnose, exact_front, exact_schedule, front_bounds

NO_LIMIT = 1e9


def site(steps=1, buses=("east", "west"), **keys):
    buses = [{"name": bus} if isinstance(bus, str) else bus for bus in buses]
    return Microgrid(step_minutes=60, steps=steps, buses=buses, **keys)


def load(bus, power_kw):
    return {"name": f"{bus}_load", "bus": bus, "power_kw": power_kw}


def grid(bus, buy, sell=0.0, import_kw=100, export_kw=0, **keys):
    limits = {"max_import_kw": import_kw, "max_export_kw": export_kw}
    return {"name": f"{bus}_grid", "bus": bus, "buy_price_per_kwh": buy, "sell_price_per_kwh": sell} | limits | keys


def tie(max_kw=30, **keys):
    return {"name": "tie", "from_bus": "east", "to_bus": "west", "max_kw": max_kw} | keys


def unit(name, bus, per_kwh, per_h=0.0, **keys):
    return {"name": name, "bus": bus, "min_kw": 1, "max_kw": 20, "fuel_cost_per_h": [per_h, per_kwh]} | keys


def store(bus, **keys):
    limits = {"max_charge_kw": 10, "max_discharge_kw": 10}
    return {"name": "tank", "bus": bus, "capacity_kwh": 20, "initial_soc": 0} | limits | keys


def proven_optimum(microgrid, **keys):
    best = exact_schedule(microgrid, gap=1e-6, **keys)
    assert audit(microgrid, best.schedule).feasible
    assert best.lower_bound == pytest.approx(best.value, abs=1e-4)
    return best.value


def least_by_audit(microgrid, column, sign, candidates_kw):
    """Try every course of one device beside a load and a grid."""
    demand_kw, costs = microgrid.loads[0].power_kw, [np.inf]
    for power_kw in map(np.array, candidates_kw):
        powers = {"main_load_kw": demand_kw, column: power_kw, "main_grid_kw": demand_kw - sign * power_kw}
        verdict = audit(microgrid, pd.DataFrame(powers))
        costs += [verdict.objectives["cost"]] * verdict.feasible
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_limits_at_a_start_and_a_stop_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    keys = {"max_start_kw": int(rng.integers(1, 4)), "max_stop_kw": int(rng.integers(1, 4)), "max_kw": 3}
    keys |= {
        "ramp_kw_per_h": [None, 1][seed % 2],
        "min_up_h": int(rng.integers(4)),
        "initial_kw": [0, 3, "free"][seed % 3],
    }
    prices = rng.permutation([-2, -0.5, 2, 3])
    keys = {"generators": [unit("set", "main", 0.1, 0.5, **keys)], "loads": [load("main", 3)]}
    microgrid = site(4, (), grids=[grid("main", prices, -5)], **keys)
    least = least_by_audit(microgrid, "set_kw", 1, product(range(4), repeat=4))
    assert proven_optimum(microgrid) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 3)) for seed in range(24)])
def test_pieces_of_a_job_match_enumeration(seed):
    rng, profile_kw = np.random.default_rng(seed), [[2, 2, 2, 2], [1, 3, 2, 1]][seed % 2]
    job = {"name": "job", "earliest_h": 0, "latest_h": 7, "interruptible": True, "profile_kw": profile_kw}
    job |= {"min_up_h": int(rng.integers(1, 4)), "start_cost": rng.uniform(0, 0.5), "initial_state_h": seed % 3 // 2}
    job |= {"available": 1.0 * (np.arange(7) != rng.integers(10))}
    microgrid = site(7, (), loads=[load("main", 0)], flexible_loads=[job], grids=[grid("main", rng.random(7))])
    patterns = (np.array(each) for each in product((0, 1), repeat=7) if sum(each) == 4)
    least = least_by_audit(microgrid, "job_kw", -1, (on * np.take(profile_kw, on.cumsum() - 1) for on in patterns))
    if least < np.inf:
        assert proven_optimum(microgrid) == pytest.approx(least, abs=1e-5)
    else:
        assert exact_schedule(microgrid).status == "infeasible"
        assert "lower min_up_h" in str(diagnose(microgrid))


def test_a_negative_fee_is_earned_in_one_direction_only():
    link = tie(max_back_kw=30, cost_per_kwh=-0.05)
    microgrid = site(
        loads=[load("east", 4), load("west", 6)], grids=[grid("east", 0.2), grid("west", 0.2)], links=[link]
    )
    assert proven_optimum(microgrid) == pytest.approx(10 * 0.2 - 6 * 0.05)


@pytest.mark.parametrize("limit_kw", [100, NO_LIMIT])
def test_energy_that_is_paid_for_is_not_burnt_in_a_line(limit_kw):
    grids = [grid(bus, -0.1, -0.5, limit_kw, limit_kw) for bus in ("east", "west")]
    link = tie(limit_kw, max_back_kw=limit_kw, efficiency=0.8)
    microgrid = site(3, loads=[load("east", 4), load("west", 8)], grids=grids, links=[link])
    assert proven_optimum(microgrid) == pytest.approx(3 * -0.1 * (4 + 8 / 0.8))


def test_a_lossy_tank_burns_no_surplus():
    sun = {"name": "pv", "bus": "east", "power_kw": 5, "curtailable": False}
    tank = store("east", initial_soc=1, charge_efficiency=0.5)
    microgrid = site(buses=["east"], renewables=[sun], stores=[tank], grids=[grid("east", 1, -1, export_kw=9)])
    assert proven_optimum(microgrid) == pytest.approx(5)


@pytest.mark.parametrize("export_kw", [0, NO_LIMIT])
def test_a_switched_link_with_no_limit_keeps_its_minimum_and_pays_its_start(export_kw):
    turbine = tie(NO_LIMIT, efficiency=0.5, min_kw=10, start_cost=1)
    grids = [grid("east", 0.05, import_kw=NO_LIMIT), grid("west", 0.4, -1, NO_LIMIT, export_kw)]
    microgrid = site(3, loads=[load("west", [20, 2, 20])], grids=grids, links=[turbine])
    assert proven_optimum(microgrid) == pytest.approx(2 * (40 * 0.05 + 1) + 2 * 0.4)


def test_a_ring_with_no_limits_has_a_tight_bound_and_no_flow_round_it():
    names = ("east", "west", "north")
    links = [
        {"name": f"to_{end}", "from_bus": start, "to_bus": end, "max_kw": NO_LIMIT, "max_back_kw": NO_LIMIT}
        for start, end in zip(names, names[1:] + names[:1], strict=True)
    ]
    grids = [
        grid("east", 0.2, 0.1, NO_LIMIT, NO_LIMIT, emissions_kg_per_kwh=1),
        grid("north", 0.3, 0, NO_LIMIT, NO_LIMIT),
    ]
    microgrid = site(4, names, loads=[load("west", 10)], grids=grids, links=links, objectives=["cost", "emissions"])
    front = exact_front(microgrid, 3)
    np.testing.assert_allclose(front.F, [[8, 40], [10, 20], [12, 0]], atol=1e-3)
    assert max(schedule.abs().max().max() for schedule in front.schedules) == pytest.approx(10)
    assert front_bounds(microgrid).gaps(front.F).max() < 1e-3


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("peak_import", 12),
        ("peak_import@east", 10),
        ("grid_cost", 2.1 + 12),
        ("grid_cost@west", 0.9 + 7),
        ("grid_import", 21),
    ],
)
def test_peaks_count_the_grids_on_power_of_the_site_or_of_one_owner(objective, expected):
    buses = ["east", "west", {"name": "gas", "carrier": "gas", "owner": "west"}]
    keys = {"loads": [load("east", [10, 2]), load("west", [2, 7]), load("gas", 50)], "objectives": [objective]}
    grids = [grid("east", 0.1), grid("west", 0.1), grid("gas", 0)]
    microgrid = site(2, buses, grids=grids, demand_charges=[{"name": "peak", "price_per_kw": 1}], **keys)
    assert proven_optimum(microgrid) == pytest.approx(expected)


def test_a_unit_on_another_carrier_holds_no_reserve():
    units = [unit("set", "east", 0.5), unit("well", "gas", 0.1)]
    keys = {"loads": [load("east", 5), load("gas", 5)], "generators": units, "grids": [grid("east", 0.1)]}
    microgrid = site(buses=["east", {"name": "gas", "carrier": "gas"}], reserve={"up_kw": 5}, **keys)
    assert proven_optimum(microgrid) == pytest.approx(0.5 + 4 * 0.1 + 5 * 0.1)


def test_what_one_owners_cost_leaves_open_is_settled_by_the_sites():
    units = [unit("dear", "east", 0.9, 3), unit("cheap", "east", 0.1, 1), unit("dearer", "east", 1, 5)]
    keys = {"loads": [load("east", [4, 6]), load("west", 8)], "generators": units, "links": [tie(5, price_per_kwh=0.2)]}
    microgrid = site(2, grids=[grid("west", 0.5), grid("east", 2, -1, export_kw=50)], objectives=["cost@west"], **keys)
    searched = solve(microgrid, evaluations=500).schedule
    for schedule in (exact_schedule(microgrid).schedule, *exact_front(microgrid).schedules, searched):
        np.testing.assert_allclose(schedule[["cheap_kw", "tie_kw"]].T, [[9, 11], [5, 5]], atol=1e-4)
        np.testing.assert_allclose(schedule[["dear_kw", "dearer_kw", "east_grid_kw"]], 0, atol=1e-4)


def neighbours(west_kw, caps, **keys):
    """The east makes 10 kW at 0.1 and more at 0.4, and is paid 0.2 for what it sends."""
    units = [unit("cheap", "east", 0.1, max_kw=10), unit("spare", "east", 0.4), unit("dear", "west", 0.5)]
    loads = [load("east", 4), load("west", west_kw) | {"tariff_per_kwh": 1}]
    return site(loads=loads, generators=units, links=[tie(price_per_kwh=0.2)], caps=caps, **keys)


@pytest.mark.parametrize(
    ("west_kw", "name", "expected"),
    [(20, "cost@east", 0.4), (25, "cost@east", 0.4), (20, "cost@west", 10), (20, "net_income@west", 10)],
)
def test_an_owners_optimum_alone_does_not_need_the_others_to_stand_alone(west_kw, name, expected):
    assert neighbours(west_kw, {name: "alone"}).cap_values == {name: pytest.approx(expected)}


def test_an_owner_alone_keeps_a_limit_that_it_shares():
    feeder = {"name": "feeder", "sum": {"cheap": 1, "dear": 1}, "max_kw": 22}
    assert neighbours(20, {"cost@east": "alone"}, limits=[feeder]).cap_values["cost@east"] == pytest.approx(1)


def test_an_owner_that_only_sells_pays_nothing_alone():
    keys = {"generators": [unit("set", "east", 0.1)], "loads": [load("west", 5)], "links": [tie(price_per_kwh=0.2)]}
    assert proven_optimum(microgrid := site(caps={"cost@east": "alone"}, **keys)) == pytest.approx(0.5)
    assert microgrid.cap_values == {"cost@east": 0}


def test_an_owner_that_cannot_stand_alone_is_told_what_to_do():
    with pytest.raises(InputError, match=r"west does without .* by 5 kW\); give the cap as a number"):
        exact_schedule(neighbours(25, {"cost@west": "alone"}))


def test_an_owner_is_not_blamed_for_a_site_that_no_link_can_save():
    with pytest.raises(InputError, match=r"(?s)even with the links open.*on the bus 'west'"):
        exact_schedule(neighbours(99, {"cost@west": "alone"}))


def test_missed_balances_add_up_over_the_buses_and_cost_by_the_hour():
    keys = {
        "loads": [load("east", 7), load("west", 9)],
        "grids": [grid("east", 0, import_kw=5), grid("west", 0, import_kw=5)],
    }
    best = exact_schedule(site(**keys).replace(step_minutes=30), penalty_per_kwh=10)
    assert (list(best.lost_load_kw), best.value) == ([pytest.approx(6)], pytest.approx(30))


def test_the_load_comes_before_the_final_charge_of_a_tank_behind_a_lossy_link():
    keys = {"stores": [store("east", initial_soc=1)], "links": [tie(efficiency=0.3)], "loads": [load("west", 3)]}
    best = exact_schedule(site(grids=[grid("east", 0, import_kw=0)], **keys), penalty_per_kwh=10)
    assert (list(best.lost_load_kw), best.missed_charge_kwh) == ([0], {"tank": pytest.approx(10)})


FED = {"grids": [grid("east", 0.1)], "loads": [load("west", 8)]}
SHORT = "step 0: on the bus 'west', supply falls short of demand by"
MESSAGES = {
    f"{SHORT} 3 kW, because of tie's max_kw = 5; raise max_kw": site(links=[tie(5)], **FED),
    f"{SHORT} 6 kW, because of tie's max_back_kw = 2; raise max_back_kw": site(
        links=[tie(from_bus="west", to_bus="east", max_back_kw=2)], **FED
    ),
    f"{SHORT} 8 kW, because of tie's min_kw = 20": site(links=[tie(min_kw=20)], **FED),
    f"{SHORT} 5 kW, because of set's max_start_kw = 3": site(
        buses=["west"], loads=[load("west", 8)], generators=[unit("set", "west", 0.1, max_start_kw=3)]
    ),
    "step 0: tank ends below its final charge by 2 kWh, because of tank's min_charge_kw = 9": site(
        buses=["west"], stores=[store("west", min_charge_kw=9, final_soc=0.1)], grids=[grid("west", 0.1, import_kw=3)]
    ),
    "step 0: on the bus 'west', the stored energy falls short by 3 kWh": site(
        loads=[load("west", 8), load("east", 1)],
        stores=[store("west", initial_soc=0.25, final_soc="free")],
        grids=[grid("east", 0.1)],
    ),
    "step 0: cost@Old Mill exceeds its cap by 0.3; raise the cap to 0.8": site(
        buses=[{"name": "east", "owner": "Old Mill"}, "west"], links=[tie()], caps={"cost@Old Mill": 0.5}, **FED
    ),
}


@pytest.mark.parametrize("message", MESSAGES)
def test_a_diagnosis_names_the_bus_and_the_key(message):
    assert list(map(str, diagnose(MESSAGES[message]).shortfalls)) == [message]


def test_a_cause_is_named_only_on_the_bus_where_it_binds():
    grids, loads = [grid("east", 0.1), grid("north", 0.1, import_kw=1)], [load("west", 8), load("north", 3)]
    shortfalls = diagnose(site(1, ("east", "west", "north"), grids=grids, loads=loads, links=[tie(5)])).shortfalls
    assert {each.device: "because" in each.message for each in shortfalls} == {"west": True, "north": False}


def test_the_corners_of_a_front_of_three_owners_have_close_bounds():
    assert exact_front(get_problem("linked").microgrid, 6, gap=2e-4).gaps.max() < 1e-3
