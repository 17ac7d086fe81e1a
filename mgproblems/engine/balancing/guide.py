"""What a plan tells real-time balancing, beyond its powers."""

from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.balancing.tallies import Tallies
from mgproblems.model import Microgrid
from mgproblems.model.devices import State, in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.devices.store import stored_energy_kwh
from mgproblems.model.series import Array

# A tariff's peak, or the dearest hours of a market's day. The share is assumed.
_PEAK_SHARE_OF_RANGE = 0.1


class Advice(NamedTuple):
    """A plan's advice for one step.

    Attributes
    ----------
    free_import_kw
        The import up to which no demand charge rises beyond what is reached or planned.
    kept_soc
        For each store of power, the charge after this step that the plan needs to hold later imports down.
    dumped_kw
        What it means to dump, by bus.
    at_peak_price
        The grids whose import in this step is the best use of stored energy.
    """

    free_import_kw: float
    kept_soc: dict[str, float]
    dumped_kw: dict[str, float]
    at_peak_price: list[str]


class Guide:
    """A plan for ``window``, which begins at the site's step ``first`` and is followed for ``followed`` steps."""

    def __init__(self, window: Microgrid, planned_kw: Array, first: int, followed: int) -> None:
        self._window, self._first, self._followed = window, first, followed
        network, self._import_kw = window.network, window.network.import_kw(planned_kw)
        stores = {row: each for each in in_role(window, *STORES) if network.is_on_power(row := network.rows[each.name])}
        self._stored_kwh = [
            (each, stored_energy_kwh(each, planned_kw[row], window.step_h)) for row, each in stores.items()
        ]
        self._dumped_kw = {
            name: np.maximum(
                sum(
                    network.supplies_kw(planned_kw)[name].values(), -window.each_step(network.demand_kw.get(name, 0.0))
                ),
                0,
            )
            for name, bus in network.buses.items()
            if bus.dump_surplus
        }
        self._is_peak_price: dict[str, Any] = {}
        if fixed := {row: store for row, store in stores.items() if not store.is_vehicle}:
            round_trip = min(store.charge_efficiency * store.discharge_efficiency for store in fixed.values())
            # A plan that charges at such a price has its reasons, such as an outage ahead.
            is_charging = planned_kw[list(fixed)].sum(axis=0) < -1e-6
            for grid in network.grids:
                prices = grid.buy_price_per_kwh
                is_high = prices >= prices.max() - _PEAK_SHARE_OF_RANGE * np.ptp(prices)
                self._is_peak_price[grid.name] = is_high & (prices * round_trip > prices.min()) & ~is_charging

    def advice(self, tallies: Tallies, step: int, state: State) -> Advice:
        """Return the advice for one of the site's steps."""
        now = step - self._first
        dumped_kw = {bus: float(kw[now]) for bus, kw in self._dumped_kw.items()}
        at_peak_price = [name for name, is_peak in self._is_peak_price.items() if is_peak[now]]
        if not tallies.charges:
            return Advice(np.inf, {}, dumped_kw, at_peak_price)
        free_kw, later, kept_soc = self._free_import_kw(tallies, step, state), slice(now + 1, self._followed), {}
        headroom_kwh = (free_kw - self._import_kw)[later] * self._window.step_h
        for store, stored_kwh in self._stored_kwh:
            above_minimum_kwh = (stored_kwh - store.min_soc * store.capacity_kwh)[later]
            spare_kwh = np.min(np.maximum(above_minimum_kwh, 0) + headroom_kwh, initial=np.inf)
            kept_soc[store.name] = max(float(stored_kwh[now] - spare_kwh) / store.capacity_kwh, 0.0)
        return Advice(float(free_kw[now]), kept_soc, dumped_kw, at_peak_price)

    def _free_import_kw(self, tallies: Tallies, step: int, state: State) -> Array:
        free_kw = np.full(self._window.steps, np.inf)
        for charge, periods in tallies.charges:
            for last, counts in periods.pieces(self._first, self._window.steps) if charge.price_per_kw else ():
                reached_kw = state.peak_kw[charge.name] if periods.are_one(step, last) else 0.0
                peak_kw = max(reached_kw, (self._import_kw * counts).max())
                free_kw = np.minimum(free_kw, np.where(counts > 0, peak_kw, np.inf))
        return free_kw
