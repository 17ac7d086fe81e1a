"""What an owner reads off a schedule: its cost, and where the energy went."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, in_role
from mgproblems.model.limits import profile_kw
from mgproblems.model.objectives import objective_of
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Audit
from mgproblems.schedules.frames import LOSSES_COLUMN, schedule_frame, schedule_powers


def money_objective(site: Microgrid) -> str:
    """Return the objective that holds all costs, and the loads' payments if the case aims at those."""
    return "net_income" if "net_income" in site.objectives else "cost"


def net_cost(site: Microgrid, audit: Audit) -> float:
    """Return the `money_objective`, as it is minimised."""
    objective = objective_of(money_objective(site))
    return objective.sign * sum(sign * audit.terms[term] for term, sign in objective.terms.items())


def key_figures(site: Microgrid, schedule: pd.DataFrame) -> dict[str, float]:
    """Return those figures of a plan or a run for which the site has the devices."""
    return {name: float(value) + 0.0 for name, value in _figures(site, schedule)}


def _figures(site: Microgrid, schedule: pd.DataFrame) -> Iterator[tuple[str, float]]:
    power_kw = dict(zip(site.power_columns, schedule_powers(site, schedule), strict=True))
    import_kw, export_kw = np.maximum(power_kw["grid_kw"], 0), np.maximum(-power_kw["grid_kw"], 0)
    used_kw, served_kw = (
        sum((power_kw[device.column] for device in devices), np.zeros(site.steps))
        for devices in (in_role(site, "renewable"), in_role(site, "demand"))
    )

    def energy_kwh(flow_kw: Array) -> float:
        return round(float(np.maximum(flow_kw, 0).sum()) * site.step_h, 6)

    def recorded_kw(column: str) -> Array:
        is_recorded = column in schedule and "status" in schedule
        return schedule[column].to_numpy() if is_recorded else np.zeros(site.steps)

    if offered_kwh := energy_kwh(offered_kw := profile_kw(site, "renewable")):
        yield "self_consumption", energy_kwh(used_kw - export_kw - recorded_kw("surplus_kw")) / offered_kwh
        yield "curtailed_kwh", energy_kwh(offered_kw - used_kw)
    if site.grid:
        yield "import_kwh", energy_kwh(import_kw)
        yield "export_kwh", energy_kwh(export_kw)
        yield "peak_import_kw", import_kw.max()
    if any(load.max_shed for load in in_role(site, "demand")):
        yield "shed_kwh", energy_kwh(profile_kw(site, "demand") - served_kw)
    if site.losses:
        losses_kw = schedule_frame(site, schedule_powers(site, schedule))[LOSSES_COLUMN]
        yield "losses_kwh", round(losses_kw.sum() * site.step_h, 6)
    yield "lost_load_kwh", energy_kwh(recorded_kw("lost_load_kw"))
    if site.heat:
        yield "lost_heat_kwh", energy_kwh(recorded_kw("lost_heat_kw"))
    for unit in in_role(site, "dispatchable"):
        is_on = power_kw[unit.column] > TOLERANCE
        yield f"{unit.name}_hours", is_on.sum() * site.step_h
        yield f"{unit.name}_starts", (is_on & np.diff(is_on, prepend=unit.is_initially_on)).sum()
