"""The entries of a study's two lists, checked and in one form however they were written."""

import itertools
import math
import os
import reprlib
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

import numpy as np

from mgproblems.model.checks import whole_number
from mgproblems.model.errors import InputError, suggest
from mgproblems.suite.catalogue import FAMILIES, BuiltInName, list_problems

_MOST_COMBINATIONS, _MOST_SHOWN_NUMBERS = 1000, 12


@dataclass(frozen=True)
class ProblemEntry:
    """A problem, and how to build and score it."""

    name: Any
    label: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    encoding: str | None = None
    objectives: Sequence[Any] | None = None
    front: Any = None
    constraints: Sequence[Any] | None = None
    evaluations: int | None = None
    group: str | None = None
    outcomes: Any = None
    max_failure: float | None = None


@dataclass(frozen=True)
class AlgorithmEntry:
    """An algorithm, and where it departs from the study's settings."""

    name: Any
    label: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    encoding: str | None = None
    runs: int | None = None
    grid: Mapping[str, Any] = field(default_factory=dict)
    """Its own value of each parameter that a grid varies."""


Entry = TypeVar("Entry", ProblemEntry, AlgorithmEntry)


def read_entries(key: str, given: Any, kind: type[Entry], root: Path = Path()) -> tuple[Entry, ...]:
    """Return the entries of a list, or of a mapping from labels to entries. A family or a grid gives several."""
    if isinstance(given, Mapping) and "name" not in given and not _is_family(given.get("family")):
        given = [{**_as_table(item), "label": label} for label, item in given.items()]
    elif not isinstance(given, list | tuple):
        given = [given]
    if not given:
        raise InputError(f"{key} is empty; list at least one.")
    places = {f"{key}, entry {number}": item for number, item in enumerate(given, 1)}
    entries = tuple(
        _read_entry(place, each, kind)
        for place, item in places.items()
        for each in (_members(place, item, root) if kind is ProblemEntry else _combinations(place, item))
    )
    for label, count in Counter(entry.label for entry in entries).items():
        if count > 1:
            raise InputError(f"Two {key} are called {label!r}; give each a label of its own.")
    return entries


