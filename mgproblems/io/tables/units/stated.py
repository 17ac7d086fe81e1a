"""Where a file states a column's unit: in its name, a row or a column of units, or the titles."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mgproblems.io.files.text import fold
from mgproblems.io.files.toml import toml_lines
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.units.rows import UNIT_NAME, number_places, spoken_of
from mgproblems.io.tables.units.spellings import POWER, Unit, bare_unit, spaced, unit_in
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

OTHER_MEASURES = (
    r"flag|status|quality|source|uncert|code|(?:^| )(?:id|no|nr|index|ean|type)$|^int$|^unnamed"
    r"|cost|paid|charge[sd]$|volt|current|frequen|humid|pressure|angle|direction|albedo|(?:^| )soc(?: |$)"
    r"|zenith|azimuth|elevation|^h sun$|reliab"
)
"""Names of columns that no key of a case takes, and that a unit for the whole table does not speak of."""

_VALUE_NAME = re.compile(r"val(ue|eur|or|ore)|wert|waarde|amount|quantity|volume|reading|^state$|menge|usage|consum")
_SIZES_KW = {"mW": 1e-6, "W": 1e-3, "kW": 1.0, "MW": 1e3}


class StatedUnits:
    """The units that a table states for its columns."""

    def __init__(self, cells: Cells, step_minutes: float) -> None:
        self._cells, self._step_minutes = cells, step_minutes
        self._unit_places = spoken_of(cells)
        self._titles = [title.split("\t")[:200] for title in cells.titles]
        self._by_row = functools.cache(self._units_by_row)

    def of(self, place: int, labels: Sequence[str] = ()) -> Unit | None:
        """Return a column's unit. ``labels`` are those of its rows among stacked ones."""
        if converted := self.converted(place):
            return Unit(converted, POWER, source="its rows")
        for source, text in self._statements(place, labels):
            if unit := unit_in(text, self._step_minutes):
                return unit._replace(source=source, is_doubtful=unit.is_doubtful or source == "a passing remark")
            if source.endswith("of units") and text.strip(" -"):
                return Unit(text.strip(), source=source)
        return None

    def converted(self, place: int) -> str:
        """Return kW or kWh, if a column's rows are powers, or energies, of several sizes."""
        _, _, kinds, _ = self._by_row(place) or (None, None, [], None)
        return next(iter(kind)) if (kind := set(kinds) - {""}) in ({"kW"}, {"kWh"}) else ""

    def sizes(self, place: int) -> Array | float:
        """Return the factor that takes each row to the `converted` unit."""
        found = self._by_row(place)
        return np.array(found[3])[found[0]] if found and self.converted(place) else 1.0

    def in_one_unit(self, place: int, rows: Any, numbers: Array) -> Array:
        """Return the numbers of some rows as `converted`, or refuse rows whose units differ in kind."""
        if not (found := self._by_row(place)):
            return numbers
        all_codes, labels, kinds, sizes = found
        codes, is_converted = all_codes[rows], self.converted(place)
        used = list(dict.fromkeys(codes[np.nan_to_num(numbers, posinf=0) != 0].tolist()))
        for code in used:
            if kinds[code] != (is_converted or kinds[used[0]]) or (not is_converted and sizes[code] != sizes[used[0]]):
                row = int(np.arange(len(self._cells))[rows][np.argmax(codes == code)])
                (where,) = toml_lines({"where": {self._cells.key(self._unit_places[place]): labels[code]}})
                raise InputError(
                    f"{self._cells.describe(row, place)}: the unit changes from {labels[used[0]]} to {labels[code]!r}; "
                    f"read the rows of each by themselves, as with {where}, and give their unit."
                )
        return numbers * np.array(sizes)[codes] if is_converted else numbers

    def _units_by_row(self, place: int) -> tuple[Any, list[str], list[str], list[float]] | None:
        """Where a column's unit changes, return each row's code, and each code's text, kind and size."""
        if (unit_place := self._unit_places.get(place)) is None:
            return None
        codes, labels = self._cells.labelled(unit_place)
        units = [bare_unit(label) or unit_in(label) for label in labels]
        if len(set(units) - {None}) < 2:
            return None
        sizes = [
            _SIZES_KW.get(each.name.removesuffix("h"), 0) * each.scale if each and each.scale in (1, 1000) else 0
            for each in units
        ]
        kinds = [
            ("kW" + "h" * each.name.endswith("h") if size else label) if each else ""
            for each, size, label in zip(units, sizes, labels, strict=True)
        ]
        rivals = [other for other, its in self._unit_places.items() if its == unit_place]
        if len(rivals) > 1 and not _VALUE_NAME.search(fold(self._cells.names[place])):
            # Beside other numbers, the unit is that of the column whose numbers are larger where it is smaller.
            numbers, by_row = np.abs(self._cells.numbers(place)), np.array(sizes)[codes]
            small, large = (
                numbers[(by_row == size) & (numbers > 0)] for size in (min(filter(None, sizes), default=0), max(sizes))
            )
            if len(small) and len(large) and np.median(small) < 10 * np.median(large) and len(set(kinds) - {""}) == 1:
                return None
        return codes, labels, kinds, sizes

    def _statements(self, place: int, labels: Sequence[str]) -> Iterator[tuple[str, str]]:
        cells, name, unit_place = self._cells, self._cells.names[place], self._unit_places.get(place)
        is_main = not re.search(OTHER_MEASURES, spaced(name))
        in_column = set() if unit_place is None else set(cells.sample(unit_place))
        in_column = in_column if len(in_column) == 1 else set()
        if in_column and cells.lookup.find(f"{name} unit"):
            yield "its column of units", in_column.pop()
        yield "its name" if cells.headings is not None else "the row of units", cells.units[place]
        yield "its name", name
        yield from (("the column of units", text) for text in in_column if is_main)
        yield from (("its rows' label", label) for label in labels)
        if name and not is_number(name):
            yield from self._legends(name)
        if is_main and len(texts := set(self._title_units())) == 1:
            yield "a title row", texts.pop()
        if is_main and len(mentions := dict(self._mentions())) == 1:
            ((text, is_of_all),) = mentions.items()
            yield (
                "a title row" if is_of_all or len(number_places(cells)) == 1 > ("(" in text) else "a passing remark",
                text,
            )

    def _legends(self, name: str) -> Iterator[tuple[str, str]]:
        names = (fold(name), fold(f"{name} units"))
        for row, below in itertools.pairwise(self._titles):
            yield from (("a title row", unit) for key, unit in zip(row, below, strict=False) if fold(key) in names)
        legend = re.compile(
            rf"(?:^|[\s,;#]){re.escape(name)}(?: in (\S+)|(?:\s*[:=]|  |\. | - |, (?=[^,]*,?[^,]*$))(.+))", re.I
        )
        for remark in (*self._cells.titles, *self._cells.footers):
            if found := legend.search(remark[:2000].replace("\t", ", ")):
                yield "a legend", (found[1] or found[2]).rstrip(",;")

    def _title_units(self) -> Iterator[str]:
        """Give each unit that stands after or under a word for unit."""
        for row, below in itertools.pairwise([*self._titles, []]):
            for place, cell in enumerate(row):
                word, _, rest = cell.partition(":")
                if UNIT_NAME.fullmatch(fold(word)):
                    texts = (rest, *row[place + 1 : place + 2], *below[place : place + 1])
                    yield from itertools.islice((text.strip() for text in texts if bare_unit(text.strip())), 1)

    def _mentions(self) -> Iterator[tuple[str, bool]]:
        """Give the units in titles such as "Prices in EUR/MWh", and whether they speak of all the values."""
        for cell in (cell for row in self._titles if not any(map(is_number, row)) for cell in row):
            for found in re.finditer(r"\b(?:in|en) (\S{1,12}?)\.?(?=\s|$)|[(\[][^\d()\[\]]{1,20}[)\]](?!\W*\d)", cell):
                if (unit := unit_in(text := found[1] or found[0])) and unit.key:
                    yield text, bool(re.search(r"(?i)\b(all|alle|values|werte|valeurs)\b", cell))
