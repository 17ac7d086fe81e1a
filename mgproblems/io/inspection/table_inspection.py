"""What a table holds, for someone who does not yet know which keys read it."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.inspection.case_lines import MOST_LINES, as_toml, proposed_lines
from mgproblems.io.inspection.columns import NumberColumn, number_columns
from mgproblems.io.inspection.facts import facts_of
from mgproblems.io.inspection.opening import Opened, open_unknown
from mgproblems.io.tables.grid.rows import read_rows
from mgproblems.io.tables.options import TableOptions, validated
from mgproblems.model.errors import InputError, InputWarning

_HEADINGS = ["position", "column", "unit", "min", "mean", "max", "missing", "remarks"]
_MOST_SHOWN = 80
_FIRST_ROWS = 6


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class TableInspection:
    """What `inspect_table` found. Print it to see all of it.

    Attributes
    ----------
    facts
        The layout, times, step, zone and gaps, in words.
    columns
        A row for each series, in the file's own unit. A guess ends in ``?``.
    lines
        TOML for a case, with a comment above each line that rests on a guess or that fails.
    fault
        Why the table could not be read in full, with the remedy. Empty if it could.
    """

    path: Path
    facts: dict[str, str]
    columns: pd.DataFrame
    lines: str = ""
    notices: tuple[str, ...] = ()
    fault: str = ""
    _numbers: tuple[NumberColumn, ...] = ()

    def __repr__(self) -> str:
        facts = (f"  {topic + ':':<9}{text}" for topic, text in self.facts.items())
        parts = ["\n".join([str(self.path), *facts]), _aligned(self.columns)]
        parts.append("\n".join(f"Note: {notice}" for notice in self.notices))
        if self.lines:
            parts += ["Lines for a case. Take those you need; a file's path counts from the case's folder.", self.lines]
        parts.append(f"Not read in full: {self.fault}" * bool(self.fault))
        return "\n\n".join(filter(None, parts))


def inspect_table(path: PathLike, **options: Any) -> TableInspection:
    """Find out what a table holds, and which lines of a case read it.

    ``options`` are the keys of docs/data-files.md, for a file that can be read in more than one way.

    Raises
    ------
    InputError
        Only if nothing of the file can be shown. Any other cause is in the result's ``fault``.
    """
    path, given = Path(path), validated(TableOptions, options, f"{path}: ")
    try:
        opened = open_unknown(path, given)
    except InputError as error:
        return TableInspection(path, _first_rows(path, given, error), _described([]), fault=str(error))
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        columns = _columns(opened)
        lines = proposed_lines(path, opened, columns) if opened.parts else []
    notices = [str(each.message) for each in caught if each.category is InputWarning]
    if len(lines) == MOST_LINES:
        notices.append(f"Only the first {MOST_LINES} series have a line; write the others alike.")
    facts, fault = facts_of(opened, given), opened.fault or next((each.fault for each in columns if each.fault), "")
    if not columns:
        fault = fault or f"{path} has no column of numbers; check delimiter and header_row."
    if fault:
        facts |= _first_rows(path, opened.options, InputError(fault))
    all_notices = tuple(dict.fromkeys(notices))
    toml = as_toml(lines, opened, given) if lines else ""
    return TableInspection(path, facts, _described(columns), toml, all_notices, fault, tuple(columns))


def _columns(opened: Opened) -> list[NumberColumn]:
    if not opened.parts:
        return number_columns(opened.cells, opened.options, None)
    return [each for part in opened.parts for each in number_columns(part.table.cells, part.table.options, part)]


def _first_rows(path: Path, options: TableOptions, cause: InputError) -> dict[str, str]:
    try:
        rows = read_rows(path, options.replace(header_row=None, delimiter=options.delimiter or "\t"), ())
    except InputError:
        raise cause from None
    texts = {
        number: " ".join(" | ".join(cells[:30]).split())
        for number, cells in enumerate(rows.preview[:_FIRST_ROWS], rows.first)
    }
    return {f"Row {number}": text[:100] + " ..." * (len(text) > 100) for number, text in texts.items()}


def _described(columns: list[NumberColumn]) -> pd.DataFrame:
    rows = []
    for column in columns:
        values, unit = column.values, column.unit
        remarks = ["running total?"] * column.is_total
        remarks += [f"marker {each if isinstance(each, str) else format(each, '.12g')}?" for each in column.markers]
        remarks += [f"unit from {unit.source}"] if unit and unit.source not in ("", "its name") else []
        factor = f"{unit.scale:.4g} " if unit and unit.scale != 1 and unit.name == unit.in_a_case else ""
        name = f"{factor}{unit.name}{'?' * (not unit.source)}" if unit else "?"
        sizes = (values.min(), values.mean(), values.max(), int(values.isna().sum()))
        rows.append((column.position or math.nan, column.label, name, *sizes, " ".join(remarks)))
    return pd.DataFrame(rows, columns=_HEADINGS)


def _aligned(frame: pd.DataFrame) -> str:
    from rich.cells import cell_len

    if frame.empty:
        return ""
    columns = []
    for heading, values in frame.head(_MOST_SHOWN).items():
        is_number = values.dtype.kind in "fi"
        cells = [str(heading), *(_number(each) if is_number else " ".join(each.split())[:70] for each in values)]
        pads = [" " * (max(map(cell_len, cells)) - cell_len(cell)) for cell in cells]
        columns.append([pad + cell if is_number else cell + pad for cell, pad in zip(cells, pads, strict=True)])
    rows = [f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(rows + [f"  ... and {len(frame) - _MOST_SHOWN:,} more"] * (len(frame) > _MOST_SHOWN))


def _number(value: float) -> str:
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0.0:,.5g}"
