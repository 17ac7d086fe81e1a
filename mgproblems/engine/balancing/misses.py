"""What buses lack or cannot place, under the names that results give it."""

from typing import NamedTuple

import numpy as np

from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, changed_devices, in_role
from mgproblems.model.series import Array

TOTALS = {
    "lost_load_kw": ("power_balance", True),
    "surplus_kw": ("power_balance", False),
    "lost_heat_kw": ("heat_balance", True),
    "surplus_heat_kw": ("heat_balance", False),
}
"""The sums over all buses of power, and over all of heat."""


class Miss(NamedTuple):
    """What one bus lacks, or else cannot place. ``what`` is that in words, such as ``"hydrogen at h2"``."""

    bus: str
    is_lack: bool
    what: str

    @property
    def label(self) -> str:
        if self.is_lack:
            return f"lost {self.what}"
        return f"surplus {self.what.removeprefix('load')}".replace("  ", " ").strip()


def bus_misses(site: Microgrid) -> dict[str, Miss]:
    """Return each bus's two columns. Where a case declares no bus, they are those of `TOTALS`."""
    network, misses, totals = site.network, {}, {meaning: column for column, meaning in TOTALS.items()}
    for name, bus in network.buses.items():
        what = ("load" if bus.is_power else bus.carrier) + f" at {name}" * network.is_declared
        for is_lack, word in ((True, "lost"), (False, "surplus")):
            column = f"{name}_{word}_kw" if network.is_declared else totals[bus.rule, is_lack]
            misses[column] = Miss(name, is_lack, what)
    return misses


def missed_kw(site: Microgrid, short_kw: Array) -> dict[str, Array]:
    """Return a result's columns, from each bus's shortage in each step. No column adds two carriers."""
    buses = site.network.buses
    own = {name: (np.maximum(-kw, 0) + 0.0, np.maximum(kw, 0)) for name, kw in zip(buses, short_kw, strict=True)}
    columns = {}
    for column, (rule, is_lack) in TOTALS.items():
        if (parts := [own[name][is_lack] for name in buses if buses[name].rule == rule]) or rule == "power_balance":
            columns[column] = sum(parts, np.zeros(short_kw.shape[1]))
    return columns | {column: own[miss.bus][miss.is_lack] for column, miss in bus_misses(site).items()}


def short_kw_of(site: Microgrid, power_kw: Array) -> Array:
    """Return what each bus lacks under a matrix of powers, and as a negative what it cannot place."""
    network, short_kw = site.network, []
    for name, supplies_kw in network.supplies_kw(power_kw).items():
        lack_kw = site.each_step(network.demand_kw.get(name, 0.0)) - sum(supplies_kw.values())
        if site.losses and name == site.generators[0].bus:
            lack_kw += site.losses.lost_kw(power_kw[[network.rows[unit.name] for unit in site.generators]])
        short_kw.append(lack_kw * ((lack_kw if network.buses[name].dump_surplus else np.abs(lack_kw)) > TOLERANCE))
    return np.array(short_kw)


def miss_columns(site: Microgrid) -> list[str]:
    """Return the names of those columns."""
    return list(missed_kw(site, np.zeros((len(site.network.buses), 0))))


def with_payments(window: Microgrid, site: Microgrid, power_kw: Array, short_kw: Array) -> Microgrid:
    """Return a window of a site whose loads pay only for what they got. A bus's consumers share its loss."""
    if short_kw.max() <= 0:
        return window
    network, shares = site.network, {}
    for bus, lost_kw in zip(network.buses, np.maximum(short_kw, 0), strict=True):
        rows = [network.rows[each.name] for each in in_role(site, "demand", "scheduled") if each.bus == bus]
        demand_kw = power_kw[rows].sum(axis=0) + window.network.demand_kw.get(bus, 0.0)
        shares[bus] = 1 - np.minimum(lost_kw / np.maximum(demand_kw, TOLERANCE), 1)
    return window.replace(
        **changed_devices(
            window, lambda _, load: load.replace(tariff_per_kwh=load.tariff_per_kwh * shares[load.bus]), "demand"
        )
    )
