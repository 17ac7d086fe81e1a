"""A bound from branching on a few steps at a time, which is far easier than on all of them at once.

The rows that tie one window to the next are dropped and priced instead, at the LP's prices (Lagrange's relaxation).
However the variables are parted, the windows' optima then add up to a true bound, and to no less than the LP's.
"""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact import tangents
from mgproblems.exact.formulation import Formulation, Goal
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.rows.program import ABSENT, Columns, Program, Rows
from mgproblems.exact.rows.site import Site
from mgproblems.model.series import Array

_MANY_KINKS = 60
_STEPS, _LEVEL = 2, 2  # More of either takes many times as long.
_TOLERANCE = 5e-3  # At level 0.
_TANGENT_TOLERANCE, _CLOSENESS = 1e-3, 1e-6


def suit(formulation: Formulation) -> bool:
    """Whether a site has so many valve points over its horizon that branching on all at once proves little."""
    site = formulation.site
    return (
        site.steps > 2 * _STEPS and sum(len(curve.argument) * len(curve.kinks) for curve in site.curves) > _MANY_KINKS
    )


def bound(formulation: Formulation, goal: Goal, effort: Effort) -> float:
    """Return a bound on what a goal minimises or −∞."""
    if effort.is_spent:
        return -np.inf
    site, cost = formulation.site, formulation.cost(goal)
    finer = formulation.loosest._replace(levels=tuple(_LEVEL * curve.has_ripple for curve in site.curves))
    program, _ = formulation.relaxation(finer, _TOLERANCE, _TANGENT_TOLERANCE)
    formulation.capped(program, goal)
    solver = Solver(program.without_choices())
    relaxed = tangents.close_in(formulation, solver, program, cost, effort, _CLOSENESS)
    if relaxed.ending != "optimal":
        return -np.inf
    windows = _steps_of_variables(site, program) // _STEPS
    return max(relaxed.bound, _by_windows(program, cost, solver.row_prices(), windows, effort))


def _steps_of_variables(site: Site, program: Program) -> Columns:
    """Return the step to which each variable belongs: a power's own, and for others that of the powers beside them."""
    _, rows, columns, lower, _ = program.rows()
    steps, is_free = np.full(len(program.lower), site.steps), program.lower < program.upper
    for _, powers in (term for linear in site.power_kw.values() for term in linear):
        steps[powers[powers != ABSENT]] = site.each_step[powers != ABSENT]
    while True:
        is_known, of_rows = (is_free & (steps < site.steps))[columns], np.full(len(lower), -1)
        np.maximum.at(of_rows, rows[is_known], steps[columns[is_known]])
        is_new = (is_free & (steps == site.steps))[columns] & (of_rows[rows] >= 0)
        if not is_new.any():
            return np.minimum(steps, site.steps - 1)
        np.minimum.at(steps, columns[is_new], of_rows[rows[is_new]])


def _by_windows(program: Program, cost: Array, prices: Array, windows: Columns, effort: Effort) -> float:
    """Return a bound on ``cost`` · x, given a price for each row and a window for each variable."""
    values, rows, columns, lower, upper = program.rows()
    is_free = program.lower < program.upper
    first, last = np.full(len(lower), windows.max() + 1), np.full(len(lower), -1)
    np.minimum.at(first, rows[is_free[columns]], windows[columns[is_free[columns]]])
    np.maximum.at(last, rows[is_free[columns]], windows[columns[is_free[columns]]])
    sides = np.where(prices > 0, lower, upper)
    is_priced = (first < last) & np.isfinite(sides)
    cost = np.pad(cost, (0, len(is_free) - len(cost)))
    cost -= np.bincount(columns, values * (prices * is_priced)[rows], len(cost))
    total = float(prices[is_priced] @ sides[is_priced] + cost[~is_free] @ program.lower[~is_free])
    numbers = np.unique(windows[is_free])
    for place, number in enumerate(numbers):
        is_own, is_inside = is_free & (windows == number), (first == number) & (last == number)
        is_kept = is_own | ~is_free
        if effort.is_spent:
            return -np.inf
        part, now_s = _part(program, is_kept, is_inside), time.monotonic()
        brief = replace(effort, deadline=now_s + (effort.deadline - now_s) * 2 / (len(numbers) - place + 1))
        total += Solver(part).solve((cost * is_own)[is_kept], brief).bound
    return total if np.isfinite(total) else -np.inf


def _part(program: Program, has_column: NDArray[np.bool_], has_row: NDArray[np.bool_]) -> Program:
    values, rows, columns, lower, upper = program.rows()
    part, is_kept = program.with_variables(np.flatnonzero(has_column)), has_row[rows]
    places = (np.cumsum(has_row) - 1)[rows[is_kept]], (np.cumsum(has_column) - 1)[columns[is_kept]]
    part.add_rows(Rows(values[is_kept], *places, lower[has_row], upper[has_row]))
    return part
