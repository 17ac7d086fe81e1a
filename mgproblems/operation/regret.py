"""How far a run is from the best that hindsight allows on the same terms."""

import math
from typing import Any, NamedTuple

from mgproblems.exact import exact_schedule
from mgproblems.model.devices import changed_devices
from mgproblems.model.devices.kind import STORES, Kind
from mgproblems.model.objectives import objective_of
from mgproblems.model.series import at_end
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.result import Operation


class Regret(NamedTuple):
    """In the first objective's unit: what the best schedule found would have gained, and what none can exceed."""

    regret: float
    regret_bound: float


def regret_of(operation: Operation, calendar: Calendar) -> Regret:
    """Compare a run with perfect foresight that is no worse in any other objective, and ends with as much charge.

    Policies that settle on different trade-offs can be ranked by this. A run that lost load or broke another rule
    is no schedule of the case, so it has NaN.
    """
    if not operation.audit.feasible:
        return Regret(math.nan, math.nan)
    site, last = operation.microgrid, operation.schedule.iloc[-1]

    def ending_alike(kind: Kind[Any], store: Any) -> Any:
        most_soc = at_end(store.max_soc)
        final_soc = min(max(float(last[f"{store.name}_soc"]), 0.0), most_soc)
        if store.final_value_per_kwh and store.final_soc_tolerance is not None:
            # Hindsight would else earn credit for a charge that the case forbids.
            room = max(min(store.final_range_kwh()[1] / store.capacity_kwh, most_soc) - final_soc, 0.0)
            return store.replace(final_soc=final_soc + room / 2, final_soc_tolerance=room / 2)
        return store.replace(**{**kind.restrictions["final_soc"], "final_soc": final_soc})

    devices = changed_devices(site, ending_alike, *STORES) | calendar.all_tasks()
    caps = {name: objective_of(name).sign * value for name, value in operation.audit.objectives.items()}
    reached = caps.pop(site.objectives[0])
    best = exact_schedule(site.replace(**devices), caps=caps)
    if best.schedule is None:
        return Regret(math.nan, math.nan)
    # The run is itself such a schedule, and may be better than the one at which the solver stopped.
    return Regret(max(reached - best.value, 0.0), max(reached - best.lower_bound, 0.0))
