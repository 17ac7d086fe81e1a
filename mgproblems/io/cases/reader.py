"""Reading case files."""

import contextlib
import dataclasses
import datetime
import reprlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import ValidationError

from mgproblems.io.cases.series import (
    Slot,
    Sources,
    column_factor,
    file_path,
    listed_files,
    series_slots,
    series_values,
)
from mgproblems.io.files.output import PathLike
from mgproblems.io.files.text import fold, notify
from mgproblems.io.files.toml import read_toml
from mgproblems.io.tables.alignment import common_span
from mgproblems.io.tables.options import Horizon, validated
from mgproblems.io.tables.time_zones import to_index, to_ms
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model import InputError, InputWarning, Microgrid
from mgproblems.model.devices import KINDS
from mgproblems.model.errors import suggest
from mgproblems.model.microgrid import MOST_DEVICE_STEPS, MOST_DEVICES
from mgproblems.model.part import SeriesPath, explain
from mgproblems.model.series import is_by_clock
from mgproblems.model.series_keys import LISTED_TABLES, SERIES_OF_FIELD

FORMAT = 1
SINGLE_TABLES = (*(field for field in SERIES_OF_FIELD if field not in LISTED_TABLES), "caps")
"""The tables of which a microgrid has at most one."""

_FIELDS = {table: field for field, table in LISTED_TABLES.items()}
_SINGLE_TABLES = ("horizon", *SINGLE_TABLES)
_TOP_KEYS = ("format", "name", "objectives", *_FIELDS, *_SINGLE_TABLES)
_TABLE_FOR = {
    **dict.fromkeys(("heat_pump", "boiler"), "heater"),
    **dict.fromkeys(("tank", "heat_storage"), "heat_store"),
    **dict.fromkeys(("vehicle", "car", "ev"), "battery"),
    "inverter": "limit",
}


def load_case(
    path: PathLike,
    *,
    start: str | datetime.date | None = None,
    steps: int | Literal["all"] | None = None,
    series: PathLike | None = None,
) -> Microgrid:
    """Read a case file and its series. See docs/case-format.md.

    Parameters
    ----------
    start, steps
        Replace those of ``[horizon]``. ``start="first"`` and ``steps="all"`` reach the ends of the series.
        A list of numbers in the case keeps its place in time, so the horizon cannot go beyond it.
    series
        A table to read in place of the first one in ``[horizon]``, such as a forecast. It takes the same keys.

    Raises
    ------
    InputError
        With the file, the key, the value and the remedy. What was adjusted is told by `InputWarning`.
    """
    path = Path(path)
    case = read_toml(path, FORMAT)
    with _within(path):
        own = _horizon(case)
        if series is not None:
            listed = own.series if isinstance(own.series, list) and own.series else [own.series]
            first = (listed[0] if isinstance(listed[0], dict) else {}) | {"file": str(Path(series).absolute())}
            own = own.replace(series=[first, *listed[1:]])
        changes = {key: value for key, value in (("start", start), ("steps", steps)) if value is not None}
        asked = own.replace(**changes)
        slots = list(series_slots(case))
        has_lists = any(isinstance(slot.owner[slot.key], list) for slot in slots)
        has_tables = bool(own.series) or any(slot.column() for slot in slots)
        if not has_tables and not isinstance(own.start, pd.Timestamp):
            own = own.replace(start=asked.start)
        is_moved = bool(changes) and (has_lists or not has_tables)
        description = _description(path, case, slots, own if is_moved else asked, own)
        microgrid = _validated(description)
        if is_moved:
            microgrid = _part_of(microgrid, description, asked, has_lists)
    if not own.timezone:
        _note_unknown_clock(path, microgrid, slots)
    return microgrid


def case_files(path: PathLike) -> list[Path]:
    """Return a case file and every table that it names: the files that results must not overwrite."""
    path = Path(path)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        case = read_toml(path, FORMAT)
    with _within(path):
        sources = [*listed_files(_horizon(case)), *(slot.column() for slot in series_slots(case))]
    return list(dict.fromkeys([path, *(file_path(path.parent, src.file) for src in sources if src and src.file)]))


def case_columns(path: Path, names: Sequence[str]) -> dict[SeriesPath, tuple[str, float]]:
    """Return, for each series that a valid case takes from a column among ``names``, that name and its factor."""
    by_folded = {fold(name): name for name in names}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        case = read_toml(path, FORMAT)
        named = [(slot, column) for slot in series_slots(case) if (column := slot.column())]
        sources = Sources(path.parent, _horizon(case), [column for _, column in named])
        return {
            slot.path: (by_folded[fold(column.column)], column_factor(slot, column, sources.table_of(column)))
            for slot, column in named
            if fold(column.column) in by_folded
        }


