"""The moves on the genes that only a program reads: tanks and stores, special jobs, peaks and budgets."""

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.decoding import FOLLOW_GENE, FREE_GENE
from mgproblems.engine.encodings.genome import Block
from mgproblems.model.series import Array
from mgproblems.search.move import Move

# The chances that one of a child's blocks changes, and that nothing else does.
_CHANGE_CHANCE, _ALONE_CHANCE = 0.5, 0.6


class BlockMoves(Move):
    def __init__(self, coder: DecodedEncoding, n_threads: int | None) -> None:
        super().__init__(coder, n_threads)
        special = {coder.names[row] for row in coder.plant.jobs["row"][coder.plant.n_plain_jobs :]}
        roles = ("heat_store", "store", "peak", "budget_price")
        self._blocks = [block for block in coder.genome.blocks if block.role in roles or block.device in special]

    @staticmethod
    def applies(coder: DecodedEncoding) -> bool:
        return coder.uses_program

    def vary(self, aim: int, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        draws, picks = random_state.random(len(moved)), random_state.integers(len(self._blocks) or 1, size=len(moved))
        is_alone = (draws < _CHANGE_CHANCE * _ALONE_CHANCE) & bool(self._blocks)
        moved[is_alone] = X[is_alone]
        for index, block in enumerate(self._blocks):
            rows, first = (draws < _CHANGE_CHANCE) & (picks == index), self.coder.genome.start(block.role, block.device)
            own = slice(first, first + block.size)
            moved[rows, own] = _changed(block, moved[rows, own], donors[rows, own], random_state)
        # Only a user's function needs set-points. Elsewhere they would undo every other move.
        moved[:, self.coder.switch] = FOLLOW_GENE if self.coder.has_functions else FREE_GENE
        return moved


def _changed(block: Block, own: Array, other: Array, random_state: np.random.Generator) -> Array:
    """Within a window: take any value, rest, nudge, or go toward the donor. Or let two steps change places."""
    count, span = len(own), block.high - block.low
    kind, share, reach = random_state.random((3, count, 1))
    centre, partner = random_state.integers(block.size, size=(2, count, 1))
    places = np.arange(block.size)
    nudge = span * 10 ** random_state.uniform(-3, -0.5, (count, 1)) * random_state.standard_normal((count, 1))
    if block.kind == "integer":
        nudge = np.sign(nudge) * np.ceil(np.abs(nudge))
    changed = np.select(
        [kind < 0.15, kind < 0.25, kind < 0.55, kind < 0.8],
        [block.low + span * share, np.full(1, block.low + span / 2), own + nudge, own + share * (other - own)],
        other,
    )
    changed = np.where(np.abs(places - centre) < (2 * block.size) ** reach / 2, changed, own)
    swapped = np.take_along_axis(own, np.select([places == centre, places == partner], [partner, centre], places), 1)
    changed = np.where((random_state.random((count, 1)) < 0.3) & (block.size > 1), swapped, changed)
    return np.asarray(np.clip(np.round(changed) if block.kind == "integer" else changed, block.low, block.high))
