"""Series by the local clock: ``{ default = 0.2, periods = [{ from = "16:00", to = "21:00", value = 0.5 }] }``."""

import contextlib
import datetime
import numbers
import re
import reprlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import ValidationError

from mgproblems.model.errors import InputWarning, suggest
from mgproblems.model.horizon import Horizon
from mgproblems.model.part import Part
from mgproblems.model.series import LARGEST_VALUE, PERIODS_EXAMPLE, Array, SeriesKey, is_by_clock
from mgproblems.model.series_keys import LISTED_TABLES, SERIES_OF_FIELD, STRICTEST

MOST_PERIODS = 500
MOST_VALUES = 50_000_000

_Times: TypeAlias = NDArray[np.int64]
"""Milliseconds since 1970."""

_MINUTE_MS = 60_000
_DAY_MS = 1440 * _MINUTE_MS
_LONGEST_MS = 100 * 366 * _DAY_MS
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PERIOD_KEYS = ("from", "to", "days", "months", "dates", "value")
_DATE = re.compile(r"(\d{4}-\d\d?-\d\d?)(?:[ T]+([\d:]+) ?(Z|[-+]\d\d:?\d\d)?)?")
_LIKE_A_DATE = re.compile(r"\s*\d+[-./]\d+[-./]\d")


class _Period(NamedTuple):
    """A time of day and a length by the clock. It begins on ``days`` (Monday is 0), in ``months``, on any ``dates``."""

    from_ms: int
    length_ms: int
    days: list[int]
    months: list[int]
    dates_ms: list[int]
    value: float

    def covers(self, times_ms: _Times, clock_ms: _Times) -> NDArray[np.bool_]:
        day, since_ms = np.divmod(clock_ms - self.from_ms, _DAY_MS)
        weekday = (day + 3) % 7  # 1970 began on a Thursday.
        month = day.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 + 1
        is_on_date = np.isin(day * _DAY_MS, self.dates_ms) | (not self.dates_ms)
        return (since_ms < self.length_ms) & np.isin(weekday, self.days) & np.isin(month, self.months) & is_on_date


class _Event(NamedTuple):
    """A period that happens once, between two instants."""

    from_ms: int
    to_ms: int
    value: float

    def covers(self, times_ms: _Times, clock_ms: _Times) -> NDArray[np.bool_]:
        return (self.from_ms <= times_ms) & (times_ms < self.to_ms)


def with_clock_series(description: dict[str, Any]) -> dict[str, Any]:
    """Return a microgrid's keys with one value a step in place of each series by the clock. Raises ``ValueError``."""
    given: list[Any] = []
    _map_series(description, lambda place, key, meaning, value: given.append(value))
    if not any(map(is_by_clock, given)):
        return description
    try:
        horizon = Horizon.model_validate({key: description[key] for key in Horizon.model_fields if key in description})
    except ValidationError:
        # The microgrid words this itself, and before all else.
        return description
    if not horizon.steps:
        built = [values for part in _parts_in(description) for values in part.series().values() if values.ndim]
        lists = [value for value in given if _is_list(value)]
        horizon = horizon.model_copy(update={"steps": max(map(len, built + lists), default=0)})
    if not horizon.steps:
        raise ValueError("the horizon has no length; give steps, or a series with one value a step")
    if (count := sum(map(is_by_clock, given))) * horizon.steps > MOST_VALUES:
        raise ValueError(f"{count:,} series by the clock pass the limit of {MOST_VALUES:,} values in all; lower steps")

    def resolve(place: str, key: str, meaning: SeriesKey, value: Any) -> Any:
        return clock_values(value, f"{place}, {key}", horizon, meaning, key) if is_by_clock(value) else value

    return _map_series(description, resolve)


def needs_year(form: dict[str, Any]) -> bool:
    """Whether a valid series by the clock goes by weekdays or by dates."""
    return any({"days", "dates"} & each.keys() or _has_date(each.get("from")) for each in form.get("periods", ()))


def _parts_in(description: dict[str, Any]) -> Iterator[Part]:
    for value in description.values():
        yield from (each for each in (value if isinstance(value, list | tuple) else [value]) if isinstance(each, Part))


