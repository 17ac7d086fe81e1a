"""Dates and times of day as people write them."""

import datetime
import functools
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.text import fold
from mgproblems.io.tables.numbers import Texts, each_distinct
from mgproblems.model.series import Array

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
YEAR_MS = 365 * DAY_MS
LAST_MS = 7_300_000_000_000  # In the year 2201.
DATE_ORDERS = ("dmy", "mdy", "ymd")
LEAP_YEAR = 2024
"""Dates without a year are first read as of this one, which has every day."""

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_MONTH_NAMES = ["jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"]
_MONTH_NAMES += ["jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"]
# Names that mean different offsets in different countries (CST, IST, BST) are left out.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_UNTIL = r"\s+(?:[-–—]|to|until|till|bis|à|au|a|al|tot|do)\s+(?=\w)"
_CLOCK = re.compile(
    r"t?\s*(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?:h|uhr)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?:\(?(?P<zone>[a-z]{1,4})\)?)?"
    r"\s*(?:(?P<sign>[+-])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?)?"
    rf"(?:{_UNTIL}.*|–\d.*|\s*[/~]\s*\d.*)?"
)
NULL_DATE = re.compile(r"(?:1899-12-3[01]|1900-01-0[01]|3[01][./]12[./]1899|12/3[01]/1899)")
"""What databases and spreadsheets write before a time of day that has no date."""

# The rows' order tells as much as a mark of summer time or of a repeated hour, and an offset as much as a zone's name.
_CLOCK_MARKS = re.compile(
    rf"^{NULL_DATE.pattern}[ t]|^he ?(?=\d)| ?\(?dst\)?$|(?:(?<=^\d)|(?<=^\d\d))[abx*](?=:|$)|(?<=:\d\d) ?\*$"
    r"|(?<=[\dz])\[[\w/+-]+\]$|(?<=[+-]\d{4}) (?:\(.*\)|[a-z]{3,5}|[+-]\d\d)$"
)
_DATE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,?\s+)??(?![^\W\d]+\W+[^\W\d])"
    r"(?P<a>\d{1,4}|[^\W\d]{3,10})(?:st|nd|rd|th)?(?P<mark>[-/.年\s])[.\s]*"
    r"(?P<b>\d\d?|[^\W\d]{3,10})(?:st|nd|rd|th)?[-/.月,\s]+(?P<c>\d{4}|\d\d?)[日.]?"
    r"(?:[,\st_]+(?P<clock>\d.*)?)?"
)
_COMPACT_DATE = re.compile(r"(?P<a>(?:19|20)\d\d)(?P<mark>)(?P<b>\d\d)(?P<c>\d\d)[:\st_]?(?P<clock>\d\d.*)?")
_RANGE = re.compile(rf"\d.*{_UNTIL}.*\d|\d:\d\d.*[–/~]\s*\d.*:\d\d")
_TIGHT_RANGE = re.compile(r"(?:^\d\d?|^\d{4}|\d:\d\d)-\d\d?(?::?\d\d)?$")
_NOTHING = (np.nan,) * 5


def read_stamps(texts: Texts) -> tuple[Array, NDArray[np.intp], Array, Array]:
    """Return the different days since 1970 in each of `DATE_ORDERS`, and each cell's date, clock and offset."""
    # Years of minutes have few different dates and times of day, so each is read only once.
    cuts = [cell.find(":") - 2 for cell in texts]
    cuts = [
        len(cell) if cut < 1 or cell[cut - 1 : cut + 1].isdigit() else cut
        for cell, cut in zip(texts, cuts, strict=True)
    ]
    codes, dates = pd.factorize(np.array([cell[:cut] for cell, cut in zip(texts, cuts, strict=True)], object))
    clocks = np.array([cell[cut:] for cell, cut in zip(texts, cuts, strict=True)], object)
    by_date = np.array([read_date(text) for text in dates])
    clock_ms, offset_ms = np.where((clocks == "")[:, None], by_date[codes, 3:], each_distinct(clocks, read_clock)).T
    return by_date[:, :3], codes, clock_ms, offset_ms


