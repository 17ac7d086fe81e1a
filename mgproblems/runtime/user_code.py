"""Importing a user's own modules, so that an edit always counts."""

import contextlib
import functools
import importlib
import importlib.util
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

OWN_PACKAGES = {"mgproblems", "algorithms", "operators"}

_sources_run: dict[str, bytes] = {}


class _FreshLoader(SourceFileLoader):
    """Skips bytecode, which Python trusts if its source kept its size within one second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def import_user_module(place: str) -> Any:
    """Import a ``.py`` file by its path, or a module that is installed or lies in the current folder.

    A file is run again once it has changed, so that an edit counts in a notebook too.
    """
    if place.endswith(".py"):
        file = Path(place).resolve(strict=True)
        name, source = "_user_" + re.sub(r"\W", "_", str(file)), file.read_bytes()
        if _sources_run.get(name) != source:
            sys.modules.pop(name, None)
        _sources_run[name] = source
        spec = importlib.util.spec_from_file_location(name, file, loader=_FreshLoader(name, str(file)))
    elif importlib.util.find_spec(place.partition(".")[0]) is None:
        # A console script, unlike python itself, does not search the current folder.
        spec = PathFinder.find_spec(place, [str(Path.cwd())])
    else:
        spec = None
    if spec is None or spec.loader is None:
        return importlib.import_module(place)
    if spec.name not in sys.modules:
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[spec.name]
            raise
    return sys.modules[spec.name]


@contextlib.contextmanager
def user_code(root: Path) -> Iterator[None]:
    """Let the modules in ``root`` be imported, and forget them afterwards, so that the next run sees any edit."""
    known, writes_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(root))
    sys.dont_write_bytecode = True  # Python trusts bytecode if its source kept its size within one second.
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_no_bytecode
        del sys.path[~sys.path[::-1].index(str(root))]  # The last: the user may have put this folder first.
        for name in sys.modules.keys() - known:
            if sys.modules[name] is not None and name != "__mp_main__" and is_users(sys.modules[name]):
                del sys.modules[name]


def is_users(module: types.ModuleType | None) -> bool:
    """Tell whether a module is the user's own code, rather than an installed library."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None) or ""
    if module.__name__.partition(".")[0] in {*OWN_PACKAGES, "pymoo"} or not file.endswith(".py"):
        return False
    return not any(map(Path(file).resolve().is_relative_to, _library_folders()))


@functools.cache
def _library_folders() -> list[Path]:
    standard = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [Path(folder).resolve() for folder in (*standard, *site.getsitepackages(), site.getusersitepackages())]
