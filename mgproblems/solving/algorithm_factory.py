"""The one place that turns an algorithm's name into an algorithm."""

import copy
import importlib
import importlib.util
import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numba
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from mgproblems.model.checks import check_count
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.series import Array
from mgproblems.runtime.user_code import import_user_module
from mgproblems.solving.constraint_wrappers import check_wrapped_problem
from operators.stock import check_mating, pymoo_ancestors

_OWN_PACKAGES = ("algorithms", "algorithms.baselines")
_BASE_CLASSES = ("ArrayAlgorithm", "GeneticAlgorithm")
_CORRECTED = "mgproblems.solving.pymoo_patches"
_PYMOO_NAMES = (
    "AGEMOEA",
    "AGEMOEA2",
    "CMOPSO",
    "CTAEA",
    "DE",
    "GA",
    "GDE3",
    "MOEAD",
    "MOPSO_CD",
    "NSDE",
    "NSDER",
    "NSGA2",
    "NSGA3",
    "ParallelMOEAD",
    "PSO",
    "RVEA",
    "SMSEMOA",
    "SPEA2",
    "UNSGA3",
)
_ONE_OBJECTIVE = {"DE", "GA", "PSO"}
_SEVERAL_OBJECTIVES = set(_PYMOO_NAMES) - _ONE_OBJECTIVE - {"NSGA2", "NSGA3", "UNSGA3", "GDE3", "NSDE"}
_WITHOUT_CONSTRAINTS = {"MOEAD", "MOPSO_CD", "ParallelMOEAD"}
_ONLY_COMPILED = {"AGEMOEA", "AGEMOEA2"}
_OBJECT_KEYS = {
    "callback",
    "crossover",
    "mating",
    "mutation",
    "ref_dirs",
    "repair",
    "sampling",
    "selection",
    "survival",
}
_MATING = ("selection", "crossover", "mutation")
# Keywords of a base class that these algorithms of pymoo drop, or set themselves.
_UNUSED_KEYWORDS = {
    "AGEMOEA": ("survival",),
    "AGEMOEA2": ("survival",),
    "BRKGA": _MATING,
    "DE": (*_MATING, "mating", "survival"),
    "EPPSO": (*_MATING, "mating", "survival"),
    "ES": (*_MATING, "mating"),
    "MOEAD": ("selection", "survival"),
    "NSDE": (*_MATING, "mating"),
    "RNSGA2": ("survival",),
    "RNSGA3": ("pop_size", "ref_dirs", "survival"),
    "SRES": ("survival",),
}
_DEFAULT_POP_SIZE = 100


def list_algorithms() -> dict[str, list[str]]:
    """Return the names that `make_algorithm` knows, by the package that they come from."""
    return {package: list(_exports(package)) for package in _OWN_PACKAGES} | {"pymoo": list(_PYMOO_NAMES)}


def make_algorithm(name: str, problem: Problem, **parameters: Any) -> Algorithm:
    """Return a new algorithm that suits ``problem``, ready for pymoo's ``minimize``.

    Parameters
    ----------
    name
        One of `list_algorithms`, in any letter case and with or without hyphens (``"NSGA-II"`` is ``"NSGA2"``),
        or your own class or factory as ``"module:Name"`` or ``"path/to/file.py:Name"``.
    problem
        The pymoo problem that it will run on.
    **parameters
        The algorithm's keywords. Unlike pymoo, this refuses one that it does not take. An algorithm that needs
        ``ref_dirs`` gets the largest Das-Dennis lattice of at most ``pop_size`` (default 100) directions.

    Returns
    -------
    Algorithm
        It shares no operator that keeps state with another.

    Notes
    -----
    pymoo's algorithms come as subclasses that work under its constraint wrappers, or refuse them. NSGA3, UNSGA3,
    CMOPSO and MOPSO_CD also repeat for a seed, RVEA spends its whole budget, and NSDE, NSDER and GDE3 repair their
    children. For the unchanged class, give its path: ``"pymoo.algorithms.moo.rvea:RVEA"``.

    Examples
    --------
    >>> from mgproblems import get_problem, make_algorithm
    >>> make_algorithm("NSGA-III", get_problem("island"), pop_size=15).ref_dirs.shape
    (15, 3)
    """
    if re.search(r"[:.]", name):
        factory = _import(name)
    else:
        name, factory = _look_up(name)
    _check_fit(name, factory, problem)
    keywords = _keywords(factory)
    wants_directions = "ref_dirs" in keywords and (keywords["ref_dirs"].default is inspect.Parameter.empty)
    if (wants_directions or name == "MOEAD") and "ref_dirs" not in parameters:
        pop_size = parameters.get("pop_size", _DEFAULT_POP_SIZE)
        parameters["ref_dirs"] = _reference_directions(problem.n_obj, pop_size)
        parameters.pop("pop_size", None)
        if _sets_own_size(factory):
            parameters["pop_size"] = pop_size
    for key, value in parameters.items():
        _check_value(key, value, keywords[key].default if key in keywords else None)
    if "**" not in keywords:
        for key in parameters.keys() - keywords.keys():
            raise InputError(f"{name} has no parameter {key!r}; {suggest(key, keywords) if keywords else 'give none.'}")
    try:
        algorithm = factory(**parameters)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} does not accept these parameters: {error}") from error
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{name} gives a {type(algorithm).__name__}; name a subclass of pymoo's Algorithm.")
    check_mating(algorithm)
    # pymoo's default operators are shared between instances, and some of them keep state. Its samplings keep none,
    # and a study knows by their identity that nobody chose them.
    return copy.deepcopy(
        algorithm,
        {id(each): each for each in default_samplings(type(algorithm)) if type(each).__module__.startswith("pymoo.")},
    )


