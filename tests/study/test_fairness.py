"""A score follows from the points that a run evaluated, and from nothing else."""

import copy
import pickle

import moocore
import numpy as np
import pytest
from marks import slow_where
from pymoo.algorithms.moo.nsde import NSDE
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.callback import Callback
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.operators.sampling.lhs import LHS
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.problems import get_problem as pymoo_problem
from pymoo.util.archive import MultiObjectiveArchive
from small_sites import two_hours

from algorithms import KBEMO, NSGA2MC, ArrayAlgorithm, DispatchSearch
from mgproblems import DispatchProblem, get_problem, list_problems
from mgproblems.solving import list_algorithms, make_algorithm
from mgproblems.study import Study

SEEN = []


class RandomSearch(ArrayAlgorithm):
    def _propose(self):
        return self.random_state.uniform(self.problem.xl, self.problem.xu, (self.pop_size, self.problem.n_var))

    def _absorb(self, children):
        self.solutions = children


class Logged(Problem):
    """Keeps every batch, as a witness that shares nothing with the study."""

    def __init__(self, n_obj=2):
        super().__init__(n_var=3, n_obj=n_obj, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([X[:, 0] + X[:, 2], 1 - X[:, 0] + X[:, 1], 1 - X[:, 1]])[:, : self.n_obj]
        out["G"] = 0.3 - X[:, 2:]
        SEEN.append((X.copy(), out["F"].copy(), out["G"].copy()))

    def starting_points(self, n_points, random_state):
        return np.full((1, 3), 0.5)

    def _calc_pareto_front(self):
        return np.eye(self.n_obj) + 0.3


def logged_run(algorithm, evaluations, problem=None, **keys):
    """Return the results of one run, and the batches that its problem saw."""
    study = Study({"p": problem or Logged()}, {"a": algorithm}, evaluations, 1, **keys)
    return study.run(workers=1, progress=lambda done, total: done or SEEN.clear()), list(SEEN)


def front_of(batches, count):
    _, F, G = (np.vstack(part)[:count] for part in zip(*batches, strict=True))
    F = F[G[:, 0] <= 0]
    return np.unique(F[moocore.is_nondominated(F)], axis=0) if len(F) else F


class Peeking(Repair):
    """Evaluates every row in one of the ways there are, and changes none."""

    def __init__(self, way):
        super().__init__()
        self.way = way

    def _do(self, problem, X, **kwargs):
        WAYS[self.way](problem, X)
        return X


WAYS = {
    "evaluate": lambda problem, X: problem.evaluate(X),
    "F alone": lambda problem, X: problem.evaluate(X, return_values_of=["F"]),
    "row by row": lambda problem, X: [problem.evaluate(x) for x in X],
    "do": lambda problem, X: problem.do(X, ["F", "G"]),
    "_evaluate": lambda problem, X: problem._evaluate(X, {}),
    "a copy": lambda problem, X: copy.copy(problem).evaluate(X),
    "a deep copy": lambda problem, X: copy.deepcopy(problem).evaluate(X),
}


@pytest.mark.parametrize("kind", [NSGA2, NSGA2MC])
@pytest.mark.parametrize("way", WAYS)
def test_what_a_repair_evaluates_is_counted_and_scored(kind, way):
    results, batches = logged_run(kind(pop_size=10, repair=Peeking(way)), 95, max_points=500)
    assert results.runs["evaluations"].item() == sum(len(X) for X, _, _ in batches) < 95 + 30
    np.testing.assert_array_equal(results.fronts("p", "a")[1], front_of(batches, 95))


@pytest.mark.parametrize("way", [*WAYS, "arrays", "schedules"])
def test_so_it_is_on_a_dispatch_problem(way, monkeypatch):
    monkeypatch.setitem(WAYS, "arrays", lambda problem, X: problem.evaluate_arrays(X))
    monkeypatch.setitem(WAYS, "schedules", lambda problem, X: problem.schedules(X)["cost"])
    results = Study(two_hours(), {"a": KBEMO(10, repair=Peeking(way))}, 100, 1).run(workers=1)
    assert results.traces("quay", "a")["evaluations"].tolist() == [20, 40, 60, 80, 100]
    assert results.uses("a") == ("schedules" if way == "schedules" else "")


@pytest.mark.parametrize("n_obj", [1, 2, 3])
def test_every_point_of_a_curve_is_of_exactly_so_many_evaluations(n_obj):
    def count(F, reference):
        return len(F) + F.sum()

    results, batches = logged_run(
        NSGA2(pop_size=50), 120, Logged(n_obj), indicators=[count], keep_genes=True, max_points=99
    )
    for evaluations, value in results.convergence("p", "a").loc[1].items():
        F = front_of(batches, evaluations) if n_obj > 1 else front_of_one(batches, evaluations)
        assert value == (pytest.approx(count(F, None)) if len(F) else np.inf)
    np.testing.assert_array_equal(Logged(n_obj).evaluate(results.genes("p", "a", 1))[0], results.fronts("p", "a")[1])


@pytest.mark.parametrize("n_obj", [2, 3])
def test_ties_and_repeats_leave_one_point_each(n_obj):
    class Coarse(Logged):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(np.round(X * 6) / 6, out)

    results, batches = logged_run(RandomSearch(500), 9000, Coarse(n_obj))
    np.testing.assert_array_equal(results.fronts("p", "a")[1], front_of(batches, 9000))


def test_with_many_objectives_a_small_front_is_still_exact():
    class Six(Logged):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = np.hstack([X, X**2]), 0.3 - X[:, 2:]
            SEEN.append((X, out["F"], out["G"]))

    results, batches = logged_run(RandomSearch(500), 9000, Six(6))
    np.testing.assert_array_equal(results.fronts("p", "a")[1], front_of(batches, 9000))


def front_of_one(batches, count):
    _, F, G = (np.vstack(part)[:count] for part in zip(*batches, strict=True))
    return np.sort(F[G <= 0])[:1]


def remembering(algorithm):
    algorithm.__class__ = type("Remembering", (type(algorithm),), {"remembers_best": True})


def archiving(algorithm):
    algorithm.archive = MultiObjectiveArchive(max_size=1000, truncate_size=1000)


def returning_more(algorithm):
    def result(self):
        found = type(self).__mro__[1].result(self)
        found.F = self.problem.pareto_front()
        return found

    algorithm.__class__ = type("Boasting", (type(algorithm),), {"result": result})


@pytest.mark.parametrize("name", ["NSGA2", "SPEA2", "NSGA2MC", "KBEMO", "NSAPOA", "CCMO", "MOPSO"])
@pytest.mark.parametrize(("case", "seed"), [("island", 1), ("chp-1", 2), ("zdt3", 3)])
def test_no_wrapping_improves_a_score(name, case, seed):
    problem = pymoo_problem(case, n_var=3) if case == "zdt3" else get_problem(case)
    rivals = {label: make_algorithm(name, problem, pop_size=12) for label in ("plain", "a", "b", "c")}
    for wrap, label in zip((remembering, archiving, returning_more), "abc", strict=True):
        wrap(rivals[label])
    rivals["peeking"] = make_algorithm(name, problem, pop_size=12, repair=Peeking("evaluate"))
    results = Study({"p": problem}, rivals, 240, 1, first_seed=seed, max_points=500).run(workers=1)
    scores = results.runs.set_index("algorithm")["hypervolume_ratio"]
    assert scores["plain"] > 0
    assert (scores[["a", "b", "c"]] == scores["plain"]).all()
    # It pays twice for each point. Stages follow the budget, so it is the same search only without them.
    assert name in ("NSGA2MC", "NSAPOA") or scores["peeking"] <= scores["plain"]
    assert results.traces("p", "peeking")["generation"].max() <= 11


def test_an_algorithm_that_wraps_its_problem_is_scored_by_the_true_values():
    class Penalising(GA):
        def setup(self, problem, **options):
            return super().setup(ConstraintsAsPenalty(problem, penalty=0), **options)

    results, batches = logged_run(Penalising(pop_size=10), 100, Logged(1))
    assert results.runs["evaluations"].item() == 100
    assert results.fronts("p", "a")[1].item() == front_of_one(batches, 100).item() >= 0.3


class Pickled(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=2, xl=0, xu=1, elementwise_runner=as_in_another_process)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = [x[0], 1 - x[0]]


def as_in_another_process(function, X):
    return list(map(pickle.loads(pickle.dumps(function)), X))


def test_a_problem_still_pickles_for_its_own_runner():
    runs = Study(Pickled(), NSGA2(pop_size=5), 10, 1).run(workers=1).runs
    assert runs[["status", "evaluations", "points"]].values.tolist() == [["feasible", 10, 5]]


def test_a_subclass_is_scored_by_what_it_evaluates():
    class Taxed(DispatchProblem):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out, *args, **kwargs)
            out["F"] = out["F"] + 1000

    results = Study(Taxed(two_hours()), [NSGA2(10), NSGA2MC(10)], 30, 1).run(workers=1)
    assert results.runs["evaluations"].tolist() == [30, 30]
    assert all(results.fronts("quay", name)[1].min() >= 1000 for name in results.algorithms)


