"""No attribute that a user can set may size or index a kernel's memory. ``.ci/run`` repeats this with bounds checks."""

import contextlib
import copy
import os

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.variable import Real
from pymoo.optimize import minimize
from toy_problems import Bowls, FencedBowls

from algorithms import HCHSNSGA2, KBEMO, DispatchSearch, GeneticAlgorithm, Solutions
from algorithms.baselines import ANSGA3, ARMOEA, CCMO, MOPSO
from mgproblems import DispatchProblem, InputError, get_problem
from mgproblems.evaluation import ENCODINGS
from mgproblems.solving import list_algorithms, make_algorithm
from operators import ArraySurvival, Genes, HybridCrossover, HybridMutation
from operators.ranking import sort_rows

OWN_ALGORITHMS = [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]
OUT_OF_BOUNDS = "index is out of bounds"  # numba's words; NumPy's name the index.


def uniform_genes(problem, rows=3):
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (rows, problem.n_var))


def test_kernels_check_their_bounds_exactly_when_asked_to():
    is_checked = os.environ.get("NUMBA_BOUNDSCHECK") == "1"
    with pytest.raises(IndexError, match=OUT_OF_BOUNDS) if is_checked else contextlib.nullcontext():
        sort_rows(np.array([0, 3]), np.zeros(4)[:2])  # Past the view, but still within its buffer.


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("count", [0, 1, 1000])
@pytest.mark.parametrize("name", ["n_obj", "n_ieq_constr", "n_eq_constr", "n_var"])
def test_a_problems_counts_do_not_reach_its_kernels(name, count, encoding):
    plain, changed = (get_problem("chp-4", encoding=encoding) for _ in "ab")
    X = uniform_genes(plain)
    setattr(changed, name, count)
    for found, expected in zip(changed.evaluate_arrays(X), plain.evaluate_arrays(X), strict=True):
        np.testing.assert_array_equal(found, expected)
    assert changed.schedule(X[0]).equals(plain.schedule(X[0]))
    for call in (changed.evaluate_arrays, changed.repair, changed.schedule):
        with pytest.raises(InputError, match=f"rows of {plain.n_var} genes"):
            call(X[:1, :1])
    if count != getattr(plain, name):
        with pytest.raises(ValueError, match=name):
            minimize(changed, DispatchSearch(4), ("n_gen", 2))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("microgrid", lambda site: site.window(0, 12)),
        ("encoding", lambda _: "full"),
        ("objectives", lambda _: ["cost"]),
    ],
)
def test_a_problem_refuses_to_answer_for_another_case(name, value):
    problem = get_problem("chp-4")
    X = uniform_genes(problem, 1)
    setattr(problem, name, value(problem.microgrid))
    for call in (problem.evaluate, problem.schedule, problem.repair, lambda _: problem.local_search()):
        with pytest.raises(InputError, match=f"Setting {name} does not change"):
            call(X)


def test_a_problem_may_be_relabelled():
    problem = get_problem("chp-4")
    X = uniform_genes(problem)
    F, _ = problem.evaluate(X)
    problem.microgrid, problem.objectives = problem.microgrid.replace(name="mine"), ("Cost", "Emissions")
    np.testing.assert_array_equal(problem.evaluate(X)[0], F)


def test_a_subclass_may_add_a_gene_an_objective_and_a_constraint():
    class Extended(DispatchProblem):
        def __init__(self, microgrid):
            super().__init__(microgrid, "paper")
            self.n_var, self.n_obj, self.n_ieq_constr = self.n_var + 1, self.n_obj + 1, self.n_ieq_constr + 1
            self.xl, self.xu = np.append(self.xl, 0), np.append(self.xu, 1)

        def evaluate_arrays(self, X):
            F, G, H = super().evaluate_arrays(X)
            return np.hstack([F, X[:, -1:]]), np.hstack([G, -X[:, -1:]]), H

    plain = DispatchProblem(get_problem("chp-4").microgrid, "paper")
    extended = Extended(plain.microgrid)
    X = uniform_genes(extended)
    (F, G), (plain_F, plain_G) = extended.evaluate(X), plain.evaluate(X[:, :-1])
    np.testing.assert_array_equal(F, np.hstack([plain_F, X[:, -1:]]))
    np.testing.assert_array_equal(G, np.hstack([plain_G, -X[:, -1:]]))
    np.testing.assert_array_equal(extended.repair(X), np.hstack([plain.repair(X[:, :-1]), X[:, -1:]]))


def test_the_moves_refuse_rows_of_another_shape():
    problem, rng = get_problem("resilient-3"), np.random.default_rng(1)
    moves, X = problem.local_search(), uniform_genes(problem)
    for move in (moves.explore, moves.refine, lambda X, donors, rng: moves.polish(X, rng)):
        with pytest.raises(InputError, match=f"rows of {problem.n_var} genes"):
            move(X[:, :5], X, rng)
    for move in (moves.explore, moves.refine):
        with pytest.raises(InputError, match=f"rows of {problem.n_var} genes"):
            move(X, X[:, :5], rng)
        with pytest.raises(InputError, match="3 rows but 2 donors"):
            move(X, X[:2], rng)


