"""What a study reads from a problem before any run, and reads alike each time."""

import contextlib
import copy
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import Problem

from mgproblems.evaluation import DispatchProblem
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from operators import GroupedSampling

_DOWNLOADERS = {"Remote", "load_pareto_front_from_file"}
_PROBED_ROWS = 4
_LIBRARY_PROBLEMS = ("pymoo.problems.multi.", "pymoo.problems.many.", "pymoo.problems.single.", "mgproblems.suite.")


def known_front(problem: Problem) -> Array | None:
    """Return the problem's own front, unless that must be downloaded or cannot be had without arguments."""
    methods: list[Any] = [vars(base).get("_calc_pareto_front") for base in type(problem).__mro__]
    if any(_DOWNLOADERS & set(method.__code__.co_names) for method in methods if hasattr(method, "__code__")):
        return None
    try:
        with _repeatably():
            front = problem.pareto_front(use_cache=False, set_cache=False)
    except InputError:
        raise
    except Exception:  # pymoo's problems raise the base class when they need directions or know no front.
        return None
    if front is None:
        return None
    points = np.asarray(front, dtype=float).reshape(-1, problem.n_obj)
    points = points[np.isfinite(points).all(axis=1)]
    return points if len(points) else None


def probed_values(problem: Problem) -> list[str]:
    """Return what a user's problem gives for a few fixed rows. That shows a change in any data that its code reads.

    A fault in a user's function also shows now, and not in every run. Values that do not repeat tell nothing.
    """
    has_functions = isinstance(problem, DispatchProblem) and problem.microgrid.functions
    if not has_functions and (
        type(problem) is DispatchProblem or type(problem).__module__.startswith(_LIBRARY_PROBLEMS)
    ):
        return []
    try:
        first, second = _values(problem), _values(problem)
    except InputError:
        raise
    except Exception:  # Uniform genes may be none that it takes, as where it wants a permutation.
        return []
    return first if first == second else []


def _values(problem: Problem) -> list[str]:
    sampling = MixedVariableSampling() if hasattr(problem, "vars") else GroupedSampling()
    with _repeatably():
        X = sampling(problem, _PROBED_ROWS, random_state=np.random.default_rng(0)).get("X")
        if not hasattr(problem, "vars"):  # Plain starting points may all leave a device at rest.
            X[1:] = GroupedSampling(starting_points=False)(problem, len(X) - 1, seed=1).get("X")
        out = copy.deepcopy(problem).evaluate(X, return_as_dictionary=True)
    # Nine digits leave out what differs between processors.
    return [f"{value + 0.0:.9g}" for key in "FGH" for value in np.ravel(out.get(key, [])).tolist()]


@contextlib.contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed the global generators, which code written for an earlier pymoo draws from, and put them back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


@contextlib.contextmanager
def _repeatably() -> Iterator[None]:
    """Also seed each generator that is made without a seed. WFG draws its front so, and takes none."""
    default_rng, seeds = np.random.default_rng, np.random.SeedSequence(0)
    np.random.default_rng = lambda seed=None: default_rng(seeds.spawn(1)[0] if seed is None else seed)
    try:
        with global_seed(0):
            yield
    finally:
        np.random.default_rng = default_rng
