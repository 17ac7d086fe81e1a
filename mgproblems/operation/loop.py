"""The closed loop."""

import time
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.balancing.balancer import Misses
from mgproblems.balancing.state import complete_state
from mgproblems.model.checks import check_seed
from mgproblems.model.devices import State
from mgproblems.operation.controller import Controller
from mgproblems.operation.policies import Policy, make_policy
from mgproblems.operation.result import Operation, audit_run
from mgproblems.operation.simulation import Settings, Simulation
from mgproblems.schedules.frames import schedule_frame
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress


def operate(
    case: Case, policy: str | Policy = "mpc", *, seed: int = 1, progress: Progress | None = None, **settings: Any
) -> Operation:
    """Run a site in closed loop: forecast, plan, apply a step to the actual series, and carry the state on.

    Parameters
    ----------
    case
        A built-in name, a case file, a `Microgrid` or a problem. Its series are the actual ones.
    policy
        `MPC`, `DayAhead`, `Rules` or `PerfectForesight`, or by name with their defaults: ``"mpc"``, ``"milp"``,
        ``"day-ahead"``, ``"rules"``, ``"perfect-foresight"``.
    seed
        Of the forecast errors and the searches.
    progress
        Is called with the steps done and their number.

    Other Parameters
    ----------------
    forecast
        ``"noisy"`` (the default), ``"perfect"``, ``"persistence"``, a table laid out like the case's series, a
        `Microgrid`, or ``function(past, times)``, also as ``"file.py:function"``.
    forecast_error
        For ``"noisy"``: the standard deviation, as a share of each value. Default: 0.1.
    error_growth_h
        For ``"noisy"``: the lead time at which the error reaches that size. Default: 24. With 0, it has that size
        at every lead, and no forecast improves as its step nears.
    balance_first
        What takes an imbalance first: ``"grid"`` (the default) or ``"battery"``.
    grid_known
        Whether prices and the tie's limits are known ahead (the default), or forecast like the loads.
    start, steps, days
        The run, in steps or days. Default: the case's horizon. ``"first"`` and ``"all"`` reach the series' ends.
    objectives, constraints
        Replace the case's, as for `get_problem`. Each plan applies a user's functions to its own window, and the audit
        to the whole run.
    final_soc
        The charge at which every window, and so the run, must end: ``"initial"`` (that at the run's start),
        ``"free"`` or a number. Default: each battery's own.
    connection
        ``"one-way"`` forbids export, and ``"off-grid"`` removes the tie.
    daily_jobs
        Whether the first day's flexible loads recur (the default).
    """
    return run(Simulation(case, Settings(**settings)), make_policy(policy), seed, progress)


def controller_for(simulation: Simulation, policy: Policy, seed: int) -> Controller:
    """Return a new controller. Making one checks that the policy suits the case."""
    check_seed(seed)
    return Controller(
        simulation.site,
        simulation.calendar,
        policy,
        simulation.forecaster(seed),
        seed,
        simulation.settings.balance_first,
    )


def run(simulation: Simulation, policy: Policy, seed: int, progress: Progress | None) -> Operation:
    """Run one policy. Only a row of numbers is kept of each step."""
    site, started_s = simulation.site, time.process_time()
    controller, state = controller_for(simulation, policy, seed), complete_state(site, State())
    set_points_kw, power_kw = np.zeros((2, site.steps, len(site.power_columns)))
    misses_kw, conditions, statuses = np.zeros((site.steps, len(Misses._fields))), np.zeros(site.steps, int), []
    for step in range(site.steps):
        set_points_kw[step], power_kw[step], misses_kw[step], status, conditions[step], state = controller.step(
            step, state
        )
        statuses.append(status)
        if progress:
            progress(step + 1, site.steps)
    records: dict[str, Any] = {
        column: values
        for column, values in zip(Misses._fields, misses_kw.T, strict=True)
        if site.heat or "heat" not in column
    }
    records |= {"status": statuses} | ({"condition": conditions} if conditions.any() else {})
    schedule = pd.concat([schedule_frame(site, power_kw.T), pd.DataFrame(records, site.times)], axis=1)
    fronts = controller.planner.fronts if controller.planner else {}
    return Operation(
        site,
        schedule,
        pd.DataFrame(set_points_kw, site.times, site.power_columns),
        audit_run(simulation.calendar, schedule),
        simulation.describe() | {"policy": policy.describe(), "seed": seed},
        time.process_time() - started_s,
        controller.bound,
        pd.DataFrame(list(fronts.values()), site.times[list(fronts)]) if fronts else None,
    )
