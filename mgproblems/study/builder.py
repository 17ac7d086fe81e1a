"""From a study's entries to problems and algorithms. Every mistake shows here, before the first run."""

import contextlib
import copy
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymoo.problems
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from algorithms.parameters import parameters_of
from mgproblems.decision import parse_choice
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import changed_values, is_built_for, overrides_evaluation
from mgproblems.exact import front_bounds
from mgproblems.io import case_files, read_table
from mgproblems.model import Microgrid
from mgproblems.model.checks import is_whole
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import check_free_names, loaded
from mgproblems.model.objectives import describe_own, objective_signs
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.runtime.user_code import import_user_module
from mgproblems.solving import make_algorithm
from mgproblems.solving.runner import front_rows
from mgproblems.study.entries import AlgorithmEntry, ProblemEntry, in_brief
from mgproblems.study.identity import Identity
from mgproblems.study.probing import known_front, probed_values
from mgproblems.study.run import Cell, Job, versions
from mgproblems.study.starts import has_default_start, start_alike
from mgproblems.study.traces import Trace
from mgproblems.suite import case_path, get_problem, list_problems
from mgproblems.suite.catalogue import FAMILIES, WITH_OWN_CLASS, built_in_name
from mgproblems.suite.fronts import BEST_KNOWN, kind_of
from mgproblems.uncertainty.outcome_files import read_outcomes

_KNEE_PROBLEMS = ("do2dk", "deb2dk", "deb3dk")
_IMPORT_PATH = re.compile(r"(.+):([^\W\d]\w*)|([\w.]+)\.(?!toml$)([^\W\d]\w*)")
_USUAL_POP_SIZE, _LEAST_STORED_POINTS = 100, 500


class Rules(NamedTuple):
    """The study's keys that decide its runs. ``disguise`` makes what the algorithms get in place of a problem."""

    first_seed: int
    encoding: str | None
    parameters: Mapping[str, Any]
    choose: str | None
    keep_genes: bool
    starts: str
    score: str
    max_points: int | None
    traces: Mapping[str, Trace]
    proves: bool
    disguise: Callable[[Any], Problem] | None = None


class Built(NamedTuple):
    """Each pair of a problem and an algorithm, a description of each problem, and the files that were read."""

    cells: list[Cell]
    problems: list[dict[str, Any]]
    inputs: list[Path]
    max_points: int


def build_cells(
    problems: Sequence[ProblemEntry], algorithms: Sequence[AlgorithmEntry], rules: Rules, root: Path
) -> Built:
    """Build every problem and algorithm."""
    builder, pairs, descriptions = _Builder(root), [], []
    for entry in problems:
        by_encoding: dict[str | None, tuple[Problem, list[str]]] = {}
        for rival in algorithms:
            wanted = rival.encoding or entry.encoding or rules.encoding
            if wanted not in by_encoding:
                with _blame(f"Problem {entry.label!r}"):
                    problem = builder.problem(entry, wanted)
                    by_encoding[wanted] = problem, probed_values(problem)
            problem, probed = by_encoding[wanted]
            with _blame(f"Algorithm {rival.label!r} on {entry.label!r}"):
                pairs.append((entry, rival, problem, probed, *builder.algorithm(rival, problem, rules)))
        with _blame(f"Problem {entry.label!r}"):
            descriptions.append(builder.describe(entry, problem))
            if rules.proves:
                descriptions[-1]["bounds"] = _bounds(problem)
            if rules.choose is not None:
                parse_choice(rules.choose, descriptions[-1]["objectives"])
    max_points = rules.max_points or max(filter(None, (_pop_size(pair[4]) for pair in pairs)), default=_USUAL_POP_SIZE)
    # With points to spare, another max_points or a larger rival repeats no run.
    stored_points = max_points if rules.keep_genes else max(max_points, _LEAST_STORED_POINTS)
    cells = []
    for entry, rival, problem, probed, algorithm, starts_alike in pairs:
        assert entry.evaluations and rival.runs
        shown = rules.disguise(problem) if rules.disguise else problem
        job = Job(shown, algorithm, entry.evaluations, rules.keep_genes, rules.score, stored_points, rules.traces)
        given = rival.parameters if isinstance(rival.name, Algorithm) else {**rules.parameters, **rival.parameters}
        with _blame(f"Algorithm {rival.label!r} on {entry.label!r}"):
            identity = Identity()
            key = identity.of([versions()["mgproblems"], probed, *job])[:20]
            settings = {
                "problem": _settings(entry.name, entry.parameters) | _case_settings(problem),
                "algorithm": _settings(rival.name, given) | {"class": type(algorithm).__name__},
                "all_parameters": _all_parameters(algorithm, given),
                "grid": dict(rival.grid),
                "evaluations": entry.evaluations,
                "starts_alike": starts_alike,
            }
        seeds = range(rules.first_seed, rules.first_seed + rival.runs)
        code = identity.user_modules, identity.has_user_code
        cells.append(Cell(entry.label, rival.label, key, seeds, settings, job, *code))
    return Built(cells, descriptions, builder.inputs, max_points)


