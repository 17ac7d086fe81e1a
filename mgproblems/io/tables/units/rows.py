"""Units that are given row by row: in a column of their own, or in the cells, as in 1776 W."""

import re
from collections.abc import Collection

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells, check_size
from mgproblems.io.tables.numbers import each_distinct, is_number
from mgproblems.io.tables.times.search import is_time_part
from mgproblems.io.tables.units.spellings import bare_unit, spaced, unit_in

UNIT_NAME = re.compile(
    r"units?|uom|unitofmeasure(ment)?|measure|(mass)?einheit|eenheid|unite|unita|unidade?|enhed|enhet|yksikko|jednostka"
)
_QUANTITY = re.compile(r"\s*([-+−]?\d(?:[\d.,'’\s]{0,30}\d)?)\s*([^\d\s.,:'’+-]\S{0,11})\s*")
_IDENTIFIER = re.compile(
    r"(?:^| )(?:id|no|nr|nbr|num|number|index|ean|type|key|pos|group|version|record|account|zip|postcode|mprn|mpan|nmi"
    r"|pod|pdl|prm|cups|ptid|esiid|icp|gsrn|malo|tunnus)\.?$|serial|nummer$|identif|^num[eé]ro|z[aä]hlpunkt"
)
_TIME_PART = re.compile(
    r"(?:^| )(?<!per )(?:year|yr|month|week|day|hour|hr|he|minute|interval|period|quarter)(?: ending)?$"
)


def is_label(cells: Cells, place: int) -> bool:
    """Whether a column's numbers name a meter, a row or a part of a time."""
    name, sample = cells.names[place], cells.sample(place)
    if is_time_part(name) or not all(re.fullmatch(r"\d+(?:\.0)?", cell) for cell in sample):
        return is_time_part(name)
    words = spaced(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    is_one_code = len(sample) > 2 and len(set(sample)) == 1 and len(sample[0]) >= 8
    return is_one_code or bool(_IDENTIFIER.search(words) or (_TIME_PART.search(words) and not unit_in(name)))


def number_places(cells: Cells) -> list[int]:
    """Return the columns of numbers that may be readings."""
    return [place for place in cells.places if cells.mostly(place, is_number) and not is_label(cells, place)]


def with_unit_columns(cells: Cells, units: dict[int, object]) -> Cells:
    """Add after the last column one of units for each of some places."""
    check_size(cells.path, len(cells), len(cells.names) + len(units))
    names = [*cells.names, *(f"{cells.names[place]} unit" for place in units)]
    return cells.replace(names=names, units=cells.units + [""] * len(units), columns=[*cells.columns, *units.values()])


def with_units_apart(cells: Cells, chosen: Collection[int]) -> Cells:
    """Move the units in cells to columns of their own. One rating, such as 10 kW, stays a label beside readings."""
    places = [
        place for place in cells.places if place not in chosen and cells.mostly(place, lambda cell: _parted(cell)[1])
    ]
    readings = [place for place in places if len(set(cells.sample(place))) > 1]
    columns, units = list(cells.columns), {}
    for place in readings or (places if places and not number_places(cells) else ()):
        columns[place], units[place] = each_distinct(cells.texts(place), _parted, object).T
    return with_unit_columns(cells.replace(columns=columns), units) if units else cells


def _parted(cell: str) -> tuple[str, str]:
    # 2A is the hour that a clock change repeats.
    found = None if re.fullmatch(r"\d\d?[Aa]", cell) else _QUANTITY.fullmatch(cell)
    return (found[1], found[2]) if found and bare_unit(found[2]) else (cell, "")


def unit_places(cells: Cells) -> list[int]:
    """Return the columns of units: by their names, or because they hold nothing but powers' and energies' units."""

    def holds_units(place: int) -> bool:
        sample, name = set(cells.sample(place)), fold(cells.names[place])
        if name.endswith("unit") and cells.lookup.find(name.removesuffix("unit")):
            return any(map(unit_in, sample))
        # A lone letter may be a phase, a flat or a point of the compass.
        has_symbol = any(len(cell) > 1 and bare_unit(cell) for cell in sample)
        if UNIT_NAME.fullmatch(name) or name.endswith("unit"):
            return has_symbol or (len(sample) == 1 and bool(UNIT_NAME.fullmatch(name) or bare_unit(*sample)))
        return has_symbol and all((unit := bare_unit(cell)) and unit.key for cell in sample)

    return [place for place in cells.places if cells.columns[place].dtype == object and holds_units(place)]


def spoken_of(cells: Cells) -> dict[int, int]:
    """Return the place of the column of units for each column of numbers that it may speak of."""
    if not (units := unit_places(cells)):
        return {}
    named, numbers = {fold(cells.names[place]): place for place in units}, number_places(cells)
    own = {place: named[name] for place in numbers if (name := fold(f"{cells.names[place]} unit")) in named}
    units = [place for place in units if place not in own.values()]
    free = [place for place in numbers if place not in own and not unit_in(cells.names[place])]
    side = 1 if units and units[0] - 1 in free else -1
    if len(units) > 1 and (paired := {place: place + side for place in free if place + side in units}):
        return own | paired
    return own | dict.fromkeys(free, units[0]) if units else own
