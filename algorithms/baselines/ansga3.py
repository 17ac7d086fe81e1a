"""A-NSGA-III: NSGA-III with reference directions that move to where the front is."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from algorithms.baselines.common import BreedingAlgorithm, finite_objectives
from algorithms.baselines.directions import associate, lattice, niche_survivors
from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.ranking import rank_and_crowding

_ROUNDING_NOISE = 1e-9
_DECIMALS = 4


class ANSGA3(BreedingAlgorithm):
    """Adaptive NSGA-III (Jain and Deb, 2014), with constrained domination.

    Parameters
    ----------
    pop_size
        Lowered at setup to the size of the largest lattice of directions: 91 for 100 and three objectives.
    crossover, mutation
        Any of pymoo's, or of `operators`.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.

    Attributes
    ----------
    ref_dirs : numpy.ndarray
        The ``pop_size`` original directions, followed by the added ones.
    """

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.ref_dirs, self._spacing = lattice(problem.n_obj, self.pop_size)
        self.pop_size = len(self.ref_dirs)
        self._ideal = np.full(problem.n_obj, np.inf)

    def _start(self, first: Solutions) -> None:
        self.solutions = first
        self._lower_ideal(first)

    def _propose(self) -> Floats:
        return self._breed(self.solutions.CV)

    def _absorb(self, children: Solutions) -> None:
        self._lower_ideal(children)
        pool = self.solutions.scores(children)
        F = finite_objectives(pool.F, pool.CV)
        ideal = self._ideal if np.isfinite(self._ideal).all() else F.min(axis=0)
        rank, _ = rank_and_crowding(F, pool.CV)
        rows, normalised = niche_survivors(F - ideal, rank, self.ref_dirs, self.pop_size, self.random_state)
        self.solutions = self.solutions.merge(children, rows)
        self.ref_dirs = adapt_directions(normalised, self.ref_dirs, self.pop_size, self._spacing)

    def _lower_ideal(self, batch: Solutions) -> None:
        self._ideal = np.minimum(self._ideal, batch.F[batch.CV <= 0].min(axis=0, initial=np.inf))


def adapt_directions(points: Floats, directions: Floats, n_original: int, spacing: float) -> Floats:
    """Put a simplex of directions around each crowded one, then drop the added ones that have no point."""
    n_obj = directions.shape[1]
    simplex = spacing * (np.eye(n_obj) - 1 / n_obj)
    known = set(_keys(directions))
    while True:
        members = _members(points, directions)
        around = (directions[members >= 2, None, :] + simplex).reshape(-1, n_obj)
        around = np.maximum(around[around.min(axis=1) > -_ROUNDING_NOISE], 0.0)
        new = {key: row for row, key in enumerate(_keys(around)) if key not in known}
        if not new:
            return directions[(members > 0) | (np.arange(len(directions)) < n_original)]
        known.update(new)
        directions = np.concatenate((directions, around[list(new.values())]))


def _members(points: Floats, directions: Floats) -> Indices:
    return np.bincount(associate(points, directions)[0], minlength=len(directions))


def _keys(directions: Floats) -> list[bytes]:
    # The offset keeps a value such as 1/32 from rounding both ways.
    rounded = np.round(directions + _ROUNDING_NOISE, _DECIMALS)
    return rounded.view(f"V{rounded.itemsize * rounded.shape[1]}").ravel().tolist()
