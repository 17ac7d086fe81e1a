"""Solving one site several times over, with other series or keys each time."""

import math
import time
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from mgproblems.decision import parse_choice
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import check_case_stands_for
from mgproblems.io.files.output import PathLike
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_count, check_plain, check_seed
from mgproblems.model.errors import suggest
from mgproblems.model.functions import found_from
from mgproblems.model.objectives import described_table
from mgproblems.runtime.threads import default_threads
from mgproblems.runtime.workers import in_workers
from mgproblems.solving import DEFAULT_ALGORITHM, DispatchResult, InfeasibleError, make_algorithm, solve, solve_exact
from mgproblems.solving.cases import Case, dispatch_problem
from mgproblems.solving.runner import Progress
from mgproblems.suite.catalogue import case_beside

MILP = "milp"
SOLVER_KEYS = ("algorithm", "parameters", "encoding", "objectives", "constraints", "evaluations")
_DEFAULT_EVALUATIONS = 20_000
_WORKERS_START_S = 4.0
# How many times as long a solve is assumed to take in a worker, which has one thread.
_ON_ONE_THREAD = 1.5

_Key = TypeVar("_Key", bound=Hashable)
_Outcome: TypeAlias = DispatchResult | InfeasibleError


class Variants:
    """A case that was solved once under each of some labels: a sweep's values, typical days, or the ends of ranges."""

    microgrid: Microgrid
    results: Mapping[Any, DispatchResult]
    failures: Mapping[Any, InfeasibleError]

    @property
    def _label(self) -> str:
        raise NotImplementedError

    def fronts(self) -> pd.DataFrame:
        """Return every front's objectives, each with its own sign, by label and solution."""
        fronts = self._stacked({label: result.front for label, result in self.results.items()})
        return described_table(fronts, self.microgrid.objectives)

    def chosen(self) -> pd.DataFrame:
        """Return every chosen schedule, by label and time."""
        return self._stacked({label: each.schedule for label, each in self.results.items() if each.chosen is not None})

    def _stacked(self, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
        if not tables:
            return pd.DataFrame()
        # pandas would drop a table whose label is None.
        table, labels = pd.concat(tables.values()), pd.Index(list(tables), name=self._label, tupleize_cols=False)
        return table.set_axis(pd.MultiIndex.from_arrays([labels.repeat(list(map(len, tables.values()))), table.index]))

    def _status(self, label: Hashable) -> str:
        """Return a table's word for how a solve ended."""
        if (failure := self.failures.get(label)) is None:
            return "feasible"
        return "proven infeasible" if failure.is_proven else "nothing found"

    def _row(self, label: Hashable) -> dict[str, Any]:
        """Return the status, each objective's range on the front, and its chosen value; NaN for what there is not."""
        row: dict[str, Any] = {"status": self._status(label)}
        result = self.results.get(label)
        for name in self.microgrid.objectives:
            values = result.front[name] if result else pd.Series([math.nan])
            chosen = values[result.chosen] if result and result.chosen is not None else math.nan
            row |= {f"{name}_min": values.min(), f"{name}_max": values.max(), f"{name}_chosen": chosen}
        return row


class _PlainGenes(DispatchProblem):
    paper_has_status_genes = False


@dataclass(frozen=True)
class Solver:
    """One way to solve, checked against a case before any long work."""

    problem: DispatchProblem
    settings: dict[str, Any]

    @property
    def is_exact(self) -> bool:
        """Whether the MILP does the solving."""
        return str(self.settings["algorithm"]).casefold() == MILP

    def describe(self) -> dict[str, Any]:
        """Return the settings as plain values."""
        algorithm = self.settings["algorithm"]
        name = algorithm if isinstance(algorithm, str) else type(algorithm).__name__
        return self.settings | {"algorithm": name} | ({} if self.is_exact else {"encoding": self.problem.encoding})

    def solve_each(
        self, sites: Mapping[_Key, Microgrid], progress: Progress | None
    ) -> tuple[dict[_Key, DispatchResult], dict[_Key, InfeasibleError]]:
        """Return the result of each site that has one, and the reason for each that has none."""
        outcomes = dict(zip(sites, self._outcomes(list(sites.values()), progress or (lambda *_: None)), strict=True))
        return (
            {key: each for key, each in outcomes.items() if isinstance(each, DispatchResult)},
            {key: each for key, each in outcomes.items() if isinstance(each, InfeasibleError)},
        )

    def _outcomes(self, sites: list[Microgrid], progress: Progress) -> Iterator[_Outcome]:
        """Solve in this process, until the time of a solve shows that workers would end the rest sooner."""
        seconds: list[float] = []
        for number, site in enumerate(sites):

            def report(done: float, total: float, number: int = number) -> None:
                progress(number + min(done / max(total, 1), 1), len(sites))

            # The first solve may have had to compile.
            if number > 1 and self._is_worth_workers(len(sites) - number, min(seconds)):
                yield from self._in_workers(sites, number, progress)
                return
            started_s = time.perf_counter()
            outcome = self._outcome(site, report)
            seconds.append(time.perf_counter() - started_s)
            report(1, 1)
            yield outcome

    def _is_worth_workers(self, count: int, each_s: float) -> bool:
        """A user's code stays here, since it may not travel. The MILP's fronts use every thread as it is."""
        name = self.settings["algorithm"]
        is_built_in = isinstance(name, str) and name.isidentifier() and not self.problem.microgrid.functions
        if self.is_exact or not is_built_in or self.settings["parameters"]:
            return False
        return each_s * (count - _ON_ONE_THREAD * math.ceil(count / default_threads())) > _WORKERS_START_S

    def _in_workers(self, sites: list[Microgrid], first: int, progress: Progress) -> Iterator[_Outcome]:
        workers = min(default_threads(), len(sites) - first)
        with closing(in_workers(self._with_warnings, zip(sites[first:]), workers, in_order=True)) as results:
            for done, (outcome, messages) in enumerate(results, first + 1):
                for message in messages:
                    warnings.warn(message, stacklevel=2)
                progress(done, len(sites))
                yield outcome

    def _with_warnings(self, site: Microgrid) -> tuple[_Outcome, list[Any]]:
        with warnings.catch_warnings(record=True) as caught:
            return self._outcome(site, None), [each.message for each in caught]

    def _outcome(self, site: Microgrid, progress: Progress | None) -> _Outcome:
        try:
            return self._solve(site, progress)
        except InfeasibleError as error:
            return error

    def _solve(self, site: Microgrid, progress: Progress | None) -> DispatchResult:
        if self.is_exact:
            result = solve_exact(site, choose=self.settings["choose"], progress=progress)
            if result.settings["status"] == "interrupted":
                raise KeyboardInterrupt
            return result
        kind = DispatchProblem if self.problem.paper_has_status_genes else _PlainGenes
        encoding = self.problem.encoding
        tolerance_kw = self.problem.balance_tolerance_kw if encoding == "full" else None
        return solve(kind(site, encoding, balance_tolerance_kw=tolerance_kw), progress=progress, **self.settings)


def make_solver(case: Case, choose: str, seed: int, given: Mapping[str, Any]) -> Solver:
    """Check the keywords that go to `solve`."""
    check_keys(given, SOLVER_KEYS)
    check_seed(seed)
    for key, kind, wanted in _KINDS:
        if (value := {**given, "choose": choose}.get(key)) is not None and not isinstance(value, kind):
            raise InputError(f"{key} = {value!r}: give {wanted}.")
    problem = dispatch_problem(case, given.get("encoding"), given.get("objectives"), given.get("constraints"))
    check_case_stands_for(problem, "solving it with other values")
    parse_choice(choose, problem.objectives)
    algorithm, parameters = given.get("algorithm") or DEFAULT_ALGORITHM, dict(given.get("parameters") or {})
    solver = Solver(problem, {"algorithm": algorithm, "choose": choose, "seed": seed})
    if solver.is_exact:
        check_plain(problem.microgrid)
        if parameters:
            raise InputError("The MILP takes no parameters; leave them out.")
        return solver
    if isinstance(algorithm, str):
        make_algorithm(algorithm, problem, **parameters)
    evaluations = given.get("evaluations", _DEFAULT_EVALUATIONS)
    check_count("evaluations", evaluations, 1, 10**10)
    return Solver(problem, solver.settings | {"parameters": parameters, "evaluations": evaluations})


_KINDS: tuple[tuple[str, Any, str], ...] = (
    ("choose", str, 'a method such as "knee"'),
    ("encoding", str, "decoded, paper or full"),
    ("objectives", list | tuple, "a list of names"),
    ("parameters", Mapping, "a table of the algorithm's keywords"),
)


def check_keys(given: Mapping[str, Any], known: Sequence[str]) -> None:
    """Refuse a setting that is none of ``known``."""
    for key in given:
        if key not in known:
            raise InputError(f"{key}: unknown setting; {suggest(key, known)}")


def located(path: PathLike, settings: dict[str, Any], known: Sequence[str]) -> dict[str, Any]:
    """Check the keys of a file of settings, and let its case, algorithm and functions count from its folder."""
    try:
        check_keys(settings, known)
        if not isinstance(settings.get("case", ""), str):
            raise InputError('give case as a name or a path: case = "island".')
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    folder = Path(path).parent.absolute()
    found = {key: found_from(folder, settings[key]) for key in settings.keys() & {"objectives", "constraints"}}
    if "case" in settings:
        found["case"] = case_beside(folder, settings["case"])
    if ".py:" in str(settings.get("algorithm")):
        found["algorithm"] = str(folder / str(settings["algorithm"]))
    return settings | found
