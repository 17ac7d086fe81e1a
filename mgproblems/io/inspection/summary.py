"""What was understood of a case."""

import numpy as np
import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.model.devices import by_kind
from mgproblems.model.series_keys import LISTED_TABLES, meaning_of


def describe_horizon(microgrid: Microgrid) -> str:
    """Return the span and the step in words."""
    steps = f"{microgrid.steps:,} step{'s' * (microgrid.steps > 1)} of {microgrid.step_minutes:g} minutes"
    length = f"{steps} ({microgrid.steps * microgrid.step_h:,.6g} h)"
    if microgrid.start is None:
        return f"{length}, without dates"
    end = microgrid.start + pd.Timedelta(minutes=microgrid.step_minutes).round("ms") * microgrid.steps
    return f"{length}, from {microgrid.start.isoformat(' ', 'minutes')} to {end.isoformat(' ', 'minutes')}"


def summarise_series(microgrid: Microgrid) -> pd.DataFrame:
    """Return the ``unit``, ``min``, ``mean``, ``max`` and, for a power, ``energy_kwh`` of each series in use."""
    series = microgrid.series()
    series |= {
        (kind.field, each.name, "power_kw"): kind.profile_kw(each) for kind, each in by_kind(microgrid, "renewable")
    }
    rows = {}
    for path, values in series.items():
        meaning = meaning_of(path)
        is_flow = meaning.unit == "kW" and not meaning.is_limit
        if values.any() or is_flow:
            energy_kwh = values.sum() * microgrid.step_h if is_flow else np.nan
            label = " ".join([LISTED_TABLES.get(path[0], path[0]), *path[1:]])
            rows[label] = (meaning.unit, values.min(), values.mean(), values.max(), energy_kwh)
    columns = ["unit", "min", "mean", "max", "energy_kwh"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="series"), columns=columns)
