"""All that an algorithm gets to see of an instance."""

import itertools
from typing import Any

from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from mgproblems.evaluation import DispatchProblem
from mgproblems.model.series import Array
from operators.protocols import GeneGroup


class BlackBox(Problem):
    """A problem's bounds, kinds of gene, ``F`` and ``G``. It has no front, repair, data or names."""

    def __init__(self, problem: DispatchProblem) -> None:
        shown = {key: getattr(problem, key) for key in ("n_var", "n_obj", "n_ieq_constr", "xl", "xu", "vtype")}
        super().__init__(**shown)
        self.__problem = problem

    def gene_groups(self) -> tuple[GeneGroup, ...]:
        """Return the runs of genes of one kind."""
        runs = (list(run) for _, run in itertools.groupby(self.__problem.gene_groups(), key=lambda group: group.kind))
        return tuple(GeneGroup(run[0].kind, run[0].kind, run[0].start, run[-1].stop) for run in runs)

    def evaluate_arrays(self, X: ArrayLike) -> tuple[Array, Array, Array]:
        """Return ``F``, ``G``, and an ``H`` with no column."""
        return self.__problem.evaluate_arrays(X)

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"], _ = self.__problem.evaluate_arrays(X)
