"""The optimum does not depend on the units of power and money, and no bound passes an audited value."""

import highspy
import numpy as np
import pytest
from pydantic import BaseModel
from random_cases import random_microgrid
from random_rules import ruled_microgrid
from watched_highs import watch_highs

from mgproblems import get_problem
from mgproblems.exact import diagnose, exact_front, exact_schedule
from mgproblems.model import DataSheet

GAP = 2e-3
MONEY = ("cost", "price", "tariff", "final_value")
IN_MONEY = ("cost", "net_income")


def rescaled(part, power=1.0, money=1.0):
    """Return the same site with every power and energy times ``power``, and all money times ``money``."""
    changes = {}
    for key, value in part:
        per_money = money if any(word in key for word in MONEY) else 1.0
        if isinstance(value, DataSheet):
            points = {"kw": np.multiply(value.kw, power), "value": np.multiply(value.value, per_money * power)}
            changes[key] = {name: each.tolist() for name, each in points.items()}
        elif key == "profile_kw":
            changes[key] = [kw * power for kw in value]
        elif key == "caps":
            changes[key] = {name: cap * power * (money if name in IN_MONEY else 1) for name, cap in value.items()}
        elif isinstance(value, BaseModel):
            changes[key] = rescaled(value, power, money)
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            changes[key] = [rescaled(item, power, money) for item in value]
        elif value is None:
            continue
        elif key in ("fuel_cost_per_h", "emissions_kg_per_h"):
            changes[key] = [each * per_money * power ** (1 - degree) for degree, each in enumerate(value)]
        elif "_per_kw" in key:
            changes[key] = value * per_money
        elif key.endswith(("_kw", "_kwh", "_kw_per_h", "_cost", "width_m")):
            changes[key] = value * per_money * power
    return part.replace(**changes)


def assert_rescales(microgrid, power, money):
    plain, changed = (exact_schedule(site, gap=GAP) for site in (microgrid, rescaled(microgrid, power, money)))
    assert changed.status == plain.status
    if plain.schedule is not None:
        factor, slack = power * money, 1e-4 * abs(plain.value)
        assert changed.lower_bound <= changed.value
        assert plain.lower_bound - slack <= changed.value / factor
        assert changed.lower_bound / factor <= plain.value + slack
        assert changed.gap <= max(GAP, 2 * plain.gap)


def slow_from(first, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= first)) for seed in range(count)]


@pytest.mark.parametrize("seed", slow_from(4, 30))
@pytest.mark.parametrize(("power", "money"), [(1, 1e-6), (1, 1e6), (1e6, 1), (1e6, 1e-6), (1e3, 1e6)])
def test_rescaling_rescales_the_optimum(seed, power, money):
    assert_rescales(random_microgrid(seed).replace(objectives=["cost"]), power, money)


@pytest.mark.parametrize("seed", slow_from(2, 16))
@pytest.mark.parametrize(("power", "money"), [(1, 1e-6), (1e3, 1e6), (1e6, 1)])
def test_rescaling_rescales_the_optimum_under_the_rules_of_real_sites(seed, power, money):
    assert_rescales(ruled_microgrid(seed).replace(objectives=["cost"]), power, money)


@pytest.mark.parametrize("seed", slow_from(4, 30))
def test_a_millionth_of_the_power(seed):
    # A running generator, and a switch of mode, are told by a power of 1e-4 kW. The site must stay well above that.
    assert_rescales(rescaled(random_microgrid(seed).replace(objectives=["cost"]), 1e6), 1e-6, 1)


@pytest.mark.parametrize("power", [1e-6, 1e-3, 1e6])
def test_a_site_without_generators_takes_any_size(power):
    microgrid = get_problem("storage").microgrid
    plain, changed = (exact_front(site, 3, gap=GAP) for site in (microgrid, rescaled(microgrid, power)))
    np.testing.assert_allclose(changed.F[:, 0] / power, plain.F[:, 0], rtol=GAP)


@pytest.mark.parametrize(("index", "price"), [(1, 1e-7), (3, 3e-8)])
def test_nearly_free_fuel_costs_what_free_fuel_does(index, price):
    microgrid, results = get_problem("chp-4").microgrid, []
    for each in (0.0, price):
        units = list(microgrid.generators)
        units[index] = units[index].replace(fuel_price_per_kwh=each)
        results.append(exact_schedule(microgrid.replace(generators=units), gap=GAP))
    free, nearly = results
    assert nearly.value == pytest.approx(free.value, rel=GAP)
    assert nearly.lower_bound <= free.value + 1e-3


def test_prices_in_millions():
    assert_rescales(get_problem("chp-2").microgrid, 1, 1e-6)


@pytest.mark.parametrize(("solve", "status"), [(exact_schedule, "solved"), (diagnose, "feasible")])
def test_infeasibility_is_confirmed_without_presolve(solve, status, monkeypatch):
    runs, get_status = [], highspy.Highs.getModelStatus

    def first_is_infeasible(highs):
        return highspy.HighsModelStatus.kInfeasible if len(runs) == 1 else get_status(highs)

    watch_highs(monkeypatch, runs.append, getModelStatus=first_is_infeasible)
    assert solve(get_problem("storage").microgrid).status == status
    assert [highs.getOptions().presolve for highs in runs[:2]] == ["choose", "off"]


def test_a_bound_that_a_schedule_refutes_is_withdrawn(monkeypatch):
    get_info = highspy.Highs.getInfo

    def too_high(highs):
        info = get_info(highs)
        info.mip_dual_bound = info.objective_function_value = info.objective_function_value + 0.1 * abs(
            info.objective_function_value
        )
        return info

    watch_highs(monkeypatch, getInfo=too_high)
    microgrid = get_problem("storage", objectives=["grid_cost", "grid_import"]).microgrid
    result, front = exact_schedule(microgrid), exact_front(microgrid, 3)
    assert (result.lower_bound, result.gap) == (-np.inf, np.inf)
    assert (front.lower_bounds == -np.inf).all()
