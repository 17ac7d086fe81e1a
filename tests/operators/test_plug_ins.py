"""pymoo's own NSGA2, given our operators, is each of the papers' algorithms."""

import inspect
from types import SimpleNamespace

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mating import Mating
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.optimize import minimize
from scipy.stats import mannwhitneyu
from toy_problems import Bowls, FencedBowls

import algorithms
from algorithms import APOA, HCHSNSGA2, KBEMO, NSAPOA, NSGA2MC, GeneticAlgorithm, PenaltyNSGA2, baselines
from mgproblems import get_problem
from mgproblems.suite import DEB2DK
from operators import (
    HybridCrossover,
    HybridMutation,
    KneeSelection,
    MultiStageSurvival,
    PenaltySurvival,
    PuffinMating,
    RankTournament,
    WarmStartSampling,
)

ROLES = ("sampling", "selection", "crossover", "mutation", "mating", "repair", "survival")
EVERY_ALGORITHM = [
    cls
    for package in (algorithms, baselines)
    for name in package.__all__
    if inspect.isclass(cls := getattr(package, name)) and issubclass(cls, algorithms.ArrayAlgorithm)
]


def operators_in_signature(cls):
    parameters = inspect.signature(cls).parameters
    return {role: parameters[role].default for role in ROLES if role in parameters}


@pytest.mark.parametrize("cls", EVERY_ALGORITHM, ids=lambda cls: cls.__name__)
def test_a_signature_shows_the_operators_that_an_algorithm_gets_and_none_is_shared(cls):
    shown, one, other = operators_in_signature(cls), cls(), cls(**dict.fromkeys(operators_in_signature(cls)))
    assert {role for role in ROLES if getattr(one, role, None) is not None} <= shown.keys()
    for role, default in shown.items():
        if default is not None:
            assert repr(getattr(one, role)) == repr(getattr(other, role)) == repr(default)
            assert len({id(getattr(one, role)), id(getattr(other, role)), id(default)}) == 3


def test_a_signature_reads_as_calls_and_keywords_reach_the_default_operators():
    assert "HybridCrossover(prob=0.9, eta=20.0)" in str(inspect.signature(KBEMO))
    assert (KBEMO(knee_mating=0.2).selection.knee_mating, NSAPOA(synergy=0.3).mating.synergy) == (0.2, 0.3)
    assert KBEMO(crossover=(own := HybridCrossover())).crossover is own


def problem_named(case):
    return DEB2DK(n_var=5) if case == "deb2dk" else get_problem(case, "paper")


def last_populations(problem, algorithm, evaluations):
    """Return for each of 15 seeds the last population's extremes and quartiles of each objective, and its violation."""
    populations = (minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).pop for seed in range(15))
    return np.array(
        [[*np.percentile(pop.get("F"), [0, 25, 75, 100], axis=0).flat, pop.get("CV").mean()] for pop in populations]
    )


def least_p(one, other):
    """Bonferroni's correction keeps a false alarm as rare as the level that is asked for."""
    return np.nanmin(mannwhitneyu(one, other).pvalue) * one.shape[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "case"),
    [
        (GeneticAlgorithm, "storage"),
        (NSGA2MC, "chp-4"),
        (HCHSNSGA2, "chp-4"),
        (PenaltyNSGA2, "chp-4"),
        (KBEMO, "deb2dk"),
        (NSAPOA, "storage"),
        (algorithms.AdaptiveSearch, "chp-4"),
    ],
)
def test_stock_nsga2_with_our_operators_matches_ours_over_seeds(cls, case):
    problem, parts = problem_named(case), operators_in_signature(cls)
    ours = last_populations(problem, cls(30), 2400)
    stock = NSGA2(30, n_offsprings=90 if cls is NSAPOA else 30, eliminate_duplicates=False, **parts)
    assert least_p(ours, last_populations(problem, stock, 2400)) > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "case", "role"),
    [(NSGA2MC, "chp-4", "survival"), (KBEMO, "deb2dk", "selection"), (KBEMO, "deb2dk", "survival")],
)
def test_that_comparison_notices_one_operator_of_pymoos(cls, case, role):
    problem, parts = problem_named(case), operators_in_signature(cls)
    del parts[role]
    stock = NSGA2(30, eliminate_duplicates=False, **parts)
    assert least_p(last_populations(problem, cls(30), 2400), last_populations(problem, stock, 2400)) < 0.01


def shares_chosen(selection, pop, n_parents=2):
    parents = selection(None, pop, 20_000, n_parents, to_pop=False, random_state=np.random.default_rng(0))
    return np.bincount(parents[:, -1], minlength=len(pop)) / len(parents)


