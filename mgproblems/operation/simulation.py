"""What every policy of a comparison shares: the site over the run, its calendar and the forecasts."""

import contextlib
import dataclasses
import os
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, StrictBool, model_validator

from mgproblems.engine.balancing.layout import BalanceFirst
from mgproblems.engine.balancing.misses import TOTALS, miss_columns
from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import check_case_stands_for
from mgproblems.io.cases.reader import load_as, open_case
from mgproblems.model import InputWarning, Microgrid
from mgproblems.model.checks import is_whole
from mgproblems.model.devices import by_kind
from mgproblems.model.devices.kind import Timing
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import check_free_names
from mgproblems.model.horizon import DAY_H, Horizon
from mgproblems.model.part import NonNegative, Part, Positive
from mgproblems.model.periods import Period, period_numbers
from mgproblems.model.rules import limits_among
from mgproblems.model.variants import Excerpt, untimed_window, with_aims, with_profiles, with_storage
from mgproblems.operation import forecasts
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.window_ends import with_free_ends
from mgproblems.runtime.user_code import import_user_module
from mgproblems.schedules.frames import derived_columns
from mgproblems.solving.cases import Case
from mgproblems.suite.catalogue import case_path

_RESULT_COLUMNS = (
    *(f"{column}h" for column in TOTALS),
    *("final_stored_kwh", "stored_change_kwh", "final_shortfall_kwh", "recovery_steps", "other_violations"),
    *("policy", "seed", "cpu_seconds", "bound", "regret", "regret_bound"),
)


class Settings(Part):
    """The settings of a run, whatever its policy. `operate` describes them."""

    forecast: Any = "noisy"
    forecast_error: Annotated[NonNegative, Field(le=1)] = 0.1
    grid_known: StrictBool = True
    start: Any = None
    steps: Any = None
    days: Positive | None = None
    objectives: Any = None
    final_soc: Any = None
    connection: Literal["two-way", "one-way", "off-grid"] = "two-way"
    daily_jobs: StrictBool = True
    error_growth_h: NonNegative = 24.0
    balance_first: BalanceFirst = "grid"
    constraints: Any = None

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if self.steps is not None and self.days:
            raise ValueError("steps and days both give the run's length; remove one")
        if self.steps not in (None, "all") and not (is_whole(self.steps) and self.steps > 0):
            raise ValueError(f'steps = {self.steps!r}: give a whole number above 0, or "all"')
        return self

    def describe(self) -> dict[str, Any]:
        """Return the settings as plain values, for a record."""
        forecast = self.forecast
        name = getattr(forecast, "__name__", type(forecast).__name__)
        described = os.fspath(forecast) if isinstance(forecast, str | os.PathLike) else name
        return dict(self) | {"forecast": described, "start": None if self.start is None else str(self.start)}


def source_of(case: Case) -> Microgrid | Path:
    """Return a case as a microgrid, or as the file from which any part of its series can be read."""
    if isinstance(case, DispatchProblem):
        check_case_stands_for(case, "a closed loop")
        return case.microgrid
    return case if isinstance(case, Microgrid) else case_path(case)


def time_of(site: Microgrid, time: Any, key: str) -> pd.Timestamp:
    """Return a time on the site's own clock."""
    if site.start is None:
        raise InputError(f"{key} = {time!r}: the case has no dates; give it a start.")
    try:
        stamp = pd.Timestamp(time)
        if stamp is pd.NaT or isinstance(time, int | float):
            raise ValueError("it is no time")
        if stamp.tz and site.start.tz:
            return stamp.tz_convert(site.start.tz)
        if (stamp := stamp.tz_localize(site.start.tz, ambiguous=True, nonexistent="NaT")) is pd.NaT:
            raise ValueError("the clocks skip it")
        return stamp
    except (TypeError, ValueError) as error:
        raise InputError(f'{key} = {time!r}: {error}; give a time such as "{site.start:%Y-%m-%d %H:%M}".') from None


def hours_to(site: Microgrid, time: Any, key: str) -> float:
    """Return the hours from a site's start to a time."""
    return float((time_of(site, time, key) - site.start) / pd.Timedelta(hours=1))


def step_at(site: Microgrid, time: Any, key: str) -> int:
    """Return the step in which a time lies. A whole number is a step already."""
    step = (
        time if is_whole(time) else (time_of(site, time, key) - site.start) // pd.Timedelta(minutes=site.step_minutes)
    )
    if not 0 <= step < site.steps:
        raise InputError(f"{key} = {time!r} is outside the series, from {site.times[0]} to {site.times[-1]}.")
    return int(step)


