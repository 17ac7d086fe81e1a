"""The Arctic puffin optimisation algorithm, for one objective and for several."""

from typing import Any

import numpy as np
from pymoo.core.infill import InfillCriterion
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.survival import Survival

from algorithms.adapters import is_called_alike
from algorithms.base import ArrayAlgorithm, Start
from algorithms.genetic import RankedAlgorithm
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats
from operators.checks import count_from
from operators.puffin import PuffinMating
from operators.sampling import GroupedSampling
from operators.survival import ArraySurvival


class _PuffinColony(ArrayAlgorithm):
    follows_schedule = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        synergy: float = 0.5,
        threshold: float = 0.5,
        sampling: Start = GroupedSampling(),
        mating: InfillCriterion = PuffinMating(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(count_from("pop_size", pop_size, 4), sampling=sampling, repair=repair, **options)
        self.mating = mating

    def _propose(self) -> Floats:
        mating, random_state = self.mating, self.random_state
        if is_called_alike(type(mating), PuffinMating) and mating.is_plain:
            X, self._owners = mating.candidates(self.genes, self.solutions.X, self.progress, random_state)
            return X
        off = mating.do(self.problem, self.pop, 3 * len(self.solutions), algorithm=self, random_state=random_state)
        self._owners = off.get("puffin")
        return off.get("X")


class NSAPOA(_PuffinColony, RankedAlgorithm):
    """NSAPOA: the puffin's five moves, with NSGA-II's survival over parents and candidates.

    An exploring puffin makes two candidates and a foraging one three. Each is an evaluation, so a generation
    costs two to three times ``pop_size``: compare it with other algorithms by evaluations.

    Parameters
    ----------
    pop_size
        The number of puffins, at least 4.
    synergy, threshold
        See `operators.PuffinMating`.
    mating
        Any pymoo ``InfillCriterion``. It is asked for three times ``pop_size``.
    sampling, repair, survival, **options
        Those of `GeneticAlgorithm`, and the options of every pymoo algorithm.

    References
    ----------
    Zhu, Wang and Zeng, ACS Omega (2024), doi:10.1021/acsomega.4c09671, section 4.3.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import NSAPOA
    >>> from mgproblems import get_problem
    >>> problem = get_problem("dc-fair", encoding="paper")
    >>> res = minimize(problem, NSAPOA(), ("n_eval", 30_000), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        synergy: float = 0.5,
        threshold: float = 0.5,
        sampling: Start = GroupedSampling(),
        mating: InfillCriterion = PuffinMating(),
        repair: Repair | None = None,
        survival: Survival = ArraySurvival(),
        **options: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, mating=mating, repair=repair, survival=survival, **options)


class APOA(_PuffinColony):
    """APOA, for one objective: each puffin moves to the best of its own candidates, unless that is worse.

    A smaller violation counts before a smaller objective. The parameters are those of `NSAPOA`, without
    ``survival``.
    """

    remembers_best = False
    single_objective = True

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not isinstance(self.mating, PuffinMating):
            raise ValueError("APOA must know each candidate's puffin. Give a PuffinMating as mating, or use NSAPOA.")

    def _absorb(self, children: Solutions) -> None:
        if len(children) != len(self._owners):
            raise ValueError(f"APOA asked for {len(self._owners)} solutions. Tell it all of them, in order.")
        puffins = np.arange(len(self.solutions))
        pool, owners = self.solutions.scores(children), np.concatenate((puffins, self._owners))
        newest_first = -np.arange(len(owners))
        order = np.lexsort((newest_first, pool.F[:, 0], pool.CV, owners))
        self.solutions = self.solutions.merge(children, order[np.searchsorted(owners[order], puffins)])
