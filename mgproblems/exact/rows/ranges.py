"""How much can really flow. A limit far beyond that, such as 1e9 for none, would be a huge coefficient on a binary."""

import numpy as np

from mgproblems.exact.rows.program import unit_for
from mgproblems.model.devices import by_kind
from mgproblems.model.limits import most_flows_kw, ranges_kw, supply_range_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def narrowed_ranges_kw(microgrid: Microgrid) -> list[tuple[Array, Array]]:
    """Return each row's least and most power, with grids and converters held to what their buses can give and take."""
    network = microgrid.network
    ranges = [(microgrid.each_step(least), microgrid.each_step(most)) for least, most in ranges_kw(microgrid)]
    converters = [row for row, ports in enumerate(network.ports) if len(ports) > 1 and not network.is_single]
    for _ in range(len(network.buses) + 1):
        has_halved = False
        for row in (*converters, *range(len(microgrid.devices), len(ranges))):
            before_kw = np.abs(ranges[row])
            back_kw, forward_kw = ends_kw = before_kw.copy()
            for port in network.ports[row]:
                taken_kw, given_kw = most_flows_kw(microgrid, port.bus, row, ranges)
                for end_kw, gain in ((forward_kw, port.forward), (back_kw, np.negative(port.backward))):
                    if np.all(gain):
                        np.minimum(end_kw, np.where(np.greater(gain, 0), taken_kw, given_kw) / np.abs(gain), out=end_kw)
            ranges[row], has_halved = (-back_kw, forward_kw), has_halved or bool((ends_kw < before_kw / 2).any())
        if not (has_halved and converters):
            break
    return ranges


def power_unit_kw(microgrid: Microgrid) -> float:
    """Return the unit for a site's powers: by its loads, or else by what its devices take or give, or by its heat."""
    network, ranges = microgrid.network, ranges_kw(microgrid)
    if demand_kw := np.max(sum(load.power_kw for load in microgrid.loads)):
        return unit_for(demand_kw)
    ends_kw = np.zeros((2, microgrid.steps))
    for row, (kind, _) in enumerate(by_kind(microgrid)):
        if kind.role != "link" and (network.is_on_power(row) or network.is_declared):
            ends_kw += np.abs(supply_range_kw(microgrid, network.ports[row][0], ranges[row]))
    return unit_for(ends_kw[0].max() or ends_kw[1].max() or np.max([*network.demand_kw.values()], initial=0.0))
