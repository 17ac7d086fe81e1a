"""The folder that a command writes to. Two cases never share a default one, and two running commands share none."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from mgproblems.cli.terminal import note
from mgproblems.io.files.lock import FolderInUseError, lock_folder
from mgproblems.io.files.output import PathLike, write_bytes
from mgproblems.report.folders import copy_results_aside
from mgproblems.suite.papers import CASES

_RESULTS = Path("results")
_SOURCE_FILE = ".source"
"""In a default folder: the paths of the files whose results it holds."""


@contextlib.contextmanager
def output_folder(out: Path | None, stem: str, sources: Iterable[PathLike]) -> Iterator[Path]:
    """Lock and give ``out``, or else the default folder of ``sources``: ``results/STEM``, ``results/STEM-2`` ..."""
    paths = b"".join(os.fsencode(_portable(source)) + b"\n" for source in sources)
    if out is None:
        with _default_folder(stem, paths) as folder:
            yield folder
        return
    with lock_folder(out):
        if _source_of(out) not in (None, paths):
            (out / _SOURCE_FILE).unlink()
        yield out


@contextlib.contextmanager
def _default_folder(stem: str, paths: bytes) -> Iterator[Path]:
    first = _RESULTS / stem
    own = [folder for folder in (first, *_RESULTS.glob(f"{stem}-[0-9]*")) if _source_of(folder) == paths]
    numbered = (_RESULTS / f"{stem}-{number}" for number in itertools.count(2))
    for folder in itertools.chain(own, [first], numbered):
        if _source_of(folder) not in (None, paths):
            continue
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(lock_folder(folder))
            except FolderInUseError:
                if _source_of(folder) == paths:
                    raise
                continue
            if _source_of(folder) is None:
                if kept := copy_results_aside(folder):
                    note(f"The results in {folder} may be another case's, so they are kept in {kept}.")
                write_bytes(folder / _SOURCE_FILE, paths)
            if _source_of(folder) == paths:
                stack.callback(_give_up_if_unused, folder)
                yield folder
                return


def _source_of(folder: Path) -> bytes | None:
    return (folder / _SOURCE_FILE).read_bytes() if (folder / _SOURCE_FILE).is_file() else None


def _give_up_if_unused(folder: Path) -> None:
    if not any(folder.glob("[!.]*")):
        (folder / _SOURCE_FILE).unlink(missing_ok=True)


def _portable(source: PathLike) -> str:
    """Return a path that stays the same when the current folder or the installed package moves."""
    path = Path(source).resolve()
    for label, root in (("built-in:", CASES.resolve()), ("", Path.cwd().resolve())):
        if path.is_relative_to(root):
            return label + path.relative_to(root).as_posix()
    return path.as_posix()
