"""The one call that a real controller needs."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.balancing.state import complete_state
from mgproblems.io import load_case
from mgproblems.model import Microgrid
from mgproblems.model.checks import check_seed
from mgproblems.model.devices import State
from mgproblems.model.variants import with_profiles
from mgproblems.operation import forecasts
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.controller import Controller
from mgproblems.operation.planner import Elite
from mgproblems.operation.policies import Policy, make_policy
from mgproblems.operation.simulation import source_of, step_at, time_of
from mgproblems.solving.cases import Case


@dataclass(frozen=True, eq=False)
class SetPoints:
    """What to do in the coming step.

    Attributes
    ----------
    time
        The step's start.
    power_kw
        By the columns of a schedule. They keep every device's rules, also when the site cannot be balanced.
    lost_load_kw, surplus_kw, lost_heat_kw, surplus_heat_kw
        By how much they are expected to miss the balances.
    status, condition
        As in `Operation.schedule`.
    plan
        The powers planned for the whole window.
    state
        The state expected after the step: a start for the next call, where nothing is measured.
    """

    time: Any
    power_kw: dict[str, float]
    lost_load_kw: float
    surplus_kw: float
    lost_heat_kw: float
    surplus_heat_kw: float
    status: str
    condition: int
    plan: pd.DataFrame = field(repr=False)
    state: State = field(repr=False)
    _elite: Elite | None = field(repr=False)
    _scales: dict[str, float] = field(default_factory=dict, repr=False)


def next_set_points(
    case: Case,
    state: State,
    policy: str | Policy = "mpc",
    *,
    at: Any = 0,
    jobs_from: Any = None,
    daily_jobs: bool = True,
    previous: SetPoints | None = None,
    seed: int = 1,
) -> SetPoints:
    """Plan from a measured state, and return the set-points of one step. No state and no shortage makes it fail.

    Parameters
    ----------
    case
        The site, with the forecast as its series. A ``final_soc`` of ``"initial"`` means the case's
        ``initial_soc``, not the measured one. A budget or a demand charge for a day or a month runs to the end of that
        in the calendar; a cap, or a budget for the horizon, to the end of the series.
    state
        What was measured. Give the period's ``peak_kw`` and ``used_kwh``, and a cap's ``totals``, or pass on the
        last answer's ``state``: without them, nothing counts as used.
    policy, daily_jobs, seed
        As for `operate`. Every call plans anew.
    at
        The present, as a time or a step of the series. Default: their first step.
    jobs_from
        The time from which the hours of flexible loads count, such as any past midnight. Default: the case's start.
    previous
        The last call's answer, for a warm start and for the scales that ``hold_scales`` keeps. Without it, this
        plan is a first one.
    """
    check_seed(seed)
    source = source_of(case)
    site = with_profiles(source if isinstance(source, Microgrid) else load_case(source, steps="all"))
    step = step_at(site, at, "at")
    state = complete_state(site, state, step)
    origin = None if jobs_from is None else time_of(site, jobs_from, "jobs_from")
    calendar = Calendar(site, is_daily=daily_jobs, origin=origin)
    controller = Controller(site, calendar, make_policy(policy), forecasts.fixed(site, {}), seed, is_live=True)
    planner, times = controller.planner, site.times
    if planner and previous and (elite := previous._elite) and elite.problem.encoding == planner.policy.encoding:
        elapsed = (
            1 if site.start is None else round((times[step] - previous.time).total_seconds() / 60 / site.step_minutes)
        )
        planner.elite = elite._replace(step=step - elapsed)
    if planner and previous:
        planner.chooser.scales, planner.evaluations = dict(previous._scales), planner.policy.evaluations
    done = controller.step(step, state)
    plan_kw = controller.course.power_kw.T if controller.course else np.array([done.power_kw])
    return SetPoints(
        times[step],
        dict(zip(site.power_columns, done.power_kw, strict=True)),
        *done.misses,
        done.status,
        done.condition,
        pd.DataFrame(plan_kw, times[step : step + len(plan_kw)], site.power_columns),
        # Rounding, or a drain with nothing to charge it, must not make the next call refuse this state.
        replace(done.state, soc={name: min(max(soc, 0.0), 1.0) for name, soc in done.state.soc.items()}),
        planner.elite if planner and done.status == "planned" else None,
        planner.chooser.scales if planner else {},
    )
