"""NSGA-II with multi-stage constraint handling."""

from typing import Any

from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.survival import Survival

from algorithms.genetic import GeneticAlgorithm
from operators.multi_stage import EpsilonRule, MultiStageSurvival


class NSGA2MC(GeneticAlgorithm):
    """NSGA-II-MC: grouped genes, hybrid variation and four stages of constraint handling.

    The stages are shares of the budget, and a stall does not end the run before they are over. The
    third stage can lose every feasible solution, so the result holds the best feasible ones seen.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    epsilon
        ``"linear"``, ``"quantile"`` or ``"printed"``: see `operators.MultiStageSurvival`.
    crossover, mutation, survival
        By default, `HybridCrossover`, `HybridMutation` and `MultiStageSurvival`.
    **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Lv, Li, Zhao and Lei, Applied Sciences 14, 3253 (2024), doi:10.3390/app14083253.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import NSGA2MC
    >>> from mgproblems import get_problem
    >>> problem = get_problem("resilient-3")
    >>> res = minimize(problem, NSGA2MC(pop_size=20), ("n_eval", 400), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    remembers_best = True
    follows_schedule = True

    def __init__(
        self,
        pop_size: int = 100,
        *,
        epsilon: EpsilonRule = "linear",
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        **options: Any,
    ) -> None:
        survival = survival or MultiStageSurvival(epsilon=epsilon)
        super().__init__(pop_size, crossover=crossover, mutation=mutation, survival=survival, **options)
