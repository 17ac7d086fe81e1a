"""Small MILPs around a relaxed or a known solution, and the front that their whole-number choices span.

All rules come from the formulation, so a new rule needs no move of its own.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.polishing import clashes, directions_near_clashes, with_choices_of
from mgproblems.exact.relaxed import CURVE_TOLERANCE
from mgproblems.exact.rows.program import Program
from mgproblems.exact.sweep import Vertex, corner_weights, holes, shares_of, solve_vertex
from mgproblems.model.series import Array
from mgproblems.search.milp import storage_commitment
from mgproblems.search.milp.archive import Candidate, depth, polished_candidate, true_candidate

Move: TypeAlias = Literal[
    "storage_dp",
    "round",
    "merge",
    "whole",
    "deep",
    "shift",
    "window",
    "probe",
    "differences",
    "whole_between",
    "shift_between",
    "splice",
    "whole_capped",
]
Mask: TypeAlias = NDArray[np.bool_]

_GAP = 5e-4
_MAX_NODES = 30
# Nearly all that a small MILP gains comes in its first rounds. Later ones raise the bound.
_ROUNDS, _ROUNDS_FOR_A_BOUND = 12, 100
_DEEP_ROUNDS, _DEEP_NODES = 600, 200
_MOST_FREE = 600
_WINDOW_CHOICES = 120
_SHIFT_STEPS = 2
_SEAM_H = 2.0
_FINE_CURVE_TOLERANCE = 3e-4
_MOST_VERTICES, _FEW_VERTICES = 8, 4
_CLASH_ROUNDS = 4
# In spans of the front.
_WORTH_TRACING = 0.01
_TRACED_TO = 3e-3


class Task(NamedTuple):
    """Weights, the choices that are free for them, the values of the others, and perhaps a solution to start from.

    ``directions`` are variables of two-way flows that must be whole too. With ``caps`` on the later objectives, the
    choices are made for the least first objective under those.
    """

    weights: Array
    is_free: Mask
    fixed: Array
    start: Array | None = None
    rounds: int = _ROUNDS
    directions: Sequence[int] = ()
    most_vertices: int = _MOST_VERTICES
    caps: Array | None = None
    nodes: int = _MAX_NODES


@dataclass
class Finding:
    """What one move gave: schedules that share their ``choices``, perhaps a bound or a new vertex, and its work."""

    candidates: list[Candidate] = field(default_factory=list)
    choices: bytes = b""
    bound: float = -np.inf
    relaxed: Vertex | None = None
    work: float = 0.0


class Neighbourhoods:
    """The moves on one formulation. They change nothing here, so several may run at once."""

    def __init__(self, formulation: Formulation, span: Array, effort: Effort) -> None:
        self._formulation, self._span = formulation, span
        self._effort = replace(effort, gap=_GAP, insists=False)
        self._coarse, _ = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)
        # An LP can play on the chords of a curve that it may want too high as well as too low, or that arches.
        is_playable = any(output.is_two_sided for curve in formulation.site.curves for output in curve.outputs)
        is_playable |= any(curve.kinks or curve.has_ripple for curve in formulation.site.curves)
        self._fine = formulation.relaxation(formulation.loosest, _FINE_CURVE_TOLERANCE)[0] if is_playable else None
        base = formulation.site.program
        # Which segment of its data sheet a unit is on follows from all else, so it is free in every move.
        self._segments = np.array([each.columns for each in formulation.site.choices if each.is_segment], int).ravel()
        self._columns = np.setdiff1d(np.flatnonzero(base.is_integer), self._segments)
        # The layers of a curve only place a schedule on it, which the search does better.
        self._coarse.is_integer[len(base.lower) :] = False
        steps, owners = np.full((2, len(base.lower)), -1)
        for number, choice in enumerate(formulation.site.choices):
            steps[choice.columns], owners[choice.columns] = choice.steps, number
        self._steps, self._owners = steps[self._columns], owners[self._columns]

    def task(
        self, move: Move, relaxed: Vertex, power_kw: Array | None, random_state: np.random.Generator
    ) -> Task | None:
        """Return a move's MILP, given the best known schedule for the weights; None where the move does not apply."""
        task = self._plain_task(move, relaxed, power_kw, random_state)
        # Where the relaxation burns energy by running a flow both ways, a MILP would too.
        directions = directions_near_clashes(self._formulation, relaxed.values)
        return task._replace(directions=directions) if task and len(directions) <= _WINDOW_CHOICES else task

    def _plain_task(
        self, move: Move, relaxed: Vertex, power_kw: Array | None, random_state: np.random.Generator
    ) -> Task | None:
        weights, guess = relaxed.weights, relaxed.values[self._columns]
        known = None if power_kw is None else self._choices_of(power_kw)
        if move == "round":
            return _if_small(Task(weights, _is_fraction(guess), guess))
        if move in ("whole", "deep"):
            task = Task(weights, np.ones(len(guess), dtype=bool), guess, known, _ROUNDS_FOR_A_BOUND)
            return _if_small(task if move == "whole" else task._replace(rounds=_DEEP_ROUNDS, nodes=_DEEP_NODES))
        if known is None:
            return _if_small(Task(weights, self._near(_is_fraction(guess)), guess)) if move == "merge" else None
        if move == "merge":
            is_free = _is_fraction(guess) | (guess.round() != known)
        else:
            is_free = self._window(random_state) if move == "window" else self._near_switches(known)
        return _if_small(Task(weights, is_free | np.isnan(known), known, known))

    def differences(self, weights: Array, powers_kw: Sequence[Array]) -> Task | None:
        """Return a MILP for weights between two schedules' own, free in the choices on which they differ."""
        first, second = map(self._choices_of, powers_kw)
        return _if_small(Task(weights, first != second, first, first)) if (first != second).any() else None

    def whole_between(self, weights: Array, powers_kw: Sequence[Array]) -> Task | None:
        """Return the whole MILP for weights between two schedules' own: what lies there may resemble neither."""
        known = self._choices_of(powers_kw[0])
        return _if_small(Task(weights, np.ones(len(known), dtype=bool), known, known, _ROUNDS_FOR_A_BOUND))

    def whole_capped(self, weights: Array, power_kw: Array, point: Array) -> Task | None:
        """Return the whole MILP under caps at a point of the front, where no weighted sum may lead."""
        task = self.whole_between(weights, [power_kw])
        return task and task._replace(caps=np.append(np.inf, point[1:]))

    def shift_between(self, weights: Array, powers_kw: Sequence[Array]) -> Task | None:
        """Return a MILP that shifts the first schedule's switches under weights for which another is best."""
        known = self._choices_of(powers_kw[0])
        is_free = self._near(self._near_switches(known)) | np.isnan(known)
        return _if_small(Task(weights, is_free, known, known, most_vertices=_FEW_VERTICES))

    def splice(self, weights: Array, powers_kw: Sequence[Array], random_state: np.random.Generator) -> Task | None:
        """Return a MILP that follows one schedule for about half of what sets two apart, and then the other."""
        first, second = (self._choices_of(powers_kw[index]) for index in random_state.permutation(2))
        if not len(disputed := np.sort(self._steps[(first != second) & (self._steps >= 0)])):
            return None
        cut = disputed[int(random_state.uniform(0.35, 0.65) * len(disputed))]
        reach = np.clip(np.ptp(disputed) // 8, 1, self._formulation.microgrid.whole_steps(_SEAM_H))
        fixed = np.where(self._steps < cut, first, second)
        return _if_small(Task(weights, (np.abs(self._steps - cut + 0.5) < reach) | np.isnan(fixed), fixed))

    def follow_storage_dp(
        self, weights: Array, power_kw: Array, front: Array, seen: Collection[bytes], random_state: np.random.Generator
    ) -> Finding:
        """Try the dynamic program's commitment, and if a rule that it ignores forbids that, those next to it."""
        power_kw, work = storage_commitment.propose(self._formulation.microgrid, weights, power_kw, random_state)
        choices, finding = self._choices_of(power_kw), Finding()
        for is_free in (np.isnan(choices), np.isnan(choices) | self._near_switches(choices)):
            if task := _if_small(Task(weights, is_free, choices)):
                finding = self.search(task, front, seen)
                work += finding.work
            if finding.candidates or finding.choices in seen:
                break
        return replace(finding, work=work)

    def search(self, task: Task, front: Array, seen: Collection[bytes]) -> Finding:
        """Make the free choices anew, and trace their front as far as it may add to ``front``."""
        formulation, program, finding = self._formulation, self._coarse.copy(), Finding()
        weights, is_free, fixed, start, rounds, directions, _, caps, nodes = task
        program.fix(self._columns[~is_free], fixed[~is_free].round())
        program.is_integer[list(directions)] = True
        goal = formulation.goal(weights if caps is None else corner_weights(self._span)[0], caps)
        formulation.capped(program, goal)
        cost = formulation.cost(goal)
        suggested = np.full(len(program.lower), np.nan)
        suggested[self._columns] = np.where(is_free, np.nan if start is None else start, fixed.round())
        if not is_free.any() and not len(self._segments):
            self._trace(finding, suggested, task, front, seen)
            return finding
        effort = replace(self._effort, max_rounds=rounds, max_nodes=nodes, doubts_start=bool(is_free.all()))
        for _ in range(2):
            outcome = Solver(program).solve(cost, effort, None if start is None else suggested)
            finding.work += outcome.work
            if outcome.values is None:
                break
            if is_free.all() and caps is None:
                finding.bound = outcome.bound
            self._trace(finding, outcome.values, task, front, seen)
            directions = directions_near_clashes(formulation, outcome.values)
            if finding.candidates or finding.choices in seen or not directions:
                break
            program.is_integer[directions] = True
        return finding

    def _choices_of(self, power_kw: Array) -> Array:
        """Return the whole-number choices that a schedule makes; NaN where its powers do not tell."""
        site = self._formulation.site
        values, rows = np.full(len(site.program.lower), np.nan), site.microgrid.power_columns
        for choice in site.choices:
            values[choice.columns] = choice.read(power_kw[rows.index(choice.power_column)])
        return values[self._columns]

    def _near_switches(self, choices: Array) -> Mask:
        return self._near(np.append(False, (np.diff(choices) != 0) & (np.diff(self._owners) == 0)))

    def _near(self, is_marked: Mask) -> Mask:
        is_near = is_marked.copy()
        for lag in range(1, _SHIFT_STEPS + 1):
            is_same = self._owners[lag:] == self._owners[:-lag]
            is_near[lag:] |= is_marked[:-lag] & is_same
            is_near[:-lag] |= is_marked[lag:] & is_same
        return is_near

    def _window(self, random_state: np.random.Generator) -> Mask:
        distance = np.abs(self._steps - random_state.choice(self._steps))
        return np.asarray(distance <= np.sort(distance)[: min(_WINDOW_CHOICES, len(distance) // 2 + 1)][-1])

    def _with_choices(self, values: Array) -> Program:
        formulation = self._formulation
        if self._fine:
            return with_choices_of(formulation, self._fine, values)
        program = with_choices_of(formulation, formulation.site.program, values)
        for curve in formulation.site.curves:
            centred = program.lower.copy()
            centred[curve.argument] = (curve.lowest + curve.highest) / 2
            curve.fit_near(program, centred, 0.5, by_tangent=False)
        return program

    def _trace(self, finding: Finding, values: Array, task: Task, front: Array, seen: Collection[bytes]) -> None:
        finding.choices = values[np.append(self._columns, self._segments)].round().astype(np.int32).tobytes()
        if finding.choices in seen:
            return
        solver, vertices = Solver(self._with_choices(values)), list[Vertex]()
        solver.match_audit(self._formulation.site.unit_kw)

        def may_add(point: Array) -> bool:
            return bool(depth(point[None], front, self._span)[0] > -_WORTH_TRACING)

        queue = [task.weights]
        while queue and len(vertices) < task.most_vertices:
            if not (vertex := self._one_way(finding, solver, queue.pop(0), values)):
                break
            vertices.append(vertex)
            if len(vertices) == 1 and (task.caps is not None or may_add(vertex.F)):
                queue = list(corner_weights(self._span)[shares_of(task.weights, self._span) < 0.99])
            elif not queue:
                found = (hole for hole in holes(vertices, self._span) if hole.most - hole.least > _TRACED_TO)
                queue = [hole.weights for hole in found if may_add(hole.point)][:1]
        site = self._formulation.site
        made: list[tuple[Candidate | None, float]] = [
            true_candidate(self._formulation, vertex, self._effort) for vertex in vertices
        ]
        if not made and site.curves and site.caps and not np.isnan(values).any():
            # Chords overstate a convex curve, so they may miss a cap that the curve itself keeps.
            made = [polished_candidate(self._formulation, task.weights, values, self._effort)]
        finding.candidates = [candidate for candidate, _ in made if candidate]
        finding.work += sum(work for _, work in made)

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


def _is_fraction(values: Array) -> Mask:
    return np.asarray(np.abs(values - values.round()) > 1e-6)


def _if_small(task: Task) -> Task | None:
    return task if task.is_free.sum() <= _MOST_FREE else None
