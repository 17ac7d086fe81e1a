"""Limits that follow from the whole site rather than from one device."""

import numpy as np

from mgproblems.model.devices import KINDS, by_kind
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.kind import Role
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def energy_limits_kwh(microgrid: Microgrid, battery: Battery) -> tuple[Array, Array]:
    """Return the least and the most that a battery may hold at the end of each step.

    These are its own limits, unless it starts outside the widest of them. That limit then follows the way back:
    charging with what the site can surely spare, or discharging what it can surely take, shared among its batteries.
    """
    lower_kwh = microgrid.each_step(battery.min_soc) * battery.capacity_kwh
    upper_kwh = microgrid.each_step(battery.max_soc) * battery.capacity_kwh
    stored_kwh = battery.initial_soc * battery.capacity_kwh
    if lower_kwh.min() <= stored_kwh <= upper_kwh.max():
        return lower_kwh, upper_kwh
    side = 1 if stored_kwh < lower_kwh.min() else -1
    margin_kw = np.maximum(_margin_kw(microgrid, battery, side), 0) / len(microgrid.batteries)
    if side > 0:
        limit_kwh, widest_kwh = lower_kwh, lower_kwh.min()
        inflow_kw = np.minimum(margin_kw, battery.max_charge_kw) * battery.charge_efficiency
    else:
        limit_kwh, widest_kwh = upper_kwh, upper_kwh.max()
        inflow_kw = -np.minimum(margin_kw, battery.max_discharge_kw) / battery.discharge_efficiency
    for step, gained_kwh in enumerate((inflow_kw - battery.drain_kw) * microgrid.step_h):
        stored_kwh = stored_kwh * battery.retention(microgrid.step_h) + gained_kwh
        if side * (stored_kwh - widest_kwh) >= 0:
            break
        if limit_kwh[step] == widest_kwh:
            limit_kwh[step] = stored_kwh
    # Self-discharge may leave a flat battery below nothing, but a vehicle cannot be driven on that.
    return np.maximum(lower_kwh, 0) if np.any(battery.use_kw) else lower_kwh, upper_kwh


def _margin_kw(microgrid: Microgrid, battery: Battery, side: int) -> Array:
    """Return the power that the site can give to batteries in each step (``side`` 1) or take from them, unshed."""
    pairs = list(by_kind(microgrid))
    # What each column adds to the margin, if it does all that it can.
    gives_kw = np.zeros((len(pairs) + 1, microgrid.steps))
    for row, (kind, device) in enumerate(pairs):
        gives_kw[row] = side * np.asarray(kind.firm_supply_kw(device, microgrid, bool(microgrid.heat))[side > 0])
    if grid := microgrid.grid:
        gives_kw[-1] = grid.max_import_kw if side > 0 else grid.max_export_kw
    if microgrid.caps:
        # Only what the sun and the wind give is sure to cost nothing.
        is_free = np.array([kind.role == "renewable" for kind, _ in pairs] + [False])
        gives_kw[~is_free] = np.minimum(gives_kw[~is_free], 0)
    signs = side * np.array([kind.bus_sign(device) for kind, device in pairs] + [1])
    own_row = [device.name for _, device in pairs].index(battery.name)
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
    held_kw = (side > 0) * (reserve_kw(microgrid) + loss_range_kw(microgrid)[1])
    return np.minimum(gives_kw.sum(axis=0) - barred_kw - held_kw, most_kw)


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


def most_flows_kw(microgrid: Microgrid) -> tuple[Array, Array]:
    """Return the most that the devices and the losses can take from the bus in each step, and give to it."""
    flows_kw = np.zeros((2, microgrid.steps))
    for kind in KINDS:
        flows_kw += sum(np.array(kind.most_flows_kw(device, microgrid)) for device in getattr(microgrid, kind.field))
    least_lost_kw, most_lost_kw = loss_range_kw(microgrid)
    return flows_kw[0] + most_lost_kw, flows_kw[1] - least_lost_kw


def profile_kw(microgrid: Microgrid, role: Role) -> Array:
    """Return all that is demanded, or all that renewables offer, in each step."""
    return sum((kind.profile_kw(device) for kind, device in by_kind(microgrid, role)), np.zeros(microgrid.steps))
