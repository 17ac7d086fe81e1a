"""The picture of a sweep."""

import numbers
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mgproblems.model import InputError
from mgproblems.report.style import BLUE, COLOUR_MAP, GREY, INK, label_objective, panels, series_style
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.uncertainty.sweeps import Sweep, value_text

_CHOSEN: dict[str, Any] = {"marker": "*", "markersize": 13, "linestyle": "", "markeredgecolor": INK}


def plot_sweep(sweep: Sweep, *, figure: Figure | None = None) -> list[Axes]:
    """Draw a sweep's fronts, the first objective against each of the others; or its one objective against the values.

    Parameters
    ----------
    sweep
        What `sweep` gave.
    figure
        An empty figure to draw in. Default: a new one.

    Returns
    -------
    list of Axes
        From the left.

    Examples
    --------
    >>> from mgproblems import sweep
    >>> from mgproblems.report import plot_sweep
    >>> axes = plot_sweep(sweep("storage", "battery.capacity_kwh", [250, 500], algorithm="NSGA2MC", evaluations=300))
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"Give the result of sweep, not a {type(sweep).__name__}.")
    first, *others = sweep.microgrid.objectives
    count = max(len(others), 1)
    axes = panels(figure, (1, count), (3 + 4.2 * count, 4.6))
    title = f"{sweep.microgrid.name}, by {sweep.key}"
    plain_text(axes[0].figure.suptitle(title, x=0.01, ha="left", fontsize=11, wrap=True), 200)
    if not others:
        _draw_optima(axes[0], sweep, first)
        return axes
    colours = colormaps[COLOUR_MAP](np.linspace(0, 0.88, len(sweep.cases)))
    for ax, name in zip(axes, others, strict=True):
        for number, (value, colour) in enumerate(zip(sweep.cases, colours, strict=True)):
            if (result := sweep.results.get(value)) is None:
                ax.plot([], [], "x", color=GREY, label=f"{value_text(value)}: {sweep.table()['status'].iloc[number]}")
                continue
            points, marker = result.front[[first, name]].to_numpy(), series_style(number)["marker"]
            ax.plot(*points.T, marker, color=colour, markersize=4, markeredgewidth=0, label=value_text(value))
            if result.chosen is not None:
                ax.plot(*points[result.chosen], color=colour, zorder=3, **_CHOSEN)
        label_objective(ax.xaxis, first)
        label_objective(ax.yaxis, name)
    star = Line2D([], [], color="white", label="chosen", **_CHOSEN)
    plain_legend(axes[-1], [*axes[-1].get_legend_handles_labels()[0], star], loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def _draw_optima(ax: Axes, sweep: Sweep, name: str) -> None:
    values = list(sweep.cases)
    is_scale = all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
    places = np.array(values, dtype=float) if is_scale else np.arange(len(values))
    optima = np.array(
        [sweep.results[value].front[name].iloc[0] if value in sweep.results else np.nan for value in values]
    )
    order = np.argsort(places)
    ax.plot(places[order], optima[order], "o-" if is_scale else "o", color=BLUE)
    if len(failed := places[np.isnan(optima)]):
        ax.plot(failed, [0.03] * len(failed), "x", color=GREY, transform=ax.get_xaxis_transform(), label="no schedule")
        plain_legend(ax, loc="best")
    if not is_scale:
        ax.set_xticks(places, list(map(value_text, values)), parse_math=False)
    plain_text(ax.set_xlabel(sweep.key), 90)
    label_objective(ax.yaxis, name)
