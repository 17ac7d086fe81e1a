"""The base of matings that work on arrays."""

from typing import Any

import numpy as np
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair

from operators.arrays import Floats
from operators.genes import gene_type
from operators.parameters import ShowsParameters


class ArrayMating(ShowsParameters, InfillCriterion):
    """A pymoo ``InfillCriterion`` that refuses unknown keywords, and keeps to the problem's type of gene."""

    def __init__(self, **options: Any) -> None:
        for name in options.keys() - {"repair", "eliminate_duplicates"}:
            raise TypeError(f"{type(self).__name__} got an unexpected keyword argument {name!r}.")
        super().__init__(**options)

    @property
    def is_plain(self) -> bool:
        """Whether nothing follows the moves, so that an algorithm on arrays needs no individuals."""
        return type(self.repair) is NoRepair and type(self.eliminate_duplicates) is NoDuplicateElimination

    def _individuals(self, problem: Problem, X: Floats, **others: Any) -> Population:
        kind = gene_type(problem)
        return Population.new(X=X if kind is float else np.rint(X).astype(kind), **others)
