"""Putting a day's series into a case."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mgproblems.io.cases.links import Link, case_links
from mgproblems.model import DemandCharge, InputError, InputWarning, Limit, Microgrid
from mgproblems.model.devices import by_kind, driver
from mgproblems.model.errors import suggest
from mgproblems.model.objectives import is_peak
from mgproblems.model.part import SeriesPath
from mgproblems.model.periods import period_numbers
from mgproblems.model.series import Array
from mgproblems.model.variants import fitting_window, with_profiles
from mgproblems.solving.cases import Case, dispatch_problem
from mgproblems.suite.catalogue import case_path
from mgproblems.uncertainty.days import DAY_MINUTES, Days, check_days

Links = dict[SeriesPath, Link]
"""For each series that the days replace: its columns, and the factors on them."""

_MOST_DAY_SITES = 10_000
_NIGHT_DRAW_SHARE = 0.1


def day_cases(case: Case, days: Days, use: Mapping[str, str] | None = None) -> list[Microgrid]:
    """Return the case once for each day, with that day's series in place of its own.

    A series that the case file takes from a column with the name of one of the days' is replaced, at the case's own
    scale and unit; so is such a term of a sum. In a `Microgrid`, a device's power is replaced by a column
    ``<name>_kw``. All other series stay. Steps are matched by time of day, keeping the energy. Of a longer case, the
    first 24 hours are used, with their part of each cap, budget and demand charge that holds for longer.

    Parameters
    ----------
    use
        More links, or other ones: ``{"town": "load_pu*400", "grid.buy_price_per_kwh": "price"}``. A key is a load's
        or a renewable's name, for its power, or a name and a key with a dot between.
    """
    site = dispatch_problem(case, None, None).microgrid
    check_days(days)
    return placed(site, days, find_links(case, site, days, use))


def label(path: SeriesPath) -> str:
    """Return the name by which ``use`` knows a series."""
    if path[-1] == "power_kw":
        return path[1]
    return f"{path[0] if len(path) == 2 else path[1]}.{path[-1]}"


def find_links(case: Case, site: Microgrid, days: Days, use: Mapping[str, str] | None) -> Links:
    """Return which column replaces which series."""
    columns = days.columns
    powers = [(kind.field, device.name, "power_kw") for kind, device in by_kind(site, "demand", "renewable")]
    paths = {label(path): path for path in (*powers, *site.series())}
    if isinstance(case, str | os.PathLike):
        links = case_links(case_path(case), dict(zip(columns, days.values.transpose(2, 0, 1), strict=True)), bool(use))
    else:
        links = {path: Link(((f"{path[1]}_kw", 1.0),)) for path in powers if f"{path[1]}_kw" in columns}
    if not isinstance(use, Mapping | None):
        raise InputError(f'use = {use!r}: give a dictionary, such as {{"town": "load_pu*400"}}.')
    for name, text in (use or {}).items():
        if name not in paths:
            raise InputError(f"use: {site.name} has no series {name!r}; {suggest(name, paths)}")
        links[paths[name]] = Link((_read_link(name, text, columns),))
    if not links:
        raise InputError(
            f"{site.name} takes none of the days' columns ({', '.join(columns)}). Say which series each replaces, as "
            f"in --use '{next(iter(paths), 'NAME')}={columns[0]}*100', or use={{...}} in Python."
        )
    # Where a plant's power is given, its weather no longer counts.
    return {path: link for path, link in links.items() if len(path) < 4 or (*path[:2], "power_kw") not in links}


def _read_link(name: str, text: Any, columns: tuple[str, ...]) -> tuple[str, float]:
    if text in columns:
        return text, 1.0
    column, star, scale = (part.strip() for part in str(text).rpartition("*"))
    if not star or column not in columns:
        remedy = suggest(column or text, columns)
        raise InputError(f"use, {name} = {text!r}: give a column of the days, or COLUMN*SCALE; {remedy}")
    try:
        return column, float(scale)
    except ValueError:
        raise InputError(f"use, {name} = {text!r}: give a number after the star, as in {column}*400.") from None


def placed(site: Microgrid, days: Days, links: Links) -> list[Microgrid]:
    """Return a site for each day."""
    if len(days) > _MOST_DAY_SITES:
        raise InputError(f"{len(days):,} days pass the limit of {_MOST_DAY_SITES:,}; reduce them with typical_days.")
    site = _first_day(site)
    site = with_profiles(site, {path[1] for path in links if path[-1] == "power_kw"})
    return [_on_day(site, days, day, links) for day in range(len(days))]


def _first_day(whole: Microgrid) -> Microgrid:
    """Return the first 24 hours. Given a week's fuel, or charged a month's peak, they would stand for no such day."""
    day = fitting_window(whole, 0, min(whole.steps, whole.whole_steps(DAY_MINUTES / 60)))
    if day.steps == whole.steps:
        return day
    shared = [name for name in day.caps if not is_peak(name) and day.caps[name] != "alone"]
    caps = day.caps | {name: float(day.caps[name]) * day.steps / whole.steps for name in shared}

    def part_of(rule: Limit | DemandCharge, originals: tuple[Any, ...], *keys: str) -> Any:
        counts = whole.each_step(next(each for each in originals if each.name == rule.name).when)
        periods = period_numbers(whole, rule.period)
        share = float(counts[: day.steps].sum() / max(counts[periods <= periods[day.steps - 1]].sum(), 1))
        given = [key for key in keys if getattr(rule, key) is not None]
        if rule.period == "day" or not given or not 0 < share < 1:
            return rule
        shared.append(rule.name)
        return rule.replace(**{key: getattr(rule, key) * share for key in given})

    limits = [part_of(limit, whole.limits, "min_kwh", "max_kwh") for limit in day.limits]
    charges = [part_of(charge, whole.demand_charges, "price_per_kw") for charge in day.demand_charges]
    if shared:
        warnings.warn(
            f"{whole.name} is longer than a day, so each day gets only its part of {', '.join(shared)}; "
            "shorten the case to a day to set those yourself.",
            InputWarning,
            stacklevel=2,
        )
    return day.replace(caps=caps, limits=limits, demand_charges=charges)


def _on_day(site: Microgrid, days: Days, day: int, links: Links) -> Microgrid:
    clock = None if site.start is None else site.start.tz_localize(None)
    first_minute = 0.0 if clock is None else (clock - clock.normalize()).total_seconds() / 60
    edges = first_minute + site.step_minutes * np.arange(site.steps + 1)

    def series(path: SeriesPath, own: Array) -> Array:
        if path not in links:
            return own
        factors, rest = links[path]
        terms = [
            _means_between(days.values[day, :, days.columns.index(name)], edges) * scale for name, scale in factors
        ]
        values = np.sum(terms, axis=0) + (0 if rest is None else rest[: site.steps])
        return np.maximum(values, 0) if _is_night_draw(path, days, links[path]) else values

    try:
        return site.map_series(series)
    except InputError as error:
        raise InputError(f"Day {day} does not fit {site.name}: {error}") from None


def _is_night_draw(path: SeriesPath, days: Days, link: Link) -> bool:
    """Tell whether a plant's negative values are only what an inverter draws at night, which a case also sets to 0."""
    values = np.sum([days.values[..., days.columns.index(name)] * scale for name, scale in link.factors], axis=0)
    is_weather = (driver(path) or ("", ""))[0] == "weather"
    return is_weather and bool(values.min() >= -_NIGHT_DRAW_SHARE * values.max())


def _means_between(profile: Array, edges_minutes: Array) -> Array:
    """Return the mean of a profile, which repeats daily, between each two times."""
    own_edges = np.linspace(0, DAY_MINUTES, len(profile) + 1)
    sums = np.concatenate([[0.0], np.cumsum(profile * np.diff(own_edges))])
    whole_days, minutes = np.divmod(edges_minutes, DAY_MINUTES)
    means = np.diff(whole_days * sums[-1] + np.interp(minutes, own_edges, sums)) / np.diff(edges_minutes)
    return means.clip(profile.min(), profile.max())
