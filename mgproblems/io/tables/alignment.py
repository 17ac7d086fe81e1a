"""One span of steps for several tables."""

import dataclasses
from collections.abc import Sequence

import pandas as pd

from mgproblems.io.files.text import notify
from mgproblems.io.tables.options import Horizon
from mgproblems.io.tables.table import Span, Table
from mgproblems.io.tables.time_zones import to_index, to_ms
from mgproblems.io.tables.timestamps import DAY_MS, MINUTE_MS
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import MOST_STEPS

_LAST_MS = 7_300_000_000_000  # In the year 2201.


def common_span(tables: Sequence[Table], horizon: Horizon, origin: pd.Timestamp | None) -> Span:
    """Return a horizon's span. By default it has the first table's step and covers what all the tables cover.

    ``origin`` dates the tables that have no dates.
    """
    dated = [table for table in tables if table.is_dated]
    zone = next((table.zone for table in dated if table.zone), None)
    if zone and (naive := next((table for table in dated if not table.zone), None)):
        raise InputError(f"{naive.path} has no offsets from UTC, but another table has; set timezone to align them.")
    if not dated and origin is not None:
        zone = horizon.timezone or origin.tz
    step_ms = round((horizon.step_minutes or 0) * MINUTE_MS) or next((t.step_ms for t in tables if t.step_ms), 0)
    if not step_ms or (untimed := [table for table in tables if not table.step_ms and not horizon.step_minutes]):
        path = untimed[0].path if step_ms else tables[0].path
        raise InputError(f"{path} has no times that tell the step; set step_minutes, or name its time_column.")
    origin_ms = to_ms(origin, zone) if origin is not None else dated[0].extent_ms()[0] if dated else 0
    wall = to_index([origin_ms], zone)[0].tz_localize(None)
    for table in tables:
        table.anchor(origin_ms, origin_ms - to_ms(wall, None) % DAY_MS, step_ms)
    firsts_ms, ends_ms = zip(*(table.extent_ms() for table in tables), strict=True)
    if isinstance(horizon.start, pd.Timestamp):
        if horizon.start.tz and dated and not zone:
            raise InputError(f"start = '{horizon.start}' has an offset, but {dated[0].path} has none; set timezone.")
        start_ms = to_ms(horizon.start, zone)
    else:
        start_ms = max(firsts_ms) + (firsts_ms[0] - max(firsts_ms)) % step_ms
    is_open = not isinstance(horizon.steps, int)
    for table, first_ms, end_ms in zip(tables, firsts_ms, ends_ms, strict=True):
        if not isinstance(horizon.start, pd.Timestamp) and first_ms == max(firsts_ms):
            table.check_edge(first_ms)
        if is_open and end_ms == min(ends_ms):
            table.check_edge(end_ms - table.step_ms)
    steps = (min(ends_ms) - start_ms) // step_ms if is_open else horizon.steps
    span = Span(start_ms, step_ms, steps, zone, bool(dated) or origin is not None)
    if steps > MOST_STEPS or span.end_ms > _LAST_MS or max(ends_ms) > _LAST_MS:
        raise InputError(
            f"{tables[0].path}: {steps:,} steps of {step_ms / MINUTE_MS:g} minutes pass the limit of {MOST_STEPS:,} "
            "steps or the year 2200; check the first and last times, or set steps and step_minutes."
        )
    if steps < 1:
        shown = dataclasses.replace(span, start_ms=min(firsts_ms))
        extents = " and ".join(
            f"{table.path} runs from {shown.show(first_ms)} to {shown.show(end_ms)}"
            for table, first_ms, end_ms in zip(tables, firsts_ms, ends_ms, strict=True)
        )
        raise InputError(f"No whole step from {shown.show(start_ms)} has data: {extents}; change start or add rows.")
    is_late = start_ms > firsts_ms[0] and not isinstance(horizon.start, pd.Timestamp)
    if is_late or (is_open and span.end_ms < ends_ms[0]):
        notify(
            f"{tables[0].path}: only {span.show(start_ms)} to {span.show(span.end_ms)} is used, the whole steps that "
            "every table covers; start and steps choose the horizon."
        )
    return span
