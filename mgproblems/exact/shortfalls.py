"""What a schedule misses, in the user's words: when, by how much, why, and what may be done."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.exact.binding_rules import Cause
from mgproblems.exact.formulation import shortfall_key
from mgproblems.exact.rows.site import BALANCE_SLACKS
from mgproblems.model.devices import TOLERANCE, FlexibleLoad, in_role
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.generator import Generator, must_run_steps
from mgproblems.model.devices.kind import STORES
from mgproblems.model.devices.store import Store
from mgproblems.model.horizon import begins_a_day
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of
from mgproblems.model.periods import period_spans
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Violation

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
# What the stores lack when they have power to spare.
_OF_STORES = {
    "lost_load": "the stored energy falls short",
    "surplus": "supply that cannot be turned down exceeds the room in the {}",
    "lost_heat": "the stored heat falls short",
    "surplus_heat": "heat that cannot be turned down exceeds the room in the tanks",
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


def spells_of(violations: Iterable[Violation]) -> list[list[Violation]]:
    """Join the violations of one kind in consecutive steps."""
    spells: list[list[Violation]] = []
    for each in sorted(violations, key=shortfall_key):
        last = spells[-1][-1] if spells else None
        if last and (last.description, last.device, last.step + 1) == (each.description, each.device, each.step):
            spells[-1].append(each)
        else:
            spells.append([each])
    return sorted(spells, key=lambda spell: spell[0].step)


def shortfall(
    microgrid: Microgrid, spell: list[Violation], causes: Sequence[Cause] = (), schedule: pd.DataFrame | None = None
) -> Shortfall:
    """Put a spell of a ``schedule`` into words."""
    first, last, amounts = spell[0], spell[-1], np.array([violation.amount for violation in spell])
    kind, name = shortfall_key(first)
    first_step, own = _first_step(microgrid, first), _own_cause(microgrid, first)
    bus = bus_of(microgrid, kind, name) if kind in _WORDS else None
    stores = [each for each in in_role(microgrid, *STORES) if bus_of(microgrid, "", each.name) == bus]
    if name and any(cause.rule.startswith(f"{name}'s {first.rule} ") for cause in causes):
        causes = [cause for cause in causes if f"'s {first.rule}" not in cause.rule]
    causes = [cause for cause in causes if cause.rule != own.rule]
    subject = own.rule if kind.startswith("limit") else first.device
    what = (_WORDS | _WORDS_BESIDE_A_CAUSE if causes else _WORDS).get(kind, f"{subject} {first.description}".strip())
    if kind == "lost_load" and microgrid.losses and bus == microgrid.generators[0].bus:
        what = "supply falls short of demand and the lines' losses"
    of_stores_kw = np.zeros(len(spell)) if schedule is None or causes else _of_stores_kw(stores, spell, schedule)
    parts, amount, unit = [], float(amounts.max()), first.unit
    if (rest := (amounts - of_stores_kw)[amounts - of_stores_kw > TOLERANCE * of_stores_kw.any()]).size:
        most = _figure(rest.max())
        is_even = len(rest) == len(spell) and _figure(rest.min()) == most
        parts.append(f"{what} by {'' if is_even else 'up to '}{most} {unit}".strip())
    if energy_kwh := float(of_stores_kw.sum()) * microgrid.step_h:
        amount, unit = (amount, unit) if parts else (energy_kwh, "kWh")
        noun = "batteries" if all(isinstance(each, Battery) for each in stores) else "stores"
        parts.append(f"{_OF_STORES[kind].format(noun)} by {_figure(energy_kwh)} kWh")
    where = f"on the bus {name!r}, " if bus and name else ""
    message = f"{_when(microgrid, first_step, last.step)}: {where}{', and '.join(parts)}"
    if causes:
        message += f", because of {' or '.join(cause.rule for cause in causes)}"
    if remedies := dict.fromkeys(cause.remedy for cause in (own, *causes) if cause.remedy):
        message += f"; {', or '.join(remedies)}"
    return Shortfall(first.rule, first.device, first_step, last.step, amount, unit, message)


def bus_of(microgrid: Microgrid, kind: str, name: str) -> str:
    """Return the bus whose balance is missed, or for any other kind of shortfall that of the device."""
    network = microgrid.network
    if kind not in _WORDS:
        return network.ports[network.rows[name]][0].bus
    return name or next(bus.name for bus in network.buses.values() if kind in BALANCE_SLACKS[bus.rule])


def _of_stores_kw(stores: Sequence[Store], spell: list[Violation], schedule: pd.DataFrame) -> Array:
    """Return how much of each step's imbalance the stores have the power for, and so lack the energy or the room."""
    steps, spare_kw = [violation.step for violation in spell], np.zeros(len(spell))
    for store in stores:
        limit_kw = store.max_discharge_kw if "demand exceeds" in spell[0].description else -store.max_charge_kw
        spare_kw += np.abs(limit_kw - schedule[store.column].to_numpy())[steps]
    return np.where(spare_kw > TOLERANCE, np.minimum(spare_kw, [violation.amount for violation in spell]), 0)


