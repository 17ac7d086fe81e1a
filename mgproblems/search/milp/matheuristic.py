"""Near-optimal schedules along the whole front, from the relaxation and small MILPs, for a fixed amount of work.

Work is counted in simplex steps and moves are taken up in a fixed order, so neither the machine nor the number of
threads changes the result. Only a deadline can.
"""

from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future

import numpy as np

from mgproblems.exact.effort import result_of
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort
from mgproblems.exact.relaxed import RelaxedFront, has_choices, is_linear
from mgproblems.exact.sweep import shares_of
from mgproblems.model.series import Array
from mgproblems.search.milp import storage_commitment
from mgproblems.search.milp.agenda import Agenda, Option
from mgproblems.search.milp.archive import Archive, depth, true_candidate
from mgproblems.search.milp.neighbourhoods import Finding, Neighbourhoods

# A budget grows with the genes. Totals, data sheets, valves and links add few, but they add many near-equal
# commitments, which make the front non-convex.
_MORE_IF_NONCONVEX, _ENOUGH_IF_NONCONVEX = 3.5, 130_000
# As shares of the budget.
_FOR_THE_RELAXATION = 0.15
_FOR_URGENT_MOVES = 1.6
_WITHOUT_GAIN = 0.3
_FULL_TRIAL_SHARE = 0.075
_MOVES_AT_ONCE = 3
_LEAST_TARGETS = 5
# A gain that counts: a share of an objective's size at an end, or of the span on average along the front.
_GAIN_AT_AN_END = 3e-4
_MEAN_GAIN = 5e-4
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
        site = formulation.site
        is_uneven = any(choice.is_segment for choice in site.choices) or any(curve.has_ripple for curve in site.curves)
        is_nonconvex = has_choices(formulation) and (site.has_totals or is_uneven or bool(site.microgrid.links))
        if is_nonconvex:
            work = max(work, min(_MORE_IF_NONCONVEX * work, _ENOUGH_IF_NONCONVEX))
        self._formulation, self._budget, self._effort, self._pool = formulation, work, effort, pool
        self._random_state, self._progress = random_state, progress
        self._relaxed = relaxed = RelaxedFront(
            formulation, F, effort, work, pool, lambda done: progress(min(done / work, 1))
        )
        self._span, self._size = relaxed.span, relaxed.size
        self._seen: set[bytes] = set()
        self._work = self._work_at_last_gain = 0.0
        self.archive = Archive(F, powers_kw, self._span)
        self._agenda = Agenda(
            self.archive, self._span, self._size, storage_commitment.suits(site.microgrid), is_nonconvex
        )
        self.cuts: list[tuple[Array, float]] = []
        self.is_complete = self.has_detailed_cuts = False

    def run(self) -> None:
        """Trace the relaxation, then spend the rest of the work where the known front is furthest from it."""
        formulation, relaxed = self._formulation, self._relaxed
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
                self._work = self._work_at_last_gain = relaxed.work
                self._improve()
            # Work that is left over sharpens the bounds.
            relaxed.refine(
                relaxed.bound_error, relaxed.work + min(self._budget - self._work, _FOR_THE_RELAXATION * self._budget)
            )
        relaxed.release()
        self.cuts += relaxed.cuts
        self.has_detailed_cuts = relaxed.is_detailed

    def _improve(self) -> None:
        self._moves = Neighbourhoods(self._formulation, self._span, self._effort)
        for vertex in self._relaxed.vertices:
            self._agenda.add(vertex)
        running, mean_work = deque[tuple[Option, Future[Finding]]](), 0.0
        while True:
            spent = (self._work + len(running) * mean_work) / self._budget
            is_idle = self._work - self._work_at_last_gain > _WITHOUT_GAIN * self._budget
            is_idle &= len(self.archive.front) > 0
            may_start = len(running) < _MOVES_AT_ONCE and spent < _FOR_URGENT_MOVES and not self._effort.is_spent
            if may_start and (option := self._agenda.next([each for each, _ in running], spent >= 1, is_idle)):
                if future := self._start(option):
                    running.append((option, future))
            elif running:
                option, future = running.popleft()
                self._take(option, finding := result_of(future))
                mean_work += (finding.work - mean_work) / 4
                self._progress(min(self._work / self._budget, 1.0))
            else:
                return

    def _start(self, option: Option) -> Future[Finding] | None:
        """Begin a move from the best schedules that are known, unless it does not apply."""
        moves, front, seen, weights = self._moves, self.archive.front, frozenset(self._seen), option.weights
        (random_state,) = self._random_state.spawn(1)
        if option.move == "probe":
            return self._pool.submit(self._probe, weights, front, seen, random_state)
        if (target := option.target) is None:
            pair = [self.archive.powers_kw(row) for row in option.rows]
            if option.move == "splice":
                task = moves.splice(weights, pair, random_state)
            elif option.move == "whole_capped":
                ends = front[option.rows]
                task = moves.whole_capped(weights, pair[int(ends[:, -1].argmin())], ends.mean(axis=0))
            else:
                task = {
                    "whole_between": moves.whole_between,
                    "shift_between": moves.shift_between,
                    "differences": moves.differences,
                }[option.move](weights, pair)
            return task and self._pool.submit(moves.search, task, front, seen)
        power_kw = self.archive.powers_kw(int((front @ weights).argmin())) if len(front) else None
        if option.move == "storage_dp":
            if target.tried.count("storage_dp") > 1:
                shift = random_state.random(len(weights)) / len(self._agenda.targets)
                weights = (shares_of(weights, self._span) + shift) / self._span
            power_kw = self._formulation.powers_kw(target.relaxed.values) if power_kw is None else power_kw
            return self._pool.submit(moves.follow_storage_dp, weights, power_kw, front, seen, random_state)
        task = moves.task(option.move, target.relaxed, power_kw, random_state)
        return task and self._pool.submit(moves.search, task, front, seen)

    def _probe(
        self, weights: Array, front: Array, seen: Collection[bytes], random_state: np.random.Generator
    ) -> Finding:
        """Solve the relaxation for new weights, and round it."""
        vertex, work = self._relaxed.solve_alone(weights)
        task = vertex and self._moves.task("round", vertex, None, random_state)
        finding = self._moves.search(task, front, seen) if task else Finding()
        finding.relaxed, finding.work = vertex, finding.work + work
        return finding

    def _take(self, option: Option, finding: Finding) -> None:
        self._work += finding.work
        before = self.archive.front
        if finding.candidates and finding.choices not in self._seen:
            self.archive.add(finding.candidates)
            self._seen.add(finding.choices)
        if has_gained := self._has_gained(before, self.archive.front):
            self._work_at_last_gain = self._work
        if finding.relaxed:
            option.target = self._agenda.add(finding.relaxed)
            option.target.tried.append("round")
            self.cuts.append((option.weights, finding.relaxed.bound))
        if np.isfinite(finding.bound):
            self.cuts.append((option.weights, finding.bound))
        if option.target:
            option.target.bound = max(option.target.bound, finding.bound)
        self._agenda.note_work(option.move, finding.work / self._budget)
        # A cheap move that fails says little, of its kind or of its target.
        self._agenda.learn(
            option, has_gained, float(np.clip(finding.work / (_FULL_TRIAL_SHARE * self._budget), 0.2, 1))
        )

    def _has_gained(self, before: Array, after: Array) -> bool:
        if not len(before):
            return bool(len(after))
        at_ends = before.min(axis=0) - after.min(axis=0) > _GAIN_AT_AN_END * self._size
        return bool(at_ends.any() or np.maximum(depth(after, before, self._span), 0).mean() > _MEAN_GAIN)