def _map_series(description: dict[str, Any], change: Callable[[str, str, SeriesKey, Any], Any]) -> dict[str, Any]:
    """Return a copy with ``change(place, key, meaning, value)`` for each series of the parts that are still tables."""

    def within(table: Any, place: str, keys: Mapping[str, SeriesKey]) -> Any:
        if not isinstance(table, dict):
            return table
        return {
            key: change(place, key, keys[key], value) if key in keys else within(value, f"{place}, {key}", keys)
            for key, value in table.items()
        }

    def label(table: Any, number: int) -> str:
        return repr(table["name"]) if isinstance(table, dict) and "name" in table else f"(entry {number})"

    changed = dict(description)
    for field, keys in SERIES_OF_FIELD.items():
        tables = description.get(field)
        if isinstance(tables, dict):
            changed[field] = within(tables, field, keys)
        elif isinstance(tables, list | tuple) and field in LISTED_TABLES:
            places = (f"{LISTED_TABLES[field]} {label(table, number)}" for number, table in enumerate(tables, start=1))
            changed[field] = [within(table, place, keys) for table, place in zip(tables, places, strict=True)]
    return changed


def clock_values(form: dict[str, Any], place: str, horizon: Horizon, meaning: SeriesKey, key: str = "") -> Array:
    """Return one series by the clock, within the limits of its ``key``. Raises ``ValueError``."""
    zone = None if horizon.start is None else horizon.start.tz
    try:
        default, periods = _read_form(form, lambda value: _to_value(value, meaning, key), zone)
    except ValueError as error:
        raise ValueError(f"{place}, {error}") from None
    if horizon.start is None:
        raise ValueError(f'{place}: periods follow the clock; give the horizon a start, such as "2016-03-17 00:00"')
    step_ms = round(horizon.step_minutes * _MINUTE_MS)
    if step_ms * horizon.steps > _LONGEST_MS:
        raise ValueError(f"{place}: periods cover at most 100 years; lower steps")
    edges_ms = round(horizon.start.timestamp() * 1000) + step_ms * np.arange(horizon.steps + 1)
    cuts_ms = _cuts_ms(edges_ms, periods, zone)
    clock_ms = cuts_ms[:-1] + _offsets_ms(cuts_ms[:-1], zone)
    pieces = np.full(len(clock_ms), default)
    for period in periods:
        pieces[period.covers(cuts_ms[:-1], clock_ms)] = period.value
    firsts = np.searchsorted(cuts_ms, edges_ms[:-1])
    is_cut = np.minimum.reduceat(pieces, firsts) != np.maximum.reduceat(pieces, firsts)
    if key not in STRICTEST:
        return np.where(is_cut, np.add.reduceat(pieces * np.diff(cuts_ms), firsts) / step_ms, pieces[firsts])
    values: Array = STRICTEST[key].reduceat(pieces, firsts)
    if is_cut.any():
        step = int(np.argmax(is_cut))
        warnings.warn(
            f"{place}: a period begins or ends within the step from {horizon.times[step]:%Y-%m-%d %H:%M}, so the "
            f"stricter value, {values[step]:g}, holds for all of it; move the period to a step's edge, or shorten "
            "step_minutes.",
            InputWarning,
            stacklevel=2,
        )
    return values


