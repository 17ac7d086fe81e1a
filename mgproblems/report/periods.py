"""A long schedule as the energy of each day or month, for the picture and the web page alike."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.model import Microgrid
from mgproblems.model.series import Array
from mgproblems.report.bands import MAIN_LABEL, Band, Panel
from mgproblems.report.style import shade

_LEAST_DAYS = 10
_MOST_DAYS_BESIDE_MONTHS = 184


class Periods(NamedTuple):
    """The first step of each period that is drawn as one. Days and months show energy; the others, mean power."""

    starts: NDArray[np.int64]
    name: Literal["step", "steps", "day", "month"]


def choose_periods(microgrid: Microgrid, most: int, *, has_months: bool) -> Periods:
    """Return the steps if there are at ``most`` so many; else days or months by the site's clock, or runs of steps."""
    steps, days = np.arange(microgrid.steps), microgrid.steps * microgrid.step_h / 24
    if len(steps) <= most:
        return Periods(steps, "step")
    times = None if microgrid.start is None else microgrid.times
    if times is not None and has_months and days > _MOST_DAYS_BESIDE_MONTHS and microgrid.step_h <= 24:
        return Periods(np.flatnonzero(np.diff(times.month, prepend=0)), "month")
    if _LEAST_DAYS <= days < most:
        day = np.floor(steps * microgrid.step_h / 24 + 1e-9) if times is None else times.day_of_year
        return Periods(np.flatnonzero(np.diff(day, prepend=-1)), "day")
    return Periods(steps[:: math.ceil(len(steps) / most)], "steps")


def by_period(panel: Panel, periods: Periods, microgrid: Microgrid) -> Panel:
    """Return a panel with one value a period. What flows in and out of one device is kept apart, not netted."""
    if periods.name == "step":
        return panel
    if panel.is_of_peaks:
        stacked, lines = (
            [band._replace(values=np.maximum.reduceat(band.values, periods.starts)) for band in bands]
            for bands in (panel.stacked, panel.lines)
        )
        return panel._replace(label="Peak (kW)", stacked=stacked, lines=lines)
    counts = np.diff(periods.starts, append=microgrid.steps)
    is_energy = periods.name != "steps" and panel.label.endswith("(kW)")

    def gathered(band: Band, values: Array) -> Band:
        sums = np.add.reduceat(values[-microgrid.steps :], periods.starts)
        return band._replace(values=sums * microgrid.step_h if is_energy else sums / counts)

    stacked = []
    for band in panel.stacked:
        given, taken = np.maximum(band.values, 0), np.minimum(band.values, 0)
        stacked += [gathered(band, given)] * bool(given.any())
        if taken.any():
            other_way = band._replace(label=f"{band.label}, {band.taking}", colour=shade(band.colour, 0.5))
            stacked.append(gathered(other_way if given.any() else band, taken))
    name = "Energy to the bus" if panel.label == MAIN_LABEL else panel.label.removesuffix(" (kW)")
    # The mean of a limit bounds nothing.
    lines = [gathered(line, line.values) for line in panel.lines if not line.is_limit]
    label = f"{name} (kWh a {periods.name})" if is_energy else panel.label
    return panel._replace(label=label, stacked=stacked, lines=lines)
