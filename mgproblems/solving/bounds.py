"""How far any algorithm's front can be from the optimum."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pymoo.core.result import Result

from mgproblems.evaluation import DispatchProblem
from mgproblems.model import InputError
from mgproblems.model.functions import functions_among
from mgproblems.model.objectives import objective_of, objective_signs
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.solving.runner import feasible_front

if TYPE_CHECKING:
    from mgproblems.exact import FrontBounds

_LEAST_WORK = 100_000


def proven_bounds(result: Result, *, time_limit_s: float | None = None) -> pd.DataFrame:
    """Return how far each point of a ``minimize`` result on a dispatch problem can be from the optimum.

    The rows are those of `feasible_front`, with their objectives. No schedule that is as good as a row in the later
    objectives beats its ``<objective>_bound`` in the first, and ``gap`` is the share between the two. Where nothing
    could be proven, the gap is infinite. The bounds leave out a user's constraints, so the gap includes their price.
    """
    from mgproblems.exact import front_bounds

    problem = getattr(result, "problem", None)
    if not isinstance(problem, DispatchProblem):
        raise InputError("Give the result of minimize on a dispatch problem. The result of solve has its own bounds.")
    if not problem.evaluates_its_case():
        raise InputError(
            "A wrapper or a subclass has changed what this problem evaluates, so the case's bounds do not apply."
        )
    _, F = feasible_front(result)
    floors = _solvers_bounds(result) or front_bounds(problem.microgrid, time_limit_s=time_limit_s)
    front = pd.DataFrame(F * objective_signs(problem.objectives), columns=problem.objectives)
    table = bounds_table(problem.objectives, floors.lower_bounds(F), floors.gaps(F))
    return front.rename_axis("solution").join(table)


def bounds_of_run(result: Result, F: Array, deadline: float, progress: Callable[[float], None]) -> pd.DataFrame | str:
    """Return the table for the audited front of a run, with work in proportion to the run's; or why there is none."""
    from mgproblems.exact.bounds import relaxed_bounds
    from mgproblems.exact.front_solver import WORK_PER_GENE
    from mgproblems.exact.highs import Effort

    problem = result.problem
    if not problem.evaluates_its_case():
        return "a wrapper or a subclass has changed what the problem evaluates"
    if own := functions_among(problem.microgrid.objectives):
        return f"the LP cannot read {', '.join(own)}"
    if (floors := _solvers_bounds(result)) is None:
        work = max(WORK_PER_GENE * result.algorithm.evaluator.n_eval * problem.n_var, _LEAST_WORK)
        floors = relaxed_bounds(without_functions(problem.microgrid), Effort(deadline=deadline), work, progress)
    if floors and np.isfinite(gaps := floors.gaps(F)).any():
        return bounds_table(problem.objectives, floors.lower_bounds(F), gaps)
    if floors:
        return "an audited schedule beats what the LP allows"
    return "the LP of this case is too large for " + ("the time limit" if deadline < np.inf else "the budget")


def _solvers_bounds(result: Result) -> "FrontBounds | None":
    return getattr(getattr(result.algorithm, "front_solver", None), "bounds", None)


def bounds_table(objectives: Sequence[str], lower_bounds: Array, gaps: Array) -> pd.DataFrame:
    """Return what ``bounds.csv`` holds."""
    columns = {f"{objectives[0]}_bound": lower_bounds * objective_of(objectives[0]).sign, "gap": gaps}
    return pd.DataFrame(columns, dtype=np.float64).rename_axis("solution")
