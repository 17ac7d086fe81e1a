"""Under each of pymoo's constraint wrappers, every listed algorithm works or refuses plainly."""

import importlib
import inspect
import pkgutil

import numpy as np
import pymoo.constraints
import pytest
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.meta import Meta
from pymoo.optimize import minimize
from toy_problems import Bowls, FencedBowls

from algorithms import HCHSNSGA2
from mgproblems import InputError, get_problem
from mgproblems.evaluation import ENCODINGS
from mgproblems.solving import list_algorithms, make_algorithm

PYMOOS = set(list_algorithms()["pymoo"])
NAMES = [name for names in list_algorithms().values() for name in names]
ONE_OBJECTIVE = {"APOA", "DE", "GA", "PSO"}
NO_CONSTRAINTS = {"MOEAD", "ParallelMOEAD", "MOPSO_CD"}
SEVERAL_OBJECTIVES = {"AGEMOEA", "AGEMOEA2", "CMOPSO", "CTAEA", "NSDER", "RVEA", "SMSEMOA", "SPEA2", *NO_CONSTRAINTS}

every_algorithm = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("AGE")) for name in NAMES]
)


def violation(G, H):
    return np.maximum(G, 0).sum(axis=1) + np.maximum(np.abs(H) - 1e-4, 0).sum(axis=1)


def outside(problem, X):
    return np.hstack([problem.xl - X, X - problem.xu])


# For each: the wrapper, and the F and G that it must give, from the plain problem's values.
WRAPPERS = {
    "objective": (ConstraintsAsObjective, lambda p, X, F, G, H: (np.column_stack([violation(G, H), F]), G[:, :0])),
    "only objective": (
        lambda problem: ConstraintsAsObjective(problem, append=False),
        lambda p, X, F, G, H: (violation(G, H)[:, None], G[:, :0]),
    ),
    "penalty": (
        lambda problem: ConstraintsAsPenalty(problem, penalty=50),
        lambda p, X, F, G, H: (F + 50 * violation(G, H)[:, None], G[:, :0]),
    ),
    "bounds": (ConstraintsFromBounds, lambda p, X, F, G, H: (F, np.hstack([G, outside(p, X)]))),
}


def refused_by(wrapper):
    return {
        "objective": ONE_OBJECTIVE,
        "only objective": PYMOOS,
        "penalty": SEVERAL_OBJECTIVES,
        "bounds": NO_CONSTRAINTS,
    }[wrapper]


def case(encoding, one_objective):
    return get_problem("resilient-3", encoding=encoding, objectives=["cost"] if one_objective else None)


def uniform_genes(problem):
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (4, problem.n_var))


def test_these_are_all_of_pymoos_wrappers():
    names = [found.name for found in pkgutil.iter_modules(pymoo.constraints.__path__)]
    modules = [importlib.import_module(f"pymoo.constraints.{name}") for name in names]
    classes = {item for module in modules for _, item in inspect.getmembers(module, inspect.isclass)}
    assert {item for item in classes if issubclass(item, Meta) and "constraints" in item.__module__} == {
        AdaptiveConstraintHandling,
        AdaptiveEpsilonConstraintHandling,
        ConstraintsAsObjective,
        ConstraintsAsPenalty,
        ConstraintsFromBounds,
    }


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_problem_gives_the_wrappers_values_and_the_same_schedules(wrapper, encoding):
    (wrap, expect), plain = WRAPPERS[wrapper], case(encoding, wrapper == "penalty")
    wrapped, X = wrap(plain), uniform_genes(plain)
    F, G, H = wrapped.evaluate_arrays(X)
    expected_F, expected_G = expect(plain, X, *plain.evaluate_arrays(X))
    np.testing.assert_allclose(F, expected_F)
    np.testing.assert_allclose(G, expected_G)
    assert (H.shape, len(wrapped.constraint_groups())) == ((4, wrapped.n_eq_constr), wrapped.n_constr)
    schedule = wrapped.schedule(X[0])
    assert schedule.equals(plain.schedule(X[0]))
    np.testing.assert_array_equal(wrapped.encode(schedule), plain.encode(schedule))
    np.testing.assert_array_equal(wrapped.repair(X), plain.repair(X))


