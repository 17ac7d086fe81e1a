"""What a controller is told of the future. Nothing else of a site's series reaches a plan."""

import math
import zlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.model import Microgrid
from mgproblems.model.devices import driver
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.horizon import DAY_H
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window
from mgproblems.operation.window_ends import with_free_ends

KINDS = ("perfect", "noisy", "persistence")
_TIE_LIMITS = ("max_import_kw", "max_export_kw")
WEEK_DAYS = 7

Series: TypeAlias = Mapping[SeriesPath, Array]
Source: TypeAlias = Callable[[int, int, int], Series]
"""Gives some series from a step on: over a window of so many steps, and over so many more after it."""


class Forecaster(Protocol):
    def __call__(self, step: int, steps: int, later: int = 0) -> Microgrid:
        """Return the site as it is expected over a window and ``later`` more steps, without its timed devices."""


def label(path: SeriesPath) -> str:
    """Return a series' column in a user's forecast: ``town_kw``, ``heat.demand_kw``, ``grid.max_import_kw``."""
    return f"{path[1]}_kw" if path[-1] == "power_kw" else ".".join(path)


def driven_series(site: Microgrid) -> dict[SeriesPath, Array]:
    """Return the series that follow the weather or the demand, and so are always forecast."""
    return {path: values for path, values in site.series().items() if driver(path)}


def published_series(site: Microgrid) -> dict[SeriesPath, Array]:
    """Return the grids' series and all prices, which are known ahead unless ``grid_known`` is false."""
    return {
        path: values
        for path, values in site.series().items()
        if path[0] in ("grid", "grids") or path[-1].endswith("per_kwh")
    }


def untimed_series(site: Microgrid) -> dict[SeriesPath, Array]:
    """Return the series that a forecast can hold: all but those of timed devices, and of limits on them alone."""
    return untimed_window(site, 0, site.steps).series()


