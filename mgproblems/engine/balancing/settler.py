"""Settling a step for a set of running units: as many rules as can be kept, by the moves that come first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.engine.balancing.conditions import BUS_SIGNS, LACK, OVERDRAFT, Conditions
from mgproblems.engine.balancing.guide import Advice
from mgproblems.engine.balancing.layout import BalanceFirst, Layout, clip, noticed
from mgproblems.engine.balancing.moves import Mover
from mgproblems.engine.balancing.offers import Offers
from mgproblems.model import Microgrid
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.series import Array

_HEAT_ROUNDS, _FREE_ROUNDS, _TANGENT_KW = 30, 4, 1e-5
_NOISE_KW = TOLERANCE / 100


class Trial(NamedTuple):
    """A settled step. ``harm`` has what went wrong, the gravest first.

    ``short_kw`` is what each bus lacks, and negative for what it cannot place.
    """

    running: frozenset[int]
    power_kw: list[float]
    short_kw: list[float]
    harm: tuple[float, ...]


class _Solution(NamedTuple):
    cost: float
    values: list[float]
    excess: list[float]
    bounds: Array


class Program(Layout):
    """What all the steps of a site share."""

    def __init__(self, site: Microgrid, balance_first: BalanceFirst, live_steps: int | None) -> None:
        super().__init__(site, balance_first, live_steps)
        self.offers, self.conditions = Offers(self), Conditions(self)
        self.mover = Mover(self.width, self.conditions.prices)
        self.balances = [(self.conditions.buses[name], bus.is_power, bus) for name, bus in self.network.buses.items()]
        self.lossy_links = {row: self.backward[row] for row in self.links if row in self.backward}
        self.least_charges_kw = {row: kw for row in self.stores if (kw := self.parts[row].min_charge_kw)}


class Settler:
    """One step as a linear program."""

    def __init__(self, rows: Program, step: int, state: State, orders: Sequence[float], advice: Advice | None) -> None:
        self._rows, self._step, self._state, self._has_plan = rows, step, state, advice is not None
        self.reaches = rows.reaches(step, state)
        self._offers, self._starts_kw, self._bounds = rows.offers.at(step, state, orders, self.reaches, advice)
        self._most = rows.conditions.at(step, state, advice, self._starts_kw, self._bounds)
        self._starts, self._weights = np.array(self._starts_kw), rows.conditions.weights.at(step)

    def settle(self, running: frozenset[int], losses_kw: float) -> Trial:
        """Return the step with these units on, and such line losses allowed for."""
        rows, bounds, most = self._rows, self._bounds.copy(), self._most.copy()
        for row in rows.units.keys() - running:
            bounds[row] = 0.0
        rows.conditions.commit(most, self._step, self._state, running, self._has_plan)
        if rows.site.losses:
            lossy = rows.conditions.buses[rows.bus_of(rows.generators[0])]
            most[lossy : lossy + len(BUS_SIGNS)] += np.multiply(BUS_SIGNS, losses_kw)
        heating = [row for row in rows.network.heat_buses if row in running]
        best = self._with_heat(bounds, most, heating)
        while choices := self._choices(best):
            best = min((self._with_heat(each, most, heating) for each in choices), key=lambda found: found.cost)
        _, values, excess, _ = best
        for row, place in rows.backward.items():
            values[row] += values[place]
        if rows.site.losses:
            excess[lossy + LACK] += rows.losses_kw(values) - losses_kw
        return self._trial(running, values[: len(rows.parts)], excess)

    def _choices(self, found: _Solution) -> list[Array]:
        """Return the bounds to choose from, if a link flows both ways or a store charges too slowly."""
        _, values, _, bounds = found

        def narrowed(value: int, side: int, limit_kw: float) -> Array:
            copy = bounds.copy()
            copy[value, side] = limit_kw
            return copy

        for row, place in self._rows.lossy_links.items():
            if min(values[row], -values[place]) > _NOISE_KW:
                return [narrowed(place, 0, 0.0), narrowed(row, 1, 0.0)]
        for row, least_kw in self._rows.least_charges_kw.items():
            if _NOISE_KW < -values[row] < least_kw - _NOISE_KW:
                can_charge = self.reaches[row].least_kw <= _NOISE_KW - least_kw
                return [narrowed(row, 0, 0.0), *[narrowed(row, 1, max(-least_kw, bounds[row, 0]))] * can_charge]
        return []

    def _with_heat(self, bounds: Array, most: Array, heating: list[int]) -> _Solution:
        """A unit's heat is a curve, so its tangent moves until it is exact."""
        rows, offers, starts = self._rows, self._offers, self._starts
        if not heating:
            return _Solution(*rows.mover.cheapest(offers, starts, bounds, self._weights, most), bounds)
        firsts = {row: rows.conditions.buses[rows.network.heat_buses[row]] for row in heating}
        near, values = bounds.copy(), np.clip(starts, *bounds.T).tolist()
        tangents = {row: self._tangent(row, values[row]) for row in heating}
        for number in range(1, _HEAT_ROUNDS + 1):
            weights, amounts = self._weights.copy(), most.copy()
            for row, (heat_kw, slope) in tangents.items():
                for place, sign in enumerate(BUS_SIGNS, firsts[row]):
                    weights[place, row] = sign * slope
                    amounts[place] -= sign * (heat_kw - slope * values[row])
            before, (cost, values, excess) = values, rows.mover.cheapest(offers, starts, near, weights, amounts)
            off_kw = 0.0
            for row, (heat_kw, slope) in tangents.items():
                if moved_kw := values[row] - before[row]:
                    tangents[row] = self._tangent(row, values[row])
                error_kw = tangents[row][0] - heat_kw - slope * moved_kw
                off_kw += abs(error_kw)
                for place, sign in enumerate(BUS_SIGNS, firsts[row]):
                    excess[place] += sign * error_kw
                if number >= _FREE_ROUNDS:  # The tangents may send two units back and forth; half a move ends that.
                    distance_kw = abs(moved_kw) / 2 + TOLERANCE
                    near[row] = np.clip([values[row] - distance_kw, values[row] + distance_kw], *near[row])
            if off_kw <= _NOISE_KW:
                break
        return _Solution(cost, values, excess, bounds)

    def _tangent(self, row: int, power_kw: float) -> tuple[float, float]:
        heat_kw, more_kw = self._rows.units[row].heat_kw_at([power_kw, power_kw + _TANGENT_KW]).tolist()
        return heat_kw, (more_kw - heat_kw) / _TANGENT_KW

    def _trial(self, running: frozenset[int], power_kw: list[float], excess: list[float]) -> Trial:
        rows, short_kw = self._rows, []
        overdraft_kw = hard_kw = of_power_kw = of_others_kw = late_kw = soft_kw = strain_kw = 0.0
        for first, is_power, bus in rows.balances:
            lack_kw = excess[first + LACK]
            short_kw.append(lack_kw if (lack_kw if bus.dump_surplus else abs(lack_kw)) > TOLERANCE else 0.0)
            of_power_kw += abs(short_kw[-1]) * is_power
            of_others_kw += abs(short_kw[-1]) * (not is_power)
            overdraft_kw += noticed(excess[first + OVERDRAFT])
        for place in rows.conditions.hard:
            hard_kw += noticed(excess[place])
        for place in rows.conditions.soft:
            soft_kw += noticed(excess[place])
        for row in rows.loads:
            strain_kw += max(self._starts_kw[row] - power_kw[row], 0.0)
        for row in rows.stores:
            least_kw, most_kw, _, _, is_drained = self.reaches[row]
            off_kw = abs(power_kw[row] - clip(power_kw[row], least_kw, most_kw))
            strain_kw, late_kw = strain_kw + off_kw * is_drained, late_kw + off_kw * (not is_drained)
        harm = overdraft_kw, hard_kw, of_power_kw, of_others_kw, late_kw, soft_kw, strain_kw
        return Trial(running, power_kw, short_kw, tuple([round(kw, 5) if kw > TOLERANCE else 0.0 for kw in harm]))
