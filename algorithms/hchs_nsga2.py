"""NSGA-II with the hybrid constraint-handling strategy."""

from collections.abc import Mapping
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
from operators.mutation import HybridMutation
from operators.repair import ScheduledRepair
from operators.sampling import GroupedSampling
from operators.selection import RankTournament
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
    sampling, selection, crossover, mutation, survival, **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Li, Lai and Tang, Complexity 2017, 6249432, doi:10.1155/2017/6249432.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import HCHSNSGA2
    >>> from mgproblems import get_problem
    >>> problem = get_problem("chp-4", encoding="paper")
    >>> res = minimize(problem, HCHSNSGA2(), ("n_eval", 50_000), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    follows_schedule = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        switch: float = 0.5,
        weights: Mapping[str, float] | None = None,
        sampling: Start = GroupedSampling(),
        selection: Selection = RankTournament(),
        crossover: Crossover = HybridCrossover(prob=0.9),
        mutation: Mutation = HybridMutation(),
        repair: Repair = ScheduledRepair(),
        survival: Survival = WeightedViolationSurvival(),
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
