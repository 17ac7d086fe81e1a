"""NSGA-II with the hybrid constraint-handling strategy."""

from collections.abc import Mapping
from typing import Any

from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.survival import Survival

from algorithms.genetic import NSGA2_CROSSOVER_PROBABILITY, GeneticAlgorithm
from operators.crossover import HybridCrossover
from operators.repair import ScheduledRepair
from operators.weighted import WeightedViolationSurvival


class HCHSNSGA2(GeneticAlgorithm):
    """HCHS-NSGAII: repair that grows more likely, and violations that are normalised kind by kind.

    The strategy's third part, closing each balance with a slack unit, belongs to the problem: it is what sets
    ``encoding="paper"`` apart from ``encoding="full"``.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    switch
        The share of the budget after which every child is repaired: see `operators.ScheduledRepair`.
    weights
        The weight of each kind of violation: see `operators.WeightedViolationSurvival`.
    repair
        It takes the place of the scheduled one. To schedule your own, pass ``ScheduledRepair(method=yours)``.
    crossover, mutation, survival
        By default, ``HybridCrossover(prob=0.9)``, `HybridMutation` and `WeightedViolationSurvival`.
    **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Li, Lai and Tang, Complexity 2017, 6249432, doi:10.1155/2017/6249432.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import HCHSNSGA2
    >>> from mgproblems import get_problem
    >>> problem = get_problem("chp-1")
    >>> res = minimize(problem, HCHSNSGA2(pop_size=20), ("n_eval", 400), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    follows_schedule = True

    def __init__(
        self,
        pop_size: int = 100,
        *,
        switch: float = 0.5,
        weights: Mapping[str, float] | None = None,
        repair: Repair | None = None,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        **options: Any,
    ) -> None:
        repair = repair or ScheduledRepair(switch=switch)
        crossover = crossover or HybridCrossover(prob=NSGA2_CROSSOVER_PROBABILITY)
        survival = survival or WeightedViolationSurvival(weights=weights)
        super().__init__(pop_size, repair=repair, crossover=crossover, mutation=mutation, survival=survival, **options)