def _cuts_ms(edges_ms: _Times, periods: list[_Period | _Event], zone: datetime.tzinfo | None) -> _Times:
    """Return the steps' edges, and every instant between them at which the value may change."""
    days_ms = np.arange(edges_ms[0] // _DAY_MS - 1, edges_ms[-1] // _DAY_MS + 3) * _DAY_MS
    offsets_ms = _offsets_ms(days_ms, zone)
    # On a day when the clock changes, any minute may be the one at which it jumps into a period or out of one.
    jumps_ms = np.add.outer(days_ms[:-1][np.diff(offsets_ms) != 0], np.arange(0, _DAY_MS + 1, _MINUTE_MS))
    daily = [each for each in periods if isinstance(each, _Period)]
    of_day_ms = [(each.from_ms + length_ms) % _DAY_MS for each in daily for length_ms in (0, each.length_ms)]
    changes_ms = np.add.outer(
        days_ms, np.unique(np.subtract.outer(np.array(of_day_ms, np.int64), np.unique(offsets_ms)))
    )
    events_ms = [(each.from_ms, each.to_ms) for each in periods if isinstance(each, _Event)]
    cuts_ms = np.concatenate([edges_ms, jumps_ms.ravel(), changes_ms.ravel(), *events_ms])
    return np.unique(np.clip(cuts_ms, edges_ms[0], edges_ms[-1]))


def _offsets_ms(times_ms: _Times, zone: datetime.tzinfo | None) -> _Times:
    """Return how far the local clock is ahead of UTC."""
    if zone is None:
        return np.zeros_like(times_ms)
    clock = pd.DatetimeIndex(times_ms.astype("M8[ms]")).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return np.asarray(clock.to_numpy().astype("M8[ms]").astype(np.int64) - times_ms)


def _read_form(
    form: dict[str, Any], to_value: Callable[[Any], float], zone: datetime.tzinfo | None
) -> tuple[float, list[_Period | _Event]]:
    if loose := [each for each in form if each in _PERIOD_KEYS]:
        raise ValueError(f"{loose[0]} belongs inside a period; write {PERIODS_EXAMPLE}")
    _check_keys(form, ("default", "periods"))
    if "default" not in form:
        raise ValueError("default is missing; add the value outside the periods")
    default, tables = _read(form, "default", to_value), form.get("periods", [])
    if not isinstance(tables, list | tuple) or not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"periods is a list of tables, in square brackets; write {PERIODS_EXAMPLE}")
    if len(tables) > MOST_PERIODS:
        raise ValueError(f"periods: {len(tables):,} pass the limit of {MOST_PERIODS}; give the series as a column")
    periods = []
    for number, table in enumerate(tables, start=1):
        try:
            periods.append(_read_period(table, to_value, zone))
        except ValueError as error:
            raise ValueError(f"period {number}, {error}") from None
    return default, periods


def _read_period(
    table: dict[str, Any], to_value: Callable[[Any], float], zone: datetime.tzinfo | None
) -> _Period | _Event:
    _check_keys(table, _PERIOD_KEYS)
    if "value" not in table:
        raise ValueError("value is missing; add it")
    value = _read(table, "value", to_value)
    if _has_date(table.get("from")) or _has_date(table.get("to")):
        return _read_event(table, value, zone)
    table = {"from": "00:00", "to": "24:00", "days": _DAYS, "months": list(range(1, 13))} | table
    from_ms, to_ms = _read(table, "from", _to_time_ms), _read(table, "to", _to_time_ms)
    if from_ms == _DAY_MS:
        raise ValueError("from = '24:00' is the end of a day; write \"00:00\", with the days that then begin")
    if from_ms == to_ms:
        raise ValueError("from and to are the same time; for whole days, leave both out")
    return _Period(
        from_ms,
        (to_ms - from_ms) % _DAY_MS or _DAY_MS,
        _read(table, "days", _to_days),
        _read(table, "months", _to_months),
        _read(table, "dates", _to_dates_ms) if "dates" in table else [],
        value,
    )


def _read_event(table: dict[str, Any], value: float, zone: datetime.tzinfo | None) -> _Event:
    for key, other in (("from", "to"), ("to", "from")):
        if not _has_date(table.get(key)):
            raise ValueError(
                f"{other} has a date, but {key} has none; give both a date and a time for one event, or list the "
                "days in dates"
            )
    if repeating := [key for key in ("days", "months", "dates") if key in table]:
        raise ValueError(f"from and to have dates, so it happens once; remove {repeating[0]}, or give times of day")
    from_ms = _read(table, "from", lambda time: _to_instant_ms(time, zone, is_end=False))
    to_ms = _read(table, "to", lambda time: _to_instant_ms(time, zone, is_end=True))
    if to_ms <= from_ms:
        raise ValueError(f"to = {table['to']} is not after from = {table['from']}; correct one")
    return _Event(from_ms, to_ms, value)


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"{key}: unknown key; {suggest(key, known)}")


