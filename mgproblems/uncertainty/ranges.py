"""Ranges of weather and load."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any

from mgproblems.model import InputError, Microgrid
from mgproblems.model.devices import driver

KINDS = ("weather", "load")
_DEFAULT_RANGE = 0.1


def scaled(site: Microgrid, factor: Callable[[str, str], Any]) -> Microgrid:
    """Return a site whose weather and loads are each times ``factor(kind, cause)``: a number, or one a step."""
    return site.map_series(lambda path, values: values * factor(*cause) if (cause := driver(path)) else values)


def read_ranges(site: Microgrid, weather: Any, load: Any) -> dict[str, list[float]]:
    """Return the ranges of each kind, the narrowest first. If none is given, each kind that the site has gets 10%."""
    present = {cause[0] for cause in map(driver, site.series()) if cause}
    if weather is None and load is None:
        weather, load = (_DEFAULT_RANGE * (kind in present) for kind in KINDS)
    ranges = {kind: _shares(kind, given) for kind, given in zip(KINDS, (weather, load), strict=True)}
    for kind in KINDS:
        if ranges[kind] and kind not in present:
            device = "renewable" if kind == "weather" else "load"
            raise InputError(f"{site.name} has no {device}, so a range of {kind} changes nothing; leave it out.")
    return ranges


def _shares(kind: str, given: Any) -> list[float]:
    shares = [] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not all(
        isinstance(share, numbers.Real) and not isinstance(share, bool) and 0 <= float(share) <= 1 for share in shares
    ):
        raise InputError(f"{kind} = {given!r}: give shares from 0 to 1, such as 0.2 for ±20%.")
    return sorted({float(share) for share in shares} - {0.0})
