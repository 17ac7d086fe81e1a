"""Columns of dates, also those that no single cell explains: digits alone, or days without a year."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import Texts, each_distinct, is_number, to_number
from mgproblems.io.tables.times.zones import to_index, to_ms
from mgproblems.io.tables.timestamps import (
    DATE_ORDERS,
    DAY_MS,
    LEAP_YEAR,
    is_date,
    read_date,
    read_stamps,
    serial_times,
)
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

DAY_WORDS = re.compile(r"dat[aeou]|day|^tag|jour|fecha|^dia|giorno|dag|дата|日|yy")
_TIME_WORDS = re.compile(r"time|zeit|stamp|temps|tijd|время|时")


class Stamps(NamedTuple):
    """Each row's midnight, its time of day and its offset from UTC, with NaN for what its cells do not say."""

    midnight_ms: Array
    clock_ms: Array
    offset_ms: Array | None = None


def _rewriting(pattern: str, template: str) -> Callable[[str], str]:
    compiled = re.compile(pattern)
    return lambda cell: template.format(*found.groups("")) if (found := compiled.fullmatch(cell.strip())) else ""


_WITH_MARKS = (
    str,
    _rewriting(r"(\d+[-/.]\d+[-/.]\d+)[:-](\d.*)", "{} {}"),  # 2021-07-13:18
    _rewriting(r"(\d\d?|\d{4})([^\W\d_]{3,9})(\d{4}|\d\d)(?:[:\sT_]+(\d.*))?", "{} {} {} {}"),  # 08MAR23:13:00
    _rewriting(r"(?:[^\W\d]{3} )?([^\W\d]{3} +\d\d?) (\d\d:\d\d.*) (\d{4})", "{0} {2} {1}"),  # Wed Mar 8 13:00 UTC 2023
    _rewriting(r"((?:19|20)\d\d(?:0\d|1[012])\d\d)\.0+", "{}"),
    # A spreadsheet takes the first zero from 09202022.
    _rewriting(r"(\d?\d)(\d\d)((?:19|20)\d\d)(?:\.0+|[:\sT_]+(\d.*)|(\d{4}|(?<=\d{8})\d{6}))?", "{}/{}/{} {}{}"),
)
_SIX_DIGITS = _rewriting(r"(\d?\d)(\d\d)(\d\d)(?:\.0+|[\sT_]+(\d.*))?", "{:0>2}/{}/{} {}")
_NO_YEAR = _rewriting(
    r"(\d\d?[/-]\d\d?|\d\d?\.\d\d?(?=[.\s])|[^\W\d]{3,9}\.?[ -]\d\d?|\d\d?[ .-]+[^\W\d]{3,9})"
    r"\.?(?:[,\s]+(\d\d?:\d.*))?",
    f"{{}}/{LEAP_YEAR} {{}}",
)


def spelling(cells: Cells, place: int) -> Callable[[str], str] | None:
    """Return what rewrites a column's cells as dates that `read_date` knows, if they can be dates."""
    if cells.mostly(place, lambda cell: len(cell) < 4 or (is_number(cell) and not re.fullmatch(r"\d+(\.0+)?", cell))):
        return None
    is_named = DAY_WORDS.search(fold(cells.names[place])) and not holds_day_numbers(cells, place)
    for spell in (*_WITH_MARKS, _NO_YEAR, *[_SIX_DIGITS] * bool(is_named)):
        if cells.mostly(place, lambda cell, spell=spell: is_date(spell(cell))):  # type: ignore[misc]
            return spell
    return None


def holds_dates(cells: Cells, place: int) -> bool:
    """Whether a column, which nobody has said to be times, holds dates. Digits need a name or a run of days."""
    if not (spell := spelling(cells, place)):
        return False
    if DAY_WORDS.search(name := fold(cells.names[place])) or _TIME_WORDS.search(name):
        return True
    if not cells.mostly(place, is_number):
        return spell is not _NO_YEAR
    days = np.array([read_date(spell(cell))[:3] for cell in cells.sample(place)])
    return any(0 < np.ptp(order) <= len(cells) for order in days.T)


def holds_day_numbers(cells: Cells, place: int) -> bool:
    """Whether a column has a spreadsheet's days. From one day to the next, 40323 and 31423 rise by 100 or more."""
    numbers = np.unique([to_number(cell.replace(",", "."), ".") for cell in cells.sample(place)])
    is_in_range = len(numbers) and ((numbers >= 29_000) & (numbers < 73_000)).all() and not (numbers % 1).any()
    return bool(is_in_range and (len(numbers) == 1 or (np.diff(numbers) % 100).any()))


def lacks_year(cells: Cells, place: int) -> bool:
    """Whether a column's dates are written without a year, as in 06/21 13:00."""
    return spelling(cells, place) is _NO_YEAR


def has_clock(cells: Cells, place: int) -> bool:
    """Whether a column of dates has times of day too."""
    spell = spelling(cells, place) or str
    return any(read_date(spell(cell))[3] > 0 for cell in cells.sample(place))


def read_dates(cells: Cells, place: int, order: str | None, known_start: pd.Timestamp | None = None) -> Stamps | None:
    """Read a column if it holds dates, with or without times of day."""
    if (column := cells.columns[place]).dtype.kind == "M":
        return stamps_at(np.where(np.isnat(column), np.nan, column.astype("M8[ms]").view(np.int64)))
    if spell := spelling(cells, place):
        texts = cells.texts(place) if spell is str else each_distinct(cells.texts(place), spell, object)
        return read_texts(cells, place, texts, order, known_start)
    if cells.mostly(place, is_number) and (serial := serial_times(cells.numbers(place))):
        return stamps_at(serial[0])._replace(offset_ms=np.zeros(len(cells)) if serial[1] else None)
    return None


def stamps_at(wall_ms: Array) -> Stamps:
    """Return times as their midnights and times of day."""
    midnight_ms = np.floor(wall_ms / DAY_MS) * DAY_MS
    return Stamps(midnight_ms, wall_ms - midnight_ms)


def read_texts(cells: Cells, place: int, texts: Texts, order: str | None, known_start: pd.Timestamp | None) -> Stamps:
    """Read dates in the one order of day, month and year that fits the whole column."""
    days, codes, clock_ms, offset_ms = read_stamps(texts)
    readings = {each: days[:, DATE_ORDERS.index(each)] for each in ([order] if order else DATE_ORDERS)}
    least_unread = min(np.isnan(each).sum() for each in readings.values())
    known_day = None if known_start is None else to_ms(known_start, None) // DAY_MS
    for fits in (
        lambda each: np.isnan(each).sum() == least_unread,
        # Days that follow one another in one order lie months apart in the others.
        lambda each: len(known := np.unique(each[np.isfinite(each)])) > 1 and np.median(np.diff(known)) == 1,
        lambda each: known_day in each,
    ):
        readings = {name: each for name, each in readings.items() if fits(each)} or readings
    table = np.array(list(readings.values()))
    if (is_open := np.fmax.reduce(table) > np.fmin.reduce(table)).any():
        row = int(np.argmax(is_open[codes]))
        choices = (
            f'"{name}" for {to_index([day * DAY_MS], None)[0]:%d %B %Y}'
            for name, day in zip(readings, table[:, codes[row]], strict=True)
            if np.isfinite(day)
        )
        raise InputError(
            f"{cells.describe(row, place)}: {cells.row(row)[place]!r} can be read in more than one way, and no other "
            f"row tells which; set date_order = {' or '.join(choices)}."
        )
    return Stamps(table[0][codes] * DAY_MS, clock_ms, offset_ms)