def _first_step(microgrid: Microgrid, violation: Violation) -> int:
    """The audit puts what is missed over a period in its last step."""
    if violation.rule == "limit_energy":
        period = next(limit.period for limit in microgrid.limits if limit.name == violation.device)
        return int(next(span.start for span in period_spans(microgrid, period) if violation.step < span.stop))
    return 0 if violation.rule == "cap" else violation.step


def _own_cause(microgrid: Microgrid, violation: Violation) -> Cause:
    """Return the site's rule that is missed, as `site_lifts` words it."""
    kind, name = shortfall_key(violation)
    if kind.startswith("limit"):
        key = violation.description.split()[-1]
        return Cause(f"limit {name!r}", f"{'raise' if key.startswith('max') else 'lower'} its {key}")
    if kind == "cap":
        sign = objective_of(name).sign
        within_reach = sign * _rounded_up(sign * microgrid.cap_values[name] + violation.amount)
        return Cause(f"the cap on {name}", f"{'raise' if sign > 0 else 'lower'} the cap to {within_reach + 0.0:.10g}")
    return (
        Cause("the reserve", "lower the reserve, or add a generator or a battery") if kind == "reserve" else Cause("")
    )


def _rounded_up(value: float) -> float:
    """To four digits."""
    digit = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - 3)
    return math.ceil(value / digit - 1e-6) * digit


def device_conflicts(microgrid: Microgrid) -> Iterator[Shortfall]:
    """Yield the conflicts among a device's own keys, which no amount of energy resolves."""
    for unit in microgrid.generators:
        steps = min(microgrid.held_steps(unit), microgrid.steps)
        if not unit.is_initially_on and must_run_steps(unit, microgrid)[:steps].any():
            message = f"{_when(microgrid, 0, steps - 1)}: {unit.name} must run, but min_down_h keeps it off"
            yield Shortfall("min_down", unit.name, 0, steps - 1, steps * microgrid.step_h, "h", message)
        if unit.is_initially_on and unit.ramp_kw_per_h:
            yield from _too_slow(microgrid, unit)
    for job in microgrid.flexible_loads:
        if job.min_up_h and not _pieces_fit(microgrid, job):
            first, end, duration = microgrid.job_steps(job)
            message = (
                f"{_when(microgrid, first, end - 1)}: {job.name} does not fit into the steps that are open to it, "
                f"in pieces of min_up_h = {job.min_up_h:g}; lower min_up_h, or widen its window or available"
            )
            yield Shortfall("min_up", job.name, first, end - 1, duration * microgrid.step_h, "h", message)


def _pieces_fit(microgrid: Microgrid, job: FlexibleLoad) -> bool:
    """Each stretch of open steps holds none of the job, or any number of steps from the least piece on."""
    steps, duration, held = job.open_steps(microgrid), job.running_steps(microgrid), job.held_steps(microgrid)
    totals = {0} if steps[0] == 0 or not held else set()
    for stretch in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1):
        goes_on = stretch[0] == 0 and job.initial_state_h > 0
        lengths = [*range(held if goes_on else microgrid.whole_steps(job.min_up_h), min(len(stretch), duration) + 1)]
        lengths += [] if goes_on else [0]
        totals = {total + length for total in totals for length in lengths if total + length <= duration}
    return duration in totals


def _too_slow(microgrid: Microgrid, unit: Generator) -> Iterator[Shortfall]:
    ramp_kw, _, stop_kw = unit.step_limits_kw(microgrid.step_h)
    before_kw, held = unit.before_kw, microgrid.held_steps(unit)
    for step, available_kw in enumerate(microgrid.each_step(unit.available_kw).tolist()):
        may_stop = before_kw <= stop_kw + TOLERANCE and step >= held and not unit.must_run
        if may_stop or not available_kw or before_kw <= unit.lowest_on_kw:
            return
        before_kw -= ramp_kw
        if (excess_kw := before_kw - available_kw) > TOLERANCE:
            message = (
                f"{_when(microgrid, step, step)}: {unit.name} exceeds what is available by {_figure(excess_kw)} kW, "
                f"as it cannot come down from initial_kw = {unit.initial_kw:g} in time; raise available or "
                "ramp_kw_per_h, or lower initial_kw"
            )
            yield Shortfall("generator_limits", unit.name, step, step, excess_kw, "kW", message)
            return


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _when(microgrid: Microgrid, first_step: int, last_step: int) -> str:
    if microgrid.start is None:
        return f"step {first_step}" if first_step == last_step else f"steps {first_step} to {last_step}"
    times = microgrid.times
    begins, ends = times[first_step], times[last_step] + pd.Timedelta(minutes=microgrid.step_minutes)
    clock = "%H:%M" if microgrid.step_minutes % 1 == 0 else "%H:%M:%S"
    dated = clock if times[0].date() == times[-1].date() else f"%Y-%m-%d {clock}"
    if dated == clock and begins_a_day(ends):
        return f"{begins:{clock}} to 24:00"
    return f"{begins:{dated}} to {ends:{clock if begins.date() == ends.date() else dated}}"
