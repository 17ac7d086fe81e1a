"""The five moves of the Arctic puffin optimiser (Zhu, Wang and Zeng, 2024, eq. 20 to 26).

The moves act on the problem's own coordinates. `swoop` and `intensify` scale a position about their origin.
"""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel, kernel, lean_kernel
from operators.arrays import Floats, Indices
from operators.genes import Genes, genes_of
from operators.mating import ArrayMating
from operators.parameters import Tunable
from operators.progress import progress_of
from operators.randomness import Stream, below, fill_with_bits, new_stream, normal, uniform

_LEVY_EXPONENT = 1.5
_TABLE_SIZE = 4096


class PuffinMating(ArrayMating):
    """The moves of NSAPOA and APOA. An exploring puffin has two candidates, and a foraging one three.

    The puffins move in a random order, each at most once, until there are ``n_offsprings`` candidates. So with
    three times the population as ``n_offsprings``, all of them move, as in the paper. Each candidate has the row of
    its puffin as ``puffin``.

    Parameters
    ----------
    synergy
        The cooperative factor F of eq. 24 and 26.
    threshold
        The value C that the conversion factor of eq. 20 must pass for a puffin to explore.
    **options
        ``repair`` and ``eliminate_duplicates``, as for pymoo's ``Mating``.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> from operators import PuffinMating
    >>> nsapoa = NSGA2(pop_size=20, n_offsprings=60, mating=PuffinMating())
    """

    follows_schedule = True

    synergy = Tunable.real((0.1, 1))
    threshold = Tunable.real((0, 2))

    def __init__(self, *, synergy: float = 0.5, threshold: float = 0.5, **options: Any) -> None:
        super().__init__(**options)
        self.n_max_iterations = 1  # Or puffins would move again until there are n_offsprings.
        self.synergy, self.threshold = synergy, threshold

    def candidates(
        self, genes: Genes, X: Floats, progress: float, random_state: np.random.Generator
    ) -> tuple[Floats, Indices]:
        """Return the candidates of all rows of ``X``, and the row that each belongs to."""
        if len(X) < 4:
            raise ValueError(f"A colony needs at least 4 puffins, but the population has {len(X)}.")
        settings = progress, self.threshold, self.synergy, levy_table()
        return puffin_candidates(X, genes.lower, genes.upper, *settings, new_stream(random_state))

    def _do(
        self, problem: Problem, pop: Population, n_offsprings: int, random_state: Any = None, **kwargs: Any
    ) -> Population:
        random_state = np.random.default_rng(random_state)
        order = np.arange(len(pop)) if n_offsprings >= 3 * len(pop) else random_state.permutation(len(pop))
        X, progress = np.array(pop[order].get("X"), dtype=float), progress_of(kwargs.get("algorithm"), self)
        X, owners = self.candidates(genes_of(problem), X, progress, random_state)
        return self._individuals(problem, X[:n_offsprings], puffin=order[owners[:n_offsprings]])


@functools.cache
def levy_table() -> Floats:
    """Return evenly spaced quantiles of Mantegna's Lévy step, u / |v|^(1/β) for normal u and v.

    A look-up in this table replaces two normal draws and a power for every gene.
    """
    beta = _LEVY_EXPONENT
    numerator = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    sigma = (numerator / (math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2))) ** (1 / beta)
    n_u, n_v = 128, _TABLE_SIZE
    sizes = np.sort(np.outer(sigma * _half_normal(n_u), _half_normal(n_v) ** (-1 / beta)), axis=None)
    quantiles = sizes[n_u :: 2 * n_u]
    return np.concatenate([-quantiles[::-1], quantiles])


def _half_normal(count: int) -> Floats:
    quantile = NormalDist().inv_cdf
    return np.array([quantile(0.5 + 0.5 * (index + 0.5) / count) for index in range(count)])


@inner_kernel
def explores(progress: float, threshold: float, stream: Stream) -> bool:
    """Draw the conversion factor B of eq. 20, and say whether it sends the puffin into the air."""
    return -2.0 * math.log(uniform(stream)) * (1.0 - progress) > threshold


@lean_kernel
def aerial_search(own: Floats, other: Floats, levy: Floats, stream: Stream, out: Floats) -> None:
    """Eq. 21: a Lévy flight along the line from another puffin, and one time in twenty a normal shift."""
    shift = normal(stream) if 0.5 * (0.05 + uniform(stream)) >= 0.5 else 0.0
    for gene in range(len(out)):
        out[gene] = own[gene] + (own[gene] - other[gene]) * levy[gene] + shift


