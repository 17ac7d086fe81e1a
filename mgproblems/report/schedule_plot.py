"""The stacked picture of a schedule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mgproblems.model import InputError, Microgrid
from mgproblems.model.devices import TOLERANCE
from mgproblems.report.bands import Band, Panel, schedule_panels, survival_panels
from mgproblems.report.periods import Periods, by_period, choose_periods
from mgproblems.report.style import INK, VERMILION, NumberFormatter, sized_figure, styled_axes, time_axis
from mgproblems.report.text import can_draw, plain_legend, plain_text
from mgproblems.schedules.audit import audit
from mgproblems.schedules.frames import schedule_frame, schedule_powers

_MOST_STEPS_DRAWN = 1500
_MOST_LEGEND_ROWS = 20


def plot_schedule(
    case: Any,
    schedule: pd.DataFrame | None = None,
    *,
    axes: Axes | Sequence[Axes] | None = None,
    figure: Figure | None = None,
    survival: bool | None = None,
) -> list[Axes]:
    """Draw a schedule: the flows of each bus, and state of charge, prices and peaks where the site has them.

    Supply lies above zero; charging, export, flexible loads, heat pumps, losses and what links take lie below.
    The line is the demand. Where the case declares no bus, power comes first and heat last.
    The smallest of many devices share a band, and more than 1,500 steps are shown as the energy of each day or month.
    A schedule that fails the audit is marked as infeasible.

    Parameters
    ----------
    case
        A `Microgrid`, a dispatch problem, or the result of `solve`.
    schedule
        Default: the result's chosen schedule.
    axes
        One axes for each panel, from the top. Panels beyond them are left out.
    figure
        An empty figure to draw all panels in, if there are no ``axes``. Default: a new one.
    survival
        Whether to draw `outage_survival` below. Default: where it is an objective, or a grid-tied case has outcomes.

    Returns
    -------
    list of Axes
        One for each panel drawn.

    Examples
    --------
    >>> from mgproblems import get_problem
    >>> from mgproblems.report import plot_schedule
    >>> problem = get_problem("storage")
    >>> axes = plot_schedule(problem, problem.schedule((problem.xl + problem.xu) / 2))
    >>> axes[0].figure.savefig("schedule.png")
    """
    microgrid = getattr(case, "microgrid", case)
    schedule = getattr(case, "schedule", None) if schedule is None else schedule
    if not isinstance(microgrid, Microgrid) or not isinstance(schedule, pd.DataFrame):
        raise InputError("Give the result of solve, or a problem or Microgrid and a schedule: problem.schedule(x).")
    panels = schedule_panels(microgrid, schedule_frame(microgrid, schedule_powers(microgrid, schedule)))
    panels += survival_panels(case, [schedule], survival)[0]
    chosen_axes = _panel_axes(axes, figure, [panel.height for panel in panels])
    periods = choose_periods(microgrid, _MOST_STEPS_DRAWN, has_months=True)
    for ax, panel in zip(chosen_axes, panels, strict=False):
        _draw_panel(styled_axes(ax), by_period(panel, periods, microgrid), microgrid, periods)
    for ax in chosen_axes[:-1]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
    title = microgrid.name
    if periods.name == "steps":
        title += f", means over {periods.starts[1] * microgrid.step_h:g} h"
    elif periods.name != "step":
        title += f", by {periods.name}"
    plain_text(chosen_axes[0].set_title(title, loc="left"))
    tolerance_kw = getattr(case, "balance_tolerance_kw", None) or TOLERANCE
    if count := len(audit(microgrid, schedule, balance_tolerance_kw=tolerance_kw).violations):
        chosen_axes[0].set_title(f"INFEASIBLE: {count} violation{'s' * (count > 1)}", loc="right", color=VERMILION)
    return chosen_axes


def _panel_axes(axes: Axes | Sequence[Axes] | None, figure: Figure | None, heights: list[float]) -> list[Axes]:
    if axes is not None:
        given = list(np.ravel(np.array(axes, dtype=object)))
        if figure is not None or not given or not all(isinstance(ax, Axes) for ax in given):
            raise InputError("Give either axes, as one or more of matplotlib's Axes, or a whole figure as figure.")
        return given[: len(heights)]
    figure = sized_figure(figure, 10.5, sum(heights) + 0.8)
    return list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])


def _draw_panel(ax: Axes, panel: Panel, microgrid: Microgrid, periods: Periods) -> None:
    edges = time_axis(ax, microgrid)[np.append(periods.starts, microgrid.steps)]
    handles: list[Any] = []
    top, bottom = np.zeros(len(edges)), np.zeros(len(edges))
    for band in panel.stacked:
        look: dict[str, Any] = {"facecolor": band.colour, "linewidth": 0}
        if band.is_hatched:
            look |= {"facecolor": "none", "edgecolor": band.colour, "hatch": "/////"}
        for base, side in ((top, np.maximum), (bottom, np.minimum)):
            heights = side(band.values, 0)
            if heights.any():
                heights = np.append(heights, heights[-1])
                ax.fill_between(edges, base, base + heights, step="post", **look)
                base += heights
        handles.insert(0, Patch(label=_label(band), **look))
    for line in reversed(panel.lines):
        values = line.values
        is_held = len(values) < len(edges)
        (artist,) = ax.plot(
            edges,
            np.append(values, values[-1]) if is_held else values,
            drawstyle="steps-post" if is_held else "default",
            color=line.colour,
            linestyle=":" if line.is_limit else "-",
            linewidth=1.5 if len(edges) < 200 else 0.8,
            label=_label(line),
            clip_on=panel.limits is None,
        )
        handles.insert(0, artist)
    if panel.stacked:
        ax.axhline(0, color=INK, linewidth=0.6)
    plain_text(ax.set_ylabel(panel.label), max(24, round(12 * panel.height)))
    ax.set_ylim(*panel.limits or ax.get_ylim())
    ax.yaxis.set_major_formatter(NumberFormatter())
    columns = math.ceil(len(handles) / _MOST_LEGEND_ROWS) or 1
    plain_legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, borderpad=0, labelspacing=0.3)


def _label(band: Band) -> str:
    return band.label if can_draw(band.label) else f"{band.role} ({band.label})"
