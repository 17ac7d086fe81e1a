"""Curved terms, twice: as a relaxation that contains the whole curve, and as a close fit around one point."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mgproblems.exact.rows.program import ABSENT, Columns, Linear, Program, unit_for
from mgproblems.model.series import Array

Function: TypeAlias = Callable[[Array], Array]

_SAMPLES = 1025
_MOST_TANGENTS = 64
_LOCAL_PIECES = 8
_STRAIGHT = 1e-11
_ROUNDING = 1e-13
_NUDGE = 1e-5  # The step for a slope, as a share of the range.


class Output(NamedTuple):
    """Variables that equal a function of the curve's argument. Where less is always better, a lower bound is enough.

    One that ``is_convex`` may get further tangents. Errors count as shares of ``size``.
    """

    columns: Columns
    function: Function
    is_two_sided: bool
    is_convex: bool
    size: float


class Layers(NamedTuple):
    """A relaxed curve. Its argument fills the layers between ``edges`` from below; each array has a row a layer."""

    edges: Array
    is_entered: Columns
    filled: Columns
    gains: list[Columns]


@dataclass
class Curve:
    """Functions of an argument that lies between ``lowest`` and ``highest`` while on; all are 0 while off.

    The functions are smooth between ``knots`` and ``kinks``; at a kink the slope jumps. One with a ripple arches
    between its kinks. One that is a part of a sum has the sum's size as its ``least_size``.
    """

    argument: Columns
    is_on: Columns
    lowest: float
    highest: float
    knots: tuple[float, ...] = ()
    kinks: tuple[float, ...] = ()
    has_ripple: bool = False
    least_size: float = 0.0
    outputs: list[Output] = field(default_factory=list)

    def follow(
        self, program: Program, function: Function, *, is_two_sided: bool = False, is_convex: bool = False
    ) -> Linear:
        """Return a sum that stands for a function of the argument. A straight one needs no new variable."""
        x = np.linspace(self.lowest, self.highest, _SAMPLES)
        y = function(x)
        slope = (y[-1] - y[0]) / (x[-1] - x[0]) if x[-1] > x[0] else 0.0
        if np.ptp(y - slope * x) <= _STRAIGHT * np.abs(y).max():
            intercept, rounding = y[0] - slope * x[0], _STRAIGHT * np.abs(y).max()
            intercept, slope = intercept * (abs(intercept) > rounding), slope * (abs(y[-1] - y[0]) > rounding)
            return [(intercept, self.is_on), (slope, self.argument)]
        least = 0.0 if y.min() >= 0 and not is_two_sided else -2 * np.abs(y).max()
        columns = program.variables(len(self.argument), least, unit=unit_for(np.abs(y).max()))
        is_convex |= not is_two_sided and bool(np.diff(y, 2).min() >= -_ROUNDING * np.abs(y).max())
        self.outputs.append(Output(columns, function, is_two_sided, is_convex, max(np.abs(y).mean(), self.least_size)))
        return [(1, columns)]

    def error(self, values: Array, mended_by: Literal["any", "tangents", "layers"] = "any") -> float:
        """Return how far a solution strays from the curve to its own advantage, as a share of the true total.

        Further tangents mend what is below a convex output, and finer layers the rest.
        """
        is_on = values[self.is_on] > 0.5
        x = np.clip(values[self.argument][is_on], self.lowest, self.highest)
        shares = []
        for columns, function, is_two_sided, is_convex, _ in self.outputs:
            missing = function(x) - values[columns][is_on]
            if mended_by != "any":
                missing *= (is_convex & (missing > 0)) == (mended_by == "tangents")
            strayed = np.abs(missing) if is_two_sided else np.maximum(missing, 0)
            shares.append(strayed.sum() / (max(np.abs(function(x)).sum(), self.least_size * len(x)) or 1.0))
        return max(shares)

    def even_tangents(self, tolerance: float) -> int:
        """Return how many rows `relax` needs for the convex outputs at level 0."""
        x = np.linspace(self.lowest, self.highest, _SAMPLES)
        convex = (output for output in self.outputs if output.is_convex)
        return len(self.argument) * sum(
            _line_count(each.function(x), tolerance * each.size, _MOST_TANGENTS) for each in convex
        )

    def touch(self, program: Program, values: Array, allowed: float) -> int:
        """Add a tangent wherever a solution is below a convex output by more than a share of its size; count them."""
        share, nudge, count = values[self.is_on], _NUDGE * (self.highest - self.lowest), 0
        x = np.clip(values[self.argument] / np.maximum(share, 1e-9), self.lowest + nudge, self.highest - nudge)
        for columns, function, _, _, size in (output for output in self.outputs if output.is_convex):
            before, y, after = function(x - nudge), function(x), function(x + nudge)
            slope = (after - before) / (2 * nudge)
            # A convex curve is above its chord beyond the chord's ends, and within them sags less than this line.
            intercept = 2 * y - (before + after) / 2 - slope * x
            at = (share > 1e-6) & (intercept * share + slope * values[self.argument] - values[columns] > allowed * size)
            program.require(
                [(intercept[at], self.is_on[at]), (slope[at], self.argument[at]), (-1, columns[at])], upper=0
            )
            count += int(at.sum())
        return count

    def relax(self, program: Program, level: int, tolerance: float, convex_tolerance: float | None = None) -> Layers:
        """Hold each output within lines that enclose its function, layer by layer.

        Each ``level`` halves the layers where lines cannot follow the curve, and the tangents' spacing where they
        can. ``tolerance`` is the tangents' error at level 0, as a share of the function's mean size. A
        ``convex_tolerance`` is that of the convex outputs at every level.
        """
        edges = self._edges(level)
        widths, count = np.diff(edges)[:, None], len(self.argument)
        is_entered = np.vstack([self.is_on, program.variables((len(widths) - 1, count), 0, 1, integer=True)])
        is_full = np.vstack([is_entered[1:], np.full(count, ABSENT)])
        filled = program.variables((len(widths), count), 0, widths, unit=program.units[self.argument[0]])
        program.equate([(-1, self.argument), (self.lowest, self.is_on), *((1, layer) for layer in filled)])
        if len(widths) > 1:
            program.require([(1, filled), (-widths, is_entered)], upper=0)
            program.require([(1, filled[:-1]), (-widths[:-1], is_full[:-1])], lower=0)
        gains = []
        for columns, function, is_two_sided, is_convex, size in self.outputs:
            gain = program.variables(filled.shape, -np.inf, unit=program.units[columns[0]])
            gains.append(gain)
            program.equate([(-1, columns), (function(edges[:1]), self.is_on), *((1, layer) for layer in gain)])
            allowed = (convex_tolerance if is_convex and convex_tolerance else tolerance / 4**level) * size
            for layer, width in enumerate(widths[:, 0]):
                x = np.linspace(0, width, _SAMPLES)
                rise = function(edges[layer] + x) - function(edges[layer : layer + 1])
                for side in (1, -1) if is_two_sided else (1,):
                    intercept, slope = _lines_below(x, side * rise, allowed, max(2, _MOST_TANGENTS // len(widths)))
                    when_full = side * rise[-1] - intercept - slope * width
                    line = [(intercept, is_entered[layer]), (slope, filled[layer]), (when_full, is_full[layer])]
                    program.require([*line, (-side, gain[layer])], upper=0)
        return Layers(edges, is_entered, filled, gains)

    def _edges(self, level: int) -> Array:
        inner = sorted(knot for knot in self.knots + self.kinks if self.lowest < knot < self.highest)
        knots = np.array([self.lowest, *inner, self.highest])
        edges = [knots[:1]]
        for low, high in pairwise(knots):
            x = np.linspace(low, high, _SAMPLES)
            # A chord's error is curvature × width², so layers of equal error are narrow where the curve is sharp.
            density = np.sqrt(np.max([_bend_beyond_lines(output, x) for output in self.outputs], axis=0))
            weight = np.append(0, np.cumsum(np.append(density, density[-1]) + density.mean() / 10))
            count = 2**level if density.any() else 1
            cuts = np.interp(np.linspace(0, weight[-1], count + 1)[1:-1], weight, x)
            edges.append(np.append(cuts, high))
        return np.concatenate(edges)

    def fit_near(self, program: Program, values: Array, reach: float, *, by_tangent: bool) -> None:
        """Keep the argument within ``reach`` (a share of its range) of a solution, and follow the curve by chords.

        The error falls with the square of the reach. A tangent is a worse fit, but one that an LP cannot play on.
        """
        is_on = values[self.is_on] > 0.5
        program.fix(self.is_on, is_on)
        centre = np.clip(values[self.argument][is_on], self.lowest, self.highest)
        offsets = np.linspace(-reach, reach, _LOCAL_PIECES + 1)[:, None] * (self.highest - self.lowest)
        x = np.clip(centre + offsets, *self._kinks_around(centre, offsets[-1, 0] * _NUDGE))
        widths = np.diff(x, axis=0)
        unit = program.units[self.argument[0]]
        pieces = program.variables(widths.shape, 0, widths, unit=unit)
        program.equate([(1, self.argument[is_on]), *((-1, piece) for piece in pieces)], x[0])
        for columns, function, is_two_sided, is_convex, _ in self.outputs:
            y = function(x)
            if self.has_ripple and not (is_two_sided or is_convex):
                y = _convex_above(function, x)
            elif by_tangent:
                near = np.clip(centre + offsets[[0, -1]] / 1000, self.lowest, self.highest)
                y = function(centre) + (x - centre) * np.diff(function(near), axis=0) / np.diff(near, axis=0)
            slopes = np.divide(np.diff(y, axis=0), widths, out=np.zeros_like(widths), where=widths > 1e-9 * unit)
            program.equate([(1, columns[is_on]), *zip(-slopes, pieces, strict=True)], y[0])
            program.fix(columns[~is_on], 0)

    def _kinks_around(self, centre: Array, margin: float) -> tuple[Array, Array]:
        """Return the nearest kink or end on each side of each point, beyond one on which it rests."""
        kinks = np.array([self.lowest, *self.kinks, self.highest])
        below, above = (np.searchsorted(self.kinks, centre + shift) for shift in (-margin, margin))
        return kinks[below], kinks[above + 1]


def _convex_above(function: Function, x: Array) -> Array:
    """Return values at the rows of ``x`` that meet a function in the middle row, and bend only upward from there.

    An LP cannot play on these, and what it gains on them it gains on the function.
    """
    middle, halves = len(x) // 2, []
    for outward in (x[middle::-1], x[middle:]):
        y, widths = function(outward), np.abs(np.diff(outward, axis=0))
        rises = np.diff(y, axis=0)
        rises[0] = np.maximum(rises[0], 1000 * (function(outward[0] + (outward[1] - outward[0]) / 1000) - y[0]))
        slopes = np.maximum.accumulate(np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0))
        halves.append(y[0] + np.cumsum(slopes * widths, axis=0))
    return np.vstack([halves[0][::-1], function(x[middle]), halves[1]])


def _bend_beyond_lines(output: Output, x: Array) -> Array:
    """Return the second differences that no tangent can follow, as shares of the function's size."""
    y = output.function(x)
    bend = np.diff(y, 2) / np.abs(y).max(initial=1e-300)
    bend = np.abs(bend) if output.is_two_sided else -bend
    return np.where(bend > _ROUNDING, bend, 0.0)


def _line_count(y: Array, allowed: float, most: int) -> int:
    bend = max(np.diff(y, 2).max(), 0.0)
    return int(min(np.ceil((len(y) - 1) * np.sqrt(bend / max(8 * allowed, 1e-300))) + 1, most))


def _lines_below(x: Array, y: Array, allowed: float, most: int) -> tuple[Array, Array]:
    """Return columns of intercepts and slopes: lines that touch a sampled curve from below and never cross it."""
    bend = max(np.diff(y, 2).max(), 0.0)
    touching = np.linspace(0, len(x) - 1, _line_count(y, allowed, most)).round().astype(int)
    slopes = np.append(np.gradient(y, x, edge_order=2)[touching], (y[-1] - y[0]) / x[-1])[:, None]
    # Between two samples a curve sags by at most an eighth of its second difference; twice that is safe.
    intercepts = (y - slopes * x).min(axis=1, keepdims=True) - bend / 4
    is_useful = np.unique((intercepts + slopes * x)[:, 1:-1].argmax(axis=0))
    return intercepts[is_useful], slopes[is_useful]
