"""Solving one site several times over, with other series or keys each time."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from mgproblems.decision import parse_choice
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import check_case_stands_for
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_count, check_plain, check_seed
from mgproblems.model.errors import suggest
from mgproblems.model.objectives import described_table
from mgproblems.solving import DEFAULT_ALGORITHM, DispatchResult, InfeasibleError, make_algorithm, solve, solve_exact
from mgproblems.solving.cases import Case, dispatch_problem
from mgproblems.solving.runner import Progress

MILP = "milp"
SOLVER_KEYS = ("algorithm", "parameters", "encoding", "objectives", "constraints", "evaluations")
_DEFAULT_EVALUATIONS = 20_000

_Key = TypeVar("_Key", bound=Hashable)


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
        results, failures = {}, {}
        for number, (key, site) in enumerate(sites.items()):

            def report(done: float, total: float, number: int = number) -> None:
                if progress:
                    progress(number + min(done / max(total, 1), 1), len(sites))

            try:
                results[key] = self._solve(site, report)
            except InfeasibleError as error:
                failures[key] = error
            report(1, 1)
        return results, failures

    def _solve(self, site: Microgrid, progress: Progress) -> DispatchResult:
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
