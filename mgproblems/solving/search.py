"""Solving a case with an evolutionary algorithm."""

import contextlib
import functools
import inspect
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from algorithms.dispatch_search import DispatchSearch
from mgproblems import decision
from mgproblems.decision import parse_choice
from mgproblems.decision.scores import normalise
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import REMEDY, changed_values, overrides_evaluation
from mgproblems.indicators import spread_rows
from mgproblems.model import InputError
from mgproblems.model.checks import check_time_limit
from mgproblems.model.functions import Chosen
from mgproblems.model.objectives import objective_signs
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Audit, audit
from mgproblems.schedules.frames import schedule_frame, schedule_powers
from mgproblems.schedules.shedding import check_shedding_is_counted
from mgproblems.solving import precompilation
from mgproblems.solving.algorithm_factory import make_algorithm
from mgproblems.solving.bounds import bounds_of_run, with_close_proof
from mgproblems.solving.cases import Case, dispatch_problem
from mgproblems.solving.hedging import hedged_result, read_unseen
from mgproblems.solving.result import DispatchResult, InfeasibleError
from mgproblems.solving.runner import Phases, Progress, feasible_front, front_rows, least_infeasible, run_algorithm

DEFAULT_ALGORITHM = "DispatchSearch"
DEFAULT_EVALUATIONS = 30_000
_SEARCH_SHARE_OF_TIME, _SHARE_BEFORE_AUDITS, _FORECAST_SHARE_OF_TIME = 0.75, 0.95, 0.2
_DIAGNOSIS_S = 30.0


