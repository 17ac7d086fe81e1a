"""The Arctic puffin optimisation algorithm, for one objective and for several."""

from typing import Any

import numpy as np

from algorithms.base import ArrayAlgorithm
from algorithms.genetic import RankedAlgorithm
from algorithms.solutions import Solutions
from operators.arrays import Floats
from operators.checks import count_from
from operators.parameters import Tunable
from operators.puffin import levy_table, puffin_candidates
from operators.randomness import new_stream


class _PuffinColony(ArrayAlgorithm):
    follows_schedule = True

    synergy = Tunable.real((0.1, 1))
    threshold = Tunable.real((0, 2))

    def __init__(self, pop_size: int = 100, *, synergy: float = 0.5, threshold: float = 0.5, **options: Any) -> None:
        super().__init__(count_from("pop_size", pop_size, 4), **options)
        self.synergy, self.threshold = synergy, threshold

    def _propose(self) -> Floats:
        if len(self.solutions.X) < 4:
            raise ValueError(f"A colony needs at least 4 puffins, but the population has {len(self.solutions.X)}.")
        candidates, self._owners = puffin_candidates(
            self.solutions.X,
            self.genes.lower,
            self.genes.upper,
            self.progress,
            self.threshold,
            self.synergy,
            levy_table(),
            new_stream(self.random_state),
        )
        return candidates


class NSAPOA(_PuffinColony, RankedAlgorithm):
    """NSAPOA: the puffin's five moves, with NSGA-II's survival over parents and candidates.

    An exploring puffin makes two candidates and a foraging one three. Each is an evaluation, so a generation
    costs two to three times ``pop_size``: compare it with other algorithms by evaluations.

    Parameters
    ----------
    pop_size
        The number of puffins, at least 4.
    synergy
        The cooperative factor F of eq. 24 and 26.
    threshold
        The value C that the conversion factor of eq. 20 must pass for a puffin to explore.
    **options
        ``sampling``, ``repair``, ``survival`` and the options of every pymoo algorithm.

    References
    ----------
    Zhu, Wang and Zeng, ACS Omega (2024), doi:10.1021/acsomega.4c09671, section 4.3.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import NSAPOA
    >>> from mgproblems import get_problem
    >>> problem = get_problem("dc-fair")
    >>> res = minimize(problem, NSAPOA(pop_size=20), ("n_eval", 400), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """


class APOA(_PuffinColony):
    """APOA, for one objective: each puffin moves to the best of its own candidates, unless that is worse.

    A smaller violation counts before a smaller objective. The parameters are those of `NSAPOA`, without
    ``survival``.
    """

    remembers_best = False
    single_objective = True

    def _absorb(self, children: Solutions) -> None:
        if len(children) != len(self._owners):
            raise ValueError(f"APOA asked for {len(self._owners)} solutions. Tell it all of them, in order.")
        puffins = np.arange(len(self.solutions))
        pool, owners = self.solutions.scores(children), np.concatenate((puffins, self._owners))
        newest_first = -np.arange(len(owners))
        order = np.lexsort((newest_first, pool.F[:, 0], pool.CV, owners))
        self.solutions = self.solutions.merge(children, order[np.searchsorted(owners[order], puffins)])
