"""From a study's entries to problems and algorithms. Every mistake shows here, before the first run."""

import contextlib
import copy
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymoo.problems
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from mgproblems.decision import parse_choice
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import changed_values, overrides_evaluation
from mgproblems.exact import front_bounds
from mgproblems.io import case_files, read_table
from mgproblems.model import Microgrid
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import check_free_names, loaded
from mgproblems.model.objectives import describe_own, objective_signs
from mgproblems.model.series import Array
from mgproblems.model.variants import has_aims
from mgproblems.runtime.user_code import import_user_module
from mgproblems.solving import make_algorithm
from mgproblems.solving.runner import front_rows
from mgproblems.study.entries import AlgorithmEntry, ProblemEntry
from mgproblems.study.identity import Identity
from mgproblems.study.run import Cell, Job, versions
from mgproblems.suite import case_path, get_problem, list_problems
from mgproblems.suite.catalogue import FAMILIES, built_in_name
from mgproblems.suite.fronts import BEST_KNOWN, kind_of
from operators import GroupedSampling

_KNEE_PROBLEMS = ("do2dk", "deb2dk", "deb3dk")
_IMPORT_PATH = re.compile(r"(.+):([^\W\d]\w*)|([\w.]+)\.(?!toml$)([^\W\d]\w*)")
_DOWNLOADERS = {"Remote", "load_pareto_front_from_file"}


def build_cells(
    problems: Sequence[ProblemEntry],
    algorithms: Sequence[AlgorithmEntry],
    *,
    evaluations: int,
    first_seed: int,
    encoding: str | None,
    parameters: Mapping[str, Any],
    choose: str | None,
    keep_genes: bool,
    root: Path,
    proves: bool = False,
) -> tuple[list[Cell], list[dict[str, Any]], list[Path]]:
    """Return each pair of a problem and an algorithm, a description of each problem, and the files that were read."""
    cells, descriptions = [], []
    builder = _Builder(root)
    for entry in problems:
        by_encoding: dict[str | None, Problem] = {}
        for rival in algorithms:
            wanted = rival.encoding or entry.encoding or encoding
            if wanted not in by_encoding:
                with _blame(f"Problem {entry.label!r}"):
                    by_encoding[wanted] = builder.problem(entry, wanted)
                    _try_functions(by_encoding[wanted])
            problem, given = by_encoding[wanted], {**parameters, **rival.parameters}
            with _blame(f"Algorithm {rival.label!r} on {entry.label!r}"):
                job = Job(problem, builder.algorithm(rival, problem, given), evaluations, keep_genes)
                identity = Identity()
                key = identity.of([versions()["mgproblems"], *job])[:20]
            settings = {
                "problem": _settings(entry.name, entry.parameters) | _case_settings(problem),
                "algorithm": _settings(rival.name, rival.parameters if isinstance(rival.name, Algorithm) else given),
                "evaluations": evaluations,
                "starting_points": _uses_starting_points(job),
            }
            seeds = range(first_seed, first_seed + (rival.runs or 1))
            cells.append(Cell(entry.label, rival.label, key, seeds, settings, job, identity.user_modules))
        with _blame(f"Problem {entry.label!r}"):
            descriptions.append(builder.describe(entry, problem))
            if proves:
                descriptions[-1]["bounds"] = _bounds(problem)
            if choose is not None:
                parse_choice(choose, descriptions[-1]["objectives"])
    return cells, descriptions, builder.inputs


