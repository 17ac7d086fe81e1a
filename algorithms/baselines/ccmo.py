"""CCMO: one population that respects the constraints, and a helper that ignores them."""

import numpy as np

from algorithms.adapters import cross, mutate
from algorithms.base import ArrayAlgorithm
from algorithms.baselines.common import BreedingAlgorithm, ConstraintRule, finite_objectives, violation_under
from algorithms.baselines.spea2 import spea2_survivors
from algorithms.solutions import Solutions
from operators.arrays import Floats
from operators.crossover import HybridCrossover


class TwoPopulations(ArrayAlgorithm):
    """A main population and a helper, which both select from all children by SPEA2's fitness."""

    remembers_best = False

    def _first_size(self) -> int:
        return 2 * self.pop_size

    def _start(self, first: Solutions) -> None:
        rows, nobody = np.arange(len(first)), first.take(np.arange(0))
        self.solutions, self.helpers = first.take(rows[: self.pop_size]), first.take(rows[-self.pop_size :])
        self._absorb(nobody)

    def _absorb(self, children: Solutions) -> None:
        self.solutions, self._fitness = self._select(self.solutions, children, "feasibility")
        self.helpers, self._helper_fitness = self._select_helpers(children)

    def _select_helpers(self, children: Solutions) -> tuple[Solutions, Floats]:
        return self._select(self.helpers, children, "ignore")

    def _select(self, parents: Solutions, children: Solutions, rule: ConstraintRule) -> tuple[Solutions, Floats]:
        F, CV = np.concatenate((parents.F, children.F)), np.concatenate((parents.CV, children.CV))
        rows, fitness = spea2_survivors(finite_objectives(F, CV), violation_under(rule, CV), self.pop_size)
        return parents.merge(children, rows), fitness[rows]


class CCMO(TwoPopulations, BreedingAlgorithm):
    """Coevolutionary constrained multi-objective optimisation (Tian et al., 2021).

    Parameters
    ----------
    pop_size
        The size of each population. The first generation costs twice as many evaluations, the others as many.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`. The first ``pop_size`` rows of ``sampling`` go to the main population.

    Attributes
    ----------
    helpers : Solutions
        The population that ignores constraints. It is never reported.
    """

    def _propose(self) -> Floats:
        half = self.pop_size // 2
        broods = [(self.solutions, self._fitness, self.pop_size - half), (self.helpers, self._helper_fitness, half)]
        return mutate(self, self.mutation, np.concatenate([self._brood(*brood) for brood in broods if brood[2]]))

    def _brood(self, population: Solutions, fitness: Floats, n_children: int) -> Floats:
        """Return one child of each mating."""
        children = cross(self, self.crossover, population.X, self._choose_parents(n_children, fitness))
        # Our crossover puts siblings side by side; through pymoo, all first children come first.
        return children[::2] if type(self.crossover) is HybridCrossover else children[:n_children]
