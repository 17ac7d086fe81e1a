"""A study's tables as text, and their Markdown. A user's name never becomes markup."""

import re
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.report.style import objective_label
from mgproblems.study import StudyResults
from mgproblems.study.notes import best_known_note
from mgproblems.study.results import USES_COLUMN

_FEW_PROBLEMS = 4
_WORST = {0.0: "0", np.inf: "∞", -np.inf: "−∞"}
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&#~$!@^{}]|:(?=\S)|(?<=www)\.")


class Table(NamedTuple):
    """Rows of text under a header. ``best`` holds the (row, column) of each cell to stress."""

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    best: frozenset[tuple[int, int]] = frozenset()
    label_columns: int = 1

    def transposed(self, corner: str) -> "Table":
        """Return the table with rows and columns swapped, and ``corner`` over the new row labels."""
        (_, *header), *rows = map(list, zip(self.header, *self.rows, strict=True))
        best = frozenset((column - 1, row + 1) for row, column in self.best)
        return self._replace(header=[corner, *header], rows=rows, best=best)


def has_problems_as_rows(results: StudyResults) -> bool:
    """Tell whether there are so many problems that a column for each would make the wider table."""
    return len(results.problems) > max(len(results.algorithms), _FEW_PROBLEMS)


def describe_study(results: StudyResults) -> str:
    """Return the size of a study in a sentence."""
    counts = results.runs.groupby(["problem", "algorithm"]).size()
    runs = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    budgets = sorted(map(results.budget, results.problems))
    budget = " to ".join(dict.fromkeys(f"{budgets[end]:,}" for end in (0, -1)))
    return (
        f"{_counted(len(results.algorithms), 'algorithm')} on {_counted(len(results.problems), 'problem')}, with "
        f"{runs} run{'s' * (runs != '1')} of {budget} evaluations each."
    )


def overview_tables(results: StudyResults) -> list[Table]:
    """Return a table for each indicator, then feasibility and time."""
    summary = results.summary()

    def by_problem(title: str, caption: str, text: Callable[[pd.Series], str]) -> Table:
        rows = [
            [results.marked_name(algorithm), *(text(summary.loc[problem, algorithm]) for problem in results.problems)]
            for algorithm in results.algorithms
        ]
        return Table(title, f"{caption} {results.mark_note()}".rstrip(), ["Algorithm", *results.problems], rows)

    tables = [
        *(_indicator_table(results, name) for name in results.indicators),
        by_problem(
            "Feasibility",
            "Runs that found a feasible point, and in brackets the mean feasible share of the last population. "
            "The violation is the median of the least violations of the other runs.",
            lambda cell: (
                f"{round(cell['feasibility_rate'] * cell['runs'])}/{cell['runs']}"
                + _formatted(" ({:.0%})", cell["feasible_share"])
                + _formatted(", violation {:.3g}", cell["least_violation"])
            ),
        ),
        by_problem(
            "Time",
            "Mean seconds a run, and in brackets of CPU time, without compiling.",
            lambda cell: _seconds("{}", cell["seconds"]) + _seconds(" ({})", cell["cpu_seconds"]),
        ),
    ]
    return [table.transposed("Problem") for table in tables] if has_problems_as_rows(results) else tables


def problem_tables(results: StudyResults, summary: pd.DataFrame, problem: str) -> list[Table]:
    """Return the tests on one problem, and the mean objectives of its runs' extreme and chosen points."""
    tables, note = [], results.mark_note(problem)
    shown = {algorithm: results.marked_name(algorithm, problem) for algorithm in results.algorithms}
    if rivals := [algorithm for algorithm in results.algorithms if algorithm != results.baseline]:
        cells = summary.loc[problem].to_dict("index")
        rows = [[shown[rival], *(_test_text(cells[rival], name) for name in results.indicators)] for rival in rivals]
        caption = (
            f"Against {shown[results.baseline]}: p after Holm's correction, and in brackets Vargha and Delaney's "
            f"effect size A, the chance that a run beats one of the baseline's. {note}"
        ).rstrip()
        header = ["Algorithm", *(results.measures[name].title for name in results.indicators)]
        tables.append(Table(f"Tests on {problem}", caption, header, rows))
    points, names = results.points(problem), results.objectives(problem)
    if len(points):
        groups = points.groupby(["point", "algorithm"], sort=False)
        means, counts = groups[names].mean(), groups.size()
        rows = [
            [point, shown[algorithm], str(counts[point, algorithm]), *(f"{value:,.6g}" for value in values)]
            for point in points["point"].unique()
            for algorithm, values in means.loc[point].iterrows()
        ]
        header = ["Point", "Algorithm", "Runs", *map(objective_label, names)]
        caption = f"The mean objectives of these points, over the runs that have one. {note}".rstrip()
        tables.append(Table(f"Points on {problem}", caption, header, rows, label_columns=2))
    return tables


