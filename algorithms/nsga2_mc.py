"""NSGA-II with multi-stage constraint handling."""

from typing import Any

from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from algorithms.base import Start
from algorithms.genetic import GeneticAlgorithm
from algorithms.parameters import own_operators
from operators.crossover import HybridCrossover
from operators.multi_stage import EpsilonRule, MultiStageSurvival
from operators.mutation import HybridMutation
from operators.sampling import GroupedSampling
from operators.selection import RankTournament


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
    sampling, selection, crossover, mutation, repair, survival, **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Lv, Li, Zhao and Lei, Applied Sciences 14, 3253 (2024), doi:10.3390/app14083253.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import NSGA2MC
    >>> from mgproblems import get_problem
    >>> problem = get_problem("resilient-3", encoding="paper")
    >>> res = minimize(problem, NSGA2MC(), ("n_eval", 50_000), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    remembers_best = True
    follows_schedule = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        epsilon: EpsilonRule = "linear",
        sampling: Start = GroupedSampling(),
        selection: Selection = RankTournament(),
        crossover: Crossover = HybridCrossover(),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        survival: Survival = MultiStageSurvival(),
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
