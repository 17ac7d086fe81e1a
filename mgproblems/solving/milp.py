"""Solving a case with the MILP, in the same form as a search's result."""

import math
import time
from dataclasses import replace
from typing import Any

from algorithms.dispatch_search import DispatchSearch
from mgproblems.decision import parse_choice
from mgproblems.decision.scores import normalise
from mgproblems.indicators import spread_rows
from mgproblems.model import Microgrid
from mgproblems.model.checks import check_count, check_time_limit
from mgproblems.model.devices import by_kind
from mgproblems.model.functions import Chosen
from mgproblems.schedules.audit import audit
from mgproblems.schedules.shedding import check_shedding_is_counted
from mgproblems.solving.bounds import bounds_table, end_bounds_table
from mgproblems.solving.cases import Case, case_microgrid
from mgproblems.solving.result import DispatchResult, InfeasibleError
from mgproblems.solving.runner import Progress
from mgproblems.solving.search import seconds_to_diagnose, solve
from mgproblems.solving.second_opinion import with_second_opinion

_LONG_DEVICE_STEPS = 15_000
_LEAST_POPULATION, _MOST_POPULATION, _EVALUATIONS = 20, 100, 4000


def solve_exact(
    case: Case,
    n_points: int = 21,
    *,
    objectives: Chosen | None = None,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    choose: str = "knee",
    progress: Progress | None = None,
) -> DispatchResult:
    """Find a case's front with proven bounds, and choose one schedule: ``mgproblems front`` in Python.

    In the result's ``bounds``, no schedule that is at least as good as a solution in the later objectives beats its
    ``<objective>_bound`` in the first. ``gap`` is the share between that bound and the solution. Where valve points
    leave it wider than was asked for, `solve` runs too, and its schedules replace those that they beat.

    Branching gives no schedule in useful time on a horizon such as a year. There the points come from `solve`, with
    its bounds, and the status is ``"searched"``; unless the site has only loads, renewables, batteries and a grid, and
    there is no time limit.

    Parameters
    ----------
    case, objectives, choose
        As for `solve`.
    n_points, gap, time_limit_s, progress
        As for `exact_front`.

    Returns
    -------
    DispatchResult
        As from `solve`. After a time-out or Ctrl-C it holds what was solved, and ``settings["status"]`` says so.

    Examples
    --------
    >>> from mgproblems import solve_exact
    >>> len(solve_exact("storage", n_points=3).front)
    3
    """
    from mgproblems.exact import diagnose, exact_front
    from mgproblems.exact.effort import plan_effort

    microgrid = case_microgrid(case, "the MILP", objectives)
    check_shedding_is_counted(microgrid)
    parse_choice(choose, microgrid.objectives)
    started_s = time.perf_counter()
    settings: dict[str, Any] = {"points": n_points, "gap": gap, "time_limit_s": time_limit_s}
    is_long = microgrid.steps * len(microgrid.devices) > _LONG_DEVICE_STEPS and len(microgrid.objectives) <= 3
    if is_long and (time_limit_s or any(kind.has_choices(each) for kind, each in by_kind(microgrid))):
        plan_effort(microgrid, gap, time_limit_s, None)
        check_count("n_points", n_points, 1)
        found = _searched(microgrid, n_points, time_limit_s, progress)
        settings |= {key: found.settings[key] for key in found.settings.keys() & {"no_bound"}}
        settings |= {"status": "searched", "seconds": round(time.perf_counter() - started_s, 3)}
        return replace(found, settings=settings).choose(choose)
    check_time_limit(time_limit_s)
    deadline = time.monotonic() + (time_limit_s or math.inf)
    front = exact_front(microgrid, n_points, gap=gap, time_limit_s=time_limit_s, progress=progress)
    if not len(front):
        if front.status == "interrupted":
            raise KeyboardInterrupt
        if front.status == "infeasible":
            diagnosis = diagnose(microgrid, time_limit_s=seconds_to_diagnose(deadline))
            # It may run out of time before it has the proof again.
            raise InfeasibleError(f"No feasible schedule. {replace(diagnosis, status='infeasible')}", is_proven=True)
        remedy = "Allow more time, or" if front.status == "time_limit" else "Instead,"
        raise InfeasibleError(
            "The solver found no feasible schedule, but the case is not proven infeasible. "
            f"{remedy} try a search (mgproblems solve)."
        )
    front = with_second_opinion(front, microgrid, gap, deadline)
    settings |= {"status": front.status, "seconds": round(time.perf_counter() - started_s, 3)}
    return DispatchResult(
        microgrid,
        front.schedules,
        tuple(audit(microgrid, schedule) for schedule in front.schedules),
        settings,
        bounds=bounds_table(microgrid.objectives, front.lower_bounds, front.gaps),
        end_bounds=end_bounds_table(microgrid.objectives, front.ideal_bound, front.F),
    ).choose(choose)


def _searched(
    microgrid: Microgrid, n_points: int, time_limit_s: float | None, progress: Progress | None
) -> DispatchResult:
    """Return so many points of a short search's front, evenly spread."""
    search = DispatchSearch(min(max(n_points, _LEAST_POPULATION), _MOST_POPULATION))
    found = solve(microgrid, search, evaluations=_EVALUATIONS, time_limit_s=time_limit_s, progress=progress)
    rows = sorted(spread_rows(normalise(found.F), n_points))
    return DispatchResult(
        microgrid,
        tuple(found.schedules[row] for row in rows),
        tuple(found.audits[row] for row in rows),
        found.settings,
        bounds=None if found.bounds is None else found.bounds.iloc[rows].reset_index(drop=True).rename_axis("solution"),
        end_bounds=found.end_bounds,
    )
