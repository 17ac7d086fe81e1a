import copy
import time
from types import SimpleNamespace

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultMultiObjectiveTermination
from toy_problems import Bowls, FencedBowls, MixedGenes

from algorithms import HCHSNSGA2, NSGA2MC, GeneticAlgorithm, PenaltyNSGA2
from operators import (
    ArraySurvival,
    GroupedSampling,
    HybridCrossover,
    HybridMutation,
    KneeSurvival,
    MultiStageSurvival,
    PenaltySurvival,
    ScheduledRepair,
    Scores,
    WeightedViolationSurvival,
)

GENERATIONS, EVALUATIONS = get_termination("n_gen", 40), get_termination("n_eval", 1000)


class Ramped(Problem):
    """Wants to zigzag, but may move by only 0.1 a step."""

    def __init__(self, **options):
        super().__init__(n_var=12, n_obj=2, n_ieq_constr=1, xl=0, xu=1, **options)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([-np.abs(np.diff(X)).sum(axis=1), X.sum(axis=1)])
        out["G"] = np.abs(np.diff(X)).max(axis=1) - 0.1 - 1e-9

    def repair(self, X):
        X = X.copy()
        for step in range(1, self.n_var):
            X[:, step] = np.clip(X[:, step], X[:, step - 1] - 0.1, X[:, step - 1] + 0.1)
        return X


class TwoKinds(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=2, n_ieq_constr=2, n_eq_constr=1)

    def constraint_groups(self):
        return ("ramp", "ramp", "balance")


def two_kinds_of_violation():
    """Ramps are broken by 0, 1000, 200 and 100, and the balance by 0, 0, 0.1 and 0.4."""
    F = np.array([[9, 30], [1, 10], [2, 20], [5, 15]])
    G = np.array([[-5, 0], [400, 600], [200, -50], [0, 100]])
    return Scores.of(F, G, np.array([[1e-4], [0], [-0.1001], [0.4001]]))


@pytest.mark.parametrize(
    ("termination", "expected"),
    [
        (GENERATIONS, 0.25),
        (EVALUATIONS, 0.5),
        (get_termination("time", 300), 0.1),
        (get_termination("n_eval", 100), 1.0),
        (TerminateIfAny(GENERATIONS, EVALUATIONS), 0.5),
        (TerminateIfAll(GENERATIONS, EVALUATIONS), 0.25),
        (TerminationCollection(NoTermination(), GENERATIONS), 0.25),
        (DefaultMultiObjectiveTermination(n_max_gen=None, n_max_evals=2000), 0.25),
        (NoTermination(), 0.01),
    ],
)
def test_progress_follows_the_hard_limits(termination, expected, monkeypatch):
    now_s = [1000]
    monkeypatch.setattr(time, "time", lambda: now_s[0])
    algorithm = GeneticAlgorithm(50).setup(Bowls(), termination=copy.deepcopy(termination), seed=1)
    for _ in range(10):
        algorithm.next()
        now_s[0] = 1030
    assert algorithm.progress == pytest.approx(expected)


@pytest.mark.parametrize(("rule", "expected"), [("quantile", 20.0), ("printed", 0.8), ("linear", 0.5)])
def test_epsilon_half_way_down_its_line(rule, expected):
    survival, CV = MultiStageSurvival(epsilon=rule), np.array([40.0, 0, 10, 30, 20])
    assert survival.tolerance(CV, 1 / 6 + 0.1999) == pytest.approx(expected, abs=1e-3)
    assert survival.tolerance(CV, 1 / 6 + 0.41) == 0


@pytest.mark.parametrize(("progress", "winner"), [(0.1, 0), (0.3, 1), (0.6, 2), (0.7, 0), (0.9, 2), (1.0, 2)])
@pytest.mark.parametrize(("options", "violation"), [({}, 0.5), ({"epsilon": "quantile"}, 1)])
def test_the_four_stages(progress, winner, options, violation):
    scores = Scores.of(np.array([[0, 0], [1, 1], [2, 2]]), np.array([[9], [violation], [0]]), np.empty((3, 0)))
    assert MultiStageSurvival(**options).rank(None, scores, progress)[0].argmin() == winner


def test_nsga2mc_loses_its_feasible_points_in_the_third_stage_but_reports_them():
    shares, best = [], []

    def watch(algorithm):
        shares.append((algorithm.solutions.CV == 0).mean())
        best.append(algorithm.best.CV.max())

    minimize(FencedBowls(fence=6.0), NSGA2MC(40), ("n_gen", 180), seed=1, callback=watch)
    assert [shares[generation - 1] for generation in (30, 120, 150, 180)] == [0, 1, 0, 1]
    assert max(best[119:]) == 0


