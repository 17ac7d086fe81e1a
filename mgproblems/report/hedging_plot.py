"""What hedging is worth: plans on outcomes that their search never saw."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mgproblems.model import InputError
from mgproblems.model.risk import quantity_of
from mgproblems.report.style import BLUE, GREY, ORANGE, VERMILION, label_objective, panels
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.solving import HedgedResult
from mgproblems.solving.hedging import FORECAST, PERCENTILES

_MOST_BOXES = 9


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
    table, count, (first, second, *_) = result.hedging, len(result.audits), (*result.objectives, "failure")
    front, spread = axes = panels(figure, (1, 2), (11, 4.4))
    if result.are_unseen and len(result.objectives) > 1:
        front.scatter(result.front[first], result.front[second], 14, "none", edgecolors=GREY, label="as the search saw")
    front.scatter(table[first].iloc[:count], table[second].iloc[:count], 16, BLUE, label="plans")
    marked = {result.chosen: (ORANGE, "*", 150, "chosen"), FORECAST: (VERMILION, "X", 70, "trusts the forecast")}
    for plan, (colour, marker, size, words) in marked.items():
        if plan in result.trials:
            front.scatter(table.loc[plan, first], table.loc[plan, second], size, colour, marker=marker, label=words)
    label_objective(front.xaxis, first)
    label_objective(front.yaxis, second)
    if len(result.objectives) == 1:
        front.set_ylabel("Probability of failure")
        front.yaxis.set_major_formatter(PercentFormatter(1))
    plain_legend(front)
    along = {*np.linspace(0, count - 1, _MOST_BOXES - 2).round().astype(int).tolist(), *marked}
    plans, quantity = [plan for plan in result.trials if plan in along], quantity_of(first)
    for place, plan in enumerate(plans):
        row, colour = table.loc[plan], marked.get(plan, (BLUE,))[0]
        low, lower, middle, upper, high = (row[f"{quantity}_p{share}"] for share in PERCENTILES)
        spread.hlines(place, low, high, colour, linewidth=1)
        spread.barh(place, upper - lower, 0.5, lower, color=colour, zorder=2)
        spread.vlines(middle, place - 0.25, place + 0.25, "white", zorder=3)
    names = [plan if plan == FORECAST else f"plan {plan}" for plan in plans]
    labels = [f"{name}: fails in {table.loc[plan, 'failure']:.1%}" for name, plan in zip(names, plans, strict=True)]
    spread.set_yticks(range(len(plans)), labels)
    spread.set_ylim(len(plans) - 0.3, -0.7)
    spread.use_sticky_edges = False
    label_objective(spread.xaxis, quantity)
    title = f"{result.microgrid.name}, on {result.tried_on}"
    plain_text(front.figure.suptitle(title, x=0.01, ha="left", fontsize=11), 110)
    return axes
