"""The limits of a store that starts outside them, and so must come back as fast as its site allows."""

import numpy as np

from mgproblems.model.devices import by_kind
from mgproblems.model.devices.store import Store
from mgproblems.model.limits import loss_range_kw, ports_on, ranges_kw, reserve_kw, supply_range_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def energy_limits_kwh(microgrid: Microgrid, store: Store) -> tuple[Array, Array]:
    """Return the least and the most that a store may hold at the end of each step.

    These are its own limits, unless it starts outside the widest of them. That limit then follows the way back:
    charging with what its bus can surely spare, or discharging what that can surely take, shared among its stores.
    """
    lower_kwh = microgrid.each_step(store.min_soc) * store.capacity_kwh
    upper_kwh = microgrid.each_step(store.max_soc) * store.capacity_kwh
    stored_kwh = store.initial_soc * store.capacity_kwh
    if lower_kwh.min() <= stored_kwh <= upper_kwh.max():
        return lower_kwh, upper_kwh
    side, network = 1 if stored_kwh < lower_kwh.min() else -1, microgrid.network
    bus = network.ports[own_row := network.rows[store.name]][0].bus
    count = sum(isinstance(network.parts[row], Store) for row in ports_on(microgrid, bus))
    margin_kw = np.maximum(_margin_kw(microgrid, bus, own_row, side), 0) / count
    if side > 0:
        limit_kwh, widest_kwh = lower_kwh, lower_kwh.min()
        charge_kw = np.minimum(margin_kw, store.max_charge_kw)
        inflow_kw = charge_kw * (charge_kw >= store.min_charge_kw) * store.charge_efficiency
    else:
        limit_kwh, widest_kwh = upper_kwh, upper_kwh.max()
        inflow_kw = -np.minimum(margin_kw, store.max_discharge_kw) / store.discharge_efficiency
    for step, gained_kwh in enumerate((inflow_kw - store.drain_kw) * microgrid.step_h):
        stored_kwh = stored_kwh * store.retention(microgrid.step_h) + gained_kwh
        if side * (stored_kwh - widest_kwh) >= 0:
            break
        if limit_kwh[step] == widest_kwh:
            limit_kwh[step] = stored_kwh
    # Self-discharge may leave a flat battery below nothing, but a vehicle cannot be driven on that.
    return np.maximum(lower_kwh, 0) if np.any(store.use_kw) else lower_kwh, upper_kwh


def _gives_kw(microgrid: Microgrid, bus: str, side: int) -> Array:
    """Return what each row adds to a bus's margin if it does all that it can. A converter may work against it."""
    network, kinds, ranges = microgrid.network, [kind for kind, _ in by_kind(microgrid)], ranges_kw(microgrid)
    gives_kw = np.zeros((len(network.parts), microgrid.steps))
    for row, port in ports_on(microgrid, bus).items():
        if row < len(kinds) and kinds[row].role not in ("heating", "link"):
            firm_kw = kinds[row].firm_supply_kw(network.parts[row], microgrid, row in network.heat_buses)
        else:
            least_kw, most_kw = supply_range_kw(microgrid, port, ranges[row])
            firm_kw = (least_kw, most_kw) if len(network.ports[row]) == 1 else (most_kw, least_kw)
        gives_kw[row] = side * np.asarray(firm_kw[side > 0])
    return gives_kw


def _fed_kw(microgrid: Microgrid, bus: str) -> Array:
    """Return what converters can surely bring to a bus, if all that draw on their source share what it has."""
    network, fed_kw, ranges = microgrid.network, np.zeros(microgrid.steps), ranges_kw(microgrid)
    for row, port in ports_on(microgrid, bus).items():
        if len(ports := network.ports[row]) == 2 and port is ports[1] and row not in network.units:
            gives_kw = _gives_kw(microgrid, ports[0].bus, 1)
            drawn_kw = -gives_kw[[len(each) > 1 for each in network.ports]].sum(axis=0)
            spare_kw = gives_kw.sum(axis=0) + drawn_kw - _held_kw(microgrid, ports[0].bus)
            fed_kw += np.clip(spare_kw / np.maximum(drawn_kw, 1e-9), 0, 1) * port.forward * ranges[row][1]
    return fed_kw


def _held_kw(microgrid: Microgrid, bus: str) -> Array:
    network = microgrid.network
    for_power_kw = (reserve_kw(microgrid) + loss_range_kw(microgrid)[1]) * network.buses[bus].is_power
    return np.asarray(for_power_kw + network.demand_kw.get(bus, 0.0))


def _margin_kw(microgrid: Microgrid, bus: str, own_row: int, side: int) -> Array:
    """Return the power that a bus can give to its stores in each step (``side`` 1) or take from them, unshed."""
    network, gives_kw = microgrid.network, _gives_kw(microgrid, bus, side)
    if microgrid.caps:
        # Only what the sun and the wind give is sure to cost nothing.
        is_free = np.isin(list(network.rows), [each.name for each in microgrid.renewables])
        gives_kw[~is_free] = np.minimum(gives_kw[~is_free], 0)
    signs = np.zeros(len(gives_kw))
    for row, port in ports_on(microgrid, bus).items():
        signs[row] = side / np.min(port.forward)
    most_kw, barred_kw = np.full(microgrid.steps, np.inf), np.zeros(microgrid.steps)
    for limit in microgrid.limits:
        weights, counts = microgrid.limit_weights(limit) * signs, microgrid.each_step(limit.when) > 0
        for direction, bound_kw, bound_kwh in ((1, limit.max_kw, limit.max_kwh), (-1, limit.min_kw, limit.min_kwh)):
            rises = direction * weights
            if bound_kwh is not None:
                barred_kw += counts * np.maximum(gives_kw[rises > 0], 0).sum(axis=0)
                most_kw[counts & (rises[own_row] < 0)] = 0
            if bound_kw is None:
                continue
            slack_kw = np.where(counts, direction * bound_kw - rises @ gives_kw, np.inf)
            if rises[own_row] < 0:
                most_kw = np.minimum(most_kw, slack_kw / -rises[own_row])
            if (rises > 0).any():
                barred_kw += np.maximum(-slack_kw, 0) / rises[rises > 0].min()
    if side < 0:
        others_kw = np.inf if network.buses[bus].dump_surplus else network.demand_kw.get(bus, 0.0)
    else:
        others_kw = (0.0 if microgrid.limits or microgrid.caps else _fed_kw(microgrid, bus)) - _held_kw(microgrid, bus)
    return np.minimum(gives_kw.sum(axis=0) - barred_kw + others_kw, most_kw)
