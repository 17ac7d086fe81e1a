"""Problems and algorithms that differ from a paper's in one thing, to show how much of a figure comes from that."""

from typing import Any

import numpy as np

from algorithms import APOA, NSAPOA, NSGA2MC, ArrayAlgorithm
from mgproblems import CHPDispatch, DCDispatch, DispatchProblem, IslandDispatch
from mgproblems.model.series import Array
from mgproblems.suite import generate_site
from operators import MultiStageSurvival

IDLE_SHARE = 0.1  # Assumed: that of the decoded encoding.
USEFUL_BATTERY_KW = 37.5  # The battery's limit in scenario 4.


class IslandWithIdleBand(IslandDispatch):
    """A battery gene near 0 means rest, so that a trickle need not pay for a whole cycle."""

    def __init__(self) -> None:
        super().__init__(encoding="paper")

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        # The diesel closes the balance, so every gene is the battery's.
        shares = np.sign(X) * np.maximum(np.abs(X) - IDLE_SHARE, 0) / (1 - IDLE_SHARE)
        super()._evaluate(shares, out, *args, **kwargs)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Array:
        return IslandDispatch().pareto_front()


def chp_1_with_narrow_genes() -> CHPDispatch:
    """Return ``chp-1`` with its battery's genes kept within the useful power. The case and its front stay."""
    problem = CHPDispatch(1, encoding="paper")
    is_battery, share = problem.xl < 0, USEFUL_BATTERY_KW / problem.microgrid.batteries[0].max_discharge_kw
    problem.xl[is_battery], problem.xu[is_battery] = -share, share
    return problem


def adverse_sun_on_fair_load() -> DispatchProblem:
    """Return ``dc-adverse`` with the load of ``dc-fair``, so that only the weather differs."""
    site = DCDispatch("adverse").microgrid.replace(loads=DCDispatch("fair").microgrid.loads, name="dc-adverse-sun")
    return DispatchProblem(site, "paper")


def generated_site(seed: int) -> DispatchProblem:
    """Return an invented day of hours, on the paper's genes."""
    return DispatchProblem(generate_site(seed, step_minutes=60), "paper")


class WithoutArchive(NSGA2MC):
    """NSGA-II-MC that returns the front of its last population, as its rivals do."""

    remembers_best = False


class WithoutFreeStages(MultiStageSurvival):
    """The first stage already has the ε of 1 with which the second begins, and the third has none."""

    def tolerance(self, CV: Array, progress: float) -> float:
        return super().tolerance(CV, np.clip(progress, 0.1667, 0.6666))


class SmallerEpsilon(MultiStageSurvival):
    """ε is a thousandth: about what eq. 27 would allow if violations were in kW, and not shares of the peak."""

    def tolerance(self, CV: Array, progress: float) -> float:
        epsilon = super().tolerance(CV, progress)
        return epsilon / 1000 if epsilon <= 1 else epsilon


class _ByIterations(ArrayAlgorithm):
    """Runs for as many iterations as the budget allows if every puffin has three candidates."""

    def setup(self, problem: Any, **options: Any) -> Any:
        return super().setup(problem, **options | {"termination": ("n_gen", options["termination"][1] // 300)})


class NSAPOAByIterations(_ByIterations, NSAPOA):
    pass


class APOAByIterations(_ByIterations, APOA):
    pass
