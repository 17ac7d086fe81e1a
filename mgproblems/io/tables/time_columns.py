"""Finding the columns that hold a table's times, and reading them."""

import re
from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np

from mgproblems.io.files.text import fold, notify
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import each, evident_decimal, to_number, to_numbers
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, Stamps, read_clock, read_stamps, serial_stamps
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_HOUR_WORDS = "hours?|hr|h|he|hourending|hourbeginning|hourofday|stunde|heure|hora|ora|uur|godzina|час|小时|时"
_TIME_WORDS = "time|timestamp|datetime|date|zeit|uhrzeit|zeitstempel|datum|fecha|temps|tijd|время|дата|时间|日期|时刻"
_HOUR_NAME = re.compile(rf"({_HOUR_WORDS})([\[(].*)?")
_TIME_NAME = re.compile(rf"({_TIME_WORDS}|unixtime|epoch)(utc|local)?([\[(].*)?")
_COUNTER_NAME = re.compile(r"t|step|period|interval")
_END_NAME = re.compile(
    r"(?<![a-z])(end|ending|ende|to|bis|fin|he)(?![a-z])|(hour|time|period|interval)end|endtime|结束"
)
_PART_NAMES = (
    "year|yr|jahr|annee|ano|年",
    "month|mo|monat|mois|mes|月",
    "day|dy|tag|jour|dia|日",
    _HOUR_WORDS,
    "minute|min",
)


class TimeColumns(NamedTuple):
    """A table's times as written. A ``counter`` numbers the rows, and so tells their order but not their length."""

    kind: Literal["dated", "clock", "counter", "absent"]
    places: tuple[int, ...] = ()
    stamps: Stamps | None = None
    counter: Array | None = None
    counts_hours: bool = False
    is_named_end: bool = False


def read_time_columns(cells: Cells, options: TableOptions, wanted: Collection[str]) -> TimeColumns:
    """Read the columns that ``time_column`` names, or else those that look like times and are not ``wanted``."""
    if options.time_column is None:
        taken = {place for name in wanted for place in cells.lookup.find(name)}
        places = _find(cells, [place for place in range(len(cells.names)) if place not in taken])
    else:
        places = tuple(cells.place(name) for name in options.time_column)
    if not places:
        return TimeColumns("absent")
    is_named_end = _is_named_end(cells.names[places[-1]])
    if len(places) > 1:
        dates = _dates(cells, places[0])
        rest = places[1:] if dates or len(places) == 2 else places[3:]
        dates = dates or _joined_dates(cells, places[: len(places) - len(rest)])
        counts_hours = len(rest) == 1 and _mostly(cells, rest[0], _is_number)
        stamps = _with_clocks(cells, dates, places[0], rest) if rest else dates
        return TimeColumns("dated", places, stamps, None, counts_hours, is_named_end)
    if dates := _dates(cells, places[0]):
        return TimeColumns("dated", places, dates, is_named_end=is_named_end)
    if _mostly(cells, places[0], _is_clock):
        stamps = Stamps(np.zeros((1, 3)), np.zeros(len(cells), np.int32), *_clocks(cells, places[0]))
        return TimeColumns("clock", places, stamps, is_named_end=is_named_end)
    if _mostly(cells, places[0], _is_number):
        return TimeColumns("counter", places, counter=_numbers(cells, places[0]))
    raise InputError(
        f"{cells.describe(0, places[0])}: {cells.texts[0, places[0]][:60]!r} is not a time; write times as "
        "2016-03-17 00:15, name another time_column, or set time_column = false and step_minutes."
    )