@pytest.mark.parametrize("name", ["resilient-6", "chp-4", "island", "dc-fair"])
def test_the_moves_stay_in_their_memory_whatever_the_bounds_let_in(name):
    problem, rng = get_problem(name), np.random.default_rng(1)
    moves, X = problem.local_search(), uniform_genes(problem, 200)
    wild = rng.choice([np.nan, np.inf, -np.inf, 1e30, -1e30, 50, -50], X.shape)
    X = np.where(rng.random(X.shape) < rng.random((200, 1)), wild, X)
    for moved in (moves.explore(X, X[::-1], rng), moves.refine(X, X[::-1], rng), moves.polish(X, rng)):
        assert np.isfinite(problem.evaluate_arrays(np.where(np.isnan(moved), 0, moved))[0]).all()


@pytest.mark.parametrize("operator", [HybridCrossover(), HybridMutation()])
def test_variation_refuses_individuals_of_another_problem(operator):
    population = Population.new(X=np.ones((2, 50)))
    given = population[np.array([[0, 1]])] if isinstance(operator, HybridCrossover) else population
    with pytest.raises(ValueError, match="problem's genes"):
        operator.do(Bowls(), given, random_state=np.random.default_rng(1))


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        (lambda n: np.full(n, 10**6), "rank lies outside"),
        (lambda n: np.full(n, -1), "rank lies outside"),
        (lambda n: np.zeros(n + 1, np.int64), "one row for each"),
    ],
)
def test_a_users_ranks_are_checked(ranks, message):
    class Own(ArraySurvival):
        def rank(self, problem, scores, progress):
            return ranks(len(scores.F)), np.zeros(len(scores.F))

    with pytest.raises(ValueError, match=message):
        minimize(Bowls(), GeneticAlgorithm(10, survival=Own()), ("n_gen", 2))


@pytest.mark.parametrize(
    ("cls", "change", "message"),
    [
        (CCMO, lambda a: setattr(a, "pop_size", -1), "pop_size"),
        (CCMO, lambda a: setattr(a, "helpers", a.helpers.take([0])), "parent lies outside"),
        (KBEMO, lambda a: setattr(a.crossover, "n_parents", 1), "two parents"),
        (KBEMO, lambda a: setattr(a.mutation, "prob_var", Real(2.0)), "prob_var"),
        (KBEMO, lambda a: setattr(a, "crowding", a.crowding[:1]), "one row for each"),
        (HCHSNSGA2, lambda a: setattr(a, "genes", a.genes._replace(lower=np.zeros(1))), "problem's genes"),
        (ANSGA3, lambda a: setattr(a, "ref_dirs", np.ones((4, 1))), "ref_dirs"),
        (ARMOEA, lambda a: setattr(a, "ref_points", np.ones((4, 1))), "ref_points"),
        (MOPSO, lambda a: setattr(a, "personal_bests", a.personal_bests.take([0])), "personal_bests"),
    ],
)
def test_an_attribute_that_no_longer_fits_is_named(cls, change, message):
    with pytest.raises(ValueError, match=message):
        minimize(FencedBowls(fence=-8), cls(10), ("n_gen", 3), seed=1, callback=change)


def other_values(value):
    """Return values of the same type, but of other sizes."""
    if isinstance(value, bool):
        return []
    if isinstance(value, int):
        return [-1, 0, 1, value + 7]
    if isinstance(value, float):
        return [-1.0, 50.0, np.nan]
    if isinstance(value, np.ndarray):
        cuts = [value[:0], value[:1], np.concatenate([value, value]), value + 1000, -1000 - value]
        return cuts + ([value[:, :1].copy(), np.hstack([value, value])] if value.ndim == 2 else [])
    if isinstance(value, Genes):
        return [value._replace(**{key: other}) for key in value._fields for other in other_values(getattr(value, key))]
    if isinstance(value, Solutions):
        parts = {key: getattr(value, key) for key in ("X", "F", "G", "H", "CV")}
        changed = [Solutions(**parts | {key: other}) for key in parts for other in other_values(parts[key])]
        return [*changed, value.take([]), value.take([0]), value.merge(value)]
    return []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="only bounds checks show a stray index")
@pytest.mark.parametrize("name", OWN_ALGORITHMS)
def test_no_public_attribute_leads_a_kernel_astray(name):
    problem = FencedBowls(1 if name == "APOA" else 2, fence=-4)
    running = make_algorithm(name, problem, pop_size=8).setup(problem, termination=("n_gen", 4), seed=1)
    running.next()
    strays = set()
    for part in ("", "problem", "crossover", "mutation", "mating", "selection", "survival"):
        settings = vars(getattr(running, part)) if hasattr(running, part) else {} if part else vars(running)
        settings = settings if part else settings | {"solutions": running.solutions}  # It may be a property.
        for key in (key for key in settings if not key.startswith("_") and key != "n_iter"):
            for value in other_values(settings[key]):
                algorithm = copy.deepcopy(running)
                setattr(getattr(algorithm, part) if part else algorithm, key, value)
                try:
                    for _ in range(16 if name in ("MOEADDE", "PPS") else 2):
                        algorithm.next()
                    algorithm.result()
                except Exception as error:  # Any refusal is safe.
                    if str(error) == OUT_OF_BOUNDS:
                        strays.add(f"{part}.{key}")
    assert not strays
