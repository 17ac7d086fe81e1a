"""Which columns of ``X`` mean what."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.plant import Records, record_type
from mgproblems.model.series import Array
from operators.protocols import GeneGroup, GeneKind

NO_GENE = -1
GENES = record_type(
    "", "commitment store power status load_start load_stop load_shape load_priority ceiling floor set_point"
)
"""For a row of the power matrix, the first gene of each role."""


class Block(NamedTuple):
    """A run of genes of one device. ``first_step`` is the step of its first gene, where each gene is a step."""

    role: str
    device: str
    kind: GeneKind
    size: int
    low: float
    high: float
    first_step: int | None = None


class Genome:
    """Blocks of genes laid end to end. Blocks that leave no choice are dropped."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        # pymoo needs at least one variable, even where the case has nothing to decide.
        self.blocks = [block for block in blocks if block.low < block.high] or [Block("unused", "", "real", 1, 0, 1)]
        sizes = [block.size for block in self.blocks]
        starts = itertools.accumulate(sizes, initial=0)
        self._starts = {(block.role, block.device): start for block, start in zip(self.blocks, starts, strict=False)}
        self.lower: Array = np.repeat([float(block.low) for block in self.blocks], sizes)
        self.upper: Array = np.repeat([float(block.high) for block in self.blocks], sizes)

    def start(self, role: str, device: str = "") -> int:
        """Return the first column of a block, or ``NO_GENE``."""
        return self._starts.get((role, device), NO_GENE)

    def starts(self, role: str, devices: Sequence[str]) -> NDArray[np.int64]:
        return np.array([self.start(role, device) for device in devices], dtype=np.int64)

    def by_row(self, names: Sequence[str]) -> Records:
        """Return the `GENES` of each name."""
        genes, rows = np.full(len(names), NO_GENE, GENES), {name: row for row, name in enumerate(names)}
        for (role, name), start in self._starts.items():
            field = "store" if role in ("battery", "heat_store") else role
            if field in (GENES.names or ()) and name in rows:
                genes[field][rows[name]] = start
        return genes

    def write(self, x: Array, role: str, device: str, values: Array | float) -> None:
        """Put values into the head of a block, if it exists."""
        if (start := self.start(role, device)) != NO_GENE:
            x[..., start : start + np.atleast_1d(values).shape[-1]] = values

    def groups(self) -> tuple[GeneGroup, ...]:
        groups, start = [], 0
        for (role, kind), blocks in itertools.groupby(self.blocks, key=lambda block: (block.role, block.kind)):
            stop = start + sum(block.size for block in blocks)
            groups.append(GeneGroup(role, kind, start, stop))
            start = stop
        return tuple(groups)

    def sample(self, n_rows: int, random_state: np.random.Generator) -> Array:
        """Return uniform genes."""
        is_whole = np.repeat([block.kind != "real" for block in self.blocks], [block.size for block in self.blocks])
        X = random_state.uniform(self.lower, self.upper + is_whole, (n_rows, len(self.lower)))
        return np.where(is_whole, np.floor(X), X)

    def shifted(self, X: Array, previous: "Genome", steps: int, random_state: np.random.Generator) -> Array:
        """Return the genes of a horizon that began ``steps`` earlier, with random genes for what is new."""
        shifted = self.sample(len(X), random_state)
        old_blocks = {(block.role, block.device): block for block in previous.blocks}
        for block in self.blocks:
            if (old := old_blocks.get((block.role, block.device))) is None:
                continue
            if block.first_step is None or old.first_step is None:
                skipped = old.size - block.size  # A running job has lost its first steps.
            else:
                skipped = block.first_step + steps - old.first_step
            kept = np.arange(max(-skipped, 0), min(block.size, old.size - skipped))
            values = X[:, previous.start(old.role, old.device) + skipped + kept]
            is_a_time = block.kind == "integer"
            shifted[:, self.start(block.role, block.device) + kept] = values - steps * is_a_time
        return np.clip(shifted, self.lower, self.upper)


def share_of_range(value: Array, least: Array | float, most: Array | float) -> Array:
    """Return where values lie between two limits, from 0 to 1; 0 where the limits meet."""
    span = np.broadcast_to(np.subtract(most, least), np.shape(value))
    return np.clip(np.divide(value - least, span, out=np.zeros_like(value), where=span > 0), 0, 1)
