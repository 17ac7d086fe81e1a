"""Any key of a microgrid by a dotted name, such as ``battery.capacity_kwh`` or ``grid.buy_price_per_kwh``."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mgproblems.model.devices import KIND_OF_FIELD, NETWORK_SERIES
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import OBJECTIVES, is_built_in
from mgproblems.model.part import Part
from mgproblems.model.rules import RULE_TABLES
from mgproblems.model.series_keys import LISTED_TABLES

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
    names = rest.split(".") if rest else []
    for place, name in enumerate(names):
        if isinstance(part, dict):
            name, is_cap = ".".join(names[place:]), part is site.caps  # A user's names may hold dots.
            if not (is_built_in(name) if is_cap else name in part):
                raise InputError(f"{key}: there is no {name!r}; {suggest(name, OBJECTIVES if is_cap else part)}")
            return [*path, name]
        if not isinstance(part, Part):
            raise InputError(f"{key}: the case has no table {path[-1]}; give all of it as the value of that key.")
        if name not in type(part).model_fields:
            known = [*type(part).model_fields, *(each.name for each in site.devices + site.grids if part is site)]
            raise InputError(f"{key}: there is no {name!r}; {suggest(name, known)}")
        path, part = [*path, name], getattr(part, name)
    if not rest:
        raise InputError(f"{key!r} is no key; add one, as in {key or 'battery'}.{list(type(part).model_fields)[1]}.")
    return path


def _owner_of(site: Microgrid, key: str) -> tuple[_Path, Any, str]:
    """Return the part that a key begins with, by name or as the only one of its kind; or else the site."""
    head, _, tail = key.partition(".")
    if tail in NETWORK_SERIES.get(head, ()) and getattr(site, head):
        return [], site, key
    starts = _starts_of_keys(site)
    if matches := [name for name in starts if f"{key}.".startswith(f"{name}.")]:
        name = max(matches, key=len)
        return *starts[name], key[len(name) + 1 :]
    for field, table in LISTED_TABLES.items():
        if tail and head in (table, field) and (head != "grid" or site.grids):
            names = ", ".join(each.name for each in getattr(site, field)) or "the case has none"
            raise InputError(f"{key}: begin with the name of one of the {field.replace('_', ' ')} ({names}).")
    return [], site, key.removeprefix("horizon.")


def _starts_of_keys(site: Microgrid) -> dict[str, tuple[_Path, Any]]:
    """A device's or a grid's name comes before a table's, and that before a rule's or a bus's."""
    starts: dict[str, tuple[_Path, Any]] = {}
    of_devices: dict[str, tuple[_Path, Any]] = {}
    if site.grid and site.grid.name != "grid":
        of_devices[site.grid.name] = ["grid"], site.grid
    taken = type(site).model_fields.keys() - ({"losses"} if site.losses is None else set())
    for field in ("buses", *RULE_TABLES, *KIND_OF_FIELD, "grids"):
        table, parts = LISTED_TABLES[field], getattr(site, field)
        for index, part in enumerate(parts):
            is_device = field not in ("buses", *RULE_TABLES)
            aliases = [f"{table}.{part.name}", f"{field}.{part.name}", *[table] * (len(parts) == 1)]
            starts |= dict.fromkeys(aliases + [part.name] * (part.name not in taken), ([field, index], part))
            of_devices |= {part.name: ([field, index], part)} if is_device else {}
    return starts | of_devices
