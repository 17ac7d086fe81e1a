"""MOEA/D-DE: one Tchebycheff subproblem for each solution, and differential evolution among neighbours."""

import math
from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from algorithms.adapters import mutate
from algorithms.base import ArrayAlgorithm, Start
from algorithms.baselines.common import (
    ConstraintRule,
    check_told,
    checked_rule,
    ideal_point,
    onto_genes,
    violation_under,
)
from algorithms.baselines.directions import LEAST_WEIGHT, lattice
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import inner_kernel, kernel
from operators.arrays import Floats, Indices
from operators.checks import count_from
from operators.mutation import HybridMutation
from operators.parameters import Tunable
from operators.randomness import Stream, below, new_stream, uniform
from operators.sampling import GroupedSampling

_MISFIT = "ref_dirs, neighbors and solutions need one row for each subproblem. Leave them as setup made them."


class MOEADDE(ArrayAlgorithm):
    """MOEA/D with differential evolution (Li and Zhang, 2009), and a rule for constraints.

    Parameters
    ----------
    pop_size
        Lowered at setup to the size of the largest lattice of weights: 91 for 100 and three objectives.
    constraint_rule
        ``"feasibility"``: a smaller violation wins, and the subproblem decides between equal ones.
        ``"ignore"``: the search is blind to constraints, as published. Results are feasible either way.
    n_neighbors
        The size of a neighbourhood. By default a tenth of the population, and at least 2.
    prob_neighbor_mating
        The probability that a child is bred in, and competes in, its neighbourhood rather than the population.
    max_replacements
        The most solutions that one child replaces.
    F, CR
        The scale factor and the crossover rate of differential evolution.
    mutation
        Any of pymoo's, or of `operators`.
    normalize
        Whether to divide each objective by its range in the population. True is a variant.
    invert_weights
        Whether to divide by the weights rather than multiply. True is a variant, whose solutions lie along the
        lattice's directions: the same subproblems on two objectives, but more evenly spread ones on more.
    batch_size
        How many children are bred and evaluated together. More than 1 is a variant, and much faster.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.
    """

    remembers_best = False
    _tolerance = 0.0  # Within it, a larger violation may also win by its subproblem.

    n_neighbors = Tunable.integer((2, 30), least=2).or_none()
    prob_neighbor_mating = Tunable.real((0, 1), most=1)
    max_replacements = Tunable.integer((1, 10), least=1)
    F = Tunable.real((0.1, 1))
    CR = Tunable.real((0.1, 1), most=1)

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        constraint_rule: ConstraintRule = "feasibility",
        n_neighbors: int | None = None,
        prob_neighbor_mating: float = 0.9,
        max_replacements: int = 2,
        F: float = 0.5,
        CR: float = 1.0,
        sampling: Start = GroupedSampling(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        normalize: bool = False,
        invert_weights: bool = False,
        batch_size: int = 1,
        **options: Any,
    ) -> None:
        super().__init__(count_from("pop_size", pop_size, 2), sampling=sampling, repair=repair, **options)
        self.constraint_rule = checked_rule(constraint_rule)
        self.n_neighbors, self.prob_neighbor_mating = n_neighbors, prob_neighbor_mating
        self.max_replacements, self.F, self.CR = max_replacements, F, CR
        self.mutation = mutation
        self.normalize, self.invert_weights = normalize, invert_weights
        self.batch_size = count_from("batch_size", batch_size, 1)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.ref_dirs = np.maximum(lattice(problem.n_obj, self.pop_size)[0], LEAST_WEIGHT)
        self.pop_size = len(self.ref_dirs)
        distances = np.linalg.norm(self.ref_dirs[:, None] - self.ref_dirs, axis=2)
        places = np.arange(self.pop_size)
        nearest_first = np.lexsort((np.abs(places[:, None] - places), distances))  # With one objective, all tie.
        self.neighbors = nearest_first[:, : self.n_neighbors or max(2, math.ceil(self.pop_size / 10))].copy()
        self._whole = self.genes.is_whole()

    def _start(self, first: Solutions) -> None:
        self.solutions = first if len(first) == self.pop_size else first.take(np.arange(self.pop_size) % len(first))
        self._ideal = ideal_point(first)
        self._next = 0

    def _propose(self) -> Floats:
        if self._next == 0:
            self._begin_generation()
        batch = slice(self._next, self._next + self.batch_size)
        X = _differential_children(
            self.solutions.X, self._next, self._pools[batch], self._scale, self._rate, new_stream(self.random_state)
        )
        return mutate(self, self.mutation, onto_genes(self.genes, self._whole, X, self.random_state))

    def _begin_generation(self) -> None:
        """Shuffle each subproblem's pool: a row of members, which -1 ends if it is only the neighbourhood."""
        self._pools = _shuffled_pools(self.neighbors, self.prob_neighbor_mating, new_stream(self.random_state))
        self._scale, self._rate, self._limit = self.F, self.CR, self.max_replacements  # Each read checks the value.
        self._weights = 1 / self.ref_dirs if self.invert_weights else self.ref_dirs
        if self.normalize:
            span = self.solutions.F[np.isfinite(self.solutions.CV)].max(axis=0, initial=-np.inf) - self._ideal
            self._weights = self._weights / np.where(span > 0, span, 1.0)

    def _absorb(self, children: Solutions) -> bool:
        pools = self._pools[self._next : self._next + self.batch_size]
        check_told(children, len(pools))
        rows, changed = _replace(
            np.concatenate((self.solutions.F, children.F)),
            violation_under(self.constraint_rule, np.concatenate((self.solutions.CV, children.CV))),
            self._tolerance,
            pools,
            self._weights,
            self._ideal,
            self._limit,
        )
        if changed:
            self.solutions = self.solutions.merge(children, rows)
        self._next = (self._next + len(pools)) % self.pop_size
        return self._next == 0


