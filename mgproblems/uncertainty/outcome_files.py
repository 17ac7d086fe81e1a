"""Outcomes as a file, a study or a command states them."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mgproblems.io import case_files
from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model import InputError
from mgproblems.solving.cases import Case
from mgproblems.suite.catalogue import case_beside, case_path, shipped_outcomes
from mgproblems.uncertainty.days import SHIPPED_YEAR, read_days, series_path
from mgproblems.uncertainty.gan import load_gan
from mgproblems.uncertainty.outcomes import Outcomes, day_outcomes
from mgproblems.uncertainty.reduction import typical_days
from mgproblems.uncertainty.sampling import sample_outcomes
from mgproblems.uncertainty.variants import check_keys

_FORMAT = 1
_KEYS_BY_SOURCE = {
    "cases": ("cases", "probabilities"),
    "series": ("series", "columns", "use", "count", "representative", "seed"),
    "model": ("model", "use", "count", "seed"),
}
_SAMPLING_KEYS = ("weather", "load", "errors", "outages", "outage_h", "correlation_h", "correlation", "count", "seed")
_SHARES, _PERCENT = ("weather", "load", "errors", "outages"), re.compile(r"(\d*\.?\d+) ?%")
_DEFAULT_COUNT = 32


def load_outcomes(case: Case, source: PathLike | Mapping[str, Any]) -> Outcomes:
    """Return the outcomes of a case that a TOML file describes.

    Parameters
    ----------
    case
        A built-in name, a case file or a `Microgrid`.
    source
        A file with ``format = 1``, a dictionary of its other keys, or the name of an example that has outcomes. The
        keys are those of `sample_outcomes`; or ``cases`` and ``probabilities``; or a history as ``series``, which is
        reduced to ``count`` typical days; or a GAN's file as ``model``.

    Returns
    -------
    Outcomes

    Examples
    --------
    >>> from mgproblems.uncertainty import load_outcomes
    >>> load_outcomes("atoll", "atoll")
    <32 outcomes of 'atoll'>
    """
    return read_outcomes(case, source, Path(), [])


def read_outcomes(case: Case, source: Any, folder: Path, inputs: list[Path]) -> Outcomes:
    """Do as `load_outcomes`, with paths that count from ``folder``. Each file that is read joins ``inputs``."""
    if isinstance(source, Mapping):
        return _described(case, dict(source), folder, inputs)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"outcomes = {source!r}: give a file's path, or a table such as {{ weather = 0.2 }}.")
    path = _path(folder, "outcomes", source)
    inputs.append(path := path if os.path.isfile(path) else shipped_outcomes(str(source)) or path)  # noqa: PTH113
    keys = read_toml(path, _FORMAT)
    try:
        return _described(case, keys, path.parent, inputs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _described(case: Case, keys: dict[str, Any], folder: Path, inputs: list[Path]) -> Outcomes:
    keys = _as_in_a_file(keys)
    source = next((key for key in _KEYS_BY_SOURCE if key in keys), None)
    check_keys(keys, _KEYS_BY_SOURCE[source] if source else (*_SAMPLING_KEYS, *_KEYS_BY_SOURCE))
    for key in keys.keys() & {"errors", "use"}:
        keys[key] = _with_dots(keys[key])
    if source is None:
        return sample_outcomes(case, **keys)
    if source == "cases":
        if not isinstance(cases := keys["cases"], list) or not all(isinstance(each, str) for each in cases):
            raise InputError('give cases as a list of files, such as ["calm.toml", "stormy.toml"].')
        cases = [case_beside(folder, each.replace("\\", "/")) for each in cases]
        outcomes = Outcomes(cases, keys.get("probabilities"))
        inputs += [file for each in cases for file in case_files(case_path(each))]
        return outcomes
    given, use, count = keys.pop(source), keys.pop("use", None), keys.pop("count", _DEFAULT_COUNT)
    inputs.append(Path(series_path(given)) if given == SHIPPED_YEAR else _path(folder, source, given))
    if source == "model":
        return day_outcomes(case, load_gan(inputs[-1]).sample(count, **keys), use)
    history = read_days(inputs[-1], keys.pop("columns", None))
    return day_outcomes(case, typical_days(history, count, **keys), use)


def _as_in_a_file(keys: dict[str, Any]) -> dict[str, Any]:
    """Return keys in which a command's ``errors.pv=0.5`` is a table, and ``20%`` a share."""
    tables: dict[str, Any] = {}
    for key, value in keys.items():
        table, dot, name = str(key).partition(".")
        if table in _SHARES and isinstance(value, str) and (percent := _PERCENT.fullmatch(value)):
            value = float(percent[1]) / 100
        if not dot or table not in ("errors", "outages", "use"):
            tables[key] = value
        elif table in keys:
            raise InputError(f"{key}: {table} is given as a whole too; remove one of the two.")
        else:
            tables.setdefault(table, {})[name] = value
    return tables


def _path(folder: Path, key: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{key} = {given!r}: give a file's path in quotes.")
    return folder / os.path.expanduser(str(given).replace("\\", "/"))  # noqa: PTH111


def _with_dots(table: Any) -> Any:
    """TOML reads an unquoted ``grid.buy_price_per_kwh`` as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    flat = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    return flat | {f"{name}.{key}": value for name in table if name not in flat for key, value in table[name].items()}
