"""The generational loop of NSGA-II, on arrays."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DefaultDuplicateElimination, DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from algorithms.adapters import cross, mutate, unevaluated
from algorithms.base import ArrayAlgorithm
from algorithms.generation import breed, survive
from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.checks import count_from
from operators.crossover import HybridCrossover, sbx_steps_for
from operators.mutation import HybridMutation
from operators.randomness import new_stream
from operators.ranking import tournament
from operators.survival import ArraySurvival, survivors

NSGA2_CROSSOVER_PROBABILITY = 0.9  # Deb et al. (2002).
_MATING_ATTEMPTS = 100


class RankedAlgorithm(ArrayAlgorithm):
    """An algorithm whose next population is the fittest of parents and children.

    Parameters
    ----------
    survival
        Any pymoo ``Survival``. The default is NSGA-II's.
    **options
        Those of `ArrayAlgorithm`.

    Attributes
    ----------
    rank, crowding : numpy.ndarray
        The front and the crowding distance that the last survival gave each row of ``solutions``.
    """

    remembers_best = False

    rank: Indices
    crowding: Floats

    def __init__(self, pop_size: int = 100, *, survival: Survival | None = None, **options: Any) -> None:
        super().__init__(pop_size, **options)
        self.survival = ArraySurvival() if survival is None else survival

    def _relaxes_constraints(self) -> bool:
        return getattr(self.survival, "follows_schedule", False)

    def _start(self, first: Solutions) -> None:
        self.solutions = first.take(np.empty(0, np.int64))
        self._absorb(first)

    def _absorb(self, children: Solutions) -> None:
        survival = self.survival
        if not (isinstance(survival, ArraySurvival) and type(survival)._do is ArraySurvival._do):
            self._survive_as_population(self.solutions.merge(children))
            return
        parents = self.solutions
        if getattr(survival.rank, "__func__", None) is ArraySurvival.rank and parents.extras is children.extras is None:
            CV = np.concatenate((parents.CV, children.CV))
            pool = parents.X, parents.F, parents.G, parents.H, children.X, children.F, children.G, children.H
            kept, self.rank, self.crowding = survive(
                *pool, CV, survival._passing_violation(CV, self.progress), self.pop_size
            )
            self.solutions = Solutions(*kept)
            return
        rank, crowding = survival.rank(self.problem, parents.scores(children), self.progress)
        rows = survivors(rank, crowding, self.pop_size)
        self.solutions, self.rank, self.crowding = self.solutions.merge(children, rows), rank[rows], crowding[rows]

    def _survive_as_population(self, pool: Solutions) -> None:
        kept = self.survival.do(
            self.problem,
            pool.to_population(self.gene_type).set(rank=None, crowding=None),
            n_survive=self.pop_size,
            algorithm=self,
            random_state=self.random_state,
        )
        self.solutions = Solutions.from_population(kept)
        # pymoo's survivals rank only feasible individuals, and some rank none.
        rank, crowding = (np.array(values, dtype=float) for values in kept.get("rank", "crowding"))
        unranked = np.isnan(rank)
        by_violation = np.unique(self.solutions.CV, return_inverse=True)[1]
        self.rank = np.where(unranked, rank[~unranked].max(initial=-1) + 1 + by_violation, rank).astype(np.int64)
        self.crowding = np.where(np.isnan(crowding), 0.0, crowding)

    def _annotate(self, population: Population) -> None:
        population.set(rank=self.rank, crowding=self.crowding)


class GeneticAlgorithm(RankedAlgorithm):
    """NSGA-II on arrays: tournament, crossover, mutation and survival. Each can be any pymoo operator.

    Parameters
    ----------
    n_offsprings
        Children in each generation. By default, ``pop_size``.
    selection
        By default, binary tournaments on rank, then crowding distance.
    crossover, mutation
        By default, `HybridCrossover` and `HybridMutation`.
    eliminate_duplicates
        True, or a pymoo ``DuplicateElimination``, to breed again for children whose genes (before repair)
        repeat others. That is slow, but pays when evaluations are dear and genes are discrete.
    survival
        By default, `ArraySurvival`.
    **options
        Those of `ArrayAlgorithm`.
    """

    tournament_type = "comp_by_dom_and_crowding"  # pymoo's binary_tournament asks the algorithm for this.

    def __init__(
        self,
        pop_size: int = 100,
        *,
        n_offsprings: int | None = None,
        selection: Selection | None = None,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        eliminate_duplicates: bool | DuplicateElimination = False,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, survival=survival, **options)
        self.n_offsprings = None if n_offsprings is None else count_from("n_offsprings", n_offsprings, 1)
        self.selection = selection
        self.crossover = HybridCrossover() if crossover is None else crossover
        self.mutation = HybridMutation() if mutation is None else mutation
        self.eliminate_duplicates = (
            DefaultDuplicateElimination() if eliminate_duplicates is True else eliminate_duplicates or None
        )

    def _propose(self) -> Floats:
        wanted = self.n_offsprings or self.pop_size
        if self.eliminate_duplicates is None:
            return self._breed(wanted)
        children = Population.empty()
        for _ in range(_MATING_ATTEMPTS):
            brood = unevaluated(self, self._breed(wanted - len(children)))
            children = Population.merge(children, self.eliminate_duplicates.do(brood, self.pop, children))
            if len(children) == wanted:
                break
        return children.get("X")

    def _breed(self, n_children: int) -> Floats:
        crossover, mutation = self.crossover, self.mutation
        if (
            type(crossover) is HybridCrossover
            and type(mutation) is HybridMutation
            and self.selection is None
            and type(self)._choose_parents is GeneticAlgorithm._choose_parents
            and crossover.n_parents == crossover.n_offsprings == 2
            and mutation.prob.value >= 1
        ):
            settings = crossover.prob.value, sbx_steps_for(crossover.eta), mutation._rate(), mutation.eta
            streams = self.random_state.bit_generator.random_raw(3)
            return breed(self.solutions.X, self.rank, self.crowding, *self.genes, n_children, *settings, streams)
        parents = self._choose_parents(-(-n_children // self.crossover.n_offsprings))
        return mutate(self, self.mutation, cross(self, self.crossover, self.solutions.X, parents)[:n_children])

    def _choose_parents(self, n_matings: int) -> Indices:
        """Return, for each mating, a row of ``crossover.n_parents`` rows of ``solutions``."""
        n_parents = self.crossover.n_parents
        if self.selection is None:
            winners = tournament(self.rank, self.crowding, n_matings * n_parents, new_stream(self.random_state))
            return winners.reshape(n_matings, n_parents)
        parents = self.selection.do(
            self.problem, self.pop, n_matings, n_parents, to_pop=False, algorithm=self, random_state=self.random_state
        )
        return np.arange(len(self.solutions))[np.reshape(parents, (n_matings, n_parents))].copy(order="C")
