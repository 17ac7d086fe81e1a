"""What a study compares, from Python or from a study file."""

import inspect
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgproblems.io.files.lock import lock_folder
from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model.checks import whole_number
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import Chosen, loaded
from mgproblems.runtime.user_code import user_code
from mgproblems.solving.runner import Progress
from mgproblems.study.builder import Rules, build_cells
from mgproblems.study.entries import (
    AlgorithmEntry,
    ProblemEntry,
    check_keys,
    check_type,
    count_of_evaluations,
    count_of_runs,
    read_aims,
    read_entries,
)
from mgproblems.study.results import RUN_COLUMNS, StudyResults
from mgproblems.study.scheduling import choose_back_end, complete
from mgproblems.study.scoring import INDICATORS, Indicator
from mgproblems.study.store import Store
from mgproblems.study.traces import COLUMNS as TRACE_COLUMNS
from mgproblems.study.traces import Trace

FORMAT = 1
_QUICK = {"evaluations": 2_000, "runs": 3}
_PYTHON_ONLY = ("self", "root")
_MOST_POINTS = 100_000


class Study:
    """Every algorithm on every problem, once for each seed.

    Parameters
    ----------
    problems
        A list, or a mapping from labels. Each is a built-in name, a case file, a pymoo problem's name, an import
        path (``"file.py:Name"`` or ``"module:Name"``), a `Microgrid` or a pymoo ``Problem``; or a dict with that as
        ``name`` and any of ``label``, ``parameters``, ``encoding``, ``objectives``, ``constraints``, ``front``,
        ``evaluations`` and ``group``. A family of `list_problems`, by its name or as
        ``{"family": "standard"}``, stands for its cases.
    algorithms
        Likewise. Each is a name that `make_algorithm` knows, an import path, a class or a pymoo ``Algorithm``; or
        a dict with that as ``name`` and any of ``label``, ``parameters``, ``encoding``, ``runs`` and ``grid``.
    evaluations
        The budget of every run, unless its problem has its own.
    runs, first_seed
        The seeds are ``first_seed``, ``first_seed + 1`` and so on.
    name
        The title of the report.
    encoding
        That of each dispatch case, unless its entry or the algorithm's gives another.
    objectives, constraints
        Those of each dispatch case, as for `get_problem`, unless its entry gives others.
    parameters
        Given to every algorithm that the study builds, unless its entry gives the same key.
    baseline
        The label of the algorithm that the others are tested against. Default: the last.
    indicators
        Names from `mgproblems.indicators`, or functions ``f(F, reference)``, also as ``"file.py:name"``. Lower is
        better, unless the function has the attribute ``higher_is_better = True``.
    choose
        A decision method, such as ``"knee"``. The report then also shows the point that it picks in each run.
    keep_genes
        Whether to store ``X`` beside ``F`` for each run's front.
    root
        The folder that paths are relative to. Default: the current one.
    starts
        ``"equal"``: every algorithm whose sampling was not chosen begins with `operators.GroupedSampling`.
        ``"own"`` leaves each its own.
    score
        ``"evaluated"``: a run is scored by the feasible, non-dominated points among all that it evaluated within the
        budget. ``"result"``: by what the algorithm returns.
    max_points
        A larger front is thinned to this. Default: the largest population.
    traces
        Functions ``f(algorithm)`` that give a number after each generation, for `StudyResults.traces`.

    Examples
    --------
    >>> from mgproblems import Study
    >>> study = Study(["storage"], ["NSGA2MC", "KBEMO"], evaluations=300, runs=2)
    >>> results = study.run(workers=1)
    >>> results.table().index.tolist()
    ['NSGA2MC', 'KBEMO']
    """

    def __init__(
        self,
        problems: Any,
        algorithms: Any,
        evaluations: int,
        runs: int = 11,
        *,
        first_seed: int = 1,
        name: str = "Study",
        encoding: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        baseline: str | None = None,
        indicators: Sequence[str | Callable[..., float]] = ("hypervolume_ratio", "igd_plus"),
        choose: str | None = None,
        keep_genes: bool = False,
        root: PathLike = ".",
        objectives: Chosen | None = None,
        constraints: Chosen | None = None,
        starts: str = "equal",
        score: str = "evaluated",
        max_points: int | None = None,
        traces: Sequence[str | Trace] | Mapping[str, str | Trace] = (),
    ) -> None:
        for key, text in {"name": name, "encoding": encoding, "baseline": baseline, "choose": choose}.items():
            check_type(key, text, str, "text in quotes")
        check_type("parameters", parameters, Mapping, "a table, as in { pop_size = 50 }")
        check_type("keep_genes", keep_genes, bool, "true or false")
        self.problems = read_entries("problems", problems, ProblemEntry, Path(root))
        self.algorithms = read_entries("algorithms", algorithms, AlgorithmEntry)
        self.evaluations = count_of_evaluations("evaluations", evaluations)
        self.runs = count_of_runs("runs", runs)
        self.first_seed = whole_number("first_seed", first_seed, 0, 2**31)
        self.name, self.encoding, self.parameters = name, encoding, dict(parameters or {})
        self.objectives, self.constraints = read_aims("objectives", objectives), read_aims("constraints", constraints)
        self.choose, self.keep_genes, self.root = choose, keep_genes, Path(root).absolute()
        labels = [entry.label for entry in self.algorithms]
        self.baseline = labels[-1] if baseline is None else baseline
        if self.baseline not in labels:
            raise InputError(f"baseline = {baseline!r} is none of the algorithms; {suggest(self.baseline, labels)}")
        self.starts = _one_of("starts", starts, ("equal", "own"))
        self.score = _one_of("score", score, ("evaluated", "result"))
        self.max_points = None if max_points is None else whole_number("max_points", max_points, 1, _MOST_POINTS)
        self._indicators = _by_name("indicators", indicators, RUN_COLUMNS, INDICATORS)
        self._traces = _by_name("traces", traces or (), ("seed", *TRACE_COLUMNS))
        if not self._indicators:
            raise InputError(f"indicators is empty; list at least one of {', '.join(INDICATORS)}.")
        self.indicators = tuple(self._indicators)
        self._file: Path | None = None

    def __repr__(self) -> str:
        return (
            f"<Study {self.name!r}: {len(self.problems)} problems, {len(self.algorithms)} algorithms, "
            f"{self.runs} runs of {self.evaluations:,} evaluations>"
        )

    def run(
        self,
        folder: PathLike | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        retry_errors: bool = False,
        progress: Progress | None = None,
    ) -> StudyResults:
        """Do the runs that ``folder`` does not hold yet, and store each one as it ends.

        Parameters
        ----------
        folder
            Default: a temporary one, which lasts as long as the results do. One that another run is using is refused.
        workers
            How many processes to use. With 1, the runs happen in this process. Default: one a core, but this
            process for a study of built-in parts that is over before workers would pay.
        scheduler
            The address of a Dask scheduler, whose workers then do the runs.
        retry_errors
            Whether to repeat the stored runs that ended in an error.
        progress
            Is told the number of finished runs, and their total.

        Returns
        -------
        StudyResults
            The stored runs, with their tables and tests. `Study` has an example.
        """
        back_end = choose_back_end(workers, scheduler, self.root)
        with user_code(self.root):
            try:
                own = self._own_indicators()
                built = build_cells(self._filled_problems(), self._filled_algorithms(), self._rules(), self.root)
            except InputError as error:
                raise InputError(f"{self._file}: {error}" if self._file else str(error)) from error.__cause__
            plan = {key: getattr(self, key) for key in ("name", "evaluations", "baseline", "choose", "starts", "score")}
            plan |= {"max_points": built.max_points, "problems": built.problems}
            store = Store(folder)
            with lock_folder(store.folder):
                cells = [*self._other_cells(store), *(cell.describe() for cell in built.cells)]
                places = {entry.label: place for place, entry in enumerate(self.problems)}
                plan["cells"] = sorted(cells, key=lambda cell: places[cell["problem"]])
                # A user's indicators join the plan with their scores, once the runs and a pooled front are there.
                built_in = [name for name in self.indicators if name not in own] or ["hypervolume_ratio"]
                store.write_plan(plan | {"indicators": built_in})
                results = StudyResults(store, inputs := [*built.inputs, *filter(None, [self._file])])
                complete(built.cells, store, back_end, retry_errors, progress)
                if own:
                    scores = {name: results._own_scores(indicator) for name, indicator in own.items()}
                    store.write_plan(plan | {"indicators": self.indicators, "own_indicators": scores})
                    results = StudyResults(store, inputs)
        return results

    def _other_cells(self, store: Store) -> list[dict[str, Any]]:
        """Put any runs that were made elsewhere into the store, and return their cells."""
        return []

    def _filled_problems(self) -> list[ProblemEntry]:
        shared = {key: getattr(self, key) for key in ("objectives", "constraints", "evaluations")}
        return [
            replace(each, **{key: shared[key] for key in shared if getattr(each, key) is None})
            for each in self.problems
        ]

    def _filled_algorithms(self) -> list[AlgorithmEntry]:
        return [replace(entry, runs=entry.runs or self.runs) for entry in self.algorithms]

    def _rules(self) -> Rules:
        given = {key: getattr(self, key) for key in Rules._fields if key not in ("traces", "proves", "disguise")}
        return Rules(
            **given, traces=self._loaded(self._traces), proves=self._indicators.get("proven_gap") == "proven_gap"
        )

    def _own_indicators(self) -> dict[str, Indicator]:
        functions = self._loaded({name: each for name, each in self._indicators.items() if each != name})
        return {
            name: Indicator(name, function, bool(getattr(function, "higher_is_better", False)), is_own=True)
            for name, function in functions.items()
        }

    def _loaded(self, functions: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(functions, loaded(list(functions.values()), self.root), strict=True))


