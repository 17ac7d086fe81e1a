"""Lower bounds on a whole front by branching on weighted sums: tighter than the LP's, but minutes of work."""

import time
from dataclasses import replace

import numpy as np

from mgproblems.exact import windows
from mgproblems.exact.bounds import FrontBounds, gather_bounds, no_bounds
from mgproblems.exact.effort import plan_effort, result_of, workers
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.relaxed import RelaxedFront, formulate
from mgproblems.exact.symmetry import FoldedSolver, fold
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

_GAP, _WINDOW_GAP = 1e-5, 1e-4
_TOLERANCE = 2e-5
_SHARE_FOR_AN_END = 0.25
_FAIR_SHARES = 3  # What one sum may take, since most end early.


def branched_bounds(microgrid: Microgrid, n_sums: int = 40, *, time_limit_s: float = 100.0) -> FrontBounds:
    """Prove lower bounds for each objective alone, and then for about ``n_sums`` weighted sums, from coarse to fine."""
    effort, nothing = plan_effort(microgrid, _GAP, time_limit_s, None), no_bounds(microgrid)
    if (formulation := formulate(microgrid)) is None:
        return nothing
    with workers(1, effort) as pool:
        relaxed = RelaxedFront(formulation, nothing.weights, effort, np.inf, pool, lambda work: None)
        relaxed.refine(lambda weights: relaxed.bound_error(weights) / 100, np.inf)
        relaxed.release()
        cuts, count = relaxed.cuts, len(microgrid.objectives)
        sums = [*np.eye(count), *(each.weights for each in relaxed.vertices[count : count + n_sums])] if cuts else []
        for number, weights in enumerate(sums):
            share = _SHARE_FOR_AN_END if number < count else min(_FAIR_SHARES / (len(sums) - number), 1)
            now_s = time.monotonic()
            brief = replace(effort, deadline=now_s + share * (effort.deadline - now_s))
            if not brief.is_spent:
                cuts.append((weights, result_of(pool.submit(_bound, formulation, weights, brief))))
    return gather_bounds(formulation, cuts)


def _bound(formulation: Formulation, weights: Array, effort: Effort) -> float:
    goal = formulation.goal(weights)
    if windows.suit(formulation):
        return windows.bound(formulation, goal, replace(effort, gap=_WINDOW_GAP))
    program, _ = formulation.relaxation(formulation.loosest, _TOLERANCE)
    solver = FoldedSolver(folded) if (folded := fold(formulation, program)) else Solver(program)
    return solver.solve(formulation.cost(goal), effort).bound