@kernel
def _shuffled_pools(neighbors: Indices, prob_local: float, stream: Stream) -> Indices:
    count, n_neighbors = neighbors.shape
    if n_neighbors > count:
        raise ValueError(_MISFIT)
    pools = np.full((count, count), -1)
    for row in range(count):
        local = uniform(stream) < prob_local
        for place in range(n_neighbors if local else count):
            swap = below(stream, place + 1)
            pools[row, place] = pools[row, swap]
            pools[row, swap] = neighbors[row, place] if local else place
    return pools


@kernel
def _differential_children(X: Floats, start: int, pools: Indices, scale: float, rate: float, stream: Stream) -> Floats:
    if pools.shape[1] != len(X) or len(X) < max(start + len(pools), 2):
        raise ValueError(_MISFIT)
    children = np.empty((len(pools), X.shape[1]))
    for child in range(len(pools)):
        one, other = pools[child, 0], pools[child, 1]
        if not (0 <= one < len(X) and 0 <= other < len(X)):
            raise ValueError(_MISFIT)
        for gene in range(X.shape[1]):
            crossed = rate >= 1.0 or uniform(stream) < rate
            children[child, gene] = X[start + child, gene] + crossed * scale * (X[one, gene] - X[other, gene])
    return children


@kernel
def _replace(
    F: Floats, violation: Floats, tolerance: float, pools: Indices, weights: Floats, ideal: Floats, limit: int
) -> tuple[Indices, bool]:
    """Return which row, of parents then children, holds each subproblem now. ``ideal`` is lowered in place."""
    count = len(weights)
    fits = len(F) == len(violation) == count + len(pools) and pools.shape[1] == count
    if not (fits and F.shape[1] == weights.shape[1] == len(ideal)):
        raise ValueError(_MISFIT)
    holders, changed = np.empty(count, np.int64), False
    for row in range(count):
        holders[row] = row
    for child in range(count, len(F)):
        if violation[child] == np.inf:
            continue
        for objective in range(len(ideal)):
            ideal[objective] = min(ideal[objective], F[child, objective])
        n_replaced = 0
        for place in range(count):
            row = pools[child - count, place]
            if row < 0 or n_replaced == limit:
                break
            if row >= count:
                raise ValueError(_MISFIT)
            holder = holders[row]
            if violation[child] < violation[holder] or (
                (violation[child] == violation[holder] or max(violation[child], violation[holder]) <= tolerance)
                and _tchebycheff(F, child, weights, row, ideal) <= _tchebycheff(F, holder, weights, row, ideal)
            ):
                holders[row], n_replaced, changed = child, n_replaced + 1, True
    return holders, changed


@inner_kernel
def _tchebycheff(F: Floats, row: int, weights: Floats, subproblem: int, ideal: Floats) -> float:
    score = 0.0
    for objective in range(len(ideal)):
        score = max(score, weights[subproblem, objective] * abs(F[row, objective] - ideal[objective]))
    return score
