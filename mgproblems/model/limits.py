"""Limits that follow from the whole site rather than from one device."""

from collections.abc import Sequence

import numpy as np

from mgproblems.model.devices import by_kind
from mgproblems.model.devices.base import Port
from mgproblems.model.devices.kind import Role
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def loss_range_kw(microgrid: Microgrid) -> tuple[float, float]:
    """Return bounds on the losses of any step."""
    if microgrid.losses is None:
        return 0.0, 0.0
    max_kw = np.array([unit.max_kw for unit in microgrid.generators])
    parts_kw = np.outer(max_kw, max_kw) * microgrid.losses.matrix_per_kw
    can_gain = np.linalg.eigvalsh(parts_kw)[0] < -1e-12 * np.abs(parts_kw).max()
    return float(np.minimum(parts_kw, 0).sum() * can_gain), float(np.maximum(parts_kw, 0).sum())


def reserve_kw(microgrid: Microgrid) -> Array:
    """Return the reserve that each step needs."""
    if (reserve := microgrid.reserve) is None:
        return np.zeros(microgrid.steps)
    load_kw, renewable_kw = profile_kw(microgrid, "demand"), profile_kw(microgrid, "renewable")
    return reserve.up_kw + reserve.share_of_load * load_kw + reserve.share_of_renewables * renewable_kw


def ports_on(microgrid: Microgrid, bus: str) -> dict[int, Port]:
    """Return the ports on a bus, by row."""
    return {row: port for row, ports in enumerate(microgrid.network.ports) for port in ports if port.bus == bus}


def ranges_kw(microgrid: Microgrid) -> list[tuple[Array | float, Array | float]]:
    """Return the least and the most power of each row in each step, whatever its state."""
    grids = [(-grid.max_export_kw, grid.max_import_kw) for grid in microgrid.network.grids]
    return [*(kind.range_kw(device, microgrid) for kind, device in by_kind(microgrid)), *grids]


def supply_range_kw(microgrid: Microgrid, port: Port, range_kw: tuple[Array | float, ...]) -> tuple[Array, Array]:
    """Return the least and the most that a bus gets through a port; the first is at most 0, the second at least."""
    ends_kw = [port.supply_kw(microgrid.each_step(end_kw)) for end_kw in (*range_kw, 0.0)]
    return np.min(ends_kw, axis=0), np.max(ends_kw, axis=0)


def most_flows_kw(
    microgrid: Microgrid, bus: str, without: int | None = None, ranges: Sequence[tuple[Array | float, ...]] = ()
) -> tuple[Array, Array]:
    """Return the most that can be taken from a bus in each step, and given to it, but by the row ``without``.

    A bus that dumps its surplus takes any amount. ``ranges`` may be narrower than `ranges_kw`.
    """
    network, ranges = microgrid.network, ranges or ranges_kw(microgrid)
    taken_kw, given_kw = np.zeros((2, microgrid.steps))
    for row, port in ports_on(microgrid, bus).items():
        if row != without:
            least_kw, most_kw = supply_range_kw(microgrid, port, ranges[row])
            taken_kw, given_kw = taken_kw - least_kw, given_kw + most_kw
    for unit in (network.units[row] for row, heat_bus in network.heat_buses.items() if heat_bus == bus):
        given_kw += unit.heat_kw_at(unit.max_kw)
    if microgrid.losses and bus == microgrid.generators[0].bus:
        least_lost_kw, most_lost_kw = loss_range_kw(microgrid)
        taken_kw, given_kw = taken_kw + most_lost_kw, given_kw - least_lost_kw
    return taken_kw + (np.inf if network.buses[bus].dump_surplus else network.demand_kw.get(bus, 0.0)), given_kw


def profile_kw(microgrid: Microgrid, role: Role, bus: str | None = None) -> Array:
    """Return all that loads demand, or all that renewables offer, in each step: on one bus, or on those of power."""
    buses = [bus] if bus else [name for name, each in microgrid.network.buses.items() if each.is_power]
    profiles = (kind.profile_kw(device) for kind, device in by_kind(microgrid, role) if device.bus in buses)
    return sum(profiles, np.zeros(microgrid.steps))
