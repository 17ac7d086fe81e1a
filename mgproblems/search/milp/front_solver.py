"""The solver that `DispatchProblem` offers to `DispatchSearch`."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.exact.bounds import FrontBounds, gather_bounds
from mgproblems.exact.effort import workers
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort
from mgproblems.exact.relaxed import formulate, has_choices, is_beyond, is_linear
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.search.fleet.moves import FleetMoves
from mgproblems.search.milp.cutting_planes import OuterApproximation
from mgproblems.search.milp.matheuristic import Matheuristic
from operators.protocols import Proposal

# Simplex steps for each gene in each evaluation: about twice the time that the search takes.
WORK_PER_GENE = 8e-3
_LEAST_EVALUATIONS = 2000
_FOR_PLANES = 0.4
_PLAIN_PLANS = 8


class DispatchSolver:
    """A `FrontSolver` on decoded genes.

    Attributes
    ----------
    bounds
        What it has proven; None until it has run, and with a user's functions.
    has_detailed_bounds
        Whether they leave a separate proof nothing to add. On a small budget they do not.
    """

    def __init__(
        self, microgrid: Microgrid, coder: DecodedEncoding, powers_kw: Callable[[Array], Array], n_threads: int
    ) -> None:
        self._microgrid, self._coder, self._powers_kw, self._n_threads = microgrid, coder, powers_kw, n_threads
        self.bounds: FrontBounds | None = None
        self.has_detailed_bounds = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_formulation"}

    @cached_property
    def _formulation(self) -> Formulation | None:
        return formulate(self._microgrid, OuterApproximation if self._microgrid.functions else Formulation)

    def needs_search(self) -> bool:
        """Whether the solver does better with a search's front to start from, as it does unless the site is linear."""
        return bool(self._microgrid.functions) or self._formulation is None or not is_linear(self._formulation)

    def propose(
        self,
        X: Array,
        F: Array,
        n_rows: int,
        evaluations: float,
        seconds: float,
        random_state: np.random.Generator,
        progress: Callable[[float], None],
    ) -> Proposal:
        """Return genes that may improve on the feasible front ``X`` and ``F``."""
        effort, nothing = Effort(deadline=time.monotonic() + seconds), Proposal(X[:0], False)
        if evaluations < _LEAST_EVALUATIONS or self._formulation is None:
            return nothing
        work = WORK_PER_GENE * evaluations * X.shape[1]
        if has_choices(self._formulation) and is_beyond(self._formulation, work):
            del self._formulation
            return nothing
        if is_approximate := isinstance(self._formulation, OuterApproximation):
            if (done := self._approximate(self._formulation, X, _FOR_PLANES * work, effort, random_state)) is None:
                return nothing
            work -= min(done, _FOR_PLANES * work)
        with workers(self._n_threads, effort) as pool:
            run = Matheuristic(
                self._formulation, F, lambda row: self._powers_kw(X[row]), work, effort, pool, random_state, progress
            )
            run.run()
        self.bounds = None if is_approximate else gather_bounds(self._formulation, run.cuts)
        self.has_detailed_bounds = run.has_detailed_cuts and not is_approximate
        del self._formulation
        if not (optima := list(run.archive.schedules(n_rows))):
            return nothing
        power_kw, weights = map(np.array, zip(*optima, strict=True))
        return Proposal(self._coder.encode_optima(power_kw, weights), run.is_complete and not is_approximate)

    def _approximate(
        self, outer: OuterApproximation, X: Array, work: float, effort: Effort, random_state: np.random.Generator
    ) -> float | None:
        """Where the search has found nothing feasible, plain plans give the scales."""
        known_kw = list(map(self._powers_kw, X if len(X) else self._coder.starting_points(_PLAIN_PLANS, random_state)))
        return outer.approximate(known_kw, work, effort, random_state)


class FleetSolver(DispatchSolver):
    """Also anneals the generators. Where that knows all of a site's choices, no LP or MILP runs."""

    def __init__(
        self,
        microgrid: Microgrid,
        coder: DecodedEncoding,
        powers_kw: Callable[[Array], Array],
        n_threads: int,
        moves: FleetMoves,
        evaluate: Callable[[Array], tuple[Array, Array, Array]],
    ) -> None:
        super().__init__(microgrid, coder, powers_kw, n_threads)
        self._moves, self._evaluate = moves, evaluate

    def needs_search(self) -> bool:
        """Always: the annealing starts from the search's front."""
        return True

    def propose(
        self,
        X: Array,
        F: Array,
        n_rows: int,
        evaluations: float,
        seconds: float,
        random_state: np.random.Generator,
        progress: Callable[[float], None],
    ) -> Proposal:
        """Return the annealed rows, after any that the MILPs have found."""
        started_s, rows = time.monotonic(), X[:0]
        if evaluations < _LEAST_EVALUATIONS:
            return Proposal(rows, False)

        begun = 0.0
        if not (self._moves.fit.is_whole and len(X)):
            begun = 0.5
            rows = super().propose(X, F, n_rows, evaluations, seconds / 2, random_state, lambda s: progress(s / 2)).X
            found_F, G, _ = self._evaluate(rows)
            X, F = np.vstack([X, rows[~G.any(axis=1)]]), np.vstack([F, found_F[~G.any(axis=1)]])

        def goes_on(share: float) -> bool:
            progress(begun + (1 - begun) * share)
            return time.monotonic() < started_s + seconds

        annealed = self._moves.anneal(X, F, evaluations, random_state, goes_on) if len(X) else X
        return Proposal(np.vstack([rows, annealed]), False)
