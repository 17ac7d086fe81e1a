"""A user's own objectives and constraints: plain functions of a batch of schedules."""

import functools
import re
import reprlib
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias, overload

from mgproblems.model.errors import InputError, suggest
from mgproblems.model.objectives import Objective, OwnName
from mgproblems.runtime.user_code import import_user_module

Function: TypeAlias = Callable[[Any], Any]
Chosen: TypeAlias = Iterable[str | Function] | str | Function
"""Objectives or constraints as a user gives them: one or several names, functions or ``"file.py:name"``."""
Role: TypeAlias = Literal["objective", "constraint"]

_DESCRIPTION = "_objective_description"
_NAME = re.compile(r"[^\W\d]\w*")


class UserFunction(OwnName):
    """The name of a user's objective or constraint, which also carries its ``function``."""

    function: Function

    def __new__(cls, name: str, objective: Objective, function: Function) -> Self:
        self = super().__new__(cls, name, objective)
        self.function = function
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.objective, self.function)


@overload
def objective(function: Function, /) -> Function: ...
@overload
def objective(
    *, unit: str = "", label: str | None = None, maximise: bool = False, name: str | None = None
) -> Callable[[Function], Function]: ...
def objective(
    function: Function | None = None,
    /,
    *,
    unit: str = "",
    label: str | None = None,
    maximise: bool = False,
    name: str | None = None,
) -> Any:
    """Describe a function of a batch of `Schedules` that gives one value for each schedule.

    A function without this decorator is an objective too: it is minimised, and has no unit.

    Parameters
    ----------
    unit, label
        For audits, tables and plots. The label's default is the name. A constraint may have a unit too.
    maximise
        Whether more is better. ``F`` then holds the negated value, and every table the value itself.
    name
        Default: the function's.

    Examples
    --------
    >>> @objective(unit="kW")
    ... def peak(schedules):
    ...     return schedules["grid_kw"].max(axis=1)
    """
    if not isinstance(unit, str) or not isinstance(label, str | None) or not isinstance(maximise, bool):
        raise InputError('objective takes text as unit and label, and True or False as maximise: objective(unit="kW").')
    if name is not None and not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"name = {name!r}: give letters, digits and underscores, as in peak_kw.")

    def describe(plain: Function) -> Function:
        if not callable(plain):
            raise InputError(f'{reprlib.repr(plain)} is no function; give keywords, as in @objective(unit="kW").')

        # A wrapper, so that one function can be described in two ways.
        @functools.wraps(plain, updated=())
        def described(*arguments: Any, **keywords: Any) -> Any:
            return plain(*arguments, **keywords)

        setattr(described, _DESCRIPTION, (name or _name_of(plain), label, unit, maximise))
        return described

    return describe if function is None else describe(function)


def functions_among(names: Iterable[str]) -> tuple[UserFunction, ...]:
    """Return those of some objectives or constraints that are a user's own."""
    return tuple(name for name in names if isinstance(name, UserFunction))


def same_choice(names: Iterable[str], others: Iterable[str]) -> bool:
    """Whether two lists of objectives or constraints have the same names, and the same functions behind them."""
    first, second = ([getattr(name, "__dict__", None) or name for name in each] for each in (names, others))
    return first == second


def check_free_names(objectives: Iterable[str], columns: Collection[str]) -> None:
    """Refuse an objective with the name of one of the other ``columns`` in a table of results."""
    for name in objectives:
        if name in columns:
            raise InputError(f"The results have their own column {name!r}; rename that objective.")


def found_from(folder: Path, chosen: Any) -> Any:
    """Return a file's objectives or constraints, with each ``"file.py:name"`` counted from its folder."""
    if not isinstance(items := as_list(chosen), list):
        return chosen
    return [
        str(folder / Path(each).expanduser()) if isinstance(each, str) and ".py:" in each else each for each in items
    ]


def as_list(chosen: Any) -> Any:
    """Return one objective or constraint as a list of one, and several as a list."""
    if isinstance(chosen, str) or callable(chosen):
        return [chosen]
    return list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, set | frozenset | dict) else chosen


def named(chosen: Any, role: Role) -> Any:
    """Return a list in which each function has become a `UserFunction`. Two of one name are numbered."""
    if not isinstance(chosen, list | tuple):
        return chosen
    names: list[Any] = []
    for number, item in enumerate(chosen, 1):
        item = getattr(item, "as_objective", item)  # As `outage_survival` has, which itself takes one schedule.
        if callable(item):
            if any(item is earlier for earlier in chosen[: number - 1]):
                raise ValueError(f"the function {_name_of(item) or number} is there twice; remove one")
            item = _user_function(item, role, number, [*names, *(each for each in chosen if isinstance(each, str))])
        names.append(item)
    return names


def objective_names(chosen: Any) -> Any:
    """Return objectives, as they were given to a problem, under their names."""
    return named(chosen, "objective")


def loaded(chosen: Chosen, root: Path = Path()) -> Any:
    """Return a list in which each ``"file.py:name"`` or ``"module:name"`` has become that function."""
    if not isinstance(items := as_list(chosen), list):
        return items
    return [_load(item, root) if type(item) is str and ":" in item else item for item in items]


def _load(reference: str, root: Path) -> Function:
    place, _, name = reference.rpartition(":")
    file = root / Path(place).expanduser()
    if place.endswith(".py") and not file.is_file():
        raise InputError(f"{reference}: there is no file {file}.")
    try:
        module = import_user_module(str(file) if place.endswith(".py") else place)
    except Exception as error:  # A user's module may raise anything.
        raise InputError(f"{reference}: cannot import {place} ({type(error).__name__}: {error}).") from error
    if not callable(function := getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise InputError(f"{reference}: {place} has no function {name!r}" + f"; {suggest(name, known)}" * bool(known))
    # Under its name in the file, which a lambda or a partial function does not know.
    given_name, label, unit, maximise = getattr(function, _DESCRIPTION, (_name_of(function), None, "", False))
    is_named = hasattr(function, _DESCRIPTION) and given_name not in (None, _name_of(function.__wrapped__))
    if is_named or given_name == name:
        return function
    return objective(name=name, label=label, unit=unit, maximise=maximise)(function)


def _name_of(function: Any) -> str | None:
    inner = function.func if isinstance(function, functools.partial) else function
    name = getattr(inner, "__name__", type(inner).__name__)
    return name if _NAME.fullmatch(name) else None


def _user_function(function: Function, role: Role, number: int, taken: list[Any]) -> UserFunction:
    name, label, unit, maximise = getattr(function, _DESCRIPTION, (_name_of(function), None, "", False))
    name = name or f"{role}_{number}"
    while name in taken:
        name = f"{name}_{number}"
    if name == "solution" and role == "objective":
        raise ValueError("a front's table has its own column 'solution'; rename that function")
    if maximise and role == "constraint":
        raise ValueError(f"{name} is to be maximised, but a constraint holds where it is 0 or less; remove maximise")
    return UserFunction(name, Objective(label or name, unit, {}, maximise), _picklable(function))


def _picklable(function: Any) -> Function:
    """Return a described function or the one inside it, whichever its module knows by name."""
    while hasattr(function, _DESCRIPTION) and _is_a_wrapper_of_ours(function):
        if getattr(sys.modules.get(function.__module__), function.__name__, None) is function:
            break
        function = function.__wrapped__
    return function


def _is_a_wrapper_of_ours(function: Any) -> bool:
    """Another decorator around ours copies the description, but must not be taken off."""
    return getattr(function, "__globals__", None) is globals()
