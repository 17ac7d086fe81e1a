"""DispatchSearch: a memetic search that uses a problem's own moves."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from algorithms.base import Start
from algorithms.genetic import GeneticAlgorithm
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.crossover import HybridCrossover
from operators.hypervolume import HypervolumeSurvival
from operators.mutation import HybridMutation
from operators.parameters import Tunable
from operators.progress import is_limited_by_time_alone, seconds_left
from operators.protocols import FrontSolver, HasFrontSolver, HasLocalSearch, LocalSearch
from operators.selection import RankTournament

_DONOR_CANDIDATES = 24
_SOLVER_FROM = 0.4
_SOLVER_SHARE_OF_TIME = 0.7
# Where only time limits a run, the solver makes better use of it than the search.
_EVALUATIONS_BEFORE_SOLVER, _SOLVER_FROM_TIME, _SOLVER_SHARE_OF_ALL_TIME = 12_000, 0.15, 0.93
_PROPOSALS_PER_PLACE = 3


class DispatchSearch(GeneticAlgorithm):
    """The project's own algorithm for dispatch problems, and the default of ``mgproblems solve``.

    Children come from the problem's `LocalSearch`: most change a discrete choice or the trade-off and are then
    polished, and the others change continuous genes a little. Survival is by hypervolume contribution. Each child
    is one evaluation. On a problem with no such moves, all children come from ``crossover`` and ``mutation``.

    Parameters
    ----------
    construct
        Whether to start from the problem's constructed points. Rows given as ``sampling`` come first either way.
    polish
        Whether to polish the first population and the children that explore.
    solver
        Whether to call the problem's `FrontSolver`, once, after 40% of the budget. For a dispatch problem that is
        the LP relaxation and small MILPs. Its work counts as time, and its schedules as evaluations. On a linear
        site it is called at once, and the run ends with its front. Where only time limits the run, it gets most of
        that, and the run ends early if it closes the gaps. False gives a pure search.
    refine_share, breed_share
        The shares of children that refine a parent, and that come from ``crossover`` and ``mutation``.
        The rest explore.
    sampling, selection, crossover, mutation, survival, **options
        Those of `GeneticAlgorithm`, such as ``repair`` or ``seed``.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import DispatchSearch
    >>> from mgproblems import get_problem
    >>> problem = get_problem("storage")
    >>> res = minimize(problem, DispatchSearch(pop_size=20, solver=False), ("n_eval", 400), seed=1)
    >>> problem.audit(problem.schedule(res.X[0])).feasible
    True
    """

    refine_share = Tunable.real((0, 0.7), most=1)
    breed_share = Tunable.real((0, 0.3), most=1)

    front_solver: FrontSolver | None = None
    on_solver_progress: Callable[[float], None] | None = None
    _has_solved = False
    _proposed = np.empty((0, 0))
    _is_complete = False
    _last_evaluation = math.inf

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        construct: bool = True,
        polish: bool = True,
        solver: bool = True,
        refine_share: float = 0.3,
        breed_share: float = 0.04,
        sampling: Start | None = None,
        selection: Selection = RankTournament(),
        crossover: Crossover = HybridCrossover(),
        mutation: Mutation = HybridMutation(),
        survival: Survival = HypervolumeSurvival(),
        **options: Any,
    ) -> None:
        self._has_own_sampling = sampling is not None
        operators = {"selection": selection, "crossover": crossover, "mutation": mutation, "survival": survival}
        super().__init__(pop_size, sampling=sampling, **operators, **options)
        self.construct, self.polish, self.solver = construct, polish, solver
        self.refine_share, self.breed_share = refine_share, breed_share
        self._check_shares()
        self._moves: LocalSearch | None = None

    def _check_shares(self) -> None:
        if self.refine_share + self.breed_share > 1:
            raise ValueError(
                f"refine_share = {self.refine_share} and breed_share = {self.breed_share} must sum to 1 at most."
            )

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self._check_shares()  # A tuner may have set them.
        self._moves = problem.local_search() if isinstance(problem, HasLocalSearch) else None
        self.front_solver = problem.front_solver() if self.solver and isinstance(problem, HasFrontSolver) else None

    def _propose(self) -> Floats:
        solver = None if self._has_solved else self.front_solver
        if solver is not None and (self._has_searched_enough() or not solver.needs_search()):
            self._call_solver(solver)
        wanted = self.n_offsprings or self.pop_size
        if not len(self._proposed):
            return super()._propose()
        X, self._proposed = self._proposed[:wanted], self._proposed[wanted:].copy()
        return X if len(X) == wanted else np.concatenate([X, self._breed(wanted - len(X))])

    def _has_searched_enough(self) -> bool:
        if is_limited_by_time_alone(self):
            return self.n_eval >= _EVALUATIONS_BEFORE_SOLVER or self.progress >= _SOLVER_FROM_TIME
        return self.progress >= _SOLVER_FROM

    def _call_solver(self, solver: FrontSolver) -> None:
        is_timed = is_limited_by_time_alone(self)
        self._has_solved, best = True, self.best.take(np.flatnonzero(self.best.CV <= 0))
        proposal = solver.propose(
            best.X,
            best.F,
            _PROPOSALS_PER_PLACE * self.pop_size,
            math.inf if is_timed else (self.n_eval + len(self.children)) / max(self.progress, 1e-9),
            (_SOLVER_SHARE_OF_ALL_TIME if is_timed else _SOLVER_SHARE_OF_TIME) * seconds_left(self),
            self.random_state,
            self.on_solver_progress or (lambda share: None),
        )
        self._proposed = self._within_bounds(proposal.X.copy())
        self._is_complete = proposal.is_complete and self.repair is None and np.array_equal(self._proposed, proposal.X)
        if is_timed and proposal.is_closed:
            self._last_evaluation = len(self._proposed) + _EVALUATIONS_BEFORE_SOLVER / _SOLVER_FROM

    def _absorb(self, children: Solutions) -> None:
        self._was_read = True  # Its moves read the population in nearly every generation, so this saves a kernel.
        super()._absorb(children)
        is_done = self._is_complete and not len(self._proposed) and not self.solutions.CV.any()
        if is_done or self.n_eval >= self._last_evaluation:
            self.termination.terminate()

    def _first_genes(self) -> Floats:
        X = super()._first_genes()
        if self._moves is None or (self._has_own_sampling and callable(self.sampling)):
            return X
        n_given = self._count_given_rows()
        # A few of the problem's plain starting points stay, as they are the likeliest to be feasible.
        first_built = n_given + (len(X) - n_given + 9) // 10
        if self.construct and first_built < len(X):
            X[first_built:] = self._moves.construct(len(X) - first_built, self.random_state)
        if self.polish and n_given < len(X):
            X[n_given:] = self._moves.polish(X[n_given:], self.random_state)
        return self._within_bounds(X)

    def _count_given_rows(self) -> int:
        if not self._has_own_sampling:
            return 0
        given = self.sampling
        return len(given) if isinstance(given, Population) else np.size(given) // self.problem.n_var

    def _breed(self, n_children: int) -> Floats:
        moves, random_state = self._moves, self.random_state
        if moves is None:
            return super()._breed(n_children)
        shares = [self.breed_share, self.refine_share, max(1 - self.breed_share - self.refine_share, 0)]
        n_bred, n_refined, _ = random_state.multinomial(n_children, shares)
        parents = self._pick_parents(n_children - n_bred)
        X, donors = self.solutions.X[parents], self.solutions.X[self._pick_donors(parents)]
        explored = moves.explore(X[n_refined:], donors[n_refined:], random_state)
        children = [
            moves.refine(X[:n_refined], donors[:n_refined], random_state),
            moves.polish(explored, random_state) if self.polish else explored,
        ]
        return self._within_bounds(np.concatenate([*children, super()._breed(n_bred)] if n_bred else children))

    def _within_bounds(self, X: Floats) -> Floats:
        """The moves know each gene's natural range, but a user may have narrowed ``xl`` and ``xu``."""
        return np.clip(X, self.genes.lower, self.genes.upper, out=X)

    def _pick_parents(self, n_parents: int) -> Indices:
        """Hold tournaments on rank alone, so that every point of the front is worked on alike."""
        first, second = self.random_state.integers(len(self.rank), size=(2, n_parents))
        return np.where(self.rank[second] < self.rank[first], second, first)

    def _pick_donors(self, parents: Indices) -> Indices:
        """Return, for each parent, the nearest in objectives of a random number of others."""
        F, random_state = np.nan_to_num(self.solutions.F, posinf=0, neginf=0), self.random_state
        F = F / np.maximum(np.ptp(F, axis=0), 1e-12)
        candidates = random_state.integers(len(F), size=(len(parents), _DONOR_CANDIDATES))
        distance = sum(np.abs(column[candidates] - column[parents, None]) for column in F.T)
        n_considered = _DONOR_CANDIDATES ** np.sqrt(random_state.random((len(parents), 1)))
        is_out = (candidates == parents[:, None]) | (np.arange(_DONOR_CANDIDATES) >= n_considered)
        return candidates[np.arange(len(parents)), np.where(is_out, np.inf, distance).argmin(axis=1)]
