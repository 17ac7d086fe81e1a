"""Whether a microgrid can be run at all, and if not, the smallest shortfall in the user's words."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.exact.binding_rules import binding_rules
from mgproblems.exact.formulation import Formulation, Penalty, Point, shortfall_key
from mgproblems.exact.highs import Effort
from mgproblems.exact.search import MAX_NODES, plan_effort, run_aside, search
from mgproblems.model.checks import check_microgrid
from mgproblems.model.devices import TOLERANCE, by_kind
from mgproblems.model.limits import most_flows_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.model.variants import fitting_window, with_storage, without_functions
from mgproblems.schedules.audit import Violation, audit

_SHORTFALLS_SHOWN = 12
_WIDEST_GAP = 0.1
_SMALL_DEVICE_STEPS, _GROWTH = 1500, 3
_WORDS = {
    "lost_load": "demand exceeds all supply",
    "surplus": "supply that cannot be turned down exceeds all demand",
    "lost_heat": "heat demand exceeds all heat supply",
    "surplus_heat": "heat that cannot be turned down exceeds the heat demand",
}
_WORDS_BESIDE_A_CAUSE = {
    "lost_load": "supply falls short of demand",
    "lost_heat": "heat falls short of the heat demand",
}


class Shortfall(NamedTuple):
    """A rule missed from ``first_step`` to ``last_step``, both included, by at most ``amount`` of ``unit``."""

    rule: str
    device: str
    first_step: int
    last_step: int
    amount: float
    unit: str
    message: str

    def __str__(self) -> str:
        return self.message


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

    The balances and the batteries' charge are allowed to be missed, and the energy missed is minimised. A
    message also names any minimum output, ramp, minimum time or like rule without which less would be missed.

    The MILP cannot read a user's constraints. If its schedule breaks one, the status is ``"undecided"``.
    """
    check_microgrid(microgrid)
    if microgrid.functions:
        found = diagnose(without_functions(microgrid), time_limit_s=time_limit_s)
        return found if found.schedule is None or audit(microgrid, found.schedule).feasible else Diagnosis("undecided")
    effort = plan_effort(microgrid, 1e-3, time_limit_s, MAX_NODES)
    if held_off := tuple(_held_off(microgrid)):
        return Diagnosis("infeasible", held_off)
    return run_aside(lambda: _diagnose_in_stages(microgrid, effort), effort)


def _diagnose_in_stages(microgrid: Microgrid, effort: Effort) -> Diagnosis:
    """HiGHS overruns a time limit by far on a large program, so ever longer beginnings show what there is time for.

    What is missed in a beginning whose batteries may end at any charge is missed in the whole.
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
    if steps >= microgrid.steps:
        return microgrid
    return with_storage(fitting_window(microgrid, 0, steps), final_soc="free", final_soc_tolerance=None)


def _diagnose(microgrid: Microgrid, effort: Effort) -> tuple[Diagnosis, bool]:
    """Return the verdict, and whether the solver finished."""
    point, is_proven, is_least = _least_shortfall(microgrid, effort)
    if point and not point.violations:
        return Diagnosis("feasible", schedule=point.schedule), True
    if not (point and is_proven and is_least):
        return _by_capacity(microgrid, is_proven), False

    def least_missed_kw(other: Microgrid) -> Array | None:
        found = None if effort.is_spent else _least_shortfall(other, effort)[0]
        return _missed_kw(found) if found else None

    spells = _spells(point.violations)
    steps = [slice(spell[0].step, spell[-1].step + 1) for spell in spells]
    causes = binding_rules(microgrid, _missed_kw(point), steps, least_missed_kw)
    shortfalls = tuple(_shortfall(microgrid, *pair) for pair in zip(spells, causes, strict=True))
    return Diagnosis("infeasible", shortfalls), True


def _least_shortfall(microgrid: Microgrid, effort: Effort) -> tuple[Point | None, bool, bool]:
    """Return the schedule that misses least; whether all miss something; and whether none misses much less."""
    formulation = Formulation(microgrid, Penalty(1.0, serves_load_first=False), objectives=False)
    goal = formulation.goal(np.zeros(len(microgrid.objectives)))
    answer = search(formulation, goal, effort)
    is_least = answer.point is not None and answer.bound >= (1 - _WIDEST_GAP) * answer.point.value(goal)
    return answer.point, answer.bound > formulation.noise(goal), is_least


def _missed_kw(point: Point) -> Array:
    """Return what is missed in each step. A battery's kWh count as kW, and its final charge in the last step."""
    missed_kw = np.zeros(len(point.schedule))
    np.add.at(missed_kw, [each.step for each in point.violations], [each.amount for each in point.violations])
    return missed_kw


