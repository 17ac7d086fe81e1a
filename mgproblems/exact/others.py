"""What the other owners do, where a search has weighed only some owners' objectives."""

import numpy as np
import pandas as pd

from mgproblems.exact.effort import run_aside
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort
from mgproblems.exact.optimum import find_optimum
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import split_owner

_GAP, _MAX_NODES = 1e-3, 20
_MOST_DEVICE_STEPS = 15_000


def with_others_at_least_cost(microgrid: Microgrid, schedule: pd.DataFrame, deadline: float) -> pd.DataFrame:
    """Return a schedule with the same objectives, in which the devices that none of them sees cost the site least."""
    owners, network = {split_owner(name)[1] for name in microgrid.objectives}, microgrid.network
    effort = Effort(_GAP, _MAX_NODES, insists=False, deadline=deadline)
    if "" in owners or microgrid.functions or len(owners) == len(microgrid.owners):
        return schedule
    if effort.is_spent or microgrid.steps * len(microgrid.devices) > _MOST_DEVICE_STEPS:
        return schedule
    formulation = Formulation(microgrid.replace(objectives=["cost"]))
    site = formulation.site
    for part, ports in zip(network.parts, network.ports, strict=True):
        if part.column in site.power_kw and any(network.owner_of(port.bus) in owners for port in ports):
            site.program.equate(site.power_kw[part.column], schedule[part.column].to_numpy())
    point = run_aside(lambda: find_optimum(formulation, formulation.goal(np.ones(1)), effort), effort).point
    return point.schedule if point else schedule
