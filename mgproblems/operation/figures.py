"""What an owner reads off a schedule: its cost, and where the energy went."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mgproblems.engine.balancing.layout import rows_in_role
from mgproblems.engine.balancing.misses import bus_misses, miss_columns
from mgproblems.model import Load, Microgrid
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.kind import Role
from mgproblems.model.limits import profile_kw
from mgproblems.model.objectives import objective_of, split_owner
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Audit
from mgproblems.schedules.frames import LOSSES_COLUMN, schedule_frame, schedule_powers


def money_objective(site: Microgrid) -> str:
    """Return the objective that holds all costs, and the loads' payments if the case aims at those."""
    return "net_income" if any(split_owner(name)[0] == "net_income" for name in site.objectives) else "cost"


def net_cost(site: Microgrid, audit: Audit) -> float:
    """Return the `money_objective`, as it is minimised."""
    objective = objective_of(money_objective(site))
    return objective.sign * sum(sign * audit.terms[term] for term, sign in objective.terms.items())


def key_figures(site: Microgrid, schedule: pd.DataFrame) -> dict[str, float]:
    """Return those figures of a plan or a run for which the site has the devices."""
    return {name: float(value) + 0.0 for name, value in _figures(site, schedule)}


def shed_of_other_carriers(site: Microgrid) -> list[Load]:
    """Return the loads that may be shed and are not of power. Each has a figure of its own."""
    return [load for load in site.loads if load.may_shed and not site.network.buses[load.bus].is_power]


def lost_columns(site: Microgrid) -> dict[str, str]:
    """Return the columns that count all lost demand once, with their carriers: power, heat, and each other bus."""
    columns = {
        column: what
        for column, what in (("lost_load_kw", "load"), ("lost_heat_kw", "heat"))
        if column in miss_columns(site)
    }
    own = bus_misses(site).items()
    return columns | {
        column: what
        for column, (bus, is_lack, what) in own
        if is_lack and site.network.buses[bus].rule == "bus_balance"
    }


def _figures(site: Microgrid, schedule: pd.DataFrame) -> Iterator[tuple[str, float]]:
    network, power_kw = site.network, schedule_powers(site, schedule)
    import_kw, export_kw = network.import_kw(power_kw), network.import_kw(-power_kw)

    def on_power(role: Role) -> list[int]:
        return [row for row in rows_in_role(site, role) if network.is_on_power(row)]

    used_kw, served_kw = power_kw[on_power("renewable")].sum(axis=0), power_kw[on_power("demand")].sum(axis=0)

    def energy_kwh(flow_kw: Array) -> float:
        return round(float(np.maximum(flow_kw, 0).sum()) * site.step_h, 6)

    def recorded_kw(column: str) -> Array:
        is_recorded = column in schedule and "status" in schedule
        return schedule[column].to_numpy() if is_recorded else np.zeros(site.steps)

    if offered_kwh := energy_kwh(offered_kw := profile_kw(site, "renewable")):
        yield "self_consumption", energy_kwh(used_kw - export_kw - recorded_kw("surplus_kw")) / offered_kwh
        yield "curtailed_kwh", energy_kwh(offered_kw - used_kw)
    if network.has_grid and network.power_grids():
        yield "import_kwh", energy_kwh(import_kw)
        yield "export_kwh", energy_kwh(export_kw)
        yield "peak_import_kw", import_kw.max()
    for grid in network.grids if network.has_grid else ():
        if not network.is_on_power(row := network.rows[grid.name]):
            yield f"{grid.name}_import_kwh", energy_kwh(power_kw[row])
    if any(load.may_shed and network.buses[load.bus].is_power for load in site.loads):
        yield "shed_kwh", energy_kwh(profile_kw(site, "demand") - served_kw)
    for load in shed_of_other_carriers(site):
        yield f"{load.name}_shed_kwh", energy_kwh(load.power_kw - power_kw[network.rows[load.name]])
    if site.losses:
        losses_kw = schedule_frame(site, power_kw)[LOSSES_COLUMN]
        yield "losses_kwh", round(losses_kw.sum() * site.step_h, 6)
    for column in lost_columns(site):
        yield f"{column}h", energy_kwh(recorded_kw(column))
    for row, unit in network.units.items():
        is_on = power_kw[row] > TOLERANCE
        yield f"{unit.name}_hours", is_on.sum() * site.step_h
        yield f"{unit.name}_starts", (is_on & np.diff(is_on, prepend=unit.is_initially_on)).sum()
