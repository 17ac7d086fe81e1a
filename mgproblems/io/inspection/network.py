"""A case's connection, buses and links, in words."""

from mgproblems.io.inspection.rules import amount
from mgproblems.model import Link, Microgrid
from mgproblems.model.network import Network


def describe_connection(microgrid: Microgrid) -> str:
    """Return whether a site has a grid. A supply of gas or hydrogen leaves it an island."""
    return "grid-tied" if microgrid.network.has_grid and microgrid.network.power_grids() else "islanded"


def describe_network(microgrid: Microgrid) -> list[str]:
    """Return a line for each declared bus with what is on it, and one for each link."""
    network, lines = microgrid.network, []
    for name, bus in network.buses.items() if network.is_declared else ():
        names = ", ".join(network.parts[row].name for row in rows_on(network, name)) or "nothing"
        dumps = ", dumps its surplus" * bus.dump_surplus
        lines.append(f"Bus {name} ({bus.carrier}, owner {network.owner_of(name)}{dumps}): {names}")
    return lines + [f"Link {link.name}: {_link(link)}" for link in microgrid.links]


def rows_on(network: Network, bus: str) -> list[int]:
    """Return the rows that give to a bus or take from it, without the closed grid of an island."""
    rows = enumerate(network.ports if network.has_grid else network.ports[:-1])
    return [row for row, ports in rows if bus in (network.heat_buses.get(row), *(port.bus for port in ports))]


def _link(link: Link) -> str:
    outputs = {link.to_bus: link.efficiency, **link.also}
    shares = " and ".join(f"{amount(100 * share)}% to {bus}" for bus, share in outputs.items())
    back = f"; up to {amount(link.max_back_kw)} kW may flow back" * link.is_two_way
    return f"takes up to {amount(link.max_kw)} kW from {link.from_bus}, and gives {shares}{back}"