def solve(
    case: Case,
    algorithm: str | Algorithm = DEFAULT_ALGORITHM,
    *,
    encoding: str | None = None,
    objectives: Chosen | None = None,
    constraints: Chosen | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    parameters: Mapping[str, Any] | None = None,
    choose: str = "knee",
    progress: Progress | None = None,
    time_limit_s: float | None = None,
    prove: bool = True,
    phases: Phases | None = None,
    outcomes: Iterable[Case] | None = None,
    max_failure: float | None = None,
    unseen: Iterable[Case] | int | None = None,
) -> DispatchResult:
    """Search for a case's front, audit each of its schedules, and choose one: ``mgproblems solve`` in Python.

    Parameters
    ----------
    case
        A built-in name, the path of a case file, a `Microgrid` or a `DispatchProblem`.
    algorithm, parameters
        A name and its keywords, as for `make_algorithm`, or any pymoo algorithm.
    encoding, objectives, constraints
        As for `get_problem`.
    evaluations
        The budget. A run ends with the generation that reaches it. Default: 30,000, or none if there is a time limit.
    seed
        Of the search.
    choose
        How to pick one solution, as for `DispatchResult.choose`.
    progress
        Is called with the evaluations spent and the budget.
    time_limit_s
        Also ends the search and the proof. Without ``evaluations``, the run uses this time unless it closes the gap
        sooner. The first generation, the audits and a trial on given ``unseen`` outcomes are never cut short, and
        compiling is not counted. A run with a limit need not be repeatable.
    prove
        Whether to prove how far the front can be from the optimum, for the result's ``bounds``.
    phases
        Is called with what is being done, such as ``"searching"`` or ``"auditing"``, and the share that is done.
    outcomes, max_failure
        As for `get_problem`. The case is then solved without them first, on the same budget, for the plan that trusts
        the forecast. `DispatchSearch`, given by name, starts from that plan.
    unseen
        Other outcomes, on which the plans are tried after the search; or, if the outcomes were sampled, how many to
        draw. Default: 400 of those, or fewer of a large case.

    Returns
    -------
    DispatchResult
        The ``front``, a schedule for each of its points, the chosen ``schedule``, and the proven ``bounds``.
        With outcomes it is a `HedgedResult`.

    Raises
    ------
    InfeasibleError
        If no schedule passes the audit. It says whether the case is proven infeasible, and why.

    Examples
    --------
    >>> from mgproblems import solve
    >>> result = solve("storage", "NSGA2MC", evaluations=500)
    >>> list(result.front.columns), result.audit.feasible
    (['grid_cost', 'battery_wear'], True)
    """
    from mgproblems.exact.others import with_others_at_least_cost

    problem = dispatch_problem(case, encoding, objectives, constraints, outcomes=outcomes, max_failure=max_failure)
    if unseen is not None and not problem.outcomes:
        raise InputError("unseen outcomes are for trying plans that were made for others; give outcomes too.")
    if (is_overridden := overrides_evaluation(problem)) and "F" in changed_values(problem):
        raise _own_objectives_error(problem)
    check_shedding_is_counted(problem.microgrid)
    parse_choice(choose, problem.objectives)
    check_time_limit(time_limit_s)
    if evaluations is None and (time_limit_s or np.inf) == np.inf:
        evaluations = DEFAULT_EVALUATIONS
    if "seed" in (parameters or ()):
        raise InputError("The run's own seed would replace a seed among the parameters; give it as seed or --seed.")
    name = algorithm if isinstance(algorithm, str) else type(algorithm).__name__
    may_be_seeded = isinstance(algorithm, str) and "sampling" not in (parameters or ())
    if isinstance(algorithm, str):
        algorithm = make_algorithm(algorithm, problem, **parameters or {})
    elif parameters or inspect.isclass(algorithm) or not isinstance(algorithm, Algorithm):
        raise InputError("Give an algorithm's name with any parameters, or an instance such as NSGA2(pop_size=50).")
    report = phases or (lambda phase, share: None)
    has_moves = isinstance(algorithm, DispatchSearch) and problem.encoding == "decoded"
    if has_moves and precompilation.needs_compiling(problem):
        report("compiling", 0.0)
        precompilation.compile_search(problem)
    started_s, forecast, tried_on = time.perf_counter(), None, None
    if problem.outcomes:
        report("planning for the forecast", 0.0)
        tried_on, forecast = (
            read_unseen(problem, unseen),
            _trusting(problem, evaluations or DEFAULT_EVALUATIONS, seed, choose, time_limit_s),
        )
        if forecast and has_moves and may_be_seeded:
            first_genes = _some_genes(problem, forecast, 1 + algorithm.pop_size // 10)
            algorithm = make_algorithm(name, problem, **parameters or {}, sampling=first_genes)
    left_s = time_limit_s and time_limit_s * (1 - _FORECAST_SHARE_OF_TIME * bool(problem.outcomes))
    # With one objective, DispatchSearch's solver proves as it goes. Otherwise the proof needs time of its own.
    proves_itself = has_moves and getattr(algorithm, "solver", False) and problem.n_obj == 1
    share = _SEARCH_SHARE_OF_TIME if problem.outcomes or (prove and not proves_itself) else _SHARE_BEFORE_AUDITS
    search_s = left_s and share * left_s
    try:
        found = run_algorithm(
            problem, algorithm, evaluations, seed, progress=progress, time_limit_s=search_s, phases=phases
        )
    except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        if not parameters or isinstance(error, InputError):
            raise
        # pymoo checks few of its parameters, so a bad one shows only now.
        raise InputError(f"{name} failed with {dict(parameters)} ({error!r}); check these parameters.") from error
    deadline = time.monotonic() + (left_s or np.inf) - (time.time() - found.algorithm.start_time)
    settings = {
        "algorithm": name if ":" in name or "." in name else type(algorithm).__name__,
        "parameters": dict(parameters or {}),
        "encoding": problem.encoding,
        "balance_tolerance_kw": problem.balance_tolerance_kw,
        "evaluations": evaluations and int(evaluations),
        "evaluations_used": found.algorithm.evaluator.n_eval,
        "seed": seed,
        "time_limit_s": time_limit_s,
        "seconds": round(time.perf_counter() - started_s, 3),
    }
    X, found_F = feasible_front(found)
    if problem.outcomes:
        if not len(X):
            raise _why_no_plan_was_found(problem, least_infeasible(found), settings["evaluations_used"], deadline)
        report("trying the plans", 0.0)
        hedged = hedged_result(problem, X, found_F, settings, forecast, tried_on, deadline if prove else None)
        return hedged.choose(choose)
    schedules, audits = [], []
    for row, x in enumerate(X):
        report("auditing", row / len(X))
        schedule = problem.schedule(x)
        schedules.append(
            schedule if is_overridden else with_others_at_least_cost(problem.microgrid, schedule, deadline)
        )
        audits.append(problem.audit(schedules[-1]))
    passed = [row for row, each in enumerate(audits) if each.feasible]
    if not passed:
        nearest = problem.audit(problem.schedule(least_infeasible(found)))
        raise _why_nothing_was_found(problem, nearest, settings["evaluations_used"], deadline)
    F = np.array([list(audits[row].objectives.values()) for row in passed]) * objective_signs(problem.objectives)
    if is_overridden and not np.allclose(F, found_F[passed, -F.shape[1] :], rtol=1e-6, atol=1e-6 * np.abs(F).max()):
        raise _own_objectives_error(problem)
    kept = front_rows(F)
    rows = [passed[row] for row in kept]
    proof = (
        bounds_of_run(found, F[kept], deadline, functools.partial(report, "proving")) if prove else "none was asked for"
    )
    if isinstance(proof, str):
        settings["no_bound"] = proof
    bounds, end_bounds = (None, None) if isinstance(proof, str) else proof
    result = DispatchResult(
        problem.microgrid,
        tuple(schedules[row] for row in rows),
        tuple(audits[row] for row in rows),
        settings,
        X=X[rows],
        reference=None if is_overridden else problem.pareto_front(),
        bounds=bounds,
        end_bounds=end_bounds,
    ).choose(choose)
    return with_close_proof(result, deadline, functools.partial(report, "proving")) if not proves_itself else result


def _trusting(
    problem: DispatchProblem, evaluations: int, seed: int, choose: str, time_limit_s: float | None
) -> DispatchResult | None:
    """Return the result without outcomes, if there is one. Its schedule is chosen alike where that has a meaning."""
    limit_s = time_limit_s and _FORECAST_SHARE_OF_TIME * time_limit_s
    try:
        result = solve(problem.microgrid, evaluations=evaluations, seed=seed, time_limit_s=limit_s, prove=False)
    except InfeasibleError:
        return None
    with contextlib.suppress(InputError):
        return replace(result, chosen=decision.choose(result.F, **parse_choice(choose, result.objectives)))
    return result


def _some_genes(problem: DispatchProblem, result: DispatchResult, count: int) -> Array:
    """Return genes for another problem's chosen schedule, and for others along its front."""
    rows = list(dict.fromkeys([result.chosen or 0, *spread_rows(normalise(result.F), count)]))[:count]
    return np.array([problem.encode(result.schedules[row]) for row in rows])


def _why_no_plan_was_found(problem: DispatchProblem, x: Array, evaluations: int, deadline: float) -> InfeasibleError:
    assert problem._evaluator.uncertain
    nearest, table = problem.audit(schedule := problem.schedule(x)), problem.outcome_table(x)
    failing = table[table["fails"]]
    if failing["probability"].sum() <= problem.max_failure + 1e-9 or any(
        each.rule in problem.constraints for each in nearest.violations
    ):
        return _why_nothing_was_found(problem, nearest, evaluations, deadline)
    first = failing.index[0]
    outcome, power_kw = problem._evaluator.uncertain.carried_out(schedule_powers(problem.microgrid, schedule))[first]
    lines = [
        f"The search found no plan that fails with a probability of at most {problem.max_failure:g} in "
        f"{evaluations:,} evaluations. The nearest fails with {failing['probability'].sum():.3g}. In outcome {first} "
        "it breaks these rules:",
        *broken_rules(audit(outcome, schedule_frame(outcome, power_kw))),
        "Raise max_failure, make lost_load an objective, let loads be shed at a price, or try more evaluations. Where "
        'an outcome may keep a store from its last charge, give it final_soc = "free" and a final_value_per_kwh.',
    ]
    return InfeasibleError("\n".join(lines), nearest=nearest)


def _own_objectives_error(problem: DispatchProblem) -> InputError:
    return InputError(
        f"{type(problem).__name__} computes objectives of its own, but solve reports the audit's, which knows only "
        f"the case. {REMEDY} Or run this problem with pymoo's minimize."
    )


def seconds_to_diagnose(deadline: float) -> float:
    """Return how long a run that has found nothing may look for the reason."""
    return float(np.clip(deadline - time.monotonic(), 0.1, _DIAGNOSIS_S))


def _why_nothing_was_found(
    problem: DispatchProblem, nearest: Audit, evaluations: int, deadline: float
) -> InfeasibleError:
    from mgproblems.exact import diagnose

    diagnosis = diagnose(problem.microgrid, time_limit_s=seconds_to_diagnose(deadline))
    is_proven = diagnosis.status == "infeasible"
    if is_proven:
        lines = [f"No feasible schedule. {diagnosis}"]
    else:
        has_one = diagnosis.status == "feasible" and not overrides_evaluation(problem)
        doubt = "the case has one" if has_one else "the case is not proven infeasible"
        is_plain = not (problem.microgrid.functions or overrides_evaluation(problem))
        last_way = "the exact front (mgproblems front)" if is_plain else "looser constraints of your own"
        other_way = "" if problem.encoding == "decoded" else "the decoded encoding, "
        lines = [
            f"The search found no feasible schedule in {evaluations:,} evaluations, but {doubt}.",
            f"Try more evaluations, {other_way}another algorithm, or {last_way}.",
        ]
    if not nearest.feasible:
        lines += ["The nearest schedule that the search found breaks these rules:", *broken_rules(nearest)]
    return InfeasibleError("\n".join(lines), is_proven, nearest)


def broken_rules(found: Audit, most: int = 10) -> list[str]:
    """Return a line for each violation or, of many, for the largest of each rule and device."""
    if len(found.violations) <= most:
        return [f"  {violation}" for violation in found.violations]
    groups: dict[tuple[str, str, str], list[Any]] = {}
    for violation in found.violations:
        groups.setdefault((violation.rule, violation.device, violation.description), []).append(violation)
    lines = [
        f"  {max(group, key=lambda each: each.amount)}" + f", the worst of {len(group)} steps" * (len(group) > 1)
        for group in groups.values()
    ]
    return lines[:most] + [f"  and {len(lines) - most} more"] * (len(lines) > most)
