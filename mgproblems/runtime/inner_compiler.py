"""Compiling a kernel that only other kernels call, without making machine code for it.

numba optimises each function together with all that it calls, and turns that into machine code. Its callers link the
source in and do both again, so a chain of five calls is compiled five times. An inner kernel's own code never runs.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LibraryForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Leave that to the outermost kernel."""

    def _finalize_final_module(self) -> None:
        """Keep the source for linking, and load only the variables in which numba notes a function's environment."""
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        lines = [f'@"{each.name}" = common global i64 0' for each in variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(lines))
        super()._finalize_final_module()


class InnerCompiler(Compiler):
    """numba's ``pipeline_class`` for inner kernels."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        library = library or _LibraryForLinking(target_context.codegen(), "inner_kernel")
        super().__init__(typing_context, target_context, library, *others)
