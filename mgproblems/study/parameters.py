"""Reading back every parameter of an algorithm, the defaults too."""

import numbers
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.initialization import Initialization
from pymoo.core.operator import Operator
from pymoo.core.population import Population
from pymoo.core.survival import Survival
from pymoo.core.variable import Variable

_OPERATORS = (Operator, Survival, InfillCriterion, DuplicateElimination)
# The state of a run, and what follows from the class.
_NO_PARAMETERS = {
    *vars(Algorithm()),
    "progress",
    "name",
    "vtype",
    "n_parents",
    "filter_infeasible",
    "ideal",
    "V",
    "gamma",
}


def parameters_of(algorithm: Algorithm) -> dict[str, str]:
    """Return each parameter as text. An operator is its class with its own parameters."""
    found: dict[str, str] = {}
    for key, value in vars(algorithm).items():
        # pymoo's algorithms keep their operators in these.
        is_bundle = isinstance(value, Initialization) or type(value).__name__ == "Mating"
        found |= _texts(vars(value)) | found if is_bundle else _texts({key: value})
    return found


def _texts(members: dict[str, Any], depth: int = 0) -> dict[str, str]:
    named = {key: value for key, value in members.items() if key not in _NO_PARAMETERS and not key.startswith("_")}
    return {key: text for key, value in named.items() if (text := _text(value, depth))}


def _text(value: Any, depth: int) -> str:
    if isinstance(value, Variable):
        value = value.value
    if isinstance(value, bool | np.bool_ | str | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return f"{float(value):.6g}"
    if isinstance(value, Population | np.ndarray) and value.size > 8:
        return f"{len(value)} rows"
    if isinstance(value, list | tuple | np.ndarray) and depth < 4:
        return f"[{', '.join(_text(each, depth + 1) for each in np.ravel(np.array(value, object))[:20])}]" * bool(
            np.size(np.array(value, object))
        )
    if isinstance(value, dict) and depth < 4:
        return f"{{{', '.join(f'{key}: {_text(each, depth + 1)}' for key, each in value.items())}}}" * bool(value)
    if isinstance(value, _OPERATORS) and depth < 4:
        inner = ", ".join(f"{key} = {text}" for key, text in _texts(vars(value), depth + 1).items())
        return type(value).__name__ + f"({inner})" * bool(inner)
    return str(getattr(value, "__name__", "")) if callable(value) and not isinstance(value, type) else ""
