"""NSGA-II with a penalty function."""

from collections.abc import Mapping
from typing import Any

from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.survival import Survival

from algorithms.genetic import NSGA2_CROSSOVER_PROBABILITY, GeneticAlgorithm
from operators.crossover import HybridCrossover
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
    crossover, mutation, survival
        By default, ``HybridCrossover(prob=0.9)``, `HybridMutation` and `PenaltySurvival`.
    **options
        Those of `GeneticAlgorithm`.

    References
    ----------
    Li, Lai and Tang, Complexity 2017, 6249432, doi:10.1155/2017/6249432, eq. 19 and 20.
    """

    remembers_best = True

    def __init__(
        self,
        pop_size: int = 100,
        *,
        penalty: float = 10_000.0,
        weights: Mapping[str, float] | None = None,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        **options: Any,
    ) -> None:
        crossover = crossover or HybridCrossover(prob=NSGA2_CROSSOVER_PROBABILITY)
        survival = survival or PenaltySurvival(penalty=penalty, weights=weights)
        super().__init__(pop_size, crossover=crossover, mutation=mutation, survival=survival, **options)
