"""Mutation that suits each kind of gene."""

import math
from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel, kernel
from mgproblems.runtime.lanes import clip, exp, log, where
from operators.arrays import Floats, Indices
from operators.checks import number_between
from operators.genes import BINARY, CHOICE, INTEGER, Genes, check_genes, genes_of
from operators.parameters import ShowsParameters, Tunable, always_applied
from operators.randomness import Stream, fill_with_uniform, new_stream

_BY_KIND = -1.0
_BATCH = 128  # Mutations are drawn so many at a time, in loops that use vector instructions.


class HybridMutation(ShowsParameters, Mutation):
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
        mutated = always_applied(self).mutate(genes_of(problem), X.astype(float, order="C"), random_state)
        return mutated if X.dtype.kind == "f" else np.rint(mutated).astype(X.dtype)

    def _mutate_all(self, genes: Genes, X: Floats, random_state: np.random.Generator) -> Floats:
        mutate_rows(X, *genes, self._rate(), self.eta, new_stream(random_state))
        return X

    def _rate(self) -> float:
        return _BY_KIND if self.prob_var is None else number_between("prob_var", self.prob_var.value, 0, 1)


@kernel
def mutate_rows(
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
    draws, values, lows, highs = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    rows, genes = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint64)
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
        while cell < n_cells:
            size, count = min(int(rate * (n_cells - cell)) + 8, _BATCH), 0
            fill_with_uniform(stream, draws[:size])
            for index in range(size):
                draws[index] = min(log(draws[index]) * gap_scale, n_cells)
            for index in range(size):
                cell += 1 + int(draws[index])
                row = int((cell + 0.5) * (1 / width))
                rows[index], genes[index], count = row, start + cell - row * width, count + (cell < n_cells)
            for index in range(count):
                values[index], lows[index], highs[index] = (
                    X[rows[index], genes[index]],
                    lower[genes[index]],
                    upper[genes[index]],
                )
            fill_with_uniform(stream, draws[:count])
            _change(kind, values[:count], lows, highs, eta, draws)
            for index in range(count):
                X[rows[index], genes[index]] = values[index]


@inner_kernel
def _change(kind: int, values: Floats, lows: Floats, highs: Floats, eta: float, draws: Floats) -> None:
    for index in range(len(values) if kind == BINARY else 0):
        values[index] = lows[index] + highs[index] - np.rint(values[index])
    for index in range(len(values) if kind == CHOICE else 0):
        values[index] = lows[index] + int(draws[index] * (highs[index] - lows[index] + 1))
    for index in range(0 if kind in (BINARY, CHOICE) else len(values)):
        value = polynomial_step(values[index], lows[index], highs[index], eta, draws[index])
        values[index] = np.rint(value) if kind == INTEGER else value


@inner_kernel
def polynomial_step(value: float, low: float, high: float, eta: float, draw: float) -> float:
    """Return ``value`` after bounded polynomial mutation, for a ``draw`` between 0 and 1."""
    span, downwards, weight = high - low, draw <= 0.5, 2.0 * where(draw <= 0.5, draw, 1.0 - draw)
    room_behind = clip(where(downwards, high - value, value - low) / span, 1e-300, 1.0)
    step = 1.0 - exp(log(weight + (1.0 - weight) * exp(log(room_behind) * (eta + 1.0))) * (1.0 / (eta + 1.0)))
    return clip(value + span * where(downwards, -step, step), low, high)
