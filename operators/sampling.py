"""First populations that respect the kinds of genes."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling

from operators.genes import gene_type, genes_of
from operators.parameters import ShowsParameters
from operators.protocols import HasStartingPoints


class GroupedSampling(ShowsParameters, Sampling):
    """The problem's own starting points, if it has any, then uniform draws for each kind of gene.

    Parameters
    ----------
    starting_points
        Whether to ask the problem for starting points. Without them, the population is random.
    """

    def __init__(self, *, starting_points: bool = True) -> None:
        super().__init__()
        self.starting_points = starting_points

    def _do(
        self, problem: Problem, n_samples: int, *args: Any, random_state: np.random.Generator, **kwargs: Any
    ) -> np.ndarray:
        genes = genes_of(problem)
        whole = genes.is_whole()
        offsets = random_state.random((n_samples, problem.n_var)) * (genes.upper - genes.lower + whole)
        X = np.minimum(genes.lower + np.where(whole, np.floor(offsets), offsets), genes.upper)
        if self.starting_points and isinstance(problem, HasStartingPoints):
            points = problem.starting_points(n_samples, random_state)[:n_samples]
            if len(points):
                X[: len(points)] = points
        return X.astype(gene_type(problem), copy=False)