class _Builder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.inputs: list[Path] = []

    def problem(self, entry: ProblemEntry, encoding: str | None) -> Problem:
        source, parameters = self._problem_source(entry.name), self._with_objects(entry.parameters)
        if callable(source):
            source, parameters = source(**parameters), {}
        objectives, constraints = self._aims(entry.objectives), self._aims(entry.constraints)
        if isinstance(source, Path | Microgrid) or source in WITH_OWN_CLASS:
            given = {"constraints": constraints, "max_failure": entry.max_failure, "outcomes": entry.outcomes}
            if isinstance(entry.outcomes, str | os.PathLike | Mapping):
                # A paper's options change its site, and a file tells which of its series are columns of days.
                case = get_problem(source, **parameters) if parameters.keys() - {"n_threads"} else source
                given["outcomes"] = read_outcomes(case, entry.outcomes, self.root, self.inputs)
            parameters |= {key: value for key, value in given.items() if value is not None}
            return get_problem(source, encoding or "decoded", objectives, **parameters)
        if isinstance(source, str):
            source, parameters = _test_function(source, parameters), {}
        if not isinstance(source, Problem):
            raise InputError(f"it gives a {type(source).__name__}; name a pymoo Problem or a Microgrid.")
        if parameters:
            raise InputError("it is built already, so it takes no parameters; name its class instead.")
        if entry.outcomes is not None or entry.max_failure is not None:
            raise InputError("only a case takes outcomes and max_failure; name one, or give them to get_problem.")
        if isinstance(source, DispatchProblem):
            if not is_built_for(source, encoding, objectives or None, constraints):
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

    def algorithm(self, entry: AlgorithmEntry, problem: Problem, rules: Rules) -> tuple[Algorithm, bool]:
        """Return a new algorithm, and whether it begins as the others do."""
        source, parameters = entry.name, {**rules.parameters, **entry.parameters}
        is_class = isinstance(source, type)
        if isinstance(source, str):
            is_class = not (path := _IMPORT_PATH.fullmatch(source))
            source = f"{self._place(path[1] or path[3])}:{path[2] or path[4]}" if path else source
            algorithm = make_algorithm(source, problem, **self._with_objects(parameters))
            is_class = is_class or isinstance(self._imported(entry.name), type)
        elif isinstance(source, Algorithm) and entry.parameters:
            raise InputError("it is built already, so it takes no parameters; name its class instead.")
        else:
            algorithm = source(**self._with_objects(parameters)) if callable(source) else source
        if not isinstance(algorithm, Algorithm):
            raise InputError(f"it is a {type(algorithm).__name__}; give a name, or a pymoo Algorithm.")
        if algorithm.problem is not None:
            raise InputError("it is set up already, so it would ignore the problem and the seed; make a new one.")
        is_free = rules.starts == "equal" and has_default_start(algorithm, parameters if is_class else None)
        algorithm = copy.deepcopy(algorithm)
        return algorithm, is_free and start_alike(algorithm, problem)

    def describe(self, entry: ProblemEntry, problem: Problem) -> dict[str, Any]:
        is_dispatch = isinstance(problem, DispatchProblem)
        names = _objective_names(problem)
        check_free_names(names, ("algorithm", "seed", "point"))
        signs = objective_signs(names)
        if entry.front is None:
            front, source = known_front(problem), "exact" if is_dispatch else "known"
            if is_dispatch and kind_of(front, problem.microgrid) == BEST_KNOWN:
                source = BEST_KNOWN
        else:
            front, source = self._given_front(entry.front, names, signs), "given"
        return {
            "label": entry.label,
            "group": entry.group or _group(entry, problem),
            "evaluations": entry.evaluations,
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
        if built_in in (*WITH_OWN_CLASS, *_KNEE_PROBLEMS):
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


def _pop_size(algorithm: Algorithm) -> int:
    """MOEA/D takes its size from its directions, once it is set up."""
    size, directions = getattr(algorithm, "pop_size", 0), getattr(algorithm, "ref_dirs", None)
    return int(size) if is_whole(size) and size else 0 if directions is None else len(directions)


def _group(entry: ProblemEntry, problem: Problem) -> str:
    """Return what near copies share: a built-in case's stem, a user's site, or a test function's name."""
    if not isinstance(problem, DispatchProblem):
        return entry.name.casefold() if isinstance(entry.name, str) else entry.label
    site = problem.microgrid
    if site.name in list_problems():
        return site.name.partition("-")[0]
    return without_functions(site).replace(objectives=["cost"]).fingerprint()


def _bounds(problem: Problem) -> dict[str, Array]:
    if not isinstance(problem, DispatchProblem) or not problem.evaluates_its_case():
        raise InputError("proven_gap needs a dispatch case with its own objectives; leave that indicator out.")
    if problem.microgrid.functions or problem.outcomes:
        raise InputError("proven_gap cannot honour functions of your own, or outcomes; leave that indicator out.")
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


def _settings(name: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, str | int | float | list | tuple | os.PathLike | np.generic | None):
            return value
        return f"<{getattr(value, '__name__', type(value).__name__)}>"

    return {"name": plain(name), "parameters": plain(parameters)}


def _all_parameters(algorithm: Algorithm, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the defaults too, and whatever was given but is not kept under its name."""
    kept = parameters_of(algorithm)
    values = {key: in_brief(value) for key, value in kept.items()}
    shown = {(key.rpartition(".")[2], value) for key, value in values.items()}
    values |= {key: brief for key in given if key not in kept and (key, brief := in_brief(given[key])) not in shown}
    return {key: value for key, value in values.items() if value not in (None, "")}


def _case_settings(problem: Problem) -> dict[str, Any]:
    if not isinstance(problem, DispatchProblem):
        return {}
    site = problem.microgrid
    own: dict[str, Any] = {"constraints": site.constraints} if site.constraints else {}
    if outcomes := problem.outcomes:
        own |= {"outcomes": len(outcomes), "outcomes_hash": outcomes.fingerprint(), "max_failure": problem.max_failure}
    return {"encoding": problem.encoding, "objectives": problem.objectives, **own, "hash": site.fingerprint()}


@contextlib.contextmanager
def _blame(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error.__cause__
    except Exception as error:  # A user's constructor may raise anything.
        raise InputError(f"{subject}: {type(error).__name__}: {error}") from error
