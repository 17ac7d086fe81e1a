"""The forms in which a case may be given."""

from typing import Any, TypeAlias

from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import check_case_stands_for, is_built_for, overrides_evaluation
from mgproblems.io.files.output import PathLike
from mgproblems.model import InputError, Microgrid
from mgproblems.model.functions import Chosen
from mgproblems.suite import case_path, get_problem
from mgproblems.suite.catalogue import built_in_name
from mgproblems.suite.instances import INSTANCES

Case: TypeAlias = PathLike | Microgrid | DispatchProblem


def dispatch_problem(
    case: Case, encoding: str | None, objectives: Chosen | None, constraints: Chosen | None = None, **uncertain: Any
) -> DispatchProblem:
    """Return the problem of a built-in name, a path or a microgrid, or the problem itself.

    ``uncertain`` may have ``outcomes`` and ``max_failure``, for which a problem's site gets a new problem.
    """
    uncertain = {key: value for key, value in uncertain.items() if value is not None}
    if isinstance(case, DispatchProblem) and uncertain:
        if case.outcomes or overrides_evaluation(case):
            raise InputError("This problem has its own outcomes or evaluation; give outcomes and max_failure to it.")
        encoding, case = encoding or case.encoding, case.microgrid
    if isinstance(case, DispatchProblem):
        if not is_built_for(case, encoding, objectives, constraints):
            raise InputError(
                "A problem has its own encoding and objectives, and its own constraints; "
                "give those to get_problem instead."
            )
        return case
    if isinstance(case, str) and built_in_name(case) in INSTANCES:
        case = case_path(case)  # To solve its site, any genes and objectives will do.
    problem = get_problem(case, encoding or "decoded", objectives, constraints=constraints, **uncertain)
    if not isinstance(problem, DispatchProblem):
        raise InputError(f"{case} is a test function and has no schedules; run it with pymoo's minimize.")
    return problem


def case_microgrid(
    case: Case, reader: str, objectives: Chosen | None = None, constraints: Chosen | None = None
) -> Microgrid:
    """Return a case's microgrid, for a ``reader`` that never calls a problem's own evaluation."""
    problem = dispatch_problem(case, None, objectives, constraints)
    check_case_stands_for(problem, reader)
    return problem.microgrid
