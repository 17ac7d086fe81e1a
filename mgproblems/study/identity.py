"""What decides a run, so that a changed setting or line of code never meets an old one."""

from typing import Any

from pymoo.core.problem import Problem

from mgproblems.evaluation import DispatchProblem
from mgproblems.model import Microgrid
from mgproblems.runtime import identity

# Working memory, and what follows from the microgrid and the encoding.
_DERIVED = ("_coder", "_readings", "_rules", "_unchecked", "n_threads")


class Identity(identity.Identity):
    """Also knows what matters of a microgrid and of a problem."""

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, Microgrid):
            return [value.fingerprint(), *value.functions]
        if isinstance(value, Problem):
            ignored = ("cache", *(_DERIVED if isinstance(value, DispatchProblem) else ()))
            return [type(value), *sorted((key, item) for key, item in vars(value).items() if key not in ignored)]
        return super()._parts(value)
