"""Problems by name or by path, and editable copies of the built-in cases."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from mgproblems.evaluation import DispatchProblem
from mgproblems.io import case_files, load_case
from mgproblems.io.files.lock import lock_folder
from mgproblems.io.files.output import PathLike, publish, write_bytes
from mgproblems.model import InputError, Microgrid
from mgproblems.model.errors import suggest
from mgproblems.model.functions import Chosen
from mgproblems.model.outcomes import OutcomeSet, listed
from mgproblems.suite.instances import INSTANCE_CASES, INSTANCES, BenchmarkProblem
from mgproblems.suite.knees import DEB2DK, DEB3DK, DO2DK
from mgproblems.suite.papers import (
    CASES,
    CaseProblem,
    CHPDispatch,
    DCDispatch,
    IslandDispatch,
    ResilientDispatch,
    StorageDispatch,
)

YEAR_SERIES = CASES / "year.csv"
"""A table of 2016 in 15-minute steps: ``load_pu`` and ``pv_pu``, the profiles that the DC cases scale."""

_PAPERS: dict[str, Callable[..., CaseProblem]] = {
    **{f"resilient-{count}": partial(ResilientDispatch, count) for count in (3, 4, 5, 6)},
    **{f"chp-{scenario}": partial(CHPDispatch, scenario) for scenario in (1, 2, 3, 4)},
    "island": IslandDispatch,
    "dc-fair": partial(DCDispatch, "fair"),
    "dc-adverse": partial(DCDispatch, "adverse"),
    "storage": StorageDispatch,
}
FAMILIES = {
    "papers": tuple(_PAPERS),
    "standard": ("uc-10", "uc-20", "uc-40", "uc-100", "eed-30", "deed-5", "deed-10"),
    "hard": ("ramps-1", "fleet-1", "diesels-1", "jobs-1"),
    "networks": ("linked", "hydrogen", "cooling"),
    "benchmark": tuple(INSTANCES),
}
_BUILT_IN = [name for names in FAMILIES.values() for name in names]
WITH_OWN_CLASS = (*_PAPERS, *INSTANCES)
"""The cases whose problems have options or genes that a copy of the case file lacks."""
_KNEE_PROBLEMS = {"do2dk": DO2DK, "deb2dk": DEB2DK, "deb3dk": DEB3DK}

EXAMPLES = {
    "home": "PV and a battery on one inverter, a car, a heat pump with a tank, a time-of-use tariff",
    "factory": "a monthly demand charge, a gas engine, interruptible and profiled jobs, emissions caps",
    "minigrid": "diesels from data sheets, a reserve, a fuel stock, an outage",
    "atoll": "an island with wind, PV and three diesels, and outcomes of its weather and load",
    "hospital": "a site on a weak grid with a standby diesel, and outcomes with outages",
}
"""Sites to copy and edit. They come from no paper, and have no stored front."""


class BuiltInName(str):
    """The name of a built-in case, which no file of that name stands in for."""

    __slots__ = ()


def list_problems(family: str | None = None) -> list[str]:
    """Return the names of the built-in dispatch problems.

    Parameters
    ----------
    family
        ``"papers"`` has the five papers' microgrids, ``"standard"`` the field's standard test systems, ``"hard"``
        invented sites that are hard for a search, and ``"networks"`` ones with several buses. Default: these four,
        in that order. ``"benchmark"`` has frozen instances, whose genes and objectives are fixed.

    Returns
    -------
    list of str
        Names that `get_problem` takes.

    Examples
    --------
    >>> from mgproblems import list_problems
    >>> list_problems("hard")
    ['ramps-1', 'fleet-1', 'diesels-1', 'jobs-1']
    """
    if family is None:
        return [name for name in _BUILT_IN if name not in INSTANCES]
    if not isinstance(family, str) or family.casefold() not in FAMILIES:
        raise InputError(f"There is no family {family!r}; {suggest(str(family), FAMILIES)}")
    return list(FAMILIES[family.casefold()])


def get_problem(
    case: PathLike | Microgrid,
    encoding: str = "decoded",
    objectives: Chosen | None = None,
    *,
    constraints: Chosen | None = None,
    outcomes: Iterable[PathLike | Microgrid] | None = None,
    max_failure: float | None = None,
    **options: Any,
) -> Any:
    """Return a pymoo problem.

    Parameters
    ----------
    case
        A name from `list_problems`; ``"do2dk"``, ``"deb2dk"`` or ``"deb3dk"``; the path of a case file, or of a
        folder with a ``case.toml``; or a `Microgrid`. ``"home"``, ``"factory"``, ``"minigrid"``, ``"atoll"`` and
        ``"hospital"`` are the example sites.
        A case in the current folder comes before a built-in one of its name. If that is a paper's or a test
        function, the name is refused as ambiguous: write ``./island``.
    encoding
        ``"decoded"``, ``"paper"`` or ``"full"``. An instance of the benchmark has its own genes, so leave it out.
    objectives
        One or more names, functions of a batch of `Schedules`, or ``"file.py:name"``. Default: the case's own.
    constraints
        Functions, given likewise. Each holds where it is 0 or less.
    outcomes
        `Outcomes`, or a list of equally likely cases. An objective's name then means its expected value over them,
        and `cvar` and ``"lost_load"`` are objectives too.
    max_failure
        The probability with which a plan may lose load or break a rule. Default: 0, or 1 where lost load is an
        objective.
    **options
        Go to the problem's class, as in ``get_problem("dc-fair", connection="one-way")``.

    Returns
    -------
    DispatchProblem
        For a test function's name, a plain pymoo ``Problem``.

    Examples
    --------
    >>> from mgproblems import get_problem
    >>> get_problem("resilient-6").objectives
    ('cost', 'grid_import')
    >>> get_problem("resilient-6", "paper", objectives="cost").n_obj
    1
    """
    given = {"constraints": constraints, "max_failure": max_failure}
    options |= {key: value for key, value in given.items() if value is not None}
    options |= {} if outcomes is None else {"outcomes": outcome_set(outcomes)}
    if isinstance(case, Microgrid):
        return CaseProblem(case, encoding, objectives, **options)
    name = built_in_name(case)
    if name in _PAPERS:
        return _PAPERS[name](encoding=encoding, objectives=objectives, **options)
    if name in INSTANCES:
        if encoding not in ("decoded", "paper") or objectives is not None or options.keys() - {"n_threads"}:
            raise InputError(
                f"{case} is a frozen instance with fixed genes, objectives and constraints; leave them out, or give "
                f"the path of a copy: mgproblems new {name} FOLDER."
            )
        return BenchmarkProblem(name, **options)
    if name in _KNEE_PROBLEMS:
        if encoding != "decoded" or objectives is not None or options.keys() & {*given, "outcomes"}:
            raise InputError(f"{case} is a test function with fixed genes, objectives and constraints; leave them out.")
        return _KNEE_PROBLEMS[name](**options)
    return CaseProblem(load_case(_find_file(case, [*_BUILT_IN, *_KNEE_PROBLEMS])), encoding, objectives, **options)


def site_of(case: PathLike | Microgrid | DispatchProblem) -> Microgrid:
    """Return the microgrid of a case, however it is given."""
    site: Any = getattr(case, "microgrid", case)
    return site if isinstance(site, Microgrid) else load_case(case_path(site))


def outcome_set(outcomes: Any) -> OutcomeSet:
    """Return outcomes as they are, or a list of cases as equally likely ones."""
    return outcomes if isinstance(outcomes, OutcomeSet) else OutcomeSet(map(site_of, listed(outcomes)))


def shipped_outcomes(name: str) -> Path | None:
    """Return the file that describes an example's outcomes, if it has one."""
    path = CASES / "outcomes" / f"{name.casefold()}.toml"
    return path if name.casefold() in EXAMPLES and path.is_file() else None