def continued(values: Array, site: Microgrid, steps: int) -> Array:
    """Return the steps after a series: its last whole days again, up to a week, or all of it if it is shorter."""
    day = _day_steps(site)
    return np.resize(values[-min(len(values) // day, WEEK_DAYS) * day :], steps)


def _day_steps(site: Microgrid) -> int:
    return max(round(DAY_H / site.step_h), 1)


def _window(site: Microgrid, step: int, steps: int, expected: Mapping[SeriesPath, Any]) -> Microgrid:
    window = untimed_window(site, step, steps)
    return window.map_series(lambda path, values: expected.get(path, values)) if expected else window


def forecaster(site: Microgrid, *sources: Source) -> Forecaster:
    """Forecast each series by the last source that gives it. Any other is known ahead."""
    site = with_free_ends(site)

    def forecast(step: int, steps: int, later: int = 0) -> Microgrid:
        expected = {path: values for source in sources for path, values in source(step, steps, later).items()}
        return _window(site, step, steps + later, expected)

    return forecast


def fixed(expected: Series) -> Source:
    """Forecast with series that cover the whole run."""
    return lambda step, steps, later: {path: values[step : step + steps + later] for path, values in expected.items()}


def noisy(actual: Series, error: float, seed: int, growth_steps: int) -> Source:
    """Forecast each value as the actual one × (1 + a normal error), and never with the other sign.

    The error's variance grows evenly with the lead time, until its deviation is ``error`` at ``growth_steps``. It is
    a sum of one draw for each step up to the value's own, so a later forecast revises an earlier one, and planning
    again averages nothing out. With no ``growth_steps``, a value has one error at every lead.
    """
    keys = {path: [seed, zlib.crc32(label(path).encode())] for path in actual}

    def disturbed(values: Array, draws: Array) -> Array:
        return values * np.maximum(1 + error * draws, 0)

    if not growth_steps:
        draws = {path: np.random.default_rng(keys[path]).standard_normal(len(actual[path])) for path in actual}
        return fixed({path: disturbed(values, draws[path]) for path, values in actual.items()})

    def walk(path: SeriesPath, step: int, lead: int) -> float:
        return float(np.random.default_rng([*keys[path], step]).standard_normal(lead).sum()) / math.sqrt(growth_steps)

    # An error that has its full size is drawn once, since every plan may look at the whole run.
    full = {path: np.full(len(values), np.nan) for path, values in actual.items()}

    def walks(path: SeriesPath, step: int, steps: int) -> Array:
        growing = [walk(path, step + ahead, ahead + 1) for ahead in range(min(steps, growth_steps))]
        grown = full[path][step + growth_steps : step + steps]
        for ahead in np.flatnonzero(np.isnan(grown)).tolist():
            grown[ahead] = walk(path, step + growth_steps + ahead, growth_steps)
        return np.append(growing, grown)

    return lambda step, steps, later: {
        path: disturbed(values[step : step + steps + later], walks(path, step, steps + later))
        for path, values in actual.items()
    }


def persistence(site: Microgrid, actual: Series, before: Microgrid | None) -> Source:
    """Forecast each value as the last one seen at that time of day or, until there is one, as the latest.

    The days after the window repeat the last week. A limit of the tie is below its highest so far only at a time at
    which it was on both of the last two days, so that one outage is not expected daily.
    """
    day, known, history = _day_steps(site), before.steps if before else 0, _with_past(actual, before)

    def forecast(step: int, steps: int, later: int) -> Series:
        now, expected = known + step, dict[SeriesPath, Array]()
        rows = now - day + np.arange(steps + later) % day
        for path, values in history.items():
            # With no past at all, the present step's reading is all there is.
            past = values[: max(now, 1)]
            if path[-1] in _TIE_LIMITS:
                expected[path] = np.maximum(_seen(past, rows, past.max()), _seen(past, rows - day, past.max()))
            else:
                expected[path] = _seen(past, rows, past[-1])
                if now >= day:
                    expected[path][steps:] = continued(past, site, steps + later)[steps:]
        return expected

    return forecast


def _seen(past: Array, rows: NDArray[np.int64], default: float) -> Array:
    return np.where(rows < 0, default, past[np.maximum(rows, 0)])


def from_function(
    site: Microgrid, uncertain: Collection[SeriesPath], before: Microgrid | None, function: Callable[..., Any]
) -> Source:
    """Forecast with ``function(past, times)``, which returns a column for each uncertain series, and any other.

    It is asked for the window only. The days after that repeat the week that ends with it.
    """
    series, site = _with_past(untimed_series(site), before), with_free_ends(site)
    paths, known = {label(path): path for path in series}, before.steps if before else 0
    times = site.times
    index = times if before is None else pd.RangeIndex(-known, site.steps, name="time")
    if before is not None and site.start is not None:
        index = before.times.append(times)
    history = pd.DataFrame({label(path): values for path, values in series.items()}, index)

    def forecast(step: int, steps: int, later: int) -> Series:
        given = function(history.iloc[: known + step].copy(), times[step : step + steps])
        try:
            if not isinstance(given, pd.DataFrame | Mapping):
                raise InputError(f"return a DataFrame or a dictionary, not {type(given).__name__}.")
            for column in set(given) - paths.keys():
                raise InputError(f"{column!r} is no series of the case; {suggest(column, paths)}")
            if missing := [label(path) for path in uncertain if label(path) not in given]:
                raise InputError(f"it lacks {', '.join(missing)}; return a column for each.")
            told = {paths[column]: given[column] for column in given}
            checked = _window(site, step, steps, told).series()
        except InputError as error:
            raise InputError(f"The forecast from {times[step]}: {error}") from None
        window = {path: np.broadcast_to(checked.get(path, told[path]), steps) for path in told}
        return {
            path: np.append(values, continued(np.append(series[path][: known + step], values), site, later))
            for path, values in window.items()
        }

    return forecast


def _with_past(series: Series, before: Microgrid | None) -> Series:
    if before is None:
        return series
    past = before.series()
    return {path: np.concatenate([past[path], values]) for path, values in series.items()}
