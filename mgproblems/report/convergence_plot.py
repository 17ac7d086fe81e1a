"""The picture of how runs improve as they spend evaluations."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mgproblems.model import InputError
from mgproblems.model.series import Array
from mgproblems.report.style import NumberFormatter, series_style, styled_axes
from mgproblems.report.text import plain_legend, plain_text

_CURVE = "convergence"


def plot_convergence(
    evaluations: ArrayLike,
    values: ArrayLike,
    *,
    label: str | None = None,
    indicator: str = "Hypervolume ratio",
    ax: Axes | None = None,
) -> Axes:
    """Draw an indicator against evaluations. To compare algorithms, call it again with the same ``ax``.

    Parameters
    ----------
    evaluations
        How many were spent at each point of the curve.
    values
        One value for each of ``evaluations``, or one such row for each run. Several runs show as their median
        and the band between their quartiles. Values that are not finite leave a gap.
    label
        The curve's name in the legend.
    indicator
        The title of the y axis.
    ax
        Where to draw. Default: new axes.

    Returns
    -------
    Axes
        Those that were drawn in.

    Examples
    --------
    >>> from mgproblems.report import plot_convergence
    >>> ax = plot_convergence([100, 1000, 10_000], [0.5, 0.9, 0.99], label="KBEMO")
    >>> ax = plot_convergence([100, 1000, 10_000], [0.4, 0.8, 0.95], label="NSGA2", ax=ax)
    """
    spent, runs = np.asarray(evaluations, dtype=float), np.atleast_2d(np.asarray(values, dtype=float))
    if spent.ndim != 1 or runs.shape[1:] != spent.shape or not runs.size:
        raise InputError(
            f"values has shape {runs.shape}; give each run one value for each of {spent.size} evaluations."
        )
    ax = styled_axes(ax)
    curves = [line for line in ax.lines if line.get_gid() == _CURVE]
    style = series_style(len(curves))
    low, middle, high = quartiles(runs)
    curves += ax.plot(spent, middle, label=label, gid=_CURVE, markersize=4, markevery=max(1, len(spent) // 8), **style)
    if len(runs) > 1:
        ax.fill_between(spent, low, high, color=style["color"], alpha=0.15, linewidth=0)
    ax.set_xlabel("Evaluations")
    plain_text(ax.set_ylabel(indicator))
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_formatter(NumberFormatter())
    if label is not None:
        plain_legend(ax, [curve for curve in curves if not str(curve.get_label()).startswith("_child")], loc="best")
    return ax


def quartiles(runs: Array) -> Array:
    """Return the lower quartile, the median and the upper quartile of each column."""
    # Interpolating next to the infinite score of a failed run is undefined, and rightly leaves a gap.
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(runs, 0.25, axis=0, method="lower"), np.quantile(runs, 0.75, axis=0, method="higher")
        return np.array([low, np.median(runs, axis=0), high])
