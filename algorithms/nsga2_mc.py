"""NSGA-II with multi-stage constraint handling."""

from typing import Any

from algorithms.genetic import GeneticAlgorithm, with_defaults
from operators.multi_stage import EpsilonRule, MultiStageSurvival


class NSGA2MC(GeneticAlgorithm):
    """NSGA-II-MC: grouped genes, hybrid variation and four stages of constraint handling.

    The stages are shares of the budget, so give a termination in generations, evaluations or time. The
    third stage can lose every feasible solution, so the result holds the best feasible ones seen.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    epsilon
        ``"linear"``, ``"quantile"`` or ``"printed"``: see `operators.MultiStageSurvival`.
    **options
        ``sampling``, ``selection``, ``crossover``, ``mutation``, ``repair``, ``survival``, ``n_offsprings``,
        ``eliminate_duplicates`` and the options of every pymoo algorithm.

    References
    ----------
    Lv, Li, Zhao and Lei, Applied Sciences 14, 3253 (2024), doi:10.3390/app14083253.
    """

    remembers_best = True
    follows_schedule = True

    def __init__(self, pop_size: int = 100, *, epsilon: EpsilonRule = "linear", **options: Any) -> None:
        super().__init__(pop_size, **with_defaults(options, survival=MultiStageSurvival(epsilon=epsilon)))
