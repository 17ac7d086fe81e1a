"""The decorators that compile kernels and keep them on disk.

numba's own cache watches only the file that defines a function, so it would keep running a stale copy of a
callee from another file. Here the key is the text of the module and of all the project's modules that it
imports. The cache lies in the user's cache folder, so a read-only install has one too.

This and `inner_compiler` use numba's private names, so ``pyproject.toml`` allows only the versions that were tested.
"""

import functools
import hashlib
import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from mgproblems.runtime.cache_folder import cache_folder
from mgproblems.runtime.inner_compiler import InnerCompiler
from mgproblems.runtime.kernel_cache import KernelFiles

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^(?:from|import) ([\w.]+)(?: import (\w+(?:, \w+)*))?", re.MULTILINE)
_PACKAGES = ("mgproblems", "algorithms", "operators")
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}


def kernel(function: Function) -> Function:
    """Compile a function with numba, releasing the GIL, and cache it on disk."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither allocates nor returns an array.

    Without reference counting, passing a tuple of arrays to another kernel costs nothing.
    """
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Like `lean_kernel`, for a function that only other kernels call. Python cannot call it.

    It compiles much faster, as it needs no wrapper, and is cached as part of its callers. It is inlined into them,
    since a call would copy every array in its tuples, which can take longer than its work.
    """
    return cast(Function, _dispatcher(function, **_INNER_OPTIONS, forceinline=True))


def called_kernel(function: Function) -> Function:
    """Like `inner_kernel`, but not inlined by force: where that would make functions too large to compile quickly."""
    return cast(Function, _dispatcher(function, **_INNER_OPTIONS))


class Caller:
    """Calls a kernel whose arguments never change their types, and looks those up only the first time.

    For tuples of many arrays, that look-up takes longer than a small batch's work.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._compiled = function, None

    def __reduce__(self) -> tuple[Any, ...]:
        return _caller_of, (self._function.__module__, self._function.__name__)

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled:
            return self._compiled(*arguments)
        result, signatures = self._function(*arguments), self._function.signatures
        signature = signatures[0] if len(signatures) == 1 else tuple(map(numba.typeof, arguments))
        self._compiled = self._function.get_overload(signature)
        return result


def _caller_of(module: str, name: str) -> Caller:
    """A pickled kernel would be compiled afresh, without its cache."""
    return Caller(getattr(importlib.import_module(module), name))


def is_compiled(function: Any) -> bool:
    """Whether a kernel will run without compiling, since memory or the cache holds its code for this machine."""
    if numba.config.DISABLE_JIT or function.signatures:
        return True
    return isinstance(function._cache, _Cache) and function._cache.files.has_any()


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if typed_call := getattr(dispatcher, "get_call_template", None):
        # numba would compile a callee once more for each constant that a caller passes to it.
        dispatcher.get_call_template = lambda args, kws: typed_call(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled code wraps and divides by zero without a warning.
    dispatcher = _dispatcher(function, **options)
    # A closure's values are compiled in, and no text shows them.
    if not function.__closure__ and (folder := _module_cache_folder(function.__module__)):
        dispatcher._cache = _Cache(folder, function)
    return cast(Function, dispatcher)


@functools.cache
def _module_cache_folder(module: str) -> Path | None:
    """Return the folder for this text of the module on this machine. With no text, each process compiles afresh."""
    sources: dict[str, bytes] = {}
    collect_sources(module, {*_PACKAGES, module.partition(".")[0]}, sources)
    versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    build = repr((versions, processor, bool(numba.config.BOUNDSCHECK)))
    text = b"".join(sources[name] for name in sorted(sources)) + build.encode()
    folder = cache_folder().absolute() / f"{module}-{hashlib.sha256(text).hexdigest()[:16]}"
    return folder if module in sources else None


def collect_sources(module: str, packages: set[str], sources: dict[str, bytes]) -> None:
    """Add to ``sources`` the text of a loaded module, and of all that it imports from ``packages``."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if module in sources or module.partition(".")[0] not in packages or not file or not Path(file).is_file():
        return
    sources[module] = Path(file).read_bytes()
    for parent, names in _IMPORT.findall(sources[module]):
        collect_sources(parent.decode(), packages, sources)
        for name in names.decode().split(", "):
            collect_sources(f"{parent.decode()}.{name}", packages, sources)


class _Cache:
    """Stands in for numba's cache of one function. None of numba's settings can move it to a folder with stale code."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self.cache_path = str(folder)
        self.files = KernelFiles(folder, f"{function.__name__}-{function.__code__.co_firstlineno}")

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        rtsys.initialize(context)  # All that stored code needs of numba's refresh, which also imports SciPy.
        stored = self.files.load(signature)
        return None if stored is None else CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if not compiled.library.has_dynamic_globals:  # Their addresses hold only in this process.
            self.files.save(signature, compiled._reduce())

    def flush(self) -> None:
        self.files.flush()
