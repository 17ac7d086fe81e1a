"""The charge with which a battery that has a timetable must end a window."""

import numpy as np

from mgproblems.model import Battery, Microgrid
from mgproblems.model.devices import changed_devices, in_role
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.store import needed_soc, soc_gains
from mgproblems.model.series import at_end

UNHURRIED = 0.5
"""The share of its charging power on which a battery counts where other devices may need the rest. It is assumed."""


def with_free_ends(site: Microgrid) -> Microgrid:
    """Return a site from which any window can be cut: no ``final_soc`` is left that may pass a window's ``max_soc``."""
    if not any(np.ndim(battery.max_soc) for battery in in_role(site, "storage")):
        return site
    return site.replace(
        **changed_devices(
            site, lambda _, each: each.replace(final_soc="free") if np.ndim(each.max_soc) else each, "storage"
        )
    )


def final_soc_of(battery: Battery) -> float:
    """Return the charge for which a battery's ``final_soc`` stands, or 0 if it is free."""
    if isinstance(battery.final_soc, str):
        return min(battery.initial_soc, at_end(battery.max_soc)) * (battery.final_soc == "initial")
    return battery.final_soc


class WindowEnds:
    """Sets each window's ``final_soc``, from the timetables of the whole site, which count as known ahead."""

    def __init__(self, site: Microgrid) -> None:
        self.site, self.steps = site, site.steps
        self._timetables = {
            battery.name: (battery, needed_soc(battery, site, battery.max_charge_kw, final_soc_of(battery)))
            for battery in in_role(site, "storage")
            if battery.has_timetable
        }

    def usual_soc(self, step: int) -> dict[str, float]:
        """Return the least charge with which a window leaves each store, if it ends before a step."""
        last, site = max(step - 1, 0), self.site
        soc = {tank.name: tank.final_kwh / tank.capacity_kwh for tank in in_role(site, "heat_storage")}
        for battery in in_role(site, "storage"):
            needed = self._timetables[battery.name][1] if battery.name in self._timetables else battery.min_soc
            soc[battery.name] = min(max(final_soc_of(battery), at_step(needed, last)), at_step(battery.max_soc, last))
        return soc

    def ending(self, window: Microgrid, step: int) -> Microgrid:
        """Return a window, which begins at ``step``, with its batteries' ends set."""
        if not self._timetables:
            return window
        return window.replace(**changed_devices(window, lambda _, each: self._ending(each, window, step), "storage"))

    def _ending(self, battery: Battery, window: Microgrid, step: int) -> Battery:
        """Ask for what later steps need, and for as much of the final charge as the timetable leaves within reach."""
        if battery.name not in self._timetables:
            return battery
        (own, needed), last = self._timetables[battery.name], step + window.steps - 1
        final_soc = wanted = final_soc_of(own)
        if last < self.steps - 1:
            held, retention = battery.initial_soc, battery.retention(window.step_h)
            for offset, gain in enumerate(soc_gains(battery, window, UNHURRIED * battery.max_charge_kw).tolist()):
                held = min(
                    held * retention + gain, at_step(battery.max_soc, offset), max(final_soc, needed[step + offset])
                )
            wanted = max(min(final_soc, held), float(needed[last]))
        is_own = wanted == final_soc and own.final_soc != "free"
        return battery.replace(
            final_soc=float(min(wanted, at_end(battery.max_soc))),
            final_soc_tolerance=own.final_soc_tolerance if is_own else None,
        )
