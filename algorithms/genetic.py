"""The generational loop of NSGA-II, on arrays."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DefaultDuplicateElimination, DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from algorithms.adapters import cross, is_called_alike, mutate, unevaluated
from algorithms.base import ArrayAlgorithm, Start
from algorithms.generation import placed_survivors, replace_losers, survive, vary
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.checks import count_from
from operators.crossover import HybridCrossover, sbx_steps_for
from operators.mutation import HybridMutation
from operators.sampling import GroupedSampling
from operators.selection import RankTournament
from operators.survival import ArraySurvival, ranks_of

_MATING_ATTEMPTS = 100


class RankedAlgorithm(ArrayAlgorithm):
    """An algorithm whose next population is the fittest of parents and children.

    Parameters
    ----------
    survival
        Any pymoo ``Survival``.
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

    @own_operators
    def __init__(self, pop_size: int = 100, *, survival: Survival = ArraySurvival(), **options: Any) -> None:
        super().__init__(pop_size, **options)
        self.survival = survival

    @property
    def solutions(self) -> Solutions:
        """The population. Few children survive, so they overwrite the losers, unless someone has read these arrays."""
        self._was_read = True
        return self._solutions

    @solutions.setter
    def solutions(self, solutions: Solutions) -> None:
        self._solutions, self._was_read = solutions, True

    def _relaxes_constraints(self) -> bool:
        return getattr(self.survival, "follows_schedule", False)

    def _start(self, first: Solutions) -> None:
        self.solutions = first.take(np.empty(0, np.int64))
        self._absorb(first)

    def _absorb(self, children: Solutions) -> None:
        survival, parents = self.survival, self._solutions
        if not (isinstance(survival, ArraySurvival) and type(survival)._do is ArraySurvival._do):
            self._survive_as_population(parents.merge(children))
            return
        if self._was_read or len(parents.CV) != self.pop_size or not (parents.extras is children.extras is None):
            rank, crowding = survival.rank(self.problem, parents.scores(children), self.progress)
            rows = placed_survivors(rank, crowding, self.pop_size)
            self._solutions, self.rank, self.crowding = parents.merge(children, rows), rank[rows], crowding[rows]
            self._was_read = False
            return
        pool = parents.arrays() + children.arrays()
        if getattr(survival.rank, "__func__", None) is ArraySurvival.rank:
            CV = np.concatenate((parents.CV, children.CV))
            self.rank, self.crowding = survive(*pool, CV, survival._passing_violation(CV, self.progress))
        else:
            ranking = survival.rank(self.problem, parents.scores(children), self.progress)
            self.rank, self.crowding = replace_losers(*pool, *ranking)

    def _survive_as_population(self, pool: Solutions) -> None:
        kept = self.survival.do(
            self.problem,
            pool.to_population(self.gene_type).set(rank=None, survival_rank=None, crowding=None),
            n_survive=self.pop_size,
            algorithm=self,
            random_state=self.random_state,
        )
        self.solutions = Solutions.from_population(kept)
        self.rank, self.crowding = ranks_of(kept, self.solutions.scores())

    def _annotate(self, population: Population) -> None:
        population.set(
            rank=self.rank, survival_rank=self.rank, crowding=self.crowding, is_relaxed=self._relaxes_constraints()
        )


class GeneticAlgorithm(RankedAlgorithm):
    """NSGA-II on arrays: tournament, crossover, mutation and survival. Each can be any pymoo operator.

    Parameters
    ----------
    n_offsprings
        Children in each generation. By default, ``pop_size``.
    selection, crossover, mutation, survival
        Any of pymoo's, or of `operators`.
    eliminate_duplicates
        True, or a pymoo ``DuplicateElimination``, to breed again for children whose genes (before repair)
        repeat others. That is slow, but pays when evaluations are dear and genes are discrete.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.
    """

    tournament_type = "comp_by_dom_and_crowding"  # pymoo's binary_tournament asks the algorithm for this.

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        n_offsprings: int | None = None,
        sampling: Start = GroupedSampling(),
        selection: Selection = RankTournament(),
        crossover: Crossover = HybridCrossover(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        survival: Survival = ArraySurvival(),
        eliminate_duplicates: bool | DuplicateElimination = False,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, repair=repair, survival=survival, **options)
        self.n_offsprings = None if n_offsprings is None else count_from("n_offsprings", n_offsprings, 1)
        self.selection, self.crossover, self.mutation = selection, crossover, mutation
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
        parents = self._choose_parents(-(-n_children // crossover.n_offsprings), crossover.n_parents)
        if type(crossover) is HybridCrossover and type(mutation) is HybridMutation and mutation.prob.value >= 1:
            settings = crossover.prob.value, sbx_steps_for(crossover.eta), mutation._rate(), mutation.eta
            streams = self.random_state.bit_generator.random_raw(2)
            return vary(self._solutions.X, parents, *self.genes, n_children, *settings, streams)
        return mutate(self, mutation, cross(self, crossover, self.solutions.X, parents)[:n_children])

    def _choose_parents(self, n_matings: int, n_parents: int) -> Indices:
        """Return, for each mating, a row of ``n_parents`` rows of ``solutions``."""
        selection, own = self.selection, self._solutions
        if is_called_alike(type(selection), RankTournament):
            tolerated = own.CV if self._relaxes_constraints() else own.CV[:0]
            return selection.choose(own.F, tolerated, self.rank, self.crowding, n_matings, n_parents, self.random_state)
        parents = selection.do(
            self.problem, self.pop, n_matings, n_parents, to_pop=False, algorithm=self, random_state=self.random_state
        )
        return np.arange(len(own))[np.reshape(parents, (n_matings, n_parents))].copy(order="C")
