"""Which of a case's series a history's columns replace."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgproblems.io.cases.reader import open_case
from mgproblems.io.cases.series import Slot, term_values
from mgproblems.io.cases.units import conversion
from mgproblems.io.files.text import fold
from mgproblems.io.tables.options import Column
from mgproblems.io.tables.sources import Sources
from mgproblems.io.tables.terms import is_sum
from mgproblems.io.tables.timestamps import DAY_MS
from mgproblems.model.errors import InputError, InputWarning
from mgproblems.model.part import SeriesPath
from mgproblems.model.series import Array


class Link(NamedTuple):
    """A series as columns of a history, each with its factor, and the ``rest`` of a sum, over the case's horizon."""

    factors: tuple[tuple[str, float], ...]
    rest: Array | None = None

    def __str__(self) -> str:
        terms = [column if factor == 1 else f"{column}*{factor:.12g}" for column, factor in self.factors]
        return " + ".join(terms + ["the case's other terms"] * (self.rest is not None))


def case_links(path: Path, history: Mapping[str, Array], is_told: bool) -> dict[SeriesPath, Link]:
    """Return a link for each series that a valid case takes, wholly or in part, from columns that a history has.

    Each of the history's columns has a row a day. One that may mean several is refused, unless the caller ``is_told``.
    """
    links, names = {}, list(history)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        slots, sources, span = open_case(path)
        unclear = _unclear_names(slots, sources, names)
        for slot in slots:
            factors, others = [], []
            for term in slot.terms:
                if term.column and (name := _name_among(names, term.column, sources)) and name not in unclear:
                    factors.append((name, term.scale * _factor(slot, term.column, sources, history[name])))
                else:
                    others.append(term)
            if factors:
                rest = sum(term_values(slot, others, sources, span), np.zeros(span.steps)) if others else None
                links[slot.path] = Link(tuple(factors), rest)
    if unclear and not is_told:
        raise InputError(
            f"{path} takes several different columns called {unclear[0]!r}; say which the history's is with use."
        )
    return links


def _factor(slot: Slot, column: Column, sources: Sources, days: Array) -> float:
    table, _ = source = sources.source_of(column)
    factor, _ = conversion(slot.path, column, source)
    if not table.options.cumulative:
        return factor
    rises = np.diff(days)
    if days.shape[1] > 4 and rises.min() >= 0 and rises.max() > 0:
        raise InputError(
            f"{slot} is a running total, and the history's column only rises too; read the history with "
            "cumulative=True, or --read cumulative=true."
        )
    # The history has the rise over each of its own steps.
    return factor * table.step_ms / (DAY_MS / days.shape[1])


def _name_among(names: Sequence[str], column: Column, sources: Sources) -> str | None:
    table, place = sources.source_of(column)
    own = [str(column.column), table.cells.names[place]]
    return next((name for each in own for name in names if fold(name) == fold(each)), None)


def _unclear_names(slots: list[Slot], sources: Sources, names: Sequence[str]) -> list[str]:
    """Return the names that mean several columns: of other rows, at other positions, or in the files of one sum."""
    meanings = defaultdict(set)
    for slot in slots:
        for column in slot.columns:
            table, place = sources.source_of(column)
            is_plain = isinstance(column.column, str) and not table.options.where and not is_sum(slot.given)
            meaning = (table.path, repr(table.options.where), place)
            meanings[_name_among(names, column, sources)].add((meaning, is_plain))
    return [
        name
        for name, found in meanings.items()
        if name and len({meaning for meaning, _ in found}) > 1 and not all(is_plain for _, is_plain in found)
    ]
