"""Writers that leave a file whole or untouched, and that keep what a user typed as text."""

import contextlib
import errno
import hashlib
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mgproblems.io.files.scratch import DRAFTS, LEAVING, PREFIX, REPLACED, clear_abandoned, scratch_folder
from mgproblems.model.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# Leading apostrophes are part of the pattern so that a name which already has one reads back unchanged.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_DRAFTS_IN_PATH = re.compile(rf"{re.escape(PREFIX)}\w+[/\\]{DRAFTS}[/\\]")
_LONGEST_NAME_BYTES = 100
_MANY_CELLS = 5000


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a file whole or not at all, making its folder if needed."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(6).hex()}.part")
    with plain_errors(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text whole or not at all."""
    write_bytes(path, text.encode("utf-8", errors="backslashreplace"))


def write_json(path: PathLike, content: Any) -> None:
    """Write strict JSON: arrays become lists, NaN and infinities ``null``, times and paths text."""
    write_text(path, json.dumps(json_values(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: PathLike, frame: pd.DataFrame, *, index: bool = False, float_format: str | None = None) -> None:
    """Write a table in which no text becomes a spreadsheet formula. Our readers give its names back unchanged.

    Text beyond ASCII adds a byte-order mark, without which Excel would garble it.
    """
    table = (frame.reset_index() if index else frame).rename(columns=escape_formula)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].astype(object).map(escape_formula))
    if float_format is None and table.size > _MANY_CELLS and table.shape[1] > 1 and all(map(_is_plain, table.dtypes)):
        rows = zip(*(_cells(column) for _, column in table.items()), strict=True)
        text = table[:0].to_csv(index=False, lineterminator="\n") + "\n".join(map(",".join, rows)) + "\n"
    else:
        text = table.to_csv(index=False, lineterminator="\n", float_format=float_format)
    if "\r" in text:  # A carriage return in a name is quoted only where it is part of the line end.
        text = table.to_csv(index=False, lineterminator="\r\n", float_format=float_format)
    write_text(path, text if text.isascii() else "\ufeff" + text)


def _is_plain(dtype: Any) -> bool:
    return dtype in (np.float64, np.int64) or dtype.kind == "M"


def _cells(column: pd.Series) -> list[str]:
    """Return what ``to_csv`` writes, but spell each distinct value once. Schedules repeat most of theirs."""
    if column.dtype == np.float64:
        codes, bits = pd.factorize(column.to_numpy().view(np.int64))  # By their bits, -0.0 and 0.0 stay apart.
        words = ["" if value != value else repr(value) for value in bits.view(np.float64).tolist()]
    else:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        words = pd.Series(values).to_csv(index=False, header=False).replace('""', "").splitlines()
    return list(np.array(words, dtype=object)[codes].tolist())


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def safe_name(name: str) -> str:
    """Return a name that is one ordinary file name on every system. Changed names get a hash, so stay distinct."""
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name))
    stem = stem.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(".-")
    if _WINDOWS_DEVICE.match(stem):
        stem = f"_{stem}"
    if stem and stem == name:
        return name
    return f"{stem or 'unnamed'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def check_outputs(folder: PathLike, names: Iterable[str] = (), inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a folder that cannot be written, or in which one of ``names`` is an input. Call it before long work."""
    with plain_errors(folder):
        nearest = next(place for place in (Path(folder), *Path(folder).absolute().parents) if place.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot write to {folder}: {nearest} is not a writable folder; choose another place.")
        sources = [source for source in map(Path, inputs) if source.exists()]
        for target in (Path(folder, name) for name in names):
            if target.is_dir():
                raise InputError(f"Cannot write {target}: it is a folder; move it or choose another place.")
            if target.exists() and any(map(target.samefile, sources)):
                raise InputError(f"{target} is an input, and the results would replace it; choose another folder.")


@contextlib.contextmanager
def publish(
    folder: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    replaces: Iterable[str] = (),
    moves: Mapping[str, str] | None = None,
) -> Iterator[Path]:
    """Give a scratch folder whose files all move into ``folder`` when the block ends well, and else none does.

    Parameters
    ----------
    inputs
        Files that must not be overwritten, such as `case_files`.
    replaces
        Names of earlier results that go even if this run does not write them, lest they pass for its own.
    moves
        New names for files that must make way, but not be lost.
    """
    folder, inputs, replaces = Path(folder), list(inputs), list(replaces)
    check_outputs(folder, replaces, inputs)
    with contextlib.ExitStack() as stack:
        with plain_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            clear_abandoned(folder)
            scratch = stack.enter_context(scratch_folder(folder))
        drafts = scratch / DRAFTS
        try:
            yield drafts
        except OSError as error:  # From a library that writes by itself, as matplotlib does.
            if not is_disk_full(error):
                raise
            raise _cannot_write(folder, error) from None
        written = [file.relative_to(drafts).as_posix() for file in drafts.rglob("*") if file.is_file()]
        names = sorted({*written, *replaces})
        check_outputs(folder, names, inputs)
        with plain_errors(folder):
            _swap(names, scratch, folder, moves or {})


def _swap(names: list[str], scratch: Path, folder: Path, kept: Mapping[str, str]) -> None:
    # All the old files leave before a new one arrives, so that the folder never mixes two runs.
    drafts, backup = scratch / DRAFTS, scratch / LEAVING
    backup.mkdir()
    moves = [(folder / name, folder / new_name) for name, new_name in kept.items()]
    moves += [(folder / name, backup / name) for name in names if name not in kept and (folder / name).exists()]
    moves += [(backup, scratch / REPLACED)]
    moves += [(drafts / name, folder / name) for name in names if (drafts / name).exists()]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                target.replace(source)
        raise


def is_disk_full(error: OSError) -> bool:
    """Whether a write failed for lack of room, on the disk or in the user's quota."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    place, cause = _DRAFTS_IN_PATH.sub("", os.fspath(path)), error.strerror or error
    if is_disk_full(error):
        return InputError(f"Cannot write {place}: the disk is full ({cause}); free some space, or choose another disk.")
    return InputError(f"Cannot write {place}: {cause}; close any program that uses it, or choose another place.")


@contextlib.contextmanager
def plain_errors(path: PathLike) -> Iterator[None]:
    """Turn a failure to write ``path`` into an `InputError` that names the remedy."""
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from None


def json_values(value: Any) -> Any:
    """Return a value as strict JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
