"""Any key of a microgrid by a dotted name, such as ``battery.capacity_kwh`` or ``grid.buy_price_per_kwh``."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mgproblems.model.devices import KIND_OF_FIELD, KINDS, NETWORK_SERIES, by_kind
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import OBJECTIVES
from mgproblems.model.part import Part
from mgproblems.model.rules import RULE_TABLES

_Path = list[str | int]


def with_keys(site: Microgrid, keys: Sequence[str], change: Callable[[Any], Any]) -> Microgrid:
    """Return a site in which each key's value is ``change(value)``. It is validated once, after all have changed."""
    description = _opened(site)
    for path in [_path_of(site, key) for key in keys]:
        owner = description
        for step in path[:-1]:
            owner[step] = _opened(owner[step])
            owner = owner[step]
        owner[path[-1]] = change(owner.get(path[-1]))
    return type(site)(**description)


def times(factor: Any) -> Callable[[Any], Any]:
    """Return the change that scales a number, a series or a curve's coefficients."""
    if not isinstance(factor, numbers.Real) or isinstance(factor, bool):
        raise InputError("a factor is one number; leave scale out to give the values themselves.")

    def change(value: Any) -> Any:
        if isinstance(value, DataSheet):
            return value.replace(value=change(value.value))
        if isinstance(value, tuple) and not any(isinstance(each, Part) for each in value):
            return tuple(map(change, value))
        if not isinstance(value, numbers.Real | np.ndarray) or isinstance(value, bool):
            raise InputError(f"the case has {value!r} there, which cannot be scaled; leave scale out.")
        return value * float(factor)

    return change


def _opened(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else dict(value) if isinstance(value, Part | dict) else value


def _path_of(site: Microgrid, key: str) -> _Path:
    if not isinstance(key, str):
        raise InputError(f'key = {key!r}: give a device\'s name and one of its keys, as in "battery.capacity_kwh".')
    path, part, rest = _owner_of(site, key)
    for name in rest.split(".") if rest else ():
        if isinstance(part, dict):
            owned = (f"{each}@{owner}" for each in OBJECTIVES for owner in site.owners)
            known = [*OBJECTIVES, *owned] if part is site.caps else list(part)
            if name not in known:
                raise InputError(f"{key}: there is no {name!r}; {suggest(name, known)}")
            path, part = [*path, name], None
            continue
        if not isinstance(part, Part):
            raise InputError(f"{key}: the case has no table {path[-1]}; give all of it as the value of that key.")
        if name not in type(part).model_fields:
            known = [*type(part).model_fields, *(each.name for each in site.devices if part is site)]
            raise InputError(f"{key}: there is no {name!r}; {suggest(name, known)}")
        path, part = [*path, name], getattr(part, name)
    if not rest:
        raise InputError(f"{key!r} is no key; add one, as in {key or 'battery'}.{list(type(part).model_fields)[1]}.")
    return path


def _owner_of(site: Microgrid, key: str) -> tuple[_Path, Any, str]:
    """Return the device or rule that a key begins with, by name or as the only one of its kind; or else the site."""
    owners: dict[str, tuple[_Path, Any]] = {}
    for field, table in RULE_TABLES.items():
        rules = getattr(site, field)
        for index, rule in enumerate(rules):
            aliases = [f"{table}.{rule.name}", f"{field}.{rule.name}", *[table] * (len(rules) == 1)]
            is_free = rule.name not in type(site).model_fields or (rule.name == "losses" and not site.losses)
            aliases += [rule.name] * is_free
            owners |= dict.fromkeys(aliases, ([field, index], rule))
    for kind in KINDS:
        devices = getattr(site, kind.field)
        owners |= {kind.table: ([kind.field, 0], devices[0])} if len(devices) == 1 else {}
    for kind, device in by_kind(site):
        place: _Path = [kind.field, [each.name for each in getattr(site, kind.field)].index(device.name)]
        owners |= {f"{prefix}{device.name}": (place, device) for prefix in ("", f"{kind.table}.", f"{kind.field}.")}
    for index, grid in enumerate(site.grids):
        aliases = [grid.name, f"grid.{grid.name}", f"grids.{grid.name}", *["grid"] * (len(site.grids) == 1)]
        owners |= dict.fromkeys(aliases, (["grids", index], grid))
    matches = [name for name in owners if f"{key}.".startswith(f"{name}.")]
    head, _, tail = key.partition(".")
    is_network = head in NETWORK_SERIES and tail in NETWORK_SERIES[head]
    if head == "grid" and site.grids and not matches:
        raise InputError(
            f"{key}: begin with the name of one of the grids ({', '.join(each.name for each in site.grids)})."
        )
    if matches and not (is_network and not (head == "grid" and site.grids)):
        name = max(matches, key=len)
        return *owners[name], key[len(name) + 1 :]
    for kind in KIND_OF_FIELD.values():
        if tail and head in (kind.table, kind.field):
            names = ", ".join(each.name for each in getattr(site, kind.field)) or "the case has none"
            raise InputError(f"{key}: begin with the name of one of the {kind.plural} ({names}).")
    return [], site, key.removeprefix("horizon.")
