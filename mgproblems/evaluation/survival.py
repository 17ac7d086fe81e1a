"""How long a site could hold out without its grid."""

import numpy as np

from mgproblems.engine.outcomes.carrier import Carrier
from mgproblems.model.functions import UserFunction
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import Objective
from mgproblems.model.series import Array
from mgproblems.schedules.batch import Schedules

# A search, an audit or a page asks about one site many times over.
_last: list[tuple[Microgrid, Carrier]] = []


def survival_h(site: Microgrid, power_kw: Array) -> Array:
    """Return, by plan and step, the hours for which all load that may not be shed outlasts a loss of the grid."""
    carrier = next((carrier for known, carrier in _last[:] if known is site), None)
    if carrier is None:
        _last[:] = [(site, carrier := Carrier(site, [], []))]
    parts = range(0, len(power_kw), size := carrier.most_plans)
    steps = [carrier.survived_steps(power_kw[first : first + size]) for first in parts]
    return np.concatenate([np.empty((0, site.steps)), *steps]) * site.step_h


def least_survival_h(schedules: Schedules) -> Array:
    """Return the shortest survival that ends before the horizon does, or else the horizon's length."""
    site = schedules.microgrid
    hours = survival_h(site, schedules._power_kw)
    is_cut_short = hours < (np.arange(site.steps, 0, -1) - 0.5) * site.step_h
    return np.asarray(hours.min(axis=1, initial=site.steps * site.step_h, where=is_cut_short))


LEAST_SURVIVAL = UserFunction("outage_survival", Objective("Outage survival", "h", {}, True), least_survival_h)


def is_survival(name: str) -> bool:
    """Whether an objective is the least outage survival."""
    return getattr(name, "function", None) is least_survival_h
