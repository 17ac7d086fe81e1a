"""What the decoder foresees. Every feasible schedule keeps these margins."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.plant import CONVERTER, JOB, NONE, RANGE, RULE, UNIT, Plant, Record, Records, record_type
from mgproblems.engine.steps.commitment import MARGIN
from mgproblems.model.series import Array

LATER = record_type("least_kwh most_kwh")

_ROUNDS = 3


class _Sum(NamedTuple):
    """The rows of a sum, and what a kW of each adds to it in each direction and step."""

    rows: Records
    forward: Array
    backward: Array

    def shares_kw(self, ranges: Records) -> tuple[Array, Array]:
        """Return the least and the most that each row adds."""
        ends = [
            (kw := ranges[key][self.rows]) * np.where(kw > 0, self.forward, self.backward) for key in RANGE.names or ()
        ]
        return np.minimum(*ends), np.maximum(*ends)


def _sum_of(plant: Plant, target: int) -> _Sum:
    flows = plant.flows[plant.flows["target"] == target]
    gains, is_forward = flows["factor"][:, None] * plant.series[flows["series"]], flows["side"] >= 0
    return _Sum(flows["row"][is_forward], gains[is_forward], gains[flows["side"] <= 0])


def _rest_kw(plant: Plant, bus: int, lost_kw: tuple[float, float]) -> tuple[Array, Array]:
    """Return the least and the most that a bus needs beside its flows: its demand and losses, less generators' heat."""
    own, heat_led = plant.sums[bus], plant.units[plant.units["heat_bus"] == bus]
    demand_kw = plant.series[own["demand"]] * (own["demand"] != NONE)
    exhaust_kw = heat_led["max_heat_kw"] @ (plant.ranges["most_kw"][heat_led["row"]] > 0)
    least_kw, most_kw = (demand_kw + own["has_losses"] * each_kw for each_kw in lost_kw)
    return least_kw - exhaust_kw, most_kw + (np.inf if own["dumps"] else 0)


def reachable_kw(plant: Plant, own: Records, lost_kw: tuple[float, float]) -> Records:
    """Return the ranges that the balances and the limits of each step leave to each row."""
    bounds = [_rest_kw(plant, bus, lost_kw) for bus in range(plant.n_buses)]
    bounds += [(limit["min_kw"], limit["max_kw"]) for limit in plant.limit_steps]
    is_last = [target < plant.n_buses and rule != RULE.power_balance for target, rule in enumerate(plant.sums["rule"])]
    sums = [(_sum_of(plant, target), *bounds[target]) for target in sorted(range(len(bounds)), key=is_last.__getitem__)]
    ranges = own.copy()
    for each, least, most in sums * (_ROUNDS if len(sums) > 1 else 1):
        least_kw, most_kw = each.shares_kw(ranges)
        ends = [least - most_kw.sum(axis=0) + most_kw, most - least_kw.sum(axis=0) + least_kw]
        ends = [kw / np.where(kw * each.forward > 0, each.forward, each.backward) for kw in ends]
        narrowed = ranges[each.rows]
        narrowed["least_kw"] = np.minimum(np.maximum(narrowed["least_kw"], np.minimum(*ends)), narrowed["most_kw"])
        narrowed["most_kw"] = np.maximum(np.minimum(narrowed["most_kw"], np.maximum(*ends)), narrowed["least_kw"])
        ranges[each.rows] = narrowed
    return ranges


