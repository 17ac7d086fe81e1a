"""The charge with which a store that has a timetable must end a window."""

import numpy as np

from mgproblems.model import Microgrid
from mgproblems.model.devices import changed_devices, in_role
from mgproblems.model.devices.base import at_step
from mgproblems.model.devices.kind import STORES
from mgproblems.model.devices.store import Store, needed_soc, soc_gains
from mgproblems.model.series import at_end

UNHURRIED = 0.5
"""The share of its charging power on which a store counts where other devices may need the rest. It is assumed."""


def with_free_ends(site: Microgrid) -> Microgrid:
    """Return a site from which any window can be cut: no ``final_soc`` is left that may pass a window's ``max_soc``."""
    if not any(np.ndim(store.max_soc) for store in in_role(site, *STORES)):
        return site
    return site.replace(
        **changed_devices(
            site, lambda _, each: each.replace(final_soc="free") if np.ndim(each.max_soc) else each, *STORES
        )
    )


def final_soc_of(store: Store) -> float:
    """Return the charge for which a store's ``final_soc`` stands, or 0 if it is free."""
    if isinstance(store.final_soc, str):
        return min(store.initial_soc, at_end(store.max_soc)) * (store.final_soc == "initial")
    return store.final_soc


class WindowEnds:
    """Sets each window's ``final_soc``, from the timetables of the whole site, which count as known ahead."""

    def __init__(self, site: Microgrid) -> None:
        self.site, self.steps = site, site.steps
        self._timetables = {
            store.name: (store, needed_soc(store, site, store.max_charge_kw, final_soc_of(store)))
            for store in in_role(site, *STORES)
            if store.has_timetable
        }

    def usual_soc(self, step: int) -> dict[str, float]:
        """Return the least charge with which a window leaves each store, if it ends before a step."""
        last, site = max(step - 1, 0), self.site
        soc = {}
        for store in in_role(site, *STORES):
            needed = self._timetables[store.name][1] if store.name in self._timetables else store.min_soc
            soc[store.name] = min(max(final_soc_of(store), at_step(needed, last)), at_step(store.max_soc, last))
        return soc

    def ending(self, window: Microgrid, step: int) -> Microgrid:
        """Return a window, which begins at ``step``, with its stores' ends set."""
        if not self._timetables:
            return window
        return window.replace(**changed_devices(window, lambda _, each: self._ending(each, window, step), *STORES))

    def _ending(self, store: Store, window: Microgrid, step: int) -> Store:
        """Ask for what later steps need, and for as much of the final charge as the timetable leaves within reach."""
        if store.name not in self._timetables:
            return store
        (own, needed), last = self._timetables[store.name], step + window.steps - 1
        final_soc = wanted = final_soc_of(own)
        if last < self.steps - 1:
            held, retention = store.initial_soc, store.retention(window.step_h)
            for offset, gain in enumerate(soc_gains(store, window, UNHURRIED * store.max_charge_kw).tolist()):
                held = min(
                    held * retention + gain, at_step(store.max_soc, offset), max(final_soc, needed[step + offset])
                )
            wanted = max(min(final_soc, held), float(needed[last]))
        is_own = wanted == final_soc and own.final_soc != "free"
        return store.replace(
            final_soc=float(min(wanted, at_end(store.max_soc))),
            final_soc_tolerance=own.final_soc_tolerance if is_own else None,
        )
