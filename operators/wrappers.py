"""Seeing through pymoo's problem wrappers.

A wrapper inherits every method of the problem that it wraps, and changes only ``do`` and the counts of objectives and
constraints. A method that does not go through ``do`` therefore still describes the inner problem.
"""

from collections.abc import Sequence

from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.meta import Meta
from pymoo.core.problem import Problem


def inner_problem(problem: Problem) -> Problem | None:
    """Return the problem whose values this one rewrites, or None if it is no such wrapper."""
    return problem.__object__ if isinstance(problem, Meta) and type(problem).do is not Problem.do else None


def wrapped_kinds(wrapper: Problem, inner: Problem, kinds: Sequence[str]) -> tuple[str, ...]:
    """Return the kind of each of a wrapper's constraints, given those of the problem inside it."""
    if not wrapper.has_constraints():
        return ()
    n_added = wrapper.n_ieq_constr - inner.n_ieq_constr
    added = "bounds" if isinstance(wrapper, ConstraintsFromBounds) else "wrapper"
    return (*kinds[: inner.n_ieq_constr], *[added] * n_added, *kinds[inner.n_ieq_constr :])


def check_wrappers(problem: Problem) -> None:
    """Refuse the wrapped problems that pymoo 0.6.2 builds but cannot evaluate."""
    while (inner := inner_problem(problem)) is not None:
        evaluate = type(problem).do
        if evaluate is ConstraintsAsPenalty.do and problem.n_obj > 1:
            raise ValueError(
                f"pymoo's ConstraintsAsPenalty takes one objective, but the problem has {problem.n_obj}. "
                "Choose one, or run PenaltyNSGA2 on the problem itself."
            )
        if evaluate is ConstraintsFromBounds.do and not problem.has_bounds():
            raise ValueError("pymoo's ConstraintsFromBounds needs the bounds to evaluate. Leave remove_bonds False.")
        problem = inner