def _find(cells: Cells, places: list[int]) -> tuple[int, ...]:
    names = {place: fold(cells.names[place]) for place in places}
    named = [place for place in places if _TIME_NAME.fullmatch(names[place])]
    hours = [place for place in places if _HOUR_NAME.fullmatch(names[place])]

    def preference(place: int) -> tuple[bool, bool, bool]:
        return len(set(cells.sample(place))) == 1, _is_named_end(cells.names[place]), place not in named

    dates = [place for place in places if _mostly(cells, place, _is_date, compact=place in named)]
    stamps = sorted((place for place in dates if _has_clock(cells, place)), key=preference)
    clocks = sorted((place for place in places if _mostly(cells, place, _is_clock)), key=preference)
    days = sorted((place for place in dates if place not in stamps), key=lambda place: place not in named)
    within_day = clocks or [place for place in hours + named if place not in dates and cells.sample(place)]
    parts = [next((place for place in places if re.fullmatch(words, names[place])), -1) for words in _PART_NAMES]
    if days and (not stamps or preference(stamps[0])[0]):
        within_day = within_day or [place for place in places if _numbers_the_day(cells, days[0], place)]
        if within_day:
            return (days[0], *parts[3:]) if not clocks and min(parts[3:]) >= 0 else (days[0], within_day[0])
    if stamps:
        if len(stamps) > 1 and preference(stamps[0]) == preference(stamps[1]):
            first, second = (cells.names[place] for place in stamps[:2])
            notify(f"{cells.path}: the times are from {first!r}, not {second!r}; time_column says which to use.")
        return (stamps[0],)
    if min(parts[:3]) >= 0 and not days:
        rest = clocks[:1] or (parts[3:] if parts[3] >= 0 else [])
        return tuple(place for place in parts[:3] + rest if place >= 0)
    counters = [
        place for place in places if _COUNTER_NAME.fullmatch(names[place]) and _mostly(cells, place, _is_number)
    ]
    unread = [place for place in places if _mostly(cells, place, lambda cell: re.match(r"\d.{0,30}\d:\d\d", cell))]
    return tuple([place for place in days + clocks + named + hours + counters + unread if cells.sample(place)][:1])


def _numbers_the_day(cells: Cells, date_place: int, place: int) -> bool:
    """Whether a column, whatever its name, counts the hours or periods of each date."""
    is_same_day = cells.texts[1:300, date_place] == cells.texts[:299, date_place][: len(cells) - 1]
    numbers = to_numbers(cells.texts[:300, place], ".")
    if not is_same_day.any() or not (np.abs(numbers) < 1000).all():
        return False
    return np.mean(np.abs(np.diff(numbers)[is_same_day]) == 1) > 0.9 and _periods_a_day(numbers) is not None


def _periods_a_day(numbers: Array) -> int | None:
    """Return into how many parts numbers from 0 or 1 cut a day, which may have an hour more or less."""
    count = numbers.max() + (numbers.min() == 0)
    fits = (periods for periods in (24, 48, 96, 288) if count * 24 / periods in (23, 24, 25))
    return next(fits, None) if numbers.min() in (0, 1) and not (numbers % 1).any() else None


def _is_named_end(name: str) -> bool:
    return bool(_END_NAME.search(name.casefold())) and not re.search("start|begin|from|von", name.casefold())


def _mostly(cells: Cells, place: int, test: Callable[..., object], **options: bool) -> bool:
    sample = cells.sample(place)
    return 2 * sum(bool(test(cell, **options)) for cell in sample) > len(sample)


def _is_date(cell: str, compact: bool = True) -> bool:
    # Digits alone, as in 20160317, are a date only under a name that says so. The rest spares plain numbers the work.
    if (cell.isdigit() and not compact) or len(cell) < 6 or (cell.count(".") == 1 and _is_number(cell)):
        return False
    return not np.isnan(read_stamps([cell], 1).days).all()


def _is_clock(cell: str) -> bool:
    return bool(re.search(r"\d[:h]\d\d|\d\s?[ap]\.?m", cell, re.I)) and not np.isnan(read_clock(cell)[0])


def _is_number(cell: str) -> bool:
    return any(abs(to_number(cell, mark)) < np.inf for mark in ".,")


def _has_clock(cells: Cells, place: int) -> bool:
    sample = cells.sample(place)
    return bool((read_stamps(sample, len(sample)).clock_ms > 0).any())


def _numbers(cells: Cells, place: int) -> Array:
    column = cells.texts[:, place]
    return to_numbers(column, evident_decimal(column[:1000]) or ".")


def _dates(cells: Cells, place: int) -> Stamps | None:
    if _mostly(cells, place, _is_date):
        stamps = read_stamps(each(cells.texts[:, place]), len(cells))
        return stamps._replace(offset_ms=_true_offsets(stamps.clock_ms, stamps.offset_ms))
    return serial_stamps(_numbers(cells, place)) if _mostly(cells, place, _is_number) else None


