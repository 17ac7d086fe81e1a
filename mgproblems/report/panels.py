"""A grid of small plots, one for each algorithm of a study, which stay legible where overlaid ones would not."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator

from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.study_labels import algorithm_labels, label_notes
from mgproblems.report.style import NumberFormatter, objective_label
from mgproblems.study import StudyResults

_GAP = 0.14
_STEPS = (1, 2, 2.5, 5, 10)


class Panels:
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

    def scale(self, points: Array, x: str, y: str) -> Array:
        """Fit the panels to the first two columns of ``points``, title the axes, and return the limits."""
        limits = padded_limits(points[:, :2])
        x_ticks = _ticks_within(limits[0, 0], limits[1, 0], self.axes[0].get_position().width * layout.WIDTH)
        for ax in self.axes:
            ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
            for axis, locator in ((ax.xaxis, FixedLocator(x_ticks)), (ax.yaxis, MaxNLocator(4, steps=_STEPS))):
                axis.set_major_locator(locator if len(points) else FixedLocator([]))
                axis.set_major_formatter(NumberFormatter())
        self.titles(x, y)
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


def padded_limits(points: Array) -> Array:
    """Return the lower and the upper limit of each column's axis."""
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, points.shape[1]))
    margin = 0.06 * np.where(high > low, high - low, np.maximum(np.abs(high), 1))
    return np.array([low - margin, high + margin])


def _ticks_within(low: float, high: float, inches: float) -> list[float]:
    """Return round values whose labels reach neither each other nor those of the next panel."""
    choices = []
    for bins in range(2, 12):
        ticks = np.asarray(MaxNLocator(bins, steps=_STEPS).tick_values(low, high))
        width = max(layout.text_width(f"{round(tick, 12):,.10g}", layout.SMALL_FONT_SIZE) for tick in ticks) + 0.05
        places = (ticks - low) / (high - low) * inches
        inside = ticks[np.minimum(places, inches - places) >= max(width - _GAP, 0) / 2]
        choices.append(list(inside[:: math.ceil(width / (places[1] - places[0]))]))
    return max(choices, key=lambda ticks: min(len(ticks), 3 if inches > 1.6 else 2))
