"""An algorithm's default operators, and reading its parameters back."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from pymoo.core.algorithm import Algorithm
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.operator import Operator
from pymoo.core.survival import Survival
from pymoo.core.variable import get

from operators.parameters import ShowsParameters, keywords_in

_Constructor = TypeVar("_Constructor", bound=Callable[..., None])

PYMOO_OPTIONS = (
    "archive",
    "callback",
    "display",
    "evaluator",
    "output",
    "return_least_infeasible",
    "save_history",
    "seed",
    "termination",
    "verbose",
)
_FIXED_BY_CLASS = ("advance_after_initial_infill", "n_parents")
_BASES = (Algorithm, DuplicateElimination, InfillCriterion, Operator, Survival)


def own_operators(constructor: _Constructor) -> _Constructor:
    """Let a constructor show its operators as defaults, and yet give each algorithm new ones.

    None also asks for the default. A keyword of the algorithm that the default operator has, such as ``radius``, goes
    to that operator.
    """
    defaults = constructor.__kwdefaults__ or {}
    operators = {name: each for name, each in defaults.items() if isinstance(each, ShowsParameters)}

    @functools.wraps(constructor)
    def with_new_operators(*args: Any, **given: Any) -> None:
        for name, default in operators.items():
            if given.get(name) is None or given[name] is default:
                settings = {key: given.get(key, defaults.get(key, own)) for key, own in keywords_in(default).items()}
                given[name] = type(default)(**settings)
        constructor(*args, **given)

    return cast(_Constructor, with_new_operators)


def parameters_of(algorithm: Algorithm) -> dict[str, Any]:
    """Return the parameters of any pymoo algorithm and of its operators, defaults included.

    Returns
    -------
    dict
        The value of each constructor keyword that the algorithm keeps under that name. An operator gives the name of
        its class, and its own parameters follow with dotted keys. A keyword that only goes to an operator, such as
        `KBEMO`'s ``radius``, is listed there. Options that steer no search, such as ``verbose``, are left out.

    Examples
    --------
    >>> from algorithms import KBEMO, parameters_of
    >>> parameters = parameters_of(KBEMO(radius=0.2))
    >>> parameters["survival"], parameters["survival.radius"]
    ('KneeSurvival', 0.2)
    """
    return dict(_parameters(algorithm, ""))


def keywords_of(cls: type) -> list[str]:
    """Return the keywords of a class's constructors, without those that all of its kind have from pymoo."""
    names: list[str] = []
    for ancestor in cls.__mro__:
        code = getattr(inspect.unwrap(vars(ancestor).get("__init__", object)), "__code__", None)
        if code is not None and ancestor not in _BASES:
            names += code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]
    return [name for name in dict.fromkeys(names) if name not in PYMOO_OPTIONS]


def _parameters(owner: object, prefix: str) -> Iterator[tuple[str, Any]]:
    # pymoo's genetic algorithms hand their operators on to these two.
    holders = [owner, getattr(owner, "mating", None), getattr(owner, "initialization", None)]
    for name in keywords_of(type(owner)):
        holder = next((each for each in holders if hasattr(each, name)), None)
        if holder is None or name in _FIXED_BY_CLASS:
            continue
        value = get(getattr(holder, name))
        if not isinstance(value, _BASES):
            yield prefix + name, value
            continue
        yield prefix + name, type(value).__name__
        if name != "mating":
            yield from _parameters(value, f"{prefix}{name}.")
