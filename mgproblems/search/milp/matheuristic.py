"""Near-optimal schedules along the whole front, from the relaxation and small MILPs, for as long as these gain.

Work is counted in simplex steps and moves are taken up in a fixed order, so neither the machine nor the number of
threads changes the result. Only a deadline can.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from mgproblems.exact.effort import result_of
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.gaps import relative_gap
from mgproblems.exact.highs import Effort
from mgproblems.exact.relaxed import RelaxedFront, has_choices, is_linear
from mgproblems.exact.sweep import shares_of
from mgproblems.model.series import Array
from mgproblems.search.milp import storage_commitment
from mgproblems.search.milp.agenda import Agenda
from mgproblems.search.milp.archive import Archive, Candidate, is_rippled, polished_candidate, true_candidate
from mgproblems.search.milp.descent import Aim
from mgproblems.search.milp.moves import EXACT_GAP, Context, Moves
from mgproblems.search.milp.records import BETWEEN, Move, Option, Target
from mgproblems.search.milp.tracing import Finding

_FOR_THE_RELAXATION = 0.15  # Of the budget.
_RESTARTS = 0.45  # The chance that a descent starts elsewhere, once one has failed.
_SHIFT_AT_AN_END = 0.04
_PULLS = (0, 0.5, 0.95)
_JITTER = 0.01  # In spans.
_POLISHED_BLENDS = 60
_LANES = 3
_LEAST_TARGETS = 5
# How closely a front without choices is traced, in spans. With curves, the search still has to refine it.
_LINEAR_ERROR, _CURVED_ERROR = 2e-4, 2e-3


class Matheuristic:
    """One run, given the feasible front that a search has so far and a way to get each of its schedules' powers.

    Attributes
    ----------
    archive
        The schedules.
    cuts
        Weights, each with a value that ``weights`` · F is proven to reach on every schedule.
    has_detailed_cuts
        Whether more work on the relaxation would add little to them.
    is_complete
        Whether the schedules span the front so well that no search would add to it, as they can on a linear site.
    is_closed
        Whether a run with no limit on its work has ended because no gap is left.
    """

    def __init__(
        self,
        formulation: Formulation,
        F: Array,
        powers_kw: Callable[[int], Array],
        work: float,
        effort: Effort,
        pool: Executor,
        random_state: np.random.Generator,
        progress: Callable[[float], None],
    ) -> None:
        self._formulation, self._budget, self._effort, self._pool = formulation, work, effort, pool
        self._random_state, self._progress = random_state, progress
        self._relaxed = relaxed = RelaxedFront(
            formulation, F, effort, work, pool, lambda done: progress(min(done / work, 1))
        )
        self._span, self._size = relaxed.span, relaxed.size
        self._followed: dict[int, Array] = {}
        self._seen: set[bytes] = set()
        self._work = 0.0
        self.archive = Archive(F, powers_kw, self._span)
        self._moves = Moves(formulation, self._span, effort)
        kinds: list[Move] = ["round", "probe", "merge"]
        kinds += ["descent"] if len(self._moves.choices) else []
        kinds += ["whole"] if self._moves.is_small and len(self._span) > 1 else []
        kinds += ["storage_dp"] if storage_commitment.suits(formulation.microgrid) else []
        self._agenda = Agenda(self.archive, self._span, self._size, kinds)
        self.cuts: list[tuple[Array, float]] = []
        self.is_complete = self.is_closed = self.has_detailed_cuts = False

    def run(self, most_work: float, is_exact: bool) -> None:
        """Trace the relaxation, then make moves where the known front is furthest from it.

        They stop when they promise too little, or at ``most_work``. If that is infinite, they go on until the gaps
        are closed or the time is up. With one objective and a formulation that ``is_exact``, the MILP of
        `exact_schedule` comes last.
        """
        formulation, relaxed, is_patient = self._formulation, self._relaxed, most_work == np.inf
        if not has_choices(formulation):
            relaxed.refine(lambda weights: _LINEAR_ERROR if is_linear(formulation) else _CURVED_ERROR, self._budget)
            family = [true_candidate(formulation, vertex, self._effort)[0] for vertex in relaxed.vertices]
            self.archive.add(family)
            is_traced = relaxed.is_complete or len(family) >= _LEAST_TARGETS
            is_true = all(candidate.is_audited for candidate in family)
            self.is_complete = is_linear(formulation) and is_traced and is_true and len(self._span) <= 2
        else:
            relaxed.refine(relaxed.bound_error, _FOR_THE_RELAXATION * self._budget)
            if any(self._agenda.is_open(vertex.weights, vertex.bound) for vertex in relaxed.vertices):
                relaxed.refine(relaxed.bound_error, _FOR_THE_RELAXATION * self._budget, _LEAST_TARGETS)
                self._work = relaxed.work
                self._improve(most_work, is_patient and len(self._span) > 1)
                self._polish_blends()
            relaxed.refine(self._bound_error, relaxed.work + 2 * _FOR_THE_RELAXATION * self._budget)
        relaxed.release()
        self.cuts += relaxed.cuts
        if len(self._span) == 1 and is_exact and self.cuts and not self.is_complete:
            self._close_gap(is_patient)
        else:
            self.is_closed = (
                is_patient and len(self.archive.front) > 0 and bool(self.cuts) and not self._effort.is_spent
            )
        self.has_detailed_cuts = relaxed.is_detailed(self._bound_error)

    def _bound_error(self, weights: Array) -> float:
        """Return how well the relaxation's front must be known: no better than to a part of the gap."""
        least = min(vertex.F @ weights for vertex in self._relaxed.vertices)
        gap = self.archive.least(weights) - least if len(self.archive.front) else 0.0
        return max(self._relaxed.bound_error(weights), float(gap) / 2)

    def _improve(self, most_work: float, is_patient: bool) -> None:
        agenda, running, started = self._agenda, deque[tuple[Option, Future[Finding]]](), 0
        agenda.targets += [Target(vertex.weights, vertex.bound, vertex.values) for vertex in self._relaxed.vertices]
        while True:
            may_start = len(running) < _LANES and self._work < most_work and not self._effort.is_spent
            if may_start and (option := agenda.next([each for each, _ in running], is_patient)):
                (random_state,) = self._random_state.spawn(1)
                context = Context(self.archive.front, frozenset(self._seen), started % _LANES, random_state)
                running.append((option, self._pool.submit(self._move(option, random_state), context)))
                started += 1
            elif running:
                option, future = running.popleft()
                self._take(option, result_of(future))
                self._progress(1 - np.exp(-self._work / self._budget))
            else:
                return

    def _close_gap(self, is_patient: bool) -> None:
        weights, front = np.ones(1), self.archive.front
        bound = max(value / each[0] for each, value in self.cuts)
        if not len(front) or relative_gap(front.min(), bound) > EXACT_GAP:
            best_kw = self.archive.powers_kw(int(front.argmin())) if len(front) else None
            finding = result_of(self._pool.submit(self._moves.optimum, best_kw, np.inf if is_patient else self._budget))
            self.archive.add(finding.candidates)
            self.cuts.append((weights, finding.bound))
            bound = max(bound, finding.bound)
        self.is_closed = bound == np.inf or relative_gap(self.archive.least(weights), bound) <= EXACT_GAP

    def _polish_blends(self) -> None:
        """A blend of two schedules on valve points lies between those, where it costs more than either."""
        formulation, effort = self._formulation, self._effort

        def polish(weights: Array, values: Array) -> Candidate | None:
            return None if effort.is_spent else polished_candidate(formulation, weights, values, effort)[0]

        blends = self.archive.blends(_POLISHED_BLENDS) if is_rippled(formulation) else []
        futures = [self._pool.submit(polish, *blend) for blend in blends]
        for candidate in filter(None, map(result_of, futures)):
            self.archive.add([candidate])

    def _move(self, option: Option, random_state: np.random.Generator) -> Callable[[Context], Finding]:
        """Return a move from the best schedules that are known."""
        moves, front, span, target = self._moves, self.archive.front, self._span, option.target
        if option.move == "round":
            return partial(moves.round, target.weights, target.relaxed)
        if option.move == "probe":
            return partial(self._probe, target.weights)
        if option.move == "descent":
            return self._descent(option, random_state)
        best_kw = self.archive.powers_kw(int((front @ target.weights).argmin())) if len(front) else None
        if option.move == "storage_dp":
            # Other weights and another draw of the free units give another commitment.
            shift = random_state.random(len(span)) ** 2 * (target.tried.count("storage_dp") > 1)
            shift *= 1 if option.end == BETWEEN else _SHIFT_AT_AN_END
            weights = (shares_of(target.weights, span) + shift) / span
            power_kw = self._formulation.powers_kw(target.relaxed) if best_kw is None else best_kw
            return partial(moves.follow_storage_dp, weights, power_kw)
        known = None if best_kw is None else moves.choices.read(best_kw)
        if option.move == "merge" and known is not None:
            return partial(moves.merge, target.weights, target.relaxed, known)
        return partial(moves.whole, self._proven_weights(option), target.relaxed, known, option.depth)

    def _proven_weights(self, option: Option) -> Array:
        """An end is solved for its own objective alone, so that its bound is that objective's."""
        weights = option.target.weights
        return weights * (weights * self._span == (weights * self._span).max()) if option.end != BETWEEN else weights

    def _descent(self, option: Option, random_state: np.random.Generator) -> Callable[[Context], Finding]:
        """Start from the nearest schedule, with two others nearby as guides.

        Where that has just failed, perhaps start elsewhere: after a swap, or at an end from one of those others, which
        later descents then follow as far as it goes.
        """
        front, span, point = self.archive.front, self._span, option.point
        if point is None:
            order = np.argsort(front @ option.target.weights)
        else:  # From the middle of a hole, chance decides between its sides.
            order = np.argsort(((front - point) / span + random_state.normal(0, _JITTER, len(span))).max(axis=1))
        rows = order[[0, *(len(front) * random_state.random(2) ** 2).astype(int)]]
        starts = [self._moves.choices.read(self.archive.powers_kw(row)) for row in rows]
        aim = Aim(option.target.weights, front[rows[0]], 0.0, option.depth)
        has_failed = self._agenda.records[option.move, option.end].failures > 0
        if point is not None:
            pulls = _PULLS[1:] if option.sag > option.room else _PULLS
            aim = aim._replace(anchor=point, pull=random_state.choice(pulls))
            if has_failed and self._moves.choices.can_swap and random_state.random() < _RESTARTS:
                starts[:2] = self._moves.choices.swapped(starts[0], random_state), starts[0]
        elif (followed := self._followed.pop(option.end, None)) is not None:
            starts[:2] = followed, starts[0]
        elif has_failed and random_state.random() < _RESTARTS:
            starts[:2], aim = starts[1::-1], aim._replace(depth=1)
        return partial(self._moves.descend, aim, starts, option.target.relaxed)

    def _probe(self, weights: Array, context: Context) -> Finding:
        """Solve the relaxation for new weights, and round it."""
        vertex, work = self._relaxed.solve_alone(weights)
        finding = self._moves.round(weights, vertex.values, context) if vertex else Finding()
        finding.relaxed, finding.work = vertex, finding.work + work
        return finding

    def _take(self, option: Option, finding: Finding) -> None:
        self._work += finding.work
        before, target = self.archive.front, option.target
        if finding.choices not in self._seen:
            if finding.reached is not None and option.end != BETWEEN:
                self._followed[option.end] = finding.reached
            if finding.candidates:
                self.archive.add(finding.candidates)
                self._seen.add(finding.choices)
        if vertex := finding.relaxed:
            self._relaxed.vertices.append(vertex)
            self._agenda.targets.append(Target(vertex.weights, vertex.bound, vertex.values, ["round"]))
        if np.isfinite(finding.bound):
            self.cuts.append((weights := self._proven_weights(option), finding.bound))
            ideal = np.min([vertex.F for vertex in self._relaxed.vertices], axis=0)
            target.bound = max(target.bound, finding.bound + (target.weights - weights) @ ideal)
            self._agenda.targets += [target] * (target not in self._agenda.targets)
        self._agenda.learn(option, before, finding.work / self._budget)
