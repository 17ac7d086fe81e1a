"""A meter's running total: its rises, but for those that a reset, a fall or a glitch hides."""

import datetime

import numpy as np

from mgproblems.io.tables.times.zones import to_wall
from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS
from mgproblems.model.series import Array

_LONGEST_GLITCH = 12
_MOST_SURGE = 3
_MOST_LEAP = 100
_LONGEST_PERIOD_MS = 35 * DAY_MS
_REGISTER_SIZES = np.sort(
    [*10.0 ** np.arange(2, 13), *(2.0**bits / 10**k for bits in (16, 32) for k in range(3 + (bits > 16)))]
)


def falls_too_often(totals: Array) -> bool:
    """Whether readings go up and down as no running total does."""
    changes = np.diff(totals)
    falls = np.count_nonzero((changes < 0) & (totals[1:] > 0.02 * totals[:-1]))
    return bool(falls >= 3 and falls > 0.25 * np.count_nonzero(changes))


def rises_of(times_ms: Array, totals: Array, zone: datetime.tzinfo | None, is_on_change: bool, may_leap: bool) -> Array:
    """Return the rise from each reading to the next, or NaN where nothing tells it.

    Counters are reset at the midnights of ``zone``. One that writes only ``is_on_change`` loses nothing by a reset.
    """
    rises, lengths_ms = np.diff(totals), np.diff(times_ms)
    rates = np.sort((rises / lengths_ms)[rises > 0])
    if not may_leap and len(rates) > 3 and rates[-1] > _MOST_LEAP * rates[-2]:
        rises[np.argmax(rises / lengths_ms)] = np.nan
    if not len(falls := np.flatnonzero(rises < 0)):
        return rises
    # More can have passed in a gap than in a step.
    largest = _ordinary_rises(totals)[1]
    most = _MOST_SURGE * largest * np.maximum(lengths_ms[falls] / np.median(lengths_ms), 1)
    before, after = totals[falls], totals[falls + 1]
    sizes = _REGISTER_SIZES[np.minimum(np.searchsorted(_REGISTER_SIZES, before, "right"), len(_REGISTER_SIZES) - 1)]
    is_full = (before >= 0.9 * sizes) & (before < sizes) & (after >= 0) & (sizes - before + after <= most)
    # A counter that is reset every day, or at a midnight within weeks, comes near a round number by chance.
    to_midnight_ms = -to_wall(times_ms[falls], zone) % DAY_MS
    is_small = sizes * np.ptp(times_ms) < _LONGEST_PERIOD_MS * rises[rises > 0].sum()
    off_ms = np.abs((np.diff(times_ms[falls]) + DAY_MS / 2) % DAY_MS - DAY_MS / 2)
    is_full &= ~(is_small & (to_midnight_ms <= lengths_ms[falls])) & (len(falls) == 1 or np.median(off_ms) > HOUR_MS)
    is_reset = (after >= 0) & (after < 0.9 * before) & ((after <= most) | (after <= 0.02 * before) & (largest == 0))
    # What passed between the last reading and the reset is lost, unless that was no time or the meter stood still.
    is_still = (after == 0) & (np.append(0, rises)[falls] == 0) & (np.append(rises, 0)[falls + 1] == 0)
    is_whole = is_reset & (((to_midnight_ms == 0) & (lengths_ms[falls] < DAY_MS)) | is_still | is_on_change)
    rises[falls] = np.select([is_full, is_whole], [sizes - before + after, after], np.nan)
    return rises


def _ordinary_rises(totals: Array) -> tuple[float, float]:
    """Return the median and the largest rise, but for those next to a fall or out of a first zero."""
    changes = np.diff(totals)
    changes = changes[changes != 0]
    is_fall = np.concatenate([[len(totals) > 0 and totals[0] == 0], changes < 0, [False]])
    rises = changes[(changes > 0) & ~is_fall[:-2] & ~is_fall[2:]]
    return (float(np.median(rises)), float(rises.max())) if len(rises) else (0.0, 0.0)


def without_glitches(totals: Array) -> Array:
    """Blank the readings that leave the total's course and come back to it, and level out dips in the last digit."""
    totals, digit, (usual, largest) = totals.copy(), _last_digit(totals), _ordinary_rises(totals)
    turns = np.append(np.flatnonzero(np.diff(totals)) + 1, len(totals))
    if len(turns) > 1 and totals[0] == 0 and totals[turns[0]] > _MOST_LEAP * largest > 0:
        totals[: turns[0]] = np.nan
    for low in (np.flatnonzero(np.diff(totals) < 0) + 1).tolist():
        if not totals[low] < (level := totals[low - 1]):
            continue
        end = turns[np.searchsorted(turns, low, "right")] + _LONGEST_GLITCH
        back = low + int(np.argmax(totals[low:end] >= level))
        depth, surge, dip = level - totals[low], _MOST_SURGE * largest, slice(low, back if back > low else None)
        # Many loggers keep a total in 32 bits, whatever digits they print.
        rounding = min(max(1.5 * digit, float(np.finfo(np.float32).eps) * level), usual, 0.01 * level)
        if back > low and totals[back] - totals[back - 1] > max(surge, 0.9 * depth):
            totals[dip] = np.nan
        elif low > 1 and 0 < totals[low - 2] <= totals[low] and depth > surge:
            totals[low - 1] = np.nan
        elif (back > low or end > len(totals)) and level - totals[dip].min() <= rounding:
            totals[dip] = level
    return totals


def _last_digit(totals: Array) -> float:
    """Return what 1 in the readings' last decimal place is worth, or 0 if they have more than six."""
    places = (count for count in range(7) if np.allclose(totals, np.round(totals, count), rtol=1e-13, atol=0))
    return 10.0 ** -next(places, np.inf)
