"""From the wall clock to UTC, by whichever way of writing a clock change fits a table."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgproblems.io.tables.cells import StatedZone
from mgproblems.io.tables.options import Undecided
from mgproblems.io.tables.times.zones import forward, localise, offsets_of, to_index, to_wall, year_of
from mgproblems.io.tables.timestamps import HOUR_MS, read_clock
from mgproblems.model.series import Array


class WallClock(NamedTuple):
    """Times as written, which may be the ends of their steps."""

    wall_ms: Array
    midnight_ms: Array
    step_ms: int
    is_end: bool
    counts_hours: bool

    def in_utc(self, zone: datetime.tzinfo) -> Array:
        """Return the times in UTC, by the way of writing a clock change that leaves the fewest faults."""
        order, readings = forward(self.wall_ms), []
        for utc_ms in self._readings(self.wall_ms[order], self.midnight_ms[order], zone):
            readings.append((self.faults(utc_ms) + np.count_nonzero(~(np.diff(utc_ms) > 0)), utc_ms))
            if not readings[-1][0]:
                break
        return min(readings, key=lambda reading: reading[0])[1][order]

    def faults(self, times_ms: Array) -> int:
        """Return how many rows do not lie one step from the row before."""
        return int(np.count_nonzero(np.abs(np.diff(times_ms)) != self.step_ms))

    def _readings(self, wall_ms: Array, midnight_ms: Array, zone: datetime.tzinfo) -> Iterator[Array]:
        # The moment of a change belongs to the new clock for a start, and to the old one for an end. Some differ.
        for earlier_ms in (1, 0) if self.is_end else (0, 1):
            yield localise(wall_ms - earlier_ms, zone) + earlier_ms
        if len(skipped := np.flatnonzero(np.isnan(utc_ms := localise(wall_ms, zone)) & np.isfinite(wall_ms))):
            # The skipped 02:00 stands for 03:00 where the table leaves that out instead.
            is_taken = np.isin(wall_ms[skipped] // HOUR_MS + 1, wall_ms // HOUR_MS)
            utc_ms[skipped] = np.where(is_taken, np.nan, localise(wall_ms[skipped] - HOUR_MS, zone) + HOUR_MS)
            yield utc_ms
        if self.counts_hours:
            # Markets number a day's hours 1 to 23, 24 or 25, whatever the clock shows.
            days, codes = np.unique(midnight_ms, return_inverse=True)
            utc_ms = localise(days, zone)[codes] + wall_ms - midnight_ms
            end_ms = np.fmax.reduce(utc_ms) + self.step_ms * (not self.is_end)
            if np.isfinite(end_ms) and to_index([end_ms], zone)[0].hour == 0:
                yield utc_ms


def in_utc(path: Path, clock: WallClock, zone: datetime.tzinfo, stated: StatedZone | None, owns_zone: bool) -> Array:
    """Return the times in UTC: by the zone that the table states, unless it may mean the given one.

    A table that ``owns_zone`` has the key beside it, which settles a doubt.
    """
    local_ms = clock.in_utc(zone)
    if stated is None or np.isnan(local_ms).all():
        return local_ms
    other_ms = clock.in_utc(stated.zone) if stated.zone else clock.wall_ms
    if clock.faults(local_ms) < clock.faults(other_ms):
        return local_ms  # The rows show a change of the site's clocks.
    if stated.zone:
        is_of_site = stated.zone.utcoffset(None) in offsets_of(zone, year_of(np.nanmin(clock.wall_ms)))
        is_proven = clock.faults(other_ms) < clock.faults(local_ms) or np.array_equal(
            other_ms, local_ms, equal_nan=True
        )
        if stated.is_firm or is_proven or not is_of_site:
            return other_ms
    if owns_zone or _are_its_names(stated.words.split("/"), local_ms[np.isfinite(local_ms)], zone):
        return local_ms
    raise unclear_clock(path, stated, zone)


def unclear_clock(path: Path, stated: StatedZone, zone: datetime.tzinfo) -> Undecided:
    """Return the error for words that may or may not mean the site's clock."""
    return Undecided(
        f"{path} says {stated.words!r}, which may not be the clock of {zone}. Beside its file or column, set "
        f'timezone = "{zone}" if its times follow that clock, or else their offset from UTC, such as "+01:00".',
        "the times follow the site's clock",
        timezone=str(zone).replace("UTC+", "+").replace("UTC-", "-"),
    )


def _are_its_names(words: list[str], utc_ms: Array, zone: datetime.tzinfo) -> bool:
    """Whether names such as EST are what the zone's clocks are on at all of some times."""
    offsets_ms, firsts = np.unique(to_wall(utc_ms, zone) - utc_ms, return_index=True)
    is_named = {time.tzname() for time in to_index(utc_ms[firsts], zone)} <= set(words)
    return is_named or bool(np.isin(offsets_ms, [read_clock(f"00:00 {word}")[1] for word in words]).all())
