"""What every encoding offers to `DispatchProblem`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mgproblems.engine.encodings.genome import Block, Genome, share_of_range
from mgproblems.engine.ledger.accounting import Ledger, breakable_rules
from mgproblems.engine.ledger.plant import Plant, Record, Records, pack
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


class Encoding(ABC):
    """A way from genes to powers and back."""

    genome: Genome

    def __init__(self, microgrid: Microgrid) -> None:
        self.plant: Plant = pack(microgrid)
        self.steps = microgrid.steps
        self.names = [*(device.name for device in microgrid.devices), "grid"]

    @abstractmethod
    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        """Write each row's ``readings`` to ``out``, and its balances to ``surplus_kw`` if that has columns.

        ``power_kw`` gets each row's powers, if it has rows.
        """

    @abstractmethod
    def encode(self, power_kw: Array) -> Array:
        """Return rows of genes that may stand for these powers; the caller keeps the one that decodes nearest."""

    def breakable_rules(self) -> tuple[str, ...]:
        """Return the kinds of rule that get a column of ``G`` or ``H``."""
        return breakable_rules(self.plant)

    def new_scratch(self) -> Any:
        """Return one thread's working memory."""
        return None

    def repair(self, X: Array) -> None:
        """Clamp generators to their ramps, in place."""
        return

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        return np.empty((0, len(self.genome.lower)))

    def _series_block(self, role: str, row: int, low: float = 0.0) -> Block:
        return Block(role, self.names[row], "real", self.steps, low, 1.0, first_step=0)

    def _start_block(self, job: Record) -> Block:
        return Block("load_start", self.names[job["row"]], "integer", 1, job["first"], job["end"] - job["duration"])

    @staticmethod
    def _job_run(job: Record, power_kw: Array) -> tuple[int, Array]:
        """Return the step at which a job starts, and its power from there as shares of its range."""
        row_kw = power_kw[job["row"]]
        start = int(np.clip(np.argmax(row_kw > TOLERANCE), job["first"], job["end"] - job["duration"]))
        return start, share_of_range(row_kw[start : start + job["duration"]], job["min_kw"], job["max_kw"])

    @staticmethod
    def _signed_share(battery: Record, power_kw: Array) -> Array:
        row_kw = power_kw[battery["row"]]
        return share_of_range(row_kw, 0, battery["discharge_kw"]) - share_of_range(-row_kw, 0, battery["charge_kw"])
