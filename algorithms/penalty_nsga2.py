"""NSGA-II with a penalty function."""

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
from operators.sampling import GroupedSampling
from operators.selection import RankTournament
from operators.weighted import PenaltySurvival


class PenaltyNSGA2(GeneticAlgorithm):
    """PFM-NSGAII, the rival of `HCHSNSGA2` in its paper: violations are added to the objectives.

    The penalty steers survival only. The result holds the best feasible solutions seen, with their true
    objectives.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    penalty, weights
        See `operators.PenaltySurvival`.
    sampling, selection, crossover, mutation, repair, survival, **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Li, Lai and Tang, Complexity 2017, 6249432, doi:10.1155/2017/6249432, eq. 19 and 20.
    """

    remembers_best = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        penalty: float = 10_000.0,
        weights: Mapping[str, float] | None = None,
        sampling: Start = GroupedSampling(),
        selection: Selection = RankTournament(),
        crossover: Crossover = HybridCrossover(prob=0.9),
        mutation: Mutation = HybridMutation(),
        repair: Repair | None = None,
        survival: Survival = PenaltySurvival(),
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
