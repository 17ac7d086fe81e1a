"""Curved terms, twice: as a relaxation that contains the whole curve, and as a close fit around one point."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from mgproblems.exact.program import ABSENT, Columns, Linear, Program, unit_for
from mgproblems.model.series import Array

Function: TypeAlias = Callable[[Array], Array]

_SAMPLES = 1025
_MOST_TANGENTS = 64
_LOCAL_PIECES = 8
_STRAIGHT = 1e-11
_ROUNDING = 1e-13


class Output(NamedTuple):
    """Variables that equal a function of the curve's argument. Where less is always better, a floor is enough."""

    columns: Columns
    function: Function
    is_two_sided: bool


class Layers(NamedTuple):
    """A relaxed curve. Its argument fills the layers between ``edges`` from below; each array has a row a layer."""

    edges: Array
    is_entered: Columns
    filled: Columns
    gains: list[Columns]


@dataclass
class Curve:
    """Functions of an argument that lies between ``lowest`` and ``highest`` while on; all are 0 while off."""

    argument: Columns
    is_on: Columns
    lowest: float
    highest: float
    knots: tuple[float, ...] = ()
    outputs: list[Output] = field(default_factory=list)

    def follow(self, program: Program, function: Function, *, is_two_sided: bool = False) -> Linear:
        """Return a sum that stands for a function of the argument. A straight one needs no new variable."""
        x = np.linspace(self.lowest, self.highest, _SAMPLES)
        y = function(x)
        slope = (y[-1] - y[0]) / (x[-1] - x[0]) if x[-1] > x[0] else 0.0
        if np.ptp(y - slope * x) <= _STRAIGHT * np.abs(y).max():
            return [(y[0] - slope * x[0], self.is_on), (slope, self.argument)]
        columns = program.variables(len(self.argument), -np.inf, unit=unit_for(np.abs(y).max()))
        self.outputs.append(Output(columns, function, is_two_sided))
        return [(1, columns)]

    def error(self, values: Array) -> float:
        """Return how far a solution strays from the curve to its own advantage, as a share of the true total."""
        is_on = values[self.is_on] > 0.5
        x = np.clip(values[self.argument][is_on], self.lowest, self.highest)
        shares = []
        for columns, function, is_two_sided in self.outputs:
            missing = function(x) - values[columns][is_on]
            strayed = np.abs(missing) if is_two_sided else np.maximum(missing, 0)
            shares.append(strayed.sum() / (np.abs(function(x)).sum() or 1.0))
        return max(shares)

    def relax(self, program: Program, level: int, tolerance: float) -> Layers:
        """Hold each output within lines that enclose its function, layer by layer.

        Each ``level`` halves the layers where lines cannot follow the curve, and the tangents' spacing where they
        can. ``tolerance`` is the tangents' error at level 0, as a share of the function's mean size.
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
        for columns, function, is_two_sided in self.outputs:
            gain = program.variables(filled.shape, -np.inf, unit=program.units[columns[0]])
            gains.append(gain)
            program.equate([(-1, columns), (function(edges[:1]), self.is_on), *((1, layer) for layer in gain)])
            allowed = tolerance / 4**level * np.abs(function(np.linspace(edges[0], edges[-1], _SAMPLES))).mean()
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
        knots = np.array([self.lowest, *(k for k in self.knots if self.lowest < k < self.highest), self.highest])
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
        x = np.clip(centre + offsets, self.lowest, self.highest)
        widths = np.diff(x, axis=0)
        unit = program.units[self.argument[0]]
        pieces = program.variables(widths.shape, 0, widths, unit=unit)
        program.equate([(1, self.argument[is_on]), *((-1, piece) for piece in pieces)], x[0])
        for columns, function, _ in self.outputs:
            y = function(x)
            if by_tangent:
                near = np.clip(centre + offsets[[0, -1]] / 1000, self.lowest, self.highest)
                y = function(centre) + (x - centre) * np.diff(function(near), axis=0) / np.diff(near, axis=0)
            slopes = np.divide(np.diff(y, axis=0), widths, out=np.zeros_like(widths), where=widths > 1e-9 * unit)
            program.equate([(1, columns[is_on]), *zip(-slopes, pieces, strict=True)], y[0])
            program.fix(columns[~is_on], 0)


def _bend_beyond_lines(output: Output, x: Array) -> Array:
    """Return the second differences that no tangent can follow, as shares of the function's size."""
    y = output.function(x)
    bend = np.diff(y, 2) / np.abs(y).max(initial=1e-300)
    bend = np.abs(bend) if output.is_two_sided else -bend
    return np.where(bend > _ROUNDING, bend, 0.0)


def _lines_below(x: Array, y: Array, allowed: float, most: int) -> tuple[Array, Array]:
    """Return columns of intercepts and slopes: lines that touch a sampled curve from below and never cross it."""
    bend = max(np.diff(y, 2).max(), 0.0)
    count = int(min(np.ceil((len(x) - 1) * np.sqrt(bend / max(8 * allowed, 1e-300))) + 1, most))
    touching = np.linspace(0, len(x) - 1, count).round().astype(int)
    slopes = np.append(np.gradient(y, x, edge_order=2)[touching], (y[-1] - y[0]) / x[-1])[:, None]
    # Between two samples a curve sags by at most an eighth of its second difference; twice that is safe.
    intercepts = (y - slopes * x).min(axis=1, keepdims=True) - bend / 4
    is_useful = np.unique((intercepts + slopes * x)[:, 1:-1].argmax(axis=0))
    return intercepts[is_useful], slopes[is_useful]
