"""A table's layout and times, in words."""

import pandas as pd

from mgproblems.io.inspection.opening import Opened, Part
from mgproblems.io.tables.cells import Layout
from mgproblems.io.tables.options import TableOptions

NOT_STATED = "not stated"
_FORMATS = {"dated": "%Y-%m-%d %H:%M%z", "yearless": "%d %B %H:%M", "clock": "%H:%M"}
_MOST_SHOWN = 3


def facts_of(opened: Opened, given: TableOptions) -> dict[str, str]:
    """Return what is known of a table, by topic. Of stacked series, the times are those of the first."""
    cells = opened.cells
    rows = [f"{_counted(len(cells), 'row')} from row {cells.row_numbers[0]}"] * (Layout.NEM12 not in cells.layout)
    facts = {"Layout": "; ".join([*(opened.parts[0].table.cells if opened.parts else cells).layout, *rows])}
    if not opened.parts:
        return facts
    part = opened.parts[0]
    if opened.stacked_series:
        shown = f", of which {len(opened.parts)} are shown" * (len(opened.parts) < opened.stacked_series)
        facts["Stacked"] = (
            f"{opened.stacked_series:,} series{shown}, told apart by {_listed(list(part.where))}. "
            "The times below are those of the first"
        )
    facts |= {"Times": _times(part), "Step": _step(part, given)}
    if part.table.times.kind in ("dated", "yearless"):
        facts["Zone"] = _zone(opened, given)
    if part.start is not None:
        facts["Gaps"] = _gaps(part)
    if part.repeated_times:
        facts["Repeats"] = f"{_counted(part.repeated_times, 'time')} with several rows"
    if part.untimed_rows:
        facts["No time"] = f"{_counted(len(part.untimed_rows), 'row')}, the first being row {part.untimed_rows[0]}"
    return facts


def _times(part: Part) -> str:
    times = part.table.times
    if times.kind == "absent":
        return "none were found, so the rows count as consecutive steps"
    source = f"from {_listed([part.table.cells.names[place] for place in times.places])}"
    if part.start is None or part.end is None:
        return f"no dates; the order of the rows is {source}"
    kind = {"yearless": ", with no year of their own", "clock": ", with no dates"}.get(times.kind, "")
    days = (part.end - part.start) / pd.Timedelta(days=1)
    length = f"{days:,.4g} days" if days > 2 else f"{24 * days:.4g} h"
    return f"{_shown(part.start, part)} to {_shown(part.end, part)} ({length}){kind}; {source}"


def _step(part: Part, given: TableOptions) -> str:
    timeline, step = part.table.timeline, f"{part.step_minutes:g} minute{'s' * (part.step_minutes != 1)}"
    if not part.step_minutes or part.start is None:
        return f"{step}, as given" if part.step_minutes else "unknown"
    kind = {"changing": "it changes, and is mostly ", "irregular": "irregular, about "}.get(timeline.spacing, "")
    label = "lie within" if timeline.label == "within" else f"be the {timeline.label} of"
    is_known = given.time_label or part.table.cells.settled or part.table.cells.time_label
    return f"{kind}{step}; each time is {'known' if is_known else 'taken'} to {label} its step"


def _zone(opened: Opened, given: TableOptions) -> str:
    found = opened.parts[0].table.timeline
    stated = f"the file or its source states {found.stated_zone}" if found.stated_zone else ""
    if given.timezone:
        return f"{given.timezone}, as given" + f"; {stated}" * bool(stated)
    if stated:
        return f"{stated}; set timezone to the site's own to convert its times"
    if opened.options.timezone:
        return f"{NOT_STATED}; the clocks seem to change as in {opened.options.timezone}"
    if found.zone:
        return f"the times have offsets, which fit {found.zone}; set timezone to the site's own"
    return f"{NOT_STATED}, so the times stay as they are written"


def _gaps(part: Part) -> str:
    if not (gaps := part.gaps):
        return "none"
    hours = sum((end - start).total_seconds() for start, end in gaps) / 3600
    shown = ", ".join(f"{_shown(start, part)} to {_shown(end, part)}" for start, end in gaps[:_MOST_SHOWN])
    return f"{len(gaps):,}, of {hours:,.4g} h in all: {shown}{', ...' * (len(gaps) > _MOST_SHOWN)}"


def _shown(time: pd.Timestamp, part: Part) -> str:
    return time.strftime(_FORMATS[part.table.times.kind])


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:60]) if name else "a column with no name" for name in names[:12])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
