"""pymoo operators, the parts that they are built from, and the protocols that a problem may offer.

All but the protocols load on first use, so that a problem can import those without numba or pymoo.
"""

from typing import TYPE_CHECKING

from mgproblems.runtime.lazy_imports import lazy_exports
from operators.protocols import (
    FrontSolver,
    GeneGroup,
    HasArrayEvaluation,
    HasConstraintGroups,
    HasFrontSolver,
    HasGeneGroups,
    HasLocalSearch,
    HasRepair,
    HasStartingPoints,
    LocalSearch,
    Proposal,
)

if TYPE_CHECKING:
    from operators.crossover import HybridCrossover
    from operators.genes import Genes
    from operators.hypervolume import HypervolumeSurvival
    from operators.knee import KneeSurvival
    from operators.multi_stage import MultiStageSurvival
    from operators.mutation import HybridMutation
    from operators.parameters import Tunable
    from operators.ranking import fittest, rank_and_crowding
    from operators.repair import ScheduledRepair
    from operators.sampling import GroupedSampling
    from operators.survival import ArraySurvival, Scores
    from operators.weighted import PenaltySurvival, WeightedViolationSurvival

__all__ = [
    "ArraySurvival",
    "FrontSolver",
    "GeneGroup",
    "Genes",
    "GroupedSampling",
    "HasArrayEvaluation",
    "HasConstraintGroups",
    "HasFrontSolver",
    "HasGeneGroups",
    "HasLocalSearch",
    "HasRepair",
    "HasStartingPoints",
    "HybridCrossover",
    "HybridMutation",
    "HypervolumeSurvival",
    "KneeSurvival",
    "LocalSearch",
    "MultiStageSurvival",
    "PenaltySurvival",
    "Proposal",
    "ScheduledRepair",
    "Scores",
    "Tunable",
    "WeightedViolationSurvival",
    "fittest",
    "rank_and_crowding",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "survival": ("ArraySurvival", "Scores"),
        "sampling": ("GroupedSampling",),
        "crossover": ("HybridCrossover",),
        "mutation": ("HybridMutation",),
        "hypervolume": ("HypervolumeSurvival",),
        "knee": ("KneeSurvival",),
        "multi_stage": ("MultiStageSurvival",),
        "weighted": ("PenaltySurvival", "WeightedViolationSurvival"),
        "repair": ("ScheduledRepair",),
        "genes": ("Genes",),
        "parameters": ("Tunable",),
        "ranking": ("fittest", "rank_and_crowding"),
    },
)
