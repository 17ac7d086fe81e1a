"""The front that one set of whole-number choices spans: LPs for a few weights, audited."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.polishing import clashes, with_choices_of
from mgproblems.exact.rows.program import Program
from mgproblems.exact.sweep import Vertex, corner_weights, holes, neighbours, shares_of, solve_vertex
from mgproblems.indicators import spread_rows
from mgproblems.model.series import Array
from mgproblems.search.milp.archive import Candidate, depth, polished_candidate, true_candidate

_FINE_CURVE_TOLERANCE = 3e-4
_MOST_VERTICES = 8
_CLASH_ROUNDS = 4
# In spans of the front.
_WORTH_TRACING, _WORTH_AN_AUDIT = 0.01, 1e-3
_TRACED_TO = 3e-3


@dataclass
class Finding:
    """What one move gave: schedules that share their ``choices``, perhaps a bound or a new vertex, and its work.

    A descent also tells the choices that it has ``reached``, which may add nothing to the front yet.
    """

    candidates: list[Candidate] = field(default_factory=list)
    choices: bytes = b""
    bound: float = -np.inf
    relaxed: Vertex | None = None
    reached: Array | None = None
    work: float = 0.0


class Tracer:
    """Traces choices on one formulation. That changes nothing here, so several may run at once."""

    def __init__(self, formulation: Formulation, span: Array, effort: Effort) -> None:
        self._formulation, self._span, self._effort = formulation, span, effort
        # An LP can play on the chords of a curve that it may want too high as well as too low, or that arches.
        is_playable = any(output.is_two_sided for curve in formulation.site.curves for output in curve.outputs)
        is_playable |= any(curve.kinks or curve.has_ripple for curve in formulation.site.curves)
        self._fine = formulation.relaxation(formulation.loosest, _FINE_CURVE_TOLERANCE)[0] if is_playable else None

    def trace(
        self, values: Array, weights: Array, front: Array, seen: Collection[bytes], *, is_wanted: bool
    ) -> Finding:
        """Trace the choices in ``values`` from some weights on, as far as they may add to ``front``.

        Unless they are wanted anyway, that ends at once if their optimum for those weights is far behind it.
        """
        site = self._formulation.site
        finding = Finding(choices=values[np.flatnonzero(site.program.is_integer)].round().astype(np.int32).tobytes())
        if finding.choices in seen:
            return finding
        solver, vertices = Solver(self._with_choices(values)), list[Vertex]()
        solver.match_audit(site.unit_kw)

        def may_add(point: Array) -> bool:
            return bool(depth(point[None], front, self._span)[0] > -_WORTH_TRACING)

        queue = [weights]
        while queue and len(vertices) < _MOST_VERTICES:
            if not (vertex := self._one_way(finding, solver, queue.pop(0), values)):
                break
            vertices.append(vertex)
            if len(vertices) == 1 and (is_wanted or may_add(vertex.F)):
                queue = list(corner_weights(self._span)[shares_of(weights, self._span) < 0.99])
            elif not queue:
                found = (hole for hole in holes(vertices, self._span) if hole.most - hole.least > _TRACED_TO)
                queue = [hole.weights for hole in found if may_add(hole.point)][:1]
        made: list[tuple[Candidate | None, float]] = [
            true_candidate(self._formulation, vertex, self._effort) for vertex in self._useful(vertices, front)
        ]
        if not vertices and site.curves and site.caps and not np.isnan(values).any():
            # Chords overstate a convex curve, so they may miss a cap that the curve itself keeps.
            made = [polished_candidate(self._formulation, weights, values, self._effort)]
        finding.candidates = [candidate for candidate, _ in made if candidate]
        finding.work += sum(work for _, work in made)
        return finding

    def _useful(self, vertices: list[Vertex], front: Array) -> list[Vertex]:
        """Return the distinct vertices that may add to a front, or that bound a stretch which may."""
        F = np.reshape([vertex.F for vertex in vertices], (-1, len(self._span)))
        rows = spread_rows(F / self._span, len(F))
        shares = np.reshape([shares_of(vertices[row].weights, self._span) for row in rows], (-1, len(self._span)))
        pairs = [[rows[first], rows[second]] for first, second in neighbours(shares)] + [[row, row] for row in rows]
        kept = [
            pair
            for pair in pairs
            if depth(np.linspace(F[pair[0]], F[pair[1]], 9), front, self._span).max() > -_WORTH_AN_AUDIT
        ]
        return [vertices[row] for row in np.unique(kept)]

    def _with_choices(self, values: Array) -> Program:
        formulation = self._formulation
        if self._fine:
            return with_choices_of(formulation, self._fine, values)
        program = with_choices_of(formulation, formulation.site.program, values)
        for curve in formulation.site.curves:
            centred = np.nan_to_num(values)
            centred[curve.argument] = (curve.lowest + curve.highest) / 2
            curve.fit_near(program, centred, 0.5, by_tangent=False)
        return program

    def _one_way(self, finding: Finding, solver: Solver, weights: Array, guide: Array) -> Vertex | None:
        """Solve the LP, and again with each flow that ran both ways held to one: the guide's, or its larger one."""
        for _ in range(_CLASH_ROUNDS):
            vertex, work = solve_vertex(self._formulation, solver, weights, self._effort)
            finding.work += work
            if vertex is None:
                return None
            flows = [(flow, clashes(flow, vertex.values)) for flow in self._formulation.site.two_ways]
            if not any(steps.any() for _, steps in flows):
                break
            for flow, steps in flows:
                guided, own = (each[flow.forward] - each[flow.backward] for each in (guide, vertex.values))
                solver.fix(flow.is_forward[steps], np.where(np.abs(guided) > flow.noise_kw, guided, own)[steps] > 0)
        return vertex
