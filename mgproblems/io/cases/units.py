"""From a column's unit to that of the key that names it."""

import math
import re

from mgproblems.io.tables.cells import Layout
from mgproblems.io.tables.options import Column
from mgproblems.io.tables.sources import Source
from mgproblems.io.tables.timestamps import HOUR_MS
from mgproblems.io.tables.units.spellings import Unit
from mgproblems.model.errors import InputError
from mgproblems.model.part import SeriesPath
from mgproblems.model.series_keys import meaning_of

UNIT_FACTORS = {
    "kW": {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    "per kWh": {"per kWh": 1.0, "per MWh": 1e-3},
    "kg/kWh": {"kg/kWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1.0},
    "W/m²": {"W/m²": 1.0, "kW/m²": 1e3, "Wh/m²": 1.0, "kWh/m²": 1e3},
    "°C": {"°C": 1.0},
    "m/s": {"m/s": 1.0, "km/h": 1 / 3.6},
    "share": {"share": 1.0, "%": 0.01},
    "ratio": {"ratio": 1.0, "%": 0.01},
}
_ENERGIES = ("Wh", "kWh", "MWh", "Wh/m²", "kWh/m²")
_UNKNOWN_SIZES = {
    "kW": r"mWh?|therms?|\w*btu.*|\w?cal|ccf|m[3³]|\w?va(h|rh?)",
    "per kWh": "MWh?",
    "°C": r"[°º] ?f|[fk]",
}
"""Units of about the right kind, whose size in the key's own unit is not known."""


def conversion(path: SeriesPath, column: Column, source: Source) -> tuple[float, bool]:
    """Return the factor on a column's numbers, with its scale, and whether they are the energies of their steps."""
    key, own = path[-1], meaning_of(path).unit
    unit, size = _unit(key, own, column, source)
    if source.table.options.cumulative and unit not in _ENERGIES:
        if energies := [each for each in UNIT_FACTORS[own] if each in _ENERGIES]:
            raise InputError(
                f'a running total is an energy; add unit = "{energies[1]}", or another of {", ".join(energies)}.'
            )
        raise InputError(f"{key} is no power, so its column cannot be a running total; remove cumulative.")
    return _factor(own, unit, source) * size * (1.0 if column.scale is None else column.scale), unit in _ENERGIES


def is_named_by_key(name: object, key: str) -> bool:
    """Whether a column's name ends with a key, as those of `save_case` do, and so is in that key's unit."""
    return bool(re.search(rf"_{key}(_\d+)?$", str(name)))


def _factor(own: str, unit: str, source: Source) -> float:
    return UNIT_FACTORS[own][unit] * (HOUR_MS / source.table.step_ms if unit in _ENERGIES else 1)


def _unit(key: str, own: str, column: Column, source: Source) -> tuple[str, float]:
    """Return the unit that the case gives, or else the file, and how many of it a number of the file is."""
    table, place = source
    units = {_plain(unit): unit for unit in UNIT_FACTORS[own]}
    given = None if column.unit is None else units.get(_plain(column.unit).removesuffix("/step"))
    if column.unit is not None and given is None:
        raise InputError(f"unit = {column.unit!r} does not fit {key}; use one of {', '.join(units.values())}.")
    labels = [str(each[0]) for each in (table.options.where or {}).values() if len(each) == 1]
    stated = table.readings.units.of(place, labels) or Unit("")
    unit, scale = units.get(_plain(stated.in_a_case)) if stated.key or stated.name == "%" else None, column.scale
    # These numbers are in kW or kWh by now, whatever the file has.
    if table.readings.units.converted(place) or (Layout.NEM12 in table.cells.layout and stated.name):
        if not unit or (given and (given in _ENERGIES) != (unit in _ENERGIES)):
            raise InputError(
                f"{source} is in {stated.name[:20]!r}, which does not fit {column.unit or key}; correct one."
            )
        if given or scale in (None, 1, -1):
            return unit, 1
        raise InputError(f'{source} is turned into kW before scale applies; if that is meant, add unit = "{unit}".')
    if given or is_named_by_key(table.cells.names[place], key) or scale == 1:
        return given or own, 1
    if unit is None:
        if scale is None and (
            re.fullmatch(_UNKNOWN_SIZES.get(own, "-"), stated.name) or (stated.scale != 1 and not stated.key)
        ):
            raise InputError(
                f"{source} seems to be in {stated.scale:g} {stated.name}, which does not fit {key}; convert it, with "
                f'scale or a sum, or set unit = "{own}" to read it as it is.'
            )
        return own, 1
    factor = _factor(own, unit, source) * stated.scale
    if unit == "%" and not (table.readings.usable(place) > 1).any():
        return own, 1  # Shares under a heading of per cent.
    if (scale in (None, -1) and not stated.is_doubtful) or math.isclose(factor, 1):
        return unit, stated.scale
    if scale and abs(math.log(abs(scale) / factor)) < abs(math.log(abs(scale))) - 1e-9:
        return own, 1  # The scale is what converts it.
    its_scale = f", scale = {stated.scale * (scale or 1):.12g}" * (stated.scale != 1)
    raise InputError(
        f"{source} seems to be in {f'{stated.scale:.12g} ' * (stated.scale != 1)}{unit}; say so with unit = "
        f'"{unit}"{its_scale}, or else set unit = "{own}".'
    )


def _plain(unit: str) -> str:
    return re.sub(r"[\s_]+", "", re.sub(r"(^|[\s_]+)per[\s_]+", "/", unit.casefold().replace("²", "2")))
