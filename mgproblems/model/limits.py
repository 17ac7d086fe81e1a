"""Limits that follow from the whole site rather than from one device."""

import numpy as np

from mgproblems.model.devices import KINDS, by_kind
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.kind import Role
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def energy_limits_kwh(microgrid: Microgrid, battery: Battery) -> tuple[Array, Array]:
    """Return the least and the most that a battery may hold at the end of each step.

    These are its own limits, unless it starts outside them. The limit then follows the way back: charging with
    what the site can surely spare, or discharging what it can surely take, shared among its batteries.
    """
    floor_kwh = np.full(microgrid.steps, battery.min_soc * battery.capacity_kwh)
    ceiling_kwh = np.full(microgrid.steps, battery.max_soc * battery.capacity_kwh)
    if battery.min_soc <= battery.initial_soc <= battery.max_soc:
        return floor_kwh, ceiling_kwh
    spare_kw, room_kw = (np.maximum(margin, 0) / len(microgrid.batteries) for margin in _margins_kw(microgrid))
    if battery.initial_soc < battery.min_soc:
        limit_kwh, side = floor_kwh, 1
        inflow_kw = np.minimum(spare_kw, battery.max_charge_kw) * battery.charge_efficiency
    else:
        limit_kwh, side = ceiling_kwh, -1
        inflow_kw = -np.minimum(room_kw, battery.max_discharge_kw) / battery.discharge_efficiency
    stored_kwh = battery.initial_soc * battery.capacity_kwh
    for step in range(microgrid.steps):
        stored_kwh *= battery.retention(microgrid.step_h)
        stored_kwh += (inflow_kw[step] - battery.self_discharge_kw) * microgrid.step_h
        if side * (stored_kwh - limit_kwh[step]) >= 0:
            break
        limit_kwh[step] = stored_kwh
    return floor_kwh, ceiling_kwh


def _margins_kw(microgrid: Microgrid) -> tuple[Array, Array]:
    """Return the power that the site can give to batteries in each step, and take from them, unshed."""
    spare_kw, room_kw = np.zeros((2, microgrid.steps))
    for kind, device in by_kind(microgrid):
        least_kw, most_kw = kind.firm_supply_kw(device, microgrid, bool(microgrid.heat))
        spare_kw += most_kw
        room_kw -= least_kw
    if microgrid.grid:
        spare_kw += microgrid.grid.max_import_kw
        room_kw += microgrid.grid.max_export_kw
    return spare_kw, room_kw


def most_flows_kw(microgrid: Microgrid) -> tuple[Array, Array]:
    """Return the most that the devices can take from the bus in each step, and give to it."""
    flows_kw = np.zeros((2, microgrid.steps))
    for kind in KINDS:
        flows_kw += sum(np.array(kind.most_flows_kw(device, microgrid)) for device in getattr(microgrid, kind.field))
    return flows_kw[0], flows_kw[1]


def profile_kw(microgrid: Microgrid, role: Role) -> Array:
    """Return all that is demanded, or all that renewables offer, in each step."""
    return sum((kind.profile_kw(device) for kind, device in by_kind(microgrid, role)), np.zeros(microgrid.steps))
