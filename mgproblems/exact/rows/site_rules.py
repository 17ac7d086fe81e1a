"""The rules and terms that span devices: shared limits, peaks, the reserve and caps."""

import numpy as np

from mgproblems.exact.rows.program import Columns, Linear, scaled
from mgproblems.exact.rows.site import Site
from mgproblems.model.limits import reserve_kw
from mgproblems.model.objectives import PEAK_TERMS, objective_of
from mgproblems.model.periods import period_numbers
from mgproblems.model.rules import Limit


def add_site_rules(site: Site) -> None:
    """Write the limits, the reserve and the caps, once every device has been written."""
    microgrid = site.microgrid
    for limit in microgrid.limits:
        _add_limit(site, limit)
    if microgrid.reserve:
        short_kw = site.slack("reserve", "")
        site.program.require([*site.reserve_kw, *short_kw], lower=reserve_kw(microgrid))
    for name, cap in microgrid.cap_values.items():
        _add_cap(site, name, cap)


def add_peaks(site: Site, imports: list[Columns], owner: str) -> None:
    """Write the highest sum of some grids' imports, and each demand charge: an owner's, or with no owner the site's."""
    program, most_kw = site.program, site.program.upper[np.array(imports)].sum(axis=0).max()
    charge_term, peak_term = (f"{term}@{owner}" if owner else term for term in PEAK_TERMS)
    if peak_term in site.counted:
        peak = site.amounts(1, 0, most_kw)
        program.require([*((1, bought) for bought in imports), (-1, peak)], upper=0)
        site.terms[peak_term].append((1, peak))
        site.has_totals = True
    for charge in site.microgrid.demand_charges if charge_term in site.counted else ():
        periods, counts = period_numbers(site.microgrid, charge.period), site.microgrid.each_step(charge.when) > 0
        charged = site.amounts(int(periods[-1]) + 1, 0, most_kw)
        free_kw = np.where(periods == 0, charge.reached_kw, 0.0)
        import_kw = [(1, bought[counts]) for bought in imports]
        program.require([*import_kw, (-1, charged[periods[counts]])], upper=free_kw[counts])
        site.terms[charge_term].append((charge.price_per_kw, charged))
        site.has_totals = True


def _add_limit(site: Site, limit: Limit) -> None:
    microgrid, program = site.microgrid, site.program
    steps = np.flatnonzero(microgrid.each_step(limit.when))
    if not len(steps):
        return
    sum_kw: Linear = [
        (weight * microgrid.each_step(coefficient)[steps], columns[steps])
        for column, weight in zip(microgrid.power_columns, microgrid.limit_weights(limit), strict=True)
        for coefficient, columns in (site.power_kw[column] if weight else [])
    ]
    if limit.bounds_power:
        missed_kw = site.slack("limit", limit.name, steps)
        for side, bound_kw in ((-1, limit.min_kw), (1, limit.max_kw)):
            if bound_kw is not None:
                most_kw = side * microgrid.each_step(bound_kw)[steps]
                program.require([*scaled(side, sum_kw), *scaled(-1, missed_kw)], upper=most_kw)
    if limit.bounds_energy:
        periods = period_numbers(microgrid, limit.period)
        counted, groups = np.unique(periods[steps], return_inverse=True)
        missed_kwh = site.slack("limit_energy", limit.name, np.searchsorted(periods, counted, side="right") - 1)
        # A variable for each total keeps the long row single, where the limit has two bounds.
        total = site.amounts(len(counted), -np.inf)
        program.define_totals(total, scaled(site.step_h, sum_kw), groups)
        site.has_totals = True
        for side, bound_kwh in ((-1, limit.min_kwh), (1, limit.max_kwh)):
            if bound_kwh is not None:
                program.require([(side, total), *scaled(-1, missed_kwh)], upper=side * bound_kwh)


def _add_cap(site: Site, name: str, cap: float) -> None:
    objective, program = objective_of(name), site.program
    total = [part for term, sign in objective.terms.items() for part in scaled(objective.sign * sign, site.terms[term])]
    costs = program.coefficients(total)
    missed = site.slack("cap", name, site.each_step[-1:], float(program.sizes(costs)) or 1.0)
    site.caps[name], site.has_totals = program.cap_total(costs, objective.sign * cap, missed), True
