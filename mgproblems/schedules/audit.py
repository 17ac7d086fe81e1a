"""The audit of a schedule: what it is worth, and each rule that it breaks."""

import html
import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mgproblems.model.checks import check_microgrid
from mgproblems.model.devices import TOLERANCE, by_kind
from mgproblems.model.errors import InputError
from mgproblems.model.functions import UserFunction
from mgproblems.model.limits import reserve_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of
from mgproblems.schedules.auditor import Auditor, Violation
from mgproblems.schedules.batch import Schedules, constraint_values, objective_values
from mgproblems.schedules.frames import schedule_powers

_VIOLATIONS_SHOWN = 10


@dataclass(frozen=True, repr=False)
class Audit:
    """What a schedule is worth, and each rule that it breaks.

    Attributes
    ----------
    violations
        In order of time.
    objectives
        The case's objectives by name, each with its own sign: income is positive.
    terms
        Every cost term, the revenue, emissions (kg), grid import (kWh), battery wear (kWh) and peak import (kW).
        Where the case declares buses, also each owner's, as in ``"fuel@north"``.
    battery_life_years
        For each battery with a ``wear`` table: its life if every horizon were like this one.
    """

    violations: tuple[Violation, ...]
    objectives: dict[str, float]
    terms: dict[str, float]
    battery_life_years: dict[str, float]

    @property
    def feasible(self) -> bool:
        """Whether every rule holds."""
        return not self.violations

    def __repr__(self) -> str:
        count = len(self.violations)
        verdict = "feasible" if self.feasible else f"INFEASIBLE, {count} violation{'s' * (count > 1)}"
        lines = [f"{name}: {value:,.3f} {objective_of(name).unit}".strip() for name, value in self.objectives.items()]
        lines += map(str, self.violations[:_VIOLATIONS_SHOWN])
        lines += [f"and {count - _VIOLATIONS_SHOWN} more"] * (count > _VIOLATIONS_SHOWN)
        return "\n  ".join([f"Audit: {verdict}", *lines])

    def _repr_html_(self) -> str:
        verdict, *lines = map(html.escape, repr(self).split("\n  "))
        return f"<strong>{verdict}</strong><ul>{''.join(f'<li>{line}</li>' for line in lines)}</ul>"


def audit(microgrid: Microgrid, schedule: pd.DataFrame, *, balance_tolerance_kw: float = TOLERANCE) -> Audit:
    """Check a schedule against every rule, to 1e-4 kW or kWh, and add up its objectives.

    Only the ``<name>_kw`` columns and ``grid_kw`` are read; derived columns are never trusted.

    Parameters
    ----------
    microgrid
        The site, such as a problem's ``microgrid`` or what `load_case` gives.
    schedule
        A row for each step, with the powers in kW.
    balance_tolerance_kw
        How far a bus's balance may miss.

    Returns
    -------
    Audit
        Each broken rule, and the objectives with their own sign.

    Examples
    --------
    >>> from mgproblems import audit, get_problem
    >>> problem = get_problem("storage")
    >>> schedule = problem.schedule((problem.xl + problem.xu) / 2)
    >>> schedule.loc[schedule.index[3], "grid_kw"] += 5
    >>> [(each.rule, each.step) for each in audit(problem.microgrid, schedule).violations]
    [('power_balance', 3)]
    """
    check_microgrid(microgrid)
    if not isinstance(balance_tolerance_kw, numbers.Real) or not 0 <= balance_tolerance_kw < np.inf:
        raise InputError(f"balance_tolerance_kw = {balance_tolerance_kw!r}: give a finite power of 0 kW or more.")
    powers_kw = schedule_powers(microgrid, schedule)
    power_kw = dict(zip(microgrid.power_columns, powers_kw, strict=True))
    auditor = Auditor(microgrid)
    network = microgrid.network
    tables = [kind.table for kind, _ in by_kind(microgrid)] + ["grid"] * len(network.grids)
    for table, part, owner in zip(tables, network.parts, network.owners, strict=True):
        auditor.owner = owner
        getattr(auditor, f"check_{table}")(part, power_kw[part.column])
    if microgrid.losses:
        generators_kw = np.array([power_kw[unit.column] for unit in microgrid.generators])
        auditor.surplus_kw[microgrid.generators[0].bus] -= microgrid.losses.lost_kw(generators_kw)
    auditor.check_balances(balance_tolerance_kw)
    for limit in microgrid.limits:
        auditor.check_limit(limit, microgrid.limit_weights(limit) @ powers_kw)
    for owner in ("", *microgrid.owners):
        auditor.record_peaks(network.import_kw(powers_kw, owner), owner)
    if microgrid.reserve:
        auditor.flag("reserve", "", reserve_kw(microgrid) - auditor.reserve_kw, "the reserve falls short")
    for name, cap in microgrid.cap_values.items():
        auditor.check_cap(name, cap)
    terms = {term: float(value) for term, value in auditor.terms.items()}
    batch = Schedules(microgrid, powers_kw[None], np.array([list(terms.values())]))
    objectives = {
        name: float(objective_values(name, batch)[0])
        if isinstance(name, UserFunction)
        else sum(sign * terms[term] for term, sign in objective_of(name).terms.items())
        for name in microgrid.objectives
    }
    for constraint in microgrid.constraints:
        auditor.check_constraint(constraint, constraint_values(constraint, batch)[0])
    violations = sorted(auditor.violations, key=lambda violation: violation.step)
    return Audit(tuple(violations), objectives, terms, auditor.life_years)