def test_wrappers_nest_and_bounds_are_a_kind_of_constraint():
    plain = case("full", False)
    bounded, X = ConstraintsFromBounds(plain), uniform_genes(plain) + 0.5
    assert bounded.constraint_groups() == (*plain.constraints, *["bounds"] * 2 * plain.n_var, *["power_balance"] * 24)
    _, G, H = plain.evaluate_arrays(X)
    expected = violation(np.hstack([G, outside(plain, X)]), H)
    np.testing.assert_allclose(ConstraintsAsObjective(bounded).evaluate_arrays(X)[0][:, 0], expected)


def test_a_wrapper_may_ask_its_base_class_for_the_values():
    class Doubled(Meta):
        def do(self, *args, **kwargs):
            out = super().do(*args, **kwargs)
            return out | {"F": 2 * out["F"]}

    plain = case("paper", False)
    X = uniform_genes(plain)
    np.testing.assert_array_equal(Doubled(plain).evaluate_arrays(X)[0], 2 * plain.evaluate_arrays(X)[0])


@pytest.mark.parametrize("wrap", [ConstraintsAsObjective, ConstraintsFromBounds])
def test_a_users_constraint_groups_are_read_through_a_wrapper(wrap):
    class Grouped(FencedBowls):
        def constraint_groups(self):
            return ("fence",)

    assert minimize(wrap(Grouped()), HCHSNSGA2(10), ("n_gen", 5), seed=1).X[:, 2].max() >= 3


@every_algorithm
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_an_algorithm_sees_a_problem_wrappers_values_or_refuses(wrapper, name):
    wrap, expect = WRAPPERS[wrapper]
    plain = case("decoded" if name == "DispatchSearch" else "paper", wrapper == "penalty" or name in ONE_OBJECTIVE)
    wrapped = wrap(plain)
    if name in refused_by(wrapper):
        with pytest.raises(InputError, match=r"objective|handle constraints|flat F"):
            make_algorithm(name, wrapped)
        return
    population = minimize(wrapped, make_algorithm(name, wrapped, pop_size=12), ("n_gen", 3), seed=1).pop
    X, F, G = population.get("X", "F", "G")
    expected_F, expected_G = expect(plain, X, *plain.evaluate_arrays(X))
    np.testing.assert_allclose(F, expected_F)
    np.testing.assert_allclose(G, expected_G)


@every_algorithm
@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (ConstraintsAsPenalty, "ConstraintsAsPenalty takes one objective"),
        (lambda problem: ConstraintsAsObjective(ConstraintsAsPenalty(problem)), "ConstraintsAsPenalty takes one"),
        (lambda problem: ConstraintsFromBounds(problem, remove_bonds=True), "needs the bounds"),
    ],
)
def test_what_pymoo_cannot_evaluate_is_refused(wrap, message, name):
    with pytest.raises(InputError, match=message):
        make_algorithm(name, wrap(FencedBowls()))
    with pytest.raises(ValueError, match=message):
        make_algorithm(name, Bowls(1 if name in ONE_OBJECTIVE else 2)).setup(wrap(FencedBowls()))


@every_algorithm
def test_an_algorithm_wrapper_takes_effect_and_keeps_the_budget_or_is_refused(name):
    n_obj = 1 if name in ONE_OBJECTIVE else 2
    problem = Bowls() if name in NO_CONSTRAINTS else FencedBowls(n_obj, fence=7.5)

    def must_end(algorithm):
        assert algorithm.n_gen <= 10

    def run(wrap):
        algorithm = wrap(make_algorithm(name, problem, pop_size=20))
        return minimize(problem, algorithm, ("n_eval", 200), seed=1, callback=must_end)

    def assert_refused(wrap):
        with pytest.raises(ValueError, match=f"{wrap.__name__} would have no effect"):
            run(wrap)

    if name not in PYMOOS or name in NO_CONSTRAINTS:
        assert_refused(AdaptiveConstraintHandling)
        assert_refused(AdaptiveEpsilonConstraintHandling)
        return
    plain = run(lambda algorithm: algorithm).pop.get("X")
    np.testing.assert_array_equal(run(AdaptiveConstraintHandling).pop.get("X"), plain)
    if name in ("CTAEA", "GA"):
        assert_refused(AdaptiveEpsilonConstraintHandling)
        return
    relaxed = run(AdaptiveEpsilonConstraintHandling)
    assert relaxed.algorithm.evaluator.n_eval == 200
    assert not np.array_equal(relaxed.pop.get("X"), plain)
