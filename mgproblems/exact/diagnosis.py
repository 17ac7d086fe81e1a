"""Whether a microgrid can be run at all, and if not, the smallest shortfall in the user's words."""

import math
import time
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.exact.binding_rules import binding_rules
from mgproblems.exact.effort import MAX_NODES, plan_effort, run_aside
from mgproblems.exact.formulation import Formulation, Penalty, Point, shortfall_key
from mgproblems.exact.highs import Effort
from mgproblems.exact.lifts import device_lifts, site_lifts
from mgproblems.exact.optimum import find_optimum
from mgproblems.exact.rows.ranges import narrowed_ranges_kw
from mgproblems.exact.rows.site import Elastic
from mgproblems.exact.shortfalls import Shortfall, bus_of, device_conflicts, shortfall, spells_of
from mgproblems.model.checks import check_microgrid
from mgproblems.model.devices import TOLERANCE, by_kind, changed_devices, in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.limits import most_flows_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.model.variants import fitting_window, without_functions
from mgproblems.schedules.audit import Violation, audit

_SHORTFALLS_SHOWN = 12
_WIDEST_GAP = 0.1
_SMALL_DEVICE_STEPS, _GROWTH = 1500, 3


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The verdict on a microgrid. Print it to read it.

    Attributes
    ----------
    status
        ``"feasible"``, with a ``schedule`` to show it; ``"infeasible"``, which is proven; or ``"undecided"``.
    shortfalls
        What is missed by the schedule that misses the least energy. Others may miss as little at other times.
        If the solver did not finish, only the steps in which demand exceeds all that is installed.
    steps_examined
        If there was time only for the beginning of the horizon, its length. More may be missed later.
    """

    status: Literal["feasible", "infeasible", "undecided"]
    shortfalls: tuple[Shortfall, ...] = ()
    schedule: pd.DataFrame | None = None
    steps_examined: int | None = None

    def __repr__(self) -> str:
        verdict = {
            "feasible": "The case is feasible: a schedule exists that keeps every rule.",
            "infeasible": "The case is proven infeasible: no schedule keeps every rule.",
            "undecided": "No feasible schedule was found, but it is not proven that there is none.",
        }[self.status]
        lines = [verdict + " The smallest shortfall found:" * bool(self.shortfalls)]
        if self.status == "infeasible" and not self.shortfalls:
            lines[0] += " The solver did not finish finding where; allow more time, or try a shorter horizon."
        lines += map(str, self.shortfalls[:_SHORTFALLS_SHOWN])
        hidden = len(self.shortfalls) - _SHORTFALLS_SHOWN
        lines += [f"and {hidden} more"] * (hidden > 0)
        if self.steps_examined:
            lines.append(f"There was time only for the first {self.steps_examined:,} steps.")
        return "\n  ".join(lines)


def diagnose(microgrid: Microgrid, *, time_limit_s: float | None = 30.0) -> Diagnosis:
    """Find a feasible schedule, or prove that there is none and say what is short, when and by how much.

    First the limits, the reserve and the caps are allowed to be missed, as little as possible. If that is not enough,
    the balances and the stores' charge are instead. A message also names any minimum output, ramp, outage or like
    rule without which less would be missed.

    The MILP cannot read a user's constraints. If its schedule breaks one, the status is ``"undecided"``.

    Parameters
    ----------
    microgrid
        The site, such as a problem's ``microgrid`` or what `load_case` gives.
    time_limit_s
        When to give up, in seconds. None for no limit.

    Returns
    -------
    Diagnosis
        Its ``status``, and a feasible ``schedule`` or the ``shortfalls``. Print it to read it.

    Examples
    --------
    >>> from mgproblems import Microgrid, diagnose
    >>> town, diesel = {"name": "town", "power_kw": [100, 150]}, {"name": "diesel", "min_kw": 40, "max_kw": 120}
    >>> diagnose(Microgrid(step_minutes=60, loads=[town], generators=[diesel])).status
    'infeasible'
    """
    check_microgrid(microgrid)
    if microgrid.functions:
        found = diagnose(without_functions(microgrid), time_limit_s=time_limit_s)
        return found if found.schedule is None or audit(microgrid, found.schedule).feasible else Diagnosis("undecided")
    effort = plan_effort(microgrid, 1e-3, time_limit_s, MAX_NODES)
    if conflicts := tuple(device_conflicts(microgrid)):
        return Diagnosis("infeasible", conflicts)
    if "alone" in microgrid.caps.values():
        microgrid = microgrid.replace(caps=microgrid.cap_values)  # Or each lifted rule would move the cap.
    return run_aside(lambda: _diagnose_in_stages(microgrid, effort), effort)


def _diagnose_in_stages(microgrid: Microgrid, effort: Effort) -> Diagnosis:
    """HiGHS overruns a time limit by far on a large program, so ever longer beginnings show what there is time for.

    What is missed in a beginning whose stores may end at any charge is missed in the whole.
    """
    lengths, best = [microgrid.steps], _by_capacity(microgrid, is_proven=False)
    while effort.deadline < np.inf and lengths[0] > 1 and lengths[0] * len(microgrid.devices) > _SMALL_DEVICE_STEPS:
        lengths.insert(0, math.ceil(lengths[0] / _GROWTH))
    for steps in lengths:
        began_s, part = time.monotonic(), _beginning(microgrid, steps)
        found, is_finished = _diagnose(part, effort)
        if part is microgrid and is_finished:
            return found
        if found.status == "infeasible" and (is_finished or best.status != "infeasible"):
            best = replace(found, steps_examined=None if part is microgrid else part.steps)
        now_s = time.monotonic()
        if part is microgrid or now_s + _GROWTH**1.5 * (now_s - began_s) > effort.deadline:
            break
    return best


def _beginning(microgrid: Microgrid, steps: int) -> Microgrid:
    """Return at least so many first steps, and more where that would cut the window of a timed device."""
    for first, end, _ in sorted(kind.task_steps(each, microgrid) for kind, each in by_kind(microgrid) if kind.is_timed):
        steps = max(steps, end) if first < steps else steps
    has_totals = bool(microgrid.caps) or any(limit.bounds_energy for limit in microgrid.limits)
    # Without the totals, a store that starts outside its limits would have to come back sooner.
    is_recovering = any(
        not np.min(each.min_soc) <= each.initial_soc <= np.max(each.max_soc) for each in in_role(microgrid, *STORES)
    )
    if steps >= microgrid.steps or (has_totals and is_recovering):
        return microgrid
    part = fitting_window(microgrid, 0, steps)
    # Later steps may yet make a total good.
    return part.replace(
        caps={},
        limits=[
            each.replace(min_kwh=None, max_kwh=None, period="horizon") for each in part.limits if each.bounds_power
        ],
        **changed_devices(part, lambda _, store: store.replace(final_soc="free", final_soc_tolerance=None), *STORES),
    )


def _diagnose(microgrid: Microgrid, effort: Effort) -> tuple[Diagnosis, bool]:
    """Return the verdict, and whether the solver finished.

    The site's own rules are to blame if it can be balanced without them. If not, they are left for later.
    """
    is_proven = False
    if microgrid.limits or microgrid.reserve or microgrid.caps:
        least = _least_shortfall(microgrid, effort, "site_rules")
        is_proven = least.is_proven
        if least.point and not least.point.violations:
            return Diagnosis("feasible", schedule=least.point.schedule), True
        if least.point and is_proven:
            return _explained(least.point, least.formulation, effort), True
        if least.point:
            return Diagnosis("undecided"), False
    least = _least_shortfall(microgrid, effort, "balances")
    if least.point and not least.point.violations and audit(microgrid, least.point.schedule).feasible:
        return Diagnosis("feasible", schedule=least.point.schedule), True
    if least.point and least.is_proven and least.is_least:
        return _explained(least.point, least.formulation, effort), True
    return _by_capacity(microgrid, is_proven or least.is_proven), False


class _Least(NamedTuple):
    """The schedule that misses least; whether all miss something; and whether none misses much less."""

    formulation: Formulation
    point: Point | None
    is_proven: bool
    is_least: bool


def _least_shortfall(microgrid: Microgrid, effort: Effort, elastic: Elastic) -> _Least:
    formulation = Formulation(microgrid, Penalty(1.0, serves_load_first=False, elastic=elastic), objectives=False)
    goal = formulation.goal(np.zeros(len(microgrid.objectives)))
    answer = find_optimum(formulation, goal, effort)
    is_least = answer.point is not None and answer.bound >= (1 - _WIDEST_GAP) * answer.point.value(goal)
    return _Least(formulation, answer.point, answer.bound > formulation.noise(goal), is_least)


def _explained(point: Point, formulation: Formulation, effort: Effort) -> Diagnosis:
    """Word what a schedule misses, with the rules without which less would be."""
    microgrid, site, steps = formulation.microgrid, formulation.site, formulation.site.steps
    # What is missed lies end to end, a horizon for each of the site's rules, or for each bus with its stores.
    groups = [key if site.has_rules else site.network.label(bus_of(microgrid, *key)) for key in site.slacks]
    offsets = {key: groups.index(group) * steps for key, group in zip(site.slacks, groups, strict=True)}

    def missed_kw(found: Point) -> Array:
        """A store's kWh count as kW."""
        missed = np.zeros(max(offsets.values()) + steps)
        for each in found.violations:
            key = shortfall_key(each)
            missed[offsets.get(key, 0) + each.step] += each.amount * (formulation.prices[key] if site.has_rules else 1)
        return missed

    def least_missed_kw(other: Microgrid) -> Array | None:
        found = None if effort.is_spent else _least_shortfall(other, effort, site.elastic).point
        return missed_kw(found) if found else None

    spells = spells_of(point.violations)
    firsts = [offsets[shortfall_key(spell[0])] + spell[0].step for spell in spells]
    places = [slice(first, first + len(spell)) for first, spell in zip(firsts, spells, strict=True)]
    families = [*site_lifts(microgrid)] * site.has_rules + device_lifts(microgrid)
    causes = binding_rules(microgrid, families, missed_kw(point), places, least_missed_kw)
    shortfalls = (shortfall(microgrid, *pair, point.schedule) for pair in zip(spells, causes, strict=True))
    return Diagnosis("infeasible", tuple(shortfalls))


def _by_capacity(microgrid: Microgrid, is_proven: bool) -> Diagnosis:
    """Without the MILP's answer, list only what is certain: the steps in which demand exceeds all that is installed."""
    network, ranges, lacks = microgrid.network, narrowed_ranges_kw(microgrid), []
    for name, bus in network.buses.items():
        loads_kw = ((1 - load.max_shed) * load.power_kw for load in microgrid.loads if load.bus == name)
        lack_kw = sum(loads_kw, network.demand_kw.get(name, 0.0)) - most_flows_kw(microgrid, name, None, ranges)[1]
        lacks += [
            Violation(bus.rule, network.label(name), step, None, float(lack_kw[step]), "kW", "demand exceeds supply")
            for step in np.flatnonzero(lack_kw > TOLERANCE * (len(microgrid.devices) + 2)).tolist()
        ]
    shortfalls = tuple(shortfall(microgrid, spell) for spell in spells_of(lacks))
    return Diagnosis("infeasible" if is_proven or lacks else "undecided", shortfalls)
