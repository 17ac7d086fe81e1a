"""A case's series: from the columns that it names to one value a step, in the model's units."""

import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgproblems.io.files.text import notify
from mgproblems.io.tables.cells import read_cells
from mgproblems.io.tables.options import Column, Horizon, SeriesFile, TableOptions, validated
from mgproblems.io.tables.table import Span, Table
from mgproblems.io.tables.timestamps import HOUR_MS
from mgproblems.model.devices import NETWORK_SERIES, SERIES_KEYS, driver
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array, is_by_clock
from mgproblems.model.series_keys import LISTED_TABLES, SERIES_OF_FIELD, STRICTEST

SERIES_UNITS = {key: series.unit for key, series in SERIES_KEYS.items()}

UNIT_FACTORS = {
    "kW": {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    "per kWh": {"per kWh": 1.0, "per MWh": 1e-3},
    "kg/kWh": {"kg/kWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1.0},
    "W/m²": {"W/m²": 1.0, "kW/m²": 1e3},
    "°C": {"°C": 1.0},
    "m/s": {"m/s": 1.0, "km/h": 1 / 3.6},
    "share": {"share": 1.0, "%": 0.01},
    "ratio": {"ratio": 1.0, "%": 0.01},
}
_NIGHT_SHARE = 0.02
_NIGHT_KW = 0.05


class Slot(NamedTuple):
    """A key that takes a series: the table of the case that holds it, and that table's name for messages."""

    owner: dict[str, Any]
    key: str
    place: str
    path: SeriesPath

    def __str__(self) -> str:
        return f"{self.place}, {self.key} = {reprlib.repr(self.owner[self.key])}"

    def column(self) -> Column | None:
        """Return the column that the key names, if it does."""
        value = self.owner[self.key]
        if not isinstance(value, str | dict) or is_by_clock(value):
            return None
        if isinstance(value, dict) and {"default", "periods"} & value.keys():
            raise InputError(f"{self.place}, {self.key}: a series is a column, or a default with periods; remove one.")
        return validated(Column, {"column": value} if isinstance(value, str) else value, f"{self.place}, {self.key}, ")


def series_slots(case: dict[str, Any]) -> Iterator[Slot]:
    """Give each key of a case, as TOML has it, that takes a series."""
    for field, keys in SERIES_OF_FIELD.items():
        kind = LISTED_TABLES.get(field, field)
        tables = case.get(kind)
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            if not isinstance(table, dict):
                continue
            label = f" {table['name']!r}" if "name" in table else f" (entry {number})"
            place = kind + (label if isinstance(tables, list) else "")
            path = (field, str(table.get("name"))) if isinstance(tables, list) else (kind,)
            for inner in [(), *((key,) for key in table if key not in keys)]:
                if isinstance(owner := table[inner[0]] if inner else table, dict):
                    name = ", ".join([place, *inner])
                    yield from (Slot(owner, key, name, (*path, *inner, key)) for key in owner if key in keys)


def listed_files(horizon: Horizon) -> list[SeriesFile]:
    """Return the files of ``series``. The first takes all the horizon's keys; the others, `_shared` ones only."""
    entries = horizon.series if isinstance(horizon.series, list) else [] if horizon.series is None else [horizon.series]
    files: list[SeriesFile] = []
    for entry in entries:
        keys = {"file": entry} if isinstance(entry, str) else entry
        if not isinstance(keys, dict) or "file" not in keys:
            raise InputError(f"horizon, series = {reprlib.repr(entry)}: give a file's name, or {{ file = ... }}.")
        inherited = _shared(horizon) if files else _options(horizon)
        files.append(validated(SeriesFile, inherited | keys, "horizon, series, "))
    return files


def file_path(folder: Path, name: str | None) -> Path:
    """Return where a case's file lies, also if its name was written on Windows."""
    return folder / (name or "").replace("\\", "/")


def _options(source: TableOptions) -> dict[str, Any]:
    return {key: value for key in TableOptions.model_fields if (value := getattr(source, key)) is not None}


def _shared(horizon: Horizon) -> dict[str, Any]:
    """Return the keys that are true of a site or a wish, rather than of one file."""
    return {"timezone": horizon.timezone, "fill": horizon.fill}


class Sources:
    """The tables of one case, each read once."""

    def __init__(self, folder: Path, horizon: Horizon, columns: list[Column]) -> None:
        self._folder, self._horizon = folder, horizon
        self._listed = listed_files(horizon)
        self._wanted = [column.column for column in columns]
        self._tables: dict[tuple[Any, ...], Table] = {}

    def listed_tables(self) -> list[Table]:
        """Return the tables of the horizon's ``series``."""
        return [self._open(file) for file in self._listed]

    def table_of(self, column: Column) -> Table:
        """Return the table that holds a column."""
        own = _options(column)
        if column.file:
            listed = [file for file in self._listed if file.file == column.file]
            inherited = _options(listed[0]) if listed else _shared(self._horizon)
            return self._open(SeriesFile(**inherited | own, file=column.file))
        if not self._listed:
            raise InputError("this names a column, but there is no table; add series to [horizon], or give numbers.")
        tables = [self._open(file.replace(**own) if own else file) for file in self._listed]
        holders = [table for table in tables if table.cells.lookup.find(column.column)]
        if len(holders) > 1:
            raise InputError(f"{holders[0].path} and {holders[1].path} both have this column; add the key file.")
        if not holders and len(tables) > 1:
            names = [name for table in tables for name in table.cells.names if name]
            raise InputError(f"no file of series has this column; {suggest(column.column, names)}")
        return (holders or tables)[0]

    def _open(self, file: SeriesFile) -> Table:
        identity = tuple(dict(file).values())
        if identity not in self._tables:
            cells = read_cells(file_path(self._folder, file.file), file, self._wanted)
            self._tables[identity] = Table(cells, file, self._wanted)
        return self._tables[identity]


def column_factor(slot: Slot, column: Column, table: Table) -> float:
    """Return what turns a column's numbers into those of the key that names it: its unit's size times its scale."""
    place = table.cells.place(column.column)
    return _unit_factor(slot, column, table, place) * (1.0 if column.scale is None else column.scale)


def series_values(slot: Slot, column: Column, table: Table, span: Span) -> Array:
    """Return a column's value in each step of a span, in the unit of the key that names it."""
    place = table.cells.place(column.column)
    factor = column_factor(slot, column, table)
    values = table.own_values(place, span) * factor
    if not SERIES_KEYS[slot.key].is_signed and (is_negative := values < 0).any():
        # An inverter or a pyranometer draws a little at night.
        is_plant = (driver(slot.path) or ("", ""))[0] == "weather"
        least = -max(_NIGHT_SHARE * table.peak(place) * abs(factor), _NIGHT_KW) if is_plant else 0.0
        if values.min() < least:
            step = int(np.argmax(values < least))
            remedy = "if the meter counts the other way, add scale = -1" if values.max() <= -least else "correct it"
            raise InputError(
                f"{table.locate(place, span, step)} gives {values[step]:g} {SERIES_UNITS[slot.key]}, "
                f"but it must be 0 or more; {remedy}."
            )
        notify(
            f"{table.path}, column {column.column!r}: {is_negative.sum():,} slightly negative values, down to "
            f"{values.min():.3g} {SERIES_UNITS[slot.key]}, were set to 0."
        )
        values = np.maximum(values, 0)
    if SERIES_UNITS[slot.key] == "share" and (values > 1).any():
        step = int(np.argmax(values > 1))
        remedy = "give 0 or 1" if slot.key == "when" else 'if the column is in per cent, add unit = "%"'
        raise InputError(f"{table.locate(place, span, step)} gives {values[step]:g}, but the most is 1; {remedy}.")
    # A column of the grid's limits is averaged, as format 1 has always had it.
    strictest = None if slot.key in NETWORK_SERIES["grid"] else STRICTEST.get(slot.key)
    return table.resample(values, span, strictest) + 0.0


def _unit_factor(slot: Slot, column: Column, table: Table, place: int) -> float:
    factors = UNIT_FACTORS[SERIES_UNITS[slot.key]]
    if SERIES_UNITS[slot.key] == "kW":
        factors = {unit: size * (HOUR_MS / table.step_ms if "h" in unit else 1) for unit, size in factors.items()}
    if column.unit is not None:
        spellings = {_plain(unit): factor for unit, factor in factors.items()}
        if (unit := _plain(column.unit).removesuffix("/step")) not in spellings:
            raise InputError(f"unit = {column.unit!r} does not fit {slot.key}; use one of {', '.join(factors)}.")
        return spellings[unit]
    # Shares in per cent need no warning: they are refused, with the remedy.
    if column.scale is None and SERIES_UNITS[slot.key] != "share":
        header = _plain(f"{table.cells.names[place]}({table.cells.units[place]})", gap="_")
        named = [unit for unit in factors if _names_unit(header, _plain(unit))]
        if named and all(factors[unit] != 1 for unit in named):
            notify(
                f"{table.path}, column {column.column!r} seems to be in {named[0]}, but was read as "
                f'{SERIES_UNITS[slot.key]}; say which with {{ column = "{column.column}", unit = "{named[0]}" }}.'
            )
    return 1.0


def _names_unit(header: str, unit: str) -> bool:
    before = "" if unit.startswith("/") else r"(?<![^\W_])(?<!/)"
    return bool(re.search(rf"{before}{re.escape(unit)}(?![^\W_]|/)", header))


def _plain(unit: str, gap: str = "") -> str:
    return re.sub(r"[\s_]+", gap, re.sub(r"(^|[\s_]+)per[\s_]+", "/", unit.casefold().replace("²", "2")))