@pytest.mark.parametrize(
    ("survival", "violation_first", "wins"),
    [
        (MultiStageSurvival(), False, [7, 5, 3, 1]),
        (MultiStageSurvival(), True, [1, 3, 5, 7]),
        (PenaltySurvival(penalty=0), True, [7, 5, 3, 1]),
    ],
)
def test_a_tournament_follows_the_survivals_rule_but_not_its_tolerance(survival, violation_first, wins):
    # The better the objective, the larger the violation. The k-th worst of n wins (2 k + 1) / n² of the draws.
    pop = Population.new(F=np.arange(4.0)[:, None], G=np.arange(3.0, -1, -1)[:, None])
    survival.do(FencedBowls(), pop, algorithm=SimpleNamespace(progress=0.1))
    shares = shares_chosen(RankTournament(violation_first=violation_first), pop)
    np.testing.assert_allclose(shares, np.array(wins) / 16, atol=0.01)


def test_a_population_that_no_survival_has_ranked_is_ranked_as_by_nsga2():
    pop = Population.new(F=np.array([[0.0, 10], [1, 1], [10, 0], [11, 11], [0.5, 8]]))
    np.testing.assert_allclose(shares_chosen(RankTournament(), pop), np.array([8, 5, 8, 1, 3]) / 25, atol=0.01)
    np.testing.assert_allclose(shares_chosen(KneeSelection(knee_mating=1), pop), [1 / 3] * 3 + [0, 0], atol=0.01)


def test_puffins_move_until_there_are_enough_candidates():
    problem, random_state = Bowls(), np.random.default_rng(0)
    pop = FloatRandomSampling()(problem, 20, random_state=random_state)
    few, everyone = (PuffinMating()(problem, pop, count, random_state=random_state) for count in (10, 60))
    # Outside a run the schedule is at its end, where every puffin forages.
    assert sorted(np.bincount(few.get("puffin")))[-4:] == [1, 3, 3, 3]
    assert everyone.get("puffin").tolist() == np.repeat(np.arange(20), 3).tolist()


def test_a_puffin_algorithm_takes_any_mating_but_apoa_needs_puffins():
    mating = Mating(RankTournament(), HybridCrossover(), HybridMutation())
    result = minimize(Bowls(), NSAPOA(10, mating=mating), ("n_gen", 3), seed=1)
    assert result.algorithm.n_eval == 10 + 2 * 30
    with pytest.raises(ValueError, match="Give a PuffinMating"):
        minimize(Bowls(1), APOA(10, mating=mating), ("n_gen", 3))


def test_a_warm_start_hands_on_the_knee_the_boundary_and_ten_neighbours():
    first = np.linspace(0, 1, 41)
    F = np.column_stack([first**2, (1 - first) ** 2])
    problem = Problem(n_var=1, xl=0.0, xu=100.0)
    X = WarmStartSampling(np.arange(41)[:, None], F)(problem, 40, random_state=np.random.default_rng(0)).get("X")[:, 0]
    taken = X[X.round() == X]
    assert (len(X), taken[:3].tolist()) == (40, [20, 0, 40])
    assert len(taken) == 12 and np.abs(taken[3:] - 20).max() == 5
    assert (WarmStartSampling(np.arange(41)[:, None])(problem, 10).get("X") % 1 == 0).sum() == 5


def test_a_warm_start_moves_genes_along_with_the_horizon():
    previous = get_problem("storage", "paper")
    problem = get_problem("storage", "paper")
    x = np.linspace(-1, 1, 24)
    X = WarmStartSampling(x, previous=previous, steps=2)(problem, 4, random_state=np.random.default_rng(0)).get("X")
    np.testing.assert_array_equal(X[1, :22], x[2:])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([None], {}, "res.X is None"),
        ([np.zeros((2, 3)), np.zeros((3, 2))], {}, "a row for each"),
        ([np.zeros((2, 5))], {}, "5 genes"),
        ([np.zeros((2, 3))], {"previous": Bowls()}, "no shift method"),
    ],
)
def test_a_warm_start_names_what_is_wrong(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        minimize(Bowls(), KBEMO(10, sampling=WarmStartSampling(*arguments, **options)), ("n_gen", 1))


def test_arrays_that_a_callback_keeps_never_change():
    kept = []

    def keep(algorithm):
        if algorithm.n_iter % 3 == 0:
            kept.append((algorithm.solutions, algorithm.solutions.X.copy()))

    watched = minimize(Bowls(), GeneticAlgorithm(10), ("n_gen", 12), seed=1, callback=keep)
    assert len(kept) == 4 and all(np.array_equal(solutions.X, X) for solutions, X in kept)
    np.testing.assert_array_equal(watched.X, minimize(Bowls(), GeneticAlgorithm(10), ("n_gen", 12), seed=1).X)
