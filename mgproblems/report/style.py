"""The one palette and look of every picture."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib import colors, dates, rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgproblems.io.files.output import PathLike, write_bytes
from mgproblems.model import Microgrid
from mgproblems.model.objectives import objective_of
from mgproblems.suite.fronts import BEST_KNOWN

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, VERMILION, YELLOW = "#56B4E9", "#D55E00", "#F0E442"
INK, GREY, FAINT = "#222222", "#8A8A8A", "#E4E4E4"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
NAMED_COLOURS = {
    "blue": BLUE,
    "orange": ORANGE,
    "green": GREEN,
    "purple": PURPLE,
    "sky": SKY,
    "vermilion": VERMILION,
    "yellow": YELLOW,
    "grey": GREY,
}
COLOUR_MAP = "viridis"
_DPI = 130
_MARKERS = ("o", "s", "^", "D", "v", "P")
_DASHES = ("-", "--", ":", "-.")


def series_style(number: int) -> dict[str, Any]:
    """Return the ``color``, ``marker`` and ``linestyle`` of the ``number``-th of several compared things."""
    return {
        "color": PALETTE[number % len(PALETTE)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(PALETTE) % len(_DASHES)],
    }


def curve_styles(count: int) -> list[dict[str, Any]]:
    """Return the look of each of many curves. Up to 16 differ in their marker alone, and up to 64 without colour."""
    markers = (*_MARKERS, "<", ">")
    return [
        {
            "color": PALETTE[number % len(PALETTE)],
            "marker": markers[number % len(markers)],
            "markerfacecolor": "white" if number // len(markers) % 2 else PALETTE[number % len(PALETTE)],
            "linestyle": _DASHES[(number + number // (2 * len(markers))) % len(_DASHES)],
            "markersize": 4.5,
            "markeredgewidth": 0.8,
            "linewidth": 1.1,
        }
        for number in range(count)
    ]


def shade(colour: "ColorType", lightness: float) -> str:
    """Return a colour moved toward white (``lightness`` up to 1) or toward black (down to −1)."""
    target, share = float(lightness > 0), abs(lightness)
    red, green, blue = (channel + (target - channel) * share for channel in colors.to_rgb(colour))
    return colors.to_hex((red, green, blue))


def styled_axes(ax: Axes | None = None, *, size: tuple[float, float] = (6.8, 4.6), **subplot: Any) -> Axes:
    """Return ``ax``, or the axes of a new figure of ``size`` inches, in the common look. No global setting changes."""
    if ax is None:
        from matplotlib import pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot(**subplot)
    if ax.name != "3d":
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color=FAINT, linewidth=0.6)
        ax.set_axisbelow(True)
    ax.tick_params(labelsize=9, color=GREY)
    return ax


def sized_figure(figure: Figure | None, width: float, height: float, lays_out: bool = True) -> Figure:
    """Return an empty figure, or a new one, with this size in inches."""
    if figure is None:
        from matplotlib import pyplot as plt

        figure = plt.figure()
    figure.set_size_inches(width, height)
    if lays_out:
        figure.set_layout_engine("constrained")
    return figure


def panels(figure: Figure | None, shape: tuple[int, int], size: tuple[float, float], **sharing: Any) -> list[Axes]:
    """Lay out an empty figure, or a new one, and return its axes row by row."""
    return [styled_axes(ax) for ax in sized_figure(figure, *size).subplots(*shape, squeeze=False, **sharing).flat]


def save_figure(figure: Figure, path: Path) -> None:
    """Write a picture at the common resolution. A ``Figure()`` made without pyplot needs no screen and no closing."""
    dpi, engine = figure.dpi, figure.get_layout_engine()
    try:
        if engine:  # Left to savefig, the layout would cost a second drawing.
            figure.set_dpi(_DPI)
            engine.execute(figure)
            with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
                figure.set_layout_engine(None)
        figure.savefig(path, dpi=_DPI, facecolor="white", pil_kwargs={"compress_level": 3})
    finally:
        figure.set_dpi(dpi)
        if engine:
            figure.set_layout_engine(engine)


def save_pdf(figure: Figure, path: PathLike) -> None:
    """Write a figure as publishers ask, with TrueType fonts embedded. It has no date, so the same figure repeats."""
    content = io.BytesIO()
    with rc_context({"pdf.fonttype": 42, "pdf.use14corefonts": False}):
        figure.savefig(content, format="pdf", facecolor="white", metadata={"CreationDate": None})
    write_bytes(path, content.getvalue())


class NumberFormatter(ticker.ScalarFormatter):
    """Ticks as whole values with thousands separators, never as offsets from a corner of the axes."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-6, 12))

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        whole, point, fraction = text.lstrip("−-").partition(".")
        sign = text[: len(text) - len(text.lstrip("−-"))]
        return f"{sign}{int(whole):,}{point}{fraction}" if whole.isdigit() else text


def reference_name(kind: str | None) -> str:
    """Return what a legend calls a reference front of some kind."""
    return "best-known front" if kind == BEST_KNOWN else "reference front"


def objective_label(name: str) -> str:
    """Return an objective's title and unit. A name that is no objective stands as it is."""
    objective = objective_of(name)
    return f"{objective.label} ({objective.shown_unit})" if objective.shown_unit else objective.label


def label_objective(axis: Any, name: str) -> None:
    """Give an axis an objective's title, unit and numbers."""
    axis.set_label_text(objective_label(name), parse_math=False)
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(NumberFormatter())


def time_axis(ax: Axes, microgrid: Microgrid) -> Any:
    """Lay the x axis out in the case's own clock, or in hours, and return the edges of the steps on it."""
    hours = pd.RangeIndex(microgrid.steps + 1).to_numpy() * microgrid.step_h
    if microgrid.start is None:
        edges = hours
        ax.xaxis.set_major_locator(ticker.MaxNLocator(steps=[1, 2, 3, 6, 10]))
        ax.set_xlabel("Time from the start (h)")
    else:
        zone = microgrid.start.tz
        edges = dates.date2num(microgrid.start.to_pydatetime(warn=False)) + hours / 24
        locator = dates.AutoDateLocator(tz=zone, minticks=4, maxticks=12)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone, show_offset=False))
        ax.set_xlabel(f"Time from {microgrid.start:%Y-%m-%d %H:%M}" + (f" ({zone})" if zone else ""))
    ax.set_xlim(edges[0], edges[-1])
    return edges
