"""Which keys of which tables take a series, and what a step gets where one changes within it."""

import numpy as np

from mgproblems.model.devices import KINDS, NETWORK_SERIES
from mgproblems.model.part import SeriesPath
from mgproblems.model.rules import RULE_SERIES, RULE_TABLES
from mgproblems.model.series import SeriesKey

LISTED_TABLES = {"buses": "bus"} | {kind.field: kind.table for kind in KINDS} | {"grids": "grid"} | RULE_TABLES
"""The name in a case file of each of a microgrid's lists."""

SERIES_OF_FIELD = (
    {kind.field: kind.series for kind in KINDS} | NETWORK_SERIES | RULE_SERIES | {"grids": NETWORK_SERIES["grid"]}
)
"""The keys that take a series in each list or table of a microgrid, or in a table within one of those."""

STRICTEST: dict[str, np.ufunc] = (
    dict.fromkeys(
        ("max_import_kw", "max_export_kw", "max_charge_kw", "max_discharge_kw", "max_kw", "max_soc", "available"),
        np.minimum,
    )
    | dict.fromkeys(("max_back_kw", "max_shed"), np.minimum)
    | dict.fromkeys(("min_kw", "min_soc", "up_kw", "when"), np.maximum)
)
"""A schedule holds one power for a whole step, so the mean of a limit would let it break that limit in part of it."""


def meaning_of(path: SeriesPath) -> SeriesKey:
    """Return a series' unit and sign. Its table matters: a limit's ``max_kw`` may be negative, a link's not."""
    return SERIES_OF_FIELD[path[0]][path[-1]]
