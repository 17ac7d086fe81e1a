"""A hash of all that decides what an object does: its state, and its code."""

import dis
import functools
import glob
import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.runtime.compilation import collect_sources
from mgproblems.runtime.user_code import OWN_PACKAGES, is_users

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))


class Identity:
    """Hashes objects by their state: a library's code by its name and version, the user's by its content.

    Attributes
    ----------
    user_modules
        The user's modules that were met. A worker cannot import them, so they must travel with the run.
    """

    def __init__(self) -> None:
        self.user_modules: set[types.ModuleType] = set()
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        """Return the hash, which is the same in every process."""
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            # Holding the value keeps its id from being reused.
            self._seen[id(value)] = (value, "itself")
            text = "\0".join(map(self.of, self._parts(value)))
            self._seen[id(value)] = (value, hashlib.sha256(text.encode(errors="replace")).hexdigest())
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray | np.generic):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
            return [str(value.dtype), value.shape, content]
        if isinstance(value, pd.DataFrame | pd.Series):
            return [value.to_numpy(), *(axis.astype(str).tolist() for axis in value.axes)]
        if type(value) in (list, tuple):
            return [type(value).__name__, *value]
        if type(value) in (dict, types.MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.of, value))]
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            return self._code_parts(value)
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, property):
            return [value.fget, value.fset]
        for wrapped in ("py_func", "__wrapped__"):  # numba's functions; cached, static and class methods
            if inspect.getattr_static(value, wrapped, None) is not None:
                return [getattr(value, wrapped)]
        if isinstance(value, functools.cached_property):
            return [value.func]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # A lock or an open file has no state that can be compared.
            return [type(value)]
        parts = [reduced] if isinstance(reduced, str) else reduced
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _code_parts(self, value: Any) -> list[Any]:
        is_module = isinstance(value, types.ModuleType)
        module = value if is_module else sys.modules.get(value.__module__)
        name = "" if is_module else value.__qualname__
        closure = [_content(cell) for cell in getattr(value, "__closure__", None) or ()]
        if module is not None and not is_users(module):
            return [module.__name__, name, _edition(module), *closure]
        if module is not None and module.__name__ != "__main__":
            self.user_modules.add(module)
        if isinstance(value, types.FunctionType):
            used = [(key, value.__globals__[key]) for key in _names(value.__code__) if key in value.__globals__]
            imported = _imported_sources(value.__code__, {"", "__main__"})
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *closure, *used, *imported]
        members = [item for item in vars(value).items() if not item[0].startswith("__") or inspect.isfunction(item[1])]
        return [name, *getattr(value, "__bases__", ()), *members]


@functools.cache
def source_hash() -> str:
    """Return a hash of all this project's source, which tells apart two copies of one version."""
    folders = [folder for name in OWN_PACKAGES for folder in importlib.import_module(name).__path__]
    return hashlib.sha256(b"".join(sorted(text for folder in folders for text in _sources(folder)))).hexdigest()[:12]


def _sources(package: str) -> list[bytes]:
    """Return the text of each module in a package's folder. Editors keep their copies under hidden names."""
    names = glob.glob("**/*.py", root_dir=package, recursive=True)  # noqa: PTH207 (Path.glob takes hidden files)
    return sorted(Path(package, name).read_bytes().replace(b"\r", b"") for name in names)


def _imported_sources(code: types.CodeType, seen: set[str]) -> Iterator[bytes]:
    """Yield the text of the user's modules that code imports only when it runs, and of those that they import."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            yield from _imported_sources(step.argval, seen)
        elif step.opname == "IMPORT_NAME" and (name := step.argval.partition(".")[0]) not in seen:
            seen.add(name)
            # find_spec raises for a loaded module that was made without a spec.
            spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
            if spec and isinstance(spec.loader, SourceFileLoader) and is_users(module_from_spec(spec)):
                yield from (text for folder in spec.submodule_search_locations or () for text in _sources(folder))
                yield (text := Path(spec.loader.path).read_bytes().replace(b"\r", b""))
                yield from _imported_sources(compile(text, spec.loader.path, "exec"), seen)


def _edition(module: types.ModuleType) -> str:
    """Return a library's version. People edit this project in place, so for it the source stands in."""
    package = module.__name__.partition(".")[0]
    if package not in OWN_PACKAGES:
        return str(getattr(sys.modules.get(package), "__version__", ""))
    sources: dict[str, bytes] = {}
    collect_sources(module.__name__, OWN_PACKAGES, sources)
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources)).replace(b"\r", b"")).hexdigest()


def _names(code: types.CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in _names(constant)]
    return sorted({*code.co_names, *inner})


def _content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None
