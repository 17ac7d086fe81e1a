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
from mgproblems.search.fleet import redispatch
from mgproblems.search.fleet.moves import FleetMoves
from mgproblems.search.milp.cutting_planes import OuterApproximation
from mgproblems.search.milp.matheuristic import Matheuristic
from operators.protocols import Proposal

# Simplex steps for each gene in each evaluation: about twice the time that the search takes.
WORK_PER_GENE = 8e-3
_LEAST_EVALUATIONS, _USUAL_EVALUATIONS = 2000, 30_000
_MOST_BUDGETS, _MOST_WORK_PER_EVALUATION = 2, 16  # Together, the limit for moves that keep gaining.
_LEAST_GENES = 180  # A site with fewer may still have many near-equal commitments.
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
        is_patient = evaluations == np.inf
        work = WORK_PER_GENE * (_USUAL_EVALUATIONS if is_patient else evaluations) * max(X.shape[1], _LEAST_GENES)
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
            run.run(_MOST_BUDGETS * work + _MOST_WORK_PER_EVALUATION * evaluations, not is_approximate)
        self.bounds = None if is_approximate else gather_bounds(self._formulation, run.cuts)
        self.has_detailed_bounds = run.has_detailed_cuts and not is_approximate
        del self._formulation
        rows, is_closed = X[:0], run.is_closed and not is_approximate
        if optima := list(run.archive.schedules(n_rows)):
            rows = self._coder.encode_optima(*map(np.array, zip(*optima, strict=True)))
        is_complete = run.is_complete and len(rows) > 0 and not is_approximate
        return Proposal(rows, is_complete or (is_closed and is_patient and F.shape[1] == 1), is_closed)

    def _approximate(
        self, outer: OuterApproximation, X: Array, work: float, effort: Effort, random_state: np.random.Generator
    ) -> float | None:
        """Where the search has found nothing feasible, plain plans give the scales."""
        known_kw = list(map(self._powers_kw, X if len(X) else self._coder.starting_points(_PLAIN_PLANS, random_state)))
        return outer.approximate(known_kw, work, effort, random_state)


class FleetSolver(DispatchSolver):
    """Also anneals the generators. Where that knows all of a site's choices, no LP or MILP runs for a front."""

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
        """Return what the MILPs and the annealing find. With one objective the MILPs come last, for their proof."""
        if evaluations < _LEAST_EVALUATIONS:
            return Proposal(X[:0], False)
        deadline, is_single = time.monotonic() + seconds, F.shape[1] == 1
        stages = ["anneal", "solve"] if is_single and len(X) else ["solve", "anneal"]
        if self._moves.fit.is_whole and len(X) and not is_single:
            stages = ["anneal"]
        proposal = Proposal(X[:0], False)
        for done, stage in enumerate(stages):

            def tell(share: float, done: int = done) -> None:
                progress((done + share) / len(stages))

            left_s = max(deadline - time.monotonic(), 0) / (len(stages) - done)
            if stage == "solve":
                found = super().propose(X, F, n_rows, evaluations, left_s, random_state, tell)
            else:
                found = Proposal(self._anneal(X, F, evaluations, left_s, random_state, tell), False, proposal.is_closed)
            proposal = found._replace(X=np.vstack([proposal.X, found.X]))
            X, F = self._with_feasible(X, F, found.X)
        return proposal

    def _with_feasible(self, X: Array, F: Array, rows: Array) -> tuple[Array, Array]:
        found_F, G, _ = self._evaluate(rows)
        return np.vstack([X, rows[~G.any(axis=1)]]), np.vstack([F, found_F[~G.any(axis=1)]])

    def _anneal(
        self,
        X: Array,
        F: Array,
        evaluations: float,
        seconds: float,
        random_state: np.random.Generator,
        progress: Callable[[float], None],
    ) -> Array:
        """Anneal along the front, and then share out each step's power anew at its ends.

        With several objectives and no limit but time, start again from the results until that is up.
        """
        deadline, given = time.monotonic() + seconds, len(X)
        is_patient = evaluations == np.inf and F.shape[1] > 1 and self._moves.fit.is_whole

        def goes_on(share: float) -> bool:
            progress(1 - (deadline - time.monotonic()) / seconds if is_patient else share)
            return time.monotonic() < deadline

        rows, evaluations = X[:0], _USUAL_EVALUATIONS if evaluations == np.inf else evaluations
        while given and (not len(rows) or is_patient) and time.monotonic() < deadline:
            X, F = self._with_feasible(X, F, annealed := self._moves.anneal(X, F, evaluations, random_state, goes_on))
            rows, evaluations = np.vstack([rows, annealed]), 2 * evaluations
        for weights in np.eye(F.shape[1]) if len(rows) and redispatch.suits(self._microgrid) else ():
            power_kw = redispatch.redispatch(self._microgrid, weights, self._powers_kw(X[(F @ weights).argmin()]))
            shared = self._coder.encode_optima(power_kw[None], weights[None])[:1]
            rows = np.vstack([rows, shared, self._moves.settled(shared.copy(), random_state)])
        return rows