def default_samplings(kind: type) -> list[Any]:
    """Return the default of ``sampling`` in each constructor of a class and of its bases."""
    signatures = map(inspect.signature, _constructors(kind))
    return [each.parameters["sampling"].default for each in signatures if "sampling" in each.parameters]


def _exports(package: str) -> dict[str, type]:
    module = importlib.import_module(package)
    exported = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
    classes = {name: item for name, item in exported.items() if inspect.isclass(item) and issubclass(item, Algorithm)}
    return {name: item for name, item in classes.items() if name not in _BASE_CLASSES}


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).replace("iii", "3").replace("ii", "2")


def _look_up(name: str) -> tuple[str, Callable[..., Any]]:
    for package in _OWN_PACKAGES:
        for known, factory in _exports(package).items():
            if _folded(known) == _folded(name):
                return known, factory
    for known in _PYMOO_NAMES:
        if _folded(known) == _folded(name):
            return known, getattr(importlib.import_module(_CORRECTED), known)
    if _folded(name) in ("milp", "exact"):
        raise InputError(f"{name!r} is no pymoo algorithm; for the exact front, use mgproblems front or solve_exact.")
    names = [known for group in list_algorithms().values() for known in group]
    raise InputError(f"{name!r} is no algorithm; {suggest(name, names)}")


def _import(path: str) -> Callable[..., Any]:
    place, _, name = path.rpartition(":" if ":" in path else ".")
    try:
        factory = getattr(import_user_module(place), name)
    except Exception as error:  # A user's module may raise anything.
        raise InputError(
            f"Cannot import the algorithm {path!r} ({type(error).__name__}: {error}); "
            "give it as module:Name or file.py:Name."
        ) from error
    if not callable(factory):
        raise InputError(f"{path!r} is a {type(factory).__name__}; name a class or a function that makes an algorithm.")
    return factory


def _check_fit(name: str, factory: Callable[..., Any], problem: Problem) -> None:
    check_wrapped_problem(problem, takes_flat_objectives=name not in _PYMOO_NAMES)
    if (name in _ONE_OBJECTIVE or getattr(factory, "single_objective", False)) and problem.n_obj > 1:
        raise InputError(f"{name} takes one objective, but there are {problem.n_obj}; choose one, or use NSGA2.")
    if name in _SEVERAL_OBJECTIVES and problem.n_obj == 1:
        raise InputError(f"{name} needs two or more objectives, but there is one; add another, or use GA.")
    if name in _ONLY_COMPILED and numba.config.DISABLE_JIT:
        raise InputError(f"NUMBA_DISABLE_JIT is set, but pymoo's {name} runs only when compiled; unset it.")
    if name in _WITHOUT_CONSTRAINTS and problem.has_constraints():
        raise InputError(f"pymoo's {name} does not handle constraints, and this problem has some; use NSGA2 or CTAEA.")


def _constructors(factory: Callable[..., Any]) -> list[Callable[..., Any]]:
    return [vars(base)["__init__"] for base in getattr(factory, "__mro__", ())[:-1] if "__init__" in vars(base)]


def _keywords(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the keywords that a factory uses, following ``**kwargs`` up the base classes. ``"**"`` means any."""
    inits = _constructors(factory)
    keywords: dict[str, inspect.Parameter] = {}
    own: set[str] = set()
    for function in inits or [factory]:
        found = list(inspect.signature(function).parameters.values())[bool(inits) :]
        named = [each for each in found if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        keywords = {each.name: each for each in named} | keywords
        if not str(getattr(function, "__module__", "")).startswith("pymoo."):
            own.update(each.name for each in named)
        if not found or found[-1].kind is not inspect.Parameter.VAR_KEYWORD:
            break
        if not inits:
            keywords["**"] = found[-1]
    keywords.pop("termination", None)  # pymoo's constructors overwrite it; minimize takes it.
    unused = {key for name in pymoo_ancestors(factory) for key in _UNUSED_KEYWORDS.get(name, ())}
    return {key: each for key, each in keywords.items() if key not in unused or key in own}


def _sets_own_size(factory: Callable[..., Any]) -> bool:
    """Tell whether ``pop_size`` is a choice beside ``ref_dirs``, rather than always their number."""
    signatures = [inspect.signature(function).parameters for function in _constructors(factory) or [factory]]
    return any({"ref_dirs", "pop_size"} <= names.keys() for names in signatures)


def _check_value(key: str, value: Any, default: Any) -> None:
    """Refuse what pymoo would accept now and stumble over in the middle of a run."""
    if key == "pop_size":
        _check_pop_size(value)
    elif key in _OBJECT_KEYS and type(value) in (str, int, float):  # False may switch an operator off.
        raise InputError(f"{key} = {value!r}: this takes a Python object; write a small factory, as file.py:Name.")
    elif isinstance(default, int | float) and isinstance(value, str):
        raise InputError(f"{key} = {value!r}: give a value such as its default, {default}.")


def _check_pop_size(pop_size: Any) -> None:
    check_count("pop_size", pop_size, 2, 1_000_000)


def _reference_directions(n_obj: int, pop_size: int) -> Array:
    from pymoo.util.reference_direction import das_dennis

    _check_pop_size(pop_size)
    divisions = 1
    while n_obj > 1 and math.comb(divisions + n_obj, n_obj - 1) <= pop_size:
        divisions += 1
    return das_dennis(divisions, n_obj)
