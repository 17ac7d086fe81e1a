"""Coello's MOPSO: a particle swarm led by an archive on an adaptive grid."""

from typing import Any, Literal

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair

from algorithms.adapters import mutate
from algorithms.base import ArrayAlgorithm, Start
from algorithms.baselines.common import (
    ConstraintRule,
    check_told,
    checked_rule,
    finite_objectives,
    onto_genes,
    violation_under,
)
from algorithms.parameters import own_operators
from algorithms.solutions import Solutions
from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.mutation import HybridMutation
from operators.parameters import Tunable
from operators.randomness import Stream, new_stream, uniform
from operators.ranking import REPEAT, rank_and_crowding
from operators.sampling import GroupedSampling


class MOPSO(ArrayAlgorithm):
    """Multi-objective particle swarm optimisation (Coello Coello and Lechuga, 2002), and a rule for constraints.

    ``pop`` and ``solutions`` are the archive; ``off`` and ``children`` are the swarm.

    Parameters
    ----------
    pop_size
        The number of particles, and the most solutions in the archive.
    constraint_rule
        ``"feasibility"``: a smaller violation dominates, in the archive and for personal bests.
        ``"ignore"``: the search is blind to constraints, as published. Results are feasible either way.
    n_divisions
        The grid's divisions along each objective.
    inertia
        The share of its velocity that a particle keeps.
    c1, c2
        The learning factors: the pull of a particle's own best position, and of its leader.
    max_velocity_rate
        The largest move of a gene in one step, as a share of its range. By default there is no limit.
    mutation
        Applied to each particle after it moves, which is a deviation.
        False gives the published algorithm, whose swarm collapses early on problems with many genes.
    sampling, repair, **options
        Those of `ArrayAlgorithm`.
    """

    remembers_best = False

    n_divisions = Tunable.integer((2, 30), least=1)
    inertia = Tunable.real((0.1, 0.9), most=1)
    c1 = Tunable.real((0.5, 2.5))
    c2 = Tunable.real((0.5, 2.5))
    max_velocity_rate = Tunable.real((0.05, 1)).or_none()

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        constraint_rule: ConstraintRule = "feasibility",
        n_divisions: int = 10,
        inertia: float = 0.4,
        c1: float = 1.0,
        c2: float = 1.0,
        max_velocity_rate: float | None = None,
        sampling: Start = GroupedSampling(),
        mutation: Mutation | Literal[False] = HybridMutation(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, repair=repair, **options)
        self.constraint_rule = checked_rule(constraint_rule)
        self.n_divisions, self.max_velocity_rate = n_divisions, max_velocity_rate
        self.inertia, self.c1, self.c2 = inertia, c1, c2
        self.mutation = mutation

    def _start(self, first: Solutions) -> None:
        self._positions, self._velocities = first.X, np.zeros_like(first.X)
        span, rate = self.genes.upper - self.genes.lower, self.max_velocity_rate
        self._max_velocities = np.full(len(span), np.inf) if rate is None else rate * span
        self.personal_bests = first
        self.solutions = first.take(np.arange(0))
        self._archive(first)

    def _propose(self) -> Floats:
        cells = grid_cells(finite_objectives(self.solutions.F, self.solutions.CV), self.n_divisions)
        leaders = choose_leaders(cells, len(self._positions), self.random_state)
        X = _fly(
            self._positions,
            self._velocities,
            self.personal_bests.X,
            self.solutions.X,
            leaders,
            (self.inertia, self.c1, self.c2),
            self._max_velocities,
            new_stream(self.random_state),
        )
        X = onto_genes(self.genes, self.genes.is_whole(), X, self.random_state)
        return X if self.mutation is False else mutate(self, self.mutation, X)

    def _absorb(self, children: Solutions) -> None:
        count = len(self._positions)
        check_told(children, count)
        self._positions = children.X
        self._archive(children)
        toss = self.random_state.random(count) < 0.5
        replaced = self._dominates(children, self.personal_bests)
        replaced |= toss & ~self._dominates(self.personal_bests, children)
        self.personal_bests = self.personal_bests.merge(children, np.arange(count) + count * replaced)

    def _dominates(self, these: Solutions, those: Solutions) -> np.ndarray:
        own, other = (violation_under(self.constraint_rule, side.CV) for side in (these, those))
        pareto = (these.F <= those.F).all(axis=1) & (these.F < those.F).any(axis=1)
        return (own < other) | ((own == other) & pareto)

    def _archive(self, swarm: Solutions) -> None:
        F, CV = np.concatenate((self.solutions.F, swarm.F)), np.concatenate((self.solutions.CV, swarm.CV))
        F = finite_objectives(F, CV)
        rank, crowding = rank_and_crowding(F, violation_under(self.constraint_rule, CV))
        rows = np.flatnonzero((rank == 0) & (crowding != REPEAT))
        if len(rows) > self.pop_size:
            rows = rows[thin_cells(grid_cells(F[rows], self.n_divisions), self.pop_size, self.random_state)]
        self.solutions = self.solutions.merge(swarm, rows)


def grid_cells(F: Floats, n_divisions: int) -> Indices:
    """Lay a grid over the rows' range, and return each row's cell. The occupied cells are numbered from 0."""
    lower, span = F.min(axis=0), np.ptp(F, axis=0)
    places = np.minimum(np.floor((F - lower) / np.where(span > 0, span, 1.0) * n_divisions), n_divisions - 1)
    cells = np.zeros(len(F), np.int64)
    for column in places.astype(np.int64).T:  # Numbering afresh for each objective cannot overflow.
        cells = np.unique(cells * n_divisions + column, return_inverse=True)[1]
    return cells


def choose_leaders(cells: Indices, n_leaders: int, random_state: np.random.Generator) -> Indices:
    """Draw a cell in inverse proportion to its members, then one of those members, for each leader."""
    odds = 1.0 / np.bincount(cells)[cells] ** 2
    return random_state.choice(len(cells), n_leaders, p=odds / odds.sum())


def thin_cells(cells: Indices, n_survive: int, random_state: np.random.Generator) -> Indices:
    """Return the rows that remain when random members of the most crowded cells go, one at a time."""
    # Queue each cell's members in random order: those furthest back go first.
    order = np.lexsort((random_state.random(len(cells)), cells))
    place_in_queue = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return order[np.argsort(place_in_queue + random_state.random(len(cells)))[:n_survive]]


@kernel
def _fly(
    X: Floats,
    velocities: Floats,
    bests: Floats,
    archive: Floats,
    leaders: Indices,
    factors: tuple[float, float, float],
    max_velocities: Floats,
    stream: Stream,
) -> Floats:
    """Update the velocities in place, and return the new positions, not yet clipped."""
    n_var = X.shape[1]
    if velocities.shape != X.shape or bests.shape != X.shape or archive.shape[1] != n_var:
        raise ValueError("The swarm, its personal_bests and the archive differ in their particles or genes.")
    if len(max_velocities) != n_var:
        raise ValueError("The rows do not have the problem's genes. Check n_var, xl and xu.")
    inertia, c1, c2 = factors
    moved = np.empty(X.shape)
    for row in range(len(X)):
        if leaders[row] >= len(archive):
            raise ValueError("A leader lies outside the archive.")
        for gene in range(n_var):
            here, limit = X[row, gene], max_velocities[gene]
            pull = c1 * uniform(stream) * (bests[row, gene] - here)
            pull += c2 * uniform(stream) * (archive[leaders[row], gene] - here)
            velocities[row, gene] = min(max(inertia * velocities[row, gene] + pull, -limit), limit)
            moved[row, gene] = here + velocities[row, gene]
    return moved
