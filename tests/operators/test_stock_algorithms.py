"""Every public operator, in every algorithm of pymoo that takes operators: it takes effect, or is refused.

The table in ``docs/algorithms.md`` is what these trials find. Rewrite it with
``PYTHONPATH=tests python tests/operators/test_stock_algorithms.py``.
"""

import functools
import inspect
import pkgutil
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.crossover import Crossover
from pymoo.core.infill import InfillCriterion
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from pymoo.util.ref_dirs import get_reference_directions
from toy_problems import Bowls, FencedBowls

import operators
from mgproblems import InputError
from mgproblems.solving import list_algorithms, make_algorithm
from operators import ArraySurvival, MultiStageSurvival, PenaltySurvival, ScheduledRepair, WarmStartSampling

PAGE = Path(__file__).parents[2] / "docs" / "algorithms.md"
TABLE = re.compile(r"^\| pymoo's \|.*?\n(?=\n)", re.MULTILINE | re.DOTALL)
SIZE, GENERATIONS = 16, 24
START, REPAIRED = np.array([-31.25, 21.25, 4.25]), 17.125

KINDS = {
    Sampling: "sampling",
    Selection: "selection",
    Crossover: "crossover",
    Mutation: "mutation",
    InfillCriterion: "mating",
    Repair: "repair",
    Survival: "survival",
}
OPERATORS = {
    cls: keyword
    for base, keyword in KINDS.items()
    for name in operators.__all__
    if inspect.isclass(cls := getattr(operators, name)) and issubclass(cls, base)
}
MODULES = {
    "moo.age": "AGEMOEA",
    "moo.age2": "AGEMOEA2",
    "moo.cmopso": "CMOPSO",
    "moo.ctaea": "CTAEA",
    "moo.dnsga2": "DNSGA2",
    "moo.gde3": "GDE3",
    "moo.moead": "MOEAD ParallelMOEAD",
    "moo.mopso_cd": "MOPSO_CD",
    "moo.nsde": "NSDE",
    "moo.nsder": "NSDER",
    "moo.nsga2": "NSGA2",
    "moo.nsga3": "NSGA3",
    "moo.omni": "OmniOptimizer",
    "moo.rnsga2": "RNSGA2",
    "moo.rnsga3": "RNSGA3",
    "moo.rvea": "RVEA",
    "moo.sms": "SMSEMOA",
    "moo.spea2": "SPEA2",
    "moo.unsga3": "UNSGA3",
    "soo.nonconvex.brkga": "BRKGA",
    "soo.nonconvex.de": "DE",
    "soo.nonconvex.es": "ES",
    "soo.nonconvex.g3pcx": "G3PCX",
    "soo.nonconvex.ga": "GA",
    "soo.nonconvex.ga_niching": "NicheGA",
    "soo.nonconvex.isres": "ISRES",
    "soo.nonconvex.nrbo": "NRBO",
    "soo.nonconvex.pso": "PSO",
    "soo.nonconvex.pso_ep": "EPPSO",
    "soo.nonconvex.random_search": "RandomSearch",
    "soo.nonconvex.sres": "SRES",
}
PATHS = {name: f"pymoo.algorithms.{module}:{name}" for module, names in MODULES.items() for name in names.split()}
DIRECTIONS = {"ref_dirs": get_reference_directions("das-dennis", 2, n_partitions=SIZE - 1)}
SIZES = dict.fromkeys(["CTAEA", "MOEAD", "NSDER", "NSGA3", "ParallelMOEAD", "RVEA", "UNSGA3"], DIRECTIONS) | {
    "RNSGA2": {"ref_points": np.array([[5.0, 9.0]]), "pop_size": SIZE},
    "RNSGA3": {"ref_points": np.array([[5.0, 9.0]]), "pop_per_ref_point": SIZE},
    "BRKGA": {"n_elites": 4, "n_offsprings": 10, "n_mutants": 2},
    "RandomSearch": {"n_points_per_iteration": SIZE},
    **{name: {"pop_size": SIZE, "n_offsprings": 2 * SIZE} for name in ("ES", "ISRES", "SRES")},
}


class Offers:
    """A starting point and a repair that can be recognised."""

    def starting_points(self, n_points, random_state):
        return START[None]

    def repair(self, X):
        return np.where([False, True, False], REPAIRED, X)


class Open(Offers, Bowls):
    pass