def _hours(cells: Cells, place: int) -> Array | None:
    """Read a column of hours, of numbered periods or of fractions of a day. None if it is written as 0015 or 0.15."""
    numbers = _numbers(cells, place)
    known = numbers[np.abs(numbers) < 1e6]
    if not len(known):
        return None
    if known.max() <= 1 and (known % 1).any() and not _HOUR_NAME.fullmatch(fold(cells.names[place])):
        return np.clip(numbers, -1, 2) * 24
    if periods := _periods_a_day(known):
        name = cells.names[place]
        if len(known) < 1.5 * periods and not (periods == 24 and _HOUR_NAME.fullmatch(fold(name))):
            notify(f"{cells.path}: {name!r} was taken to number the {1440 // periods}-minute steps of a whole day.")
        return np.clip(numbers, -1, 1e6) * 24 / periods
    if np.median(known) >= 100 or np.isin(np.round(known % 1, 2), (0.15, 0.3, 0.45)).any():
        return None
    if np.mean(known > 25) > 0.1:
        if not (known % 5).any():
            return None
        raise InputError(
            f"{cells.path}, column {cells.names[place]!r} counts past 25, so it holds no hours; "
            "write times of day there, or set time_column = false and step_minutes."
        )
    return numbers


def _clocks(cells: Cells, place: int) -> tuple[Array, Array]:
    if _mostly(cells, place, _is_number) and (hours := _hours(cells, place)) is not None:
        clock_ms = np.round(np.where((hours >= 0) & (hours <= 25), hours, np.nan) * HOUR_MS, -3)
        return clock_ms, np.full(len(cells), np.nan)
    known: dict[str, tuple[float, float]] = {}
    texts = each(cells.texts[:, place])
    clocks = (known.get(text) or known.setdefault(text, read_clock(_padded(text))) for text in texts)
    clock_ms, offset_ms = np.fromiter(clocks, np.dtype((float, 2)), len(cells)).T
    return clock_ms, _true_offsets(clock_ms, offset_ms)


def _padded(text: str) -> str:
    """Restore the zeros that a spreadsheet takes from 0015."""
    return text.strip().zfill(4) if text.strip().isdigit() else text


def _true_offsets(clock_ms: Array, offset_ms: Array) -> Array:
    """Drop what only looks like an offset: the end of a range such as 01:00-02:00, which moves with its start."""
    is_known = np.isfinite(offset_ms)
    lengths_ms = (-offset_ms[is_known] - clock_ms[is_known]) % DAY_MS
    different = len(np.unique(offset_ms[is_known]))
    if different > 1 and np.mean(lengths_ms == np.median(lengths_ms)) > (0.6 if different > 2 else 0.999):
        return np.full(len(offset_ms), np.nan)
    return np.where(np.abs(offset_ms) < 15 * HOUR_MS, offset_ms, np.nan)


def _joined_dates(cells: Cells, places: tuple[int, ...]) -> Stamps:
    """Read dates from columns of year, month and day."""
    rows = zip(*(each(cells.texts[:, place]) for place in places), strict=True)
    return read_stamps(("-".join(map(str.strip, parts)) for parts in rows), len(cells))


def _with_clocks(cells: Cells, dates: Stamps, date_place: int, places: tuple[int, ...]) -> Stamps:
    """Add a column of times of day or of hours, then perhaps one of minutes and one of seconds."""
    clock_ms, offset_ms = _clocks(cells, places[0])
    for place, unit_ms in zip(places[1:], (60_000, 1000), strict=False):
        numbers = _numbers(cells, place)
        clock_ms = clock_ms + np.where((numbers >= 0) & (numbers <= 60), numbers, np.nan) * unit_ms
    # A date may stand only in its day's first row, as merged cells leave it.
    dated_rows = np.maximum.accumulate(np.where(cells.texts[:, date_place] == "", 0, np.arange(len(cells))))
    return Stamps(dates.days, dates.date_codes[dated_rows], clock_ms, offset_ms)
