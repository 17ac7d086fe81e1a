"""Crossover that suits each kind of gene."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel, kernel
from mgproblems.runtime.lanes import WIDTH, Value, clip, lanes_at, put_lanes, where
from operators.arrays import Floats, Indices
from operators.checks import number_between
from operators.genes import INTEGER, REAL, Genes, check_genes, genes_of
from operators.parameters import ShowsParameters, Tunable, always_applied
from operators.randomness import Stream, below, fill_with_bits, new_stream, uniform

_N_QUANTILES = 2048
_TABLE_SIZE = 4 * _N_QUANTILES
_LANES = np.arange(float(WIDTH))


class HybridCrossover(ShowsParameters, Crossover):
    """Two-point crossover on each binary or choice group, and SBX on real and integer genes.

    This is the crossover of Lv et al. (2024, eq. 23 and 24). SBX acts on each gene with probability 0.5
    and clips to the bounds, so children can lie exactly on them. Integer genes are then rounded. On a
    problem with real genes only, it is plain SBX.

    Parameters
    ----------
    prob
        The probability that a pair of parents is crossed rather than copied.
    eta
        SBX's distribution index. The larger it is, the closer children stay to their parents.
    """

    eta = Tunable.real((3, 30))

    def __init__(self, *, prob: float = 1.0, eta: float = 20.0) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=number_between("prob", prob, 0, 1))
        self.eta = eta

    def cross(self, genes: Genes, X: Floats, parents: Indices, random_state: np.random.Generator) -> Floats:
        """Return two adjacent children for each row of ``parents``, which names two rows of ``X``."""
        return cross_rows(
            np.ascontiguousarray(X, float),
            parents,
            *genes,
            self.prob.value,
            sbx_steps_for(self.eta),
            new_stream(random_state),
        )

    def _do(
        self, problem: Problem, X: np.ndarray, *args: Any, random_state: np.random.Generator, **kwargs: Any
    ) -> np.ndarray:
        _, n_matings, n_var = X.shape
        rows = np.ascontiguousarray(X.swapaxes(0, 1), dtype=float).reshape(-1, n_var)
        parents = np.arange(2 * n_matings).reshape(-1, 2)
        children = always_applied(self).cross(genes_of(problem), rows, parents, random_state)
        return children.reshape(n_matings, 2, n_var).swapaxes(0, 1)


@functools.lru_cache(maxsize=16)
def sbx_steps_for(eta: float) -> NDArray[np.float32]:
    """Tabulate how far a child moves from its parent towards the other, which saves a power per gene.

    Half the entries leave the gene alone. The rest are quantiles of the spread, with and without a swap.
    """
    share = (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES
    spread = np.where(share <= 0.5, 2 * share, 0.5 / (1 - share)) ** (1 / (eta + 1))
    steps = np.concatenate([(1 - spread) / 2, (1 + spread) / 2, np.zeros(2 * _N_QUANTILES)])
    return steps.astype(np.float32)


@kernel
def cross_rows(
    X: Floats,
    parents: Indices,
    lower: Floats,
    upper: Floats,
    kinds: Indices,
    edges: Indices,
    prob: float,
    sbx_steps: NDArray[np.float32],
    stream: Stream,
) -> Floats:
    check_genes(X, lower, upper, kinds, edges)
    if parents.shape[1] < 2:
        raise ValueError("HybridCrossover takes two parents for each mating. Leave n_parents at 2.")
    n_var = X.shape[1]
    children = np.empty((2 * len(parents), n_var))
    words, steps = np.empty(n_var // 4 + 1, np.uint64), np.empty(n_var)
    draws = words.view(np.uint16)
    for pair in range(len(parents)):
        if not (0 <= parents[pair, 0] < len(X) and 0 <= parents[pair, 1] < len(X)):
            raise ValueError("A parent lies outside the population.")
        mother, father = X[parents[pair, 0]], X[parents[pair, 1]]
        daughter, son = children[2 * pair], children[2 * pair + 1]
        if uniform(stream) >= prob:
            _inherit(mother, father, daughter, son, edges[0], n_var, n_var, n_var)
            continue
        fill_with_bits(stream, words)
        for group in range(len(kinds)):
            start, stop = edges[group], edges[group + 1]
            if kinds[group] in (REAL, INTEGER):
                for gene in range(np.uint64(start), np.uint64(stop)):
                    steps[gene] = sbx_steps[draws[gene] & np.uint16(_TABLE_SIZE - 1)]
                _blend(mother, father, daughter, son, steps, lower, upper, start, stop)
            else:
                one, other = start + below(stream, stop - start + 1), start + below(stream, stop - start + 1)
                _inherit(mother, father, daughter, son, start, stop, min(one, other), max(one, other))
            if kinds[group] == INTEGER:
                for gene in range(np.uint64(start), np.uint64(stop)):
                    daughter[gene], son[gene] = np.rint(daughter[gene]), np.rint(son[gene])
    return children


# A group of at least a vector's genes is taken by vectors, of which the last overlaps the one before.
@inner_kernel
def _inherit(
    mother: Floats, father: Floats, daughter: Floats, son: Floats, start: int, stop: int, cut: int, end: int
) -> None:
    """Each child takes after its own parent, but from ``cut`` to ``end`` after the other."""
    for gene in range(start, stop, 1 if stop - start < WIDTH else WIDTH):
        if stop - start < WIDTH:
            daughter[gene], son[gene] = _swapped(mother[gene], father[gene], cut <= gene < end)
        else:
            first = min(gene, stop - WIDTH)
            genes = lanes_at(_LANES, 0) + first
            hers, his = _swapped(lanes_at(mother, first), lanes_at(father, first), (genes >= cut) & (genes < end))
            put_lanes(daughter, first, hers)
            put_lanes(son, first, his)


@inner_kernel
def _swapped(one: Value, other: Value, swaps: Value) -> tuple[Value, Value]:
    return where(swaps, other, one), where(swaps, one, other)


@inner_kernel
def _blend(
    mother: Floats,
    father: Floats,
    daughter: Floats,
    son: Floats,
    steps: Floats,
    lower: Floats,
    upper: Floats,
    start: int,
    stop: int,
) -> None:
    for gene in range(start, stop, 1 if stop - start < WIDTH else WIDTH):
        if stop - start < WIDTH:
            daughter[gene], son[gene] = _blended(mother[gene], father[gene], steps[gene], lower[gene], upper[gene])
        else:
            at = min(gene, stop - WIDTH)
            hers, his = _blended(
                lanes_at(mother, at),
                lanes_at(father, at),
                lanes_at(steps, at),
                lanes_at(lower, at),
                lanes_at(upper, at),
            )
            put_lanes(daughter, at, hers)
            put_lanes(son, at, his)


@inner_kernel
def _blended(one: Value, other: Value, step: Value, low: Value, high: Value) -> tuple[Value, Value]:
    change = step * (other - one)
    return clip(one + change, low, high), clip(other - change, low, high)
