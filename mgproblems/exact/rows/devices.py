"""A site's devices and balances as rows of a program. The larger kinds have files of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mgproblems.exact.rows.batteries import add_battery
from mgproblems.exact.rows.generators import add_generator, add_unit
from mgproblems.exact.rows.jobs import add_job
from mgproblems.exact.rows.losses import add_losses
from mgproblems.exact.rows.program import Columns, Linear, scaled
from mgproblems.exact.rows.site import BALANCE_SLACKS, Site
from mgproblems.exact.rows.site_rules import add_peaks, add_site_rules
from mgproblems.exact.rows.stores import add_tank
from mgproblems.model.devices import Generator, Grid, Load, Renewable, by_kind
from mgproblems.model.devices.heating import Heater
from mgproblems.model.devices.link import Link
from mgproblems.model.limits import ports_on


def add_microgrid(site: Site) -> None:
    """Write every device, the grids, the balances and the site's own rules."""
    writers: dict[str, Callable[[Site, Any], None]] = {
        "load": add_load,
        "renewable": add_renewable,
        "generator": add_generator,
        "battery": add_battery,
        "flexible_load": add_job,
        "heater": add_heater,
        "heat_store": add_tank,
        "store": add_tank,
        "link": add_link,
    }
    network, bought = site.network, {}
    for row, (kind, device) in enumerate(by_kind(site.microgrid)):
        site.owner = network.owners[row]
        writers[kind.table](site, device)
    for grid in network.grids if network.has_grid else ():
        site.owner = network.owner_of(grid.bus)
        bought[network.rows[grid.name]] = add_grid(site, grid)
    site.owner = ""
    for owner in ("", *site.microgrid.owners):
        if imports := [bought[row] for row in network.power_grids(owner) if row in bought]:
            add_peaks(site, imports, owner)
    if site.microgrid.losses:
        add_losses(site, site.microgrid.losses)
    add_balances(site)
    if site.has_rules:
        add_site_rules(site)


def add_load(site: Site, load: Load) -> None:
    """Write a load's limits and terms."""
    shed = site.amounts(site.steps, 0, load.max_shed * load.power_kw)
    served_kw: Linear = [(load.power_kw, site.always), (-1, shed)]
    site.connect(load, served_kw)
    site.derived[f"{load.name}_shed_kw"] = [(1, shed)]
    site.record_rate("shedding", [(load.shed_cost_per_kwh, shed)])
    site.record_rate("revenue", scaled(load.tariff_per_kwh, served_kw))


def add_renewable(site: Site, plant: Renewable) -> None:
    """Write a renewable's limits and terms."""
    available_kw = plant.available_kw
    used = site.amounts(site.steps, 0 if plant.curtailable else available_kw, available_kw)
    site.connect(plant, [(1, used)])
    site.record_rate("upkeep", [(plant.cost_per_kwh, used)])
    site.record_rate("depreciation", [(plant.depreciation_per_kwh, used)])
    site.derived[f"{plant.name}_curtailed_kw"] = [(available_kw, site.always), (-1, used)]
    if np.any(plant.curtail_cost_per_kwh):
        # As a refund on what is used, a high price would round the other costs away.
        curtailed = site.amounts(site.steps, 0, available_kw)
        site.program.equate([(1, used), (1, curtailed)], available_kw)
        site.record_rate("curtailment", [(plant.curtail_cost_per_kwh, curtailed)])


def add_heater(site: Site, heater: Heater) -> None:
    """Write a heater's limit and terms."""
    power = site.amounts(site.steps, 0, heater.max_heat_kw / heater.heat_per_kw)
    site.connect(heater, [(1, power)])
    site.derived[f"{heater.name}_heat_kw"] = [(heater.heat_per_kw, power)]
    site.record_rate("heating", [(heater.cost_per_kwh * heater.heat_per_kw, power)])
    site.record_rate("emissions", [(heater.emissions_kg_per_kwh * heater.heat_per_kw, power)])


