"""Evaluated solutions as arrays, and their conversion to and from pymoo's populations."""

from dataclasses import dataclass

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from mgproblems.runtime.compilation import called_kernel, inner_kernel, kernel
from mgproblems.runtime.lanes import WIDTH, lanes_at, put_lanes
from operators.arrays import Floats, Indices
from operators.survival import Scores


@dataclass(slots=True, eq=False)
class Solutions:
    """Evaluated solutions, one row each. Nothing changes these arrays later, so they are safe to keep.

    Attributes
    ----------
    X, F, G, H
        Genes, objectives, inequalities and equalities, as float matrices.
    CV
        The summed violation, with one dimension. It is 0 where feasible, and infinite where the problem
        returned a NaN or an infinite objective.
    extras
        If the problem or the evaluator returned anything else, one dictionary for each row.
    """

    X: Floats
    F: Floats
    G: Floats
    H: Floats
    CV: Floats
    extras: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.CV)

    @classmethod
    def from_population(cls, population: Population) -> "Solutions":
        """Read an evaluated population."""
        if any(individual.F is None or individual.F.size == 0 for individual in population):
            raise ValueError(
                "The population is not evaluated. Call algorithm.evaluator.eval(problem, population) first."
            )
        X, F, G, H = (values.reshape(len(population), -1) for values in population.get("X", "F", "G", "H"))
        extras = np.array([dict(individual.data) for individual in population])
        return cls(np.ascontiguousarray(X, dtype=float), *Scores.of(F, G, H), extras)

    def to_population(self, gene_type: type = float) -> Population:
        """Return the solutions as pymoo's individuals, which share no memory with these arrays."""
        population = Population.empty(len(self))
        for row, individual in enumerate(population):
            self._fill(individual, row, gene_type)
        return population

    def take(self, rows: Indices) -> "Solutions":
        """Return some of the rows."""
        return self.merge(self, rows)

    def merge(self, other: "Solutions", rows: Indices | None = None) -> "Solutions":
        """Return these solutions followed by the others, or only some ``rows`` of that pool."""
        rows = np.arange(len(self) + len(other)) if rows is None else np.ascontiguousarray(rows, dtype=np.int64)
        extras = None
        if self.extras is not None or other.extras is not None:
            extras = np.concatenate((self._extras_or_blanks(), other._extras_or_blanks()))[rows]
        return Solutions(*_gather_all(*self.arrays(), *other.arrays(), rows), extras)

    def arrays(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Return ``X``, ``F``, ``G``, ``H`` and ``CV``."""
        return self.X, self.F, self.G, self.H, self.CV

    def scores(self, other: "Solutions | None" = None) -> Scores:
        """Return all but the genes, followed by those of ``other`` if given. This is what survival needs."""
        if other is None:
            return Scores(self.F, self.G, self.H, self.CV)
        return Scores(*_stacked(self.F, self.G, self.H, self.CV, other.F, other.G, other.H, other.CV))

    def _fill(self, individual: Individual, row: int, gene_type: type) -> None:
        if self.extras is not None:
            individual.set_by_dict(**self.extras[row])
        individual.X = self.X[row].astype(gene_type)
        individual.F, individual.G, individual.H = self.F[row].copy(), self.G[row].copy(), self.H[row].copy()
        individual.CV = self.CV[row : row + 1].copy()
        individual.evaluated.update(("F", "G", "H"))

    def _extras_or_blanks(self) -> np.ndarray:
        return np.full(len(self), {}) if self.extras is None else self.extras


@kernel
def _gather_all(
    X: Floats,
    F: Floats,
    G: Floats,
    H: Floats,
    CV: Floats,
    X2: Floats,
    F2: Floats,
    G2: Floats,
    H2: Floats,
    CV2: Floats,
    rows: Indices,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    violations = _gather(CV.reshape(len(CV), 1), CV2.reshape(len(CV2), 1), rows).reshape(len(rows))
    return _gather(X, X2, rows), _gather(F, F2, rows), _gather(G, G2, rows), _gather(H, H2, rows), violations


@kernel
def _stacked(
    F: Floats, G: Floats, H: Floats, CV: Floats, F2: Floats, G2: Floats, H2: Floats, CV2: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    return stack(F, F2), stack(G, G2), stack(H, H2), stack(CV, CV2)


@kernel
def stack(first: Floats, second: Floats) -> Floats:
    if first.shape[1:] != second.shape[1:]:
        raise ValueError("The solutions differ in their numbers of genes, objectives or constraints.")
    both = np.empty((len(first) + len(second), *first.shape[1:]))
    flat = both.reshape(both.size)
    _copy(first.reshape(first.size), flat)
    _copy(second.reshape(second.size), flat[first.size :])
    return both


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    whole = len(source) - len(source) % WIDTH
    for first in range(0, whole, WIDTH):
        put_lanes(target, first, lanes_at(source, first))
    for index in range(whole, len(source)):
        target[index] = source[index]


@kernel
def _gather(first: Floats, second: Floats, rows: Indices) -> Floats:
    """Return ``vstack([first, second])[rows]`` without building the stack."""
    gathered = np.empty((len(rows), first.shape[1]))
    for row in rows:
        if not 0 <= row < len(first) + len(second):
            raise IndexError("A row lies outside the solutions.")
    copy_rows(first, rows, 0, gathered)
    copy_rows(second, rows, len(first), gathered)
    return gathered


@called_kernel
def copy_rows(source: Floats, rows: Indices, first: int, target: Floats) -> None:
    """Fill each place in ``target`` whose row lies in ``source``, where rows count from ``first``."""
    if source.shape[1] != target.shape[1]:
        raise ValueError("The solutions differ in their numbers of genes, objectives or constraints.")
    for place in range(len(rows) if source.size else 0):
        if first <= rows[place] < first + len(source):
            _copy(source[rows[place] - first], target[place])
