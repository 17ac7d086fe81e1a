"""Compiling `DispatchSearch`'s kernels ahead of its first run. numba uses one core, so a second process takes half."""

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from pymoo.problems.multi.bnh import BNH

from algorithms.genetic import GeneticAlgorithm
from mgproblems.evaluation import DispatchProblem
from mgproblems.ledger.rules import has_rules
from mgproblems.local_search.limit_moves import polish_limited_rows
from mgproblems.local_search.polish import polish_rows
from mgproblems.local_search.rule_moves import polish_ruled_rows
from mgproblems.model.functions import Chosen
from mgproblems.model.microgrid import Microgrid
from mgproblems.runtime.compilation import can_keep_kernels, is_compiled
from mgproblems.runtime.threads import default_threads
from mgproblems.solving.runner import run_algorithm
from mgproblems.suite import get_problem
from operators.hypervolume import HypervolumeSurvival


def needs_compiling(microgrid: Microgrid) -> bool:
    """Whether the kernels that the search needs for a site are neither in memory nor on disk."""
    if has_rules(microgrid):
        return not is_compiled(polish_ruled_rows)
    return not is_compiled(polish_limited_rows if microgrid.functions else polish_rows)


def compile_search(microgrid: Microgrid) -> None:
    """Compile the search's kernels. Whatever the other process fails to leave in the cache is compiled here."""
    constraints = [lambda schedules: -schedules["cost"]] if microgrid.functions else []
    with _without_collecting():
        with _breeding_compiled_aside():
            _compile_decoding(_small_problem(constraints, ["peak_import"] if has_rules(microgrid) else None))
        _compile_breeding()


def _small_problem(constraints: Chosen = (), objectives: Chosen | None = None) -> DispatchProblem:
    problem = get_problem("resilient-3", objectives=objectives, constraints=constraints)
    problem.n_threads = 1
    return problem


def _compile_decoding(problem: DispatchProblem) -> None:
    """The polish shares much of the decoder, so one process compiles both."""
    random_state = np.random.default_rng(0)
    moves, X = problem.local_search(), problem.starting_points(1, random_state)
    assert moves is not None
    problem.evaluate_arrays(moves.polish(X, random_state))


def _compile_breeding() -> None:
    moves = _small_problem().local_search()
    assert moves is not None
    moves.construct(1, np.random.default_rng(0))
    run_algorithm(BNH(), GeneticAlgorithm(survival=HypervolumeSurvival()), 300, 1)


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


@contextlib.contextmanager
def _breeding_compiled_aside() -> Iterator[None]:
    process = None
    # In a frozen program, sys.executable is that program and not Python.
    if default_threads() > 1 and sys.executable and not getattr(sys, "frozen", False) and can_keep_kernels():
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
        with contextlib.suppress(OSError):
            silent = subprocess.DEVNULL
            process = subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
    try:
        yield
        if process:
            process.wait()
    finally:
        if process:
            process.kill()
            process.wait()


if __name__ == "__main__":
    with _without_collecting():
        _compile_breeding()
    os._exit(0)  # Tearing the compiler down would only keep the other process waiting.
