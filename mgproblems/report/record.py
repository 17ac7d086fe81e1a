"""``run.json``: what made the results in a folder."""

import datetime
import platform
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mgproblems.io.files.output import write_json
from mgproblems.model import Microgrid
from mgproblems.model.objectives import describe_own

RECORD_FILE = "run.json"
_FORMAT = 1
_LIBRARIES = ("mgproblems", "pymoo", "numpy", "numba", "pandas", "highspy")

command_notices: ContextVar[Sequence[str]] = ContextVar("command_notices", default=())
"""The notices that the running command has shown so far."""


def notices_of(microgrid: Microgrid | None) -> list[str]:
    """Return the notices that belong with a microgrid's results."""
    return list(dict.fromkeys([*(microgrid.notices if microgrid else ()), *command_notices.get()]))


def write_record(
    folder: Path, command: str, microgrid: Microgrid | None, settings: Mapping[str, Any], **outcome: Any
) -> None:
    """Write ``run.json``. Call it last: it lists the files that ``folder`` then holds."""
    record: dict[str, Any] = {"format": _FORMAT, "command": command}
    if microgrid is not None:
        record["case"] = {
            "name": microgrid.name,
            "hash": microgrid.fingerprint(),
            "objectives": microgrid.objectives,
            "steps": microgrid.steps,
            "step_minutes": microgrid.step_minutes,
            "start": None if microgrid.start is None else microgrid.start.isoformat(),
        }
        if microgrid.functions:
            own = {"own_objectives": describe_own(microgrid.objectives), "constraints": microgrid.constraints}
            record["case"] |= own
    record |= {
        "settings": settings,
        **outcome,
        "notices": notices_of(microgrid),
        "files": sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()),
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
    }
    write_json(folder / RECORD_FILE, record)
