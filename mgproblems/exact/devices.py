"""A site's devices and balances as rows of a program. Generators and batteries have files of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.batteries import add_battery
from mgproblems.exact.generators import add_generator
from mgproblems.exact.program import ABSENT, Linear, earlier, scaled
from mgproblems.exact.site import Choice, Site
from mgproblems.model.devices import TOLERANCE, FlexibleLoad, Grid, Load, Renewable, by_kind
from mgproblems.model.series import Array

_MOST_PROFILE_VARIABLES = 400


def add_microgrid(site: Site) -> None:
    """Write every device, the grid and the balances."""
    writers: dict[str, Callable[[Site, Any], None]] = {
        "load": add_load,
        "renewable": add_renewable,
        "generator": add_generator,
        "battery": add_battery,
        "flexible_load": add_job,
    }
    for kind, device in by_kind(site.microgrid):
        writers[kind.table](site, device)
    if site.microgrid.grid:
        add_grid(site, site.microgrid.grid)
    add_balances(site)


def add_load(site: Site, load: Load) -> None:
    """Write a load's limits and terms."""
    shed = site.amounts(site.steps, 0, load.max_shed * load.power_kw)
    served_kw: Linear = [(load.power_kw, site.always), (-1, shed)]
    site.connect(load.column, served_kw, -1)
    site.derived[f"{load.name}_shed_kw"] = [(1, shed)]
    site.book_rate("shedding", [(load.shed_cost_per_kwh, shed)])
    site.book_rate("revenue", scaled(load.tariff_per_kwh, served_kw))


def add_renewable(site: Site, plant: Renewable) -> None:
    """Write a renewable's limits and terms."""
    available_kw = plant.available_kw
    used = site.amounts(site.steps, 0 if plant.curtailable else available_kw, available_kw)
    site.connect(plant.column, [(1, used)], 1)
    site.book_rate("upkeep", [(plant.cost_per_kwh, used)])
    site.book_rate("depreciation", [(plant.depreciation_per_kwh, used)])
    curtailed_kw = site.derived[f"{plant.name}_curtailed_kw"] = [(available_kw, site.always), (-1, used)]
    site.book_rate("curtailment", scaled(plant.curtail_cost_per_kwh, curtailed_kw))


def add_job(site: Site, job: FlexibleLoad) -> None:
    """Write a flexible load's rules. Its binaries say whether it has begun, which halves the starts at each branch."""
    program = site.program
    first, end, duration = site.microgrid.job_steps(job)
    start_count = end - first - duration + 1
    total_kw = float(np.clip(job.energy_kwh / site.step_h, job.min_kw * duration, job.max_kw * duration))
    has_begun = program.variables(start_count, 0, 1, integer=True)
    program.fix(has_begun[-1], 1)

    def read_begun(power_kw: Array) -> ArrayLike:
        return np.arange(start_count) >= min(int(np.argmax(power_kw[first:] > TOLERANCE)), start_count - 1)

    site.choices.append(Choice(has_begun, first, job.column, read_begun))
    begins: Linear = [(1, has_begun), (-1, earlier(has_begun))]
    program.require(begins, lower=0)
    power = site.amounts(end - first, 0, job.max_kw)
    if start_count * duration <= _MOST_PROFILE_VARIABLES:
        # A profile for each start is the tightest form, while it stays small.
        above_least = site.amounts((duration, start_count))
        program.require([(1, above_least), *scaled(job.min_kw - job.max_kw, begins)], upper=0)
        program.equate([*((1, part) for part in above_least), *scaled(job.min_kw * duration - total_kw, begins)])
        parts = [
            np.pad(part, (lag, duration - 1 - lag), constant_values=ABSENT) for lag, part in enumerate(above_least)
        ]
    else:
        parts = [site.amounts(end - first)]
        program.require_total([(1, power)], total_kw, total_kw)
    has_begun = np.pad(has_begun, (0, duration - 1), mode="edge")
    is_running: Linear = [(1, has_begun), (-1, earlier(has_begun, duration))]
    program.equate([(-1, power), *scaled(job.min_kw, is_running), *((1, part) for part in parts)])
    if len(parts) == 1:
        program.require([(1, power), *scaled(-job.max_kw, is_running)], upper=0)
    site.connect(job.column, [(1, np.pad(power, (first, site.steps - end), constant_values=ABSENT))], -1)


def add_grid(site: Site, grid: Grid) -> None:
    """Write the grid's limits and terms. Buying and selling at once pays only where selling is dearer."""
    # A limit far beyond what the site can move would be a huge coefficient on a binary.
    most_kw = np.minimum(grid.max_import_kw, site.most_use_kw), np.minimum(grid.max_export_kw, site.most_supply_kw)
    bought, sold, is_buying, _ = site.two_way(*most_kw)
    site.program.is_integer[is_buying] = (grid.sell_price_per_kwh > grid.buy_price_per_kwh) & ("grid" in site.counted)
    site.choices.append(Choice(is_buying, 0, "grid_kw", lambda power_kw: power_kw > 0))
    site.connect("grid_kw", [(1, bought), (-1, sold)], 1)
    site.book_rate("grid", [(grid.buy_price_per_kwh, bought), (-grid.sell_price_per_kwh, sold)])
    site.book_rate("grid_import", [(1, bought)])
    site.book_rate("emissions", [(grid.emissions_kg_per_kwh, bought)])


def add_balances(site: Site) -> None:
    """Balance power and heat in every step."""
    lost_kw, surplus_kw = site.slack("lost_load", "", site.steps), site.slack("surplus", "", site.steps)
    site.program.equate([*site.supply_kw, *lost_kw, *scaled(-1, surplus_kw)])
    if heat := site.microgrid.heat:
        lost_kw = site.slack("lost_heat", "", site.steps)
        surplus_kw = [] if heat.dump_surplus else site.slack("surplus_heat", "", site.steps)
        most_kw = np.inf if heat.dump_surplus else heat.demand_kw
        site.program.require([*site.heat_kw, *lost_kw, *scaled(-1, surplus_kw)], heat.demand_kw, most_kw)