@lean_kernel
def swoop(position: Floats, stream: Stream, out: Floats) -> None:
    """Eq. 22: scale a position by a Cauchy-distributed speed."""
    speed = math.tan((uniform(stream) - 0.5) * math.pi)
    for gene in range(len(out)):
        out[gene] = position[gene] * speed


@lean_kernel
def gather(base: Floats, one: Floats, other: Floats, levy: Floats, synergy: float, stream: Stream, out: Floats) -> None:
    """Eq. 24: a differential step from a third puffin, scaled half of the time by a Lévy flight."""
    flies = uniform(stream) >= 0.5
    for gene in range(len(out)):
        out[gene] = base[gene] + synergy * (levy[gene] if flies else 1.0) * (one[gene] - other[gene])


@lean_kernel
def intensify(position: Floats, progress: float, stream: Stream, out: Floats) -> None:
    """Eq. 25: shrink a position by up to a tenth, and by less as the run goes on."""
    factor = 1.0 + 0.1 * (uniform(stream) - 1.0) * (1.0 - progress)
    for gene in range(len(out)):
        out[gene] = position[gene] * factor


@lean_kernel
def avoid_predator(
    own: Floats, one: Floats, other: Floats, levy: Floats, synergy: float, stream: Stream, out: Floats
) -> None:
    """Eq. 26: a differential step from the puffin's own place, by a Lévy flight or a uniform share."""
    flies, share = uniform(stream) >= 0.5, uniform(stream)
    for gene in range(len(out)):
        out[gene] = own[gene] + (synergy * levy[gene] if flies else share) * (one[gene] - other[gene])


@kernel
def puffin_candidates(
    X: Floats,
    lower: Floats,
    upper: Floats,
    progress: float,
    threshold: float,
    synergy: float,
    table: Floats,
    stream: Stream,
) -> tuple[Floats, Indices]:
    """Return every puffin's candidates, clipped to the bounds, and the row of ``X`` that each belongs to.

    An exploring puffin has two: aerial search, then its swoop. The others have three: gathering, its
    intensified form, and avoidance. ``X`` needs at least four rows.
    """
    count, n_var = X.shape
    if len(lower) != n_var or len(upper) != n_var:
        raise ValueError("The rows do not have the problem's genes. Check n_var, xl and xu.")
    candidates, owners = np.empty((3 * count, n_var)), np.empty(3 * count, np.int64)
    words, levy = np.empty(n_var // 4 + 1, np.uint64), np.empty(n_var)
    draws, size = words.view(np.uint16), 0
    for puffin in range(count):
        first, second, third = _three_others(count, puffin, stream)
        _draw_levy(table, words, draws, stream, levy)
        start = size
        if explores(progress, threshold, stream):
            aerial_search(X[puffin], X[first], levy, stream, candidates[start])
            swoop(candidates[start], stream, candidates[start + 1])
            size += 2
        else:
            gather(X[first], X[second], X[third], levy, synergy, stream, candidates[start])
            intensify(candidates[start], progress, stream, candidates[start + 1])
            _draw_levy(table, words, draws, stream, levy)
            avoid_predator(X[puffin], X[first], X[second], levy, synergy, stream, candidates[start + 2])
            size += 3
        for row in range(start, size):
            owners[row] = puffin
            for gene in range(n_var):
                candidates[row, gene] = min(max(candidates[row, gene], lower[gene]), upper[gene])
    return candidates[:size], owners[:size]


@inner_kernel
def _three_others(count: int, puffin: int, stream: Stream) -> tuple[int, int, int]:
    first = second = third = puffin
    while first == puffin:
        first = below(stream, count)
    while second in (puffin, first):
        second = below(stream, count)
    while third in (puffin, first, second):
        third = below(stream, count)
    return first, second, third


@inner_kernel
def _draw_levy(
    table: Floats, words: NDArray[np.uint64], draws: NDArray[np.uint16], stream: Stream, levy: Floats
) -> None:
    fill_with_bits(stream, words)
    for gene in range(len(levy)):
        levy[gene] = table[draws[gene] & np.uint16(_TABLE_SIZE - 1)]
