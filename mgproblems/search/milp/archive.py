"""The schedules that a matheuristic knows: a search's front, and families that share their whole-number choices.

Between two schedules that make the same choices, every blend keeps the linear rules. So a few LPs give a whole curve.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.formulation import Formulation, Point
from mgproblems.exact.highs import Effort
from mgproblems.exact.polishing import REACH_FROM_RELAXATION, polish
from mgproblems.exact.sweep import Vertex, neighbours, shares_of
from mgproblems.indicators import spread_rows
from mgproblems.model.series import Array

_MOST_RIPPLES = 1000  # Steps of units with valve points. Beyond it, polishing each vertex takes too long.
_BLENDS_PER_SPAN = 100


class Candidate(NamedTuple):
    """A schedule that is best for ``weights`` among those with its choices. Unless audited, ``F`` is the LP's.

    ``values`` are those of the site's program.
    """

    weights: Array
    F: Array
    power_kw: Array
    is_audited: bool
    values: Array


class _Blend(NamedTuple):
    first: Candidate
    second: Candidate
    share: float

    def mix(self, read: Callable[[Candidate], Array]) -> Array:
        return (1 - self.share) * read(self.first) + self.share * read(self.second)

    @property
    def is_audited(self) -> bool:
        return self.first.is_audited and self.second.is_audited


def candidate_at(formulation: Formulation, vertex: Vertex) -> Candidate:
    """Return an LP's optimum as a schedule, valued by the audit if it passes."""
    point = formulation.audited(vertex.values)
    return Candidate(
        vertex.weights,
        point.F if point else vertex.F,
        formulation.powers_kw(vertex.values),
        bool(point),
        vertex.values[: len(formulation.site.program.lower)],
    )


def polished_candidate(
    formulation: Formulation, weights: Array, values: Array, effort: Effort
) -> tuple[Candidate | None, float]:
    """Return a schedule on the true curves that makes the choices in ``values``, if one is found, and the work."""
    works: list[float] = []
    point = polish(formulation, formulation.goal(weights), values, REACH_FROM_RELAXATION, effort, works.append)
    return candidate_of(formulation, weights, point) if point else None, sum(works)


def candidate_of(formulation: Formulation, weights: Array, point: Point) -> Candidate:
    """Return an audited schedule as a candidate."""
    return Candidate(weights, point.F, formulation.powers_kw(point.values), True, point.values)


def is_rippled(formulation: Formulation) -> bool:
    """Whether a site has valve points, and few enough to polish each schedule on them."""
    return 0 < sum(len(curve.argument) for curve in formulation.site.curves if curve.has_ripple) <= _MOST_RIPPLES


def true_candidate(formulation: Formulation, vertex: Vertex, effort: Effort) -> tuple[Candidate, float]:
    """Do as `candidate_at`, but polish where the lines that stand for curves would break a rule or waste a cap.

    Without the site's own rules, the decoder mends a schedule at no cost. But it does not settle on valve points.
    """
    site, microgrid, candidate = formulation.site, formulation.microgrid, candidate_at(formulation, vertex)
    has_rules = microgrid.caps or microgrid.limits or microgrid.reserve or microgrid.heaters or microgrid.heat_stores
    is_capped = any(vertex.values[cap.room] <= site.program.units[cap.room] for cap in site.caps.values())
    is_spoilt = site.curves and has_rules and (is_capped or not candidate.is_audited)
    # In a network, what a link burns by running both ways has no other place to go.
    if not (is_rippled(formulation) or is_spoilt or not (candidate.is_audited or microgrid.network.is_single)):
        return candidate, 0.0
    polished, work = polished_candidate(formulation, vertex.weights, vertex.values, effort)
    return polished or candidate, work


def depth(points: Array, front: Array, span: Array) -> Array:
    """Return by how many spans each point lies ahead of a front; less than 0 where the front dominates it."""
    return np.asarray(((front[None] - points[:, None]) / span).max(axis=2).min(axis=1, initial=np.inf))


class Archive:
    """A search's feasible front ``F``, whose schedules ``powers_kw`` gives by row, and what has been added to it.

    Attributes
    ----------
    front
        The objectives of the non-dominated schedules, with blends between audited ones.
    """

    def __init__(self, F: Array, powers_kw: Callable[[int], Array], span: Array) -> None:
        self._given_F, self._given_powers_kw, self._span = F, powers_kw, span
        self._families: list[list[Candidate]] = []
        self._owners: list[int | _Blend] = list(range(len(F)))
        self.front = F

    def add(self, family: list[Candidate]) -> None:
        """Take in schedules that make the same choices."""
        self._families.append(family)
        blends = [blend for blend in _blends(family, self._span, _BLENDS_PER_SPAN) if blend.is_audited]
        F, owners = np.vstack([self.front, *map(_objectives, blends)]), [*self._owners, *blends]
        rows = np.flatnonzero(_undominated(F, F[:0]))
        self.front, self._owners = F[rows], [owners[row] for row in rows]

    def least(self, weights: Array) -> float:
        """Return the least weighted sum on the front."""
        return float((self.front @ weights).min(initial=np.inf))

    def powers_kw(self, row: int) -> Array:
        """Return the powers of a row of the front."""
        owner = self._owners[row]
        return self._given_powers_kw(owner) if isinstance(owner, int) else owner.mix(lambda each: each.power_kw)

    def blends(self, count: int) -> list[tuple[Array, Array]]:
        """Return the weights and the program's values of the blends among so many evenly spread rows of the front."""
        owners = (self._owners[row] for row in spread_rows(self.front / self._span, count))
        return [
            (owner.mix(lambda each: each.weights), owner.mix(lambda each: each.values))
            for owner in owners
            if not isinstance(owner, int) and owner.share
        ]

    def schedules(self, count: int) -> Iterator[tuple[Array, Array]]:
        """Yield the powers and weights of up to ``count`` schedules that add to the given front, evenly spread."""
        blends = [blend for family in self._families for blend in _blends(family, self._span, count)]
        if not blends:
            return
        F, is_audited = np.array(list(map(_objectives, blends))), np.array([blend.is_audited for blend in blends])
        # A schedule that the audit refused may yet be mended by the decoder, but must not push out a true one.
        is_kept = _undominated(F, self._given_F)
        is_kept[is_audited] = _undominated(F[is_audited], self._given_F)
        rows = np.flatnonzero(is_kept)
        for row in rows[spread_rows(F[rows] / self._span, count)]:
            shares = blends[row].mix(lambda each: shares_of(each.weights, self._span))
            yield blends[row].mix(lambda each: each.power_kw), shares / self._span


def _objectives(blend: _Blend) -> Array:
    return blend.mix(lambda each: each.F)


def _blends(family: list[Candidate], span: Array, per_span: int) -> Iterator[_Blend]:
    yield from (_Blend(candidate, candidate, 0.0) for candidate in family)
    shares = np.reshape([shares_of(candidate.weights, span) for candidate in family], (-1, len(span)))
    for first, second in ((family[one], family[other]) for one, other in neighbours(shares)):
        n_parts = int(min(np.abs((first.F - second.F) / span).max(), 1) * per_span / max(len(span) - 1, 1) ** 3) + 1
        yield from (_Blend(first, second, part / n_parts) for part in range(1, n_parts))


def _undominated(F: Array, others: Array) -> NDArray[np.bool_]:
    if F.shape[1] == 1:
        return np.asarray(F[:, 0] <= min(F.min(initial=np.inf), others.min(initial=np.inf)))
    return np.asarray(moocore.is_nondominated(np.vstack([others, F]))[len(others) :]) if len(F) else np.zeros(0, bool)
