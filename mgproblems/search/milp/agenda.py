"""Which move a matheuristic makes next, and when it stops: by what each may yet gain for its work.

A move has a record at each end of the front, and one for all between them. Its expected gain is what it has gained
there lately, plus a hope that grows with the room up to the bounds and fades with the work that it has had.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.sweep import LEAST_SHARE, neighbours, shares_of
from mgproblems.indicators import spread_rows
from mgproblems.model.series import Array
from mgproblems.search.milp.archive import Archive, depth

Move: TypeAlias = Literal["storage_dp", "round", "probe", "merge", "whole", "descent"]

BETWEEN = -1
"""In place of an objective, for what is at neither end."""


class _Prior(NamedTuple):
    """The share of the room that a move is expected to gain at first, and the budgets of work that this takes."""

    hope: float
    work: float


_PRIORS: dict[Move, _Prior] = {
    "storage_dp": _Prior(0.03, 0.02),
    "round": _Prior(0.03, 0.03),
    "probe": _Prior(0.03, 0.05),
    "merge": _Prior(0.04, 0.05),
    "whole": _Prior(0.08, 0.15),
    "descent": _Prior(0.08, 0.15),
}
_WHOLE_OVER_ROUND = 12  # In work.
# As shares of the objectives' size.
_CLOSED, _CLOSE_ENOUGH, _POOR_GUIDE, _DEEP_SAG, _SHORT_FRONT = 1e-7, 1e-3, 1e-2, 5e-2, 0.1
_OPEN_ENDS = (0.01, 0.12)
_LEAST_END = 0.1  # The smallest share of its size against which an objective's least value is judged.
# In spans of the front, or at an end as shares of its value.
_LEAST_ROOM, _MOST_ROOM, _MOST_ROOM_AT_AN_END = 0.02, 0.1, 0.2
_LEAST_GAIN, _MOST_GAIN = 1e-3, 0.02
_NEAR = 0.06
_HOPE_OF_A_SAG, _LARGE_SAG = 10, 0.15  # The first is for its square, and the second such a hope.
# In budgets.
_MEMORY, _PATIENCE, _LEAST_WORK, _FIRST_WORK = 0.8, 0.5, 0.02, 0.7
_CHEAP_WHOLE, _FOR_BOUNDS = 0.12, 0.5
_LEAST_RATE = 7e-3  # A place that has had one budget of work is left when no move promises this gain for another.
_SLOWEST_FADING = 0.85
_LANDMARKS = 20
_DEEPEST_DESCENT, _MOST_WHOLES = 4, 6


@dataclass(eq=False)
class Target:
    """Weights to find the best schedule for, what is proven there, a relaxed solution near them, and the moves made."""

    weights: Array
    bound: float
    relaxed: Array
    tried: list[Move] = field(default_factory=list)


class Option(NamedTuple):
    """A move at the ``end`` of an objective, or toward a ``point`` between the ends. ``depth`` says how far to go.

    One that ``is_due`` comes before all others. ``sag`` is the further hope where the front is non-convex.
    """

    move: Move
    target: Target
    room: float
    end: int = BETWEEN
    point: Array | None = None
    depth: float = 1.0
    is_due: bool = False
    sag: float = 0.0


@dataclass
class _Record:
    count: int = 0
    failures: int = 0
    work: float = 0.0
    late_work: float = 0.0
    late_gain: float = 0.0
    points: list[Array] = field(default_factory=list)


class Agenda:
    """The targets along a front, and each move's records. Work is counted in budgets."""

    def __init__(self, archive: Archive, span: Array, size: Array, moves: Collection[Move]) -> None:
        self._archive, self._span, self._size, self._moves = archive, span, size, moves
        self._records: dict[tuple[Move, int], _Record] = defaultdict(_Record)
        self._is_poor_guide = False
        self.targets: list[Target] = []

    def is_open(self, weights: Array, bound: float) -> bool:
        """Whether a gap is worth a move. With one objective the schedule is the whole answer, so any gap is."""
        return self._gap(weights, bound) > (_CLOSED if len(weights) == 1 else _CLOSE_ENOUGH)

    def next(self, running: Collection[Option], is_patient: bool) -> Option | None:
        """Return the most promising move that can run beside the others, and note it as made.

        Unless ``is_patient``, return none once all promise too little.
        """
        # Probes share the relaxation's solvers, and one whole MILP may make the next needless.
        barred = {(each.move, each.end) for each in running if each.move in ("probe", "whole")}
        options = [*self._at_ends(), *self._toward_points(), *self._across_edges()]
        options = [each for each in options if each.move in self._moves and (each.move, each.end) not in barred]
        rates = [self._rate(each, running) / np.sqrt(self._work_at(each.end) + _FIRST_WORK) for each in options]
        if not options or (max(rates) < _LEAST_RATE and not is_patient):
            return None
        option = options[int(np.argmax(rates))]
        option.target.tried.append(option.move)
        if option.point is not None:
            self._records[option.move, BETWEEN].points.append(option.point)
        return option

    def has_failed(self, option: Option) -> bool:
        """Whether the last such move gained nothing."""
        return self._records[option.move, option.end].failures > 0

    def learn(self, option: Option, before: Array, work: float) -> None:
        """Take in what a move has cost, and what the front has gained since ``before``."""
        record, after = self._records[option.move, option.end], self._archive.front
        gain = _MOST_GAIN * bool(len(after))
        if len(before):
            least, marks = before.min(axis=0), after[spread_rows(after / self._span, 2 * _LANDMARKS)]
            at_ends = (least - after.min(axis=0)) / np.clip(np.abs(least), _LEAST_END * self._size, self._size)
            between = depth(marks, before, self._span).clip(0).mean() * (option.end == BETWEEN)
            gain = min(at_ends.max() + between, _MOST_GAIN)
        fading = min(np.exp(-work / _MEMORY), _SLOWEST_FADING)
        record.late_work, record.late_gain = fading * record.late_work + work, fading * record.late_gain + gain
        record.failures = (record.failures + 1) * (gain < _LEAST_GAIN)
        record.count, record.work = record.count + 1, record.work + max(work, _LEAST_WORK)

    def _rate(self, option: Option, running: Collection[Option]) -> float:
        """Return the gain that a budget of work is expected to bring."""
        if option.is_due:
            return np.inf
        record, (hope, work) = self._records[option.move, option.end], _PRIORS[option.move]
        if option.move == "whole":
            work = max(work, _WHOLE_OVER_ROUND * self._mean_work("round", "probe"))
            work *= option.depth if option.depth > 2 else 1
        count = sum((each.move, each.end) == (option.move, option.end) for each in running)
        work += count * (record.work / record.count if record.count else work)
        # Between the ends, gains are many and small. At an end they are rare, so failures say less.
        room = option.room / (1 + record.work / _PATIENCE * (option.end == BETWEEN)) + option.sag
        # And where much room is left between them, a gain in one place foretells more in others.
        repeats = min(option.room, _MOST_ROOM) / _LEAST_ROOM if option.end == BETWEEN else 1
        most = option.room / 2 * (min(repeats / 2, 1) if option.end == BETWEEN else 1)
        lately = min(record.late_gain * repeats, most) / (work + record.late_work)
        return float(lately + hope * room / (work + record.work))

    def _mean_work(self, *moves: Move) -> float:
        records = [record for (move, _), record in self._records.items() if move in moves]
        return sum(record.work for record in records) / max(sum(record.count for record in records), 1)

    def _is_cheap_to_prove(self) -> bool:
        """Whether whole MILPs take so little that they are worth it for their bounds alone."""
        mean = self._mean_work("whole") or _WHOLE_OVER_ROUND / 3 * self._mean_work("round", "probe")
        return 0 < mean < _CHEAP_WHOLE and self._records["whole", BETWEEN].work < _FOR_BOUNDS

    def _work_at(self, end: int) -> float:
        return sum(record.work for (_, place), record in self._records.items() if place == end)

    def _gap(self, weights: Array, bound: float) -> float:
        """Return how far the best known weighted sum is above a bound, as a share of its size.

        An end may be a lone schedule far below that size, so there its own value counts.
        """
        least, size = self._archive.least(weights), float(weights @ self._size)
        if self._end_of(weights) != BETWEEN:
            size = float(np.clip(abs(least), _LEAST_END * size, size))
        return min((least - bound) / size, 1.0)

    def _end_of(self, weights: Array) -> int:
        shares = shares_of(weights, self._span)
        return int(shares.argmax()) if shares.max() > 0.99 else BETWEEN

    def _moves_for(self, target: Target, *, at_an_end: bool) -> list[Move]:
        self._is_poor_guide |= self._gap(target.weights, target.bound) > _POOR_GUIDE
        has_front = len(self._archive.front) > 0
        most_tries: dict[Move, float] = {
            "storage_dp": (3 if at_an_end else np.inf) if self._is_poor_guide else 0,
            "round": 1,
            "merge": has_front and at_an_end,
            "whole": _MOST_WHOLES * at_an_end,
            "descent": np.inf if has_front else 0,
        }
        return [move for move, most in most_tries.items() if target.tried.count(move) < most]

    def _at_ends(self) -> Iterator[Option]:
        """Without a front, every target is tried as if it were the first end."""
        has_front, ends = len(self._archive.front) > 0, set[int]()
        for target in self.targets:
            end = self._end_of(target.weights) if has_front else 0
            if end == BETWEEN or (has_front and end in ends):
                continue
            ends.add(end)
            room = min(self._gap(target.weights, target.bound), _MOST_ROOM_AT_AN_END)
            for move in self._moves_for(target, at_an_end=True) if self.is_open(target.weights, target.bound) else ():
                record = self._records[move, end]
                deep = (
                    2.0 ** target.tried.count(move)
                    if move == "whole"
                    else min(2 ** (record.failures / 2), _DEEPEST_DESCENT)
                )
                # A whole MILP also proves the end, and often closes it. Only a wide gap is worth a deep one.
                is_stuck = self._records["descent", end].failures > record.count
                is_wide = record.count < len(_OPEN_ENDS) and room > _OPEN_ENDS[record.count]
                is_due = (move == "whole" and is_stuck and is_wide) or (move == "round" and len(self._span) == 1)
                yield Option(move, target, room, end, depth=deep, is_due=is_due)

    def _toward_points(self) -> Iterator[Option]:
        """Yield each move where the front has the most room, away from where the move has been."""
        front, span = self._archive.front, self._span
        if not len(front) or len(span) == 1:
            return
        scale = np.maximum(np.ptp(front, axis=0), _LEAST_END * span)
        marks = front[spread_rows(front / scale, _LANDMARKS)]
        points = np.vstack([marks, *(marks[list(pair)].mean(axis=0) for pair in neighbours(marks / scale))])
        rooms, sags, nearest = self._rooms(points)
        moves = [self._moves_for(target, at_an_end=False) for target in self.targets]
        for move in _PRIORS:
            tried = np.reshape(self._records[move, BETWEEN].points, (-1, len(span)))
            novelty = 1 / (1 + np.exp(-(np.abs(points[:, None] - tried) / scale).max(axis=2) / _NEAR).sum(axis=1))
            own_sags = sags * np.sqrt(novelty) * (move == "descent")  # No weighted sum leads into a sag.
            hopes = (rooms * novelty + own_sags) * [move in moves[each] for each in nearest]
            if hopes[place := int(hopes.argmax())] > 0:
                yield Option(move, self.targets[nearest[place]], rooms[place], point=points[place], sag=own_sags[place])

    def _across_edges(self) -> Iterator[Option]:
        """Yield new targets: the weights under which two neighbours among the targets' best schedules tie."""
        front, span = self._archive.front, self._span
        if len(front) < 2:
            return
        best = front[np.unique([(front @ target.weights).argmin() for target in self.targets])]
        pairs = best[np.reshape(neighbours(best / span), (-1, 2)).astype(int)]
        for (first, second), room, sag, nearest in zip(pairs, *self._rooms(pairs.mean(axis=1)), strict=True):
            apart, middle = (second - first) / span, (first + second) / 2
            # As near to equal shares as a tie allows.
            shares, width = np.maximum(1 - apart * apart.sum() / (apart @ apart), LEAST_SHARE), np.abs(apart).max()
            target = Target(shares / shares.sum() / span, -np.inf, self.targets[nearest].relaxed)
            is_probed, is_solved = (
                any((np.abs(middle - each) / span).max() < width / 5 for each in self._records[move, BETWEEN].points)
                for move in ("probe", "whole")
            )
            if room and not is_probed:
                yield Option("probe", target, min(room, width / 4) + sag, point=middle)
            if room and not is_solved:
                # What lies in a large hole may resemble neither side, and small steps would fill it poorly.
                is_due = is_probed and sag > _LARGE_SAG
                is_due |= self._is_cheap_to_prove() and room * (span / self._size).max() > _OPEN_ENDS[0] / 2
                yield Option("whole", target, min(room, width / 4) / 2 + sag, point=middle, is_due=is_due)

    def _rooms(self, points: Array) -> tuple[Array, Array, NDArray[np.int64]]:
        """Return what may be gained on the diagonal through each point, and the target that suits the slope there.

        The first part is the room up to the bounds. The second is for a sag behind the front's own convex hull.
        """
        span, weights = self._span, np.array([target.weights for target in self.targets])
        holes, sums = depth(points, self._archive.front, span), points @ weights.T
        to_bounds, to_hull = (
            holes[:, None] + (sums - least) / (weights @ span)
            for least in ([target.bound for target in self.targets], list(map(self._archive.least, weights)))
        )
        rooms = to_bounds.min(axis=1)
        is_notable = rooms > _CLOSE_ENOUGH * (self._size / span).min()
        # On a short front most of the room is the bounds' own, and so is what is left everywhere.
        rooms *= min((span / self._size).max() / _SHORT_FRONT, 1)
        rooms = np.minimum(rooms - rooms.min(initial=np.inf) + _LEAST_ROOM, rooms).clip(max=_MOST_ROOM)
        sags = to_hull.min(axis=1)
        sags = _HOPE_OF_A_SAG * sags**2 * np.minimum(sags * (span / self._size).max() / _DEEP_SAG, 1)
        return rooms * is_notable, sags * is_notable, to_hull.argmin(axis=1)
