"""A text file or a workbook as rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgproblems.io.files.text import read_bytes, read_text
from mgproblems.io.tables.cells import MOST_TABLE_BYTES, Key, check_size
from mgproblems.io.tables.grid.header import find_top
from mgproblems.io.tables.grid.workbook import workbook_text
from mgproblems.io.tables.numbers import is_value, to_number
from mgproblems.io.tables.options import TableOptions
from mgproblems.model.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_NO_DELIMITER = "\x1f"
_PREVIEW_ROWS = 120
_PREVIEW_CELLS = 20_000
# NEM12 and EPW files have no header by which to judge a delimiter, but begin with a known word.
_KNOWN_START = re.compile(
    rb'(?m)^"?(?:100(?=\W+NEM1)|200(?=.*\n+"?300\W+\d{8}\W)|LOCATION(?=.*\n+"?DESIGN COND))"?([\t;,])'
)


class Rows(NamedTuple):
    """A table as UTF-8. ``preview`` has its first rows from row ``first``; ``offsets`` say where each row begins."""

    path: Path
    content: bytes
    delimiter: str
    first: int
    preview: list[list[str]]
    offsets: list[int]
    lines: int = 0
    sheets: Collection[str] = ()

    def each(self, position: int) -> Iterator[tuple[int, list[str]]]:
        """Give the number and the cells of each row, from one of the preview on."""
        lines = io.BytesIO(self.content)
        lines.seek(self.offsets[position])
        return _split(self.path, lines, self.delimiter, self.first + position)


def read_rows(path: Path, options: TableOptions, wanted: Collection[Key]) -> Rows:
    """Open a text table or a workbook. The ``wanted`` columns help to find the sheet and the delimiter."""
    content, sheets = read_bytes(path, MOST_TABLE_BYTES), list[str]()
    if path.suffix.casefold() == ".toml":
        raise InputError(f"{path} is a TOML file, not a table; name a CSV, TSV or xlsx file.")
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")):
        raise InputError(f"{path} is an old or locked workbook, or another binary file; save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        text, sheets = workbook_text(content, path, options.sheet, [key for key in wanted if isinstance(key, str)])
    else:
        text = read_text(content, path, options.encoding)
    content = text.encode(errors="replace")
    check_size(path, lines := int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))), 1)
    delimiter = "," if sheets else options.delimiter or _find_delimiter(path, content, options, wanted)
    return _previewed(path, content, delimiter, options.header_row)._replace(lines=lines, sheets=sheets)


def open_quote(path: Path, number: int) -> InputError:
    """Return the error for a row that cannot be split."""
    return InputError(f"{path}, row {number}: a quote is never closed, or a cell is far too long; correct it.")


def _split(path: Path, lines: io.BytesIO, delimiter: str, number: int) -> Iterator[tuple[int, list[str]]]:
    try:
        for cells in csv.reader(map(bytes.decode, lines), delimiter=delimiter, skipinitialspace=True):
            yield number, cells
            number += 1
    except csv.Error:
        raise open_quote(path, number) from None


def _previewed(path: Path, content: bytes, delimiter: str, header_row: int | None) -> Rows:
    lines, first, preview, offsets, size = io.BytesIO(content), 1, list[list[str]](), [0], 0
    for number, cells in _split(path, lines, delimiter, 1):
        if number < (header_row or 0) or not (preview or "".join(cells).strip()):
            first, offsets = number + 1, [lines.tell()]
            continue
        preview.append(cells)
        offsets.append(lines.tell())
        if len(preview) >= _PREVIEW_ROWS or ((size := size + len(cells)) > _PREVIEW_CELLS and len(preview) > 10):
            break
    return Rows(path, content, delimiter, first, preview, offsets)


def _find_delimiter(path: Path, content: bytes, options: TableOptions, wanted: Collection[Key]) -> str:
    """Return the delimiter that puts the most values under names, or else in rows. A table of one column has none."""
    if known := _KNOWN_START.search(content[:4096]):
        return known[1].decode()
    last_position = max((key for key in wanted if isinstance(key, int)), default=0)
    scores, previews = {}, {}
    for delimiter in (each for each in DELIMITERS if content.find(each.encode(), 0, 2_000_000) >= 0):
        try:
            rows = previews[delimiter] = _previewed(path, content, delimiter, options.header_row).preview
        except InputError:
            continue
        if top := find_top(rows, options, wanted):
            body, header = rows[top.body : top.body + 19], rows[top.body - 1] if top.has_header else []
            width = max(len(header), last_position) if top.has_header else len(body[0])
            if width > 1 and any(len(cells) > 1 for cells in body):
                cells = itertools.chain.from_iterable(row[:width] for row in body)
                scores[delimiter] = (len(header) > 1, sum(map(is_value, cells)))
    best = max(scores, key=scores.__getitem__, default=_NO_DELIMITER)
    if best != "," or scores[best][0] or last_position > 1:
        return best
    lines = [",".join(cells) for cells in previews[best][len(previews[best]) // 2 :]]
    marks = [mark for mark in ",." if not any(np.isinf(to_number(line, mark)) for line in lines)]
    if not marks or options.decimal:
        return _NO_DELIMITER if options.decimal in marks else ","
    raise InputError(
        f"{path} has no header to tell whether a row such as {max(lines, key=len)!r} is one number or two; "
        f'set decimal = "{marks[0]}" for one, or delimiter = "," for two.'
    )
