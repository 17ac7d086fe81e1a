"""pymoo's tuners see and set the parameters, and `parameters_of` reads them back."""

import copy
import inspect

import numpy as np
import pytest
from pymoo.algorithms.hyperparameters import HyperparameterProblem
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.parameters import flatten, get_params, hierarchical, set_params
from pymoo.core.variable import Choice, Real
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from toy_problems import FencedBowls

import algorithms
import operators
from algorithms import KBEMO, DispatchSearch
from algorithms.baselines import MOPSO
from mgproblems import InputError
from mgproblems.solving import list_algorithms, make_algorithm
from operators import HybridCrossover, KneeSurvival

OURS = [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]
UNSET_BY_DEFAULT = {"MOEADDE": {"n_neighbors": 4}, "MOPSO": {"max_velocity_rate": 0.3}}


class Mendable(FencedBowls):
    def repair(self, X):
        return np.maximum(X, [-np.inf, -np.inf, self.fence])


def built(name, **parameters):
    problem = Mendable(1 if name == "APOA" else 2)
    return problem, make_algorithm(name, problem, pop_size=12, **UNSET_BY_DEFAULT.get(name, {}) | parameters)


def last_genes(problem, algorithm):
    return minimize(problem, algorithm, ("n_gen", 20), seed=1).pop.get("X")


@pytest.mark.parametrize("name", OURS)
def test_a_tuner_sees_every_number_and_sets_it_as_the_constructor_does(name):
    problem, algorithm = built(name)
    variables, keywords = flatten(get_params(algorithm)), inspect.signature(type(algorithm)).parameters
    numbers = {key for key, each in keywords.items() if type(each.default) in (int, float)} - {"pop_size", "batch_size"}
    assert numbers <= {key.rpartition(".")[2] for key in variables}
    plain = last_genes(problem, algorithm)
    for key, variable in variables.items():
        ends = variable.options if isinstance(variable, Choice) else variable.bounds
        assert isinstance(variable, Choice) or ends[0] <= variable.value <= ends[1]
        results = []
        for value in ends:
            tuned = copy.deepcopy(algorithm)
            set_params(tuned, hierarchical({key: value}))
            results.append(last_genes(problem, tuned))
            if (keyword := key.rpartition(".")[2]) in keywords:
                np.testing.assert_array_equal(results[-1], last_genes(*built(name, **{keyword: value})))
        needs_moves = key.endswith("_share")
        assert needs_moves or any(not np.array_equal(X, plain) for X in results), key


@pytest.mark.parametrize(
    ("algorithm", "keys"),
    [
        (KBEMO(10), {"crossover.eta", "mutation.eta", "survival.radius", "selection.knee_mating"}),
        (algorithms.NSAPOA(10), {"mating.synergy", "mating.threshold"}),
        (algorithms.NSGA2MC(10), {"survival.epsilon"}),
        (MOPSO(10), {"n_divisions", "inertia"}),
        (NSGA2(10, survival=KneeSurvival()), {"survival.reward"}),
    ],
)
def test_pymoos_tuner_finds_settings_that_repeat_its_score(algorithm, keys):
    def performance(candidate):
        return {"F": -HV(ref_point=[40, 40])(minimize(FencedBowls(), candidate, ("n_gen", 6), seed=1).F)}

    tuned = minimize(HyperparameterProblem(algorithm, performance), MixedVariableGA(pop_size=6), ("n_gen", 3), seed=1)
    assert keys <= set(tuned.X)
    best = copy.deepcopy(algorithm)
    set_params(best, hierarchical(tuned.X))
    assert performance(best)["F"] == tuned.F[0] < tuned.pop.get("F").max()


def test_parameters_read_as_plain_values_and_belong_to_one_object():
    one, other = KneeSurvival(radius=1), KneeSurvival()
    one.reward = 2
    assert [(type(value), value) for value in (one.radius, one.reward)] == [(float, 1), (float, 2)]
    assert (other.radius, other.reward) == (0.1, 3)


def test_a_variable_gives_the_tuner_another_range():
    crossover = HybridCrossover(eta=Real(50, bounds=(40, 60)))
    assert (crossover.eta, get_params(crossover)["eta"].bounds) == (50, (40, 60))


@pytest.mark.parametrize(
    ("algorithm", "values", "message"),
    [
        (KBEMO(10), {"survival.radius": -1}, "radius must be"),
        (DispatchSearch(10), {"refine_share": 0.8, "breed_share": 0.8}, "sum to 1"),
    ],
)
def test_a_bad_value_from_a_tuner_is_named(algorithm, values, message):
    set_params(algorithm, hierarchical(values))
    with pytest.raises(ValueError, match=message):
        last_genes(FencedBowls(), algorithm)


def test_parameters_are_read_back():
    assert algorithms.parameters_of(KBEMO(30, radius=0.2, verbose=True)) == {
        "pop_size": 30,
        "crossover": "HybridCrossover",
        "crossover.prob": 0.9,
        "crossover.eta": 20,
        "crossover.n_offsprings": 2,
        "mutation": "HybridMutation",
        "mutation.prob": 1,
        "mutation.prob_var": None,
        "mutation.eta": 20,
        "survival": "KneeSurvival",
        "survival.radius": 0.2,
        "survival.reward": 3,
        "n_offsprings": None,
        "selection": "KneeSelection",
        "selection.knee_mating": 0.5,
        "selection.violation_first": True,
        "eliminate_duplicates": None,
        "sampling": "GroupedSampling",
        "sampling.starting_points": True,
        "repair": None,
    }
    stock = algorithms.parameters_of(NSGA2(30))
    assert {"pop_size": 30, "sampling": "FloatRandomSampling", "crossover.eta": 15}.items() <= stock.items()
    assert algorithms.parameters_of(make_algorithm("GDE3", FencedBowls(), CR=0.3))["CR"] == 0.3


@pytest.mark.parametrize("name", OURS)
def test_no_keyword_is_missing_from_what_is_read_back(name):
    algorithm = built(name)[1]
    read = {key.rpartition(".")[2] for key in algorithms.parameters_of(algorithm)}
    assert set(inspect.signature(type(algorithm)).parameters) - {"options"} <= read


def test_the_parts_of_a_new_algorithm_are_public_but_name_no_algorithm():
    assert {"ArrayAlgorithm", "GeneticAlgorithm", "Solutions"} <= set(algorithms.__all__)
    assert {"fittest", "rank_and_crowding", "Scores", "Genes", "GeneGroup", "Tunable"} <= set(operators.__all__)
    for name in ("ArrayAlgorithm", "GeneticAlgorithm"):
        with pytest.raises(InputError, match="is no algorithm"):
            make_algorithm(name, FencedBowls())
