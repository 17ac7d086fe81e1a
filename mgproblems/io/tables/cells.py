"""A file as named columns of text, each row with the number that the user sees."""

import array
import csv
import dataclasses
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mgproblems.io.files.output import unescape_formula
from mgproblems.io.files.text import decode, notify, read_bytes
from mgproblems.io.tables.header import Names, Row, find_header, is_unit_row, is_value
from mgproblems.io.tables.numbers import MISSING, Texts
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.workbook import workbook_rows
from mgproblems.model.errors import InputError, suggest

MOST_TABLE_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000

_DELIMITERS = ("\t", ";", "|", ",")
_PREVIEW_ROWS = 120
_PREVIEW_CELLS = 20_000
_CHUNK_CELLS = 50_000
_TEXT = np.dtypes.StringDType()
_SUMMARY = re.compile(
    r"(grand )?(totals?|totale|sum|summe|gesamt|somme|suma|average|mean|min|max|minimum|maximum|合计|总计|итого):?",
    re.I,
)


@dataclasses.dataclass(frozen=True)
class Cells:
    """The rows under a header. ``is_overfull`` marks those with more cells than the header has names."""

    path: Path
    names: list[str]
    units: list[str]
    texts: Texts
    row_numbers: NDArray[np.int64]
    is_overfull: NDArray[np.bool_]
    blank_rows: NDArray[np.int64]
    delimiter: str | None
    guessed_page: str

    def __len__(self) -> int:
        return len(self.row_numbers)

    @functools.cached_property
    def lookup(self) -> Names:
        """The header's names, for finding a column."""
        return Names(self.names)

    def place(self, name: str) -> int:
        """Return the place of the one column that a name means."""
        places = self.lookup.find(name)
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places[:5])
            raise InputError(f"{self.path}: columns {numbers} are all called {name!r}; rename all but one.")
        if not places:
            remedy = suggest(name, [known[:60] for known in self.names if known])
            if self.guessed_page:
                remedy += f" The file was read as {self.guessed_page}; if that is wrong, set encoding."
            raise InputError(f"{self.path} has no column {name!r}; {remedy}")
        return places[0]

    def sample(self, place: int) -> list[str]:
        """Return some of a column's filled cells, from its start and from all along it."""
        column = self.texts[:, place]
        cells = column if len(column) <= 40 else np.concatenate([column[:20], column[20 :: len(column) // 20]])
        return [cell.strip() for cell in cells.tolist() if cell.strip().casefold() not in MISSING]

    def describe(self, row: int, place: int) -> str:
        """Return where a cell is, as an error begins."""
        return f"{self.path}, row {self.row_numbers[row]}, column {self.names[place] or place + 1!r}"

    def take(self, rows: slice | NDArray[np.bool_]) -> Self:
        """Return some of the rows."""
        return dataclasses.replace(
            self, texts=self.texts[rows], row_numbers=self.row_numbers[rows], is_overfull=self.is_overfull[rows]
        )


def read_cells(path: Path, options: TableOptions, wanted: Collection[str] = ()) -> Cells:
    """Read a text table or a workbook. The ``wanted`` names help to find the sheet, the code page and the header."""
    content = read_bytes(path, MOST_TABLE_BYTES)
    if path.suffix.casefold() == ".toml":
        raise InputError(f"{path} is a TOML file, not a table; name a CSV, TSV or xlsx file.")
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")):
        raise InputError(f"{path} is an old or locked workbook, or another binary file; save it as xlsx or CSV.")
    delimiter, guessed_page, lines = None, "", 0
    if content.startswith(b"PK\x03\x04"):
        rows = workbook_rows(content, path, options.sheet, wanted)
    else:
        text, guessed_page = decode(content, path, options.encoding, wanted)
        lines = max(text.count("\n"), text.count("\r"))
        _check_size(path, lines, 1)
        content = text.encode(errors="replace")
        del text
        delimiter = options.delimiter or _find_delimiter(content, path, options, wanted)
        rows = _text_rows(content, path, delimiter)
    preview = _preview(rows, options.header_row)
    position = _header_position(preview, options, wanted)
    if position is None:
        raise InputError(
            f"{path} has no header with rows of numbers under it; put the columns' names above the numbers, "
            "or check header_row and delimiter."
        )
    header, body = preview[position][1], preview[position + 1 :]
    names = [unescape_formula(name).strip() for name in header]
    while names and not names[-1]:
        names.pop()
    _check_size(path, lines, len(names))
    units = [""] * len(names)
    if body and is_unit_row(body[0][1]):
        units = (body.pop(0)[1] + units)[: len(names)]
    parts = _gather(itertools.chain(body, rows), path, len(names), len(header) if delimiter else None)
    return _without_footer(Cells(path, names, units, *parts, delimiter, guessed_page))


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{path} passes the limits of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells; "
            "split it, or remove what is not needed."
        )


def _text_rows(content: bytes, path: Path, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(content.replace(b"\r\r\n", b"\n")), encoding="utf-8", newline="")
    # The added empty line comes out as an empty row, unless an open quote swallows it.
    reader = csv.reader(itertools.chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=True)
    number, last, cells = 1, 1, [""]
    try:
        for cells in reader:
            yield number, cells
            last, number = number, reader.line_num + 1
    except csv.Error:
        last, cells = number, [""]
    if cells:
        raise InputError(f"{path}, row {last}: a quote is never closed, or a cell is far too long; correct it.")


def _preview(rows: Iterable[Row], header_row: int | None) -> list[Row]:
    preview: list[Row] = []
    size = 0
    for number, cells in rows:
        is_blank = not "".join(cells).strip()
        if number >= (header_row or 0) and (preview or not is_blank):
            preview.append((number, cells))
            size += len(cells)
        if len(preview) >= _PREVIEW_ROWS or (size > _PREVIEW_CELLS and len(preview) > 10):
            break
    return preview


def _header_position(preview: list[Row], options: TableOptions, wanted: Collection[str]) -> int | None:
    if options.header_row:
        return 0 if preview and preview[0][0] == options.header_row else None
    return find_header(preview, wanted)


def _find_delimiter(content: bytes, path: Path, options: TableOptions, wanted: Collection[str]) -> str:
    """Return the delimiter that puts the most values under names. A table of one column has none."""
    head = content[:2_000_000]
    scores = {}
    for delimiter in (delimiter for delimiter in _DELIMITERS if delimiter.encode() in head):
        try:
            preview = _preview(_text_rows(content, path, delimiter), options.header_row)
        except InputError:
            scores[delimiter] = 0
            continue
        position = _header_position(preview, options, wanted)
        if position is not None and (width := len(preview[position][1])) > 1:
            body = [cells for _, cells in preview[position + 1 : position + 20]]
            if any(len(cells) > 1 for cells in body):
                scores[delimiter] = sum(is_value(cell) for cells in body for cell in cells[:width])
    return max(scores, key=scores.__getitem__, default="\x1f")


def _gather(
    rows: Iterable[Row], path: Path, width: int, header_length: int | None
) -> tuple[Texts, NDArray[np.int64], NDArray[np.bool_], NDArray[np.int64]]:
    chunks, chunk, overfull = [], [], []
    numbers, blanks = array.array("q"), array.array("q")
    for number, cells in rows:
        if not (cells and cells[0].strip()) and not "".join(cells).strip():
            blanks.append(number)
            _check_size(path, len(blanks), 1)
            continue
        if len(cells) != width:
            # Notes beside the table are harmless. Anything else there was pushed out by a stray delimiter.
            if header_length and ("".join(cells[header_length:]).strip() or any(map(is_value, cells[width:]))):
                overfull.append(len(numbers))
            cells = cells[:width] + [""] * (width - len(cells))
        numbers.append(number)
        chunk += cells
        if len(chunk) > _CHUNK_CELLS:
            chunks.append(np.array(chunk, dtype=_TEXT))
            chunk = []
            _check_size(path, len(numbers), width)
    is_overfull = np.zeros(len(numbers), dtype=bool)
    is_overfull[overfull] = True
    chunks.append(np.array(chunk, dtype=_TEXT))
    texts = np.empty(len(numbers) * width, dtype=_TEXT)
    end = len(texts)
    while chunks:  # Unlike concatenate, this frees each chunk as it goes.
        part = chunks.pop()
        texts[end - len(part) : end] = part
        end -= len(part)
    return texts.reshape(len(numbers), width), np.array(numbers), is_overfull, np.array(blanks)


def _without_footer(cells: Cells) -> Cells:
    end = len(cells)
    while end:
        row = [cell.strip() for cell in cells.texts[end - 1].tolist()]
        is_remark = len(row) > 1 and not any(row[1:]) and not is_value(row[0][:4]) and row[0].casefold() not in MISSING
        if _SUMMARY.fullmatch(row[0]) and len(cells) - end < 10:
            notify(f"{cells.path}, row {cells.row_numbers[end - 1]}: {row[0]!r} is a summary, and was left out.")
        elif not is_remark:
            break
        end -= 1
    if not end:
        raise InputError(f"{cells.path} has no rows of numbers under its header; add them, or check header_row.")
    return cells.take(slice(end))
