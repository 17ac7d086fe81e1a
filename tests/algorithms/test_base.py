"""What the base classes do for any algorithm, beyond the contract."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2, binary_tournament
from pymoo.algorithms.moo.sms import LeastHypervolumeContributionSurvival
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.indicators.igd import IGD
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.archive import SingleObjectiveArchive
from toy_problems import Bowls, FencedBowls

from algorithms import HCHSNSGA2, NSAPOA, NSGA2MC, ArrayAlgorithm, GeneticAlgorithm
from operators import HybridCrossover, HybridMutation, MultiStageSurvival


class Quick(FencedBowls):
    array_calls = 0

    def evaluate_arrays(self, X):
        self.array_calls += 1
        return self.objectives_at(X), self.fence - X[:, 2:], np.empty((len(X), 0))


class CountOnes(Problem):
    def __init__(self):
        super().__init__(n_var=5, xl=0, xu=1, vtype=bool)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = (~X).sum(axis=1)


def solve(problem, algorithm=None, n_gen=10, **options):
    return minimize(problem, algorithm or NSGA2MC(20), ("n_gen", n_gen), seed=1, **options)


def test_array_evaluation_is_used_and_changes_nothing():
    problem = Quick()
    np.testing.assert_array_equal(solve(problem).F, solve(FencedBowls()).F)
    assert problem.array_calls == 10


def test_array_evaluation_gives_way_to_whatever_could_change_the_values():
    class Changed(Quick):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out)

    patched, wrapped = Quick(), ConstraintsAsObjective(Quick(1))
    patched._evaluate = Changed()._evaluate
    for problem in (Changed(), patched, wrapped, Quick(callback=lambda X, out: None), Quick(replace_nan_values_by=9)):
        assert solve(problem).F.shape[1] == 2
        assert problem.array_calls == 0


@pytest.mark.parametrize("evaluator", [None, Evaluator(callback=len)], ids=["lazy", "eager"])
def test_extra_outputs_and_overwritten_genes_follow_their_rows(evaluator):
    class Talkative(Bowls):
        def _evaluate(self, X, out, *args, **kwargs):
            out["X"] = np.round(X)
            out["F"], out["double"] = self.objectives_at(out["X"]), 2 * out["X"]

    result = solve(Talkative(), NSGA2MC(20, evaluator=evaluator))
    for population in (result.opt, result.pop):
        np.testing.assert_array_equal(population.get("double"), 2 * np.round(population.get("X")))
    np.testing.assert_array_equal(result.X, np.round(result.X))


def test_limits_on_generations_and_on_evaluations_give_one_schedule():
    by_evaluations = minimize(FencedBowls(), NSGA2MC(20), ("n_eval", 600), seed=1)
    np.testing.assert_array_equal(by_evaluations.X, solve(FencedBowls(), n_gen=30).X)


def test_a_staged_run_is_not_cut_short_by_default():
    assert minimize(FencedBowls(), NSGA2MC(4), seed=1).algorithm.n_eval == 4000


@pytest.mark.parametrize("survival", [RankAndCrowding(), LeastHypervolumeContributionSurvival()])
def test_pymoos_own_operators_all_fit(survival):
    algorithm = NSGA2MC(
        20,
        n_offsprings=7,
        selection=TournamentSelection(binary_tournament),
        crossover=SBX(),
        mutation=PM(),
        survival=survival,
        eliminate_duplicates=True,
    )
    result = solve(FencedBowls(), algorithm, 20)
    assert result.algorithm.n_eval == 20 + 19 * 7
    assert result.pop.get("feas").all()
    assert len(np.unique(result.pop.get("X"), axis=0)) == 20


def test_a_run_ends_when_no_new_child_can_be_bred():
    result = solve(CountOnes(), HCHSNSGA2(40, eliminate_duplicates=True, sampling=np.indices([2] * 5).reshape(5, -1).T))
    assert result.algorithm.n_eval == 40
    assert result.F == 0


@pytest.mark.parametrize(
    "algorithm",
    [
        NSGA2MC(10),
        NSAPOA(10),
        NSGA2MC(10, sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()),
    ],
)
def test_a_boolean_problem_gets_booleans(algorithm):
    result = solve(CountOnes(), algorithm)
    assert result.X.dtype == bool
    assert result.X.all()


def test_a_permutation_problem_gets_integers():
    class Sorting(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = np.abs(np.arange(6)[X] - np.arange(6)).sum(axis=1)

    algorithm = NSGA2MC(
        20, sampling=PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()
    )
    assert solve(Sorting(n_var=6, xl=0, xu=5, vtype=int), algorithm, 20).X.tolist() == [0, 1, 2, 3, 4, 5]


def test_pymoos_archive_gets_every_batch():
    result = solve(Bowls(1), NSGA2MC(20, archive=SingleObjectiveArchive()))
    assert result.algorithm.archive.get("F").min() == result.F


def test_an_assigned_population_is_taken_up():
    algorithm = HCHSNSGA2(20).setup(Bowls(), termination=("n_gen", 5), seed=1)
    algorithm.next()
    newcomer = Evaluator().eval(algorithm.problem, Population.new(X=np.array([[-35.0, 15, -2]])))
    algorithm.pop = Population.merge(algorithm.pop, newcomer)
    result = algorithm.run()
    assert result.F[0, 0] == 0
    assert len(result.pop) == 20


def test_a_generation_may_take_several_batches():
    class OneByOne(ArrayAlgorithm):
        def _propose(self):
            return self.solutions.X[:1].copy()

        def _absorb(self, children):
            return self.n_eval % self.pop_size == 0

    assert solve(Bowls(), OneByOne(5), 4).algorithm.n_eval == 20
    assert solve(Bowls(), OneByOne(5, evaluator=Evaluator(callback=len)), 4).algorithm.n_eval == 20


def test_telling_unevaluated_solutions_says_what_to_do():
    algorithm = NSGA2MC().setup(Bowls())
    with pytest.raises(ValueError, match=r"evaluator\.eval"):
        algorithm.tell(infills=algorithm.ask())


@pytest.mark.parametrize(("rows", "message"), [([[1, 2]], "one row of 3 genes"), ([[1, 2, np.nan]], "Row 0")])
def test_a_bad_warm_start_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        solve(Bowls(), NSGA2MC(sampling=rows))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["zdt1", "zdt3"])
def test_without_constraints_nsga2mc_is_as_good_as_stock_nsga2(name):
    problem = get_problem(name)
    # Medians, because any NSGA-II now and then loses a whole piece of ZDT3's front.
    distance = IGD(problem.pareto_front())
    ours, stock = (
        np.median([distance(minimize(problem, cls(), ("n_gen", 200), seed=seed).F) for seed in (1, 2, 3)])
        for cls in (NSGA2MC, NSGA2)
    )
    assert ours < 1.05 * stock


@pytest.mark.slow
def test_without_crowding_it_is_not(monkeypatch):
    rank = MultiStageSurvival.rank

    def without_crowding(self, *given):
        fronts, crowding = rank(self, *given)
        return fronts, np.zeros_like(crowding)

    monkeypatch.setattr(MultiStageSurvival, "rank", without_crowding)
    with pytest.raises(AssertionError):
        test_without_constraints_nsga2mc_is_as_good_as_stock_nsga2("zdt3")


@pytest.mark.parametrize("pop_size", [20, 21])
def test_subclasses_of_the_default_operators_are_called_and_give_the_same_run(pop_size):
    called = set()

    def watched(base, method):
        def call(self, *args, **keys):
            called.add(method)
            return getattr(base, method)(self, *args, **keys)

        return type(f"Own{base.__name__}", (base,), {method: call})()

    own = {
        "crossover": watched(HybridCrossover, "cross"),
        "mutation": watched(HybridMutation, "mutate"),
        "survival": watched(MultiStageSurvival, "rank"),
    }
    default = {name: type(operator).__base__() for name, operator in own.items()}
    apart, together = (
        minimize(FencedBowls(), GeneticAlgorithm(pop_size, **parts), ("n_gen", 12), seed=3) for parts in (own, default)
    )
    assert called == {"cross", "mutate", "rank"}
    np.testing.assert_array_equal(apart.pop.get("X"), together.pop.get("X"))
    called.clear()
    minimize(FencedBowls(), NSGA2(pop_size, **own), ("n_gen", 3), seed=3)
    assert called == {"cross", "mutate", "rank"}
