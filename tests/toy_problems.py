"""Small pymoo problems for testing algorithms and operators."""

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem

from operators import GeneGroup


class Bowls(Problem):
    """The distances to two points, with bounds far from [0, 1]. The Pareto set is the line between them."""

    def __init__(self, n_obj=2, **options):
        super().__init__(n_var=3, n_obj=n_obj, xl=np.array([-50, 10, -8]), xu=np.array([-10, 30, 8]), **options)

    def objectives_at(self, X):
        centres = np.array([[-35, 15, -2], [-25, 25, 2]])[: self.n_obj]
        return np.linalg.norm(X[..., None, :] - centres, axis=-1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = self.objectives_at(X)


class ElementwiseBowls(Bowls, ElementwiseProblem):
    pass


class FencedBowls(Bowls):
    """Feasible only where the last gene is at least ``fence``."""

    def __init__(self, n_obj=2, fence=3.0, **options):
        super().__init__(n_obj, n_ieq_constr=1, **options)
        self.fence = fence

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = self.objectives_at(X), self.fence - X[:, 2:]


class MixedGenes(Problem):
    """Genes of all four kinds."""

    def __init__(self):
        lower, upper = np.repeat([0, -1, -5, 2], [10, 10, 10, 4]), np.repeat([1, 1, 5, 40], [10, 10, 10, 4])
        super().__init__(n_var=34, n_obj=2, n_ieq_constr=1, xl=lower, xu=upper)

    def gene_groups(self):
        return (
            GeneGroup("on", "binary", 0, 10),
            GeneGroup("mode", "choice", 10, 20),
            GeneGroup("power", "real", 20, 30),
            GeneGroup("start", "integer", 30, 34),
        )

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([((X - 1) ** 2).sum(axis=1), (X**2).sum(axis=1)])
        out["G"] = 8 - X[:, :10].sum(axis=1)


class Points(Problem):
    """The genes are the objectives, and then the violation. So a test can hand an algorithm any points."""

    def __init__(self, n_obj):
        super().__init__(n_var=n_obj + 1, n_obj=n_obj, n_ieq_constr=1, xl=-1e4, xu=1e4)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = X[:, :-1], X[:, -1:]


def shown(algorithm, *batches, violations=None):
    """Return an algorithm whose first population, and then each brood, had these objectives."""
    problem = Points(np.shape(batches[0])[1])
    algorithm.setup(problem, termination=("n_gen", 100), seed=1)
    for F, violation in zip(batches, violations or [np.zeros(len(F)) for F in batches], strict=True):
        algorithm.ask()
        algorithm.tell(infills=algorithm.evaluator.eval(problem, Population.new(X=np.column_stack([F, violation]))))
    return algorithm
