"""Moves on a segment of neighbouring genes, which in a schedule is mostly one device over some hours."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.checks import one_of
from operators.genes import Genes, genes_of
from operators.mating import ArrayMating
from operators.parameters import Tunable
from operators.randomness import Stream, below, new_stream, normal, uniform
from operators.ranking import check_rows, tournament
from operators.survival import Scores, ranks_of

MOVES = ("add", "set", "transfer", "copy", "difference")
_ADD, _SET, _TRANSFER, _COPY, _DIFFERENCE = range(len(MOVES))
_LONGEST_SHARE = 0.3  # Of the genes, for the moves that need no second parent.
_DECADES = 2.0  # Of step sizes.
_MOST_RIVALS = 12  # For the place of a parent's neighbour.
_ATTEMPTS = 8


class SegmentMating(ArrayMating):
    """Each child is its parent, changed by one or more moves on a random segment of the genes.

    Lengths and step sizes are drawn on a logarithmic scale, so that short and long, fine and coarse are all tried.
    The parent's neighbours are near it in the objectives.

    Parameters
    ----------
    moves
        Some of these, which are equally likely. ``"add"`` adds one amount to each gene. ``"set"`` gives them one level,
        mostly a bound or the middle. ``"transfer"`` moves an amount to them from another segment, which keeps their
        sum. ``"copy"`` takes a neighbour's genes. ``"difference"`` adds a part of the difference of two neighbours.
    repeat
        The probability of a further move, after each one.
    best_share
        The share of parents that are the best of the first front under random weights, often of one objective alone.
        The others win a binary tournament.
    **options
        ``repair`` and ``eliminate_duplicates``, as for pymoo's ``Mating``.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> from operators import SegmentMating
    >>> algorithm = NSGA2(mating=SegmentMating(moves=["add", "difference"]))
    """

    repeat = Tunable.real((0, 0.7), most=0.9)
    best_share = Tunable.real((0, 1), most=1)

    def __init__(
        self, *, moves: Collection[str] = MOVES, repeat: float = 0.45, best_share: float = 0.75, **options: Any
    ) -> None:
        super().__init__(**options)
        self.moves = tuple(one_of("moves", move, MOVES) for move in ([moves] if isinstance(moves, str) else moves))
        if not self.moves:
            raise ValueError(f"moves is empty. Give some of {list(MOVES)}.")
        self.repeat, self.best_share = repeat, best_share

    def children(
        self,
        genes: Genes,
        X: Floats,
        F: Floats,
        rank: Indices,
        crowding: Floats,
        n_children: int,
        random_state: np.random.Generator,
    ) -> Floats:
        """Return children of the rows of ``X``."""
        if len(X) != len(F):
            raise ValueError("X and F need one row for each solution.")
        stream, moves = new_stream(random_state), np.array([MOVES.index(move) for move in self.moves])
        parents = _choose_parents(F, rank, crowding, n_children, self.best_share, stream)
        return _move_segments(X, parents, genes.lower, genes.upper, genes.is_whole(), moves, self.repeat, stream)

    def _do(
        self, problem: Problem, pop: Population, n_offsprings: int, random_state: Any = None, **kwargs: Any
    ) -> Population:
        scores, X = Scores.of(*pop.get("F", "G", "H")), np.array(pop.get("X"), dtype=float)
        ranking, random_state = ranks_of(pop, scores), np.random.default_rng(random_state)
        return self._individuals(
            problem, self.children(genes_of(problem), X, scores.F, *ranking, n_offsprings, random_state)
        )


@kernel
def _choose_parents(
    F: Floats, rank: Indices, crowding: Floats, count: int, best_share: float, stream: Stream
) -> Indices:
    """Return a row for each child: its parent, and two neighbours."""
    check_rows(len(F), len(rank))
    parents, n_obj = tournament(crowding[:0], rank, crowding, count, 3, stream), F.shape[1]
    scaled, sums = np.zeros((n_obj, len(F))), np.empty(len(F))
    for objective in range(n_obj):
        least, most = np.inf, -np.inf
        for value in F[:, objective]:
            least, most = (min(least, value), max(most, value)) if math.isfinite(value) else (least, most)
        for row in range(len(F) if most > least else 0):
            scaled[objective, row] = (F[row, objective] - least) / (most - least)
    for child in range(count):
        if uniform(stream) < best_share:
            parents[child, 0] = _best_under_weights(scaled, rank, parents[child, 0], sums, stream)
        for place in (1, 2):
            parents[child, place] = _neighbour(scaled, parents[child, 0], stream)
    return parents


@inner_kernel
def _best_under_weights(scaled: Floats, rank: Indices, best: int, sums: Floats, stream: Stream) -> int:
    alone = below(stream, 2 * len(scaled))  # Half of the time, this names an objective.
    for row in range(len(sums)):
        sums[row] = 1e9 * rank[row]
    for objective in range(len(scaled)):
        weight = -math.log(uniform(stream)) * (1.0 if alone == objective or alone >= len(scaled) else 1e-4)
        for row in range(len(sums)):
            sums[row] += weight * scaled[objective, row]
    least = sums[best]
    for row in range(len(sums)):
        best, least = (row, sums[row]) if sums[row] < least else (best, least)
    return best


@inner_kernel
def _neighbour(scaled: Floats, own: int, stream: Stream) -> int:
    """Return the nearest of a random number of other rows."""
    nearest, least = own, np.inf
    for _ in range(1 + _up_to(_MOST_RIVALS, stream)):
        row, distance = below(stream, scaled.shape[1]), 0.0
        for objective in range(len(scaled)):
            distance += abs(scaled[objective, row] - scaled[objective, own])
        nearest, least = (row, distance) if distance < least and row != own else (nearest, least)
    return nearest


@inner_kernel
def _up_to(most: float, stream: Stream) -> int:
    """Draw a whole number from 1 on a logarithmic scale."""
    return int(math.exp(math.log(most) * uniform(stream)) + 0.5)


@kernel
def _move_segments(
    X: Floats,
    parents: Indices,
    lower: Floats,
    upper: Floats,
    is_whole: NDArray[np.bool_],
    moves: Indices,
    repeat: float,
    stream: Stream,
) -> Floats:
    n_var = X.shape[1]
    if not len(lower) == len(upper) == len(is_whole) == n_var:
        raise ValueError("The rows do not have the problem's genes. Check n_var, xl and xu.")
    children = np.empty((len(parents), n_var))
    for child in range(len(parents)):
        own, one, other, x = X[parents[child, 0]], X[parents[child, 1]], X[parents[child, 2]], children[child]
        for gene in range(n_var):
            x[gene] = own[gene]
        for _ in range(_ATTEMPTS):
            move = moves[below(stream, len(moves))]
            has_changed = _move(move, x, one, other, (lower, upper, is_whole), stream)
            while uniform(stream) < repeat:
                move = move if uniform(stream) < 0.5 else moves[below(stream, len(moves))]
                has_changed |= _move(move, x, one, other, (lower, upper, is_whole), stream)
            if has_changed:
                break
    return children


@inner_kernel
def _move(move: int, x: Floats, one: Floats, other: Floats, genes: Any, stream: Stream) -> bool:
    """Change a segment of ``x``, and say whether any gene is new."""
    (lower, upper, _), n_var = genes, len(x)
    if move == _COPY:
        length = 1 + below(stream, n_var)
    else:
        length = _up_to(4.0 * n_var if move == _DIFFERENCE else max(_LONGEST_SHARE * n_var, 2.0), stream)
    first = below(stream, n_var + length - 1) - length + 1  # It may overhang, or the outer genes would be rare.
    step = normal(stream) * 10 ** (-0.2 - _DECADES * uniform(stream))
    level, share, has_changed = _level(stream), 0.2 + 0.7 * uniform(stream), False
    lag = _up_to(n_var / 2 + 1, stream) * (1 if uniform(stream) < 0.5 else -1)
    for gene in range(max(first, 0), min(first + length, n_var)):
        value, span = x[gene], upper[gene] - lower[gene]
        if move == _ADD:
            value += step * span
        elif move == _SET:
            value = lower[gene] + level * span
        elif move == _TRANSFER:
            giver = (gene + lag) % n_var
            amount = max(3 * step * span, lower[gene] - value, x[giver] - upper[giver])
            amount = min(amount, upper[gene] - value, x[giver] - lower[giver])
            value += amount
            has_changed |= _put(x, giver, x[giver] - amount, genes)
        else:
            value = one[gene] if move == _COPY else value + share * (one[gene] - other[gene])
        has_changed |= _put(x, gene, value, genes)
    return has_changed


@inner_kernel
def _level(stream: Stream) -> float:
    """Draw a share of a gene's range: often an end or the middle, where a device is off, full or idle."""
    draw = uniform(stream)
    return 0.0 if draw < 0.25 else 1.0 if draw < 0.5 else 0.5 if draw < 0.7 else (draw - 0.7) / 0.3


@inner_kernel
def _put(x: Floats, gene: int, value: float, genes: Any) -> bool:
    lower, upper, is_whole = genes
    value, before = min(max(value, lower[gene]), upper[gene]), x[gene]
    x[gene] = np.rint(value) if is_whole[gene] else value
    return x[gene] != before
