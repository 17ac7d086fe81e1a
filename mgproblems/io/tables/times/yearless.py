"""Calendars with no year of their own.

Until it is placed, such a table lies in a stand-in year that has a 29 February only if the table has.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.io.tables.timestamps import DAY_MS, LEAP_YEAR, YEAR_MS
from mgproblems.model.series import Array

_HALF_YEAR_DAYS = 183
_LEAP_DAY = 59


class _Calendar(NamedTuple):
    """Days as their year and their number in a leap year, from 0."""

    years: NDArray[np.int64]
    days: NDArray[np.int64]

    @classmethod
    def of(cls, times_ms: Array) -> "_Calendar":
        dates = (times_ms // DAY_MS).astype(np.int64).astype("datetime64[D]")
        new_years = dates.astype("datetime64[Y]")
        years, days = new_years.astype(np.int64) + 1970, (dates - new_years).astype(np.int64)
        return cls(years, days + ((days >= _LEAP_DAY) & ~_is_leap(years)))

    def midnights_ms(self) -> Array:
        """Return when each day begins: NaN for a 29 February that its year lacks."""
        new_years = (self.years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
        is_short = ~_is_leap(self.years)
        days = new_years + self.days - (is_short & (self.days > _LEAP_DAY))
        return np.where(is_short & (self.days == _LEAP_DAY), np.nan, days * DAY_MS)


def is_typical_year(midnight_ms: Array) -> bool:
    """Whether the calendar runs on through at most one year, while the year jumps between months."""
    if np.fmax.reduce(midnight_ms) - np.fmin.reduce(midnight_ms) < 300 * DAY_MS:
        return False
    known_ms = midnight_ms[np.isfinite(midnight_ms)]
    if not len(seams := np.flatnonzero(np.abs(np.diff(known_ms)) > 300 * DAY_MS)) or len(seams) > 100:
        return False
    folded_ms = in_stand_in_year(known_ms, is_one_year=False)
    if np.isnan(folded_ms).any() or np.ptp(folded_ms) > YEAR_MS + DAY_MS:
        return False
    before_ms, after_ms = folded_ms[seams], folded_ms[seams + 1]
    # A copy that was moved to another zone has its seams some hours from a month's end.
    months = [(time_ms // DAY_MS).astype(np.int64).astype("datetime64[D]") for time_ms in (before_ms, after_ms)]
    is_at_turn = (np.minimum(*months) - 1).astype("datetime64[M]") != (np.maximum(*months) + 1).astype("datetime64[M]")
    is_seamless = is_at_turn & (np.abs(after_ms - before_ms) <= 2 * DAY_MS)
    # Stacked rows begin the year anew, which is no seam.
    is_restart = np.abs(after_ms - before_ms) > 300 * DAY_MS
    if is_restart.all() or not (is_seamless | is_restart).all():
        return False
    # One missing year is likelier a gap in a record.
    skipped_ms = (known_ms[seams + 1] - known_ms[seams] - (after_ms - before_ms)) * np.sign(after_ms - before_ms)
    return len(seams) > 1 or not 0 < skipped_ms[0] < 1.5 * YEAR_MS


def is_whole_year(length_ms: float, step_ms: int) -> bool:
    """Whether rows that last so long cover the calendar once."""
    return bool(YEAR_MS - DAY_MS < length_ms <= YEAR_MS + DAY_MS + step_ms)


def in_stand_in_year(midnight_ms: Array, is_one_year: bool = True) -> Array:
    """Return each row's day with its year replaced. A calendar that passes 31 December goes on in the next year.

    One that comes round again ``is_one_year`` of several series, whose times then repeat.
    """
    is_known = np.isfinite(midnight_ms)
    if not is_known.any():
        return midnight_ms
    days = _Calendar.of(midnight_ms[is_known]).days
    rises = np.diff(days)
    years = np.append(0, np.cumsum((rises < -_HALF_YEAR_DAYS).astype(np.int64) - (rises > _HALF_YEAR_DAYS)))
    if np.abs(rises[np.abs(rises) > _HALF_YEAR_DAYS]).min(initial=365) < 300 or (
        is_one_year and np.ptp(366 * years + days) > 368
    ):
        years[:] = 0  # The rows are in no order, or months are left out.
    leap_years = years[days == _LEAP_DAY]
    years += LEAP_YEAR - leap_years[0] if len(leap_years) else LEAP_YEAR + 1 - years.min()
    moved_ms = np.full(len(midnight_ms), np.nan)
    moved_ms[is_known] = _Calendar(np.minimum(years, 2200), days).midnights_ms()
    return moved_ms


def years_later(times_ms: Array, years: int) -> Array:
    """Return wall times on the same dates some years later: NaN for a 29 February that does not exist then."""
    own = _Calendar.of(times_ms)
    return _Calendar(own.years + years, own.days).midnights_ms() + times_ms % DAY_MS


def placed(starts_ms: Array, shifts: range) -> tuple[NDArray[np.intp], Array]:
    """Lay rows out once for each shift in years. Return their numbers and times. 28 February stands in for the 29th."""
    known = np.flatnonzero(np.isfinite(starts_ms))
    own = _Calendar.of(starts_ms[known])
    is_eve = (own.days == _LEAP_DAY - 1) & ~np.isin(own.years, own.years[own.days == _LEAP_DAY])
    is_eve &= starts_ms[known].max() > starts_ms[known] + DAY_MS - starts_ms[known] % DAY_MS
    rows = np.append(known, known[is_eve])
    years, days = np.append(own.years, own.years[is_eve]), np.append(own.days, own.days[is_eve] + 1)
    times_ms = np.concatenate(
        [_Calendar(years + each, days).midnights_ms() + starts_ms[rows] % DAY_MS for each in shifts]
    )
    order = np.argsort(times_ms, kind="stable")[: np.count_nonzero(np.isfinite(times_ms))]
    return np.tile(rows, len(shifts))[order], times_ms[order]


def _is_leap(years: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
