"""Time zones. Times are milliseconds since 1970: in UTC where the zone is known, else on the wall clock."""

import dataclasses
import datetime
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.io.tables.timestamps import HOUR_MS, MINUTE_MS
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

SUMMER_ZONES: tuple[str, ...] = ("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York")
SUMMER_ZONES += ("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Chicago", "America/Denver")
SUMMER_ZONES += ("America/Los_Angeles", "America/Anchorage", "America/Halifax", "Australia/Adelaide")
"""The usual zone for each offset and each rule by which clocks change."""

ZONE_REMEDY = 'set timezone, as in "Europe/Berlin"'


@dataclasses.dataclass(frozen=True)
class Span:
    """A horizon's equal steps."""

    start_ms: int
    step_ms: int
    steps: int
    zone: datetime.tzinfo | None
    is_dated: bool

    @property
    def end_ms(self) -> int:
        """When the last step ends."""
        return self.start_ms + self.steps * self.step_ms

    def edges_ms(self) -> Any:
        """Return the start of each step, and the end of the last."""
        return np.arange(self.start_ms, self.end_ms + 1, self.step_ms)

    def index(self) -> pd.Index:
        """Return the start of each step, or its number."""
        return to_index(self.edges_ms()[:-1], self.zone) if self.is_dated else pd.RangeIndex(self.steps, name="time")

    def start(self) -> pd.Timestamp | None:
        """Return when the first step begins, if it has a date."""
        return to_index([self.start_ms], self.zone)[0] if self.is_dated else None

    def show(self, time_ms: float) -> str:
        """Return a time for a message."""
        if self.is_dated:
            return to_index([time_ms], self.zone)[0].isoformat(" ", "seconds" if time_ms % MINUTE_MS else "minutes")
        return f"step {(time_ms - self.start_ms) / self.step_ms:g}"


def to_index(times_ms: Any, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Return times as the user reads them."""
    index = pd.DatetimeIndex((np.asarray(times_ms, dtype=np.int64) * 1000).view("datetime64[us]"), name="time")
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def to_ms(time: pd.Timestamp, zone: datetime.tzinfo | None) -> int:
    """Return the count of a time that the user gave. Of a repeated hour, the first is meant."""
    if zone is None:
        time = time.tz_localize(None)
    elif time.tz is None:
        local = time.tz_localize(zone, ambiguous=True, nonexistent="NaT")
        if local is pd.NaT:
            raise InputError(f"start = '{time}' does not exist in {zone}, where the clocks skip it; choose another.")
        time = local
    return int(time.as_unit("ms").asm8.astype(np.int64))


def localise(wall_ms: Array, zone: datetime.tzinfo) -> Array:
    """Return the UTC of wall times that run forward: NaN for one that is skipped, and each pass of a repeated hour."""
    is_known = np.isfinite(wall_ms)
    known_ms = wall_ms[is_known]
    wall = to_index(known_ms, None)
    # Uneven times do not repeat in the second pass, but they do step back.
    is_second = wall.duplicated()
    rises_ms = np.diff(known_ms, prepend=known_ms[:1])
    if (is_back := (rises_ms < 0) & (rises_ms > -HOUR_MS)).any():
        back_ms = pd.Series(np.where(is_back, known_ms, np.nan)).ffill().to_numpy()
        is_second |= (known_ms >= back_ms) & (known_ms < back_ms + HOUR_MS) & ~wall.duplicated(keep="last")
    local = wall.tz_localize(zone, ambiguous=~is_second, nonexistent="NaT")
    utc_ms = np.full(len(wall_ms), np.nan)
    utc_ms[is_known] = np.where(local.isna(), np.nan, local.as_unit("ms").asi8)
    return utc_ms


def to_wall(times_ms: Any, zone: datetime.tzinfo | None) -> Array:
    """Return what the clocks of a zone show at some times."""
    times_ms = np.asarray(times_ms, float)
    wall = to_index(np.nan_to_num(times_ms), zone).tz_localize(None)
    return np.where(np.isnan(times_ms), np.nan, wall.as_unit("ms").asi8)


def year_of(time_ms: float) -> int:
    """Return the year of a wall time."""
    return int(to_index([time_ms], None)[0].year)


def offsets_of(zone: datetime.tzinfo, year: int) -> list[datetime.timedelta]:
    """Return a zone's offsets from UTC in January and July, standard time first."""
    return sorted(zone.utcoffset(datetime.datetime(year, month, 1)) or datetime.timedelta() for month in (1, 7))


def standard_zone(zone: datetime.tzinfo, year: int) -> datetime.tzinfo:
    """Return the zone that stays on a zone's standard time."""
    return datetime.timezone(offsets_of(zone, year)[0])


def show_offset(zone: datetime.tzinfo) -> str:
    """Return a zone as the key ``timezone`` takes it."""
    return str(zone).removeprefix("UTC") or "UTC"


def fixed_zone(offset_ms: float) -> datetime.tzinfo:
    """Return the zone of an offset from UTC."""
    return datetime.timezone(datetime.timedelta(milliseconds=float(offset_ms)))


def zone_of(utc_ms: Array, offset_ms: Array) -> datetime.tzinfo:
    """Return a zone that shows each time with the offset that it came with, or else UTC."""
    if not len(changes := np.flatnonzero(np.diff(offset_ms))[:20]):
        return fixed_zone(offset_ms[0])
    others = sorted(name for name in zoneinfo.available_timezones() if "/" in name)
    for zone in map(zoneinfo.ZoneInfo, (*SUMMER_ZONES, *others)):
        for rows in (np.append(changes, changes + 1), slice(None)):
            if (to_wall(utc_ms[rows], zone) != utc_ms[rows] + offset_ms[rows]).any():
                break
        else:
            return zone
    return datetime.UTC


def summer_shifts_h(offset: datetime.tzinfo, span: Span) -> set[int]:
    """Return what an offset is in the zones that have summer time during a span: 0 standard time, 1 summer time."""
    shifts, times_ms = set(), np.linspace(span.start_ms, span.end_ms, 14)
    for zone in map(zoneinfo.ZoneInfo, SUMMER_ZONES):
        standard = standard_zone(zone, year_of(span.start_ms))
        if (to_wall(times_ms, zone) != to_wall(times_ms, standard)).any():
            shifts.add((to_wall([0], offset) - to_wall([0], standard))[0] / HOUR_MS)
    return shifts & {0, 1}


def is_night_of_change(wall_ms: float) -> bool:
    """Whether a time lies in a night in which clocks change somewhere. A Sunday's 25th hour falls on Monday."""
    time = to_index([wall_ms], None)[0]
    is_night = (time.day_of_week >= 3 and not 4 < time.hour < 23) or (time.day_of_week, time.hour) == (0, 0)
    return time.month in (3, 4, 9, 10, 11) and is_night


def forward(times: Array) -> slice:
    """Return the slice that puts rows, which may be newest first, in the order of time."""
    rises = np.diff(times)
    return slice(None, None, -1 if np.count_nonzero(rises < 0) > np.count_nonzero(rises > 0) else 1)
