"""From runs to verdicts, under every way of scoring them."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np
from scipy.spatial import KDTree

from mgproblems.indicators import platemo_hypervolume
from mgproblems.model.series import Array
from mgproblems.study import StudyResults
from mgproblems.study.statistics import SIGNIFICANCE, rank_sum

HOLDS, FAILS, UNCLEAR, DEPENDS, TRIVIAL = "Holds", "Fails", "Unclear", "Depends", "Could hardly fail"
BOXES, SCORES = ("tight", "wide"), ("result", "evaluated")

Measure = Callable[[Array, Array], float]
"""Takes a run's points and the exact front, both scaled to the box. Less is better."""


class Claim(NamedTuple):
    text: str
    verdict: str
    evidence: str


class Section(NamedTuple):
    """A paper's part of the page. Its claims' evidence takes the place of ``CLAIMS`` in the text."""

    paper: str
    text: str
    claims: list[Claim]


def lost_hypervolume(points: Array, front: Array) -> float:
    """Return 1 less the hypervolume ratio."""
    corner = np.full(front.shape[1], 1.1)
    return 1 - moocore.hypervolume(points, ref=corner) / moocore.hypervolume(front, ref=corner)


def knee_excess(points: Array, front: Array) -> float:
    return points.sum(axis=1).min() - front.sum(axis=1).min()


def distance(points: Array, front: Array) -> float:
    """Return the generational distance."""
    return KDTree(front).query(points)[0].mean()


def least(column: int) -> Measure:
    return lambda points, front: points[:, column].min()


class Runs:
    """The runs on one problem. A later study's algorithm replaces an earlier one's of the same label."""

    def __init__(self, problem: str, *studies: StudyResults, front: Array | None = None) -> None:
        self.problem, self.front = problem, studies[0].reference_front(problem) if front is None else front
        self.studies = {algorithm: study for study in studies for algorithm in study.algorithms}
        self.fronts = functools.cache(self._fronts)
        self.losses = functools.cache(self._losses)

    def _fronts(self, algorithm: str, score: str = "result") -> list[Array]:
        return list(self.studies[algorithm].fronts(self.problem, algorithm, score).values())

    def _losses(self, algorithm: str, measure: Measure, box: str = "tight", score: str = "result") -> Array:
        """Return a measure of each run. The tight box is the exact front's; the wide one also holds every run."""
        fronts = self.fronts(algorithm, score)
        if box == "PlatEMO":
            return -np.array([platemo_hypervolume(F, self.front) for F in fronts])
        ideal, worst = self.front.min(axis=0), self._worst if box == "wide" else self.front.max(axis=0)
        span, failed = np.where(worst > ideal, worst - ideal, 1), 1.0 if measure is lost_hypervolume else np.inf
        return np.array(
            [measure((F - ideal) / span, (self.front - ideal) / span) if len(F) else failed for F in fronts]
        )

    @functools.cached_property
    def _worst(self) -> Array:
        return np.vstack([self.front, *(F for name in self.studies for s in SCORES for F in self.fronts(name, s))]).max(
            0
        )

    def hypervolume(self, algorithm: str, box: str = "tight", score: str = "result") -> float:
        """Return the mean ratio, or the mean of PlatEMO's hypervolume."""
        return (box != "PlatEMO") - self.losses(algorithm, lost_hypervolume, box, score).mean()

    def best(self, algorithm: str, column: int) -> float:
        """Return the mean over the feasible runs of the least value of an objective."""
        values = [F[:, column].min() for F in self.fronts(algorithm) if len(F)]
        return float(np.mean(values)) if values else np.nan

    def gap(self, algorithm: str) -> float:
        """Return how many percent the first objective's best lies from the optimum."""
        optimum = self.front[:, 0].min()
        return 100 * (self.best(algorithm, 0) - optimum) / abs(optimum)

    def feasible(self, algorithm: str) -> int:
        return sum(len(F) > 0 for F in self.fronts(algorithm))

    def column(self, algorithm: str, name: str) -> Array:
        """Return a column of the study's table of runs."""
        runs = self.studies[algorithm].runs
        return runs.loc[(runs["problem"] == self.problem) & (runs["algorithm"] == algorithm), name].to_numpy(float)

    def beats(self, one: str, other: str, measure: Measure = lost_hypervolume, **view: str) -> str:
        return beats(self.losses(one, measure, **view), self.losses(other, measure, **view))


def beats(losses: Array, others: Array) -> str:
    """Judge the claim that some runs have smaller losses than others."""
    p, effect = rank_sum(losses, others)
    return UNCLEAR if p >= SIGNIFICANCE else fact(effect > 0.5)


def fact(is_true: Any) -> str:
    return HOLDS if is_true else FAILS


def in_all(outcomes: Iterable[str]) -> str:
    """Judge a claim that has several parts."""
    found = set(outcomes)
    return FAILS if FAILS in found else UNCLEAR if UNCLEAR in found else HOLDS


def judge(text: str, outcome: Callable[..., str], evidence: str = "", **factors: Sequence[str]) -> Claim:
    """Try a claim under each combination of the factors, and name those that change the outcome."""
    views = list(itertools.product(*factors.values()))
    outcomes = {view: outcome(**dict(zip(factors, view, strict=True))) for view in views}
    deciding = [
        place
        for place, values in enumerate(factors.values())
        if any(outcomes[view] != outcomes[(*view[:place], values[0], *view[place + 1 :])] for view in views)
    ]
    if not deciding:
        return Claim(text, outcomes[views[0]], evidence)
    names = [name for place, name in enumerate(factors) if place in deciding]
    groups: dict[str, dict[str, None]] = {}
    for view, found in outcomes.items():
        groups.setdefault(found, {})["/".join(view[place] for place in deciding)] = None
    shown = HOLDS if HOLDS in groups else FAILS
    others = " or ".join(sorted(found.lower() for found in groups if found != shown))
    details = f"{shown} for {', '.join(groups[shown])}; else {others}"
    verdict = (
        f"{DEPENDS} on the {' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))}"
        if HOLDS in groups
        else FAILS
    )
    return Claim(text, verdict, ". ".join(filter(None, [details, evidence])))


def table(heads: Sequence[str], rows: Iterable[Sequence[Any]] | Mapping[str, Sequence[Any]]) -> str:
    lines = [[name, *cells] for name, cells in rows.items()] if isinstance(rows, Mapping) else list(rows)
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in [heads, ["---"] * len(heads), *lines])


def listed(values: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{value:,.{digits}f}".replace("-", "−") if np.isfinite(value) else "–" for value in values)


def words(outcomes: Iterable[str]) -> str:
    return ", ".join(outcomes).lower()
