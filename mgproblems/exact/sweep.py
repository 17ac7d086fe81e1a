"""The front of one linear program, traced by weighted sums where it is least known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.model.series import Array

LEAST_SHARE = 1e-4
"""What every objective weighs at least, so that ties are settled."""

_NEAREST_SHARES = 1 / 200
_MOST_ALLOWED = 50  # For each variable with a tie-break, in multiples of the noise.


class Vertex(NamedTuple):
    """An LP's optimum for ``weights`` · F: the objectives as the LP counts them, their weighted sum, and the values."""

    weights: Array
    F: Array
    bound: float
    values: Array


class Hole(NamedTuple):
    """Weights halfway between two vertices' own, and the least and the most that the optimum can be there.

    ``point`` is a hopeful guess at its objectives.
    """

    weights: Array
    least: float
    most: float
    width: float
    point: Array


def solve_vertex(
    formulation: Formulation, solver: Solver, weights: Array, effort: Effort
) -> tuple[Vertex | None, float]:
    """Return an LP's optimum, unless there is none or time ran out, and the work that it took."""
    goal = formulation.goal(weights)
    tie_break = formulation.tie_break(goal)
    outcome = solver.solve(formulation.cost(goal), effort, tie_break=tie_break)
    if outcome.ending != "optimal" or outcome.values is None:
        return None, outcome.work
    is_priced, program = tie_break != 0, formulation.site.program
    allowed = float(tie_break[is_priced] @ np.where(tie_break > 0, program.upper, program.lower)[is_priced])
    bound, work = outcome.bound - allowed, outcome.work
    if allowed > _MOST_ALLOWED * is_priced.sum() * formulation.noise(goal) > 0 or np.isinf(allowed):
        # The most that the tie-break could have added would spoil the bound, as on a flow with no limit.
        plain = solver.solve(formulation.cost(goal), effort)
        if plain.ending != "optimal":
            return None, work + plain.work
        bound, work = plain.bound, work + plain.work
    return Vertex(weights, formulation.objectives_at(outcome.values), bound, outcome.values), work


def corner_weights(span: Array) -> Array:
    """Return weights for each objective's own optimum, one row each."""
    return np.maximum(np.eye(len(span)), LEAST_SHARE) / span


def shares_of(weights: Array, span: Array) -> Array:
    """Return weights on objectives that are scaled to their span, as shares that sum to 1."""
    return np.asarray(weights * span / (weights * span).sum(axis=-1, keepdims=True))


def neighbours(shares: Array) -> list[tuple[int, int]]:
    """Return the pairs of rows with no third nearer to their middle than they are."""
    first, second = np.triu_indices(len(shares), 1)
    middles, radius = (shares[first] + shares[second]) / 2, np.linalg.norm(shares[first] - shares[second], axis=1) / 2
    is_clear = np.linalg.norm(middles[:, None] - shares, axis=2).min(axis=1, initial=np.inf) >= 0.999 * radius
    return list(zip(first[is_clear].tolist(), second[is_clear].tolist(), strict=True))


def holes(vertices: Sequence[Vertex], span: Array) -> list[Hole]:
    """Return where to solve next, the least known first. Values are in spans.

    The optimum is concave in the weights, so between two solved ones it is at least the mean of theirs.
    """
    weights, F = np.array([vertex.weights for vertex in vertices]), np.array([vertex.F for vertex in vertices])
    shares, bounds = shares_of(weights, span), [vertex.bound for vertex in vertices] / (weights @ span)
    found = []
    for pair in map(list, neighbours(shares)):
        middle, width = shares[pair].mean(axis=0) / span, float(np.ptp(shares[pair], axis=0).max())
        if width > _NEAREST_SHARES:
            least, centre = float(bounds[pair].mean()), F[pair].mean(axis=0)
            found.append(
                Hole(middle, least, float((F @ middle).min()), width, centre - (centre @ middle - least) * span)
            )
    return sorted(found, key=lambda hole: (round(hole.least - hole.most, 7), -hole.width))
