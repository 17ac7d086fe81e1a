"""The same site with something changed: its aims, its horizon, or a key of every device to which that applies."""

from collections.abc import Collection
from typing import Any

from mgproblems.model.devices import KINDS, changed_devices
from mgproblems.model.functions import Chosen, functions_among, loaded, same_choice
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


def with_aims(site: Microgrid, objectives: Chosen | None, constraints: Chosen | None) -> Microgrid:
    """Return a site with those of the two replaced that are given. Here ``"file.py:name"`` becomes a function."""
    given = {"objectives": objectives, "constraints": constraints}
    changes = {key: loaded(chosen) for key, chosen in given.items() if chosen is not None}
    return site.replace(**changes) if changes else site


def has_aims(site: Microgrid, objectives: Chosen | None, constraints: Chosen | None) -> bool:
    """Whether those of the two that are given are the site's own."""
    wanted = with_aims(site, objectives, constraints)
    return same_choice(site.objectives, wanted.objectives) and same_choice(site.constraints, wanted.constraints)


def without_functions(site: Microgrid) -> Microgrid:
    """Return a site with its built-in rules and objectives only, or with cost if it has no such objective."""
    if not site.functions:
        return site
    own = functions_among(site.objectives)
    return site.replace(objectives=[name for name in site.objectives if name not in own] or ["cost"], constraints=())


def untimed_window(site: Microgrid, first_step: int, steps: int) -> Microgrid:
    """Return part of the horizon, without the devices whose hours count from its start."""
    return site.window(first_step, steps, **{kind.field: () for kind in KINDS if kind.is_timed})


def fitting_window(site: Microgrid, first_step: int, steps: int) -> Microgrid:
    """Return part of the horizon with the timed devices that fit in it. Their hours count from its start."""

    def if_it_fits(kind: Any, device: Any) -> Any:
        opens, _, duration = kind.task_steps(device, site) if kind.is_timed else (0, 0, 0)
        return device if opens + duration <= steps else None

    kept = changed_devices(site, if_it_fits)
    return site.window(first_step, steps, **{kind.field: kept[kind.field] for kind in KINDS if kind.is_timed})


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


def with_payments(site: Microgrid, paid_share: Array) -> Microgrid:
    """Return a site whose demand pays only a share of its tariff in each step, as where load is lost."""
    return site.replace(
        **changed_devices(site, lambda _, load: load.replace(tariff_per_kwh=load.tariff_per_kwh * paid_share), "demand")
    )
