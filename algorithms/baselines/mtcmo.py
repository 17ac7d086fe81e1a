"""MTCMO and IMTCMO: CCMO's two populations, with a helper whose tolerance shrinks."""

import math
from typing import Any, ClassVar

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair

from algorithms.adapters import mutate
from algorithms.base import Start
from algorithms.baselines.ccmo import CCMO, TwoPopulations
from algorithms.baselines.common import check_told, cosines, finite_objectives, ideal_point, onto_genes
from algorithms.baselines.spea2 import fill_or_truncate, spea2_fitness, spea2_survivors, squared_distances
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.checks import count_from
from operators.mutation import HybridMutation
from operators.randomness import Stream, below, new_stream, uniform
from operators.sampling import GroupedSampling

_LOG_HALFWAY_TOLERANCE = -6.0
_N_NEIGHBOURS = 10
_BEST_SHARE = 0.1
_SCALES, _RATES = (0.6, 0.8, 1.0), (0.1, 0.2, 1.0)


class _ShrinkingTolerance(TwoPopulations):
    follows_schedule = True
    _pace: ClassVar[float] = 1.0  # How much of the schedule the whole budget covers.

    def _start(self, first: Solutions) -> None:
        self._widest = float(first.CV[np.isfinite(first.CV)].max(initial=0.0)) or 1.0
        self._began = self._spent = self.progress
        self.epsilon = self._widest
        super()._start(first)

    def _select_helpers(self, children: Solutions) -> tuple[Solutions, Floats]:
        if not len(children):
            return self._select(self.helpers, children, "feasibility")
        exponent = (math.log(self._widest) - _LOG_HALFWAY_TOLERANCE) / math.log(2)
        self.epsilon = self._widest * (1 - self._pace * (self._spent - self._began) + 1e-12) ** exponent
        self._spent, pool = self.progress, self.helpers.scores(children)
        F, is_inside = finite_objectives(pool.F, pool.CV), self.epsilon >= pool.CV
        inside, outside = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
        values = np.column_stack([F[inside], pool.CV[inside]])
        fitness = spea2_fitness(values, np.zeros(len(inside)), squared_distances(values))
        if len(inside) >= self.pop_size:
            rows = fill_or_truncate(fitness, squared_distances(F[inside]), self.pop_size)
            return self.helpers.merge(children, inside[rows]), fitness[rows]
        rows, others = spea2_survivors(F[outside], pool.CV[outside], self.pop_size - len(inside))
        fitness = np.concatenate([fitness, others[rows] + fitness.max(initial=0.0)])
        return self.helpers.merge(children, np.concatenate([inside, outside[rows]])), fitness


class MTCMO(_ShrinkingTolerance, CCMO):
    """Multitasking constrained multi-objective optimisation with a dynamic auxiliary task (Qiao et al., 2023).

    Parameters
    ----------
    pop_size
        The size of each population. The first generation costs twice as many evaluations, the others as many.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.

    Attributes
    ----------
    helpers : Solutions
        The population that tolerates violations up to ``epsilon``. It is never reported.
    epsilon : float
        It falls from the first generation's largest violation, through exp(−6) at half of the budget, to zero.
    """


class IMTCMO(_ShrinkingTolerance):
    """`MTCMO` with differential evolution, half among neighbours and half toward the best (Qiao et al., 2024).

    The helper's tolerance falls half as fast as in `MTCMO`, and so ends near exp(−6).

    Parameters
    ----------
    pop_size
        The size of each population, at least 4. A generation costs twice as many evaluations.
    mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.
    """

    _pace = 0.5

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        sampling: Start = GroupedSampling(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(count_from("pop_size", pop_size, 4), sampling=sampling, repair=repair, **options)
        self.mutation = mutation

    def _start(self, first: Solutions) -> None:
        super()._start(first)
        self._ideals = [ideal_point(population) for population in (self.solutions, self.helpers)]

    def _propose(self) -> Floats:
        tasks = zip((self.solutions, self.helpers), (self._fitness, self._helper_fitness), self._ideals, strict=True)
        X = np.concatenate([self._brood(*task) for task in tasks])
        return mutate(self, self.mutation, onto_genes(self.genes, self.genes.is_whole(), X, self.random_state))

    def _brood(self, population: Solutions, fitness: Floats, ideal: Floats) -> Floats:
        count, draw = len(population), self.random_state.permutation
        if not 4 <= count == len(population.X) == len(population.F) == len(fitness):
            raise ValueError("IMTCMO needs at least 4 solutions in each population, and as many as it last selected.")
        bases = np.concatenate([draw(count)[: count // 2], draw(count)[count // 2 :]])
        nearness = cosines(finite_objectives(population.F, population.CV) - np.where(ideal < np.inf, ideal, 0.0))
        np.fill_diagonal(nearness, -np.inf)
        neighbours = np.argsort(-nearness[bases[: count // 2]], kind="stable")[:, : min(_N_NEIGHBOURS, count - 1)]
        best = np.argsort(fitness, kind="stable")[: max(2, round(_BEST_SHARE * count))]
        return _differential_children(population.X, bases, neighbours.copy(), best, new_stream(self.random_state))

    def _absorb(self, children: Solutions) -> None:
        if len(children):
            check_told(children, len(self.solutions) + len(self.helpers))
            broods = map(children.take, np.split(np.arange(len(children)), [len(self.solutions)]))
            self._ideals = [np.minimum(old, ideal_point(own)) for old, own in zip(self._ideals, broods, strict=True)]
        super()._absorb(children)


@kernel
def _differential_children(X: Floats, bases: Indices, neighbours: Indices, best: Indices, stream: Stream) -> Floats:
    """The bases that have a row of ``neighbours`` step along two of those. The others also step toward a best row."""
    children = np.empty((len(bases), X.shape[1]))
    for child, base in enumerate(bases):
        is_local, one, other = child < len(neighbours), base, base
        while one == other or base in (one, other):
            if is_local:
                one = neighbours[child, below(stream, neighbours.shape[1])]
                other = neighbours[child, below(stream, neighbours.shape[1])]
            else:
                one, other = below(stream, len(X)), below(stream, len(X))
        leader = base if is_local else best[below(stream, len(best))]
        scale, rate = _SCALES[below(stream, len(_SCALES))], _RATES[below(stream, len(_RATES))]
        for gene in range(X.shape[1]):
            step = X[leader, gene] - X[base, gene] + X[one, gene] - X[other, gene]
            children[child, gene] = X[base, gene] + (uniform(stream) < rate) * scale * step
    return children
