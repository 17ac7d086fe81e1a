"""The moves for a problem with functions of a user's own, of which only the values are known."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoder import DecodedLayout
from mgproblems.engine.encodings.limited import (
    FREE_GENE,
    LIMIT_FROM,
    SET_FROM,
    LimitedEncoding,
    Limits,
    narrow,
    narrowable,
)
from mgproblems.engine.ledger.plant import Plant, Record
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import lean_kernel
from mgproblems.search.moves import DispatchMoves
from mgproblems.search.polish import Workbench, new_workbench, polish_rows
from operators.randomness import Stream

# The chances that a child's limits change, and that only they do.
_CHANGE_CHANCE, _ALONE_CHANCE = 0.5, 0.6
_UNPOLISHED_SHARE = 0.5


class LimitMoves(DispatchMoves):
    """Also moves the ceilings, floors and set-points, and polishes within them."""

    _coder: LimitedEncoding

    def explore(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Do as `DispatchMoves` does, or change a limit, or both."""
        return self._with_new_limits(super().explore(X, donors, random_state), X, donors, random_state)

    def refine(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Do as `DispatchMoves` does, or change a limit, or both."""
        return self._with_new_limits(super().refine(X, donors, random_state), X, donors, random_state)

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Polish every row, or half of them if a function reads a column that the polish sets by price alone."""
        coder = self._coder
        rows = [*coder.plant.batteries["row"], *coder.plant.jobs["row"]]
        if not any(f"{coder.names[row]}_kw" in coder.read_columns for row in rows):
            return super().polish(X, random_state)
        polished, chosen = np.array(X, dtype=float), random_state.random(len(X)) >= _UNPOLISHED_SHARE
        polished[chosen] = super().polish(polished[chosen], random_state)
        return polished

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels of `polish`."""
        return [polish_limited_rows]

    def _new_bench(self) -> Any:
        return new_workbench(self._coder.plant), narrowable(self._coder.plant)

    def _polish_rows(self, X: Array, bench: Any, streams: Stream) -> None:
        coder = self._coder
        polish_limited_rows(coder.plant, bench[1], coder.layout, coder.limits, X, bench[0], streams)

    def _with_new_limits(self, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        columns = self._coder.limits.columns
        if not len(columns):
            return moved
        draws = random_state.random(len(moved))
        is_alone = draws < _CHANGE_CHANCE * _ALONE_CHANCE
        moved[is_alone] = np.asarray(X)[is_alone]
        # The grid, where it is limited, is the first column and gets half of the changes.
        picks = random_state.integers(len(columns), size=len(moved)) * random_state.integers(2, size=len(moved))
        for index, column in enumerate(columns):
            if len(rows := np.flatnonzero((draws < _CHANGE_CHANCE) & (picks == index))):
                moved[rows] = self._changed(moved[rows], np.asarray(donors)[rows], column, random_state)
        return moved

    def _changed(self, X: Array, donors: Array, column: Record, random_state: np.random.Generator) -> Array:
        count, steps = len(X), self._coder.steps
        kind, level, share = random_state.random((3, count))
        nudge = 10 ** random_state.uniform(-3.5, -0.7, count) * random_state.standard_normal(count)
        for gene, is_chosen in ((column["ceiling"], kind < 0.4), (column["floor"], (kind >= 0.4) & (kind < 0.5))):
            own, other = np.maximum(X[:, gene], LIMIT_FROM), np.maximum(donors[:, gene], LIMIT_FROM)
            anywhere = np.where(share < 0.3, FREE_GENE, LIMIT_FROM + (1 - LIMIT_FROM) * (share - 0.3) / 0.7)
            changed = np.select([level < 0.15, level < 0.4], [anywhere, own + share * (other - own)], own + nudge)
            X[is_chosen, gene] = changed[is_chosen].clip(0, 1)
        genes = slice(column["first_set_point"], column["first_set_point"] + steps)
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


@lean_kernel
def polish_limited_rows(
    plant: Plant, narrowed: Plant, layout: DecodedLayout, limits: Limits, X: Array, bench: Workbench, streams: Stream
) -> None:
    """Polish each row in place, within its own limits."""
    for row in range(len(X)):
        narrow(plant, limits, X[row], narrowed)
        polish_rows(narrowed, layout, X[row : row + 1], bench, streams[row : row + 1])
