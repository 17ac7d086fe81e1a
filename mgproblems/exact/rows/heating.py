"""The rules of heaters and heat stores."""

import numpy as np

from mgproblems.exact.rows.program import Linear
from mgproblems.exact.rows.site import Site
from mgproblems.model.devices.heating import Heater, HeatStore


def add_heater(site: Site, heater: Heater) -> None:
    """Write a heater's limit and terms."""
    power = site.amounts(site.steps, 0, heater.max_heat_kw / heater.heat_per_kw)
    site.connect(heater.column, [(1, power)], 0 if heater.cop is None else -1)
    heat_kw = site.derived[f"{heater.name}_heat_kw"] = [(heater.heat_per_kw, power)]
    site.heat_kw += heat_kw
    site.record_rate("heating", [(heater.cost_per_kwh * heater.heat_per_kw, power)])
    site.record_rate("emissions", [(heater.emissions_kg_per_kwh * heater.heat_per_kw, power)])


def add_heat_store(site: Site, tank: HeatStore) -> None:
    """Write a tank's rules. It loses nothing on the way in or out, so flowing both ways at once gains nothing."""
    program, full_kw = site.program, tank.capacity_kwh / site.step_h
    most_kw = np.minimum([[tank.max_discharge_kw], [tank.max_charge_kw]], full_kw)
    given, taken = site.amounts((2, site.steps), 0, most_kw)
    heat_kw: Linear = [(1, given), (-1, taken)]
    site.connect(tank.column, heat_kw, 0)
    site.heat_kw += heat_kw
    site.store_flows += [given, taken]
    after = site.amounts(site.steps, 0, tank.capacity_kwh)
    before = program.after(tank.initial_soc * tank.capacity_kwh, after)
    program.equate([(1, after), (-tank.retention(site.step_h), before), (site.step_h, given), (-site.step_h, taken)])
    site.derived[f"{tank.name}_soc"] = [(1 / tank.capacity_kwh, after)]
    if tank.final_kwh:
        missed_kwh = site.slack("final_charge", tank.name, site.each_step[-1:])
        program.require([(1, after[-1:]), *missed_kwh], lower=tank.final_kwh)
