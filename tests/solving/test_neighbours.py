"""A run leaves the process as it found it, and works whatever ran there before."""

import os
import subprocess
import sys
import warnings

import pytest
from marks import slow_where
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from mgproblems import InputError, solve
from mgproblems.solving import list_algorithms, make_algorithm, run_algorithm

NAMES = [name for names in list_algorithms().values() for name in names]
DIRECTIONS = get_reference_directions("das-dennis", 2, n_partitions=19)

OWN_HIGHS = """
import highspy
from mgproblems import get_problem, operate
from mgproblems.exact import exact_schedule

def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.maximize(highs.addVariable(0, 4))
    assert highs.getObjectiveValue() == 4

def ours():
    assert round(operate("home", "rules").summary()["cost"], 2) == 3.93
    assert round(exact_schedule(get_problem("storage", objectives=["cost"]).microgrid).value, 2) == 215.59
"""


@pytest.mark.parametrize("calls", ["theirs(); ours(); theirs()", "ours(); theirs(); ours()"])
def test_a_users_highs_with_other_threads_and_ours_both_work(calls):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    ended = subprocess.run([sys.executable, "-c", OWN_HIGHS + calls], capture_output=True, text=True, env=environment)
    assert ended.returncode == 0, ended.stderr


def made(name):
    try:
        return get_problem("zdt1"), make_algorithm(name, get_problem("zdt1"), pop_size=20)
    except InputError:
        return get_problem("sphere"), make_algorithm(name, get_problem("sphere"), pop_size=20)


# pymoo compiles these two in every process.
@pytest.mark.parametrize("name", slow_where(lambda name: name.startswith("AGEMOEA"), NAMES))
def test_every_algorithm_takes_a_time_limit_and_leaves_warnings_on(name):
    problem, algorithm = made(name)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        before = warnings.filters[:]
        minimize(problem, algorithm, ("n_gen", 4), seed=1)
        assert warnings.filters == before
        spent = run_algorithm(problem, algorithm, 200, 1, time_limit_s=600).algorithm.evaluator.n_eval
    assert 200 <= spent <= 300


@pytest.mark.parametrize("kind", [NSGA3, RVEA])
def test_so_does_a_stock_object(kind):
    before = warnings.filters[:]
    result = solve("storage", kind(DIRECTIONS), evaluations=200, time_limit_s=600, prove=False)
    assert (result.settings["evaluations_used"], warnings.filters) == (200, before)
    assert solve("storage", kind(DIRECTIONS), time_limit_s=1e-6, prove=False).settings["evaluations_used"] == 20


def test_a_time_limit_that_does_not_bind_leaves_rvea_its_generations():
    problem, algorithm = made("RVEA")
    assert run_algorithm(problem, algorithm, 400, 1, time_limit_s=1e6).algorithm.termination.n_max_gen == 20
