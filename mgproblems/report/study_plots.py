"""The pictures of a study: convergence, the spread of the final scores, and typical fronts."""

import numpy as np
from matplotlib.axes import Axes

from mgproblems.report.convergence_plot import plot_convergence
from mgproblems.report.front_plot import name_as_best_known, plot_front
from mgproblems.report.style import INK, series_style, styled_axes
from mgproblems.report.text import plain_text
from mgproblems.study import StudyResults
from mgproblems.suite.fronts import BEST_KNOWN

_MOST_REFERENCE_POINTS = 400


def _title(results: StudyResults, problem: str, indicator: str) -> str:
    is_relative = results.measures[indicator].needs_reference and results.reference_kind(problem) == BEST_KNOWN
    return results.measures[indicator].title + ", to the best-known front" * is_relative


def draw_convergence(results: StudyResults, problem: str, indicator: str, ax: Axes) -> None:
    """Draw each algorithm's median and quartiles against evaluations."""
    for algorithm in results.algorithms:
        curves = results.convergence(problem, algorithm, indicator)
        plot_convergence(curves.columns, curves, label=algorithm, indicator=_title(results, problem, indicator), ax=ax)
    ax.set_xlim(0, 1.02 * results.budget(problem))


def draw_boxes(results: StudyResults, problem: str, indicator: str, ax: Axes) -> None:
    """Draw a box and the single runs of each algorithm. Its label counts the failed runs, which no axis may hold."""
    styled_axes(ax)
    labels = []
    for row, algorithm in enumerate(results.algorithms):
        runs = results.runs[(results.runs["problem"] == problem) & (results.runs["algorithm"] == algorithm)]
        values, style = runs[indicator][np.isfinite(runs[indicator])].to_numpy(), series_style(row)
        if len(values):
            low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            ax.hlines(row, low, high, color=style["color"], linewidth=1)
            ax.barh(row, third - first, 0.6, first, color=style["color"], alpha=0.25).patches[0].sticky_edges.x.clear()
            ax.vlines(median, row - 0.3, row + 0.3, color=INK, linewidth=1.5, zorder=4)
            rows = row + np.linspace(-0.18, 0.18, len(values) + 2)[1:-1]
            ax.scatter(values, rows, s=12, color=style["color"], marker=style["marker"], linewidths=0, zorder=3)
        failed = (runs["status"] != "feasible").sum()
        labels.append(algorithm + (f" ({failed} failed)" if failed else ""))
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_yticklabels([plain_text(text, 40).get_text() for text in ax.get_yticklabels()])
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel=_title(results, problem, indicator))
    ax.grid(visible=False, axis="y")


def draw_fronts(results: StudyResults, problem: str, indicator: str, ax: Axes) -> None:
    """Draw the front of each algorithm's median run, beside the reference front."""
    front = results.reference_front(problem)
    reference = front[:: 1 + len(front) // _MOST_REFERENCE_POINTS] if len(front) else None
    for algorithm in results.algorithms:
        runs = results.runs[(results.runs["problem"] == problem) & (results.runs["algorithm"] == algorithm)]
        best_first = runs.assign(has_failed=runs["status"] != "feasible").sort_values(
            ["has_failed", indicator], ascending=[True, not results.measures[indicator].higher_is_better], kind="stable"
        )
        F = results.fronts(problem, algorithm)[best_first["seed"].iloc[(len(runs) - 1) // 2]]
        label = algorithm if len(F) else f"{algorithm} (failed)"
        plot_front(F, results.objectives(problem), reference=reference, label=label, ax=ax)
        if results.reference_kind(problem) == BEST_KNOWN:
            name_as_best_known(ax)
