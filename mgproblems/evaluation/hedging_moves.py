"""The search's moves for a problem with outcomes, where the best plan for the case's own series is only a start."""

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.steps.commitment import OFF_GENE, ON_GENE
from mgproblems.model.series import Array
from mgproblems.search.moves import DispatchMoves

_POLISHED_SHARE, _HEDGED_SHARE = 0.3, 0.35


class HedgingMoves(DispatchMoves):
    """Polishing spends every margin that the forecast does not need, so it takes only a share of the rows."""

    def construct(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return priority-list commitments, of which half run more units than the forecast needs."""
        X = super().construct(n_points, random_state)
        units = self._series(X)[1::2, : len(self._coder.plant.units)]
        units[random_state.random(units.shape[:2]) < random_state.random((len(units), 1))] = ON_GENE
        self._series(X)[1::4, len(self._coder.plant.units) :] = 0
        return X

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Give some rows the best powers for the case's own series."""
        polished, chosen = self._checked(X).copy(), random_state.random(len(X)) < _POLISHED_SHARE
        if chosen.any():
            polished[chosen] = super().polish(polished[chosen], random_state)
        return polished

    def refine(self, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Return rows that differ a little in their powers, or in one unit's or battery's plan for a few steps."""
        moved, X = super().refine(X, donors, random_state), self._checked(X)
        series, coder = self._series(moved), self._coder
        rows = np.flatnonzero(random_state.random(len(X)) < _HEDGED_SHARE * (series.shape[1] > 0))
        moved[rows], count = X[rows], len(rows)
        devices = random_state.integers(max(series.shape[1], 1), size=count)
        first, (length, kind, size) = (
            random_state.integers(coder.steps, size=(count, 1)),
            random_state.random((3, count, 1)),
        )
        in_window = (np.arange(coder.steps) >= first) & (np.arange(coder.steps) < first + coder.steps ** (length**2))
        own, nudge = series[rows, devices], 10 ** (-2 * size) * np.where(kind < 0.6, -1, 1)
        stored = np.where(kind < 0.2, 0, np.clip(own + nudge, -1, 1))
        changed = np.where(devices[:, None] < len(coder.plant.units), np.where(kind < 0.5, ON_GENE, OFF_GENE), stored)
        series[rows, devices] = np.where(in_window, changed, own)
        return moved

    def _series(self, X: Array) -> Array:
        """Return a view of the units' and then the batteries' genes, by row, device and step."""
        coder: DecodedEncoding = self._coder
        count = len(coder.plant.units) + coder.plant.n_batteries
        return X[:, : count * coder.steps].reshape(len(X), count, coder.steps)
