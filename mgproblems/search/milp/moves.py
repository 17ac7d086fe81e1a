"""The ways in which a matheuristic finds new whole-number choices.

All rules come from the formulation, so a new rule needs no move of its own.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgproblems.exact import windows
from mgproblems.exact.choices import Choices, Mask
from mgproblems.exact.effort import MAX_NODES
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.optimum import find_optimum
from mgproblems.exact.polishing import REACH_FROM_RELAXATION, directions_near_clashes, polish
from mgproblems.exact.relaxed import CURVE_TOLERANCE
from mgproblems.exact.sweep import LEAST_SHARE, shares_of
from mgproblems.model.series import Array
from mgproblems.search.milp import storage_commitment
from mgproblems.search.milp.archive import candidate_of
from mgproblems.search.milp.descent import Aim, Descent
from mgproblems.search.milp.tracing import Finding, Tracer

_GAP, EXACT_GAP = 5e-4, 1e-4
# For the MILP of the only objective, unless only time limits it. Beyond few rows, it ends with its first node.
_FEW_ROWS, _MOST_ROWS, _FEW_STEPS, _ROWS_PER_WORK, _NODES_PER_WORK = 12_000, 60_000, 96, 0.2, 30
_FEW_NODES = 30
# Nearly all that a small MILP gains comes in its first rounds. Later ones raise the bound.
_ROUNDS, _ROUNDS_FOR_A_BOUND = 12, 50
_ROWS_BY_NODES, _ROUNDS_PER_NODE = 200_000, 10  # For a deep one. A node takes time in proportion to the rows.
_MOST_FREE = 600
_MOST_DIRECTIONS = 120


class Context(NamedTuple):
    """The front and the choices that were known when a move began, its lane, and its own random numbers."""

    front: Array
    seen: Collection[bytes]
    lane: int
    random_state: np.random.Generator


class _Task(NamedTuple):
    """Weights, the choices that are free for them, the values of the others, and whether to start from those.

    ``directions`` are variables of two-way flows that must be whole too.
    """

    weights: Array
    is_free: Mask
    values: Array
    has_start: bool = False
    directions: Sequence[int] = ()
    depth: float = 1.0


class Moves:
    """The moves on one formulation. Several may run at once, each in a lane of its own."""

    def __init__(self, formulation: Formulation, span: Array, effort: Effort) -> None:
        self._formulation, self._span = formulation, span
        self._effort = replace(effort, gap=_GAP, insists=False)
        self.choices, self._tracer = Choices(formulation), Tracer(formulation, span, self._effort)
        self._coarse, _ = formulation.relaxation(formulation.loosest, CURVE_TOLERANCE)
        # The layers of a curve only place a schedule on it, which the search does better.
        self._coarse.is_integer[len(formulation.site.program.lower) :] = False
        self._descents: dict[int, Descent] = {}

    @property
    def is_small(self) -> bool:
        """Whether the whole MILP is worth a try."""
        return bool((~self.choices.is_segment).sum() <= _MOST_FREE)

    def round(self, weights: Array, relaxed: Array, context: Context) -> Finding:
        """Make anew the choices that are fractions in the relaxation."""
        guess = relaxed[self.choices.columns]
        is_free = np.abs(guess - guess.round()) > 1e-6
        return self._solve(_Task(weights, is_free, guess, directions=self._clashing(relaxed)), context)

    def merge(self, weights: Array, relaxed: Array, known: Array, context: Context) -> Finding:
        """Make anew the choices on which a schedule and the relaxation differ."""
        is_free = np.abs(relaxed[self.choices.columns] - known) > 1e-6
        return self._solve(_Task(weights, is_free, known, True, self._clashing(relaxed)), context)

    def whole(self, weights: Array, relaxed: Array, known: Array | None, depth: float, context: Context) -> Finding:
        """Begin the whole MILP, from a schedule's choices if there is one. ``depth`` multiplies how far it goes."""
        is_free, has_start = np.ones(len(self.choices), bool), known is not None
        values = np.zeros(len(is_free)) if known is None else known
        return self._solve(_Task(weights, is_free, values, has_start, self._clashing(relaxed), depth), context)

    def optimum(self, power_kw: Array | None, work: float) -> Finding:
        """Solve for the only objective as `exact_schedule` does, from any known schedule, for about this work."""
        formulation, n_rows = self._formulation, len(self._coarse.rows().lower)
        goal, effort, known = formulation.goal(np.ones(1)), replace(self._effort, gap=EXACT_GAP), None
        if work < np.inf:
            is_beyond = n_rows > work * _ROWS_PER_WORK or windows.suit(formulation)
            most_rows = _MOST_ROWS if formulation.site.steps <= _FEW_STEPS else _FEW_ROWS
            if n_rows > most_rows or (is_beyond and power_kw is not None):
                return Finding()
            effort = replace(effort, max_nodes=int(np.clip(_NODES_PER_WORK * work / n_rows, _FEW_NODES, MAX_NODES)))
            if n_rows > _FEW_ROWS:
                effort = replace(effort, max_nodes=0, max_rounds=2 * _ROUNDS_FOR_A_BOUND)
        if power_kw is not None:
            program = self._coarse.copy()
            program.fix(self.choices.columns, self.choices.read(power_kw))
            values = Solver(program).solve(formulation.cost(goal), replace(effort, max_nodes=_FEW_NODES)).values
            known = None if values is None else polish(formulation, goal, values, REACH_FROM_RELAXATION, effort)
        answer = find_optimum(formulation, goal, replace(effort, doubts_start=True), [known] if known else [])
        points = [answer.point] if answer.point else []
        return Finding([candidate_of(formulation, 1 / self._span, point) for point in points], bound=answer.bound)

    def follow_storage_dp(self, weights: Array, power_kw: Array, context: Context) -> Finding:
        """Try the dynamic program's commitment, and if a rule that it ignores forbids that, those next to it."""
        power_kw, work = storage_commitment.propose(
            self._formulation.microgrid, weights, power_kw, context.random_state
        )
        values = self.choices.read(power_kw)
        for reach in (0, 2):
            finding = self._solve(_Task(weights, self.choices.near_switches(values, reach), values), context)
            work += finding.work
            if finding.candidates or finding.choices in context.seen:
                break
        return replace(finding, work=work)

    def descend(self, aim: Aim, starts: Sequence[Array], relaxed: Array, context: Context) -> Finding:
        """Search neighbourhoods of the first schedule. The others and the relaxation are guides."""
        if context.lane not in self._descents:
            self._descents[context.lane] = Descent(self._formulation, self._coarse, self.choices, self._span)
        start, *guides = starts
        guides.append(relaxed[self.choices.columns])
        values, work = self._descents[context.lane].improve(aim, start, guides, self._effort, context.random_state)
        if values is None:
            return Finding(work=work)
        finding = self._tracer.trace(values, aim.weights, context.front, context.seen, is_wanted=aim.pull > 0)
        return replace(finding, reached=values[self.choices.columns].round(), work=finding.work + work)

    def _clashing(self, relaxed: Array) -> list[int]:
        """Where the relaxation burns energy by running a flow both ways, a MILP would too."""
        directions = directions_near_clashes(self._formulation, relaxed)
        return directions if len(directions) <= _MOST_DIRECTIONS else []

    def _solve(self, task: _Task, context: Context) -> Finding:
        """Make the free choices anew, and trace their front."""
        formulation, choices, program = self._formulation, self.choices, self._coarse.copy()
        if (task.is_free & ~choices.is_segment).sum() > _MOST_FREE:
            return Finding()
        # Which segment of its data sheet a unit is on follows from all else.
        is_held = ~(task.is_free | choices.is_segment)
        program.fix(choices.columns[is_held], task.values[is_held].round())
        goal = formulation.goal(task.weights)
        start = np.full(len(program.lower), np.nan)
        start[choices.columns] = task.values.round()
        if is_held.all() and is_held.sum() == program.is_integer.sum():
            return self._tracer.trace(start, task.weights, context.front, context.seen, is_wanted=False)
        program.is_integer[list(task.directions)] = True
        is_whole, finding, work = not is_held.any(), Finding(), 0.0
        rounds, nodes = _ROUNDS_FOR_A_BOUND if is_whole else _ROUNDS, _FEW_NODES
        if task.depth > 1:
            nodes += int(task.depth**2 * _ROWS_BY_NODES / len(program.rows().lower))
            rounds += _ROUNDS_PER_NODE * nodes
        effort = replace(self._effort, max_rounds=rounds, max_nodes=nodes, doubts_start=is_whole)
        for _ in range(2):
            outcome = Solver(program).solve(formulation.cost(goal), effort, start if task.has_start else None)
            work += outcome.work
            if outcome.values is None:
                break
            weights = np.maximum(shares_of(task.weights, self._span), LEAST_SHARE) / self._span
            finding = self._tracer.trace(outcome.values, weights, context.front, context.seen, is_wanted=False)
            work += finding.work
            if is_whole:
                finding.bound = outcome.bound
            directions = directions_near_clashes(formulation, outcome.values)
            if finding.candidates or finding.choices in context.seen or not directions:
                break
            program.is_integer[directions] = True
        return replace(finding, work=work)