class Fenced(Offers, FencedBowls):
    """Two constraints, in units a thousand times apart."""

    def __init__(self, n_obj):
        super().__init__(n_obj)
        self.n_ieq_constr = 2

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = self.objectives_at(X), np.column_stack([self.fence - X[:, 2], 1000 * (X[:, 0] + 30)])


def problem_for(name):
    return (Open if "MOEAD" in name or name in ("DNSGA2", "MOPSO_CD") else Fenced)(1 if ".soo." in PATHS[name] else 2)


def run(name, operator, source=None, n_gen=GENERATIONS):
    """Return the result, with the rows that each generation evaluated and the population and optimum that it left."""
    problem, rows, batches, populations, optima = problem_for(name), [], [], [], []
    keyword = next(keyword for base, keyword in KINDS.items() if isinstance(operator, base))
    settings = {**SIZES.get(name, {"pop_size": SIZE}), keyword: operator}
    algorithm = make_algorithm(source or PATHS[name], problem, **settings)

    def watch(algorithm):
        batches.append(np.vstack(rows))
        populations.append(algorithm.pop)
        optima.append(algorithm.opt)
        rows.clear()

    problem.callback = lambda X, out: rows.append(X.copy())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pymoo's own, which NSGA-III also switches off.
        result = minimize(problem, algorithm, ("n_gen", n_gen), seed=1, callback=watch)
    result.batches, result.populations, result.optima = batches, populations, optima
    return result


def differ(one, other):
    return not np.array_equal(np.vstack(one.batches), np.vstack(other.batches))


def check_sampling(cls, run):
    for wanted in (True, False):
        sampling = (
            cls(START if wanted else START + 1, sampling=FloatRandomSampling())
            if cls is WarmStartSampling
            else cls(starting_points=wanted)
        )
        assert (run(sampling, n_gen=1).batches[0] == START).all(axis=1).any() == wanted


def check_selection(cls, run):
    class Reversed(cls):
        def choose(self, F, CV, rank, crowding, *args):
            return super().choose(F, CV, rank.max() - rank, -crowding, *args)

    assert differ(run(cls(), n_gen=4), run(Reversed(), n_gen=4))


def check_mating(cls, run):
    seen, made = [], []

    class Watched(cls):
        def _do(self, *args, **kwargs):
            made.append(super()._do(*args, **kwargs))
            return made[-1]

        def candidates(self, genes, X, progress, random_state):
            seen.append(progress)
            return super().candidates(genes, X, progress, random_state)

    children = run(Watched()).batches[-1]
    assert cls is not operators.PuffinMating or seen[0] < 0.2 < 0.8 < seen[-1]
    assert (children[:, None] == np.vstack([own.get("X") for own in made])).all(axis=2).any(axis=1).mean() > 0.8


def check_variation(cls, run):
    wide, narrow, again = (run(cls(eta=eta), n_gen=3) for eta in (1, 30, 30))
    np.testing.assert_array_equal(wide.batches[0], narrow.batches[0])
    assert differ(wide, narrow)
    assert not differ(narrow, again) or type(again.algorithm).__name__ in ("NSGA3", "RNSGA3", "UNSGA3")  # Unseeded.