def load_study(path: PathLike, *, quick: bool = False, runs: int | None = None) -> Study:
    """Read a study file. Its keys are ``format``, the parameters of `Study`, and a ``[quick]`` table.

    Parameters
    ----------
    path
        A TOML file. Paths in it count from its folder.
    quick
        Whether ``[quick]`` sets ``evaluations`` and ``runs``. Its defaults are 2,000 and 3, or the study's if fewer.
    runs
        A number of runs for every algorithm, in place of the file's.

    Returns
    -------
    Study
        Not yet run.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mgproblems import load_study
    >>> keys = ["format = 1", 'problems = ["storage"]', 'algorithms = ["KBEMO"]', "evaluations = 30000"]
    >>> _ = Path("study.toml").write_text("\\n".join(keys))
    >>> load_study("study.toml", quick=True).evaluations
    2000
    """
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    content = read_toml(path, FORMAT)
    runs = None if runs is None else count_of_runs("runs", runs)
    try:
        study, quick_settings = _from_content(content, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if quick:
        study.name, study.evaluations = f"{study.name} (quick)", quick_settings["evaluations"]
        study.problems = tuple(
            replace(entry, evaluations=entry.evaluations and min(entry.evaluations, study.evaluations))
            for entry in study.problems
        )
        runs = runs or quick_settings["runs"]
    if runs:
        study.runs, study.algorithms = runs, tuple(replace(entry, runs=None) for entry in study.algorithms)
    study._file = path
    return study


def _from_content(content: dict[str, Any], path: Path) -> tuple[Study, dict[str, int]]:
    if content.keys() & {"horizon", "load", "generator", "battery"}:
        raise InputError(f'This is a case file. A study file lists it, as in problems = ["{path.name}"].')
    keys = [key for key in inspect.signature(Study.__init__).parameters if key not in _PYTHON_ONLY]
    check_keys("The file", content, [*keys, "quick"])
    examples = {"problems": '["island"]', "algorithms": '["NSGA2", "NSGA2MC"]', "evaluations": "10_000"}
    for key in [key for key in examples if key not in content]:
        raise InputError(f"{key} is missing; write {key} = {examples[key]} above the first [table].")
    quick = content.pop("quick", {})
    check_type("quick", quick, dict, "a [quick] table with evaluations and runs")
    check_keys("[quick]", quick, _QUICK)
    content.setdefault("name", path.stem)
    study = Study(**content, root=path.parent)
    quick = {key: min(value, getattr(study, key)) for key, value in _QUICK.items()} | quick
    evaluations = count_of_evaluations("[quick] evaluations", quick["evaluations"])
    return study, {"evaluations": evaluations, "runs": count_of_runs("[quick] runs", quick["runs"])}


def _one_of(key: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value.casefold() not in choices:
        raise InputError(f"{key} = {value!r} is unknown; {suggest(value, choices)}")
    return value.casefold()


def _by_name(key: str, given: Any, taken: Collection[str], built_in: Collection[str] = ()) -> dict[str, Any]:
    """Return indicators or traces by the names of their columns. Each is a built-in name, a function or its path."""
    kind, found = key.removesuffix("s"), dict[str, Any]()
    items = given if isinstance(given, list | tuple | Mapping) else [given]
    for number, entry in enumerate(items, 1):
        item = items[entry] if isinstance(items, Mapping) else entry
        if not (callable(item) or (isinstance(item, str) and (":" in item or (item in built_in and item == entry)))):
            remedy = suggest(item, built_in) if built_in else 'give a function, or "file.py:name".'
            raise InputError(f"{key}: {item!r} is no {kind}; {remedy}")
        name = entry.rpartition(":")[2] if isinstance(entry, str) else getattr(item, "__name__", "")
        name = name if name.isidentifier() or isinstance(items, Mapping) else f"{kind}_{number}"
        if name in taken or found.setdefault(name, item) != item:
            raise InputError(f"{key}: there is a column {name!r} already; give that {kind} another name.")
    return found
