"""What decides a run, so that a changed setting or line of code never meets an old one."""

import inspect
from typing import Any

from pymoo.core.problem import Problem

from mgproblems.evaluation import DispatchProblem
from mgproblems.model import Microgrid
from mgproblems.model.outcomes import OutcomeSet
from mgproblems.runtime import identity
from mgproblems.runtime.user_code import is_users

# Working memory, and what follows from the microgrid, the encoding and the outcomes.
_DERIVED = ("_coder", "_evaluator", "n_threads")


class Identity(identity.Identity):
    """Also knows what matters of a microgrid and of a problem, and whether it has met any code of a user's."""

    has_user_code = False

    def _code_parts(self, value: Any) -> list[Any]:
        self.has_user_code |= is_users(inspect.getmodule(value))
        return super()._code_parts(value)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, Microgrid):
            return [value.fingerprint(), *value.functions]
        if isinstance(value, OutcomeSet):
            return [value.fingerprint()]
        if isinstance(value, Problem):
            ignored = ("cache", *(_DERIVED if isinstance(value, DispatchProblem) else ()))
            return [type(value), *sorted((key, item) for key, item in vars(value).items() if key not in ignored)]
        return super()._parts(value)
