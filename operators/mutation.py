"""Mutation that suits each kind of gene."""

import math
from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import lean_kernel
from operators.arrays import Floats, Indices
from operators.checks import number_between
from operators.genes import BINARY, CHOICE, INTEGER, Genes, check_genes, genes_of
from operators.parameters import Tunable
from operators.randomness import Stream, below, new_stream, uniform

_BY_KIND = -1.0


class HybridMutation(Mutation):
    """Bit flips on binary genes, a new draw for choice genes, and polynomial mutation on the others.

    This is the mutation of Lv et al. (2024, eq. 25 and 26). Integer genes are rounded. On a problem with
    real genes only, it is plain polynomial mutation.

    Parameters
    ----------
    prob
        The probability that a child is mutated at all.
    prob_var
        The probability for each gene. By default, one over the number of genes of its kind, at most 0.5.
    eta
        The distribution index of polynomial mutation. The larger it is, the smaller the steps.
    """

    eta = Tunable.real((3, 30))

    def __init__(self, *, prob: float = 1.0, prob_var: float | None = None, eta: float = 20.0) -> None:
        super().__init__(
            prob=number_between("prob", prob, 0, 1),
            prob_var=None if prob_var is None else number_between("prob_var", prob_var, 0, 1),
        )
        self.eta = eta

    def mutate(self, genes: Genes, X: Floats, random_state: np.random.Generator) -> Floats:
        """Mutate the rows of ``X`` in place, and return it."""
        if self.prob.value >= 1.0:
            return self._mutate_all(genes, X, random_state)
        chosen = random_state.random(len(X)) < self.prob.value
        X[chosen] = self._mutate_all(genes, X[chosen], random_state)
        return X

    def _do(
        self, problem: Problem, X: np.ndarray, *args: Any, random_state: np.random.Generator, **kwargs: Any
    ) -> np.ndarray:
        mutated = self._mutate_all(genes_of(problem), X.astype(float, order="C"), random_state)
        return mutated if X.dtype.kind == "f" else np.rint(mutated).astype(X.dtype)

    def _mutate_all(self, genes: Genes, X: Floats, random_state: np.random.Generator) -> Floats:
        rate = _BY_KIND if self.prob_var is None else number_between("prob_var", self.prob_var.value, 0, 1)
        _mutate(X, *genes, rate, self.eta, new_stream(random_state))
        return X


@lean_kernel
def _mutate(
    X: Floats,
    lower: Floats,
    upper: Floats,
    kinds: Indices,
    edges: Indices,
    prob_var: float,
    eta: float,
    stream: Stream,
) -> None:
    check_genes(X, lower, upper, kinds, edges)
    for group in range(len(kinds)):
        kind, start, width = kinds[group], edges[group], edges[group + 1] - edges[group]
        n_of_kind = 0
        for other in range(len(kinds)):
            n_of_kind += (kinds[other] == kind) * (edges[other + 1] - edges[other])
        rate = min(0.5, 1.0 / n_of_kind) if prob_var == _BY_KIND else prob_var
        if rate == 0.0:
            continue
        # The gaps between mutated genes are geometric, so the others need no random number.
        gap_scale, n_cells, cell = 1.0 / math.log1p(-rate), len(X) * width, -1
        while True:
            cell += 1 + int(min(math.log(uniform(stream)) * gap_scale, n_cells))
            if cell >= n_cells:
                break
            row, gene = cell // width, start + cell % width
            low, high = lower[gene], upper[gene]
            if kind == BINARY:
                X[row, gene] = low + high - np.rint(X[row, gene])
            elif kind == CHOICE:
                X[row, gene] = low + below(stream, int(high - low) + 1)
            else:
                value = polynomial_step(X[row, gene], low, high, eta, uniform(stream))
                X[row, gene] = np.rint(value) if kind == INTEGER else value


@lean_kernel
def polynomial_step(value: float, low: float, high: float, eta: float, draw: float) -> float:
    """Return ``value`` after bounded polynomial mutation, for a ``draw`` between 0 and 1."""
    span = high - low
    if span <= 0.0:
        return low
    downwards = draw <= 0.5
    weight = 2.0 * min(draw, 1.0 - draw)
    room_behind = min(max((high - value if downwards else value - low) / span, 0.0), 1.0)
    step = 1.0 - (weight + (1.0 - weight) * room_behind ** (eta + 1.0)) ** (1.0 / (eta + 1.0))
    return min(max(value + span * (-step if downwards else step), low), high)
