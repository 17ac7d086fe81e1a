"""pymoo operators, each a thin skin on an array kernel.

They load on first use, so that a problem can import `operators.protocols` without the rest.
"""

from typing import TYPE_CHECKING

from mgproblems.runtime.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from operators.crossover import HybridCrossover
    from operators.hypervolume import HypervolumeSurvival
    from operators.knee import KneeSurvival
    from operators.multi_stage import MultiStageSurvival
    from operators.mutation import HybridMutation
    from operators.repair import ScheduledRepair
    from operators.sampling import GroupedSampling
    from operators.survival import ArraySurvival
    from operators.weighted import PenaltySurvival, WeightedViolationSurvival

__all__ = [
    "ArraySurvival",
    "GroupedSampling",
    "HybridCrossover",
    "HybridMutation",
    "HypervolumeSurvival",
    "KneeSurvival",
    "MultiStageSurvival",
    "PenaltySurvival",
    "ScheduledRepair",
    "WeightedViolationSurvival",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "survival": ("ArraySurvival",),
        "sampling": ("GroupedSampling",),
        "crossover": ("HybridCrossover",),
        "mutation": ("HybridMutation",),
        "hypervolume": ("HypervolumeSurvival",),
        "knee": ("KneeSurvival",),
        "multi_stage": ("MultiStageSurvival",),
        "weighted": ("PenaltySurvival", "WeightedViolationSurvival"),
        "repair": ("ScheduledRepair",),
    },
)
