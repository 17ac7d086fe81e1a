"""The best points among all that a run has evaluated, and the one rule by which any front is thinned."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np

from mgproblems.indicators import MOST_EXACT_OBJECTIVES
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import kernel
from operators.survival import Scores

_LEAST_WAITING_ROWS = 4000
_MOST_OF_MANY_OBJECTIVES = 1000


class EvaluatedPoints:
    """The feasible, non-dominated points among the first evaluations, up to the last of ``marks``.

    Attributes
    ----------
    count
        The evaluations so far, also beyond the last mark.
    history
        For each mark that was reached, its number of evaluations, and the front, thinned to ``history_points``.
    least_violation
        Of all that count.
    first_feasible
        The number of the evaluation that gave the first feasible point, if any did.
    """

    def __init__(
        self,
        n_objectives: int,
        marks: Sequence[int],
        history_points: int,
        final_points: int | None,
        *,
        keep_genes: bool,
    ) -> None:
        self.count, self.least_violation = 0, np.inf
        self.first_feasible: int | None = None
        self.history: list[tuple[int, Array]] = []
        self._marks, self._history_points, self._keep_genes = list(marks), history_points, keep_genes
        self._F = [np.empty((0, n_objectives))]
        self._X: list[Any] = []
        self._n_kept = self._n_waiting = 0
        # With many objectives nearly no point is dominated, and comparing all would take the square of their number.
        is_limited = n_objectives > MOST_EXACT_OBJECTIVES and final_points is not None
        self._most_kept = max(final_points or 0, _MOST_OF_MANY_OBJECTIVES) if is_limited else None

    def add(self, X: Any, F: Array, G: Array, H: Array) -> None:
        """Take in a batch, in the order of its rows."""
        F, _, _, violation = Scores.of(F, G, H)
        first, end = self.count, self.count + len(F)
        while self._marks and self.count < end:
            rows = slice(self.count - first, min(self._marks[0], end) - first)
            self._keep(X[rows] if self._keep_genes else None, F[rows], violation[rows])
            self.skip(rows.stop - rows.start)
        self.count = end

    def skip(self, count: int) -> None:
        """Count evaluations that gave no whole point."""
        self.count += count
        while self._marks and self._marks[0] <= self.count:
            F = self.front()[1]
            self.history.append((self._marks.pop(0), F[thinned_rows(F, self._history_points)]))

    def front(self) -> tuple[Any, Array]:
        """Return ``X``, if that is kept, and ``F``. Of equal points the first stays."""
        if self._n_waiting:
            F = np.concatenate(self._F)
            if self._most_kept is None:
                rows = _nondominated_rows(F)
            else:  # Thinning takes a point before any that it dominates.
                rows = thinned_rows(F, self._most_kept)
                rows = rows[_nondominated_rows(F[rows])]
            self._F, self._X = [F.take(rows, axis=0)], [np.concatenate(self._X)[rows]] if self._X else []
            self._n_kept, self._n_waiting = len(rows), 0
        return self._X[0] if self._X else np.empty((0, 0)), self._F[0]

    def _keep(self, X: Any, F: Array, violation: Array) -> None:
        if self.least_violation > 0:
            self.least_violation = min(self.least_violation, float(violation.min()))
        if len(rows := (violation <= 0).nonzero()[0]):
            self.first_feasible = self.first_feasible or self.count + int(rows[0]) + 1
            self._F.append(F.take(rows, axis=0))
            self._X += [np.asarray(X)[rows]] if self._keep_genes else []
            self._n_waiting += len(rows)
            if self._n_waiting > max(self._n_kept, _LEAST_WAITING_ROWS):
                self.front()


def thinned_rows(F: Array, most: int | None) -> Any:
    """Return at most so many rows of a front, sorted by the first objective.

    The best in each objective come first. Then, with the objectives scaled to the front's own range, always the point
    that is furthest from being dominated by one of those before, in the distance of IGD+. So an outlier that gains
    next to nothing comes late, and the rule is the same for any number of objectives.
    """
    rows = np.arange(len(F))
    if most is not None and len(F) > most:
        scaled = F.T.copy()
        scaled -= scaled.min(axis=1, keepdims=True)
        scaled /= np.maximum(scaled.max(axis=1, keepdims=True), np.finfo(float).tiny)
        rows = np.unique(_least_covered(scaled, scaled.argmin(axis=1), most))
    return rows[np.lexsort(F[rows].T[::-1])]


def _nondominated_rows(F: Array) -> Any:
    if F.shape[1] > 2:
        return np.flatnonzero(moocore.is_nondominated(F))
    # The rows that were kept before are in order, which a stable sort uses and moocore's does not.
    rows = np.argsort(F[:, 0], kind="stable")
    last = F[rows, -1]
    rows = rows[np.append(True, last[1:] < np.minimum.accumulate(last)[:-1])]
    return rows[np.append(F[rows[:-1], 0] < F[rows[1:], 0], True)]


@kernel
def _least_covered(scaled: Array, ends: Any, count: int) -> Any:
    """``scaled`` has a row for each objective, so that the inner loops run on vector instructions."""
    n_objectives, n_points = scaled.shape
    chosen, nearest, distance = np.empty(count, np.int64), np.empty(n_points), np.empty(n_points)
    for point in range(n_points):
        nearest[point] = np.inf
    furthest = 0
    for place in range(count):
        chosen[place] = ends[place] if place < n_objectives else furthest
        for point in range(n_points):
            distance[point] = 0.0
        for objective in range(n_objectives):
            values, own = scaled[objective], scaled[objective, chosen[place]]
            for point in range(n_points):
                distance[point] += max(own - values[point], 0.0) ** 2
        largest = -1.0
        for point in range(n_points):
            nearest[point] = min(nearest[point], distance[point])
            if nearest[point] > largest:
                largest, furthest = nearest[point], point
    return chosen
