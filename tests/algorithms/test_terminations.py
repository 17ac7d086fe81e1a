"""Whatever ends a run, an algorithm finishes its schedule or returns the best feasible solutions seen."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.termination import NoTermination, TerminateIfAny, Termination
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.default import DefaultMultiObjectiveTermination
from pymoo.termination.ftol import MultiObjectiveSpaceTermination
from pymoo.termination.robust import RobustTermination
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from toy_problems import Bowls, FencedBowls

from algorithms import HCHSNSGA2, KBEMO, NSAPOA, NSGA2MC
from algorithms.baselines import DCNSGA3
from mgproblems.solving import list_algorithms, make_algorithm
from operators import KneeSurvival, MultiStageSurvival, ScheduledRepair

OURS = [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]
RELAXING = pytest.mark.parametrize(
    "algorithm",
    [NSGA2MC(20), DCNSGA3(20), KBEMO(20, survival=MultiStageSurvival()), NSAPOA(20, survival=MultiStageSurvival())],
    ids=lambda algorithm: type(algorithm).__name__,
)


class Share(Termination):
    def _update(self, algorithm):
        return algorithm.n_gen / 30


class Flag(Termination):
    def _update(self, algorithm):
        return float(algorithm.n_gen >= 30)


class Mendable(FencedBowls):
    def repair(self, X):
        return np.maximum(X, [-np.inf, -np.inf, self.fence])


def soon_stalled(**limits):
    return DefaultMultiObjectiveTermination(ftol=10, cvtol=10, period=3, n_skip=0, **limits)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("termination", [Share(), TerminateIfAny(Share(), get_termination("n_gen", 500))])
def test_a_reported_share_is_as_good_as_a_limit(name, termination):
    problem, progress = FencedBowls(1 if name == "APOA" else 2), []
    algorithm = make_algorithm(name, problem, pop_size=12)
    result = minimize(problem, algorithm, termination, seed=1, callback=lambda a: progress.append(a.progress))
    np.testing.assert_allclose(progress[1:], np.arange(2, 31) / 30)
    assert progress[-1] == 1
    assert (result.CV == 0).all()


@RELAXING
def test_a_stall_does_not_end_a_run_with_relaxed_constraints(algorithm):
    problem = FencedBowls(fence=7.0)
    result = minimize(problem, algorithm, soon_stalled(n_max_gen=60), seed=1)
    np.testing.assert_array_equal(result.F, minimize(problem, algorithm, ("n_gen", 60), seed=1).F)
    assert len(result.F) >= 10


def test_a_stall_alone_ends_a_run_once_the_schedule_is_over():
    stall = RobustTermination(MultiObjectiveSpaceTermination(10), period=3)
    assert minimize(FencedBowls(), NSGA2MC(4), stall, seed=1).algorithm.n_eval == 4 * 1000


@pytest.mark.parametrize(
    ("algorithm", "problem"), [(NSGA2MC(20), Bowls()), (HCHSNSGA2(20), FencedBowls()), (KBEMO(20), FencedBowls())]
)
def test_a_stall_still_ends_a_run_that_has_nothing_to_wait_for(algorithm, problem):
    assert minimize(problem, algorithm, soon_stalled(), seed=1).algorithm.n_gen < 10


@pytest.mark.parametrize("algorithm", [HCHSNSGA2(10), KBEMO(10, repair=ScheduledRepair())])
def test_a_stall_waits_for_a_scheduled_repair(algorithm):
    class OnlyMended(Mendable):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = self.objectives_at(X), 1.0 * (X[:, 2] != self.fence)

    assert minimize(OnlyMended(), algorithm, soon_stalled(n_max_gen=200), seed=1).F is not None


@RELAXING
@pytest.mark.parametrize("ending", ["flag", "terminate", "no more steps"])
def test_a_run_that_is_cut_short_returns_the_best_feasible_solutions_seen(algorithm, ending):
    seen = []
    problem = FencedBowls(fence=6.0, callback=lambda X, out: seen.extend(out["F"][out["G"][:, 0] <= 0]))
    running = pickle.loads(pickle.dumps(algorithm))
    running.setup(problem, termination=Flag() if ending == "flag" else soon_stalled(), seed=1)
    for generation in range(1, 31):
        if ending == "terminate" and generation == 30:
            running.termination.terminate()
        running.next()
    assert running.has_next() == (ending == "no more steps")
    front = np.array(seen)[NonDominatedSorting().do(np.array(seen), only_non_dominated_front=True)]
    assert len(front) <= 20  # Or it would be thinned.
    np.testing.assert_array_equal(running.result().F, np.unique(front, axis=0))


@pytest.mark.parametrize("operator", [{"survival": MultiStageSurvival()}, {"repair": ScheduledRepair()}])
def test_in_stock_algorithms_an_operator_needs_to_know_the_budget(operator):
    for termination in (None, soon_stalled(n_max_gen=30), Flag(), NoTermination()):
        with pytest.raises(ValueError, match=r"termination.*n_gen"):
            minimize(Mendable(), NSGA2(10, **operator), termination, seed=1)
    own, limit = (minimize(Mendable(), NSGA2(10, **operator), end, seed=1) for end in (Share(), ("n_gen", 30)))
    np.testing.assert_array_equal(own.F, limit.F)


def test_rveas_limit_does_not_hide_a_tolerance():
    with pytest.raises(ValueError, match=r"termination.*n_gen"):
        minimize(Mendable(), make_algorithm("RVEA", Mendable(), pop_size=10, repair=ScheduledRepair()), soon_stalled())


def test_an_operator_without_a_schedule_takes_any_termination():
    algorithm = NSGA2(10, survival=KneeSurvival(), repair=ScheduledRepair(switch=0))
    assert minimize(Mendable(), algorithm, soon_stalled(), seed=1).F is not None
