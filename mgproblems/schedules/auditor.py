"""An independent reading of the rules, in plain NumPy. It shares no arithmetic with the kernels."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.model.devices import TOLERANCE, FlexibleLoad, Grid, Load, Renewable
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.generator import Generator, coldness, must_run_steps
from mgproblems.model.devices.heating import Heater, HeatStore
from mgproblems.model.devices.link import Link
from mgproblems.model.devices.store import Store, stored_energy_kwh
from mgproblems.model.functions import UserFunction
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import PEAK_TERMS, objective_of
from mgproblems.model.periods import period_spans
from mgproblems.model.recovery import energy_limits_kwh
from mgproblems.model.rules import CAP_TOLERANCE, Limit
from mgproblems.model.series import Array
from mgproblems.schedules.batch import CONSTRAINT_TOLERANCE

_HOURS_PER_YEAR = 8760


class Violation(NamedTuple):
    """One rule broken in one step, by ``amount`` of ``unit``.

    ``device`` is a limit's name, or for a balance that of its bus if the case declares any. A user's constraint is a
    rule of its own name. Unless it has a value for every step, ``step`` is the last one and ``time`` is None.
    """

    rule: str
    device: str
    step: int
    time: Any
    amount: float
    unit: str
    description: str

    def __str__(self) -> str:
        when = f"step {self.step}"
        when += f" ({self.time:%Y-%m-%d %H:%M})" if isinstance(self.time, pd.Timestamp) else ""
        what = f"{self.device} {self.description}".strip()
        amount = f"{self.amount:.6g} {self.unit}".strip()
        return f"{when}: " * (self.time is not None) + f"{what} by {amount} [{self.rule}]"


def _before(values: Any, initial: float) -> Any:
    """Return each step's value of the step before."""
    return np.concatenate(([initial], values[:-1]))


