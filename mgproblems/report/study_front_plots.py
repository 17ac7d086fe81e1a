"""A study in objective space: typical fronts and attainment surfaces, with a panel for each algorithm."""

import math
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mgproblems.model.objectives import objective_signs
from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.panels import Panels, padded_limits
from mgproblems.report.study_labels import runs_by_algorithm
from mgproblems.report.study_plots import draw_boxes
from mgproblems.report.style import (
    BLUE,
    COLOUR_MAP,
    GREY,
    INK,
    objective_label,
    reference_name,
    shade,
)
from mgproblems.study import StudyResults

_MOST_REFERENCE_POINTS = 200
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
    indicator, names = results._indicator(indicator), results.objectives(problem)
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
    note = f"{problem}: the front of the median run by {measure.title}."
    if len(names) > 3 and names != [f"f{number}" for number in range(1, len(names) + 1)]:
        note += (
            f" Objectives: {'; '.join(f'{number} {objective_label(name)}' for number, name in enumerate(names, 1))}."
        )
    panels = Panels(results, problem, note, len(names), figure)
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
    panels = Panels(results, problem, note, 2, figure)
    # One poor run would shrink every panel, so the worst surfaces do not set the limits.
    shown = np.vstack([reference, *(points for each in surfaces for points in list(each.values())[:2])])
    limits = panels.scale(shown * signs, *map(objective_label, names[:2])) * signs
    corner = np.vstack([limits, *(points for each in surfaces for points in each.values())]).max(axis=0)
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
    (name,), reference = results.objectives(problem), _reference(results, problem)[:1, 0]
    (sign,) = objective_signs([name])
    panels = Panels(results, problem, f"{problem}: the share of runs whose best value is at least as good.", 1, figure)
    runs = [np.sort(values * sign) for values in _best_values(results, problem)]
    every = np.concatenate([reference, *runs])
    every = every[np.isfinite(every)]
    corners = np.array([[value * sign, share] for value in every for share in (0, 1)]).reshape(-1, 2)
    best, worst = np.sort(panels.scale(corners, objective_label(name), "Share of runs")[:, 0] * sign)
    optimum: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
    for ax, values in zip(panels.axes, runs, strict=True):
        x = np.array([best, *values[np.isfinite(values)], worst])
        ax.step(x * sign, np.searchsorted(values, x, "right") / len(values), where="post", **_SURFACES["median"])
        ax.plot(np.repeat(reference * sign, 2), [0, 1] * len(reference), **optimum)
        _say_if_failed(ax, len(x) - 2, "Every run failed")
    panels.legend({"runs": _SURFACES["median"], reference_name(results.reference_kind(problem)): optimum})
    return panels.sheet.figure


def _best_values(results: StudyResults, problem: str) -> list[Array]:
    """Return each run's best value of the one objective, in its own sign. That of a failed run is infinite."""
    (sign,) = objective_signs(results.objectives(problem))
    fronts = (results.fronts(problem, algorithm).values() for algorithm in results.algorithms)
    return [sign * np.array([F.min(initial=np.inf) for F in runs]) for runs in fronts]


def _reference(results: StudyResults, problem: str) -> Array:
    front = results.reference_front(problem)
    return front[np.linspace(0, len(front) - 1, min(len(front), _MOST_REFERENCE_POINTS)).round().astype(int)]


def _say_if_failed(ax: Axes, count: int, text: str) -> None:
    if not count:
        box = {"facecolor": "white", "linewidth": 0, "pad": 1}
        artist = ax.text(0.5, 0.8, text, ha="center", transform=ax.transAxes, bbox=box)
        layout.plain_lines(artist, layout.SMALL_FONT_SIZE)


def _draw_points(panels: Panels, fronts: list[Array], reference: Array, kind: str, names: list[str]) -> None:
    every = np.vstack([reference, *fronts])
    panels.scale(every, *map(objective_label, names[:2]))
    colours: dict[str, Any] = {"cmap": COLOUR_MAP, "norm": Normalize(*padded_limits(every)[:, -1])}
    for ax, F in zip(panels.axes, fronts, strict=True):
        ax.plot(*reference.T[:2], zorder=1, **_REFERENCE)
        if len(names) == 2:
            ax.plot(*F.T, gid="front", **_POINTS)
        else:
            points = ax.scatter(F[:, 0], F[:, 1], 14, F[:, 2], edgecolors=INK, linewidths=0.3, gid="front", **colours)
    if len(names) == 3:
        panels.colour_bar(points, names[2])
    panels.legend({"median run": _POINTS | {"color": BLUE if len(names) == 2 else INK}, kind: _REFERENCE})


def _draw_parallel(panels: Panels, fronts: list[Array], reference: Array, kind: str) -> None:
    (low, high), count = padded_limits(np.vstack([reference, *fronts])), reference.shape[1]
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
