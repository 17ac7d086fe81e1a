"""A site's devices and balances as rows of a program. The larger kinds have files of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mgproblems.exact.rows.batteries import add_battery
from mgproblems.exact.rows.generators import add_generator
from mgproblems.exact.rows.heating import add_heat_store, add_heater
from mgproblems.exact.rows.jobs import add_job
from mgproblems.exact.rows.losses import add_losses
from mgproblems.exact.rows.program import Linear, scaled
from mgproblems.exact.rows.site import Choice, Site
from mgproblems.exact.rows.site_rules import add_peaks, add_site_rules
from mgproblems.model.devices import Grid, Load, Renewable, by_kind


def add_microgrid(site: Site) -> None:
    """Write every device, the grid, the balances and the site's own rules."""
    writers: dict[str, Callable[[Site, Any], None]] = {
        "load": add_load,
        "renewable": add_renewable,
        "generator": add_generator,
        "battery": add_battery,
        "flexible_load": add_job,
        "heater": add_heater,
        "heat_store": add_heat_store,
    }
    for kind, device in by_kind(site.microgrid):
        writers[kind.table](site, device)
    if site.microgrid.grid:
        add_grid(site, site.microgrid.grid)
    if site.microgrid.losses:
        add_losses(site, site.microgrid.losses)
    add_balances(site)
    if site.has_rules:
        add_site_rules(site)


def add_load(site: Site, load: Load) -> None:
    """Write a load's limits and terms."""
    shed = site.amounts(site.steps, 0, load.max_shed * load.power_kw)
    served_kw: Linear = [(load.power_kw, site.always), (-1, shed)]
    site.connect(load.column, served_kw, -1)
    site.derived[f"{load.name}_shed_kw"] = [(1, shed)]
    site.record_rate("shedding", [(load.shed_cost_per_kwh, shed)])
    site.record_rate("revenue", scaled(load.tariff_per_kwh, served_kw))


def add_renewable(site: Site, plant: Renewable) -> None:
    """Write a renewable's limits and terms."""
    available_kw = plant.available_kw
    used = site.amounts(site.steps, 0 if plant.curtailable else available_kw, available_kw)
    site.connect(plant.column, [(1, used)], 1)
    site.record_rate("upkeep", [(plant.cost_per_kwh, used)])
    site.record_rate("depreciation", [(plant.depreciation_per_kwh, used)])
    site.derived[f"{plant.name}_curtailed_kw"] = [(available_kw, site.always), (-1, used)]
    if np.any(plant.curtail_cost_per_kwh):
        # As a refund on what is used, a high price would round the other costs away.
        curtailed = site.amounts(site.steps, 0, available_kw)
        site.program.equate([(1, used), (1, curtailed)], available_kw)
        site.record_rate("curtailment", [(plant.curtail_cost_per_kwh, curtailed)])


def add_grid(site: Site, grid: Grid) -> None:
    """Write the grid's limits and terms. Buying and selling at once pays only where selling is dearer."""
    # A limit far beyond what the site can move would be a huge coefficient on a binary.
    most_kw = np.minimum(grid.max_import_kw, site.most_use_kw), np.minimum(grid.max_export_kw, site.most_supply_kw)
    bought, sold, is_buying, _ = site.two_way(*most_kw)
    site.program.is_integer[is_buying] = (grid.sell_price_per_kwh > grid.buy_price_per_kwh) & ("grid" in site.counted)
    site.choices.append(Choice(is_buying, site.each_step, "grid_kw", lambda power_kw: power_kw > 0))
    site.connect("grid_kw", [(1, bought), (-1, sold)], 1)
    site.record_rate("grid", [(grid.buy_price_per_kwh, bought), (-grid.sell_price_per_kwh, sold)])
    site.record_rate("grid_import", [(1, bought)])
    site.record_rate("emissions", [(grid.emissions_kg_per_kwh, bought)])
    add_peaks(site, bought)


def add_balances(site: Site) -> None:
    """Balance power and heat in every step."""
    lost_kw, surplus_kw = site.slack("lost_load", ""), site.slack("surplus", "")
    site.program.equate([*site.supply_kw, *lost_kw, *scaled(-1, surplus_kw)])
    if heat := site.microgrid.heat:
        lost_kw = site.slack("lost_heat", "")
        surplus_kw = [] if heat.dump_surplus else site.slack("surplus_heat", "")
        most_kw = np.inf if heat.dump_surplus else heat.demand_kw
        site.program.require([*site.heat_kw, *lost_kw, *scaled(-1, surplus_kw)], heat.demand_kw, most_kw)
