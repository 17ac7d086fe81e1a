"""What a subclass that overrides evaluation may not be used for: all that reads the case and not the problem."""

from typing import Any

import numpy as np

from mgproblems.evaluation.uncertain import read_aims
from mgproblems.model.errors import InputError
from mgproblems.model.functions import Chosen, same_choice
from operators.wrappers import inner_problem

REMEDY = "Write them as functions, and give those to get_problem as objectives=[...] and constraints=[...]."
_TRIED_ROWS = 32


def overrides_evaluation(problem: Any) -> bool:
    """Whether a dispatch problem, or the one within pymoo's wrappers, has an evaluation of its own."""
    return not _innermost(problem).evaluates_its_case()


def changed_values(problem: Any) -> str:
    """Return which of ``F``, ``G`` and ``H`` differ from the case's own on some rows that are tried."""
    problem, random_state = _innermost(problem), np.random.default_rng(0)
    X = random_state.uniform(problem.xl, problem.xu, (_TRIED_ROWS, problem.n_var))
    plain = problem._coder.starting_points(_TRIED_ROWS // 2, random_state)
    X[: len(plain), : plain.shape[1]] = plain
    given = problem.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    return "".join(
        key
        for key, own in zip("FGH", problem._evaluate_case(X), strict=True)
        if np.size(given[key]) != own.size or not np.allclose(np.reshape(given[key], own.shape), own, rtol=1e-9, atol=0)
    )


def check_case_stands_for(problem: Any, reader: str) -> None:
    """Refuse a problem whose own objectives or constraints ``reader`` would ignore, or its outcomes."""
    if _innermost(problem).outcomes:
        raise InputError(
            f"This problem has outcomes, which {reader} would ignore; search with solve or minimize. "
            "To mean the case's own series alone, give problem.microgrid."
        )
    if overrides_evaluation(problem):
        raise InputError(
            f"{type(_innermost(problem)).__name__} overrides evaluation, but {reader} reads only its case, and would "
            f"ignore its own objectives and constraints. {REMEDY} To mean the case alone, give problem.microgrid."
        )


def is_built_for(problem: Any, encoding: str | None, objectives: Chosen | None, constraints: Chosen | None) -> bool:
    """Whether those of the three that are given are a dispatch problem's own."""
    site, names = read_aims(problem.microgrid, objectives, constraints, bool(problem.outcomes))
    is_alike = objectives is None or not problem.outcomes or names == problem.objectives
    same = (same_choice(getattr(site, key), getattr(problem.microgrid, key)) for key in ("objectives", "constraints"))
    return encoding in (None, problem.encoding) and is_alike and all(same)


def _innermost(problem: Any) -> Any:
    while (inner := inner_problem(problem)) is not None:
        problem = inner
    return problem
