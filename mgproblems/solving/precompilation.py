"""Compiling `DispatchSearch`'s kernels ahead of its first run. numba uses one core, so a second process takes half."""

import contextlib
import gc
import importlib
import os
import subprocess
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from algorithms.generation import vary
from algorithms.genetic import GeneticAlgorithm
from mgproblems.engine.encodings.decoded import needs_program
from mgproblems.evaluation import DispatchProblem
from mgproblems.model.functions import Chosen
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import is_compiled
from mgproblems.runtime.second_process import compiling_aside
from mgproblems.search.moves import DispatchMoves
from mgproblems.solving.runner import run_algorithm
from mgproblems.suite import ResilientDispatch
from operators.crossover import HybridCrossover, sbx_steps_for
from operators.genes import genes_of
from operators.hypervolume import HypervolumeSurvival, removal_order

# What a solve and its pictures go on to import. The process that has to wait can do so meanwhile.
_NEEDED_NEXT = (
    "mgproblems.search.milp.front_solver",
    "highspy",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
)


class _Plane(Problem):
    """Any small problem would do, but importing one of pymoo's loads SciPy."""

    def __init__(self) -> None:
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0.0, xu=2.0)

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = X.copy(), 1 - X.sum(axis=1)


def needs_compiling(problem: DispatchProblem) -> bool:
    """Whether either half of `compile_search` is missing, as on a new machine or after an interrupted first run."""
    moves = problem.local_search()
    return isinstance(moves, DispatchMoves) and not all(map(is_compiled, [*moves.polishing_kernels(), removal_order]))


def compile_search(problem: DispatchProblem) -> None:
    """Compile the search's kernels. Whatever the other process fails to leave in the cache is compiled here."""
    site, moves = problem.microgrid, problem.local_search()
    if not getattr(moves, "fleet", None):  # Which kernels those need depends on the site, which is never a huge one.
        problem = _small_problem(["peak_import"] if needs_program(site) else None)
    with _without_collecting():
        with compiling_aside(__name__) as process:
            _compile_decoding(problem)
            _compile_variation()
            if process:
                _wait_for(process)
        _compile_breeding()


def _small_problem(objectives: Chosen | None = None) -> DispatchProblem:
    problem = ResilientDispatch(3, objectives=objectives)
    problem.n_threads = 1
    return problem


def _compile_decoding(problem: DispatchProblem) -> None:
    """The polish shares much of the decoder, so one process compiles both."""
    random_state = np.random.default_rng(0)
    moves, X = problem.local_search(), problem.starting_points(1, random_state)
    assert moves is not None
    problem._powers_kw(moves.polish(X, random_state)[0])


def _compile_breeding() -> None:
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    problem = _small_problem()
    moves = problem.local_search()
    assert moves is not None
    moves.construct(1, np.random.default_rng(0))
    problem._coder.compile_ledger()
    HybridCrossover().cross(genes_of(_Plane()), np.ones((2, 2)), np.array([[0, 1]]), np.random.default_rng(0))
    run_algorithm(_Plane(), GeneticAlgorithm(crossover=SBX(), mutation=PM(), survival=HypervolumeSurvival()), 300, 1)
    _compile_variation()


def _compile_variation() -> None:
    """Both processes do this last, and the later one finds it in the cache."""
    X, parents, streams = np.ones((2, 2)), np.array([[0, 1]]), np.ones(2, np.uint64)
    vary(X, parents, *genes_of(_Plane()), 2, 1.0, sbx_steps_for(20.0), 0.5, 20.0, streams)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Looking for garbage among the compiler's many objects takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _wait_for(process: subprocess.Popen[bytes]) -> None:
    for module in _NEEDED_NEXT:
        if process.poll() is None:
            importlib.import_module(module)
    process.wait()


if __name__ == "__main__":
    with _without_collecting():
        _compile_breeding()
    os._exit(0)  # Tearing the compiler down would only keep the other process waiting.
