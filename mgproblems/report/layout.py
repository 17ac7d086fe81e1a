"""Figures as wide as a paper's page, with a note below. They are laid out in inches, which is faster than a solver."""

import functools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, MaxNLocator

from mgproblems.model.series import Array
from mgproblems.report.style import GREY, INK, NumberFormatter, sized_figure, styled_axes
from mgproblems.report.text import can_draw, plain_text

WIDTH, EDGE, BELOW_AXES, LEFT_OF_AXES = 6.8, 0.08, 0.5, 0.8
FONT_SIZE, SMALL_FONT_SIZE = 8, 7
LABEL_WIDTH = 2.1


@functools.cache
def _ems(letter: str) -> float:
    """Return a character's width in matplotlib's own font, which is wider than most."""
    if not (letter.isascii() and letter.isprintable()):
        return 1.0
    font = FontProperties(family="DejaVu Sans", size=1)
    widths = [text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||")]
    return 1.04 * (widths[0] - widths[1])


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Return the inches that the longest line takes."""
    return max(sum(map(_ems, line)) for line in text.split("\n")) * size / 72


def text_height(text: str, size: float = FONT_SIZE) -> float:
    """Return the inches that the lines take."""
    return (text.count("\n") + 1) * 1.25 * size / 72


def wrapped(text: str, inches: float, size: float = FONT_SIZE) -> str:
    """Break each line to fit a width. Nothing is cut, as a grid's labels may differ in any one character."""

    def fit(line: str) -> str:
        most = math.ceil(len(line) * inches / max(text_width(line, size), inches)) + 4
        tries = (textwrap.fill(line, letters) for letters in range(most, 0, -1))
        return next(each for each in tries if text_width(each, size) <= inches)

    return "\n".join(map(fit, text.split("\n")))


def plain_lines(artist: Text, size: float = FONT_SIZE) -> Text:
    """Do as `plain_text`, but keep every line whole."""
    text = artist.get_text()
    plain_text(artist, len(text))
    artist.set(text="".join(each if each == "\n" or can_draw(each) else "□" for each in text), fontsize=size)
    return artist


class Sheet:
    """An empty figure, or a new one, with ``height`` inches for axes above its ``notes``."""

    def __init__(self, figure: Figure | None, height: float, notes: Sequence[str]) -> None:
        note = wrapped(" ".join(" ".join(notes).split()), WIDTH - 2 * EDGE, SMALL_FONT_SIZE)
        self._bottom = text_height(note, SMALL_FONT_SIZE) + 2 * EDGE
        self._height = height + self._bottom
        self.figure = figure = sized_figure(figure, WIDTH, self._height, lays_out=False)
        if figure.get_layout_engine():  # Even "none" would draw the figure twice at every saving.
            figure.set_layout_engine("none")
        plain_lines(figure.text(EDGE / WIDTH, EDGE / self._height, note, va="bottom", color=INK), SMALL_FONT_SIZE)

    def axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        """Add axes, placed in inches from the left edge and from the top of the notes."""
        ax = styled_axes(self.figure.add_axes((*self._place(left, bottom), width / WIDTH, height / self._height)))
        ax.tick_params(labelsize=FONT_SIZE)
        return ax

    def title(self, left: float, bottom: float, text: str, **options: Any) -> None:
        """Write the title that several axes share."""
        plain_lines(self.figure.text(*self._place(left, bottom), text, ha="center", va="center", **options))

    def _place(self, left: float, bottom: float) -> tuple[float, float]:
        return left / WIDTH, (self._bottom + bottom) / self._height


def curve_axes(figure: Figure | None, labels: Sequence[str], notes: Sequence[str]) -> Axes:
    """Return axes with room on their right for `label_curves`."""
    height = max(3.0, sum(text_height(label) + 0.06 for label in labels))
    width = WIDTH - LEFT_OF_AXES - 0.63 - max(map(text_width, labels))
    return Sheet(figure, BELOW_AXES + height + EDGE, notes).axes(LEFT_OF_AXES, BELOW_AXES, width, height)


def label_curves(ax: Axes, labels: Sequence[str], ends: Sequence[float], styles: Sequence[dict[str, Any]]) -> None:
    """Name each curve beside its end, as COCO does, so that no colour is needed. An infinite end gets no line."""
    ax.set_ylim(ax.get_ylim())
    for curve in ax.lines:
        curve.set_clip_on(False)  # A marker on the edge stays whole.
    width, height = ax.get_position().size * ax.figure.get_size_inches()  # type: ignore[union-attr]
    to_share = ax.transData + ax.transAxes.inverted()
    x = ax.get_xlim()[1]
    wanted = np.array([to_share.transform((x, end))[1] if np.isfinite(end) else float(end > 0) for end in ends])
    shares = _apart(wanted, np.array([text_height(label) + 0.05 for label in labels]) / height)
    places = to_share.inverted().transform([(1, share) for share in shares])[:, 1]
    beside: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "clip_on": False, "scalex": False}
    for label, end, place, style in zip(labels, ends, places, styles, strict=True):
        ax.plot(1 + np.array([0, 0.24]) / width, [end, place], color=GREY, linewidth=0.4, **beside)
        ax.plot(1 + np.array([0.24, 0.37, 0.5]) / width, [place] * 3, markevery=[1], **beside, **style)
        plain_lines(ax.text(1 + 0.55 / width, place, label, va="center", transform=beside["transform"]))


def _apart(wanted: Array, sizes: Array) -> Array:
    """Return centres between 0 and 1, in the order of ``wanted`` and near it, at which nothing overlaps."""
    order, centres, limit = np.argsort(-wanted, kind="stable"), wanted.copy(), 1.0
    for row in order:
        centres[row] = min(centres[row], limit - sizes[row] / 2)
        limit = centres[row] - sizes[row] / 2
    limit = 0.0
    for row in order[::-1]:
        centres[row] = max(centres[row], limit + sizes[row] / 2)
        limit = centres[row] + sizes[row] / 2
    return centres


def title_axis(axis: Any, title: str, most_ticks: int = 5) -> None:
    """Give an axis its title and plain numbers. Call it once its scale and its data are set."""
    axis.set_label_text(wrapped(title, 3.0))
    plain_lines(axis.label)
    if axis.get_scale() != "log":
        axis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(NumberFormatter())
        return
    low, high = axis.get_view_interval()
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**power for power in powers for step in ((1, 2, 5) if high / low < 200 else (1,))]
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high], nbins=8))
    axis.set_minor_locator(FixedLocator([]))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e9 else f"{value:g}")
