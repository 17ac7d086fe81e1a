"""Lines for a case that read a table's columns. Each is tried as a case would read it, and each guess is marked."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgproblems.io.cases.series import Slot, series_values
from mgproblems.io.files.toml import toml_lines
from mgproblems.io.inspection.columns import NumberColumn
from mgproblems.io.inspection.filling import likely_filling
from mgproblems.io.inspection.opening import Opened
from mgproblems.io.tables.alignment import common_span
from mgproblems.io.tables.cells import IRRADIANCE_PARTS, Cells, Layout
from mgproblems.io.tables.options import Horizon, TableOptions, Undecided
from mgproblems.io.tables.services import is_mean_of_step_before
from mgproblems.io.tables.sources import Sources
from mgproblems.io.tables.terms import terms_of
from mgproblems.io.tables.times.zones import show_offset
from mgproblems.io.tables.units.spellings import AIR, EMISSIONS, LIGHT, POWER, PRICE, WIND
from mgproblems.model.errors import InputError
from mgproblems.model.series_keys import SERIES_OF_FIELD

MOST_LINES = 40
_PLACES = {
    POWER: "a [[load]] or a [[renewable]]",
    LIGHT: "a renewable's pv",
    AIR: "a renewable's pv",
    WIND: "a renewable's wind",
    PRICE: "[grid], also as sell_price_per_kwh",
    EMISSIONS: "[grid]",
}
_RIVALS = {
    "kW": '"W" or "kWh"',
    "kWh": '"Wh" or "kW"',
    "per kWh": '"per MWh"',
    "per MWh": '"per kWh", nor cents, which are "per kWh" with scale = 0.01',
}
_FLAG_NAME = re.compile(r"qualit|kwalit|calidad|statu[st]|flag|valid|^q[cf]?$|read ?type", re.I)
_BAD_FLAG = re.compile(
    r"bad|in ?valid|err|fault|fail|miss|estim|subst|suspect|ersatz|ungültig|gesch[aä]t|^(geen|no) ", re.I
)
_MOST_FLAGS = 8
_MINUTES_BY_ROWS = {days * 1440 // minutes: minutes for minutes in (5, 10, 15, 30) for days in (1, 365, 366)}


class Line(NamedTuple):
    """A key with its series, what that rests on, and the error that a case would give."""

    key: str
    form: dict[str, Any]
    guesses: list[str]
    is_plant: bool
    fault: str = ""
    caution: str = ""


def proposed_lines(path: Path, opened: Opened, columns: list[NumberColumn]) -> list[Line]:
    """Return a line for each column that a key of a case could take."""
    usable = [column for column in columns if column.key and (column.values.notna().any() or column.fault)]
    lines = [_line(path, opened, column) for column in usable[:MOST_LINES]]
    parts = [line for line in lines if line.form.get("column") in IRRADIANCE_PARTS]
    if len(parts) == len(IRRADIANCE_PARTS):
        form = {key: value for key, value in parts[0].form.items() if key != "column"} | {"sum": [*IRRADIANCE_PARTS]}
        lines = [parts[0]._replace(form=form), *(line for line in lines if line not in parts)]
    horizon = Horizon(timezone=opened.options.timezone)
    sources = Sources(
        Path(), horizon, [term.column for line in lines for term in terms_of(line.form, "") if term.column]
    )
    return [_tried(line, sources, horizon) for line in lines]


def as_toml(lines: list[Line], opened: Opened, given: TableOptions) -> str:
    """Return the lines under the tables that they belong to."""
    text = []
    if zone := opened.options.timezone:
        text.append("[horizon]")
        if not given.timezone and zone != opened.parts[0].table.timeline.stated_zone:
            text.append("# Guess: the clocks change as in this zone, and in others. Give the site's own.")
        text += [_written("timezone", show_offset(zone)), ""]
    for place in dict.fromkeys(_PLACES.values()):
        if own := [line for line in lines if _PLACES[line.key] == place]:
            text.append(f"# For {place}:")
            for line in own:
                text += [_comment(f"Guess: {'; '.join(line.guesses)}.")] * bool(line.guesses)
                text += [_comment(f"Note: {line.caution}.")] * bool(line.caution)
                text += [_comment(f"Fails as it is: {line.fault}")] * bool(line.fault)
                text.append(_written(line.key, line.form))
            text.append("")
    return "\n".join(text).strip()


def _line(path: Path, opened: Opened, column: NumberColumn) -> Line:
    assert column.part is not None
    table, found = column.part.table, column.part
    form: dict[str, Any] = {"file": path.as_posix()}
    if column.position:
        is_named = Layout.NO_HEADER not in table.cells.layout and table.cells.key(column.position - 1) != str(
            column.position
        )
        form["column"] = column.name if is_named else column.position
    guesses = _add_unit(form, column)
    form |= {key: value for key, value in opened.options if value is not None and key not in ("timezone", "where")}
    if column.is_total and "time_label" in opened.guesses:
        del form["time_label"]
    guesses += [words for key, words in opened.guesses.items() if key in form]
    flags = {
        name: labels for name, labels in _good_flags(table.cells).items() if name not in (table.options.where or ())
    }
    if where := (table.options.where or {}) | flags:
        form["where"] = {name: labels[0] if len(labels) == 1 else labels for name, labels in where.items()}
    if any(len(labels) > 1 for labels in column.part.where.values()):
        guesses.append("these labels take turns, so they are one series")
    if form.get("time_column") == ():
        form["time_column"] = False
    if is_mean_of_step_before(table.cells, column.name):
        form.setdefault("time_label", "end")
    if not found.step_minutes:
        form["step_minutes"] = _MINUTES_BY_ROWS.get(len(column.values), 60)
        guesses.append(f"a step is {form['step_minutes']} minutes")
    if column.markers and opened.options.missing != ():
        form["missing"] = [*form.get("missing", ()), *column.markers]
        guesses.append("what missing lists is no reading")
    filling = None if "fill" in form else likely_filling(column, found)
    if filling and filling.fill:
        form["fill"] = filling.fill
        guesses.append(filling.reason)
    if flags:
        form.setdefault("fill", "interpolate")
        guesses.append("rows with other flags hold no reading, and may be filled; remove where to keep them")
    is_plant = column.key != POWER or column.follows_the_sun or form.get("fill") == "zero"
    return Line(column.key, form, guesses, is_plant, caution=filling.reason if filling and not filling.fill else "")


def _good_flags(cells: Cells) -> dict[str, list[str]]:
    """Return, for a column of quality flags, those of good readings: by their words, or else the commonest."""
    for place in (place for place, name in enumerate(cells.names) if _FLAG_NAME.search(name)):
        codes, labels = cells.labelled(place)
        if 1 < len(labels) <= _MOST_FLAGS:
            good = [label for label in labels if not _BAD_FLAG.search(label)]
            return {cells.key(place): good if 0 < len(good) < len(labels) else [labels[np.bincount(codes).argmax()]]}
    return {}


def _add_unit(form: dict[str, Any], column: NumberColumn) -> list[str]:
    """Add the keys that give the numbers their meaning, and return the guesses among them."""
    unit, guesses = column.unit, []
    name = unit.in_a_case if unit else "kWh" if column.is_total else "kW"
    scale = float(f"{unit.scale:.12g}") if unit else 1
    if not (unit and unit.source):
        other = f" times {scale:g}" if scale != 1 else f", not {_RIVALS[name]}" if name in _RIVALS else ""
        guesses.append(f'the unit is "{name}"{other}')
    if column.key == LIGHT and re.search(r"ghi|\(h\)|horizontal", column.name, re.I):
        guesses.append("the panels lie level")
    if column.key != AIR:
        form["unit"] = name
    if column.key == POWER and column.values.min() < 0 >= column.values.max():
        scale = -scale
        guesses.append("the meter counts the other way")
    if scale != 1:
        form["scale"] = scale if scale % 1 else int(scale)
    if column.is_total:
        form["cumulative"] = True
        guesses.append("it is a running total")
    return guesses


def _tried(line: Line, sources: Sources, horizon: Horizon) -> Line:
    fields = [field for field, keys in SERIES_OF_FIELD.items() if line.key in keys]
    path = ("renewables" if line.is_plant and "renewables" in fields else fields[0], "", line.key)
    slot = Slot({}, line.key, "the line", path, line.form, terms_of(line.form, line.key))
    try:
        series_values(slot, sources, common_span([sources.source_of(slot.columns[0])], horizon, None))
    except InputError as error:
        if isinstance(error, Undecided) and error.guess.keys() - line.form.keys():
            return _tried(
                line._replace(form=line.form | error.guess, guesses=[*line.guesses, error.reason]), sources, horizon
            )
        return line._replace(fault=str(error))
    return line


def _written(key: str, value: Any) -> str:
    """Return a line of TOML with nothing in it that a terminal would hide."""
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in toml_lines({key: value})[0])


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)