class Auditor:
    """Has a ``check_<table>`` for each kind of device. What it records falls on its present ``owner`` too."""

    def __init__(self, microgrid: Microgrid) -> None:
        self.microgrid = microgrid
        self.step_h = microgrid.step_h
        self.times = microgrid.times
        self.terms: dict[str, Any] = dict.fromkeys(microgrid.terms, 0.0)
        self.network, self.owner = microgrid.network, ""
        self.violations: list[Violation] = []
        self.life_years: dict[str, float] = {}
        self.surplus_kw = {bus: np.zeros(microgrid.steps) for bus in self.network.buses}
        self.reserve_kw = np.zeros(microgrid.steps)

    def flag(self, rule: str, device: str, excess: Any, what: str, unit: str = "kW", first_step: int = 0) -> None:
        """Record each step, counted from ``first_step``, whose ``excess`` passes the tolerance."""
        if not np.count_nonzero(excess > TOLERANCE):
            return
        excess = np.atleast_1d(excess)
        for offset in np.flatnonzero(excess > TOLERANCE):
            step = first_step + int(offset)
            self.violations.append(Violation(rule, device, step, self.times[step], float(excess[offset]), unit, what))

    def add(self, term: str, amount: Any, owner: str = "") -> None:
        for name in (term, f"{term}@{owner or self.owner}"):
            if name in self.terms:
                self.terms[name] += amount

    def record(self, term: str, rate_per_h: Any, owner: str = "") -> None:
        self.add(term, np.add.reduce(rate_per_h, None) * self.step_h, owner)

    def check_load(self, load: Load, served_kw: Array) -> None:
        shed_kw = load.power_kw - served_kw
        self.flag("load_limits", load.name, -shed_kw, "is served beyond its demand")
        self.flag("load_limits", load.name, shed_kw - load.max_shed * load.power_kw, "is shed beyond its limit")
        self.record("shedding", shed_kw * load.shed_cost_per_kwh)
        self.record("revenue", served_kw * load.tariff_per_kwh)
        self.surplus_kw[load.bus] -= served_kw

    def check_renewable(self, plant: Renewable, used_kw: Array) -> None:
        curtailed_kw = plant.available_kw - used_kw
        self.flag("renewable_limits", plant.name, -curtailed_kw, "exceeds its available power")
        self.flag("renewable_limits", plant.name, -used_kw if plant.curtailable else curtailed_kw, "is too low")
        self.record("upkeep", used_kw * plant.cost_per_kwh)
        self.record("depreciation", used_kw * plant.depreciation_per_kwh)
        self.record("curtailment", curtailed_kw * plant.curtail_cost_per_kwh)
        self.surplus_kw[plant.bus] += used_kw

    def check_generator(self, unit: Generator, power_kw: Array) -> None:
        is_on, each_step = self._check_unit(unit, power_kw, "generator_limits"), self.microgrid.each_step
        self.record("fuel", unit.fuel_cost_per_h_at(power_kw[is_on], each_step(unit.fuel_price_per_kwh)[is_on]))
        self.record("emissions", unit.emissions_kg_per_h_at(power_kw[is_on]))
        self.record("upkeep", (power_kw * unit.cost_per_kwh)[is_on])
        self.record("depreciation", power_kw[is_on] * unit.depreciation_per_kwh)
        if unit.heat_recovery and unit.heat_bus in self.surplus_kw:
            self.surplus_kw[unit.heat_bus][is_on] += unit.heat_kw_at(power_kw[is_on])
        if self.network.buses[unit.bus].is_power:
            self.reserve_kw += is_on * np.maximum(unit.available_kw - power_kw, 0)
        self.surplus_kw[unit.bus] += power_kw

    def _check_unit(self, unit: Generator, power_kw: Array, rule: str) -> Any:
        """Check the limits, ramps, starts and stops of a generator or a switched link, and return where it is on."""
        is_on = power_kw > TOLERANCE
        least_kw = np.where(is_on | must_run_steps(unit, self.microgrid), unit.lowest_on_kw, 0.0)
        self.flag(rule, unit.name, least_kw - power_kw, "is below its minimum")
        self.flag(rule, unit.name, power_kw - unit.max_kw, "exceeds its maximum")
        available_kw = self.microgrid.each_step(unit.available_kw)
        if not unit.is_always_available:
            self.flag(rule, unit.name, np.minimum(power_kw, unit.max_kw) - available_kw, "exceeds what is available")
        switches = is_on != _before(is_on, unit.is_initially_on)
        is_forced_off = ~is_on & (available_kw == 0)
        if unit.ramp_kw_per_h or unit.max_start_kw or unit.max_stop_kw:
            ramp_kw = (unit.ramp_kw_per_h or np.inf) * self.step_h
            switch_kw = np.where(is_on, unit.max_start_kw or ramp_kw, unit.max_stop_kw or ramp_kw)
            allowed_kw = np.where(switches, np.maximum(switch_kw, unit.lowest_on_kw), ramp_kw)
            change_kw = np.abs(power_kw - _before(power_kw, unit.before_kw)) * ~is_forced_off
            change_kw[0] *= not unit.has_free_start
            self.flag("ramp", unit.name, change_kw - allowed_kw, "exceeds its ramp limit")
        self._check_switches(unit, is_on, np.flatnonzero(switches), is_forced_off)
        return is_on

    def _check_switches(self, unit: Generator, is_on: Any, switch_steps: Any, is_forced_off: Any) -> None:
        since_h = -np.inf if unit.initial_state_h is None else -unit.initial_state_h
        for step in map(int, switch_steps):
            lasted_h = step * self.step_h - since_h
            since_h = step * self.step_h
            if is_on[step]:
                self.add("start_stop", unit.start_cost + unit.cold_start_cost * coldness(unit, lasted_h))
                rule, least_h, what = "min_down", unit.min_down_h, "starts too early"
            else:
                self.add("start_stop", unit.stop_cost)
                rule, least_h, what = "min_up", 0.0 if is_forced_off[step] else unit.min_up_h, "stops too early"
            if lasted_h < least_h:
                self.flag(
                    rule, unit.name, self.microgrid.whole_steps(least_h - lasted_h) * self.step_h, what, "h", step
                )

    def _check_store(self, store: Store, power_kw: Array, bus: str, rule: str) -> tuple[Array, Array]:
        """Check any store's rules. Return what it holds after each step, and the least that it may."""
        name, last_step = store.name, len(power_kw) - 1
        self.flag(rule, name, power_kw - store.max_discharge_kw, "exceeds its discharge limit")
        self.flag(rule, name, -power_kw - store.max_charge_kw, "exceeds its charge limit")
        if store.min_charge_kw:
            self.flag("min_charge", name, np.minimum(-power_kw, store.min_charge_kw + power_kw), "charges too slowly")
        stored_kwh = stored_energy_kwh(store, power_kw, self.step_h)
        lower_kwh, upper_kwh = energy_limits_kwh(self.microgrid, store)
        self.flag("state_of_charge", name, lower_kwh - stored_kwh, "is below its least charge", "kWh")
        self.flag("state_of_charge", name, stored_kwh - upper_kwh, "exceeds its greatest charge", "kWh")
        least_kwh, most_kwh = store.final_range_kwh()
        if least_kwh or isinstance(store, Battery):
            self.flag("final_soc", name, least_kwh - stored_kwh[-1], "ends below its final charge", "kWh", last_step)
        self.flag("final_soc", name, stored_kwh[-1] - most_kwh, "ends above its final charge", "kWh", last_step)
        upkeep, value = ("battery_upkeep", "stored_value") if isinstance(store, Battery) else ("upkeep", "fuel")
        self.record(upkeep, np.abs(power_kw) * store.cost_per_kwh)
        self.add(value, -store.final_value_per_kwh * (stored_kwh[-1] - store.initial_soc * store.capacity_kwh))
        self.surplus_kw[bus] += power_kw
        return stored_kwh, lower_kwh

    def check_store(self, store: Store, power_kw: Array) -> None:
        self._check_store(store, power_kw, store.bus, "store_power")

    def check_heat_store(self, tank: HeatStore, heat_kw: Array) -> None:
        self._check_store(tank, heat_kw, tank.heat_bus, "heat_store_power")

    def check_battery(self, battery: Battery, power_kw: Array) -> None:
        stored_kwh, lower_kwh = self._check_store(battery, power_kw, battery.bus, "battery_power")
        if (reserve := self.microgrid.reserve) and self.network.buses[battery.bus].is_power:
            lasting_kw = (stored_kwh - lower_kwh) * battery.discharge_efficiency / (reserve.duration_h or self.step_h)
            self.reserve_kw += np.maximum(np.minimum(battery.max_discharge_kw - np.maximum(power_kw, 0), lasting_kw), 0)
        mode = np.sign(power_kw) * (np.abs(power_kw) > TOLERANCE)
        soc = stored_kwh / battery.capacity_kwh
        self.add("battery_switching", battery.switch_cost * np.sum((mode - _before(mode, battery.initial_mode)) ** 2))
        self._record_wear(battery, power_kw, soc)
        if life := battery.cycle_life:
            active = np.flatnonzero(mode)
            cycle_ends = active[(mode[active] > 0) & (np.append(mode[active][1:], -1) < 0)[: len(active)]]
            used_up = 1 / life.cycles_at(np.clip(1 - soc[cycle_ends], 0, 1))
            self.add("battery_cycling", life.replacement_cost_per_kwh * battery.capacity_kwh * used_up.sum())

    def _record_wear(self, battery: Battery, power_kw: Array, soc: Array) -> None:
        self.record("battery_wear", np.maximum(-power_kw, 0))
        if battery.wear is None:
            self.record("battery_wear", np.maximum(power_kw, 0))
            return
        kwh_per_soc = battery.capacity_kwh * battery.discharge_efficiency
        weighted_kwh = 0.0
        for step in np.flatnonzero(power_kw > 0):
            low, high = soc[step], soc[step] + power_kw[step] * self.step_h / kwh_per_soc
            nodes = np.array([low, *(node for node in battery.wear.soc if low < node < high), high])
            weighted_kwh += kwh_per_soc * np.trapezoid(np.interp(nodes, battery.wear.soc, battery.wear.weight), nodes)
        self.add("battery_wear", weighted_kwh)
        lifetime_kwh = battery.wear.lifetime_cycles * battery.capacity_kwh
        horizon_years = len(power_kw) * self.step_h / _HOURS_PER_YEAR
        self.life_years[battery.name] = float(horizon_years * lifetime_kwh / weighted_kwh) if weighted_kwh else np.inf

    def check_flexible_load(self, job: FlexibleLoad, power_kw: Array) -> None:
        run = "its pieces" if job.interruptible else "one unbroken run"
        limits_kw = job.running_limits_kw(self.microgrid)
        misses_kw = min(
            (self._job_misses_kw(power_kw, each, *limits_kw) for each in self._job_runs(job, power_kw)), key=np.sum
        )
        self.flag("flexible_run", job.name, misses_kw, f"departs from {run} in its window")
        missed_kwh = abs(power_kw.sum() * self.step_h - job.needed_kwh(self.microgrid))
        last_step = job.window_steps(self.microgrid)[1] - 1
        self.flag("flexible_energy", job.name, missed_kwh, "misses its energy", "kWh", last_step)
        if job.counts_pieces:
            self._check_pieces(job, power_kw > TOLERANCE)
        self.surplus_kw[job.bus] -= power_kw

    def _check_pieces(self, job: FlexibleLoad, is_on: Any) -> None:
        has_begun = job.initial_state_h > 0
        edges = np.flatnonzero(np.diff(is_on, prepend=has_begun, append=False))
        self.add("start_stop", job.start_cost * (len(edges) // 2))
        least_steps = self.microgrid.whole_steps(job.min_up_h)
        # A piece that has begun counts from so early that its held steps are left of it.
        edges = np.append(job.held_steps(self.microgrid) - least_steps, edges) if has_begun else edges
        for first, end in edges.reshape(-1, 2).tolist():
            early_h = (first + least_steps - end) * self.step_h
            self.flag("min_up", job.name, early_h, "stops too early", "h", min(end, len(is_on) - 1))

    def _job_runs(self, job: FlexibleLoad, power_kw: Array) -> list[Any]:
        """Return the sets of steps that could be its run. A job with no minimum may idle in any of them."""
        duration = job.running_steps(self.microgrid)
        if job.interruptible:
            steps = job.open_steps(self.microgrid)
            return [np.sort(steps[np.argsort(-power_kw[steps], kind="stable")[:duration]])]
        starts, running = job.start_steps(self.microgrid), np.flatnonzero(power_kw > TOLERANCE)
        # The permitted starts on either side of those that cover the first or the last of the power drawn.
        places = np.searchsorted(starts, [running[0], running[-1] - duration + 1] if len(running) else [0])
        near = dict.fromkeys(min(max(place - back, 0), len(starts) - 1) for back in (0, 1) for place in places.tolist())
        return [starts[place] + np.arange(duration) for place in near]

    def _job_misses_kw(self, power_kw: Array, run: Any, least_kw: Array, most_kw: Array) -> Array:
        misses_kw = power_kw.copy()
        misses_kw[run] -= np.minimum(np.maximum(power_kw[run], least_kw), most_kw)
        return np.abs(misses_kw)

    def check_heater(self, heater: Heater, power_kw: Array) -> None:
        heat_kw = power_kw * heater.heat_per_kw
        self.flag("heater_limits", heater.name, -heat_kw, "gives less heat than none")
        self.flag("heater_limits", heater.name, heat_kw - heater.max_heat_kw, "exceeds its greatest heat")
        self.record("heating", heat_kw * heater.cost_per_kwh)
        self.record("emissions", heat_kw * heater.emissions_kg_per_kwh)
        self.surplus_kw[heater.heat_bus] += heat_kw
        if heater.cop is not None:
            self.surplus_kw[heater.bus] -= power_kw

    def check_link(self, link: Link, power_kw: Array) -> None:
        if link.is_switched:
            self._check_unit(link.unit, power_kw, "link_limits")
        else:
            self.flag("link_limits", link.name, power_kw - link.max_kw, "exceeds its max_kw")
            self.flag("link_limits", link.name, -power_kw - link.max_back_kw, "flows back beyond its max_back_kw")
        for sender, receiver, sign in ((link.from_bus, link.to_bus, 1), (link.to_bus, link.from_bus, -1)):
            sent_kw = np.maximum(sign * power_kw, 0)
            arrived_kw = sent_kw * link.efficiency
            self.surplus_kw[sender] -= sent_kw
            self.surplus_kw[receiver] += arrived_kw
            self.record("upkeep", sent_kw * link.cost_per_kwh, self.network.owner_of(sender))
            self.record("trade", -arrived_kw * link.price_per_kwh, self.network.owner_of(sender))
            self.record("trade", arrived_kw * link.price_per_kwh, self.network.owner_of(receiver))
        for bus, share in link.also.items():
            self.surplus_kw[bus] += share * np.maximum(power_kw, 0)

    def check_grid(self, grid: Grid, power_kw: Array) -> None:
        bought_kw, sold_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
        self.flag("grid_limits", grid.name, bought_kw - grid.max_import_kw, "import exceeds its limit")
        self.flag("grid_limits", grid.name, sold_kw - grid.max_export_kw, "export exceeds its limit")
        self.record("grid_import", bought_kw * self.network.buses[grid.bus].is_power)
        self.record("grid", bought_kw * grid.buy_price_per_kwh - sold_kw * grid.sell_price_per_kwh)
        self.record("emissions", bought_kw * grid.emissions_kg_per_kwh)
        self.surplus_kw[grid.bus] += power_kw

    def check_balances(self, tolerance_kw: float) -> None:
        def beyond(excess_kw: Array) -> Array:
            return np.where(excess_kw > tolerance_kw, excess_kw, 0.0)

        for name, bus in self.network.buses.items():
            surplus_kw, label = self.surplus_kw[name] - self.network.demand_kw.get(name, 0.0), self.network.label(name)
            carrier = "" if bus.is_power or label else "heat "
            self.flag(bus.rule, label, beyond(-surplus_kw), f"{carrier}demand exceeds supply")
            if not bus.dump_surplus:
                self.flag(bus.rule, label, beyond(surplus_kw), f"{carrier}supply exceeds demand")

    def check_limit(self, limit: Limit, sum_kw: Array) -> None:
        counts = self.microgrid.each_step(limit.when)
        if limit.min_kw is not None:
            self.flag("limit", limit.name, counts * (limit.min_kw - sum_kw), "is below its min_kw")
        if limit.max_kw is not None:
            self.flag("limit", limit.name, counts * (sum_kw - limit.max_kw), "exceeds its max_kw")
        for span in period_spans(self.microgrid, limit.period):
            sum_kwh, last = (counts[span] @ sum_kw[span]) * self.step_h, span.stop - 1
            # A period in which no step counts has no bounds.
            if limit.min_kwh is not None and counts[span].any():
                self.flag("limit_energy", limit.name, limit.min_kwh - sum_kwh, "is below its min_kwh", "kWh", last)
            if limit.max_kwh is not None and counts[span].any():
                self.flag("limit_energy", limit.name, sum_kwh - limit.max_kwh, "exceeds its max_kwh", "kWh", last)

    def record_peaks(self, import_kw: Array, owner: str) -> None:
        """Record the highest import and its charges: of one owner's grids alone, or with no owner of all."""
        charge_term, peak_term = (f"{term}@{owner}" if owner else term for term in PEAK_TERMS)
        self.terms[peak_term] = import_kw.max()
        for charge in self.microgrid.demand_charges:
            counted_kw = import_kw * charge.when
            peaks_kw = [counted_kw[span].max() for span in period_spans(self.microgrid, charge.period)]
            peaks_kw[0] = max(peaks_kw[0] - charge.reached_kw, 0)
            self.terms[charge_term] += charge.price_per_kw * sum(peaks_kw)

    def check_cap(self, name: str, cap: float) -> None:
        objective, last = objective_of(name), self.microgrid.steps - 1
        excess = objective.sign * (sum(sign * self.terms[term] for term, sign in objective.terms.items()) - cap)
        if excess > CAP_TOLERANCE * max(abs(cap), 1):
            what = f"{name} {'is below' if objective.is_maximised else 'exceeds'} its cap"
            self.violations.append(Violation("cap", "", last, None, float(excess), objective.unit, what))

    def check_constraint(self, name: UserFunction, values: Array) -> None:
        last_step, unit = self.microgrid.steps - 1, name.objective.unit
        for index in map(int, np.flatnonzero(values > CONSTRAINT_TOLERANCE)):
            step, time, what = last_step, None, f"{name}[{index}]" if len(values) > 1 else name
            if len(values) == self.microgrid.steps:
                step, time, what = index, self.times[index], name
            self.violations.append(
                Violation(str(name), "", step, time, float(values[index]), unit, f"{what} exceeds 0")
            )
