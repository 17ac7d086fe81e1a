"""What some of pymoo's algorithms need around a run, whether they were made by name or by a user."""

import contextlib
import math
import warnings
from collections.abc import Iterator

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import Termination
from pymoo.termination.max_gen import MaximumGenerationTermination


class InGenerations(MaximumGenerationTermination):
    """Any termination, with the number of generations to which its progress points. RVEA paces itself by that."""

    def __init__(self, termination: Termination) -> None:
        super().__init__(math.inf)
        self.termination = termination

    def _update(self, algorithm: Algorithm) -> float:
        share = float(self.termination.update(algorithm))
        self.n_max_gen = max(algorithm.n_gen / share, algorithm.n_gen) if share > 0 else math.inf
        return share


@contextlib.contextmanager
def same_warning_filters() -> Iterator[None]:
    """Undo what NSGA-III's normalisation does: it switches all warnings off for good.

    ``catch_warnings`` would also forget what has been shown, and so repeat a warning in every generation.
    """
    filters = warnings.filters[:]
    try:
        yield
    finally:
        warnings.filters[:] = filters  # type: ignore[index]
