"""The steps of a generation, joined into few calls. Each further call would cost as much as a small kernel.

They run the operators' own kernels on the same random numbers, so a seed gives what it does with the operators apart.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.solutions import copy_rows, stack
from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.crossover import cross_rows
from operators.mutation import mutate_rows
from operators.randomness import Stream
from operators.ranking import check_rows
from operators.survival import rank_beyond, survivors


@kernel
def vary(
    X: Floats,
    parents: Indices,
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
    """Return children by `HybridCrossover` and `HybridMutation`, each of which has one of the streams."""
    children = cross_rows(X, parents, lower, upper, kinds, edges, prob, sbx_steps, streams[:1])[:n_children]
    mutate_rows(children, lower, upper, kinds, edges, prob_var, eta, streams[1:])
    return children


@kernel
def placed_survivors(rank: Indices, crowding: Floats, n_survive: int) -> Indices:
    """Return the survivors in such an order that as many as possible keep their row."""
    fittest = survivors(rank, crowding, n_survive)
    rows, place = np.empty(len(fittest), np.int64), 0
    for row in range(len(rows)):
        rows[row] = -1
    for row in fittest:
        if row < len(rows):
            rows[row] = row
    for row in fittest:
        if row >= len(rows):
            while rows[place] >= 0:
                place += 1
            rows[place] = row
    return rows


@kernel
def replace_losers(
    X: Floats,
    F: Floats,
    G: Floats,
    H: Floats,
    CV: Floats,
    X2: Floats,
    F2: Floats,
    G2: Floats,
    H2: Floats,
    CV2: Floats,
    rank: Indices,
    crowding: Floats,
) -> tuple[Indices, Floats]:
    """Write the children that survive over the parents that do not, and return the new rank and crowding distance."""
    count = len(CV)
    check_rows(count + len(CV2), len(rank))
    rows, own_rank, own_crowding = placed_survivors(rank, crowding, count), np.empty(count, np.int64), np.empty(count)
    for place in range(count):
        own_rank[place], own_crowding[place] = rank[rows[place]], crowding[rows[place]]
        CV[place] = CV[place] if rows[place] < count else CV2[rows[place] - count]
    for parents, children in ((X, X2), (F, F2), (G, G2), (H, H2)):
        copy_rows(children, rows, count, parents)
    return own_rank, own_crowding


@kernel
def survive(
    X: Floats,
    F: Floats,
    G: Floats,
    H: Floats,
    CV: Floats,
    X2: Floats,
    F2: Floats,
    G2: Floats,
    H2: Floats,
    CV2: Floats,
    pooled_CV: Floats,
    tolerance: float,
) -> tuple[Indices, Floats]:
    """Do as `replace_losers`, by the ranking of `ArraySurvival`."""
    rank, crowding = rank_beyond(stack(F, F2), pooled_CV, tolerance)
    return replace_losers(X, F, G, H, CV, X2, F2, G2, H2, CV2, rank, crowding)
