"""Running a kernel as plain Python while that is quicker than compiling it, as for one day's savings."""

import functools
import time
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from mgproblems.runtime.compilation import is_compiled

# A fraction of the time to compile, since that is paid only once on a machine.
_PATIENCE_S = 0.3


class CompiledIfWorthIt:
    """Calls a kernel's source until that has taken so long that compiling pays. The results are the same."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self._kernel = kernel
        self._left_s = None if hasattr(kernel, "py_func") else np.inf  # As under NUMBA_DISABLE_JIT.

    def __call__(self, *arguments: Any) -> Any:
        if self._left_s is None:
            self._left_s = 0.0 if is_compiled(self._kernel) else _PATIENCE_S
        if self._left_s <= 0:
            return self._kernel(*arguments)
        started_s = time.thread_time()
        with np.errstate(all="ignore"):
            result = _source(self._kernel)(*map(_with_fields, arguments))
        self._left_s -= time.thread_time() - started_s
        return result


def _with_fields(value: Any) -> Any:
    """Return an argument whose records have their fields as attributes, as they do in a kernel."""
    if isinstance(value, tuple):
        return type(value)(*map(_with_fields, value))
    return value.view(_record_type(value.dtype)) if isinstance(value, np.ndarray) and value.dtype.names else value


@functools.cache
def _record_type(dtype: Any) -> Any:
    """In ``np.record``, NumPy's own attributes hide a field such as ``device``."""

    def field(name: str) -> property:
        return property(lambda record: record[name], lambda record, value: record.__setitem__(name, value))

    return np.dtype((type("Record", (np.void,), {name: field(name) for name in dtype.names}), dtype))


@functools.cache
def _source(kernel: Any) -> Any:
    """Return a kernel's function, calling the functions of the kernels that it calls."""
    if (function := getattr(kernel, "py_func", None)) is None:
        return kernel
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    callees = {name: _source(callee) for name, callee in used.items() if hasattr(callee, "py_func")}
    return types.FunctionType(function.__code__, function.__globals__ | callees, argdefs=function.__defaults__)
