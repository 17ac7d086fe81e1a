"""Depth-first branch and bound on an LP that stays loaded.

For a few dozen free choices, HiGHS spends most of its time on presolve and cuts. A node here is one warm LP.
"""

from typing import NamedTuple

import numpy as np

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Solver
from mgproblems.exact.rows.program import Program
from mgproblems.model.series import Array

_WHOLE = 1e-6


class Branched(NamedTuple):
    """The best solution under the cutoff, if any; and whether the whole tree was searched."""

    values: Array | None
    objective: float
    is_exhausted: bool
    nodes: int
    work: float


class _Node(NamedTuple):
    """Bounds on the columns, the parent's objective, and the branch from there: column, side and distance."""

    lower: Array
    upper: Array
    bound: float = -np.inf
    branch: tuple[int, int, float] | None = None


class Branching:
    """Branches on a program's whole numbers, and on the direction of a flow wherever that runs both ways.

    Attributes
    ----------
    solver
        The LP. Its last `Solver.solve` gives the costs.
    columns
        What it branches on, in ascending order.
    """

    def __init__(self, formulation: Formulation, program: Program) -> None:
        self.solver, flows = Solver(program.without_choices(), presolve=False), formulation.site.two_ways
        ways = np.hstack([np.empty((3, 0), int), *(flow[:3] for flow in flows)])
        is_open = ~program.is_integer[ways[2]]
        self._forward, self._backward, directions = ways[:, is_open]
        self._noise_kw = max((flow.noise_kw for flow in flows), default=0.0)
        self.columns = np.union1d(np.flatnonzero(program.is_integer), directions)
        self._directions = np.searchsorted(self.columns, directions)
        self._rises, self._counts = np.zeros((2, 2, len(self.columns)))

    def search(self, lower: Array, upper: Array, cutoff: float, step: float, most_nodes: int) -> Branched:
        """Look within bounds on the ``columns`` for a solution under ``cutoff``, then for one a ``step`` better."""
        stack, best, least, nodes, work = [_Node(lower, upper)], None, np.inf, 0, 0.0
        while stack and nodes < most_nodes:
            if (node := stack.pop()).bound >= cutoff:
                continue
            self.solver.limit(self.columns, node.lower, node.upper)
            outcome, reduced_costs = self.solver.solve_again(cutoff)
            nodes, work, objective = nodes + 1, work + outcome.work, min(outcome.objective, cutoff)
            if node.branch and np.isfinite(objective):
                place, side, distance = node.branch
                self._rises[side, place] += max(objective - node.bound, 0) / distance
                self._counts[side, place] += 1
            if outcome.values is None or objective >= cutoff:
                continue
            values = self._as_branched(outcome.values)
            if (np.abs(values - values.round()) > _WHOLE).any():
                node = _narrowed(node, outcome.values[self.columns], reduced_costs[self.columns], cutoff - objective)
                stack += self._children(node, values, objective)
            else:
                best, least, cutoff = outcome.values, objective, objective - step
        return Branched(best, least, not stack, nodes, work)

    def _as_branched(self, solution: Array) -> Array:
        """Return the columns' values. A direction is a fraction only where its flow runs both ways."""
        values, forward_kw, backward_kw = solution[self.columns], solution[self._forward], solution[self._backward]
        is_clash = np.minimum(forward_kw, backward_kw) > self._noise_kw
        shares = np.clip(forward_kw / np.where(is_clash, forward_kw + backward_kw, 1), 0.01, 0.99)
        values[self._directions] = np.where(is_clash, shares, 0)
        return values

    def _children(self, node: _Node, values: Array, objective: float) -> list[_Node]:
        """Branch where pseudo-costs expect both sides to rise most. The nearer side is last, and so is taken first."""
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        mean = self._rises.sum() / max(self._counts.sum(), 1) or 1.0
        rises = np.where(self._counts > 0, self._rises / np.maximum(self._counts, 1), mean) * distances
        place = int((np.maximum(rises, 1e-6 * mean).prod(axis=0) * (distances.min(axis=0) > _WHOLE)).argmax())
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[place], upper[place] = np.ceil(values[place]), np.floor(values[place])
        down = _Node(node.lower, upper, objective, (place, 0, distances[0, place]))
        up = _Node(lower, node.upper, objective, (place, 1, distances[1, place]))
        return [down, up] if distances[0, place] > 0.5 else [up, down]


def _narrowed(node: _Node, values: Array, reduced_costs: Array, room: float) -> _Node:
    """Fix what cannot leave its bound without using up the ``room`` under the cutoff."""
    stays_low, stays_high = (
        (reduced_costs > room) & (values <= node.lower),
        (-reduced_costs > room) & (values >= node.upper),
    )
    return _Node(np.where(stays_high, node.upper, node.lower), np.where(stays_low, node.lower, node.upper))
