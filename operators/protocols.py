"""What a pymoo problem may offer to the operators. Every protocol is optional."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

GeneKind = Literal["binary", "choice", "integer", "real"]


class GeneGroup(NamedTuple):
    """Columns ``start`` up to ``stop`` of ``X``, which vary in the same way.

    ``X`` stays one float matrix. The problem rounds ``"binary"``, ``"choice"`` (unordered) and ``"integer"``
    (ordered) genes to the nearest whole number.
    """

    name: str
    kind: GeneKind
    start: int
    stop: int


@runtime_checkable
class HasGeneGroups(Protocol):
    """A problem whose genes are of several kinds."""

    def gene_groups(self) -> tuple[GeneGroup, ...]:
        """Return groups that cover every column once, in order."""


@runtime_checkable
class HasConstraintGroups(Protocol):
    """A problem whose constraints are of several kinds."""

    def constraint_groups(self) -> tuple[str, ...]:
        """Return the kind of each column of ``G``, then of each column of ``H``."""


@runtime_checkable
class HasRepair(Protocol):
    """A problem that can mend some violations from the genes alone."""

    def repair(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a repaired copy of ``X``."""


@runtime_checkable
class HasStartingPoints(Protocol):
    """A problem that knows better first guesses than uniform noise."""

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> NDArray[np.float64]:
        """Return at most ``n_points`` rows of genes, possibly none."""


@runtime_checkable
class HasArrayEvaluation(Protocol):
    """A problem that evaluates a matrix without pymoo's dictionaries and checks."""

    def evaluate_arrays(
        self, X: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """Return ``F``, ``G`` and ``H``, one row each per row of ``X``; ``G`` and ``H`` may have no column.

        A subclass that overrides ``_evaluate`` or ``evaluate`` must be evaluated through those instead.
        """


class LocalSearch(Protocol):
    """Moves that know what a problem's genes mean. Each returns a new matrix, and none evaluates an objective."""

    def construct(self, n_points: int, random_state: np.random.Generator) -> NDArray[np.float64]:
        """Return ``n_points`` rows built by rules of thumb, spread along the front."""

    def explore(
        self, X: NDArray[np.float64], donors: NDArray[np.float64], random_state: np.random.Generator
    ) -> NDArray[np.float64]:
        """Change each row's discrete choices or its trade-off, perhaps borrowing from the same row of ``donors``."""

    def polish(self, X: NDArray[np.float64], random_state: np.random.Generator) -> NDArray[np.float64]:
        """Fit each row's continuous genes to its discrete choices and its trade-off."""

    def refine(
        self, X: NDArray[np.float64], donors: NDArray[np.float64], random_state: np.random.Generator
    ) -> NDArray[np.float64]:
        """Change each row's continuous genes a little, in ways that `polish` would undo."""


@runtime_checkable
class HasLocalSearch(Protocol):
    """A problem that brings its own moves."""

    def local_search(self) -> LocalSearch | None:
        """Return the moves, or None if these genes have none."""


class Proposal(NamedTuple):
    """Rows of genes to evaluate, and whether they are the front itself, so that the run may end.

    If it ``is_closed``, the front is proven so close to the optimum that a search need only refine it.
    """

    X: NDArray[np.float64]
    is_complete: bool
    is_closed: bool = False


class FrontSolver(Protocol):
    """A method that works on a model of the problem, such as a linear program, and is called once in a run."""

    def needs_search(self) -> bool:
        """Whether it does better after a search has run for a while."""

    def propose(
        self,
        X: NDArray[np.float64],
        F: NDArray[np.float64],
        n_rows: int,
        evaluations: float,
        seconds: float,
        random_state: np.random.Generator,
        progress: Callable[[float], None],
    ) -> Proposal:
        """Return genes for about ``n_rows`` points that may improve on a feasible front, which may be empty.

        The work should suit a run of so many ``evaluations``, and end within ``seconds``. Where only time limits the
        run, ``evaluations`` is infinite. ``progress`` takes the share that is done.
        """


@runtime_checkable
class HasFrontSolver(Protocol):
    """A problem that brings its own solver."""

    def front_solver(self) -> FrontSolver | None:
        """Return a new solver, or None if it has no model of what the problem evaluates."""
