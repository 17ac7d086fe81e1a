"""Free starts, cold steps, valve points, exponential emissions and losses, against enumeration and other solvers."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from marks import slow_where
from scipy.optimize import minimize
from watched_highs import count_integers, watch_highs

from mgproblems import audit, get_problem
from mgproblems.exact import diagnose, exact_front, exact_schedule, front_bounds
from mgproblems.model import Microgrid

RUNNING = {"must_run": True, "initial_kw": "free"}


def site(demand_kw, *units, objectives=("cost",), step_minutes=60, **keys):
    return Microgrid(
        objectives=objectives,
        step_minutes=step_minutes,
        loads=[{"name": "load", "power_kw": demand_kw}],
        generators=[{"name": f"g{number}"} | unit for number, unit in enumerate(units, start=1)],
        **keys,
    )


def tie(price):
    return {"max_import_kw": 100, "max_export_kw": 0, "buy_price_per_kwh": price, "sell_price_per_kwh": 0}


def balancing_kw(b_per_kw, first_kw, demand_kw):
    """The second unit's power that closes the balance: the quadratic's lower root."""
    square, slope = b_per_kw[1, 1], (b_per_kw[0, 1] + b_per_kw[1, 0]) * first_kw - 1
    rest_kw = demand_kw + b_per_kw[0, 0] * first_kw**2 - first_kw
    with np.errstate(invalid="ignore"):
        return 2 * rest_kw / (np.sqrt(slope**2 - 4 * square * rest_kw) - slope)


@pytest.mark.parametrize(("price", "power_kw"), [([9, 0.01], [90, 70]), ([0.01, 9], [0, 20])])
def test_a_free_start_has_no_ramp_into_the_first_step_only(price, power_kw):
    unit = {"min_kw": 10, "max_kw": 100, "ramp_kw_per_h": 20, "fuel_cost_per_h": [0, 1], "initial_kw": "free"}
    result = exact_schedule(site([90, 90 if price[0] > 1 else 20], unit | {"min_kw": 20}, grid=tie(price)))
    assert result.schedule["g1_kw"].tolist() == pytest.approx(power_kw)
    assert result.gap <= 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_cold_steps_agree_with_enumeration(seed):
    rng, step_h = np.random.default_rng(seed), 1 / 3
    unit = {"min_kw": 10, "max_kw": 10, "fuel_cost_per_h": [0, 1], "start_cost": 1, "cold_start_cost": 6}
    unit |= {key: step_h * rng.integers(4) for key in ("cold_after_h", "min_down_h", "initial_state_h")}
    unit["initial_kw"] = 10.0 * rng.integers(2)
    microgrid = site([10] * 6, unit, step_minutes=20, grid=tie(rng.choice([0.0, 4.0], 6)))
    schedules = (
        pd.DataFrame({"load_kw": 10.0, "g1_kw": power_kw, "grid_kw": 10 - power_kw})
        for power_kw in map(np.array, product([0.0, 10.0], repeat=6))
    )
    least = min(verdict.objectives["cost"] for each in schedules if (verdict := audit(microgrid, each)).feasible)
    result = exact_schedule(microgrid, gap=0)
    assert (result.value, result.lower_bound) == pytest.approx((least, least), abs=1e-6)


@pytest.mark.parametrize(("off_steps", "cost"), [(1, 1), (150, 1), (151, 7)])
def test_a_long_hot_spell_ends_on_its_step(off_steps, cost):
    unit = {"min_kw": 10, "max_kw": 10, "start_cost": 1, "cold_start_cost": 6, "cold_after_h": 25, "initial_kw": 10}
    result = exact_schedule(site([10] * 3 + [0] * off_steps + [10] * 2, unit, step_minutes=10))
    assert (result.value, result.lower_bound) == pytest.approx((cost, cost))


def pair(rng, size_kw, steps, **keys):
    """Two running units with ripples, some of which are paid to run, and a matrix that need not be definite."""
    units = [
        RUNNING
        | keys
        | {
            "min_kw": 0.1 * size_kw,
            "max_kw": size_kw,
            "fuel_cost_per_h": [2000, rng.uniform(-500, 500) / size_kw, rng.uniform(0, 200) / size_kw**2],
            "valve_point": {"cost_per_h": 60, "rad_per_kw": rng.uniform(4, 12) / size_kw},
            "emissions_exp": {"kg_per_h": 50, "per_kw": rng.uniform(-2, 3) / size_kw},
        }
        for _ in range(2)
    ]
    b_per_kw = rng.uniform([[0, -0.1], [-0.1, 0]], 0.1) / size_kw
    demand_kw = (0.9 + rng.uniform(-0.1, 0.1, steps).cumsum()) * size_kw
    return site(demand_kw, *units, objectives=["cost", "emissions"], losses={"b_per_kw": b_per_kw})


def on_a_grid(microgrid, weights, count):
    """Return both powers and the weighted sum, for each step and each of so many powers of the first unit."""
    first, second = microgrid.generators
    first_kw = np.tile(np.linspace(first.min_kw, first.max_kw, count), (microgrid.steps, 1))
    second_kw = balancing_kw(np.array(microgrid.losses.b_per_kw), first_kw, microgrid.loads[0].power_kw[:, None])
    value = sum(
        weights[0] * unit.fuel_cost_per_h_at(kw) + weights[1] * unit.emissions_kg_per_h_at(kw)
        for unit, kw in ((first, first_kw), (second, second_kw))
    )
    return first_kw, second_kw, np.where((second.min_kw <= second_kw) & (second_kw <= second.max_kw), value, np.inf)


@pytest.mark.parametrize("size_kw", [10, 15e6])
@pytest.mark.parametrize("seed", range(6))
def test_ripples_and_losses_agree_with_a_dense_grid(seed, size_kw):
    microgrid, weights = pair(np.random.default_rng(seed), size_kw, 1), [1, seed % 2]
    least = on_a_grid(microgrid, weights, 200_001)[2].min()
    result = exact_schedule(microgrid, weights, gap=1e-4)
    assert audit(microgrid, result.schedule).feasible
    assert least * (1 - 2e-4) <= result.lower_bound <= least * (1 + 1e-9)
    assert result.value == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("seed", slow_where(lambda seed: seed > 0, range(3)))
def test_a_bound_over_rippled_steps_is_far_above_the_lps_and_below_what_a_dynamic_programme_finds(seed):
    microgrid = pair(np.random.default_rng(seed), 100, 8, ramp_kw_per_h=12)
    *powers_kw, value = on_a_grid(microgrid, [1, 0], 901)
    least = value[0]
    for step in range(1, microgrid.steps):
        is_in_reach = np.all([np.abs(kw[step, :, None] - kw[step - 1]) <= 12 for kw in powers_kw], axis=0)
        least = value[step] + np.where(is_in_reach, least, np.inf).min(axis=1)
    by_lp = front_bounds(microgrid.replace(objectives=["cost"])).ideal_bound[0]
    assert (by_lp + least.min()) / 2 < exact_schedule(microgrid, [1, 0], gap=2e-4).lower_bound <= least.min()


def test_an_exponential_that_fades_between_two_samples_keeps_the_bound_true():
    unit = RUNNING | {
        "min_kw": 0,
        "max_kw": 1e5,
        "emissions_kg_per_h": [1],
        "emissions_exp": {"kg_per_h": 9, "per_kw": -1},
    }
    bounds = front_bounds(site([8], unit, objectives=["emissions"]))
    assert (bounds.least <= bounds.weights[:, 0] * (1 + 9 * np.exp(-8))).all()


def test_losses_neither_hide_a_surplus_nor_go_unserved():
    unit, losses = RUNNING | {"min_kw": 50, "max_kw": 100}, {"b_per_kw": [[1e-3]]}
    microgrid = site([47, 60, 95], unit, losses=losses)
    assert str(diagnose(microgrid)).splitlines()[1:] == [
        "  step 0: supply that cannot be turned down exceeds all demand by 0.5 kW, because of g1's min_kw = 50",
        "  step 2: supply falls short of demand and the lines' losses by 5 kW",
    ]
    result = exact_schedule(microgrid, penalty_per_kwh=1)
    np.testing.assert_allclose([result.surplus_kw, result.lost_load_kw], [[0.5, 0, 0], [0, 0, 5]], atol=1e-4)


@pytest.mark.slow
def test_a_warm_lp_in_which_few_variables_have_a_cost_does_not_stall():
    day = get_problem("deed-10").microgrid
    from_rest = day.replace(generators=[unit.replace(initial_kw=0) for unit in day.generators])
    (lack,) = diagnose(from_rest, time_limit_s=120).shortfalls
    first_kw = np.array([max(unit.min_kw, unit.ramp_kw_per_h) for unit in day.generators])
    assert lack.amount == pytest.approx(1036e3 + first_kw @ day.losses.b_per_kw @ first_kw - first_kw.sum())


def test_the_front_of_one_convex_step_agrees_with_scipy():
    microgrid = get_problem("eed-30").microgrid
    units, front = microgrid.generators, exact_front(microgrid, 5)

    def total(curve):
        return lambda power_pu: sum(getattr(unit, curve)(1e5 * pu) for unit, pu in zip(units, power_pu, strict=True))

    limits_pu, emissions_kg = [(each.min_kw / 1e5, each.max_kw / 1e5) for each in units], total("emissions_kg_per_h_at")
    for (cost, cap), bound in zip(front.F[:-1], front.lower_bounds, strict=False):
        rules = [
            {"type": "eq", "fun": lambda power_pu: power_pu.sum() - 2.834},
            {"type": "ineq", "fun": lambda power_pu, cap=cap: cap - emissions_kg(power_pu)},
        ]
        least = minimize(total("fuel_cost_per_h_at"), [0.47] * 6, bounds=limits_pu, constraints=rules, tol=1e-10).fun
        assert bound <= least + 1e-6
        assert cost == pytest.approx(least, rel=1e-5)
    assert (round(front.F[0, 0], 3), round(front.F[-1, 1], 3)) == (600.111, 194.203)
    assert front.gaps.max() <= 1e-4


def test_a_convex_day_is_solved_without_branching(monkeypatch):
    microgrid = get_problem("deed-10").microgrid
    plain = [unit.replace(valve_point=None, emissions_exp=None) for unit in microgrid.generators]
    watch_highs(monkeypatch, lambda highs: count_integers(highs) and pytest.fail("It branches."))
    front = exact_front(microgrid.replace(generators=plain, losses=None), 5)
    assert (front.status, len(front)) == ("solved", 5)
    assert front.gaps.max() <= 1e-4


def test_the_ten_units_least_cost_is_proven():
    result = exact_schedule(get_problem("uc-10").microgrid, gap=1e-8)
    assert (round(result.value, 2), round(result.lower_bound, 2)) == (563_937.69, 563_937.69)


def test_twins_make_a_smaller_lp_with_the_same_optimum_and_near_twins_stay_apart(monkeypatch):
    microgrid, sizes = get_problem("uc-20").microgrid.replace(objectives=["cost"]), []
    units = list(microgrid.generators)
    units[12], units[13] = units[12].replace(start_cost=1), units[13].replace(min_up_h=1)
    unlike = [unit.replace(start_cost=unit.start_cost + 1e-7 * number) for number, unit in enumerate(units)]
    watch_highs(monkeypatch, lambda highs: sizes.append(highs.getNumCol()))
    small, whole = (front_bounds(microgrid.replace(generators=each)).ideal_bound[0] for each in (units, unlike))
    assert sizes[0] < 0.65 * sizes[-1]
    assert small == pytest.approx(whole, rel=1e-9)


@pytest.mark.slow
def test_a_hundred_units_are_bounded_closely():
    microgrid, best_known = get_problem("uc-100").microgrid, 5_597_777
    assert 0.999 * best_known < front_bounds(microgrid).lower_bounds([[best_known, 3e5]])[0] < best_known


@pytest.mark.slow
def test_a_day_of_valve_points_ends_with_an_honest_gap():
    microgrid = get_problem("deed-5").microgrid
    result = exact_schedule(microgrid)
    assert (result.status, audit(microgrid, result.schedule).feasible) == ("solved", True)
    assert 42_500 < result.lower_bound < 42_984.5
    assert result.value < 43_200
    unproven = exact_schedule(microgrid, prove=False)
    assert unproven.value == result.value and unproven.lower_bound < result.lower_bound