class _Builder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.inputs: list[Path] = []

    def problem(self, entry: ProblemEntry, encoding: str | None) -> Problem:
        source, parameters = self._problem_source(entry.name), self._with_objects(entry.parameters)
        if callable(source):
            source, parameters = source(**parameters), {}
        objectives, constraints = self._aims(entry.objectives), self._aims(entry.constraints)
        if isinstance(source, Path | Microgrid) or source in FAMILIES["papers"]:
            parameters |= {} if constraints is None else {"constraints": constraints}
            return get_problem(source, encoding or "decoded", objectives, **parameters)
        if isinstance(source, str):
            source, parameters = _test_function(source, parameters), {}
        if not isinstance(source, Problem):
            raise InputError(f"it gives a {type(source).__name__}; name a pymoo Problem or a Microgrid.")
        if parameters:
            raise InputError("it is built already, so it takes no parameters; name its class instead.")
        if isinstance(source, DispatchProblem):
            if encoding not in (None, source.encoding) or not has_aims(
                source.microgrid, objectives or None, constraints
            ):
                raise InputError(
                    "it has its own encoding and objectives, and its own constraints; give its Microgrid instead."
                )
        elif entry.encoding or objectives or constraints:
            raise InputError(
                "only a dispatch case has an encoding and named objectives or constraints; leave them out."
            )
        return source

    def _aims(self, given: Sequence[Any] | None) -> Any:
        files = [each.rpartition(":")[0] for each in given or () if isinstance(each, str) and ".py:" in each]
        self.inputs += map(self._path, files)
        return None if given is None else loaded(given, self.root)

    def algorithm(self, entry: AlgorithmEntry, problem: Problem, parameters: Mapping[str, Any]) -> Algorithm:
        source = entry.name
        if isinstance(source, str):
            if path := _IMPORT_PATH.fullmatch(source):
                source = f"{self._place(path[1] or path[3])}:{path[2] or path[4]}"
            return make_algorithm(source, problem, **self._with_objects(parameters))
        if isinstance(source, Algorithm) and entry.parameters:
            raise InputError("it is built already, so it takes no parameters; name its class instead.")
        algorithm = source(**self._with_objects(parameters)) if callable(source) else source
        if not isinstance(algorithm, Algorithm):
            raise InputError(f"it is a {type(algorithm).__name__}; give a name, or a pymoo Algorithm.")
        if algorithm.problem is not None:
            raise InputError("it is set up already, so it would ignore the problem and the seed; make a new one.")
        return copy.deepcopy(algorithm)

    def describe(self, entry: ProblemEntry, problem: Problem) -> dict[str, Any]:
        is_dispatch = isinstance(problem, DispatchProblem)
        names = _objective_names(problem)
        check_free_names(names, ("algorithm", "seed", "point"))
        signs = objective_signs(names)
        if entry.front is None:
            front, source = _known_front(problem), "exact" if is_dispatch else "known"
            if is_dispatch and kind_of(front, problem.microgrid) == BEST_KNOWN:
                source = BEST_KNOWN
        else:
            front, source = self._given_front(entry.front, names, signs), "given"
        return {
            "label": entry.label,
            "objectives": names,
            "signs": signs,
            **({"own_objectives": own} if (own := describe_own(names)) else {}),
            "front_source": "pooled" if front is None else source,
            "front": None if front is None else front[front_rows(front)],
        }

    def _problem_source(self, name: Any) -> Any:
        """Return a path for a case file, what an import path names, a name in small letters, or else ``name``."""
        if not isinstance(name, str | os.PathLike):
            return name
        built_in = built_in_name(name, self.root)
        if built_in in (*FAMILIES["papers"], *_KNEE_PROBLEMS):
            return built_in
        path = case_path(built_in) if built_in else self._path(name)
        if not path.is_file() and isinstance(name, str) and _IMPORT_PATH.fullmatch(name):
            return self._imported(name)
        if path.is_file() or (path / "case.toml").is_file() or path.suffix or path.name != name:
            self.inputs += case_files(case_path(path))
            return path
        return str(name).casefold()

    def _given_front(self, front: Any, names: list[str], signs: Array) -> Array:
        if isinstance(front, str | os.PathLike):
            self.inputs.append(self._path(front))
            front = read_table(self.inputs[-1], names)
        if isinstance(front, pd.DataFrame):
            values = front.reindex(columns=names).to_numpy(dtype=float) * signs
        else:
            values = np.atleast_2d(np.asarray(getattr(front, "F", front), dtype=float))
        if values.shape[1:] != (len(names),) or not values.size or not np.isfinite(values).all():
            raise InputError(f"front needs finite numbers, one row a point, with the columns {', '.join(names)}.")
        return values

    def _with_objects(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Build each value that is written as ``{ call = "module:Name", ... }``."""
        built = dict(parameters)
        for key, value in parameters.items():
            if isinstance(value, Mapping) and "call" in value:
                arguments = self._with_objects(value)
                built[key] = self._imported(arguments.pop("call"))(**arguments)
            elif key == "ref_dirs" and isinstance(value, list):
                built[key] = np.array(value, dtype=float)
        return built

    def _imported(self, path: Any) -> Any:
        parts = _IMPORT_PATH.fullmatch(str(path))
        if not parts:
            raise InputError(f"{path!r} is no import path; write it as module:Name or file.py:Name.")
        with _blame(f"cannot import {path!r}"):
            return getattr(import_user_module(self._place(parts[1] or parts[3])), parts[2] or parts[4])

    def _place(self, place: str) -> str:
        return str(self._path(place)) if place.endswith(".py") else place

    def _path(self, name: Any) -> Path:
        return self.root / os.path.expanduser(str(name).replace("\\", "/"))  # noqa: PTH111


def _objective_names(problem: Problem) -> list[str]:
    """Return a dispatch problem's names, unless a subclass has changed ``F`` and left them; or else f1, f2, ..."""
    if isinstance(problem, DispatchProblem) and len(names := list(problem.objectives)) == problem.n_obj:
        is_renamed = tuple(names) != problem.microgrid.objectives
        if is_renamed or not overrides_evaluation(problem) or "F" not in changed_values(problem):
            return names
    return [f"f{number + 1}" for number in range(problem.n_obj)]


def _try_functions(problem: Problem) -> None:
    """Let a fault in a user's function show now, and not in every run."""
    if isinstance(problem, DispatchProblem) and problem.microgrid.functions:
        problem.evaluate(np.linspace(problem.xl, problem.xu, 3))


def _bounds(problem: Problem) -> dict[str, Array]:
    if not isinstance(problem, DispatchProblem) or not problem.evaluates_its_case():
        raise InputError("proven_gap needs a dispatch case with its own objectives; leave that indicator out.")
    if problem.microgrid.functions:
        raise InputError("proven_gap cannot honour functions of your own; leave that indicator out.")
    if not (bounds := front_bounds(problem.microgrid)):
        raise InputError("it is infeasible or too large for an LP, so nothing can be proven; leave proven_gap out.")
    return {"weights": bounds.weights, "least": bounds.least}


def _test_function(name: str, parameters: dict[str, Any]) -> Problem:
    if name in _KNEE_PROBLEMS:
        return get_problem(name, **parameters)
    try:
        problem = pymoo.problems.get_problem(name, **parameters)
    except Exception as error:  # pymoo raises the base class for an unknown name.
        if "not found" not in str(error):
            raise
        remedy = suggest(name, [*list_problems(), *FAMILIES, *_KNEE_PROBLEMS, "zdt1", "dtlz2", "mw1"])
        raise InputError(f"it is no built-in problem, pymoo problem or file; {remedy}") from None
    for key in parameters.keys() & problem.data.keys():  # pymoo puts unknown keywords there.
        raise InputError(f"it has no parameter {key!r}; remove that, or correct its spelling.")
    return problem


def _known_front(problem: Problem) -> Array | None:
    """Return the problem's own front, unless that must be downloaded or cannot be had without arguments."""
    methods: list[Any] = [vars(base).get("_calc_pareto_front") for base in type(problem).__mro__]
    if any(_DOWNLOADERS & set(method.__code__.co_names) for method in methods if hasattr(method, "__code__")):
        return None
    try:
        front = problem.pareto_front(use_cache=False, set_cache=False)
    except InputError:
        raise
    except Exception:  # pymoo's problems raise the base class when they need directions or know no front.
        return None
    if front is None:
        return None
    points = np.asarray(front, dtype=float).reshape(-1, problem.n_obj)
    points = points[np.isfinite(points).all(axis=1)]
    return points if len(points) else None


def _settings(name: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, str | int | float | list | tuple | os.PathLike | np.generic | None):
            return value
        return f"<{getattr(value, '__name__', type(value).__name__)}>"

    return {"name": plain(name), "parameters": plain(parameters)}


def _case_settings(problem: Problem) -> dict[str, Any]:
    if not isinstance(problem, DispatchProblem):
        return {}
    site = problem.microgrid
    own = {"constraints": site.constraints} if site.constraints else {}
    return {"encoding": problem.encoding, "objectives": problem.objectives, **own, "hash": site.fingerprint()}


def _uses_starting_points(job: Job) -> bool:
    """Tell whether the first population includes the problem's own guesses, as pymoo's random one does not."""
    sampling = getattr(getattr(job.algorithm, "initialization", job.algorithm), "sampling", None)
    is_decoded = isinstance(job.problem, DispatchProblem) and job.problem.encoding == "decoded"
    return is_decoded and isinstance(sampling, GroupedSampling) and bool(sampling.starting_points)


@contextlib.contextmanager
def _blame(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error.__cause__
    except Exception as error:  # A user's constructor may raise anything.
        raise InputError(f"{subject}: {type(error).__name__}: {error}") from error
