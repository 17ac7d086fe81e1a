"""What a study compares, from Python or from a study file."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgproblems.io.files.lock import lock_folder
from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model.checks import whole_number
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import Chosen
from mgproblems.runtime.user_code import user_code
from mgproblems.solving.runner import Progress
from mgproblems.study.builder import build_cells
from mgproblems.study.entries import (
    AlgorithmEntry,
    ProblemEntry,
    check_keys,
    check_type,
    count_of_runs,
    read_aims,
    read_entries,
)
from mgproblems.study.results import StudyResults
from mgproblems.study.scheduling import choose_back_end, complete
from mgproblems.study.scoring import INDICATORS
from mgproblems.study.store import Store

FORMAT = 1
_QUICK = {"evaluations": 2_000, "runs": 3}
_PYTHON_ONLY = ("self", "root")


class Study:
    """Every algorithm on every problem, once for each seed.

    Parameters
    ----------
    problems
        A list, or a mapping from labels. Each is a built-in name, a case file, a pymoo problem's name, an import
        path (``"file.py:Name"`` or ``"module:Name"``), a `Microgrid` or a pymoo ``Problem``; or a dict with that as
        ``name`` and any of ``label``, ``parameters``, ``encoding``, ``objectives``, ``constraints`` and
        ``front``. A family of `list_problems`, by its name or as ``{"family": "standard"}``, stands for its cases.
    algorithms
        Likewise. Each is a name that `make_algorithm` knows, an import path, a class or a pymoo ``Algorithm``; or
        a dict with that as ``name`` and any of ``label``, ``parameters``, ``encoding`` and ``runs``.
    evaluations
        The budget of every run.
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
        Names from `mgproblems.indicators` to report.
    choose
        A decision method, such as ``"knee"``. The report then also shows the point that it picks in each run.
    keep_genes
        Whether to store ``X`` beside ``F`` for each run's front.
    root
        The folder that paths are relative to. Default: the current one.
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
        indicators: Sequence[str] = ("hypervolume_ratio", "igd_plus"),
        choose: str | None = None,
        keep_genes: bool = False,
        root: PathLike = ".",
        objectives: Chosen | None = None,
        constraints: Chosen | None = None,
    ) -> None:
        for key, text in {"name": name, "encoding": encoding, "baseline": baseline, "choose": choose}.items():
            check_type(key, text, str, "text in quotes")
        check_type("parameters", parameters, Mapping, "a table, as in { pop_size = 50 }")
        check_type("keep_genes", keep_genes, bool, "true or false")
        self.problems = read_entries("problems", problems, ProblemEntry, Path(root))
        self.algorithms = read_entries("algorithms", algorithms, AlgorithmEntry)
        self.evaluations = whole_number("evaluations", evaluations, 1, 10**12)
        self.runs = count_of_runs("runs", runs)
        self.first_seed = whole_number("first_seed", first_seed, 0, 2**31)
        self.name, self.encoding, self.parameters = name, encoding, dict(parameters or {})
        self.objectives, self.constraints = read_aims("objectives", objectives), read_aims("constraints", constraints)
        self.choose, self.keep_genes, self.root = choose, keep_genes, Path(root).absolute()
        labels = [entry.label for entry in self.algorithms]
        self.baseline = labels[-1] if baseline is None else baseline
        if self.baseline not in labels:
            raise InputError(f"baseline = {baseline!r} is none of the algorithms; {suggest(self.baseline, labels)}")
        self.indicators = _read_indicators(indicators)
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
            How many processes to use. Default: one a core. With 1, the runs happen in this process.
        scheduler
            The address of a Dask scheduler, whose workers then do the runs.
        retry_errors
            Whether to repeat the stored runs that ended in an error.
        progress
            Is told the number of finished runs, and their total.
        """
        back_end = choose_back_end(workers, scheduler, self.root)
        with user_code(self.root):
            try:
                cells, problems, inputs = build_cells(
                    self._filled_problems(), self._filled_algorithms(), **self._settings()
                )
            except InputError as error:
                raise InputError(f"{self._file}: {error}" if self._file else str(error)) from error.__cause__
            settings = {key: getattr(self, key) for key in ("name", "evaluations", "baseline", "indicators", "choose")}
            store = Store(folder)
            with lock_folder(store.folder):
                store.write_plan(settings | {"problems": problems, "cells": [cell.describe() for cell in cells]})
                results = StudyResults(store, inputs=[*inputs, *filter(None, [self._file])])
                complete(cells, store, back_end, retry_errors, progress)
        return results

    def _filled_problems(self) -> list[ProblemEntry]:
        aims: dict[str, Any] = {"objectives": self.objectives, "constraints": self.constraints}
        return [
            replace(each, **{key: aims[key] for key in aims if getattr(each, key) is None}) for each in self.problems
        ]

    def _filled_algorithms(self) -> list[AlgorithmEntry]:
        return [replace(entry, runs=entry.runs or self.runs) for entry in self.algorithms]

    def _settings(self) -> dict[str, Any]:
        keys = ("evaluations", "first_seed", "encoding", "parameters", "choose", "keep_genes", "root")
        return {key: getattr(self, key) for key in keys} | {"proves": "proven_gap" in self.indicators}


def load_study(path: PathLike, *, quick: bool = False, runs: int | None = None) -> Study:
    """Read a study file. Its keys are ``format``, the parameters of `Study`, and a ``[quick]`` table.

    Parameters
    ----------
    quick
        Whether ``[quick]`` sets ``evaluations`` and ``runs``. Its defaults are 2,000 and 3, or the study's if fewer.
    runs
        A number of runs for every algorithm, in place of the file's.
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
    evaluations = whole_number("[quick] evaluations", quick["evaluations"], 1, 10**12)
    return study, {"evaluations": evaluations, "runs": count_of_runs("[quick] runs", quick["runs"])}


def _read_indicators(given: Any) -> tuple[str, ...]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    for name in names or [""]:
        if not isinstance(name, str) or name not in INDICATORS:
            raise InputError(f"indicators: {name!r} is no indicator; {suggest(name, INDICATORS)}")
    return tuple(dict.fromkeys(names))
