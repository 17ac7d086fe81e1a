"""Leaving out the totals among a table's rows."""

import re

import numpy as np

from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import each_distinct, is_value

_WORD = re.compile(
    r"\b(?:(?:sub-?)?tota(?:ls?|le|al|ux)|sum|\w*summe|gesamt\w*|somme|suma|average|mean|m(?:in|ax)(?:imum)?|итого"
    r"|yhteensä|razem)\b|[合总小][计計]",
    re.I,
)


def without_totals(cells: Cells) -> Cells:
    """Leave out the rows that have a word such as Total in place of a time, or as the last row's label."""
    is_total = np.zeros(len(cells), bool)
    for place in (place for place in cells.places[:4] if cells.columns[place].dtype == object):
        # A look at a day of minutes and at the end spares a long table the search.
        if _WORD.search(" ".join([*cells.texts(place, slice(1500)), *cells.texts(place, slice(-10, None))])):
            is_word = each_distinct(cells.texts(place), _WORD.search, bool)
            is_last = is_word[-1] and is_word.sum() == 1 and _WORD.fullmatch(cells.row(-1)[place].rstrip(":"))
            is_total |= is_word & bool(is_last or cells.mostly(place, is_value))
    return cells.take(~is_total) if is_total.any() and not is_total.all() else cells
