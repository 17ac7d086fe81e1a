"""The bound for one goal: its relaxations, with the tangents that their solutions have asked for."""

import dataclasses
import math
import time

import numpy as np

from mgproblems.exact import tangents, windows
from mgproblems.exact.formulation import Formulation, Goal, Point, Tightening
from mgproblems.exact.highs import Effort, Outcome, Solver, prove
from mgproblems.exact.polishing import REACH_FROM_RELAXATION
from mgproblems.exact.rows.curves import Layers
from mgproblems.exact.rows.program import Program
from mgproblems.model.series import Array

_MOST_TOUCHES = 8
_WINDOWS_SHARE_OF_GAP = 0.02


class Bounding:
    """Solves one goal's relaxations.

    Attributes
    ----------
    is_touched, is_convex
        Whether tangents are added on demand, and whether that is all there is to do.
    """

    def __init__(self, formulation: Formulation, goal: Goal, effort: Effort) -> None:
        # The gap is shared between the branching and the tangents.
        self._formulation, self._goal, self._effort = formulation, goal, dataclasses.replace(effort, gap=effort.gap / 2)
        site = formulation.site
        self.is_touched = tangents.are_worthwhile(formulation, self._effort.gap)
        is_smooth = all(output.is_convex for curve in site.curves for output in curve.outputs)
        self.is_convex = self.is_touched and is_smooth and not site.program.has_choices
        self._allowed, self._touched = max(effort.gap / 10, tangents.CLOSEST), list[Array]()

    @property
    def reach(self) -> float:
        """How far from a solution the true optimum may lie on each curve, as a share of its range."""
        return min(REACH_FROM_RELAXATION, 5 * math.sqrt(self._allowed)) if self.is_convex else REACH_FROM_RELAXATION

    def solve(self, tightening: Tightening, best: Point | None, at_most: float) -> tuple[Outcome, bool]:
        """Return the outcome, and whether it makes the same whole-number choices as ``best``. See `prove`."""
        formulation, goal, effort = self._formulation, self._goal, self._effort
        first_tolerance = tangents.FIRST_TOLERANCE if self.is_touched else None
        program, layers = formulation.relaxation(tightening, effort.gap, first_tolerance)
        formulation.capped(program, goal)
        start, cost = start_from(formulation, program, layers, best), formulation.cost(goal)
        if self.is_touched:
            for values in self._touched + ([best.values] if best else []):
                tangents.touch(formulation, program, values, -np.inf)
            outcome = tangents.close_in(
                formulation, Solver(program.without_choices()), program, cost, effort, self._allowed
            )
            if not program.has_choices and outcome.ending == "optimal" and outcome.bound <= at_most:
                return outcome, False
        outcome, is_choice = prove(program, cost, effort, start, at_most), program.is_integer
        return outcome, outcome.values is not None and np.array_equal(
            outcome.values[is_choice].round(), start[is_choice]
        )

    def by_windows(self, gap: float) -> float:
        """Return a bound from branching on a few steps at a time, given the gap so far."""
        effort = self._effort
        deadline = min(effort.deadline, time.monotonic() + effort.patience_s)
        closely = max(effort.gap, _WINDOWS_SHARE_OF_GAP * min(gap, 1))
        return windows.bound(self._formulation, self._goal, dataclasses.replace(effort, gap=closely, deadline=deadline))

    def draw_closer(self, values: Array, other_error: float) -> bool:
        """Ask for tangents at a solution, and for less error, if that may matter beside ``other_error``; say so."""
        if not self.is_touched or len(self._touched) == _MOST_TOUCHES:
            return False
        error = max(curve.error(values, "tangents") for curve in self._formulation.site.curves)
        if error <= max(min(other_error, self._allowed), tangents.CLOSEST):
            return False
        self._touched.append(values)
        if error <= self._allowed:
            self._allowed = max(error / 30, tangents.CLOSEST)
        return True


def start_from(formulation: Formulation, program: Program, layers: list[Layers], point: Point | None) -> Array:
    """Return what a schedule makes of a relaxation's integers, or NaN if there is no schedule."""
    site, start = formulation.site, np.full(len(program.lower), np.nan)
    if point is None:
        return start
    values = start[: len(point.values)] = point.values
    for flow in site.two_ways:
        is_free = ~site.program.is_integer[flow.is_forward] & (values[flow.forward] + values[flow.backward] > 0)
        start[flow.is_forward[is_free]] = (values[flow.forward] > values[flow.backward])[is_free]
    for curve, (edges, is_entered, _, _) in zip(site.curves, layers, strict=True):
        start[is_entered[1:]] = (values[curve.argument] > edges[1:-1, None]) & (values[curve.is_on] > 0.5)
    return start.round()
