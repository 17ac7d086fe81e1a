"""The usual layout: one row a record, under a header or with none."""

import io
import itertools
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.output import unescape_formula
from mgproblems.io.tables.cells import Cells, Key, Layout, as_texts, check_size
from mgproblems.io.tables.grid.header import find_top, header_of_times, is_unit_row
from mgproblems.io.tables.grid.rows import DELIMITERS, Rows, open_quote
from mgproblems.io.tables.headings import ACROSS_REMEDY
from mgproblems.io.tables.numbers import evident_decimal, is_missing, is_value
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.model.errors import InputError

# A number that loses nothing when it is written out again: no label such as 007, and no time such as 12.30.
_PLAIN_NUMBER = re.compile(r"(?:-?(?:0|[1-9]\d{0,8})(?:[.,]\d+)?|-?\d+(?=e))(?:[eE][+-]?\d+)?")
_DOTTED_CLOCK = re.compile(r"[12]?\d\.[0-5]\d")
_PLAIN_TIME = re.compile(r"(?:19|2[01])\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?")
_REMARK = re.compile(r"[^\W\d]\S*: \S.*|(?![-+−(€$£¥ .,]*\d)[^\t]+(?:\t\d{4}-\d{4})?")
# Before 3.1, pandas rounds a number's 16th digit wrongly unless it is asked not to.
_EXACTLY = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


