"""A site as real-time balancing sees it: rows of powers, and what each can do in a step."""

import functools
from collections.abc import Sequence

import numpy as np

from mgproblems.engine.balancing.state import state_of
from mgproblems.engine.balancing.tallies import Tallies
from mgproblems.engine.balancing.trials import BalanceFirst, cost_per_h, rows_in_role
from mgproblems.model import Microgrid
from mgproblems.model.devices import State, by_kind
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.kind import Reach
from mgproblems.model.devices.store import idle_energy_kwh, power_to_soc_kw
from mgproblems.model.limits import loss_range_kw, reserve_kw


class Layout:
    """The rows of ``power_columns`` by their role. ``units`` has the generators, the cheapest first."""

    def __init__(self, site: Microgrid, balance_first: BalanceFirst, live_steps: int | None) -> None:
        self.site, self.devices, self.balance_first = site, list(by_kind(site)), balance_first
        self.loads, self.renewables, generators, self.batteries, self.scheduled = (
            rows_in_role(site, role) for role in ("demand", "renewable", "dispatchable", "storage", "scheduled")
        )
        self.heaters, self.tanks = rows_in_role(site, "heating"), rows_in_role(site, "heat_storage")
        self.vehicles = [row for row in self.batteries if self.devices[row][1].is_vehicle]
        self.grid = len(self.devices)
        self.consumers = [row for row in (*self.loads, *self.scheduled) if self.devices[row][0].sign < 0]
        units = ((row, self.devices[row][1]) for row in generators)
        self.units = dict(sorted(units, key=lambda entry: cost_per_h(entry[1], entry[1].max_kw) / entry[1].max_kw))
        self.tallies, self.reserve_kw = Tallies(site, live_steps), reserve_kw(site)
        self._generators, self.loss_range_kw = generators, loss_range_kw(site)
        self._outlooks = [
            np.column_stack([site.each_step(series) for series in kind.outlook(device, site)])
            for kind, device in self.devices
        ]

    def reaches(self, step: int, state: State) -> list[Reach]:
        """Return what each device can do in a step, in the sign of its own column."""
        return [
            kind.reach(device, self.site, state_of(state, kind, device), outlook[step].tolist())
            for (kind, device), outlook in zip(self.devices, self._outlooks, strict=True)
        ]

    @functools.cached_property
    def first_twins(self) -> dict[int, int]:
        """For each generator, the row of the first which differs only in name, and counts alike in all rules."""
        if self.site.losses:
            return {row: row for row in self.units}
        weights = self.tallies.weights.values()
        keys = {row: (unit.replace(name="twin"), [each[row] for each in weights]) for row, unit in self.units.items()}
        return {row: next(other for other in keys if keys[other] == key) for row, key in keys.items()}

    def losses_kw(self, power_kw: Sequence[float]) -> float:
        """Return what the lines lose in a step with these powers."""
        if self.site.losses is None:
            return 0.0
        return float(self.site.losses.lost_kw(np.array([[power_kw[row]] for row in self._generators]))[0])

    def idle_kwh(self, row: int, step: int, state: State) -> float:
        """Return what a battery holds after a step in which it rests."""
        battery = self.devices[row][1]
        drain_kw = battery.self_discharge_kw + at_step(battery.use_kw, step)
        return idle_energy_kwh(battery, state.soc[battery.name], drain_kw, self.site.step_h)

    def power_to_kw(self, row: int, step: int, state: State, soc: float) -> float:
        """Return the power, whatever its limits, with which a battery ends a step at ``soc``."""
        return power_to_soc_kw(self.devices[row][1], self.idle_kwh(row, step, state), soc, self.site.step_h)

    def tie_kw(self, step: int) -> tuple[float, float]:
        """Return the least and the most that the grid can give in a step."""
        grid = self.site.grid
        return (-float(grid.max_export_kw[step]), float(grid.max_import_kw[step])) if grid else (0.0, 0.0)

    def heaters_by_cost(self, step: int) -> list[int]:
        """Return the heaters' rows, that with the cheapest heat first. On an island, power costs a generator's."""
        grid, unit = self.site.grid, next(iter(self.units.values()), None)
        price = cost_per_h(unit, unit.max_kw) / unit.max_kw if unit else 0.0
        if grid and grid.max_import_kw[step]:
            price = float(grid.buy_price_per_kwh[step])

        def heat_price(row: int) -> float:
            heater = self.devices[row][1]
            return at_step(heater.cost_per_kwh, step) + (0 if heater.cop is None else price / at_step(heater.cop, step))

        return sorted(self.heaters, key=heat_price)
