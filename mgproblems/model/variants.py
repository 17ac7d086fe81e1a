"""The same site with something changed: its aims, its horizon, or a key of every device to which that applies."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mgproblems.model.devices import KINDS, by_kind, changed_devices
from mgproblems.model.functions import Chosen, functions_among, loaded
from mgproblems.model.horizon import MOST_STEPS, Horizon
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.rules import limits_among


class Excerpt(Microgrid):
    """Any part of a case's series. The hours of timed devices still count from the case's start, so need not fit."""

    def _check_devices(self) -> None:
        endless = Horizon(step_minutes=self.step_minutes, steps=MOST_STEPS)
        for kind, device in by_kind(self):
            if kind.is_timed:
                own = endless.replace(steps=kind.task_steps(device, endless)[1])
                kind.check(device.map_series(lambda *_: 1.0), own)
            else:
                kind.check(device, self)

    def _check_network(self) -> None:
        """A bus may serve nothing but jobs, and a part may have none of them."""


def with_aims(site: Microgrid, objectives: Chosen | None, constraints: Chosen | None) -> Microgrid:
    """Return a site with those of the two replaced that are given. Here ``"file.py:name"`` becomes a function."""
    given = {"objectives": objectives, "constraints": constraints}
    changes = {key: loaded(chosen) for key, chosen in given.items() if chosen is not None}
    return site.replace(**changes) if changes else site


def without_functions(site: Microgrid) -> Microgrid:
    """Return a site with its built-in rules and objectives only, or with cost if it has no such objective."""
    if not site.functions:
        return site
    own = functions_among(site.objectives)
    objectives = [name for name in site.objectives if name not in own] or ["cost"]
    # A function may be all that prices shedding, which is free from here on.
    loads = [load.replace(shed_cost_per_kwh=load.shed_cost_per_kwh) for load in site.loads]
    return site.replace(objectives=objectives, constraints=(), loads=loads)


def untimed_window(site: Microgrid, first_step: int, steps: int) -> Microgrid:
    """Return part of the horizon, without the devices whose hours count from its start."""
    timed = [device.name for kind, device in by_kind(site) if kind.is_timed]
    if timed and site.buses:
        site = Excerpt.model_construct(None, **dict(site))
    return _window_without(site, first_step, steps, timed)


def fitting_window(site: Microgrid, first_step: int, steps: int) -> Microgrid:
    """Return part of the horizon with the timed devices that fit in it. Their hours count from its start."""
    horizon = Horizon(step_minutes=site.step_minutes, steps=max(min(steps, site.steps - first_step), 0))

    def fits(kind: Any, device: Any) -> bool:
        try:
            kind.check(_cut(device, first_step, steps), horizon)
        except ValueError:
            return False
        return True

    left_out = [device.name for kind, device in by_kind(site) if kind.is_timed and not fits(kind, device)]
    return _window_without(site, first_step, steps, left_out)


def _cut(part: Any, first_step: int, steps: int) -> Any:
    return part.map_series(lambda _, values: values[first_step : first_step + steps])


def _window_without(site: Microgrid, first_step: int, steps: int, timed_names: Collection[str]) -> Microgrid:
    changes = _changes_without(site, timed_names)
    fields = ["limits", *(kind.field for kind in KINDS if kind.is_timed)]
    return site.window(
        first_step, steps, **{field: [_cut(part, first_step, steps) for part in changes[field]] for field in fields}
    )


def without_devices(site: Microgrid, names: Collection[str]) -> Microgrid:
    """Return a site without some devices, which also leave the sums of its limits and its losses."""
    return site.replace(**_changes_without(site, names))


def _changes_without(site: Microgrid, names: Collection[str]) -> dict[str, Any]:
    kept = site.network.rows.keys() - set(names)
    devices = changed_devices(site, lambda _, device: device if device.name in kept else None)
    changes: dict[str, Any] = {**devices, "limits": limits_among(site.limits, kept)}
    if site.losses:
        rows = [row for row, unit in enumerate(site.generators) if unit.name in kept]
        changes["losses"] = {"b_per_kw": np.array(site.losses.b_per_kw)[np.ix_(rows, rows)]} if rows else None
    return changes


def with_profiles(site: Microgrid, names: Collection[str] | None = None) -> Microgrid:
    """Return a site whose devices, or those named, have their power and not their weather as their series."""
    return site.replace(
        **changed_devices(
            site, lambda kind, each: kind.with_profile(each) if names is None or each.name in names else each
        )
    )


def with_storage(site: Microgrid, **changes: Any) -> Microgrid:
    """Return a site with the same keys changed in every store."""
    return site.replace(**changed_devices(site, lambda _, store: store.replace(**changes), "storage"))
