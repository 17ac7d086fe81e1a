"""Drawing outcomes: errors that are linked in time and between series, and outages."""

import functools
import itertools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_count, check_seed
from mgproblems.model.devices import KINDS, driver
from mgproblems.model.errors import suggest
from mgproblems.model.outcomes import MOST_OUTCOMES, check_outcome_count
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array
from mgproblems.model.series_keys import SERIES_OF_FIELD, meaning_of
from mgproblems.model.variants import with_profiles
from mgproblems.solving.cases import Case
from mgproblems.suite.catalogue import site_of
from mgproblems.uncertainty.outcomes import Outcomes
from mgproblems.uncertainty.ranges import read_ranges
from mgproblems.uncertainty.scenario_cases import label

DEFAULT_CORRELATION_H, _DEFAULT_OUTAGE_H = 6.0, 4.0
_TIE = ("max_import_kw", "max_export_kw")
_CUT_BY_OUTAGE = {
    "grid": _TIE,
    "grids": _TIE,
    "generators": ("available",),
    "renewables": ("power_kw",),
    "links": ("max_kw", "max_back_kw"),
}


def sample_outcomes(
    case: Case,
    *,
    weather: float | None = None,
    load: float | None = None,
    errors: Mapping[str, float] | None = None,
    outages: float | Mapping[str, float] | None = None,
    outage_h: float = _DEFAULT_OUTAGE_H,
    correlation_h: float = DEFAULT_CORRELATION_H,
    correlation: float = 0.0,
    count: int = 32,
    seed: int = 1,
) -> Outcomes:
    """Draw equally likely outcomes about a case's series.

    In each step an error is uniform within its range. Series of one cause share theirs: all loads do, and so do all
    plants that meet the same sun or the same wind. If no range and no outage is given, weather and load get 10%.

    Parameters
    ----------
    case
        A built-in name, a case file or a `Microgrid`.
    weather, load
        Ranges, such as 0.2 for ±20%, as for `solve_intervals`.
    errors
        The ranges of single series, each with an error of its own: ``{"pv": 0.5, "grid.buy_price_per_kwh": 0.3}``.
        A key is a load's or a renewable's name, for its power, or a name and a key with a dot between.
    outages
        The probability that an outcome has an outage of all grids of power. Or that of each grid, generator,
        renewable or link, by name. It begins in any step alike.
    outage_h
        The mean length of an outage, which is as likely to end after each step. The default is assumed.
    correlation_h
        The time in which an error's memory falls to 1/e. With 0 the steps are independent; with ``inf`` an outcome
        has one error throughout. The default is assumed.
    correlation
        Between the errors of any two causes, before they are made uniform. Below 0, the weather moves against all
        else, as when dull days bring more load.
    count, seed
        How many, up to 10,000. The same seed gives the same outcomes.

    Returns
    -------
    Outcomes
        They can draw others, on which `solve` tries its plans.

    Examples
    --------
    >>> from mgproblems.uncertainty import sample_outcomes
    >>> sample_outcomes("resilient-6", weather=0.2, load=0.1, outages=0.1, count=8)
    <8 outcomes of 'resilient-6'>
    """
    sampler = Sampler(site_of(case), weather, load, correlation_h, seed, errors, outages, outage_h, correlation)
    outcomes = sampler.outcomes(count)
    outcomes.draw_unseen = functools.partial(sampler.outcomes, is_unseen=True)
    return outcomes


class Sampler:
    """Checks the arguments of `sample_outcomes`, and draws one outcome after another."""

    def __init__(
        self,
        site: Microgrid,
        weather: Any,
        load: Any,
        correlation_h: Any,
        seed: int,
        errors: Any = None,
        outages: Any = None,
        outage_h: Any = _DEFAULT_OUTAGE_H,
        correlation: Any = 0.0,
    ) -> None:
        check_correlation(correlation_h)
        check_seed(seed)
        _check_number("correlation", correlation, -1, 1, "a number from -1 to 1")
        _check_number("outage_h", outage_h, 1e-9, np.inf, "hours above 0")
        if load is None and (errors is not None or outages is not None):
            load = 0
        self.ranges = {kind: max(shares, default=0.0) for kind, shares in read_ranges(site, weather, load).items()}
        self._seed, self._correlation, self._ending = seed, correlation, min(site.step_h / outage_h, 1)
        self._memory = float(np.exp(-site.step_h / correlation_h)) if correlation_h else 0.0
        paths = _series_paths(site)
        self._errors, self._outages = _read_errors(errors, paths), _read_outages(outages, site, paths)
        self._site = _with_series(site, {*self._errors, *(path for _, cut in self._outages for path in cut)})

    def outcomes(self, count: int, is_unseen: bool = False) -> Outcomes:
        """Return the first so many. Unseen ones come from a stream that no seed gives."""
        check_count("count", count, 1, MOST_OUTCOMES)
        check_outcome_count(count, self._site)
        return Outcomes([self.draw(number, is_unseen) for number in range(count)])

    def draw(self, number: int, is_unseen: bool = False) -> Microgrid:
        """Return one outcome. Its errors follow a Gaussian copula, AR(1) in time."""
        from scipy.special import erf

        random, steps = np.random.default_rng([self._seed, number, *[1] * is_unseen]), self._site.steps

        def walk() -> Array:
            shocks = random.standard_normal(steps)
            shocks[1:] *= np.sqrt(1 - self._memory**2)
            return np.fromiter(
                itertools.accumulate(shocks.tolist(), lambda last, new: self._memory * last + new), float
            )

        shared, common = abs(self._correlation), walk() if self._correlation else 0.0

        @functools.cache
        def error(kind: str, cause: str) -> Array:
            sign = -1 if kind == "weather" and self._correlation < 0 else 1
            return np.asarray(erf((sign * np.sqrt(shared) * common + np.sqrt(1 - shared) * walk()) / np.sqrt(2)))

        is_up: dict[SeriesPath, Any] = {}
        for chance, cut in self._outages:
            happens, first, length = (
                random.random() < chance,
                random.integers(steps),
                random.geometric(self._ending or 1e-12),
            )
            since = np.arange(steps) - first
            is_up |= dict.fromkeys(cut, ~(happens & (since >= 0) & (since < length)))

        def changed(path: SeriesPath, values: Array) -> Array:
            cause = driver(path)
            if path in self._errors:
                values = values * (1 + self._errors[path] * error(cause[0] if cause else "", label(path)))
                values = np.minimum(values, 1) if meaning_of(path).unit == "share" else values
            elif cause:
                values = values * (1 + self.ranges[cause[0]] * error(*cause))
            return values * is_up[path] if path in is_up else values

        return self._site.map_series(changed)


