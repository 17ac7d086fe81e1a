"""The moves on ceilings, floors and set-points, for functions of a user's own, of which only the values are known."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoding import FREE_GENE, LIMIT_FROM, SET_FROM
from mgproblems.engine.plant import Record
from mgproblems.model.series import Array
from mgproblems.search.move import Move

# The chances that a child's limits change, and that only they do.
_CHANGE_CHANCE, _ALONE_CHANCE = 0.5, 0.6


class LimitMoves(Move):
    @staticmethod
    def applies(coder: DecodedEncoding) -> bool:
        return coder.has_functions and len(coder.layout.limited) > 0

    def vary(self, aim: int, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        columns = self.coder.layout.genes[self.coder.layout.limited["row"]]
        draws = random_state.random(len(moved))
        is_alone = draws < _CHANGE_CHANCE * _ALONE_CHANCE
        moved[is_alone] = X[is_alone]
        # The grid, where it is limited, is the first column and gets half of the changes.
        picks = random_state.integers(len(columns), size=len(moved)) * random_state.integers(2, size=len(moved))
        for index, column in enumerate(columns):
            if len(rows := np.flatnonzero((draws < _CHANGE_CHANCE) & (picks == index))):
                moved[rows] = self._changed(moved[rows], donors[rows], column, random_state)
        return moved

    def _changed(self, X: Array, donors: Array, column: Record, random_state: np.random.Generator) -> Array:
        count, steps = len(X), self.coder.steps
        kind, level, share = random_state.random((3, count))
        nudge = 10 ** random_state.uniform(-3.5, -0.7, count) * random_state.standard_normal(count)
        for gene, is_chosen in ((column["ceiling"], kind < 0.4), (column["floor"], (kind >= 0.4) & (kind < 0.5))):
            own, other = np.maximum(X[:, gene], LIMIT_FROM), np.maximum(donors[:, gene], LIMIT_FROM)
            anywhere = np.where(share < 0.3, FREE_GENE, LIMIT_FROM + (1 - LIMIT_FROM) * (share - 0.3) / 0.7)
            changed = np.select([level < 0.15, level < 0.4], [anywhere, own + share * (other - own)], own + nudge)
            X[is_chosen, gene] = changed[is_chosen].clip(0, 1)
        genes = slice(column["set_point"], column["set_point"] + steps)
        own, other = X[:, genes], donors[:, genes]
        reach = (2 * steps) ** random_state.random((count, 1)) / 2
        in_window = np.abs(np.arange(steps) - random_state.integers(steps, size=(count, 1))) < reach
        is_set, kind = own >= SET_FROM, kind[:, None]
        neighbour = np.where(level[:, None] < 0.5, np.roll(own, 1, axis=1), np.roll(own, -1, axis=1))
        changes: list[tuple[Any, Any]] = [
            (kind < 0.5, own),
            (kind < 0.6, FREE_GENE),
            (kind < 0.7, SET_FROM + (1 - SET_FROM) * (1.2 * level[:, None] - 0.1).clip(0, 1)),
            (kind < 0.8, np.where(is_set, (own + nudge[:, None]).clip(SET_FROM, 1), own)),
            (kind < 0.85, np.where(neighbour >= SET_FROM, np.where(is_set, (own + neighbour) / 2, neighbour), own)),
            (kind < 0.95, np.where(is_set & (other >= SET_FROM), own + share[:, None] * (other - own), own)),
        ]
        changed = np.select(
            [np.broadcast_to(test, own.shape) for test, _ in changes], [new for _, new in changes], other
        )
        X[:, genes] = np.where(in_window, changed, own)
        return X
