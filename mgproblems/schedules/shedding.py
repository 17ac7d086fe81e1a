"""Refusing a case in which dropping load would pass for a saving."""

import numpy as np

from mgproblems.model.devices import Load
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of
from mgproblems.schedules.batch import inputs_of


def check_shedding_has_price(site: Microgrid) -> None:
    """Refuse a load that may be shed, if nothing says what that costs."""
    for load in site.loads:
        if _may_shed_at_will(site, load) and not load._was_given("shed_cost_per_kwh") and not _is_counted(site, load):
            raise InputError(
                f"load {load.name!r} has max_shed but no price, so it would be dropped for free; "
                "give it a shed_cost_per_kwh, or an explicit 0 if shedding is free."
            )


def check_shedding_is_counted(site: Microgrid) -> None:
    """Refuse also a price that no objective counts, where a schedule is recommended or a saving shown."""
    check_shedding_has_price(site)
    for load in site.loads:
        if _may_shed_at_will(site, load) and load.shed_cost_per_kwh.any() and not _is_counted(site, load):
            raise InputError(
                f"load {load.name!r} has max_shed, but its shed_cost_per_kwh is no part of "
                f"{' or '.join(site.objectives)}, so it would be dropped for free; add cost to the objectives or to "
                "the caps, remove max_shed, or set shed_cost_per_kwh = 0 if shedding is free."
            )


def _may_shed_at_will(site: Microgrid, load: Load) -> bool:
    """Whether it may be shed other than in outages that a series picks out."""
    network = site.network
    grids = [grid for grid in network.grids if grid.bus == load.bus] or network.grids
    is_outage = network.has_grid & ~np.any([grid.max_import_kw for grid in grids], axis=0)
    return bool(np.any(load.max_shed * ~is_outage) if np.ndim(load.max_shed) else load.max_shed)


def _is_counted(site: Microgrid, load: Load) -> bool:
    """Whether an objective, a cap or a user's function sees what the load is not served."""
    traces = {load.column, f"{load.name}_shed_kw"}
    traces |= {"shedding"} if load.shed_cost_per_kwh.any() else set()
    traces |= {"revenue"} if load._was_given("tariff_per_kwh") else set()
    traces |= {f"{term}@{site.network.owner_of(load.bus)}" for term in traces}
    return any(traces & objective_of(name).terms.keys() for name in (*site.objectives, *site.caps)) or any(
        traces.intersection(inputs_of(function, site)) for function in site.functions
    )
