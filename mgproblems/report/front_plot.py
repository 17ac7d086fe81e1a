"""The picture of a front, in any number of objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from pymoo.core.result import Result

from mgproblems.evaluation.subclasses import changed_values, overrides_evaluation
from mgproblems.model import InputError, Microgrid
from mgproblems.model.functions import objective_names
from mgproblems.model.objectives import describe_own, described_in, minimised, objective_signs, with_descriptions
from mgproblems.model.series import Array
from mgproblems.report.style import (
    COLOUR_MAP,
    GREEN,
    GREY,
    INK,
    VERMILION,
    NumberFormatter,
    objective_label,
    reference_name,
    series_style,
    styled_axes,
)
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.solving import DispatchResult, feasible_front
from mgproblems.suite.fronts import BEST_KNOWN, kind_of

_FRONT = "front"


def plot_front(
    front: DispatchResult | Result | ArrayLike,
    objectives: Sequence[str] | None = None,
    *,
    reference: ArrayLike | None = None,
    chosen: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a front, with its reference front, its proven bound and its chosen point. Income has its own sign.

    One objective is a number line, two a plane, three a space and more are parallel lines. To compare fronts,
    call it again with the same ``ax`` and a ``label`` for each.

    Parameters
    ----------
    front
        The result of `solve` or of pymoo's ``minimize`` (its feasible, non-dominated points), which also gives
        the defaults of the next three; a table such as ``front.csv``; or a matrix ``F``, minimised as in pymoo.
    objectives
        The names of the columns. Default: f1, f2, ...
    reference
        The best front known, minimised like ``F``.
    chosen
        The row to mark.
    label
        The front's name in the legend.
    ax
        With three objectives, flat axes show the third as colour.

    Returns
    -------
    Axes
        Those that were drawn in.

    Examples
    --------
    >>> from mgproblems.report import plot_front
    >>> ax = plot_front([[100, 9], [110, 3], [200, 1]], ["cost", "emissions"], chosen=1)
    >>> ax.get_ylabel()
    'Emissions (kg)'
    """
    objectives = objective_names(objectives)
    F, own_names, own_reference, own_choice = _unpack(front, objectives or ())
    names = list(objectives or own_names or (f"f{number + 1}" for number in range(F.shape[1])))
    names = with_descriptions(names, describe_own(own_names or ()))
    if F.ndim != 2 or len(names) != F.shape[1]:
        raise InputError(f"F has shape {F.shape}, but needs a column for each of {', '.join(names)}.")
    reference = own_reference if reference is None else reference
    chosen = own_choice if chosen is None else chosen
    signs = objective_signs(names)
    size, projection = figure_options(len(names))
    ax = styled_axes(ax, size=size, projection=projection)
    if ax.name == "3d":
        _face_the_front(ax, signs)
    drawn = [artist.get_gid() for artist in ax.get_children()]
    best = (
        None
        if reference is None or "reference" in drawn
        else minimised(reference, names).reshape(-1, len(names)) * signs
    )
    style = series_style(drawn.count(_FRONT)) | {"label": label or f"{len(F)} point{'s' * (len(F) != 1)}"}
    if len(names) > 3:
        _draw_parallel(ax, F * signs, best, chosen, names, style)
    else:
        _draw_points(ax, F * signs, best, chosen, names, style, by_colour=len(names) == 3 and label is None)
    site = getattr(front.problem if isinstance(front, Result) else front, "microgrid", None)
    if (
        isinstance(site, Microgrid)
        and reference is not None
        and kind_of(minimised(reference, names), site) == BEST_KNOWN
    ):
        name_as_best_known(ax)
    if isinstance(front, DispatchResult) and front.bounds is not None and len(names) <= 2 and "bound" not in drawn:
        _draw_bounds(ax, front.bounds.iloc[:, 0].to_numpy(), F * signs)
    if len(names) == 2:
        plain_legend(ax, loc="best")
    else:
        plain_legend(ax, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=3)
    return ax


def name_as_best_known(ax: Axes) -> None:
    """Label the reference front of some axes as best known, for the next legend."""
    for artist in ax.get_children():
        if artist.get_gid() == "reference":
            artist.set_label(reference_name(BEST_KNOWN))


def figure_options(n_objectives: int) -> tuple[tuple[float, float], str | None]:
    """Return the figure's size in inches, and the projection, that suit a front."""
    if n_objectives == 3:
        return (7.2, 6.4), "3d"
    return {1: (6.8, 2.4), 2: (6.8, 4.6)}.get(n_objectives, (1.9 * n_objectives, 4.6)), None


def _unpack(front: Any, given: Sequence[str]) -> tuple[Array, Sequence[str] | None, Any, int | None]:
    if isinstance(front, DispatchResult):
        return front.F, front.objectives, front.reference, front.chosen
    if isinstance(front, Result):
        # Only a dispatch problem promises that asking for its front neither downloads nor solves anything.
        problem, (_, F) = front.problem, feasible_front(front)
        is_own = hasattr(problem, "microgrid") and not overrides_evaluation(problem)
        names = getattr(problem, "objectives", None)
        # A subclass that has changed F, but not the names, would have its values drawn under another's label.
        if hasattr(problem, "microgrid") and not is_own and names == problem.microgrid.objectives:
            names = None if "F" in changed_values(problem) else names
        return F, names, problem.pareto_front() if is_own else None, None
    if front is None:
        raise InputError(
            "F is None, so the search found nothing feasible; pass the whole result to draw its reference."
        )
    names = (
        described_in(front, [name for name in front if name != "solution"]) if isinstance(front, pd.DataFrame) else []
    )
    F = np.atleast_2d(minimised(front, given))
    return F, names if all(isinstance(name, str) for name in names) else None, None, None


