"""An indicator on one problem of a study: its convergence, and its box plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.convergence_plot import quartiles
from mgproblems.report.study_labels import (
    algorithm_labels,
    indicator_title,
    label_notes,
    runs_by_algorithm,
)
from mgproblems.report.style import INK, curve_styles, shade
from mgproblems.study import StudyResults

_MOST_BANDS = 5
_LEAST_RATIO_FOR_LOG = 20


def plot_study_convergence(
    results: StudyResults, problem: str, indicator: str | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw each algorithm's median of an indicator against evaluations; up to five also get their quartiles.

    The default indicator is the study's first. A curve has a gap while its median is infinite.
    """
    indicator = results._indicator(indicator)
    curves = [results.convergence(problem, algorithm, indicator) for algorithm in results.algorithms]
    measure, spent, has_bands = results.measures[indicator], curves[0].columns.to_numpy(), len(curves) <= _MOST_BANDS
    lows, medians, highs = np.stack([quartiles(runs.to_numpy()) for runs in curves], axis=1)
    note = f"{problem}: the median of the runs{', and the band between their quartiles' * has_bands}."
    labels, styles = algorithm_labels(results, problem), curve_styles(len(curves))
    ax = layout.curve_axes(figure, labels, [note, *label_notes(results, problem)])
    # Begin one checkpoint before the first score, as a large population leaves the early ones empty.
    first = max(int((medians != measure.worst).any(axis=0).argmax()) - 1, 0)
    for number, style in enumerate(styles):
        ax.plot(spent[first:], medians[number, first:], markevery=(number % 3, 3), **style)
        if has_bands:
            band = lows[number, first:], highs[number, first:]
            ax.fill_between(spent[first:], *band, color=style["color"], alpha=0.15, linewidth=0)
    shown = np.concatenate([lows, medians]) if has_bands else medians
    shown = shown[np.isfinite(shown)]
    if not measure.higher_is_better and len(shown) and 0 < _LEAST_RATIO_FOR_LOG * shown.min() < shown.max():
        ax.set_yscale("log")
    evaluations_axis(ax, spent[first], spent[-1])
    layout.title_axis(ax.yaxis, indicator_title(results, problem, indicator))
    layout.label_curves(ax, labels, list(medians[:, -1]), styles)
    _say_if_empty(ax.yaxis, len(shown), "No finite median")
    return ax.figure  # type: ignore[return-value]


def evaluations_axis(ax: Axes, first: float, last: float) -> None:
    """Lay the x axis out as evaluations on a log scale."""
    ax.set_xlim(min(first, last / 5), last)
    ax.set_xscale("log")
    layout.title_axis(ax.xaxis, "Evaluations")


def _say_if_empty(axis: Axis, count: int, text: str) -> None:
    """Put ``text`` in place of an axis' numbers, if no value is drawn."""
    if not count:
        axis.set_ticks([])
        layout.plain_lines(axis.axes.text(0.5, 0.5, text, ha="center", transform=axis.axes.transAxes))


def plot_boxes(
    results: StudyResults, problem: str, indicator: str | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw a box plot of each algorithm's final scores, with the single runs. The default indicator is the first."""
    indicator = results._indicator(indicator)
    title = indicator_title(results, problem, indicator)
    scores = [runs[indicator].to_numpy() for runs in runs_by_algorithm(results, problem)]
    return draw_boxes(results, problem, scores, title, figure).figure  # type: ignore[return-value]


def draw_boxes(results: StudyResults, problem: str, scores: Sequence[Array], title: str, figure: Figure | None) -> Axes:
    """Draw a row for each algorithm's ``scores``. Its label counts the failed runs, which no axis may hold."""
    labels, finite = algorithm_labels(results, problem), [values[np.isfinite(values)] for values in scores]
    notes = [f"{problem}: each run, with the median, the quartiles and the range."]
    notes += ["They leave out runs with no finite value."] * (sum(map(len, finite)) < sum(map(len, scores)))
    left = max(map(layout.text_width, labels)) + 0.2
    height = len(labels) * max(0.4 if len(labels) < 8 else 0.24, max(map(layout.text_height, labels)) + 0.05)
    sheet = layout.Sheet(figure, layout.BELOW_AXES + height + layout.EDGE, [*notes, *label_notes(results, problem)])
    ax = sheet.axes(left, layout.BELOW_AXES, layout.WIDTH - left - 0.3, height)
    rows = np.flatnonzero(list(map(len, finite)))
    if len(rows):
        low, first, median, third, high = np.transpose([np.quantile(finite[row], np.arange(5) / 4) for row in rows])
        styles = curve_styles(len(labels))
        colours = [styles[row]["color"] for row in rows]
        corners = np.stack([[first, third, third, first], rows + np.array([[-0.3], [-0.3], [0.3], [0.3]])]).T
        faces = [shade(colour, 0.7) for colour in colours]
        ax.hlines(rows, low, high, color=INK, linewidth=0.7, zorder=1)
        ax.add_collection(PolyCollection(list(corners), facecolors=faces, edgecolors=colours, linewidths=0.7))
        ax.vlines(median, rows - 0.3, rows + 0.3, color=INK, linewidth=1.6, gid="medians")
        places = [row + np.linspace(-0.25, 0.25, len(finite[row]) + 2)[1:-1] for row in rows]
        ax.plot(np.concatenate(finite), np.concatenate(places), "o", color=INK, markersize=2.8, mfc="white", mew=0.6)
    for row, label in enumerate(labels):
        layout.plain_lines(ax.text(-0.015, row, label, ha="right", va="center", transform=ax.get_yaxis_transform()))
    ax.set(yticks=[], ylim=(len(labels) - 0.5, -0.5))
    layout.title_axis(ax.xaxis, title)
    _say_if_empty(ax.xaxis, len(rows), "No finite value")
    return ax