def plain_cells(rows: Rows, options: TableOptions, wanted: Collection[Key]) -> Cells:
    """Return the rows under a header. Without one, the columns are called by their positions."""
    top = find_top(rows.preview, options, wanted)
    needs_names = bool(wanted) and not options.across and all(not key.isdigit() for key in map(str, wanted))
    if top is None or (needs_names and not top.has_header):
        raise _no_header(rows, top is not None, bool(options.across))
    header = rows.preview[top.body - 1] if top.has_header else []
    names = [unescape_formula(name).strip() for name in header[: _filled_width(header)]]
    if not names or any(isinstance(key, int) and key > len(names) for key in wanted):
        widths = sorted(map(_filled_width, rows.preview[top.body :])) or [0]
        # A few wider rows have a stray delimiter, unless the last column is just seldom filled.
        width = max(widths[len(widths) // 2], *(key for key in (0, *wanted) if key in range(widths[-1] + 1)))
        names += [str(position) for position in range(len(names) + 1, int(width) + 1)]
    if options.across:
        # The day on which the clocks go back may run past the header.
        names += [""] * (len(names) // 24 + 1)
    units, body = _row_of_units(rows.preview, top.body) if top.has_header else ([], top.body)
    cells = cells_from(rows, body, names, options.decimal, has_notes=len(header) > len(names) or bool(rows.sheets))
    form = f"text split by {DELIMITERS.get(rows.delimiter, 'spaces')}" if len(names) > 1 else "text"
    cells = cells.replace(
        units=(units + cells.units)[: len(names)],
        titles=tuple("\t".join(row).strip() for row in rows.preview[: top.body - top.has_header]),
        layout=(f"a workbook (it has {', '.join(map(repr, rows.sheets))})" if rows.sheets else form,)
        + (Layout.NO_HEADER,) * (not top.has_header),
    )
    return _without_footer(cells)


def cells_from(rows: Rows, body: int, names: list[str], decimal: str | None, has_notes: bool = False) -> Cells:
    """Return the rows from one of the preview on. With ``has_notes``, words beside the table are no fault."""
    check_size(rows.path, rows.lines, len(names))
    places, first = range(len(names) + 1), rows.first + body
    samples = [[row[place] for row in rows.preview[body:] if place < len(row) and row[place]] for place in places]
    decimal = decimal or _shown_decimal(samples, rows.delimiter)
    dated = [place for place in places if samples[place] and all(map(_PLAIN_TIME.fullmatch, samples[place]))]
    parsed = [place for place in places if place in dated or _are_plain_numbers(samples[place], decimal)]
    # Under a header of our own, rows may be shorter or longer than it.
    text = rows.delimiter.join(map(str, places)).encode() + b"\n" + memoryview(rows.content)[rows.offsets[body] :]
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(text),
                sep=rows.delimiter,
                decimal=decimal or ".",
                usecols=places,
                index_col=False,
                dtype=dict.fromkeys(set(places) - set(parsed), object),
                parse_dates=dated,
                date_format="ISO8601",
                na_values={place: [""] for place in parsed},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACTLY,
            )
    except pd.errors.ParserError as error:
        raise open_quote(rows.path, first - 1 + int((re.findall(r"row (\d+)", str(error)) or [1])[0])) from None
    *columns, beyond = (_as_column(column, decimal) for _, column in frame.items())
    # What lies beyond the header was pushed there by a stray delimiter.
    pushed = [row for row in np.flatnonzero(~_is_empty(beyond)) if not has_notes or is_value(str(beyond[row]))]
    fault = f"has more cells than the header has names; put quotes around any number or text with {rows.delimiter!r}"
    faults = {first + int(row): fault for row in pushed if not rows.sheets}
    cells = Cells(rows.path, names, [""] * len(names), columns, first + np.arange(len(frame)), decimal, faults)
    blank = np.flatnonzero(_is_empty(columns[0])) if columns else np.arange(len(frame))
    for column in columns[1:]:
        blank = blank[_is_empty(column[blank])]
    return cells.take(np.delete(np.arange(len(cells)), blank)) if len(blank) else cells


def _shown_decimal(samples: list[list[str]], delimiter: str) -> str | None:
    if marks := set(map(evident_decimal, samples)) - {None}:
        return marks.pop() if len(marks) == 1 else None
    return "." if delimiter == "," and not any("," in cell for column in samples for cell in column) else None


def _are_plain_numbers(sample: list[str], decimal: str | None) -> bool:
    if decimal is None or any(("," if decimal == "." else ".") in cell for cell in sample):
        return False
    return all(map(_PLAIN_NUMBER.fullmatch, sample)) and not (sample and all(map(_DOTTED_CLOCK.fullmatch, sample)))


def _as_column(column: pd.Series, decimal: str | None) -> NDArray[Any]:
    """Where a later cell is no number, pandas gives text, or numbers and text mixed."""
    if (cells := column.to_numpy()).dtype.kind in "ifM" or pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells
    is_parsed = np.array([isinstance(cell, float) for cell in cells], bool)
    texts = np.array([str(cell) for cell in cells], object)
    texts[is_parsed] = as_texts(cells[is_parsed].astype(float), decimal)
    return texts


def _is_empty(column: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(column == "" if column.dtype == object else np.isnan(column))


def _row_of_units(rows: list[list[str]], body: int) -> tuple[list[str], int]:
    """Return the units among the further rows of a header, and where the rows under that header begin."""

    def is_words(cells: list[str]) -> bool:
        words = [cell.strip() for cell in cells if not is_missing(cell)]
        return bool(words) and not any(is_value(word) and not word[0].isalpha() for word in words)

    for position, cells in enumerate(itertools.takewhile(is_words, rows[body : body + 4]), start=body + 1):
        if is_unit_row(cells):
            return cells, position + any(is_words(row) and not row[0].strip() for row in rows[position : position + 1])
    return [], body


def _filled_width(cells: list[str]) -> int:
    return max((position for position, cell in enumerate(cells, start=1) if cell.strip()), default=0)


def _no_header(rows: Rows, has_numbers: bool, is_across: bool) -> InputError:
    if not is_across and header_of_times(rows.preview) is not None:
        return Undecided(f"{rows.path}: {ACROSS_REMEDY}.", across=True)
    remedy = "put the columns' names above the numbers"
    if has_numbers:
        width = _filled_width(rows.preview[len(rows.preview) // 2]) or 1
        remedy = f"give a position in place of the name, as in column = {width}"
    message = f"{rows.path} has no header with rows of numbers under it; {remedy}, or check header_row and delimiter."
    return Undecided(message, delimiter=" ")


def _without_footer(cells: Cells) -> Cells:
    end, footers = len(cells), list[str]()
    while end and len(cells.names) > 1 and _REMARK.fullmatch(text := "\t".join(row := cells.row(end - 1)).strip()):
        if is_missing(row[0]) or any(map(is_value, row[2:])) or (is_value(row[1]) and len(row) == 2):
            break
        end -= 1
        footers.append(text)
    if not end:
        raise InputError(f"{cells.path} has no rows of numbers under its header; add them, or check header_row.")
    return cells.take(slice(end)).replace(footers=tuple(reversed(footers)))
