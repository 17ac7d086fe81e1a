"""Writing case files."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.io.cases.reader import FORMAT, SINGLE_TABLES
from mgproblems.io.files.output import PathLike, publish, write_csv, write_text
from mgproblems.io.files.text import fold
from mgproblems.io.files.toml import toml_lines
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_microgrid
from mgproblems.model.horizon import begins_a_day
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array
from mgproblems.model.series_keys import LISTED_TABLES


def save_case(microgrid: Microgrid, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a case file from which `load_case` gives an equal microgrid.

    Series that vary go into a CSV file of the same stem. Files that exist are replaced only with ``overwrite``,
    since they may be the very data from which the microgrid was read.
    """
    check_microgrid(microgrid)
    if microgrid.functions:
        raise InputError(
            f"A case file never holds code, so it would lose {', '.join(microgrid.functions)}; "
            'save microgrid.replace(objectives=["cost"], constraints=[]) or the like.'
        )
    path = Path(path)
    if path.suffix.casefold() != ".toml":
        raise InputError(f"{path} is no name for a case file; end it with .toml.")
    columns: dict[str, Array] = {}
    taken: set[str] = set()
    # Some keys keep a plain number as one, so a flat series there is equal only if it stays a column.
    spread_again: dict[SeriesPath, Array] = {}
    with contextlib.suppress(InputError):  # Some are valid only as a series, such as a max_kw of 0 below a min_kw.
        spread_again = microgrid.map_series(lambda _, values: values[0] if np.ptp(values) == 0 else values).series()

    def refer(series_path: SeriesPath, values: Array) -> float | str:
        if np.ptp(values) == 0 and series_path in spread_again:
            return float(values[0])
        parts = series_path[1:] if series_path[0] in LISTED_TABLES else series_path
        name = "_".join("_".join(parts).split())
        while fold(name) in taken:
            name += f"_{len(columns)}"
        taken.add(fold(name))
        columns[name] = values
        return name

    description = microgrid._describe(refer)
    table = path.with_suffix(".csv")
    lines = toml_lines({"format": FORMAT, "name": microgrid.name, "objectives": microgrid.objectives})
    lines += ["", "[horizon]", *toml_lines(_horizon(microgrid, table.name if columns else None))]
    for field, name in LISTED_TABLES.items():
        for part, keys in zip(getattr(microgrid, field), description.get(field, ()), strict=True):
            lines += ["", f"[[{name}]]", *toml_lines({"name": part.name} | keys)]
    for name in SINGLE_TABLES:
        if name in description:
            lines += ["", f"[{name}]", *toml_lines(description[name])]
    for target in (path, table) if columns else (path,):
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists; choose another name, or pass overwrite=True.")
    with publish(path.parent) as drafts:
        write_text(drafts / path.name, "\n".join(lines) + "\n")
        if columns:
            write_csv(drafts / table.name, pd.DataFrame(columns, index=microgrid.times), index=True)


def _horizon(microgrid: Microgrid, series: str | None) -> dict[str, Any]:
    start = microgrid.start
    horizon: dict[str, Any] = {"series": series} if series else {"steps": microgrid.steps}
    horizon["step_minutes"] = microgrid.step_minutes
    if start is not None:
        if not series:
            horizon["start"] = start.isoformat(" ")
        elif not begins_a_day(start):
            horizon["time_label"] = "start"
        if zone_name := getattr(start.tz, "key", None) or getattr(start.tz, "zone", None):
            horizon["timezone"] = zone_name
    return horizon
