"""A study in objective space: typical fronts and attainment surfaces, with a panel for each algorithm."""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mgproblems.model.objectives import objective_signs
from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.study_labels import algorithm_labels, chosen_indicator, label_notes, runs_by_algorithm
from mgproblems.report.study_plots import draw_boxes, say_if_empty
from mgproblems.report.style import (
    BLUE,
    COLOUR_MAP,
    GREY,
    INK,
    NumberFormatter,
    curve_styles,
    objective_label,
    reference_name,
    shade,
)
from mgproblems.study import StudyResults

_MOST_REFERENCE_POINTS = 200
_GAP = 0.14
_REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": "", "marker": "o", "markersize": 1.6, "markeredgewidth": 0}
_POINTS: dict[str, Any] = {"color": BLUE, "linestyle": "", "marker": "o", "markersize": 3.5, "mfc": "none", "mew": 0.7}
_SURFACES: dict[str, dict[str, Any]] = {
    "best": {"color": BLUE, "linewidth": 0.7},
    "median": {"color": INK, "linewidth": 1.3},
    "worst": {"color": BLUE, "linewidth": 0.8, "linestyle": "--"},
}


def plot_study_fronts(
    results: StudyResults, problem: str, indicator: str | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw the front of each algorithm's median run by an indicator, beside the reference front.

    A third objective is a colour, and more are parallel coordinates. One objective gives box plots of all runs' best
    values. The default indicator is the study's first.
    """
    indicator, names = chosen_indicator(results, indicator), results.objectives(problem)
    signs, measure = objective_signs(names), results.measures[indicator]
    reference, kind = _reference(results, problem) * signs, reference_name(results.reference_kind(problem))
    if len(names) == 1:
        ax = draw_boxes(results, problem, _best_values(results, problem), objective_label(names[0]), figure)
        for value in reference[:1, 0]:
            ax.axvline(value, color=GREY, linestyle="--", linewidth=1)
            ax.set_xlabel(f"{ax.get_xlabel()}; dashed: the {kind}")
        return ax.figure  # type: ignore[return-value]
    fronts = []
    for algorithm, runs in zip(results.algorithms, runs_by_algorithm(results, problem), strict=True):
        losses = runs[indicator].to_numpy() * (-1 if measure.higher_is_better else 1)
        median = np.lexsort([losses, runs["status"].to_numpy() != "feasible"])[(len(runs) - 1) // 2]
        fronts.append(results.fronts(problem, algorithm)[runs["seed"].iloc[median]] * signs)
    panels = _Panels(
        results, problem, f"{problem}: the front of the median run by {measure.title}.", len(names), figure
    )
    if len(names) > 3:
        _draw_parallel(panels, fronts, reference, kind)
    else:
        _draw_points(panels, fronts, reference, kind, names)
    for ax, F in zip(panels.axes, fronts, strict=True):
        _say_if_failed(ax, len(F), "The median run failed")
    return panels.sheet.figure


def plot_attainment(results: StudyResults, problem: str, *, figure: Figure | None = None) -> Figure:
    """Draw each algorithm's attainment surfaces: what at least one, half and all of its runs dominate.

    A failed run attains nothing. With three or more objectives the fronts are projected on the first two. With one,
    a curve gives the share of runs that attain each value.
    """
    names = results.objectives(problem)
    if len(names) == 1:
        return _plot_attained_values(results, problem, figure)
    signs, reference = objective_signs(names)[:2], _reference(results, problem)[:, :2]
    surfaces = [_surfaces([F[:, :2] for F in results.fronts(problem, each).values()]) for each in results.algorithms]
    projected = f", projected on the first two of {len(names)} objectives" * (len(names) > 2)
    note = f"{problem}: what at least one run (best), half of the runs (median) and all (worst) attain{projected}."
    panels = _Panels(results, problem, note, 2, figure)
    every = np.vstack([reference, *(points for each in surfaces for points in each.values())])
    corner = (panels.scale(every * signs, names) * signs).max(axis=0)
    for ax, levels in zip(panels.axes, surfaces, strict=True):
        for depth, (level, points) in enumerate(levels.items()):
            x = np.repeat([*points[:, 0], corner[0]], 2)[:-1] * signs[0]
            y = np.repeat([corner[1], *points[:, 1]], 2)[1:] * signs[1]
            far_x, far_y = corner * signs
            ax.fill([*x, far_x], [*y, far_y], color=shade(BLUE, 0.9 - 0.1 * depth), linewidth=0)
            ax.plot(x, y, gid=level, **_SURFACES[level])
        ax.plot(*(reference * signs).T, **_REFERENCE)
        _say_if_failed(ax, len(levels), "Every run failed")
    panels.legend(_SURFACES | {reference_name(results.reference_kind(problem)): _REFERENCE})
    return panels.sheet.figure


def _surfaces(fronts: list[Array]) -> dict[str, Array]:
    """Return the corners of each surface that enough runs were feasible for, sorted by the first objective."""
    found = [F for F in fronts if len(F)]
    counts = dict(zip(_SURFACES, (1, math.ceil(len(fronts) / 2), len(fronts)), strict=True))
    if not found:
        return {}
    sets = np.repeat(np.arange(len(found)) + 1, list(map(len, found)))
    corners = moocore.eaf(np.vstack(found), sets)
    corners = corners[np.argsort(corners[:, 0], kind="stable")]
    attained_by = np.rint(corners[:, 2] * len(found) / 100)
    return {level: corners[attained_by == count, :2] for level, count in counts.items() if count <= len(found)}


def _plot_attained_values(results: StudyResults, problem: str, figure: Figure | None) -> Figure:
    (name,), labels = results.objectives(problem), algorithm_labels(results, problem)
    (sign,), styles = objective_signs([name]), curve_styles(len(labels))
    note = f"{problem}: the share of runs whose best value is at least as good."
    ax = layout.curve_axes(figure, labels, [note, *label_notes(results, problem)])
    runs = [np.sort(values * sign) for values in _best_values(results, problem)]
    every = np.concatenate(runs)
    every = every[np.isfinite(every)]
    (low,), (high,) = _limits(every[:, None])
    ends = []
    for values, style in zip(runs, styles, strict=True):
        x = np.array([low, *values[np.isfinite(values)], high])
        shares = np.searchsorted(values, x, "right") / len(values)
        ax.plot(x * sign, shares, drawstyle="steps-post", markevery=slice(1, -1), **style)
        ends.append(shares[-1])
    ax.set(xlim=(low * sign, high * sign), ylim=(-0.02, 1.02))
    layout.title_axis(ax.xaxis, objective_label(name), 4)
    layout.title_axis(ax.yaxis, "Share of runs")
    layout.label_curves(ax, labels, ends, styles)
    say_if_empty(ax.xaxis, len(every), "Every run failed")
    return ax.figure  # type: ignore[return-value]


def _best_values(results: StudyResults, problem: str) -> list[Array]:
    """Return each run's best value of the one objective, in its own sign. That of a failed run is infinite."""
    (sign,) = objective_signs(results.objectives(problem))
    fronts = (results.fronts(problem, algorithm).values() for algorithm in results.algorithms)
    return [sign * np.array([F.min(initial=np.inf) for F in runs]) for runs in fronts]


def _reference(results: StudyResults, problem: str) -> Array:
    front = results.reference_front(problem)
    return front[np.linspace(0, len(front) - 1, min(len(front), _MOST_REFERENCE_POINTS)).round().astype(int)]


def _limits(points: Array) -> Array:
    """Return the lower and the upper limit of each column's axis."""
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, points.shape[1]))
    margin = 0.06 * np.where(high > low, high - low, np.maximum(np.abs(high), 1))
    return np.array([low - margin, high + margin])


