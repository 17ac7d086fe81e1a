"""Which ``fill`` suits a column's lacking readings. None may invent most of a series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mgproblems.io.inspection.columns import NumberColumn
from mgproblems.io.inspection.opening import Part
from mgproblems.io.tables.units.spellings import LIGHT, POWER

_LEAST_HOURS = 3


class Filling(NamedTuple):
    """A value of ``fill``, or none, and the reason."""

    fill: str
    reason: str


def likely_filling(column: NumberColumn, found: Part) -> Filling | None:
    """Return how to fill a column, if it lacks readings."""
    # Filling would also average repeated times.
    if found.repeated_times or not (column.values.isna().any() or found.gaps):
        return None
    # A logger that writes only on change is silent for most of the time, and writes its own 0 at dusk.
    is_on_change = found.table.timeline.spacing == "irregular" and not column.is_total
    if not (is_on_change and (column.values == 0).any()) and _sleeps_at_night(column, found):
        return Filling("zero", "the plant gives nothing where it has no reading, as at night")
    gaps = [(end - start) / (found.end - found.start) for start, end in found.gaps if found.start and found.end]
    absent = max(gaps, default=0) if is_on_change else sum(gaps)
    if (lacking := absent + (1 - absent) * column.values.isna().mean()) >= 0.5:
        return Filling(
            "",
            f"{lacking:.0%} of the time has no reading, which is too much to fill; check that the dates are right, or "
            "choose a stretch with start and steps",
        )
    return Filling("previous" if is_on_change else "interpolate", "lacking readings may be filled")


def _sleeps_at_night(column: NumberColumn, found: Part) -> bool:
    """Whether readings lack in the same hours of each day, and fade towards them. The clock may be any zone's."""
    known = column.values.dropna()
    is_timed = isinstance(known.index, pd.DatetimeIndex) and 0 < found.step_minutes <= 60
    if column.key not in (POWER, LIGHT) or column.is_total or not is_timed or not known.abs().max() > 0:
        return False
    times = pd.DatetimeIndex(known.index).tz_localize(None).floor("h")
    first, last = (column.values.index[end].tz_localize(None).floor("h") for end in (0, -1))
    days = np.bincount((first.hour + np.arange((last - first) // pd.Timedelta(hours=1) + 1)) % 24, minlength=24)
    coverage = np.bincount(times.unique().hour, minlength=24) / np.maximum(days, 1)
    by_hour = known.abs().groupby(times.hour)
    is_lit = by_hour.max().reindex(range(24), fill_value=0).to_numpy() > 0.02 * known.abs().max()
    is_dark = ~is_lit & (days > 0)
    if min(is_lit.sum(), is_dark.sum()) < _LEAST_HOURS or coverage[is_dark].mean() > 0.5 or coverage.max() <= 0.5:
        return False
    means = by_hour.mean().reindex(range(24), fill_value=0).to_numpy()
    is_twilight = is_lit & ~(np.roll(is_lit, 1) & np.roll(is_lit, -1))
    return bool(means[is_twilight].mean() < 0.5 * means.max())
