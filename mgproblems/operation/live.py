"""The one call that a real controller needs."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.engine.balancing.misses import TOTALS, bus_misses, missed_kw
from mgproblems.engine.balancing.state import complete_state
from mgproblems.io import load_case
from mgproblems.io.cases.reader import open_case
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_seed, is_whole
from mgproblems.model.devices import State
from mgproblems.model.devices.kind import Timing
from mgproblems.model.horizon import MOST_STEPS
from mgproblems.model.objectives import is_peak
from mgproblems.model.variants import with_profiles
from mgproblems.operation import forecasts
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.controller import Controller
from mgproblems.operation.planner import Elite
from mgproblems.operation.policies import Policy, make_policy
from mgproblems.operation.simulation import hours_to, source_of, step_at, time_of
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
        By how much they are expected to miss the balances of power and of heat.
    status, condition
        As in `Operation.schedule`.
    plan
        The powers planned for the whole window.
    state
        The state expected after the step: a start for the next call, where nothing is measured.
    missed_kw
        What each bus is expected to lack or to have left over, by the columns of `Operation.schedule`.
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
    missed_kw: dict[str, float] = field(default_factory=dict, repr=False)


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
    until: Any = None,
) -> SetPoints:
    """Plan from a measured state, and return the set-points of one step. No state and no shortage makes it fail.

    Parameters
    ----------
    case
        The site, with the forecast as its series. A ``final_soc`` of ``"initial"`` means the case's
        ``initial_soc``, not the measured one.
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
    until
        The time, or the step, at which the run ends over which caps and rules for the ``"horizon"`` hold. It may lie
        beyond the series. Default: their end, but a file whose series outlast its horizon must be told. A day or a
        month always ends with the calendar's.
    """
    check_seed(seed)
    source = source_of(case)
    site = with_profiles(source if isinstance(source, Microgrid) else load_case(source, steps="all"))
    step = step_at(site, at, "at")
    state = complete_state(site, state, step)
    run_steps = _run_steps(site, step, until, source)
    origin_h = 0.0 if jobs_from is None else hours_to(site, jobs_from, "jobs_from")
    calendar = Calendar(site, Timing(daily_jobs, origin_h, is_live=True))
    site = calendar.site
    controller = Controller(site, calendar, make_policy(policy), forecasts.forecaster(site), seed, live_steps=run_steps)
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
    missed = {name: float(kw[0]) for name, kw in missed_kw(site, np.array(done.short_kw)[:, None]).items()}
    lost_kw, surplus_kw, lost_heat_kw, surplus_heat_kw = (missed.get(name, 0.0) for name in TOTALS)
    return SetPoints(
        times[step],
        dict(zip(site.power_columns, done.power_kw, strict=True)),
        lost_kw,
        surplus_kw,
        lost_heat_kw,
        surplus_heat_kw,
        done.status,
        done.condition,
        pd.DataFrame(plan_kw, times[step : step + len(plan_kw)], site.power_columns),
        # Rounding, or a drain with nothing to charge it, must not make the next call refuse this state.
        replace(done.state, soc={name: min(max(soc, 0.0), 1.0) for name, soc in done.state.soc.items()}),
        planner.elite if planner and done.status == "planned" else None,
        planner.chooser.scales if planner else {},
        {name: missed[name] for name in bus_misses(site)},
    )


def _run_steps(site: Microgrid, step: int, until: Any, source: Microgrid | Path) -> int:
    """Return the steps from the series' start to the run's end."""
    if until is None:
        spread = [name for name in site.caps if not is_peak(name)]
        spread += [limit.name for limit in site.limits if limit.bounds_energy and limit.period == "horizon"]
        # A file's series often reach far beyond the horizon for which its author wrote these.
        if spread and isinstance(source, Path) and (own := open_case(source)[2].steps) != site.steps:
            raise InputError(
                f"The bound on {spread[0]!r} may be meant for the case's {own:,} steps or for all {site.steps:,} of "
                "its series; give until, the time at which the run ends."
            )
        return site.steps
    length = pd.Timedelta(minutes=site.step_minutes)
    steps = until if is_whole(until) else math.ceil((time_of(site, until, "until") - site.start) / length)
    if not step < steps <= MOST_STEPS:
        raise InputError(f"until = {until!r}: give a time after {site.times[step]}, within {MOST_STEPS:,} steps.")
    if steps != site.steps and (alone := [name for name, cap in site.caps.items() if cap == "alone"]):
        raise InputError(
            f'The cap {alone[0]} = "alone" is an optimum over the series, which do not end at until; give a number.'
        )
    return int(steps)
