"""What a plan tells real-time balancing, beyond its powers."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.balancing.tallies import Tallies
from mgproblems.model import Microgrid
from mgproblems.model.devices import State, by_kind, in_role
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
        For each battery, the charge after this step that the plan needs to hold later imports down.
    dumped_heat_kw
        The heat that it means to dump.
    is_peak_price
        Whether stored energy has no better use than to replace this step's import.
    """

    free_import_kw: float
    kept_soc: tuple[float, ...]
    dumped_heat_kw: float
    is_peak_price: bool


class Guide:
    """A plan for ``window``, which begins at the site's step ``first`` and is followed for ``followed`` steps."""

    def __init__(self, window: Microgrid, planned_kw: Array, first: int, followed: int) -> None:
        self._window, self._first, self._followed = window, first, followed
        self._import_kw = np.maximum(planned_kw[-1], 0)
        power_kw = dict(zip(window.power_columns, planned_kw, strict=True))
        self._batteries = in_role(window, "storage")
        self._stored_kwh = [stored_energy_kwh(each, power_kw[each.column], window.step_h) for each in self._batteries]
        self._dumped_kw, self._is_peak_price = np.zeros(window.steps), np.zeros(window.steps, bool)
        if window.heat and window.heat.dump_surplus:
            heat_kw = sum(kind.heat_kw(device, power_kw[device.column]) for kind, device in by_kind(window))
            self._dumped_kw = np.maximum(heat_kw - window.heat.demand_kw, 0)
        if window.grid and (fixed := [battery for battery in self._batteries if not battery.is_vehicle]):
            prices = window.grid.buy_price_per_kwh
            round_trip = min(battery.charge_efficiency * battery.discharge_efficiency for battery in fixed)
            is_high = prices >= prices.max() - _PEAK_SHARE_OF_RANGE * np.ptp(prices)
            # A plan that charges at such a price has its reasons, such as an outage ahead.
            is_charging = sum(power_kw[battery.column] for battery in fixed) < -1e-6
            self._is_peak_price = is_high & (prices * round_trip > prices.min()) & ~is_charging

    def advice(self, tallies: Tallies, step: int, state: State) -> Advice:
        """Return the advice for one of the site's steps."""
        now, free_kw = step - self._first, self._free_import_kw(tallies, step, state)
        later = slice(now + 1, self._followed)
        headroom_kwh = (free_kw - self._import_kw)[later] * self._window.step_h
        kept_soc = []
        for battery, stored_kwh in zip(self._batteries, self._stored_kwh, strict=True):
            above_minimum_kwh = (stored_kwh - battery.min_soc * battery.capacity_kwh)[later]
            spare_kwh = np.min(np.maximum(above_minimum_kwh, 0) + headroom_kwh, initial=np.inf)
            kept_soc.append(max(float(stored_kwh[now] - spare_kwh) / battery.capacity_kwh, 0.0))
        return Advice(float(free_kw[now]), tuple(kept_soc), float(self._dumped_kw[now]), bool(self._is_peak_price[now]))

    def _free_import_kw(self, tallies: Tallies, step: int, state: State) -> Array:
        free_kw = np.full(self._window.steps, np.inf)
        for charge, periods in tallies.charges:
            for last, counts in periods.pieces(self._first, self._window.steps) if charge.price_per_kw else ():
                reached_kw = state.peak_kw[charge.name] if periods.are_one(step, last) else 0.0
                peak_kw = max(reached_kw, (self._import_kw * counts).max())
                free_kw = np.minimum(free_kw, np.where(counts > 0, peak_kw, np.inf))
        return free_kw
