"""Test problems with knees, from Branke, Deb, Dierolf and Osswald, "Finding knees in multi-objective optimization".

The first genes place a point on a curve or surface with ``n_knees`` bulges; the others scale it by
g = 1 + 9 × their mean, so the front is where they are all 0.
"""

from numbers import Integral
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from mgproblems.model import InputError
from mgproblems.model.series import Array

_GRID_POINTS_PER_KNEE = 10_000


class _KneeProblem(Problem):
    def __init__(self, n_var: int, n_obj: int, n_knees: int, depth: float) -> None:
        for key, value, least in (("n_var", n_var, n_obj), ("n_knees", n_knees, 1)):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{key} = {value!r}: give a whole number of at least {least}.")
        super().__init__(n_var=n_var, n_obj=n_obj, xl=0.0, xu=1.0, vtype=float)
        self.n_knees = n_knees
        self._depth = depth

    def knees(self) -> Array:
        """Return the objectives of the front's knees, one a row."""
        grid = np.linspace(0, 1, _GRID_POINTS_PER_KNEE * self.n_knees + 1)
        bend = self._bend(grid)
        is_peak = (bend[1:-1] > bend[:-2]) & (bend[1:-1] >= bend[2:])
        return self._front_at(grid[1:-1][is_peak])

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        position, distance = np.hsplit(X, [self.n_obj - 1])
        out["F"] = (1 + 9 * distance.mean(axis=1, keepdims=True)) * self._surface(position)

    def _calc_pareto_front(self, n_pareto_points: int | None = None) -> Array:
        """Return the non-dominated ones of about ``n_pareto_points`` evenly spaced positions."""
        count = n_pareto_points or (1000 if self.n_obj == 2 else 10_000)
        return self._front_at(np.linspace(0, 1, round(count ** (1 / (self.n_obj - 1)))))

    def _front_at(self, axis: Array) -> Array:
        position = np.stack(np.meshgrid(*[axis] * (self.n_obj - 1)), axis=-1).reshape(-1, self.n_obj - 1)
        F = self._surface(position)
        return F[np.sort(NonDominatedSorting().do(F, only_non_dominated_front=True))]

    def _surface(self, position: Array) -> Array:
        return self._radius(position).mean(axis=1, keepdims=True) * self._direction(*position.T).T

    def _radius(self, x: Array) -> Array:
        return 5 + 10 * (x - 0.5) ** 2 + self._depth * np.cos(2 * self.n_knees * np.pi * x) / self.n_knees

    def _direction(self, *position: Array) -> Array:
        raise NotImplementedError

    def _bend(self, grid: Array) -> Array:
        """Return what peaks at a knee: here, how far the front bulges."""
        return -self._radius(grid)


class DO2DK(_KneeProblem):
    """Two objectives on a convex front with ``n_knees`` knees, which ``skew`` (the paper's s) tilts."""

    def __init__(self, n_var: int = 30, n_knees: int = 4, skew: float = 1.0) -> None:
        super().__init__(n_var, 2, n_knees, depth=2 ** (skew / 2))
        self.skew = skew

    def _direction(self, *position: Array) -> Array:
        (x,), stretch = position, 2**self.skew
        first = np.sin(np.pi * (x / (2 * stretch) + 1 + (stretch - 1) / (4 * stretch)))
        return 1 + np.array([first, np.cos(np.pi * (x / 2 + 1))])


class DEB2DK(_KneeProblem):
    """Two objectives on a concave front with ``n_knees`` knees."""

    def __init__(self, n_var: int = 30, n_knees: int = 4) -> None:
        super().__init__(n_var, 2, n_knees, depth=1.0)

    def _direction(self, *position: Array) -> Array:
        angle = np.pi / 2 * position[0]
        return np.array([np.sin(angle), np.cos(angle)])

    def _bend(self, grid: Array) -> Array:
        """Return the curvature toward the origin: the outer bulges are too shallow to be placed by their depth."""
        angle, radius = np.pi / 2 * grid, self._radius(grid)
        slope = np.gradient(radius, angle, edge_order=2)
        bow = np.gradient(slope, angle, edge_order=2)
        return np.maximum((radius * bow - radius**2 - 2 * slope**2) / np.hypot(radius, slope) ** 3, 0)


class DEB3DK(_KneeProblem):
    """Three objectives, with ``n_knees`` knees along each of the front's two directions."""

    def __init__(self, n_var: int = 30, n_knees: int = 2) -> None:
        super().__init__(n_var, 3, n_knees, depth=2.0)

    def _direction(self, *position: Array) -> Array:
        polar, azimuth = np.pi / 2 * np.array(position)
        return np.array([np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)])
