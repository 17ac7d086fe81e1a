"""A generation of the default operators as two calls. Each further call would cost as much as a small kernel.

Both run the operators' own kernels on the same random numbers, so a seed gives what it does with the operators apart.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.solutions import gather_all, stack
from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.crossover import cross_rows
from operators.mutation import mutate_rows
from operators.randomness import Stream
from operators.ranking import tournament
from operators.survival import rank_beyond, survivors


@kernel
def breed(
    X: Floats,
    rank: Indices,
    crowding: Floats,
    lower: Floats,
    upper: Floats,
    kinds: Indices,
    edges: Indices,
    n_children: int,
    prob: float,
    sbx_steps: NDArray[np.float32],
    prob_var: float,
    eta: float,
    streams: Stream,
) -> Floats:
    """Return children by tournaments, `HybridCrossover` and `HybridMutation`, each of which has one of the streams."""
    n_matings = (n_children + 1) // 2
    parents = tournament(rank, crowding, 2 * n_matings, streams[:1]).reshape(n_matings, 2)
    children = cross_rows(X, parents, lower, upper, kinds, edges, prob, sbx_steps, streams[1:2])[:n_children]
    mutate_rows(children, lower, upper, kinds, edges, prob_var, eta, streams[2:])
    return children


@kernel
def survive(
    X: Floats,
    F: Floats,
    G: Floats,
    H: Floats,
    X2: Floats,
    F2: Floats,
    G2: Floats,
    H2: Floats,
    CV: Floats,
    tolerance: float,
    n_survive: int,
) -> tuple[tuple[Floats, Floats, Floats, Floats, Floats], Indices, Floats]:
    """Return the survivors of `ArraySurvival` among two sets of solutions, with their ranks and crowding distances.

    ``CV`` has the violations of both.
    """
    rank, crowding = rank_beyond(stack(F, F2), CV, tolerance)
    rows = survivors(rank, crowding, n_survive)
    own_rank, own_crowding = np.empty(len(rows), np.int64), np.empty(len(rows))
    for place in range(len(rows)):
        own_rank[place], own_crowding[place] = rank[rows[place]], crowding[rows[place]]
    return gather_all(X, F, G, H, CV[: len(F)], X2, F2, G2, H2, CV[len(F) :], rows), own_rank, own_crowding