def test_violations_are_normalised_and_weighted_by_kind():
    problem, scores = TwoKinds(), two_kinds_of_violation()
    np.testing.assert_allclose(WeightedViolationSurvival().violation(problem, scores), [0, 1, 0.45, 1.1])
    weighted = WeightedViolationSurvival(weights={"ramp": 2})
    np.testing.assert_allclose(weighted.violation(problem, scores), [0, 2, 0.65, 1.2])
    assert WeightedViolationSurvival().rank(problem, scores, 1.0)[0].tolist() == [0, 2, 1, 3]
    assert ArraySurvival().rank(problem, scores, 1.0)[0].tolist() == [0, 3, 2, 1]


def test_the_least_violation_of_an_infeasible_pool_is_not_feasible():
    scores = Scores(*(values[2:3] for values in two_kinds_of_violation()))
    assert WeightedViolationSurvival().violation(TwoKinds(), scores)[0] > 0


def test_the_penalty_scales_with_each_objectives_range():
    # With R = 0.5 and ranges 8 and 20, the objectives become (9, 30), (5, 20), (3.8, 24.5) and (9.4, 26).
    problem, scores = TwoKinds(), two_kinds_of_violation()
    assert PenaltySurvival(penalty=0.5).rank(problem, scores, 1.0)[0].tolist() == [1, 0, 0, 1]
    assert PenaltySurvival().rank(problem, scores, 1.0)[0].tolist() == [0, 2, 1, 3]


def test_the_repair_probability_rises_as_a_square_until_the_switch():
    assert [ScheduledRepair().probability(progress) for progress in (0, 0.125, 0.25, 0.5, 0.9)] == [
        0,
        1 / 16,
        1 / 4,
        1,
        1,
    ]
    assert ScheduledRepair(switch=0).probability(0) == 1


@pytest.mark.parametrize("algorithm_class", [HCHSNSGA2, NSGA2])
def test_ramps_are_kept_as_often_as_the_schedule_says(algorithm_class):
    shares = []
    problem = Ramped(callback=lambda X, out: shares.append((out["G"] <= 0).mean()))
    # Such wild children never keep the ramps by luck.
    wild = HybridMutation(prob_var=1, eta=0)
    algorithm = algorithm_class(pop_size=300, mutation=wild, repair=ScheduledRepair(), eliminate_duplicates=False)
    minimize(problem, algorithm, ("n_gen", 8), seed=1)
    np.testing.assert_allclose(shares[:3], [1 / 16, 4 / 16, 9 / 16], atol=0.08)
    assert shares[3:] == [1] * 5


def test_hchs_is_feasible_from_its_switch_where_the_penalty_rival_is_not():
    hchs, rival = (minimize(Ramped(), cls(20), ("n_gen", 6), seed=1) for cls in (HCHSNSGA2, PenaltyNSGA2))
    assert hchs.pop.get("feas").all()
    assert rival.X is None


def test_a_users_repair_can_be_scheduled():
    class Zero(Repair):
        def _do(self, problem, X, **kwargs):
            return 0 * X

    population, halfway = Population.new(X=np.ones((1000, 2))), SimpleNamespace(progress=0.25)
    ScheduledRepair(method=Zero())(Problem(), population, algorithm=halfway, random_state=np.random.default_rng(0))
    assert population.get("X").mean() == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize(
    "survival", [ArraySurvival, MultiStageSurvival, WeightedViolationSurvival, PenaltySurvival, KneeSurvival]
)
def test_the_operators_work_in_stock_nsga2(survival):
    algorithm = NSGA2(
        20, GroupedSampling(), crossover=HybridCrossover(), mutation=HybridMutation(), survival=survival()
    )
    first, second = (minimize(MixedGenes(), algorithm, ("n_gen", 25), seed=1) for _ in range(2))
    np.testing.assert_array_equal(first.X, second.X)
    assert (first.CV == 0).all()
    assert np.isin(first.X[:, :10], [0, 1]).all()
    assert first.F[:, 1].min() < 0.5 * minimize(MixedGenes(), algorithm, ("n_gen", 1), seed=1).pop.get("F")[:, 1].mean()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NSGA2MC(epsilon="median"), "quantile"),
        (lambda: NSGA2MC(pop_size=0), "pop_size"),
        (lambda: NSGA2MC(pop_size=10.5), "pop_size"),
        (lambda: HCHSNSGA2(switch=250), "switch must be a number from 0 to 1"),
        (lambda: PenaltyNSGA2(penalty=float("nan")), "penalty"),
        (lambda: HybridCrossover(eta=-1), "eta"),
        (lambda: minimize(Ramped(), HCHSNSGA2(weights={"ramp": 2}), ("n_gen", 1)), r"'ramp'.*G0"),
    ],
)
def test_a_bad_setting_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
