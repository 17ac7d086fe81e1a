"""How far any algorithm's front can be from the optimum."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pymoo.core.result import Result

from mgproblems.evaluation import DispatchProblem
from mgproblems.exact.gaps import checked_bound, relative_gaps
from mgproblems.model import InputError
from mgproblems.model.checks import check_plain, check_time_limit
from mgproblems.model.functions import functions_among
from mgproblems.model.objectives import objective_of, objective_signs
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.schedules.frames import schedule_powers
from mgproblems.solving.result import DispatchResult
from mgproblems.solving.runner import feasible_front

if TYPE_CHECKING:
    from mgproblems.exact import FrontBounds

_WIDE_GAP, _LEAST_EVALUATIONS = 5e-3, 5000


def proven_bounds(result: Result, *, time_limit_s: float | None = None) -> pd.DataFrame:
    """Return how far each point of a ``minimize`` result on a dispatch problem can be from the optimum.

    The rows are those of `feasible_front`, with their objectives. No schedule that is as good as a row in the later
    objectives beats its ``<objective>_bound`` in the first, and ``gap`` is the share between the two. Where nothing
    could be proven, the gap is infinite. The bounds leave out a user's constraints, so the gap includes their price.
    """
    from mgproblems.exact.bounds import WORK_FOR_ONE_LP

    problem = getattr(result, "problem", None)
    if not isinstance(problem, DispatchProblem):
        raise InputError("Give the result of minimize on a dispatch problem. The result of solve has its own bounds.")
    if not problem.evaluates_its_case():
        raise InputError(
            "A wrapper or a subclass has changed what this problem evaluates, so the case's bounds do not apply."
        )
    if problem.outcomes:
        raise InputError("The case's bounds do not hold under outcomes; the result of solve has one that does.")
    check_time_limit(time_limit_s)
    check_plain(problem.microgrid.replace(constraints=()))
    _, F = feasible_front(result)
    bounds = _front_bounds(result, time.monotonic() + (time_limit_s or np.inf), WORK_FOR_ONE_LP, lambda share: None)
    front = pd.DataFrame(F * objective_signs(problem.objectives), columns=problem.objectives)
    table = bounds_table(problem.objectives, bounds.lower_bounds(F), bounds.gaps(F))
    return front.rename_axis("solution").join(table)


def bounds_of_run(
    result: Result, F: Array, deadline: float, progress: Callable[[float], None]
) -> tuple[pd.DataFrame, pd.Series] | str:
    """Return the bounds of a run's audited front and of its ends, with work in proportion to the run's; or why not."""
    from mgproblems.exact.relaxed import WORK_FOR_DETAIL
    from mgproblems.search.milp.front_solver import WORK_PER_GENE

    problem = result.problem
    if not problem.evaluates_its_case():
        return "a wrapper or a subclass has changed what the problem evaluates"
    if own := functions_among(problem.microgrid.objectives):
        return f"the LP cannot read {', '.join(own)}"
    # A site with nothing to store or commit has hardly any genes, but its LP still grows with the steps.
    work = WORK_PER_GENE * result.algorithm.evaluator.n_eval * max(problem.n_var, problem.microgrid.steps)
    bounds = _front_bounds(result, deadline, max(work, WORK_FOR_DETAIL), progress)
    if bounds and np.isfinite(gaps := bounds.gaps(F)).any():
        table = bounds_table(problem.objectives, bounds.lower_bounds(F), gaps)
        return table, end_bounds_table(problem.objectives, bounds.ideal_bound, F)
    if bounds:
        return "an audited schedule beats what the LP allows"
    return "the LP of this case is too large for " + ("the time limit" if deadline < np.inf else "the budget")


def with_close_proof(result: DispatchResult, deadline: float, progress: Callable[[float], None]) -> DispatchResult:
    """Spend one MILP on the chosen schedule's bound, if that is wide and the run was not a brief one."""
    from mgproblems.exact.chosen import bound_at

    is_brief = result.settings["evaluations_used"] < _LEAST_EVALUATIONS or time.monotonic() >= deadline
    if result.bounds is None or result.chosen is None or is_brief or result.bounds["gap"][result.chosen] < _WIDE_GAP:
        return result
    progress(1.0)
    F, site = result.F, without_functions(result.microgrid)
    bound = bound_at(site, F[result.chosen], schedule_powers(site, result.schedule), deadline)
    is_covered = (F[:, 1:] <= F[result.chosen, 1:]).all(axis=1)
    lower = result.bounds.iloc[:, 0].to_numpy() * objective_of(result.objectives[0]).sign
    lower = np.maximum(lower, np.where(is_covered, bound, -np.inf))
    return replace(result, bounds=bounds_table(result.objectives, lower, relative_gaps(F[:, 0], lower)))


def _front_bounds(result: Result, deadline: float, work: float, progress: Callable[[float], None]) -> "FrontBounds":
    """Return what the run's own solver has proven, and the LP's bounds unless those are among it in full detail."""
    from mgproblems.exact.bounds import relaxed_bounds
    from mgproblems.exact.highs import Effort

    solver = getattr(result.algorithm, "front_solver", None)
    known = getattr(solver, "bounds", None)
    if known is not None and getattr(solver, "has_detailed_bounds", False):
        return known
    bounds = relaxed_bounds(without_functions(result.problem.microgrid), Effort(deadline=deadline), work, progress)
    return bounds if known is None else known | bounds


def end_bounds_table(objectives: Sequence[str], ideal_bound: Array, F: Array) -> pd.Series:
    """Return each objective's bound with its own sign. One that an audited schedule refutes is withdrawn."""
    bounds = [checked_bound(bound, least, 0.0) for bound, least in zip(ideal_bound, F.min(axis=0), strict=True)]
    return pd.Series(bounds * objective_signs(objectives) + 0.0, list(map(str, objectives)), name="bound")


def bounds_table(objectives: Sequence[str], lower_bounds: Array, gaps: Array) -> pd.DataFrame:
    """Return what ``bounds.csv`` holds."""
    columns = {f"{objectives[0]}_bound": lower_bounds * objective_of(objectives[0]).sign, "gap": gaps}
    return pd.DataFrame(columns, dtype=np.float64).rename_axis("solution")
