"""What hedging is worth: plans on outcomes that their search never saw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mgproblems.model import InputError
from mgproblems.model.risk import quantity_of
from mgproblems.report.style import BLUE, GREY, INK, ORANGE, VERMILION, label_objective, panels, styled_axes
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.solving import HedgedResult
from mgproblems.solving.hedging import FORECAST, PERCENTILES

_MOST_BOXES = 9
_FAR = 3  # So many times the front's size away, the forecast's plan leaves it too small to read.


def plot_hedging(result: HedgedResult, *, figure: Figure | None = None) -> list[Axes]:
    """Draw each plan's objectives and spread on unseen outcomes, beside those of the plan that trusts the forecast.

    With one objective, the second axis is the probability of failure. A box spans the middle half of the outcomes,
    and its whiskers 5 to 95%. Of many plans, a few along the front get one.

    Parameters
    ----------
    result
        What `solve` returned for a problem with outcomes.
    figure
        An empty figure to draw in. Default: a new one.

    Returns
    -------
    list of Axes
        The front, and the spreads.

    Examples
    --------
    >>> from mgproblems import solve
    >>> from mgproblems.report import plot_hedging
    >>> result = solve("dc-fair", outcomes=["dc-fair", "dc-adverse"], evaluations=200, prove=False)
    >>> plot_hedging(result)[0].figure.savefig("hedging.png")
    """
    if not isinstance(result, HedgedResult):
        raise InputError("Give the result of solve(case, outcomes=...).")
    table, (first, second, *_) = result.hedging, (*result.objectives, "failure")
    front, spread = axes = panels(figure, (1, 2), (11, 4.4))
    marked = {result.chosen: (ORANGE, "*", 150, "chosen"), FORECAST: (VERMILION, "X", 70, "trusts the forecast")}
    marked = {plan: look for plan, look in marked.items() if plan in result.trials}
    _draw_plans(front, result, points := table[[first, second]], marked)
    label_objective(front.xaxis, first)
    label_objective(front.yaxis, second)
    if len(result.objectives) == 1:
        front.set_ylabel("Probability of failure")
        front.yaxis.set_major_formatter(PercentFormatter(1))
    plain_legend(front)
    own = points.iloc[: len(result.audits)]
    drawn = pd.concat([own, result.front]).reindex(columns=own.columns)
    is_far = points.iloc[-1] - drawn.max() > _FAR * (drawn.max() - drawn.min())
    if len(own) > 1 and is_far.all():
        del marked[FORECAST]
        _draw_plans(inset := styled_axes(front.inset_axes((0.45, 0.1, 0.52, 0.55))), result, own, marked)
        front.indicate_inset_zoom(inset, edgecolor=GREY)
    _draw_spreads(spread, result, table)
    title = f"{result.microgrid.name}, on {result.tried_on}"
    plain_text(front.figure.suptitle(title, x=0.01, ha="left", fontsize=11), 110)
    return axes


def _draw_plans(ax: Axes, result: HedgedResult, points: pd.DataFrame, marked: dict[Any, Any]) -> None:
    if result.are_unseen and len(result.objectives) > 1:
        x, y = result.front.to_numpy().T[:2]
        ax.scatter(x, y, s=14, c="none", edgecolors=GREY, label="as the search saw them")
    x, y = points.to_numpy()[: len(result.audits)].T
    ax.scatter(x, y, s=16, c=BLUE, label="plans")
    for plan, (colour, marker, size, words) in marked.items():
        x, y = points.loc[plan]
        ax.scatter(x, y, s=size, c=colour, marker=marker, label=words)


def _draw_spreads(ax: Axes, result: HedgedResult, table: pd.DataFrame) -> None:
    colours = {result.chosen: ORANGE, FORECAST: VERMILION}
    along = {*np.linspace(0, len(result.audits) - 1, _MOST_BOXES - 2).round().astype(int).tolist(), *colours}
    plans, quantity = [plan for plan in result.trials if plan in along], quantity_of(result.objectives[0])
    for place, plan in enumerate(plans):
        low, lower, middle, upper, high = (table.loc[plan, f"{quantity}_p{share}"] for share in PERCENTILES)
        ax.hlines(place, low, high, colour := colours.get(plan, BLUE), linewidth=1)
        ax.barh(place, upper - lower, 0.5, lower, color=colour, zorder=2)
        ax.vlines(middle, place - 0.25, place + 0.25, INK, zorder=3)
    names = [plan if plan == FORECAST else f"plan {plan}" for plan in plans]
    labels = [f"{name}: fails in {table.loc[plan, 'failure']:.1%}" for name, plan in zip(names, plans, strict=True)]
    ax.set_yticks(range(len(plans)), labels)
    ax.set_ylim(len(plans) - 0.3, -0.7)
    ax.use_sticky_edges = False
    label_objective(ax.xaxis, quantity)
