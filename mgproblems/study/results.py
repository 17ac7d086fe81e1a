"""The tables of a study, computed from its stored fronts when they are asked for."""

import functools
import html
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.model.series import Array
from mgproblems.study import notes, statistics
from mgproblems.study.methods import methods_paragraph
from mgproblems.study.store import Store
from mgproblems.study.stored import StoredStudy
from mgproblems.suite.fronts import BEST_KNOWN

_CELL = ["problem", "algorithm"]
_FACTS = ("evaluations", "feasible_share", "least_violation", "seconds", "cpu_seconds", "first_feasible")
RUN_COLUMNS = (*_CELL, "seed", "status", "points", *_FACTS, "error", "reference", "uses")
_STATUSES = ("feasible", "infeasible", "error")
MARK = "†"
USES_COLUMN = "Beyond F and G"


class StudyResults(StoredStudy):
    """The stored runs of a study. `Study.run` and `load_results` give one.

    A run has failed if it found nothing feasible or ended in an error. It then has the worst score, and it
    counts in every mean and test. It ranks behind every feasible run, by its least violation.

    Attributes
    ----------
    name, evaluations, baseline, indicators, score, max_points
        The study's.
    measures
        For each indicator, its ``title``, ``higher_is_better`` and ``worst``.
    problems, algorithms
        The labels, in the study's order.
    folder
        Where the runs are stored.
    inputs
        The files that the study read, if it has just run. No report replaces one.
    """

    def __repr__(self) -> str:
        heading = f"{self.name}: {self.measures[self.indicators[0]].title}"
        return "\n".join(
            filter(None, [heading, self.table().to_string(), notes.best_known_note(self, self.indicators[0])])
        )

    def _repr_html_(self) -> str:
        note = html.escape(notes.best_known_note(self, self.indicators[0]))
        table = self.table().rename_axis(columns=self.measures[self.indicators[0]].title)
        return str(table.to_html()) + f"<p>{note}</p>" * bool(note)

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run: its status, the study's indicators, the evaluations and seconds it took, and any error.

        ``first_feasible`` is the evaluation that gave its first feasible point, or NaN.
        Each parameter of a grid has a column. If a run used more of its problem than F and G, ``uses`` says what.
        """
        rows, taken = [], {*RUN_COLUMNS, *self.indicators}
        for (problem, algorithm), cell in self.cells.items():
            grid = {
                key + "_parameter" * (key in taken): value for key, value in cell["settings"].get("grid", {}).items()
            }
            rows += [
                {"problem": problem, "algorithm": algorithm, "seed": record["seed"], "status": record["status"]}
                | {"points": len(self._front(problem, record["F"]))}
                | {name: self._scores(name, problem, algorithm, record, first=-1)[0] for name in self.indicators}
                | {key: np.nan if record.get(key) is None else record[key] for key in _FACTS}
                | {"error": record.get("error", "")}
                | grid
                for record in self._records(problem, algorithm)
            ]
        table = pd.DataFrame(rows)
        return self._with_remarks(table, table[_CELL].itertuples(index=False))

    def summary(self) -> pd.DataFrame:
        """Return one row for each problem and algorithm, with the means over its runs.

        Each indicator has ``_mean``, ``_std`` and ``_median``; and against the baseline the rank-sum test's ``_p``,
        ``_p_holm`` after Holm's correction within the problem, ``_effect`` (Vargha and Delaney's A, above 0.5 if
        better) and ``_mark`` (+ for better, − for worse, = for no significant difference). ``least_violation`` is
        the median over the runs that found nothing feasible.
        """
        runs = self.runs.assign(feasible=self.runs["status"] == "feasible", errors=self.runs["status"] == "error")
        cells = runs.groupby(_CELL, sort=False)
        counts = cells.agg(runs=("seed", "size"), errors=("errors", "sum"), feasibility_rate=("feasible", "mean"))
        means = cells[["feasible_share", "evaluations", "seconds", "cpu_seconds"]].mean()
        table = pd.concat([counts, *map(self._compare, self.indicators), means, self._violations()], axis=1)
        return self._with_remarks(table, table.index)

    def table(self, indicator: str | None = None) -> pd.DataFrame:
        """Return "mean (deviation) mark" as text, one row an algorithm, with its tally of marks and Friedman rank.

        Where no run was feasible, their median least violation follows the mean. The default indicator is the study's
        first.
        """
        name = self._indicator(indicator)
        comparison, violations = self._compare(name), self._violations()
        texts = {
            cell: notes.mean_and_deviation(runs[name].to_numpy())
            + f", violation {violations[cell]:.3g}"
            * bool(violations[cell] > 0 and "feasible" not in set(runs["status"]))
            + f" {comparison.loc[cell, f'{name}_mark']}".rstrip()
            for cell, runs in self.runs.groupby(_CELL, sort=False)
        }
        extras = {"+/−/=": self._by_algorithm(comparison[f"{name}_mark"]).apply(notes.tally, axis=1)}
        extras["Friedman rank"] = self.ranks(name).mean(axis=1).map("{:.2f}".format)
        if 1 < len(self.groups()) < len(self.problems):
            extras["By group"] = self.mean_ranks(name).map("{:.2f}".format)
        if any(map(self.uses, self.algorithms)):
            uses = {each: self.uses(each) and f"{self.uses(each)} ({self._cpu(each)})" for each in self.algorithms}
            extras[USES_COLUMN] = pd.Series(uses)
        return pd.concat([self._by_algorithm(texts), pd.DataFrame(extras)], axis=1).rename_axis("algorithm")

    def ranks(self, indicator: str | None = None) -> pd.DataFrame:
        """Return each algorithm's rank on each problem, 1 for the best. A row's mean is its Friedman rank.

        ``attrs["friedman_p"]`` is the p of Friedman's test, in which each of the `groups` counts once. It is NaN for
        under two groups or three algorithms. ``attrs["friedman_p_by_problem"]`` counts every problem.
        """
        name = self._indicator(indicator)
        if name not in self._ranks:  # Friedman's test shuffles, and a report asks several times.
            self._ranks[name] = self._ranked(name)
        return self._ranks[name].copy()

    @functools.cached_property
    def _ranks(self) -> dict[str, pd.DataFrame]:
        return {}

    def _ranked(self, name: str) -> pd.DataFrame:
        losses = self._losses(name)
        columns = {
            problem: statistics.places([losses[problem, algorithm] for algorithm in self.algorithms])
            for problem in self.problems
        }
        ranks = pd.DataFrame(columns, index=pd.Index(self.algorithms, name="algorithm"))
        p = by_problem = statistics.friedman(ranks.to_numpy().T)
        if len(self.groups()) < len(self.problems):
            p = statistics.friedman(self._by_group(ranks).to_numpy().T)
        ranks.attrs = {"friedman_p": p, "friedman_p_by_problem": by_problem}
        return ranks

    def mean_ranks(self, indicator: str | None = None) -> pd.Series:
        """Return each algorithm's mean rank over the `groups`.

        ``attrs`` holds ``friedman_p``, and Nemenyi's ``critical_difference`` at 0.05, which is NaN for one group.
        """
        ranks = self.ranks(indicator)
        means = self._by_group(ranks).mean(axis=1).rename("mean rank")
        difference = statistics.critical_difference(len(self.algorithms), len(self.groups()))
        means.attrs = {"friedman_p": ranks.attrs["friedman_p"], "critical_difference": difference}
        return means

    def groups(self) -> list[list[str]]:
        """Return the problems in groups of near copies, such as ``resilient-3`` to ``resilient-6``."""
        members = defaultdict(list)
        for label in self.problems:
            members[self._problem(label).get("group", label)].append(label)
        return list(members.values())

    def uses(self, algorithm: str, problem: str | None = None) -> str:
        """Return what an algorithm used of a problem, or of any, beyond F and G, as in "moves, solver"; or nothing."""
        problems = self.problems if problem is None else [problem]
        runs = (facts for each in problems for facts in self.facts(each, algorithm))
        return ", ".join(sorted({word for facts in runs for word in facts.get("knowledge", ())}))

    def marked_name(self, algorithm: str, problem: str | None = None) -> str:
        """Return the label for a table or a figure: with † and its CPU time if it `uses` more than F and G."""
        return f"{algorithm}{MARK} ({self._cpu(algorithm, problem)})" if self.uses(algorithm, problem) else algorithm

    def mark_note(self, problem: str | None = None) -> str:
        """Return what † means, or nothing if no algorithm has it."""
        marked = [each for each in self.algorithms if self.uses(each, problem)]
        others = [self._cpu_seconds(each, problem) for each in self.algorithms if each not in marked]
        times = " to ".join(dict.fromkeys(map(notes.seconds, sorted(others)[:: max(len(others) - 1, 1)])))
        rivals = f"; the others take {times} s" * bool(others)
        return (
            f"{MARK} Uses more of the problem than F and G. In brackets is the mean CPU time of a run{rivals}."
            * bool(marked)
        )

    def notes(self) -> list[str]:
        """Return what a reader of the tables must know: the reference fronts, errors, and limits of the tests."""
        uses = {self.marked_name(algorithm): self.uses(algorithm) for algorithm in self.algorithms}
        return list(notes.study_notes(self, self.runs, self.groups(), uses))

    def methods(self) -> str:
        """Return the set-up as a paragraph for a paper: encoding, starts, scoring, every parameter, seeds, versions."""
        return methods_paragraph(self)

    def _cpu_seconds(self, algorithm: str, problem: str | None) -> float:
        runs = self.runs[self.runs["algorithm"] == algorithm]
        return float((runs if problem is None else runs[runs["problem"] == problem])["cpu_seconds"].mean())

    def _cpu(self, algorithm: str, problem: str | None = None) -> str:
        return f"{notes.seconds(self._cpu_seconds(algorithm, problem))} s CPU"

    def _by_group(self, ranks: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([ranks[group].mean(axis=1).rank() for group in self.groups()], axis=1)

    def _violations(self) -> pd.Series:
        violations = self.runs["least_violation"].where(self.runs["status"] == "infeasible")
        return violations.groupby([self.runs[key] for key in _CELL], sort=False).median()

    def _with_remarks(self, table: pd.DataFrame, cells: Any) -> pd.DataFrame:
        """Add the columns ``reference`` and ``uses`` where there is a best-known front, or more than F and G."""
        cells, uses = list(map(tuple, cells)), {cell: self.uses(cell[1], cell[0]) for cell in self.cells}
        kinds = [self.reference_kind(problem) for problem, _ in cells]
        table = table.assign(reference=kinds) if BEST_KNOWN in kinds else table
        return table.assign(uses=[uses[cell] or "F and G" for cell in cells]) if any(uses.values()) else table

    def _compare(self, name: str) -> pd.DataFrame:
        losses, rows = self._losses(name), {}
        for cell, runs in self.runs.groupby(_CELL, sort=False):
            values = runs[name].to_numpy()
            spread = values.std(ddof=1) if len(values) > 1 and np.isfinite(values).all() else np.nan
            rows[cell] = {"mean": values.mean(), "std": spread, "median": np.median(values)}
            rows[cell] |= {"p": np.nan, "p_holm": np.nan, "effect": np.nan, "mark": ""}
        for problem in self.problems:
            rivals = [(problem, algorithm) for algorithm in self.algorithms if algorithm != self.baseline]
            tests = [statistics.rank_sum(losses[cell], losses[problem, self.baseline]) for cell in rivals]
            for cell, (p, effect), p_holm in zip(rivals, tests, statistics.holm([p for p, _ in tests]), strict=True):
                mark = "=" if p_holm >= statistics.SIGNIFICANCE else "+" if effect > 0.5 else "−"
                rows[cell] |= {"p": p, "p_holm": p_holm, "effect": effect, "mark": mark}
        return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=_CELL)).add_prefix(f"{name}_")

    def _losses(self, name: str) -> dict[tuple[str, str], Array]:
        """Return each run's place: by its score if it is feasible, then by its least violation, and errors last."""
        runs, sign = self.runs, -1 if self.measures[name].higher_is_better else 1
        values = (sign * runs[name]).where(runs["status"] == "feasible", runs["least_violation"]).fillna(np.inf)
        keys = np.column_stack([runs["status"].map(_STATUSES.index), values])
        places = np.unique(keys, axis=0, return_inverse=True)[1].ravel().astype(float)
        return {cell: places[own.index] for cell, own in runs.groupby(_CELL, sort=False)}

    def _by_algorithm(self, values: Any) -> pd.DataFrame:
        columns = {problem: [values[problem, algorithm] for algorithm in self.algorithms] for problem in self.problems}
        return pd.DataFrame(columns, index=self.algorithms)


def load_results(folder: PathLike) -> StudyResults:
    """Return the results stored in a study's folder. That needs none of its problems, algorithms or series."""
    return StudyResults(Store(folder))
