"""From a relaxed solution to a true schedule: keep its whole-number choices, and close in on the curves by LPs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.formulation import Formulation, Goal, Point
from mgproblems.exact.highs import NO_OUTCOME, Effort, Outcome, Solver
from mgproblems.exact.rows.program import Program
from mgproblems.exact.rows.site import TwoWay
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array

REACH_FROM_RELAXATION = 1 / 8
_SHRINK = 3.0
_LEAST_REACH = 1e-6
_SETTLED = 1e-6
_REACH_WORTH_AN_AUDIT = 1e-3
_MOST_CLASH_ROUNDS = 4
_MOST_SETBACKS = 3
_CLASH_MARGIN_STEPS = 24


def clashes(flow: TwoWay, values: Array) -> NDArray[np.bool_]:
    """Return the steps in which a flow runs both ways."""
    return np.minimum(values[flow.forward], values[flow.backward]) > flow.noise_kw


def directions_near_clashes(formulation: Formulation, values: Array) -> list[int]:
    """Return the variables that must be binary to keep flows from running both ways as they do here."""
    columns, reach = [], _CLASH_MARGIN_STEPS
    for flow in formulation.site.two_ways:
        # A clash that is forbidden in one step moves next door.
        nearby = np.convolve(clashes(flow, values), np.ones(2 * reach + 1))[reach:-reach]
        columns += flow.is_forward[nearby > 0].tolist()
    return columns


def polish(
    formulation: Formulation,
    goal: Goal,
    start: Array,
    reach: float,
    effort: Effort,
    on_work: Callable[[float], None] = lambda work: None,
    *,
    by_tangent: bool = False,
) -> Point | None:
    """Return an audited schedule within the goal's caps that makes the same choices as ``start``, if one is found.

    ``reach`` is how far the first LP may move along each curve, as a share of its range.
    """
    site, fixed = formulation.site, with_choices_of(formulation, formulation.site.program, start)
    # A search that ran out of time still owes its schedule, so these LPs have no deadline.
    effort = Effort(stop=effort.stop)
    values, previous, best = start, NO_OUTCOME, None
    clash_rounds = setbacks = 0
    # The error is the site's size times the square of the reach, and the audit allows the same at any size.
    least_reach = _LEAST_REACH / np.sqrt(max(site.unit_kw, 1))
    while reach > least_reach and setbacks <= _MOST_SETBACKS and not effort.stop.is_set():
        local = fixed.copy()
        for curve in site.curves:
            curve.fit_near(local, values, reach, by_tangent=by_tangent or setbacks > 0)
        outcome = _solve_within_caps(formulation, goal, local, effort, previous.basis)
        on_work(outcome.work)
        if outcome.values is None:
            # The last LP may have strayed from a curve further than this one can make good.
            # So may a relaxation that got rid of a surplus as losses.
            if best or (values is start and not (site.microgrid.losses and reach < 1)):
                break
            setbacks, reach = setbacks + 1, min(reach * _SHRINK**2, 1.0)
            continue
        if any(clashes(flow, outcome.values).any() for flow in site.two_ways):
            clash_rounds += 1
            if clash_rounds > _MOST_CLASH_ROUNDS:
                break
            for flow in site.two_ways:
                _fix_directions(fixed, flow, start, outcome.values, everywhere=clash_rounds == _MOST_CLASH_ROUNDS)
            continue
        values, reach = outcome.values, reach / _SHRINK
        if outcome.ending == previous.ending == "infeasible" and outcome.objective > 0.9 * previous.objective:
            break
        change, previous = abs(previous.objective - outcome.objective), outcome
        is_settled = not site.curves or change <= _SETTLED * abs(outcome.objective) + formulation.noise(goal) / 1000
        point = formulation.audited(values) if is_settled or reach < _REACH_WORTH_AN_AUDIT else None
        best = best_of(goal, best, point)
        if (is_settled and best) or not site.curves:
            break
    return best


def best_of(goal: Goal, *points: Point | None) -> Point | None:
    """Return the best of the points that are within the goal's caps."""
    admitted = (point for point in points if point and goal.admits(point.F))
    return min(admitted, key=lambda point: point.value(goal), default=None)


def with_choices_of(formulation: Formulation, program: Program, start: Array) -> Program:
    """Return a copy of a program as an LP, with the site's whole-number choices as in ``start``."""
    program = program.copy()
    choices = np.flatnonzero(formulation.site.program.is_integer)
    program.fix(choices, start[choices].round())
    program.is_integer[:] = False
    for power, is_running in formulation.site.modes:
        program.lower[power] = 1.1 * TOLERANCE * start[is_running].round()
    return program


def _solve_within_caps(formulation: Formulation, goal: Goal, local: Program, effort: Effort, basis: Any) -> Outcome:
    """Solve one LP. Where the caps are out of its reach, it ends as infeasible with the values that come nearest."""
    within_caps = local.copy()
    formulation.capped(within_caps, goal)
    outcome = _solve(formulation, within_caps, formulation.cost(goal), effort, basis, formulation.tie_break(goal))
    has_caps = np.isfinite(goal.caps).any() or formulation.site.caps
    if outcome.values is None and formulation.site.curves and has_caps:
        nearest = _solve(formulation, local, formulation.capped(local, goal, may_exceed=True), effort, basis)
        return nearest._replace(ending="infeasible")
    return outcome


def _solve(
    formulation: Formulation, program: Program, cost: Array, effort: Effort, basis: Any, tie_break: Array | None = None
) -> Outcome:
    solver = Solver(program)
    solver.match_audit(formulation.site.unit_kw)
    return solver.solve(cost, effort, basis=basis, tie_break=tie_break)


def _fix_directions(program: Program, flow: TwoWay, start: Array, values: Array, *, everywhere: bool) -> None:
    """Settle a flow's direction where it runs both ways: as in ``start`` if it ran there, else the larger one."""
    start_kw, now_kw = (source[flow.forward] - source[flow.backward] for source in (start, values))
    is_open = program.lower[flow.is_forward] < program.upper[flow.is_forward]
    steps = is_open & (clashes(flow, values) | everywhere)
    program.fix(flow.is_forward[steps], np.where(np.abs(start_kw) > flow.noise_kw, start_kw, now_kw)[steps] > 0)
