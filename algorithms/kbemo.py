"""The knee-based evolutionary multi-objective optimiser."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.result import Result
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from algorithms.base import Start
from algorithms.genetic import GeneticAlgorithm
from algorithms.parameters import own_operators
from operators.crossover import HybridCrossover
from operators.knee import KneeSelection, KneeSurvival, knee_and_boundary
from operators.mutation import HybridMutation
from operators.sampling import GroupedSampling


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
        The share of matings in which one parent is the knee or a boundary point: see `operators.KneeSelection`.
    sampling, selection, crossover, mutation, repair, survival, **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Complexity 2020, 8877008, section 3.1.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import KBEMO
    >>> from mgproblems import get_problem
    >>> problem = get_problem("storage", encoding="paper")
    >>> res = minimize(problem, KBEMO(), ("n_eval", 10_000), seed=1)
    >>> problem.audit(problem.schedule(res.X[res.knee])).feasible
    True
    """

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        radius: float = 0.1,
        reward: float = 3.0,
        knee_mating: float = 0.5,
        sampling: Start = GroupedSampling(),
        selection: Selection = KneeSelection(),
        crossover: Crossover = HybridCrossover(prob=0.9),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        survival: Survival = KneeSurvival(),
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            sampling=sampling,
            selection=selection,
            crossover=crossover,
            mutation=mutation,
            repair=repair,
            survival=survival,
            **options,
        )

    def result(self) -> Result:
        """Return pymoo's result, with the row of the knee as ``knee``."""
        result = super().result()
        result.knee = None
        if result.opt is not None:
            F = result.opt.get("F")
            result.knee = int(knee_and_boundary(F, np.zeros(len(F), np.int64))[0])
        return result
