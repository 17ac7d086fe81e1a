"""Excel workbooks, as the text of a CSV file."""

import contextlib
import csv
import datetime
import decimal
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import check_size
from mgproblems.io.tables.numbers import is_value
from mgproblems.io.tables.options import Undecided
from mgproblems.model.errors import InputError, suggest

MOST_UNPACKED_BYTES = 1_000_000_000
_PREVIEW_ROWS = 100
_DAY = datetime.timedelta(days=1)


def workbook_text(
    content: bytes, path: Path, sheet: str | int | None, wanted: Collection[str]
) -> tuple[str, list[str]]:
    """Return one sheet as CSV, and the names of all. Formulas give the values that were saved; nothing is run."""
    import openpyxl

    text, width = io.StringIO(), 0
    try:
        entries = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if tables := [each.filename for each in entries if re.search(r"\.(csv|epw|txt)$", each.filename, re.I)]:
            raise InputError(f"{path} is a zip archive; unpack it, and name {tables[0][:100]!r}.")
        if sum(entry.file_size for entry in entries) > MOST_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than {MOST_UNPACKED_BYTES // 10**6:,} MB; split it.")
        # openpyxl warns of styles and extensions that it drops, none of which bear on the values.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                writer = csv.writer(text, lineterminator="\n")
                for count, row in enumerate(_rows(_choose(book.worksheets, path, sheet, wanted))):
                    check_size(path, count, width := max(width, len(row)))
                    writer.writerow(row)
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, each in its own ways.
        raise InputError(f"{path} is damaged or is no xlsx workbook; save it as xlsx or CSV.") from None
    return text.getvalue(), book.sheetnames


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    for values in sheet.iter_rows(values_only=True):
        filled = max((place + 1 for place, value in enumerate(values) if value is not None), default=0)
        yield [_to_text(value) for value in values[:filled]]


def _choose(sheets: list[Any], path: Path, sheet: str | int | None, wanted: Collection[str]) -> Any:
    if sheet is not None:
        named = (each for spell in (str, fold) for each in sheets if spell(each.title) == spell(str(sheet)))
        numbered = (each for number, each in enumerate(sheets, start=1) if str(number) == str(sheet))
        if found := next(itertools.chain(named if isinstance(sheet, str) else (), numbered), None):
            return found
        raise InputError(f"{path} has no sheet {sheet!r}; {suggest(str(sheet), [each.title for each in sheets])}")
    scores = [_promise(each, wanted) for each in sheets]
    best = [each for each, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        names = ", ".join(repr(each.title) for each in best)
        message = f"{path} has several sheets that could be meant ({names}); choose one with the key sheet."
        raise Undecided(message, sheet=best[0].title)
    return best[0]


def _promise(sheet: Any, wanted: Collection[str]) -> tuple[bool, int, bool]:
    cells = {cell for row in itertools.islice(_rows(sheet), _PREVIEW_ROWS) for cell in row}
    found = {fold(name) for name in wanted} & {fold(cell) for cell in cells}
    return any(map(is_value, cells)), len(found), sheet.sheet_state == "visible"


def _to_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # Without a decimal mark, as in 1234e-3, a true number says nothing of how text cells are written.
        sign, digits, exponent = decimal.Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    elif isinstance(value, datetime.datetime) and value.date() == datetime.date(1900, 1, 1):
        value = value - datetime.datetime(1900, 1, 1) + _DAY  # This is how Excel holds 24:00.
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value).replace("\r", " ")
