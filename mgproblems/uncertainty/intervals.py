"""Interval optimisation (Zhang, Wang, Du and Sheng 2021): a front at each end of the ranges of weather and load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_count
from mgproblems.model.errors import suggest
from mgproblems.model.functions import check_free_names
from mgproblems.schedules.frames import schedule_powers
from mgproblems.solving import DispatchResult, InfeasibleError
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.ranges import KINDS, read_ranges, scaled
from mgproblems.uncertainty.replays import (
    MOST_SAMPLES,
    Replay,
    outcome_columns,
    replay,
)
from mgproblems.uncertainty.sampling import DEFAULT_CORRELATION_H, check_correlation
from mgproblems.uncertainty.variants import SOLVER_KEYS, Variants, located, make_solver

FORMAT = 1
FORECAST = "forecast"
_FILE_KEYS = ("case", *KINDS, "together", "corners", "choose", "samples", "correlation_h", "seed", *SOLVER_KEYS)
_CORNERS = {"opposite": [(-1, 1), (1, -1)], "matching": [(-1, -1), (1, 1)]}  # The signs of weather and of load.
_CORNERS["all"] = _CORNERS["opposite"] + _CORNERS["matching"]
_SAMPLES_A_FRONT = 100
"""About how many replays take as long as one front: their weight in the progress."""


@dataclass(frozen=True, eq=False, repr=False)
class Intervals(Variants):
    """A case's fronts on the forecast and at the ends of its ranges.

    Attributes
    ----------
    variations
        The change of weather and of load, as shares, under each label: ``"forecast"``, ``"weather -10%"``, ...
    results
        The front, the schedules and the choice of each variation that has a feasible schedule.
    failures
        Why each of the others has none.
    replay
        What became of the replayed schedule, if there was one.
    """

    microgrid: Microgrid
    variations: Mapping[str, tuple[float, float]]
    results: Mapping[str, DispatchResult]
    failures: Mapping[str, InfeasibleError]
    replay: Replay | None
    settings: Mapping[str, Any]
    _label = "variation"

    def table(self) -> pd.DataFrame:
        """Return, for each variation, each objective's least and greatest value on the front, and the chosen one."""
        rows = {
            label: dict(zip(KINDS, pair, strict=True)) | self._row(label) for label, pair in self.variations.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variation")

    def summary(self) -> pd.DataFrame:
        """Return each objective's interval over all the fronts, and over their chosen schedules."""
        table = self.table()
        rows = {
            name: {
                "min": table[f"{name}_min"].min(),
                "max": table[f"{name}_max"].max(),
                "chosen_min": table[f"{name}_chosen"].min(),
                "chosen_forecast": table.loc[FORECAST, f"{name}_chosen"],
                "chosen_max": table[f"{name}_chosen"].max(),
            }
            for name in self.microgrid.objectives
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("objective")

    def bracketed(self) -> pd.DataFrame:
        """Return the intervals as text, in the form of the paper's Tables 5 and 6."""
        table = self.table()
        cells = {
            name: [
                status if np.isnan(low) else f"[{low:.2f}, {high:.2f}]"
                for status, low, high in table[["status", f"{name}_min", f"{name}_max"]].itertuples(index=False)
            ]
            for name in self.microgrid.objectives
        }
        return pd.DataFrame(cells, table.index)

    def __repr__(self) -> str:
        return self.bracketed().to_string() + (f"\n{self.replay.headline}" if self.replay else "")


def solve_intervals(
    case: Case,
    *,
    weather: float | Sequence[float] | None = None,
    load: float | Sequence[float] | None = None,
    together: bool = True,
    corners: str = "opposite",
    choose: str = "grey-target",
    schedule: pd.DataFrame | None = None,
    samples: int = 200,
    correlation_h: float = DEFAULT_CORRELATION_H,
    seed: int = 1,
    progress: Progress | None = None,
    **solving: Any,
) -> Intervals:
    """Solve a case on its forecast and at both ends of each range, and replay the forecast's chosen schedule.

    Parameters
    ----------
    case
        A built-in name, the path of a case file, a `Microgrid` or a `DispatchProblem`.
    weather
        One or more ranges, as shares: 0.2 is ±20%. They scale irradiance and wind speed before the power curves, and
        the power of a renewable that is given as power.
    load
        The same for the loads and the heat demand. If neither is given, both are 0.1.
    together
        Also solve corners of the widest ranges, where weather and load both move.
    corners
        Which: ``"opposite"`` pairs least weather with most load, and the reverse, which are mostly the extremes.
        ``"matching"`` pairs least with least and most with most, as the paper's eq. 19 does. ``"all"`` has the four.
    choose
        How to pick one schedule from each front, as for `solve`.
    schedule
        Replay this one instead.
    samples, correlation_h
        Those of `replay`, which uses the widest ranges. With 0 samples there is no replay.
    seed
        Of the searches and the replay.
    **solving
        ``algorithm`` (also ``"milp"``), ``parameters``, ``encoding``, ``objectives``, ``constraints`` and
        ``evaluations`` (20,000 a front), as for `solve`.

    Returns
    -------
    Intervals
        The result of each variation, and the ``replay``.

    Raises
    ------
    InfeasibleError
        If no variation has a feasible schedule. If only some have none, the result's ``failures`` say why.

    Examples
    --------
    >>> from mgproblems import solve_intervals
    >>> intervals = solve_intervals("storage", load=0.1, samples=0, algorithm="NSGA2MC", evaluations=300)
    >>> list(intervals.results)
    ['forecast', 'load -10%', 'load +10%']
    """
    solver = make_solver(case, choose, seed, solving)
    site = solver.problem.microgrid
    check_free_names(site.objectives, outcome_columns(site) if samples else ())
    ranges = read_ranges(site, weather, load)
    check_count("samples", samples, 0, MOST_SAMPLES)
    check_correlation(correlation_h)
    if not isinstance(together, bool):
        raise InputError(f"together = {together!r}: give true or false.")
    if not isinstance(corners, str) or corners not in _CORNERS:
        raise InputError(f"corners = {corners!r}: {suggest(str(corners), _CORNERS)}")
    if not together and corners != "opposite":
        raise InputError(f"corners = {corners!r} has no effect unless weather and load move together; leave one out.")
    if schedule is not None:
        schedule_powers(site, schedule)
    variations = _variations(ranges["weather"], ranges["load"], _CORNERS[corners] * together)
    sites = {label: _varied(site, *changes) for label, changes in variations.items()}
    report, work = progress or (lambda done, total: None), len(sites) + samples / _SAMPLES_A_FRONT
    results, failures = solver.solve_each(sites, lambda done, _: report(done, work))
    if not results:
        raise failures[FORECAST]
    if schedule is None and FORECAST in results and results[FORECAST].chosen is not None:
        schedule = results[FORECAST].schedule
    replayed = None
    if samples and schedule is not None:
        replayed = replay(
            site,
            schedule,
            weather=max(ranges["weather"], default=0.0),
            load=max(ranges["load"], default=0.0),
            samples=samples,
            correlation_h=correlation_h,
            seed=seed,
            progress=lambda done, _: report(len(sites) + done / _SAMPLES_A_FRONT, work),
        )
    settings = ranges | {"together": together, "corners": corners, "samples": samples, "correlation_h": correlation_h}
    return Intervals(site, variations, results, failures, replayed, settings | solver.describe())


def _varied(site: Microgrid, weather: float, load: float) -> Microgrid:
    return scaled(site, lambda kind, _: 1 + (weather if kind == "weather" else load))


def _variations(
    weather: list[float], load: list[float], corners: list[tuple[int, int]]
) -> dict[str, tuple[float, float]]:
    changes = [(0.0, 0.0)]
    changes += [(share, 0.0) for share in sorted(sign * share for share in weather for sign in (-1, 1))]
    changes += [(0.0, share) for share in sorted(sign * share for share in load for sign in (-1, 1))]
    if weather and load:
        changes += [(one * weather[-1], other * load[-1]) for one, other in corners]
    return {
        ", ".join(f"{kind} {100 * share:+g}%" for kind, share in zip(KINDS, pair, strict=True) if share)
        or FORECAST: pair
        for pair in changes
    }


def read_interval_file(path: PathLike) -> dict[str, Any] | None:
    """Return the arguments of `solve_intervals` that a file holds, or None if it is a case. Paths count from it."""
    arguments = read_toml(path, FORMAT) if Path(path).is_file() else {}
    return located(path, arguments, _FILE_KEYS) if "case" in arguments else None
