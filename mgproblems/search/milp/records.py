"""What each move has cost and gained so far, and so what it promises. Work is counted in budgets.

A move has a record at each end of the front, and one for all between them. It promises what it has gained there
lately, plus a hope that grows with the room up to the bounds and fades with the work that it has had. Gains and room
are in spans of the front, or at an end in shares of its value.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mgproblems.model.series import Array

Move: TypeAlias = Literal["storage_dp", "round", "probe", "merge", "whole", "descent"]

BETWEEN = -1
"""In place of an objective, for what is at neither end."""

SMALL_ROOM, LARGE_ROOM = 0.02, 0.1
"""Between the ends: the room that any open gap is worth, and the most that counts."""

_PRIORS: dict[Move, tuple[float, float]] = {
    "storage_dp": (0.03, 0.02),
    "round": (0.03, 0.03),
    "probe": (0.03, 0.05),
    "merge": (0.04, 0.05),
    "whole": (0.08, 0.15),
    "descent": (0.08, 0.15),
}
"""The share of the room that each move is expected to gain at first, and the work that this takes."""

_LEAST_GAIN, _MOST_GAIN = 1e-3, 0.02
_MEMORY, _SLOWEST_FADING = 0.8, 0.85  # Gains fade by 1/e over this much work, and by this factor with each move.
_PATIENCE = 0.5  # The work that halves the hope between the ends.
_LEAST_WORK, _FIRST_WORK = 0.02, 0.7  # What a move counts at least, and a place before it has had any.
_WHOLE_OVER_ROUND = 12  # In work, as a cautious guess. A third of it is a hopeful one.
_CHEAP_WHOLE, _FOR_BOUNDS = 0.12, 0.5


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
class Record:
    """One move in one place. ``failures`` are those since its last gain, and ``points`` where it was made."""

    count: int = 0
    failures: int = 0
    work: float = 0.0
    late_work: float = 0.0
    late_gain: float = 0.0
    points: list[Array] = field(default_factory=list)


class Records:
    """The records by move and end."""

    def __init__(self) -> None:
        self._records: dict[tuple[Move, int], Record] = defaultdict(Record)

    def __getitem__(self, key: tuple[Move, int]) -> Record:
        return self._records[key]

    def add(self, option: Option, gain: float, work: float) -> None:
        """Take in how a move went."""
        record, fading = self[option.move, option.end], min(np.exp(-work / _MEMORY), _SLOWEST_FADING)
        record.late_work = fading * record.late_work + work
        record.late_gain = fading * record.late_gain + min(gain, _MOST_GAIN)
        record.failures = (record.failures + 1) * (gain < _LEAST_GAIN)
        record.count, record.work = record.count + 1, record.work + max(work, _LEAST_WORK)

    def promise(self, option: Option, running: Collection[Option]) -> float:
        """Return the gain that a budget of work is expected to bring. It counts less where much has been spent."""
        if option.is_due:
            return np.inf
        record, (hope, work) = self[option.move, option.end], _PRIORS[option.move]
        if option.move == "whole":
            work = max(work, _WHOLE_OVER_ROUND * self._mean_work("round", "probe"))
            work *= option.depth if option.depth > 2 else 1
        count = sum((each.move, each.end) == (option.move, option.end) for each in running)
        work += count * (record.work / record.count if record.count else work)
        room, lately = option.room, min(record.late_gain, option.room / 2)
        if option.end == BETWEEN:
            # Here gains are many and small, so failures say more than at an end. And where much room is left, a gain
            # in one place foretells more in others.
            repeats = min(room, LARGE_ROOM) / SMALL_ROOM
            lately = min(record.late_gain * repeats, room / 2 * min(repeats / 2, 1))
            room = room / (1 + record.work / _PATIENCE) + option.sag
        spent = sum(each.work for (_, end), each in self._records.items() if end == option.end)
        rate = lately / (work + record.late_work) + hope * room / (work + record.work)
        return float(rate / np.sqrt(spent + _FIRST_WORK))

    def is_cheap_to_prove(self) -> bool:
        """Whether whole MILPs take so little that they are worth it for their bounds alone."""
        mean = self._mean_work("whole") or _WHOLE_OVER_ROUND / 3 * self._mean_work("round", "probe")
        return 0 < mean < _CHEAP_WHOLE and self["whole", BETWEEN].work < _FOR_BOUNDS

    def _mean_work(self, *moves: Move) -> float:
        records = [record for (move, _), record in self._records.items() if move in moves]
        return sum(record.work for record in records) / max(sum(record.count for record in records), 1)