def check_repair(cls, run):
    asked = []

    class Watched(cls):
        def probability(self, progress):
            asked.append(progress)
            return super().probability(progress)

    result = run(Watched())
    unrepaired = [(batch[:, 1] != REPAIRED).sum() for batch in result.batches]
    # Beside their children, BRKGA evaluates two random rows, and DNSGA2 two parents.
    n_others = 2 * (type(result.algorithm).__name__ in ("BRKGA", "DNSGA2"))
    assert set(np.arange(2, GENERATIONS + 1)) <= set(np.round(np.array(asked) * GENERATIONS))
    assert unrepaired[1] > len(result.batches[1]) / 2
    assert max(unrepaired[GENERATIONS // 2 :]) <= n_others


def check_survival(cls, run):
    seen, kept = [], []

    class Watched(cls):
        def rank(self, problem, scores, progress):
            seen.append(progress)
            return super().rank(problem, scores, progress)

        def _do(self, problem, pop, *args, **kwargs):
            survivors = super()._do(problem, pop, *args, **kwargs)
            kept.append(survivors.get("F"))
            return survivors

    # So small a penalty lets infeasible rows into the first front.
    settings = {"penalty": 0.1} if cls is PenaltySurvival else {}
    result = run(Watched(**settings))
    for population in result.populations[1:]:
        assert any(np.array_equal(population.get("F"), survivors) for survivors in kept)
    if cls.follows_schedule:
        assert set(np.arange(2, GENERATIONS + 1)) <= set(np.round(np.array(seen) * GENERATIONS))
    is_plain = not result.problem.has_constraints() if cls.has_constraint_rule else result.problem.n_obj == 1
    assert cls is ArraySurvival or is_plain or differ(result, run(ArraySurvival()))
    for population, optimum in zip(result.populations, result.optima, strict=True):
        assert optimum.get("feas").all() or not population.get("feas").any()
        assert len(NonDominatedSorting().do(optimum.get("F"), only_non_dominated_front=True)) == len(optimum)


CHECKS = {
    "sampling": check_sampling,
    "selection": check_selection,
    "mating": check_mating,
    "repair": check_repair,
    "survival": check_survival,
}


def outcome(name, cls, source=None):
    try:
        CHECKS.get(OPERATORS[cls], check_variation)(cls, functools.partial(run, name, source=source))
    except InputError as error:
        assert f"no parameter {OPERATORS[cls]!r}" in str(error)
        return "–"
    except ValueError as error:
        if not re.search(rf"(cannot use|would apply) ({cls.__name__}|Watched)\b.*\. (Leave|Set|Pass) ", str(error)):
            raise
        return "refused"
    return "yes"


@functools.cache
def cell(name, cls):
    own = outcome(name, cls)
    by_name = outcome(name, cls, name) if name in list_algorithms()["pymoo"] else own
    assert by_name == own or (own, by_name) == ("refused", "yes")
    return own if by_name == own else "by name"


def table():
    """Return the table, in which algorithms that fare alike share a row, and operators a column."""
    columns, rows = {}, {}
    for cls, keyword in OPERATORS.items():
        columns.setdefault((keyword, *(cell(name, cls) for name in PATHS)), []).append(cls)
    for name in sorted(PATHS):
        rows.setdefault(tuple(cell(name, classes[0]) for classes in columns.values()), []).append(f"`{name}`")
    heads = [", ".join(f"`{cls.__name__}`" for cls in classes) for classes in columns.values()]
    lines = [[", ".join(names), *cells] for cells, names in sorted(rows.items(), key=lambda row: -row[0].count("yes"))]
    head, *body = ("| " + " | ".join(line) + " |\n" for line in [["pymoo's", *heads], *lines])
    return "".join([head, "|---" * (len(heads) + 1) + "|\n", *body])


def test_every_algorithm_with_a_name_is_tried():
    assert set(list_algorithms()["pymoo"]) <= set(PATHS)


@pytest.mark.slow
@pytest.mark.parametrize("cls", OPERATORS, ids=lambda cls: cls.__name__)
@pytest.mark.parametrize("name", PATHS)
def test_an_operator_takes_effect_or_is_refused(name, cls):
    assert cell(name, cls) in ("yes", "by name", "refused", "–")


@pytest.mark.slow
def test_the_manuals_table_is_what_the_trials_find():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == table(), f"If this is meant: see {__file__}"


@pytest.mark.parametrize(
    ("name", "cls", "expected"),
    [
        *((name, operators.KneeSurvival, "refused") for name in ("NSGA3", "SPEA2", "RVEA")),
        ("GDE3", MultiStageSurvival, "refused"),
        ("GDE3", ScheduledRepair, "by name"),
        ("PSO", ScheduledRepair, "refused"),
        ("NSDE", operators.HybridMutation, "–"),
        ("NSGA2", PenaltySurvival, "yes"),
    ],
)
def test_one_pair_of_each_outcome(name, cls, expected):
    assert cell(name, cls) == expected


def test_the_remedies_work():
    algorithm = pkgutil.resolve_name(PATHS["NSDE"])(SIZE, repair=ScheduledRepair())
    algorithm.mating.repair = algorithm.repair
    assert (minimize(Open(), algorithm, ("n_gen", 6), seed=1).algorithm.off.get("X")[:, 1] == REPAIRED).all()
    for name in ("DE", "MOEAD", "PSO"):
        assert (run(name, ScheduledRepair(switch=0), n_gen=2).batches[1][:, 1] == REPAIRED).all()


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
