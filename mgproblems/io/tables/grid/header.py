"""Finding the header among title rows."""

import itertools
import re
import statistics
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Key
from mgproblems.io.tables.headings import dated_places, step_columns
from mgproblems.io.tables.numbers import is_missing, is_value
from mgproblems.io.tables.options import TableOptions

_UNIT = re.compile(
    r"[\[(]?(?:[kMG]?(?:Wh?|Wp|VA|var)|p\.?u\.?|%|°C|m/s|units?|UTC|\S{1,4}/(?:[kM]Wh|m[2²]))[\])]?", re.I
)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row holds units, as some exports have under their header."""
    filled = [cell.strip() for cell in cells if cell.strip() not in ("", "-")]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    # Campbell's loggers give the time and the record number these units, and spell the others freely.
    is_logger = filled[:2] == ["TS", "RN"]
    return (is_logger or (units > 0 and 2 * units >= len(filled))) and not any(map(is_value, filled))


class Top(NamedTuple):
    """Where among a table's first rows its body begins, and whether the row before that is a header."""

    body: int
    has_header: bool


def find_top(rows: Sequence[list[str]], options: TableOptions, wanted: Collection[Key]) -> Top | None:
    """Return where the titles and the header end, if there are any values."""
    if options.header_row:
        return Top(1, True) if rows else None
    if options.across and (header := header_of_times(rows)) is not None:
        return Top(header + 1, True)
    values = [{place for place, cell in enumerate(cells) if is_value(cell)} for cells in rows]
    if not (counts := [len(places) for places in values if places]):
        return None
    usual = statistics.median_low(counts[len(counts) // 2 :])
    names = {fold(key) for key in wanted if isinstance(key, str)}
    if (header := _likeliest_header(rows, values, usual, names)) is not None:
        below = next(later for later in range(header + 1, len(rows)) if len(values[later]) >= usual)
        is_named = any(fold(cell) in names and not cell.strip().isdigit() for cell in rows[header])
        if is_named or not _is_title_or_record(rows, values, header, below, wanted):
            return Top(header + 1, True)
    first = next(position for position, places in enumerate(values) if len(places) >= usual)
    model, places = rows[first], values[first]
    while first and _is_record(rows[first - 1], model, places):
        first -= 1
    # pandas heads unnamed columns so.
    return Top(first, len(model) > 1 and first > 0 and rows[first - 1] == ["", *map(str, range(len(model) - 1))])


def header_of_times(rows: Sequence[list[str]]) -> int | None:
    """Return the position of a header that names the steps of a day, or dates with numbers under them."""
    if steps := [position for position, cells in enumerate(rows) if step_columns(cells)]:
        return steps[0]
    filled = [(position, cells) for position, cells in enumerate(rows) if "".join(cells).strip()]
    for (position, cells), (_, below) in itertools.pairwise(filled):
        if places := dated_places(cells):
            if dated_places(below):
                return None  # These are records that hold a start and an end.
            under = [below[place].strip() for place in places if place < len(below)]
            are_numbers = any(under) and all(is_value(cell) or is_missing(cell) for cell in under)
            if (are_numbers or (len(under) > 3 and not any(under))) and not "".join(below[len(cells) :]).strip():
                return position
    return None


def _likeliest_header(rows: Sequence[list[str]], values: list[set[int]], usual: int, wanted: set[str]) -> int | None:
    """Return the row with the most ``wanted`` names, and then with the most names above the first row of values."""
    best, best_score = None, (0, False, 0)
    for position, cells in enumerate(rows):
        if len(values[position]) >= usual and not wanted & {fold(cell) for cell in cells[:1] if is_value(cell)}:
            continue
        below = next((places for places in values[position + 1 :] if len(places) >= usual), set())
        named = sum(not is_missing(cells[place]) for place in below - values[position] if place < len(cells))
        # A header such as "time,kW" looks like a row of units, and must still beat a title of one cell.
        has_names = named > 0 and not is_unit_row(cells) and (usual < 2 or bool("".join(cells[1:]).strip()))
        score = (len(wanted.intersection(map(fold, cells))), has_names, min(named, usual))
        # Of equals the later wins, unless values came between: then it is the header repeated.
        is_repeat = best is not None and sum(len(places) >= usual for places in values[best:position]) > 1
        if below and any(score) and (score > best_score or (score == best_score and not is_repeat)):
            best, best_score = position, score
    return best


def _is_title_or_record(
    rows: Sequence[list[str]], values: list[set[int]], position: int, below: int, wanted: Collection[Key]
) -> bool:
    """Whether what looks like a header is a title, or a row of the body with a word in place of a number."""
    cells, model, width = rows[position], rows[below], len(values[below])
    # Who gives a position may well have no header.
    has_position = any(isinstance(key, int) for key in wanted)
    if (has_position or not wanted) and not "".join(cells[1:]).strip() and width > 1:
        return width >= 4 or (not wanted and len(cells) == 1 and any(":" in cell for cell in model))
    if len(cells) != len(model):
        return has_position and bool(values[position]) and len(cells) < width
    above = itertools.takewhile(lambda earlier: "".join(rows[earlier]).strip(), range(position - 1, -1, -1))
    follows_records = sum(values[earlier] == values[below] for earlier in above) >= 2 - has_position
    changed = sum(_form(cell) != _form(other) and not is_value(cell) for cell, other in zip(cells, model, strict=True))
    return _is_same_time_form(cells[0], model[0]) or (follows_records and (changed < 2 or bool(values[position])))


def _is_record(cells: list[str], model: list[str], places: set[int]) -> bool:
    """Whether a row that lacks some values is otherwise like a ``model``, which has values in some places."""
    if len(cells) != len(model) or not cells[0].strip():
        return False
    has_time = any(_is_same_time_form(cells[place], model[place]) for place in places)
    return has_time or all(is_value(cells[place]) or is_missing(cells[place]) for place in places)


def _is_same_time_form(cell: str, other: str) -> bool:
    form = _form(cell)
    return form == _form(other) and (form.count("0") > 2 or "0:0" in form)


def _form(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.strip())
