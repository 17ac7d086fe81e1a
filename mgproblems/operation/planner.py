"""A plan for one window: by a search, by the MILP or, where no plan keeps every rule, with the least loss."""

import copy
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pymoo.core.algorithm import Algorithm
from pymoo.core.sampling import Sampling
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from algorithms.base import ArrayAlgorithm
from algorithms.dispatch_search import DispatchSearch
from mgproblems.evaluation import DispatchProblem
from mgproblems.exact import ExactSchedule, exact_front, exact_schedule
from mgproblems.model import Microgrid
from mgproblems.model.checks import check_plain
from mgproblems.model.devices import in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.objectives import is_peak, objective_of
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.operation.blocks import Aim
from mgproblems.operation.policies import MPC
from mgproblems.operation.selection import Chooser
from mgproblems.operation.shares import Shares
from mgproblems.solving import feasible_front, make_algorithm, precompilation, run_algorithm
from operators.warm_start import WarmStartSampling, elite_rows

_PENALTY_OVER_DEAREST = 1000.0
_RECOVERY_NODES = 100
_STRETCHES = (0.0, 0.001, 0.01, 0.1, 1.0)


class Elite(NamedTuple):
    """The genes that a search hands on, and the problem and step that they belong to."""

    X: Array
    problem: DispatchProblem
    step: int


class Plan(NamedTuple):
    """A window's schedule, if any was found, and how. ``bound`` is the MILP's, on its weighted sum."""

    schedule: pd.DataFrame | None
    status: str = "planned"
    bound: float | None = None


class Planner:
    """Plans window after window for one policy, and remembers what the next search may start from."""

    def __init__(self, policy: MPC, sample: Microgrid, seed: int, proves: bool) -> None:
        self.policy, self.seed, self.proves = policy, seed, proves
        self.elite: Elite | None = None
        self.evaluations = policy.first_evaluations or policy.evaluations
        self.chooser = Chooser(policy.choose or "knee", sample.objectives, policy.hold_scales)
        self.fronts: dict[int, dict[str, float]] = {}
        _check_weights(policy.weights, sample.objectives)
        if policy.is_exact:
            check_plain(sample)
        self.algorithm = policy.algorithm
        if isinstance(policy.algorithm, str) and not policy.is_exact:
            problem = DispatchProblem(sample, policy.encoding)
            self.algorithm = make_algorithm(policy.algorithm, problem, **policy.parameters)

    def aim(self, window: Microgrid, windows: float) -> Aim:
        """Return the prices by which the policy, as far as one can tell, weighs a run of so many such windows."""
        names = without_functions(window).objectives
        has_front = bool(self.policy.choose) or not self.policy.is_exact
        # Scales are those of one window, whose peak is the run's while its cost is only a part.
        weights = self.policy.weights or {
            name: price * (windows if is_peak(name) else 1)
            for name, price in self.chooser.prices().items()
            if has_front and name in names and price
        }
        weights = weights or {names[0]: 1.0}
        return Aim(weights, lost_load_price(window) * sum(weights.values()))

    def plan(self, window: Microgrid, step: int, shares: Shares = Shares()) -> Plan:  # noqa: B008 (a tuple)
        """Return the best plan that can be had for a window that begins at ``step``.

        The shares come from a program that knows no user's constraint, and curves only nearly. If that leaves the
        window no plan, it may take more.
        """
        for stretch in _STRETCHES if shares.allowances else _STRETCHES[:1]:
            shared = shares.applied(window, stretch)
            plan = self._by_policy(shared, step, shares.peaks_kw)
            if plan.schedule is not None:
                is_lost = any(each.stretched(stretch) > each.most for each in shares.allowances)
                return plan._replace(status="recovery") if is_lost else plan
            recovered = self._recover(without_functions(shared))
            if shares.is_short or not (recovered.violations or window.constraints):
                break
        return Plan(recovered.schedule, "recovery")

    def _by_policy(self, window: Microgrid, step: int, peaks_kw: Mapping[str, float]) -> Plan:
        return (
            self._solve(window, step, peaks_kw) if self.policy.is_exact else Plan(self._search(window, step, peaks_kw))
        )

    def _search(self, window: Microgrid, step: int, peaks_kw: Mapping[str, float]) -> pd.DataFrame | None:
        problem, algorithm, elite = DispatchProblem(window, self.policy.encoding), self.algorithm, self.elite
        if not elite and isinstance(algorithm, DispatchSearch) and precompilation.needs_compiling(problem):
            precompilation.compile_search(problem)
        seed = int(np.random.default_rng([self.seed, step]).integers(2**31))
        if self.policy.warm_start and elite and 0 <= step - elite.step < elite.problem.microgrid.steps:
            algorithm = _warmed(algorithm, elite, step)
        X, F = feasible_front(run_algorithm(problem, algorithm, self.evaluations, seed))
        self.evaluations = self.policy.evaluations
        if not len(X):
            return None
        chosen = self._pick(F, step, peaks_kw)
        self.elite = Elite(X[elite_rows(F, chosen)], problem, step)
        return problem.schedule(X[chosen])

    def _solve(self, window: Microgrid, step: int, peaks_kw: Mapping[str, float]) -> Plan:
        policy = self.policy
        if not policy.choose:
            solve = functools.partial(
                exact_schedule, window, gap=policy.gap, time_limit_s=policy.time_limit_s, prove=self.proves
            )
            best, others = solve(policy.weights), dict(policy.weights or {})
            reached = dict(zip(window.objectives, best.F, strict=True))
            below = {name: kw for name, kw in peaks_kw.items() if others.get(name) and reached[name] < kw}
            others = {name: weight for name, weight in others.items() if name not in below}
            if below and any(others.values()):
                # A lower peak than the run's is worth nothing.
                best = cheaper if (cheaper := solve(others, below)).schedule is not None else best
            return Plan(best.schedule, bound=best.lower_bound)
        front = exact_front(window, policy.points, gap=policy.gap, time_limit_s=policy.time_limit_s)
        if front.status == "interrupted":
            raise KeyboardInterrupt
        return Plan(front.schedules[self._pick(front.F, step, peaks_kw)] if len(front) else None)

    def _pick(self, F: Array, step: int, peaks_kw: Mapping[str, float]) -> int:
        names, rows = self.chooser.objectives, np.arange(len(F))
        own = F
        if any(peaks_kw.get(name) for name in names):
            F = np.maximum(F, [peaks_kw.get(name, -np.inf) for name in names])
            rows = np.sort(find_non_dominated(F))
        chosen = int(rows[self.chooser.pick(F[rows])])
        planned = {name: objective_of(name).sign * value for name, value in zip(names, own[chosen], strict=True)}
        ranges = {f"{name}_range": size for name, size in zip(names, np.ptp(F[rows], axis=0), strict=True)}
        self.fronts[step] = planned | ranges
        return chosen

    def _recover(self, window: Microgrid) -> ExactSchedule:
        """Lose as little load as possible, then come as near the final charge as possible.

        The window has no functions of a user's, as the MILP cannot read them.
        """
        policy = self.policy
        penalty = lost_load_price(window) * sum((policy.weights or {"": 1.0}).values())
        return exact_schedule(
            window,
            policy.weights,
            gap=policy.gap,
            time_limit_s=policy.time_limit_s,
            max_nodes=_RECOVERY_NODES,
            penalty_per_kwh=penalty,
        )


