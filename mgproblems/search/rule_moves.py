"""The moves for a site that has `Rules`."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoder import DecodedLayout
from mgproblems.engine.encodings.genome import Block
from mgproblems.engine.encodings.limited import FREE_GENE, narrowable
from mgproblems.engine.encodings.ruled import FOLLOW_GENE, RuledEncoding
from mgproblems.engine.ledger.accounting import Ledger, new_ledger, plan_readings
from mgproblems.engine.ledger.plant import Plant
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import lean_kernel
from mgproblems.runtime.threads import borrowed, run_in_slices
from mgproblems.search.limit_moves import LimitMoves
from mgproblems.search.moves import DispatchMoves
from mgproblems.search.polish import Workbench, new_workbench, polish_rows
from operators.randomness import Stream

# The chances that one of a child's further blocks changes, and that nothing else does.
_CHANGE_CHANCE, _ALONE_CHANCE = 0.5, 0.6
_POLISHED_SHARE = 0.5


class RuleMoves(LimitMoves):
    """Also moves tanks, special jobs, the levels of peaks and the prices on budgets."""

    _coder: RuledEncoding

    def __init__(self, coder: RuledEncoding, n_threads: int | None = None) -> None:
        super().__init__(coder, n_threads)
        self._idle_decoders: list[tuple[Ledger, Any]] = []
        special = {coder.names[row] for row in coder.genes.special.jobs["row"]}
        self._blocks = [
            block
            for block in coder.genome.blocks
            if block.role in ("heat_store", "peak", "budget_price") or block.device in special
        ]

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Polish half of the rows, since the polish knows neither limits nor the reserve."""
        polished = self._checked(np.array(X, dtype=float))
        chosen = random_state.random(len(X)) < _POLISHED_SHARE
        polished[chosen] = DispatchMoves.polish(self, polished[chosen], random_state)
        return polished

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels of `polish`."""
        return [polish_ruled_rows]

    def _new_bench(self) -> Any:
        plant = narrowable(self._coder.plant)
        if len(self._coder.rules.heaters) or len(self._coder.rules.tanks):
            plant = plant._replace(peak_heat_kw=0.0)  # The polish would leave all heat to the generators.
        return plant, new_workbench(plant)

    def _decoded_kw(self, X: Array, n_threads: int | None = None) -> Array:
        coder, readings = self._coder, plan_readings(["cost"], ())
        power_kw, out, nothing = (
            np.empty((len(X), coder.plant.n_rows, coder.steps)),
            np.empty((len(X), 1)),
            np.empty((len(X), 0)),
        )

        def work(rows: slice) -> None:
            with borrowed(self._idle_decoders, lambda: (new_ledger(coder.plant), coder.new_scratch())) as memory:
                coder.evaluate(X[rows], *memory, readings, out[rows], nothing[rows], power_kw[rows])

        run_in_slices(work, len(X), coder.steps * coder.plant.n_rows, n_threads or self._n_threads)
        return power_kw

    def _polish_rows(self, X: Array, bench: Any, streams: Stream) -> None:
        """Take what heaters and special jobs draw as given, and import no more than the row's peaks."""
        coder, (plant, workbench) = self._coder, bench
        genes, power_kw = coder.genes, self._decoded_kw(X, n_threads=1)
        rows = [*genes.special.jobs["row"], *coder.rules.heaters["row"][:, 0]]
        given_kw = coder.rules.bus_signs[rows] @ power_kw[:, rows]
        import_kw = np.tile(genes.most_kw[-1], (len(X), 1))
        for index, peak in enumerate(genes.peaks):
            level_kw = np.maximum(X[:, [genes.first_peak + index]] * genes.most_import_kw, peak["reached_kw"])
            import_kw = np.where(peak["counts"], np.minimum(import_kw, level_kw), import_kw)
        polish_ruled_rows(plant, coder.layout, X, given_kw, import_kw, workbench, streams)

    def _with_new_limits(self, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Only a user's function needs set-points. Elsewhere they would undo every other move."""
        coder, X, donors = self._coder, np.asarray(X), np.asarray(donors)
        if coder.has_functions:
            moved = super()._with_new_limits(moved, X, donors, random_state)
        draws, picks = random_state.random(len(moved)), random_state.integers(len(self._blocks) or 1, size=len(moved))
        is_alone = (draws < _CHANGE_CHANCE * _ALONE_CHANCE) & bool(self._blocks)
        moved[is_alone] = X[is_alone]
        for index, block in enumerate(self._blocks):
            rows, first = (draws < _CHANGE_CHANCE) & (picks == index), coder.genome.start(block.role, block.device)
            own = slice(first, first + block.size)
            moved[rows, own] = _changed(block, moved[rows, own], donors[: len(rows)][rows, own], random_state)
        moved[:, coder.genes.set_point_switch] = FOLLOW_GENE if coder.has_functions else FREE_GENE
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


@lean_kernel
def polish_ruled_rows(
    plant: Plant, layout: DecodedLayout, X: Array, given_kw: Array, import_kw: Array, bench: Workbench, streams: Stream
) -> None:
    """Polish each row in place, with its own fixed supply to the bus and its own limits of import."""
    for row in range(len(X)):
        for step in range(len(plant.steps)):
            tie = plant.steps[step]
            tie.fixed_import_kw, tie.max_import_kw = given_kw[row, step], import_kw[row, step]
        polish_rows(plant, layout, X[row : row + 1], bench, streams[row : row + 1])
