"""pymoo 0.6.2's algorithms, made to repeat for a seed, spend their budget, take its wrappers and leave warnings on."""

import math
from typing import Any, Self

import numpy as np
from pymoo.algorithms.moo import (
    age,
    age2,
    cmopso,
    ctaea,
    gde3,
    moead,
    mopso_cd,
    nsde,
    nsder,
    nsga2,
    nsga3,
    rvea,
    sms,
    spea2,
    unsga3,
)
from pymoo.algorithms.soo.nonconvex import de, ga, pso
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.archive import RandomTruncation, SurvivalTruncation

from mgproblems.solving.constraint_wrappers import check_wrapped_problem, mend_wrapped_algorithm
from mgproblems.solving.pymoo_guards import InGenerations, same_warning_filters


class _Wrappable(Algorithm):
    """A constraint wrapper inherits `setup` from the algorithm inside it, so this is where to meet one."""

    def setup(self, problem: Problem, *args: Any, **kwargs: Any) -> Self:
        check_wrapped_problem(problem, takes_flat_objectives=False)
        super().setup(problem, *args, **kwargs)
        mend_wrapped_algorithm(self)
        return self

    def advance(self, *args: Any, **kwargs: Any) -> Any:
        with same_warning_filters():
            return super().advance(*args, **kwargs)


class _RepairsChildren(_Wrappable):
    """NSDE and its subclasses build their mating without the repair, which then reaches the first population only."""

    def _initialize_infill(self) -> Population:
        if type(self.mating.repair) is NoRepair:
            self.mating.repair = self.repair
        return super()._initialize_infill()


class AGEMOEA(_Wrappable, age.AGEMOEA):
    """pymoo's AGEMOEA."""


class AGEMOEA2(_Wrappable, age2.AGEMOEA2):
    """pymoo's AGEMOEA2."""


class CTAEA(_Wrappable, ctaea.CTAEA):
    """pymoo's CTAEA."""


class DE(_Wrappable, de.DE):
    """pymoo's DE."""


class GA(_Wrappable, ga.GA):
    """pymoo's GA."""


class GDE3(_RepairsChildren, gde3.GDE3):
    """pymoo's GDE3."""


class MOEAD(_Wrappable, moead.MOEAD):
    """pymoo's MOEAD."""


class NSDE(_RepairsChildren, nsde.NSDE):
    """pymoo's NSDE."""


class NSDER(_RepairsChildren, nsder.NSDER):
    """pymoo's NSDER."""


class NSGA2(_Wrappable, nsga2.NSGA2):
    """pymoo's NSGA2."""


class ParallelMOEAD(_Wrappable, moead.ParallelMOEAD):
    """pymoo's ParallelMOEAD."""


class PSO(_Wrappable, pso.PSO):
    """pymoo's PSO."""


class SMSEMOA(_Wrappable, sms.SMSEMOA):
    """pymoo's SMSEMOA."""


class SPEA2(_Wrappable, spea2.SPEA2):
    """pymoo's SPEA2."""


class _SeededTies:
    """A tournament that settles equal violations with the run's generator, and leaves the rest to pymoo's own."""

    def __init__(self, compare_by_niche: bool) -> None:
        self.compare_by_niche = compare_by_niche

    def __call__(self, pop: Population, pairs: Any, random_state: np.random.Generator, **kwargs: Any) -> Any:
        compare = unsga3.comp_by_rank_and_ref_line_dist if self.compare_by_niche else nsga3.comp_by_cv_then_random
        first, second = pop.get("CV")[:, 0][pairs].T
        is_tied = (first > 0) & (first == second)
        winners = np.empty((len(pairs), 1), dtype=int)
        winners[~is_tied] = compare(pop, pairs[~is_tied], random_state=random_state, **kwargs)
        winners[is_tied, 0] = pairs[is_tied, random_state.integers(2, size=is_tied.sum())]
        return winners


class NSGA3(_Wrappable, nsga3.NSGA3):
    """pymoo's NSGA-III, with seeded ties."""

    def __init__(self, ref_dirs: Any, **kwargs: Any) -> None:
        kwargs.setdefault("selection", nsga3.TournamentSelection(_SeededTies(compare_by_niche=False)))
        super().__init__(ref_dirs, **kwargs)


class UNSGA3(_Wrappable, unsga3.UNSGA3):
    """pymoo's U-NSGA-III, with seeded ties."""

    def __init__(self, ref_dirs: Any, **kwargs: Any) -> None:
        kwargs.setdefault("selection", nsga3.TournamentSelection(_SeededTies(compare_by_niche=True)))
        super().__init__(ref_dirs, **kwargs)


class RVEA(_Wrappable, rvea.RVEA):
    """pymoo's RVEA, which would otherwise stop one generation short of a budget, and take no time limit."""

    termination: Any

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if isinstance(self.termination, MaximumFunctionCallTermination):
            later_generations = math.ceil((self.termination.n_max_evals - self.pop_size) / self.n_offsprings)
            self.termination = MaximumGenerationTermination(1 + max(0, later_generations))
        elif not isinstance(self.termination, MaximumGenerationTermination):
            self.termination = InGenerations(self.termination)
        super()._setup(problem, **kwargs)


class _SeededSurvivalTruncation(SurvivalTruncation):
    def __init__(self, survival: Any, problem: Problem, random_state: np.random.Generator) -> None:
        super().__init__(survival, problem)
        self.random_state = random_state

    def __call__(self, members: Population, size: int) -> Population:
        return self.survival.do(self.problem, members, n_survive=size, random_state=self.random_state)


class CMOPSO(_Wrappable, cmopso.CMOPSO):
    """pymoo's CMOPSO, with its elites thinned by the run's generator."""

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        survival = self.elites.truncation.survival
        self.elites.truncation = _SeededSurvivalTruncation(survival, problem, self.random_state)


class _SeededRandomTruncation(RandomTruncation):
    def __init__(self, random_state: np.random.Generator) -> None:
        self.random_state = random_state

    def __call__(self, members: Population, size: int) -> Population:
        return super().__call__(members, size, random_state=self.random_state)


class MOPSO_CD(_Wrappable, mopso_cd.MOPSO_CD):
    """pymoo's MOPSO-CD, with its archive thinned by the run's generator."""

    def _update_archive(self, pop: Population) -> Population:
        archive = super()._update_archive(pop)
        archive.truncation = _SeededRandomTruncation(self.random_state)
        return archive