def margins_of(plant: Plant, reachable: Records, lost_kw: tuple[float, float]) -> Records:
    """Return each bus's room for units to start and stop. Jobs are left aside, since genes place them."""
    margins, kinds, ranges = (
        np.zeros((plant.n_buses, plant.n_steps), MARGIN),
        plant.columns["kind"],
        plant.ranges.copy(),
    )
    is_converter = kinds == CONVERTER
    ranges[kinds == JOB] = 0
    ranges["least_kw"][kinds == UNIT] = 0
    drawing = ranges.copy()
    drawing["least_kw"][is_converter] = reachable["least_kw"][is_converter]
    for bus, own in enumerate(margins):
        each, (least_kw, most_kw) = _sum_of(plant, bus), _rest_kw(plant, bus, lost_kw)
        is_out = (plant.ranges["most_kw"][plant.units["row"]] == 0) * (plant.units["heat_bus"] == bus)[:, None]
        # The decoder takes a stopped unit's whole heat from the headroom, even in an outage.
        own["headroom_kw"] = each.shares_kw(drawing)[1].sum(axis=0) - least_kw + plant.units["max_heat_kw"] @ is_out
        own["footroom_kw"] = most_kw - each.shares_kw(ranges)[0].sum(axis=0)
    if len(plant.reserve_kw) and plant.sums["rule"][: plant.n_buses].tolist().count(RULE.power_balance) == 1:
        limits = plant.store_steps[: plant.n_batteries]
        needed_kw = np.maximum(plant.reserve_kw - (limits["rated_kw"] - limits["discharge_kw"]).sum(axis=0), 0)
        # It likewise takes the whole rating, which overstates a derated unit's.
        is_whole = (plant.ranges["most_kw"][plant.units["row"]] == plant.units["max_kw"][:, None]).all(axis=0)
        margins["headroom_kw"][np.argmax(plant.sums["rule"] == RULE.power_balance)] -= needed_kw * is_whole
    return margins


def set_safe_limits(store: Record, limits: Records, reachable: Records) -> None:
    """Work back from a store's end to the limits outside which it can no longer meet a later need."""
    most_gain_kwh, least_gain_kwh = (_gain_kwh(store, limits, -reachable[key]) for key in RANGE.names or ())
    lowers, uppers = limits["lower_kwh"].tolist(), limits["upper_kwh"].tolist()
    lower_kwh, upper_kwh = float(store["final_least_kwh"]), float(store["final_most_kwh"])
    retention = max(float(store["retention"]), 1e-12)
    for step in reversed(range(len(limits))):
        own_lower_kwh, own_upper_kwh = lowers[step], uppers[step]
        lowers[step] = min(max(lower_kwh, own_lower_kwh), own_upper_kwh)
        uppers[step] = max(min(upper_kwh, own_upper_kwh), lowers[step])
        lower_kwh = (lowers[step] - most_gain_kwh[step]) / retention
        upper_kwh = (uppers[step] - least_gain_kwh[step]) / retention
    limits["safe_lower_kwh"], limits["safe_upper_kwh"] = lowers, uppers


def _gain_kwh(store: Record, limits: Records, inflow_kw: Array) -> list[float]:
    inflow_kw = inflow_kw * ((inflow_kw < 0) | (inflow_kw >= store["min_charge_kw"]))
    kwh_per_kw = np.where(inflow_kw > 0, store["kwh_per_kw_in"], store["kwh_per_kw_out"])
    return list((inflow_kw * kwh_per_kw - limits["drain_kwh"]).tolist())


def later_kwh(plant: Plant, reachable: Records) -> Records:
    """Return, for each limit, the least and the most that the steps after each one can add to its period's sum."""
    later = np.zeros(plant.limit_steps.shape, LATER)
    for index, bounds in enumerate(plant.limit_steps):
        ends = np.flatnonzero(bounds["ends_period"])
        own_end = ends[np.searchsorted(ends, np.arange(len(bounds)))]
        for key, shares_kw in zip(
            LATER.names or (), _sum_of(plant, plant.n_buses + index).shares_kw(reachable), strict=True
        ):
            sum_kw = np.clip(shares_kw.sum(axis=0), bounds["min_kw"], bounds["max_kw"])
            so_far_kwh = np.cumsum(sum_kw * bounds["counts"]) * plant.step_h
            later[key][index] = so_far_kwh[own_end] - so_far_kwh
    return later
