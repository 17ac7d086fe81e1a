"""A case's series: from the columns that it names to one value a step, in the model's units."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgproblems.io.cases.units import conversion
from mgproblems.io.tables.cells import MOST_ROWS
from mgproblems.io.tables.options import Column
from mgproblems.io.tables.sources import Source, Sources
from mgproblems.io.tables.terms import Term, is_sum, terms_of
from mgproblems.io.tables.times.zones import Span
from mgproblems.io.tables.timestamps import MINUTE_MS
from mgproblems.model.clock_series import clock_values
from mgproblems.model.devices import NETWORK_SERIES, driver
from mgproblems.model.errors import InputError
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import LARGEST_VALUE, Array, SeriesKey, is_by_clock
from mgproblems.model.series_keys import LISTED_TABLES, SERIES_OF_FIELD, STRICTEST, meaning_of

_NIGHT_SHARE = 0.02
_NIGHT_KW = 0.05
_ROUNDING = 1e-12


class Slot(NamedTuple):
    """A key that takes a series: the table of the case that holds it, and that table's name for messages."""

    owner: dict[str, Any]
    key: str
    place: str
    path: SeriesPath
    given: Any
    terms: list[Term]

    def __str__(self) -> str:
        return f"{self.place}, {self.key} = {reprlib.repr(self.given)}"

    @property
    def meaning(self) -> SeriesKey:
        """The unit and the sign that the key has in its table."""
        return meaning_of(self.path)

    @property
    def columns(self) -> list[Column]:
        """The columns that the key names."""
        return [term.column for term in self.terms if term.column]


def series_slots(case: dict[str, Any]) -> Iterator[Slot]:
    """Give each key of a case, as TOML has it, that takes a series."""
    for field, keys in SERIES_OF_FIELD.items():
        kind = LISTED_TABLES.get(field, field)
        tables = case.get(kind)
        if kind == "grid" and isinstance(tables, list) != (field in LISTED_TABLES):
            continue
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            if not isinstance(table, dict):
                continue
            label = f" {table['name']!r}" if "name" in table else f" (entry {number})"
            place = kind + (label if isinstance(tables, list) else "")
            path = (field, str(table.get("name", kind))) if isinstance(tables, list) else (kind,)
            for inner in [(), *((key,) for key in table if key not in keys)]:
                if isinstance(owner := table[inner[0]] if inner else table, dict):
                    name = ", ".join([place, *inner])
                    for key in filter(keys.__contains__, owner):
                        terms = terms_of(owner[key], f"{name}, {key}")
                        yield Slot(owner, key, name, (*path, *inner, key), owner[key], terms)


def series_values(slot: Slot, sources: Sources, span: Span) -> Array:
    """Return a column's or a sum's value in each step of a span, in the unit of its key and within its limits."""
    # A column of the grid's limits is averaged, as format 1 has always had it.
    strictest = None if slot.key in NETWORK_SERIES["grid"] else STRICTEST.get(slot.key)
    if is_sum(slot.given):
        return _checked_sum(slot, sources, span, strictest) + 0.0
    source = sources.source_of(slot.columns[0])
    return source.table.resample(_checked_column(slot, source, span), span, strictest) + 0.0


