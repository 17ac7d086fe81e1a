"""The rules that all stores share, on any carrier."""

from typing import NamedTuple

import numpy as np

from mgproblems.exact.rows.program import Columns, Linear, scaled
from mgproblems.exact.rows.site import Choice, Site
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.store import Store, store_limits_kw
from mgproblems.model.recovery import energy_limits_kwh
from mgproblems.model.series import Array


class Stored(NamedTuple):
    """The energy held before and after each step, the range in which it always lies, and its lower limits."""

    before: Columns
    after: Columns
    least_kwh: float
    most_kwh: float
    lower_kwh: Array


def add_tank(site: Site, tank: Store) -> None:
    """Write a store that is no battery. If it loses nothing on the way in or out, flowing both ways gains nothing."""
    limits_kw = store_limits_kw(tank, site.step_h)
    if tank.charge_efficiency == tank.discharge_efficiency == 1:
        given, taken = (site.amounts(site.steps, 0, most_kw) for most_kw in limits_kw)
    else:
        given, taken, _, _ = site.two_way(*limits_kw)
    add_store(site, tank, given, taken)


def add_store(site: Site, store: Store, given: Columns, taken: Columns) -> Stored:
    """Write a store's rules and terms, for what it gives to its bus and takes from it."""
    site.connect(store, [(1, given)], [(1, taken)])
    site.store_flows += [given, taken]
    stored = _add_energy(site, store, given, taken)
    site.derived[f"{store.name}_soc"] = [(1 / store.capacity_kwh, stored.after)]
    _add_final_charge(site, store, stored.after[-1:])
    if store.min_charge_kw:
        _add_least_charge(site, store, given, taken)
    upkeep, value = ("battery_upkeep", "stored_value") if isinstance(store, Battery) else ("upkeep", "fuel")
    site.record_rate(upkeep, [(store.cost_per_kwh, given), (store.cost_per_kwh, taken)])
    site.record(value, scaled(store.final_value_per_kwh, [(1, stored.before[:1]), (-1, stored.after[-1:])]))
    return stored


def _add_energy(site: Site, store: Store, given: Columns, taken: Columns) -> Stored:
    program, retention = site.program, store.retention(site.step_h)
    initial_kwh = store.initial_soc * store.capacity_kwh
    drain_kwh = site.microgrid.each_step(store.drain_kw) * site.step_h
    lower_kwh, upper_kwh = energy_limits_kwh(site.microgrid, store)
    lowest_kwh, highest_kwh = lower_kwh.copy(), upper_kwh
    if site.may_miss("high_charge") and np.ptp(store.max_soc):
        # A ceiling may fall faster than a store can discharge.
        highest_kwh = np.maximum.accumulate(np.maximum(upper_kwh, initial_kwh))
    if site.may_miss("low_charge"):
        # The lower limit gives way only as far as a store sinks by itself, so it is never a source of energy.
        sunk_kwh = initial_kwh
        for step in range(site.steps):
            lowest_kwh[step] = sunk_kwh = min(sunk_kwh * retention - drain_kwh[step], lower_kwh[step])
    after = site.amounts(site.steps, lowest_kwh, highest_kwh)
    before = program.after(initial_kwh, after)
    drawn_kw: Linear = [(1 / store.discharge_efficiency, given), (-store.charge_efficiency, taken)]
    program.equate([(1, after), (-retention, before), *scaled(site.step_h, drawn_kw)], -drain_kwh)
    if (lowest_kwh < lower_kwh).any():
        program.require([(1, after), *site.slack("low_charge", store.name)], lower=lower_kwh)
    if (highest_kwh > upper_kwh).any():
        program.require([(1, after), *scaled(-1, site.slack("high_charge", store.name))], upper=upper_kwh)
    return Stored(before, after, min(lowest_kwh.min(), initial_kwh), max(highest_kwh.max(), initial_kwh), lower_kwh)


def _add_final_charge(site: Site, store: Store, final: Columns) -> None:
    least_kwh, most_kwh = store.final_range_kwh()
    if not (least_kwh or isinstance(store, Battery)):
        least_kwh = -np.inf
    if np.isfinite([least_kwh, most_kwh]).any():
        missed_kwh = site.slack("final_charge", store.name, site.each_step[-1:])
        site.program.require([(1, final), *missed_kwh], lower=least_kwh)
        site.program.require([(1, final), *scaled(-1, missed_kwh)], upper=most_kwh)


def _add_least_charge(site: Site, store: Store, given: Columns, taken: Columns) -> None:
    program, least_kw = site.program, store.min_charge_kw
    most_given_kw, most_taken_kw = program.upper[given], program.upper[taken]
    is_charging = program.variables(site.steps, 0, most_taken_kw > 0, integer=True)
    site.choices.append(Choice(is_charging, site.each_step, store.column, lambda power_kw: power_kw < -least_kw / 2))
    program.require([(1, taken), (-least_kw, is_charging)], lower=0)
    program.require([(1, taken), (-most_taken_kw, is_charging)], upper=0)
    program.require([(1, given), (most_given_kw, is_charging)], upper=most_given_kw)
