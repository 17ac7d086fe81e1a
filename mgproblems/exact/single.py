"""The best schedule for one weighting of the objectives."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mgproblems.exact.effort import MAX_NODES, plan_effort, run_aside
from mgproblems.exact.formulation import Formulation, Penalty
from mgproblems.exact.gaps import relative_gap
from mgproblems.exact.optimum import Status, find_optimum
from mgproblems.model.devices import in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Violation
from mgproblems.schedules.shedding import check_shedding_has_price

ByObjective = Mapping[str, float] | Sequence[float] | Array
_CHARGE_SHORTFALLS = ("low_charge", "high_charge", "final_charge")


@dataclass(frozen=True, eq=False)
class ExactSchedule:
    """A schedule, and how far from the optimum it can be.

    Attributes
    ----------
    status
        ``"solved"``: the search ended by itself; see `gap`. ``"infeasible"``: it is proven that no schedule exists.
        ``"time_limit"``: there may be a schedule or not. ``"undecided"``: neither a schedule nor a proof was found.
    schedule, F
        The schedule and the audit's objective values, as minimised; None and infinite if there is none.
    value, lower_bound
        weights · F plus any penalties, and what no schedule within the caps can undercut.
    lost_load_kw, surplus_kw, lost_heat_kw, surplus_heat_kw
        By how much each step misses its balances, over all buses of heat and over all others. Zero
        unless a penalty was given.
    missed_charge_kwh
        For each store of any kind, the most by which it misses its final charge or its limits of charge.
    violations
        Every rule that the schedule breaks, as the audit gives them. Empty unless a penalty was given.
    """

    status: Status
    schedule: pd.DataFrame | None = field(repr=False)
    F: Array
    value: float
    lower_bound: float
    lost_load_kw: Array = field(repr=False)
    surplus_kw: Array = field(repr=False)
    lost_heat_kw: Array = field(repr=False)
    surplus_heat_kw: Array = field(repr=False)
    missed_charge_kwh: dict[str, float] = field(repr=False)
    violations: tuple[Violation, ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float:
        """(value − lower_bound) ÷ |value|."""
        return relative_gap(self.value, self.lower_bound)


def exact_schedule(
    microgrid: Microgrid,
    weights: ByObjective | None = None,
    caps: ByObjective | None = None,
    *,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    max_nodes: int | None = MAX_NODES,
    penalty_per_kwh: float | None = None,
    prove: bool = True,
) -> ExactSchedule:
    """Minimise a weighted sum of a microgrid's objectives, under caps on any of them.

    Parameters
    ----------
    microgrid
        The site, such as a problem's ``microgrid`` or what `load_case` gives.
    weights, caps
        By objective name, or one for each objective. Both apply to the objectives as minimised, so a cap of −100
        on ``net_income`` asks for at least 100. Default: the first objective alone, and no cap.
    gap
        The relative gap at which to stop.
    time_limit_s
        When to stop searching. The best solution so far is then still turned into a schedule.
    max_nodes
        How far to branch once a solution is known: a limit that does not depend on the machine. None for no limit.
    penalty_per_kwh
        Allows lost load and surplus, on any bus, at this price in units of the weighted sum. A store may then
        also miss its final charge, at half the price of the energy that it delivers, so that the load comes first.
        The reserve and the case's caps also give way before the load, and its limits only after.
    prove
        False saves the time that only tightens the bound under valve points. The bound still holds.

    Returns
    -------
    ExactSchedule
        The ``schedule``, its ``F`` and the proven ``lower_bound``. Its ``status`` says if there is no schedule.

    Examples
    --------
    >>> from mgproblems import exact_schedule, get_problem
    >>> best = exact_schedule(get_problem("storage").microgrid)
    >>> best.status, round(best.value)
    ('solved', 216)
    """
    effort = plan_effort(microgrid, gap, time_limit_s, max_nodes)
    check_shedding_has_price(microgrid)
    names = microgrid.objectives
    weighting = _by_objective("weights", {names[0]: 1.0} if weights is None else weights, names, 0.0)
    limits = _by_objective("caps", {} if caps is None else caps, names, np.inf)
    if not (np.isfinite(weighting) & (weighting >= 0)).all() or not weighting.any():
        raise InputError(f"weights = {weights!r}: give numbers of 0 or more, at least one of them above 0.")
    if not (limits > -np.inf).all():
        raise InputError(f"caps = {caps!r}: give numbers, or infinity for no cap.")
    penalty = None
    if penalty_per_kwh is not None:
        if not isinstance(penalty_per_kwh, numbers.Real) or not 0 < penalty_per_kwh < math.inf:
            raise InputError(f"penalty_per_kwh = {penalty_per_kwh!r}: give a price above 0, or None to allow no loss.")
        penalty = Penalty(penalty_per_kwh, serves_load_first=True)
    formulation = Formulation(microgrid, penalty)
    goal = formulation.goal(weighting, limits)
    answer = run_aside(lambda: find_optimum(formulation, goal, effort, prove=prove), effort)
    point = answer.point
    shortfalls = point.shortfalls if point else {}
    lost_kw, surplus_kw, lost_heat_kw, surplus_heat_kw = (
        sum((kw for (each, _), kw in shortfalls.items() if each == kind), np.zeros(microgrid.steps))
        for kind in ("lost_load", "surplus", "lost_heat", "surplus_heat")
    )
    missed_kwh = {
        store.name: max(float(np.max(shortfalls.get((kind, store.name), 0.0))) for kind in _CHARGE_SHORTFALLS)
        for store in in_role(microgrid, *STORES)
    }
    schedule, F, value = (
        (point.schedule, point.F, point.value(goal)) if point else (None, np.full(len(names), np.inf), np.inf)
    )
    violations = point.violations if point else ()
    missed_kw = lost_kw, surplus_kw, lost_heat_kw, surplus_heat_kw
    return ExactSchedule(answer.status, schedule, F, value, answer.bound, *missed_kw, missed_kwh, violations)


def _by_objective(setting: str, given: ByObjective, names: tuple[str, ...], default: float) -> Array:
    if isinstance(given, Mapping):
        for name in given.keys() - names:
            raise InputError(f"{setting}: {name!r} is not among this microgrid's objectives; {suggest(name, names)}")
        given = [given.get(name, default) for name in names]
    try:
        return np.array(given, dtype=float).reshape(len(names))
    except (TypeError, ValueError):
        raise InputError(f"{setting} = {given!r}: give one number for each of {', '.join(names)}.") from None
