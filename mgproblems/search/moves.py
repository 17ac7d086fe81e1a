"""The moves that `DispatchProblem` offers to `DispatchSearch`."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array
from mgproblems.search.block_moves import BlockMoves
from mgproblems.search.fleet.moves import FleetMoves
from mgproblems.search.gene_moves import GeneMoves
from mgproblems.search.limit_moves import LimitMoves
from mgproblems.search.move import CONSTRUCT, EXPLORE, REFINE
from mgproblems.search.polish import StorePolish

MOVES = (GeneMoves, LimitMoves, BlockMoves, StorePolish, FleetMoves)
"""Each that applies to a site takes its turn on every row, in this order."""


class DispatchMoves:
    """A `LocalSearch` on decoded genes.

    Attributes
    ----------
    fleet
        The moves that can anneal the generators, where those apply.
    """

    def __init__(self, coder: DecodedEncoding, n_threads: int | None = None) -> None:
        self._coder, self._n_threads = coder, n_threads
        self._moves = [kind(coder, n_threads) for kind in MOVES if kind.applies(coder)]
        self.fleet = next((move for move in self._moves if isinstance(move, FleetMoves)), None)

    def __reduce__(self) -> tuple[Any, ...]:
        # Working memory holds two views of one buffer, which a copy would part.
        return type(self), (self._coder, self._n_threads)

    def construct(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return priority-list commitments for trade-offs all along the front, its ends included."""
        X, first = self._coder.steady_points(n_points, random_state), self._coder.layout.first_trade_off
        ends = np.eye(X.shape[1] - first)
        n_at_ends = min(n_points // 5, 4 * len(ends))
        X[:n_at_ends, first:] = ends[np.arange(n_at_ends) % len(ends)]
        return self._moves[0].vary(CONSTRUCT, X, X, X, random_state)

    def explore(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Return rows that differ in their runs, times or limits."""
        return self._vary(EXPLORE, X, donors, random_state)

    def refine(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Return rows that differ a little in their powers."""
        return self._vary(REFINE, X, donors, random_state)

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Give devices their best powers under each row's commitment and trade-off."""
        polished = self._checked(X).copy()
        for move in self._moves:
            polished = move.polish(polished, random_state)
        return polished

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels that a search on this site needs beside its breeding."""
        return [self._coder.kernel(), *(kernel for move in self._moves for kernel in move.polishing_kernels())]

    def _vary(self, aim: int, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        X, donors = self._checked(X), self._checked(donors)
        if len(donors) < len(X):
            raise InputError(f"There are {len(X)} rows but {len(donors)} donors; give each row one.")
        moved = X.copy()
        for move in self._moves:
            moved = move.vary(aim, moved, X, donors[: len(X)], random_state)
        return moved

    def _checked(self, X: Array) -> Array:
        X, n_genes = np.require(X, float, ["C", "W", "E"]), len(self._coder.genome.lower)
        if X.ndim != 2 or X.shape[1] != n_genes:
            raise InputError(f"The moves take rows of {n_genes} genes, but got the shape {X.shape}.")
        return X