def case_path(case: PathLike) -> Path:
    """Return the case file behind a built-in name, a path, or a folder with a ``case.toml``."""
    if built_in_name(case) in _KNEE_PROBLEMS:
        raise InputError(f"{case} is a test function, not a microgrid; use one of {', '.join(_BUILT_IN)}.")
    return _find_file(case, _BUILT_IN)


def case_beside(folder: Path, case: str) -> str:
    """Return the case that a file in a folder names: a paper's by its name, and any other by its path."""
    if not (name := built_in_name(case, folder)):
        return str(folder / case)
    return name if name in _PAPERS else str(case_path(name))


def built_in_name(case: PathLike, folder: Path = Path()) -> BuiltInName | None:
    """Return the built-in problem that ``case`` names, unless the user has a case of that name in ``folder``."""
    if (name := _as_name(case)) not in (*_BUILT_IN, *EXAMPLES, *_KNEE_PROBLEMS):
        return None
    if isinstance(case, BuiltInName) or not any(map(os.path.isfile, (folder / case, folder / case / "case.toml"))):
        return BuiltInName(name)
    if name in WITH_OWN_CLASS or name in _KNEE_PROBLEMS:
        raise InputError(
            f"{case!r} is both a built-in problem and your own {(folder / case).absolute()}; "
            f"write ./{case} for yours, or rename yours to get the built-in one."
        )
    return None


def copy_case(name: str, folder: PathLike) -> Path:
    """Copy an example site or a built-in case, with its comments, to ``folder/case.toml`` and its series beside it.

    Returns the new case file. A file that is already there, and differs, is never replaced.
    """
    if _as_name(name) not in (known := [*EXAMPLES, *_BUILT_IN]):
        raise InputError(f"{str(name)!r} is no built-in case; {suggest(str(name), known)}")
    source, *series = case_files(built_in_file(_as_name(name)))
    contents = {"case.toml": source.read_bytes()} | {table.name: table.read_bytes() for table in series}
    if outcomes := shipped_outcomes(name):
        contents["outcomes.toml"] = outcomes.read_bytes()
    with lock_folder(folder), publish(folder) as draft:
        for file_name, content in contents.items():
            target = Path(folder, file_name)
            if target.is_file() and target.read_bytes() != content:
                raise InputError(f"{target} is already there and would be lost; choose another folder, or move it.")
            write_bytes(draft / file_name, content)
    return Path(folder, "case.toml")


def built_in_file(name: str) -> Path:
    """Return the case file of a built-in case or an example."""
    return (INSTANCE_CASES if name in INSTANCES else CASES) / f"{name}.toml"


def _as_name(case: object) -> str:
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a built-in name or a path, not {type(case).__name__}; see list_problems().")
    return case.casefold() if isinstance(case, str) else ""


def _find_file(case: PathLike, names: Iterable[str]) -> Path:
    if name := built_in_name(case):
        return built_in_file(name)
    path = Path(os.path.expanduser(case))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    # Unlike Path's, these checks answer False for a name that is too long or cannot be searched.
    if case and os.path.isdir(path):  # noqa: PTH112
        return path / "case.toml"
    if os.path.isfile(path) or path.suffix or path.name != case:  # noqa: PTH113
        return path
    raise InputError(f"{case!r} is no built-in problem and no file; {suggest(str(case), [*names, *EXAMPLES])}")
