"""The bounds and kinds of a problem's genes, as arrays that kernels can read."""

from typing import NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import inner_kernel
from operators.arrays import Floats, Indices
from operators.protocols import GeneGroup, GeneKind, HasGeneGroups

BINARY, CHOICE, INTEGER, REAL = range(4)
_CODES = {"binary": BINARY, "choice": CHOICE, "integer": INTEGER, "real": REAL}


class Genes(NamedTuple):
    """Bounds by column, and groups: group ``g`` has ``kinds[g]`` and spans ``edges[g]:edges[g + 1]``.

    The bounds of a whole-number gene are the least and the largest whole number within the problem's bounds.
    """

    lower: Floats
    upper: Floats
    kinds: Indices
    edges: Indices

    def is_whole(self) -> np.ndarray:
        """Return, for each column, whether it holds whole numbers."""
        return np.repeat(self.kinds != REAL, np.diff(self.edges))


def genes_of(problem: Problem) -> Genes:
    """Read a problem's genes: from its gene groups if it offers them, otherwise from its ``vtype``."""
    if getattr(problem, "vars", None) is not None:
        raise ValueError(
            "Problems with named variables (vars=...) are not supported. "
            "Use one vector of genes, and give their kinds in a gene_groups() method."
        )
    if not problem.has_bounds():
        raise ValueError("The problem has no bounds. Give it xl and xu.")
    for name, bound in zip(("xl", "xu"), problem.bounds(), strict=True):
        if np.shape(bound) not in ((), (1,), (problem.n_var,), (1, problem.n_var)):
            raise ValueError(f"{name} has the shape {np.shape(bound)}, but n_var is {problem.n_var}. Make them agree.")
    lower, upper = (np.full(problem.n_var, bound, dtype=float) for bound in problem.bounds())
    wrong = np.flatnonzero(~(np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)))
    if len(wrong):
        column = wrong[0]
        raise ValueError(
            f"Gene {column} has the bounds {lower[column]} and {upper[column]}. Give finite bounds with xl <= xu."
        )
    groups = [group for group in _groups_of(problem) if group.stop != group.start]
    edges = [0, *(group.stop for group in groups)]
    if [*(group.start for group in groups), problem.n_var] != edges or edges != sorted(edges):
        raise ValueError(f"gene_groups() must cover the {problem.n_var} columns once, in order: {groups}.")
    for group in groups:
        if group.kind not in _CODES:
            raise ValueError(f"Gene group {group.name!r} has kind {group.kind!r}. Use one of {list(_CODES)}.")
    kinds = np.array([_CODES[group.kind] for group in groups], dtype=np.int64)
    genes = Genes(lower, upper, kinds, np.array(edges, dtype=np.int64))
    whole = genes.is_whole() | (gene_type(problem) is not float)
    empty = np.flatnonzero(whole & (np.ceil(lower) > upper))
    if len(empty):
        column = empty[0]
        raise ValueError(
            f"Gene {column} is a whole number, but none lies between its bounds {lower[column]} and {upper[column]}. "
            "Widen them."
        )
    lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
    return genes


@inner_kernel
def check_genes(X: Floats, lower: Floats, upper: Floats, kinds: Indices, edges: Indices) -> None:
    """Refuse rows that a kernel could not read with these `Genes`."""
    n_var = X.shape[1]
    fits = len(lower) == n_var and len(upper) == n_var and len(edges) == len(kinds) + 1
    fits = fits and edges[0] == 0 and edges[-1] == n_var
    for group in range(len(kinds)):
        fits = fits and edges[group] < edges[group + 1]
    if not fits:
        raise ValueError("The rows do not have the problem's genes. Check n_var, xl and xu.")


def gene_type(problem: Problem) -> type:
    """Return ``bool``, ``int`` or ``float``: the type of the ``X`` that the problem expects."""
    vtype = problem.vtype
    if isinstance(vtype, type | np.dtype):
        if np.issubdtype(vtype, np.bool_):
            return bool
        if np.issubdtype(vtype, np.integer):
            return int
    return float


def _groups_of(problem: Problem) -> tuple[GeneGroup, ...]:
    if isinstance(problem, HasGeneGroups):
        return problem.gene_groups()
    kinds: dict[type, GeneKind] = {bool: "binary", int: "integer", float: "real"}
    return (GeneGroup("x", kinds[gene_type(problem)], 0, problem.n_var),)