def test_a_front_is_thinned_to_the_largest_population_by_its_ends_and_then_evenly():
    class Line(Problem):
        def __init__(self):
            super().__init__(n_var=1, n_obj=2, xl=0, xu=1)

        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = np.hstack([X, 100 * (1 - X)])

    grid = np.linspace(0, 1, 65)[:, None]
    results = Study(Line(), {"many": RandomSearch(3, sampling=grid), "large": NSGA2(9)}, 65, 1).run(workers=1)
    assert results.max_points == 9
    assert results.fronts("Line", "many")[1][:, 0].tolist() == (np.arange(9) / 8).tolist()


NAMES = [name for names in list_algorithms().values() for name in names]


@pytest.mark.filterwarnings("ignore::RuntimeWarning:pymoo")
@pytest.mark.parametrize(
    "name", slow_where(lambda name: "AGEMOEA" in name, sorted(set(NAMES) - {"MOEAD", "MOPSO_CD", "ParallelMOEAD"}))
)
def test_every_algorithm_begins_with_the_same_rows(name):
    problem = Logged(1 if name in ("GA", "DE", "PSO", "APOA") else 2)
    first = logged_run(NSGA2MC(20), 20, problem)[1][0][0]
    for algorithm in ({"name": name, "parameters": {"pop_size": 20}}, make_algorithm(name, problem, pop_size=20)):
        results, batches = logged_run(algorithm, 20, problem)
        np.testing.assert_array_equal(batches[0][0][:20], first)
        assert results.has_starting_points("p", "a")


