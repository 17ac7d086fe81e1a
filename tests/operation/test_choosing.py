import numpy as np
import pytest
from operated_sites import battery, site, tie
from planning_spies import offering

from algorithms import KBEMO
from mgproblems.decision import choose
from mgproblems.operation import MPC, State, next_set_points, operate

NAMES = ("cost", "battery_wear")
FIRST = np.array([[0.0, 100], [3, 30], [10, 0]])
# On its own scales the middle row is the knee. At the first front's 0.1 for a kWh, the rows cost 2, 3.6 and 10.
STEEP = np.array([[0.0, 20], [3, 6], [10, 0]])


@pytest.mark.parametrize("text", ["knee", "weighted-sum:a=1,b=1.2", "topsis"])
def test_later_fronts_are_judged_at_the_first_ones_rate(text):
    assert offering([FIRST, STEEP, FIRST + 7], choose=text)[0] == [1, 0, 1]
    assert offering([FIRST, STEEP], choose=text, hold_scales=False)[0] == [1, 1]


@pytest.mark.parametrize("front", [[[5, 0], [9, 9], [9, 9]], [[5, 1e-5], [5 + 1e-5, 0], [9, 9]]])
def test_a_front_without_a_real_trade_off_sets_no_scale(front):
    assert offering([front, FIRST, STEEP, [[1, 1], [9, 9], [9, 9]]], choose="knee")[0][1:] == [1, 0, 0]


@pytest.mark.parametrize("method", ["knee", "topsis", "mabac", "grey-target", "best"])
def test_the_first_choice_is_the_methods_own(method):
    for seed in range(10):
        F = np.random.default_rng(seed).dirichlet([1, 1, 1], 20) ** 2 * [1, 50, 900]
        assert offering([F], choose=method)[0] == [choose(F, method)]


def trader():
    """Return a site where three lots of 10 kWh, bought at 0.1, can save 0.9, 0.8 and 0.2 each."""
    store = battery(initial_soc=0.2, max_charge_kw=30, max_discharge_kw=10)
    grid = tie(buy_price_per_kwh=[0.1, 0.9, 0.8, 0.2], sell_price_per_kwh=0)
    return site([20] * 4, batteries=[store], grid=grid, objectives=NAMES)


def test_the_run_carries_out_the_first_knee_and_records_each_front():
    run = operate(trader(), MPC(algorithm="MILP", choose="knee", gap=0.0), forecast="perfect")
    assert run.schedule["store_kw"].tolist() == pytest.approx([-20, 10, 10, 0], abs=1e-3)
    assert run.plans.index.equals(run.schedule.index)
    first = {"cost": 40 - 15, "battery_wear": 40, "cost_range": 16, "battery_wear_range": 60}
    assert run.plans.iloc[0].to_dict() == pytest.approx(first, abs=0.01)


def test_on_its_own_scales_a_later_knee_leaves_unused_what_the_first_one_stored():
    policy = MPC(algorithm="MILP", choose="knee", gap=0.0, hold_scales=False)
    # With one price left worth selling at, a front is straight, and its knee is its middle.
    power_kw = operate(trader(), policy, forecast="perfect").schedule["store_kw"]
    assert power_kw.tolist() == pytest.approx([-20, 10, 5, 2.5], abs=1e-3)


def test_a_real_controller_holds_its_scales_through_previous():
    policy, answer, powers_kw = MPC(algorithm="MILP", choose="knee", gap=0.0), None, []
    for step in range(4):
        answer = next_set_points(trader(), answer.state if answer else State(), policy, at=step, previous=answer)
        powers_kw.append(answer.power_kw["store_kw"])
    assert powers_kw == pytest.approx([-20, 10, 10, 0], abs=1e-3)


def test_only_the_first_plan_has_the_first_budget():
    budgets = []

    class Counting(KBEMO):
        def result(self):
            budgets.append(self.n_eval)
            return super().result()

    policy = MPC(algorithm=Counting(20), evaluations=200, first_evaluations=600)
    operate(trader(), policy, steps=3)
    first = next_set_points(trader(), State(), policy)
    next_set_points(trader(), first.state, policy, at=1, previous=first)
    assert budgets == [600, 200, 200, 600, 200]


@pytest.mark.slow
def test_held_scales_steady_the_wear_over_seeds():
    def deviation_kwh(hold_scales):
        policy = MPC(evaluations=2000, hold_scales=hold_scales)
        return np.std([operate("storage", policy, days=2, seed=seed).summary()["battery_wear"] for seed in range(4)])

    assert deviation_kwh(True) < deviation_kwh(False) / 3
