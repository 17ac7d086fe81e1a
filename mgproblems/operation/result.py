"""What a closed-loop run did, checked against the actual series."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.engine.balancing.misses import bus_misses, miss_columns, with_payments
from mgproblems.model import Load, Microgrid
from mgproblems.model.devices import TOLERANCE, changed_devices, in_role
from mgproblems.model.devices.base import MAIN_BUS
from mgproblems.model.devices.daily_runs import as_run
from mgproblems.model.devices.kind import STORES
from mgproblems.model.limits import reserve_kw
from mgproblems.model.rules import Reserve
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.savings import Savings
from mgproblems.schedules.audit import Audit, Violation, audit
from mgproblems.schedules.frames import schedule_powers


@dataclass(frozen=True, eq=False, repr=False)
class Operation:
    """One closed-loop run.

    Attributes
    ----------
    microgrid
        The site over the run, with the actual series.
    schedule
        What happened. Beside a schedule's columns it has ``lost_load_kw`` (the part of the loads' columns that
        went unserved), ``surplus_kw``, their twins for heat, ``status`` (``"planned"``, ``"recovery"`` or
        ``"rules"``) and, where rules acted, ``condition``. A case that declares buses also has ``<bus>_lost_kw`` and
        ``<bus>_surplus_kw``.
    set_points
        What the policy asked for, before balancing.
    audit
        The schedule's audit, with each day's jobs. Lost load and surplus show as violations of the balances. Lost
        load earns no tariff. The final charge is not judged, but reported by `summary`.
    bound
        For perfect foresight: a proven bound on the first objective or, given weights, on their minimised sum. It
        holds for every run that loses no load and reaches the final charge.
    plans
        A row for each plan that was chosen from a front, by its time: its objectives over its window, and the
        front's range in each. None if there was no such plan.
    scales
        The ranges by which all those choices scaled the objectives, if the policy held any.
    savings
        What the run is worth, if that was asked for.
    """

    microgrid: Microgrid
    schedule: pd.DataFrame
    set_points: pd.DataFrame
    audit: Audit
    settings: Mapping[str, Any]
    cpu_seconds: float
    bound: float | None = None
    plans: pd.DataFrame | None = None
    scales: Mapping[str, float] | None = None
    savings: Savings | None = None

    @functools.cached_property
    def other_violations(self) -> tuple[Violation, ...]:
        """The audit's violations that no recorded lost load or surplus accounts for."""
        network = self.microgrid.network
        columns = {
            (network.buses[bus].rule, network.label(bus), is_lack): column
            for column, (bus, is_lack, _) in bus_misses(self.microgrid).items()
        }

        def is_recorded(violation: Violation) -> bool:
            column = columns.get((violation.rule, violation.device, "demand exceeds" in violation.description))
            return bool(column) and abs(self.schedule[column].iat[violation.step] - violation.amount) <= TOLERANCE

        return tuple(violation for violation in self.audit.violations if not is_recorded(violation))

    def summary(self) -> dict[str, float]:
        """Return the objectives with their own sign, the energy missed, and what the stores hold at the end."""
        site, schedule = self.microgrid, self.schedule

        def ends_kwh(stores: list[Any]) -> tuple[float, float, float]:
            """Return what they hold, its rise, and what it lacks of their final charge."""
            held_kwh = np.array([schedule[f"{store.name}_soc"].iat[-1] * store.capacity_kwh for store in stores])
            short_kwh = np.maximum([store.final_range_kwh()[0] for store in stores] - held_kwh, 0).sum()
            return (
                held_kwh.sum(),
                held_kwh.sum() - sum(each.initial_soc * each.capacity_kwh for each in stores),
                short_kwh,
            )

        energies_kwh = {f"{column}h": schedule[column].sum() * site.step_h for column in miss_columns(site)}
        energies_kwh |= zip(
            ("final_stored_kwh", "stored_change_kwh", "final_shortfall_kwh"),
            ends_kwh(in_role(site, "storage")),
            strict=True,
        )
        if tanks := in_role(site, "heat_storage"):
            energies_kwh |= zip(
                ("stored_heat_change_kwh", "final_heat_shortfall_kwh"), ends_kwh(tanks)[1:], strict=True
            )
        for store in in_role(site, "store"):
            energies_kwh |= zip(
                (f"{store.name}_change_kwh", f"{store.name}_shortfall_kwh"), ends_kwh([store])[1:], strict=True
            )
        return {
            **self.audit.objectives,
            **{name: round(float(kwh), 3) + 0.0 for name, kwh in energies_kwh.items()},
            "recovery_steps": int((schedule["status"] == "recovery").sum()),
            "other_violations": len(self.other_violations),
        }

    def __repr__(self) -> str:
        lines = "".join(f"\n  {name}: {round(value, 3):,}" for name, value in self.summary().items())
        lines += "".join(f"\n{words}" for words in self.savings.statements.values()) if self.savings else ""
        return f"Operation of {self.microgrid.name!r}: {described_policy(self)}, {len(self.schedule):,} steps{lines}"


def described_policy(operation: Operation) -> str:
    """Return the name of a run's policy, and what that optimised."""
    return f"{operation.settings['name']} ({operation.settings['aim']})"


def audit_run(calendar: Calendar, schedule: pd.DataFrame) -> Audit:
    """Audit a whole run at once, so that no rule is missed between two windows.

    A job stands in that audit as a plain load, or as one long job if its starts cost. Each of its tasks has an audit
    of its own.
    """
    site = calendar.site
    power_kw = schedule_powers(site, schedule)
    lost_kw = [schedule[column].to_numpy() for column, miss in bus_misses(site).items() if miss.is_lack]
    paid = with_payments(site, site, power_kw, np.array(lost_kw))
    stand_ins, jobs = [], []
    for job, (row, _, _, recurrence) in zip(site.flexible_loads, calendar.timed, strict=True):
        drawn_kw = np.maximum(power_kw[row], 0)
        # Each day's run begins a piece of its own, even straight after the last.
        firsts = [first for first, _, _ in recurrence.tasks() if first] if job.start_cost else []
        jobs += (runs := as_run(job, drawn_kw, site.step_h, job.initial_state_h, firsts))
        stand_ins += [] if runs else [Load(name=job.name, bus=job.bus, power_kw=drawn_kw)]
    changes = changed_devices(paid, lambda _, store: store.replace(final_soc="free"), *STORES) | {
        "flexible_loads": jobs
    }
    # A share of the load would count the stand-ins too.
    reserve = site.reserve and Reserve(up_kw=reserve_kw(site), duration_h=site.reserve.duration_h)
    whole = audit(paid.replace(loads=[*paid.loads, *stand_ins], reserve=reserve, **changes), schedule)
    violations = sorted([*whole.violations, *_task_violations(calendar, schedule)], key=lambda each: each.step)
    return dataclasses.replace(whole, violations=tuple(violations))


def _task_violations(calendar: Calendar, schedule: pd.DataFrame) -> Iterator[Violation]:
    for _, kind, device, recurrence in calendar.timed:
        for first, end, task in recurrence.tasks():
            keys: dict[str, Any] = {
                "step_minutes": calendar.site.step_minutes,
                "steps": end - first,
                kind.field: [task.replace(bus=MAIN_BUS)],
            }
            for violation in audit(Microgrid(**keys), schedule.iloc[first:end][[device.column]]).violations:
                if violation.device:
                    yield violation._replace(step=first + violation.step, time=schedule.index[first + violation.step])
