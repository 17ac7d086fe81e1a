"""AdaptiveSearch: the project's own algorithm for constrained problems of which nothing but F and G is known."""

from typing import Any

from pymoo.core.infill import InfillCriterion
from pymoo.core.repair import Repair
from pymoo.core.survival import Survival

from algorithms.adapters import is_called_alike
from algorithms.base import Start
from algorithms.genetic import RankedAlgorithm
from algorithms.parameters import own_operators
from operators.arrays import Floats
from operators.epsilon import EpsilonSurvival
from operators.sampling import GroupedSampling
from operators.segments import SegmentMating


class AdaptiveSearch(RankedAlgorithm):
    """Moves on segments of the genes, under a tolerance that adapts to the problem's violations and then shrinks.

    It needs only the bounds, ``F`` and ``G``, and keeps whole genes whole if it knows their kinds. It does best where
    neighbouring genes belong together, as the steps of a schedule do.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept, and of children in each generation.
    mating, survival
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import AdaptiveSearch
    >>> from mgproblems import get_problem
    >>> problem = get_problem("storage", encoding="paper")
    >>> res = minimize(problem, AdaptiveSearch(), ("n_eval", 10_000), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    follows_schedule = True

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        sampling: Start = GroupedSampling(),
        mating: InfillCriterion = SegmentMating(),
        repair: Repair | None = None,
        survival: Survival = EpsilonSurvival(),
        **options: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, repair=repair, survival=survival, **options)
        self.mating = mating

    def _propose(self) -> Floats:
        mating, own, random_state = self.mating, self._solutions, self.random_state
        if is_called_alike(type(mating), SegmentMating) and mating.is_plain:
            return mating.children(self.genes, own.X, own.F, self.rank, self.crowding, self.pop_size, random_state)
        return mating.do(self.problem, self.pop, self.pop_size, algorithm=self, random_state=random_state).get("X")
