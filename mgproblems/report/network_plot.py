"""The single-line diagram of a site. It is laid out in inches, and grows with the site, so that nothing overlaps."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.patheffects import withStroke

from mgproblems.io.inspection.network import rows_on
from mgproblems.io.inspection.rules import amount
from mgproblems.model import InputError, Microgrid
from mgproblems.model.devices import KINDS, Grid
from mgproblems.model.devices.kind import STORES
from mgproblems.model.limits import ranges_kw
from mgproblems.report.bands import GRID_COLOURS, device_groups
from mgproblems.report.layout import FONT_SIZE, SMALL_FONT_SIZE, text_width
from mgproblems.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, shade, sized_figure
from mgproblems.report.text import plain_text

_ROW, _EDGE, _GAP, _LANE = 0.95, 0.15, 0.1, 0.24
_STUB, _BOX_HEIGHT = 0.12, 0.36
_MOST_BOXES = 6
_LONGEST_NAME = 24
_CARRIER_COLOURS = {"heat": VERMILION, "cooling": SKY, "hydrogen": GREEN, "gas": ORANGE}
_ARROW_COLOUR = shade(PURPLE, -0.35)


class _Label(NamedTuple):
    name: str
    detail: str
    colour: str = _ARROW_COLOUR

    @property
    def width(self) -> float:
        return max(text_width(self.name[:_LONGEST_NAME]), text_width(self.detail, SMALL_FONT_SIZE)) + 1.5 * _GAP


class _Arrow(NamedTuple):
    """A converter. ``bars`` count from the top, and begin with its source. Its label lies below the bar ``beside``."""

    label: _Label
    bars: list[int]
    is_two_way: bool
    x: float = 0.0
    beside: int = 0


def plot_network(case: Any, *, figure: Figure | None = None) -> Axes:
    """Draw each bus as a bar with its devices below it, and each link or heat pump as an arrow between bars.

    Buses come in the case's order. An arrow joins only the bars at which it has a dot or a head. Its label has its
    greatest input, and the share of that which each output gets. Many devices of one kind share a box.

    Parameters
    ----------
    case
        A `Microgrid`, a dispatch problem, or the result of `solve`.
    figure
        An empty figure to draw in, which is resized. Default: a new one.

    Returns
    -------
    Axes
        In inches.

    Examples
    --------
    >>> from mgproblems import load_case
    >>> from mgproblems.report import plot_network
    >>> from mgproblems.suite import case_path
    >>> plot_network(load_case(case_path("hydrogen"))).figure.savefig("network.png")
    """
    if not isinstance(site := getattr(case, "microgrid", case), Microgrid):
        raise InputError(f"Give a Microgrid, a problem or the result of solve, not a {type(case).__name__}.")
    most_kw = [float(np.max(most)) for _, most in ranges_kw(site)]
    boxes = [list(_boxes(site, bus, most_kw)) for bus in site.network.buses]
    heads = _heads(site)
    widths = [sum(box.width + _GAP for box in row) for row in boxes]
    left = max(*widths, *(_name_width(head) + text_width(head.detail) for head in heads)) + _LANE
    arrows = _placed(list(_arrows(site, most_kw)), left)
    ax = _sheet(figure, max([left, *(arrow.x + arrow.label.width for arrow in arrows)]), len(heads))
    for bar, (head, row) in enumerate(zip(heads, boxes, strict=True)):
        right = max([left - _LANE, *(arrow.x + _GAP for arrow in arrows if bar in arrow.bars)])
        _draw_bus(ax, -bar * _ROW, right, head, row)
    for arrow in arrows:
        _draw_arrow(ax, arrow, [heads[bar].colour for bar in arrow.bars])
    return ax


def _heads(site: Microgrid) -> list[_Label]:
    network, heads = site.network, []
    colours, spare = dict(_CARRIER_COLOURS), itertools.cycle((BLUE, PURPLE, GREY))
    has_owners = network.is_declared and len(site.owners) > 1 and any(bus.owner for bus in site.buses)
    for name, bus in network.buses.items():
        carrier = bus.carrier.casefold()
        colours[carrier] = INK if bus.is_power else colours.get(carrier) or next(spare)
        words = [bus.carrier] * (bus.carrier != name) + [f"owner {network.owner_of(name)}"] * has_owners
        details = [word[: 2 * _LONGEST_NAME] for word in words] + ["dumps surplus"] * bus.dump_surplus
        heads.append(_Label(name, ", ".join(details), colours[carrier]))
    return heads


def _boxes(site: Microgrid, bus: str, most_kw: Sequence[float]) -> Iterator[_Label]:
    network = site.network
    rows = {network.parts[row].name: row for row in rows_on(network, bus) if len(network.ports[row]) == 1}

    def size(part: Any, role: str) -> float:
        if network.heat_buses.get(rows[part.name]) == bus:
            return float(part.heat_kw_at(part.max_kw))
        if isinstance(part, Grid):
            return float(max(part.max_import_kw.max(), part.max_export_kw.max()))
        return float(part.capacity_kwh if role in STORES else most_kw[rows[part.name]])

    if bus in network.demand_kw:
        yield _Label("demand", f"{amount(network.demand_kw[bus].max(), 3)} kW", INK)
    bands = [each for kind in KINDS if kind.colours for each in device_groups(site, kind, rows)]
    colours = {device.name: band.colour for band, group in bands for device in group}
    kinds = [(kind.noun, kind.plural, kind.role, getattr(site, kind.field)) for kind in KINDS]
    for noun, plural, role, parts in [("grid", "grids", "", network.grids), *kinds]:
        here, unit = [part for part in parts if part.name in rows], "kWh" if role in STORES else "kW"
        is_shared = len(rows) > _MOST_BOXES and len(here) > 1
        for group in [here] if is_shared else [[part] for part in here]:
            total = f"{amount(sum(size(part, role) for part in group), 3)} {unit}"
            colour = colours.get(group[0].name, INK if role else GRID_COLOURS[0])
            name, detail = (f"{len(here)} {plural}", total) if is_shared else (group[0].name, f"{noun}, {total}")
            yield _Label(name, detail, colour)


def _arrows(site: Microgrid, most_kw: Sequence[float]) -> Iterator[_Arrow]:
    network, buses = site.network, list(site.network.buses)
    for row, (source, *outputs) in enumerate(network.ports):
        if outputs:
            shares = " + ".join(f"{amount(100 * np.asarray(port.forward), 3)}%" for port in outputs)
            label = _Label(network.parts[row].name, f"{amount(most_kw[row], 3)} kW, {shares}")
            yield _Arrow(label, [buses.index(port.bus) for port in (source, *outputs)], bool(np.any(source.backward)))


def _placed(arrows: list[_Arrow], left: float) -> list[_Arrow]:
    """Move each arrow, the longest first, as far left as it and its label fit. Even levels are bars, odd ones gaps."""
    taken: list[tuple[int, float, float]] = []
    placed = []
    for arrow in sorted(arrows, key=lambda each: min(each.bars) - max(each.bars)):
        top, bottom = min(arrow.bars), max(arrow.bars)
        # The label goes beside one of its ends: that which fewer arrows pass.
        beside = min((top, bottom - 1), key=lambda gap: sum(min(each.bars) <= gap < max(each.bars) for each in arrows))
        widths = dict.fromkeys(range(2 * top, 2 * bottom + 1), _LANE) | {2 * beside + 1: arrow.label.width + _GAP}
        near = [(start - widths[level], end) for level, start, end in taken if level in widths]
        x = left
        for start, end in sorted(near):
            x = max(x, end) if start < x else x
        taken += [(level, x, x + width) for level, width in widths.items()]
        placed.append(arrow._replace(x=x, beside=beside))
    return placed


def _sheet(figure: Figure | None, width: float, bars: int) -> Axes:
    top, bottom = 0.25 + _EDGE, -(bars - 1) * _ROW - _STUB - _BOX_HEIGHT - _EDGE
    figure = sized_figure(figure, width + 2 * _EDGE, top - bottom, lays_out=False)
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-_EDGE, width + _EDGE), ylim=(bottom, top))
    ax.set_axis_off()
    return ax


def _name_width(head: _Label) -> float:
    return 1.17 * text_width(head.name[:_LONGEST_NAME], 10) + _GAP  # Bold letters are wider.


def _draw_bus(ax: Axes, y: float, right: float, head: _Label, boxes: list[_Label]) -> None:
    ax.plot([0, right], [y, y], color=head.colour, linewidth=3.5, solid_capstyle="butt")
    plain_text(ax.text(0, y + 0.08, head.name, fontsize=10, fontweight="bold", color=INK), _LONGEST_NAME)
    plain_text(ax.text(_name_width(head), y + 0.08, head.detail, fontsize=FONT_SIZE, color=shade(GREY, -0.3)))
    x, low = 0.0, y - _STUB - _BOX_HEIGHT
    for box in boxes:
        middle = x + box.width / 2
        ax.plot([middle, middle], [y, y - _STUB], color=GREY, linewidth=1, zorder=0.5)
        look: dict[str, Any] = {"facecolor": shade(box.colour, 0.88), "edgecolor": box.colour}
        ax.add_patch(FancyBboxPatch((x, low), box.width, _BOX_HEIGHT, "round,pad=0,rounding_size=0.05", **look))
        _write(ax, middle, low + _BOX_HEIGHT / 2, box, "center")
        x += box.width + _GAP


def _draw_arrow(ax: Axes, arrow: _Arrow, bar_colours: list[str]) -> None:
    x, (source, *ends) = arrow.x, (-bar * _ROW for bar in arrow.bars)
    low, high = min(source, *ends) + 0.05, max(source, *ends) - 0.05
    # The white edge parts it from the bars that it only crosses.
    edge = [withStroke(linewidth=6, foreground="white")]
    ax.plot([x, x], [low, high], color=_ARROW_COLOUR, linewidth=1.4, path_effects=edge, solid_capstyle="butt")
    for y, colour in zip((source, *ends), bar_colours, strict=True):
        ax.hlines(y, x - 0.07, x + 0.07, color=colour, linewidth=3.5, zorder=2.2)
    heads = [(y, np.sign(source - y)) for y in ends] + [(source, np.sign(ends[0] - source))] * arrow.is_two_way
    for y, side in heads:
        corners = [(x, y + 0.02 * side), (x - 0.055, y + 0.17 * side), (x + 0.055, y + 0.17 * side)]
        ax.add_patch(Polygon(corners, color=_ARROW_COLOUR, linewidth=0, zorder=3))
    if not arrow.is_two_way:
        ax.plot(x, source, "o", color=_ARROW_COLOUR, markersize=9, markeredgewidth=0, zorder=3)
    _write(ax, x + 0.08, -(arrow.beside + 0.5) * _ROW, arrow.label, "left")


def _write(ax: Axes, x: float, y: float, label: _Label, align: str) -> None:
    plain_text(ax.text(x, y + 0.025, label.name, fontsize=FONT_SIZE, ha=align, color=INK), _LONGEST_NAME)
    plain_text(ax.text(x, y - 0.115, label.detail, fontsize=SMALL_FONT_SIZE, ha=align, color=shade(GREY, -0.3)))