def to_markdown(results: StudyResults, tables: list[Table]) -> str:
    """Return a page with the notes, the methods and ``tables``."""
    lines = [f"# {_markdown(results.name)}", "", describe_study(results)]
    for note in results.notes():
        lines += ["", f"Note: {_markdown(note)}"]
    lines += ["", "## Methods", "", _markdown(results.methods())]
    for table in tables:
        rule = [":--"] * table.label_columns + ["--:"] * (len(table.header) - table.label_columns)
        rows = [list(map(_markdown, table.header)), rule, *marked_up(table, _markdown, "**{}**")]
        lines += ["", f"## {_markdown(table.title)}", "", _markdown(table.caption), ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"


def marked_up(table: Table, escape: Callable[[str], str], stress: str) -> list[list[str]]:
    """Return the rows, escaped, with the best cells put into the template ``stress``."""
    return [
        [(stress if (row, column) in table.best else "{}").format(escape(text)) for column, text in enumerate(texts)]
        for row, texts in enumerate(table.rows)
    ]


def _indicator_table(results: StudyResults, name: str) -> Table:
    indicator, frame, ranks = (
        results.measures[name],
        results.table(name).drop(columns=USES_COLUMN, errors="ignore"),
        results.ranks(name),
    )
    # By rank, as the marks are: one failed run makes a mean infinite, however good the others.
    is_best = (ranks == ranks.min()) & (ranks < ranks.max())
    best = {(int(row), int(column) + 1) for row, column in np.argwhere(is_best.to_numpy())}
    caption = (
        f"Mean (standard deviation) over all runs; {'higher' if indicator.higher_is_better else 'lower'} is better, "
        f"and a failed run scores {_WORST[indicator.worst]} and ranks by its least violation. "
        "The marks +, − and = mean better than, "
        f"worse than and not different from {results.baseline} by Wilcoxon's rank-sum test at 0.05, "
        "taken over permutations of the runs, with Holm's correction within each problem. "
        "Bold marks the best mean rank of runs."
    )
    by_problem = _formatted("Friedman's test: p = {:.2g}.", ranks.attrs["friedman_p_by_problem"])
    if len(results.groups()) < len(results.problems):
        by_group = _formatted("p = {:.2g}", ranks.attrs["friedman_p"]) or "there is no test"
        by_problem = by_problem and f"{by_problem[:-1]} over all problems; with near copies counted once, {by_group}."
    caption = " ".join(filter(None, [caption, by_problem, best_known_note(results, name), results.mark_note()]))
    rows = [[results.marked_name(algorithm), *texts] for algorithm, *texts in frame.itertuples()]
    return Table(indicator.title, caption, ["Algorithm", *frame.columns], rows, frozenset(best))


def _test_text(cell: dict[Hashable, float], indicator: str) -> str:
    return f"{cell[f'{indicator}_p_holm']:.2g} ({cell[f'{indicator}_effect']:.2f})"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _formatted(template: str, value: float) -> str:
    return "" if np.isnan(value) else template.format(value)


def _seconds(template: str, value: float) -> str:
    return _formatted(template.format("{:,.0f}" if value >= 100 else "{:.3g}"), value)


def one_line(text: str) -> str:
    """Return the text without line breaks and control characters."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text))