def _say_if_failed(ax: Axes, count: int, text: str) -> None:
    if not count:
        box = {"facecolor": "white", "linewidth": 0, "pad": 1}
        artist = ax.text(0.5, 0.8, text, ha="center", transform=ax.transAxes, bbox=box)
        layout.plain_lines(artist, layout.SMALL_FONT_SIZE)


class _Panels:
    """A titled panel for each algorithm. All have the same limits, and only the outer ones have ticks."""

    def __init__(
        self, results: StudyResults, problem: str, note: str, n_objectives: int, figure: Figure | None
    ) -> None:
        count, size = len(results.algorithms), layout.SMALL_FONT_SIZE
        self._columns = count if count < 4 else min(4, math.ceil(math.sqrt(count)))
        self._left = 0.45 if n_objectives > 3 else layout.LEFT_OF_AXES
        self._right = layout.WIDTH - (0.95 if n_objectives == 3 else 0.1)
        pitch = (self._right - self._left) / self._columns
        titles = algorithm_labels(results, problem, pitch - 0.05, size)
        height, rows = min(0.8 * pitch, 2.4), math.ceil(count / self._columns)
        rise = height + max(layout.text_height(title, size) for title in titles) + _GAP
        self._top = layout.BELOW_AXES + rows * rise
        self.sheet = layout.Sheet(figure, self._top + 0.25, [note, *label_notes(results, problem)])
        self.axes = []
        for number, title in enumerate(titles):
            row, column = divmod(number, self._columns)
            ax = self.sheet.axes(self._left + column * pitch, self._top - (row + 1) * rise, pitch - _GAP, height)
            ax.grid(visible=False)
            ax.tick_params(labelsize=size, pad=2)
            ax.xaxis.set_visible(row == rows - 1 or (number + self._columns >= count and row == rows - 2))
            ax.yaxis.set_visible(column == 0)
            layout.plain_lines(ax.set_title(title, y=1, pad=3), size)
            self.axes.append(ax)

    def scale(self, points: Array, names: Sequence[str]) -> Array:
        """Fit the panels to the first two columns of ``points``, title the axes, and return the limits."""
        limits = _limits(points[:, :2])
        digits = len(f"{np.abs(limits[:, 0]).max():,.0f}")
        for ax in self.axes:
            ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
            for axis, most in ((ax.xaxis, 2 if digits * self._columns > 20 else 3), (ax.yaxis, 4)):
                axis.set_major_locator(MaxNLocator(most if len(points) else 1, steps=[1, 2, 2.5, 4, 5, 10]))
                axis.set_major_formatter(NumberFormatter() if len(points) else "")
        self.titles(objective_label(names[0]), objective_label(names[1]))
        return limits

    def titles(self, x: str, y: str) -> None:
        """Title the axes of all panels at once."""
        self.sheet.title((self._left + self._right) / 2, 0.14, layout.wrapped(x, self._right - self._left))
        self.sheet.title(0.16, (self._top + 0.3) / 2, layout.wrapped(y, self._top - 0.3), rotation=90)

    def legend(self, looks: dict[str, dict[str, Any]]) -> None:
        """Name each kind of line, above the panels."""
        handles = [Line2D([], [], **look) for look in looks.values()]
        options = {"ncols": len(looks), "frameon": False, "fontsize": layout.FONT_SIZE, "borderaxespad": 0.2}
        self.sheet.figure.legend(handles, list(looks), loc="upper center", numpoints=3, **options)

    def colour_bar(self, points: Any, name: str) -> None:
        """Show the scale of a third objective, right of the panels."""
        height = min(2.4, self._top - layout.BELOW_AXES - _GAP)
        ax = self.sheet.axes(self._right, layout.BELOW_AXES, 0.1, height)
        bar = self.sheet.figure.colorbar(points, cax=ax, format=NumberFormatter())
        bar.solids.set(rasterized=False, edgecolor="face")  # type: ignore[union-attr]
        ax.tick_params(labelsize=layout.SMALL_FONT_SIZE)
        title = layout.wrapped(objective_label(name), height + 0.4)
        self.sheet.title(layout.WIDTH - 0.16, layout.BELOW_AXES + height / 2, title, rotation=90)


