"""What the decoder of a site with `Rules` foresees. Every feasible schedule keeps these margins."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.ledger.plant import Plant, set_safe_limits
from mgproblems.engine.ledger.rules import Rules
from mgproblems.model.devices import by_kind
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

_ROUNDS = 3


class Ranges(NamedTuple):
    """The least and the most, by row and then step."""

    least: Array
    most: Array


def own_ranges_kw(microgrid: Microgrid, plant: Plant) -> Ranges:
    """Return what each column's own keys allow."""
    least_kw, most_kw = ranges = Ranges(*np.zeros((2, plant.n_rows, microgrid.steps)))
    for row, (kind, device) in enumerate(by_kind(microgrid)):
        least_kw[row], most_kw[row] = kind.range_kw(device, microgrid)
        if kind.is_timed:
            most_kw[row] *= np.isin(np.arange(microgrid.steps), device.open_steps(microgrid))
    units = plant.generators
    most_kw[units["row"]] = plant.available_kw
    least_kw[units["row"]] = np.minimum((units["min_kw"] * units["must_run"])[:, None], plant.available_kw)
    least_kw[-1], most_kw[-1] = -plant.steps["max_export_kw"], plant.steps["max_import_kw"]
    return ranges


def reachable_kw(plant: Plant, rules: Rules, own: Ranges, lost_kw: tuple[float, float]) -> Ranges:
    """Return the ranges that the balances and the limits of each step leave to each column."""
    ranges = Ranges(own.least.copy(), own.most.copy())
    sums: list[tuple[Array, Array | float, Array | float]] = [(rules.bus_signs[:, None], *lost_kw)]
    for weights, bounds in zip(rules.limit_weights, rules.limits, strict=True):
        sums.append((weights[:, None], bounds["min_kw"], bounds["max_kw"]))
    if plant.peak_heat_kw:
        heat_per_kw, demand_kw = np.zeros_like(ranges.most), plant.steps["heat_kw"]
        heat_per_kw[rules.tanks["row"]], heat_per_kw[rules.heaters["row"][:, 0]] = 1, rules.heaters["heat_per_kw"]
        exhaust_kw = plant.generators["max_heat_kw"] @ (plant.available_kw > 0)
        sums.append((heat_per_kw, demand_kw - exhaust_kw, np.inf if plant.dumps_heat else demand_kw))
    for weights, least, most in sums * _ROUNDS:
        _tighten(ranges, weights, least, most)
    return ranges


def _shares(ranges: Ranges, weights: Array) -> Ranges:
    return Ranges(*np.sort([weights * ranges.least, weights * ranges.most], axis=0))


def _tighten(ranges: Ranges, weights: Array, least: Array | float, most: Array | float) -> None:
    shares, divisor = _shares(ranges, weights), np.where(weights == 0, np.nan, weights)
    ends = [(least - shares.most.sum(axis=0) + shares.most), (most - shares.least.sum(axis=0) + shares.least)]
    low_kw, high_kw = np.sort(np.array(ends) / divisor, axis=0)
    ranges.least[:] = np.minimum(np.fmax(ranges.least, low_kw), ranges.most)
    ranges.most[:] = np.maximum(np.fmin(ranges.most, high_kw), ranges.least)


def set_margins(plant: Plant, rules: Rules, own: Ranges, reachable: Ranges, lost_kw: tuple[float, float]) -> None:
    """Write the stores' safe limits, and the room for generators to start and stop, which leaves jobs aside."""
    for stores, all_limits in ((plant.batteries, plant.energy_limits), (rules.tanks, rules.tank_limits)):
        for store, limits in zip(stores, all_limits, strict=True):
            set_safe_limits(store, limits, reachable.least[store["row"]], reachable.most[store["row"]])
    heaters = rules.heaters["row"][:, 0]
    plant.steps["headroom_kw"] -= (plant.generators["max_kw"][:, None] - plant.available_kw).sum(axis=0)
    plant.steps["headroom_kw"] += rules.bus_signs[heaters] @ reachable.least[heaters] - lost_kw[0]
    plant.steps["footroom_kw"] -= rules.bus_signs[heaters] @ own.most[heaters] - lost_kw[1]
    if len(rules.reserve_kw):
        beyond_a_step_kw = (plant.energy_limits["rated_kw"] - plant.energy_limits["discharge_kw"]).sum(axis=0)
        # The decoder takes a stopped unit's whole rating from the headroom, which overstates a derated one.
        is_whole = (plant.available_kw == plant.generators["max_kw"][:, None]).all(axis=0)
        plant.steps["headroom_kw"] -= np.maximum(rules.reserve_kw - beyond_a_step_kw, 0) * is_whole


def later_kwh(rules: Rules, reachable: Ranges, step_h: float) -> Ranges:
    """Return, for each limit, what the steps after each one can add to its period's sum."""
    later = Ranges(*np.zeros((2, *rules.limits.shape)))
    for index, (weights, bounds) in enumerate(zip(rules.limit_weights, rules.limits, strict=True)):
        ends = np.flatnonzero(bounds["ends_period"])
        own_end = ends[np.searchsorted(ends, np.arange(len(bounds)))]
        for side_kwh, shares_kw in zip(later, _shares(reachable, weights[:, None]), strict=True):
            sum_kw = np.clip(shares_kw.sum(axis=0), bounds["min_kw"], bounds["max_kw"])
            so_far_kwh = np.cumsum(sum_kw * bounds["counts"]) * step_h
            side_kwh[index] = so_far_kwh[own_end] - so_far_kwh
    return later
