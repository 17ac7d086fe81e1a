"""The front, by the augmented ε-constraint method: the first objective is minimised under caps on the others."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mgproblems.exact.effort import MAX_NODES, plan_effort, result_of, workers
from mgproblems.exact.formulation import Formulation, Goal, Point
from mgproblems.exact.gaps import BoundedFront, checked_bound
from mgproblems.exact.highs import Effort
from mgproblems.exact.optimum import Answer, Status, find_optimum
from mgproblems.exact.polishing import best_of
from mgproblems.exact.spacing import along_curve, coarse_to_fine, in_widest_holes
from mgproblems.model.checks import check_count
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.schedules.shedding import check_shedding_has_price

_AUGMENTATION = 1e-4
_SAME = 1e-5
_MOST_THREADS = 8
_MOST_POINTS = 2000
_TRIES_PER_POINT = 2


@dataclass(frozen=True, eq=False, repr=False)
class ExactFront(BoundedFront):
    """Audited schedules, none of which dominates another, each with a proven bound.

    Attributes
    ----------
    objectives
        The names of the columns of ``F``.
    F
        The audit's objective values as minimised, one row a schedule, sorted by the first column.
    schedules
        One DataFrame for each row of ``F``.
    lower_bounds
        No schedule that is at least as good as a row in the other objectives is below its bound in the first.
    ideal_bound
        No schedule at all is below this, in any objective.
    status
        ``"solved"``; ``"infeasible"``, which is proven; ``"undecided"``, with neither a schedule nor a proof; or
        ``"time_limit"`` or ``"interrupted"``, with the points found so far.
    """

    objectives: tuple[str, ...]
    F: Array
    schedules: tuple[pd.DataFrame, ...]
    lower_bounds: Array
    ideal_bound: Array
    status: Status

    @property
    def caps(self) -> Array:
        """The caps under which each bound holds: the row's own values in the later objectives."""
        return self.F[:, 1:]

    def __len__(self) -> int:
        return len(self.F)

    def __repr__(self) -> str:
        return f"ExactFront({', '.join(self.objectives)}: {self.status}, {self._in_words()})"


def exact_front(
    microgrid: Microgrid,
    n_points: int = 21,
    *,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    max_nodes: int | None = MAX_NODES,
    spacing: Literal["caps", "distance"] = "caps",
    progress: Callable[[float, float], None] | None = None,
    n_threads: int | None = None,
) -> ExactFront:
    """Compute the front of a microgrid's one, two or three objectives.

    The ends come first and the rest from coarse to fine, so a time-out or Ctrl-C leaves a thinner front of full width.

    Parameters
    ----------
    microgrid
        The site, such as a problem's ``microgrid`` or what `load_case` gives.
    n_points
        How many points to look for. A front may have fewer; that of one objective has one.
    gap
        The relative gap at which to leave a point. ``gaps`` tells what was reached.
    time_limit_s
        For the whole front. No point may take more than a few times its share.
    max_nodes
        How far to branch once a solution is known: a limit that does not depend on the machine. None for no limit.
    spacing
        For two objectives: equal steps in the second (``"caps"``), or along the front (``"distance"``).
    progress
        Called with the points done and their total.
    n_threads
        Default: one for each core, up to 8. Without a time limit, the result does not depend on it.

    Returns
    -------
    ExactFront
        ``F``, a schedule for each row, and the proven bounds.

    Examples
    --------
    >>> from mgproblems import exact_front, get_problem
    >>> front = exact_front(get_problem("storage").microgrid, n_points=3)
    >>> front.status, front.F.shape
    ('solved', (3, 2))
    """
    effort = plan_effort(microgrid, gap, time_limit_s, max_nodes)
    check_shedding_has_price(microgrid)
    check_count("n_points", n_points, 1)
    n_threads = min(os.cpu_count() or 1, _MOST_THREADS) if n_threads is None else n_threads
    check_count("n_threads", n_threads, 1)
    if n_points > _MOST_POINTS:
        raise InputError(f"n_points = {n_points}: each point is a MILP; ask for at most {_MOST_POINTS}.")
    if spacing not in ("caps", "distance"):
        raise InputError(f'spacing = {spacing!r}: use "caps" or "distance".')
    if len(microgrid.objectives) > 3:
        raise InputError(f"An exact front has at most 3 objectives, not {len(microgrid.objectives)}; leave some out.")
    return swept_front(microgrid, n_points, effort, n_threads, spacing, time_limit_s, progress)


