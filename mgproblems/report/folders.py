"""A folder of results holds those of one command, and a run deletes only what an earlier run of it wrote."""

import contextlib
import itertools
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mgproblems.io.files.lock import lock_folder
from mgproblems.io.files.output import PathLike, publish
from mgproblems.io.files.scratch import clear_abandoned
from mgproblems.io.files.text import notify
from mgproblems.report.record import RECORD_FILE

PREVIOUS_FOLDER = "previous"
STUDY_FILES = ("report.html", "report.md", "report.tex", "summary.csv", "runs.csv", "ranks.csv", "points.csv")
_STUDY_PLAN = "study.json"
_COMMANDS = ("solve", "front", "operate", "interval", "scenarios", "inspect")
_WRITES_LIKE = {"front": "solve"}


class _Results(NamedTuple):
    command: str
    files: list[str]


@contextlib.contextmanager
def publish_results(
    folder: PathLike, command: str, names: Iterable[str], inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Do as `publish` for a command whose files may have any of ``names``.

    Another command's results move to ``previous-<command>/``. A file that bears one of the names, but that no record
    lists, is the user's: it moves to ``previous-files/``.
    """
    folder, names, inputs = Path(folder), list(names), list(inputs)
    with lock_folder(folder):
        own, earlier = set(own_files(folder, command)), _results_in(folder)
        own |= {f"{PREVIOUS_FOLDER}/{name}" for name in own_files(folder / PREVIOUS_FOLDER, command)}
        sources = [source for source in map(Path, inputs) if source.exists()]
        others = [name for name in earlier.files if name not in own and not any(map((folder / name).samefile, sources))]
        unknown = [name for name in names if name not in {*own, *earlier.files} and (folder / name).is_file()]
        of_others, of_unknown = _free_name(folder, earlier.command), _free_name(folder, "files")
        moves = {name: f"{of_others}/{name}" for name in others} | {name: f"{of_unknown}/{name}" for name in unknown}
        with publish(folder, inputs=inputs, replaces=names, moves=moves) as draft:
            yield draft
    if others:
        notify(f"The results of {earlier.command} that were in this folder are now in {folder / of_others}.")
    if unknown:
        notify(f"No run had written {', '.join(unknown)} in this folder; find that now in {folder / of_unknown}.")


def copy_results_aside(folder: Path) -> Path | None:
    """Copy any results in a locked folder to ``previous-<command>/``, and return that."""
    command, files = _results_in(folder)
    if not files:
        return None
    aside = folder / _free_name(folder, command)
    with publish(aside) as draft:
        for name in [*files, *[_STUDY_PLAN] * (command == "study")]:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, draft / name)
    return aside


def own_files(folder: Path, command: str) -> list[str]:
    """Return the files that an earlier run of a command left in a folder."""
    earlier = _results_in(folder)
    is_alike = _WRITES_LIKE.get(earlier.command, earlier.command) == _WRITES_LIKE.get(command, command)
    return earlier.files if is_alike else []


def _results_in(folder: Path) -> _Results:
    clear_abandoned(folder)
    command, listed = ("study", list(STUDY_FILES)) if (folder / _STUDY_PLAN).is_file() else ("", [])
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((folder / RECORD_FILE).read_bytes())
        if record["command"] in _COMMANDS:
            command, listed = record["command"], [*map(str, record["files"]), RECORD_FILE]
    return _Results(command, [name for name in dict.fromkeys(listed) if _is_file_within(folder, name)])


def _is_file_within(folder: Path, name: str) -> bool:
    return (folder / name).is_file() and (folder / name).parent.resolve().is_relative_to(folder.resolve())


def _free_name(folder: Path, label: str) -> str:
    stem = f"{PREVIOUS_FOLDER}-{label}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(name for name in names if not (folder / name).exists())
