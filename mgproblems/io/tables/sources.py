"""The tables behind some series: which file holds each column, and each file read once."""

import reprlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mgproblems.io.tables.cells import ENCODING_REMEDY, ROWS_A_FILE, Cells, Key, Layout
from mgproblems.io.tables.headings import dated_places, step_columns
from mgproblems.io.tables.options import Column, Horizon, SeriesFile, TableOptions, validated
from mgproblems.io.tables.records.across import VALUE
from mgproblems.io.tables.records.joined import joined
from mgproblems.io.tables.services import is_mean_of_step_before
from mgproblems.io.tables.stages import FILE_KEYS, file_cells, series_cells
from mgproblems.io.tables.table import Table
from mgproblems.io.tables.times.stated_zones import stated_zone
from mgproblems.io.tables.units.stated import StatedUnits
from mgproblems.model.errors import InputError, suggest


class Source(NamedTuple):
    """A table, and the place of a column in it."""

    table: Table
    place: int

    def __str__(self) -> str:
        return f"{self.table.path}, column {self.table.cells.names[self.place]!r}"


def listed_files(horizon: Horizon) -> list[SeriesFile]:
    """Return the files of ``series``. The first takes the horizon's keys, and the others only ``fill``."""
    entries = horizon.series if isinstance(horizon.series, list) else [] if horizon.series is None else [horizon.series]
    files: list[SeriesFile] = []
    for entry in entries:
        keys = {"file": entry} if isinstance(entry, str) else entry
        if not isinstance(keys, dict) or "file" not in keys:
            raise InputError(f"horizon, series = {reprlib.repr(entry)}: give a file's name, or {{ file = ... }}.")
        inherited = {"fill": horizon.fill} if files else _options(horizon) | {"timezone": None}
        files.append(validated(SeriesFile, inherited | keys, "horizon, series, "))
    return files


def file_path(folder: Path, name: str | None) -> Path:
    """Return where a case's file lies, also if its name was written on Windows."""
    return folder / (name or "").replace("\\", "/")


def _options(source: TableOptions) -> dict[str, Any]:
    return {key: value for key in TableOptions.model_fields if (value := getattr(source, key)) is not None}