def term_values(slot: Slot, terms: Sequence[Term], sources: Sources, span: Span, pieces: int = 1) -> Iterator[Array]:
    """Give the mean of each term over each step of a span, or over each of so many ``pieces`` of a step."""
    fine = dataclasses.replace(span, step_ms=span.step_ms // pieces, steps=span.steps * pieces)
    for term in terms:
        if term.column:
            table, place = source = sources.source_of(term.column)
            factor, is_energy = conversion(slot.path, term.column, source)
            values = table.resample(table.own_values(place, fine, is_energy) * factor, fine)
        elif is_by_clock(term.written):
            horizon = Horizon(start=span.start(), steps=fine.steps, step_minutes=fine.step_ms / MINUTE_MS)
            try:
                values = clock_values(term.written, "sum", horizon, SeriesKey("", is_signed=True))
            except ValueError as error:
                raise InputError(f"{error}{'' if str(error).endswith(('?', '.')) else '.'}") from None
        else:
            values = np.repeat(_written_values(term.written, span.steps), pieces)
        yield values * term.scale


def _written_values(written: Any, steps: int) -> Array:
    numbers = written if isinstance(written, list) else [written]
    if not all(type(number) in (int, float) and abs(number) <= LARGEST_VALUE for number in numbers):
        raise InputError(f"{reprlib.repr(written)} is no series; give a number, a list of numbers or a column.")
    if isinstance(written, list) and len(written) != steps:
        raise InputError(
            f"a list in the sum has {len(written):,} values, but the horizon {steps:,} steps; give one for each."
        )
    return np.broadcast_to(np.array(numbers, float), steps)


def _least_allowed(slot: Slot, peak: float) -> float:
    """An inverter or a pyranometer draws a little at night."""
    return -max(_NIGHT_SHARE * peak, _NIGHT_KW) if _is_plant(slot) else 0.0


def _peak(slot: Slot, column: Column, source: Source) -> float:
    """Return the greatest size in a whole column, since the horizon may hold only the night."""
    sizes = np.nan_to_num(source.table.readings.usable(source.place)) * conversion(slot.path, column, source)[0]
    return 0.0 if source.table.options.cumulative else float(np.abs(sizes).max())


def _is_plant(slot: Slot) -> bool:
    return (driver(slot.path) or ("", ""))[0] == "weather"


def _checked_column(slot: Slot, source: Source, span: Span) -> Array:
    """Return a column in the table's own steps."""
    (table, place), column = source, slot.columns[0]
    factor, is_energy = conversion(slot.path, column, source)
    values = table.own_values(place, span, is_energy) * factor
    if not slot.meaning.is_signed and values.min() < 0:
        least = _least_allowed(slot, _peak(slot, column, source))
        if values.min() < least:
            step = int(np.argmax(values < least))
            raise InputError(
                f"{table.locate(place, span, step)} gives {values[step]:g} {slot.meaning.unit}, "
                f"but it must be 0 or more; {_remedy_for_negative(slot, values, least, values[step] / factor)}."
            )
        values = np.maximum(values, 0)
    if slot.meaning.unit == "share" and (values > 1).any():
        step = int(np.argmax(values > 1))
        remedy = "give 0 or 1" if slot.key == "when" else 'if the column is in per cent, add unit = "%"'
        raise InputError(f"{table.locate(place, span, step)} gives {values[step]:g}, but the most is 1; {remedy}.")
    return values


def _remedy_for_negative(slot: Slot, values: Array, least: float, reading: float) -> str:
    if values.max() <= -least:
        scale = slot.columns[0].scale
        return f"if the meter counts the other way, {'set' if scale else 'add'} scale = {-(scale or 1):.12g}"
    remedy = "if it is a faulty reading, add valid = [0, inf] and set fill" if reading < 0 else "correct it"
    if slot.path[0] == "loads" and slot.key == "power_kw":
        return f'if the meter is net of a plant, add that back, as in {{ sum = ["Net", "PV"] }}, or {remedy}'
    return remedy


def _checked_sum(slot: Slot, sources: Sources, span: Span, strictest: np.ufunc | None) -> Array:
    pieces = _pieces(slot, sources, span) if strictest else 1
    values, size = np.zeros(span.steps * pieces), 0.0
    for term in term_values(slot, slot.terms, sources, span, pieces):
        values += term
        size += float(np.abs(term).max())
    is_share = slot.meaning.unit == "share"
    for edge in (0, 1) if is_share else (0,):
        values[np.abs(values - edge) < _ROUNDING * size] = edge

    def fault(is_bad: Any) -> str:
        piece = int(np.argmax(is_bad))
        return f"the sum is {values[piece]:g} at {span.show(span.start_ms + piece * span.step_ms // pieces)}"

    if not slot.meaning.is_signed and values.min() < 0:
        terms = (term for term in slot.terms if _is_plant(slot))
        peaks = (abs(t.scale) * _peak(slot, t.column, sources.source_of(t.column)) for t in terms if t.column)
        if values.min() < (least := _least_allowed(slot, max(size, sum(peaks)))):
            raise InputError(
                f"{fault(values < least)}, but it must be 0 or more; check each term's sign, unit and times. Where "
                "meters differ only within a step, a longer step_minutes evens them out."
            )
        values = np.maximum(values, 0)
    if is_share and values.max() > 1:
        raise InputError(f'{fault(values > 1)}, but the most is 1; if its columns are in per cent, add unit = "%".')
    return strictest.reduce(values.reshape(-1, pieces), axis=1) if strictest else values


def _pieces(slot: Slot, sources: Sources, span: Span) -> int:
    """Return into how many pieces a step must be cut for every term to be constant in each."""
    tables = [sources.source_of(column).table for column in slot.columns]
    lengths_ms = [each for table in tables for each in (table.step_ms, table.extent_ms()[0] - span.start_ms)]
    if any(is_by_clock(term.written) for term in slot.terms):
        lengths_ms.append(MINUTE_MS)
    pieces = span.step_ms // math.gcd(span.step_ms, *lengths_ms)
    if pieces * span.steps > MOST_ROWS // 2:
        raise InputError(f"its terms would have to be compared at {pieces * span.steps:,} times; lower steps.")
    return pieces