def _by_capacity(microgrid: Microgrid, is_proven: bool) -> Diagnosis:
    """Without the MILP's answer, list only what is certain: the steps in which demand exceeds all that is installed."""
    need_kw = sum(((1 - load.max_shed) * load.power_kw for load in microgrid.loads), np.zeros(microgrid.steps))
    lack_kw = need_kw - most_flows_kw(microgrid)[1] - (microgrid.grid.max_import_kw if microgrid.grid else 0)
    lacks = [
        Violation("power_balance", "", step, None, float(lack_kw[step]), "kW", "demand exceeds supply")
        for step in np.flatnonzero(lack_kw > TOLERANCE * (len(microgrid.devices) + 2)).tolist()
    ]
    shortfalls = tuple(_shortfall(microgrid, spell, "") for spell in _spells(lacks))
    return Diagnosis("infeasible" if is_proven or lacks else "undecided", shortfalls)


def _held_off(microgrid: Microgrid) -> Iterator[Shortfall]:
    """Yield the one conflict that no amount of energy resolves."""
    for unit in microgrid.generators:
        steps = min(microgrid.held_steps(unit), microgrid.steps)
        if unit.must_run and steps and not unit.is_initially_on:
            message = f"{_when(microgrid, 0, steps - 1)}: {unit.name} must run, but min_down_h keeps it off"
            yield Shortfall("min_down", unit.name, 0, steps - 1, steps * microgrid.step_h, "h", message)


def _spells(violations: Iterable[Violation]) -> list[list[Violation]]:
    """Join the violations of one kind in consecutive steps."""
    spells: list[list[Violation]] = []
    ordered = sorted(violations, key=lambda violation: shortfall_key(violation))
    for violation in ordered:
        last = spells[-1][-1] if spells else None
        if last and (last.description, last.device, last.step + 1) == (
            violation.description,
            violation.device,
            violation.step,
        ):
            spells[-1].append(violation)
        else:
            spells.append([violation])
    return sorted(spells, key=lambda spell: spell[0].step)


def _shortfall(microgrid: Microgrid, spell: list[Violation], cause: str) -> Shortfall:
    first, last, amounts = spell[0], spell[-1], [violation.amount for violation in spell]
    kind, most = shortfall_key(first)[0], _figure(max(amounts))
    cause = "" if first.device and f"{first.device}'s {first.rule} " in cause else cause
    what = (_WORDS | _WORDS_BESIDE_A_CAUSE if cause else _WORDS).get(kind, f"{first.device} {first.description}")
    by = f"by {most}" if _figure(min(amounts)) == most else f"by up to {most}"
    message = f"{_when(microgrid, first.step, last.step)}: {what} {by} {first.unit}" + f", because of {cause}" * bool(
        cause
    )
    return Shortfall(first.rule, first.device, first.step, last.step, max(amounts), first.unit, message)


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _when(microgrid: Microgrid, first_step: int, last_step: int) -> str:
    if microgrid.start is None:
        return f"step {first_step}" if first_step == last_step else f"steps {first_step} to {last_step}"
    times = microgrid.times
    begins, ends = times[first_step], times[last_step] + pd.Timedelta(minutes=microgrid.step_minutes)
    clock = "%H:%M" if microgrid.step_minutes % 1 == 0 else "%H:%M:%S"
    dated = clock if times[0].date() == times[-1].date() else f"%Y-%m-%d {clock}"
    if dated == clock and ends == ends.normalize():
        return f"{begins:{clock}} to 24:00"
    return f"{begins:{dated}} to {ends:{clock if begins.date() == ends.date() else dated}}"