class Simulation:
    """A site over the whole run, ready for any policy and seed."""

    def __init__(self, case: Case, settings: Settings) -> None:
        self.settings, self._source = settings, source_of(case)
        site, self._first = self._span()
        self.timing = Timing(settings.daily_jobs, self._origin_h(site))
        site = self._adapted(_with_own_periods(site, self.timing.origin_h), is_run=True)
        self.excerpt = with_aims(site, settings.objectives, settings.constraints)
        self.calendar = Calendar(self.excerpt, self.timing)
        self.site = self.calendar.site
        missed = miss_columns(self.site)
        check_free_names(self.site.objectives, (*_RESULT_COLUMNS, *(f"{column}h" for column in missed)))
        if taken := {*TOTALS, *missed} & {*self.site.power_columns, *derived_columns(self.site)}:
            raise InputError(f"The results have their own column {min(taken)}; rename that device.")
        self._sources = self._unseeded_sources()

    def describe(self) -> dict[str, Any]:
        """Return the settings as plain values, for a record."""
        given = [key for key in ("objectives", "constraints") if getattr(self.settings, key) is not None]
        return self.settings.describe() | {key: tuple(map(str, getattr(self.site, key))) for key in given}

    @property
    def is_sure(self) -> bool:
        """Whether the forecasts have no error."""
        return not self._sources and not (self._is_noisy and self.settings.forecast_error)

    @property
    def _is_noisy(self) -> bool:
        return isinstance(self.settings.forecast, str) and self.settings.forecast == "noisy"

    def forecaster(self, seed: int) -> forecasts.Forecaster:
        """Return the forecasts that every policy gets for a seed."""
        site, settings, sources = self.site, self.settings, self._sources
        if self._is_noisy:
            growth_steps = site.whole_steps(settings.error_growth_h)
            sources = [
                forecasts.noisy(forecasts.driven_series(site), settings.forecast_error, seed, growth_steps),
                *sources,
            ]
        return forecasts.forecaster(site, *sources)

    def _span(self) -> tuple[Microgrid, int]:
        """Return the run's part of the case, and its first step in a microgrid that was given."""
        source, start, steps = self._source, self.settings.start, self.settings.steps
        if isinstance(source, Microgrid):
            first = 0 if start in (None, "first") else step_at(source, start, "start")
            steps = _steps_of(source, self.settings.days) or (source.steps - first if steps in (None, "all") else steps)
            return Excerpt(**dict(source)).window(first, steps), first
        if self.settings.days:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                steps = _steps_of(load_as(Excerpt, source, start=start, steps=1), self.settings.days)
        return load_as(Excerpt, source, start=start, steps=steps), 0

    def _origin_h(self, site: Microgrid) -> float:
        """Return the hours from the run's start to the case's own."""
        if isinstance(self._source, Microgrid):
            return -self._first * site.step_h
        if self.settings.start is None or not (site.demand_charges or any(kind.is_timed for kind, _ in by_kind(site))):
            return 0.0
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            own = open_case(self._source)[2]
        return hours_to(site, dataclasses.replace(own, steps=1).index()[0], "start") if own.is_dated else 0.0

    def _adapted(self, site: Microgrid, is_run: bool = False) -> Microgrid:
        settings = self.settings
        if is_run and settings.final_soc is not None:
            site = with_storage(site, final_soc=settings.final_soc)
        return with_profiles(_connected(site, settings.connection))

    def _unseeded_sources(self) -> list[forecasts.Source]:
        """Return all but the noise. What the controller is not told comes from the past, never from a noisy future."""
        site, forecast, sources = self.site, self.settings.forecast, []
        untold = {} if self.settings.grid_known else forecasts.published_series(site)
        if isinstance(forecast, str) and ".py:" in forecast:
            forecast = _function_in_file(forecast)
        if callable(forecast):
            return [forecasts.from_function(site, forecasts.driven_series(site) | untold, self._day_before(), forecast)]
        if not (isinstance(forecast, str) and forecast in forecasts.KINDS):
            expected = self._adapted(self._expected_site(forecast)).series()
            if expected.keys() != forecasts.untimed_series(site).keys():
                raise InputError("The forecast has other devices than the case; give the same site with other series.")
            sources.append(forecasts.fixed(expected))
            # Where a table has no values of its own, the case has put in the actual ones.
            is_table = not isinstance(forecast, Microgrid)
            untold = {path: values for path, values in untold.items() if is_table and (values == expected[path]).all()}
        elif forecast == "persistence":
            untold |= forecasts.driven_series(site)
        return [*sources, forecasts.persistence(site, untold, self._day_before())] if untold else sources

    def _expected_site(self, forecast: Any) -> Microgrid:
        site, source = self.site, self._source
        if isinstance(forecast, str | os.PathLike):
            if not Path(forecast).is_file():
                remedy = suggest(str(forecast), forecasts.KINDS)
                raise InputError(f"forecast = {str(forecast)!r} is neither a file nor a kind; {remedy}")
            if isinstance(source, Microgrid):
                raise InputError("A forecast file needs a case file to name its columns; give a Microgrid as forecast.")
            forecast = load_as(Excerpt, source, start=site.start, steps=site.steps, series=forecast)
        if not isinstance(forecast, Microgrid):
            raise InputError(f"forecast: give {', '.join(forecasts.KINDS)}, a file, a Microgrid or a function.")
        is_dated = site.start is not None and forecast.start is not None
        first = step_at(forecast, site.start, "The forecast: the run's start") if is_dated else self._first
        if forecast.step_minutes != site.step_minutes or first + site.steps > forecast.steps:
            raise InputError(f"The forecast must cover the run's {site.steps} steps of {site.step_minutes:g} minutes.")
        return untimed_window(forecast, first, site.steps)

    def _day_before(self) -> Microgrid | None:
        """Return up to a day of what happened before the run, if the series has it."""
        site, source, steps = self.site, self._source, self.site.whole_steps(DAY_H)
        if isinstance(source, Microgrid):
            steps = min(steps, self._first)
            return self._adapted(untimed_window(with_free_ends(source), self._first - steps, steps)) if steps else None
        if site.start is not None:
            start = site.start - steps * pd.Timedelta(minutes=site.step_minutes)
            with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
                earlier = load_as(Excerpt, source, start=start, steps=steps)
                return self._adapted(untimed_window(with_free_ends(earlier), 0, steps))
        return None


