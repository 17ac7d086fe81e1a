"""The closed loop."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mgproblems.engine.balancing.misses import missed_kw
from mgproblems.io.files.output import PathLike
from mgproblems.model.checks import check_seed
from mgproblems.model.errors import InputError
from mgproblems.operation.baselines import Baselines
from mgproblems.operation.checkpoints import Checkpoints
from mgproblems.operation.controller import Controller
from mgproblems.operation.journal import Journal
from mgproblems.operation.policies import Policy, aim_of, make_policy, name_of
from mgproblems.operation.result import Operation, audit_run
from mgproblems.operation.simulation import Settings, Simulation
from mgproblems.schedules.frames import schedule_frame
from mgproblems.schedules.shedding import check_shedding_is_counted
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress


def operate(
    case: Case,
    policy: str | Policy = "mpc",
    *,
    seed: int = 1,
    progress: Progress | None = None,
    savings: bool = False,
    checkpoint: PathLike | None = None,
    **settings: Any,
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
    savings
        Also run the rules, and the same policy on the site without its batteries, for the result's ``savings``.
    checkpoint
        A folder in which the run keeps what it has done. The same call then goes on from there, to the result of an
        unbroken run. The files stay when it ends.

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
        What takes an imbalance first: ``"grid"`` (the default) or ``"battery"``. With ``"follow-load"``, the
        batteries keep the tie at rest where the plan does, and cover the load at the peak price.
    grid_known
        Whether prices and the tie's limits are known ahead (the default). If not, they are expected to be as in the
        past, unless a forecast of your own gives them.
    start, steps, days
        The run, in steps or days. Default: the case's horizon. ``"first"`` and ``"all"`` reach the series' ends.
    objectives, constraints
        Replace the case's, as for `get_problem`. Each plan applies a user's functions to its own window, and the audit
        to the whole run.
    final_soc
        The charge at which the run, and as a rule each window, ends: ``"initial"`` (that at the run's start),
        ``"free"`` or a number. Default: each battery's own.
    connection
        ``"one-way"`` forbids export, and ``"off-grid"`` removes the tie: for every grid of power.
    daily_jobs
        Whether the first day's flexible loads recur (the default).

    Returns
    -------
    Operation
        The ``schedule`` that was carried out, its ``audit`` and its ``summary()``.

    Examples
    --------
    >>> from mgproblems import operate
    >>> run = operate("storage", "rules", days=2)
    >>> len(run.schedule), run.summary()["lost_load_kwh"]
    (48, 0.0)
    """
    check_switch("savings", savings)
    simulation, policy = Simulation(case, Settings(**settings)), make_policy(policy)
    if savings:
        check_shedding_is_counted(simulation.site)
    resumable = functools.partial(run, checkpoints=open_checkpoints(checkpoint, simulation, [policy], seed))
    baselines = Baselines(simulation, resumable)
    parts = 1 + (savings and baselines.has_batteries)
    operation = resumable(simulation, policy, seed, part_of(progress, 0, parts))
    if not savings:
        return operation
    return dataclasses.replace(operation, savings=baselines.savings(operation, policy, part_of(progress, 1, parts)))


def check_switch(key: str, value: Any) -> None:
    """Refuse what is neither true nor false."""
    if not isinstance(value, bool):
        raise InputError(f"{key} = {value!r}: give true or false.")


def part_of(progress: Progress | None, number: int, count: int) -> Progress | None:
    """Return the progress of one among so many runs of equal length."""
    return progress and (lambda done, total: progress(number * total + done, count * total))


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
        is_sure=simulation.is_sure,
    )


def open_checkpoints(
    checkpoint: PathLike | Checkpoints | None, simulation: Simulation, policies: Iterable[Policy], seed: int
) -> Checkpoints | None:
    """Return the checkpoints of these policies on a simulation, if any are to be kept."""
    if checkpoint is None:
        return None
    checkpoints = checkpoint if isinstance(checkpoint, Checkpoints) else Checkpoints(checkpoint)
    # An algorithm or a forecast may be the name of a file, whose content counts. `run` stands for our own code.
    planners = (controller_for(simulation, policy, seed).planner for policy in policies)
    algorithms = [(planner.policy.describe(), planner.algorithm) for planner in planners if planner]
    checkpoints.begin(simulation.site, simulation.describe(), simulation.forecaster(seed), algorithms, run)
    return checkpoints


def run(
    simulation: Simulation,
    policy: Policy,
    seed: int,
    progress: Progress | None,
    *,
    checkpoints: Checkpoints | None = None,
    name: str | None = None,
    scales: Mapping[str, float] | None = None,
) -> Operation:
    """Run one policy. ``name`` tells it from the others of a comparison, and ``scales`` are held from the start."""
    site, name = simulation.site, name or name_of(policy)
    controller = controller_for(simulation, policy, seed)
    planner, journal = controller.planner, Journal(controller)
    if planner and scales:
        planner.chooser.scales = dict(scales)
    file = checkpoints.path(name, policy.describe(), seed, site.power_columns) if checkpoints else None
    _finish(journal, progress, checkpoints, file)
    records: dict[str, Any] = missed_kw(site, journal.short_kw.T)
    records |= {"status": journal.statuses} | ({"condition": journal.conditions} if journal.conditions.any() else {})
    schedule = pd.concat([schedule_frame(site, journal.power_kw.T), pd.DataFrame(records, site.times)], axis=1)
    fronts = planner.fronts if planner else {}
    described = {"policy": policy.describe(), "seed": seed, "name": name, "aim": aim_of(policy, site.objectives)}
    return Operation(
        site,
        schedule,
        pd.DataFrame(journal.set_points_kw, site.times, site.power_columns),
        audit_run(simulation.calendar, schedule),
        simulation.describe() | described,
        journal.cpu_seconds,
        controller.bound,
        pd.DataFrame(list(fronts.values()), site.times[list(fronts)]) if fronts else None,
        planner.chooser.scales or None if planner else None,
    )


def _finish(journal: Journal, progress: Progress | None, checkpoints: Checkpoints | None, file: Path | None) -> None:
    """Do the steps that no checkpoint holds, and leave one however that ends."""
    if checkpoints and file and (stored := checkpoints.read(file)):
        journal.restore(stored)
    steps, first = journal.controller.site.steps, journal.step
    try:
        while journal.step < steps:
            if journal.advance() and checkpoints and file and checkpoints.is_due:
                checkpoints.write(file, journal.snapshot())
            if progress:
                progress(journal.step, steps)
    finally:
        if checkpoints and file and (snapshot := journal.snapshot()).values["step"] > first:
            checkpoints.write(file, snapshot)
