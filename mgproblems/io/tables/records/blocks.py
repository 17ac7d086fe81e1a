"""Blocks of rows that each have their own header, and perhaps a title."""

import difflib
import itertools
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.io.files.text import fold
from mgproblems.io.files.toml import toml_lines
from mgproblems.io.tables.cells import BLOCK, Cells, Layout
from mgproblems.io.tables.grid.header import is_unit_row
from mgproblems.io.tables.numbers import is_missing, is_number, is_value
from mgproblems.io.tables.options import TableOptions, Undecided
from mgproblems.io.tables.units.rows import number_places, with_unit_columns
from mgproblems.io.tables.units.spellings import POWER, bare_unit, unit_in

_MOST_TITLES = 30
_NAMES_A_DAY = re.compile(
    r"(?:day|tag|jour|d[ií]a|week|month|mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b", re.I
)


class _Block(NamedTuple):
    """The rows from ``top`` are a block's titles and header, and those from ``body`` its readings."""

    top: int
    body: int
    titles: tuple[str, ...]
    names: list[str]
    units: list[str]

    def unit(self, place: int) -> str:
        unit = bare_unit(self.units[place]) or unit_in(self.names[place])
        is_plain = unit and unit.key == POWER and unit.scale == 1
        return "" if unit is None else unit.name if is_plain else self.heading(place)

    def heading(self, place: int) -> str:
        return f"{self.names[place]} {self.units[place]}".strip()

    def stem(self, place: int) -> str:
        """Return a name without its unit."""
        words = (word for word in re.split(r"[\s_()\[\]]+", self.names[place]) if not bare_unit(word))
        return fold("".join(words)) + "?" * (not self.unit(place))


def with_blocks_labelled(cells: Cells) -> Cells:
    """Leave out the titles and headers of further blocks, and add columns for each row's block and unit."""
    if Layout.NO_HEADER in cells.layout or not (numbers := number_places(cells)):
        return cells
    times = [place for place in cells.places[:12] if place not in numbers and cells.mostly(place, is_value)]
    if len(blocks := _find_blocks(cells, times, numbers)) == 1:
        return cells
    codes = np.searchsorted([block.top for block in blocks], np.arange(len(cells)), "right") - 1
    if not (is_body := np.arange(len(cells)) >= np.array([block.body for block in blocks])[codes]).any():
        return cells
    body, codes = cells.take(is_body), codes[is_body]
    body = _in_first_order(body, blocks, codes)
    labels = _labels(body, blocks, codes, times, numbers)
    units = {place: np.array([block.unit(place) for block in blocks], object) for place in numbers}
    body = with_unit_columns(body, {place: each[codes] for place, each in units.items() if len(set(each) - {""}) > 1})
    if len(set(labels)) == 1 or cells.lookup.find(BLOCK):
        return body
    return body.replace(
        names=[*body.names, BLOCK],
        units=[*body.units, ""],
        columns=[*body.columns, np.array(labels, object)[codes]],
        layout=(*cells.layout, Layout.BLOCKS),
        blocks={label: (block.names, block.units) for label, block in zip(labels, blocks, strict=True)},
    )


def under_own_header(cells: Cells, options: TableOptions) -> Cells:
    """Give the rows that ``where`` has chosen the header of their block."""
    if not cells.blocks:
        return cells
    labels = list(dict.fromkeys(cells.columns[-1]))
    names, units = cells.blocks[labels[0]]
    if all(cells.blocks[label] == (names, units) for label in labels):
        renamed = {f"{old} unit": f"{new} unit" for old, new in zip(cells.names, names, strict=False)}
        added = [renamed.get(name, name) for name in cells.names[len(names) :]]
        return cells.replace(names=[*names, *added], units=[*units, *cells.units[len(units) :]])
    if BLOCK in map(fold, options.where or ()):
        return cells
    one, every = (toml_lines({"where": {BLOCK: each}})[0] for each in (labels[0], labels[:20]))
    raise Undecided(
        f"{cells.path} has blocks under different headers; choose one, as with {one}. If the rows are one series, "
        f"say so with {every}.",
        where={BLOCK: labels},
    )


