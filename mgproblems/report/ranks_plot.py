"""Mean ranks with the critical difference, as in Demšar (2006)."""

import numpy as np
from matplotlib.figure import Figure

from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.study_labels import algorithm_labels, label_notes
from mgproblems.report.style import BLUE, INK
from mgproblems.study import StudyResults
from mgproblems.study.notes import best_known_note
from mgproblems.study.statistics import SIGNIFICANCE

_ABOVE_AXIS, _BAR_SPACING, _ARM = 0.65, 0.08, 0.36


def plot_ranks(results: StudyResults, indicator: str | None = None, *, figure: Figure | None = None) -> Figure:
    """Draw the algorithms' mean ranks. A bar joins those that lie closer than Nemenyi's critical difference.

    Each of the study's `StudyResults.groups` counts once, and with only one there is no test. The default indicator
    is the study's first.
    """
    indicator = results._indicator(indicator)
    means = results.mean_ranks(indicator)
    difference, order = means.attrs["critical_difference"], np.argsort(means.to_numpy(), kind="stable")
    ranks, named = means.to_numpy()[order], algorithm_labels(results, None, 2.05)
    labels, bars, half = [named[row] for row in order], _bars(ranks, difference), (len(ranks) + 1) // 2
    notes = [_note(results, indicator, difference, means.attrs["friedman_p"]), best_known_note(results, indicator)]

    top, spacing = _BAR_SPACING * (len(bars) + 1), max(map(layout.text_height, labels)) + 0.08
    height, side = top + half * spacing, max(map(layout.text_width, labels)) + _ARM + 2 * layout.EDGE
    sheet = layout.Sheet(figure, height + _ABOVE_AXIS, [*notes, *label_notes(results, None)])
    ax = sheet.axes(side, 0, layout.WIDTH - 2 * side, height)
    last = np.nanmax([len(ranks), 1 + difference, 2])
    ax.set(xlim=(1, last), ylim=(height, 0), yticks=[], xticks=range(1, len(ranks) + 1, 1 + (len(ranks) - 1) // 10))
    ax.xaxis.tick_top()
    ax.grid(visible=False)
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set(visible=True, bounds=(1, len(ranks)))

    inch = (last - 1) / (layout.WIDTH - 2 * side)
    for place, (rank, label) in enumerate(zip(ranks, labels, strict=True)):
        is_left = place < half
        y = top + spacing * ((place if is_left else len(ranks) - 1 - place) + 0.5)
        end, outward = (1 - _ARM * inch, -inch) if is_left else (last + _ARM * inch, inch)
        ax.plot([rank, rank, end], [0, y, y], color=INK, linewidth=0.7, clip_on=False)
        name = ax.text(end + 0.05 * outward, y, label, ha="right" if is_left else "left", va="center")
        value = ax.text(end, y - 0.01, f"{rank:.2f}", ha="left" if is_left else "right", va="bottom")
        layout.plain_lines(name)
        layout.plain_lines(value, layout.SMALL_FONT_SIZE)
    for row, bar in enumerate(bars, 1):
        ax.plot(bar, [row * _BAR_SPACING] * 2, color=BLUE, lw=3, solid_capstyle="projecting", clip_on=False, gid="bar")
    if np.isfinite(difference):
        ax.plot([1, 1 + difference], [-0.36] * 2, color=INK, linewidth=1, marker="|", clip_on=False)
    heading = f"Critical difference {difference:.2f}" if np.isfinite(difference) else "Rank"
    layout.plain_lines(ax.text(1, -0.44, heading, va="bottom"))
    return sheet.figure


def _bars(ranks: Array, difference: float) -> list[tuple[float, float]]:
    """Return the ends of each longest stretch of sorted ranks that spans less than ``difference``."""
    bars, reached = [], 0
    for first, rank in enumerate(ranks):
        last = int((ranks - rank < difference).sum()) - 1
        if last > max(first, reached):
            bars.append((rank, ranks[last]))
            reached = last
    return bars


def _note(results: StudyResults, indicator: str, difference: float, p: float) -> str:
    n_groups, n_problems = len(results.groups()), len(results.problems)
    over = results.problems[0] if n_problems == 1 else f"{n_problems} problems"
    if n_groups < n_problems:
        over += f", which count as {n_groups} since some are near copies"
    note = f"{results.measures[indicator].title}: mean rank on {over}; 1 is best."
    if not np.isfinite(difference):
        return f"{note} A test needs at least two algorithms and two unlike problems."
    note += f" A bar joins algorithms that Nemenyi's test at {SIGNIFICANCE} does not tell apart."
    return note + (f" Friedman's test gives p = {p:.2g}." if np.isfinite(p) else "")
