"""Repair that grows more likely as a run goes on."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from operators.parameters import ShowsParameters, Tunable
from operators.progress import progress_of
from operators.stock import check_particles, check_repair


class ScheduledRepair(ShowsParameters, Repair):
    """Repair each new solution with probability ``(progress / switch)²`` (Li, Lai and Tang, 2017, eq. 16).

    Early on, infeasible solutions keep the population varied. From the switch on, all are repaired.

    Parameters
    ----------
    switch
        The share of the budget after which every solution is repaired.
    method
        The pymoo ``Repair`` to schedule. By default it is the problem's own ``repair(X)``, with which dispatch
        problems clamp their ramps. If the problem has none, nothing changes.
    """

    switch = Tunable.real((0, 1), most=1)

    def __init__(self, *, switch: float = 0.5, method: Repair | None = None) -> None:
        super().__init__()
        self.switch = switch
        self.method = method

    @property
    def follows_schedule(self) -> bool:
        """Whether it needs to know the budget. With ``switch=0`` it repairs every solution, and does not."""
        return self.switch > 0

    def probability(self, progress: float) -> float:
        """Return the probability of repair at a ``progress`` from 0 to 1."""
        return 1.0 if progress >= self.switch else (progress / self.switch) ** 2

    def __call__(self, problem: Problem, population: Population, *args: Any, **kwargs: Any) -> Population:
        check_particles(self, population, kwargs.get("algorithm"))
        return super().__call__(problem, population, *args, **kwargs)

    def _do(self, problem: Problem, X: np.ndarray, **kwargs: Any) -> np.ndarray:
        # This is the HasRepair protocol. Asking isinstance would take longer than the repair.
        if self.method is None and not hasattr(problem, "repair"):
            return X
        algorithm = kwargs.get("algorithm")
        if not hasattr(algorithm, "progress"):  # An ArrayAlgorithm needs no check, and would feel its time.
            check_repair(self, algorithm)
        probability = self.probability(progress_of(algorithm, self))
        if probability == 1.0:
            return self._mend(problem, X, kwargs)
        chosen = np.random.default_rng(kwargs.get("random_state")).random(len(X)) < probability
        if chosen.any():
            X[chosen] = self._mend(problem, X[chosen], kwargs)
        return X

    def _mend(self, problem: Problem, X: np.ndarray, context: dict[str, Any]) -> np.ndarray:
        if self.method is None:
            return problem.repair(X)
        return self.method(problem, Population.new(X=X), **context).get("X")
