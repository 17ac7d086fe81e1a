"""Finding the header among title rows, and a column among the header's names."""

import re
import statistics
from collections.abc import Collection, Sequence
from typing import TypeAlias

from mgproblems.io.files.text import fold
from mgproblems.io.tables.numbers import MISSING

Row: TypeAlias = tuple[int, list[str]]
"""A row's number, as an editor or a spreadsheet shows it, and its cells."""

_VALUE = re.compile(r"[-+−(€$£¥ ]*[.,]?\d[\d\s.,:/'’+\-−eETZ)€$£¥%]*(?:[AaPp]\.?[Mm]\.?)?|.*\d:\d\d.*")
_UNIT = re.compile(r"[\[(]?(?:[kMG]?(?:Wh?|Wp|VA|var)|p\.?u\.?|%|°C|m/s|units?|\S{1,4}/(?:[kM]Wh|m[2²]))[\])]?", re.I)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time rather than a name."""
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell.strip()))


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row holds units, as some exports have under their header."""
    filled = [cell.strip() for cell in cells if cell.strip() not in ("", "-")]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return units > 0 and 2 * units >= len(filled) and not any(map(is_value, filled))


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> int | None:
    """Return the header's position among a table's first rows.

    It is the row with the most ``wanted`` names, and then with the most names above the first row of values.
    """
    values = [{place for place, cell in enumerate(cells) if is_value(cell)} for _, cells in rows]
    counts = [len(places) for places in values if places]
    if not counts:
        return None
    usual = statistics.median_low(counts[len(counts) // 2 :])
    folded = {fold(name) for name in wanted}
    best, best_score = None, (0, False, 0)
    for position, (_, cells) in enumerate(rows):
        if len(values[position]) >= usual and not folded & {fold(cell) for cell in cells[:1] if is_value(cell)}:
            continue
        below = next((places for places in values[position + 1 :] if len(places) >= usual), set())
        names = [cells[place].strip() for place in below - values[position] if place < len(cells)]
        named = sum(name.casefold() not in MISSING for name in names)
        score = (len(folded.intersection(map(fold, cells))), named > 0 and not is_unit_row(cells), named)
        # Of equals the later wins, unless values came between: then it is the header repeated.
        is_repeat = best is not None and sum(len(places) >= usual for places in values[best:position]) > 1
        if below and any(score) and (score > best_score or (score == best_score and not is_repeat)):
            best, best_score = position, score
    return best


class Names:
    """A header's names, to look up exactly, then in any letter case, then as `fold` leaves them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._places: dict[tuple[int, str], list[int]] = {}
        for place, name in enumerate(names):
            for spelling in self._spellings(name):
                self._places.setdefault(spelling, []).append(place)

    def find(self, name: str) -> list[int]:
        """Return the places of the columns that match a name most closely."""
        return next((self._places[spelling] for spelling in self._spellings(name) if spelling in self._places), [])

    @staticmethod
    def _spellings(name: str) -> list[tuple[int, str]]:
        return [spelling for spelling in enumerate((name.strip(), name.strip().casefold(), fold(name))) if spelling[1]]
