"""The knee-based evolutionary multi-objective optimiser."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.result import Result
from pymoo.core.survival import Survival

from algorithms.genetic import NSGA2_CROSSOVER_PROBABILITY, GeneticAlgorithm
from operators.arrays import Indices
from operators.crossover import HybridCrossover
from operators.knee import KneeSurvival, knee_and_boundary, mate_with_knees
from operators.parameters import Tunable


class KBEMO(GeneticAlgorithm):
    """KBEMO: NSGA-II that gathers at the knee of the front and keeps its boundary points.

    The result has one more attribute, ``knee``: the row of ``res.X`` and ``res.F`` that is the knee, or None
    if there is no result.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    radius, reward
        The size of the knee region, and the reward in it: see `operators.KneeSurvival`.
    knee_mating
        The share of matings in which one parent is the knee or a boundary point.
    crossover, mutation, survival
        By default, ``HybridCrossover(prob=0.9)``, `HybridMutation` and `KneeSurvival`.
    **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Complexity 2020, 8877008, section 3.1.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import KBEMO
    >>> from mgproblems import get_problem
    >>> problem = get_problem("storage")
    >>> res = minimize(problem, KBEMO(pop_size=20), ("n_eval", 400), seed=1)
    >>> problem.audit(problem.schedule(res.X[res.knee])).feasible
    True
    """

    knee_mating = Tunable.real((0, 1), most=1)

    def __init__(
        self,
        pop_size: int = 100,
        *,
        radius: float = 0.1,
        reward: float = 3.0,
        knee_mating: float = 0.5,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        **options: Any,
    ) -> None:
        crossover = crossover or HybridCrossover(prob=NSGA2_CROSSOVER_PROBABILITY)
        survival = survival or KneeSurvival(radius=radius, reward=reward)
        super().__init__(pop_size, crossover=crossover, mutation=mutation, survival=survival, **options)
        self.knee_mating = knee_mating

    def _choose_parents(self, n_matings: int) -> Indices:
        parents = super()._choose_parents(n_matings)
        mate_with_knees(self.solutions.F, self.rank, self.random_state.random(n_matings), self.knee_mating, parents)
        return parents

    def result(self) -> Result:
        """Return pymoo's result, with the row of the knee as ``knee``."""
        result = super().result()
        result.knee = None
        if result.opt is not None:
            F = result.opt.get("F")
            result.knee = int(knee_and_boundary(F, np.zeros(len(F), np.int64))[0])
        return result
