"""NEM12, Australia's file of interval readings: one column a channel, and one row an interval."""

import datetime
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mgproblems.io.tables.cells import Cells, Layout, StatedZone, check_size
from mgproblems.io.tables.grid.rows import Rows
from mgproblems.io.tables.headings import DAY_MINUTES
from mgproblems.io.tables.numbers import to_number
from mgproblems.io.tables.services import MARKET_TIME
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_MOST_TITLES = 20
_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3}
_UNITS = {"wh": "kWh", "varh": "kvarh", "vah": "kVAh", "w": "kW", "var": "kvar", "va": "kVA"}
_OUTSIDE_THE_MARKET = ("Australia/Perth", "Australia/West", "Australia/Darwin", "Australia/North")


class _Channel(NamedTuple):
    """A 200 record. ``factor`` turns its readings into ``unit``."""

    meter: str
    name: str
    unit: str
    factor: float
    step_minutes: int


class _Day(NamedTuple):
    """A 300 record, with NaN where it or a 400 record says that there is no reading."""

    channel: _Channel
    date: datetime.date
    values: Array
    updated: str
    row: int


def nem12_cells(rows: Rows, zone: datetime.tzinfo | None) -> Cells | None:
    """Return a NEM12 file's columns ``time``, ``NMI`` and one for each channel, with energies in kWh.

    A meter's rows have the shortest of its intervals, over which the energy of longer ones is spread evenly.
    """
    if (first := _first_record(rows)) is None:
        return None
    meters: dict[str, list[_Day]] = defaultdict(list)
    units: dict[str, str] = {}
    for day in _days(rows, first):
        meters[day.channel.meter].append(day)
        if units.setdefault(day.channel.name, day.channel.unit) != day.channel.unit:
            raise InputError(
                f"{rows.path}, row {day.row}: channel {day.channel.name} is in {day.channel.unit} here, but in "
                f"{units[day.channel.name]} above; correct its 200 record."
            )
    if not meters:
        raise InputError(f"{rows.path} is a NEM12 file with no readings (300 records); download it again.")
    steps = {meter: math.gcd(*(day.channel.step_minutes for day in days)) for meter, days in meters.items()}
    counts = [len({day.date for day in days}) * DAY_MINUTES // steps[meter] for meter, days in meters.items()]
    check_size(rows.path, sum(counts), len(units) + 2)
    parts = (_side_by_side(days, list(units), steps[meter]) for meter, days in meters.items())
    starts, values, row_numbers = map(np.concatenate, zip(*parts, strict=True))
    outside = StatedZone(None, f"NEM12, but {zone} lies outside the market, whose time is UTC+10")
    return Cells(
        rows.path,
        ["time", "NMI", *units],
        ["", "", *units.values()],
        [starts, np.repeat(np.array(list(meters), object), counts), *values.T],
        row_numbers,
        layout=(Layout.NEM12,),
        settled={"time_label": "start", "time_column": ("time",)},
        zone=outside if str(zone) in _OUTSIDE_THE_MARKET else MARKET_TIME,
        labels=("NMI",),
    )


def _first_record(rows: Rows) -> int | None:
    """Some portals leave out the 100 record."""
    for position, (cells, following) in enumerate(itertools.pairwise(rows.preview[:_MOST_TITLES])):
        start = [cell.strip().upper() for cell in cells[:2]]
        if start == ["100", "NEM13"]:
            raise InputError(f"{rows.path} is NEM13, with readings months apart; ask for interval data, as NEM12.")
        is_day = len(following) > 24 and re.fullmatch(r"300 \d{8}", " ".join(following[:2]))
        if start == ["100", "NEM12"] or (start[:1] == ["200"] and is_day):
            return position
    return None


def _days(rows: Rows, first: int) -> Iterator[_Day]:
    """Give each day. The 400 records under it then change its values."""
    channel, day, size = None, None, 0
    for number, cells in rows.each(first):
        kind = "".join(cells[:1]).strip()
        try:
            if kind == "200":
                channel = _read_channel([cell.strip() for cell in cells])
            elif kind == "300" and channel:
                yield (day := _read_day(cells, channel, number))
                check_size(rows.path, (size := size + len(day.values)) // 10, 10)  # By the limit on cells.
            elif kind == "400" and day and day.channel is channel:
                _apply_event(cells, day)
            elif kind not in ("100", "500", "900") and "".join(cells).strip():
                raise ValueError(f"NEM12 has no record {kind[:20]!r} here")
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{rows.path}, row {number}: {error}; correct it, or download the file again.") from None


def _read_channel(cells: list[str]) -> _Channel:
    meter, _, register, suffix, _, _, unit, minutes = (cells + [""] * 9)[1:9]
    if not re.fullmatch("[1-9][0-9]{0,3}", minutes) or DAY_MINUTES % int(minutes):
        raise ValueError(f"the ninth cell is the interval in minutes, such as 30, but holds {minutes[:20]!r}")
    if not (suffix or register):
        raise ValueError("the fifth cell is the channel, such as E1, but is empty")
    known = re.fullmatch(f"([km]?)({'|'.join(_UNITS)})", unit.casefold())
    unit, factor = (_UNITS[known[2]], _PREFIXES[known[1]]) if known else (unit, 1.0)
    return _Channel(meter, (suffix or register).upper(), unit, factor, int(minutes))


def _read_day(cells: list[str], channel: _Channel, row: int) -> _Day:
    count = DAY_MINUTES // channel.step_minutes
    text = "".join(cells[1:2]).strip()
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text[:20]!r} is no date such as 20240108") from None
    values = np.array([to_number(cell.replace(",", "."), ".") for cell in cells[2 : 2 + count]])
    quality, _, _, updated = [cell.strip().upper() for cell in [*cells[2 + count :], *[""] * 4][:4]]
    if len(values) < count or np.isinf(values).any() or not re.match("[A-Z]|$", quality):
        place = 2 + int(np.argmax(np.append(np.isinf(values), True)))
        raise ValueError(
            f"intervals of {channel.step_minutes} minutes need {count} numbers and then a quality flag, but cell "
            f"{place + 1} holds {''.join(cells[place : place + 1])[:20]!r}"
        )
    if quality.startswith("N"):
        values[:] = np.nan
    return _Day(channel, date, values / 1000 if channel.factor < 1 else values * channel.factor, updated, row)


def _apply_event(cells: list[str], day: _Day) -> None:
    first, last, quality = [*cells, "", "", ""][1:4]
    if not 1 <= to_number(first, ".") <= to_number(last, ".") <= len(day.values):
        raise ValueError(f"a 400 record needs a first and a last interval from 1 to {len(day.values)}")
    if quality.strip().upper().startswith("N"):
        day.values[int(to_number(first, ".")) - 1 : int(to_number(last, "."))] = np.nan


def _side_by_side(days: list[_Day], names: list[str], step_minutes: int) -> tuple[np.ndarray, ...]:
    """Return one meter's times, its readings by channel, and the file's rows. The last update of a day wins."""
    dates = {date: code for code, date in enumerate(sorted({day.date for day in days}))}
    places, steps = {name: place for place, name in enumerate(names)}, DAY_MINUTES // step_minutes
    values, row_numbers = np.full((len(dates), steps, len(names)), np.nan), np.zeros(len(dates), np.int64)
    for day in sorted(days, key=lambda day: day.updated):
        pieces = day.channel.step_minutes // step_minutes
        new = np.repeat(day.values / pieces if day.channel.unit.endswith("h") else day.values, pieces)
        np.copyto(values[dates[day.date], :, places[day.channel.name]], new, where=~np.isnan(new))
        # An error will be about a reading that is not there.
        if not row_numbers[dates[day.date]] or np.isnan(new).any():
            row_numbers[dates[day.date]] = day.row
    starts = np.add.outer(np.array(list(dates), "M8[m]"), np.arange(steps) * np.timedelta64(step_minutes, "m"))
    return starts.ravel(), values.reshape(-1, len(names)), np.repeat(row_numbers, steps)