def check_keys(place: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse the first key that is not ``known``."""
    for key in table:
        if key not in known:
            raise InputError(f"{place} has the unknown key {key!r}; {suggest(key, known)}")


def check_type(place: str, value: Any, kind: Any, wanted: str) -> None:
    """Refuse a value, other than None, that is not of ``kind``."""
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{place} = {reprlib.repr(value)}: give {wanted}.")


def read_aims(place: str, given: Any) -> list[Any] | None:
    """Return objectives or constraints as a list of names and functions."""
    if given is None:
        return None
    aims = list(given) if isinstance(given, list | tuple) else [given]
    for each in aims:
        check_type(place, each, str | Callable, 'names, as in ["cost", "emissions"], functions or "file.py:name"')
    return aims


def count_of_runs(place: str, value: Any) -> int:
    """Return a number of runs."""
    return whole_number(place, value, 1, 100_000)


def count_of_evaluations(place: str, value: Any) -> int:
    """Return a budget."""
    return whole_number(place, value, 1, 10**12)


def in_brief(value: Any) -> Any:
    """Return a parameter's value if it is a number or a word, and otherwise a short text for it."""
    if isinstance(value, Mapping):
        inner = ", ".join(f"{key}={in_brief(each)}" for key, each in value.items() if key != "call")
        return f"{_label_of(value['call'], AlgorithmEntry)}({inner})" if "call" in value else inner
    if isinstance(value, np.ndarray) and value.size > _MOST_SHOWN_NUMBERS:
        return f"{len(value)} rows"
    if isinstance(value, np.generic | np.ndarray):
        return in_brief(value.tolist())
    if isinstance(value, str | int | float | None):
        return value
    return str(value) if isinstance(value, list | tuple) else getattr(value, "__name__", type(value).__name__)


def _combinations(place: str, item: Any) -> list[Any]:
    """Return an entry for each combination of the values in an item's grid, or else the item."""
    table = dict(_as_table(item))
    check_type(f"{place}: grid", grid := table.pop("grid", None), Mapping, "a table, as in { radius = [0.05, 0.1] }")
    if not grid:
        return [item]
    entry = _read_entry(place, table, AlgorithmEntry)
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
            raise InputError(f"{place}: grid.{key} = {reprlib.repr(values)}: give a list of values, as in [1, 2].")
        if key in entry.parameters:
            raise InputError(f"{place}: {key} is in both parameters and grid; remove one.")
    if (count := math.prod(map(len, grid.values()))) > _MOST_COMBINATIONS:
        raise InputError(f"{place}: the grid has {count:,} combinations; list at most {_MOST_COMBINATIONS:,}.")
    choices = [list(zip(values, _told_apart(values), strict=True)) for values in grid.values()]
    entries = []
    for combination in itertools.product(*choices):
        values, shown = (dict(zip(grid, each, strict=True)) for each in zip(*combination, strict=True))
        label = f"{entry.label} {', '.join(f'{key}={value}' for key, value in shown.items())}"
        entries.append(replace(entry, label=label, parameters={**entry.parameters, **values}, grid=shown))
    return entries


def _told_apart(values: Sequence[Any]) -> list[Any]:
    """Return the values in brief. Objects that look alike get their place in the list."""
    brief = list(map(in_brief, values))
    return [
        f"{text} {number}" if brief.count(text) > 1 and not isinstance(value, str | int | float) else text
        for number, (value, text) in enumerate(zip(values, brief, strict=True), 1)
    ]


def _as_table(item: Any) -> Mapping[str, Any]:
    return item if isinstance(item, Mapping) else {"name": item}


def _is_family(name: Any) -> bool:
    return isinstance(name, str) and name.casefold() in FAMILIES


def _members(place: str, item: Any, root: Path) -> list[Any]:
    """Return an entry for each case of the family that an item names, or else the item. A user's case comes first."""
    table = dict(_as_table(item))
    if "family" not in table:
        name = table.get("name", "")
        if not _is_family(name) or (root / name).is_file() or (root / name / "case.toml").is_file():
            return [item]
        table["family"] = table.pop("name")
    for key in sorted(table.keys() & {"name", "front"}):
        raise InputError(f"{place} names a family, whose cases each have their own {key}; remove {key}.")
    check_type(f"{place}: label", label := table.get("label"), str, "text in quotes")
    try:
        names = list_problems(table.pop("family") or "")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return [table | {"name": BuiltInName(name), "label": f"{name} {label or ''}"} for name in names]


def _read_entry(place: str, item: Any, kind: type[Entry]) -> Entry:
    if isinstance(item, kind):
        return item
    table = dict(_as_table(item))
    known = [each.name for each in fields(kind)]
    for key in table.keys() - known:
        remedy = suggest(key, known)
        hint = "" if remedy.startswith("did") else f" A parameter goes in parameters = {{ {key} = ... }}."
        raise InputError(f"{place} has the unknown key {key!r}; {remedy}{hint}")
    name = table.get("name")
    if name is None or isinstance(name, int | float | list) or (isinstance(name, str) and not name.strip()):
        raise InputError(f'{place} needs a name, as in name = "{"NSGA2" if kind is AlgorithmEntry else "island"}".')
    for key in ("label", "encoding", "group"):
        check_type(f"{place}: {key}", table.get(key), str, "text in quotes")
    check_type(f"{place}: parameters", table.get("parameters"), Mapping, "a table, as in { pop_size = 50 }")
    table |= {key: read_aims(f"{place}: {key}", table.get(key)) for key in ("objectives", "constraints")}
    if table.get("runs") is not None:
        table["runs"] = count_of_runs(f"{place}: runs", table["runs"])
    if table.get("evaluations") is not None:
        table["evaluations"] = count_of_evaluations(f"{place}: evaluations", table["evaluations"])
    table["label"] = (table.get("label") or "").strip() or _label_of(name, kind)
    return kind(**{key: value for key, value in table.items() if value is not None})


def _label_of(name: Any, kind: type) -> str:
    if isinstance(name, str | os.PathLike):
        text = str(name)
        place, _, attribute = text.rpartition(":")
        if place and attribute.isidentifier():
            return attribute
        if kind is AlgorithmEntry:
            return text
        path = PureWindowsPath(text)  # It reads both kinds of slash.
        if path.name == "case.toml" and path.parent.name:
            return path.parent.name
        return path.name.removesuffix(".toml") or text
    own_name = getattr(getattr(name, "microgrid", name), "name", None)
    return own_name if isinstance(own_name, str) else getattr(name, "__name__", type(name).__name__)