def swept_front(
    microgrid: Microgrid,
    n_points: int,
    effort: Effort,
    n_threads: int,
    spacing: str,
    time_limit_s: float | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> ExactFront:
    """Do the work of `exact_front`, for any number of objectives. Beyond three, the points are a sparse sample."""
    n_points = 1 if len(microgrid.objectives) == 1 else n_points
    if time_limit_s:
        effort = dataclasses.replace(effort, patience_s=time_limit_s * min(2 * n_threads / n_points, 1))
    with workers(n_threads, effort) as pool:
        sweep = _Sweep(Formulation(microgrid), n_points, effort, pool, progress)
        try:
            sweep.run(spacing)
        except KeyboardInterrupt:
            return sweep.result("interrupted")
        if progress:
            progress(n_points, n_points)
        return sweep.result(sweep.status())


class _Sweep:
    """Solves goals in waves. A goal sees only the answers of earlier waves, so timing cannot change the result."""

    def __init__(
        self,
        formulation: Formulation,
        n_points: int,
        effort: Effort,
        pool: Executor,
        progress: Callable[[float, float], None] | None,
    ) -> None:
        self.formulation, self.n_points, self.effort, self.pool = formulation, n_points, effort, pool
        self.progress, self.done = progress, 0
        self.count = len(formulation.microgrid.objectives)
        self.no_caps = np.full(self.count, np.inf)
        self.answers: list[Answer] = []
        self.ideal, self.span = np.zeros(self.count), np.ones(self.count)
        self.is_cut_short = False

    def run(self, spacing: str) -> None:
        self.solve([self.formulation.goal(weights) for weights in np.eye(self.count)])
        if self.count == 1 or not self.points():
            return
        self.rescale([answer.point for answer in self.answers if answer.point])
        self.find_ends()
        self.rescale(self.points())
        if len(self.points()) == 1:
            return
        if self.count > 2:
            self.trace_rims()
        else:
            on_grid = self.n_points if spacing == "caps" else max(self.n_points // 4, 2)
            self.solve_in_waves(np.linspace([1, 0], [0, 1], on_grid)[1:-1])
            if spacing == "distance" and self.missing() > 0 and len(self.points()) > 1:
                self.solve_in_waves(along_curve(self.scaled(self.points()), self.missing()))
        self.fill_holes()

    def find_ends(self) -> None:
        """Make each objective's optimum a point of the front, by settling the ties in the other objectives."""
        least = np.min([point.F for point in self.points()], axis=0)
        caps = [np.where(np.arange(self.count) == column, least, np.inf) for column in range(1, self.count)]
        optima = [answer.point for answer in self.answers[1:] if answer.point]
        self.solve([self.goal(cap) for cap in (self.no_caps, *caps)])
        if self.count > 2:
            # An optimum that is better in the third objective stays, and only its own caps give it a close bound.
            self.solve([self.goal(np.append(np.inf, point.F[1:])) for point in optima if point in self.points()])

    def trace_rims(self) -> None:
        """Follow the trade-off of each pair of objectives: the rims between which the front is spanned."""
        shares = np.linspace(0, 1, int(np.sqrt(self.n_points) / 2) + 2)[1:-1]
        for first, second in itertools.combinations(range(self.count), 2):
            minimised, capped = (second, first) if first else (first, second)
            F = np.array([point.F for point in self.points()])
            least, most = F[:, capped].min(), F[F[:, minimised].argmin(), capped]
            if most - least <= _SAME * self.span[capped]:
                continue
            is_capped = np.arange(self.count) == capped
            caps = [np.where(is_capped, least + share * (most - least), np.inf) for share in shares]
            answers = self.solve([self.goal(cap, minimised) for cap in caps])
            if minimised:
                self.solve([self.goal(np.append(np.inf, answer.point.F[1:])) for answer in answers if answer.point])
        self.rescale(self.points())

    def fill_holes(self) -> None:
        tried = np.empty((0, self.count))
        while self.missing() > 0 and len(tried) < _TRIES_PER_POINT * self.n_points and not self.is_cut_short:
            targets = in_widest_holes(self.scaled(self.points()), tried, min(self.missing(), 2 * _MOST_THREADS))
            if not len(targets):
                return
            self.solve_at(targets)
            tried = np.vstack([tried, targets])

    def solve_in_waves(self, targets: Array) -> None:
        for wave in coarse_to_fine(len(targets)):
            self.solve_at(targets[wave])

    def solve_at(self, targets: Array) -> None:
        self.solve([self.goal(np.append(np.inf, (self.ideal + target * self.span)[1:])) for target in targets])

    def goal(self, caps: Array, minimised: int = 0) -> Goal:
        """The other objectives weigh a little too, so that no schedule with slack to spare is chosen."""
        weights = _AUGMENTATION * self.span[minimised] / self.span
        weights[minimised] = 1.0
        return self.formulation.goal(weights, caps)

    def solve(self, goals: Sequence[Goal]) -> list[Answer]:
        known, first = [answer for answer in self.answers if answer.point], len(self.answers)
        for future in [self.pool.submit(self.answer, goal, known) for goal in goals]:
            if (answer := result_of(future)) is None:
                self.is_cut_short = True
                continue
            self.answers.append(answer)
            if self.progress:
                self.done = max(self.done, min(len(self.points()), self.n_points - 1))
                self.progress(self.done, self.n_points)
        return self.answers[first:]

    def answer(self, goal: Goal, known: list[Answer]) -> Answer | None:
        """Start from the best known schedule within the caps, and from the nearest better one beyond them."""
        if self.effort.is_spent:
            return None
        points = {answer.point: answer for answer in known if answer.point}
        within = min((p for p in points if goal.admits(p.F)), key=lambda p: p.value(goal), default=None)
        beyond = min(
            (p for p in points if not goal.admits(p.F) and (within is None or p.value(goal) < within.value(goal))),
            key=lambda p: float(np.linalg.norm(np.maximum(p.F - goal.caps, 0) / self.span)),
            default=None,
        )
        neighbours = [point for point in (within, beyond) if point]
        tightenings = (points[point].tightening for point in neighbours)
        loosest = min(
            tightenings, key=lambda tightening: (sum(tightening.levels), len(tightening.binaries)), default=None
        )
        # Caps may lie in a hole of the front, and a proof of that is not worth waiting for.
        effort = dataclasses.replace(self.effort, insists=not known)
        return find_optimum(self.formulation, goal, effort, neighbours, loosest)

    def rescale(self, points: Sequence[Point]) -> None:
        F = np.array([point.F for point in points])
        F = np.minimum(F, F.min(axis=0) + self.formulation.widest_span(F.min(axis=0)))
        size = np.maximum(np.abs(F).max(axis=0), 1e5 * self.formulation.rounding)
        size[size == 0] = 1.0
        self.ideal, self.span = F.min(axis=0), np.where(np.ptp(F, axis=0) > 1e-6 * size, np.ptp(F, axis=0), size)

    def scaled(self, points: Sequence[Point]) -> Array:
        return (np.reshape([point.F for point in points], (-1, self.count)) - self.ideal) / self.span

    def missing(self) -> int:
        return self.n_points - len(self.points())

    def points(self) -> list[Point]:
        """Return the points that no other matches or beats, but for rounding. Of twins, the later one stays."""
        found = [answer.point for answer in self.answers if answer.point]
        F, kept = self.scaled(found), np.zeros(len(found), dtype=bool)
        for row in range(len(found)):
            is_beaten = kept & (F[row] <= F + _SAME).all(axis=1)
            if not (kept & ~is_beaten & (F[row] + _SAME >= F).all(axis=1)).any():
                kept &= ~is_beaten
                kept[row] = True
        return sorted((found[row] for row in np.flatnonzero(kept)), key=lambda point: tuple(point.F))

    def credible_bounds(self) -> list[tuple[Goal, float]]:
        """Return each goal with its bound, as far as every schedule that was found leaves that standing."""
        found, bounds = [answer.point for answer in self.answers if answer.point], []
        for goal, _, bound, _, _ in self.answers:
            best = best_of(goal, *found)
            bounds.append(
                (goal, checked_bound(bound, best.value(goal), self.formulation.noise(goal)) if best else bound)
            )
        return bounds

    def lower_bound(self, point: Point, bounds: list[tuple[Goal, float]]) -> float:
        """Return the best that any solve proves of the schedules that match a point in the later objectives."""
        proven = [
            (bound - goal.weights[1:] @ point.F[1:]) / goal.weights[0]
            for goal, bound in bounds
            if goal.weights[0] and goal.admits(point.F)
        ]
        return checked_bound(float(max(proven, default=-np.inf)), point.F[0], self.formulation.rounding[0])

    def status(self) -> Status:
        statuses = {answer.status for answer in self.answers}
        if "infeasible" in statuses and not self.points():
            return "infeasible"
        if self.is_cut_short or "time_limit" in statuses:
            return "time_limit"
        return "solved" if self.points() else "undecided"

    def result(self, status: Status) -> ExactFront:
        points = self.points()
        while len(points) > self.n_points:
            F = self.scaled(points)
            room = np.sort(np.linalg.norm(F[:, None] - F, axis=2), axis=1)[:, 1]
            room[F.argmin(axis=0)] += 10
            room[0] = np.inf
            del points[int(room.argmin())]
        bounds, ideal_bound = self.credible_bounds(), np.full(self.count, -np.inf)
        for goal, bound in bounds:
            if np.count_nonzero(goal.weights) == 1:
                ideal_bound[goal.weights.argmax()] = bound
        return ExactFront(
            self.formulation.microgrid.objectives,
            np.reshape([point.F for point in points], (-1, self.count)),
            tuple(point.schedule for point in points),
            np.array([self.lower_bound(point, bounds) for point in points]),
            ideal_bound,
            status,
        )