def _warmed(algorithm: Algorithm, elite: Elite, step: int) -> Algorithm:
    algorithm = copy.deepcopy(algorithm)
    owner = algorithm if isinstance(algorithm, ArrayAlgorithm) else getattr(algorithm, "initialization", algorithm)
    if not isinstance(getattr(owner, "sampling", None), Sampling):
        raise InputError(f"{type(algorithm).__name__} has no Sampling to start warm; set warm_start to false.")
    owner.sampling = WarmStartSampling(
        elite.X, previous=elite.problem, steps=step - elite.step, sampling=owner.sampling
    )
    return algorithm


def _check_weights(weights: Mapping[str, float] | None, objectives: tuple[str, ...]) -> None:
    for name in set(weights or ()) - set(objectives):
        raise InputError(f"weights: {name!r} is not among the case's objectives; {suggest(name, objectives)}")
    if weights is not None and not any(weights.values()):
        raise InputError("weights: give at least one above 0.")


def lost_load_price(window: Microgrid) -> float:
    """Return a price far above the most that a kWh adds to an objective: roughly 1 in kWh or kg, else a price."""
    prices = [float(np.abs(values).max()) for path, values in window.series().items() if path[-1].endswith("per_kwh")]
    for unit in (unit for unit in window.network.units.values() if np.any(unit.available)):
        per_step = (
            float(unit.fuel_cost_per_h_at(unit.max_kw)) + (unit.start_cost + unit.cold_start_cost) / window.step_h
        )
        prices.append(per_step / unit.max_kw + float(np.max(unit.cost_per_kwh)) + unit.depreciation_per_kwh)
    prices += [charge.price_per_kw / window.step_h for charge in window.demand_charges]
    prices += [float(np.max(each.cost_per_kwh)) for each in in_role(window, "heating", "link")]
    prices += [float(np.max(np.abs(link.price_per_kwh))) for link in window.links]
    prices += [job.start_cost / (job.highest_kw * window.step_h) for job in window.flexible_loads]
    prices += [store.final_value_per_kwh for store in in_role(window, *STORES)]
    return _PENALTY_OVER_DEAREST * max([1.0, *prices])
