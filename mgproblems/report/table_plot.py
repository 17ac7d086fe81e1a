"""The picture of an inspected table."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgproblems.io import TableInspection
from mgproblems.io.inspection.columns import NumberColumn
from mgproblems.io.inspection.facts import NOT_STATED
from mgproblems.model import InputError
from mgproblems.report.folders import publish_results
from mgproblems.report.record import RECORD_FILE, write_record
from mgproblems.report.style import BLUE, VERMILION, NumberFormatter, panels, save_figure, shade

PICTURE_FILE = "table.png"
TABLE_FILES = (PICTURE_FILE, RECORD_FILE)
_MOST_SERIES = 8
_MOST_POINTS = 3000
_BINS = 750
_YEARLESS_TICKS = ["%b", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]


def plot_table(inspection: TableInspection, *, figure: Figure | None = None) -> list[Axes]:
    """Draw up to eight series that a case could take, over time and, if they span days, by the time of day."""
    known = [column for column in inspection._numbers if column.values.notna().any()]
    if not known:
        raise InputError(f"{inspection.path} has no numbers to draw; {inspection.fault or 'add some.'}")
    columns = ([column for column in known if column.key] or known)[:_MOST_SERIES]
    width = 1 + any(map(_spans_days, columns))
    size = (10.5, 0.9 + 1.55 * len(columns))
    axes = panels(figure, (len(columns), width), size, sharex="col", width_ratios=[3, 1][:width])
    for column, row in zip(columns, np.reshape(np.array(axes, object), (-1, width)), strict=True):
        _over_time(row[0], column)
        if _spans_days(column):
            _by_time_of_day(row[1], column)
    _time_axis(axes[-width], columns[0], inspection.facts.get("Zone", "").startswith(NOT_STATED))
    if width > 1:
        axes[-1].set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour of the day: mean and range")
    shown = f": {len(columns)} of {len(known)} series" * (len(columns) < len(known))
    axes[0].figure.suptitle(f"{inspection.path.name}{shown}", parse_math=False)
    return axes


def save_table(inspection: TableInspection, folder: Path, settings: dict[str, object]) -> None:
    """Write the picture and ``run.json``."""
    with publish_results(folder, "inspect", TABLE_FILES, [inspection.path]) as draft:
        plot_table(inspection, figure=(figure := Figure()))
        save_figure(figure, draft / PICTURE_FILE)
        write_record(draft, "inspect", None, settings, table=inspection.path, lines=inspection.lines)


def _spans_days(column: NumberColumn) -> bool:
    times = column.values.index
    is_timed = isinstance(times, pd.DatetimeIndex) and len(times) > 1 and times.hour.nunique() > 1
    return is_timed and times[-1] - times[0] > pd.Timedelta(hours=36)


def _on_axis(times: pd.Index) -> np.ndarray:
    return np.asarray(dates.date2num(times.tz_localize(None)) if isinstance(times, pd.DatetimeIndex) else times + 1.0)


def _over_time(ax: Axes, column: NumberColumn) -> None:
    x, y = _on_axis(column.values.index), column.values.to_numpy()
    gaps = [_on_axis(pd.DatetimeIndex(gap)) for gap in (column.part.gaps[:500] if column.part else ())]
    if len(lacking := x[np.isnan(y)]):
        marks = lacking[:: len(lacking) // _MOST_POINTS + 1]
        ax.plot(marks, np.zeros(len(marks)), "|", color=VERMILION, transform=ax.get_xaxis_transform(), clip_on=False)
    for first, last in gaps:
        ax.axvspan(first, last, color=shade(VERMILION, 0.75), linewidth=0.8)
    if len(x) > _MOST_POINTS:
        width = (np.ptp(x) or 1) / _BINS
        if isinstance(column.values.index, pd.DatetimeIndex):
            # Bins that do not fit into days would beat against the daily cycle.
            width = np.ceil(width) if width > 0.1 else np.ceil(width * 96) / 96
        bins = pd.DataFrame({"x": x, "y": y}).groupby(((x - np.floor(x[0]) + 1e-7) // width).astype(int))
        bands = bins["y"].agg(["min", "mean", "max"]).assign(x=bins["x"].mean())
        bands = bands.reindex(range(bands.index.min(), bands.index.max() + 1))
        ax.fill_between(bands["x"], bands["min"], bands["max"], color=shade(BLUE, 0.65), linewidth=0)
        ax.plot(bands["x"], bands["mean"], color=BLUE, linewidth=0.6)
    else:
        breaks = np.searchsorted(x, [first for first, _ in gaps])
        marker = "." if len(x) < 200 else ""
        ax.plot(np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), color=BLUE, linewidth=1, marker=marker)
    unit = column.unit
    remarks = ["running total?"] * column.is_total + ["red: no reading"] * bool(gaps or len(lacking))
    remarks += ["mean and range"] * (len(x) > _MOST_POINTS)
    title = (
        f"{column.position}: " * bool(column.position) + column.label[:70] + "".join(f"  ({each})" for each in remarks)
    )
    ax.set_title(title, loc="left", fontsize=10, parse_math=False)
    ax.set_ylabel(f"{unit.name[:20]}{'?' * (not unit.source)}" if unit else "unit unknown", parse_math=False)
    ax.yaxis.set_major_formatter(NumberFormatter())


def _by_time_of_day(ax: Axes, column: NumberColumn) -> None:
    values = column.values
    if column.is_total:
        hours_apart = values.index.to_series().diff(-1) / pd.Timedelta(hours=1)
        values = (values.diff(-1) / hours_apart.where(hours_apart < 0).to_numpy()).where(lambda rate: rate >= 0)
        ax.set_title("rise per hour", loc="left", fontsize=10)
    times = pd.DatetimeIndex(values.index)
    hours = values.groupby(times.hour).agg(["min", "mean", "max"]).reindex(range(24))
    ax.stairs(hours["max"], range(25), baseline=hours["min"], fill=True, color=shade(BLUE, 0.75))
    ax.stairs(hours["mean"], range(25), baseline=None, color=BLUE, linewidth=1.2)
    ax.yaxis.set_major_formatter(NumberFormatter())


def _time_axis(ax: Axes, column: NumberColumn, is_as_written: bool) -> None:
    times = column.values.index
    if not isinstance(times, pd.DatetimeIndex) or column.part is None:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.set_xlabel("Row of values")
        return
    found = column.part.table.times
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=4, maxticks=12))
    ticks = None if found.kind == "dated" else _YEARLESS_TICKS if found.kind == "yearless" else ["%H:%M"] * 6
    formatter = dates.ConciseDateFormatter(locator, formats=ticks, zero_formats=ticks, show_offset=False)
    ax.xaxis.set_major_formatter(formatter)
    first = {"dated": f" from {times[0]:%Y-%m-%d}", "yearless": f" from {times[0]:%d %B}"}.get(found.kind, "")
    zone = None if is_as_written else times.tz or column.part.table.timeline.stated_zone
    ax.set_xlabel(f"Time{first} ({zone or 'as written'})")