class Sources:
    """The tables of one case."""

    def __init__(self, folder: Path, horizon: Horizon, columns: Sequence[Column]) -> None:
        self._folder, self._horizon, self._columns = folder, horizon, columns
        self._listed = listed_files(horizon)
        self._cells: dict[str, Cells] = {}
        self._tables: dict[str, Table] = {}

    def listed_tables(self) -> list[Table]:
        """Return the tables of the horizon's ``series``."""
        return [self._open([file], None) for file in self._listed]

    def source_of(self, column: Column) -> Source:
        """Return the table that holds a column, and its place there."""
        first, *others = self._files_of(column)
        cells = self._read(first)
        if column.column is None and not first.across:
            remedy = "across = true, since it has one row a day" if step_columns(cells.names) else "it"
            raise InputError(f"column is missing for {cells.path}; add {remedy}.")
        if is_mean_of_step_before(cells, str(column.column)) and not first.time_label:
            first = first.replace(time_label="end")
        table = self._open([first, *others], name := VALUE if column.column is None else column.column)
        if table.cells.headings is not None and name != VALUE:
            raise InputError(f"with across, {table.path} is one series; remove column, and choose rows with where.")
        return Source(table, table.cells.place(name))

    def _files_of(self, column: Column) -> list[SeriesFile]:
        own = _options(column)
        if column.file:
            listed = [file for file in self._listed if file.file == column.file]
            return [
                SeriesFile(**(_options(listed[0]) if listed else {"fill": self._horizon.fill}) | own, file=column.file)
            ]
        if not self._listed:
            raise InputError("this names a column, but there is no table; add series to [horizon], or give numbers.")
        files = [file.replace(**own) if own else file for file in self._listed]
        if holders := files if len(files) == 1 else [file for file in files if self._holds(file, column)]:
            return holders
        if not isinstance(column.column, str):
            raise InputError("no file of series has such a column; add the key file, and check column and across.")
        names = [name for file in files for name in self._read(file).names if name]
        remedy = suggest(column.column, names) + ENCODING_REMEDY * (not "".join([column.column, *names]).isascii())
        raise InputError(f"no file of series has this column; {remedy}")

    def _holds(self, file: SeriesFile, column: Column) -> bool:
        cells = self._read(file)
        if file.across and Layout.NEM12 not in cells.layout:
            is_across = Layout.NO_HEADER in cells.layout or step_columns(cells.names) or dated_places(cells.names)
            return column.column in (None, VALUE) and bool(is_across)
        return column.column is not None and bool(cells.lookup.find(column.column))

    def _wanted(self, file: SeriesFile) -> list[Key]:
        """Return every name that is asked for, and the positions that may mean this file."""
        is_listed = any(file.file == listed.file for listed in self._listed)
        return [
            column.column
            for column in self._columns
            if isinstance(column.column, str)
            or (column.column and (column.file == file.file or (is_listed and not column.file)))
        ]

    def _at_site(self, file: SeriesFile) -> SeriesFile:
        return file.replace(timezone=file.timezone or self._horizon.timezone)

    def _read(self, file: SeriesFile) -> Cells:
        if (identity := _identity(self._at_site(file), ("file", *FILE_KEYS))) not in self._cells:
            path = file_path(self._folder, file.file)
            self._cells[identity] = file_cells(path, self._at_site(file), self._wanted(file))
        return self._cells[identity]

    def _open(self, files: list[SeriesFile], name: Key | None) -> Table:
        """Return the table of a file, or of several that follow one another in time."""
        first = files[0]
        if (identity := repr([_identity(file, SeriesFile.model_fields) for file in files])) not in self._tables:
            parts = [series_cells(self._read(file), self._at_site(file)) for file in files]
            if len(parts) > 1 and not _are_alike(files, parts, name):
                raise _several_files(parts)
            cells = joined(parts) if len(parts) > 1 else parts[0]
            table = Table(cells, self._at_site(first), self._wanted(first), owns_zone=first.timezone is not None)
            if len(parts) > 1 and not _follow_one_another(table, parts):
                raise _several_files(parts)
            self._tables[identity] = table
        return self._tables[identity]


def _are_alike(files: list[SeriesFile], parts: list[Cells], name: Key | None) -> bool:
    """Whether files give a column in one unit, and take the same keys but for those that find their cells."""
    own = ({key: value for key, value in _options(file).items() if key not in FILE_KEYS[:5]} for file in files)
    units = {StatedUnits(part, 0).of(part.place(name or 1)) for part in parts}
    is_named = isinstance(name, str) or all(part.names == parts[0].names for part in parts)
    return is_named and len(units) == 1 and all(keys.items() <= _options(files[0]).items() for keys in own)


def _follow_one_another(table: Table, parts: list[Cells]) -> bool:
    if table.times.kind not in ("dated", "yearless"):
        return False
    names = [table.cells.names[place] for place in table.times.places]
    stated = (stated_zone(part, [part.lookup.find(name)[0] for name in names if name]) for part in parts)
    starts = pd.Series(table.timeline.starts_ms).groupby(table.cells.row_numbers // ROWS_A_FILE)
    extents = starts.agg(["min", "max"]).sort_values("min").to_numpy()
    is_in_turn = len(extents) == len(parts) and (extents[1:, 0] >= extents[:-1, 1]).all()
    return bool(is_in_turn) and len({each and each.zone for each in stated}) == 1


def _several_files(parts: list[Cells]) -> InputError:
    return InputError(
        f"{parts[0].path} and {parts[1].path} both have this column, and are not parts of one series that follow one "
        "another with the same unit and keys; add the key file."
    )


def _identity(file: SeriesFile, keys: Iterable[str]) -> str:
    return repr([getattr(file, key) for key in keys])