def _face_the_front(ax: Any, signs: Array) -> None:
    """Look from the side on which the objectives are worst, so that the front is not seen edge on."""
    ax.computed_zorder = False
    ax.view_init(elev=26, azim=np.degrees(np.arctan2(signs[1], signs[0])))
    ax.set_box_aspect(None, zoom=0.92)


def _draw_points(
    ax: Any,
    values: Array,
    best: Array | None,
    chosen: int | None,
    names: list[str],
    style: dict[str, Any],
    by_colour: bool,
) -> None:
    axis_names = "xyz"[: min(len(names), 3 if ax.name == "3d" else 2)]
    row = sum(artist.get_gid() == _FRONT for artist in ax.get_children())

    def scatter(points: Array, **look: Any) -> Any:
        places = list(points.T[: len(axis_names)]) + [np.full(len(points), -row)] * (len(names) == 1)
        return ax.scatter(*places, **look, **({"depthshade": False} if ax.name == "3d" else {}))

    if best is not None and len(names) == 1:
        ax.axvline(best[0, 0], color=GREY, linestyle="--", label="reference", gid="reference")
    elif best is not None:
        scatter(best, s=7, color=INK if len(names) == 2 else GREY, linewidths=0, zorder=3, label="reference front").set(
            gid="reference"
        )
    look = {"c": values[:, 2], "cmap": COLOUR_MAP} if by_colour else {"color": style["color"], "alpha": 0.75}
    points = scatter(values, s=30, marker=style["marker"], linewidths=0, label=style["label"], gid=_FRONT, **look)
    points.set_zorder(2 if len(names) == 2 else 4)
    if by_colour and ax.name != "3d":
        bar = ax.figure.colorbar(points, ax=ax, label=objective_label(names[2]), format=NumberFormatter())
        plain_text(bar.ax.yaxis.label)
    if chosen is not None:
        label = None if "chosen" in ax.get_legend_handles_labels()[1] else "chosen"
        scatter(values[[chosen]], s=240, marker="*", color=VERMILION, edgecolors="white", zorder=5, label=label)
    for axis_name, name in zip(axis_names, names, strict=False):
        axis = getattr(ax, f"{axis_name}axis")
        plain_text(getattr(ax, f"set_{axis_name}label")(objective_label(name), labelpad=10 if ax.name == "3d" else 4))
        axis.set_major_formatter(NumberFormatter())
        axis.set_major_locator(MaxNLocator(5 if ax.name == "3d" else 7, steps=[1, 2, 2.5, 5, 10]))
    if len(names) == 1:
        ax.set(yticks=[], ylim=(-row - 1, 1))
        ax.spines["left"].set_visible(False)
        ax.margins(x=0.15)
        for value in values[:1, 0]:
            ax.annotate(f"{value:,.6g}", (value, -row), xytext=(0, 10), textcoords="offset points", ha="center")


def _draw_bounds(ax: Axes, bounds: Array, values: Array) -> None:
    """Draw, level with each point, the first objective that no schedule beats."""
    look: dict[str, Any] = {
        "color": GREEN,
        "linestyle": "--",
        "linewidth": 1.1,
        "label": "proven bound",
        "gid": "bound",
    }
    if (is_proven := np.isfinite(bounds)).any() and values.shape[1] == 1:
        ax.axvline(bounds[0], **look)
    elif is_proven.any():
        ax.plot(bounds[is_proven], values[is_proven, 1], marker="o" if len(bounds) == 1 else "", **look)


def _draw_parallel(
    ax: Axes, values: Array, best: Array | None, chosen: int | None, names: list[str], style: dict[str, Any]
) -> None:
    """Draw one line a point. The first call sets each objective's scale, and later ones on these axes keep it."""
    every = values if best is None else np.vstack([values, best])
    span = (every.min(axis=0), every.max(axis=0)) if len(every) else (np.zeros(len(names)), np.ones(len(names)))
    low, high = vars(ax).setdefault("_objective_span", span)

    def draw(points: Array, **look: Any) -> None:
        shares = np.column_stack([(points - low) / np.where(high > low, high - low, 1), np.full(len(points), np.nan)])
        ax.plot(np.tile(np.arange(len(names) + 1), len(points)), shares.ravel(), **look)

    if best is not None:
        draw(best, color=GREY, linewidth=0.5, alpha=0.5, label="reference front", gid="reference")
    draw(values, color=style["color"], linewidth=0.8, alpha=0.5, label=style["label"], gid=_FRONT)
    if chosen is not None:
        draw(values[[chosen]], color=VERMILION, linewidth=2.5, label="chosen")
    labels = [f"{objective_label(name)}\n{a:,.5g} to {b:,.5g}" for name, a, b in zip(names, low, high, strict=True)]
    ax.set_xticks(range(len(names)), labels, parse_math=False, fontsize=8)
    ax.set_yticks([0, 1], ["least", "most"])
