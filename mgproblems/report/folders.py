"""A folder of results holds those of one command, and a run deletes only what an earlier run of it wrote."""

import contextlib
import hashlib
import itertools
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mgproblems.io.files.lock import lock_folder
from mgproblems.io.files.output import PathLike, publish, write_json
from mgproblems.io.files.scratch import clear_abandoned
from mgproblems.io.files.text import notify
from mgproblems.report.record import RECORD_FILE

PREVIOUS_FOLDER = "previous"
STUDY_FILES = ("report.html", "report.md", "report.tex", "summary.csv", "runs.csv", "ranks.csv", "points.csv")
FIGURES_FOLDER = "figures"
FIGURE_RECORD = f"{FIGURES_FOLDER}/figures.json"
_FIGURE_RECORD_FORMAT = 1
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
    lists, is the user's: it moves to ``previous-files/``. An earlier study's figures go, whatever their names.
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
        with publish(
            folder, inputs=inputs, replaces=[*names, *_stale_figures(folder, own, names)], moves=moves
        ) as draft:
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
        for name in [*files, *[_STUDY_PLAN] * (command == "study" and (folder / _STUDY_PLAN).is_file())]:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, draft / name)
    return aside


def own_files(folder: Path, command: str) -> list[str]:
    """Return the files that an earlier run of a command left in a folder."""
    earlier = _results_in(folder)
    is_alike = _WRITES_LIKE.get(earlier.command, earlier.command) == _WRITES_LIKE.get(command, command)
    return earlier.files if is_alike else []


def write_figure_record(folder: Path, names: Iterable[str]) -> None:
    """Record a study's figures by their contents, so that one which the user then edits counts as the user's."""
    hashes = {Path(name).name: _hash_of(folder / name) for name in names}
    write_json(folder / FIGURE_RECORD, {"format": _FIGURE_RECORD_FORMAT, "sha256": hashes})


def _recorded_figures(folder: Path) -> list[str]:
    """Return the record of figures and those that are still as it has them, or nothing if there is no record."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        hashes = json.loads((folder / FIGURE_RECORD).read_bytes())["sha256"]
        files = [
            file for file in sorted((folder / FIGURES_FOLDER).iterdir()) if hashes.get(file.name) and file.is_file()
        ]
        return [
            FIGURE_RECORD,
            *(f"{FIGURES_FOLDER}/{file.name}" for file in files if _hash_of(file) == hashes[file.name]),
        ]
    return []


def _hash_of(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _stale_figures(folder: Path, own: Iterable[str], names: list[str]) -> list[str]:
    # Where case does not count, an old name and a new one may be the same file, which can leave only once.
    present = {name.casefold(): folder / name for name in names if (folder / name).is_file()}
    figures = [name for name in own if name.startswith(f"{FIGURES_FOLDER}/")]
    return [name for name in figures if not (folder / name).samefile(present.get(name.casefold(), folder))]


def _results_in(folder: Path) -> _Results:
    clear_abandoned(folder)
    figures = _recorded_figures(folder)
    command, listed = ("study", [*STUDY_FILES, *figures]) if figures or (folder / _STUDY_PLAN).is_file() else ("", [])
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
