"""A date that stands in a row of its own, above its day's rows of times."""

import re
from collections.abc import Sequence

import numpy as np

from mgproblems.io.tables.cells import Cells, Layout
from mgproblems.io.tables.numbers import each_distinct, is_number
from mgproblems.io.tables.times.dates import holds_dates
from mgproblems.io.tables.timestamps import is_clock, is_date

_DATE = re.compile(
    r"(?<!\d)(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?\.?[ -][^\W\d]{3,10}\.?[ -]\d{2,4}|[^\W\d]{3,10}\.? \d\d?,? \d{4}"
    r"|\d{4}年\d\d?月\d\d?日)(?!\d)"
)


def with_date_column(cells: Cells) -> Cells:
    """Give each row of a time of day the date above it, in a new last column, and leave out the dates' rows."""
    clock = next((place for place in cells.places[:12] if cells.mostly(place, is_clock)), None)
    if clock is None or any(holds_dates(cells, place) for place in cells.places[:12]):
        return cells
    has_clock = each_distinct(cells.texts(clock), is_clock, bool)
    dates = {row: date for row in np.flatnonzero(~has_clock).tolist() if (date := date_in(cells.row(row)))}
    # A day's first row may hold the date and a time, with readings. Beside a date alone they could be a total.
    records = [row for row in dates if any(map(is_number, cells.row(row)))]
    if not dates or not all(":" in cells.row(row)[clock] for row in records):
        return cells
    if min(dates) > np.argmax(has_clock):
        dates = {-1: next(filter(None, (date_in([title]) for title in reversed(cells.titles))), "")} | dates
    days = np.searchsorted(list(dates), np.arange(len(cells)), "right") - 1
    used = [list(dates)[day] for day in np.unique(days[has_clock])[:2]]
    # A single remark may give the day of the export.
    if not dates[used[0]] or (len(used) == 1 and (used[0] < 0 or cells.row(used[0])[clock] != dates[used[0]])):
        return cells
    columns = [*cells.columns, np.array(list(dates.values()), object)[days]]
    columns[clock] = each_distinct(cells.texts(clock), lambda cell: _DATE.sub("", cell).strip(), object)
    dated = cells.replace(
        names=[*cells.names, "date"],
        units=[*cells.units, ""],
        columns=columns,
        layout=(*cells.layout, Layout.DATE_ROWS),
    )
    return dated.take(np.delete(np.arange(len(cells)), sorted(dates.keys() - {-1, *records})))


def date_in(row: Sequence[str]) -> str:
    """Return the one date in a row."""
    dates = list(filter(is_date, {each[0] for cell in row[:20] for each in _DATE.finditer(cell[:200])}))
    return dates[0] if len(dates) == 1 else ""
