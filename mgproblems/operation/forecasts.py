"""What a controller is told of the future. Nothing else of a site's series reaches a plan."""

import math
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.model.devices import driver
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.horizon import DAY_H
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window
from mgproblems.operation.window_ends import with_free_ends

KINDS = ("perfect", "noisy", "persistence")

Forecaster: TypeAlias = Callable[[int, int], Microgrid]
"""Gives the site as it is expected over so many steps from a step on, without its timed devices."""


def label(path: SeriesPath) -> str:
    """Return a series' column in a user's forecast: ``town_kw``, ``heat.demand_kw``, ``grid.max_import_kw``."""
    return f"{path[1]}_kw" if path[-1] == "power_kw" else ".".join(path)


def uncertain_series(site: Microgrid, is_grid_known: bool) -> dict[SeriesPath, Array]:
    """Return the series that must be forecast. Timetables, outages and a site's own rules are known ahead."""

    def is_outside(path: SeriesPath) -> bool:
        return path[0] in ("grid", "renewables") or path[-1].endswith("per_kwh")

    return {
        path: values
        for path, values in site.series().items()
        if driver(path) or (not is_grid_known and is_outside(path))
    }


def untimed_series(site: Microgrid) -> dict[SeriesPath, Array]:
    """Return the series that a forecast can hold: all but those of timed devices, and of limits on them alone."""
    return untimed_window(site, 0, site.steps).series()


def _window(site: Microgrid, step: int, steps: int, expected: Mapping[SeriesPath, Any]) -> Microgrid:
    window = untimed_window(site, step, steps)
    return window.map_series(lambda path, values: expected.get(path, values)) if expected else window


def fixed(site: Microgrid, expected: Mapping[SeriesPath, Array]) -> Forecaster:
    """Forecast with series that cover the whole run. With none, the forecast is perfect."""
    site = with_free_ends(site)
    return lambda step, steps: _window(
        site, step, steps, {path: values[step : step + steps] for path, values in expected.items()}
    )


def noisy(
    site: Microgrid, uncertain: Mapping[SeriesPath, Array], error: float, seed: int, growth_h: float = 0.0
) -> Forecaster:
    """Forecast each value as the actual one × (1 + a normal error), and never with the other sign.

    The error's variance grows evenly with the lead time, until its deviation is ``error`` at ``growth_h``. It is a
    sum of one draw for each step up to the value's own, so a later forecast revises an earlier one, and planning
    again averages nothing out. With a ``growth_h`` of 0, a value has one error at every lead.
    """
    site = with_free_ends(site)
    keys = {path: [seed, zlib.crc32(label(path).encode())] for path in uncertain}

    def disturbed(values: Array, draws: Array) -> Array:
        return values * np.maximum(1 + error * draws, 0)

    if not (growth_steps := site.whole_steps(growth_h)):
        draws = {path: np.random.default_rng(key).standard_normal(site.steps) for path, key in keys.items()}
        return fixed(site, {path: disturbed(values, draws[path]) for path, values in uncertain.items()})

    def walks(path: SeriesPath, step: int, steps: int) -> Array:
        streams = (np.random.default_rng([*keys[path], step + ahead]) for ahead in range(steps))
        sums = [stream.standard_normal(min(lead, growth_steps)).sum() for lead, stream in enumerate(streams, 1)]
        return np.array(sums) / math.sqrt(growth_steps)

    def forecast(step: int, steps: int) -> Microgrid:
        expected = {
            path: disturbed(values[step : step + steps], walks(path, step, steps)) for path, values in uncertain.items()
        }
        return _window(site, step, steps, expected)

    return forecast


def persistence(site: Microgrid, uncertain: Mapping[SeriesPath, Array], before: Microgrid | None) -> Forecaster:
    """Forecast each value as the last one seen at that time of day or, until there is one, as the latest."""
    day, known = max(round(DAY_H / site.step_h), 1), before.steps if before else 0
    history, site = _with_past(uncertain, before), with_free_ends(site)

    def forecast(step: int, steps: int) -> Microgrid:
        now = known + step
        rows = now - day + np.arange(steps) % day
        # With no past at all, the present step's reading is all there is.
        rows[rows < 0] = max(now - 1, 0)
        return _window(site, step, steps, {path: values[rows] for path, values in history.items()})

    return forecast


def from_function(
    site: Microgrid, uncertain: Mapping[SeriesPath, Array], before: Microgrid | None, function: Callable[..., Any]
) -> Forecaster:
    """Forecast with ``function(past, times)``, which returns a column for each uncertain series, and any other."""
    series, site = untimed_series(site), with_free_ends(site)
    paths, known = {label(path): path for path in series}, before.steps if before else 0
    times = site.times
    index = times if before is None else pd.RangeIndex(-known, site.steps, name="time")
    if before is not None and site.start is not None:
        index = before.times.append(times)
    history = pd.DataFrame({label(path): values for path, values in _with_past(series, before).items()}, index)

    def forecast(step: int, steps: int) -> Microgrid:
        given = function(history.iloc[: known + step].copy(), times[step : step + steps])
        try:
            if not isinstance(given, pd.DataFrame | Mapping):
                raise InputError(f"return a DataFrame or a dictionary, not {type(given).__name__}.")
            for column in set(given) - paths.keys():
                raise InputError(f"{column!r} is no series of the case; {suggest(column, paths)}")
            if missing := [label(path) for path in uncertain if label(path) not in given]:
                raise InputError(f"it lacks {', '.join(missing)}; return a column for each.")
            return _window(site, step, steps, {paths[column]: given[column] for column in given})
        except InputError as error:
            raise InputError(f"The forecast from {times[step]}: {error}") from None

    return forecast


def _with_past(series: Mapping[SeriesPath, Array], before: Microgrid | None) -> Mapping[SeriesPath, Array]:
    if before is None:
        return series
    past = before.series()
    return {path: np.concatenate([past[path], values]) for path, values in series.items()}
