"""The keys that say how to read a table, and which part of it."""

import datetime
import math
import re
import zoneinfo
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PlainValidator, StrictBool, StrictStr, ValidationError, field_validator

from mgproblems.model.errors import InputError, suggest
from mgproblems.model.microgrid import MOST_STEPS
from mgproblems.model.part import Number, Part, Positive, explain

_Keys = TypeVar("_Keys", bound=BaseModel)


class Undecided(InputError):
    """A question that neither the case nor the file answers. ``inspect`` proposes the keys of ``guess``."""

    def __init__(self, message: str, reason: str = "", **guess: Any) -> None:
        super().__init__(message)
        self.reason, self.guess = reason, guess


def _to_zone(value: Any) -> datetime.tzinfo | None:
    if value is None or isinstance(value, datetime.tzinfo):
        return value
    name = str(value).strip()
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        shift = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(shift if offset[1] == "+" else -shift)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = suggest(name[:100], sorted(zoneinfo.available_timezones()))
    remedy = remedy if remedy.endswith("?") else 'give a name such as "Europe/Berlin", or an offset such as "+01:00"'
    raise ValueError(f"no such time zone; {remedy}")


def _to_start(value: Any) -> pd.Timestamp | str | None:
    if value is None or (isinstance(value, str) and value == "first"):
        return value
    # Year first only: pandas would guess at 03/04/2016, and take "now" or "12:00" for today.
    is_iso = isinstance(value, str) and re.match(r"\s*\d{4}[-/]\d\d?[-/]\d", value)
    try:
        if is_iso or isinstance(value, datetime.date | np.datetime64):
            start = pd.Timestamp(value)
            if 1700 <= start.year <= 2200:
                return start
    except (ValueError, OverflowError):
        pass
    raise ValueError('give a time between 1700 and 2200, year first, such as "2016-03-17 00:00"')


def _to_steps(value: Any) -> int | str | None:
    if value is None or (isinstance(value, str) and value == "all"):
        return value
    if isinstance(value, int | float | np.integer) and value is not True and 1 <= value <= MOST_STEPS and not value % 1:
        return int(value)
    raise ValueError(f'give a whole number from 1 to {MOST_STEPS:,}, or "all"')


def _is_position(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and bool(value >= 1)


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return is_real and (abs(value) < 1e300 or value in (math.inf, -math.inf))


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _to_column(value: Any) -> str | int | None:
    if value is None or isinstance(value, str):
        return value
    if _is_position(value):
        return int(value)
    raise ValueError("give a column's name, or its position counted from 1")


def _to_where(value: Any) -> dict[str, tuple[Any, ...]] | None:
    if value is None:
        return None
    if isinstance(value, dict):
        choices = {str(name): _listed(wanted) for name, wanted in value.items()}
        is_plain = (isinstance(one, str | bool) or _is_number(one) for each in choices.values() for one in each)
        if all(choices.values()) and all(is_plain):
            return choices
    raise ValueError('give each column a text, a number or a list of them, as in { Channel = "In" }')


def _to_markers(value: Any) -> tuple[float | str, ...] | None:
    if value is None or all(isinstance(marker, str) or _is_number(marker) for marker in _listed(value)):
        return None if value is None else _listed(value)
    raise ValueError('give the numbers or texts that stand for no reading, as in [-99, "ERR"]')


def _to_range(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    if len(ends := _listed(value)) == 2 and all(map(_is_number, ends)) and ends[0] <= ends[1]:
        return float(ends[0]), float(ends[1])
    raise ValueError("give the least and the greatest possible reading, as in [0, 1500] or [0, inf]")


def _to_parts(value: Any) -> tuple[Any, ...] | None:
    if value is None or (isinstance(value, list | tuple) and value):
        return None if value is None else tuple(value)
    raise ValueError('give a list of series, as in ["Net", { column = "P", file = "roof.csv" }]')


def _to_time_columns(value: Any) -> tuple[str | int, ...] | None:
    if value is None or value is False:
        return None if value is None else ()
    names = _listed(value)
    if len(names) > 6 or not all(isinstance(name, str) or _is_position(name) for name in names):
        raise ValueError('give a column\'s name or position, a list such as ["date", "hour"], or false for none')
    return names


def _to_sheet(value: Any) -> str | int | None:
    if value is None or isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError("give a sheet's name, or its number counted from 1")


StepMinutes: TypeAlias = Annotated[Positive, Field(ge=1 / 60, le=366 * 1440)]


class TableOptions(BaseModel):
    """What a table may not say for itself. See docs/data-files.md."""

    model_config = Part.model_config

    sheet: Annotated[Any, PlainValidator(_to_sheet)] = None
    encoding: StrictStr | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(strict=True, ge=1)] | None = None
    time_column: Annotated[Any, PlainValidator(_to_time_columns)] = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_label: Literal["start", "end", "within"] | None = None
    any_year: StrictBool | None = None
    timezone: Annotated[Any, PlainValidator(_to_zone)] = None
    fill: Literal["interpolate", "previous", "zero"] | None = None
    step_minutes: StepMinutes | None = None
    where: Annotated[Any, PlainValidator(_to_where)] = None
    across: StrictBool | None = None
    cumulative: StrictBool | None = None
    missing: Annotated[Any, PlainValidator(_to_markers)] = None
    valid: Annotated[Any, PlainValidator(_to_range)] = None

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('no such encoding; give one such as "utf-8", "cp1252" or "gbk"') from None
        return name

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed."""
        return validated(type(self), dict(self) | changes)


class SeriesFile(TableOptions):
    """A table's file, relative to the case file, and how to read it."""

    file: Annotated[str, Field(strict=True, min_length=1)] | None = None


class Column(SeriesFile):
    """A series that is a column of a table, or a sum of series."""

    column: Annotated[Any, PlainValidator(_to_column)] = None
    scale: Number | None = None
    unit: StrictStr | None = None
    sum: Annotated[Any, PlainValidator(_to_parts)] = None


class Horizon(TableOptions):
    """A case's ``[horizon]``."""

    series: Any = None
    start: Annotated[Any, PlainValidator(_to_start)] = None
    steps: Annotated[Any, PlainValidator(_to_steps)] = None


def validated(kind: type[_Keys], given: dict[str, Any], place: str = "") -> _Keys:
    """Return the record, or raise an error that names the place, key, value and remedy."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{place}{explain(error, kind, given)}") from None