def add_link(site: Site, link: Link) -> None:
    """Write a link's limits, its fee, and what its ends' owners pay each other."""
    ends, most_kw = [site.network.owner_of(bus) for bus in (link.from_bus, link.to_bus)], site.ranges_kw[link.name][1]
    if link.is_two_way:
        has_fee = any(site.counts("upkeep", owner) for owner in ends)
        flow = site.signed_flow(link, np.less(link.cost_per_kwh, 0) & has_fee)
        flows = [flow.forward, flow.backward]
    else:
        if link.is_switched:
            power, is_on = add_unit(site, link.unit, most_kw)
            site.seal(power, [(1, is_on)])
        else:
            power = site.amounts(site.steps, 0, most_kw)
        site.connect(link, [(1, power)])
        flows = [power]
        site.link_flows += flows
    for sent, (sender, receiver) in zip(flows, (ends, ends[::-1]), strict=False):
        site.record_rate("upkeep", [(link.cost_per_kwh, sent)], sender)
        site.record_rate("trade", [(-link.price_per_kwh * link.efficiency, sent)], sender)
        site.record_rate("trade", [(link.price_per_kwh * link.efficiency, sent)], receiver)


def add_grid(site: Site, grid: Grid) -> Columns:
    """Write a grid's limits and terms, and return what is bought."""
    is_selling_dearer = grid.sell_price_per_kwh > grid.buy_price_per_kwh
    bought, sold, _, _ = site.signed_flow(grid, is_selling_dearer & bool(site.counts("grid")))
    site.record_rate("grid", [(grid.buy_price_per_kwh, bought), (-grid.sell_price_per_kwh, sold)])
    site.record_rate("grid_import", [(site.network.buses[grid.bus].is_power, bought)])
    site.record_rate("emissions", [(grid.emissions_kg_per_kwh, bought)])
    return bought


def add_balances(site: Site) -> None:
    """Balance every bus in every step."""
    for name, bus in site.network.buses.items():
        (lack, surplus), label = BALANCE_SLACKS[bus.rule], site.network.label(name)
        lost_kw, surplus_kw = site.slack(lack, label), [] if bus.dump_surplus else site.slack(surplus, label)
        demand_kw = site.network.demand_kw.get(name, 0.0)
        most_kw = np.inf if bus.dump_surplus else demand_kw
        site.program.require([*site.supply_kw[name], *lost_kw, *scaled(-1, surplus_kw)], demand_kw, most_kw)
        if site.store_flows and not site.microgrid.losses and name not in site.network.heat_buses.values():
            _add_cover(site, name, lost_kw)


def _add_cover(site: Site, bus: str, lost_kw: Linear) -> None:
    """While no generator runs, stores and others must cover the load that renewables leave.

    Without this row, a relaxation serves that load with a fraction of a generator at full power, and spares the stores.
    """
    microgrid, others_kw, units = site.microgrid, list(lost_kw), list[Generator]()
    left_kw = microgrid.each_step(site.network.demand_kw.get(bus, 0.0))
    for part in (site.network.parts[row] for row in ports_on(microgrid, bus)):
        if isinstance(part, Generator):
            units.append(part)
        elif isinstance(part, Renewable):
            left_kw = left_kw - part.available_kw
        elif isinstance(part, Load):
            left_kw, others_kw = left_kw + part.power_kw, others_kw + site.derived[f"{part.name}_shed_kw"]
        else:
            own_kw = site.supplies_kw.get((part.name, bus), [])
            others_kw += [(np.maximum(factor, 0), columns) for factor, columns in own_kw]
    # Where the load is more than any one generator gives, the balance says as much.
    matters = (left_kw > 0) & (left_kw < max((unit.max_kw for unit in units if not unit.must_run), default=0))
    if matters.any():
        for unit in units:
            others_kw += scaled(np.minimum(left_kw, unit.max_kw), site.derived[f"{unit.name}_on"])
        rows = [(microgrid.each_step(factor)[matters], columns[matters]) for factor, columns in others_kw]
        site.program.require(rows, lower=left_kw[matters])