def _steps_of(site: Microgrid, days: float | None) -> int | None:
    return max(site.whole_steps(days * DAY_H), 1) if days else None


def _with_own_periods(site: Microgrid, origin_h: float) -> Microgrid:
    """Return a run whose days are the case's, and which has a peak so far only if it starts in that peak's period."""
    if site.start is None and origin_h % DAY_H and "day" in {rule.period for rule in site.limits + site.demand_charges}:
        raise InputError("start: the case has daily rules but no dates; give it a start, or begin at a whole day.")
    if not origin_h:
        return site
    start = None if site.start is None else site.start + pd.Timedelta(hours=min(origin_h, 0))

    def is_in_one(period: Period) -> bool:
        starts = Horizon.model_construct(start=start, steps=2, step_minutes=abs(origin_h) * 60)
        return not period_numbers(starts, period).any()

    charges = [each if is_in_one(each.period) else each.replace(reached_kw=0.0) for each in site.demand_charges]
    return site.replace(demand_charges=charges)


def _connected(site: Microgrid, connection: str) -> Microgrid:
    """Return a site whose grids of power take no export, or are gone. A limit on those alone then goes too."""
    network = site.network
    if connection == "two-way" or not network.has_grid:
        return site
    cut = {network.parts[row].name for row in network.power_grids()}
    changes: dict[str, Any] = {
        "grid": None,
        "grids": [g.replace(max_export_kw=0) if g.name in cut else g for g in network.grids],
    }
    if connection == "off-grid":
        # A bus that only its grid supplied loses its load, which is a result and no mistake in the case.
        changes |= {"demand_charges": (), "limits": limits_among(site.limits, network.rows.keys() - cut)}
        changes["grids"] = [
            g.replace(max_import_kw=0) if g.name in cut else g
            for g in changes["grids"]
            if site.buses or g.name not in cut
        ]
    if site.grid and changes["grids"]:
        changes["grid"] = changes["grids"].pop()
    return site.replace(**changes)


def _function_in_file(reference: str) -> Any:
    file, _, name = reference.rpartition(":")
    if not Path(file).is_file():
        raise InputError(f"forecast = {reference!r}: there is no file {file}.")
    function = getattr(import_user_module(file), name, None)
    if not callable(function):
        raise InputError(f"forecast = {reference!r}: {file} has no function {name!r}.")
    return function
