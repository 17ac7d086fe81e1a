"""Survivals that normalise each kind of violation (Li, Lai and Tang, 2017)."""

from collections.abc import Mapping

import numpy as np
from pymoo.core.problem import Problem

from operators.arrays import Floats, Indices
from operators.checks import number_between
from operators.parameters import Tunable
from operators.protocols import HasConstraintGroups
from operators.ranking import rank_and_crowding
from operators.survival import ArraySurvival, Scores
from operators.violations import weighted_violation
from operators.wrappers import inner_problem, wrapped_kinds


class WeightedViolationSurvival(ArraySurvival):
    """Constrained domination on normalised, weighted violations (eq. 17 and 18).

    Each kind of violation is scaled from 0 to 1 over the pool, so no kind outweighs another by its unit. The
    kinds are the problem's ``constraint_groups()``. Without them, each constraint is a kind of its own,
    named ``"G0"``, ``"G1"``, ..., ``"H0"``, ...

    Parameters
    ----------
    weights
        The weight of each kind, by name. A kind that is left out has weight 1.
    """

    has_constraint_rule = True

    def __init__(self, *, weights: Mapping[str, float] | None = None) -> None:
        super().__init__()
        self.weights = {kind: number_between(f"weights[{kind!r}]", value, 0) for kind, value in (weights or {}).items()}
        self._layout: tuple[Problem, Indices, Floats] | None = None

    def violation(self, problem: Problem, scores: Scores) -> Floats:
        """Return each row's overall violation, which is zero exactly where the row is feasible."""
        if self._layout is None or self._layout[0] is not problem:
            self._layout = (problem, *self._kinds_and_weights(problem))
        return weighted_violation(scores.G, scores.H, scores.CV, *self._layout[1:])

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Rank feasible rows by dominance, and the others after them by their overall violation."""
        return rank_and_crowding(scores.F, self.violation(problem, scores))

    def _kinds_and_weights(self, problem: Problem) -> tuple[Indices, Floats]:
        names = _constraint_kinds(problem)
        if len(names) != problem.n_constr:
            raise ValueError(f"constraint_groups() gives {len(names)} names. Give one for each of {problem.n_constr}.")
        kinds = {name: index for index, name in enumerate(dict.fromkeys(names))}
        for name in self.weights:
            if name not in kinds:
                raise ValueError(f"weights names {name!r}, but the problem's kinds of constraint are {list(kinds)}.")
        weights = np.array([self.weights.get(name, 1.0) for name in kinds], dtype=float)
        return np.array([kinds[name] for name in names], dtype=np.int64), weights


def _constraint_kinds(problem: Problem) -> tuple[str, ...]:
    inner, n_constraints = inner_problem(problem), problem.n_constr
    if not isinstance(problem, HasConstraintGroups):
        inequalities = [f"G{column}" for column in range(problem.n_ieq_constr)]
        return (*inequalities, *(f"H{column}" for column in range(problem.n_eq_constr)))
    names = tuple(problem.constraint_groups())
    if inner is None or len(names) == n_constraints:
        return names
    return wrapped_kinds(problem, inner, _constraint_kinds(inner))


class PenaltySurvival(WeightedViolationSurvival):
    """Rank and crowding on penalised objectives (eq. 19 and 20). ``F`` itself is left as it is.

    Each objective gains ``penalty`` times the overall violation times its own range in the pool. The
    printed formula also adds one constant to every row, which changes no ranking.

    Parameters
    ----------
    penalty
        The paper's coefficient R.
    weights
        As for `WeightedViolationSurvival`.
    """

    penalty = Tunable.real((1, 20_000))

    def __init__(self, *, penalty: float = 10_000.0, weights: Mapping[str, float] | None = None) -> None:
        super().__init__(weights=weights)
        self.penalty = penalty

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Rank by dominance in the penalised objectives alone."""
        violation = self.violation(problem, scores)
        failed = violation == np.inf
        violation[failed] = 0.0
        sound = np.asfortranarray(scores.F[~failed])
        span = np.ptp(sound, axis=0) if len(sound) else np.zeros(sound.shape[1])
        span[span == 0.0] = 1.0  # Or a constant objective would carry no penalty.
        penalised = scores.F + np.outer(violation, self.penalty * span)
        return rank_and_crowding(penalised, np.where(failed, np.inf, 0.0))