def _read(table: dict[str, Any], key: str, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(table[key])
    except ValueError as error:
        shown = table[key] if isinstance(table[key], datetime.date) else reprlib.repr(table[key])
        raise ValueError(f"{key} = {shown}: {error}") from None


def _to_value(value: Any, meaning: SeriesKey, key: str) -> float:
    """Check a value here, since its period may lie outside this horizon or vanish in a step's mean."""
    is_share = meaning.unit == "share"
    is_number = is_share if isinstance(value, bool | np.bool_) else isinstance(value, numbers.Real)
    if not is_number or not abs(value) <= LARGEST_VALUE:
        raise ValueError(f"give one number, without quotes, of size at most {LARGEST_VALUE:g}")
    if key == "when" and value not in (0, 1):
        raise ValueError("give 0 or 1")
    if is_share and not 0 <= value <= 1:
        raise ValueError("give a share from 0 to 1, such as 0.8 for 80%")
    if value < 0 and not meaning.is_signed:
        raise ValueError("it must be 0 or more")
    return float(value)


def _to_time_ms(value: Any) -> int:
    text = value.isoformat() if isinstance(value, datetime.time) else value
    if isinstance(text, str) and (parts := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text.strip())):
        time_ms = (int(parts[1]) * 60 + int(parts[2])) * _MINUTE_MS + int(parts[3] or 0) * 1000
        if time_ms <= _DAY_MS:
            return time_ms
    raise ValueError('give a time of day from "00:00" to "24:00", such as "16:30", or a date and a time, year first')


def _has_date(value: Any) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or bool(_LIKE_A_DATE.match(str(value)))


def _split_date(value: Any) -> tuple[int, int | None, str | None]:
    """Return a date's midnight, and any time of day and offset from UTC."""
    value = pd.Timestamp(value) if isinstance(value, np.datetime64) else value
    if parts := _DATE.fullmatch(str(value).strip()):
        with contextlib.suppress(ValueError):
            date = datetime.date(*map(int, parts[1].split("-")))
            time_ms = _to_time_ms(parts[2]) if parts[2] else None
            return (date - datetime.date(1970, 1, 1)).days * _DAY_MS, time_ms, parts[3]
    raise ValueError('give a date of the calendar with its year first, as in "2025-12-25" or "2025-12-25 16:30"')


def _to_instant_ms(value: Any, zone: datetime.tzinfo | None, is_end: bool) -> int:
    date_ms, time_ms, offset = _split_date(value)
    if time_ms is None and is_end:
        raise ValueError(f'it is unclear whether that day counts; write "{value} 24:00" if so, or else "{value} 00:00"')
    clock_ms = date_ms + (time_ms or 0)
    if offset and zone is None:
        raise ValueError("it has an offset from UTC, but the horizon has no time zone; remove it, or set timezone")
    if offset:
        return clock_ms + round(1000 * pd.Timestamp(f"1970-01-01T00:00{offset}").timestamp())
    clock = pd.Timestamp(np.datetime64(clock_ms, "ms"))
    first, last = (clock.tz_localize(zone, ambiguous=each, nonexistent="shift_forward") for each in (True, False))
    # A day begins at its first midnight.
    if first != last and clock_ms % _DAY_MS:
        either = " or ".join(f'"{each.isoformat(" ", "minutes")}"' for each in (first, last))
        raise ValueError(f"the clock shows that time twice; write {either}")
    return round(1000 * min(first, last).timestamp())


def _to_dates_ms(value: Any) -> list[int]:
    dates = list(map(_split_date, _as_list(value)))
    if not dates or any(time_ms for _, time_ms, _ in dates):
        raise ValueError('list whole days, as in ["2025-12-25", "2025-12-26"], and give their hours as from and to')
    return [date_ms for date_ms, _, _ in dates]


def _to_days(value: Any) -> list[int]:
    days = []
    for name in _as_list(value):
        is_name = isinstance(name, str) and len(name.strip()) >= 3
        days += [day for day, full in enumerate(_DAYS) if is_name and full.startswith(name.strip().casefold())] or [-1]
    if min(days, default=-1) < 0:
        raise ValueError('list each day, as in ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]')
    return days


def _to_months(value: Any) -> list[int]:
    months = _as_list(value)
    is_month = [isinstance(each, numbers.Integral) and each is not True and each in range(1, 13) for each in months]
    if not months or not all(is_month):
        raise ValueError("list each month as a number from 1 to 12, as in [6, 7, 8]")
    return months


def _as_list(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | set | range) or (hasattr(value, "ndim") and value.ndim > 0)
