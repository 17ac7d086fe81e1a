"""A close bound for one known schedule: the MILP under caps at its own later objectives."""

import numpy as np

from mgproblems.exact.choices import Choices
from mgproblems.exact.effort import run_aside
from mgproblems.exact.gaps import highest_credible, with_margin
from mgproblems.exact.highs import Effort, Solver, prove
from mgproblems.exact.polishing import directions_near_clashes
from mgproblems.exact.relaxed import CURVE_TOLERANCE, formulate
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

_GAP = 1e-3
_MOST_ROWS = 20_000
# Cuts close most of a gap. Branching is worth its time only where a node is cheap.
_ROUNDS, _ROWS_BY_NODES, _ROUNDS_PER_NODE = 40, 100_000, 4


def bound_at(microgrid: Microgrid, F: Array, power_kw: Array, deadline: float) -> float:
    """Return the least first objective of any schedule that is as good as this one in the others, or −∞."""
    if microgrid.steps * len(microgrid.devices) > _MOST_ROWS or (formulation := formulate(microgrid)) is None:
        return -np.inf
    program, _ = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)
    if (n_rows := len(program.rows().lower)) > _MOST_ROWS:
        return -np.inf
    # The layers of a curve would take most of the branching, and raise the bound little.
    program.is_integer[len(formulation.site.program.lower) :] = False
    goal = formulation.goal(np.eye(len(F))[0], np.append(np.inf, F[1:] + formulation.rounding[1:]))
    formulation.capped(program, goal)
    cost, noise, nodes = formulation.cost(goal), formulation.noise(goal), _ROWS_BY_NODES // n_rows
    effort = Effort(_GAP, nodes, _ROUNDS + _ROUNDS_PER_NODE * nodes, insists=False, deadline=deadline)
    choices, start = Choices(formulation), np.full(len(program.lower), np.nan)
    start[choices.columns] = choices.read(power_kw)

    def solve() -> float:
        relaxed = Solver(program.without_choices()).solve(cost, effort)
        if relaxed.ending != "optimal" or relaxed.values is None:
            return -np.inf
        program.is_integer[directions_near_clashes(formulation, relaxed.values)] = True
        return max(relaxed.bound, prove(program, cost, effort, start, highest_credible(F[0], noise)).bound)

    bound = run_aside(solve, effort)
    bound = with_margin(bound, noise) if np.isfinite(bound) else -np.inf
    return bound if bound <= F[0] else -np.inf  # Or the schedule itself refutes it.
