"""Which move a matheuristic makes next: where the front may still gain most, and what has paid so far."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.sweep import LEAST_SHARE, Vertex, neighbours, shares_of
from mgproblems.indicators import spread_rows
from mgproblems.model.series import Array
from mgproblems.search.milp.archive import Archive, depth
from mgproblems.search.milp.neighbourhoods import Move

_CLOSE_ENOUGH = 1e-3  # A gap that is not worth a move, as a share of the objectives' size.
_CLOSED = 1e-7
_POOR_GUIDE = 2e-2
_OPEN_END = 4e-3
_LEAST_END = 0.1  # The smallest share of its size against which an objective's least value is judged.
# In spans of the front.
_SMALL_ROOM = 2e-3
_SMALL_HOLE, _LARGE_HOLE = 0.015, 0.12
_NONCONVEX_DEPTH, _NONCONVEX_WIDTH = 6e-3, 0.06
_NOTABLE_BREAK = 0.05
_LANDMARKS = 24
_LEAST_WEIGHT_SHARE = 0.1
_CHEAP_WHOLE = 0.1  # As a share of the budget.
_END_BONUS = 4.0
_FADING = 0.4
_DOUBT = 0.6
_MOVES: dict[Move, tuple[int, float]] = {
    "storage_dp": (3, 2.0),
    "round": (1, 1.0),
    "merge": (1, 0.7),
    "whole": (1, 0.6),
    "deep": (1, 1.0),
    "shift": (2, 0.5),
    "window": (8, 0.4),
    "probe": (1, 1.5),
    "differences": (1, 0.7),
    "whole_between": (1, 2.0),
    "shift_between": (2, 1.0),
    "splice": (3, 0.7),
    "whole_capped": (1, 0.8),
}
"""How often each move is tried in one place, and how much is expected of it at first."""
_PROBES: tuple[Move, ...] = ("probe", "whole_between")
_BETWEEN: tuple[Move, ...] = ("probe", "differences", "whole_between", "shift_between", "splice", "whole_capped")


@dataclass(eq=False)
class Target:
    """Weights to find the best schedule for, what is proven there, and the moves that have been made for it."""

    relaxed: Vertex
    bound: float
    is_end: bool
    hope: float = 1.0
    tried: list[Move] = field(default_factory=list)


@dataclass
class Option:
    """A move for a target, or between two ``rows`` of the front. An urgent one is made although others gain nothing."""

    priority: float
    move: Move
    weights: Array
    target: Target | None = None
    rows: list[int] = field(default_factory=list)
    is_urgent: bool = False


class Agenda:
    """The targets along a front, and the trust that each kind of move has earned."""

    def __init__(self, archive: Archive, span: Array, size: Array, has_storage_dp: bool, is_nonconvex: bool) -> None:
        self._archive, self._span, self._size, self._has_storage_dp = archive, span, size, has_storage_dp
        self._is_nonconvex, self._shares = is_nonconvex, list[tuple[Move, float]]()
        self._trust = {move: trust for move, (_, trust) in _MOVES.items()}
        self._places: dict[Move, list[Array]] = {move: [] for move in _BETWEEN}
        self._weights: list[Array] = []
        self.targets: list[Target] = []

    def add(self, relaxed: Vertex) -> Target:
        """Make the weights of one of the relaxation's vertices a target."""
        target = Target(relaxed, relaxed.bound, self._is_end(relaxed.weights))
        self.targets.append(target)
        self._weights.append(relaxed.weights)
        return target

    def gap(self, weights: Array, bound: float) -> float:
        """Return how far the best known weighted sum is above a bound, as a share of its size.

        On a non-convex front, an end may be a lone schedule far below that size, so there its own value counts.
        """
        least, size = self._archive.least(weights), float(weights @ self._size)
        if self._is_nonconvex and self._is_end(weights):
            size = float(np.clip(abs(least), _LEAST_END * size, size))
        return min((least - bound) / size, 1.0)

    def is_open(self, weights: Array, bound: float) -> bool:
        """Whether a gap is worth a move. With one objective the schedule is the whole answer, so any gap is."""
        return self.gap(weights, bound) > (_CLOSED if len(weights) == 1 else _CLOSE_ENOUGH)

    def _is_end(self, weights: Array) -> bool:
        return bool(shares_of(weights, self._span).max() > 0.99)

    def next(self, running: Collection[Option], is_spent: bool, is_idle: bool) -> Option | None:
        """Return the most promising move that can run beside the others, and note it as made.

        Once the budget is spent, only an urgent one is. Once small moves gain nothing, so is a whole MILP, if cheap.
        """
        options = [*self._for_targets({option.target for option in running}), *self._between(running)]
        option = max(
            (each for each in options if each.is_urgent or not (is_spent or is_idle)),
            key=lambda each: each.priority,
            default=None,
        )
        if option is None and not is_spent and self._is_cheap("whole"):
            option = max((each for each in options if each.move == "whole"), key=self._unexplored, default=None)
        if option and option.target:
            option.target.tried.append(option.move)
        elif option:
            self._places[option.move].append(self._archive.front[option.rows].mean(axis=0))
            self._weights.append(option.weights)
        return option

    def _unexplored(self, option: Option) -> float:
        """Return how far a move's weights are from all for which the whole MILP was tried."""
        tried = np.array([target.relaxed.weights for target in self.targets if "whole" in target.tried])
        return float(np.abs(shares_of(tried, self._span) - shares_of(option.weights, self._span)).max(axis=1).min())

    def learn(self, option: Option, has_gained: bool, weight: float) -> None:
        """Take in how a move went. ``weight``, up to 1, is how much its work makes that count."""
        trust, (_, at_first) = self._trust[option.move], _MOVES[option.move]
        self._trust[option.move] = at_first if has_gained else trust * _DOUBT**weight
        if option.target:
            option.target.hope *= _FADING**weight

    def note_work(self, move: Move, share_of_budget: float) -> None:
        """Take in what a move has cost."""
        self._shares.append((move, share_of_budget))

    def _is_cheap(self, *moves: Move) -> bool:
        shares = [share for move, share in self._shares if move in moves]
        return self._is_nonconvex and bool(shares) and sum(shares) < _CHEAP_WHOLE * len(shares)

    @property
    def _may_dig(self) -> bool:
        """Whether whole MILPs have proven cheap enough to search non-convex parts, and ends in depth."""
        return self._is_cheap("whole", "whole_capped")

    def _for_targets(self, busy: Collection[Target | None]) -> Iterator[Option]:
        for target in self.targets:
            weights = target.relaxed.weights
            if target in busy or not self.is_open(weights, target.bound):
                continue
            gap = self.gap(weights, target.bound)
            # Much of a wide gap is the bound's own, so it counts by its root.
            spans = min(gap * float(weights @ self._size / (weights @ self._span)), 1.0)
            hope = np.sqrt(spans) * target.hope * (_END_BONUS if target.is_end else 1.0)
            for move, (tries, _) in _MOVES.items():
                is_useless = move == "storage_dp" and not (self._has_storage_dp and gap > _POOR_GUIDE)
                is_useless |= move != "round" and gap <= _CLOSE_ENOUGH
                is_useless |= move == "deep" and not (target.is_end and "whole" in target.tried and self._may_dig)
                if move not in _BETWEEN and target.tried.count(move) < tries and not is_useless:
                    is_whole = move in ("whole", "deep")
                    is_urgent = target.is_end and gap > _OPEN_END and is_whole and "round" in target.tried
                    yield Option(
                        hope * self._trust[move] + is_urgent * np.sqrt(gap), move, weights, target, is_urgent=is_urgent
                    )

    def _between(self, running: Collection[Option]) -> Iterator[Option]:
        front, span = self._archive.front, self._span
        if len(front) < 2:
            return
        # Probes share the relaxation's solvers, and a whole MILP may make one needless.
        may_probe = all(option.move not in _PROBES for option in running)
        for rows in self._pairs(np.unique((front @ np.transpose(self._weights)).argmin(axis=0))):
            middle, width = front[rows].mean(axis=0), (np.ptp(front[rows], axis=0) / span).max()
            room = self._room_beyond(middle)
            hole = float(depth(middle[None], front, span)[0])
            # A large hole that outlasts a weighted sum's whole MILP sags, so only a cap leads into it.
            is_probed, sags = (self._tries(move, middle, width / 2) > 0 for move in _PROBES)
            is_large = hole > _LARGE_HOLE and ((room - hole) * span > _OPEN_END * self._size).any()
            if is_large and may_probe and (is_probed or sags):
                yield from self._offer("whole_capped" if sags else "whole_between", rows, hole, width / 5, True)
            if room > _SMALL_ROOM and (room * span > _CLOSE_ENOUGH * self._size).any():
                spans = min(room, width / 4) * min(2 * width, 1)
                yield from self._offer("probe", rows, spans, width / 5) if may_probe else ()
                yield from self._offer("differences", rows, spans, width / 5) if hole < _LARGE_HOLE else ()
        # Where the front is straight or sags, no weighted sum leads into its holes.
        for rows in self._pairs(np.array(spread_rows(front / span, _LANDMARKS))):
            middle = front[rows].mean(axis=0)
            hole, apart = float(depth(middle[None], front, span)[0]), (np.abs(front - middle) / span).max(axis=1).min()
            if apart > _NOTABLE_BREAK and 0 < hole < _LARGE_HOLE and (apart * span > _OPEN_END * self._size).any():
                yield from self._offer("shift_between", rows, apart / 2, apart)
            if hole > _SMALL_HOLE:
                yield from self._offer("splice", rows, hole, hole / 2)
            if self._may_dig and (room := self._room_beyond(middle)) > _NONCONVEX_DEPTH:
                yield from self._offer("whole_capped", rows, room, _NONCONVEX_WIDTH)

    def _offer(
        self, move: Move, rows: list[int], spans: float, radius: float, is_urgent: bool = False
    ) -> Iterator[Option]:
        ends = self._archive.front[rows]
        tries = self._tries(move, ends.mean(axis=0), radius)
        if tries < _MOVES[move][0]:
            apart = (ends[1] - ends[0]) / self._span
            # The weights under which the two tie, as near to equal shares as that allows.
            shares = np.maximum(1 - apart * apart.sum() / (apart @ apart), LEAST_SHARE)
            if move == "shift_between":
                # Each is pulled toward what the other is better in, first the one that has less far to go.
                is_first = (apart.max() > -apart.min()) == (tries == 0)
                rows, shares = (rows, apart < 0) if is_first else (rows[::-1], apart > 0)
                shares = np.maximum(shares, _LEAST_WEIGHT_SHARE)
            is_urgent |= move == "shift_between" and self._trust[move] > _DOUBT
            priority = np.sqrt(min(spans, 1.0)) * self._trust[move] * _DOUBT**tries
            yield Option(priority, move, shares / shares.sum() / self._span, rows=rows, is_urgent=is_urgent)

    def _tries(self, move: Move, point: Array, radius: float) -> int:
        return sum(bool((np.abs(point - place) / self._span).max() < radius) for place in self._places[move])

    def _pairs(self, rows: NDArray[np.int64]) -> list[list[int]]:
        return [rows[list(pair)].tolist() for pair in neighbours(self._archive.front[rows] / self._span)]

    def _room_beyond(self, point: Array) -> float:
        """Return how many spans lie between the front and the bounds, along the diagonal through a point."""
        weights = np.array([target.relaxed.weights for target in self.targets])
        to_bounds = (weights @ point - [target.bound for target in self.targets]) / (weights @ self._span)
        return float(to_bounds.min() + depth(point[None], self._archive.front, self._span)[0])
