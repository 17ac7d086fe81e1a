"""pymoo 0.6.2's own algorithms under its constraint wrappers: mended where they can work, and otherwise refused."""

from typing import Any

from pymoo.constraints.adaptive import AdaptiveConstraintHandling, AttachConfigEvaluator
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from mgproblems.model.errors import InputError
from operators.wrappers import check_wrappers


class _CountingEvaluator(AttachConfigEvaluator):
    """pymoo's leaves its own count at 0, so a limit on evaluations would never end the run."""

    def eval(self, *args: Any, **kwargs: Any) -> Population:
        population = super().eval(*args, **kwargs)
        self.n_eval = self.wrapped.n_eval
        return population


def check_wrapped_problem(problem: Problem, *, takes_flat_objectives: bool) -> None:
    """Refuse a wrapped problem on which an algorithm would fail in mid-run."""
    try:
        check_wrappers(problem)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not takes_flat_objectives and type(problem).do is ConstraintsAsObjective.do and not problem.append:
        raise InputError(
            "ConstraintsAsObjective(append=False) gives a flat F, which pymoo's own algorithms cannot read; "
            "leave append True, or use APOA."
        )


def mend_wrapped_algorithm(algorithm: Algorithm) -> None:
    """Call this after ``setup``. It does nothing unless an `AdaptiveConstraintHandling` is yet to be mended."""
    if not isinstance(algorithm, AdaptiveConstraintHandling) or type(algorithm.evaluator) is not AttachConfigEvaluator:
        return
    # These take long to import, and most runs never come here.
    from pymoo.algorithms.moo.ctaea import CTAEA
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
    from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival

    refusal = f"pymoo's {type(algorithm).__name__} would have no effect, as this algorithm"
    if isinstance(algorithm, MOEAD | MOPSO_CD):
        raise InputError(f"{refusal} does not handle constraints; wrap NSGA2 or DE.")
    ranks_by_violation = isinstance(algorithm, CTAEA) or type(getattr(algorithm, "survival", None)) is FitnessSurvival
    if ranks_by_violation and isinstance(algorithm, AdaptiveEpsilonConstraintHandling):
        raise InputError(f"{refusal} ranks by the violation itself, whatever the tolerance; wrap NSGA2 or DE.")
    algorithm.evaluator = _CountingEvaluator(algorithm.evaluator.wrapped, algorithm.config)
    super(AdaptiveConstraintHandling, algorithm)._setup(algorithm.problem)  # The wrapper's own _setup hides it.
