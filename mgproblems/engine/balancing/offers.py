"""The table of offers: how far each row may rise and fall in a step, in stages, and at which prices."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, TypeAlias

import numpy as np

from mgproblems.engine.balancing import prices
from mgproblems.engine.balancing.guide import Advice
from mgproblems.engine.balancing.layout import Layout, clip
from mgproblems.engine.balancing.moves import DOWN, END, PRICE, STAGES, UP
from mgproblems.engine.balancing.stepwise import Stepwise
from mgproblems.model.devices import TOLERANCE, State
from mgproblems.model.devices.kind import Reach
from mgproblems.model.series import Array

_Way: TypeAlias = Sequence[tuple[float, Any]]
"""The stages of a move in one direction: where each ends, and its price, which may be a series."""
_Offer: TypeAlias = tuple[int, _Way, _Way]


class Offers:
    """A site's offers, and for each step their starts and bounds. Jobs have none, so keep their orders."""

    def __init__(self, rows: Layout) -> None:
        self._rows, entries = rows, dict[tuple[int, ...], Any]()
        spare = ((place, [(inf, 0.0)], [(-inf, 0.0)]) for place in rows.reserves.values())
        for place, *ways in (*self._of_devices(), *self._of_stores(), *self._of_links(), *self._of_grids(), *spare):
            for side, way in zip((UP, DOWN), ways, strict=True):
                for stage, (end, price) in enumerate(way):
                    entries[place, side, stage, END], entries[place, side, stage, PRICE] = end, price
        self._table = Stepwise((rows.width, 2, STAGES, 2), entries, np.nan)

    def at(
        self, step: int, state: State, orders: Sequence[float], reaches: list[Reach], advice: Advice | None
    ) -> tuple[Array, list[float], Array]:
        """Return a step's table, each value's start, and its bounds with every unit running."""
        rows, table = self._rows, self._table.at(step)
        starts, bounds = [*orders], [limit_kw for reach in reaches for limit_kw in reach[:2]]
        for row in rows.loads + rows.renewables:
            starts[row] *= reaches[row].most_kw
        starts = list(map(clip, starts, bounds[::2], bounds[1::2]))
        for row in rows.scheduled:
            starts[row] = bounds[2 * row] = bounds[2 * row + 1] = orders[row]
        for row in rows.stores:
            least_kw, most_kw, _, _, is_drained = reaches[row]
            bounds[2 * row : 2 * row + 2] = min(least_kw, 0.0), max(most_kw, 0.0)
            table[row, UP, 0, END] = table[row, UP, 1, END] = most_kw
            table[row, DOWN, 0, END] = least_kw
            if advice and (kept_soc := advice.kept_soc.get(rows.parts[row].name)):
                table[row, UP, 0, END] = min(most_kw, rows.power_to_kw(row, step, state, kept_soc))
            if is_drained:
                table[row, UP, 2, PRICE] = prices.RECOVERY
        for row in rows.power_grids if rows.balance_first == "follow-load" else ():
            if advice and rows.parts[row].name in advice.at_peak_price:
                starts[row] = min(starts[row], 0.0)
            # A plan that buys, or sells, has found that better than to use the battery. So is a little more of it.
            if abs(starts[row]) > TOLERANCE:
                table[row, UP if starts[row] > 0 else DOWN, 1, PRICE] = prices.AS_PLANNED
        for row, place in rows.backward.items():
            table[place] = table[row]
            starts.append(starts[row])
            bounds += bounds[2 * row], 0.0
            bounds[2 * row] = 0.0
        starts += [0.0] * len(rows.reserves)
        return table, starts, np.array(bounds + [0.0, 0.0] * len(rows.reserves)).reshape(-1, 2)

    def _share(self, row: int) -> float:
        return 1.0 if self._rows.network.is_on_power(row) else prices.OTHER_CARRIER

    def _ranks_by_cost(self, rows: list[int]) -> dict[int, Any]:
        return _ranks({row: self._rows.costs_per_kwh[row] for row in rows}) if rows[1:] else dict.fromkeys(rows, 0.0)

    def _of_devices(self) -> Iterator[_Offer]:
        rows = self._rows
        costs = {row: rows.parts[row].shed_cost_per_kwh for row in rows.loads}
        dearest = _ranks({row: -cost for row, cost in costs.items()})
        for row, rank in _ranks(costs).items():
            restoring = prices.RESTORE * self._share(row) * (0.8 + 0.2 * dearest[row])
            yield row, [(inf, restoring)], [(-inf, prices.SHED * (1 + 0.2 * rank))]
        for row in rows.renewables:
            yield row, [(inf, prices.RESTORE * self._share(row))], [(-inf, prices.CURTAIL)]
        for group, price in ((rows.generators, prices.UNIT), (rows.heaters, prices.HEATER)):
            for row, rank in self._ranks_by_cost(group).items():
                gain = rows.output(row).forward
                yield row, [(inf, (price + rank / 2) * gain)], [(-inf, (price - rank / 2) * gain)]

    def _of_stores(self) -> Iterator[_Offer]:
        """The ends of their stages depend on the state, but for those at rest."""
        rows, is_late = self._rows, self._rows.balance_first == "grid"
        heated = {rows.output(row).bus for row in rows.heaters} | {*rows.network.heat_buses.values()}
        for number, row in enumerate(rows.stores):
            if rows.network.is_on_power(row):
                price = prices.VEHICLE if rows.parts[row].is_vehicle else prices.BATTERY if is_late else prices.FIRST
            elif rows.bus_of(row) in heated:
                price = prices.TANK if is_late else prices.FIRST_TANK
            else:
                price = prices.STORE if is_late else prices.FIRST_STORE
            price += 0.3 * self._share(row) * number / len(rows.stores)
            below_minimum = prices.DEPARTURE if rows.parts[row].has_timetable else prices.MIN_SOC
            up = [(0.0, price), (0.0, prices.KEPT_CHARGE), (0.0, below_minimum)]
            yield row, up, [(0.0, price), (0.0, prices.RECOVERY)]

    def _of_links(self) -> Iterator[_Offer]:
        rows = self._rows
        for row in rows.links:
            output, is_tie = rows.output(row), rows.is_tie(row)
            base = prices.TIE * self._share(row) if is_tie else prices.CONVERTER
            # A converter's price is for a kW of power, on whichever side that is.
            price = base * (output.forward if not is_tie and rows.carrier(output.bus) == "power" else 1.0)
            # What more flow loses costs as much as curtailing. Else a ring of lossy links would burn every surplus.
            lost = np.maximum(-sum(port.forward for port in rows.network.ports[row]), 0)
            more = price + (prices.CURTAIL - base) * lost
            yield row, [(0.0, price), (inf, more)], [(0.0, price), (-inf, more)]

    def _of_grids(self) -> Iterator[_Offer]:
        rows = self._rows
        buying = _ranks({row: rows.parts[row].buy_price_per_kwh for row in rows.grids})
        selling = _ranks({row: -rows.parts[row].sell_price_per_kwh for row in rows.grids})
        for row in rows.grids:
            share, is_following = self._share(row), rows.balance_first == "follow-load" and row in rows.power_grids
            less = share * (prices.NEARER_ZERO if is_following else prices.GRID)
            up = [(0.0, less), (inf, share * (prices.GRID + 0.2 * buying[row]))]
            yield row, up, [(0.0, less - share * 0.2 * buying[row]), (-inf, share * (prices.EXPORT + selling[row] / 2))]


def _ranks(costs: Mapping[int, Array]) -> dict[int, Any]:
    """Return, from 0 to below 1, each row's place among some rows in each step. The cheapest comes first."""
    if len(costs) < 2:
        return dict.fromkeys(costs, 0.0)
    places = np.argsort(np.argsort(list(costs.values()), axis=0, kind="stable"), axis=0)
    return dict(zip(costs, places / len(costs), strict=True))
