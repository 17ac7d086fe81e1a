"""A first population that takes over the best of an earlier run (KBEMO, section 3.2)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling

from operators.arrays import Floats
from operators.checks import count_from
from operators.knee import knee_and_boundary
from operators.sampling import GroupedSampling

_NEAR_KNEE = 10  # Assumed.


class WarmStartSampling(Sampling):
    """The knee of an earlier front, its boundary points and the ten points nearest the knee; then new rows.

    At most half of the population is taken over, since more would lead the search back to the earlier optimum.

    Parameters
    ----------
    X, F
        The earlier front's genes and objectives. Without ``F``, the rows of ``X`` are taken over in their order.
    previous, steps
        The problem that ``X`` belongs to, if its horizon began so many steps earlier. The genes then move along by
        the new problem's ``shift``, and those of the last steps are random.
    sampling
        What draws the other rows. By default, `GroupedSampling`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from algorithms import KBEMO
    >>> from mgproblems import get_problem
    >>> from operators import WarmStartSampling
    >>> problem = get_problem("storage")
    >>> first = minimize(problem, KBEMO(40), ("n_gen", 20), seed=1)
    >>> second = minimize(problem, KBEMO(40, sampling=WarmStartSampling(first.X, first.F)), ("n_gen", 1), seed=2)
    >>> bool((second.F.min(axis=0) <= first.F.min(axis=0)).all())
    True
    """

    def __init__(
        self,
        X: ArrayLike,
        F: ArrayLike | None = None,
        *,
        previous: Problem | None = None,
        steps: int = 1,
        sampling: Sampling | None = None,
    ) -> None:
        super().__init__()
        self.X = np.array(X, dtype=float, ndmin=2)
        if self.X.ndim != 2 or not np.isfinite(self.X).all():
            raise ValueError("X needs a row of numbers for each solution. res.X is None if a run found none feasible.")
        if F is not None:
            objectives = np.array(F, dtype=float, ndmin=2, order="C")
            if len(objectives) != len(self.X) or objectives.ndim != 2:
                raise ValueError(f"F has the shape {objectives.shape}. Give a row for each of the {len(self.X)} of X.")
            knee = knee_and_boundary(objectives, np.zeros(len(objectives), np.int64))[0]
            self.X = self.X[elite_rows(objectives, int(knee))]
        self.previous, self.steps = previous, count_from("steps", steps, 0)
        self.sampling = GroupedSampling() if sampling is None else sampling

    def _do(
        self, problem: Problem, n_samples: int, *args: Any, random_state: np.random.Generator, **kwargs: Any
    ) -> np.ndarray:
        elite = self.X[: n_samples // 2]
        if self.previous is not None:
            if not hasattr(problem, "shift"):
                raise ValueError("This problem has no shift method to move genes in time. Leave previous out.")
            elite = problem.shift(elite, self.previous, self.steps, random_state)
        if elite.shape[1] != problem.n_var:
            raise ValueError(f"X has {elite.shape[1]} genes, but the problem has {problem.n_var}. Give previous too.")
        X = self.sampling.do(problem, n_samples, *args, random_state=random_state, **kwargs).get("X")
        elite = np.clip(elite, problem.xl, problem.xu)
        # A problem's first starting point is the likeliest to be feasible, and DispatchSearch keeps only early rows.
        return np.vstack([X[:1], elite if X.dtype.kind == "f" else np.rint(elite).astype(X.dtype), X[1:]])[:n_samples]


def elite_rows(F: Floats, chosen: int) -> list[int]:
    """Return the rows of a front that are handed on: the chosen one, the boundary points, and those near the chosen."""
    span = np.ptp(F, axis=0)
    distance = np.linalg.norm((F - F[chosen]) / np.where(span > 0, span, 1), axis=1)
    nearest = np.argsort(distance, kind="stable")[:_NEAR_KNEE]
    return list(dict.fromkeys([chosen, *F.argmin(axis=0).tolist(), *nearest.tolist()]))
