"""The front of the LP relaxation. No schedule lies below it, and good ones lie near it."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from mgproblems.exact.effort import result_of
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.sweep import Hole, Vertex, corner_weights, holes, shares_of, solve_vertex
from mgproblems.exact.symmetry import FoldedSolver, fold
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

CURVE_TOLERANCE = 1e-3
_LANES = 2
_WORK_PER_STEP = 2.5  # Measured: fractional choices make each step that much slower.
_MOST_VERTICES = 80
WORK_FOR_DETAIL = 100_000  # In simplex steps: some seconds.
_LEAST_SPAN = 1e-3
_SIZE_PER_ROUNDING = 1e6  # A guess at an objective's size while no schedule is known.
# Beyond these, the LP takes gigabytes and many minutes.
_MOST_DEVICE_STEPS = 200_000
_MOST_ROWS = 400_000
_ENTRIES_OF_A_GIGABYTE = 1_000_000


def formulate(microgrid: Microgrid, kind: type[Formulation] = Formulation) -> Formulation | None:
    """Return a microgrid's formulation, unless its relaxation is too large to solve beside a search."""
    if microgrid.steps * len(microgrid.devices) > _MOST_DEVICE_STEPS:
        return None
    formulation = kind(microgrid)
    program, _ = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)
    return formulation if len(program.rows().lower) <= _MOST_ROWS else None


def is_beyond(formulation: Formulation, work: float) -> bool:
    """Whether a relaxation would take a gigabyte, and its ends alone all of ``work``: about a step a row, each."""
    rows = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)[0].rows()
    for_ends = _WORK_PER_STEP * len(rows.lower) * len(formulation.microgrid.objectives)
    return len(rows.values) > _ENTRIES_OF_A_GIGABYTE and for_ends > work


def has_choices(formulation: Formulation) -> bool:
    """Whether a site has whole-number choices to make."""
    return formulation.site.program.has_choices


def is_linear(formulation: Formulation) -> bool:
    """Whether the relaxation is the site itself, unless a flow runs both ways."""
    return not has_choices(formulation) and not formulation.site.curves


