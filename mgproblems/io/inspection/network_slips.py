"""Likely mistakes in buses, links and owners."""

from collections.abc import Iterator

import numpy as np

from mgproblems.io.inspection.network import rows_on
from mgproblems.model import Microgrid
from mgproblems.model.objectives import is_built_in, split_owner


def network_slips(microgrid: Microgrid) -> Iterator[str]:
    """Yield a sentence, with its remedy, for each."""
    network = microgrid.network
    named = {split_owner(name)[1] for name in (*microgrid.objectives, *microgrid.caps) if is_built_in(name)} - {""}
    for name, bus in network.buses.items():
        if network.is_declared and not rows_on(network, name):
            yield f'Bus {name!r} has nothing on it; give its devices bus = "{name}", or remove it.'
        elif named and not (bus.is_power or bus.owner or name in named):
            yield (
                f"Bus {name!r} has no owner, so what happens on it counts for none of {', '.join(sorted(named))}; "
                "give it an owner in its [[bus]] table."
            )
    for link in microgrid.links:
        sender, receiver = network.buses[link.from_bus], network.buses[link.to_bus]
        if sender.is_power and receiver.is_power and np.max(link.efficiency) > 1:
            yield f"Link {link.name!r} gives more power than it takes; lower its efficiency, or give a bus its carrier."
        elif sender.is_power and receiver.is_power and np.max(link.efficiency) < 0.25:
            yield f"Link {link.name!r} has an efficiency under 0.25; give the share that arrives, not the loss."
        if np.any(link.price_per_kwh) and network.owner_of(sender.name) == network.owner_of(receiver.name):
            yield (
                f"Link {link.name!r} has a price_per_kwh, which its one owner pays to itself; "
                "for a cost, use cost_per_kwh."
            )