def is_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    return any(day == day for day in read_date(text)[:3])


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day."""
    if not re.search(r"\d[:h]\d\d|\d\s?[ap]\.?m|^\d{4}\s?(z|[a-z]{2,3}[tcz])$", cell, re.I):
        return False
    # 06/14 07:12 could pass for a range from 6 to 14 o'clock.
    is_dated = not NULL_DATE.match(cell) and (re.match(r"\d\d?/\d\d?[/ ]", cell) or is_date(cell))
    return not is_dated and not np.isnan(read_clock(cell)[0])


def read_clock(text: str) -> tuple[float, float]:
    """Return the time since midnight and the offset from UTC, in ms. A range such as 00:00 - 00:15 gives its start."""
    found = len(text) < 80 and _CLOCK.fullmatch(_CLOCK_MARKS.sub("", " ".join(text.lower().replace("−", "-").split())))
    if not found or (found["zone"] and found["zone"] not in _ZONE_HOURS):
        return np.nan, np.nan
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if found["half"] else 25) or int(found["oh"] or 0) > 24:
        return np.nan, np.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset_ms = _ZONE_HOURS.get(found["zone"], np.nan) * HOUR_MS
    if found["sign"]:
        offset_ms = int(f"{found['sign']}1") * (int(found["oh"]) * HOUR_MS + int(found["om"] or 0) * MINUTE_MS)
    return hour * HOUR_MS + minute * MINUTE_MS + round(second * 1000), offset_ms


def is_range(text: str, has_offsets: bool) -> bool:
    """Whether a cell gives both ends of a period. In a column that ``has_offsets``, 01:00-02:00 does not."""
    return len(text) < 80 and bool(_RANGE.search(text.lower()) or (not has_offsets and _TIGHT_RANGE.search(text)))


@functools.lru_cache(4096)
def read_date(text: str) -> tuple[float, ...]:
    """Return the day in each of `DATE_ORDERS`, then `read_clock` of the rest. A date alone means its midnight."""
    text = " ".join(text.lower().split()) if len(text) < 80 else ""
    first = re.split(_UNTIL, text)[0]
    found = _COMPACT_DATE.fullmatch(first) or _DATE.fullmatch(first) or _DATE.fullmatch(text)
    if not found:
        return _NOTHING
    a, b, c = found["a"], found["b"], found["c"]
    if len(a) == 4 and a.isdigit():
        days = (_day(a, b, c),) * 3
    elif not a.isdigit():
        days = (_day(c, a, b),) * 3
    elif not b.isdigit():
        days = (_day(c, b, a),) * 3
    else:
        days = (_day(c, b, a), _day(c, a, b), _day(a, b, c) if len(a) == 2 and found["mark"] != "." else np.nan)
    return (*days, *(read_clock(found["clock"]) if found["clock"] else (0.0, np.nan)))


def _day(year: str, month: str, day: str) -> float:
    names = (number for number, starts in enumerate(_MONTH_NAMES, start=1) if re.match(starts, fold(month)))
    try:
        full_year = int(year) if len(year) != 2 else 1970 + (int(year) - 70) % 100
        date = datetime.date(full_year, int(month) if month.isdigit() else next(names, 0), int(day))
    except ValueError:
        return np.nan
    return date.toordinal() - _EPOCH if 1700 <= full_year <= 2200 else np.nan


def serial_times(numbers: Array) -> tuple[Array, bool] | None:
    """Read Unix times in seconds down to nanoseconds, or a spreadsheet's days. Return ms, and whether they are UTC."""
    if not (is_known := np.isfinite(numbers)).any():
        return None
    middle, numbers = np.median(numbers[is_known]), np.where(is_known, numbers, np.nan)
    for unit_ms in (1000, 1, 1e-3, 1e-6, DAY_MS):
        times_ms = np.round((numbers - _EXCEL_EPOCH_DAYS * (unit_ms == DAY_MS)) * unit_ms, -3)
        if 3e11 <= (middle - _EXCEL_EPOCH_DAYS * (unit_ms == DAY_MS)) * unit_ms < LAST_MS:
            return np.where((times_ms >= 0) & (times_ms < LAST_MS), times_ms, np.nan), unit_ms != DAY_MS
    return None
