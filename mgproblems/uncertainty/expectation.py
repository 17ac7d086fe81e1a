"""Solving a case on each of some days, and weighting the objectives by the days' probabilities."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mgproblems.model import InputWarning, Microgrid
from mgproblems.model.functions import check_free_names
from mgproblems.model.risk import over_outcomes
from mgproblems.solving import DispatchResult, InfeasibleError
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.days import Days, check_days
from mgproblems.uncertainty.scenario_cases import find_links, label, placed
from mgproblems.uncertainty.variants import Variants, make_solver


@dataclass(frozen=True, eq=False, repr=False)
class SolvedDays(Variants):
    """A case, solved on each day.

    Attributes
    ----------
    microgrid
        The case as it was given.
    cases
        The case on each day.
    results
        By the day's number: the front, the schedules and the choice of each day that has a feasible schedule.
    failures
        Why each of the others has none.
    settings
        How they were solved; ``use`` says which column replaced which series.
    """

    microgrid: Microgrid
    days: Days
    cases: Sequence[Microgrid]
    results: Mapping[int, DispatchResult]
    failures: Mapping[int, InfeasibleError]
    settings: Mapping[str, Any]
    _label = "day"

    def table(self) -> pd.DataFrame:
        """Return each day's probability and the objectives of its chosen schedule, each with its own sign."""
        chosen = {day: result.audit.objectives for day, result in self.results.items() if result.chosen is not None}
        statuses = [
            "beyond the caps" if day in self.results.keys() - chosen else self._status(day)
            for day in range(len(self.days))
        ]
        objectives = pd.DataFrame.from_dict(chosen, "index", float, list(self.microgrid.objectives))
        table = pd.DataFrame({"probability": self.days.probabilities, "status": statuses})
        return table.join(objectives).rename_axis("day")

    @property
    def covered(self) -> float:
        """The probability of the days that have a chosen schedule."""
        return float(self.table().dropna()["probability"].sum())

    @property
    def expected(self) -> dict[str, float]:
        """The probability-weighted objectives. They are NaN if a day has no schedule, since the others are easier."""
        means = self._means()
        return means if self.table().notna().all(axis=None) else dict.fromkeys(means, math.nan)

    def _means(self) -> dict[str, float]:
        solved = self.table().dropna()
        weights = (solved["probability"] / solved["probability"].sum()).to_numpy()
        return {
            name: float(over_outcomes(name, solved[name].to_numpy(), weights)) if len(solved) else math.nan
            for name in self.microgrid.objectives
        }

    def summary(self) -> pd.DataFrame:
        """Return `table`, and below it the row ``expected``; or ``mean``, of the days that have a schedule."""
        table = self.table()
        row, status = ("expected", "all days") if table.notna().all(axis=None) else ("mean", "feasible days only")
        last = pd.DataFrame({"probability": self.covered, "status": status, **self._means()}, [row])
        return pd.concat([table, last]).rename_axis("day")

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:,.3f}".format, na_rep="")


def solve_days(
    case: Case,
    days: Days,
    use: Mapping[str, str] | None = None,
    *,
    choose: str = "knee",
    seed: int = 1,
    progress: Progress | None = None,
    **solving: Any,
) -> SolvedDays:
    """Solve a case on each day, as if that day were known ahead, and choose one schedule for each.

    A day with no feasible schedule does not stop the others: it is kept in ``failures``, with a warning.

    Parameters
    ----------
    use
        As for `day_cases`, which says how the days enter the case.
    **solving
        As for `solve_intervals`.
    """
    check_days(days)
    solver = make_solver(case, choose, seed, solving)
    site = solver.problem.microgrid
    check_free_names(site.objectives, ("day", "probability", "status"))
    links = find_links(case, site, days, use)
    cases = placed(site, days, links)
    results, failures = solver.solve_each(dict(enumerate(cases)), progress)
    used = {label(path): str(link) for path, link in links.items()}
    solved = SolvedDays(site, days, cases, results, failures, solver.describe() | {"use": used})
    if lacking := len(days) - len(solved.table().dropna()):
        warnings.warn(
            f"{lacking} of {len(days)} days, with {1 - solved.covered:.1%} of the probability, have no schedule, "
            "so there are no expected objectives; allow shedding at a price, or loosen the caps.",
            InputWarning,
            stacklevel=2,
        )
    return solved


def check_solvable(
    case: Case, days: Days, use: Mapping[str, str] | None, *, choose: str, seed: int, **solving: Any
) -> Microgrid:
    """Raise now what `solve_days` would raise on days like these, warn of idle columns, and return the case."""
    site = make_solver(case, choose, seed, solving).problem.microgrid
    extremes = Days([days.values.min(axis=0), days.values.max(axis=0)], days.columns)
    links = find_links(case, site, days, use)
    placed(site, extremes, links)
    if unused := [name for name in days.columns if all(name not in dict(link.factors) for link in links.values())]:
        remedy = "they still shape the typical days unless --columns leaves them out"
        warnings.warn(
            f"{site.name} does not use the columns {', '.join(unused)}; {remedy}.", InputWarning, stacklevel=2
        )
    return site
