"""The stages from a file to records. Each runs once: text, grid, records. `Table` then reads times and values."""

from collections.abc import Collection
from pathlib import Path

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import BLOCK, Cells, Key, Layout
from mgproblems.io.tables.grid.epw import epw_cells
from mgproblems.io.tables.grid.nem12 import nem12_cells
from mgproblems.io.tables.grid.plain import plain_cells
from mgproblems.io.tables.grid.rows import read_rows
from mgproblems.io.tables.options import TableOptions
from mgproblems.io.tables.records.across import one_row_a_step
from mgproblems.io.tables.records.blocks import under_own_header, with_blocks_labelled
from mgproblems.io.tables.records.date_rows import with_date_column
from mgproblems.io.tables.records.totals import without_totals
from mgproblems.io.tables.records.where import chosen_places, chosen_rows
from mgproblems.io.tables.services import as_its_service_means
from mgproblems.io.tables.units.rows import with_units_apart

FILE_KEYS = ("sheet", "encoding", "delimiter", "decimal", "header_row", "timezone", "across")
"""The keys on which `file_cells` depends. Series that differ only in others share one reading of a file."""


def file_cells(path: Path, options: TableOptions, wanted: Collection[Key] = ()) -> Cells:
    """Return all of a file's cells. The ``wanted`` columns help to find the sheet, the delimiter and the header."""
    wanted = [*wanted, *(name for name in options.where or () if not name.isdigit())] if wanted else ()
    rows = read_rows(path, options, wanted)
    if cells := nem12_cells(rows, options.timezone) or epw_cells(rows):
        return cells
    # A wanted name may be that of a later block's header, and must not hide the first.
    asks_for_a_block = BLOCK in wanted and not any(fold(cell) == BLOCK for row in rows.preview for cell in row)
    cells = plain_cells(rows, options, () if asks_for_a_block else wanted)
    if options.across:
        return cells
    cells = with_units_apart(without_totals(cells), chosen_places(cells, options.where))
    return with_blocks_labelled(with_date_column(as_its_service_means(cells)))


def series_cells(cells: Cells, options: TableOptions) -> Cells:
    """Return the rows that ``where`` chooses, with one row a step."""
    is_across = options.across and Layout.NEM12 not in cells.layout
    where = dict(options.where or {})
    if is_across and not cells.lookup.find(BLOCK):
        where.pop(BLOCK, None)  # It chooses a set of columns.
    cells = under_own_header(chosen_rows(cells, where), options)
    return one_row_a_step(cells if where else without_totals(cells), options) if is_across else cells