@contextlib.contextmanager
def _within(place: Path | Slot) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _horizon(case: dict[str, Any]) -> Horizon:
    """Check the top level of a case, and return its horizon."""
    for key, value in case.items():
        if key in Horizon.model_fields:
            raise InputError(f"{key} = {reprlib.repr(value)} is outside [horizon]; move it there.")
        if key not in _TOP_KEYS:
            shown = key if isinstance(value, dict | list) else f"{key} = {reprlib.repr(value)}"
            remedy = f"write it as a [[{_TABLE_FOR[key]}]]." if key in _TABLE_FOR else suggest(key, _TOP_KEYS)
            raise InputError(f"{shown}: unknown key; {remedy}")
        if key in _FIELDS and not (isinstance(value, list) and all(isinstance(table, dict) for table in value)):
            raise InputError(f"{key} is a list of tables; begin each one with [[{key}]], in double brackets.")
        if key in _SINGLE_TABLES and not isinstance(value, dict):
            raise InputError(f"{key} is one table; begin it with [{key}], in single brackets.")
    _check_size(case, 1)
    return validated(Horizon, case.get("horizon", {}), "horizon, ")


def _check_size(case: dict[str, Any], steps: int) -> None:
    count = sum(len(case.get(kind.table, ())) for kind in KINDS)
    if count > MOST_DEVICES:
        raise InputError(f"{count:,} devices pass the limit of {MOST_DEVICES:,}; merge some.")
    if count * steps > MOST_DEVICE_STEPS:
        raise InputError(
            f"{count:,} devices over {steps:,} steps pass the limit of {MOST_DEVICE_STEPS:,} for their product; "
            "merge devices or lower steps."
        )


def _description(path: Path, case: dict[str, Any], slots: list[Slot], asked: Horizon, own: Horizon) -> dict[str, Any]:
    description = {_FIELDS.get(key, key): value for key, value in case.items() if key != "horizon"}
    return {"name": path.stem} | description | _read_series(path, case, slots, asked, own)


def _validated(description: dict[str, Any]) -> Microgrid:
    try:
        return Microgrid.model_validate(description)
    except ValidationError as error:
        raise InputError(explain(error, Microgrid, description, LISTED_TABLES)) from None


def _note_unknown_clock(path: Path, microgrid: Microgrid, slots: list[Slot]) -> None:
    """Warn where the local clock matters, but the times give only an offset, which is often that of UTC."""
    start, rules = microgrid.start, microgrid.limits + microgrid.demand_charges
    if start is None or not isinstance(start.tz, datetime.timezone):
        return
    if any(is_by_clock(slot.owner[slot.key]) for slot in slots) or any(rule.period != "horizon" for rule in rules):
        notify(
            f"{path}: its periods follow a clock that stays at {start.tz}, since no time zone is given; "
            'set timezone in [horizon] to the site\'s own, such as "Europe/Berlin".'
        )


def _read_series(path: Path, case: dict[str, Any], slots: list[Slot], asked: Horizon, own: Horizon) -> dict[str, Any]:
    """Put numbers in place of each column's name, and return the model's keys for the horizon."""
    named = [(slot, column) for slot in slots if (column := slot.column())]
    sources = Sources(path.parent, own, [column for _, column in named])
    tables = [] if named else sources.listed_tables()
    for slot, column in named:
        with _within(slot):
            tables.append(sources.table_of(column))
    origin = next((time for time in (own.start, asked.start) if isinstance(time, pd.Timestamp)), None)
    if not tables:
        if own.step_minutes is None:
            raise InputError("horizon, step_minutes is missing, and no table of series tells the step; add it.")
        if origin is not None and own.timezone:
            origin = to_index([to_ms(origin, own.timezone)], own.timezone)[0]
        return {
            "start": origin,
            "steps": own.steps if isinstance(own.steps, int) else 0,
            "step_minutes": own.step_minutes,
        }
    main = [file_path(path.parent, file.file) for file in listed_files(own)[:1]]
    span = common_span(sorted(dict.fromkeys(tables), key=lambda table: table.path not in main), asked, origin)
    _check_size(case, span.steps)
    for (slot, column), table in zip(named, tables, strict=False):
        with _within(slot):
            slot.owner[slot.key] = series_values(slot, column, table, span)
    start = dataclasses.replace(span, steps=1).index()[0] if span.is_dated else None
    return {"start": start, "steps": span.steps, "step_minutes": own.step_minutes or span.step_ms / MINUTE_MS}


def _part_of(microgrid: Microgrid, description: dict[str, Any], asked: Horizon, has_lists: bool) -> Microgrid:
    """Move the horizon of a case whose series are written out in it."""
    first, start = 0, microgrid.start
    if isinstance(asked.start, pd.Timestamp):
        zone = None if start is None else start.tz
        wanted_ms = to_ms(asked.start, zone or asked.start.tz)
        if start is not None and has_lists:
            first, rest = divmod(wanted_ms - to_ms(start, zone), round(microgrid.step_minutes * MINUTE_MS))
            first = -1 if rest else first
        start = to_index([wanted_ms], zone or asked.start.tz)[0]
    steps = asked.steps if isinstance(asked.steps, int) else microgrid.steps - first
    if not has_lists:
        return _validated(description | {"start": start, "steps": steps})
    if not 0 <= first < first + steps <= microgrid.steps:
        raise InputError(
            f"its lists of numbers cover only the {microgrid.steps:,} steps from {microgrid.times[0]}; "
            "for another horizon, give those series as columns of a table, or as periods."
        )
    return microgrid.window(first, steps, start=start)
