"""Reading case files."""

import contextlib
import datetime
import reprlib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import ValidationError

from mgproblems.io.cases.series import Slot, series_slots, series_values
from mgproblems.io.cases.units import is_named_by_key
from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.io.tables.alignment import common_span
from mgproblems.io.tables.options import Horizon, validated
from mgproblems.io.tables.sources import Source, Sources, file_path, listed_files
from mgproblems.io.tables.terms import is_sum
from mgproblems.io.tables.times.zones import ZONE_REMEDY, Span, summer_shifts_h, to_index, to_ms
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model import InputError, InputWarning, Microgrid
from mgproblems.model.clock_series import needs_year
from mgproblems.model.devices import KINDS
from mgproblems.model.errors import suggest
from mgproblems.model.microgrid import MOST_DEVICE_STEPS, MOST_DEVICES
from mgproblems.model.part import explain
from mgproblems.model.series import is_by_clock
from mgproblems.model.series_keys import LISTED_TABLES, SERIES_OF_FIELD

FORMAT = 1
SINGLE_TABLES = (*(field for field in SERIES_OF_FIELD if field not in LISTED_TABLES), "caps", "losses")
"""The tables of which a microgrid has at most one."""

# There may be one [grid] or several [[grid]].
_FIELDS = {table: field for field, table in LISTED_TABLES.items() if table != "grid"}
_SINGLE_TABLES = ("horizon", *SINGLE_TABLES)
_TOP_KEYS = ("format", "name", "objectives", *_FIELDS, *_SINGLE_TABLES)
_TABLE_FOR = {
    **dict.fromkeys(("heat_pump", "boiler"), "[[heater]]"),
    "heat_storage": "[[heat_store]]",
    "tank": "[[heat_store]], or for another carrier as a [[store]] on a [[bus]]",
    **dict.fromkeys(("hydrogen_tank", "h2_tank", "ice_storage", "cold_store"), "[[store]] on a [[bus]] of its carrier"),
    **dict.fromkeys(("vehicle", "car", "ev"), "[[battery]]"),
    "inverter": "[[limit]]",
    **dict.fromkeys(
        ("line", "tie", "tie_line", "cable", "transformer", "converter", "electrolyser", "electrolyzer", "fuel_cell"),
        "[[link]], with from_bus, to_bus, max_kw and efficiency",
    ),
    "chiller": "[[link]] to a [[bus]] of cooling, with its COP as the efficiency",
    **dict.fromkeys(("node", "microgrid", "owner", "carrier", "hydrogen", "cooling"), "[[bus]]"),
    **dict.fromkeys(("gas", "gas_supply"), "[[grid]] on a [[bus]] of gas"),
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

    Returns
    -------
    Microgrid
        With one value a step in each series, in the unit that its key names.

    Raises
    ------
    InputError
        With the file, the key, the value and the remedy. What ``fill`` made is told by `InputWarning`, and kept in
        ``notices``.

    Examples
    --------
    >>> from mgproblems.suite import case_path
    >>> load_case(case_path("factory"), steps=48).loads[0].power_kw.shape
    (48,)
    """
    return load_as(Microgrid, path, start=start, steps=steps, series=series)


def load_as(
    model: type[Microgrid],
    path: PathLike,
    *,
    start: str | datetime.date | None = None,
    steps: int | Literal["all"] | None = None,
    series: PathLike | None = None,
) -> Microgrid:
    """Do what `load_case` does, with the checks of a subclass of `Microgrid`."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        microgrid = _load(model, Path(path), start, steps, series)
    for each in (distinct := {str(each.message): each for each in caught}).values():
        warnings.warn(each.message, stacklevel=3)
    return microgrid._with_notices(text for text, each in distinct.items() if each.category is InputWarning)


def _load(model: type[Microgrid], path: Path, start: Any, steps: Any, series: PathLike | None) -> Microgrid:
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
        has_lists = any(isinstance(term.written, list) for slot in slots for term in slot.terms)
        has_tables = bool(own.series) or any(slot.columns for slot in slots)
        if not has_tables and not isinstance(own.start, pd.Timestamp):
            own = own.replace(start=asked.start)
        is_moved = bool(changes) and (has_lists or not has_tables)
        sources = case_sources(path, own, slots)
        tables = _tables(sources, slots)

        def build(span: Span) -> Microgrid:
            return _validated(model, _description(path, case, slots, sources, span, own))

        microgrid = build(_span(path, tables, slots, own if is_moved else asked, own))
        if is_moved:
            microgrid = _part_of(microgrid, build, asked, has_lists)
        _check_calendar(microgrid, slots, tables, asked)
    return microgrid


def case_files(path: PathLike) -> list[Path]:
    """Return a case file and every table that it names: the files that results must not overwrite."""
    path = Path(path)
    case = read_toml(path, FORMAT)
    with _within(path):
        sources = [*listed_files(_horizon(case)), *(column for slot in series_slots(case) for column in slot.columns)]
    return list(dict.fromkeys([path, *(file_path(path.parent, src.file) for src in sources if src.file)]))


def case_sources(path: Path, horizon: Horizon, slots: list[Slot]) -> Sources:
    """Return the tables of a case's series."""
    horizon = horizon.replace(missing=horizon.missing or []) if _is_saved(slots) else horizon
    return Sources(path.parent, horizon, [column for slot in slots for column in slot.columns])


def _is_saved(slots: list[Slot]) -> bool:
    """Whether `save_case` wrote a case. Its table then has no markers, and its offsets are the site's own."""
    return all(is_named_by_key(slot.given, slot.key) for slot in slots if slot.columns)


def open_case(path: Path) -> tuple[list[Slot], Sources, Span]:
    """Return a valid case's series as it writes them, their tables, and its horizon."""
    case = read_toml(path, FORMAT)
    horizon, slots = _horizon(case), list(series_slots(case))
    sources = case_sources(path, horizon, slots)
    return slots, sources, _span(path, _tables(sources, slots), slots, horizon, horizon)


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
            remedy = f"write it as a {_TABLE_FOR[key]}." if key in _TABLE_FOR else suggest(key, _TOP_KEYS)
            raise InputError(f"{shown}: unknown key; {remedy}")
        is_listed = isinstance(value, list) and all(isinstance(table, dict) for table in value)
        if key in _FIELDS and not is_listed:
            raise InputError(f"{key} is a list of tables; begin each one with [[{key}]], in double brackets.")
        if key in _SINGLE_TABLES and not (isinstance(value, dict) or (key == "grid" and is_listed)):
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


def _validated(model: type[Microgrid], description: dict[str, Any]) -> Microgrid:
    try:
        return model.model_validate(description)
    except ValidationError as error:
        raise InputError(explain(error, Microgrid, description, LISTED_TABLES)) from None


def _check_calendar(microgrid: Microgrid, slots: list[Slot], tables: list[Source], horizon: Horizon) -> None:
    """Refuse periods and rules that go by a clock or a calendar which the case does not give."""
    if (start := microgrid.start) is None or not tables:
        return
    periods = [term.written for slot in slots for term in slot.terms if is_by_clock(term.written)]
    has_year = horizon.start or any(table.times.kind == "dated" for table, _ in tables)
    if not has_year and any(map(needs_year, periods)):
        raise InputError("its periods go by the day of the week or the date, but no table has a year; set start.")
    has_rules = not _is_saved(slots) and any(
        rule.period != "horizon" for rule in microgrid.limits + microgrid.demand_charges
    )
    if horizon.timezone or not (periods or has_rules):
        return
    zone = start.tz or next(filter(None, (table.timeline.stated_zone for table, _ in tables)), None)
    span = Span(to_ms(start, start.tz), round(microgrid.step_minutes * MINUTE_MS), microgrid.steps, None, True)
    # An offset in the stamps is that of the local clock. One in words, as NEM12's, may be standard time in summer.
    offset = zone.utcoffset(None) if zone else None
    if zone and offset is not None and (not offset or (not start.tz and 0 in summer_shifts_h(zone, span))):
        raise InputError(
            f"its periods follow the site's clock, but its times are in {zone}; in [horizon], {ZONE_REMEDY}."
        )


def _tables(sources: Sources, slots: list[Slot]) -> list[Source]:
    """Return the columns that the series name, or else one of each table that the horizon lists."""
    found: list[Source] = []
    for slot in slots:
        with _within(slot):
            found += map(sources.source_of, slot.columns)
    return list(dict.fromkeys(found)) or [Source(table, table.cells.places[-1]) for table in sources.listed_tables()]


def _span(path: Path, tables: list[Source], slots: list[Slot], asked: Horizon, own: Horizon) -> Span:
    """Return the horizon's steps. There are none if nothing tells how many."""
    origin = next((time for time in (own.start, asked.start) if isinstance(time, pd.Timestamp)), None)
    if tables:
        main = [file_path(path.parent, file.file) for file in listed_files(own)[:1]]
        return common_span(sorted(tables, key=lambda source: source.table.path not in main), asked, origin)
    if own.step_minutes is None:
        raise InputError("horizon, step_minutes is missing, and no table of series tells the step; add it.")
    lists = [term.written for slot in slots for term in slot.terms if isinstance(term.written, list)]
    has_sums = any(is_sum(slot.given) for slot in slots)
    steps = own.steps if isinstance(own.steps, int) else max(map(len, lists), default=0) * has_sums
    zone = None if origin is None else own.timezone or origin.tz
    start_ms = 0 if origin is None else to_ms(origin, zone)
    return Span(start_ms, round(own.step_minutes * MINUTE_MS), steps, zone, origin is not None)


def _description(
    path: Path, case: dict[str, Any], slots: list[Slot], sources: Sources, span: Span, own: Horizon
) -> dict[str, Any]:
    """Return a microgrid's keys, with numbers in place of each column and sum."""
    _check_size(case, span.steps)
    for slot in slots:
        if slot.columns or is_sum(slot.given):
            if not span.steps:
                raise InputError("the horizon has no length; give steps, or a series with one value a step.")
            with _within(slot):
                slot.owner[slot.key] = series_values(slot, sources, span)
    horizon = {"start": span.start(), "steps": span.steps, "step_minutes": own.step_minutes or span.step_ms / MINUTE_MS}
    fields = _FIELDS | ({"grid": "grids"} if isinstance(case.get("grid"), list) else {})
    description = {fields.get(key, key): value for key, value in case.items() if key != "horizon"}
    return {"name": path.stem} | description | horizon


def _part_of(microgrid: Microgrid, build: Callable[[Span], Microgrid], asked: Horizon, has_lists: bool) -> Microgrid:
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
        start_ms, zone = (0, None) if start is None else (to_ms(start, start.tz), start.tz)
        return build(Span(start_ms, round(microgrid.step_minutes * MINUTE_MS), steps, zone, start is not None))
    if not 0 <= first < first + steps <= microgrid.steps:
        raise InputError(
            f"its lists of numbers cover only the {microgrid.steps:,} steps from {microgrid.times[0]}; "
            "for another horizon, give those series as columns of a table, or as periods."
        )
    return microgrid.window(first, steps, start=start)