def _draw_points(panels: _Panels, fronts: list[Array], reference: Array, kind: str, names: list[str]) -> None:
    every = np.vstack([reference, *fronts])
    panels.scale(every, names)
    colours: dict[str, Any] = {"cmap": COLOUR_MAP, "norm": Normalize(*_limits(every)[:, -1])}
    for ax, F in zip(panels.axes, fronts, strict=True):
        ax.plot(*reference.T[:2], zorder=1, **_REFERENCE)
        if len(names) == 2:
            ax.plot(*F.T, gid="front", **_POINTS)
        else:
            points = ax.scatter(*F.T[:2], c=F[:, 2], s=14, edgecolors=INK, linewidths=0.3, gid="front", **colours)
    if len(names) == 3:
        panels.colour_bar(points, names[2])
    panels.legend({"median run": _POINTS | {"color": BLUE if len(names) == 2 else INK}, kind: _REFERENCE})


def _draw_parallel(panels: _Panels, fronts: list[Array], reference: Array, kind: str) -> None:
    (low, high), count = _limits(np.vstack([reference, *fronts])), reference.shape[1]
    looks: dict[str, dict[str, Any]] = {
        kind: {"color": shade(GREY, 0.6), "linewidth": 0.5},
        "median run": {"color": shade(BLUE, -0.3), "linewidth": 0.5},
    }
    for ax, F in zip(panels.axes, fronts, strict=True):
        for points, look in zip((reference, F), looks.values(), strict=True):
            shares = np.column_stack([(points - low) / (high - low), np.full(len(points), np.nan)])
            ax.plot(np.tile(np.arange(count + 1) + 1, len(points)), shares.ravel(), **look)
        ax.set(xlim=(1, count), ylim=(0, 1), xticks=range(1, count + 1, 1 + count // 9), yticks=[])
    panels.titles("Objective", "Value, from the least to the most in any panel")
    panels.legend(looks)
