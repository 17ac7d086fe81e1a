"""The runs that a closed loop is measured against: the rules, and the same policy without the batteries."""

import functools
from collections.abc import Callable

import numpy as np

from mgproblems.model import InputError, Load, Microgrid
from mgproblems.model.devices import in_role
from mgproblems.model.variants import without_devices
from mgproblems.operation.accounts import Account, weigh
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.forecasts import Forecaster
from mgproblems.operation.policies import Policy, Rules
from mgproblems.operation.result import Operation
from mgproblems.operation.savings import NO_BATTERY, RULES, Savings
from mgproblems.operation.simulation import Simulation
from mgproblems.operation.stored_energy import StoredEnergy
from mgproblems.solving.runner import Progress


def stationary_batteries(site: Microgrid) -> list[str]:
    """Return the names of the batteries that are no vehicles. One that can never discharge is only a load."""
    return [each.name for each in in_role(site, "storage") if not each.is_vehicle and np.any(each.max_discharge_kw)]


def without_batteries(site: Microgrid, names: list[str]) -> Microgrid:
    """Return a site without these. One that has nothing else keeps an idle load, as it needs a device."""
    if len(names) == len(site.devices):
        site = site.replace(loads=[Load(name=f"in place of {max(names, key=len)}"[:60], power_kw=0)])
    return without_devices(site, names)


class _WithoutBatteries(Simulation):
    """The same run with the same forecasts, whatever their source."""

    def __init__(self, whole: Simulation) -> None:
        vars(self).update(vars(whole))
        self._whole, self._names = whole, stationary_batteries(whole.site)
        self.calendar = Calendar(without_batteries(whole.excerpt, self._names), whole.timing)
        self.site = self.calendar.site

    def forecaster(self, seed: int) -> Forecaster:
        forecast = self._whole.forecaster(seed)
        return lambda step, steps, later=0: without_batteries(forecast(step, steps, later), self._names)


class Baselines:
    """Weighs the runs of one simulation. ``run`` is the closed loop."""

    def __init__(self, simulation: Simulation, run: Callable[..., Operation]) -> None:
        self._simulation, self._run = simulation, run
        self._rules: dict[int, Account] = {}
        self.has_batteries = bool(stationary_batteries(simulation.site))

    @functools.cached_property
    def _stored(self) -> StoredEnergy:
        return StoredEnergy(self._simulation.site, self._simulation.calendar.all_tasks())

    def savings(self, operation: Operation, policy: Policy, progress: Progress | None) -> Savings:
        """Return what a run is worth. ``progress`` hears of the run without batteries, which is the long one."""
        baselines: dict[str, Account | str] = {}
        seed, alike = operation.settings["seed"], {"name": operation.settings["name"], "scales": operation.scales}
        if not isinstance(policy, Rules):
            if seed not in self._rules:
                self._rules[seed] = Account.of_run(self._run(self._simulation, Rules(), seed, None))
            baselines[RULES] = self._rules[seed]
        if self.has_batteries:
            try:
                # On scales of its own, the same choice would trade the objectives at another rate.
                bare = self._run(_WithoutBatteries(self._simulation), policy, seed, progress, **alike)
                baselines[NO_BATTERY] = Account.of_run(bare)
            except InputError as error:  # A user's function may read a battery's column.
                baselines[NO_BATTERY] = f"it cannot be run. {error}"
        return weigh(operation.microgrid, Account.of_run(operation), baselines, self._stored)
