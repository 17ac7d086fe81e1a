"""A column's unit: what the file states, or else a guess from its name and the size of its numbers."""

import re

import pandas as pd

from mgproblems.io.tables.cells import Cells, Layout
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.units.rows import is_label
from mgproblems.io.tables.units.spellings import (
    AIR,
    CENTS,
    CENTS_PER_KWH,
    LIGHT,
    POWER,
    PRICE,
    PRICE_WORDS,
    WIND,
    Unit,
    bare_unit,
    spaced,
)
from mgproblems.io.tables.units.stated import OTHER_MEASURES, StatedUnits

_MOST_PER_KWH = 5
_ANY_PRICE = Unit("per kWh", PRICE)
_GUESSED = {
    OTHER_MEASURES: Unit(""),
    rf"{PRICE_WORDS}|tariff?|spot|unit rate": _ANY_PRICE,
    r"irradia|radiation|strahlung|(?:^| )(?:ghi|[db][nh]i|poa|gti)(?: |$)|^g[bdr]?\(.\)$": Unit("W/m2", LIGHT),
    r"(?:^| )temp(?!s$)|^t ?(?:2 ?m|air|amb)|dry.?bulb": Unit("°C", AIR),
    r"wind ?speed|^ws ?\d*m?$|^wspd": Unit("m/s", WIND),
    r"energ|usage|used|consum|verbrauch|verbruik|volume|delivered|received": Unit("kWh", POWER),
}
# These have the units of weather, but are not the air, the wind or all of the light that a plant needs.
_NOT_WEATHER = re.compile(
    r"dew|cell|module|panel temp|water|wet|batter|indoor|gust|infrared|^ir\(|^etr|^toa$|clear.?sky"
    r"|d[nh]i\b|beam|diffuse|direct|b[nh]i\b|^g[bd]\([nh]\)"
)


def unit_of(cells: Cells, stated: StatedUnits, place: int, labels: list[str], values: pd.Series) -> Unit | None:
    """Return a column's unit, if anything hints at it. ``labels`` are those of its rows among stacked ones."""
    name = spaced(cells.names[place])
    unit = stated.of(place, labels)
    own = unit if unit and unit.source in ("its name", "the row of units") else None
    if not (own and own.key) and (is_label(cells, place) or _numbers_the_rows(values, own, name)):
        return Unit("")
    is_large = bool(values.abs().median() > _MOST_PER_KWH)
    if unit and unit.key == POWER and _is_price(cells, place, labels):
        unit = Unit("per MWh" if unit.name[0] == "M" else "per kWh", PRICE, is_doubtful=True)
    if unit is None:
        unit = _guessed(cells, name, labels, is_large)
    elif unit.is_doubtful and unit.name == "per kWh" and unit.scale == 1 and is_large:
        unit = CENTS_PER_KWH
    if unit and unit.key in (LIGHT, AIR, WIND) and _NOT_WEATHER.search(name):
        unit = unit._replace(key="") if unit.source else Unit("")
    return unit._replace(source="") if unit and unit.is_doubtful else unit


def _guessed(cells: Cells, name: str, labels: list[str], is_large: bool) -> Unit | None:
    guesses = (
        unit for text in (name, *map(spaced, labels)) for words, unit in _GUESSED.items() if re.search(words, text)
    )
    unit = next(guesses, None)
    is_nameless = Layout.NO_HEADER in cells.layout or cells.headings is not None
    if unit is None and is_nameless and re.search(f"{PRICE_WORDS}|marginal", spaced(" ".join(cells.titles))):
        unit = _ANY_PRICE
    if unit is _ANY_PRICE and re.search(rf"[(\[ ]{CENTS}(?:[)\]]|$)", name):
        return CENTS_PER_KWH
    if unit is _ANY_PRICE and is_large:
        return Unit("per MWh", PRICE)
    return unit or (Unit("kWh", POWER) if cells.headings is not None else None)


def _is_price(cells: Cells, place: int, labels: list[str]) -> bool:
    """Whether a column is a price in spite of its unit. Markets' reports head every kind of value with MW."""
    name = cells.names[place]
    if not bare_unit(name):
        return bool(re.search(PRICE_WORDS, spaced(name)))
    kinds = (
        each for other, each in enumerate(cells.names) if "lmp" in each.lower() and not cells.mostly(other, is_number)
    )
    return any(re.search(PRICE_WORDS, spaced(text)) for text in (*labels, *kinds))


def _numbers_the_rows(values: pd.Series, own: Unit | None, name: str) -> bool:
    is_named = own is not None or re.fullmatch(r"#|n|rows?|line|count(er)?|seq(uence)?|lfd\.?", name)
    return bool(is_named and len(values) > 3 and (values.diff().iloc[1:].abs() == 1).all())