class RelaxedFront:
    """Vertices of the relaxation, found in two lanes, each of which starts from its own last solve.

    ``F`` is any known front, for its scales. One LP may take ``most_work``.

    Attributes
    ----------
    span, size
        The extent of the front in each objective, and the larger of that and the objective's magnitude.
    work_for_detail
        The most that is worth spending on a bound for the whole front.
    """

    def __init__(
        self,
        formulation: Formulation,
        F: Array,
        effort: Effort,
        most_work: float,
        pool: Executor,
        on_work: Callable[[float], None],
    ) -> None:
        self._formulation, self._pool, self._on_work = formulation, pool, on_work
        self._effort = replace(effort, max_lp_work=most_work / _WORK_PER_STEP)
        self._program, _ = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)
        self._program.is_integer[:] = False
        self._folded = fold(formulation, self._program)
        self._solvers: dict[int, Solver] = {}
        self._last_shares = np.zeros((_LANES, F.shape[1]))
        self.vertices: list[Vertex] = []
        self.work = 0.0
        self.is_complete = False
        self._ends: list[tuple[Array, float]] = []
        self._measure(F if len(F) else np.diag(formulation.rounding) * _SIZE_PER_ROUNDING)
        corners = corner_weights(self.span)
        for first in range(0, len(corners), _LANES):
            if not self._solve(corners[first : first + _LANES]):
                break
            self._bound_ends(range(len(corners))[first : first + _LANES])
        else:
            self._measure(F, np.array([vertex.F for vertex in self.vertices]))
        self.work_for_detail = max(WORK_FOR_DETAIL, 3 * self.work)

    def _measure(self, *fronts: Array) -> None:
        rounding, fronts = self._formulation.rounding, tuple(F for F in fronts if len(F))
        ideal = np.vstack(fronts).min(axis=0)
        fronts = tuple(np.minimum(F, ideal + self._formulation.widest_span(ideal)) for F in fronts)
        size = np.abs(np.vstack(fronts)).max(axis=0)
        size = np.where(size > 0, size, np.where(rounding > 0, _SIZE_PER_ROUNDING * rounding, 1))
        self.span = np.max([_LEAST_SPAN * size, *(np.ptp(F, axis=0) for F in fronts)], axis=0)
        self.size = np.maximum(size, self.span)

    def _bound_ends(self, objectives: range) -> None:
        """Bound each objective alone, in the lane that has just solved its corner. That takes few steps."""
        alone, formulation = np.eye(len(self.span)), self._formulation
        futures = {
            column: self._pool.submit(
                self._solvers[int(self._last_shares[:, column].argmax())].solve,
                formulation.cost(formulation.goal(alone[column])),
                self._effort,
            )
            for column in objectives
        }
        self._ends += [(alone[column], result_of(future).bound) for column, future in futures.items()]

    @property
    def cuts(self) -> list[tuple[Array, float]]:
        """Weights, each with a value that ``weights`` · F reaches on every schedule."""
        return [(vertex.weights, vertex.bound) for vertex in self.vertices] + self._ends

    def is_detailed(self, allowed: Callable[[Array], float]) -> bool:
        """Whether the front is known well enough to serve as a bound, or has had all the work that this is worth."""
        if self.work >= self.work_for_detail or len(self.vertices) >= _MOST_VERTICES:
            return True
        return len(self.vertices) >= len(self.span) and not self._wanted(allowed)

    def _wanted(self, allowed: Callable[[Array], float]) -> list[Hole]:
        return [hole for hole in holes(self.vertices, self.span) if hole.most - hole.least > allowed(hole.weights)]

    def bound_error(self, weights: Array) -> float:
        """Return how well the front must be known to serve as a bound: to a twentieth of a percent."""
        return 5e-4 * float(weights @ self.size)

    def refine(self, allowed: Callable[[Array], float], most_work: float, least_vertices: int = 0) -> None:
        """Add vertices until the optimum is known for all weights, to the error that is ``allowed`` at each."""
        while len(self.vertices) >= len(self.span) and len(self.vertices) < _MOST_VERTICES:
            wanted = self._wanted(allowed)
            if not wanted and len(self.vertices) < least_vertices:
                wanted = sorted(holes(self.vertices, self.span), key=lambda hole: -hole.width)
            self.is_complete = not wanted
            if not wanted or self.work >= most_work:
                return
            # With three objectives, two pairs can have one middle.
            weights = np.unique([hole.weights for hole in wanted[:_LANES]], axis=0)
            if not self._solve(weights):
                return

    def release(self) -> None:
        """Free the solvers' memory."""
        self._solvers.clear()

    def solve_alone(self, weights: Array) -> tuple[Vertex | None, float]:
        """Return one more vertex and its work, from the nearest lane. Calls must not overlap."""
        distance = np.square(self._last_shares - shares_of(weights, self.span)).sum(axis=1)
        return self._solve_in(int(distance.argmin()), weights)

    def _solve(self, weights: Array) -> bool:
        """Solve one row in each lane, paired so that the weights move least. Tell whether all were solved."""
        shares = shares_of(weights, self.span)
        lanes = min([0, 1], [1, 0], key=lambda order: np.square(self._last_shares[order[: len(shares)]] - shares).sum())
        futures = [self._pool.submit(self._solve_in, *task) for task in zip(lanes, weights, strict=False)]
        results = [result_of(future) for future in futures]
        self.work += sum(work for _, work in results)
        self._on_work(self.work)
        self.vertices += [vertex for vertex, _ in results if vertex]
        return all(vertex for vertex, _ in results)

    def _solve_in(self, lane: int, weights: Array) -> tuple[Vertex | None, float]:
        if self._effort.is_spent:
            return None, 0.0
        if lane not in self._solvers:
            self._solvers[lane] = FoldedSolver(self._folded) if self._folded else Solver(self._program)
        self._last_shares[lane] = shares_of(weights, self.span)
        vertex, work = solve_vertex(self._formulation, self._solvers[lane], weights, self._effort)
        return vertex, _WORK_PER_STEP * work
