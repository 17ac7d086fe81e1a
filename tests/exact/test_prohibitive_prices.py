"""People write a huge price to mean "never". An option that nobody uses changes neither the optimum nor its bound."""

import numpy as np
import pytest
from random_cases import random_microgrid
from random_rules import ruled_microgrid

from mgproblems import get_problem, solve, solve_exact
from mgproblems.exact import exact_schedule, front_bounds

GAP = 1e-3
PRICES = (1e6, 1e8, 1e10)


def with_shedding(site, price):
    never = {"max_shed": 1, "shed_cost_per_kwh": price}
    return site.replace(loads=[load if load.max_shed else load.replace(**never) for load in site.loads])


def with_curtailment(site, price):
    never = {"curtailable": True, "curtail_cost_per_kwh": price}
    return site.replace(renewables=[each if each.curtailable else each.replace(**never) for each in site.renewables])


def with_spare(field, site, **keys):
    return site.replace(**{field: [*getattr(site, field), {"name": "spare", **keys}]})


def with_generator(site, **keys):
    return with_spare("generators", site, min_kw=5, max_kw=50, **keys)


def with_renewable(site, price):
    # The reserve may grow with what is installed.
    return site if site.reserve else with_spare("renewables", site, power_kw=30, cost_per_kwh=price)


def with_battery(site, price):
    keys = {"capacity_kwh": 50, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5, "max_charge_kw": 20}
    keys |= {"max_discharge_kw": 20, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    # An idle battery would hold reserve.
    return site if site.reserve else with_spare("batteries", site, cost_per_kwh=price, **keys)


def with_grid(site, price):
    grid = site.grid
    if grid is None:
        return site.replace(
            grid={"max_import_kw": 50, "max_export_kw": 50, "buy_price_per_kwh": price, "sell_price_per_kwh": -price}
        )
    sell_price = np.where(grid.max_export_kw > 0, grid.sell_price_per_kwh, -price)
    return site.replace(
        grid=grid.replace(
            max_export_kw=np.where(grid.max_export_kw > 0, grid.max_export_kw, 50), sell_price_per_kwh=sell_price
        )
    )


OPTIONS = {
    "shedding": with_shedding,
    "curtailment": with_curtailment,
    "battery": with_battery,
    "grid": with_grid,
    "renewable": with_renewable,
    "upkeep": lambda site, price: with_generator(site, cost_per_kwh=price),
    "fuel": lambda site, price: with_generator(site, fuel_cost_per_h=[price, price, price / 100]),
    "start": lambda site, price: with_generator(site, start_cost=price, cost_per_kwh=0.01),
    "cold start": lambda site, price: with_generator(site, cold_start_cost=price, cooling_h=2),
}


def drawn(draw, seed, objectives):
    """Spare supply would speed the return of a battery that starts outside its limits, so none does."""
    site = draw(seed)
    inside = [
        each.replace(initial_soc=float(np.clip(each.initial_soc, np.max(each.min_soc), np.min(each.max_soc))))
        for each in site.batteries
    ]
    return site.replace(objectives=objectives, batteries=inside)


def changed_sites(site, seed):
    for number, option in enumerate(OPTIONS.values()):
        yield option, option(site, PRICES[(seed + number) % len(PRICES)])


def seeds(quick, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


def assert_same_optimum(plain, changed):
    slack = 1e-5 * max(abs(plain.value), 1)
    assert changed.status == "solved"
    assert plain.lower_bound - slack <= changed.value
    assert changed.lower_bound <= plain.value + slack


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("draw", [random_microgrid, ruled_microgrid])
def test_an_unused_option_changes_neither_optimum_nor_bound(draw, seed):
    site = drawn(draw, seed, ["cost"])
    plain = exact_schedule(site, gap=GAP)
    for option, changed in changed_sites(site, seed):
        found = exact_schedule(changed, gap=GAP)
        if plain.schedule is None:  # Then the option is needed, or of no use.
            assert found.schedule is None or found.gap < 0.05
            continue
        assert_same_optimum(plain, found)
        assert found.gap <= max(GAP, 2 * plain.gap)
        # The option's mere size can weaken a relaxation, so the floor is held against that at a modest price.
        floors = [front_bounds(each).ideal_bound[0] for each in (changed, option(site, 1e3))]
        assert floors[0] == pytest.approx(floors[1], rel=1e-3, abs=1e-3)
        assert floors[0] <= plain.value + 1e-5 * max(abs(plain.value), 1)


@pytest.mark.parametrize("seed", seeds(2, 8))
@pytest.mark.parametrize("draw", [random_microgrid, ruled_microgrid])
def test_an_unused_option_leaves_a_cap_on_cost_as_it_is(draw, seed):
    site = drawn(draw, seed + 1, ["cost", "emissions"])
    cheapest = exact_schedule(site, gap=GAP)
    asked = {"weights": {"emissions": 1}, "gap": GAP}
    asked["caps"] = {"cost": 1e3 if cheapest.schedule is None else cheapest.value + 0.02 * abs(cheapest.value)}
    plain = exact_schedule(site, **asked)
    for _, changed in changed_sites(site, seed):
        found = exact_schedule(changed, **asked)
        if plain.schedule is None:
            assert found.schedule is None
        else:
            assert found.lower_bound <= plain.value + 1e-5 * max(plain.value, 1)
            assert found.value == pytest.approx(plain.value, rel=3 * max(GAP, plain.gap), abs=1e-2)


@pytest.mark.parametrize("price", [1e6, 1e9, 1e10])
@pytest.mark.parametrize("objectives", [["cost"], ["cost", "battery_wear"]])
def test_a_load_that_is_never_to_be_shed_leaves_the_optimum_of_storage(price, objectives):
    site = with_shedding(get_problem("storage", objectives=objectives).microgrid, price)
    for result in (solve_exact(site, 3), solve(site, evaluations=5000)):
        assert result.front["cost"].min() == pytest.approx(215.59, abs=0.01)
        assert 215 < result.end_bounds["cost"] <= 215.595
