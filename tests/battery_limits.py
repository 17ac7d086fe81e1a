"""The least and the most that a battery may hold, as the audit tells them."""

import pandas as pd

from mgproblems import audit


def audited_limits_kwh(site):
    """Drive the first battery far below its floor, then far above its ceiling, and see by how much each step misses."""
    battery, limits_kwh = site.batteries[0], []
    for side, efficiency in ((-1, 1 / battery.discharge_efficiency), (1, battery.charge_efficiency)):
        schedule = pd.DataFrame(0.0, site.times, site.power_columns)
        schedule.loc[site.times[0], battery.column] = -side * 1000 / efficiency / site.step_h
        stored_kwh = battery.initial_soc * battery.capacity_kwh + side * 1000
        missed = [each.amount for each in audit(site, schedule).violations if each.rule == "state_of_charge"]
        limits_kwh.append([stored_kwh - side * kwh for kwh in missed])
    return limits_kwh
