"""Which move a matheuristic makes next: where the front has room to gain, and which move promises most there."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.sweep import LEAST_SHARE, neighbours, shares_of
from mgproblems.indicators import spread_rows
from mgproblems.model.series import Array
from mgproblems.search.milp.archive import Archive, depth
from mgproblems.search.milp.records import BETWEEN, LARGE_ROOM, SMALL_ROOM, Move, Option, Records, Target

_LEAST_PROMISE = 7e-3
# As shares of the objectives' size.
_CLOSED, _CLOSE_ENOUGH = 1e-7, 1e-3  # Gaps that are worth no move: with one objective, and with more.
_POOR_GUIDE = 1e-2  # The gap from which dynamic programming is tried.
_WORTH_A_PROOF = 5e-3
_OPEN_ENDS = (0.004, 0.12)  # The gaps from which an end is due its first whole MILP, and a deep one.
_WIDEST_END = 0.2
_DEEP_SAG, _SHORT_FRONT = 5e-2, 0.1
_LEAST_END = 0.1  # The smallest share of its size against which an objective's least value is judged.
# In spans of the front.
_NEAR = 0.06
_HOPE_OF_A_SAG, _LARGE_SAG = 10, 0.15  # The first is for its square, and the second such a hope.
_LANDMARKS = 20
_DEEPEST_DESCENT, _MOST_WHOLES = 4, 6


class Agenda:
    """The targets along a front, and each move's records."""

    def __init__(self, archive: Archive, span: Array, size: Array, moves: Collection[Move]) -> None:
        self._archive, self._span, self._size, self._moves = archive, span, size, moves
        self.records = Records()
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
        promises = [self.records.promise(each, running) for each in options]
        if not options or (max(promises) < _LEAST_PROMISE and not is_patient):
            return None
        option = options[int(np.argmax(promises))]
        option.target.tried.append(option.move)
        if option.point is not None:
            self.records[option.move, BETWEEN].points.append(option.point)
        return option

    def learn(self, option: Option, before: Array, work: float) -> None:
        """Take in what a move has cost, in budgets, and what the front has gained since ``before``."""
        after, gain = self._archive.front, float(len(self._archive.front) > 0)
        if len(before):
            least, marks = before.min(axis=0), after[spread_rows(after / self._span, 2 * _LANDMARKS)]
            at_ends = (least - after.min(axis=0)) / np.clip(np.abs(least), _LEAST_END * self._size, self._size)
            gain = at_ends.max() + depth(marks, before, self._span).clip(0).mean() * (option.end == BETWEEN)
        self.records.add(option, gain, work)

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
            room = min(self._gap(target.weights, target.bound), _WIDEST_END)
            for move in self._moves_for(target, at_an_end=True) if self.is_open(target.weights, target.bound) else ():
                yield self._at_end(Option(move, target, room, end))

    def _at_end(self, option: Option) -> Option:
        """Go deeper after failures. A whole MILP also proves the end, so it is due once descents are stuck."""
        record = self.records[option.move, option.end]
        if option.move == "whole":
            is_stuck = self.records["descent", option.end].failures > record.count
            is_wide = record.count < len(_OPEN_ENDS) and option.room > _OPEN_ENDS[record.count]
            return option._replace(depth=2.0 ** option.target.tried.count("whole"), is_due=is_stuck and is_wide)
        # Users read the ends, so an open one gets each cheap move at least once.
        is_open = option.room > _OPEN_ENDS[0] or (option.move == "round" and len(self._span) == 1)
        is_new = option.move != "storage_dp" and option.move not in option.target.tried
        is_due = is_open and is_new and len(self._archive.front) > 0
        return option._replace(depth=min(2 ** (record.failures / 2), _DEEPEST_DESCENT), is_due=is_due)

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
        for move in ("storage_dp", "round", "descent"):
            tried = np.reshape(self.records[move, BETWEEN].points, (-1, len(span)))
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
                any((np.abs(middle - each) / span).max() < width / 5 for each in self.records[move, BETWEEN].points)
                for move in ("probe", "whole")
            )
            if room and not is_probed:
                yield Option("probe", target, min(room, width / 4) + sag, point=middle)
            if room and not is_solved:
                # What lies in a large hole may resemble neither side, and small steps would fill it poorly.
                is_due = is_probed and sag > _LARGE_SAG
                is_due |= self.records.is_cheap_to_prove() and room * (span / self._size).max() > _WORTH_A_PROOF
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
        rooms = np.minimum(rooms - rooms.min(initial=np.inf) + SMALL_ROOM, rooms).clip(max=LARGE_ROOM)
        sags = to_hull.min(axis=1)
        sags = _HOPE_OF_A_SAG * sags**2 * np.minimum(sags * (span / self._size).max() / _DEEP_SAG, 1)
        return rooms * is_notable, sags * is_notable, to_hull.argmin(axis=1)