@pytest.mark.parametrize(
    ("algorithm", "starts", "is_alike"),
    [
        (NSGA2(10), "equal", True),
        (NSGA2, "equal", True),
        (NSDE(10), "equal", True),
        (lambda: NSGA2(10), "equal", True),
        (AdaptiveEpsilonConstraintHandling(NSGA2(10)), "equal", True),
        (NSGA2(10), "own", False),
        (NSGA2(10, sampling=FloatRandomSampling()), "equal", False),
        (NSGA2(10, sampling=LHS()), "equal", False),
        ({"name": "NSGA2", "parameters": {"sampling": LHS()}}, "equal", False),
        (NSGA2MC(10, sampling=np.zeros((10, 3))), "equal", False),
    ],
)
def test_a_chosen_sampling_stays(algorithm, starts, is_alike):
    assert (logged_run(algorithm, 10, starts=starts)[1][0][0][0] == 0.5).all() == is_alike


def test_dispatch_search_begins_alike_too_unless_its_start_is_chosen():
    rivals = {
        "plain": "NSGA2MC",
        "equal": "DispatchSearch",
        "built": {"name": "DispatchSearch", "grid": {"construct": [True]}},
    }
    results = Study("chp-1", rivals, 100, 1).run(workers=1)
    plain, equal, built = (results.fronts("chp-1", name)[1] for name in results.algorithms)
    assert np.array_equal(plain, equal)
    assert not np.array_equal(plain, built)


def test_who_uses_more_than_f_and_g_is_marked():
    class Reading(Callback):
        def notify(self, algorithm):
            algorithm.problem.microgrid.loads  # noqa: B018

    rivals = [NSGA2(10), "NSGA2MC", "HCHSNSGA2", DispatchSearch(10), {"name": KBEMO(10, callback=Reading())}]
    for encoding, expected in (
        ("decoded", ["", "", "", "moves, solver", "data"]),
        ("paper", ["", "", "repair", "", "data"]),
    ):
        study = Study(
            "resilient-3",
            rivals,
            100,
            1,
            encoding=encoding,
            parameters={"pop_size": 10},
            traces=[lambda run: run.problem.microgrid.steps],
        )
        results = study.run(workers=1)
        assert list(map(results.uses, results.algorithms)) == expected
        assert results.runs["uses"].tolist() == [each or "F and G" for each in expected]
    assert results.marked_name("KBEMO").startswith("KBEMO† (")
    assert results.marked_name("NSGA2") == "NSGA2"


@pytest.mark.slow
@pytest.mark.parametrize("case", list_problems("papers"))
def test_random_search_loses_to_nsga2(case):
    results = Study(case, [RandomSearch(), NSGA2()], 5000, 3).run(workers=1)
    assert results.ranks()[case].tolist() == [2, 1]
