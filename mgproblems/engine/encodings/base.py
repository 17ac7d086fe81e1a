"""What every encoding offers to `DispatchProblem`: it writes powers, and the one ledger reads them."""

import functools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.accounts import Accounts
from mgproblems.engine.encodings.genome import Block, Genome, share_of_range
from mgproblems.engine.ledger.batch import Ledger, lanes_for, new_ledger, record_batch
from mgproblems.engine.packing import pack
from mgproblems.engine.plant import Plant, Records
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import Caller
from mgproblems.runtime.lanes import by_row
from mgproblems.runtime.threads import is_worth_threads, run_in_slices


class _Memory(NamedTuple):
    ledger: Ledger
    scratch: Any


class Encoding(ABC):
    """A way from genes to powers and back.

    Attributes
    ----------
    layout
        What its kernel needs beside the plant.
    """

    genome: Genome
    layout: Any
    work_per_device_step = 1.0
    """How long a row takes, against one that is decoded alone."""

    def __init__(self, microgrid: Microgrid) -> None:
        self.plant: Plant = pack(microgrid)
        self.accounts, self.steps, self.names = Accounts(microgrid), microgrid.steps, list(microgrid.network.rows)
        self._width, self.has_functions = lanes_for(self.plant), bool(microgrid.functions)
        self._idle, self._record = list[_Memory](), Caller(record_batch)

    def __getstate__(self) -> dict[str, Any]:
        # Working memory holds two views of one buffer, which a copy would part.
        return self.__dict__ | {"_idle": []}

    @abstractmethod
    def kernel(self) -> Any:
        """Return the kernel that takes the plant, the layout, rows of genes, the scratch, and a ledger to fill.

        It returns False if a gene is NaN.
        """

    @abstractmethod
    def new_scratch(self) -> Any:
        """Return one thread's working memory."""

    @abstractmethod
    def encode(self, power_kw: Array) -> Array:
        """Return rows of genes that may stand for these powers; the caller keeps the one that decodes nearest."""

    def repair(self, X: Array) -> None:
        """Clamp generators to their ramps, in place."""
        check_numbers(X)

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        return np.empty((0, len(self.genome.lower)))

    def evaluate(
        self,
        X: Array,
        readings: Records,
        outputs: tuple[Array, Array, Array],
        n_threads: int | None,
        power_kw: Array | None = None,
    ) -> None:
        """Fill the ledger's ``outputs`` for contiguous rows of genes, as `record_batch` does, and their powers."""
        width = self._width
        work_per_group, n_groups = width * self.plant.ranges.size * self.work_per_device_step, -(-len(X) // width)
        if not is_worth_threads(n_groups * work_per_group):
            self._evaluate_rows(X, readings, *outputs, power_kw)
            return

        def work(groups: slice) -> None:
            rows = slice(width * groups.start, width * groups.stop)
            self._evaluate_rows(
                X[rows], readings, *(each if each is None else each[rows] for each in (*outputs, power_kw))
            )

        run_in_slices(work, n_groups, int(work_per_group), n_threads)

    def _evaluate_rows(self, X: Array, readings: Records, F: Any, G: Any, surplus_kw: Any, power_kw: Any) -> None:
        ledger, scratch = memory = self._borrow()
        size = self._width * len(ledger.power_kw)
        for first in range(0, len(X), size):
            rows = slice(first, first + size)
            if not self._write_powers(self.plant, self.layout, X[rows], scratch, ledger):
                check_numbers(X)
            if len(readings):
                self._record(self.plant, ledger, readings, first, min(first + size, len(X)), F, G, surplus_kw)
            if power_kw is not None:
                count = len(power_kw[rows])
                power_kw[rows] = by_row(ledger.power_kw[: -(-count // self._width)])[:count]
        self._idle.append(memory)

    def _borrow(self) -> _Memory:
        """Return working memory that no other thread is using, which belongs in ``_idle`` afterwards."""
        try:
            return self._idle.pop()  # Atomic, unlike a test of the length before it.
        except IndexError:
            return _Memory(new_ledger(self.plant, self.accounts.n_entries), self.new_scratch())

    @functools.cached_property
    def _write_powers(self) -> Caller:
        return Caller(self.kernel())

    def powers_kw(self, X: Array, n_threads: int | None = 1) -> Array:
        """Return a matrix of powers for each row of genes."""
        power_kw = np.empty((len(X), *self.plant.ranges.shape))
        self.evaluate(np.require(X, float, ["C", "W"]), _NO_READINGS, (power_kw,) * 3, n_threads, power_kw)
        return power_kw

    def compile_ledger(self) -> None:
        """Compile the ledger alone, which another process can do while this one compiles the encoding."""
        ledger, nothing = new_ledger(self.plant, self.accounts.n_entries), np.empty((0, 0))
        record_batch(self.plant, ledger, self.plant.cap_readings, 0, 0, nothing, nothing, nothing)

    def _series_block(self, role: str, row: int, low: float = 0.0) -> Block:
        return Block(role, self.names[row], "real", self.steps, low, 1.0, first_step=0)


_NO_READINGS = np.zeros(0)


def check_numbers(X: Array) -> None:
    if np.isnan(X.max(initial=0)):
        row, gene = np.argwhere(np.isnan(X))[0]
        raise InputError(f"Gene {gene} is NaN in row {row}; give a number from xl to xu.")


def signed_share(power_kw: Array, forward_kw: float, backward_kw: float) -> Array:
    """Return powers as shares of the most in their direction, from −1 to 1."""
    return share_of_range(power_kw, 0, forward_kw) - share_of_range(-power_kw, 0, backward_kw)
