"""Watching a run at its problem, where no algorithm or operator can pass unseen."""

import contextlib
import copy
import functools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from algorithms.adapters import class_evaluates_arrays
from mgproblems.evaluation import DispatchProblem
from mgproblems.study.evaluated import EvaluatedPoints

# What a problem may offer beyond F and G, in a report's words.
_KNOWLEDGE = {
    "local_search": "moves",
    "front_solver": "solver",
    "repair": "repair",
    "schedule": "schedules",
    "schedules": "schedules",
    "audit": "schedules",
    "encode": "schedules",
    "microgrid": "data",
}


class Observer:
    """Makes a problem report every call. It stays an instance of its class, and copies of it report too.

    Attributes
    ----------
    knowledge
        What was used of the problem beyond ``F``, ``G`` and the kinds of its genes and constraints.
    has_starting_points
        Whether the problem has given some.
    """

    def __init__(self, problem: Problem, points: EvaluatedPoints) -> None:
        self.points, self.has_starting_points = points, False
        self.knowledge: set[str] = set()
        self._thread, self._lock = threading.local(), threading.Lock()
        self._class: type = self._observed_class(problem)
        problem.__class__ = self._class

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out the calls of this thread."""
        self._thread.is_inside = True
        try:
            yield
        finally:
            self._thread.is_inside = False

    def _observed_class(self, problem: Problem) -> type:
        plain: Any = type(problem)
        notes: dict[str, Callable[..., None]] = {
            "do": self._note_values,
            "evaluate_arrays": self._note_arrays,
            "_evaluate_case": self._note_arrays,
            "starting_points": self._note_starting_points,
            **{name: functools.partial(self._note_knowledge, name) for name in _KNOWLEDGE},
        }
        # Otherwise `do` sees all, and `_evaluate` may run elsewhere, a row at a time.
        notes |= {"evaluate": self._note_values} if plain.evaluate is not Problem.evaluate else {}
        notes |= {} if problem.elementwise else {"_evaluate": self._note_raw_values}
        members: dict[str, Any] = {
            name: self._reporting(name, getattr(plain, name), note)
            for name, note in notes.items()
            if callable(getattr(plain, name, None))
        }
        members |= {"__copy__": _copy, "__deepcopy__": _copy, "__reduce_ex__": _unobserved(plain)}
        if isinstance(problem, DispatchProblem):
            is_plain = problem.evaluates_its_case()
            members["evaluates_its_case"] = lambda own: is_plain and type(own) is self._class
            members["microgrid"] = property(self._microgrid, lambda own, site: vars(own).update(microgrid=site))
        # Our algorithms call `evaluate_arrays` unless a later class than its own overrides evaluation.
        if "evaluate_arrays" in members and not class_evaluates_arrays(plain):
            plain = type(plain.__name__, (plain,), {"evaluate_arrays": members.pop("evaluate_arrays")})
        return type(plain.__name__, (plain,), members)

    def _reporting(self, name: str, method: Callable[..., Any], note: Callable[..., None]) -> Callable[..., Any]:
        thread, is_outer = self._thread, name in ("evaluate", "evaluate_arrays", "_evaluate")

        def reporting(problem: Problem, *arguments: Any, **keywords: Any) -> Any:
            # An algorithm's own wrapper inherits this method, and rewrites what the inner `do` gives.
            if getattr(thread, "is_inside", False) or (is_outer and type(problem) is not self._class):
                return method(problem, *arguments, **keywords)
            thread.is_inside = True
            try:
                result = method(problem, *arguments, **keywords)
                with self._lock:
                    note(problem, result, *arguments, *keywords.values())
            finally:
                thread.is_inside = False
            return result

        return reporting

    def _note_arrays(self, problem: Problem, values: Any, X: Any, *others: Any) -> None:
        self.points.add(X, *values)

    def _note_raw_values(self, problem: Problem, nothing: None, X: Any, out: Any, *others: Any) -> None:
        self._note_values(problem, problem._format_dict(out, len(X), []), X)

    def _note_values(self, problem: Problem, out: Any, X: Any, *others: Any) -> None:
        X = np.atleast_2d(X) if isinstance(X, np.ndarray) and X.dtype != object else X
        widths = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        if not isinstance(out, Mapping) or any(width and out.get(key) is None for key, width in widths.items()):
            self.points.skip(len(X))
            return
        values = (np.asarray(out[key] if width else ()).reshape(len(X), width) for key, width in widths.items())
        self.points.add(out.get("X", X), *values)

    def _note_starting_points(self, problem: Problem, X: Any, *arguments: Any) -> None:
        self.has_starting_points |= bool(len(X))

    def _note_knowledge(self, name: str, problem: Problem, result: Any, *arguments: Any) -> None:
        if result is not None and not (name == "repair" and arguments and np.array_equal(result, arguments[0])):
            self.knowledge.add(_KNOWLEDGE[name])
        if isinstance(problem, DispatchProblem) and name in ("schedule", "schedules"):  # They tell the objectives.
            self.points.skip(len(np.atleast_2d(arguments[0])))

    def _microgrid(self, problem: Problem) -> Any:
        if not getattr(self._thread, "is_inside", False):
            self.knowledge.add(_KNOWLEDGE["microgrid"])
        return vars(problem)["microgrid"]


def _copy(problem: Any, memo: dict[int, Any] | None = None) -> Any:
    twin, state = object.__new__(type(problem)), problem.__getstate__()
    if memo is not None:
        memo[id(problem)] = twin
        state = copy.deepcopy(state, memo)
    getattr(twin, "__setstate__", vars(twin).update)(state)
    return twin


def _unobserved(plain: type) -> Callable[..., Any]:
    """Return what pickles a problem as its own class, for a runner that evaluates the rows in other processes."""
    return lambda problem, protocol: (object.__new__, (plain,), problem.__getstate__())
