"""Files that each hold a part of one series, such as a month."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mgproblems.io.tables.cells import ROWS_A_FILE, Cells, as_texts, check_size


def joined(parts: Sequence[Cells]) -> Cells:
    """Return the rows of all, under the names that they share. A row that an earlier file has too is left out."""
    first = parts[0]
    if all(part.names == first.names for part in parts):
        places = [list(first.places)] * len(parts)
    else:
        names = [name for name in first.names if all(len(part.lookup.find(name)) == 1 for part in parts)]
        places = [[part.place(name) for name in names] for part in parts]
    check_size(first.path, sum(map(len, parts)), len(places[0]))
    columns = []
    for own in zip(*places, strict=True):
        pieces = [part.columns[place] for part, place in zip(parts, own, strict=True)]
        if not any(all(piece.dtype.kind in kinds for piece in pieces) for kinds in ("if", "M")):
            pieces = [as_texts(piece, part.decimal) for piece, part in zip(pieces, parts, strict=True)]
        columns.append(np.concatenate(pieces))
    numbers = np.concatenate([part.row_numbers + file * ROWS_A_FILE for file, part in enumerate(parts)])
    cells = first.replace(
        names=[first.names[place] for place in places[0]],
        units=[first.units[place] for place in places[0]],
        columns=columns,
        row_numbers=numbers,
        faults={row + file * ROWS_A_FILE: text for file, part in enumerate(parts) for row, text in part.faults.items()},
        headings=None if first.headings is None else np.concatenate([part.headings for part in parts]),
        further_paths=tuple(part.path for part in parts[1:]),
    )
    files = pd.Series(numbers // ROWS_A_FILE)
    return cells.take((files.groupby(columns, dropna=False, sort=False).transform("min") == files).to_numpy())