def check_correlation(correlation_h: Any) -> None:
    """Refuse what is no length of time."""
    _check_number("correlation_h", correlation_h, 0, np.inf, "hours, 0 or more")


def _check_number(key: str, value: Any, least: float, most: float, wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{key} = {value!r}: give {wanted}.")


def _series_paths(site: Microgrid) -> list[SeriesPath]:
    """Return the series, and the devices' keys that may be one."""
    keys = (
        (kind.field, device.name, key)
        for kind in KINDS
        for device in getattr(site, kind.field)
        for key in SERIES_OF_FIELD[kind.field]
        if key == "power_kw" or getattr(device, key, None) is not None
    )
    return list(dict.fromkeys([*keys, *site.series()]))


def _read_errors(errors: Any, paths: list[SeriesPath]) -> dict[SeriesPath, float]:
    if not isinstance(errors, Mapping | None):
        raise InputError(f'errors = {errors!r}: give ranges by the names of series, such as {{"pv": 0.3}}.')
    known = {label(path): path for path in paths}
    spelt = {
        f"{path[1]}{end}": path for path in paths if path[-1] == "power_kw" for end in ("_kw", ".power_kw")
    } | known
    for name, share in (errors or {}).items():
        if name not in spelt:
            raise InputError(f"errors: the case has no series {name!r}; {suggest(str(name), known)}")
        _check_number(f"errors, {name}", share, 0, 1, "a share from 0 to 1, such as 0.2 for ±20%")
    return {spelt[name]: float(share) for name, share in (errors or {}).items()}


def _read_outages(outages: Any, site: Microgrid, paths: list[SeriesPath]) -> list[tuple[float, list[SeriesPath]]]:
    """Return each outage's probability, and the series that it sets to 0."""
    cut: dict[str, list[SeriesPath]] = {}
    one_way = {("links", link.name, "max_back_kw") for link in site.links if not link.is_two_way}
    for path in paths:
        if path[-1] in _CUT_BY_OUTAGE.get(path[0], ()) and path not in one_way:
            cut.setdefault(site.grid.name if site.grid and path[0] == "grid" else path[1], []).append(path)
    if outages is None:
        return []
    if not isinstance(outages, Mapping):
        _check_number("outages", outages, 0, 1, 'a probability from 0 to 1, or one by name, as in {"diesel": 0.1}')
        network = site.network
        grids = [path for row in network.power_grids() for path in cut.get(network.parts[row].name, ())]
        if outages and not grids:
            raise InputError(f'{site.name} has no grid to lose; name what may fail, as in outages={{"diesel": 0.1}}.')
        return [(outages, grids)]
    for name, chance in outages.items():
        if name not in cut:
            raise InputError(f"outages: {name!r} is no grid, generator, renewable or link; {suggest(str(name), cut)}")
        _check_number(f"outages, {name}", chance, 0, 1, "a probability from 0 to 1")
    return [(chance, cut[name]) for name, chance in outages.items()]


def _with_series(site: Microgrid, paths: set[SeriesPath]) -> Microgrid:
    """Return a site in which each of some keys is a series."""
    if plants := {path[1] for path in paths if path[0] == "renewables" and path[-1] == "power_kw"}:
        site = with_profiles(site, plants)
    for field, name, *_, key in sorted(path for path in paths - site.series().keys() if len(path) == 3):
        devices = [
            each.replace(**{key: site.each_step(getattr(each, key))}) if each.name == name else each
            for each in getattr(site, field)
        ]
        site = site.replace(**{field: devices})
    return site
