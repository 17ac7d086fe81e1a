"""Convex curves by few tangents at first, and then by more only where solutions lie.

Tangents spread evenly take thousands of rows to come within a gap of 1e-4, and near the end of a front, where a cap
meets a curve's lowest point, no number of them is enough.
"""

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Outcome, Solver
from mgproblems.exact.rows.program import Program
from mgproblems.model.series import Array

FIRST_TOLERANCE = 3e-3
"""The error of the tangents that are spread evenly."""

CLOSEST = 1e-9
"""The least error that the solver's tolerances can tell."""

_MANY_ROWS = 12_000
_MOST_ROUNDS = 30


def are_worthwhile(formulation: Formulation, tolerance: float) -> bool:
    """Whether to add tangents on demand. Branching must start again after each, so few enough are better spread."""
    site = formulation.site
    rows = sum(curve.even_tangents(tolerance) for curve in site.curves)
    is_refined_anyway = bool(site.microgrid.losses) or any(curve.has_ripple for curve in site.curves)
    return rows > (_MANY_ROWS if site.program.has_choices and not is_refined_anyway else 0)


def touch(formulation: Formulation, program: Program, values: Array, allowed: float) -> int:
    """Add a tangent wherever a solution is further below a convex curve than is ``allowed``; return how many."""
    return sum(curve.touch(program, values, allowed) for curve in formulation.site.curves)


def close_in(
    formulation: Formulation, solver: Solver, program: Program, cost: Array, effort: Effort, allowed: float
) -> Outcome:
    """Solve a program that is loaded as an LP, adding tangents until it strays no more than is ``allowed``."""
    outcome = solver.solve(cost, effort)
    for _ in range(_MOST_ROUNDS):
        if outcome.ending != "optimal" or outcome.values is None or effort.is_spent:
            break
        if not touch(formulation, program, outcome.values, allowed):
            break
        solver.add_new_rows(program)
        closer = solver.solve(cost, effort)
        if closer.ending not in ("optimal", "infeasible"):
            break
        outcome = closer
    return outcome
