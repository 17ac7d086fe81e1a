"""From a case to audited schedules in one call, and the pieces that studies and closed loops reuse."""

from mgproblems.solving.algorithm_factory import list_algorithms, make_algorithm
from mgproblems.solving.bounds import proven_bounds
from mgproblems.solving.hedging import HedgedResult
from mgproblems.solving.milp import solve_exact
from mgproblems.solving.result import DispatchResult, InfeasibleError
from mgproblems.solving.runner import feasible_front, least_infeasible, run_algorithm
from mgproblems.solving.search import DEFAULT_ALGORITHM, solve

__all__ = [
    "DEFAULT_ALGORITHM",
    "DispatchResult",
    "HedgedResult",
    "InfeasibleError",
    "feasible_front",
    "least_infeasible",
    "list_algorithms",
    "make_algorithm",
    "proven_bounds",
    "run_algorithm",
    "solve",
    "solve_exact",
]