def _find_blocks(cells: Cells, times: list[int], numbers: list[int]) -> list[_Block]:
    blocks = [_Block(0, 0, cells.titles, cells.names, cells.units)]
    if (column := cells.columns[numbers[0]]).dtype != object:
        return blocks
    # Letters sort after digits.
    rows = np.flatnonzero((column >= "A") | ((column >= "(") & (column < ")")))
    for row in [row for row in rows.tolist() if not (times and is_value(cells.texts(times[0], [row])[0]))]:
        texts, last = cells.row(row), blocks[-1]
        if any(map(is_value, texts)) or all(is_missing(texts[place]) for place in numbers):
            continue
        is_like = bool(set(map(fold, texts)) & set(map(fold, cells.names)) - {""})
        is_like = is_like or difflib.SequenceMatcher(None, str(texts)[:200], str(cells.names)[:200]).ratio() > 0.7
        if is_unit_row(texts) and not (times and fold(texts[times[0]]) == fold(cells.names[times[0]])):
            is_own = row == last.body
            blocks[len(blocks) - is_own :] = [last._replace(top=last.top if is_own else row, body=row + 1, units=texts)]
        elif is_like and row:  # Right under the header, a row of words gives the columns' types or meanings.
            above = range(row - 1, max(last.body, row - _MOST_TITLES) - 1, -1)
            top = min(itertools.takewhile(lambda each: _is_title(cells.row(each), times, numbers), above), default=row)
            titles = tuple("\t".join(cells.row(each)).strip() for each in range(top, row))
            blocks.append(
                _Block(top, row + 1, titles, texts, cells.units if texts == cells.names else [""] * len(texts))
            )
    return blocks


def _is_title(texts: list[str], times: list[int], numbers: list[int]) -> bool:
    if not times:
        return not any(is_number(texts[place]) or (texts[place] and is_missing(texts[place])) for place in numbers)
    is_alone = not "".join(texts[1:]) and texts[0][:1].isalpha()
    return is_alone or not any(re.search(r"\d", texts[place]) for place in times[:1])


def _in_first_order(body: Cells, blocks: list[_Block], codes: NDArray[np.intp]) -> Cells:
    """Move the cells of blocks that have the first header's names in another order."""
    first, columns = blocks[0].names, list(body.columns)
    for code, block in enumerate(blocks):
        if block.names != first and sorted(block.names) == sorted(first) and len(set(first)) == len(first):
            order, rows = [block.names.index(name) for name in first], slice(*np.searchsorted(codes, [code, code + 1]))
            for place, texts in enumerate([body.texts(source, rows).copy() for source in order]):
                columns[place] = body.texts(place) if columns[place].dtype != object else columns[place]
                columns[place][rows] = texts
            blocks[code] = block._replace(names=first, units=[block.units[place] for place in order])
    return body.replace(columns=columns)


def _labels(
    body: Cells, blocks: list[_Block], codes: NDArray[np.intp], times: list[int], numbers: list[int]
) -> list[str]:
    """Return what each block is called: by its header, and by its title where blocks of one header share times."""
    firsts = np.minimum(np.searchsorted(codes, range(len(blocks))), len(body) - 1)
    starts = list(zip(*(body.texts(place, firsts) for place in times), strict=True))

    def share_times(labels: list[str]) -> bool:
        return bool(times) and len(set(zip(labels, starts, strict=True))) < len(blocks)

    differing = [place for place in numbers if len({block.stem(place) for block in blocks}) > 1]
    if not differing and share_times([""] * len(blocks)):
        differing = [place for place in numbers if len({block.unit(place) for block in blocks}) > 1]
    labels = [", ".join(map(block.heading, differing[:3])) for block in blocks]
    depth = min(len(block.titles) for block in blocks) * share_times(labels)
    lines = ([" ".join(block.titles[-line].split()) for block in blocks] for line in range(depth, 0, -1))
    titled = (
        [f"{title} {label}".strip() for title, label in zip(line, labels, strict=True)]
        for line in lines
        if not all(map(_NAMES_A_DAY.match, line))
    )
    return min((each for each in titled if not share_times(each)), key=lambda each: len(set(each)), default=labels)
